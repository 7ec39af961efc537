"""What closing sectors costs, against the UK's output by section in 2020 and against the plain `covid`.

Usage: costs.py [FOLDER], which is ../shared/data by default. The economy is that of the ONS table of 2010, and a
month's measured loss is the shortfall from February 2020.

Two closures are tried. In the first, every section is at its floor; floors come from April 2020, so that tests only
what supply links add. In the second, only the sections that were closed by order are, each just so far that it loses
what it did in that month, and the other sections' losses are out of sample.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
from haw_check import Daedalus
from scipy.optimize import brentq, lsq_linear

import epiplan
from epiplan.compile.system import System
from epiplan.model.groups.sectoring import production
from epiplan.solvers.simulation.cuts import effect, restricted

ORDERED = "GIRS"
# Public services are measured by lessons and treatments given, which no closure here stands for.
PUBLIC = "OPQ"
# The sections in the order of the file's columns, which has two totals among them.
COLUMNS = "A-BCDEF-GHIJKLMNOPQRST"
TABLES = {"UK": "ons_GBR2010_domestic.csv", "Japan": "oecd_JPN2018ttl.csv"}


def measured(folder):
    """Return each section's loss in each month from April to December 2020."""
    frame = pd.read_csv(folder / "economy_2020" / "ons_monthly_gdp_by_sector.csv", index_col=0).iloc[:, 1:23]
    frame = frame.set_axis(list(COLUMNS), axis=1).drop(columns="-").set_axis(pd.to_datetime(frame.index, dayfirst=True))
    return 1 - frame.loc["2020-04":"2020-12"] / frame.loc["2020-02-01"]


def by_section(folder):
    """Return the share of value added of each section, and the loss of each from closing each to nothing."""
    letters = COLUMNS.replace("-", "")
    model = epiplan.stratify("covid", sectors=folder / "sectors" / TABLES["UK"], sector_groups={n: n for n in letters})
    system, sectors = System(model), {each.label: (key, each) for key, each in model.economy.items()}
    closing = {label: system.controls.index(each.control) for label, (_, each) in sectors.items() if each.control}
    rows = system.pack(np.tile(system.initial, (len(closing), 1)))
    rows[np.arange(len(closing)), len(system.states) + np.array(list(closing.values()))] = 0.0
    lost = 1 - system.kernel([production(key) for key, _ in sectors.values()])(rows)
    floors = pd.Series(system.numbers.lower[list(closing.values())], closing)
    shares = pd.Series({label: each.share for label, (_, each) in sectors.items()})
    return shares, pd.DataFrame(lost.T, list(sectors), list(closing)), floors


def against_2020(folder):
    seen, (shares, lost, floors) = measured(folder), by_section(folder)
    ordered = list(ORDERED)

    def predicted(month):
        return lost[ordered] @ lsq_linear(lost.loc[ordered, ordered], month[ordered], bounds=(0, 1)).x

    modelled, market = seen.apply(predicted, axis=1), shares.index.difference(list(PUBLIC))
    april = pd.DataFrame(
        {"measured": seen.iloc[0], "all at floor": lost @ (1 - floors), "orders only": modelled.iloc[0]}
    )
    weights = shares[market] / shares[market].sum()
    print("| April 2020, % lost | " + " | ".join(april) + " |\n" + "|---" * 4 + "|")
    for label, row in [*april.loc[market].iterrows(), ("all of these", weights @ april.loc[market])]:
        print(f"| {label} | " + " | ".join(f"{100 * x:.0f}" for x in row) + " |")
    others = market.difference(ordered)
    print("\n| 2020 | market sections, measured | orders only | others, measured | others, orders only | correlation |")
    for quarter, months in seen.groupby(seen.index.quarter).groups.items():
        both = [each.loc[months].mean() for each in (seen, modelled)]
        sums = [np.average(each[part], weights=shares[part]) for part in (market, others) for each in both]
        alike = both[0][others].corr(both[1][others])
        print(f"| Q{quarter} | " + " | ".join(f"{100 * x:.1f}" for x in sums) + f" | {alike:.2f} |")


def cost_of(model, cut):
    """Return the output that a model gives up at first to cut transmission by a share, if it can."""
    system = System(model)

    def at(share):
        return effect(system, restricted(system, np.array([share])))

    return at(brentq(lambda share: at(share).cuts[0] - cut, 0, 1)).costs[0] if at(1.0).cuts[0] > cut else np.nan


def against_covid(folder):
    cuts = (0.2, 0.3, 0.35, 0.4, 0.5, 0.6, 0.7)
    models = {name: epiplan.stratify("covid", sectors=folder / "sectors" / file) for name, file in TABLES.items()}
    print("\n| % of output lost for a cut of | " + " | ".join(f"{cut:.0%}" for cut in cuts) + " |")
    for name, model in {"covid": epiplan.load_model("covid"), **models}.items():
        print(f"| {name} | " + " | ".join(f"{100 * cost_of(model, cut):.1f}" for cut in cuts) + " |")


def against_divided_disease(folder):
    """In Haw et al.'s model, set the cut in mean contacts against that in R, for closing each sector alone."""
    model, opened = Daedalus(folder / "sectors" / "haw2022"), np.ones(63)

    def spread(openness):
        sizes, mixing = model.sizes(openness), model.mixing(openness, opened)
        return np.array([sizes @ mixing @ sizes, model.radius(sizes, mixing)])

    cuts = np.array([1 - spread(row) / spread(opened) for row in np.where(np.eye(63), model.least, 1)])
    worth = pd.DataFrame(cuts / (model.sectors["gva_gbp_million_per_month"] * (1 - model.least))[:, None])
    mean, exact = 1 - spread(model.least) / spread(opened)
    print(
        f"\nRank correlation {worth.corr('spearman').iloc[0, 1]:.3f}. All closed: a cut of {mean:.0%} for {exact:.0%}."
    )


if __name__ == "__main__":
    data = Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).resolve().parents[3] / "shared" / "data"
    against_2020(data)
    against_covid(data)
    against_divided_disease(data)

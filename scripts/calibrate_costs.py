"""Calibrate what cutting transmission costs in the covid model, and judge it on other countries.

Usage: calibrate_costs.py [FOLDER]. The folder is ../shared/data/economy_2020 by default, and holds

- `oecd_quarterly_gdp.csv`: the OECD's quarterly GDP, with the columns LOCATION, MEASURE (PC_CHGPP), TIME and Value;
- `jhu_time_series_covid19_deaths_global.csv` and `jhu_UID_ISO_FIPS_LookUp_Table.csv`, as JHU CSSE publishes them.

Each country's deaths are fitted, and the model's `implied_output_lost` is set against the shortfall of GDP from its
trend of 2017 to 2019. Every other country, in the order of their ISO codes, is used; the rest only judge the result.
The values that it prints belong in covid.toml and influenza.toml.
"""

import math
import sys
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.optimize import least_squares

from epiplan import EpiplanError, Model, load_model
from epiplan.inference.estimate import Estimate, estimate
from epiplan.inference.setting import Setting
from epiplan.reader import read_series
from epiplan.studies.fit.economy import implied_output_lost

QUARTERS = ["2020Q1", "2020Q2", "2020Q3", "2020Q4"]
TARGETS = [math.nan, 5.5, 4.0, 4.0]  # the greatest mean miss in each, in points of GDP
# Quarters are too long to show how fast people adapted, so adaptation_days stays as the model has it.
FREE = {"lockdown_cost": (0.01, 1.0), "lasting_cost": (0.0, 1.0)}


@dataclass(frozen=True)
class Country:
    code: str
    fitted: Estimate
    measured: np.ndarray

    def by_quarter(self, daily: np.ndarray) -> np.ndarray:
        days = pd.date_range(self.fitted.setting.series.label(self.fitted.days[0]), periods=len(daily))
        year = pd.Series(daily, days).reindex(pd.date_range("2020-01-01", "2020-12-31"), fill_value=0.0)
        return year.groupby(year.index.quarter).mean().to_numpy()

    def implied(self, model: Model) -> np.ndarray:
        return self.by_quarter(implied_output_lost(self.fitted, model, self.fitted.early_reproduction))

    @property
    def deepest_cut(self) -> float:
        """The greatest cut in transmission that lasted four weeks."""
        return 1 - pd.Series(self.fitted.reproduction).rolling(28).mean().min() / self.fitted.early_reproduction


def shortfall(growth: pd.Series) -> np.ndarray:
    """Return the share by which GDP fell short of its trend in each quarter, from growth rates in percent."""
    level = (1 + growth.sort_index() / 100).cumprod()
    trend = (level["2019Q4"] / level["2016Q4"]) ** (1 / 12)
    return 1 - level[QUARTERS].to_numpy() / (level["2019Q4"] * trend ** np.arange(1, 5))


def countries(folder: Path) -> list[Country]:
    """Fit each country that has both deaths and GDP."""
    gdp = pd.read_csv(folder / "oecd_quarterly_gdp.csv", encoding="utf-8-sig").query("MEASURE == 'PC_CHGPP'")
    growth = gdp.assign(TIME=gdp["TIME"].str.replace("-", "")).set_index("TIME").groupby("LOCATION")["Value"]
    places = pd.read_csv(folder / "jhu_UID_ISO_FIPS_LookUp_Table.csv").query("Province_State.isna()", engine="python")
    deaths = pd.read_csv(folder / "jhu_time_series_covid19_deaths_global.csv")
    found = []
    for place in places[places["iso3"].isin(growth.groups)].sort_values("iso3").itertuples():
        rows = deaths[deaths["Country/Region"] == place.Country_Region]
        mainland = rows[rows["Province/State"].isna()]
        totals = (mainland if len(mainland) else rows).filter(regex=r"^\d+/\d+/\d+$").sum()
        totals.index = pd.to_datetime(totals.index, format="%m/%d/%y")
        try:
            setting = Setting(load_model("covid"), read_series(totals, cumulative=True), place.Population, "deaths")
            found.append(Country(place.iso3, estimate(setting), shortfall(growth.get_group(place.iso3))))
        except (EpiplanError, KeyError) as error:
            print(f"{place.iso3} is left out: {error}", file=sys.stderr)
    return found


def lockdown_for(model: Model, cut: float) -> float:
    return (1 - math.sqrt(1 - cut)) / model.parameters["effectiveness"].value


def priced(model: Model, values: dict[str, float]) -> Model:
    """Set the values, and make the deepest cut by choice cost what the same cut does by order."""
    most, bend = (model.parameters[name].value for name in ("voluntary_most", "cost_curvature"))
    level = lockdown_for(model, most)
    by_order = values["lockdown_cost"] * level * (1 + bend * (2 * level - 1))
    return model.with_parameters(values, voluntary_cost=by_order / most)


def calibrated(model: Model, used: list[Country]) -> Model:
    """Let the strictest level reach the deepest cut, then fit the costs. Misses count by their size, not its square."""
    strictest = min(math.ceil(20 * lockdown_for(model, max(each.deepest_cut for each in used))) / 20, 1.0)
    model = model.with_parameters(max_lockdown=strictest)

    def misses(values: np.ndarray) -> np.ndarray:
        tried = priced(model, dict(zip(FREE, values, strict=True)))
        return np.concatenate([each.implied(tried) - each.measured for each in used])

    bounds = np.array(list(FREE.values())).T
    best = least_squares(misses, [0.3, 0.5], bounds=bounds, loss="soft_l1", f_scale=0.01)
    if not best.success:
        sys.exit(f"The calibration did not converge: {best.message}")
    return priced(model, dict(zip(FREE, best.x, strict=True)))


def spreads(model: Model, used: list[Country]) -> tuple[float, float]:
    """Return the spread across countries of the log of the first cost, and of the share of it that lasted."""
    ratios = np.array([each.measured / each.implied(model).clip(1e-3) for each in used]).clip(0.05)
    logs = np.log([ratios[:, 1], ratios[:, 2:].mean(axis=1)])
    # The quartiles of a normal distribution are 1.349 standard deviations apart.
    first, later = np.diff(np.quantile(logs, [0.25, 0.75], axis=1), axis=0)[0] / 1.349
    return float(first), math.sqrt(max(later**2 - first**2, 0.0))


def mean_miss(model: Model, judged: list[Country]) -> np.ndarray:
    """Return the mean absolute miss in each quarter, in points of GDP."""
    return 100 * np.mean([np.abs(each.implied(model) - each.measured) for each in judged], axis=0)


def main(folder: Path) -> None:
    """Print the calibrated values, and the misses of the built-in models."""
    every = countries(folder)
    if len(every) < 4:
        sys.exit(f"Only {len(every)} countries have both deaths and GDP. Give files with at least 4.")
    used, judged = every[::2], every[1::2]
    model = calibrated(load_model("covid"), used)
    print("Calibrated on", *(each.code for each in used))
    for name in (*FREE, "voluntary_cost", "max_lockdown"):
        print(f"  {name} = {model.parameters[name].value:.2g}")
    print("  Log standard deviations: first cost {:.2f}, lasting cost {:.2f}".format(*spreads(model, used)))
    print("  Mean misses on these, in points of GDP:", *mean_miss(model, used).round(1))
    print("\nJudged on", *(each.code for each in judged))
    print("\n| mean miss, points of GDP |", " | ".join(QUARTERS), "|\n|---|---:|---:|---:|---:|")
    level = np.median([each.measured for each in used], axis=0)
    rows = {
        "target": TARGETS,
        "these values": mean_miss(model, judged),
        **{f"`{name}`": mean_miss(load_model(name), judged) for name in ("covid", "covid-papers")},
        "one loss for all, the median of the other countries": 100
        * np.abs([c.measured - level for c in judged]).mean(0),
    }
    for name, row in rows.items():
        print(f"| {name} |", " | ".join("" if math.isnan(value) else f"{value:.1f}" for value in row), "|")
    print(f"\nThe deepest cut of four weeks among them is {max(each.deepest_cut for each in judged):.0%}.")


if __name__ == "__main__":
    main(Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).resolve().parents[2] / "shared/data/economy_2020")

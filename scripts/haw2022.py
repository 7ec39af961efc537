"""Write the problem of Haw et al. (2022), DAEDALUS, as a model file: how far to open 63 UK sectors in three periods.

    python scripts/haw2022.py [FOLDER] -o haw.toml --scenario A --beds 18000
    epiplan solve haw.toml --method direct --change-every 61

The folder is ../shared/data/sectors/haw2022 by default. Its README.md states the problem, and is the source of every
figure below. The paper is doi:10.1038/s43588-022-00233-0. Time 0 in the file is day 245 of 2020.
"""

import argparse
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from epiplan import Model, models
from epiplan.arrays import Floats
from epiplan.compile.system import System
from epiplan.solvers.constants import held
from epiplan.solvers.simulation.simulator import run

FOLDER = Path(__file__).resolve().parents[2] / "shared/data/sectors/haw2022"
FIRST_DAY, LOCKDOWN_DAY, REOPENING_DAY = -61.3373, 87.6062, 245
PERIODS, HORIZON = {"september": 0, "november": 61, "january": 122}, 181
TRANSMISSION, DISTANCING_IN_LOCKDOWN, DISTANCING_AFTER = 0.0699005, 0.565, 0.72
EDUCATION_FLOORS = {"A": 0.0, "B": 0.8}
EDUCATION, HEALTH, HOSPITALITY, NO_CUSTOMERS = 55, 56, (36, 58, 59, 60, 62), 63
SECTORS, IDLE, ADULT = range(1, 64), 66, 2
AGE_OF = {**dict.fromkeys(SECTORS, ADULT), 64: 0, 65: 1, IDLE: ADULT, 67: 3}
STAGES = {"S": "susceptible", "E": "infected", "Ia": "infected", "Is": "infected", "H": None, "R": None, "D": None}
# A jump reads the controls in force just before it, so each event comes this many days inside its period.
INSTANT = 1e-4
# Each doubles the steps of power iteration.
SQUARINGS = 6

Table = dict[str, Any]


@dataclass(frozen=True)
class Data:
    """The folder's tables. `community`, `admitted` and `dying` are for the ages 0-4, 5-19, 20-64 and 65+."""

    sectors: pd.DataFrame
    supply: Floats
    scalars: dict[str, float]
    others: dict[int, float]
    community: Floats
    admitted: Floats
    dying: Floats

    @property
    def population(self) -> float:
        return float(self.sectors.workers.sum() + sum(self.others.values()))

    def share(self, group: int) -> float:
        """Return a group's share of the population when all sectors are open."""
        return float(self.others.get(group) or self.sectors.workers[group]) / self.population


def read(folder: Path) -> Data:
    def table(name: str) -> pd.DataFrame:
        return pd.read_csv(folder / f"{name}.csv", index_col=0)

    people, contacts, severity = table("population_by_age").population, table("contacts_16"), table("severity_by_age")
    scalars = {str(name): value for name, value in table("scalars").value.items()}

    def by_age(bands: Any) -> tuple[Floats, Floats]:
        """Return which bands make up each age, and the people in each. The last band takes in all who are older."""
        members = np.searchsorted([5, 20, 65], bands, side="right") == np.arange(4)[:, None]
        sizes = members * np.add.reduceat(people.to_numpy(), np.arange(len(bands)))
        return members, sizes

    members, sizes = by_age(contacts.index)
    community = sizes @ contacts.to_numpy() @ members.T / sizes.sum(axis=1, keepdims=True)
    community *= scalars["comm"] / np.average(community.sum(axis=1), weights=sizes.sum(axis=1))
    _, sizes = by_age(severity.index)
    admitted, dying = (sizes @ each / sizes.sum(axis=1) for each in (severity.ihr / 0.6, severity.ifr / severity.ihr))
    others = dict(enumerate((value for name, value in scalars.items() if name.startswith("people_")), start=64))
    return Data(table("sectors"), table("supply_matrix_G").to_numpy(), scalars, others, community, admitted, dying)


def added(terms: Iterable[str]) -> str:
    return f"({' + '.join(terms) or 0})"


def settings(data: Data) -> dict[str, tuple[dict[int, str], dict[int, str]]]:
    """Return pairs whose contacts[i] * presence[j] add up to D[i,j] / N[j], but for school and work on its diagonal."""
    sectors, parts = data.sectors, {}
    for age in range(4):
        members = [group for group in AGE_OF if AGE_OF[group] == age]
        contacts = data.community[:, age] / sum(map(data.share, members))
        parts[f"age{age}"] = ({i: f"{contacts[own]}" for i, own in AGE_OF.items()}, dict.fromkeys(members, "1"))
    public = {i: f"{data.scalars.get(f'hospA{age + 1}', 0)} * hospitality" for i, age in AGE_OF.items()}
    for i in set(SECTORS) - {NO_CUSTOMERS}:
        public[i] += f" + {sectors.consumer_contacts[i]} * x_{i} * u_{i}"
    parts["public"] = (public, dict.fromkeys(AGE_OF, "1"))
    parts["travel"] = (
        {i: f"{sectors.travel_contacts[i]} * u_{i}" for i in SECTORS},
        {j: f"u_{j} * x_{j}" for j in SECTORS},
    )
    return parts


def mixing(data: Data) -> Table:
    """Define each group's size N, its contacts within itself, and the force of infection on it."""
    sectors, parts = data.sectors, settings(data)
    weights = sectors.workers[list(HOSPITALITY)] / sectors.workers[list(HOSPITALITY)].sum()
    named = {"beta": "transmission * distancing", "hospitality": added(f"{w} * x_{i}" for i, w in weights.items())}
    for i in SECTORS:
        named[f"N_{i}"] = f"{data.share(i)} * x_{i}"
        named[f"u_{i}"] = f"1 - {sectors.home_working[i]} * home_working"
        named[f"own_{i}"] = f"{sectors.worker_contacts[i] / data.share(i)} * u_{i}**2"
    for i, school in zip(data.others, ("schoolA1", "schoolA2", "", ""), strict=True):
        named[f"N_{i}"] = f"{data.share(i)}"
        named[f"own_{i}"] = f"{data.scalars.get(school, 0) / data.share(i)} * x_{EDUCATION}"
    named[f"N_{IDLE}"] += f" + {sum(map(data.share, SECTORS))} - {added(f'N_{i}' for i in SECTORS)}"
    for name, (_, presence) in parts.items():
        named[f"infectious_{name}"] = added(f"{weight} * infectious_{j}" for j, weight in presence.items())
    for i in AGE_OF:
        met = added(f"({contacts[i]}) * infectious_{name}" for name, (contacts, _) in parts.items() if i in contacts)
        named[f"infectious_{i}"] = f"0.58 * Ia_{i} + Is_{i}"
        named[f"force_{i}"] = f"beta * ({met} + own_{i} * infectious_{i}) + {1e-7 / data.population} / N_{i}"
    return named


def flows(data: Data) -> Table:
    found = {}
    for i, age in AGE_OF.items():
        p, d = data.admitted[age], data.dying[age]
        rates = {
            ("S", "E"): f"force_{i}",
            ("E", "Ia"): 0.4 / 4.6,
            ("E", "Is"): 0.6 / 4.6,
            ("Ia", "R"): 1 / 2.1,
            ("Is", "H"): p / 4.5,
            ("Is", "R"): (1 - p) / 4,
            ("H", "D"): d / 11.1,
            ("H", "R"): (1 - d) / 11.1,
        }
        for (a, b), rate in rates.items():
            found[f"{a}_to_{b}_{i}"] = {"from": f"{a}_{i}", "to": f"{b}_{i}", "rate": f"{rate} * {a}_{i}"}
    return found


def moves() -> tuple[Table, Table]:
    """Return the definitions and the jump that bring each sector's workforce to its new size."""
    named = {f"present_{i}": added(f"{stage}_{i}" for stage in STAGES) for i in (*SECTORS, IDLE)}
    for i in SECTORS:
        named[f"leaving_{i}"] = f"max(present_{i} - N_{i}, 0) / present_{i}"
        named[f"joining_{i}"] = f"max(N_{i} - present_{i}, 0) / present_{IDLE}"
    jump: Table = {}
    for stage in STAGES:
        gains = {i: f"(joining_{i} * {stage}_{IDLE} - leaving_{i} * {stage}_{i})" for i in SECTORS}
        jump |= {f"{stage}_{i}": f"{stage}_{i} + {gain}" for i, gain in gains.items()}
        jump[f"{stage}_{IDLE}"] = f"{stage}_{IDLE} - {added(gains.values())}"
    return named, jump


def threshold(data: Data) -> Table:
    """Define `spread`, which is below, at or above 1 just when R is.

    It is the leading eigenvalue of the next-generation matrix between the settings, in which a case counts with the
    whole chain that it starts within its own group. That matrix is small, so repeated squaring finds the eigenvalue.
    """
    parts, named = settings(data), {}
    for i, age in AGE_OF.items():
        days = 0.4 * 0.58 * 2.1 + 0.6 / (data.admitted[age] / 4.5 + (1 - data.admitted[age]) / 4)
        named[f"chain_{i}"] = f"beta * {days} * S_{i} / max(1 - beta * {days} * S_{i} * own_{i}, 1e-6)"
    pairs = [(a, b) for a in parts for b in parts]
    for a, b in pairs:
        presence, contacts = parts[a][1], parts[b][0]
        named[f"K0_{a}_{b}"] = added(f"{presence[i]} * chain_{i} * ({contacts[i]})" for i in presence if i in contacts)
    for k in range(SQUARINGS):
        named[f"trace{k}"] = added(f"K{k}_{a}_{a}" for a in parts)
        for a, b in pairs:
            named[f"K{k + 1}_{a}_{b}"] = f"{added(f'K{k}_{a}_{c} * K{k}_{c}_{b}' for c in parts)} / trace{k}**2"
    once_more = added(f"K{SQUARINGS}_{a}_{b} * K0_{b}_{a}" for a, b in pairs)
    return named | {"spread": f"{once_more} / {added(f'K{SQUARINGS}_{a}_{a}' for a in parts)}"}


def economy(data: Data) -> tuple[Table, Table]:
    """Return the controls and the limits on supply."""
    locked = data.sectors.open_in_lockdown
    least = (0.8 * locked.clip(upper=1)).mask(locked.index == HEALTH, locked)
    controls = {
        f"x_{i}": {"min": least[i], "max": max(locked[i], 1), "default": 1, "description": f"Openness of {code}"}
        for i, code in zip(SECTORS, data.sectors.nace, strict=True)
    }
    controls[f"x_{EDUCATION}"]["min"] = f"max({least[EDUCATION]}, education_floor)"
    limits = {}
    # In months of the sector's full output, and with 6 added to each side, so that all bounds are of like size.
    for i, row in zip(SECTORS, data.supply / -data.supply.diagonal()[:, None], strict=True):
        used = added(f"{entry} * x_{j}" for j, entry in zip(SECTORS, row, strict=True) if entry)
        limits[f"supply_{i}"] = f"total(months * (1 + {used})) <= {6 + min(6 * row @ least, 0)}"
    return controls, limits


def before_the_epidemic(data: Data) -> Model:
    """Return the model with everyone susceptible and at work."""
    (controls, supply), (moving, jump), value = economy(data), moves(), data.sectors.gva_gbp_million_per_month
    compartments: Table = {
        f"{stage}_{i}": {"initial": data.share(i) * (stage == "S"), "role": role}
        for i in AGE_OF
        for stage, role in STAGES.items()
    }
    totals = {
        "months": "2 / (59 if january else 61)",
        "in_hospital": f"{data.population} * {added(f'H_{i}' for i in AGE_OF)}",
        "shortfall": added(f"{value[i]} * (1 - x_{i})" for i in SECTORS),
    }
    # R is worked out once, in a jump, and a total over the last instant reads it.
    health = {"hospital": "in_hospital <= beds", "reproduction": f"total(final_spread / {INSTANT}) <= 1"}
    return Model(
        format=1,
        title="Sector closures in the UK, after Haw et al. (2022)",
        assumptions=["Workers move only on days 0, 61 and 122, so the policy must too: give --change-every 61."],
        loss_unit="£ million",
        horizon=HORIZON,
        parameters={
            "beds": {"value": 18_000, "unit": "people"},
            "education_floor": {"value": 0, "unit": "share open", "range": [0, 1]},
            "transmission": {"value": TRANSMISSION, "unit": "infections per contact"},
            "distancing": {"value": DISTANCING_AFTER, "unit": "share of transmission left"},
            "home_working": {"value": 1, "unit": "share of that in lockdown", "range": [0, 1]},
        },
        compartments=compartments | {"final_spread": {"population": False}},
        controls=controls,
        definitions=totals | mixing(data) | moving | threshold(data),
        flows=flows(data),
        events={
            **{name: {"at": day + INSTANT, "jump": jump} for name, day in PERIODS.items()},
            "last_day": {"at": HORIZON - INSTANT, "jump": {"final_spread": "spread"}},
        },
        costs={"output": "months * shortfall"},
        measures={"gdp": {"value": f"{6 * value.sum()} - loss", "unit": "£ million"}},
        limits=health | supply,
        outcomes={"deaths": added(f"H_to_D_{i}" for i in AGE_OF), "output_lost": f"shortfall / {value.sum()}"},
    )


def build(folder: Path, scenario: str, beds: float) -> Model:
    """Return the model as it stands after running its own equations through the first wave and the lockdown."""
    data = read(folder)
    model = before_the_epidemic(data)
    for days, openness, parameters in (
        (LOCKDOWN_DAY - FIRST_DAY, np.ones(len(SECTORS)), {"distancing": 1, "home_working": 0}),
        (REOPENING_DAY - LOCKDOWN_DAY, data.sectors.open_in_lockdown, {"distancing": DISTANCING_IN_LOCKDOWN}),
    ):
        system = System(model).with_inputs(parameters)
        state = run(system, held(system, np.asarray(openness)), span=days).states[-1]
        model = model.with_initial(dict(zip(model.compartments, state.tolist(), strict=False)))
    return model.with_parameters(beds=beds, education_floor=EDUCATION_FLOORS[scenario])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", nargs="?", type=Path, default=FOLDER)
    parser.add_argument("-o", "--output", type=Path, required=True, help="the model file to write")
    parser.add_argument("--scenario", choices=EDUCATION_FLOORS, default="A", help="B keeps education 80%% open")
    parser.add_argument("--beds", type=float, default=18_000, help="the most people in hospital")
    given = parser.parse_args()
    if not (given.folder / "supply_matrix_G.csv").is_file():
        parser.error(f"{given.folder} does not hold the data of Haw et al. Give the folder that does.")
    given.output.write_text(models(build(given.folder, given.scenario, given.beds)), encoding="utf-8")


if __name__ == "__main__":
    main()

"""How often the 90% intervals of `fit` and `forecast` hold the truth, over simulated outbreaks.

Usage: intervals.py [OUTBREAKS [FIRST_SEED]]. The prior was set on seeds below 1,000, which the default avoids.

The outbreaks come from covid-papers through an integrator of their own. Their paths of R are steps, ramps and waves,
not draws from the fit's prior. Fatality is known in half of them, and in the others only its stated range is.
"""

import sys
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pandas as pd

import epiplan
from epiplan.compile.system import System

DAYS, AHEAD, STEPS = 330, 28, 4
DRAWS = 100
SHAPES = ("steps", "ramps", "waves")
RANGE = (0.005, 0.011)
QUANTITIES = ("R, all days", "R today", "Susceptible", "Infected", "Deaths, 14 days", "Deaths, 28 days", "Each week")


def reproduction_path(random: np.random.Generator, shape: str, turn: int) -> np.ndarray:
    """Return R on each day: high until the day `turn`, then near 1 and changing every few weeks."""
    days, path = np.arange(DAYS), np.full(DAYS, random.uniform(1.8, 3.5))
    level, day = random.uniform(0.6, 1.1), turn
    while day < DAYS:
        width = 1 if shape == "steps" else random.uniform(7, 35)
        path += (level - path) * np.clip((days - day + 1) / width, 0, 1)
        level, day = random.uniform(0.65, 1.5), DAYS if shape == "waves" else day + int(random.uniform(25, 80))
    if shape == "waves":
        swing = random.uniform(0.1, 0.35) * np.sin(2 * np.pi * (days - turn) / random.uniform(70, 180))
        path *= np.exp(-swing * (days > turn))
    return path


def simulate(path: np.ndarray, fatality: float, seed_share: float) -> pd.DataFrame:
    """Return each compartment at the start of each day."""
    system = System(epiplan.load_model("covid-papers", {"fatality": fatality, "initial_infected": seed_share}))
    rates, inputs, slot = (
        system.kernel(system.drift),
        system.pack(system.initial),
        system.inputs.index("open_reproduction"),
    )

    def drift(state: np.ndarray) -> np.ndarray:
        inputs[: len(state)] = state
        return rates(inputs)

    states, step = [system.initial], 1 / STEPS
    for inputs[slot] in path.repeat(STEPS):
        state = states[-1]
        first = drift(state)
        second = drift(state + step / 2 * first)
        states.append(state + step / 6 * (first + 4 * second + drift(state + step * (2 * second - first))))
    return pd.DataFrame(states[::STEPS], columns=system.states)


def trial(seed: int) -> dict[str, object]:
    """Simulate and fit one outbreak, and return whether each interval held the truth."""
    random = np.random.default_rng(seed)
    shape, known, weekly = SHAPES[seed % 3], seed % 2 == 0, seed % 5 == 0
    population, fatality = 10 ** random.uniform(6, 7.7), random.uniform(*RANGE)
    path = reproduction_path(random, shape, 100)
    # The first change comes on day 100 of the path, by when the outbreak has reached a chosen size.
    growth = (path[0] - 1) / 7
    lead = min(int(np.log(10 ** random.uniform(-3.2, -1.8) * population / 10) / growth), 100)
    end = lead + int(random.uniform(25, 170))
    path = path[100 - lead :][: end + AHEAD]
    truth = simulate(path, fatality, 10 / population)
    expected, dispersion = np.diff(truth["D"]).clip(1e-9) * population, 10 ** random.uniform(1, 2.3)
    deaths = random.negative_binomial(dispersion, dispersion / (dispersion + expected))
    dates = pd.date_range("2020-02-01", periods=end)
    data = pd.DataFrame({"date": dates, "deaths": deaths[:end]})
    reading = {"cumulative": False}
    if weekly and end - np.argmax(deaths > 0) > 63:
        data = pd.DataFrame({"date": dates[end % 7 :: 7], "deaths": deaths[end % 7 : end].reshape(-1, 7).sum(axis=1)})
        reading["dates_mark"] = "start"
    groups = {"shape": shape, "known": known, "weekly": len(data) < end, "steady": np.ptp(path[end - 28 : end]) < 1e-9}
    options = {"parameters": {"fatality": fatality} if known else {}, "draws": DRAWS, **reading}
    try:
        coming = epiplan.forecast(data, population, **options)
        summary = epiplan.fit(data, population, **options).summary
    except epiplan.EpiplanError:
        summary = {}
    if "interval_level" not in summary:
        return groups | {"failed": True} | dict.fromkeys(QUANTITIES, 0.0)
    fitted = (pd.to_datetime(summary["dates"]) - dates[0]).days.to_numpy()
    today, begun = fitted[-1] + 1, fitted >= 0

    def holds(key: str, value: float) -> float:
        return float(summary[f"{key}_low"] <= value <= summary[f"{key}_high"])

    low, high = (np.array(summary[f"reproduction_{side}"])[begun] for side in ("low", "high"))
    ends = (pd.to_datetime(coming.target_end_dates) - dates[0]).days + 1
    weeks = np.array([deaths[last - 7 : last].sum() for last in ends])
    held = (
        np.mean((low <= path[fitted[begun]]) & (path[fitted[begun]] <= high)),
        holds("current_reproduction", path[today - 1]),
        holds("susceptible", truth["S"][today]),
        holds("infected", truth["I"][today]),
        *(holds(f"forecast_{days}", deaths[today : today + days].sum()) for days in (14, 28)),
        np.mean((coming.low <= weeks) & (weeks <= coming.high)),
    )
    return groups | {"failed": False} | dict(zip(QUANTITIES, held, strict=True))


def main(count: int = 240, first_seed: int = 10_000) -> None:
    """Print the coverage overall and by kind of outbreak. A fit without intervals counts as a miss."""
    with ProcessPoolExecutor(2) as pool:
        found = pd.DataFrame(pool.map(trial, range(first_seed, first_seed + count), chunksize=5))
    groups = {"**All**": found} | {f"R moves in {shape}": found[found["shape"] == shape] for shape in SHAPES}
    groups |= {"R steady in the last 28 days": found[found["steady"]], "R not steady then": found[~found["steady"]]}
    groups |= {"Fatality known": found[found["known"]], "Fatality within its range": found[~found["known"]]}
    groups["Weekly counts"] = found[found["weekly"]]
    print(f"| Outbreaks | Number | {' | '.join(QUANTITIES)} |\n|---|{'---:|' * (len(QUANTITIES) + 1)}")
    for name, rows in groups.items():
        print(f"| {name} | {len(rows)} | {' | '.join(f'{rows[key].mean():.0%}' for key in QUANTITIES)} |")
    print(f"\nFits without intervals: {found['failed'].sum()}. Standard error overall: {np.sqrt(0.09 / count):.1%}.")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))

"""Recomputes each number in Garriga, Manuelli and Sanghi's ``claims.toml``."""

import math
from collections.abc import Iterable

import numpy as np

from epiplan.papers.claims import Row, claim_id, compare, read_claims
from epiplan.papers.garriga.case import MONTH, VALUE_WEEKS, calibrated, solve_case
from epiplan.papers.garriga.comparisons import LIVES, SCENARIOS
from epiplan.papers.garriga.paths import steady_state
from epiplan.solvers.simulation.trajectory import peak

CLAIMS = read_claims("garriga")
# From the units of `Course.outcomes` to those of the paper's tables, where they differ.
_FACTORS = {
    "output_loss_1_year": 100,
    "output_loss_3_years": 100,
    "deaths_averted": 100,
    "end_week": 1 / MONTH,
    "trough_week": 1 / MONTH,
}


def by_group(calibration: str, found: dict[str, dict[str, float]]) -> dict[str, dict[str, float]]:
    """Return the numbers that depend on the policy, given the outcomes of each case under a calibration."""
    return _tables(found) | {"text": _text(calibration, found)}


def _tables(found: dict[str, dict[str, float]]) -> dict[str, dict[str, float]]:
    """Return the cells of the four tables, but for those that repeat the baseline or hold no number."""

    def cells(cases: Iterable[str], *keys: str) -> dict[str, float]:
        return {claim_id(f"{case} {key}"): _FACTORS.get(key, 1) * found[case][key] for case in cases for key in keys}

    high, middle, baseline, low = LIVES
    costs = ("output_loss_1_year", "deaths_averted", "cost_per_death_averted")
    weeks = list(VALUE_WEEKS)
    return {
        "table_1": cells(SCENARIOS, *costs, "output_loss_3_years", "end_week"),
        "table_2": cells((high, middle, low), *costs, "trough_week") | cells([baseline], "trough_week"),
        "table_3": cells(SCENARIOS, *weeks),
        "table_4": cells((high, middle), *weeks) | cells([low], *weeks[:-1]),
    }


def _text(calibration: str, found: dict[str, dict[str, float]]) -> dict[str, float]:
    case, base = solve_case(calibration), found["Baseline"]
    early, output = case.course(25).figures(), case.course().frame["output"]
    return {
        "peak": 100 * base["peak_infected"],
        "peak_week": base["peak_week"],
        "deepest_fall": 100 * (1 - output.min()),
        "end_week": base["end_week"],
        "first_reproduction": base["first_reproduction"],
        "relative_deaths": 100 * base["relative_deaths"],
        "early_vaccine_easing": max(early["end_week"] - 25, 0.0),
        "early_vaccine_peak_week": early["peak_week"],
        "early_vaccine_cost": early["cost_per_death_averted"],
        "optimistic_peak_week": found["Optimistic"]["peak_week"],
        "pessimistic_peak_week": found["Pessimistic"]["peak_week"],
    }


def calibration_rows() -> list[Row]:
    """Compare what does not depend on the policy."""
    value = {name: entry.value for name, entry in calibrated("printed").parameters.items()}
    free = solve_case("printed").uncontrolled
    week, height = peak(free.times, free.values("I")[0])
    computed = {
        "peak": 100 * height,
        "peak_week": week,
        "transmission": value["removal"] * value["reproduction"] / (1 - value["diagnosed"]),
        "steady_state": steady_state().summary["infected"],
        "output_per_head": 20e12 / value["population"] / 52,
        "undiagnosed": 1 / value["diagnosed"] - 1,
        **{claim_id(f"vaccinating at {rate}"): np.log(20) / rate for rate in (0.1, 0.25, 0.05, 0.15)},
        **{claim_id(f"fatality at {case}"): 100 * case * value["diagnosed"] for case in (0.025, 0.05, 0.075)},
    }
    return compare(CLAIMS["calibration"], computed)


def rival_costs() -> tuple[float, float]:
    """Return the utils per head that all the uncontrolled epidemic's deaths cost, and a year at 78% of output."""
    case = solve_case("printed")
    floor = case.parameter("consumption_floor")
    deaths = case.uncontrolled.totals["deaths"][-1] * case.parameter("value_of_life")
    return deaths, -52 * math.log((0.78 - floor) / (1 - floor))

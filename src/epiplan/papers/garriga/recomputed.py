"""Recomputes each number in Garriga, Manuelli and Sanghi's ``claims.toml``."""

import math
from collections.abc import Iterable, Mapping

from epiplan.papers.claims import Row, claim_id, compare, read_claims
from epiplan.papers.garriga.case import VALUE_WEEKS, Case, calibrated, solve_case
from epiplan.papers.garriga.comparisons import LIVES, SCENARIOS
from epiplan.solvers.simulation.trajectory import peak

CLAIMS = read_claims("garriga")
# Numbers by name, for each of several cases or groups of claims.
Grouped = Mapping[str, Mapping[str, float]]

_VALUE = {name: entry.value for name, entry in calibrated("appendix").parameters.items()}
_TEXT_REMOVAL = {"removal": calibrated("printed").parameters["removal"].value}
_PRINTED_BETA = {
    "reproduction": CLAIMS["calibration"]["transmission"].value * (1 - _VALUE["diagnosed"]) / _VALUE["removal"]
}
# Where the paper gives two values for one thing, the one that the appendix calibration does not take.
ALTERNATIVES: dict[str, dict[str, float]] = {
    "β = 0.497": _PRINTED_BETA,
    "κ = 1/3": _TEXT_REMOVAL,
    "ζ = 0.16": {"diagnosed": 0.16},
    "ζ = 0.1": {"diagnosed": 0.1},
    "H = 0": {"hospital_capacity": 0},
    "Floor 0.4": {"consumption_floor": 0.4},
}
# From the units of `Course.outcomes` to those of the paper's tables, where they differ. Its week 44 is month 11.
_FACTORS = {
    "output_loss_1_year": 100,
    "output_loss_3_years": 100,
    "deaths_averted": 100,
    "end_week": 1 / 4,
    "trough_week": 1 / 4,
}
_COSTS = ("output_loss_1_year", "deaths_averted", "cost_per_death_averted")


def outcomes(calibration: str) -> Grouped:
    """Return the outcomes of each case of the paper's tables."""
    cases = SCENARIOS | LIVES
    return {name: solve_case(calibration, changes).course().outcomes() for name, changes in cases.items()}


def _cells(found: Grouped, cases: Iterable[str], *keys: str) -> dict[str, float]:
    return {claim_id(f"{case} {key}"): _FACTORS.get(key, 1) * found[case][key] for case in cases for key in keys}


def by_group(calibration: str, found: Grouped) -> Grouped:
    """Return the numbers that depend on the policy, given the `outcomes` of a calibration."""
    high, middle, baseline, low = LIVES
    weeks = list(VALUE_WEEKS)
    peaks = _cells(found, ("Optimistic", "Pessimistic"), "peak_week")
    return {
        "table_1": _cells(found, SCENARIOS, *_COSTS, "output_loss_3_years", "end_week"),
        "table_2": _cells(found, (high, middle, low), *_COSTS, "trough_week")
        | _cells(found, [baseline], "trough_week"),
        "table_3": _cells(found, SCENARIOS, *weeks),
        "table_4": _cells(found, (high, middle), *weeks) | _cells(found, [low], *weeks[:-1]),
        "text": _text(solve_case(calibration)) | peaks,
    }


def _text(case: Case) -> dict[str, float]:
    course, early = case.course(), case.course(25).figures()
    base = course.figures()
    return {
        "peak": 100 * base["peak_infected"],
        "peak_week": base["peak_week"],
        "deepest_fall": 100 * (1 - course.frame["output"].min()),
        "first_reproduction": base["first_reproduction"],
        "relative_deaths": 100 * base["relative_deaths"],
        "early_vaccine_easing": max(early["end_week"] - 25, 0.0),
        "early_vaccine_peak_week": early["peak_week"],
        "early_vaccine_cost": early["cost_per_death_averted"],
    }


def policy_rows(computed: Grouped) -> list[Row]:
    """Compare what depends on the policy, given `by_group` for the appendix calibration."""
    case = solve_case("appendix", _PRINTED_BETA)
    changed = _text(case) | _cells({"Baseline": case.course().figures()}, ["Baseline"], *_FACTORS)
    ratios = [claim.value / computed[g][key] for g in ("table_3", "table_4") for key, claim in CLAIMS[g].items()]
    needed, possible = recovered_by_the_peak()
    facts = {"lowest": min(ratios), "highest": max(ratios), "needed": needed, "possible": possible}
    return [row for group, values in computed.items() for row in compare(CLAIMS[group], values, changed, **facts)]


def calibration_rows() -> list[Row]:
    """Compare what does not depend on the policy."""
    reproduction, removal, diagnosed = (_VALUE[name] for name in ("reproduction", "removal", "diagnosed"))
    week, height = _uncontrolled_peak(solve_case("appendix"))
    endemic = 0.001
    computed = {
        "peak": 100 * height,
        "peak_week": week,
        "transmission": removal * reproduction / (1 - diagnosed),
        "waning": removal * endemic / (1 - endemic - 1 / reproduction),
        "output_per_head": 20e12 / _VALUE["population"] / 52,
        "undiagnosed": 1 / diagnosed - 1,
        **{claim_id(f"vaccinating at {rate}"): math.log(20) / rate for rate in (0.1, 0.25, 0.05, 0.15)},
        **{claim_id(f"fatality at {case}"): 100 * case * diagnosed for case in (0.025, 0.05, 0.075)},
    }
    changed = {
        "peak_week": _uncontrolled_peak(solve_case("appendix", _TEXT_REMOVAL))[0],
        "transmission": removal * reproduction / (1 - ALTERNATIVES["ζ = 0.1"]["diagnosed"]),
    }
    return compare(CLAIMS["calibration"], computed, changed)


def _uncontrolled_peak(case: Case) -> tuple[float, float]:
    return peak(case.uncontrolled.times, case.uncontrolled.values("I")[0])


def recovered_by_the_peak() -> tuple[float, float]:
    """Return the share recovered that the paper's baseline peak needs, and the most that the appendix's κ allows.

    That peak comes at full employment, so S is 1 / R0 there. It comes before the vaccine, so everyone who is neither
    susceptible nor infected has recovered, and recoveries were never faster than κ times the peak.
    """
    height, week = CLAIMS["text"]["peak"].value / 100, CLAIMS["text"]["peak_week"].value
    return 1 - 1 / _VALUE["reproduction"] - height, _VALUE["removal"] * height * week


def rival_costs() -> tuple[float, float]:
    """Return the utils per head that the main text puts on all uncontrolled deaths, and on a year at 78% of output."""
    case = solve_case("printed")
    floor = case.parameter("consumption_floor")
    deaths = case.uncontrolled.totals["deaths"][-1] * case.parameter("value_of_life")
    return deaths, -52 * math.log((0.78 - floor) / (1 - floor))

"""Garriga, Manuelli and Sanghi (2020): its four tables, the numbers in its text, and its figures.

Every printed number is compared once, with what the printed calibration gives. The fitted calibration is shown
beside it, and never counts as a match.
"""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from epiplan.papers.chapter import Chapter, DataFiles
from epiplan.papers.claims import Row, claim_id, compare, read_claims
from epiplan.papers.garriga.case import MONTH, calibrated, solve_case
from epiplan.papers.garriga.comparisons import LIVES, SCENARIOS, outcome_table, outcomes, recurrence_cases
from epiplan.papers.garriga.paths import TABLE_WEEKS, panel, phase_maps, steady_state, value_table
from epiplan.report.content import Chart, Section, Table
from epiplan.report.text import number
from epiplan.solvers.simulation.trajectory import peak

_CLAIMS = read_claims("garriga")
# From the units of `outcomes` to those of the paper's tables, where they differ.
_FACTORS = {
    "output_loss_1_year": 100,
    "output_loss_3_years": 100,
    "deaths_averted": 100,
    "end_week": 1 / MONTH,
    "trough_week": 1 / MONTH,
}
_SENSITIVITIES: dict[str, dict[str, dict[str, Any]]] = {
    "Figure 5: the scenarios": SCENARIOS,
    "Figure 6: fatality": {f"χ = {value}": {"fatality": value} for value in (0.025, 0.05, 0.075)},
    "Figure 7: speed of vaccination": {f"μ = {value}": {"vaccination_capacity": value} for value in (0.05, 0.1, 0.15)},
    "Figure 8: infectious period": {"Three weeks": {}, "Two weeks": {"removal": 0.5}},
}


def chapter(data: DataFiles = ()) -> Chapter:
    """Recompute the paper under both calibrations. It needs no data."""
    cases = SCENARIOS | LIVES
    found = {
        calibration: {name: outcomes(solve_case(calibration, **changes)) for name, changes in cases.items()}
        for calibration in ("printed", "fitted")
    }
    printed, fitted = (_tables(each) | {"text": _text(calibration, each)} for calibration, each in found.items())
    rows = [row for group in printed for row in _rows(group, printed[group], fitted[group])]
    records = [
        (claim.quantity, claim.printed, printed[group][key], fitted[group][key], claim.unit, claim.source)
        for group in printed
        for key, claim in _CLAIMS[group].items()
    ]
    frame = pd.DataFrame(records, columns=["quantity", "paper", "printed", "fitted", "units", "source"]).round(4)
    labels = {"printed": "Printed calibration", "fitted": "Fitted weight", "units": "Unit"}
    tables, charts = _figures()
    tables["both"] = Table("The paper beside both calibrations", frame, labels=labels)
    tables["fitted"] = outcome_table("Tables 1 to 4 with the fitted weight", found["fitted"])
    as_printed = solve_case("printed")
    tables["as_printed"] = as_printed.course().table("Printed calibration")
    return Chapter(
        rows=[*_calibration(), *rows],
        text=(_explanation(),),
        tables=tables,
        sections=(
            Section(
                "the printed calibration",
                ("The best path is the uncontrolled one.",),
                charts=tuple(
                    panel(
                        column, {"as_printed": "Best policy"}, "Printed calibration", uncontrolled=column == "infected"
                    )
                    for column in ("infected", "employment")
                ),
            ),
            Section(
                "the fitted calibration",
                ("Deaths weigh 8 times as much in these tables and figures. That factor is fitted, not the paper's.",),
                ("both", "fitted"),
                charts,
            ),
        ),
        assumptions=(
            "Cases are infectious for three weeks (κ = 1/3), as in the text. Appendix 3 also prints κ = 0.16.",
            "Relative deaths are deaths so far over those with no policy, as the text uses them, and not the integral "
            "of the ratio that section 2.2 prints. Totals run to week 156.",
            "A vaccine's value is the gap between the two phases' values, at the marginal utility of full employment.",
        ),
    )


def _rows(group: str, printed: dict[str, float], fitted: dict[str, float]) -> list[Row]:
    computed = {key: round(value, 4) if math.isfinite(value) else None for key, value in printed.items()}
    return compare(_CLAIMS[group], computed, fitted={key: number(round(value, 3), 3) for key, value in fitted.items()})


def _explanation() -> str:
    case = solve_case("printed")
    floor = case.parameter("consumption_floor")
    deaths = case.uncontrolled.totals["deaths"][-1] * case.parameter("value_of_life")
    year = -52 * math.log((0.78 - floor) / (1 - floor))
    return (
        f"The paper's results do not follow from its printed parameters. All the deaths of the uncontrolled epidemic "
        f"cost {deaths:.0f} utils per head, while its first year at 78% of output costs {year:.0f}. The rows below use "
        "the printed parameters. Each reason also gives the figure with a fitted weight on deaths."
    )


def _tables(found: dict[str, dict[str, float]]) -> dict[str, dict[str, float]]:
    """Return the cells of the four tables, but for those that repeat the baseline or hold no number."""

    def cells(cases: Iterable[str], *keys: str) -> dict[str, float]:
        return {claim_id(f"{case} {key}"): _FACTORS.get(key, 1) * found[case][key] for case in cases for key in keys}

    high, middle, baseline, low = LIVES
    costs = ("output_loss_1_year", "deaths_averted", "cost_per_death_averted")
    weeks = [f"vaccine_week_{week}" for week in TABLE_WEEKS]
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


def _calibration() -> list[Row]:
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
    return compare(_CLAIMS["calibration"], computed)


def _figures() -> tuple[dict[str, Table], tuple[Chart, ...]]:
    base = solve_case("fitted")
    tables, charts = phase_maps(base, "Figure 1: fitted weight")
    tables |= {"baseline": base.course().table("Baseline"), "early": base.course(25).table("Vaccine in week 25")}
    names = {id(base): "baseline"}

    def courses(cases: dict[str, dict[str, Any]]) -> dict[str, str]:
        labels = {}
        for label, changes in cases.items():
            case = solve_case("fitted", **changes)
            name = names.setdefault(id(case), "_".join(f"{key}_{value:g}" for key, value in changes.items()))
            if name not in tables:
                tables[name] = case.course().table(label)
            labels[name] = label
        return labels

    one, two = {"baseline": "Best policy"}, {"baseline": "Vaccine in week 50", "early": "Vaccine in week 25"}
    charts.append(panel("infected", one, "Figure 2: fitted weight", uncontrolled=True))
    columns = ("employment", "reproduction", "relative_deaths", "average_output")
    charts += [panel(column, one, "Figure 3: fitted weight") for column in columns]
    charts += [panel(column, two, "Figure 4: early vaccine, fitted weight") for column in ("infected", "employment")]
    for title, cases in _SENSITIVITIES.items():
        second = "monthly_output" if cases is SCENARIOS else "employment"
        charts += [panel(column, courses(cases), f"{title}, fitted weight") for column in ("infected", second)]
    tables["value"], chart = value_table(recurrence_cases("fitted"), "Figure 9: fitted weight, the value of a vaccine")
    appendix = (("reproduction", SCENARIOS), ("cost_per_death_averted", SCENARIOS), ("monthly_output", LIVES))
    charts += [chart, *(panel(column, courses(cases), "Appendix 4: fitted weight") for column, cases in appendix)]
    return tables, tuple(charts)

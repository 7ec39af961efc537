"""Garriga, Manuelli and Sanghi (2020): its four tables, the numbers in its text, and its figures.

Every printed number is compared once, with what the printed calibration gives. The fitted calibration is shown
beside it, and never counts as a match.
"""

import math
from typing import Any

import pandas as pd

from epiplan.papers.chapter import Chapter, DataFiles
from epiplan.papers.claims import Row, compare
from epiplan.papers.garriga.case import solve_case
from epiplan.papers.garriga.comparisons import LIVES, SCENARIOS, recurrence_cases
from epiplan.papers.garriga.recomputed import CLAIMS, by_group, calibration_rows, rival_costs
from epiplan.papers.garriga.report import course_table, outcome_table, panel, phase_maps, value_table
from epiplan.report.content import Chart, Section, Table
from epiplan.report.text import number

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
        calibration: {name: solve_case(calibration, **changes).course().outcomes() for name, changes in cases.items()}
        for calibration in ("printed", "fitted")
    }
    printed, fitted = (by_group(calibration, each) for calibration, each in found.items())
    rows = [row for group in printed for row in _rows(group, printed[group], fitted[group])]
    records = [
        (claim.quantity, claim.printed, printed[group][key], fitted[group][key], claim.unit, claim.source)
        for group in printed
        for key, claim in CLAIMS[group].items()
    ]
    frame = pd.DataFrame(records, columns=["quantity", "paper", "printed", "fitted", "units", "source"]).round(4)
    labels = {"printed": "Printed calibration", "fitted": "Fitted weight", "units": "Unit"}
    tables, charts = _figures()
    tables["both"] = Table("The paper beside both calibrations", frame, labels=labels)
    tables["fitted"] = outcome_table("Tables 1 to 4 with the fitted weight", found["fitted"])
    tables["as_printed"] = course_table("Printed calibration", solve_case("printed").course())
    return Chapter(
        rows=[*calibration_rows(), *rows],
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
    return compare(CLAIMS[group], computed, fitted={key: number(round(value, 3), 3) for key, value in fitted.items()})


def _explanation() -> str:
    deaths, year = rival_costs()
    return (
        f"The paper's results do not follow from its printed parameters. All the deaths of the uncontrolled epidemic "
        f"cost {deaths:.0f} utils per head, while its first year at 78% of output costs {year:.0f}. The rows below use "
        "the printed parameters. Each reason also gives the figure with a fitted weight on deaths."
    )


def _figures() -> tuple[dict[str, Table], tuple[Chart, ...]]:
    base = solve_case("fitted")
    tables, charts = phase_maps(base, "Figure 1: fitted weight")
    tables |= {"baseline": course_table("Baseline", base.course())}
    tables["early"] = course_table("Vaccine in week 25", base.course(25))
    names = {id(base): "baseline"}

    def courses(cases: dict[str, dict[str, Any]]) -> dict[str, str]:
        labels = {}
        for label, changes in cases.items():
            case = solve_case("fitted", **changes)
            name = names.setdefault(id(case), "_".join(f"{key}_{value:g}" for key, value in changes.items()))
            if name not in tables:
                tables[name] = course_table(label, case.course())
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

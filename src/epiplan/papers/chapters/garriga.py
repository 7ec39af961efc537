"""Garriga, Manuelli and Sanghi (2020): its four tables, the numbers in its text, and its figures.

Every printed number is compared once, with what the printed calibration gives. The fitted calibration is shown
beside it, and never counts as a match.
"""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from epiplan.papers import garriga
from epiplan.papers.comparison import Chapter, DataFiles, Row
from epiplan.papers.garriga.case import MILLIONS, MONTH, TRILLIONS, calibrated, solve_case
from epiplan.papers.garriga.comparisons import LIVES, SCENARIOS, outcome_table, outcomes, recurrence_cases
from epiplan.papers.garriga.paths import TABLE_WEEKS, panel, phase_maps, value_table
from epiplan.report.content import Chart, Section, Table
from epiplan.report.text import number
from epiplan.solvers.simulation.trajectory import peak

_PEOPLE, _OUTPUT = "% of the population", "% of normal output"
# For each figure of `outcomes`: its words, the factor to the printed unit, and that unit.
_MEASURES = {
    "output_loss_1_year": ("output loss over one year", 100, _OUTPUT),
    "output_loss_3_years": ("output loss over three years", 100, _OUTPUT),
    "end_week": ("restrictions end", 1 / MONTH, "months"),
    "trough_week": ("lowest output", 1 / MONTH, "months"),
    "deaths_averted": ("deaths averted", 100, _PEOPLE),
    "cost_per_death_averted": ("cost per death averted", 1, MILLIONS),
    **{f"vaccine_week_{week}": (f"value of a vaccine in week {week}", 1, TRILLIONS) for week in TABLE_WEEKS},
}
_VACCINE = [f"vaccine_week_{week}" for week in TABLE_WEEKS]
# The printed tables: their columns, and a line for each case. A dash marks a cell that repeats the baseline or
# holds no number.
_TABLES = {
    "Table 1": (
        ["output_loss_1_year", "output_loss_3_years", "end_week", "deaths_averted", "cost_per_death_averted"],
        dict(zip(SCENARIOS, ("22 7 11 0.10 12.6", "9.0 3.0 5.5 0.04 12.8", "35 12 14.5 0.39 5.5"), strict=True)),
    ),
    "Table 2": (
        ["deaths_averted", "cost_per_death_averted", "output_loss_1_year", "trough_week"],
        dict(zip(LIVES, ("0.35 5.47 32 8", "0.17 8.87 27 3", "- - - 2", "0.017 19.6 5.9 0.75"), strict=True)),
    ),
    "Table 3": (
        _VACCINE,
        dict(zip(SCENARIOS, ("3.44 3.34 2.02 0.16", "3.15 2.79 0.33 0.002", "3.07 3.03 2.56 1.91"), strict=True)),
    ),
    "Table 4": (
        _VACCINE,
        dict(zip(LIVES, ("4.16 4.24 3.85 2.21", "3.74 3.72 2.6 0.56", "- - - -", "1.75 1.43 0.02 -"), strict=True)),
    ),
}
_SENSITIVITIES: dict[str, dict[str, dict[str, Any]]] = {
    "Figure 5: the scenarios": SCENARIOS,
    "Figure 6: fatality": {f"χ = {value}": {"fatality": value} for value in (0.025, 0.05, 0.075)},
    "Figure 7: speed of vaccination": {f"μ = {value}": {"vaccination_capacity": value} for value in (0.05, 0.1, 0.15)},
    "Figure 8: infectious period": {"Three weeks": {}, "Two weeks": {"removal": 0.5}},
}
_NO_RESTRICTION = "With the printed parameters no restriction is worth its cost, so the epidemic runs unchecked."


class _Number(NamedTuple):
    quantity: str
    printed: str
    computed: float
    unit: str
    source: str


def chapter(data: DataFiles = ()) -> Chapter:
    """Recompute the paper under both calibrations. It needs no data."""
    cases = SCENARIOS | LIVES
    found = {
        calibration: {name: outcomes(solve_case(calibration, **changes)) for name, changes in cases.items()}
        for calibration in ("printed", "fitted")
    }
    printed, fitted = ([*_cells(figures), *_text(calibration, figures)] for calibration, figures in found.items())
    rows = [_row(own, other.computed) for own, other in zip(printed, fitted, strict=True)]
    records = [(*own[:2], own.computed, other.computed, *own[3:]) for own, other in zip(printed, fitted, strict=True)]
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


def _row(own: _Number, fitted: float) -> Row:
    conversion = " The paper does not say how it turns utility into dollars." * (own.unit == TRILLIONS)
    reason = f"{_NO_RESTRICTION}{conversion} With the fitted weight on deaths it is {number(round(fitted, 3), 3)}."
    computed = round(own.computed, 4) if math.isfinite(own.computed) else None
    return Row(own.quantity, own.printed, computed, own.unit, own.source, reason)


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


def _cells(found: dict[str, dict[str, float]]) -> Iterator[_Number]:
    for source, (keys, lines) in _TABLES.items():
        for case, line in lines.items():
            for key, printed in zip(keys, line.split(), strict=True):
                words, factor, unit = _MEASURES[key]
                if printed != "-":
                    name = f"Life at {case}" if case in LIVES else case
                    yield _Number(f"{name}: {words}", printed, factor * found[case][key], unit, source)


def _text(calibration: str, found: dict[str, dict[str, float]]) -> list[_Number]:
    case, base = solve_case(calibration), found["Baseline"]
    early, output = case.course(25).figures(), case.course().frame["output"]
    fall, easing = 100 * (1 - output.min()), max(early["end_week"] - 25, 0.0)
    rows = [
        ("Baseline: peak of infections", "7.3", 100 * base["peak_infected"], _PEOPLE, "4.1"),
        ("Baseline: time of that peak", "44", base["peak_week"], "weeks", "4.1"),
        ("Baseline: deepest fall of output (30 to 34)", "over 30", fall, _OUTPUT, "4.1"),
        ("Baseline: last week of restrictions", "44", base["end_week"], "weeks", "4.1"),
        ("Baseline: Rt in the first week", "1.41", base["first_reproduction"], "infections per case", "4.1"),
        ("Baseline: relative deaths", "about 85", 100 * base["relative_deaths"], "% of those with no policy", "4.1"),
        ("Vaccine in week 25: time until restrictions end", "about 5", easing, "weeks", "4.1.1"),
        ("Vaccine in week 25: peak of infections", "30", early["peak_week"], "weeks", "4.1.1"),
        ("Vaccine in week 25: cost per death averted", "2.5", early["cost_per_death_averted"], MILLIONS, "4.1.1"),
        ("Optimistic: peak of infections", "22", found["Optimistic"]["peak_week"], "weeks", "4.2"),
        ("Pessimistic: peak of infections", "60", found["Pessimistic"]["peak_week"], "weeks", "4.2"),
    ]
    return [_Number(*row[:4], f"Section {row[4]}") for row in rows]


def _calibration() -> list[Row]:
    """Compare what does not depend on the policy."""
    value = {name: entry.value for name, entry in calibrated("printed").parameters.items()}
    free = solve_case("printed").uncontrolled
    week, height = peak(free.times, free.values("I")[0])
    transmission = value["removal"] * value["reproduction"] / (1 - value["diagnosed"])
    steady = garriga.steady_state().summary["infected"]
    kappa = "Appendix 3 uses κ = 0.16 here. Only the text's κ = 1/3 gives the paper's uncontrolled peak in week 9."
    slip = "A slip: the text repeats the 30 weeks of μ = 0.10."
    speeds = {"0.10": "30", "0.25": "12", "0.05": "60", "0.15": "30"}
    fatalities = {0.025: "0.375", 0.05: "0.75", 0.075: "1.13"}
    return [
        Row("No policy: peak of infections", "about 28", 100 * height, _PEOPLE, "Section 4.1"),
        Row("No policy: time of that peak", "about 9", week, "weeks", "Section 4.1"),
        Row("Transmission rate β", "0.497", transmission, "per week", "Appendix 3", f"{kappa} It also takes ζ as 0.1."),
        Row("Infected in the steady state", "0.001", steady, "of the population", "Appendix 3", kappa),
        Row("Output per head", "1,173", 20e12 / value["population"] / 52, "dollars per week", "Appendix 3"),
        Row("Undiagnosed cases for each one found", "about 6", 1 / value["diagnosed"] - 1, "cases", "Section 4"),
        *[
            Row(f"Time to vaccinate 95% at μ = {rate}", weeks, np.log(20) / float(rate), "weeks", "Section 4.2", slip)
            for rate, weeks in speeds.items()
        ],
        *[
            Row(f"Fatality at χ = {case}", text, 100 * case * value["diagnosed"], "% of infections", "Section 4.2")
            for case, text in fatalities.items()
        ],
    ]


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

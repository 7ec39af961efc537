"""Garriga, Manuelli and Sanghi (2020): its four tables, the numbers in its text, and its figures.

Every printed number is compared once, with what the appendix calibration gives. The main text's calibration and the
fitted one are shown beside it, and never count as a match.
"""

from typing import Any

import pandas as pd

from epiplan.papers.chapter import Chapter, DataFiles
from epiplan.papers.garriga import recomputed
from epiplan.papers.garriga.case import Case, solve_case
from epiplan.papers.garriga.comparisons import LIVES, SCENARIOS, recurrence_cases
from epiplan.papers.garriga.recomputed import ALTERNATIVES, CLAIMS, Grouped
from epiplan.papers.garriga.report import course_table, outcome_table, panel, phase_maps, value_table
from epiplan.report.content import Chart, Section, Table

_CALIBRATIONS = {"appendix": "Appendix calibration", "printed": "Main text's calibration", "fitted": "Fitted weight"}
_SENSITIVITIES: dict[str, dict[str, dict[str, Any]]] = {
    "Figure 5: the scenarios": SCENARIOS,
    "Figure 6: fatality": {f"χ = {value}": {"fatality": value} for value in (0.025, 0.05, 0.075)},
    "Figure 7: speed of vaccination": {f"μ = {value}": {"vaccination_capacity": value} for value in (0.05, 0.1, 0.15)},
    "Figure 8: infectious period": {"Three weeks": {"removal": 1 / 3}, "Two weeks": {"removal": 0.5}},
}
# With the lower floor the best path runs along the kink of the loss, where the grid converges slowly.
_ALTERNATIVES_TOLERANCE = 0.01


def chapter(data: DataFiles = ()) -> Chapter:
    """Recompute the paper under the three calibrations. It needs no data."""
    found = {calibration: recomputed.outcomes(calibration) for calibration in _CALIBRATIONS}
    computed = {calibration: recomputed.by_group(calibration, each) for calibration, each in found.items()}
    tables, charts = _figures("appendix", "appendix_")
    fitted_tables, fitted_charts = _figures("fitted")
    tables |= fitted_tables | {
        "appendix": outcome_table("Tables 1 to 4 with the appendix calibration", found["appendix"]),
        "alternatives": _alternatives(found["appendix"]),
        "both": _side_by_side(computed),
        "fitted": outcome_table("Tables 1 to 4 with the fitted weight", found["fitted"]),
        "as_printed": course_table("Printed calibration", solve_case("printed").course()),
    }
    deaths, year = recomputed.rival_costs()
    return Chapter(
        rows=[*recomputed.calibration_rows(), *recomputed.policy_rows(computed["appendix"])],
        text=_explanation(computed["appendix"]),
        tables=tables,
        sections=(
            Section(
                "the appendix calibration",
                ("Nothing here is fitted. Figure 8 takes the paper's two periods in place of the appendix's.",),
                ("appendix",),
                charts,
            ),
            Section(
                "the paper's other values",
                (
                    "Each column of the first table changes one value of the appendix calibration to another that the "
                    "paper gives. β = 0.497 per week is the baseline of Appendix 3, item 3(d), and ζ = 0.1 is implied "
                    "there. κ = 1/3 per week is in section 4, and ζ = 0.16 in item 3(a). H = 0 leaves hospital "
                    "capacity out of the loss, as section 4.3 does. A consumption floor of 0.4 of normal output "
                    "follows from reading the 0.60 in the table of Appendix 3 as c0.",
                ),
                ("alternatives", "both"),
            ),
            Section(
                "the main text's calibration",
                (
                    "With the main text's loss and κ = 1/3 per week, the best path is the uncontrolled one. All its "
                    f"deaths cost {deaths:.0f} utils per head, while a year at 78% of output costs {year:.0f}.",
                ),
                charts=tuple(
                    panel(
                        column, {"as_printed": "Best policy"}, "Printed calibration", uncontrolled=column == "infected"
                    )
                    for column in ("infected", "employment")
                ),
            ),
            Section(
                "the fitted calibration",
                (
                    "Here deaths weigh 8 times as much as in the main text. That factor is fitted to the paper's "
                    "results, so agreement with them is no evidence.",
                ),
                ("fitted",),
                fitted_charts,
            ),
        ),
        assumptions=(
            "The loss is that of Appendices 1 and 2, M0 × max(χζI − H, 0), with the values in the table of Appendix 3: "
            "κ = 0.16 per week, R0 = 2.8 and H = 0.000427 of the population. Deaths are χκζI a week, as in the text.",
            "Relative deaths are deaths so far over those with no policy, as the text uses them, and not the integral "
            "of the ratio that section 2.2 prints. Totals run to week 156.",
            "A month of Tables 1 and 2 is four weeks, since the paper gives week 44 as 11 months.",
            "A vaccine's value is the gap between the two phases' values, at the marginal utility of full employment.",
        ),
    )


def _explanation(computed: Grouped) -> tuple[str, str]:
    keys = ("baseline_output_loss_1_year", "baseline_output_loss_3_years")
    ours = " and ".join(f"{computed['table_1'][key]:.1f}%" for key in keys)
    theirs = " and ".join(f"{CLAIMS['table_1'][key].printed}%" for key in keys)
    needed, possible = recomputed.recovered_by_the_peak()
    return (
        "The paper's main text and its appendices state different losses and recovery rates. The rows below use the "
        f"appendices', with no fitted number. The baseline then loses {ours} of output over one and three years, near "
        f"the paper's {theirs}. Most other figures that depend on the policy differ, for no known cause.",
        "The appendices cannot be all that the paper ran. Its uncontrolled peak needs the text's κ = 1/3 per week. And "
        f"its baseline peak, at full employment and before the vaccine, needs {needed:.0%} of people to have "
        f"recovered, where κ = 0.16 per week allows at most {possible:.0%}. So a change that gives a printed figure "
        "shows that the figure follows from the paper's values, and not that the authors ran those values.",
    )


def _alternatives(found: Grouped) -> Table:
    tried = {
        name: solve_case("appendix", change, tolerance=_ALTERNATIVES_TOLERANCE).course().outcomes()
        for name, change in ALTERNATIVES.items()
    }
    return outcome_table("The baseline with one value changed", {"No change": found["Baseline"], **tried})


def _side_by_side(computed: dict[str, Grouped]) -> Table:
    records = [
        (claim.quantity, claim.printed, *(each[group][key] for each in computed.values()), claim.unit, claim.source)
        for group in computed["appendix"]
        for key, claim in CLAIMS[group].items()
    ]
    frame = pd.DataFrame(records, columns=["quantity", "paper", *computed, "units", "source"]).round(4)
    return Table("The paper beside each calibration", frame, labels={**_CALIBRATIONS, "units": "Unit"})


def _figures(calibration: str, start: str = "") -> tuple[dict[str, Table], tuple[Chart, ...]]:
    """Draw the paper's figures under one calibration. The name of each table begins with `start`."""
    base, words = solve_case(calibration), _CALIBRATIONS[calibration].lower()
    tables, charts = phase_maps(base, f"Figure 1: {words}", start)
    baseline, early = f"{start}baseline", f"{start}early"
    tables[baseline] = course_table("Baseline", base.course())
    tables[early] = course_table("Vaccine in week 25", base.course(25))
    names: dict[Case, str] = {base: baseline}

    def courses(cases: dict[str, dict[str, Any]]) -> dict[str, str]:
        labels = {}
        for label, changes in cases.items():
            case = solve_case(calibration, changes)
            name = names.setdefault(case, start + "_".join(f"{key}_{value:g}" for key, value in changes.items()))
            if name not in tables:
                tables[name] = course_table(label, case.course())
            labels[name] = label
        return labels

    one, two = {baseline: "Best policy"}, {baseline: "Vaccine in week 50", early: "Vaccine in week 25"}
    charts.append(panel("infected", one, f"Figure 2: {words}", uncontrolled=True))
    columns = ("employment", "reproduction", "relative_deaths", "average_output")
    charts += [panel(column, one, f"Figure 3: {words}") for column in columns]
    charts += [panel(column, two, f"Figure 4: early vaccine, {words}") for column in ("infected", "employment")]
    for title, cases in _SENSITIVITIES.items():
        second = "monthly_output" if cases is SCENARIOS else "employment"
        charts += [panel(column, courses(cases), f"{title}, {words}") for column in ("infected", second)]
    value = f"{start}value"
    tables[value], chart = value_table(
        recurrence_cases(calibration), f"Figure 9: {words}, the value of a vaccine", value
    )
    extra = (("reproduction", SCENARIOS), ("cost_per_death_averted", SCENARIOS), ("monthly_output", LIVES))
    charts += [chart, *(panel(column, courses(cases), f"Appendix 4: {words}") for column, cases in extra)]
    return tables, tuple(charts)

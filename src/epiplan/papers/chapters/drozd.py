"""Drozd and Tavares (2020): the numbers in its text, and its nine figures."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from epiplan.model.files import load_model
from epiplan.papers import drozd
from epiplan.papers.comparison import Chapter, DataFiles, NotRun, Row, find_series
from epiplan.papers.drozd.deaths import DAYS, START, compare_with, daily_deaths
from epiplan.papers.drozd.interventions import SCENARIOS, curve_chart, icu_chart
from epiplan.reader import ReadOptions
from epiplan.report.content import Section
from epiplan.solvers.simulation.policies import as_date

_ADULTS, _PERCENT = 200e6, "% of adults"
_ITALY = (
    "Italy's daily deaths of March 2020, such as dati-andamento-nazionale/dpc-covid19-ita-andamento-nazionale.csv "
    "from https://github.com/pcm-dpc/COVID-19."
)
_READINGS: tuple[ReadOptions, ...] = (
    {"column": "deceduti"},
    {"region": "Italy"},
    {"region": "Italy", "column": "deaths"},
    {"region": "Italy", "column": "new_deaths"},
)
_DOUBLING = ("Doubling time of Italy's daily deaths, against that assumed for infections", "roughly 6")


def chapter(data: DataFiles = ()) -> Chapter:
    """Recompute the paper. Figure 1 needs Italy's deaths."""
    scenarios, needed = drozd.scenarios(), drozd.required_testing().summary["testing_rate"]
    labels = {name: label for name, (label, _) in SCENARIOS.items()}
    charts = (
        curve_chart("Figure 2: doing nothing, the epidemic curve", "nothing"),
        icu_chart("Figure 3: doing nothing, intensive care", {"nothing": labels["nothing"]}),
        curve_chart("Figure 4: mitigation, the epidemic curve", "mitigation"),
        icu_chart(
            "Figure 5: mitigation and suppression, intensive care",
            {n: labels[n] for n in ("mitigation", "suppression")},
        ),
        curve_chart("Figure 6: suppression, the epidemic curve", "suppression"),
        curve_chart("Figure 7: strict suppression, the epidemic curve", "strict"),
        curve_chart("Figure 8: monthly testing, the epidemic curve", "testing"),
        icu_chart("Figure 9: monthly testing, intensive care", {"testing": labels["testing"]}),
    )
    note = (
        f"Suppression by testing and quarantine alone takes {needed:.3g} tests per person per week. The paper's "
        "monthly testing falls just short, and infections turn down only as immunity grows."
    )
    plain = Chapter(
        rows=[*_calibration(), *_scenarios(scenarios.summary), *_economy()],
        text=("The paper has no tables, so these are the numbers in its text.",),
        tables={name: table for name, table in scenarios.tables.items() if name != "parameters"},
        sections=(Section("Scenarios", (note,), ("outcomes",), charts),),
        assumptions=(
            "In equation 3 the susceptibles are 1 - r - i(a) - i(s) in both lines, and the text's f is its φ.",
            "The paper does not state US output. It is taken to be $21 trillion a year.",
        ),
    )
    return _with_italy(plain, data)


def _with_italy(plain: Chapter, data: DataFiles) -> Chapter:
    first = as_date(START)
    found = find_series(data, _READINGS, lambda s: (d := daily_deaths(s, first, DAYS)) is not None and d.min() > 0)
    if found is None:
        figure = NotRun("The model against Italy's daily deaths", _ITALY, source="Figure 1")
        return replace(plain, not_run=(figure, NotRun(_DOUBLING[0], _ITALY, _DOUBLING[1], "days", "Sections 3.4, 3.5")))
    check = compare_with(found[1], first, DAYS, None, {})
    summary = check.summary
    reason = (
        f"Deaths grew by {summary['growth_data']:.1%} a day, and the model's infections by "
        f"{summary['growth_model']:.1%}. The paper judges the fit by eye and gives no measure of it."
    )
    row = Row(*_DOUBLING, summary["doubling_days_data"], "days", "Sections 3.4, 3.5", reason)
    chart = replace(check.charts[0], title="Figure 1: Italy's daily deaths against the model")
    return replace(
        plain,
        rows=[*plain.rows, row],
        tables={
            **plain.tables,
            "index": check.tables["index"],
            "italy": replace(check.tables["figures"], title="Italy"),
        },
        sections=(Section("The check on Italy", (check.headline,), ("italy",), (chart,)), *plain.sections),
        files=(found[0],),
    )


def _calibration() -> list[Row]:
    backed, p = drozd.infections_from_deaths().summary, load_model("testing").parameters
    reproduction, at = p["transmission"].value / p["removal"].value, "Section 3.4"
    staying, halved = math.sqrt(SCENARIOS["mitigation"][1].contact_scale), SCENARIOS["mitigation"][1].contact_scale
    return [
        Row("Basic reproduction number", "2.5", reproduction, "infections per case", at),
        Row("Infections behind 140 deaths", "about 14,000", backed["infections_then"], "people", at),
        Row("Infections 17 days later", "99,780", backed["infections"], "people", at),
        Row("Infected at the start", ".000498903", backed["initial_infected"], "fraction of adults", at),
        Row("Doing nothing: herd-immunity threshold", "60", 100 * (1 - 1 / reproduction), _PERCENT, "Section 4.1"),
        Row("Mitigation: herd-immunity threshold", "20", 100 - 100 / (halved * reproduction), _PERCENT, "Section 4.2"),
        Row("Mitigation: not isolated", ".7", staying, "fraction of adults", "Section 4.2"),
        Row(
            *("Mitigation: isolated (a third)", "about 33", 100 * (1 - staying), _PERCENT, "Section 4.2"),
            reason="A loose rounding of 1 - 1/√2.",
        ),
    ]


def _scenarios(found: Mapping[str, Any]) -> list[Row]:
    nothing, mitigation, p = found["nothing"], found["mitigation"], load_model("testing").parameters
    measures = {
        "peak_infected": ("peak of infections", 100, _PERCENT),
        "peak_week": ("week of the peak", 1, "weeks"),
        "patients_per_bed": ("peak of intensive care", 1, "patients per bed"),
        "weeks_over_capacity": ("intensive care overflows", 1, "weeks"),
        "weeks_until_safe": ("until under 0.1% are infected", 1, "weeks"),
        "ever_infected": ("ever infected", 100, _PERCENT),
    }
    sections = dict(zip(SCENARIOS, ("4.1", "4.2", "4.3", "4.4", "4.5", "4.5"), strict=True))

    def row(name: str, key: str, printed: str, **reason: str) -> Row:
        label, factor, unit = measures[key]
        quantity = f"{SCENARIOS[name][0]}: {label}"
        return Row(quantity, printed, factor * found[name][key], unit, f"Section {sections[name]}", **reason)

    fewer = 100 * (1 - mitigation["deaths"] / nothing["deaths"])
    infected = f"{nothing['ever_infected']:.0%} to {mitigation['ever_infected']:.0%}"
    ending = f"The overflow ends in week {mitigation['overflow_ends']:.1f}, which seems to be taken for its length."
    return [
        row("nothing", "peak_infected", "about 23"),
        row("nothing", "peak_week", "about 11"),
        row("nothing", "ever_infected", "near 90"),
        Row("Do nothing: ill at the peak", "46", nothing["peak_infected"] * _ADULTS / 1e6, "million", "Section 4.1"),
        row("nothing", "patients_per_bed", "about 16"),
        row("nothing", "weeks_over_capacity", "almost 10"),
        Row(
            "In intensive care when measures start",
            "about 70,000",
            0.01 * p["critical"].value * _ADULTS,
            "people",
            "Section 4.2",
        ),
        row("mitigation", "peak_infected", "2.8"),
        row("mitigation", "patients_per_bed", "2"),
        row("mitigation", "weeks_over_capacity", "almost 30", reason=ending),
        row("mitigation", "ever_infected", "about 39"),
        Row("Mitigation: never infected", "61", 100 * (1 - mitigation["ever_infected"]), _PERCENT, "Section 4.2"),
        Row(
            *("Mitigation: fall in deaths", "about 30", fewer, "% of deaths with no policy", "Section 4.2"),
            reason=f"Deaths go with infections, which fall from {infected} of adults, as the paper itself prints.",
        ),
        row("mitigation", "weeks_until_safe", "almost 53"),
        row("suppression", "weeks_until_safe", "about 50"),
        row("suppression", "patients_per_bed", "under 1"),
        row("strict", "weeks_until_safe", "about 10"),
        row("testing", "weeks_until_safe", "about 37"),
        row("combined", "weeks_until_safe", "under 10"),
    ]


def _economy() -> list[Row]:
    debt, unit = drozd.debt_and_tax().summary, "% of a year's output"
    return [
        Row("Two months of output", "about 3", debt["cost"] / 1e12, "trillion dollars", "Section 6"),
        Row(
            *("Added debt", "15", 100 * debt["added_debt"], unit, "Footnote 23"),
            reason="Two months are a sixth of a year; the paper rounds down.",
        ),
        Row("Debt afterwards", "120", 100 * debt["debt_ratio"], unit, "Section 6"),
        Row("Ten-year consumption tax that repays it", "2", 100 * debt["tax_needed"], "% of consumption", "Section 6"),
        Row("Present value of a 2% tax", "14", 100 * debt["tax_revenue"], unit, "Footnote 23"),
    ]

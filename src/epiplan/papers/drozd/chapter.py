"""Drozd and Tavares (2020): the numbers in its text, and its nine figures."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from epiplan.model.files import load_model
from epiplan.papers.chapter import Chapter, DataFiles, NotRun, find_series, not_run
from epiplan.papers.claims import Row, compare, read_claims
from epiplan.papers.drozd.deaths import DAYS, START, check_against_deaths, daily_deaths, infections_from_deaths
from epiplan.papers.drozd.economy import debt_and_tax
from epiplan.papers.drozd.interventions import SCENARIOS, curve_chart, icu_chart, required_testing, scenarios
from epiplan.reader import ReadOptions
from epiplan.report.content import Section
from epiplan.solvers.simulation.policies import as_date

_CLAIMS = read_claims("drozd")
_ADULTS = 200e6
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


def chapter(data: DataFiles = ()) -> Chapter:
    """Recompute the paper. Figure 1 needs Italy's deaths."""
    found, needed = scenarios(), required_testing().summary["testing_rate"]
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
        rows=[*_calibration(), *_scenarios(found.summary), *_economy()],
        text=("The paper has no tables, so these are the numbers in its text.",),
        tables={name: table for name, table in found.tables.items() if name != "parameters"},
        sections=(Section("Scenarios", (note,), ("outcomes",), charts),),
        assumptions=(
            "In equation 3 the susceptibles are 1 - r - i(a) - i(s) in both lines, and the text's f is its φ.",
            "The paper does not state US output. It is taken to be $21 trillion a year.",
        ),
    )
    return plain.including(_italy(data), position=0)


def _italy(data: DataFiles) -> Chapter:
    first = as_date(START)
    found = find_series(data, _READINGS, lambda s: (d := daily_deaths(s, first, DAYS)) is not None and d.min() > 0)
    if found is None:
        figure = NotRun("The model against Italy's daily deaths", _ITALY, source="Figure 1")
        return Chapter(not_run=(figure, *not_run(_CLAIMS["italy"], _ITALY)))
    path, options, _ = found
    check = check_against_deaths(path, **options)
    chart = replace(check.charts[0], title="Figure 1: Italy's daily deaths against the model")
    return Chapter(
        rows=compare(_CLAIMS["italy"], {"doubling_days": check.summary["doubling_days_data"]}, **check.summary),
        tables={"index": check.tables["index"], "italy": replace(check.tables["figures"], title="Italy")},
        sections=(Section("The check on Italy", (check.headline,), ("italy",), (chart,)),),
        files=(path,),
    )


def _calibration() -> list[Row]:
    backed, p = infections_from_deaths().summary, load_model("testing").parameters
    reproduction, halved = p["transmission"].value / p["removal"].value, SCENARIOS["mitigation"][1].contact_scale
    computed = {
        "reproduction": reproduction,
        **{key: backed[key] for key in ("infections_then", "infections", "initial_infected")},
        "herd_immunity": 100 * (1 - 1 / reproduction),
        "mitigation_herd_immunity": 100 - 100 / (halved * reproduction),
        "not_isolated": math.sqrt(halved),
        "isolated": 100 * (1 - math.sqrt(halved)),
    }
    return compare(_CLAIMS["calibration"], computed)


def _scenarios(found: Mapping[str, Any]) -> list[Row]:
    nothing, mitigation = found["nothing"], found["mitigation"]
    computed = {
        "nothing_peak": 100 * nothing["peak_infected"],
        "nothing_peak_week": nothing["peak_week"],
        "nothing_ever_infected": 100 * nothing["ever_infected"],
        "nothing_ill_at_peak": nothing["peak_infected"] * _ADULTS / 1e6,
        "nothing_overflow": nothing["weeks_over_capacity"],
        "critical_at_trigger": 0.01 * load_model("testing").parameters["critical"].value * _ADULTS,
        "mitigation_peak": 100 * mitigation["peak_infected"],
        "mitigation_overflow": mitigation["weeks_over_capacity"],
        "mitigation_ever_infected": 100 * mitigation["ever_infected"],
        "mitigation_never_infected": 100 * (1 - mitigation["ever_infected"]),
        "mitigation_fewer_deaths": 100 * (1 - mitigation["deaths"] / nothing["deaths"]),
        **{f"{name}_per_bed": found[name]["patients_per_bed"] for name in ("nothing", "mitigation", "suppression")},
        **{f"{name}_until_safe": found[name]["weeks_until_safe"] for name in SCENARIOS if name != "nothing"},
    }
    return compare(_CLAIMS["scenarios"], computed, ever_with_no_policy=nothing["ever_infected"], **mitigation)


def _economy() -> list[Row]:
    debt = debt_and_tax().summary
    shares = {key: 100 * debt[key] for key in ("added_debt", "debt_ratio", "tax_needed", "tax_revenue")}
    return compare(_CLAIMS["economy"], {"cost": debt["cost"] / 1e12, **shares})

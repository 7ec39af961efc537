"""Drozd and Tavares (2020): the numbers in its text, and its nine figures."""

from dataclasses import replace

from epiplan.papers.chapter import Chapter, DataFiles, NotRun, find_series
from epiplan.papers.drozd.deaths import DAYS, START, check_against_deaths, daily_deaths
from epiplan.papers.drozd.interventions import required_testing, scenarios
from epiplan.papers.drozd.recomputed import rows
from epiplan.papers.drozd.report import LABELS, curve_chart, icu_chart
from epiplan.reader import ReadOptions
from epiplan.report.content import Section
from epiplan.solvers.simulation.policies import as_date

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
    charts = (
        curve_chart("Figure 2: doing nothing, the epidemic curve", "nothing"),
        icu_chart("Figure 3: doing nothing, intensive care", {"nothing": LABELS["nothing"]}),
        curve_chart("Figure 4: mitigation, the epidemic curve", "mitigation"),
        icu_chart(
            "Figure 5: mitigation and suppression, intensive care",
            {n: LABELS[n] for n in ("mitigation", "suppression")},
        ),
        curve_chart("Figure 6: suppression, the epidemic curve", "suppression"),
        curve_chart("Figure 7: strict suppression, the epidemic curve", "strict"),
        curve_chart("Figure 8: monthly testing, the epidemic curve", "testing"),
        icu_chart("Figure 9: monthly testing, intensive care", {"testing": LABELS["testing"]}),
    )
    note = (
        f"Suppression by testing and quarantine alone takes {needed:.3g} tests per person per week. The paper's "
        "monthly testing falls just short, and infections turn down only as immunity grows."
    )
    plain = Chapter(
        rows=rows(found.summary),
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
        return Chapter(not_run=[NotRun("The model against Italy's daily deaths", _ITALY, source="Figure 1")])
    path, options, _ = found
    check = check_against_deaths(path, **options)
    chart = replace(check.charts[0], title="Figure 1: Italy's daily deaths against the model")
    return Chapter(
        tables={"index": check.tables["index"], "italy": replace(check.tables["figures"], title="Italy")},
        sections=(Section("The check on Italy", (check.headline,), ("italy",), (chart,)),),
        files=(path,),
    )

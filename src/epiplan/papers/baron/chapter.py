"""Bar-On et al. (2021): the numbers in its text, and the tables and figures that the text describes."""

from collections.abc import Mapping
from dataclasses import replace

import pandas as pd

from epiplan.compile.system import System
from epiplan.model.schema import YEARS_OF_OUTPUT, Model
from epiplan.papers.baron.course import Course, two_block
from epiplan.papers.baron.new_york import new_york
from epiplan.papers.baron.recomputed import (
    CAP_DAYS,
    PEOPLE_IN_US,
    PRINTED,
    model_rows,
    outcome_rows,
    speed_rows,
    timing_rows,
)
from epiplan.papers.baron.report import chart, course_table
from epiplan.papers.baron.speed import dynamics, latent_period, seeds
from epiplan.papers.chapter import Chapter, DataFiles
from epiplan.report.content import Chart, Line, Section, Table
from epiplan.report.figures import PEOPLE
from epiplan.results.result import Result
from epiplan.solvers.window.report import minima_table, surface_chart, surface_table
from epiplan.solvers.window.search import best_window, window_name
from epiplan.studies.paths.report import parameter_table

# The spacing of the grid on which the paper starts its search.
_COARSE_DAYS = 8


def chapter(data: DataFiles = ()) -> Chapter:
    """Recompute the paper. Table 3 and Figure 3 need New York City's deaths."""
    models = {"SIR-7": two_block(None), "SIR-18": two_block(None, infectious_days=18)}
    whole = Chapter(
        text=(
            "The text that was used lacks the paper's tables, figures and online appendix. The printed numbers are "
            "those of its prose, and the tables and figures follow its descriptions.",
        ),
        assumptions=(
            "The paper's Table 1 is missing from the text that was used, so the clinical stages are assumed. They meet "
            "its 19.5 days to death and 0.8% fatality. The discount rate is assumed too.",
            "An epidemic has died out when infections are back at their seed. The US has 331 million people.",
        ),
    )
    for position, part in enumerate((_model(models["SIR-7"]), _speed(), _planner(models))):
        whole = whole.including(part, position)
    return whole.including(new_york(data), position=2)


def _model(model: Model) -> Chapter:
    p = {name: entry.value for name, entry in model.parameters.items()}
    stages = {"Incubation": "incubation_days", "Symptoms": "symptom_days", "Hospital": "hospital_days"}
    lengths = {name: p[key] for name, key in (stages | {"Intensive care": "icu_days"}).items()}
    rows = model_rows(p, sum(lengths.values()))
    lengths = {"Infectious, SIR-18": 18.0, "Infectious, SIR-7": p["infectious_days"], **lengths}
    timescales = Table(
        "Timescales", pd.DataFrame({"stage": lengths.keys(), "length": lengths.values()}), {"length": "days"}
    )
    bars = Chart(
        "Figure 1: the timescales of the two blocks",
        "Mean length",
        (Line("stages", "stage", "length", "Mean length", "bars"),),
    )
    tables = {"table_1": replace(parameter_table(model), title="Table 1: parameters"), "stages": timescales}
    return Chapter(rows=rows, tables=tables, sections=(Section("The model", (), ("table_1",), (bars,)),))


def _paths(result: Result, prefix: str) -> dict[str, Table]:
    return {prefix + name.removeprefix("path"): table for name, table in result.tables.items() if "path" in name}


def _speed() -> Chapter:
    speed, seeded, latent = dynamics(), seeds(), latent_period()
    rows = speed_rows(speed.summary, seeded.summary)
    paths, larger, seir = _paths(speed, "speed"), _paths(seeded, "seed"), _paths(latent, "latent")
    charts = (
        chart("Figure 2a: infections, unmitigated", "infected", paths),
        chart("Figure 2b: the critically ill, unmitigated", "critical", paths),
        chart("Figure 2c: a larger seed for SIR-18", "infected", larger),
        chart("Appendix A: a latent period", "infected", seir),
    )
    notes = (
        f"SIR-18 needs a seed of {seeded.summary['matching_seed']:.1%} of the population to peak together with SIR-7.",
        f"With 3 latent and 4 infectious days, which are assumed, the SEIR model grows as fast as an SIR model of "
        f"{latent.summary['matching_days']:.1f} days.",
    )
    tables = {"table_2": replace(latent.tables["indicators"], title="Table 2: the speed of the disease")}
    section = Section("Disease dynamics", notes, ("table_2",), charts)
    return Chapter(rows=rows, tables=tables | paths | larger | seir, sections=(section,))


def _planner(models: Mapping[str, Model]) -> Chapter:
    systems = {name: System(model) for name, model in models.items()}
    last_day = models["SIR-7"].parameters["vaccine_day"].value
    best = {name: best_window(system, last_day=last_day) for name, system in systems.items()}
    capped = {name: best_window(system, {"max_days": CAP_DAYS}, last_day=last_day) for name, system in systems.items()}
    coarse = {name: best_window(s, {"change_every": _COARSE_DAYS}, last_day=last_day) for name, s in systems.items()}
    plans = {(name, "as printed"): window for name, window in PRINTED.items()}
    plans |= {(name, f"best of at most {CAP_DAYS} days"): (found.start, found.end) for name, found in capped.items()}
    plans |= {(name, "best of all"): (found.start, found.end) for name, found in best.items()}
    planned = {key: Course(models[key[0]], window) for key, window in plans.items()}
    lived = {key: Course(models["SIR-7"], window) for key, window in plans.items()}
    right, wrong = (lived[name, "as printed"] for name in PRINTED)
    paths = {
        "right": course_table("Planned with SIR-7", right),
        "wrong": course_table("Planned with SIR-18: realised", wrong),
        "expected": course_table("Planned with SIR-18: expected", planned["SIR-18", "as printed"]),
    }
    tables = {"table_4": _planner_table(plans, planned, lived), **paths}
    charts = [
        chart("Figure 4a: the critically ill under the paper's two plans", "critical", paths),
        chart("Figure 4b: deaths under the paper's two plans", "deaths", paths),
        chart("Employment under the paper's two plans", "employment", paths),
    ]
    for name, found in best.items():
        surface, minima = f"surface_{name[4:]}", f"minima_{name[4:]}"
        tables[surface] = surface_table(found, models[name].loss_unit)
        tables[minima] = replace(minima_table(systems[name], found), title=f"Local minima under {name}")
        charts.append(surface_chart(surface, minima, f"The loss of every window under {name}"))
    trough = float(lived["SIR-7", "best of all"].outcomes["infected"][: 4 * best["SIR-7"].end + 1].min())
    note = (
        f"Both of the paper's plans are local minima of its loss. The global minimum under SIR-7, "
        f"{window_name(best['SIR-7'].start, best['SIR-7'].end)}, drives infections down to "
        f"{trough * PEOPLE_IN_US:.1f} people in the US, so it leans on there being no imported cases. "
        f"The cap of {CAP_DAYS} days in Table 4 is ours: the paper searches every window up to day {last_day:g}."
    )
    section = Section("The planner", (note,), ("table_4", "minima_7", "minima_18"), tuple(charts))
    rows = [row for name in PRINTED for row in timing_rows(name, best[name], capped[name], coarse[name])]
    return Chapter(rows=[*rows, *outcome_rows(right, wrong)], tables=tables, sections=(section,))


def _planner_table(
    plans: Mapping[tuple[str, str], tuple[int, int]],
    planned: Mapping[tuple[str, str], Course],
    lived: Mapping[tuple[str, str], Course],
) -> Table:
    rows, units = [], {"start": "day", "end": "day"}
    measured = {"loss": YEARS_OF_OUTPUT, "deaths": PEOPLE, "icu_peak": "times capacity"}
    for key, (start, end) in plans.items():
        row = {"planner": key[0], "window": key[1], "start": start, "end": end}
        for word, courses in (("planned", planned), ("realised", lived)):
            figures = courses[key].figures().summary
            row |= {f"{word}_{name}": figures[name] for name in measured}
            units |= {f"{word}_{name}": unit for name, unit in measured.items()}
        rows.append(row)
    labels = {f"{word}_icu_peak": f"{word.capitalize()} ICU peak" for word in ("planned", "realised")}
    return Table("Table 4: planned, and realised under SIR-7", pd.DataFrame(rows), units, labels)

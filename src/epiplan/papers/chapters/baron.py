"""Bar-On et al. (2021): the numbers in its text, and the tables and figures that the text describes."""

from collections.abc import Mapping
from dataclasses import replace

import pandas as pd

from epiplan.compile.system import System
from epiplan.model.schema import Model
from epiplan.papers import baron
from epiplan.papers.baron.course import Course, chart, two_block
from epiplan.papers.chapters.baron_new_york import with_new_york
from epiplan.papers.comparison import Chapter, DataFiles, Row
from epiplan.report.content import Chart, Line, Section, Table
from epiplan.report.figures import PEOPLE
from epiplan.results.result import Result
from epiplan.solvers.window.report import minima_table, surface_chart, surface_table, window_name
from epiplan.solvers.window.search import Window, best_window
from epiplan.studies.paths.report import parameter_table

_PEOPLE_IN_US, _CAP = 331e6, 120
# The windows that the paper's two planners choose. They are simulated as printed, beside the ones that are found here.
_PRINTED = {"SIR-7": (30, 91), "SIR-18": (0, 14)}
_ASSUMED = "The paper's Table 1 is missing from the text that was used, so the clinical stages are assumed."
_ICU_TIMING = f"Cause unknown. {_ASSUMED} They set how soon and how far intensive care fills."


def chapter(data: DataFiles = ()) -> Chapter:
    """Recompute the paper. Table 3 and Figure 3 need New York City's deaths."""
    models = {"SIR-7": two_block(None), "SIR-18": two_block(None, infectious_days=18)}
    parts = [_model(models["SIR-7"]), _speed(), _planner(models)]
    whole = Chapter(
        rows=[row for part in parts for row in part.rows],
        text=(
            "The text that was used lacks the paper's tables, figures and online appendix. The printed numbers are "
            "those of its prose, and the tables and figures follow its descriptions.",
        ),
        tables={name: table for part in parts for name, table in part.tables.items()},
        sections=tuple(section for part in parts for section in part.sections),
        assumptions=(
            f"{_ASSUMED} They meet its 19.5 days to death and 0.8% fatality. The discount rate is assumed too.",
            "An epidemic has died out when infections are back at their seed. The US has 331 million people.",
        ),
    )
    return with_new_york(whole, data, position=2)


def _model(model: Model) -> Chapter:
    p = {name: entry.value for name, entry in model.parameters.items()}
    stages = {"Incubation": "incubation_days", "Symptoms": "symptom_days", "Hospital": "hospital_days"}
    lengths = {name: p[key] for name, key in (stages | {"Intensive care": "icu_days"}).items()}
    fatality = (1 - p["asymptomatic"]) * p["hospitalised"] * p["critical"] * p["icu_fatality"]
    slow, fast = (baron.adjustment_time(speed=speed).summary["days"] for speed in (0.027, 0.065))
    rows = [
        Row("Time from infection to death (met by assumption)", "19.5", sum(lengths.values()), "days", "Section 4.2.2"),
        Row("Infection fatality (met by assumption)", "0.8", 100 * fatality, "%", "Section 4.2.2"),
        Row("ICU capacity from 58,100 beds", "1.8e-4", 58_100 / _PEOPLE_IN_US, "beds per person", "Section 4.2.2"),
        Row("Value of life", "85.7", 14 * 400_000 / 65_351, "years of output per head", "Footnote 24"),
        Row("Time for R to adjust at 0.027 a day", "19.2", slow, "days", "Section 7.1.2"),
        Row("Time for R to adjust at 0.065 a day", "7.9", fast, "days", "Section 7.1.2"),
    ]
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
    speed, seeded, latent = baron.dynamics(), baron.seeds(), baron.latent_period()
    s, source = speed.summary, "Section 5"
    rows = []
    for name, suffix, printed in (
        ("SIR-7", "", ("21", "3.2", "37", "14")),
        ("SIR-18", "_slow", ("8", "8.3", "82", "7")),
    ):
        rows += [
            Row(f"{name}: growth rate", printed[0], 100 * s["growth_rate" + suffix], "% a day", source),
            Row(f"{name}: doubling time", printed[1], s["doubling_days" + suffix], "days", source),
            Row(
                f"{name}: ICU capacity is breached",
                printed[2],
                s["icu_breach_day" + suffix],
                "day",
                source,
                _ICU_TIMING,
            ),
            Row(f"{name}: peak ICU demand", printed[3], s["icu_peak" + suffix], "times capacity", source, _ICU_TIMING),
        ]
    lead, ratio = (s["peak_day_slow"] - s["peak_day"]) / 30.44, s["end_day_slow"] / s["end_day"]
    scaling = "With the same R and seed, every time in SIR-18 is exactly 18/7 of that in SIR-7."
    undefined = "The paper does not say when an epidemic has died out; here it is when infections are back at the seed."
    rows += [
        Row("SIR-18: the epidemic dies out", "almost 330", s["end_day_slow"], "day", source, undefined),
        Row(
            "The peak comes earlier in SIR-7 by",
            "almost 2",
            lead,
            "months",
            source,
            f"{scaling} The peaks are on days {s['peak_day']:.0f} and {s['peak_day_slow']:.0f}.",
        ),
        Row("The episode ends sooner in SIR-7 by a factor of", "almost 3", ratio, "times", source, scaling),
        Row("People in a seed of 1%", "over 3.3", seeded.summary["seed_people"] / 1e6, "million", source),
    ]
    paths, seeds, seir = _paths(speed, "speed"), _paths(seeded, "seed"), _paths(latent, "latent")
    charts = (
        chart("Figure 2a: infections, unmitigated", "infected", paths),
        chart("Figure 2b: the critically ill, unmitigated", "critical", paths),
        chart("Figure 2c: a larger seed for SIR-18", "infected", seeds),
        chart("Appendix A: a latent period", "infected", seir),
    )
    notes = (
        f"SIR-18 needs a seed of {seeded.summary['matching_seed']:.1%} of the population to peak together with SIR-7.",
        f"With 3 latent and 4 infectious days, which are assumed, the SEIR model grows as fast as an SIR model of "
        f"{latent.summary['matching_days']:.1f} days.",
    )
    tables = {"table_2": replace(latent.tables["indicators"], title="Table 2: the speed of the disease")}
    section = Section("Disease dynamics", notes, ("table_2",), charts)
    return Chapter(rows=rows, tables=tables | paths | seeds | seir, sections=(section,))


def _planner(models: Mapping[str, Model]) -> Chapter:
    systems = {name: System(model) for name, model in models.items()}
    last_day = models["SIR-7"].parameters["vaccine_day"].value
    best = {name: best_window(system, last_day=last_day) for name, system in systems.items()}
    capped = {name: best_window(system, {"max_days": _CAP}, last_day=last_day) for name, system in systems.items()}
    plans = {(name, "as printed"): window for name, window in _PRINTED.items()}
    plans |= {(name, f"best of at most {_CAP} days"): (found.start, found.end) for name, found in capped.items()}
    plans |= {(name, "best of all"): (found.start, found.end) for name, found in best.items()}
    planned = {key: Course(models[key[0]], window) for key, window in plans.items()}
    lived = {key: Course(models["SIR-7"], window) for key, window in plans.items()}
    right, wrong = (lived[name, "as printed"] for name in _PRINTED)
    paths = {
        "right": right.table("Planned with SIR-7"),
        "wrong": wrong.table("Planned with SIR-18: realised"),
        "expected": planned["SIR-18", "as printed"].table("Planned with SIR-18: expected"),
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
        f"{trough * _PEOPLE_IN_US:.1f} people in the US, so it leans on there being no imported cases."
    )
    section = Section("The planner", (note,), ("table_4", "minima_7", "minima_18"), tuple(charts))
    rows = [*_timing_rows(best, capped), *_outcome_rows(right, wrong)]
    return Chapter(rows=rows, tables=tables, sections=(section,))


def _timing_rows(best: Mapping[str, Window], capped: Mapping[str, Window]) -> list[Row]:
    rows = []
    for name, (start, end) in _PRINTED.items():
        local = [minimum.loss for minimum in best[name].minima if (minimum.start, minimum.end) == (start, end)]
        verdict = f"only a local minimum, with a loss of {local[0]:.4f}" if local else "no minimum"
        for scope, found in (("", best[name]), (f" of at most {_CAP} days", capped[name])):
            reason = (
                f"The printed window is {verdict}; "
                f"{window_name(found.start, found.end)} lose {found.loss:.4f} years of output per head. The paper "
                "refines a coarse grid, and here every pair of days is tried."
            )
            title = f"Best lockdown{scope} under {name}"
            rows += [
                Row(f"{title}: start", str(start), found.start, "day", "Section 7.3", reason),
                Row(f"{title}: length", str(end - start), found.end - found.start, "days", "Section 7.3", reason),
            ]
    return rows


def _outcome_rows(right: Course, wrong: Course) -> list[Row]:
    good, bad, source = right.figures().summary, wrong.figures().summary, "Section 7.3"
    more = {key: 100 * (bad[key] / good[key] - 1) for key in ("deaths", "loss")}
    plan, dead = "The printed SIR-18 plan, lived under SIR-7", bad["deaths"] * _PEOPLE_IN_US / 1e6
    return [
        Row(f"{plan}: deaths", "7,251", 1e6 * bad["deaths"], "per million", source),
        Row(f"{plan}: deaths in the US", "about 2.4", dead, "million", source),
        Row(f"{plan}: peak ICU demand", "4", bad["icu_peak"], "times capacity", source),
        Row(f"{plan}: extra deaths", "70", more["deaths"], "%", source, _ASSUMED),
        Row(f"{plan}: extra loss", "50", more["loss"], "%", source, _ASSUMED),
        Row(f"{plan}: 3.2 million deaths over these", "1.3", 3.2 / dead, "times", source),
        Row(f"{plan}: 6.4 million deaths over these", "2.7", 6.4 / dead, "times", source),
        Row(
            "2,074 deaths per million over those of the printed SIR-7 plan", "48", 0.2074 / good["deaths"], "%", source
        ),
    ]


def _planner_table(
    plans: Mapping[tuple[str, str], tuple[int, int]],
    planned: Mapping[tuple[str, str], Course],
    lived: Mapping[tuple[str, str], Course],
) -> Table:
    rows, units = [], {"start": "day", "end": "day"}
    measured = {"loss": "years of output per head", "deaths": PEOPLE, "icu_peak": "times capacity"}
    for key, (start, end) in plans.items():
        row = {"planner": key[0], "window": key[1], "start": start, "end": end}
        for word, courses in (("planned", planned), ("realised", lived)):
            figures = courses[key].figures().summary
            row |= {f"{word}_{name}": figures[name] for name in measured}
            units |= {f"{word}_{name}": unit for name, unit in measured.items()}
        rows.append(row)
    labels = {f"{word}_icu_peak": f"{word.capitalize()} ICU peak" for word in ("planned", "realised")}
    return Table("Table 4: planned, and realised under SIR-7", pd.DataFrame(rows), units, labels)

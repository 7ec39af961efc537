"""The words, tables and charts of Drozd and Tavares's calculations, under the name of each function."""

import math
from collections.abc import Mapping
from dataclasses import replace
from datetime import timedelta
from typing import Any

import numpy as np
import pandas as pd

from epiplan.model.schema import Model
from epiplan.papers.drozd.course import Course, Measures
from epiplan.papers.reporting import Figure, Numbers, described, write_up
from epiplan.reader import Series
from epiplan.report.content import Chart, Line, Table
from epiplan.report.figures import PEOPLE, PER_CASE
from epiplan.report.text import number, quantity
from epiplan.results.result import Result

TESTS = "tests per person per week"
LABELS = {
    "nothing": "Do nothing",
    "mitigation": "Mitigation",
    "suppression": "Suppression",
    "strict": "Strict suppression",
    "testing": "Testing",
    "combined": "Testing and mitigation",
}
_FIGURES = (
    ("start_week", "Measures start", "weeks into the outbreak"),
    ("reproduction", "R in week 0", PER_CASE),
    ("peak_infected", "Peak of infections", PEOPLE),
    ("peak_week", "Week of that peak", "weeks"),
    ("patients_per_bed", "Peak of intensive care", "patients per bed"),
    ("weeks_over_capacity", "Intensive care overflows", "weeks"),
    ("overflow_ends", "Week in which that ends", "weeks"),
    ("weeks_until_safe", "Until measures can end", "weeks"),
    ("ever_infected", "Ever infected", PEOPLE),
    ("deaths", "Deaths", PEOPLE),
)


def _assumptions(model: Model, trigger: float, safe: float) -> list[str]:
    return [
        model.assumptions[1],
        f"Measures start, in their week 0, when {quantity(trigger, PEOPLE)} is infected, and can end once under "
        f"{quantity(safe, 'share')} is for good. With no measures, week 0 is the start of the outbreak.",
        "Totals assume that measures stay in force to the very end. The paper sets aside any later outbreak.",
    ]


def never_started(trigger: float) -> str:
    return f"Infections never reach {quantity(trigger, PEOPLE)}, so no measures start. Lower the trigger."


def curve_chart(title: str, table: str) -> Chart:
    """Chart the infected and the immune of one path."""
    return Chart(title, "People", tuple(Line(table, "time", name, name.title()) for name in ("infected", "immune")))


def icu_chart(title: str, labels: Mapping[str, str]) -> Chart:
    """Chart the load on intensive care of some paths against its capacity."""
    lines = [Line(table, "time", "icu", label) for table, label in labels.items()]
    return Chart(title, "Load", (*lines, Line(next(iter(labels)), "time", "capacity", "Capacity", "dashed", 3)))


def _path_table(title: str, course: Course, weeks: float) -> Table:
    """Tabulate the first `weeks` of the path."""
    kept = np.flatnonzero(course.path.times <= weeks)
    kept = kept[:: math.ceil(len(kept) / 500)]
    shares = course.path.values("I", "A", "Y", "R")[:, kept]
    frame = pd.DataFrame(dict(zip(("infected", "asymptomatic", "symptomatic", "immune"), shares, strict=True)))
    units = (
        dict.fromkeys(frame.columns, PEOPLE)
        | {"time": "weeks"}
        | dict.fromkeys(("icu", "capacity"), "patients per bed")
    )
    frame.insert(0, "time", course.path.times[kept])
    return Table(title, frame.assign(icu=shares[0] * course.load, capacity=1.0), units)


def scenario(model: Model, measures: Measures, course: Course, options: Mapping[str, Any], *, changed: bool) -> Result:
    """Write up one scenario of the paper's, or one that the user has `changed`."""
    label, under = "Your measures" if changed else LABELS[options["name"]], measures.applied(model).parameters
    trigger, safe = options["trigger"], options["safe"]
    stated = ", ".join(f"{key} {under[key].value:g}" for key in ("transmission", "symptomatic_contact", "testing_rate"))
    return write_up(
        f"Drozd and Tavares: {label.lower()}",
        f"{label} ({stated}): infections peak at {quantity(course.peak, PEOPLE)}, with "
        f"{number(course.peak * course.load, 3)} patients per intensive care bed, and stay under "
        f"{quantity(safe, 'share')} from week {course.weeks_until_safe:.1f}.",
        described(course.figures(), *_FIGURES),
        options,
        model=model,
        tables={"path": _path_table(label, course, max(1.25 * course.weeks_until_safe, 4))},
        charts=[curve_chart("The epidemic curve", "path"), icu_chart("Intensive care", {"path": label})],
        assumptions=_assumptions(model, trigger, safe),
        warnings=[never_started(trigger)] if course.start_week is None and measures != Measures() else [],
    )


def scenarios(model: Model, courses: Mapping[str, Course], trigger: float, safe: float) -> Result:
    """Write up the scenarios side by side."""
    values, units = {name: course.figures() for name, course in courses.items()}, {k: unit for k, _, unit in _FIGURES}
    frame = pd.DataFrame([{"scenario": LABELS[name], **each} for name, each in values.items()])
    outcomes = Table("The scenarios", frame, units, {key: label for key, label, _ in _FIGURES}, True)
    weeks = max(1.1 * max(course.weeks_until_safe for course in courses.values()), 4)
    quickest = min(courses, key=lambda name: courses[name].weeks_until_safe)
    within = [LABELS[name].lower() for name, course in courses.items() if not course.weeks_over_capacity]
    infected = tuple(Line(name, "time", "infected", label) for name, label in LABELS.items())
    result = write_up(
        "Drozd and Tavares: the scenarios",
        f"Infections are under {quantity(safe, PEOPLE)} soonest with '{LABELS[quickest].lower()}', after "
        f"{courses[quickest].weeks_until_safe:.1f} weeks. Intensive care copes with: {'; '.join(within) or 'none'}.",
        [(name, "", each, "") for name, each in values.items()],
        {"trigger": trigger, "safe": safe},
        model=model,
        tables={"outcomes": outcomes}
        | {name: _path_table(LABELS[name], each, weeks) for name, each in courses.items()},
        shown=["outcomes"],
        charts=[Chart("Infections", "Infected", infected), icu_chart("Intensive care", LABELS)],
        assumptions=_assumptions(model, trigger, safe),
        warnings=[never_started(trigger)] if courses["mitigation"].start_week is None else [],
    )
    return replace(result, units=units)


def required_testing(model: Model, found: Numbers, frame: pd.DataFrame, options: Mapping[str, Any]) -> Result:
    """Write up the testing that suppression takes."""
    figures = [
        ("testing_rate", "Testing that suppresses, with nobody immune", TESTS),
        ("days_between_tests", "Time between one person's tests", "days"),
        ("tests_per_day", "Tests in all", "tests a day"),
        ("testing_rate_at_trigger", "With the immunity at the trigger", TESTS),
    ]
    if (weeks := options["within_weeks"]) is not None:
        figures.append(("testing_rate_in_time", f"Testing that ends measures in {weeks:g} weeks", TESTS))
    days, line = found["days_between_tests"], Line("rates", "contacts", "testing_rate", "Testing needed")
    return write_up(
        "Drozd and Tavares: the testing that suppression takes",
        f"With contacts at {quantity(options['contact_scale'], 'share')} of normal and cases with symptoms keeping "
        f"{quantity(options['symptomatic_contact'], 'share')} of theirs, "
        + (f"R is below 1 if everyone is tested at least every {days:.3g} days." if days else "no testing is needed."),
        described(found, *figures),
        options,
        model=model,
        tables={"rates": Table("Testing needed", frame, {"contacts": "share of normal", "testing_rate": TESTS})},
        charts=[Chart("Distancing and testing stand in for each other", "Testing needed", (line,))],
        assumptions=_assumptions(model, options["trigger"], options["safe"])[:2],
    )


def infections_from_deaths(
    model: Model, found: Numbers, series: Series | None, day: int, options: Mapping[str, Any]
) -> Result:
    """Write up the infections behind one day's deaths, which are those of `day` if they come from a series."""
    fatality, lag = (model.parameters[name].value for name in ("fatality", "death_days"))
    now, stock = found["infections"], found["currently_infected"]
    notes = [f"The deaths are those of {series.label(day)}.", *series.notes] if series else []
    warnings = []
    if now:
        warnings.append(
            "One day's deaths measure one day's new infections. The paper takes the result for everyone infected "
            f"at the time, which with steady growth is {stock / now:.2g} times as many."
        )
    if stock > 0.1 * options["population"]:
        warnings.append("So many infections would have slowed the growth, so these figures are too high.")
    return write_up(
        "Drozd and Tavares: infections backed out from deaths",
        f"{number(options['deaths'])} deaths in a day imply {number(found['infections_then'])} infections {lag:g} days "
        f"before, and {number(now)} a day now if they double every {options['doubling_days']:g} days.",
        described(
            found,
            ("infections_then", "Infections behind these deaths", "people"),
            ("infections", "Infections today: the paper's estimate", "people"),
            ("initial_infected", "The same, as the paper's i0", PEOPLE),
            ("currently_infected", "Everyone infected at present", "people"),
        ),
        options,
        model=model,
        assumptions=[f"Of the infected, {fatality:.2%} die, each after {lag:g} days.", *notes],
        warnings=warnings,
        input_hash=series.sha256 if series else None,
    )


def check_against_deaths(
    model: Model, found: Numbers, frame: pd.DataFrame, series: Series, options: Mapping[str, Any]
) -> Result:
    """Write up the index of deaths beside that of the model."""
    first, last = options["start"], frame.iloc[-1]
    index = f"index, {first} = 100"
    lines = (Line("index", "date", "data", "Daily deaths", "points"), Line("index", "date", "model", "Model"))
    return write_up(
        "Drozd and Tavares: the model against early deaths",
        f"From {first} to {first + timedelta(options['days'])}, daily deaths go from 100 to {last['data']:.0f} and the "
        f"model's daily rise in infections from 100 to {last['model']:.0f}.",
        described(
            found,
            ("growth_data", "Growth of deaths", "per day"),
            ("growth_model", "Growth in the model", "per day"),
            ("doubling_days_data", "Doubling time of deaths", "days"),
            ("doubling_days_model", "Doubling time in the model", "days"),
            ("correlation", "Correlation of the indices", "from -1 to 1"),
            ("rmse", "Root mean square gap", "index points"),
        ),
        options,
        model=model,
        tables={"index": Table("Deaths and the model", frame, {"deaths": "people", "data": index, "model": index})},
        charts=[Chart("Daily deaths against the model", "Daily rise", lines)],
        assumptions=[
            "Deaths are a fixed part of earlier infections, which no measures had yet slowed.",
            "Growth is the slope of a straight line through the logarithms of the days with deaths.",
        ],
        input_hash=series.sha256,
    )


def output_decomposition(terms: Numbers, found: Numbers, options: Mapping[str, Any]) -> Result:
    """Write up the change in output and its `terms`."""
    total, unit = found["output_change"], "share of output"
    figures: list[Figure] = [
        ("output_change", "Change in output, by equation 4", total, unit),
        *[(name, f"Of which, {name}", term, unit) for name, term in terms.items()],
        ("measured_productivity", "Seen as total factor productivity", found["measured_productivity"], unit),
        ("output_change_exact", "Change in output, without linearising", found["output_change_exact"], unit),
    ]
    frame = pd.DataFrame({"source": [*map(str.title, terms), "Total"], "change": [*terms.values(), total]})
    return write_up(
        "Drozd and Tavares: the sources of lost output",
        f"Output changes by {quantity(total, 'share')}: "
        + ", ".join(f"{quantity(term, 'share')} from {name}" for name, term in terms.items())
        + ".",
        figures,
        options,
        tables={"terms": Table("Sources of the change", frame, {"change": unit})},
        charts=[Chart("Sources of the change in output", "Change", (Line("terms", "source", "change", "", "bars"),))],
        assumptions=[
            f"Output is Cobb-Douglas, with a capital share of {options['capital_share']:.3g} and a fixed stock of "
            "capital.",
            f"Effective labour has constant elasticities of {options['contact_elasticity']:g} to contacts and "
            f"{options['employment_elasticity']:g} to hours. Demand plays no part.",
        ],
    )


def debt_and_tax(found: Numbers, options: Mapping[str, Any]) -> Result:
    """Write up the debt and the tax."""
    unit = "share of a year's output"
    return write_up(
        "Drozd and Tavares: debt and the tax that repays it",
        f"Making good {options['absorbed'] * options['months']:g} months of output (${number(found['cost'], 3)}) takes "
        f"debt from {options['debt_ratio']:.0%} to {found['debt_ratio']:.0%} of a year's output; a consumption tax of "
        f"{quantity(found['tax_needed'], 'share')} for {options['years']:g} years repays it.",
        described(
            found,
            ("cost", "Cost to the government", "dollars"),
            ("added_debt", "Added debt", unit),
            ("debt_ratio", "Debt afterwards", unit),
            ("tax_needed", "Tax that repays it", "share of consumption"),
            ("tax_revenue", f"Present value of a tax of {quantity(options['tax_rate'], 'share')}", unit),
        ),
        options,
        assumptions=[
            f"Consumption stays at {options['consumption_share']:.0%} of output whatever the tax, and the discount "
            f"rate exceeds growth by {options['discount_over_growth']:.1%} a year. Debt is measured against normal "
            "output."
        ],
    )

"""A plan on one page, for someone who must decide: no flag, method or variable is named."""

import re
import textwrap
from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from epiplan.arrays import Floats
from epiplan.inference.intervals import ENDS, LEVEL
from epiplan.model.schema import YEARS_OF_OUTPUT
from epiplan.model.transforms.contacts import OPEN
from epiplan.model.transforms.valuation import ILLNESS, VALUE_OF_LIFE
from epiplan.report.content import Account, Chart, Line, Section, Table
from epiplan.report.text import money, percent, quantity, roughly
from epiplan.solvers.simulation.cuts import effect, kept_by_caution
from epiplan.studies.fit.result import Fitted
from epiplan.studies.paths.sectors_report import NOTHING, closed_in_turn, closures
from epiplan.studies.paths.sentences import FEW_PEOPLE, measures_in
from epiplan.studies.plan.advice import Advice
from epiplan.studies.plan.chance import FEW_INFECTED
from epiplan.studies.plan.posterior import INFECTED
from epiplan.studies.plan.previous import Previous
from epiplan.studies.plan.reports import chance_report, health_report, rule_report
from epiplan.studies.plan.reports.headline_report import action, expected, in_years, spoken_day
from epiplan.studies.plan.reports.uncertainty_report import event_names
from epiplan.studies.plan.scenarios import Place, periods
from epiplan.studies.plan.solving import Findings

_SUBJECTS = {
    OPEN: "How fast the disease spreads with no restriction",
    INFECTED: "How many people are infected today",
    VALUE_OF_LIFE: "The value of a life",
}
_OTHERS = {"hold": "Carrying on as today", "no_policy": "Doing nothing"}
_OUTLOOKS = {
    "deaths": ("Deaths a week", "Deaths"),
    "cases": ("Cases a week, with the unreported", "Cases"),
    "infected": ("People infected", "Infected"),
}
_DWARFED = 10  # times the plan's peak, beyond which another line would flatten it
_WEEKS_BACK, _WEEKS_AHEAD, _MOST_STEPS = 10, 26, 5
_TOO_SLIGHT = 0.01  # a change in the mean cut that is not worth stating


def account(
    found: Findings, fitted: Fitted, previous: Previous | None, titles: Mapping[str, str], warnings: int
) -> Account:
    """Return the brief's sections and their tables. The full report has this many `warnings`."""
    place, advice = found.place, found.advice if found.by_rule else None
    steps, when = _tiers(found, advice) if advice else _steps(found)
    tables, outlook = {"brief_steps": steps, "brief_outcomes": _outcomes(found)}, _outlook(found)
    now = [action(found), *_meaning(found, advice)]
    news = rule_report.changes(found, fitted, previous) if previous else _standing(place, fitted)
    now.append(f"{news} {_cut_today(found, fitted)}".strip())
    if advice and found.events:
        when += f" Lift all when the {event_names(found)} comes{_awaited(found)}."
    causes = "".join(f" Caution: {failure.cause}." for failure in fitted.failures)
    further = f" The full report has {warnings} warning{'s' * (warnings > 1)}." if warnings else ""
    disease = re.split(r"(?<=\.) |, with ", "".join(found.system.model.assumptions[:1]))[0].rstrip(".")
    basis = f"{textwrap.shorten(disease, 100, placeholder=' …')}." if disease else ""
    basis += " Costs shown leave out lost learning and private life." * bool(found.system.model.economy)
    closing = f"{basis}{causes}{further}".strip()
    health = (health_report.verdict(found, found.appraisal, titles),) if found.appraisal and _by_qalys(found) else ()
    small = found.chance and fitted.figures.infected * place.population < FEW_INFECTED
    chance = (chance_report.verdict(found.chance),) if found.chance and small else ()
    sections = (
        Section("What to do now", tuple(now)),
        Section("When to change it", (when,), ("brief_steps",)),
        Section(
            "What to expect",
            (*health, *chance),
            ("brief_outcomes",),
            outlook.sections[0].charts if outlook.sections else (),
        ),
        Section("What would most change this advice", (*_levers(found), *[closing] * bool(closing))),
    )
    return Account("", {**tables, **outlook.tables}, sections)


def _by_qalys(found: Findings) -> bool:
    """Whether the loss counts illness beside death, so that QALYs are what the advice gains."""
    weights = [entry.value for name, entry in found.system.model.parameters.items() if name.startswith(ILLNESS)]
    return not weights or any(weights)


def _awaited(found: Findings) -> str:
    times = found.scenarios["plan"].path.event_times
    days = [times[name] * found.system.model.days_per_unit for name in found.events if name in times]
    return f", assumed to be in about {_span(min(days))}" if days else ""


def _span(days: float) -> str:
    return f"{days / 30.44:.0f} months" if days > 55 else f"{days:.0f} days"


def _standing(place: Place, fitted: Fitted) -> str:
    earlier, _, last = (roughly(count) for count in place.weekly(place.today - 21, 3))
    infected = round(fitted.figures.infected * place.population)
    now = f"About {roughly(infected)} are" if infected >= FEW_PEOPLE else "Hardly anyone is"
    return f"Last week had {last} {place.noun}, against {earlier} two weeks before. {now} infected."


def _cut_today(found: Findings, fitted: Fitted) -> str:
    """Say what cut by order would give today's spread, which tells whether the advice tightens or loosens."""
    unrestricted = found.open_reproduction * kept_by_caution(found.system)
    if not unrestricted or fitted.figures.infected * found.place.population < FEW_PEOPLE:
        return ""
    cut = 1 - fitted.figures.current_reproduction / unrestricted
    return f"Today’s spread is as under {f'a cut of {cut:.0%}' if cut > 0.05 else 'no restriction'}."


def _weekly_cost(place: Place, share: float) -> str:
    if not place.gdp_per_capita:
        return f"{percent(share)} of output"
    return money(share * place.gdp_per_capita * place.population * 7 / 365, place.currency)


def _meaning(found: Findings, advice: Advice | None) -> Iterator[str]:
    today = advice.tiers if advice else effect(found.system, found.written.controls[:1])
    row = advice.chosen.rule.tier() - 1 if advice else 0
    if today.cuts[row] > 0.005:
        subject = f"Tier {row + 1}" if advice else "That"
        cost = "" if today.costs is None else f"{subject} costs {_weekly_cost(found.place, today.costs[row])} a week. "
        cut = "" if advice else f"The plan cuts contacts by {percent(today.cuts[row])} at first. "
        what = f"Example only: {rule_report.example(today.cuts[row])}."
        if found.system.model.economy:
            levels = advice.chosen.rule.levels[row] if advice else found.written.controls[0]
            what = f"It means {closures(found.system, levels)}."
        yield f"{cut}{cost}{what}"


def _effects(found: Findings, levels: Floats) -> dict[str, list[str]]:
    """Return the columns that say what each row of controls is, and what its restrictions cost."""
    each, used = effect(found.system, levels), measures_in(found.system.model, found.system.numbers, levels)
    columns = {"Targeted measures": [own or "none" for own in used]} if any(used) else {}
    if not columns or each.cuts.max() > 0.005:
        columns["Cut in contacts"] = [percent(cut) for cut in each.cuts]
        if each.costs is not None:
            columns[f"{'Its cost' if any(used) else 'Cost'} a week"] = [
                _weekly_cost(found.place, x) for x in each.costs
            ]
    return columns


def _tiers(found: Findings, advice: Advice) -> tuple[Table, str]:
    rule, place, count = advice.chosen.rule, found.place, advice.reachable
    columns = {
        "Tier": [f"{tier} (now)" if tier == rule.tier() else str(tier) for tier in range(1, count + 1)],
        **_effects(found, rule.levels[:count]),
        "Enter if rising and at least": ["–", *map(roughly, rule.enter[1:count])],
        "Leave if falling and below": ["–", *map(roughly, rule.leave[1:count])],
    }
    table = Table(f"Thresholds are {place.noun} a week", pd.DataFrame(columns))
    when = rule_report.when_to_move(rule, place.noun) if count > 1 else "Plan again as new counts come in."
    closed = closed_in_turn(found.system, rule.levels[:count]) if found.system.model.economy else []
    return table, " ".join([*(f"Tier {n}: {what}." for n, what in enumerate(closed, 1) if what != NOTHING), when])


def _steps(found: Findings) -> tuple[Table, str]:
    outlines = (periods(found.written, gap) for gap in (0.02, 0.05, 0.1, 0.2, 0.35, 0.5, 0.75, 2))
    edges, levels = next(each for each in outlines if len(each[1]) <= _MOST_STEPS)
    frame = pd.DataFrame(_effects(found, levels))
    if found.system.model.economy:
        frame["Closures"] = closed_in_turn(found.system, levels)
    changes = (frame != frame.shift()).any(axis=1)
    frame.insert(0, "From", [spoken_day(found.place, day) for day in edges[:-1]])
    table = Table("In outline, at today's costs", frame[changes].reset_index(drop=True))
    why = (
        "Reacting to the weekly counts would gain little. " if found.advice and found.advice.chosen.keeps_limits else ""
    )
    return table, f"{why}Follow these dates, and plan again as new counts come in."


def _outcomes(found: Findings) -> Table:
    place, names = found.place, {found.recommended: "This plan", **_OTHERS}
    columns: dict[str, list[str]] = {"Choice": list(names.values())}
    output = "Share of a year’s output lost"
    if in_years(found):
        output = "Output lost" if place.gdp_per_capita else f"Output lost ({health_report.PERSON_YEARS})"
    for key, label in (("cases_people", "Further cases"), ("deaths_people", "Further deaths"), ("output_lost", output)):
        if expected(found, "plan", key):
            columns[label] = [str(expected(found, name, key)) for name in names]
    if place.gdp_per_capita and expected(found, "plan", "output_lost") and not in_years(found):
        years = [
            found.spreads[n].output_lost_median if found.spreads else found.central()[n].output_lost for n in names
        ]
        columns["Cost"] = [money(each * place.gdp_per_capita * place.population, place.currency) for each in years]
    span = _span(found.scenarios["plan"].path.days[-1])
    basis = f"medians and {LEVEL:.0%} ranges" if found.spreads else "central values only"
    return Table(f"The next {span} or so: {basis}", pd.DataFrame(columns))


def _outlook(found: Findings) -> Account:
    """Chart the weekly deaths or cases so far and under each choice or, for a model with neither, the infected."""
    place, central = found.place, found.scenarios["plan"].path
    liked = ("deaths", "cases") if place.observed == "deaths" else ("cases", "deaths")
    key = next((name for name in liked if name in central.totals), "infected")
    edges = 7.0 * np.arange(min(_WEEKS_AHEAD, int(central.days[-1] // 7)) + 1)
    if len(edges) < 3:
        return Account()

    def weekly(scenario: str) -> Floats:
        if found.spreads:
            days, rows = central.days, found.records[scenario].paths[key]
        else:
            own = found.scenarios[scenario].path
            days, rows = own.days, (own.outcomes() | dict(own.totals))[key][None]
        values: Floats = np.array([np.interp(edges, days, row) for row in rows]) * place.population
        return values[:, 1:] if key == "infected" else np.diff(values)

    def dated(days: Floats, **columns: Floats) -> Table:
        when = [place.name_day(day) for day in days] if place.start else days
        units = dict.fromkeys(columns, "people")
        return Table("By week", pd.DataFrame({"week_ending": when, **columns}), units, {"week_ending": x_label})

    x_label, names = "Week ending" if place.start else "Days from now", {found.recommended: "This plan", **_OTHERS}
    futures = {name: weekly(name) for name in names}
    columns = {name: np.median(rows, axis=0) for name, rows in futures.items()}
    lines = [Line("brief_outlook", "week_ending", name, label) for name, label in names.items()]
    if found.spreads:
        columns["low"], columns["high"] = np.quantile(futures[found.recommended], ENDS, axis=0)
        lines[0] = Line("brief_outlook", "week_ending", found.recommended, "This plan", low="low", high="high")
    tables = {"brief_outlook": dated(edges[1:] - 1, **columns)}
    if key == place.observed:
        weeks = min(_WEEKS_BACK, (place.today - int(place.series.starts[0])) // 7)
        reported = place.weekly(place.today - 7 * weeks, weeks)
        tables["brief_reported"] = dated(7.0 * np.arange(1 - weeks, 1) - 1, reported=reported)
        lines.append(Line("brief_reported", "week_ending", "reported", "Reported", "points"))
    chart = Chart(*_OUTLOOKS[key], tuple(lines))
    own = columns.get("high", columns[found.recommended]).max()
    if key == "cases" and max(each.max() for each in columns.values()) > _DWARFED * max(own, 1.0):
        chart = replace(chart, title=f"{chart.title}, on a log scale", log_y=True, y_from=1.0)
    return Account(tables=tables, sections=(Section("", charts=(chart,)),))


def _levers(found: Findings) -> Iterator[str]:
    """Name the two assumptions that it would be worth most to know, and how far each would move the advice."""
    parameters, place = found.system.model.parameters, found.place
    clear, swaying = found.weightiest()
    ranked = [*clear, *swaying] or [*found.levers] or [*parameters.keys() & {VALUE_OF_LIFE}, *found.gains, *parameters]
    for name in list(dict.fromkeys(ranked))[:2]:
        entry = parameters.get(name)
        about = re.split(r"[:;] ", entry.description)[0] if entry else ""
        subject = _SUBJECTS.get(name) or textwrap.shorten(about or name.replace("_", " "), 80, placeholder=" …")
        if entry and name == VALUE_OF_LIFE:
            priced = place.gdp_per_capita and entry.unit == YEARS_OF_OUTPUT
            worth = money(entry.value * (place.gdp_per_capita or 0), place.currency)
            subject += f", taken as {worth if priced else quantity(float(f'{entry.value:.2g}'), entry.unit)}"
        lever, how = found.levers.get(name), ""
        if swaying and name not in clear:
            how = " It would change the outcome more than the advice."
        elif lever and abs(lever.high - lever.low) > _TOO_SLIGHT:
            ends = ("sooner", "later") if entry and entry.unit.startswith("days from") else ("low", "high")
            ends = ("halved", "doubled") if entry and name == VALUE_OF_LIFE and not entry.distribution else ends
            how = (
                f" The best cut in contacts over six months averages {percent(lever.low)} if it is {ends[0]}, and "
                f"{percent(lever.high)} if {ends[1]}."
            )
        yield f"{subject[:1].upper()}{subject[1:]}.{how}"

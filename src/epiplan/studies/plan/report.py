"""A plan for an adviser, in people, dates and money. `headline` is the sentence that it prints first."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from epiplan.inference.intervals import LEVEL
from epiplan.model.schema import YEARS_OF_OUTPUT
from epiplan.model.transforms.contacts import IMPORTS
from epiplan.report.content import Account, Chart, Section, Table, together
from epiplan.report.text import number, quantity, roughly
from epiplan.solvers.direct.report import describe
from epiplan.studies.fit import report as fit_report
from epiplan.studies.fit.result import Fitted
from epiplan.studies.frontier import report as frontier_report
from epiplan.studies.paths.report import comparison_table, parameter_table, path_charts, path_table
from epiplan.studies.paths.sentences import basis, path_assumptions, policy_sentence, policy_warnings
from epiplan.studies.plan import uncertainty_report
from epiplan.studies.plan.result import Plan, PlanScenario
from epiplan.studies.plan.scenarios import periods
from epiplan.studies.plan.solving import Findings
from epiplan.studies.plan.start import OPEN

_TITLES = {
    "plan": "Best plan",
    "point": "Point-estimate plan",
    "no_policy": "Do nothing",
    "hold": "Hold today's contacts",
    "window": "Best single lockdown",
    "schedule": "Your schedule",
}
_FAILURES = {
    "window": "The comparison has no single on/off lockdown.",
    "information": "The value of information could not be found.",
    "bands": "There are no bands, because a draw could not be simulated.",
    "frontier": "There is no frontier.",
}
_SHOWN = (
    *("deaths_people", "deaths_averted", "output_lost", "output_lost_money", "loss", "loss_money", "icu_peak"),
    *("restriction_days", "start_date", "end_date", "cost_per_death_averted", "cost_per_death_averted_money"),
)
_MOST_STEPS_SHOWN = 14


def headline(found: Findings, plan: PlanScenario, nothing: PlanScenario) -> str:
    """Say what to do, what it saves and costs, and how sure that is."""
    words = [policy_sentence(found.written, found.place.name_day)]
    if found.lifted_by and plan.restriction_days:
        words.append(f"Lift it as soon as the {uncertainty_report.event_names(found)} comes.")
    if "deaths_people" not in plan.summary:
        return " ".join(words)
    deaths, otherwise = (number(round(each.deaths_people), 3) for each in (plan, nothing))
    if plan.restriction_days:
        lost = plan.summary.get("output_lost")
        cost = "" if lost is None else f", for {quantity(lost, 'share of a year’s output', 2)}"
        words.append(f"If the assumptions hold, expect {deaths} further deaths instead of {otherwise}{cost}.")
    else:
        words.append(f"It would cost more than it saves; expect {deaths} further deaths.")
    if spread := found.spreads.get("plan"):
        low, high = roughly(round(spread.deaths_people_low)), roughly(round(spread.deaths_people_high))
        words.append(
            f"Allowing for what is unknown, and with no later revision: {low} to {high} deaths ({LEVEL:.0%} band)."
        )
    return " ".join(words)


def write_up(found: Findings, fitted: Fitted, options: Mapping[str, Any], opened: float, open_is_set: bool) -> Plan:
    """Make the result. `opened` is the R when fully open that the plan assumes."""
    model, place, path = found.system.model, found.place, found.scenarios["plan"].path
    titles = _TITLES | ({"plan": "Robust plan"} if found.robust_draws else {})
    fit, central, summary = fit_report.write_up(fitted, options), found.central(), found.figures(fitted)
    method = _method(found)
    accounts = [*uncertainty_report.accounts(found, titles), *_frontier(found, titles)]
    added = together(*accounts)
    span = f"From {place.name_day(0)} to {place.name_day(path.days[-1])}"
    everything = comparison_table(span, {titles[name]: each for name, each in central.items()})
    paths = {"path" if name == "plan" else f"path_{name}": _path_table(found, name, titles[name]) for name in central}
    outlines = (_steps_table(found, gap, "The plan in outline") for gap in (0.02, 0.05, 0.1, 0.25, 2))
    charts, policy_charts = _charts(found, paths), len({control.unit for control in model.controls.values()})
    findings = [account.sentence for account in accounts if account.sentence]
    shading = (f"Shading shows where the plan leads in {LEVEL:.0%} of possible futures.",) if found.bands else ()
    own = _assumptions(found, fitted.figures.current_reproduction, opened, open_is_set)
    assumptions = (*path_assumptions(path), *own, *method.assumptions, *fit.assumptions, *added.assumptions)
    return Plan(
        title=f"Plan as of {fit.as_of}: {place.series.name}",
        headline=fit_report.alarm(fitted) + headline(found, central["plan"], central["no_policy"]),
        summary=summary.summary,
        units=summary.units,
        tables={
            "plan": _steps_table(found, 0.0, "The plan"),
            "outline": next(table for table in outlines if len(table.frame) <= _MOST_STEPS_SHOWN),
            "comparison": replace(everything, frame=everything.frame.filter(["scenario", *_SHOWN])),
            **paths,
            **added.tables,
            **fit.tables,
            "parameters": parameter_table(model),
        },
        sections=(
            Section(
                "The choices",
                (*findings, basis(model), fit_report.standing_sentence(fitted), *place.series.notes),
                ("comparison",),
            ),
            Section("The plan", text=(method.sentence,), tables=("outline",), charts=charts[:policy_charts]),
            Section("What follows", shading, charts=charts[policy_charts:]),
            *added.sections,
            Section(
                "Fit against data",
                fit.sections[0].text[:1] + fit.sections[1].text,
                ("fit", *fit.sections[1].tables),
                fit.charts,
            ),
        ),
        warnings=(*fit.warnings, *_warnings(found, fitted, titles, open_is_set), *added.warnings),
        assumptions=tuple(dict.fromkeys(assumptions)),
        model=model,
        options=options,
        arrays=found.answer.arrays,
        input_hash=fit.input_hash,
        seed=fit.seed,
    )


def _method(found: Findings) -> Account:
    usual = describe(found.system.model, found.options, found.best)
    if not found.robust_draws:
        return usual
    aim = "mean loss" if found.cvar is None else f"mean loss in the worst {100 - 100 * found.cvar:g}%"
    return replace(
        usual,
        sentence=f"This path has the least {aim} over {found.robust_draws} drawn futures, by the direct method from "
        "several starts, and a separate simulation confirms it. Lines and the first table show it at the central "
        "values" + (", and only there must it keep to the limits." if found.limits.names else "."),
    )


def _frontier(found: Findings, titles: Mapping[str, str]) -> Iterator[Account]:
    if found.curve:
        curve = replace(found.curve, placed={titles.get(name, name): p for name, p in found.curve.placed.items()})
        yield frontier_report.describe(curve, found.place.population, found.place.gdp_per_capita)


def _assumptions(found: Findings, today: float, opened: float, open_is_set: bool) -> Iterator[str]:
    how = "as set" if open_is_set else "the fitted early R, or today's if that is higher"
    yield f"With no restriction and nobody immune, R would be {opened:.2f} ({how})."
    costing = "That needs no restriction."
    if found.held.share is not None:
        costing = f"That takes {found.held.share:.0%} of the strictest restriction."
    elif found.held.too_weak:
        costing = (
            f"Even the strictest restriction gives R = {found.held.lowest:.2f} in this model, so today's level is "
            "beyond the plan's reach; it is costed as the strictest restriction."
        )
    yield f"Holding today's contacts keeps R at {today:.2f} until a vaccine comes. {costing}"
    yield "The best single lockdown is one spell of the strictest restriction, which may start and end on any day."
    if found.schedule:
        yield "Your schedule has no restriction before its first row, and keeps its last row."


def _warnings(found: Findings, fitted: Fitted, titles: Mapping[str, str], open_is_set: bool) -> Iterator[str]:
    model, place, now = found.system.model, found.place, fitted.figures
    if now.infected * place.population < 1 and not model.parameters[IMPORTS].value:
        yield (
            "The fit leaves less than one person infected, so the outbreak may be over. Any wave shown grows from that "
            f"fraction, and its timing means nothing. To plan for a return from outside, set {IMPORTS}."
        )
    yield from policy_warnings(found.scenarios["plan"].path, place.population)
    usual, used = fitted.estimate.setting.base, found.open_reproduction
    if not open_is_set and not 0.7 * usual <= used <= 1.5 * usual:
        why = "the series may not show free spread"
        if used > usual:
            recent = now.current_reproduction > now.early_reproduction
            why = "it rests on the last counts" if recent else "early counts often rise faster than infections"
        yield (
            f"The plan takes R when fully open to be {used:.2f}, far from the model's usual {usual:.2f}; {why}. "
            f"If you know better, use --set {OPEN}=VALUE."
        )
    least = found.scenarios.get("point", found.scenarios["plan"]).figures.loss
    for name, other in found.scenarios.items():
        if other.figures.loss < least - 0.005 * abs(least):
            yield (
                f"“{titles[name]}” has a lower loss than the plan, but lies outside what the plan may do: its limits, "
                "how often it changes, or its strictest restriction. See the assumptions."
            )
    yield from (f"{_FAILURES[step]} {error}" for step, error in found.failures.items())
    if found.schedule and found.schedule.days[-1] < 0:
        yield f"Every row of your schedule lies before {place.name_day(0)}, so only its last one counts."
    elif found.schedule and found.schedule.days[0] >= found.system.numbers.horizon * model.days_per_unit:
        yield "Your schedule starts after the time that the plan covers. Check its dates."
    if place.gdp_per_capita is not None and model.loss_unit != YEARS_OF_OUTPUT:
        yield f"The loss is in {model.loss_unit}, so it is not shown in money."


def _path_table(found: Findings, scenario: str, title: str) -> Table:
    table = path_table(title, found.scenarios[scenario].path, found.place.start, found.place.population)
    ends = {
        f"{name}_{end}": values * found.place.population
        for name, pair in (found.bands if scenario == "plan" else {}).items()
        for end, values in zip(("low", "high"), pair, strict=True)
    }
    return replace(table, frame=table.frame.assign(**ends), units={**table.units, **dict.fromkeys(ends, "people")})


def _charts(found: Findings, paths: Mapping[str, Table]) -> tuple[Chart, ...]:
    charts = []
    for chart in path_charts(found.system.model, paths):
        first, *others = chart.lines
        banded = replace(first, low=f"{first.y}_low", high=f"{first.y}_high") if first.y in found.bands else first
        charts.append(replace(chart, lines=(banded, *others)))
    # The wave of doing nothing would flatten every other line.
    infections = [chart for chart in charts if chart.title == "Infections"]
    return (*charts, *(replace(c, title="Infections, on a log scale", log_y=True, y_from=10.0) for c in infections))


def _steps_table(found: Findings, gap: float, title: str) -> Table:
    (edges, levels), controls = periods(found.written, gap), found.system.model.controls
    time = {"date": [found.place.name_day(day) for day in edges[:-1]]} if found.place.start else {"day": edges[:-1]}
    frame = pd.DataFrame({**time, "days": np.diff(edges), **dict(zip(controls, levels.round(12).T, strict=True))})
    labels = {name: control.description or name for name, control in controls.items()}
    labels |= {"date": "From", "day": "From the plan's day", "days": "Days"}
    return Table(title, frame, {name: control.unit for name, control in controls.items()}, labels)

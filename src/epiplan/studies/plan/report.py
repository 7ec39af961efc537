"""A plan for an adviser, in people, dates and money. What it prints first is in `reports`."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from epiplan.inference.intervals import LEVEL
from epiplan.model.distributions import unused_ranges
from epiplan.model.schema import YEARS_OF_OUTPUT
from epiplan.model.structure import targeted_measures
from epiplan.model.transforms.contacts import IMPORTS, OPEN, caution_is_free, nobody_immune
from epiplan.report.content import Account, Chart, Line, Section, Table, together
from epiplan.report.figures import MONEY, joined
from epiplan.solvers.direct.report import describe
from epiplan.studies.fit import report as fit_report
from epiplan.studies.fit.opening import Opening
from epiplan.studies.fit.result import Fitted
from epiplan.studies.frontier import report as frontier_report
from epiplan.studies.paths import sectors_report
from epiplan.studies.paths.report import charted_controls, comparison_table, parameter_table, path_charts, path_table
from epiplan.studies.paths.sentences import basis, measure_name, measures_in, path_assumptions, policy_warnings
from epiplan.studies.plan.previous import Previous
from epiplan.studies.plan.reports import (
    brief_report,
    chance_report,
    headline_report,
    health_report,
    rule_report,
    uncertainty_report,
)
from epiplan.studies.plan.result import Plan, PlanFigures
from epiplan.studies.plan.scenarios import Place, periods
from epiplan.studies.plan.solving import Findings
from epiplan.studies.plan.summary import figures

_TITLES = {
    "plan": "Best plan",
    "point": "Point-estimate plan",
    "no_policy": "Do nothing",
    "hold": "Hold today's contacts",
    "window": "Best single lockdown",
    "schedule": "Your schedule",
    "rule": "The rule",
}
_FAILURES = {
    "window": "The comparison has no single on/off lockdown.",
    "robust": "There is no path for all the draws at once.",
    "rule": "There is no rule, so this is a fixed path.",
    "information": "The value of information could not be found.",
    "bands": "There are no bands, because a draw could not be simulated.",
    "chance": "The plan relies on few infections, but could not be checked by random runs.",
    "frontier": "There is no frontier.",
}
_SHOWN = (
    *("cases_people", "deaths_people", "deaths_averted", "life_years_lost_people", "qalys_lost_people"),
    *("output_lost", "output_lost_money", "loss", "loss_money", "icu_peak"),
    *("restriction_days", "start_date", "end_date", "cost_per_death_averted", "cost_per_death_averted_money"),
)
_MOST_STEPS_SHOWN = 14


def write_up(
    found: Findings,
    fitted: Fitted,
    previous: Previous | None,
    options: Mapping[str, Any],
    opened: Opening,
) -> Plan:
    """Make the result. `opened` is the R when fully open that the plan assumes."""
    model, place, path = found.system.model, found.place, found.scenarios["plan"].path
    named = _TITLES | _targeted_titles(found) | ({"plan": "Robust plan"} if found.robust_draws else {})
    titles = named | ({"plan": "Fixed path"} if found.by_rule else {})
    fit, central, summary = fit_report.write_up(fitted, options), found.central(), figures(found, fitted)
    if previous:
        summary = joined(summary, PlanFigures(previous_tier=previous.tier, inside_forecast=previous.inside))
    method = _method(found)
    accounts = [*uncertainty_report.accounts(found, titles), *_frontier(found, titles)]
    accounts += [health_report.account(found, found.appraisal, titles)] if found.appraisal else []
    accounts += [chance_report.account(found, found.chance, titles)] if found.chance else []
    accounts.insert(0, sectors_report.account(found.scenarios[found.recommended].path, place.start))
    accounts = [rule_report.account(found, found.advice), *accounts] if found.advice else accounts
    added = together(*accounts)
    span = f"At the central values, from {place.name_day(0)} to {place.name_day(path.days[-1])}"
    everything = comparison_table(span, {titles[name]: each for name, each in central.items()})
    paths = {"path" if name == "plan" else f"path_{name}": _path_table(found, name, named[name]) for name in central}
    outlines = (_steps_table(found, gap, "The plan in outline") for gap in (0.02, 0.05, 0.1, 0.25, 2))
    charts, policy_charts = _charts(found, paths, titles), len({c.unit for c in charted_controls(model).values()})
    findings = [account.sentence for account in accounts if account.sentence]
    shading = (f"Shading shows where the advice leads in {LEVEL:.0%} of possible futures.",) if found.bands else ()
    own = _assumptions(found, fitted.figures.current_reproduction, opened)
    assumptions = (*path_assumptions(path), *own, *method.assumptions, *fit.assumptions, *added.assumptions)
    unused = unused_ranges(fitted.estimate.setting.model) if found.advice else ()
    warnings = (*fit.warnings, *_warnings(found, fitted, titles, opened.stated is not None), *added.warnings)
    brief = brief_report.account(found, fitted, previous, titles, len(warnings))
    tables = {
        "plan": _steps_table(found, 0.0, "The plan"),
        "outline": next(table for table in outlines if len(table.frame) <= _MOST_STEPS_SHOWN),
        "comparison": replace(everything, frame=everything.frame.filter(["scenario", *_SHOWN])),
        **paths,
        **added.tables,
        **fit.tables,
        **brief.tables,
        "parameters": parameter_table(model),
    }
    beside = ("The fixed path is for comparison: the rule is recommended.",) * found.by_rule
    return Plan(
        title=headline_report.title(place),
        headline=fit_report.alarm(fitted) + headline_report.headline(found),
        summary=summary.summary,
        units=_in_currency(summary.units, place),
        tables={name: replace(table, units=_in_currency(table.units, place)) for name, table in tables.items()},
        brief=brief.sections,
        sections=(
            Section(
                "The choices",
                (*findings, basis(model), fit_report.standing_sentence(fitted), *place.series.notes),
                ("comparison",),
            ),
            Section("The plan", (*beside, method.sentence), ("outline",), charts[:policy_charts]),
            Section("What follows", shading, charts=charts[policy_charts:]),
            *added.sections,
            Section(
                "Fit against data",
                (f"The data: {place.series.name}.", *fit.sections[0].text[:1], *fit.sections[1].text),
                ("fit", *fit.sections[1].tables),
                fit.charts,
            ),
        ),
        warnings=warnings,
        assumptions=tuple(each for each in dict.fromkeys(assumptions) if each not in unused),
        model=model,
        options=options,
        arrays={**found.answer.arrays, **(found.advice.chosen.rule._arrays() if found.advice else {})},
        input_hash=fit.input_hash,
        seed=fit.seed,
    )


def _targeted_titles(found: Findings) -> dict[str, str]:
    model = found.system.model
    (every,) = measures_in(model, found.system.numbers, found.system.numbers.strictest[None])
    names = {f"only_{name}": f"{measure_name(model, name)} alone" for name in targeted_measures(model)}
    return {key: text[:1].upper() + text[1:] for key, text in (names | {"targeted": every}).items()}


def _in_currency(units: Mapping[str, str], place: Place) -> dict[str, str]:
    return {name: place.currency or unit if unit == MONEY else unit for name, unit in units.items()}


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
        yield frontier_report.describe(curve, found.place.population, found.place.gdp_per_capita, found.place.currency)


def _assumptions(found: Findings, today: float, opened: Opening) -> Iterator[str]:
    how = "the fitted early R, or today's if that is higher" if opened.stated is None else "as set"
    if opened.weight < 1:
        how = f"the fit's {opened.fitted:.2f} has {opened.weight:.0%} of the weight, and the disease's usual "
        how += f"{opened.published:.2f} the rest"
    aimed = " measures, of which targeted ones come first" if found.targeted else " restriction"
    yield f"With no restriction and {nobody_immune(found.system.model)}, R would be {opened.value:.2f} ({how})."
    until = "while the emergency lasts" if found.targeted else "until a vaccine comes"
    costing = "That needs no restriction."
    if found.held.share is not None:
        costing = f"That takes {found.held.share:.0%} of the strictest{aimed}."
    elif found.held.too_weak and found.targeted and caution_is_free(found.system.model):
        costing = "What targeted measures cannot do of that is put down to people's own caution, at no cost."
    elif found.held.too_weak:
        costing = (
            f"Even the strictest restriction gives R = {found.held.lowest:.2f} in this model, so today's level is "
            "beyond the plan's reach; it is costed as the strictest restriction."
        )
    yield f"Holding today's contacts keeps R at {today:.2f} {until}. {costing}"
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
    yield from policy_warnings(found.scenarios[found.recommended].path, place.population)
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
        if other.figures.loss < least - 0.005 * abs(least) and not found.by_rule and name not in ("plan", "rule"):
            yield (
                f"“{titles[name]}” has a lower loss than the plan, but lies outside what the plan may do: its limits, "
                "how often it changes, or its strictest restriction. See the assumptions."
            )
    yield from (f"{_FAILURES[step]} {error}" for step, error in found.failures.items())
    if found.schedule and found.schedule.days[-1] < 0:
        yield f"Every row of your schedule lies before {place.name_day(0)}, so only its last one counts."
    elif found.schedule and found.schedule.days[0] >= found.system.numbers.horizon * model.days_per_unit:
        yield "Your schedule starts after the time that the plan covers. Check its dates."
    if place.currency and place.gdp_per_capita is None:
        yield "A currency is named, but costs are not shown in money. Add --gdp-per-capita."
    if place.gdp_per_capita is not None and model.loss_unit != YEARS_OF_OUTPUT:
        yield f"The loss is in {model.loss_unit}, so it is not shown in money."


def _path_table(found: Findings, scenario: str, title: str) -> Table:
    table = path_table(title, found.scenarios[scenario].path, found.place.start, found.place.population)
    ends = {
        f"{name}_{end}": values * found.place.population
        for name, pair in found.bands.get(scenario, {}).items()
        for end, values in zip(("low", "high"), pair, strict=True)
    }
    return replace(table, frame=table.frame.assign(**ends), units={**table.units, **dict.fromkeys(ends, "people")})


def _charts(found: Findings, paths: Mapping[str, Table], titles: Mapping[str, str]) -> tuple[Chart, ...]:
    """Chart the paths, with the band of the one that is recommended."""
    bands = found.bands.get(found.recommended, {})
    advised = "path_rule" if found.by_rule else "path"
    colours = {"path": 5, advised: 0} | ({} if found.by_rule else {"path_rule": 5})

    def restyled(line: Line) -> Line:
        if line.label != paths[line.table].title:
            return line
        ends = (f"{line.y}_low", f"{line.y}_high") if line.table == advised and line.y in bands else (None, None)
        label = titles["plan"] if line.table == "path" else line.label
        return replace(line, label=label, colour=colours.get(line.table), low=ends[0], high=ends[1])

    charts = [replace(c, lines=tuple(map(restyled, c.lines))) for c in path_charts(found.system.model, paths)]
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

"""The result of `plan`, written for an adviser: in people, dates and money."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import timedelta
from functools import cached_property

import numpy as np
import pandas as pd

from epiplan.arrays import Floats
from epiplan.model.schema import YEARS_OF_OUTPUT
from epiplan.reader import Series
from epiplan.report.content import Chart, Section, Table
from epiplan.report.text import number, quantity
from epiplan.results.result import Result
from epiplan.solvers.simulation.policies import Policy
from epiplan.solvers.simulation.trajectory import Trajectory
from epiplan.studies.fit.intervals import LEVEL
from epiplan.studies.fit.run import Fit
from epiplan.studies.frontier.report import MONEY, Account, roughly
from epiplan.studies.methods import Answer, direct
from epiplan.studies.paths import report as presenting
from epiplan.studies.paths.report import Figures
from epiplan.studies.plan.posterior import Lifted
from epiplan.studies.solve.report import policy_sentence

_SHOWN = (
    *("deaths_people", "deaths_averted", "output_lost", "output_lost_money", "loss", "loss_money", "icu_peak"),
    *("restriction_days", "start_date", "end_date", "cost_per_death_averted", "cost_per_death_averted_money"),
)
_MOST_STEPS_SHOWN = 14


class Plan(Result):
    """The result of `plan`. Its first table gives each period's level; `model` starts from the fitted state."""

    kind = "plan"

    @cached_property
    def policy(self) -> Policy:
        """The plan, to pass to `simulate`. Its day 0 is the day after the data end."""
        events = tuple(self.summary.get("lifted_by", ()))
        return Lifted(direct.policy(self), events) if events else direct.policy(self)


@dataclass(frozen=True)
class Scenario:
    """One course of action: its path, and its expected discounted costs.

    `bands` has the two ends of some outcomes along the path. A policy that is `lifted_by` some events has a
    `written` path too, which shows what it would do if they came late.
    """

    title: str
    path: Trajectory
    costs: Mapping[str, float]
    bands: Mapping[str, Floats] = field(default_factory=dict)
    written: Trajectory | None = None
    lifted_by: tuple[str, ...] = ()

    @property
    def loss(self) -> float:
        """The sum of the costs."""
        return sum(self.costs.values())


@dataclass(frozen=True)
class Audience:
    """What turns shares and days into people, dates and money."""

    series: Series
    population: float
    gdp_per_capita: float | None

    def name_day(self, day: float) -> str:
        """Name a day counted from the plan's start."""
        return self.series.label(int(self.series.ends[-1] + np.floor(day + 1e-6)))

    def path_table(self, scenario: Scenario) -> Table:
        """Tabulate a scenario's path."""
        origin = self.series.origin
        start = origin and origin + timedelta(int(self.series.ends[-1]))
        table = presenting.path_table(scenario.title, scenario.path, start, self.population)
        ends = {
            f"{name}_{end}": values * self.population
            for name, pair in scenario.bands.items()
            for end, values in zip(("low", "high"), pair, strict=True)
        }
        return replace(table, frame=table.frame.assign(**ends), units={**table.units, **dict.fromkeys(ends, "people")})

    def figures(self, scenario: Scenario, nothing: Scenario) -> Figures:
        """Return a scenario's figures, with what it saves and costs against doing nothing."""
        figures, base = (presenting.path_figures(each.path, each.costs) for each in (scenario, nothing))
        values, people = figures.values, self.population
        for key, label in (("start", "Restrictions start"), ("end", "Restrictions are lifted")):
            figures.add(f"{key}_date", label, None if values[key] is None else self.name_day(values[key]))
        priced = [("loss", people)] if figures.units["loss"] == YEARS_OF_OUTPUT else []
        if "deaths" in values:
            averted = (base.values["deaths"] - values["deaths"]) * people
            figures.add("deaths_people", "Further deaths", values["deaths"] * people, "people")
            figures.add("deaths_averted", "Deaths averted", averted, "people")
            if "output_lost" in values:
                spent = (values["output_lost"] - base.values["output_lost"]) * people
                each = spent / averted if averted >= 0.5 else None
                figures.add("cost_per_death_averted", "Output lost per death averted", each, YEARS_OF_OUTPUT)
                priced.append(("cost_per_death_averted", 1.0))
        if "output_lost" in values:
            priced.append(("output_lost", people))
        for key, heads in priced if self.gdp_per_capita else ():
            money = None if values[key] is None else values[key] * heads * self.gdp_per_capita
            figures.add(f"{key}_money", figures.labels[key], money, MONEY)
        return figures


def write_up(
    scenarios: Mapping[str, Scenario],
    answer: Answer,
    fit: Fit,
    audience: Audience,
    *,
    accounts: Sequence[Account] = (),
    warnings: tuple[str, ...],
    assumptions: tuple[str, ...],
) -> Plan:
    """Make the result. `scenarios` are keyed by the suffix of their summary keys, and the plan's is empty."""
    best, nothing = scenarios[""], scenarios["_no_policy"]
    model = best.path.system.model
    figures = {suffix: audience.figures(scenario, nothing) for suffix, scenario in scenarios.items()}
    summary = Figures()
    for suffix, each in figures.items():
        summary.include(each, suffix)
    summary.add("error_estimate", "Numerical error of the loss", answer.error, model.loss_unit)
    summary.include(answer.figures)
    for key in ("as_of", "early_reproduction", "current_reproduction", "susceptible", "infected"):
        summary.add(key, "", fit.summary[key], fit.units[key])
    for account in accounts:
        summary.include(account.figures)
    if best.lifted_by:
        summary.add("lifted_by", "Events that end the restrictions", list(best.lifted_by))
    everything = presenting.comparison_table(
        f"From {audience.name_day(0)} to {audience.name_day(best.path.days[-1])}",
        {scenarios[suffix].title: each for suffix, each in figures.items()},
    )
    shown = everything.frame[["scenario", *[key for key in _SHOWN if key in everything.frame]]]
    paths = {f"path{suffix}": audience.path_table(scenario) for suffix, scenario in scenarios.items()}
    steps = _steps_table(best.written or best.path, audience, 0.0)
    outlines = (_steps_table(best.written or best.path, audience, gap) for gap in (0.02, 0.05, 0.1, 0.25, 2))
    outline = next(table for table in outlines if len(table.frame) <= _MOST_STEPS_SHOWN)
    charts = tuple(_banded(chart, best) for chart in presenting.path_charts(model, paths))
    # The wave of doing nothing would flatten every other line.
    charts += tuple(
        replace(c, title="Infections, on a log scale", log_y=True, y_from=10.0)
        for c in charts
        if c.title == "Infections"
    )
    policy_charts = len({control.unit for control in model.controls.values()})
    findings = [account.sentence for account in accounts if account.sentence]
    further = [each for account in accounts for each in account.assumptions]
    shading = (f"Shading shows where the plan leads in {LEVEL:.0%} of possible futures.",) if best.bands else ()
    return Plan(
        title=f"Plan as of {fit.summary['as_of']}: {audience.series.name}",
        headline=_recommendation(best, figures[""], figures["_no_policy"], audience) + _range(summary),
        summary=summary.values,
        units=summary.units,
        tables={
            "plan": steps,
            "outline": replace(outline, title="The plan in outline"),
            "comparison": replace(everything, frame=shown),
            **paths,
            **{name: table for account in accounts for name, table in account.tables.items()},
            **fit.tables,
            "parameters": presenting.parameter_table(model),
        },
        sections=(
            Section(
                "The choices",
                (*findings, presenting.basis(model), fit.headline, *audience.series.notes),
                ("comparison",),
            ),
            Section("The plan", text=(answer.check,), tables=("outline",), charts=charts[:policy_charts]),
            Section("What follows", shading, charts=charts[policy_charts:]),
            *[account.section for account in accounts],
            Section(
                "Fit against data",
                fit.sections[0].text[:1] + fit.sections[1].text,
                ("fit", *fit.sections[1].tables),
                fit.charts,
            ),
        ),
        warnings=(*fit.warnings, *warnings, *[each for account in accounts for each in account.warnings]),
        assumptions=tuple(
            dict.fromkeys(
                (*presenting.path_assumptions(best.path), *assumptions, *answer.assumptions, *fit.assumptions, *further)
            )
        ),
        model=model,
        options=fit.options,
        arrays=answer.arrays,
        input_hash=fit.input_hash,
        seed=fit.seed,
    )


def _banded(chart: Chart, best: Scenario) -> Chart:
    first = chart.lines[0]
    if first.y not in best.bands:
        return chart
    return replace(chart, lines=(replace(first, low=f"{first.y}_low", high=f"{first.y}_high"), *chart.lines[1:]))


def _range(summary: Figures) -> str:
    if "deaths_people_low" not in summary.values:
        return ""
    low, high = (roughly(round(summary.values[f"deaths_people_{end}"])) for end in ("low", "high"))
    return f" Allowing for what is unknown, and with no later revision: {low} to {high} deaths ({LEVEL:.0%} band)."


def _recommendation(best: Scenario, plan: Figures, nothing: Figures, audience: Audience) -> str:
    sentence = policy_sentence(best.written or best.path, audience.name_day)
    if best.lifted_by and plan.values["restriction_days"]:
        events = best.path.system.model.events
        names = " or ".join((events[name].description or name).lower() for name in best.lifted_by)
        sentence += f" Lift it as soon as the {names} comes."
    values = plan.values
    if "deaths_people" not in values:
        return sentence
    deaths, otherwise = (number(round(each.values["deaths_people"]), 3) for each in (plan, nothing))
    if not values["restriction_days"]:
        return f"{sentence} It would cost more than it saves; expect {deaths} further deaths."
    cost = f", for {quantity(values['output_lost'], 'share of a year’s output', 2)}" if "output_lost" in values else ""
    return f"{sentence} If the assumptions hold, expect {deaths} further deaths instead of {otherwise}{cost}."


def _steps_table(path: Trajectory, audience: Audience, gap: float) -> Table:
    """List the periods of a plan, merging those whose levels stay within `gap` of the range, at their mean."""
    numbers, controls = path.system.numbers, path.system.model.controls
    relative = path.controls[:-1] / np.maximum(numbers.upper - numbers.lower, 1e-300)
    firsts = [0]
    for row in range(1, len(relative)):
        if np.abs(relative[row] - relative[firsts[-1]]).max() > gap:
            firsts.append(row)
    edges, lengths = path.days[[*firsts, -1]], np.diff(path.days)
    levels = np.add.reduceat(path.controls[:-1] * lengths[:, None], firsts) / np.diff(edges)[:, None]
    dated = audience.series.origin is not None
    time = {"date": [audience.name_day(day) for day in edges[:-1]]} if dated else {"day": edges[:-1]}
    frame = pd.DataFrame({**time, "days": np.diff(edges), **dict(zip(controls, levels.round(12).T, strict=True))})
    labels = {name: control.description or name for name, control in controls.items()}
    labels |= {"date": "From", "day": "From the plan's day", "days": "Days"}
    return Table("The plan", frame, {name: control.unit for name, control in controls.items()}, labels)

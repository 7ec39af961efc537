"""Writes up the targeted optimum: the loss from uniformity, who bears the cost, the vaccine and both frontiers."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from epiplan.compile.system import System
from epiplan.model.transforms.vaccination import PRIORITY
from epiplan.report.content import Chart, Line, Section, Table
from epiplan.report.text import quantity
from epiplan.solvers.simulation.reproduction import basic_reproduction
from epiplan.solvers.simulation.simulator import run
from epiplan.solvers.simulation.trajectory import Trajectory
from epiplan.studies.frontier.tracing import VALUE_OF_LIFE
from epiplan.studies.methods import Request, direct
from epiplan.studies.paths import report as presenting
from epiplan.studies.paths.by_group import MOST_LINES, OF_GROUP, UNIFORM_PATH, group_series, running_totals
from epiplan.studies.paths.report import OUTPUT, PEOPLE, Figures
from epiplan.studies.solve.report import Solution, present
from epiplan.studies.solve.targeting import SPAN, Comparison, Frontiers, compare, spread, trace_both

_BEST, _UNIFORM = "Targeted policy", "Uniform policy"
_OVER = 1e-6  # the share infected below which an epidemic is no longer shown


@dataclass
class _Draft:
    """What is added to a plain solution."""

    figures: Figures = field(default_factory=Figures)
    tables: dict[str, Table] = field(default_factory=dict)
    sections: list[Section] = field(default_factory=list)
    assumptions: list[str] = field(default_factory=list)


def solve_groups(system: System, request: Request, options: Mapping[str, Any], frontiers: bool) -> Solution:
    """Solve a stratified model and write it up."""
    found, model = compare(system, request), system.model
    answer = direct.describe(system, request, found.optimum)
    plain = present(system, answer, {**options, "days": options["days"] or _days_shown(found, request)})
    span = float(plain.tables["path"].frame["time"].iloc[-1])
    paths = {"": (run(system, answer.policy, arrivals=request.arrivals, span=span), found.targeted.costs)}
    draft = _Draft()
    draft.figures.add("basic_reproduction", "R0", basic_reproduction(system), "infections per case")
    if found.uniform:
        path = run(system, spread(system, found.uniform.policy), arrivals=request.arrivals, span=span)
        paths["_uniform"] = path, found.uniform.costs
    sentence = _uniformity(draft, plain, paths)
    burden = _burden(draft, paths)
    if found.rules:
        sentence += " " + _allocation(draft, found, paths[""][0], request)
    traced = trace_both(found, request) if frontiers else Frontiers({})
    if traced.points:
        _frontiers(draft, system, traced)
    tables = {**plain.tables, **draft.tables, "path": replace(plain.tables["path"], title=_BEST)}
    shown = {name: tables[name] for name in ("path", UNIFORM_PATH, "path_no_policy") if name in tables}
    first = ("comparison", "burden", *(["allocation"] if found.rules else []))
    return replace(
        plain,
        headline=f"{plain.headline} {sentence}",
        summary={**plain.summary, **draft.figures.values},
        units={**plain.units, **draft.figures.units},
        options={**options, "frontiers": frontiers},
        tables=tables,
        sections=(
            Section("Targeted against uniform", (*burden, presenting.basis(model), answer.check), first),
            *draft.sections,
            Section("Over time", charts=presenting.path_charts(model, shown)),
        ),
        warnings=(*plain.warnings, *found.warnings, *traced.warnings),
        assumptions=(*plain.assumptions, *draft.assumptions),
    )


def _days_shown(found: Comparison, request: Request) -> float | None:
    """End an endless path with the epidemic, since vaccine priorities that no longer matter never settle."""
    system = found.targeted.system
    if not found.rules or np.isfinite(system.numbers.span):
        return None
    path = run(system, found.targeted.policy, arrivals=request.arrivals)
    going = path.days[path.outcomes()["infected"] > _OVER]
    return float(max(going.max(initial=364.0), path.restricted()[1] or 0.0))


_Paths = Mapping[str, tuple[Trajectory, Mapping[str, float]]]


def _uniformity(draft: _Draft, plain: Solution, paths: _Paths) -> str:
    """Set the uniform policy beside the others, and return the loss from uniformity in a sentence."""
    unit = paths[""][0].system.model.loss_unit
    if "_uniform" not in paths:
        for key in ("loss_uniform", "loss_from_uniformity"):
            draft.figures.add(key, "Not found", None, unit)
        return "No uniform policy was found that meets the limits."
    alike, table = presenting.path_figures(*paths["_uniform"]), plain.tables["comparison"]
    best, nothing = table.frame.to_dict("records")
    rows = [{**best, "scenario": _BEST}, {"scenario": _UNIFORM, **alike.values}, nothing]
    draft.tables["comparison"] = replace(table, frame=pd.DataFrame(rows))
    draft.tables[UNIFORM_PATH] = presenting.path_table(_UNIFORM, paths["_uniform"][0])
    extra = max(alike.values["loss"] - plain.loss, 0.0)
    draft.figures.include(alike, "_uniform")
    draft.figures.add("loss_from_uniformity", "Loss from uniformity", extra, unit)
    draft.assumptions.append(
        "The uniform policy is the best path with one level of each control for all groups, each within its own bounds."
    )
    more = f" ({extra / abs(plain.loss):.1%})" if plain.loss else ""
    return f"One rule for all groups would add {quantity(extra, unit)}{more}."


def _burden(draft: _Draft, paths: _Paths) -> list[str]:
    """Tabulate each group's loss, deaths and lost output per head of the group, and say who bears most."""
    model = paths[""][0].system.model
    assert model.strata is not None
    groups = model.strata.groups
    shares = np.array([group.share for group in groups.values()])
    frame = pd.DataFrame({"group": [group.label for group in groups.values()], "population": shares})
    units = {"population": PEOPLE, "part_of_loss": "share of the loss"}
    labels = {"part_of_loss": "Part of the total", "gain": "Gain from targeting"}
    for suffix, (path, costs) in paths.items():
        kinds = {
            f"cost_{name}": np.array([costs.get(f"{name}_{key}", 0.0) for key in groups]) / shares
            for name in model.strata.costs
        }
        columns = {name: (values, model.loss_unit) for name, values in {"loss": sum(kinds.values()), **kinds}.items()}
        if "deaths" in path.totals:
            columns["deaths"] = running_totals(path, "deaths")[:, -1], OF_GROUP
        if "output_lost" in path.totals:
            columns["output_lost"] = running_totals(path, "output_lost")[:, -1] * model.days_per_unit / 365, OUTPUT
        for name, (values, unit) in columns.items():
            frame[name + suffix], units[name + suffix] = values, unit
            labels[name + suffix] = f"{name.replace('_', ' ').capitalize()}, {'uniform' if suffix else 'targeted'}"
    frame["part_of_loss"] = frame["loss"] * shares / (float(frame["loss"] @ shares) or 1.0)
    if "_uniform" in paths:
        frame["gain"], units["gain"] = frame["loss_uniform"] - frame["loss"], model.loss_unit
    brief = [name for name in ("group", "population", "part_of_loss", "loss", "gain", "deaths") if name in frame]
    draft.tables["burden"] = Table("Who bears the cost, per head of each group", frame[brief], units, labels)
    draft.tables["groups"] = Table("Each group, per head", frame, units, labels, transposed=len(groups) <= MOST_LINES)
    draft.figures.add("groups", "Each group, per head", frame.to_dict("records"), "as in the table 'groups'")
    charts = [
        Chart(title, y_label, tuple(Line("groups", "group", name + s, _UNIFORM if s else _BEST, "bars") for s in paths))
        for name, title, y_label in (
            ("loss", "Loss per head of each group", "Loss"),
            ("deaths", "Deaths in each group", "Deaths"),
            ("output_lost", "Output lost per head of each group", "Output lost"),
        )
        if name in frame
    ]
    draft.sections.append(Section("Who bears the cost", tables=("groups",), charts=tuple(charts)))
    draft.assumptions.append("Each cost is counted where it arises; no transfers between groups are assumed.")
    return _burden_sentences(frame, model.loss_unit)


def _burden_sentences(frame: pd.DataFrame, unit: str) -> list[str]:
    most = frame.iloc[int(frame["loss"].argmax())]
    sentences = [
        f"Per head, the loss is highest for “{most['group']}”: {most['population']:.1%} of the people bear "
        f"{most['part_of_loss']:.1%} of it."
    ]
    if "gain" in frame and len(frame) > 1:
        losers = frame[frame["gain"] < -0.005 * frame["loss"].abs()].sort_values("gain")
        names = ", ".join(f"“{group}”" for group in losers["group"][:5])
        more = f" and {len(losers) - 5} more" if len(losers) > 5 else ""
        sentences.append(
            f"Targeting leaves {names}{more} worse off than one rule for all, by up to "
            f"{quantity(-losers['gain'].min(), unit, 2)}."
            if len(losers)
            else "Targeting leaves no group more than 0.5% worse off than one rule for all."
        )
    return [" ".join(sentences)]


def _allocation(draft: _Draft, found: Comparison, best: Trajectory, request: Request) -> str:
    """Compare the ways of sharing the vaccine, and return the finding in a sentence."""
    model = best.system.model
    assert model.strata is not None
    scenarios = {"Optimal": presenting.path_figures(best, found.targeted.costs)}
    for name, rule in found.rules.items():
        path = run(rule.system, rule.policy, arrivals=request.arrivals, span=best.times[-1])
        scenarios[name.capitalize()] = figures = presenting.path_figures(path, rule.costs)
        for key in {"loss", "deaths", "output_lost"} & figures.values.keys():
            draft.figures.add(f"{key}_{name.replace(' ', '_')}", name, figures.values[key], figures.units[key])
    table = presenting.comparison_table("Ways to share the vaccine, each with its best restrictions", scenarios)
    kept = [name for name in ("scenario", "loss", "deaths", "output_lost", "restriction_days") if name in table.frame]
    draft.tables["allocation"] = replace(table, frame=table.frame[kept])
    draft.assumptions.append(
        "Oldest first serves the age groups from the last to the first, and pro rata in proportion to their "
        f"unvaccinated. The uniform policy is pro rata too. Only the ratios between groups of {PRIORITY} matter while "
        "vaccine is short."
    )
    reached = group_series(best)["vaccinated"].values >= 0.5
    labels = [group.label for group in model.strata.groups.values()]
    halfway = sorted((best.days[row.argmax()], label) for row, label in zip(reached, labels, strict=True) if row.any())
    order = ", ".join(f"“{label}” by day {day:,.0f}" for day, label in halfway[:3])
    extra = " and ".join(
        f"{name} {quantity(rule.loss - found.targeted.loss, model.loss_unit, 2)}" for name, rule in found.rules.items()
    )
    return (
        f"Vaccinate half of {order}. " if order else ""
    ) + f"Other ways to share the vaccine add to the loss: {extra}."


def _frontiers(draft: _Draft, system: System, traced: Frontiers) -> None:
    model = system.model
    own = model.parameters[VALUE_OF_LIFE]
    units = {"value_of_life": own.unit, "deaths": PEOPLE, "output_lost": traced.output_unit, "loss": model.loss_unit}
    lines = []
    for colour, (name, points) in enumerate(traced.points.items()):
        rows = [(p.value, p.kind, p.deaths, p.output_lost, p.loss) for p in points]
        frame = pd.DataFrame(rows, columns=["value_of_life", "kind", "deaths", "output_lost", "loss"])
        draft.tables[f"frontier_{name}"] = Table(f"The {name} frontier", frame, units)
        chosen = frame[frame["value_of_life"] == own.value]
        draft.tables[f"frontier_{name}_chosen"] = Table(f"The {name} policy on its frontier", chosen, units)
        lines += [
            Line(f"frontier_{name}", "output_lost", "deaths", name.capitalize(), "line", colour, text="kind"),
            Line(
                f"frontier_{name}_chosen", "output_lost", "deaths", f"{name.capitalize()}, as solved", "points", colour
            ),
        ]
    text = (
        f"Each point is the best policy for one value of life, from 1/{SPAN:g} to {SPAN:g} times the one assumed. The "
        "nearer a frontier lies to the origin, the milder the trade-off."
    )
    if VALUE_OF_LIFE in (model.strata.varied if model.strata else ()):
        text += (
            " Lives are valued differently by group, so the best policy need not have the fewest deaths for its cost."
        )
    chart = Chart("Both frontiers: deaths against output", "Deaths", tuple(lines), x_label="Output lost", y_from=0.0)
    draft.sections.append(Section("Frontiers", (text,), tuple(f"frontier_{name}" for name in traced.points), (chart,)))
    totals = "discounted" if traced.discounted else "not discounted"
    draft.assumptions.append(
        f"Deaths and output on the frontiers are expected totals over the whole horizon, {totals}."
    )

"""A stress test in words, tables and charts."""

import hashlib
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from epiplan.arrays import Floats
from epiplan.model.files import model_hash
from epiplan.model.schema import Model
from epiplan.report.content import Chart, Line, Section, Table
from epiplan.report.figures import DAY, PEOPLE
from epiplan.report.text import quantity
from epiplan.solvers.simulation.policies import Contingent, Steps
from epiplan.studies.paths.sentences import fade_out, policy_sentence
from epiplan.studies.stress.regrets import Regrets, Trial
from epiplan.studies.stress.result import RELATIVE, Stress

_MOST_CHARTED = 6
_OUTCOMES = {"deaths": PEOPLE, "peak_infected": PEOPLE, "icu_peak": "times capacity"}


def write_up(found: Regrets, notes: Sequence[str], options: Mapping[str, Any]) -> Stress:
    """Make the result. `notes` say how plans were carried from one model to another."""
    models, figures, max_days = found.models, found.figures(), options["max_days"]
    charted = found.rows[:_MOST_CHARTED]
    courses = {f"course_{index + 1}": _course_table(row) for index, row in enumerate(charted)}
    tables = {
        "outcomes": _outcome_table(found),
        "plans": _plan_table(found),
        "regret": _matrix(found, "Regret", found.regret, found.loss_units),
        "relative_regret": _matrix(found, "Relative regret", found.relative, [RELATIVE] * len(models)),
        "loss": _matrix(found, "Realised loss", found.loss, found.loss_units),
        "cases": _case_table(models),
    }
    meaning = "Regret is a plan's loss under a case, less the loss of the best plan of its kind for that case."
    shown = "regret" if found.unit != RELATIVE else "relative_regret"
    bars = tuple(Line(shown, "plan", name, name, "bars") for name in tables[shown].frame.columns[1:])
    over_time = [chart for name, row in zip(courses, charted, strict=True) for chart in _course_charts(name, row)]
    capped = () if max_days is None else (f"A window lasts at most {max_days:g} days.",)
    return Stress(
        title=f"Stress test: {', '.join(dict.fromkeys(model.name for model in models.values()))}",
        headline=_headline(found),
        summary=figures.summary,
        units=figures.units,
        tables=tables | courses,
        sections=(
            Section("Plans and their regret", (meaning,), ("plans", "regret"), (Chart("Regret", "Regret", bars),)),
            Section("Planned against realised", tables=("outcomes", "relative_regret", "loss")),
            Section("Over time", charts=tuple(over_time)),
            Section("How the cases differ", tables=("cases",)),
        ),
        warnings=tuple(dict.fromkeys([*notes, *_warnings(found)])),
        assumptions=(
            "Nobody revises a plan on learning that its model is wrong. Paths and windows keep their dates; a rule "
            "responds to the state of the epidemic, which it sees without error or delay.",
            "A level beyond the bounds of the lived case is cut to them. Each loss is that case's own, with its own "
            "value of life and horizon.",
            "Losses are averages over random events. Other figures, and limits, are those of the path shown.",
            *capped,
            *dict.fromkeys(line for model in models.values() for line in model.assumptions),
        ),
        model=next(iter(models.values())),
        options=options,
        input_hash=hashlib.sha256(" ".join(map(model_hash, models.values())).encode()).hexdigest(),
    )


def _matrix(found: Regrets, title: str, values: Floats, units: Sequence[str]) -> Table:
    columns = [f"Living under {case}" for case in found.cases]
    frame = pd.DataFrame(values, columns=columns)
    frame.insert(0, "plan", found.plans)
    return Table(title, frame, dict(zip(columns, units, strict=True)), {name: name for name in columns})


def _headline(found: Regrets) -> str:
    row, column = divmod(int(np.argmax(found.ranked)), len(found.cases))
    trial, share = found.rows[row][column], found.relative[row, column]
    if share < 1e-6:
        return "No plan does worse than the one made for the case that it is lived under."
    best, more = found.best[trial.method, trial.case], f" ({share:.1%})" if math.isfinite(share) else ""
    deaths = ""
    if "deaths" in trial.figures.summary:
        deaths = (
            f", with deaths of {quantity(trial.figures.deaths, PEOPLE)} against "
            f"{quantity(best.figures.deaths, 'share')}"
        )
    return (
        f"The costliest mistake is the {trial.plan} when the truth is {trial.case}: the loss is "
        f"{quantity(found.regret[row, column], found.loss_units[column])}{more} higher than it need be{deaths}. "
        f"The safest is the {found.plans[found.safest]}, which at worst loses "
        f"{quantity(found.worst[found.safest], found.unit)} more than the best plan."
    )


def _plan_table(found: Regrets) -> Table:
    own = [found.own[row[0].method, row[0].planned] for row in found.rows]
    intended = [policy_sentence(trial.path) for trial in own]
    frame = pd.DataFrame({"plan": found.plans, "as_planned": intended, "worst": found.worst})
    return Table("Plans", frame, {"worst": found.unit}, {"worst": "Most lost against the best plan"})


def _outcome_table(found: Regrets) -> Table:
    rows, units = [], {}
    peak = "icu_peak" if all("icu_peak" in trial.figures.summary for trial in found.trials) else "peak_infected"
    shown = {key: _OUTCOMES[key] for key in ("deaths", peak)}
    for trial, regret in zip(found.trials, found.regret.ravel(), strict=True):
        own = found.own[trial.method, trial.planned]
        row = {"plan": trial.plan, "lived_under": trial.case, "planned_loss": own.loss, "realised_loss": trial.loss}
        row["regret"] = regret
        for key, unit in shown.items():
            for name, source in ((f"planned_{key}", own), (f"realised_{key}", trial)):
                if key in source.figures.summary:
                    row[name], units[name] = source.figures.summary[key], unit
        rows.append(row)
    loss_unit = found.unit if found.unit != RELATIVE else "each case's own unit"
    units |= dict.fromkeys(("planned_loss", "realised_loss", "regret"), loss_unit)
    labels = {f"{word}_icu_peak": f"{word.capitalize()} ICU peak" for word in ("planned", "realised")}
    return Table("Planned against realised", pd.DataFrame(rows), units, labels)


def _case_table(models: Mapping[str, Model]) -> Table:
    entries = {name: entry for model in models.values() for name, entry in model.parameters.items()}
    rows = []
    for name, entry in entries.items():
        values = [model.parameters[name].value if name in model.parameters else None for model in models.values()]
        if len(set(values)) > 1:
            rows.append((name, *values, entry.unit))
    columns = [f"In {case}" for case in models]
    frame = pd.DataFrame(rows, columns=["parameter", *columns, "unit"])
    return Table("Parameters that differ", frame, labels={name: name for name in columns})


def _course_table(row: Sequence[Trial]) -> Table:
    """Tabulate one plan's restrictions and infections under every case, by day."""
    days = np.arange(math.floor(max(trial.path.days[-1] for trial in row)) + 1)
    columns: dict[str, Any] = {"day": days}
    units = {"day": DAY}
    for trial in row:
        path = trial.path
        latest, beyond = np.searchsorted(path.days, days + 1e-9) - 1, days > path.days[-1] + 1e-9
        series = {"Restriction": (path.strictness(), "share of the strictest")}
        if (infected := path.outcomes().get("infected")) is not None:
            series["Infected"] = (infected, PEOPLE)
        for label, (values, unit) in series.items():
            name = f"{label} under {trial.case}"
            columns[name], units[name] = np.where(beyond, np.nan, values[latest]), unit
    return Table(f"Course of the {row[0].plan}", pd.DataFrame(columns), units)


def _course_charts(table: str, row: Sequence[Trial]) -> Iterator[Chart]:
    def line(label: str, colour: int, trial: Trial) -> Line:
        name = f"{trial.case} (as planned)" if trial.case == trial.planned else trial.case
        return Line(
            table, "day", f"{label} under {trial.case}", name, "line" if label == "Infected" else "step", colour
        )

    # Only a rule's restrictions depend on the case.
    reacts = not isinstance(row[0].answer.policy, Steps | Contingent)
    levels = [line("Restriction", i, t) for i, t in enumerate(row) if reacts or t.case == t.planned]
    yield Chart(f"Restrictions: the {row[0].plan}", "Restriction", tuple(levels))
    if infections := [line("Infected", i, t) for i, t in enumerate(row) if "peak_infected" in t.figures.summary]:
        yield Chart(f"Infections: the {row[0].plan}", "Currently infected", tuple(infections))


def _warnings(found: Regrets) -> Iterator[str]:
    for trial, regret in zip(found.trials, found.regret.ravel(), strict=True):
        if trial.broken:
            cheap = " That is why its regret is negative." if regret < 0 else ""
            yield f"Under {trial.case}, the {trial.plan} exceeds {' and '.join(trial.broken)}.{cheap}"
    for key, own in found.own.items():
        best = found.best[key]
        if own.loss - best.loss > 2 * own.answer.error + 1e-6 * abs(own.loss):
            yield (
                f"Under {own.case}, the {best.plan} beats the one made for that case by "
                f"{quantity(own.loss - best.loss, own.path.system.model.loss_unit, 2)}, so regret is measured from it. "
                "Either it uses a level or a day that was not open to that plan, or the solver found a local optimum."
            )
        yield from (f"The {own.plan}: {text}" for text in (*own.answer.warnings, *fade_out(own.path)))

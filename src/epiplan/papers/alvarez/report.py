"""The words, tables and charts of Alvarez, Argente and Lippi's calculations, under the name of each function."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from epiplan.model.schema import Model
from epiplan.papers.alvarez.case import Case
from epiplan.papers.reporting import Figure, Numbers, write_up
from epiplan.report.content import Chart, Field, Line, Table
from epiplan.report.figures import PEOPLE, Figures
from epiplan.report.text import quantity
from epiplan.results.result import Result
from epiplan.solvers.hjb.report import map_table
from epiplan.studies.paths.report import comparison_table, path_table
from epiplan.studies.paths.sentences import policy_sentence

FOR_EVER, ONE_YEAR = "share of output, for ever", "share of one year's output"


def time_paths(case: Case, best: Figures, nothing: Figures, days: float | None) -> Result:
    """Write up the best path beside no policy."""
    locked_down = case.best.values("locked_down")[0]
    figures: list[Figure] = [
        (key + suffix, "", value, each.units[key])
        for suffix, each in (("", best), ("_no_policy", nothing))
        for key, value in each.summary.items()
    ]
    figures.append(("peak_locked_down", "", locked_down.max(), PEOPLE))
    outcomes = comparison_table("Outcomes", {"Best policy": best, "No policy": nothing})
    return write_up(
        "Alvarez, Argente and Lippi: the best lockdown over time",
        f"{policy_sentence(case.best)} At most "
        f"{quantity(locked_down.max(), PEOPLE)} is kept from work. The welfare loss is "
        f"{quantity(best.summary['welfare_loss'], FOR_EVER)}, against "
        f"{quantity(nothing.summary['welfare_loss'], 'share')} with no policy.",
        figures,
        {"days": days},
        model=case.model,
        tables={**path_tables(case, "path", days), "outcomes": outcomes},
        shown=["outcomes"],
        charts=panels("path"),
        assumptions=case.model.assumptions[1:],
    )


def path_tables(case: Case, name: str, days: float | None = None) -> dict[str, Table]:
    """Tabulate both paths, as `name` and ``name_no_policy``, by default until the lockdown is well over."""
    days = days or max(200.0, 1.15 * (case.best.restricted()[1] or 0.0))
    tables = {}
    for suffix, title, path in (("", "Best policy", case.best), ("_no_policy", "No policy", case.uncontrolled)):
        table = path_table(title, path)
        frame = table.frame.assign(locked_down=path.values("locked_down")[0]).drop(columns="output_lost")
        units = {**table.units, "locked_down": PEOPLE}
        tables[name + suffix] = replace(table, frame=frame[np.asarray(path.days <= days)], units=units)
    return tables


def panels(name: str, prefix: str = "") -> tuple[Chart, ...]:
    """Return the three panels of the paper's time paths, for the tables of `path_tables`."""

    def title(words: str) -> str:
        return f"{prefix}, {words}" if prefix else words.capitalize()

    def both(column: str) -> tuple[Line, ...]:
        return Line(name, "time", column, "Best policy"), Line(f"{name}_no_policy", "time", column, "No policy")

    lockdown = (
        Line(name, "time", "locked_down", "Kept from work"),
        Line(name, "time", "lockdown", "Lockdown rate", "dashed", 0),
    )
    return (
        Chart(title("the lockdown"), "Lockdown", lockdown),
        Chart(title("the infected"), "Infected", both("infected")),
        Chart(title("the dead"), "Dead", both("deaths")),
    )


def policy_map(case: Case, susceptible: float, infected: float, lockdown: float, loss: float) -> Result:
    """Write up the rule, with the lockdown and the loss at one state."""
    return write_up(
        "Alvarez, Argente and Lippi: the best lockdown at every state",
        f"With {quantity(susceptible, 'share')} susceptible and {quantity(infected, 'share')} infected, the best "
        f"lockdown rate is {quantity(lockdown, 'share')} and the loss to come is {quantity(loss, FOR_EVER)}.",
        [
            ("lockdown", "Lockdown rate at this state", lockdown, PEOPLE),
            ("welfare_loss", "Welfare loss from this state on", loss, FOR_EVER),
        ],
        {"susceptible": susceptible, "infected": infected},
        model=case.model,
        tables={"map": state_table(case), **path_tables(case, "path", 3650)},
        charts=[heat_map("Lockdown rate, with both paths", "path"), surface("Welfare loss by state")],
        assumptions=case.model.assumptions[1:],
    )


def state_table(case: Case) -> Table:
    """Tabulate the rule and the value, in the paper's unit, over all states."""
    table = map_table(case.solved, case.solved.phases[0], highest=1.0)
    frame = table.frame.assign(loss=table.frame["loss"] * case.model.parameters["interest_rate"].value)
    return replace(table, frame=frame, units={**table.units, "loss": FOR_EVER})


def heat_map(title: str, path: str | None = None) -> Chart:
    """Chart the rule in the table ``map``, under the two paths of a case if their name is given."""
    names = {path: "Best policy", f"{path}_no_policy": "No policy"} if path else {}
    lines = tuple(Line(name, "S", "infected", label) for name, label in names.items())
    return Chart(title, "Infected", lines, Field("map", "S", "infected", "lockdown", "Lockdown rate"), "Susceptible")


def surface(title: str) -> Chart:
    """Chart the value in the table ``map``."""
    field = Field("map", "S", "infected", "loss", "Welfare loss", "surface")
    return Chart(title, "Infected", field=field, x_label="Susceptible")


def welfare_table(model: Model, losses: Numbers, rows: list[dict[str, Any]]) -> Result:
    """Write up the benchmark's losses and those of each case."""
    frame = pd.DataFrame(rows).astype({"start": float, "end": float})
    labels = {
        "welfare_loss_no_policy": "With no policy",
        "welfare_loss_rule": "Under the feedback rule",
        "start": "Lockdown starts",
        "end": "Lockdown ends",
    }
    units = dict.fromkeys(frame.columns[1:5], FOR_EVER) | {"start": "day", "end": "day"}
    return write_up(
        "Alvarez, Argente and Lippi: welfare losses",
        f"In the benchmark the welfare loss is {quantity(losses['welfare_loss'], FOR_EVER)}, of which "
        f"{quantity(losses['output_loss'], 'share')} is lost output, against "
        f"{quantity(losses['welfare_loss_no_policy'], 'share')} with no policy.",
        [*[(key, "", value, FOR_EVER) for key, value in losses.items()], ("cases", "", rows, FOR_EVER)],
        {},
        model=model,
        tables={"welfare": Table("Table 2: welfare losses", frame, units, labels)},
        shown=["welfare"],
        assumptions=model.assumptions[1:],
    )


def antibody_test_value(
    model: Model, gain: float, payment: float, frame: pd.DataFrame, values_of_life: Sequence[float]
) -> Result:
    """Write up the worth of a test at the model's value of life and at the others."""
    units = {"value_of_life": model.loss_unit, **dict.fromkeys(frame.columns[1:4], FOR_EVER), "payment": ONE_YEAR}
    return write_up(
        "Alvarez, Argente and Lippi: the value of an antibody test",
        f"An antibody test is worth {quantity(gain, FOR_EVER)}, or a single payment of {quantity(payment, ONE_YEAR)}.",
        [("gain", "", gain, FOR_EVER), ("payment", "", payment, ONE_YEAR)],
        {"values_of_life": values_of_life},
        model=model,
        tables={"test": Table("The value of an antibody test", frame, units, {"payment": "As one payment"})},
        shown=["test"],
        charts=[Chart("The value of an antibody test", "One payment", (Line("test", "value_of_life", "payment", ""),))],
        assumptions=[
            *model.assumptions[1:],
            "The test is free and never wrong, and each case has its own best policy.",
        ],
    )


def late_start(model: Model, frame: pd.DataFrame, delays: Sequence[float]) -> Result:
    """Write up the cost of each delay."""
    days = frame["delay"].tolist()
    units = dict(zip(frame.columns, ("days", PEOPLE, PEOPLE, FOR_EVER, ONE_YEAR), strict=True))
    labels = {"first_lockdown": "Lockdown rate on the first day", "cost": "Cost of the delay"}
    costs, middle = frame["cost"].tolist(), len(days) // 2 - (len(days) > 2)
    stated = [f"{quantity(costs[k], 'share')} after {days[k]:g} days" for k in sorted({max(middle, 1), len(days) - 1})]
    return write_up(
        "Alvarez, Argente and Lippi: the cost of starting late",
        f"Starting late costs, as a share of one year's output, {' and '.join(stated)}.",
        [("delays", "", days, "days"), ("costs", "", costs, ONE_YEAR)],
        {"delays": delays},
        model=model,
        tables={"delays": Table("The cost of starting late", frame, units, labels)},
        shown=["delays"],
        charts=[Chart("The cost of starting late", "Cost of the delay", (Line("delays", "delay", "cost", ""),))],
        assumptions=model.assumptions[1:],
    )

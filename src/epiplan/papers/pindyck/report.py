"""The words, tables and charts of Pindyck's waves, under the name of each function."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from epiplan.model.schema import Model
from epiplan.papers.pindyck.wave import Wave
from epiplan.papers.reporting import Numbers, described, write_up
from epiplan.report.content import Chart, Line, Table
from epiplan.report.figures import DAY, PEOPLE, PER_CASE
from epiplan.report.text import number, quantity
from epiplan.results.result import Result

DATES = "The epidemic begins and ends when infections stand at 1% of their peak."


def epidemic(model: Model, found: Numbers, path: pd.DataFrame, options: Mapping[str, Any]) -> Result:
    """Write up one wave."""
    marginal, states = "share of the population per unit of R0", path.columns[1:]
    stepping = "Time moves in steps of one day, but marginal deaths are those of continuous time."
    return write_up(
        "Pindyck: one wave at a constant R0",
        f"At R0 {_free(model):g}, infections peak at {quantity(found['peak_infected'], PEOPLE)} on day "
        f"{found['peak_day']:,.0f} and end on day {found['end']:,.0f}; {quantity(found['deaths'], 'share')} die.",
        described(
            found,
            ("peak_infected", "Peak of infections", PEOPLE),
            ("ever_infected", "Ever infected", PEOPLE),
            ("final_susceptible", "Still susceptible at the end", PEOPLE),
            ("deaths", "Deaths", PEOPLE),
            ("deaths_people", "Deaths, as a count", "people"),
            ("marginal_deaths", "Marginal deaths", marginal),
            ("marginal_deaths_equation_9", "The same by the paper's faulty equation 9", marginal),
            ("herd_immunity", "Herd-immunity threshold", PEOPLE),
            ("onset", "Onset", DAY),
            ("peak_day", "Peak", DAY),
            ("end", "End", DAY),
            ("duration", "Duration, from onset to end", "days"),
        ),
        options,
        model=model,
        tables={"path": Table("The epidemic", path, {"time": "days"} | dict.fromkeys(states, PEOPLE))},
        charts=[Chart(name.title(), name.title(), (Line("path", "time", name, name.title()),)) for name in states],
        assumptions=[DATES, stepping if options["euler"] else "Time is continuous."],
    )


def _free(model: Model) -> float:
    return model.parameters["reproduction"].value


def phase_table(title: str, wave: Wave) -> Table:
    """Tabulate the infected against the susceptible through a wave."""
    path = wave.phase_path()
    return Table(title, pd.DataFrame(path), dict.fromkeys(path, PEOPLE))


def second_wave(model: Model, first: Wave, second: Wave, found: Numbers, options: Mapping[str, Any]) -> Result:
    """Write up a wave under distancing, and what follows it."""
    tables = {
        "first": phase_table(f"First wave, R0 {first.reproduction:g}", first),
        "second": phase_table(f"Second wave, R0 {second.reproduction:g}", second),
    }
    lines = tuple(Line(name, "susceptible", "infected", table.title) for name, table in tables.items())
    outcome = f"starts a second wave that kills {number(round(found['extra_deaths_people']), 3)} more people"
    return write_up(
        "Pindyck: a second wave",
        f"After a wave at R0 {first.reproduction:g}, a return to R0 {second.reproduction:g} "
        f"{outcome if found['second_wave'] else 'starts no second wave'}"
        + (f"; the threshold is R0 {found['threshold']:.3g}." if found["threshold"] else "."),
        described(
            found,
            ("susceptible_between", "Susceptible after the first wave", PEOPLE),
            ("threshold", "R0 above which a second wave starts", PER_CASE),
            ("second_wave", "A second wave starts", ""),
            ("peak_infected", "Peak of the second wave", PEOPLE),
            ("size", "Infected in the second wave", PEOPLE),
            ("final_susceptible", "Susceptible after both", PEOPLE),
            ("first_deaths", "Deaths in the first wave", PEOPLE),
            ("extra_deaths", "Deaths in the second wave", PEOPLE),
            ("extra_deaths_people", "The same, as a count", "people"),
            ("vaccination_needed", "Vaccination that averts it", "share of those still susceptible"),
        ),
        options,
        model=model,
        tables=tables,
        charts=[Chart("The two waves, each running from right to left", "Infected", lines)],
        assumptions=["The first wave runs to its very end. Then as many are infected anew as at its start."],
    )


def vaccination(model: Model, found: Numbers, frame: pd.DataFrame, options: Mapping[str, Any]) -> Result:
    """Write up a wave that follows a vaccine."""
    return write_up(
        "Pindyck: a vaccine before the first wave",
        f"With {quantity(options['vaccinated'], 'share')} vaccinated and R0 {_free(model):g}, deaths are "
        f"{quantity(found['deaths'], PEOPLE)}; vaccinating {quantity(found['vaccination_needed'], 'share')} "
        "prevents an epidemic.",
        described(
            found,
            ("epidemic", "An epidemic starts", ""),
            ("peak_infected", "Peak of infections", PEOPLE),
            ("final_susceptible", "Neither vaccinated nor ever infected", PEOPLE),
            ("deaths", "Deaths", PEOPLE),
            ("deaths_averted", "Deaths averted", PEOPLE),
            ("deaths_averted_people", "The same, as a count", "people"),
            ("vaccination_needed", "Vaccination that prevents an epidemic", PEOPLE),
            ("threshold", "R0 above which one starts", PER_CASE),
        ),
        options,
        model=model,
        tables={"coverage": Table("By coverage", frame, dict.fromkeys(frame.columns, PEOPLE))},
        charts=[
            Chart(label, label, (Line("coverage", "vaccinated", name, label),))
            for name, label in (("peak_infected", "Peak of infections"), ("deaths", "Deaths"))
        ],
        assumptions=["The vaccine is perfect, lasts, and goes to people at random."],
    )


def duration_curve(model: Model, found: Numbers, frame: pd.DataFrame, lowest: float, highest: float) -> Result:
    """Write up the durations and the curve fitted to them."""
    relative = dict.fromkeys(frame.columns[2:], f"times that at R0 {highest:g}")
    units = {"reproduction": PER_CASE, "days": "days", **relative}
    lines = (
        Line("durations", "reproduction", "relative", "Computed"),
        Line("durations", "reproduction", "fitted", "Fitted here"),
        Line("durations", "reproduction", "printed", "The paper's formula", "dashed"),
    )
    return write_up(
        "Pindyck: duration against R0",
        f"The epidemic ends after about {found['base_days']:,.0f} days × [({highest:g}/R0)^{found['power']:.3g} + "
        f"{found['scale']:.3g}·R0^-{found['steepness']:.3g}], to within {found['fitted_error']:.1%} for R0 from "
        f"{lowest:g} to {highest:g}.",
        described(
            found,
            ("base_days", f"Days to the end at R0 {highest:g}", "days"),
            ("power", "Power a", "no unit"),
            ("scale", "Scale b", "no unit"),
            ("steepness", "Power c", "no unit"),
            ("fitted_error", "Largest error of this curve", "share of the duration"),
            ("printed_error", "Largest error of the paper's formula", "share of the duration"),
        ),
        {"lowest": lowest, "highest": highest},
        model=model,
        tables={"durations": Table("Days until the epidemic ends", frame, units, {"reproduction": "R0"})},
        charts=[Chart("Duration against R0", "Duration", lines)],
        assumptions=[DATES],
    )

"""Pindyck (2020): the numbers in its text, and its five figures."""

import math
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.optimize import brentq

from epiplan.compile.system import System
from epiplan.model.files import load_model
from epiplan.papers import pindyck
from epiplan.papers.comparison import Chapter, DataFiles, Row
from epiplan.papers.pindyck.outbreaks import POPULATION, R_UNIT, phase_table, vaccinated_wave
from epiplan.papers.pindyck.wave import Wave, euler_measures, euler_path
from epiplan.report.content import Chart, Line, Section, Table
from epiplan.report.figures import PEOPLE
from epiplan.results.result import Result
from epiplan.solvers.simulation.batch import run_batch

_FRACTION = "fraction of the population"
# R0, with the onset, end and duration that section 2.3 prints for it.
_DATES = {3.0: ("49", "187", "138"), 2.5: ("61", "227", "166"), 2.0: ("118", "307", "189"), 1.5: ("136", "510", "374")}


def chapter(data: DataFiles = ()) -> Chapter:
    """Recompute the paper, which uses no data."""
    wave, curve, values = Wave.of(load_model("sird")), pindyck.duration_curve(), pindyck.values_of_life()
    tables, charts = _figures(wave)
    constant, dynamic = pindyck.best_constant(), pindyck.dynamic_gain()
    tables |= {"durations": curve.tables["durations"], "values": values.tables["values"], "waves": _waves(wave)}
    tables |= {"costs": constant.tables["costs"]}
    tables |= {name: table for name, table in dynamic.tables.items() if name not in ("figures", "parameters")}
    slip = (
        "Equation 9 is not the derivative of equations 7 and 8, and understates the lives that a lower R0 saves. "
        "Equation 14 needs a minus sign on one side. Infections grow when S·R0 exceeds 1, and a vaccine prevents an "
        "epidemic when coverage exceeds 1 - 1/R0; the text has both the other way round."
    )
    return Chapter(
        rows=[*_sketch(wave), *_dates(wave), *_counts(wave), *_duration(wave, curve), *_later(wave), *_values(values)],
        text=(
            "The paper has no tables, so these are the numbers in its text and captions. It steps one day at a time, "
            "so its dates and final sizes are compared both with that stepping and with continuous time.",
        ),
        tables=tables,
        sections=(
            Section(
                "Figures",
                (slip,),
                ("waves",),
                (*charts, replace(curve.charts[0], title="Figure 5: duration against R0")),
            ),
            Section("Values of life", (values.headline,), ("values",), values.charts),
            Section(
                "What the paper leaves open",
                (*constant.assumptions[1:2], constant.headline, dynamic.headline, *dynamic.assumptions[-1:]),
                ("policies",),
                (constant.charts[0], replace(dynamic.charts[0], title="R0 over time under each policy")),
            ),
        ),
        assumptions=constant.assumptions[2:],
    )


def _daily(reproduction: float) -> dict[str, float]:
    return euler_measures(euler_path(load_model("sird", {"reproduction": reproduction})))


def _sketch(wave: Wave) -> list[Row]:
    first, at = wave.at(1.5), "Figure 1"
    second, left = first.after(3.4), first.final_susceptible
    drawn = replace(wave, reproduction=3.4, immune=0.5)
    sketch = "Figure 1 is a sketch, not a solution of the equations."
    carried = f"It follows from the sketch's final 0.50, where the equations give {left:.3f}."
    return [
        Row("R0 1.5: susceptible at the peak", "0.67", 1 - first.herd_immunity, _FRACTION, at),
        Row("R0 1.5: peak of infections", "0.21", first.peak, _FRACTION, at, sketch),
        Row("R0 1.5: susceptible at the end, as drawn", "0.50", left, _FRACTION, at, sketch),
        Row("R0 that starts a second wave, as drawn", "2.0", 1 / left, R_UNIT, at, carried),
        Row("Susceptible needed for a wave at R0 1.8", ".55", 1 - wave.at(1.8).herd_immunity, _FRACTION, at),
        Row("Susceptible needed for a wave at R0 3.4", ".29", 1 - second.herd_immunity, _FRACTION, at),
        Row(
            "Second wave at R0 3.4: peak",
            "about .05",
            second.peak,
            _FRACTION,
            at,
            f"{carried} From 0.50 it is {drawn.peak:.3f}.",
        ),
        Row("Second wave at R0 3.4: susceptible at the end", ".20", second.final_susceptible, _FRACTION, at, sketch),
        Row(
            "Second wave at R0 3.4: R at the end", "0.68", 3.4 * second.final_susceptible, R_UNIT, "Section 2.1", sketch
        ),
        Row(
            "Vaccination that averts a wave at R0 3",
            ".33",
            1 - 1 / (3 * left),
            "fraction of the susceptible",
            "Section 2.1",
            carried,
        ),
        Row(
            "R0 that starts an epidemic with half vaccinated",
            "2.0",
            1 / vaccinated_wave(wave, 0.5).susceptible,
            R_UNIT,
            "Section 2.1",
        ),
    ]


def _dates(wave: Wave) -> list[Row]:
    rows, sizes = [], {3.0: ".055", 1.5: "0.42"}
    for reproduction, dates in _DATES.items():
        exact, daily = wave.at(reproduction).measures(), _daily(reproduction)
        for found in (exact, daily):
            found["duration"] = found["end"] - found["onset"]
        printed = dict(zip(("onset", "end", "duration"), dates, strict=True))
        printed |= {"final_susceptible": sizes[reproduction]} if reproduction in sizes else {}
        for key, digits in printed.items():
            label, unit = ("susceptible at the end", _FRACTION) if key == "final_susceptible" else (key, "days")
            stepped = Row(f"R0 {reproduction:g}, daily steps: {label}", digits, daily[key], unit, "Section 2.3")
            near = abs(daily[key] - stepped.value) <= 1 and unit == "days"
            if near:
                stepped = replace(
                    stepped, reason="One day apart, perhaps because the paper counts from day 1 and we from day 0."
                )
            elif key == "duration":
                stepped = replace(stepped, reason="It follows from the printed onset and end, one of which differs.")
            stepping = f"The paper steps one day at a time, which gives {daily[key]:.3g}."
            reason = stepping if near or stepped.status == "matches" else stepped.reason
            rows += [
                stepped,
                Row(f"R0 {reproduction:g}, continuous: {label}", digits, exact[key], unit, "Section 2.3", reason),
            ]
    return rows


def _counts(wave: Wave) -> list[Row]:
    path = {name: shares * POPULATION for name, shares in euler_path(load_model("sird")).items()}
    infected, new, at = path["I"], path["S"][0] - path["S"], "Footnote 12"
    net = "The printed figure is the net rise in the infected, {:,.0f} {}, not the new infections."
    week = f"The printed figure is one day's deaths at the end of that week, {path['D'][7] - path['D'][6]:.1f}."

    def millions(reproduction: float, fatality: float = wave.fatality) -> float:
        return replace(wave, fatality=fatality).at(reproduction).deaths * POPULATION / 1e6

    def saved(reproduction: float, printed: str) -> Row:
        lives = millions(3.5) - millions(reproduction)
        rough = (
            f"A rough reading of Figure 4. From R0 3 instead of 3.5 it is {millions(3) - millions(reproduction):.2g}."
        )
        return Row(f"Lives saved from R0 3.5 to {reproduction:g}", printed, lives, "million", "Section 2.3", rough)

    return [
        Row("Infected at the start", "about 2,000", infected[0], "people", "Section 2.2"),
        Row("New infections on day 1", "277", new[1], "people", at, net.format(infected[1] - infected[0], "in a day")),
        Row(
            "New infections in the first week",
            "about 2,400",
            new[7],
            "people",
            at,
            net.format(infected[6] - infected[0], "in six steps"),
        ),
        Row("Deaths in the first week", "about 6", path["D"][7], "people", at, week),
        Row("Infected on day 250", "about 23,000", infected[249], "people", at),
        Row("Infected on day 400", "about 3", infected[399], "people", at),
        Row("Deaths at R0 3", "about 6", millions(3), "million", "Section 2.3"),
        Row("Deaths at R0 3.5", "about 6", millions(3.5), "million", "Section 2.3"),
        Row("Deaths at R0 3 if 1% die", "about 3", millions(3, 0.01), "million", "Section 2.3"),
        *[saved(*pair) for pair in ((2.5, "about 1"), (2, "about 1"), (1.5, "3"), (1.2, "5"))],
    ]


def _duration(wave: Wave, curve: Result) -> list[Row]:
    found, at = curve.summary, "Figure 5"
    reason = (
        f"The paper does not say how it fitted. For R0 from 1.15 to 3.5 its curve is up to "
        f"{found['printed_error']:.0%} off the computed durations, and ours {found['fitted_error']:.1%}."
    )
    stepping = f"The paper steps one day at a time, which gives {_daily(3.5)['end']:.0f}."
    return [
        Row("R0 3.5: end", "162", wave.at(3.5).end, "days", at, stepping),
        Row("Duration curve: power of 3.5/R0", "1.5", found["power"], "no unit", at, reason),
        Row("Duration curve: scale of the second term", "10", found["scale"], "no unit", at, reason),
        Row("Duration curve: power of the second term", "-10", -found["steepness"], "no unit", at, reason),
    ]


def _later(wave: Wave) -> list[Row]:
    found, left, at = pindyck.second_wave().summary, wave.at(1.5).final_susceptible, "Section 2.3"
    faulty = brentq(lambda final: math.log(final / left) / 3 - final + 1, 1e-9, 1 / 3)
    slip = f"Equation 10 keeps 1 where the susceptibles at the wave's start belong. As printed it ends at {faulty:.3f}."
    return [
        Row("After R0 1.5: R0 that starts a second wave", "2.4", found["threshold"], R_UNIT, at),
        Row("Second wave at R0 3: susceptible at the end", ".022", found["final_susceptible"], _FRACTION, at, slip),
        Row("Second wave at R0 3: deaths", ".008", found["extra_deaths"], _FRACTION, at, slip),
        Row(
            "Second wave at R0 3: deaths, as a count",
            "about 2.6",
            found["extra_deaths_people"] / 1e6,
            "million",
            at,
            slip,
        ),
    ]


def _values(values: Result) -> list[Row]:
    found, at = values.summary, "Section 2.3"
    return [
        Row(
            "3 million lives at $11 million", "33", 3e6 * found["aggregate"] / POPULATION / 1e12, "trillion dollars", at
        ),
        Row("Everyone at $11 million", "3,600", found["aggregate"] / 1e12, "trillion dollars", at),
        Row("The same, against output", "about 170", found["value_of_life"], "years of output", at),
        Row("The same, against consumption at 70% of output", "about 230", found["years_of_consumption"], "years", at),
        Row("Net wealth per head", "297,000", found["wealth_per_head"], "dollars", at),
    ]


def _waves(wave: Wave) -> Table:
    columns = {"reproduction": R_UNIT, "peak": PEOPLE, "final_susceptible": PEOPLE, "deaths": PEOPLE}
    columns |= {"onset": "days", "end": "days"} | dict.fromkeys(
        ("marginal_deaths", "equation_9"), "share per unit of R0"
    )
    frame = pd.DataFrame([{name: getattr(wave.at(each), name) for name in columns} for each in _DATES])
    labels = {"reproduction": "R0", "equation_9": "The same by equation 9"}
    return Table("One wave in continuous time", frame, columns, labels, transposed=True)


def _figures(wave: Wave) -> tuple[dict[str, Table], list[Chart]]:
    first, days = wave.at(1.5), np.arange(501.0)
    tables = {
        "first_wave": phase_table("First wave, R0 = 1.5", first),
        "second_wave": phase_table("Second wave, R0 = 3.4", first.after(3.4)),
    }
    waves = tuple(Line(name, "susceptible", "infected", table.title) for name, table in tables.items())
    charts = [Chart("Figure 1: a second wave (time runs from right to left)", "Infected", waves)]

    def family(name: str, title: str, label: str, x: tuple[str, str], frame: pd.DataFrame, unit: str) -> None:
        tables[name] = Table(
            title, frame.rename_axis(x[0]).reset_index(), dict.fromkeys(frame.columns, unit) | dict([x])
        )
        charts.append(Chart(title, label, tuple(Line(name, x[0], column, column) for column in frame.columns)))

    coverage = np.linspace(0, 0.7, 71)
    peaks = {f"R0 = {r:g}": [vaccinated_wave(wave.at(r), v).peak for v in coverage] for r in (3, 2, 1.5)}
    title = "Figure 2: the peak against vaccination"
    family("vaccination", title, "Peak of infections", ("vaccinated", PEOPLE), pd.DataFrame(peaks, coverage), PEOPLE)
    paths = run_batch(System(load_model("sird")), {"reproduction": list(_DATES)}, days)
    for panel, state, name in zip("abc", "ISD", ("infected", "susceptible", "dead"), strict=True):
        frame = pd.DataFrame(paths[state].T, days, [f"R0 = {each:g}" for each in _DATES])
        family(name, f"Figure 3{panel}: the {name}", name.title(), ("time", "days"), frame, PEOPLE)
    grid = np.linspace(1.01, 3.5, 250)
    counts = POPULATION / 1e6 * np.array([(w.deaths, w.marginal_deaths, w.equation_9) for w in map(wave.at, grid)])
    totals = pd.DataFrame({"Deaths": counts[:, 0]}, grid)
    margins = pd.DataFrame(0.1 * counts[:, 1:], grid, ["Exact derivative", "The paper's equation 9"])
    family("deaths", "Figure 4a: total deaths in the US", "Deaths", ("R0", R_UNIT), totals, "million")
    family("margins", "Figure 4b: deaths from 0.1 more of R0", "Deaths", ("R0", R_UNIT), margins, "million")
    return tables, charts

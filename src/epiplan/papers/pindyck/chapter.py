"""Pindyck (2020): the numbers in its text, and its five figures."""

from dataclasses import replace

import numpy as np
import pandas as pd

from epiplan.compile.system import System
from epiplan.model.files import load_model
from epiplan.papers.chapter import Chapter, DataFiles
from epiplan.papers.pindyck.costs import POPULATION
from epiplan.papers.pindyck.dynamic import dynamic_gain
from epiplan.papers.pindyck.outbreaks import duration_curve
from epiplan.papers.pindyck.recomputed import LEVELS, rows
from epiplan.papers.pindyck.report import phase_table
from epiplan.papers.pindyck.tradeoff import best_constant
from epiplan.papers.pindyck.valuation import values_of_life
from epiplan.papers.pindyck.wave import Wave
from epiplan.report.content import Chart, Line, Section, Table
from epiplan.report.figures import PEOPLE, PER_CASE
from epiplan.solvers.simulation.batch import run_batch


def chapter(data: DataFiles = ()) -> Chapter:
    """Recompute the paper, which uses no data."""
    wave, curve, values = Wave.of(load_model("sird")), duration_curve(), values_of_life()
    tables, charts = _figures(wave)
    constant, dynamic = best_constant(), dynamic_gain()
    tables |= {"durations": curve.tables["durations"], "values": values.tables["values"], "waves": _waves(wave)}
    tables |= {"costs": constant.tables["costs"]}
    tables |= {name: table for name, table in dynamic.tables.items() if name not in ("figures", "parameters")}
    slip = (
        "Equation 9 is not the derivative of equations 7 and 8, and understates the lives that a lower R0 saves. "
        "Equation 14 needs a minus sign on one side. Infections grow when S·R0 exceeds 1, and a vaccine prevents an "
        "epidemic when coverage exceeds 1 - 1/R0; the text has both the other way round."
    )
    return Chapter(
        rows=rows(wave, curve, values),
        text=(
            "The paper has no tables, so these are the numbers in its text and captions. They are compared with its "
            "equations in continuous time, and its daily steps are tried where a date or a final size differs. Only "
            "footnote 12, which counts day by day, is computed in daily steps, from day 0.",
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


def _waves(wave: Wave) -> Table:
    columns = {"reproduction": PER_CASE, "peak": PEOPLE, "final_susceptible": PEOPLE, "deaths": PEOPLE}
    columns |= {"onset": "days", "end": "days"} | dict.fromkeys(
        ("marginal_deaths", "equation_9"), "share per unit of R0"
    )
    frame = pd.DataFrame([{name: getattr(wave.at(each), name) for name in columns} for each in LEVELS])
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
    peaks = {f"R0 = {r:g}": [wave.at(r).vaccinated(v).peak for v in coverage] for r in (3, 2, 1.5)}
    title = "Figure 2: the peak against vaccination"
    family("vaccination", title, "Peak of infections", ("vaccinated", PEOPLE), pd.DataFrame(peaks, coverage), PEOPLE)
    paths = run_batch(System(load_model("sird")), {"reproduction": list(LEVELS)}, days)
    for panel, state, name in zip("abc", "ISD", ("infected", "susceptible", "dead"), strict=True):
        frame = pd.DataFrame(paths[state].T, days, [f"R0 = {each:g}" for each in LEVELS])
        family(name, f"Figure 3{panel}: the {name}", name.title(), ("time", "days"), frame, PEOPLE)
    grid = np.linspace(1.01, 3.5, 250)
    counts = POPULATION / 1e6 * np.array([(w.deaths, w.marginal_deaths, w.equation_9) for w in map(wave.at, grid)])
    totals = pd.DataFrame({"Deaths": counts[:, 0]}, grid)
    margins = pd.DataFrame(0.1 * counts[:, 1:], grid, ["Exact derivative", "The paper's equation 9"])
    family("deaths", "Figure 4a: total deaths in the US", "Deaths", ("R0", PER_CASE), totals, "million")
    family("margins", "Figure 4b: deaths from 0.1 more of R0", "Deaths", ("R0", PER_CASE), margins, "million")
    return tables, charts

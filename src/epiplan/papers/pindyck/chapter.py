"""Pindyck (2020): the numbers in its text, and its five figures."""

import math
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.optimize import brentq

from epiplan.compile.system import System
from epiplan.model.files import load_model
from epiplan.papers.chapter import Chapter, DataFiles
from epiplan.papers.claims import Computed, Row, claim_id, compare, read_claims
from epiplan.papers.pindyck.dynamic import dynamic_gain
from epiplan.papers.pindyck.outbreaks import POPULATION, duration_curve, phase_table, second_wave, vaccinated_wave
from epiplan.papers.pindyck.tradeoff import best_constant
from epiplan.papers.pindyck.valuation import values_of_life
from epiplan.papers.pindyck.wave import Wave, euler_measures, euler_path
from epiplan.report.content import Chart, Line, Section, Table
from epiplan.report.figures import PEOPLE, PER_CASE
from epiplan.results.result import Result
from epiplan.solvers.simulation.batch import run_batch

_CLAIMS = read_claims("pindyck")
# The values of R0 in section 2.3 and Figure 3.
_LEVELS = (3.0, 2.5, 2.0, 1.5)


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
    first = wave.at(1.5)
    second, left = first.after(3.4), first.final_susceptible
    computed = {
        "susceptible_at_peak": 1 - first.herd_immunity,
        "peak": first.peak,
        "final_susceptible": left,
        "threshold": 1 / left,
        "needed_at_1_8": 1 - wave.at(1.8).herd_immunity,
        "needed_at_3_4": 1 - second.herd_immunity,
        "second_peak": second.peak,
        "second_final_susceptible": second.final_susceptible,
        "second_final_reproduction": 3.4 * second.final_susceptible,
        "vaccination_needed": 1 - 1 / (3 * left),
        "threshold_half_vaccinated": 1 / vaccinated_wave(wave, 0.5).susceptible,
    }
    return compare(_CLAIMS["sketch"], computed, left=left, drawn_peak=replace(wave, reproduction=3.4, immune=0.5).peak)


def _dates(wave: Wave) -> list[Row]:
    computed, stepped = {}, {}
    for reproduction in _LEVELS:
        daily = _daily(reproduction)
        keys = ["onset", "end", "duration", *(["final_susceptible"] if reproduction in (3, 1.5) else [])]
        for time, found in (("daily", daily), ("continuous", wave.at(reproduction).measures())):
            found["duration"] = found["end"] - found["onset"]
            for key in keys:
                name = claim_id(f"R0 {reproduction:g} {time} {key}")
                computed[name], stepped[name] = found[key], daily[key]
    return compare(_CLAIMS["dates"], computed, daily=stepped)


def _counts(wave: Wave) -> list[Row]:
    path = {name: shares * POPULATION for name, shares in euler_path(load_model("sird")).items()}
    infected, new, dead = path["I"], path["S"][0] - path["S"], path["D"]

    def millions(reproduction: float, fatality: float = wave.fatality) -> float:
        return replace(wave, fatality=fatality).at(reproduction).deaths * POPULATION / 1e6

    def saved(before: float) -> Computed:
        return {claim_id(f"saved at {after}"): millions(before) - millions(after) for after in (2.5, 2, 1.5, 1.2)}

    computed = {
        "seed": infected[0],
        "new_on_day_1": new[1],
        "new_in_week_1": new[7],
        "deaths_in_week_1": dead[7],
        "infected_on_day_250": infected[249],
        "infected_on_day_400": infected[399],
        "deaths_at_3": millions(3),
        "deaths_at_3_5": millions(3.5),
        "deaths_at_3_if_milder": millions(3, 0.01),
        **saved(3.5),
    }
    rise = infected - infected[0]
    return compare(_CLAIMS["counts"], computed, rise=rise, deaths_on_day_7=dead[7] - dead[6], saved_from_3=saved(3))


def _duration(wave: Wave, curve: Result) -> list[Row]:
    found = curve.summary
    computed = {"end": wave.at(3.5).end, "power": found["power"], "scale": found["scale"], "fall": -found["steepness"]}
    return compare(_CLAIMS["duration"], computed, daily=_daily(3.5)["end"], **found)


def _later(wave: Wave) -> list[Row]:
    found, left = second_wave().summary, wave.at(1.5).final_susceptible
    computed = {key: found[key] for key in ("threshold", "final_susceptible", "extra_deaths")}
    computed["extra_deaths_people"] = found["extra_deaths_people"] / 1e6
    faulty = brentq(lambda final: math.log(final / left) / 3 - final + 1, 1e-9, 1 / 3)
    return compare(_CLAIMS["second_wave"], computed, faulty=faulty)


def _values(values: Result) -> list[Row]:
    found = values.summary
    computed = {
        "three_million_lives": 3e6 * found["aggregate"] / POPULATION / 1e12,
        "everyone": found["aggregate"] / 1e12,
        "years_of_output": found["value_of_life"],
        "years_of_consumption": found["years_of_consumption"],
        "wealth_per_head": found["wealth_per_head"],
    }
    return compare(_CLAIMS["values"], computed)


def _waves(wave: Wave) -> Table:
    columns = {"reproduction": PER_CASE, "peak": PEOPLE, "final_susceptible": PEOPLE, "deaths": PEOPLE}
    columns |= {"onset": "days", "end": "days"} | dict.fromkeys(
        ("marginal_deaths", "equation_9"), "share per unit of R0"
    )
    frame = pd.DataFrame([{name: getattr(wave.at(each), name) for name in columns} for each in _LEVELS])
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
    paths = run_batch(System(load_model("sird")), {"reproduction": list(_LEVELS)}, days)
    for panel, state, name in zip("abc", "ISD", ("infected", "susceptible", "dead"), strict=True):
        frame = pd.DataFrame(paths[state].T, days, [f"R0 = {each:g}" for each in _LEVELS])
        family(name, f"Figure 3{panel}: the {name}", name.title(), ("time", "days"), frame, PEOPLE)
    grid = np.linspace(1.01, 3.5, 250)
    counts = POPULATION / 1e6 * np.array([(w.deaths, w.marginal_deaths, w.equation_9) for w in map(wave.at, grid)])
    totals = pd.DataFrame({"Deaths": counts[:, 0]}, grid)
    margins = pd.DataFrame(0.1 * counts[:, 1:], grid, ["Exact derivative", "The paper's equation 9"])
    family("deaths", "Figure 4a: total deaths in the US", "Deaths", ("R0", PER_CASE), totals, "million")
    family("margins", "Figure 4b: deaths from 0.1 more of R0", "Deaths", ("R0", PER_CASE), margins, "million")
    return tables, charts

"""Recomputes each number in Pindyck's ``claims.toml``."""

import math
from dataclasses import replace

import numpy as np
from scipy.optimize import brentq

from epiplan.arrays import Floats
from epiplan.compile.system import System
from epiplan.model.files import load_model
from epiplan.papers.claims import Row, claim_id, compare, read_claims
from epiplan.papers.pindyck.costs import POPULATION
from epiplan.papers.pindyck.outbreaks import second_wave
from epiplan.papers.pindyck.wave import Wave, euler_measures, euler_path
from epiplan.results.result import Result
from epiplan.solvers.simulation.batch import run_batch

_CLAIMS = read_claims("pindyck")
# The values of R0 in section 2.3 and Figure 3.
LEVELS = (3.0, 2.5, 2.0, 1.5)
_DRAWN_LEFT = _CLAIMS["sketch"]["final_susceptible"].value


def rows(wave: Wave, curve: Result, values: Result) -> list[Row]:
    """Compare them all, given the model's wave, `duration_curve` and `values_of_life`."""
    return [*_sketch(wave), *_dates(wave), *_counts(wave), *_duration(wave, curve), *_later(wave), *_values(values)]


def _daily(reproduction: float) -> dict[str, Floats]:
    return euler_path(load_model("sird", {"reproduction": reproduction}))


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
        "threshold_half_vaccinated": 1 / wave.vaccinated(0.5).susceptible,
    }
    drawn = replace(wave, reproduction=3.4, immune=1 - _DRAWN_LEFT)
    changed = {"threshold": 1 / _DRAWN_LEFT, "second_peak": drawn.peak, "vaccination_needed": 1 - 1 / (3 * _DRAWN_LEFT)}
    return compare(_CLAIMS["sketch"], computed, changed=changed, left=left, drawn_end=drawn.final_susceptible)


def _dates(wave: Wave) -> list[Row]:
    claims = _CLAIMS["dates"]

    def dated(reproduction: float, found: dict[str, float]) -> dict[str, float]:
        found = found | {"duration": found["end"] - found["onset"]}
        return {name: found[key] for key in found if (name := claim_id(f"R0 {reproduction:g} {key}")) in claims}

    computed: dict[str, float] = {}
    changed: dict[str, float] = {}
    for reproduction in LEVELS:
        computed |= dated(reproduction, wave.at(reproduction).measures())
        changed |= dated(reproduction, euler_measures(_daily(reproduction)))
    changed["r0_2_duration"] = computed["r0_2_end"] - claims["r0_2_onset"].value
    changed["r0_1_5_duration"] = claims["r0_1_5_end"].value - computed["r0_1_5_onset"]
    infected = _daily(2)["I"]
    return compare(claims, computed, changed=changed, tenth_day=int(np.argmax(infected >= 0.1 * infected.max())))


def _counts(wave: Wave) -> list[Row]:
    path = {name: shares * POPULATION for name, shares in _daily(wave.reproduction).items()}
    infected, new, dead = path["I"], path["S"][0] - path["S"], path["D"]

    def millions(reproduction: float, fatality: float = wave.fatality) -> float:
        return replace(wave, fatality=fatality).at(reproduction).deaths * POPULATION / 1e6

    computed = {
        "seed": infected[0],
        "new_on_day_1": new[1],
        "new_in_week_1": new[7],
        "deaths_in_week_1": dead[7],
        "infected_on_day_250": infected[250],
        "infected_on_day_400": infected[400],
        "deaths": millions(3.25),
        "deaths_if_milder": millions(3.25, 0.01),
        **{claim_id(f"saved at {after}"): millions(3.5) - millions(after) for after in (2.25, 1.5, 1.2)},
    }
    changed = {
        "new_on_day_1": infected[1] - infected[0],
        "new_in_week_1": infected[6] - infected[0],
        "deaths_in_week_1": dead[7] - dead[6],
        "saved_at_1_2": _dead_by_day_500(3.5) - _dead_by_day_500(1.2),
    }
    return compare(_CLAIMS["counts"], computed, changed=changed)


def _dead_by_day_500(reproduction: float) -> float:
    """Return the deaths in millions, in continuous time."""
    path = run_batch(System(load_model("sird")), {"reproduction": [reproduction]}, np.array([0.0, 500.0]))
    return float(path["D"][0, -1]) * POPULATION / 1e6


def _duration(wave: Wave, curve: Result) -> list[Row]:
    found = curve.summary
    computed = {"end": wave.at(3.5).end, "power": found["power"], "scale": found["scale"], "fall": -found["steepness"]}
    return compare(_CLAIMS["duration"], computed, **found)


def _later(wave: Wave) -> list[Row]:
    found, left = second_wave().summary, wave.at(1.5).final_susceptible
    computed = {key: found[key] for key in ("threshold", "final_susceptible", "extra_deaths")}
    computed["extra_deaths_people"] = found["extra_deaths_people"] / 1e6
    faulty = brentq(lambda final: math.log(final / left) / 3 - final + 1, 1e-9, 1 / 3)
    dead = wave.fatality * (left - faulty)
    changed = {"final_susceptible": faulty, "extra_deaths": dead, "extra_deaths_people": dead * POPULATION / 1e6}
    return compare(_CLAIMS["second_wave"], computed, changed=changed)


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

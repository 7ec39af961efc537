"""Recomputes each number in Pindyck's ``claims.toml``."""

import math
from dataclasses import replace

from scipy.optimize import brentq

from epiplan.model.files import load_model
from epiplan.papers.claims import Computed, Row, claim_id, compare, read_claims
from epiplan.papers.pindyck.costs import POPULATION
from epiplan.papers.pindyck.outbreaks import second_wave
from epiplan.papers.pindyck.wave import Wave, euler_measures, euler_path
from epiplan.results.result import Result

_CLAIMS = read_claims("pindyck")
# The values of R0 in section 2.3 and Figure 3.
LEVELS = (3.0, 2.5, 2.0, 1.5)


def rows(wave: Wave, curve: Result, values: Result) -> list[Row]:
    """Compare them all, given the model's wave, `duration_curve` and `values_of_life`."""
    return [*_sketch(wave), *_dates(wave), *_counts(wave), *_duration(wave, curve), *_later(wave), *_values(values)]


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
        "threshold_half_vaccinated": 1 / wave.vaccinated(0.5).susceptible,
    }
    return compare(_CLAIMS["sketch"], computed, left=left, drawn_peak=replace(wave, reproduction=3.4, immune=0.5).peak)


def _dates(wave: Wave) -> list[Row]:
    computed, stepped = {}, {}
    for reproduction in LEVELS:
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

"""Recomputes each number in Bar-On et al.'s ``claims.toml``."""

from datetime import date, timedelta

import numpy as np

from epiplan.inference.regimes import Regimes
from epiplan.papers.baron.course import Course
from epiplan.papers.baron.growth import implied_reproduction
from epiplan.papers.baron.lockdowns import adjustment_time
from epiplan.papers.claims import Row, claim_id, compare, read_claims
from epiplan.papers.reporting import Numbers
from epiplan.solvers.window.search import Window, window_name
from epiplan.solvers.window.surface import Surface

CLAIMS = read_claims("baron")
PEOPLE_IN_US = 331e6
# The windows that the paper's two planners choose. They are simulated as printed, beside the ones that are found here.
PRINTED = {"SIR-7": (30, 91), "SIR-18": (0, 14)}
# The share of New York City that the paper takes to be immune during the decline.
IMMUNE = 0.15
# Our cap on a lockdown's length. The paper has none.
CAP_DAYS = 120
_MARCH_0, _APRIL_0 = date(2020, 2, 29), date(2020, 3, 31)


def model_rows(p: Numbers, days_to_death: float) -> list[Row]:
    """Compare what follows from the model's parameters alone."""
    fatality = (1 - p["asymptomatic"]) * p["hospitalised"] * p["critical"] * p["icu_fatality"]
    computed = {
        "days_to_death": days_to_death,
        "fatality": 100 * fatality,
        "icu_capacity": 58_100 / PEOPLE_IN_US,
        "value_of_life": 14 * 400_000 / 65_351,
        "slow_adjustment": adjustment_time(speed=0.027).summary["days"],
        "fast_adjustment": adjustment_time(speed=0.065).summary["days"],
    }
    return compare(CLAIMS["model"], computed)


def speed_rows(s: Numbers, seeded: Numbers) -> list[Row]:
    """Compare the summaries of `dynamics` and `seeds`."""
    computed = {
        **{key: 100 * s[key] for key in ("growth_rate", "growth_rate_slow")},
        **{key + end: s[key + end] for key in ("doubling_days", "icu_breach_day", "icu_peak") for end in ("", "_slow")},
        "end_day_slow": s["end_day_slow"],
        "peak_earlier": (s["peak_day_slow"] - s["peak_day"]) / 30.44,
        "end_sooner": s["end_day_slow"] / s["end_day"],
        "seed_people": seeded["seed_people"] / 1e6,
    }
    return compare(CLAIMS["speed"], computed)


def timing_rows(name: str, best: Window, capped: Window, coarse: Window) -> list[Row]:
    """Compare a planner's window with the best of all, and with the best under `CAP_DAYS` as the one change.

    `coarse` is the best on the paper's first grid. The paper gives no day for the start under SIR-18.
    """
    claims, printed = CLAIMS[claim_id(f"best {name}")], PRINTED[name]

    def timing(found: Window) -> dict[str, float]:
        return {key: {"start": found.start, "length": found.end - found.start}[key] for key in claims}

    local = [minimum.loss for minimum in best.minima if (minimum.start, minimum.end) == printed]
    return compare(
        claims,
        timing(best),
        changed=timing(capped),
        verdict=f"only a local minimum, with a loss of {local[0]:.4f}" if local else "no minimum",
        window=window_name(best.start, best.end),
        loss=best.loss,
        coarse=window_name(coarse.start, coarse.end),
        cap_days=CAP_DAYS,
        caps=_winning_caps(best.surface, *printed),
    )


def _winning_caps(surface: Surface, start: int, end: int) -> tuple[int, int]:
    """Return the least and the greatest cap on the length under which this window is the best."""
    loss = surface.loss[np.searchsorted(surface.starts, start), np.searchsorted(surface.ends, end)]
    lengths = surface.ends[None, :] - surface.starts[:, None]
    return end - start, int(lengths[surface.loss < loss].min()) - 1


def outcome_rows(right: Course, wrong: Course) -> list[Row]:
    """Compare what the two printed plans lead to when the disease is SIR-7."""
    good, bad = right.figures().summary, wrong.figures().summary
    dead = bad["deaths"] * PEOPLE_IN_US / 1e6
    computed = {
        "deaths": 1e6 * bad["deaths"],
        "deaths_people": CLAIMS["wrong_plan"]["deaths"].value * PEOPLE_IN_US / 1e12,
        "icu_peak": bad["icu_peak"],
        "extra_deaths": 100 * (bad["deaths"] / good["deaths"] - 1),
        "extra_loss": 100 * (bad["loss"] / good["loss"] - 1),
        "against_3_2_million": 3.2 / dead,
        "against_6_4_million": 6.4 / dead,
        "against_right_plan": 0.2074 / good["deaths"],
    }
    return compare(CLAIMS["wrong_plan"], computed)


def implied_rows() -> list[Row]:
    """Compare the R that the printed growth rates imply."""
    rising = implied_reproduction(growth=0.2).summary
    falling = implied_reproduction(growth=-0.059, susceptible=1 - IMMUNE).summary
    computed = {"rise": rising["reproduction"], "rise_slow": rising["reproduction_slow"]}
    return compare(CLAIMS["implied"], computed | {"fall": falling["reproduction"]})


def growth_rows(rise: Numbers, fall: Numbers) -> list[Row]:
    """Compare the growth rates of New York City's deaths."""
    return compare(CLAIMS["nyc_growth"], {"rise": rise["growth_rate"], "fall": fall["growth_rate"]})


def fit_rows(best: Regimes, held: Regimes) -> list[Row]:
    """Compare the three-regime fit. `held` is the fit with R as printed."""
    fitted = _fitted(best)
    changed = _fitted(held) | {"effective": fitted["susceptible"] * held.levels[2]}
    return compare(CLAIMS["nyc_fit"], fitted, changed=changed, error=best.error, held_error=held.error)


def _fitted(best: Regimes) -> dict[str, float]:
    origin = best.setting.series.origin
    assert origin is not None
    start, end = (origin + timedelta(round(day)) for day in best.changes)
    left = float(np.interp(best.changes[1], best.days, best.course.states[:-1, best.setting.susceptible[0]]))
    return {
        **dict(zip(("before", "during", "after"), best.levels, strict=True)),
        "start": (start - _MARCH_0).days,
        "end": (end - _APRIL_0).days,
        "susceptible": left,
        "effective": left * best.levels[2],
        "correlation": best.correlation,
    }

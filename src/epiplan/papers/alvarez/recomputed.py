"""Recomputes each number in Alvarez, Argente and Lippi's ``claims.toml``."""

from typing import Any

import numpy as np

from epiplan.arrays import Floats
from epiplan.papers.alvarez.case import solve_case, table_columns
from epiplan.papers.alvarez.weekly import in_weekly_steps
from epiplan.papers.alvarez.welfare import CASES
from epiplan.papers.claims import Row, claim_id, compare, read_claims
from epiplan.solvers.simulation.trajectory import IN_FORCE, Trajectory

_CLAIMS = read_claims("alvarez")
_MONTH = 365 / 12


def rows() -> list[Row]:
    """Compare them all."""
    return [*_table(), *_benchmark(), *_variants(), *_dear_lives(), *_totals()]


def _table() -> list[Row]:
    claims = _CLAIMS["table_2"]

    def cells(name: str, losses: dict[str, float]) -> dict[str, float]:
        # The loss with no policy is the same in several rows, and is claimed in one of them.
        return {cell: 100 * loss for key, loss in losses.items() if (cell := claim_id(f"{name} {key}")) in claims}

    computed: dict[str, float] = {}
    weekly: dict[str, float] = {}
    for name, changes in CASES.items():
        case = solve_case(changes)
        computed |= (row := cells(name, case.losses()))
        if any(claims[cell].change for cell in row):
            weekly |= cells(name, table_columns(in_weekly_steps(case)))
    return compare(claims, computed, changed=weekly)


class _Reading:
    """What the text reads off a lockdown's path. Times are in days and shares in percent.

    `strictness` is the lockdown rate as a part of the highest.
    """

    def __init__(self, days: Floats, strictness: Floats, locked_down: Floats) -> None:
        rows = np.flatnonzero(strictness[:-1] > IN_FORCE)
        self.start, self.end = float(days[rows[0]]), float(days[rows[-1] + 1])
        self.days, self.share = days, 100 * locked_down
        self.peak, self.peak_day = float(self.share.max()), float(self.days[np.argmax(self.share)])
        self.at_limit = float(np.diff(days)[strictness[:-1] > 0.99].sum())

    def on(self, day: float) -> float:
        return float(np.interp(day, self.days, self.share))

    def last_above(self, share: float) -> float:
        return float(self.days[self.share > share].max(initial=0.0))


def _best(**changes: Any) -> _Reading:
    return _read(solve_case(**changes).best)


def _weekly(**changes: Any) -> _Reading:
    return _read(in_weekly_steps(solve_case(**changes)))


def _read(path: Trajectory) -> _Reading:
    return _Reading(path.days, path.strictness(), path.values("locked_down")[0])


def _averted(**changes: Any) -> float:
    case = solve_case(**changes)
    return 100 * float(case.uncontrolled.totals["deaths"][-1] - case.best.totals["deaths"][-1])


def _ever_infected(**changes: Any) -> float:
    return 1 - float(solve_case(**changes).uncontrolled.values("S")[0, -1])


def _benchmark() -> list[Row]:
    path = _best()
    computed = {
        "start": path.start / 7,
        "after_a_month": path.on(_MONTH),
        "after_three_months": path.on(3 * _MONTH),
        "peak": path.peak,
        "start_to_peak": path.peak_day - path.start,
        "after_16_weeks": path.on(path.start + 112),
        "length": (path.end - path.start) / _MONTH,
        "deaths_averted": _averted(),
        "ever_infected": _ever_infected(),
    }
    return compare(_CLAIMS["benchmark"], computed, after_10_days=path.on(path.start + 10), peak=path.peak)


def _variants() -> list[Row]:
    base, weak, mild = _best(), _best(effectiveness=0.3), _best(fatality=0.005)
    cheap, dear, slow = _best(value_of_life=10), _best(value_of_life=30), _best(transmission=0.1)
    averted, more = _averted(), _averted(value_of_life=30)
    computed = {
        "weak_peak_day": weak.peak_day,
        "weak_length": (weak.end - weak.start) / _MONTH,
        "mild_ends_earlier": (base.end - mild.end) / _MONTH,
        "life_10_length": cheap.end - cheap.start,
        "life_30_start": dear.start / 7,
        "life_30_peak_month": dear.peak_day / _MONTH,
        "life_30_peak": dear.peak,
        "life_30_length": (dear.end - dear.start) / _MONTH,
        "life_30_until_a_tenth": (dear.last_above(10) - dear.start) / _MONTH,
        "life_30_deaths_averted": more,
        "life_30_more_averted": more - averted,
        "slow_length": (slow.end - slow.start) / _MONTH,
        "slow_ever_infected": _ever_infected(transmission=0.1),
    }
    changed = {"life_30_length": dear.end / _MONTH, "life_30_more_averted": round(more, 1) - round(averted, 1)}
    return compare(_CLAIMS["variants"], computed, changed=changed)


def _dear_lives() -> list[Row]:
    def figures(high: _Reading, highest: _Reading) -> dict[str, float]:
        return {
            "life_80_start": high.start / 7,
            "life_80_at_limit": high.at_limit / _MONTH,
            "life_80_until_half": (high.last_above(50) - high.start) / _MONTH,
            "life_80_after_a_year": high.on(high.start + 365),
            "life_140_at_limit": highest.at_limit / _MONTH,
        }

    computed, weekly = (figures(read(value_of_life=80), read(value_of_life=140)) for read in (_best, _weekly))
    return compare(_CLAIMS["dear_lives"], computed, changed=weekly)


def _totals() -> list[Row]:
    base, dear = solve_case(), solve_case(value_of_life=30)
    untested = [solve_case(value_of_life=life, antibody_test=0).best.loss for life in (20, 30)]
    test, losses, costs = 100 * (untested[0] - base.best.loss), base.losses(), base.best.costs
    rate = base.model.parameters["interest_rate"].value
    computed = {
        "welfare_payment": 100 * base.best.loss,
        "welfare_payment_in_introduction": 100 * base.best.loss,
        "output_payment": 100 * costs["output"],
        "gain": 100 * (losses["welfare_loss_no_policy"] - losses["welfare_loss"]),
        "lives_over_output": costs["lives"] / costs["output"],
        "life_30_welfare_payment": 100 * dear.best.loss,
        "life_30_output_payment": 100 * dear.best.costs["output"],
        "test_value": test * rate,
        "test_payment": test,
        "life_30_test_payment": 100 * (untested[1] - dear.best.loss),
    }
    changed = {key: round(rate * computed[key], 1) / rate for key in ("test_payment", "life_30_test_payment")}
    changed |= {"gain": round(computed["gain"], 1), "welfare_payment": 100 * solve_case(effectiveness=0.7).best.loss}
    return compare(_CLAIMS["totals"], computed, changed=changed)

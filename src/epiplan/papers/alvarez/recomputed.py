"""Recomputes each number in Alvarez, Argente and Lippi's ``claims.toml``."""

from typing import Any

import numpy as np

from epiplan.papers.alvarez.case import solve_case
from epiplan.papers.alvarez.welfare import CASES
from epiplan.papers.claims import Row, claim_id, compare, read_claims

_CLAIMS = read_claims("alvarez")
_MONTH = 365 / 12


def rows() -> list[Row]:
    """Compare them all."""
    return [*_table(), *_benchmark(), *_variants(), *_dear_lives(), *_totals()]


def _table() -> list[Row]:
    losses = {name: solve_case(changes).losses() for name, changes in CASES.items()}
    computed = {claim_id(f"{name} {key}"): 100 * loss for name, row in losses.items() for key, loss in row.items()}
    return compare(_CLAIMS["table_2"], computed)


class _Reading:
    """What the text reads off a case's time paths. Times are in days and shares in percent."""

    def __init__(self, **changes: Any) -> None:
        case = solve_case(**changes)
        path = case.best
        self.start, self.end = (day or 0.0 for day in path.restricted()[:2])
        self.days, self.share = path.days, 100 * path.values("locked_down")[0]
        self.peak, self.peak_day = float(self.share.max()), float(self.days[np.argmax(self.share)])
        self.at_limit = float(np.diff(self.days)[path.controls[:-1, 0] > 0.99 * path.system.numbers.upper[0]].sum())
        self.saved = 100 * float(case.uncontrolled.totals["deaths"][-1] - path.totals["deaths"][-1])
        self.ever_infected = 1 - float(case.uncontrolled.values("S")[0, -1])

    def on(self, day: float) -> float:
        return float(np.interp(day, self.days, self.share))

    def last_above(self, share: float) -> float:
        return float(self.days[self.share > share].max(initial=0.0))


def _benchmark() -> list[Row]:
    path = _Reading()
    computed = {
        "start": path.start / 7,
        "after_a_month": path.on(_MONTH),
        "after_three_months": path.on(3 * _MONTH),
        "peak": path.peak,
        "start_to_peak": path.peak_day - path.start,
        "after_16_weeks": path.on(path.start + 112),
        "length": (path.end - path.start) / _MONTH,
        "deaths_averted": path.saved,
        "ever_infected": path.ever_infected,
    }
    return compare(_CLAIMS["benchmark"], computed)


def _variants() -> list[Row]:
    base, weak, mild = _Reading(), _Reading(effectiveness=0.3), _Reading(fatality=0.005)
    cheap, dear, slow = _Reading(value_of_life=10), _Reading(value_of_life=30), _Reading(transmission=0.1)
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
        "life_30_deaths_averted": dear.saved,
        "life_30_more_averted": dear.saved - base.saved,
        "slow_length": (slow.end - slow.start) / _MONTH,
        "slow_ever_infected": slow.ever_infected,
    }
    return compare(_CLAIMS["variants"], computed)


def _dear_lives() -> list[Row]:
    high, highest = _Reading(value_of_life=80), _Reading(value_of_life=140)
    computed = {
        "life_80_start": high.start / 7,
        "life_80_at_limit": high.at_limit / _MONTH,
        "life_80_until_half": (high.last_above(50) - high.start) / _MONTH,
        "life_80_after_a_year": high.on(high.start + 365),
        "life_140_at_limit": highest.at_limit / _MONTH,
        "life_140_after_a_year": highest.on(highest.start + 365),
    }
    return compare(_CLAIMS["dear_lives"], computed)


def _totals() -> list[Row]:
    base, dear = solve_case(), solve_case(value_of_life=30)
    untested = [solve_case(value_of_life=life, antibody_test=0).best.loss for life in (20, 30)]
    test, losses, costs = 100 * (untested[0] - base.best.loss), base.losses(), base.best.costs
    computed = {
        "welfare_payment": 100 * base.best.loss,
        "welfare_payment_in_introduction": 100 * base.best.loss,
        "output_payment": 100 * costs["output"],
        "gain": 100 * (losses["welfare_loss_no_policy"] - losses["welfare_loss"]),
        "lives_over_output": costs["lives"] / costs["output"],
        "life_30_welfare_payment": 100 * dear.best.loss,
        "life_30_output_payment": 100 * dear.best.costs["output"],
        "test_value": test * base.model.parameters["interest_rate"].value,
        "test_payment": test,
        "life_30_test_payment": 100 * (untested[1] - dear.best.loss),
    }
    return compare(_CLAIMS["totals"], computed)

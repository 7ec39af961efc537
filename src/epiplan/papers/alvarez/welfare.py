"""What the epidemic costs, what an antibody test is worth, and what a late start loses."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated

import numpy as np
import pandas as pd

from epiplan.arguments import Within, checked
from epiplan.compile.system import System
from epiplan.errors import InputError
from epiplan.papers.alvarez import report
from epiplan.papers.alvarez.case import solve_case
from epiplan.papers.arguments import Parameters
from epiplan.results.result import Result
from epiplan.solvers.simulation.policies import Controller, Moment, Policy, Stretch
from epiplan.solvers.simulation.simulator import run
from epiplan.solvers.simulation.trajectory import measures

_LIVES = (10, 20, 30, 80, 140)
# The rows of Table 2, as changes to the benchmark.
CASES: dict[str, dict[str, float]] = {
    "Effectiveness 0.3": {"effectiveness": 0.3},
    "Benchmark": {},
    "Effectiveness 0.7": {"effectiveness": 0.7},
    **{f"Value of life {value}": {"value_of_life": value} for value in _LIVES if value != 20},
    **{f"No congestion, effectiveness {e}": {"congestion": 0, "effectiveness": e} for e in (0.3, 0.5, 0.7)},
    **{f"No test, value of life {value}": {"antibody_test": 0, "value_of_life": value} for value in _LIVES},
}


@checked
def welfare_table(*, parameters: Parameters = None) -> Result:
    """The welfare loss with the best policy, its output part, and the loss with no policy: Table 2.

    Parameters
    ----------
    parameters
        Values to change in the benchmark. Each row makes its own changes on top of them.

    Returns
    -------
    Result
        The benchmark's ``welfare_loss``, ``output_loss`` and ``welfare_loss_no_policy`` (shares of output, for ever).
        ``cases`` has the same for each row.

    Examples
    --------
    >>> found = epiplan.papers.alvarez.welfare_table().summary
    >>> round(found["welfare_loss"], 3), len(found["cases"])
    (0.015, 15)
    """
    rows = []
    for name, changes in CASES.items():
        case = solve_case(parameters, **changes)
        start, end, _ = case.best.restricted()
        rule = measures(case.system, case.steered.costs)["welfare_loss"]
        rows.append({"case": name, **case.losses(), "welfare_loss_rule": rule, "start": start, "end": end})
    benchmark = solve_case(parameters)
    return report.welfare_table(benchmark.model, benchmark.losses(), rows)


@checked
def antibody_test_value(
    *, values_of_life: Sequence[Annotated[float, Within(0, 10_000)]] = _LIVES, parameters: Parameters = None
) -> Result:
    """What it is worth to tell the recovered apart and keep them at work.

    Parameters
    ----------
    values_of_life
        Further values of life to tabulate, in years of output per head. The summary is for the model's own.
    parameters
        Values to change in the model ``lockdown``.

    Returns
    -------
    Result
        The ``gain`` (a share of output, for ever), and the same as one ``payment`` (a share of one year's output).

    Examples
    --------
    >>> found = epiplan.papers.alvarez.antibody_test_value(values_of_life=[20]).summary
    >>> round(found["payment"], 2)
    0.03
    """
    model = solve_case(parameters, antibody_test=1).model
    own = model.parameters["value_of_life"].value
    rows = {}
    for life in sorted({own, *values_of_life}):
        tested, untested = (solve_case(parameters, value_of_life=life, antibody_test=test) for test in (1, 0))
        with_test, without = tested.losses()["welfare_loss"], untested.losses()["welfare_loss"]
        rows[life] = (life, with_test, without, without - with_test, untested.best.loss - tested.best.loss)
    frame = pd.DataFrame(rows.values(), columns=["value_of_life", "loss_with_test", "loss_without", "gain", "payment"])
    return report.antibody_test_value(model, *rows[own][3:], frame, values_of_life)


@dataclass(frozen=True)
class _Delayed:
    policy: Policy
    until: float

    def controller(self, system: System) -> Controller:
        later = self.policy.controller(system)

        def decide(now: Moment) -> Stretch:
            waiting = Stretch(np.array([now.time]), system.numbers.default[None], self.until)
            return waiting if now.time < self.until else later(now)

        return decide


@checked
def late_start(
    *,
    delays: Sequence[Annotated[float, Within(0, 3650)]] = (7, 14, 21, 28, 35, 42, 49, 56, 70),
    parameters: Parameters = None,
) -> Result:
    """The cost of leaving the epidemic unchecked for a while, and following the best rule only then.

    Parameters
    ----------
    delays
        The days before which no lockdown is possible.
    parameters
        Values to change in the model ``lockdown``.

    Returns
    -------
    Result
        The ``delays`` (days, from 0), and their ``costs`` (shares of one year's output).

    Examples
    --------
    >>> found = epiplan.papers.alvarez.late_start(delays=[14, 42]).summary
    >>> [round(cost, 3) for cost in found["costs"]]
    [0.0, 0.0, 0.064]
    """
    days = sorted({0.0, *map(float, delays)})
    if len(days) < 2:
        raise InputError("delays holds no delay. Give days above 0, such as 14,28.")
    case, rows = solve_case(parameters), []
    for delay in days:
        path = run(case.system, _Delayed(case.solved.rule, delay), span=max(case.steered.times[-1], delay + 1))
        first = path.controls[np.searchsorted(path.times, delay - 1e-9), 0]
        loss = measures(case.system, path.costs)["welfare_loss"]
        rows.append((delay, first, path.totals["deaths"][-1], loss, path.loss - case.steered.loss))
    frame = pd.DataFrame(rows, columns=["delay", "first_lockdown", "deaths", "welfare_loss", "cost"])
    frame["cost"] = (frame["cost"] - frame["cost"][0]).round(5).clip(lower=0.0) + 0.0
    return report.late_start(case.model, frame, delays)

"""The result of `stress`."""

from typing import Any

import pandas as pd

from epiplan.report.figures import LOSS, PEOPLE, Figures, figure
from epiplan.results.result import Result

RELATIVE = "share of the least loss"


def _matrix(figures: "StressFigures", rows: Any) -> pd.DataFrame:
    return pd.DataFrame(rows, index=figures.plans, columns=figures.cases, dtype=float)


class StressFigures(Figures):
    """The figures of a stress test. Each frame has a row for each plan and a column for each case."""

    cases: list[str] = figure()
    """The name of each case."""
    plans: list[str] = figure()
    """The name of each plan."""
    planned_loss: list[float] = figure(unit=LOSS)
    """Each plan's loss under the case that it was made for, in that case's ``loss_unit``."""
    loss: pd.DataFrame = figure(unit=LOSS, view=_matrix)
    """The loss of each plan (rows) under each case (columns), in the loss unit of that case."""
    regret: pd.DataFrame = figure(unit=LOSS, view=_matrix)
    """That loss, less the loss of the best plan of its kind for the case."""
    relative_regret: pd.DataFrame = figure(unit=RELATIVE, view=_matrix)
    """The regret as a share of that least loss."""
    deaths: pd.DataFrame = figure(unit=PEOPLE, view=_matrix)
    """Deaths under each plan and case, as a share of the population."""
    safest: str = figure()
    """The plan that loses least in its worst case, among those that break the limits least often."""
    worst_regret: float = figure(unit=LOSS)
    """The greatest regret: in the loss unit if all cases share one, and otherwise the greatest relative regret."""


class Stress(Result, StressFigures):
    """The result of `stress`. Its first table has a row for each plan under each case.

    Examples
    --------
    >>> test = epiplan.stress("lockdown", vary={"effectiveness": [0.3, 0.7]}, change_every=14)
    >>> test.cases, test.regret.shape
    (['effectiveness=0.3', 'effectiveness=0.7'], (2, 2))
    """

    kind = "stress"
    regret: pd.DataFrame = StressFigures.regret

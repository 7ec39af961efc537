"""The result of `frontier`."""

from typing import TypedDict

from epiplan.report.figures import Figures, figure
from epiplan.results.result import Result

KindChange = TypedDict("KindChange", {"value": float, "from": str, "to": str, "abrupt": bool})


class FrontierFigures(Figures):
    """The figures of a frontier. A plan that traces one has them too."""

    policy_kind: str = figure("Kind of the best policy")
    """What is best at the model's own value of life: "no restriction", "mitigate" or "suppress"."""
    kind_changes: list[KindChange] = figure("Values of life at which the best policy changes kind")
    """Each ``value`` of life, in that parameter's unit, at which the best policy changes ``from`` a kind ``to`` one.

    A change is ``abrupt`` if the policies between the two sides are never the best.
    """


class Frontier(Result, FrontierFigures):
    """The result of `frontier`. Its first table has the best policy's outcomes at each value of life.

    Examples
    --------
    >>> curve = epiplan.frontier("lockdown", values=[1], change_every=14)
    >>> [(change["from"], change["to"]) for change in curve.kind_changes]
    [('no restriction', 'mitigate')]
    """

    kind = "frontier"

"""The result of `sweep`."""

from collections.abc import Hashable
from typing import TYPE_CHECKING, NotRequired, TypedDict

import numpy as np

from epiplan.report.figures import Figures, figure
from epiplan.results.result import Result
from epiplan.studies.sweep.design import free_name

if TYPE_CHECKING:
    import xarray

VARIANCE = "share of the variance"


class Spread(TypedDict):
    """An outcome over the points of a sweep, in its own unit."""

    min: float
    p05: float
    median: float
    p95: float
    max: float
    mean: float


class Tornado(TypedDict):
    """An outcome at the centre, and with each parameter alone at its low and its high end."""

    centre: float
    ends: dict[str, list[float]]


class Index(TypedDict):
    """One parameter's shares of an outcome's variance. Margins are half of a 95% interval; a grid has none."""

    first_order: float
    first_order_margin: NotRequired[float]
    total: float
    total_margin: NotRequired[float]


class SweepFigures(Figures):
    """The figures of a sweep. `units` also has the unit of each outcome."""

    design: str = figure(unit=None)
    """How the points were laid out: "grid", "sample" or "sobol"."""
    varied: list[str] = figure(unit=None)
    """The varied parameters."""
    shape: list[int] = figure(unit=None)
    """The shape into which the points fold."""
    points: int = figure(unit="points")
    """The number of points."""
    succeeded: int = figure(unit="points")
    """The points that have outcomes."""
    failed: int = figure(unit="points")
    """The points that have a reason instead."""
    methods: dict[str, int] = figure(unit=None)
    """The number of points that each method answered."""
    outcome: str = figure(unit=None)
    """The outcome that the report is about."""
    outcomes: dict[str, Spread] = figure(unit=None)
    """How each outcome spreads over the points."""
    tornado: Tornado = figure()
    """With several parameters, how far each alone moves `outcome`, the weightiest first, in that outcome's unit."""
    sobol: dict[str, dict[str, Index]] = figure(unit=VARIANCE)
    """On a full grid or Saltelli's design, the Sobol indices by outcome and then by parameter."""


class Sweep(Result, SweepFigures):
    """The result of `sweep`. Its first table has a row for each point.

    Examples
    --------
    >>> grid = epiplan.sweep("lockdown", {"effectiveness": [0.3, 0.5, 2]}, policy=0.5, workers=1)
    >>> grid.succeeded, grid.failed, list(grid.outcomes["deaths"])
    (2, 1, ['min', 'p05', 'median', 'p95', 'max', 'mean'])
    """

    kind = "sweep"

    def to_xarray(self) -> "xarray.Dataset":
        """Return every outcome, with its unit and label, and each point's status, reason, method and warning.

        Returns
        -------
        xarray.Dataset
            A grid has a dimension for each varied parameter. A sample has the one dimension ``point``, with the
            parameters as coordinates along it. Outcomes are NaN at a point that failed.
        """
        import xarray

        table, varied, shape = self.tables["points"], self.varied, self.shape
        on_grid = self.design == "grid"
        dimensions = varied if on_grid else [free_name("point", list(table.frame.columns))]
        variables: dict[Hashable, xarray.Variable] = {}
        for name, column in table.frame.items():
            numeric, values = name in table.units, column.to_numpy(copy=True)
            notes = {"units": table.units[str(name)], "long_name": table.label(str(name))} if numeric else {}
            if on_grid and name in varied:
                variables[name] = xarray.Variable(name, np.unique(values), notes)
            else:
                variables[name] = xarray.Variable(dimensions, values.reshape(shape), notes)
        about = {"title": self.title, "version": self.version, "input_hash": self.input_hash, "seed": self.seed}
        return xarray.Dataset(variables, attrs=about).set_coords(varied)

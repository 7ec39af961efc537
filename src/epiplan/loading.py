"""Opens saved results."""

import os
from importlib import import_module

from epiplan.results.opening import opened
from epiplan.results.result import Result

# The module and class of each kind of result, imported only when one is opened.
_KINDS = {
    "result": ("results.result", "Result"),
    "data": ("studies.data.result", "Data"),
    "simulation": ("studies.simulate.result", "Simulation"),
    "solution": ("studies.solve.result", "Solution"),
    "equilibrium": ("studies.equilibrium.result", "Equilibrium"),
    "fit": ("studies.fit.result", "Fit"),
    "forecast": ("studies.forecast.result", "Forecast"),
    "plan": ("studies.plan.result", "Plan"),
    "frontier": ("studies.frontier.result", "Frontier"),
    "stress": ("studies.stress.result", "Stress"),
    "sweep": ("studies.sweep.result", "Sweep"),
    "replication": ("papers.replication.result", "Replication"),
}


def load(path: str | os.PathLike[str]) -> Result:
    """Open a saved result, whole and with its own type.

    Parameters
    ----------
    path
        A ``result.json`` file, or the folder that holds one.

    Returns
    -------
    Result
        The result as it was saved, such as a `Plan` or a `Solution`.

    Examples
    --------
    >>> report = epiplan.simulate("lockdown", days=30).save("saved")
    >>> type(epiplan.load("saved")).__name__
    'Simulation'
    """
    return opened(path, _class_of)


def _class_of(kind: str) -> type[Result]:
    module, name = _KINDS[kind]
    found: type[Result] = getattr(import_module(f"epiplan.{module}"), name)
    return found

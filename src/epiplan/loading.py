"""Opens saved results."""

import json
import os
from importlib import import_module

from epiplan.errors import InputError
from epiplan.results.folder import RESULT, as_path
from epiplan.results.result import FORMAT, Result

# The module and class of each kind of result, imported only when one is opened.
_KINDS = {
    "result": ("results.result", "Result"),
    "data": ("studies.data.result", "Data"),
    "simulation": ("studies.simulate.result", "Simulation"),
    "solution": ("studies.solve.result", "Solution"),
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
    file = as_path(path)
    if file.is_dir():
        file /= RESULT
    try:
        content = json.loads(file.read_bytes())
        if content["format"] > FORMAT:
            raise InputError(f"its format, {content['format']}, is newer than this epiplan reads. Upgrade epiplan.")
        module, name = _KINDS[content["kind"]]
        kind: type[Result] = getattr(import_module(f"epiplan.{module}"), name)
        return kind._from_json(content)
    except OSError as error:
        raise InputError(f"{file}: {error.strerror}. Give a folder that a result was saved to.") from None
    except InputError as error:
        raise InputError(f"{file}: {error}") from None
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError):
        raise InputError(f"{file} is damaged or is not an epiplan result. Run the command again.") from None

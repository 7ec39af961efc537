"""The economics of epidemics: what restriction is best, for how long, at what cost, and how surely.

The public interface is ``epiplan.__all__`` and the paper modules of ``epiplan.papers``. Every other module
is internal.
"""

from importlib import import_module
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

from epiplan.version import __version__ as __version__

if TYPE_CHECKING:
    from epiplan.api import *  # noqa: F403
else:

    def __getattr__(name: str) -> Any:
        if name != "__all__" and name.startswith("_"):
            raise AttributeError(f"module 'epiplan' has no attribute {name!r}")
        if name != "__all__" and find_spec(f"epiplan.{name}"):
            return import_module(f"epiplan.{name}")
        api = import_module("epiplan.api")
        if name != "__all__" and name not in api.__all__:
            raise AttributeError(f"module 'epiplan' has no attribute {name!r}")
        return getattr(api, name)

    def __dir__() -> list[str]:
        return [*import_module("epiplan.api").__all__, "__version__", "papers"]

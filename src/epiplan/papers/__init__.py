"""The five papers that epiplan builds on, each a public module.

``alvarez``, ``garriga``, ``pindyck``, ``drozd`` and ``baron`` are imported on first use. Every function in a
module's ``__all__`` returns a `Result`, and ``epiplan calc PAPER FUNCTION`` runs it.
"""

from importlib import import_module
from types import ModuleType

__all__ = ["alvarez", "baron", "drozd", "garriga", "pindyck"]


def __getattr__(name: str) -> ModuleType:
    if name not in __all__:
        raise AttributeError(f"module 'epiplan.papers' has no attribute {name!r}")
    return import_module(f"{__name__}.{name}")

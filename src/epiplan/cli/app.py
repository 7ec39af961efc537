"""The ``epiplan`` program."""

import atexit
import errno
import gc
import io
import os
import pkgutil
import sys
from importlib import import_module
from typing import Annotated

import typer

from epiplan.cli import studies, tools
from epiplan.cli.options import Command, with_groups
from epiplan.version import __version__

_FIRST = ("plan", "data", "fit", "forecast", "simulate", "solve")


def _print_version(asked: bool) -> None:
    if asked:
        print(f"epiplan {__version__}")
        raise typer.Exit


def _root(
    version: Annotated[bool, typer.Option("--version", callback=_print_version, help="Print the version.")] = False,
) -> None:
    """The economics of epidemics: what restriction is best, for how long, at what cost, and how surely.

    Exit status: 2 for bad input, 3 for a solver that did not converge.
    """


def build() -> typer.Typer:
    """Return the program with every module of `studies` and `tools` as a command."""
    app = typer.Typer(
        callback=_root,
        no_args_is_help=True,
        add_completion=False,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
    )
    found = {
        module.name: f"{package.__name__}.{module.name}"
        for package in (studies, tools)
        for module in pkgutil.iter_modules(package.__path__)
    }
    for name in dict.fromkeys((*_FIRST, *sorted(found))):
        app.command(name, cls=Command)(with_groups(import_module(found[name]).command))
    return app


def main() -> None:
    """Run the program."""
    # The libraries make millions of objects that last, and looking through them for garbage takes a tenth of a run.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    # The matrices here are small, and idle BLAS threads would only compete with the solvers.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    for name in ("stdout", "stderr"):
        if getattr(sys, name) is None:
            setattr(sys, name, io.StringIO())
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")
    try:
        build()(prog_name="epiplan")
    except OSError as error:
        if error.errno != errno.ENOSPC:
            raise
        # What is still buffered would fail again at exit.
        sys.stdout = io.StringIO()
        print("Error: the output could not be written, because the disk is full. Free some space.", file=sys.stderr)
        sys.exit(2)

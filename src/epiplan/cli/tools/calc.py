"""``epiplan calc``."""

import inspect
import json
from pathlib import Path
from typing import Annotated

import typer

from epiplan.cli.options import OutputFlags, pairs
from epiplan.cli.reading import ReadingFlags
from epiplan.errors import InputError


def command(
    paper: Annotated[
        str | None, typer.Argument(help="alvarez, garriga, pindyck, drozd or baron, or its model.")
    ] = None,
    function: Annotated[str | None, typer.Argument(help="One of the paper's functions.")] = None,
    *,
    settings: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="NAME=VALUE", help="An argument, or a parameter of the model. Repeatable."),
    ] = None,
    data: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The series, for a function that reads one.")
    ] = None,
    describe: Annotated[bool, typer.Option("--describe", help="Explain the function's settings instead.")] = False,
    flags: OutputFlags,
    reading: ReadingFlags,
) -> None:
    """Run one of a paper's calculations with your own numbers, or list them.

    For example: epiplan calc pindyck second_wave --set first_reproduction=1.3
    """
    from epiplan.papers import calculator
    from epiplan.papers.catalogue import find_paper

    if paper is None or function is None:
        if settings or data or flags.output:
            raise InputError("No function is named. Write epiplan calc PAPER FUNCTION; `epiplan calc` lists them.")
        _list(paper, flags.as_json)
        return
    chosen = find_paper(paper)
    calculate = calculator.find_function(chosen, function)
    if describe:
        explained = (inspect.getdoc(calculate) or "").partition("\n\nExamples\n")[0]
        print(f"{explained}\n\nDefaults\n--------")
        for name, argument in calculator.settable(calculate).items():
            print(f"{name} = {'(required)' if argument.default is argument.empty else argument.default}")
        if "parameters" in inspect.signature(calculate).parameters:
            print(f"\n--set also takes the parameters that `epiplan models {chosen.model}` lists.")
        return
    from epiplan.cli.terminal import deliver

    arguments = calculator.arguments(chosen, calculate, pairs("--set", settings), data, reading.keywords())
    deliver(lambda: calculate(**arguments), flags)


def _list(name: str | None, as_json: bool) -> None:
    from epiplan.papers.calculator import functions
    from epiplan.papers.catalogue import PAPERS, find_paper

    listed = {
        paper: {key: (inspect.getdoc(each) or "").partition("\n")[0] for key, each in functions(paper).items()}
        for paper in (PAPERS if name is None else [find_paper(name)])
    }
    if as_json:
        print(json.dumps({paper.name: purposes for paper, purposes in listed.items()}, indent=2))
        return
    for paper, purposes in listed.items():
        print(f"{paper.name}: {paper.citation}")
        width = max(map(len, purposes), default=0)
        print(*(f"  {key:<{width}}  {purpose}" for key, purpose in purposes.items()), "", sep="\n")
    print("Run one with: epiplan calc PAPER FUNCTION --set NAME=VALUE. Add --describe to see its settings.")

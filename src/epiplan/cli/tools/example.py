"""``epiplan example``."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from epiplan.files import write_new


def command(
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="FILE", help="The CSV file to write.")
    ] = None,
    sectors: Annotated[bool, typer.Option("--sectors", help="Write a synthetic input-output table instead.")] = False,
) -> None:
    """Write a synthetic death series, for 5,000,000 people, to try the tool on."""
    from epiplan.studies.data.example import POPULATION, example

    text = example(sectors=sectors).to_csv(index=False, lineterminator="\n")
    if output is None:
        sys.stdout.write(text)
        return
    write_new(output, text.encode())
    what = "a synthetic input-output table" if sectors else f"synthetic daily deaths for a population of {POPULATION:,}"
    print(f"Wrote {what} to {output}")

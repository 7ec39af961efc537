"""``epiplan example``."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from epiplan.errors import InputError
from epiplan.files import write_atomically


def command(
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="FILE", help="The CSV file to write.")
    ] = None,
) -> None:
    """Write a synthetic death series, for 5,000,000 people, to try the tool on."""
    from epiplan.analysis.synthetic import POPULATION, example

    text = example().to_csv(index=False, lineterminator="\n")
    if output is None:
        sys.stdout.write(text)
        return
    try:
        if output.exists() and output.read_bytes() != text.encode():
            raise InputError(f"{output} already holds something else. Choose another name, or remove it.")
        output.parent.mkdir(parents=True, exist_ok=True)
        write_atomically(output, text.encode())
    except OSError as error:
        raise InputError(f"Cannot write {output}: {error.strerror}. Choose another file.") from None
    print(f"Wrote synthetic daily deaths for a population of {POPULATION:,} to {output}")

"""``epiplan models``."""

import sys
from typing import Annotated

import typer


def command(
    name: Annotated[str | None, typer.Argument(help="A built-in model to print, or a file to check.")] = None,
) -> None:
    """List the built-in models, or print one as a file to start from."""
    from epiplan.studies.models.catalogue import models

    if name is not None:
        # A model file is UTF-8, whatever the terminal's encoding.
        sys.stdout.buffer.write(models(name).encode())
        return
    titles = models()
    width = max(map(len, titles))
    for each, title in titles.items():
        print(f"{each:<{width}}  {title}")

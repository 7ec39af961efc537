"""``epiplan data``."""

from epiplan.cli.options import OutputFlags
from epiplan.cli.reading import DataArgument, ReadingFlags


def command(source: DataArgument, *, reading: ReadingFlags, flags: OutputFlags) -> None:
    """Show what is read from a data file, with every guess and repair."""
    from epiplan.cli.terminal import deliver
    from epiplan.studies.data.run import data

    deliver(lambda: data(source, **reading.keywords()), flags)

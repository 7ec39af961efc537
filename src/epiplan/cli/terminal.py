"""Progress on standard error, and a result's summary on standard output."""

import logging
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from epiplan.cli.options import OutputFlags
from epiplan.progress import LOGGER
from epiplan.report import content
from epiplan.report.text import grid, printable
from epiplan.results.folder import check_writable
from epiplan.results.result import Result

_MOST_ROWS = 30
_QUIET_SECONDS = 2.0


def deliver(work: Callable[[], Result], flags: OutputFlags, notice: str = "") -> None:
    """Do the work with progress shown, then save and print its result as the flags ask. A `notice` joins its title."""
    if flags.output is not None:
        check_writable(flags.output)
    with _progress():
        result = work()
        report = None if flags.output is None else result.save(flags.output)
    if flags.as_json:
        sys.stdout.write(result.to_json())
        return
    console = Console(highlight=False, width=None if sys.stdout.isatty() else 120)
    _summarise(console, result, notice)
    if report is None:
        console.print(_text("Add -o DIR for the report, with charts and every assumption.", "dim"))
    else:
        brief = f"One page: {report.with_name('brief.html')}. " if result.brief else ""
        console.print(_text(f"{brief}Report, with charts and every assumption: {report}"), soft_wrap=True)


def _text(words: str, style: str = "") -> Text:
    """Return words that Rich and the terminal show as they are."""
    return Text(printable(words), style=style)


def _summarise(console: Console, result: Result, notice: str) -> None:
    title = f"{result.title}. {notice}" if notice else result.title
    console.print(_text(title, "dim"), _text(result.headline, "bold"), sep="\n", soft_wrap=True)
    for section in content.after_headline(result):
        if section.text:
            console.print(_text(f"{section.title}: {' '.join(section.text)}"), soft_wrap=True)
        for name in section.tables:
            console.print(_text(result.tables[name].title, "dim"), _table(result.tables[name], compact=True))
    for section in () if result.brief else result.sections[:1]:
        for name in section.tables:
            console.print(_table(result.tables[name]))
        for paragraph in section.text:
            console.print(_text(paragraph), soft_wrap=True)
    if taken := result.tables.get("country"):
        console.print(_text(taken.title, "dim"), _table(taken, compact=True))
    for warning in result.warnings:
        console.print(_text(f"Warning: {warning}", "yellow"), soft_wrap=True)


def _table(table: content.Table, compact: bool = False) -> Table:
    headings, *rows = grid(table)
    more = f"{len(rows) - _MOST_ROWS} more rows are in the report" if len(rows) > _MOST_ROWS else None
    shown = Table(box=None if compact else box.SIMPLE_HEAD, caption=more, pad_edge=False)
    for heading in headings:
        shown.add_column(_text(heading), overflow="fold")
    for row in rows[:_MOST_ROWS]:
        shown.add_row(*map(_text, row))
    return shown


class _Listener(logging.Handler):
    def __init__(self, show: Callable[[str], None]) -> None:
        super().__init__()
        self._show = show

    def emit(self, record: logging.LogRecord) -> None:
        self._show(record.getMessage())


@contextmanager
def _progress() -> Iterator[None]:
    """Show a spinner on a terminal; in a log, a line now and then."""
    console = Console(stderr=True)
    status = console.status("Working") if console.is_terminal else None
    last = time.monotonic()

    def show(message: str) -> None:
        nonlocal last
        if status is not None:
            status.update(_text(message))
        elif time.monotonic() - last > _QUIET_SECONDS:
            last = time.monotonic()
            print(f"{printable(message)}...", file=sys.stderr)

    listener, level = _Listener(show), LOGGER.level
    LOGGER.addHandler(listener)
    LOGGER.setLevel(logging.INFO)
    try:
        with status or nullcontext():
            yield
    finally:
        LOGGER.removeHandler(listener)
        LOGGER.setLevel(level)

"""The options of every command that reads a series."""

from dataclasses import asdict, dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, cast

import typer

if TYPE_CHECKING:
    from epiplan.reader import ReadOptions

DataArgument = Annotated[
    Path, typer.Argument(metavar="DATA", help="A file with dates and counts, or with a row for each person.")
]


def _option(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text)


@dataclass(frozen=True)
class ReadingFlags:
    """Which series to read, and the answers to what a file leaves open."""

    column: Annotated[list[str] | None, _option("NAME", "The column of counts. Repeat it to add columns up.")] = None
    region: Annotated[str | None, _option("NAME", "A region's name or code, in any column.")] = None
    where: Annotated[
        list[str] | None, _option("COLUMN=VALUE", "Keep only these rows. Repeat it for more columns or values.")
    ] = None
    sheet: Annotated[str | None, _option("NAME", "A workbook's sheet, by name or number.")] = None
    cumulative: Annotated[
        bool | None,
        typer.Option("--cumulative/--no-cumulative", help="Running totals or new counts. Default: judged from them."),
    ] = None
    since: Annotated[str | None, _option("DATE", "The first date to use.")] = None
    as_of: Annotated[str | None, _option("DATE", "The last date to use. Later rows play no part.")] = None
    date_column: Annotated[str | None, _option("NAME", "The column that dates the rows.")] = None
    date_order: Annotated[str | None, _option("dmy|mdy|ymd", "The order within dates such as 01/02/03.")] = None
    year: Annotated[int | None, _option("YYYY", "The first date's year, if years are short or absent.")] = None
    period: Annotated[str | None, _option("day|week|month", "What a bare index counts, or the 11 in 2020-11.")] = None
    week_start: Annotated[
        str | None, _option("monday|sunday", "Whether numbered weeks are ISO or epidemiological weeks.")
    ] = None
    dates_mark: Annotated[str | None, _option("start|end", "Which day of a week its date names.")] = None
    decimal: Annotated[str | None, _option(".|,", "The decimal mark.")] = None
    encoding: Annotated[str | None, _option("NAME", "The encoding of a text file, such as cp1252.")] = None
    combine: Annotated[str | None, _option("sum|first|last|count", "What to do with several rows for one date.")] = None
    gaps: Annotated[str | None, _option("missing|zero|covered", "What a day without a new count means.")] = None
    excess: Annotated[
        bool, typer.Option("--excess", help="Take off the usual count, as earlier weeks or years show it.")
    ] = False
    no_repair: Annotated[
        bool, typer.Option("--no-repair", help="Leave backlogs, weekday patterns and low last days as they are.")
    ] = False

    def keywords(self) -> "ReadOptions":
        """Return the reader's arguments for the flags that were given."""
        from epiplan.reader.options import conditions

        given = asdict(self) | {
            "column": self.column or None,
            "where": conditions(self.where or ()) or None,
            "excess": self.excess or None,
        }
        given["repair"] = False if given.pop("no_repair") else None
        return cast("ReadOptions", {key: value for key, value in given.items() if value is not None})

"""Options that several commands share.

A group of options is a dataclass. A command takes one as a parameter, and `with_groups` spreads its fields
into the command's own options.
"""

import inspect
import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, is_dataclass
from functools import wraps
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, cast

import typer
from typer.core import TyperCommand

from epiplan.errors import ConvergenceError, EpiplanError, InputError

if TYPE_CHECKING:
    from epiplan.reader import AmbiguousInput

ModelArgument = Annotated[str, typer.Argument(metavar="MODEL", help="A built-in name, or the path of a model file.")]
Settings = Annotated[
    list[str] | None, typer.Option("--set", metavar="NAME=VALUE", help="Change a parameter. Repeatable.")
]
Initial = Annotated[
    list[str] | None,
    typer.Option("--initial", metavar="NAME=SHARE", help="Start a compartment at this share. Repeatable."),
]
Country = Annotated[
    str | None,
    typer.Option(metavar="NAME", help="A name or ISO code. It gives the population, and weights severity by age."),
]
Arrivals = Annotated[
    list[str] | None,
    typer.Option("--arrival", metavar="EVENT=TIME", help="When a random event comes, in the model's time unit."),
]
Workers = Annotated[int | None, typer.Option(metavar="N", help="Local processes. Default: every core.")]
Scheduler = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask cluster.")]


@dataclass(frozen=True)
class OutputFlags:
    """Where a result goes."""

    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="DIR", help="Write report.html, result.json and CSV tables here."),
    ] = None
    as_json: Annotated[bool, typer.Option("--json", help="Print result.json alone on standard output.")] = False


def pairs(flag: str, items: Iterable[str] | None) -> dict[str, str]:
    """Split the NAME=VALUE items of a repeatable flag."""
    found: dict[str, str] = {}
    for item in items or ():
        name, equals, value = (part.strip() for part in item.partition("="))
        if not (name and equals and value):
            raise InputError(f"{flag} {item!r} cannot be read. Write it as NAME=VALUE.")
        if found.setdefault(name, value) != value:
            raise InputError(f"{flag} gives {name} two values. Keep one.")
    return found


def number(what: str, text: str) -> float:
    """Read a finite number, which may be a fraction such as 1/18."""
    from epiplan.arguments import read_number

    if _is_distribution(text):
        raise InputError(
            f"{what}: {text!r} is a range or a distribution, but only one value is used here. "
            "Give a number; `plan` and `sweep` take ranges."
        )
    if math.isnan(value := read_number(text)):
        raise InputError(f"{what}: {text!r} is not a finite number. Write one such as 0.25, 1e-4 or 1/18.")
    return value


def amount(text: str) -> float:
    """Read a number of people or a sum of money."""
    from epiplan.arguments import read_amount

    if math.isnan(value := read_amount(str(text))):
        raise typer.BadParameter(f"{text!r} is not a number. Write one such as 65000 or 10,000,000.")
    return value


def numbers(flag: str, items: Iterable[str] | None) -> dict[str, float]:
    """Read the NAME=NUMBER items of a repeatable flag."""
    return {name: number(f"{flag} {name}", text) for name, text in pairs(flag, items).items()}


def level_of(items: list[str] | None) -> float | dict[str, float] | None:
    """Read the items of --level: one bare number for every restriction, or numbers by control."""
    if items and len(items) == 1 and "=" not in items[0]:
        return number("--level", items[0])
    return numbers("--level", items) or None


def numbers_or_ranges(flag: str, items: Iterable[str] | None) -> dict[str, float | str]:
    """Read NAME=VALUE items whose values may also be ranges or distributions, which stay text."""
    given = pairs(flag, items).items()
    return {name: text if _is_distribution(text) else number(f"{flag} {name}", text) for name, text in given}


def _is_distribution(text: str) -> bool:
    from epiplan.model.distributions import is_distribution

    return is_distribution(text)


class Command(TyperCommand):
    """A command that remembers how it was typed."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        ctx.meta["typed"] = [ctx.info_name, *args]
        return super().parse_args(ctx, args)


def _explain(error: EpiplanError, context: typer.Context) -> None:
    from epiplan.report.text import printable

    typer.echo(f"Error: {printable(str(error))}", err=True)
    # Only a question has an option, and any other error need not wait for the reader to load.
    if getattr(error, "option", None) in [each.name for each in context.command.params]:
        from epiplan.cli.questions import settling

        commands = settling(cast("AmbiguousInput", error), context.meta["typed"])
        for line in ("To settle it, for example:", *(f"  {each}" for each in commands)):
            typer.echo(printable(line), err=True)


def with_groups(command: Callable[..., None]) -> Callable[..., None]:
    """Prepare a command for Typer: spread its groups of options, and turn errors into exit statuses."""
    own = inspect.signature(command).parameters
    groups: dict[str, Any] = {name: p.annotation for name, p in own.items() if is_dataclass(p.annotation)}
    members = {name: inspect.signature(group).parameters for name, group in groups.items()}

    @wraps(command)
    def run(context: typer.Context, **given: Any) -> None:
        try:
            built = {name: groups[name](**{key: given.pop(key) for key in keys}) for name, keys in members.items()}
            command(**given, **built)
        except EpiplanError as error:
            _explain(error, context)
            raise typer.Exit(3 if isinstance(error, ConvergenceError) else 2) from None

    spread = [p for name in own for p in (members[name].values() if name in groups else [own[name]])]
    spread.append(inspect.Parameter("context", inspect.Parameter.KEYWORD_ONLY, annotation=typer.Context))
    signature = inspect.Signature([p.replace(kind=inspect.Parameter.KEYWORD_ONLY) for p in spread])
    setattr(run, "__signature__", signature)  # noqa: B010
    run.__annotations__ = {p.name: p.annotation for p in spread}
    return run

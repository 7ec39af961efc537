"""``epiplan sweep``."""

from pathlib import Path
from typing import Annotated, Any

import typer

from epiplan.cli.options import (
    Arrivals,
    Initial,
    ModelArgument,
    OutputFlags,
    Scheduler,
    Settings,
    Workers,
    level_of,
    numbers,
    numbers_or_ranges,
    pairs,
)
from epiplan.cli.solving import METHODS_HELP, SolveFlags
from epiplan.errors import InputError

_INTERRUPTED = 130


def command(
    model: ModelArgument,
    *,
    vary: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME=VALUES",
            help="LO:HI:COUNT, LO:HI:COUNT:log or a list A,B,C. To sample: LO..HI, a distribution such as "
            "'normal(0.5, 0.1)', or NAME alone for the model's own. Repeatable.",
        ),
    ] = None,
    samples: Annotated[int | None, typer.Option(metavar="N", help="Draw N points instead of a grid.")] = None,
    sobol: Annotated[
        bool, typer.Option("--sobol", help="Sample for Sobol indices: N × (parameters + 2) points; N is 256 if unset.")
    ] = False,
    seed: Annotated[int, typer.Option(metavar="N", help="Fixes the sample.")] = 0,
    method: Annotated[
        str,
        typer.Option(
            metavar="NAME", help=f"auto, {METHODS_HELP}, equilibrium, or simulate to run one policy at every point."
        ),
    ] = "auto",
    level: Annotated[
        list[str] | None, typer.Option(metavar="[CONTROL=]VALUE", help="Simulate this constant policy.")
    ] = None,
    schedule: Annotated[Path | None, typer.Option(metavar="FILE", help="Simulate the policy in this table.")] = None,
    outcome: Annotated[
        str | None, typer.Option(metavar="NAME", help="What the report is about. Default: loss.")
    ] = None,
    settings: Settings = None,
    initial: Initial = None,
    solving: SolveFlags,
    arrival: Arrivals = None,
    days: Annotated[float | None, typer.Option(help="Length of the path that totals cover.")] = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    flags: OutputFlags,
) -> None:
    """Solve or simulate a model over a grid or a sample of parameter values.

    To resume a sweep that was stopped, run the same command with the same -o folder.
    """
    from epiplan.cli.terminal import deliver
    from epiplan.studies.sweep.run import sweep

    options: dict[str, Any] = {
        "policy": _policy(model, level, schedule),
        "parameters": numbers_or_ranges("--set", settings),
        "initial": numbers("--initial", initial),
        "arrivals": numbers("--arrival", arrival),
        **solving.keywords(),
    }
    options |= {"samples": samples, "sobol": sobol, "seed": seed, "method": method, "outcome": outcome, "days": days}
    options |= {"workers": workers, "scheduler": scheduler}
    try:
        deliver(lambda: sweep(model, _varied(vary or []), checkpoint=flags.output, **options), flags)
    except KeyboardInterrupt:
        kept = "Finished points are kept: run the same command to resume."
        typer.echo(f"Stopped. {kept if flags.output else 'With -o DIR, a sweep can be resumed.'}", err=True)
        raise typer.Exit(_INTERRUPTED) from None


def _varied(items: list[str]) -> dict[str, str | None]:
    given = pairs("--vary", [item for item in items if "=" in item])
    return {name: given.get(name) for name in (item.partition("=")[0].strip() for item in items)}


def _policy(model: str, level: list[str] | None, schedule: Path | None) -> Any:
    if level and schedule:
        raise InputError("Two policies are given. Keep one of --level and --schedule.")
    if schedule is not None:
        from epiplan.studies.simulate.schedules import read_schedule

        return read_schedule(schedule, model)
    return level_of(level)

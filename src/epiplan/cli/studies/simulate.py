"""``epiplan simulate``."""

from pathlib import Path
from typing import Annotated, Any

import typer

from epiplan.cli.behaviour import DistancingFlags
from epiplan.cli.options import Arrivals, Initial, ModelArgument, OutputFlags, Settings, level_of, number, numbers
from epiplan.errors import InputError


def command(
    model: ModelArgument,
    *,
    level: Annotated[
        list[str] | None,
        typer.Option(metavar="[CONTROL=]VALUE", help="A constant policy, or the level for --during or --when."),
    ] = None,
    during: Annotated[
        str | None,
        typer.Option(metavar="FROM:TO", help="Restrict between two times, in the model's unit, or dates."),
    ] = None,
    schedule: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="A table of dates, days or weeks, with each control's level."),
    ] = None,
    when: Annotated[str | None, typer.Option(metavar="CONDITION", help="Restrict once this holds: 'I > 0.01'.")] = None,
    until: Annotated[str | None, typer.Option(metavar="CONDITION", help="With --when: lift once this holds.")] = None,
    days: Annotated[float | None, typer.Option(help="Length of the path. Default: until it is over.")] = None,
    start: Annotated[str | None, typer.Option(metavar="DATE", help="The date of day 0.")] = None,
    settings: Settings = None,
    initial: Initial = None,
    arrival: Arrivals = None,
    behaviour: DistancingFlags,
    flags: OutputFlags,
) -> None:
    """Run a model under no policy, a constant, a schedule or a threshold rule."""
    from epiplan.cli.terminal import deliver
    from epiplan.solvers.simulation.policies import Schedule, Threshold
    from epiplan.studies.simulate.run import simulate
    from epiplan.studies.simulate.schedules import read_schedule

    if sum(kind is not None for kind in (during, schedule, when)) > 1 or (schedule and level):
        raise InputError("Several policies are given. Keep one of --during, --schedule and --when.")
    if until is not None and when is None:
        raise InputError("--until has nothing to lift. Add --when.")
    policy: Any = level_of(level)
    chosen: Any = "strictest" if policy is None else policy
    if schedule is not None:
        policy = read_schedule(schedule, model)
    elif when is not None:
        policy = Threshold(when, until, chosen)
    elif during is not None:
        first, last = _interval(during)
        policy = Schedule({first: chosen, last: "none"})
    changes = {"parameters": numbers("--set", settings), "initial": numbers("--initial", initial)}
    arrivals = numbers("--arrival", arrival)
    reacting = behaviour.applied_to(model)
    deliver(lambda: simulate(reacting, policy, days=days, start=start, arrivals=arrivals, **changes), flags)


def _interval(text: str) -> tuple[Any, Any]:
    from epiplan.solvers.simulation.policies import as_date

    ends = text.split(":")
    dated = text.count("-") >= 4
    times: list[Any] = [as_date(end) if dated else number("--during", end) for end in ends]
    if len(times) != 2 or times[0] >= times[1]:
        raise InputError(f"--during {text!r} cannot be read. Write FROM:TO, the earlier first, such as 30:91.")
    return times[0], times[1]

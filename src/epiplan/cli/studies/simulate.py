"""``epiplan simulate``."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from epiplan.cli.behaviour import DistancingFlags
from epiplan.cli.options import Arrivals, Country, Initial, OutputFlags, Settings, amount, level_of, number, numbers
from epiplan.errors import InputError

if TYPE_CHECKING:
    from epiplan.studies.plan.result import Plan


def command(
    model: Annotated[
        str, typer.Argument(metavar="MODEL", help="A built-in name, a model file, or the folder of a saved plan.")
    ],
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
        typer.Option(
            metavar="FILE", help="A table of dates, days or weeks, with each control's level; or a saved plan's folder."
        ),
    ] = None,
    when: Annotated[str | None, typer.Option(metavar="CONDITION", help="Restrict once this holds: 'I > 0.01'.")] = None,
    until: Annotated[str | None, typer.Option(metavar="CONDITION", help="With --when: lift once this holds.")] = None,
    days: Annotated[float | None, typer.Option(help="Length of the path. Default: until it is over.")] = None,
    start: Annotated[str | None, typer.Option(metavar="DATE", help="The date of day 0.")] = None,
    runs: Annotated[int | None, typer.Option(metavar="K", help="Also make K random runs in whole people.")] = None,
    population: Annotated[
        float | None, typer.Option(metavar="N", parser=amount, help="With --runs: the number of people.")
    ] = None,
    country: Country = None,
    seed: Annotated[int, typer.Option(metavar="N", help="The seed of the random runs.")] = 0,
    settings: Settings = None,
    initial: Initial = None,
    arrival: Arrivals = None,
    behaviour: DistancingFlags,
    flags: OutputFlags,
) -> None:
    """Run a model under no policy, a constant, a schedule or a rule; with --runs, at random too."""
    from epiplan.cli.terminal import deliver
    from epiplan.model.sources import built_in_names
    from epiplan.solvers.simulation.policies import Schedule, Threshold
    from epiplan.studies.simulate.run import simulate
    from epiplan.studies.simulate.schedules import read_schedule

    if sum(kind is not None for kind in (during, schedule, when)) > 1 or (schedule and level):
        raise InputError("Several policies are given. Keep one of --during, --schedule and --when.")
    if until is not None and when is None:
        raise InputError("--until has nothing to lift. Add --when.")
    policy: Any = level_of(level)
    chosen: Any = "strictest" if policy is None else policy
    plan = _saved_plan(Path(model)) if model and model not in built_in_names() else None
    source: Any = model if plan is None else plan.model
    if plan is not None and runs is not None and population is None:
        population = plan.options["population"]
    if schedule is not None:
        adviser = _saved_plan(schedule)
        policy = read_schedule(schedule, source) if adviser is None else _advice(adviser)
    elif when is not None:
        policy = Threshold(when, until, chosen)
    elif during is not None:
        first, last = _interval(during)
        policy = Schedule({first: chosen, last: "none"})
    elif plan is not None and policy is None:
        policy = _advice(plan)
    changes: dict[str, Any] = {"parameters": numbers("--set", settings), "initial": numbers("--initial", initial)}
    changes |= {"population": population, "country": country, "runs": runs, "seed": seed}
    arrivals = numbers("--arrival", arrival)
    reacting = behaviour.applied_to(source)
    deliver(lambda: simulate(reacting, policy, days=days, start=start, arrivals=arrivals, **changes), flags)


def _saved_plan(path: Path) -> "Plan | None":
    """Return the plan in a folder, or None for what is no folder."""
    if not os.path.isdir(path):
        return None
    from epiplan.loading import load
    from epiplan.studies.plan.result import Plan

    if not isinstance(saved := load(path), Plan):
        raise InputError(
            f"{path} holds a saved {saved.kind}, not a plan. Give the folder that `epiplan plan -o` wrote."
        )
    return saved


def _advice(plan: "Plan") -> Any:
    return plan.rule if plan.summary.get("recommended") == "rule" else plan.policy


def _interval(text: str) -> tuple[Any, Any]:
    from epiplan.solvers.simulation.policies import as_date

    ends = text.split(":")
    dated = text.count("-") >= 4
    times: list[Any] = [as_date(end) if dated else number("--during", end) for end in ends]
    if len(times) != 2 or times[0] >= times[1]:
        raise InputError(f"--during {text!r} cannot be read. Write FROM:TO, the earlier first, such as 30:91.")
    return times[0], times[1]

"""The shell commands that reproduce a scenario."""

import shlex
from collections.abc import Sequence

from epiplan.explorer.scenario import Changes, Scenario
from epiplan.explorer.uploads import uploaded_name
from epiplan.explorer.workspace import EXAMPLE, EXAMPLE_FILE
from epiplan.model.files import built_in_names

_SCHEDULE_FILE = "my-schedule.csv"


def exact(value: float) -> str:
    """Write a number in full, and a whole one without its point."""
    return repr(float(value)).removesuffix(".0")


def _argument(name: str) -> str:
    """Name a model or a file so that a file is never taken for a flag or a built-in model."""
    file = uploaded_name(name)
    if file is None:
        return name
    return f"./{file}" if file.startswith(("-", "~")) or file in built_in_names() else file


def _flags(changes: Changes) -> list[str]:
    groups = (("--set", changes.parameters), ("--initial", changes.initial))
    return [word for flag, pairs in groups for name, value in pairs for word in (flag, f"{name}={exact(value)}")]


def on_model(command: str, model: str, changes: Changes, *more: str) -> str:
    """Write `solve`, `equilibrium`, `simulate` or `frontier`."""
    return shlex.join(["epiplan", command, _argument(model), *more, *_flags(changes)])


def on_schedule(scenario: Scenario, controls: Sequence[str], commands: Sequence[str]) -> list[str]:
    """Write the schedule to a file, then run each command on it."""
    rows = [",".join(["day", *controls]), *(",".join(map(exact, row)) for row in scenario.schedule)]
    write = f"printf '%s\\n' {shlex.join(rows)} > {_SCHEDULE_FILE}"
    return [write, *(on_model(c, scenario.model, scenario.changes, "--schedule", _SCHEDULE_FILE) for c in commands)]


def on_data(command: str, scenario: Scenario, *more: str) -> list[str]:
    """Write `data` or `plan`, after the command that makes the example if that is the data."""
    made = scenario.data == EXAMPLE
    words = ["epiplan", command, EXAMPLE_FILE if made else _argument(scenario.data), *more]
    for name, text in scenario.reading:
        flag = name.replace("_", "-")
        if name not in ("cumulative", "excess", "repair"):
            words += [f"--{flag}", text]
        elif text == "false" and name != "excess":
            words.append(f"--no-{flag}")
        elif text == "true" and name != "repair":
            words.append(f"--{flag}")
    return [*([f"epiplan example -o {EXAMPLE_FILE}"] if made else []), shlex.join(words)]


def to_plan(scenario: Scenario) -> list[str]:
    """Write `plan`."""
    words = [] if scenario.population is None else ["--population", exact(scenario.population)]
    words += ["--country", scenario.country] if scenario.country else []
    words += ["--model", _argument(scenario.model)]
    words += ["--observed", scenario.observed] if scenario.observed else []
    words += [word for flow, column in scenario.also for word in ("--also", f"{flow}={column}")]
    allowed = scenario.allowed
    amounts = {"--gdp-per-capita": scenario.gdp_per_capita, "--value-of-qaly": scenario.value_of_qaly}
    amounts |= {"--output-budget": allowed.output_budget, "--change-every": allowed.change_every}
    for flag, value in amounts.items():
        words += [] if value is None else [flag, exact(value)]
    texts = [("--title", scenario.title), ("--currency", scenario.currency), *(("--limit", n) for n in allowed.limits)]
    words += [word for flag, text in texts if text for word in (flag, text)]
    words += ["--icu-limit"] * allowed.icu_limit
    words += ["--no-bands", "--no-frontier"] if scenario.quick else []
    return on_data("plan", scenario, *words, *_flags(Changes(scenario.changes.parameters)))

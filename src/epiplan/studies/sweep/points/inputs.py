"""What a sweep's runs depend on. A journal resumes only under the same inputs, byte for byte."""

import hashlib
from collections.abc import Mapping
from dataclasses import is_dataclass
from typing import Any

from epiplan.results.encoding import plain
from epiplan.solvers.base import set_in
from epiplan.studies.sweep.design import Design
from epiplan.studies.sweep.points.task import Task
from epiplan.version import __version__

# Journals hold these even when they are not set. Any other is left out then, so that a new option strands none.
_ALWAYS = ("limits", "icu_limit", "output_budget", "change_every", "max_days", "tolerance")


def stated_options(task: Task, design: Design, samples: int | None) -> dict[str, Any]:
    """Return the options as a result and a journal keep them."""
    vary = {axis.name: axis.description for axis in design.axes}
    policy = "solved" if hasattr(task.policy, "controls") else task.policy
    solving = {name: task.options.get(name) for name in _ALWAYS} | set_in(task.options)
    stated = {"vary": vary, "design": design.kind, "samples": samples, "method": task.method, "policy": policy}
    return dict(plain(stated | solving | {"arrivals": task.arrivals, "days": task.days}))


def inputs(task: Task, design: Design, options: Mapping[str, Any], seed: int) -> dict[str, Any]:
    """Return all that the runs depend on, which a journal must match."""
    content = task.model.model_dump_json(exclude={"parameters"})
    return {
        **options,
        "seed": int(seed),
        "parameters": {name: entry.value for name, entry in task.model.parameters.items()},
        "version": __version__,
        "model_hash": _digest((content, [entry.range for entry in task.model.parameters.values()])),
        "policy_hash": _digest(_policy_content(task)),
        "points_hash": hashlib.sha256(design.runs.tobytes()).hexdigest(),
    }


def _policy_content(task: Task) -> object:
    """Return what tells a policy from another: its fields or, for a rule with none, what it does on the model."""
    if is_dataclass(task.policy) or not hasattr(task.policy, "controller"):
        return plain(task.policy)
    from epiplan.compile.system import System
    from epiplan.solvers.simulation.simulator import run

    return run(System(task.model), task.policy).controls.tobytes()


def _digest(content: object) -> str:
    return hashlib.sha256(repr(content).encode()).hexdigest()

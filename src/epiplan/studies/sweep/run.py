"""`sweep`: how the answer changes with the parameters."""

import hashlib
import os
from collections.abc import Mapping, Sequence
from contextlib import nullcontext
from dataclasses import fields, is_dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, get_args

import numpy as np

from epiplan.errors import ConvergenceError, InputError, suggest
from epiplan.model.files import ModelLike, load_model, model_hash
from epiplan.parallel import run_jobs
from epiplan.results.encoding import plain
from epiplan.results.result import Result
from epiplan.studies.arguments import check_types
from epiplan.studies.sweep.design import Design, Vary, lay_out, what_varies, whole
from epiplan.studies.sweep.findings import Findings
from epiplan.studies.sweep.points import journal
from epiplan.studies.sweep.points.ledger import Ledger, free_name
from epiplan.studies.sweep.points.task import Task, attempt, warm_up
from epiplan.studies.sweep.report import write_up
from epiplan.version import __version__

if TYPE_CHECKING:
    import xarray

    from epiplan.solvers.simulation.policies import Level, Policy

SweepMethod = Literal["auto", "direct", "hjb", "window", "simulate"]


class Sweep(Result):
    """The result of `sweep`. Its first table has a row for each point."""

    kind = "sweep"

    def to_xarray(self) -> "xarray.Dataset":
        """Return every outcome, with its unit and label, and each point's status, reason, method and warning.

        A grid has a dimension for each varied parameter. A sample has the one dimension ``point``, with the
        parameters as coordinates along it. Outcomes are NaN at a point that failed.
        """
        import xarray

        table, varied, shape = self.tables["points"], self.summary["varied"], self.summary["shape"]
        on_grid = self.summary["design"] == "grid"
        dimensions = varied if on_grid else [free_name("point", list(table.frame.columns))]
        variables = {}
        for name, column in table.frame.items():
            numeric, values = name in table.units, column.to_numpy(copy=True)
            notes = {"units": table.units[str(name)], "long_name": table.label(str(name))} if numeric else {}
            if on_grid and name in varied:
                variables[name] = xarray.Variable(name, np.unique(values), notes)
            else:
                variables[name] = xarray.Variable(dimensions, values.reshape(shape), notes)
        about = {"title": self.title, "version": self.version, "input_hash": self.input_hash, "seed": self.seed}
        return xarray.Dataset(variables, attrs=about).set_coords(varied)


def sweep(
    model: ModelLike,
    vary: Vary = None,
    *,
    samples: int | None = None,
    sobol: bool = False,
    seed: int = 0,
    method: SweepMethod = "auto",
    policy: "Policy | Level | None" = None,
    outcome: str | None = None,
    parameters: Mapping[str, float | str] | None = None,
    initial: Mapping[str, float] | None = None,
    limits: Sequence[str] = (),
    icu_limit: bool = False,
    output_budget: float | None = None,
    change_every: float | None = None,
    max_days: float | None = None,
    tolerance: float | None = None,
    arrivals: Mapping[str, float] | None = None,
    days: float | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
) -> Sweep:
    """Solve or simulate a model over a grid or a sample of parameter values.

    A point that fails is recorded with its reason, and the rest go on. The result does not depend on the
    workers, on the order in which points finish, or on interruptions.

    Parameters
    ----------
    model
        A built-in name, the path of a model file, or a `Model`.
    vary
        Maps each parameter to a list of numbers, to ``"LO:HI:COUNT"`` or ``"LO:HI:COUNT:log"``, to a
        distribution such as ``"0.3..0.7"`` or ``"normal(0.5, 0.1)"``, or to None for its distribution in the
        model. By default, every parameter that has a distribution in the model.
    samples
        Draw this many points instead of making a grid.
    sobol
        Draw Saltelli's design, for Sobol indices: `samples` (256 by default) times (parameters + 2) points.
    seed
        Fixes the sample.
    method
        A method of `solve`, or ``"simulate"`` to run `policy` at each point. ``"auto"`` simulates if there is a
        `policy` or nothing to choose, and otherwise solves each point once.
    policy
        The policy to simulate, as in `simulate`.
    outcome
        The outcome that the report is about; by default the loss.
    parameters, initial, limits, icu_limit, output_budget, change_every, max_days, tolerance, arrivals, days
        As in `solve`, for every point.
    workers
        The number of local processes; by default one for each core. With 1, the points run in this process.
    scheduler
        The address of a Dask scheduler, whose workers are used instead.
    checkpoint
        A folder in which to record each point as it finishes. The same call then resumes from there.

    Raises
    ------
    InputError
        For bad input, and for a checkpoint that was made with other inputs.
    ConvergenceError
        If no point succeeds, and some did not converge.

    Examples
    --------
    >>> grid = epiplan.sweep("lockdown", {"value_of_life": "10:80:8", "effectiveness": [0.3, 0.5, 0.7]})
    >>> grid.to_xarray()["deaths"].sel(effectiveness=0.5)
    """
    check_types(parameters=parameters, initial=initial, days=days, arrivals=arrivals, checkpoint=checkpoint)
    check_types(limits=limits, output_budget=output_budget, change_every=change_every)
    check_types(max_days=max_days, tolerance=tolerance)
    loaded, varied = what_varies(load_model(model).with_parameters(parameters).with_initial(initial or {}), vary)
    for name, value in (parameters or {}).items():
        if name in varied and not isinstance(value, str):
            raise InputError(f"{name} is both set and varied. Leave it out of --set or of --vary.")
    design = lay_out(loaded, varied, samples, sobol, seed)
    if method == "auto" and (policy is not None or not (loaded.controls and loaded.costs)):
        method = "simulate"
    task = Task(
        model=loaded,
        names=design.names,
        method="window" if method == "auto" and max_days is not None else method,
        policy=policy,
        limits=(limits,) if isinstance(limits, str) else tuple(limits),
        icu_limit=icu_limit,
        output_budget=_optional(output_budget),
        change_every=_optional(change_every),
        max_days=_optional(max_days),
        tolerance=_optional(tolerance),
        arrivals={name: float(time) for name, time in (arrivals or {}).items()},
        days=_optional(days),
    )
    _check(task, workers, scheduler)
    options = _options(task, design, samples)
    with (
        journal.opened(Path(checkpoint), _inputs(task, design, options, seed)) if checkpoint else nullcontext() as kept
    ):
        ledger = Ledger(design, kept, outcome)
        _finish(task, ledger, workers, scheduler)
    found = Findings(loaded, ledger, outcome)
    return Sweep(**write_up(found, task, seed), model=loaded, options=options, input_hash=model_hash(loaded), seed=seed)


def _optional(value: float | None) -> float | None:
    return None if value is None else float(value)


def _check(task: Task, workers: int | None, scheduler: str | None) -> None:
    """Refuse options that contradict each other."""
    if task.method not in get_args(SweepMethod):
        raise InputError(f"{task.method!r} is not a method. {suggest(str(task.method), get_args(SweepMethod))}")
    if task.days is not None and not task.days > 0:
        raise InputError(f"A path cannot last {task.days:g} days. Give a number above 0.")
    if task.method == "simulate":
        amounts = (task.output_budget, task.change_every, task.max_days, task.tolerance)
        if task.limits or task.icu_limit or any(amount is not None for amount in amounts):
            raise InputError("Limits and tolerances guide a solver, and this sweep only simulates. Leave them out.")
    elif task.policy is not None:
        raise InputError(f"The {task.method} method finds a policy of its own. Use --method simulate to run yours.")
    elif not (task.model.controls and task.model.costs):
        raise InputError(f"{task.model.name} needs controls and costs to be solved. Use --method simulate.")
    if workers is not None:
        whole("--workers", workers, 1)
    if scheduler is not None and not (isinstance(scheduler, str) and scheduler.strip()):
        raise InputError(f"{scheduler!r} is not the address of a scheduler. Give one such as tcp://HOST:8786.")
    if scheduler is not None and workers is not None:
        raise InputError("--workers counts local processes, and --scheduler uses a cluster's. Keep one of them.")


def _options(task: Task, design: Design, samples: int | None) -> dict[str, Any]:
    shared = {field.name: getattr(task, field.name) for field in fields(task) if field.name not in ("model", "names")}
    vary = {axis.name: axis.description for axis in design.axes}
    stated = task.policy if not hasattr(task.policy, "controls") else "solved"
    return dict(plain({"vary": vary, "design": design.kind, "samples": samples, **shared, "policy": stated}))


def _inputs(task: Task, design: Design, options: Mapping[str, Any], seed: int) -> dict[str, Any]:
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


def _finish(task: Task, ledger: Ledger, workers: int | None, scheduler: str | None) -> None:
    """Make the runs that are left, and raise if no point succeeded."""
    ledger.show()
    packed = task.pack()
    run_jobs(
        ledger.pending(),
        lambda run: (attempt, packed, __version__, ledger.design.runs[run].tolist()),
        ledger.record,
        workers=workers,
        scheduler=scheduler,
        prepare=(warm_up, packed, __version__),
    )
    statuses = ledger.status[: ledger.design.size]
    if "ok" not in statuses:
        run = next((run for run, status in enumerate(statuses) if status != "invalid"), 0)
        error = InputError if statuses[run] == "invalid" else ConvergenceError
        raise error(f"Every point failed. At {ledger.design.place(run)}: {ledger.notes[run]}")

"""Lays out the points of a sweep, and has them run."""

from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Unpack

from pydantic import Field

from epiplan.arguments import Give, Seed, Values, ValuesOrRanges, Within, checked, spread
from epiplan.errors import ConvergenceError, InputError
from epiplan.model.files import ModelLike, load_model
from epiplan.model.structure import choices
from epiplan.model.transforms.person import require_choices
from epiplan.parallel import run_jobs
from epiplan.solvers.base import SolveOptions, choose, set_in
from epiplan.solvers.registry import AUTO, METHODS
from epiplan.studies.options import AnyPath, Arrivals, Days, Workers
from epiplan.studies.sweep.design import Vary, lay_out, what_varies
from epiplan.studies.sweep.outcomes import Findings
from epiplan.studies.sweep.points import journal
from epiplan.studies.sweep.points.inputs import inputs, stated_options
from epiplan.studies.sweep.points.ledger import Ledger
from epiplan.studies.sweep.points.task import EQUILIBRIUM, SIMULATE, Task
from epiplan.studies.sweep.points.worker import attempt, warm_up
from epiplan.studies.sweep.report import write_up
from epiplan.studies.sweep.result import Sweep
from epiplan.version import __version__

if TYPE_CHECKING:
    from epiplan.solvers.simulation.policies import Level, Policy

Address = Annotated[str, Field(pattern=r"\S"), Give("the address of a scheduler, such as tcp://HOST:8786")]


@checked
@spread(SolveOptions)
def sweep(
    model: ModelLike,
    vary: Vary = None,
    *,
    samples: Annotated[int, Within(1, cause="--samples cannot be {}")] | None = None,
    sobol: bool = False,
    seed: Seed = 0,
    method: str = "auto",
    policy: "Policy | Level | None" = None,
    outcome: str | None = None,
    parameters: ValuesOrRanges | None = None,
    initial: Values | None = None,
    arrivals: Arrivals | None = None,
    days: Days | None = None,
    workers: Workers | None = None,
    scheduler: Address | None = None,
    checkpoint: Annotated[AnyPath, Give("the path of a folder")] | None = None,
    **options: Unpack[SolveOptions],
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
        A method of `solve`, ``"equilibrium"``, or ``"simulate"`` to run `policy` at each point. ``"auto"`` simulates if
        there is a `policy` or nothing to choose, finds the equilibrium if people choose and no option of `solve` is
        given, and otherwise solves each point once.
    policy
        The policy to simulate, as in `simulate`.
    outcome
        The outcome that the report is about; by default the loss.
    parameters, initial, arrivals, days
        As in `solve`, for every point.
    workers
        The number of local processes; by default one for each core. With 1, the points run in this process.
    scheduler
        The address of a Dask scheduler, whose workers are used instead.
    checkpoint
        A folder in which to record each point as it finishes. The same call then resumes from there.
    **options
        ``limits``, ``icu_limit``, ``output_budget``, ``change_every``, ``max_days`` and ``tolerance``, as in `solve`.

    Returns
    -------
    Sweep
        The outcomes at every point, their spread, and which parameters drive them.

    Raises
    ------
    InputError
        For bad input, and for a checkpoint that was made with other inputs.
    ConvergenceError
        If no point succeeds, and some did not converge.

    Examples
    --------
    >>> grid = epiplan.sweep("lockdown", {"value_of_life": "10:80:3", "effectiveness": [0.3, 0.7]}, workers=1)
    >>> grid.to_xarray()["deaths"].sel(effectiveness=0.7).shape
    (3,)
    """
    loaded, varied = what_varies(load_model(model).with_parameters(parameters).with_initial(initial or {}), vary)
    for name, value in (parameters or {}).items():
        if name in varied and not isinstance(value, str):
            raise InputError(f"{name} is both set and varied. Leave it out of --set or of --vary.")
    design = lay_out(loaded, varied, samples, sobol, seed)
    if method == AUTO and (policy is not None or not (loaded.controls and loaded.costs)):
        method = SIMULATE
    elif method == AUTO and choices(loaded) and not set_in(options):
        method = EQUILIBRIUM
    options["limits"] = [limits] if isinstance(limits := options["limits"], str) else limits
    task = Task(loaded, design.names, method, policy, options, arrivals or {}, days)
    _check(task, workers, scheduler)
    task = replace(task, method=choose(method, options, [AUTO, *METHODS, EQUILIBRIUM, SIMULATE]))
    stated = stated_options(task, design, samples)
    with journal.opened(Path(checkpoint), inputs(task, design, stated, seed)) if checkpoint else nullcontext() as kept:
        ledger = Ledger(design, kept, outcome)
        _finish(task, ledger, workers, scheduler)
    return write_up(Findings(loaded, ledger, outcome, seed), task, stated)


def _check(task: Task, workers: int | None, scheduler: str | None) -> None:
    """Refuse options that contradict each other."""
    if task.method == SIMULATE:
        if set_in(task.options):
            raise InputError("Limits and tolerances guide a solver, and this sweep only simulates. Leave them out.")
    elif task.policy is not None:
        raise InputError(f"The {task.method} method finds a policy of its own. Use --method simulate to run yours.")
    elif task.method == EQUILIBRIUM:
        require_choices(task.model)
        if set_in(task.options):
            raise InputError("Limits and tolerances guide a planner, not an equilibrium. Leave them out.")
    elif not (task.model.controls and task.model.costs):
        raise InputError(f"{task.model.name} needs controls and costs to be solved. Use --method simulate.")
    if scheduler is not None and workers is not None:
        raise InputError("--workers counts local processes, and --scheduler uses a cluster's. Keep one of them.")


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

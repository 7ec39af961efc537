"""Runs a model under a policy, and under none."""

from datetime import date

from epiplan.arguments import Values, checked
from epiplan.compile.system import System
from epiplan.model.files import ModelLike, load_model
from epiplan.results.encoding import plain
from epiplan.solvers.simulation.policies import Level, Policy, Schedule, Threshold, as_date, as_policy
from epiplan.solvers.simulation.simulator import run
from epiplan.studies.options import Arrivals, Days
from epiplan.studies.paths.scenarios import Followed
from epiplan.studies.simulate.report import write_up
from epiplan.studies.simulate.result import Simulation


@checked
def simulate(
    model: ModelLike,
    policy: Policy | Level | None = None,
    *,
    parameters: Values | None = None,
    initial: Values | None = None,
    days: Days | None = None,
    start: date | str | None = None,
    arrivals: Arrivals | None = None,
) -> Simulation:
    """Run a model under a policy, beside no policy.

    Parameters
    ----------
    model
        A built-in name, the path of a model file, or a `Model`.
    policy
        None for no policy; a number, or numbers by control name, for a constant; a `Schedule`; a
        `Threshold`; or the ``policy`` of a `Solution`.
    parameters, initial
        Parameter values and initial compartments to change.
    days
        The length of the path. By default it runs until the epidemic is over. The loss always covers
        the model's whole horizon.
    start
        The date of day 0, to label the path.
    arrivals
        The times, in the model's unit, at which Poisson events come. By default an event that ends the
        problem counts as discounting, and any other comes after its mean wait.

    Returns
    -------
    Simulation
        The loss, deaths, lost output and peaks, with the path.

    Examples
    --------
    >>> run = epiplan.simulate("lockdown", epiplan.Schedule({20: 0.6, 90: 0}), days=365)
    >>> run.restriction_days, round(run.deaths, 3)
    (70.0, 0.014)
    """
    loaded = load_model(model, parameters).with_initial(initial or {})
    if isinstance(policy, Schedule):
        policy = Schedule(policy.changes, policy.start or start)
        start = policy.start_date()
    system = System(loaded)
    path = run(system, as_policy(policy), span=days and days / loaded.days_per_unit, arrivals=arrivals)
    scenarios = {"no_policy" if policy is None else "policy": Followed(path)}
    if policy is not None:
        scenarios["no_policy"] = Followed(run(system, span=path.times[-1], arrivals=arrivals))
    stated = policy if isinstance(policy, Schedule | Threshold) or not isinstance(policy, Policy) else "solved"
    options = plain({"policy": stated, "days": days, "start": start, "arrivals": arrivals})
    return write_up(scenarios, None if start is None else as_date(start), options)

"""Runs a model under a policy, and under none."""

from datetime import date
from typing import Annotated

from epiplan.arguments import Seed, Values, Within, checked
from epiplan.compile.system import System
from epiplan.errors import InputError
from epiplan.model.files import ModelLike, load_model
from epiplan.results.encoding import plain
from epiplan.solvers.rule.tiers import Rule
from epiplan.solvers.simulation.policies import NO_POLICY, Level, Policy, Schedule, Threshold, as_date, as_policy
from epiplan.solvers.simulation.simulator import run
from epiplan.solvers.stochastic.runs import random_runs
from epiplan.studies.country.report import with_country
from epiplan.studies.country.run import localise
from epiplan.studies.options import Arrivals, Country, Days, Population
from epiplan.studies.paths.scenarios import Followed
from epiplan.studies.simulate.advice import expected_path
from epiplan.studies.simulate.chance import Chance
from epiplan.studies.simulate.report import write_up
from epiplan.studies.simulate.result import Simulation

_BAND_RUNS = 5000  # the runs whose paths are kept


@checked
def simulate(
    model: ModelLike,
    policy: Policy | Rule | Level | None = None,
    *,
    parameters: Values | None = None,
    initial: Values | None = None,
    days: Days | None = None,
    start: date | str | None = None,
    arrivals: Arrivals | None = None,
    population: Population | None = None,
    country: Country | None = None,
    runs: Annotated[int, Within(1, 1_000_000, cause="There cannot be {} runs")] | None = None,
    seed: Seed = 0,
) -> Simulation:
    """Run a model under a policy, beside no policy.

    Parameters
    ----------
    model
        A built-in name, the path of a model file, or a `Model`.
    policy
        None for no policy; a number, or numbers by control name, for a constant; a `Schedule`; a
        `Threshold`; or the ``policy`` of a `Solution`. With `runs`, also the ``rule`` of a `Plan`.
    parameters, initial
        Parameter values and initial compartments to change.
    days
        The length of the path. By default it runs until the epidemic is over. The loss always covers
        the model's whole horizon.
    start
        The date of day 0, to label the path.
    arrivals
        The times, in the model's unit, at which Poisson events come. By default an event that ends the
        problem counts as discounting, and any other comes after its mean wait, or in a random run at a random time.
    population, runs, seed
        Also make this many random runs among this many whole people, for the chance of fade-out and the
        spread of sizes. The same seed gives the same runs.
    country
        A name or an ISO code, as in `fit`. It weights severity by age, and gives the runs their population.

    Returns
    -------
    Simulation
        The loss, deaths, lost output and peaks, with the path.

    Examples
    --------
    >>> run = epiplan.simulate("lockdown", epiplan.Schedule({20: 0.6, 90: 0}), days=365)
    >>> run.restriction_days, round(run.deaths, 3)
    (70.0, 0.014)
    >>> small = epiplan.simulate("sird", population=100_000, runs=1000)
    >>> 0.2 < small.fade_out < 0.5
    True
    """
    loaded = load_model(model, parameters).with_initial(initial or {})
    local = None if country is None else localise(loaded, country, population, parameters)
    if local:
        loaded, population = local.model, local.population if runs else population
    _require_together(policy, population, runs)
    if isinstance(policy, Schedule):
        policy = Schedule(policy.changes, policy.start or start)
        start = policy.start_date()
    system = System(loaded)
    people = round(population or 0)
    followed = policy if isinstance(policy, Rule) else as_policy(policy)
    fixed = expected_path(system, followed, people, arrivals) if isinstance(followed, Rule) else followed
    path = run(system, fixed, span=days and days / loaded.days_per_unit, arrivals=arrivals)
    scenarios = {"no_policy" if policy is None else "policy": Followed(path)}
    if policy is not None:
        scenarios["no_policy"] = Followed(run(system, span=path.times[-1], arrivals=arrivals))
    stated = policy if isinstance(policy, Schedule | Threshold) or not isinstance(policy, Policy) else "solved"
    options = {
        "policy": "rule" if isinstance(policy, Rule) else stated,
        "days": days,
        "start": start,
        "arrivals": arrivals,
    }
    chances = {}
    if runs:
        options |= {"population": people, "runs": runs}
        for name, each in zip(scenarios, (followed, NO_POLICY), strict=False):
            found = random_runs(
                [system], each, people, runs, seed, span=path.times[-1], arrivals=arrivals, paths=_BAND_RUNS
            )
            chances[name] = Chance(loaded, found)
    dated = None if start is None else as_date(start)
    return with_country(write_up(scenarios, dated, plain(options), chances, seed if runs else None), local)


def _require_together(policy: object, population: float | None, runs: int | None) -> None:
    if runs is not None and population is None:
        raise InputError("--runs follows whole people, but their number is not given. Add --population, such as 50000.")
    if runs is None and population is not None:
        raise InputError("--population is only for random runs. Add --runs, such as 1000, or leave it out.")
    if runs is None and isinstance(policy, Rule):
        raise InputError(
            "A plan's rule goes by counts of people. Add --runs and --population, or for its fixed path give "
            "--schedule with the plan's plan.csv."
        )

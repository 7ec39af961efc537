"""`simulate`: what happens under a given policy."""

from collections.abc import Mapping
from datetime import date

from epiplan.compile.system import System
from epiplan.errors import InputError
from epiplan.model.distributions import unused_ranges
from epiplan.model.files import ModelLike, load_model, model_hash
from epiplan.report.content import Section
from epiplan.report.text import quantity
from epiplan.results.encoding import plain
from epiplan.results.result import Result
from epiplan.solvers.simulation.policies import Level, Policy, Schedule, Threshold, as_date, as_policy
from epiplan.solvers.simulation.simulator import run
from epiplan.studies.arguments import check_types
from epiplan.studies.paths import report as presenting


class Simulation(Result):
    """The result of `simulate`. Its first table is the path."""

    kind = "simulation"


def simulate(
    model: ModelLike,
    policy: Policy | Level | None = None,
    *,
    parameters: Mapping[str, float] | None = None,
    initial: Mapping[str, float] | None = None,
    days: float | None = None,
    start: date | str | None = None,
    arrivals: Mapping[str, float] | None = None,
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
    """
    check_types(parameters=parameters, initial=initial, days=days, arrivals=arrivals)
    loaded = load_model(model, parameters).with_initial(initial or {})
    if days is not None and not days > 0:
        raise InputError(f"Cannot simulate {days:g} days. Give a number above 0.")
    if isinstance(policy, Schedule):
        policy = Schedule(policy.changes, policy.start or start)
        start = policy.start_date()
    system = System(loaded)
    path = run(system, as_policy(policy), span=days and days / loaded.days_per_unit, arrivals=arrivals)
    paths = {"path": ("This policy" if policy is not None else "No policy", path)}
    if policy is not None:
        paths["path_no_policy"] = ("No policy", run(system, span=path.times[-1], arrivals=arrivals))

    first_day = None if start is None else as_date(start)
    tables = {name: presenting.path_table(title, each, first_day) for name, (title, each) in paths.items()}
    scenarios = {title: presenting.path_figures(each) for title, each in paths.values()}
    summary = presenting.Figures()
    for suffix, figures in zip(("", "_no_policy"), scenarios.values(), strict=False):
        summary.include(figures, suffix)
    stated = policy if isinstance(policy, Schedule | Threshold) or not isinstance(policy, Policy) else "solved"
    return Simulation(
        title=f"Simulation: {loaded.title or loaded.name}",
        headline=_headline(summary, path.days[-1], "this policy" if policy is not None else "no policy"),
        summary=summary.values,
        units=summary.units,
        tables={
            **tables,
            "outcomes": presenting.comparison_table("Outcomes", scenarios),
            "parameters": presenting.parameter_table(loaded),
        },
        sections=(
            Section("Outcomes", tables=("outcomes",)),
            Section("Over time", charts=presenting.path_charts(loaded, tables)),
        ),
        assumptions=(*presenting.path_assumptions(path), *unused_ranges(loaded)),
        model=loaded,
        options=plain({"policy": stated, "days": days, "start": start, "arrivals": arrivals}),
        input_hash=model_hash(loaded),
    )


def _headline(summary: presenting.Figures, days: float, policy: str) -> str:
    wording = {"peak_infected": "infections peak at", "deaths": "deaths reach", "loss": "the loss is"}
    found = [
        f"{words} {quantity(summary.values[key], summary.units[key])}"
        for key, words in wording.items()
        if key in summary.values
    ]
    return f"Over {days:,.0f} days with {policy}, {'; '.join(found) or 'the path is as charted'}."

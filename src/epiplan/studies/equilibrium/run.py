"""Solves for what people do, and follows it beside the planner's optimum and unchanged behaviour."""

import math

import numpy as np

from epiplan.arguments import Values, checked
from epiplan.arrays import Floats
from epiplan.compile.system import System
from epiplan.model.files import ModelLike, load_model
from epiplan.model.structure import choices
from epiplan.report.figures import Figures, joined, only
from epiplan.results.encoding import plain
from epiplan.solvers.base import ROUGH
from epiplan.solvers.equilibrium.game import Play
from epiplan.solvers.equilibrium.solver import Comparison, compare, is_plain
from epiplan.solvers.simulation.expectation import expected_costs
from epiplan.solvers.simulation.outcomes import OF_POLICY, summarise
from epiplan.solvers.simulation.policies import NO_POLICY, Contingent
from epiplan.solvers.simulation.simulator import run
from epiplan.solvers.simulation.tempo import tempo
from epiplan.solvers.simulation.trajectory import Trajectory
from epiplan.studies.equilibrium import report
from epiplan.studies.equilibrium.result import (
    TITLES,
    Equilibrium,
    EquilibriumFigures,
    EquilibriumScenario,
    Findings,
    tax_column,
)
from epiplan.studies.options import Arrivals, Days


@checked
def equilibrium(
    model: ModelLike,
    *,
    parameters: Values | None = None,
    initial: Values | None = None,
    arrivals: Arrivals | None = None,
    days: Days | None = None,
) -> Equilibrium:
    """Find what people do by themselves, what a planner would do, and the tax that closes the gap.

    Parameters
    ----------
    model
        A built-in name, the path of a model file, or a `Model`. Some of its controls must have ``chosen_by``.
    parameters, initial
        Parameter values and initial compartments to change.
    arrivals, days
        For the paths that are shown, as in `simulate`. They do not affect what anyone expects.

    Returns
    -------
    Equilibrium
        The equilibrium beside unchanged behaviour, the optimum, and the equilibria under the corrective tax and
        under the best blunt policy. The table ``prices`` has the costs of one infection and the tax over time.

    Raises
    ------
    InputError
        For bad input, and for a model in which people choose nothing.
    ConvergenceError
        If no path is found from which nobody gains by deviating.

    Examples
    --------
    >>> found = epiplan.equilibrium("activity", parameters={"infection_cost": 100})
    >>> found.loss > found.summary["loss_optimum"], len(found.equilibria)
    (True, 1)
    """
    system = System(load_model(model, parameters).with_initial(initial or {}))
    return report.write_up(examine(system, arrivals, days), plain({"days": days, "arrivals": arrivals}))


def examine(system: System, arrivals: Arrivals | None, days: float | None) -> Findings:
    """Solve a model, and read the figures off its paths."""
    comparison, span = compare(system), days and days / system.model.days_per_unit
    answers = {name: (each.main.policy, each.main.costs) for name, each in comparison.found.items()}
    answers["optimum"] = comparison.optimum.policy, comparison.optimum.costs
    answers["unchanged"] = NO_POLICY, expected_costs(system, NO_POLICY)
    span = span or max(
        run(system, answers[name][0], arrivals=arrivals).times[-1] for name in ("equilibrium", "optimum")
    )
    step = tempo(system).tick
    paths = {
        name: run(system, answers[name][0], arrivals=arrivals, span=span, step=step)
        for name in TITLES
        if name in answers
    }
    scenarios = {name: _figures(path, answers[name][1]) for name, path in paths.items()}
    prices, flat = _prices(comparison, paths["equilibrium"]), dict[str, float]()
    if comparison.blunt and comparison.blunt.flat:
        play = comparison.blunt.play
        taxes = play.levels[:, len(system.controls) :]
        flat = dict(zip(choices(system.model), (max(rates, key=abs) for rates in taxes.T.tolist()), strict=True))
    own, losses = comparison.found["equilibrium"], {name: each.summary["loss"] for name, each in scenarios.items()}
    gain = losses["unchanged"] - losses["optimum"]
    figures = EquilibriumFigures(
        system.model.loss_unit,
        voluntary_share=(losses["unchanged"] - losses["equilibrium"]) / gain
        if gain > ROUGH * abs(losses["optimum"])
        else None,
        **{
            name: float(prices[name][0])
            for name in ("private_cost", "social_cost")
            if name in prices and np.isfinite(prices[name][0])
        },
        deviation_gain=own.main.deviation.gain,
        error_estimate=own.main.error,
        equilibria=[each.loss for each in (own.main, *own.others)],
    )
    return Findings(system, comparison, paths, scenarios, prices, flat, figures)


def _figures(path: Trajectory, costs: dict[str, float]) -> Figures:
    usual = summarise(path, costs)
    kept = only(usual, usual.summary.keys() - set(OF_POLICY))
    if (lost := path.outcomes().get("output_lost")) is None:
        return kept
    day, depth = path.peak(lost)
    return joined(kept, EquilibriumScenario(peak_output_lost=depth, peak_output_lost_day=day))


def _prices(comparison: Comparison, shown: Trajectory) -> dict[str, Floats]:
    system, private, social = shown.system, comparison.prices.private, comparison.prices.social
    plays = {"private_cost": comparison.found["equilibrium"].main.play, "private_cost_optimum": private}
    plays |= {"social_cost": social} if is_plain(system) else {}
    costs = {name: _along(shown, play, play.outcome.slopes[:, -1]) for name, play in plays.items()}
    # An infection has no cost at a time when none can happen.
    found = {name: each for name, each in costs.items() if np.isfinite(each).any()}
    taxes = zip(choices(system.model), private.levels[:, len(system.controls) :].T, strict=True)
    return found | {tax_column(name): _along(shown, private, rates) for name, rates in taxes}


def _along(shown: Trajectory, play: Play, values: Floats) -> Floats:
    """Return a value of each node at the times of a path, in the future that comes about on it."""
    path = play.board.tree.path(("value",), values[:, None])
    parts = [path.before if isinstance(path, Contingent) else path]
    if isinstance(path, Contingent) and math.isfinite(arrival := shown.event_times.get(path.event, math.inf)):
        parts.append(path.after(arrival * shown.system.model.days_per_unit))
    found = np.zeros(len(shown.days))
    for steps in parts:
        rows = np.searchsorted(steps.days, shown.days + 1e-9) - 1
        found = np.where(rows >= 0, steps.values[rows, 0], found)
    return found

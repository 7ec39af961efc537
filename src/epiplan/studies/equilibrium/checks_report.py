"""How each equilibrium was checked, and what is in doubt."""

import pandas as pd

from epiplan.report.content import Account, Section, Table
from epiplan.report.text import number, quantity
from epiplan.solvers.base import ROUGH
from epiplan.solvers.direct import report as direct
from epiplan.solvers.equilibrium.search import Equilibria, agree
from epiplan.solvers.equilibrium.solver import is_plain
from epiplan.studies.equilibrium.result import Findings
from epiplan.studies.paths.sentences import fade_out

_UNDER = {"equilibrium": "With no policy", "taxed": "Under the corrective tax", "blunt": "Under the best blunt policy"}
_HOW = (
    "Each loss comes from a separate simulation of everyone's path. For the gain from deviating, one person's own "
    "problem is solved against that path, from three starts and on intervals half as long."
)


def account(found: Findings) -> Account:
    """Describe the checks."""
    model, own = found.system.model, found.comparison.found["equilibrium"]
    rows = [
        (_UNDER[name], each is every.main, each.loss, each.error, each.deviation.gain, every.guesses, every.failed)
        for name, every in found.comparison.found.items()
        for each in (every.main, *every.others)
    ]
    columns = ["equilibrium", "reported", "loss", "error", "gain_from_deviating", "guesses", "not_converged"]
    units = {"loss": model.loss_unit, "error": model.loss_unit, "gain_from_deviating": "share of own loss"}
    ended = f"{len(own.others) + 1} equilibria" if own.others else "one equilibrium"
    planner = f"The planner's optimum: {direct.describe(model, {}, found.comparison.optimum).sentence}"
    return Account(
        f"{own.guesses - own.failed} of {own.guesses} guesses converged, to {ended}. A person who solves their own "
        f"problem against everyone's path gains {_gain(own.main.deviation.gain)} of their loss.",
        {"checks": Table("Every equilibrium found", pd.DataFrame(rows, columns=columns), units)},
        (Section("Checks", (_HOW, planner), ("checks",)),),
        warnings(found),
    )


def _gain(share: float) -> str:
    return "under 0.001%" if share < 1e-5 else quantity(share, "share", 1)


def warnings(found: Findings) -> tuple[str, ...]:
    """Say what failed, what is rough and where there are several equilibria."""
    comparison, model = found.comparison, found.system.model
    unit, best = model.loss_unit, comparison.optimum
    said = [each for name, every in comparison.found.items() for each in _doubts(_UNDER[name], every, unit)]
    if "taxed" not in comparison.found:
        said.append("Check failed: no equilibrium converged under the corrective tax, so the tax is not proved.")
    elif not agree(taxed := comparison.found["taxed"].main.loss, best.loss):
        said.append(
            f"Check failed: under the corrective tax the loss is {quantity(taxed, unit, 4)}, not the planner's "
            f"{number(best.loss)}, so the tax is not proved."
        )
    if not is_plain(found.system):
        said.append(
            "People heed no limit and no cost on a peak, though the optimum and its tax do. With those, the social "
            "cost of an infection and the best blunt policy are not worked out."
        )
    elif comparison.blunt is None:
        said.append("The search for the best blunt policy did not converge, so none is shown.")
    elif not comparison.blunt.converged:
        said.append("The search for the best blunt policy did not settle, so one that is better than shown may exist.")
    least = min(every.main.loss for every in comparison.found.values())
    if not model.limits and least < best.loss and not agree(least, best.loss):
        said.append("Check failed: an equilibrium has less loss than the planner's path, so that is not the optimum.")
    return (*said, *direct.warnings(best), *fade_out(found.paths["optimum"]))


def _doubts(under: str, every: Equilibria, unit: str) -> list[str]:
    main, said = every.main, []
    if main.deviation.pays:
        said.append(
            f"Check failed: {under.lower()}, a person gains {_gain(main.deviation.gain)} of their loss by deviating, "
            "so that path is no equilibrium."
        )
    if every.others:
        losses = ", ".join(number(each.loss) for each in every.others)
        said.append(
            f"{under} there are several equilibria, and which comes about depends on what people expect of each other. "
            f"The one shown has a loss of {quantity(main.loss, unit, 4)}; other guesses led to {losses}."
        )
    if main.error > ROUGH * abs(main.loss) > 0:
        said.append(f"{under} the loss is known only to about {main.error / abs(main.loss):.1%}.")
    return said

"""What random runs say of a plan that rests on few infections."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from epiplan.inference.intervals import ENDS, LEVEL
from epiplan.model.transforms.contacts import IMPORTS
from epiplan.report.content import Account, Section, Table
from epiplan.report.figures import RUNS
from epiplan.report.text import in_sentence, number, quantity, roughly
from epiplan.studies.plan.chance import FEW_INFECTED, IMPORT_DAYS, Check
from epiplan.studies.plan.solving import Findings

_MATTERS = 0.25  # the share of the loss from which a gap between the runs and the equations is worth a warning
_BETTER = 0.05  # the same for an option that does better than the advice


def verdict(check: Check) -> str:
    """Say how often the outbreak stays small, with the advice and without."""
    own = check.advised
    nothing = f", against {check.runs['no_policy'].small.mean():.0%} if nothing is done"
    return (
        f"In whole people and with imported cases, the outbreak stays under {roughly(float(np.median(own.take_off)))} "
        f"infections in {own.small.mean():.0%} of random runs{nothing}."
    )


def account(found: Findings, check: Check, titles: Mapping[str, str]) -> Account:
    """Word the check for the full report."""
    unit, rows = found.system.model.loss_unit, []
    for name, runs in check.runs.items():
        low, median, high = np.quantile(runs.infections, [ENDS[0], 0.5, ENDS[1]], method="inverted_cdf")
        deaths = {"deaths": runs.totals["deaths"].mean()} if "deaths" in runs.totals else {}
        sizes = {"median": median, "low": low, "high": high, **deaths}
        rows.append({"scenario": titles[name], "stays_small": runs.small.mean(), **sizes, "loss": runs.loss.mean()})
    units = {"stays_small": RUNS, "loss": unit} | dict.fromkeys(("median", "low", "high", "deaths"), "people")
    labels = {"median": "Further infections, median", "low": f"{LEVEL:.0%} range from"}
    labels |= {"high": "To", "deaths": "Further deaths, mean", "loss": "Average loss"}
    draws = f"over {check.systems} drawn futures" if check.systems > 1 else "at the central values"
    table = Table(f"{len(check.advised.loss)} random runs of each, {draws}", pd.DataFrame(rows), units, labels)
    why = (
        f"The advice relies on as few as {number(check.fewest, 2)} people infected. Below about {FEW_INFECTED}, chance "
        "matters, so it was also followed in whole people. Its average loss there is "
        f"{quantity(check.advised.loss.mean(), unit)} (standard error {number(check.excess().error, 1)}), against "
        f"{number(check.smooth, 3)} in the equations."
    )
    if check.imports_added:
        why += f" The model has no imported cases, so the runs add one every {IMPORT_DAYS} days on average."
    section = Section("Chance in small numbers", (verdict(check), why), ("random_runs",))
    return Account(verdict(check), {"random_runs": table}, (section,), tuple(_warnings(check, titles)))


def _warnings(check: Check, titles: Mapping[str, str]) -> Iterator[str]:
    own, gap = float(check.advised.loss.mean()), check.excess()
    if gap.is_clear and gap.value > _MATTERS * abs(check.smooth):
        remedy = f"Set {IMPORTS} and plan again." if check.imports_added else "Plan again as new counts come in."
        yield (
            f"In random runs with imported cases the advice loses {number(own, 2)} on average, against "
            f"{number(check.smooth, 2)} in the equations, so its figures are too hopeful. {remedy}"
        )
    for name in list(check.runs)[1:]:
        if (excess := check.excess(name)).is_clear and excess.value > _BETTER * abs(own):
            yield (
                f"In random runs, {in_sentence(titles[name])} loses {excess.value / abs(own):.0%} less than the advice "
                "on average: the outbreak often dies out by itself. Consider waiting for more counts."
            )

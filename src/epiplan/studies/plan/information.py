"""The value of perfect information: how much less is lost if the plan may depend on something unknown.

A policy is chosen for each quarter of the unknown's range, and one for the whole range. Both are then judged on fresh
draws, so luck in the draws that they were chosen on cannot pass for a gain. The result tends to err low.
"""

from dataclasses import dataclass

import numpy as np

from epiplan.arrays import Floats
from epiplan.progress import announce
from epiplan.studies.plan.posterior import Futures, losses
from epiplan.studies.plan.robust import Hedger

PARTS = 4


@dataclass(frozen=True)
class Gain:
    """A mean saving over paired draws, with its standard error."""

    value: float
    error: float

    @classmethod
    def of(cls, savings: Floats) -> "Gain":
        return cls(float(savings.mean()), float(savings.std(ddof=1) / np.sqrt(len(savings))))

    @property
    def is_clear(self) -> bool:
        """Whether it stands out from the noise of the draws."""
        return self.value > 2 * self.error


def values_of_information(hedger: Hedger, fresh: Futures, uninformed: Floats) -> dict[str, Gain]:
    """Return the gain from learning each unknown before planning, the greatest first.

    `uninformed` is the loss of ``hedger.overall`` in each of the `fresh` futures.
    """
    gains = {}
    for name, known in hedger.futures.unknowns.items():
        announce(f"Valuing information on {name}")
        cuts = np.quantile(known, np.arange(1, PARTS) / PARTS)
        chosen_on, judged_on = (np.searchsorted(cuts, values) for values in (known, fresh.unknowns[name]))
        informed = uninformed.copy()
        for part in np.intersect1d(chosen_on, judged_on):
            policy = hedger.among(np.flatnonzero(chosen_on == part).tolist())
            rows = np.flatnonzero(judged_on == part)
            informed[rows] = losses([fresh.systems[row] for row in rows], policy)
        gains[name] = Gain.of(uninformed - informed)
    return dict(sorted(gains.items(), key=lambda item: -item[1].value))

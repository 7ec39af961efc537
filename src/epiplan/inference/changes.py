"""The prior on how R changes from one block of days to the next.

The change in log R is a shock, less a pull. The shock is normal with one of three variances: R mostly drifts, and now
and then it shifts or jumps. The pull makes changes fade. It has two parts, one against the growth of infections and
one against their level. They stand for what the model leaves out: people and governments that respond to a wave, and
the immunity of those who mix most.

The drift and the pulls share one factor, the unrest, which is learnt from each series. It is near 1 for the years of
COVID-19 and influenza on which the sizes here were chosen, and near 0 where R holds steady for months.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import TypeVar

import numpy as np

from epiplan.arrays import Floats
from epiplan.compile.jit import inline

Level = TypeVar("Level", float, Floats)

SHIFT, SHIFT_DAYS = 0.15, 90.0  # the standard deviation of a shift, and the mean days between two
JUMP, JUMP_DAYS = 0.6, (120.0, 200.0)  # the same for jumps, in a new outbreak and in a mature one
CALM, DRIFT = 0.015, 0.14  # the standard deviation of a week's drift: the least, and the part that grows with unrest
FADE = 0.28  # the fall in log R in a week, for each unit by which R exceeds 1
FEEDBACK, NEUTRAL = 0.14, 0.75  # the same for each unit by which `crowding` exceeds its neutral value
# An outbreak spreads freely until it is noticed, and has no usual level until it has run for a while. Until then
# growth fades but a decline does not, and the unrest may be anything.
NOTICED_DAYS, MATURE_DAYS = 56, 365
# Where no count shows it, R stays within this factor of the model's own or of the highest so far.
CEILING = 1.25
_UNREST_POWERS = (
    0.5,
    6.0,
)  # below 1, the chance of less unrest is about its power: in a new outbreak, and a mature one


@dataclass(frozen=True, eq=False)
class Law:
    """The prior for some blocks of days. `ages` has the days from the outbreak's tenth count to the end of each."""

    days: int
    ages: Floats

    @cached_property
    def chances(self) -> Floats:
        """The chance of each kind of shock: a drift, a shift and a jump."""
        shift, jump = self.days / SHIFT_DAYS, self.days / np.interp(self.maturity, [0, 1], JUMP_DAYS)
        return np.column_stack([1 - shift - jump, np.full(len(jump), shift), jump])

    def variances(self, unrest: float) -> Floats:
        """Return a row for each block, with the variance of each kind of shock."""
        drift = (CALM**2 + (unrest * DRIFT * self._noticed) ** 2) * self.days / 7
        return np.asarray(drift[:, None] + np.array([0.0, SHIFT, JUMP]) ** 2)

    def pulls(self, unrest: float) -> Floats:
        """Return a row for each block, with the pull of growth, of growth above 0 alone and of `crowding`."""
        pulls = [FADE * self.maturity, FADE * (self._noticed - self.maturity), FEEDBACK * self.maturity]
        return np.column_stack(pulls) * (unrest * self.days / 7)

    def log_density(self, log_unrest: float) -> float:
        """Return that of the log unrest, up to a constant. It is seldom over 1.2, or far under 1 once mature."""
        power = np.interp(self.maturity[-1], [0.5, 1], _UNREST_POWERS)
        return float(power * (log_unrest - np.exp(6 * log_unrest) / 6))

    @cached_property
    def _noticed(self) -> Floats:
        return np.clip(self.ages / NOTICED_DAYS, 0, 1)

    @cached_property
    def maturity(self) -> Floats:
        """How far each block is from a new outbreak, 0, to a mature one, 1."""
        return np.asarray(np.interp(self.ages, [NOTICED_DAYS, MATURE_DAYS], [0, 1]) ** 2)


@inline
def crowding(level: Level) -> Level:
    """Return the root of infections over their usual level, from the log of that ratio."""
    return np.exp(np.minimum(level, 20.0) / 2)  # type: ignore[no-any-return]

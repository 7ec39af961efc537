"""How counts scatter about the model's flows.

A count is Poisson. The log of its mean is that of the flow, plus the log of the share that is reported, plus noise.
The share of the main series is 1 on average, and its wandering also stands for changes in severity. That of any other
series starts anywhere and drifts freely, and its delay may differ from the model's by some days. The noise is normal
with one of three variances, so that a backlog or a missing report is not taken for news.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag
from scipy.ndimage import uniform_filter1d

from epiplan.arrays import Floats
from epiplan.inference.nowcast import completeness
from epiplan.inference.setting import Setting
from epiplan.inference.stretch import FIRST_COUNTS
from epiplan.reader import Series

# The prior of each strength is log-normal, with this median and this standard deviation of the logarithm.
NOISE, OTHER_NOISE = (0.07, 0.9), (0.12, 0.8)  # the standard deviation of the noise in a week's log count
WANDER, WANDER_DAYS = (0.05, 1.0), 42.0  # that of the main series' log share, and how long it remembers
DRIFT, DRIFT_DAYS = (0.45, 0.4), 70.0  # the same for another series' log share, which moves smoothly
LAG_DAYS = 4.0  # the standard deviation of another series' further delay
# The chance of each variance of noise has a Dirichlet prior with this mean, which is worth this many counts.
OUTLIERS, OUTLIERS_WORTH = np.array([0.79, 0.16, 0.05]), 5
# The standard deviation of the log of coming counts from revisions and new ways of reporting, which the counts so far
# cannot show. It is that of a mature outbreak.
REVISION = 0.18
_LEVEL = 3.0  # the standard deviation of the log of another series' mean share
# Counts per day that need no epidemic behind them, so that one stray case cannot steer the fit.
_STRAY = 0.005
# An outbreak's first counts grow with detection as much as with spread, so they get less weight.
FIRST_WEIGHT = 0.25
DAILY_UP_TO = 70  # a series of more days is summed into weeks


def noise_variances(noise: Floats | float, days: Floats) -> Floats:
    """Return the three variances of the noise in log counts over some days, along a last axis."""
    usual = np.log1p(np.expm1(np.square(noise)) * 7 / days)
    return np.asarray(usual[..., None] * [1.0, 6.0, 6.0] + [0.0, 0.0, 1.0])


@dataclass(frozen=True, eq=False)
class Bins:
    """One series as it is fitted. `matrix` sums daily rows, from the seed on, into its bins.

    `known` is the log of the share of each count that has been reported so far, and `doubt` times standard normal
    numbers gives the errors in that.
    """

    counts: Floats
    weights: Floats
    matrix: Floats
    known: Floats
    doubt: Floats

    @property
    def lengths(self) -> Floats:
        """The days in each bin."""
        return np.asarray(self.matrix.sum(axis=1))

    @property
    def middles(self) -> Floats:
        """The middle of each bin, in days from the seed."""
        return np.asarray(self.matrix @ np.arange(self.matrix.shape[1]) / self.lengths)


def _bins(series: Series, setting: Setting, width: int) -> Bins:
    used = np.flatnonzero(series.usable & (series.starts >= setting.start))
    group = np.unique(-((setting.today - series.ends[used]) // width), return_inverse=True)[1]
    member = (group == np.arange(group[-1] + 1)[:, None]).astype(float)
    days = np.arange(setting.start, setting.today)
    matrix = member @ ((series.starts[used, None] <= days) & (days < series.ends[used, None]))
    counts, so_far = member @ series.counts[used], (series.counts.cumsum() + series.earlier)[used]
    first = ((member * so_far).max(axis=1) < FIRST_COUNTS) & (series.counts.sum() >= 10 * FIRST_COUNTS)
    weights = np.where(first, FIRST_WEIGHT, 1.0)
    if series.baseline:  # an excess is as noisy as the whole count that it was part of
        usual = series.baseline * matrix.sum(axis=1)
        size = np.maximum(uniform_filter1d(counts, 3, mode="nearest"), np.sqrt(usual))
        weights = size / (size + usual)
    return Bins(counts, weights, matrix, *completeness(series, matrix))


def _root(covariance: Floats) -> Floats:
    return np.linalg.cholesky(covariance + 1e-9 * np.eye(len(covariance))).astype(float)


class Likelihood:
    """The bins of every series in one column, the main series first.

    Attributes
    ----------
    rows
        Where each series lies in the column.
    shares
        For each series, what turns standard normal numbers into the changes in its log share, at a strength of 1.
    share_today
        The same for the main series on its last day, from the same numbers.
    medians, spreads
        The prior of the strength of each series' noise, and then of each series' share.
    """

    def __init__(self, setting: Setting) -> None:
        self.width = 1 if setting.today - setting.first_count <= DAILY_UP_TO else 7
        self.bins = [_bins(series, setting, self.width) for series in setting.counted.values()]
        self.counts, self.weights, self.lengths, self.known = (
            np.concatenate([getattr(each, name) for each in self.bins])
            for name in ("counts", "weights", "lengths", "known")
        )
        sizes = [len(each.counts) for each in self.bins]
        self.series = np.arange(len(sizes)).repeat(sizes)
        self.rows = [slice(end - size, end) for end, size in zip(np.cumsum(sizes), sizes, strict=True)]
        times = np.append(self.bins[0].middles, setting.today - setting.start - 0.5)
        wander = _root(np.exp(-np.abs(times[:, None] - times) / WANDER_DAYS))
        main = self.bins[0].counts
        wander -= main @ wander[:-1] / main.sum()
        self.shares, self.share_today = [wander[:-1]], wander[-1]
        for each in self.bins[1:]:
            gaps = np.abs(each.middles[:, None] - each.middles) * np.sqrt(3) / DRIFT_DAYS
            self.shares.append(_root((1 + gaps) * np.exp(-gaps)))
        others = len(sizes) - 1
        self.medians, self.spreads = np.array([NOISE, *[OTHER_NOISE] * others, WANDER, *[DRIFT] * others]).T

    def expected(self, flows: Floats) -> Floats:
        """Return what daily flows, a column for each series, put in each bin."""
        summed = np.concatenate([each.matrix @ flows[:, i] for i, each in enumerate(self.bins)])
        return np.asarray(summed + _STRAY * self.lengths)

    def slopes(self, flows: Floats, slopes: Floats) -> Floats:
        """Return the derivatives of the log of `expected`, from those of the daily flows."""
        summed = np.vstack([each.matrix @ slopes[:, i] for i, each in enumerate(self.bins)])
        return np.asarray(summed / self.expected(flows)[:, None])

    def fixed_root(self, flows: Floats) -> Floats:
        """Return what turns standard normal numbers into the errors whose strength is not learnt.

        They are those of the nowcasts, then the level of each further series' share, and last its further delay.
        """
        growth = self.slopes(flows, np.gradient(flows, axis=0)[:, :, None])
        others = self.series[:, None] == np.arange(1, len(self.bins))
        return np.hstack(
            [block_diag(*(each.doubt for each in self.bins)), _LEVEL * others, -LAG_DAYS * growth * others]
        )

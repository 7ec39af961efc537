"""Finds the centre of the posterior, which is the point estimate, and the line on which its draws are made."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter1d

from epiplan.arrays import Floats, Integers, Mask
from epiplan.errors import ConvergenceError
from epiplan.inference.likelihood import FIRST_WEIGHT, OUTLIERS, Likelihood
from epiplan.inference.paths import Blocks
from epiplan.inference.sampler import Chain, Line, Point, Unknowns
from epiplan.inference.setting import Course, Setting
from epiplan.inference.stretch import FIRST_COUNTS
from epiplan.parallel import one_blas_thread
from epiplan.progress import announce

_FIRST_STEPS = 8
_FEWEST_ROUNDS, _MOST_ROUNDS, _ROUND_POINTS = 2, 8, 25  # the line moves after each round of the chain
_POINTS = 150
NOT_CONVERGED = (
    "The fit did not converge: the model cannot follow these counts. Check the population and the model, or fit a "
    "shorter stretch with --since."
)


@dataclass(frozen=True, eq=False)
class Estimate:
    """A fitted outbreak, however it was fitted: the contact scale on each of `days`, and the run that it gives.

    `method` describes the fit in a sentence. The counts say almost nothing of R from the day `unseen_from`.
    """

    setting: Setting
    days: Integers
    scales: Floats
    course: Course
    unseen_from: int
    method: str
    warnings: tuple[str, ...] = ()
    walk: "Walk | None" = None
    converged: bool = True

    def __post_init__(self) -> None:
        self.setting.require_defined(self.course)

    @property
    def reproduction(self) -> Floats:
        """R on each day, with nobody immune."""
        return self.setting.reproduction(self.days, self.scales)

    @property
    def expected(self) -> Floats:
        """The expected count in each interval of the series, once all of it is reported."""
        return self.setting.by_interval(self.course.flow, int(self.days[0]))

    @property
    def early_days(self) -> Mask:
        """Which of `days` come before a week after the series has counted 100. Of a recent stretch, all do."""
        series = self.setting.series
        if self.setting.shortened:
            return np.asarray(self.days >= series.starts[0] - self.setting.delay)
        taken_off = series.ends[min(int(np.searchsorted(series.counts.cumsum(), 100)), len(series.ends) - 1)]
        return np.asarray(self.days < max(taken_off + 7, self.days[0] + 7))

    @property
    def early_reproduction(self) -> float:
        """The highest R of the `early_days`, averaged over a week."""
        early = self.reproduction[self.early_days]
        return float(np.convolve(early, np.full(7, 1 / 7), mode="valid").max())

    @property
    def highest_early_days(self) -> Mask:
        """Those of the `early_days` on which R is near its highest, and which the counts speak of if enough do."""
        informed = self.days >= self.setting.first_count - round(self.setting.delay)
        early = self.early_days & (self.reproduction >= 0.9 * self.early_reproduction)
        return early & informed if (early & informed).sum() >= 7 else early

    @property
    def state(self) -> dict[str, float]:
        """Each compartment today."""
        return dict(zip(self.setting.model.compartments, self.course.states[-1].clip(0).tolist(), strict=False))


@dataclass(frozen=True, eq=False)
class Walk:
    """The points that the chain visited on a line, their median unrest, and their middle third's mean unknowns."""

    line: Line
    points: tuple[Point, ...]
    unrest: float
    mean: Unknowns


def estimate(setting: Setting) -> Estimate:
    """Fit the path of transmission. The chain has a seed of its own, so the same data give the same estimate."""
    announce("Fitting")
    with one_blas_thread(), np.errstate(all="ignore"):
        line, point = _approach(_first_line(Blocks(setting), Likelihood(setting)))
        chain = Chain(point, np.random.default_rng(0))
        for done in range(1, _MOST_ROUNDS + 1):
            walk = _explore(line, chain, _ROUND_POINTS, adapt=True)
            line, whole = _moved(line, walk.unrest, walk.mean)
            if whole and done >= _FEWEST_ROUNDS:
                break
        walk = _explore(line, chain, _POINTS)
        unknowns, course = realise(line, setting, walk.unrest, walk.mean)
        setting.require_defined(course)
        missed = line.missed(course, walk.mean.step)
    if not np.isfinite(missed):
        raise ConvergenceError(NOT_CONVERGED)
    method = (
        f"The centre of the posterior, given Poisson counts with further noise and outliers, by "
        f"{'week' if line.counts.width > 1 else 'report'}. R may change every {line.blocks.length} days, and its "
        f"changes fade as far as this series shows that they do. In a sizeable outbreak the counts before the "
        f"{FIRST_COUNTS}th weigh {FIRST_WEIGHT:.0%} as much as the rest, since they grow with detection too."
    )
    blocks = line.blocks
    path = (blocks.days, blocks.scales(unknowns), course, blocks.unseen_from)
    return Estimate(setting, *path, method, walk=walk, converged=line.tolerates(missed))


def realise(
    line: Line, setting: Setting, unrest: float, drawn: Unknowns, shift: Floats | float = 0.0
) -> tuple[Floats, Course]:
    """Return the path and the run of the full model that have the infections of a linear solution, plus `shift`."""
    levels = (line.levels + line.level_slopes @ drawn.step + shift)[: line.blocks.seen + 1]
    guess = line.centre + drawn.step.clip(-1, 1) + np.log(line.blocks.setting.base / setting.base)
    return line.blocks.follow(setting, guess, levels, unrest, drawn.shocks)


def _first_line(blocks: Blocks, counts: Likelihood) -> Line:
    """Start from infections that follow the smoothed counts, moved back by the delay."""
    setting, main = blocks.setting, counts.bins[0]
    days = np.arange(max(main.middles[0], setting.first_count - setting.start), main.middles[-1] + 1)
    daily = np.interp(days, main.middles, main.counts / np.exp(main.known) / main.lengths)
    smooth = gaussian_filter1d(np.log(gaussian_filter1d(daily, 3.0, mode="nearest") + 0.05), 5.0, mode="nearest")
    reach = min(21, len(days) - 1)
    early_growth = max((smooth[reach] - smooth[0]) / max(reach, 1), 0.0)
    seen = blocks.edges + setting.delay
    levels = np.interp(seen, days, smooth) + early_growth * np.minimum(seen - days[0], 0)
    total = main.counts.sum() / setting.yield_per_infection / (setting.population * setting.room)
    levels += np.log(setting.infected_per_count * min(1.0, 0.6 * (1 - setting.immune) / total))
    guess = np.full(blocks.size, -np.log(setting.base))
    centre, course = blocks.follow(setting, guess, levels, 0.0, np.zeros(blocks.size))
    setting.require_defined(course)
    return Line(blocks, counts, centre, course, np.log(counts.counts + 0.5))


def _approach(line: Line) -> tuple[Line, Point]:
    """Take Gauss-Newton steps, in which each shock and noise has its mean variance given the counts."""
    logs = np.log(np.append(0.8, line.counts.medians))
    choices = line.choices(logs)
    outliers = np.tile(OUTLIERS, (len(line.counts.rows), 1))
    chances = prior = line.chances(outliers)
    for _ in range(_FIRST_STEPS):
        variances = (chances * choices).sum(axis=1)
        normal = line.normal(logs, chances)
        if not np.isfinite(normal.evidence):
            raise ConvergenceError(NOT_CONVERGED)
        information, score = line.information(normal)
        added = choices - variances[:, None]
        ratios = np.maximum(1 + added * information.diagonal()[:, None], 1e-12)
        odds = np.log(prior) + (added * score[:, None] ** 2 / ratios - np.log(ratios)) / 2
        odds = np.exp(odds - odds.max(axis=1, keepdims=True))
        chances = (chances + odds / odds.sum(axis=1, keepdims=True)) / 2
        line = _moved(line, np.exp(logs[0]), line.unknowns(logs, normal))[0]
    return line, Point(logs, chances.argmax(axis=1), outliers)


def _explore(line: Line, chain: Chain, count: int, adapt: bool = False) -> Walk:
    visits = [(point, line.unknowns(point.logs, normal)) for point, normal in chain.walk(line, count, adapt)]
    points = tuple(point for point, _ in visits)
    # Points are ranked by R today. A late jump that few of them have would drag a mean of all away from the median.
    middle = sorted((each for _, each in visits), key=lambda each: each.step[-1])[count // 3 : count - count // 3]
    mean = {name: np.mean([vars(each)[name] for each in middle], axis=0) for name in vars(middle[0])}
    return Walk(line, points, float(np.median([point.unrest for point in points])), Unknowns(**mean))


def _moved(line: Line, unrest: float, target: Unknowns) -> tuple[Line, bool]:
    """Return the line about a linear solution, and whether it got all the way there before the model departed."""
    blocks, counts = line.blocks, line.counts
    means = line.means + (target.log_means - line.means).clip(-2, 1)
    for share in (1.0, 0.5, 0.2, 0.05):
        step = share * target.step
        centre, course = blocks.follow(
            blocks.setting, line.centre, line.levels + line.level_slopes @ step, unrest, target.shocks
        )
        missed = line.missed(course, step)
        if missed < 1 + line.missed(line.course, step) / 4:
            return Line(blocks, counts, centre, course, means), share == 1 and missed < 2
    return Line(blocks, counts, line.centre, line.course, means), False

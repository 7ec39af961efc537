"""Maximises the penalised likelihood by damped Fisher scoring, from several starts."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import LinAlgError, cho_factor, cho_solve

from epiplan.arrays import Floats, Integers, Mask
from epiplan.errors import ConvergenceError
from epiplan.inference.likelihood import FIRST_COUNTS, FIRST_WEIGHT, Likelihood
from epiplan.inference.setting import Course, Setting
from epiplan.inference.starts import first_guess
from epiplan.parallel import one_blas_thread
from epiplan.progress import announce
from epiplan.report.text import number

_SMOOTHINGS = (2.0, 5.0, 10.0)
_MOST_ITERATIONS = 600
_FEW_INTERVALS = 60
_QUIET = 50.0  # the dispersion of counts that follow their mean closely


@dataclass(frozen=True, eq=False)
class Estimate:
    """A fitted outbreak, however it was fitted: the contact scale on each of `days`, and the run that it gives.

    `method` describes the fit in a sentence. R is held steady from the day `held_from`.
    """

    setting: Setting
    days: Integers
    scales: Floats
    course: Course
    held_from: int
    method: str
    warnings: tuple[str, ...] = ()
    mode: "Mode | None" = None

    def __post_init__(self) -> None:
        self.setting.require_defined(self.course)

    @property
    def reproduction(self) -> Floats:
        """R on each day, with nobody immune."""
        return self.setting.reproduction(self.days, self.scales)

    @property
    def expected(self) -> Floats:
        """The expected count in each interval of the series."""
        return self.setting.by_interval(self.course.flow, int(self.days[0]))

    @property
    def early_days(self) -> Mask:
        """Which of `days` come before a week after the series has counted 100."""
        series = self.setting.series
        taken_off = series.ends[min(int(np.searchsorted(series.counts.cumsum(), 100)), len(series.ends) - 1)]
        return np.asarray(self.days < max(taken_off + 7, self.days[0] + 7))

    @property
    def early_reproduction(self) -> float:
        """The highest R of the `early_days`, averaged over a week."""
        early = self.reproduction[self.early_days]
        return float(np.convolve(early, np.full(7, 1 / 7), mode="valid").max())

    @property
    def state(self) -> dict[str, float]:
        """Each compartment today."""
        return dict(zip(self.setting.model.compartments, self.course.states[-1].clip(0).tolist(), strict=False))


@dataclass(frozen=True, eq=False)
class Mode:
    """A local maximum of the penalised likelihood. `cost` is minus its logarithm, `curvature` its information."""

    likelihood: Likelihood
    unknowns: Floats
    dispersion: float
    cost: float
    curvature: Floats
    converged: bool


def estimate(setting: Setting) -> Estimate:
    """Fit the path of transmission."""
    likelihood, modes = Likelihood(setting), []
    with one_blas_thread(), np.errstate(all="ignore"):
        for index, smoothing in enumerate(_SMOOTHINGS):
            announce(f"Fitting from start {index + 1} of {len(_SMOOTHINGS)}")
            modes.append(climb(likelihood, first_guess(likelihood, smoothing)))
        # With few counts, a flat R that takes the whole wave for noise is a local maximum too.
        if len(likelihood.counts) <= _FEW_INTERVALS and min(modes, key=lambda mode: mode.cost).dispersion < _QUIET:
            announce("Fitting from starts with less noise")
            modes += [climb(likelihood, first_guess(likelihood, smoothing), _QUIET) for smoothing in _SMOOTHINGS[:2]]
        # Once nearly everyone is infected, R no longer moves the counts, so a climb that overshoots cannot return.
        if _exhausts(min(modes, key=lambda mode: mode.cost)):
            announce("Fitting from starts with fewer infections")
            modes += [climb(likelihood, first_guess(likelihood, _SMOOTHINGS[0], share)) for share in (0.25, 0.1)]
    starts, first = len(modes), modes[0]
    modes = sorted((mode for mode in modes if mode.converged), key=lambda mode: mode.cost)
    if not modes:
        setting.require_defined(likelihood.run(first.unknowns))
        raise ConvergenceError(
            f"The fit did not converge from any of {starts} starts. Check the population and the model, "
            "or fit a shorter stretch with --since."
        )
    best = modes[0]
    method = (
        f"Negative-binomial likelihood (dispersion {best.dispersion:.3g}) over each reporting interval, with a "
        f"penalty on changes of R, which may come every {likelihood.block_days} days; the best of "
        f"{starts} starts. In a sizeable outbreak the counts before the {FIRST_COUNTS}th weigh "
        f"{FIRST_WEIGHT:.0%} as much as the rest, since they grow with detection as much as with spread."
    )
    course, scales = likelihood.run(best.unknowns), likelihood.scales(best.unknowns)
    return Estimate(setting, likelihood.days, scales, course, likelihood.held_from, method, _doubts(modes), best)


def _exhausts(mode: Mode) -> bool:
    return bool(mode.likelihood.run(mode.unknowns).states[-1, mode.likelihood.setting.susceptible].sum() < 0.1)


def climb(likelihood: Likelihood, unknowns: Floats, dispersion: float = 3.0) -> Mode:
    """Return the local maximum that is reached from `unknowns` and a first `dispersion`."""
    # A wide dispersion at first makes the fit nearly linear in the logarithms, and so safe from far away.
    damping, calm = 1e-3, 0
    course = likelihood.run(unknowns)
    expected = likelihood.expected(course)
    for iteration in range(_MOST_ITERATIONS):
        if iteration >= 10 and (iteration % 5 == 0 or calm):
            dispersion = likelihood.best_dispersion(expected)
        penalty, matrix = likelihood.penalty(unknowns)
        cost = likelihood.misfit(expected, dispersion) + penalty
        slopes = likelihood.slopes(unknowns, course) / expected[:, None]
        weights = likelihood.weights * expected * dispersion / (expected + dispersion)
        ratios = likelihood.counts / expected
        gradient = slopes.T @ (weights * (1 - ratios)) + matrix @ unknowns
        curvature = slopes.T @ (weights[:, None] * slopes) + matrix
        if not (np.isfinite(cost) and np.isfinite(curvature).all()):
            break
        gain = 0.0
        while damping < 1e12 and gain == 0:
            origin, step = unknowns, -_solve(curvature + damping * np.eye(len(unknowns)), gradient)
            # The quadratic overstates the penalty, so a longer step often gains more.
            for stretch in (1, 2, 4, 8):
                trial = origin + stretch * step
                trial_course = likelihood.run(trial)
                trial_expected = likelihood.expected(trial_course)
                saved = cost - likelihood.misfit(trial_expected, dispersion) - likelihood.penalty(trial)[0]
                if not (saved > gain and trial_course.states.min() > -1e-9):
                    break
                unknowns, course, expected, gain = trial, trial_course, trial_expected, saved
            damping = max(damping / 5, 1e-6) if gain else damping * 6
        calm = calm + 1 if gain < 1e-4 * max(1.0, len(expected) / 100) and iteration >= 10 else 0
        if calm == 3:
            return Mode(likelihood, unknowns, dispersion, cost - gain, curvature, True)
        damping = min(damping, 1e6)
    return Mode(likelihood, unknowns, dispersion, np.inf, curvature, False)


def _solve(matrix: Floats, vector: Floats) -> Floats:
    try:
        return np.asarray(cho_solve(cho_factor(matrix), vector))
    except LinAlgError:
        return np.full(len(vector), np.nan)


def _doubts(modes: list[Mode]) -> tuple[str, ...]:
    """Warn where the likelihood does not settle today's R."""
    best, doubts = modes[0], []
    base = best.likelihood.setting.base
    spread = float(np.sqrt(abs(np.linalg.pinv(best.curvature, hermitian=True)[-1, -1])))
    if spread > 0.15:
        doubts.append(
            f"The data pin today's R only to within a factor of about {number(np.exp(min(2 * spread, 5)), 2)}."
        )
    for other in modes[1:]:
        if other.cost < best.cost + 2 and abs(other.unknowns[-1] - best.unknowns[-1]) > 0.15:
            values = " or ".join(f"{base * np.exp(mode.unknowns[-1]):.2f}" for mode in (best, other))
            return (*doubts, f"The data cannot tell whether R today is {values}: both fit about as well.")
    return tuple(doubts)

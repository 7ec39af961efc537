"""The error-controlled integrator: Dormand-Prince 5(4), stopping exactly at given times and thresholds."""

from collections.abc import Callable

import numpy as np

from epiplan.arrays import Floats
from epiplan.compile.jit import call, inline, jit
from epiplan.solvers.simulation.stiff.extrapolation import extrapolated_step

DONE, TRIGGERED, NEGATIVE, NOT_FINITE, STALLED = range(5)
# The steps that one call may take, beyond a few for each row: explicit ones, and implicit ones.
_MOST_EXPLICIT, MAX_STEPS = 40_000, 500_000

NODES = np.array([0, 1 / 5, 3 / 10, 4 / 5, 8 / 9, 1, 1])
TABLEAU = np.array(
    [
        [0, 0, 0, 0, 0, 0],
        [1 / 5, 0, 0, 0, 0, 0],
        [3 / 40, 9 / 40, 0, 0, 0, 0],
        [44 / 45, -56 / 15, 32 / 9, 0, 0, 0],
        [19372 / 6561, -25360 / 2187, 64448 / 6561, -212 / 729, 0, 0],
        [9017 / 3168, -355 / 33, 46732 / 5247, 49 / 176, -5103 / 18656, 0],
        [35 / 384, 0, 500 / 1113, 125 / 192, -2187 / 6784, 11 / 84],
    ]
)
ERROR = np.array([71 / 57600, 0, -71 / 16695, 71 / 1920, -17253 / 339200, 22 / 525, -1 / 40])


@inline
def _step(
    rates: int, inputs: Floats, n: int, clock: int, y: Floats, t: float, h: float, slopes: Floats, new: Floats
) -> None:
    """Take one step from `y`, whose slope is ``slopes[0]``, into `new`.

    ``slopes[6]`` receives the slope there and ``slopes[7]`` the step's error. `inputs` is left at the step's end.
    """
    for stage in range(1, 7):
        for i in range(len(y) if stage == 6 else n):
            change = 0.0
            for earlier in range(stage):
                change += TABLEAU[stage, earlier] * slopes[earlier, i]
            new[i] = y[i] + h * change
        for i in range(n):
            inputs[i] = new[i]
        inputs[clock] = t + h * NODES[stage]
        call(rates, inputs, slopes[stage])
    for i in range(len(y)):
        estimate = 0.0
        for stage in range(7):
            estimate += ERROR[stage] * slopes[stage, i]
        slopes[7, i] = h * estimate


@inline
def _first_true(guards: int, inputs: Floats, n: int, truths: Floats) -> int:
    """Return the first guard that is true or NaN, or -1."""
    found = -1
    if len(truths):
        call(guards, inputs, truths)
        if np.isnan(truths.sum()):
            # A step may end just below 0, where the path does not go.
            for i in range(n):
                inputs[i] = max(inputs[i], 0.0)
            call(guards, inputs, truths)
        for index in range(len(truths) - 1, -1, -1):
            if truths[index] != 0:
                found = index
    return found


@inline
def _is_undefined(strict: int, inputs: Floats, n: int, clock: int, y: Floats, t: float, found: Floats) -> bool:
    for i in range(n):
        inputs[i] = y[i]
    inputs[clock] = t
    call(strict, inputs, found)
    return bool(np.isnan(found.sum()))


def _integrator(name: str, step: Callable[..., None], most: int) -> Callable[..., tuple[int, int, float, int]]:
    """Return the loop around one kind of step. Each is compiled only if it is called."""

    def integrate(
        rates: int,
        strict: int,
        guards: int,
        n_guards: int,
        inputs: Floats,
        n: int,
        y: Floats,
        times: Floats,
        controls: Floats,
        rtol: float,
        atol: Floats,
        path: Floats,
    ) -> tuple[int, int, float, int]:
        """Advance `y` in place through `times`, holding ``controls[k]`` from ``times[k]`` to the next.

        `y` holds the `n` states and then any integrals; the kernel `rates` gives the slope of each. ``path[k]``
        receives `y` at ``times[k]``. The run stops early where one of the outputs of `guards` stops being 0.

        The stages of a step lie off the path, so `rates` may be a lenient kernel. Its `strict` twin, unless that is 0,
        then checks each point of the path for a NaN. If the two are the same, a step that is not finite ends the run.

        Returns the status, the rows of `path` that were filled, the time reached, and the index of the guard or
        of the offending entry of `y`.
        """
        clock = n + controls.shape[1]
        slopes, new, truths = np.empty((8, len(y))), np.empty(len(y)), np.empty(n_guards)
        t, proposal, steps = times[0], 0.25, 0
        checking = strict != 0 and strict != rates
        for row in range(len(times) - 1):
            for i in range(len(y)):
                path[row, i] = y[i]
            for i in range(n):
                inputs[i] = y[i]
            for i in range(n, clock):
                inputs[i] = controls[row, i - n]
            inputs[clock] = t
            guard = _first_true(guards, inputs, n, truths)
            if guard >= 0:
                return TRIGGERED, row + 1, t, guard
            if checking and _is_undefined(strict, inputs, n, clock, y, t, new):
                return NOT_FINITE, row + 1, t, 0
            call(rates, inputs, slopes[0])
            # While a guard is being located, it is known to be false at t and true at `end`.
            end, locating = times[row + 1], False
            while t < end:
                steps += 1
                narrow = end - t <= 1e-11 * max(1.0, abs(t))
                h = min(proposal, (end - t) / 2 if locating and not narrow else end - t)
                step(rates, inputs, n, clock, y, t, h, slopes, new)
                error, worst = 0.0, 0
                for i in range(len(y)):
                    ratio = abs(slopes[7, i]) / (atol[i] + rtol * max(abs(y[i]), abs(new[i])))
                    if not np.isfinite(ratio):
                        error, worst = np.inf, i
                        break
                    if ratio > error:
                        error, worst = ratio, i
                if steps > most + 8 * row or (error == np.inf and (h < 1e-9 or strict == rates)):
                    return NOT_FINITE if error == np.inf else STALLED, row + 1, t, worst
                # A step this short is accepted whatever its error: it straddles a jump in the equations.
                if error > 1 and (h > 1e-11 * max(1.0, abs(t)) or error == np.inf):
                    proposal = h * max(0.2, 0.9 * error**-0.2)
                    continue
                guard = _first_true(guards, inputs, n, truths)
                if guard >= 0 and not narrow:
                    end, locating = t + h, True
                    continue
                if h == proposal:
                    proposal = h * min(5.0, 0.9 * (error + 1e-10) ** -0.2) if error <= 1 else h
                t = end if h == end - t else t + h
                for i in range(len(y)):
                    if i < n and new[i] < -1e-9:
                        return NEGATIVE, row + 1, t, i
                    y[i] = 0.0 if i < n and new[i] < 1e-200 else new[i]
                    slopes[0, i] = slopes[6, i] if y[i] == new[i] or abs(slopes[6, i]) > 1e-150 else 0.0
                if guard >= 0:
                    return TRIGGERED, row + 1, t, guard
                if checking and _is_undefined(strict, inputs, n, clock, y, t, new):
                    return NOT_FINITE, row + 1, t, 0
                if t == end:
                    end, locating = times[row + 1], False
        return DONE, len(times) - 1, t, -1

    integrate.__name__ = integrate.__qualname__ = name
    return jit(integrate)


integrate = _integrator("integrate", _step, _MOST_EXPLICIT)
# For a run that `integrate` gives up as STALLED.
integrate_stiff = _integrator("integrate_stiff", extrapolated_step, MAX_STEPS)


@jit
def integrate_in_steps(
    rates: int,
    strict: int,
    guards: int,
    n_guards: int,
    inputs: Floats,
    n: int,
    y: Floats,
    times: Floats,
    controls: Floats,
    rtol: float,
    atol: Floats,
    path: Floats,
) -> tuple[int, int, float, int]:
    """Like `integrate`, for a model in discrete time, of which `times` holds every step. It makes no error."""
    clock = n + controls.shape[1]
    slopes, truths = np.empty(len(y)), np.empty(n_guards)
    for row in range(len(times) - 1):
        for i in range(len(y)):
            path[row, i] = y[i]
        for i in range(clock):
            inputs[i] = y[i] if i < n else controls[row, i - n]
        inputs[clock] = times[row]
        guard = _first_true(guards, inputs, n, truths)
        if guard >= 0:
            return TRIGGERED, row + 1, times[row], guard
        call(strict or rates, inputs, slopes)
        for i in range(len(y)):
            slopes[i] = y[i] + (times[row + 1] - times[row]) * slopes[i]
            if not np.isfinite(slopes[i]) or (i < n and slopes[i] < -1e-9):
                return NEGATIVE if np.isfinite(slopes[i]) else NOT_FINITE, row + 1, times[row], i
        for i in range(len(y)):
            y[i] = 0.0 if i < n and slopes[i] < 1e-200 else slopes[i]
    return DONE, len(times) - 1, times[-1], -1

"""First guesses: paths of transmission that track the smoothed series, moved back by the delay."""

import numpy as np
from scipy.ndimage import gaussian_filter1d

from epiplan.arrays import Floats
from epiplan.inference.likelihood import Likelihood
from epiplan.model.expressions import total
from epiplan.model.structure import infection_flows

_LOWEST_R, _HIGHEST_R = 0.3, 6.0


def first_guess(likelihood: Likelihood, smoothing_days: float, share: float = 1.0) -> Floats:
    """Choose each block's contact scale so that infections follow a `share` of those that the counts imply."""
    setting, system = likelihood.setting, likelihood.setting.system
    wanted = share * _implied_infections(likelihood, smoothing_days)
    infections = system.kernel([total(infection_flows(system.model))])
    unit = setting.model.days_per_unit

    def per_day(state: Floats) -> float:
        return max(float(infections(system.pack(state))[0]) / unit, 1e-300)

    # The seed is the one that gives the wanted infections when R is 2.
    seed = min(wanted[0] / (per_day(setting.seeded(1e-9)) / 1e-9 * 2 / setting.base), 0.05)
    state, scales = setting.seeded(seed, setting.immune), np.zeros(likelihood.size - 1)
    for block in range(len(scales)):
        days = np.flatnonzero(likelihood.blocks == block)
        informed = days[: max(likelihood.block_days, 1 if block else len(days))]
        scale = 1 / setting.base
        for _ in range(3 if block else 12):
            reached = setting.run(state, np.full(len(informed), scale), int(likelihood.days[days[0]])).states[-1]
            shortfall = wanted[informed[-1]] / max(scale * per_day(reached), 1e-300)
            damping = 1 / (1 + len(informed) / 3)
            scale = float(np.clip(scale * shortfall**damping, _LOWEST_R / setting.base, _HIGHEST_R / setting.base))
        scales[block] = scale
        state = setting.run(state, np.full(len(days), scale), int(likelihood.days[days[0]])).states[-1]
    return np.asarray(np.log(np.append(seed, scales)))


def _implied_infections(likelihood: Likelihood, smoothing_days: float) -> Floats:
    """Return the share newly infected on each day, were every count to follow its infection by the mean delay."""
    setting, series = likelihood.setting, likelihood.setting.series
    starts, ends = series.starts[likelihood.used], series.ends[likelihood.used]
    days = np.arange(max(starts[0], setting.first_count), ends[-1])
    daily = np.interp(days, (starts + ends - 1) / 2, likelihood.counts / (ends - starts))
    smooth = np.log(gaussian_filter1d(daily, 2.0, mode="nearest") + 0.1)
    smooth = gaussian_filter1d(smooth, smoothing_days, mode="nearest")
    reach = min(14, len(days) - 1)
    early_growth = max((smooth[reach] - smooth[0]) / max(reach, 1), 0.0)
    seen = likelihood.days + setting.delay
    counts = np.exp(np.interp(seen, days, smooth) + early_growth * np.minimum(seen - days[0], 0))
    shares = counts / setting.yield_per_infection / setting.population
    return np.asarray(shares * min(1.0, 0.8 * (1 - setting.immune) / shares.sum()))

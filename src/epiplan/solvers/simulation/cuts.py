"""What it takes to cut transmission by a given share, and what that costs."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from epiplan.arrays import Floats, Mask
from epiplan.compile.system import System
from epiplan.model.expressions import total
from epiplan.model.structure import formulas, infection_flows, reached, with_role
from epiplan.model.transforms.contacts import IMPORTS, VOLUNTARY, caution_is_free
from epiplan.solvers.simulation.trajectory import Trajectory

_HALVINGS, _NOTCHES = 40, 10


def restricted(system: System, shares: Floats) -> Floats:
    """Return a row of controls for each share of the way from no restriction to the strictest.

    All restrictions move together, but in a model with sectors the cheapest come first, and a share is of the cut.
    """
    if system.model.economy and (ladder := _cheapest_first(system)):
        return np.stack([np.interp(shares, ladder[0], column) for column in ladder[1].T], axis=-1)
    numbers, restrictions = system.numbers, [control.restriction for control in system.model.controls.values()]
    return np.asarray(numbers.default + shares[..., None] * restrictions * (numbers.strictest - numbers.default))


@lru_cache(maxsize=8)
def _cheapest_first(system: System) -> tuple[Floats, Floats] | None:
    """Tighten, a notch at a time, what then cuts most for its loss. Returns shares of the whole cut, and levels."""
    numbers, restrictions = system.numbers, [control.restriction for control in system.model.controls.values()]
    reach, moves = restrictions * (numbers.strictest - numbers.default), np.eye(len(restrictions))
    left, ladder = _NOTCHES * (reach != 0), []
    while True:
        levels = numbers.default + reach * (1 - (left - np.vstack([0 * left, moves[left > 0]])) / _NOTCHES)
        kept, loss = at_start(system, levels)
        ladder.append(np.append(kept[0], levels[0].clip(numbers.lower, numbers.upper)))
        if not left.any():
            break
        left[np.flatnonzero(left)[np.argmax((kept[0] - kept[1:]) / np.maximum(loss[1:] - loss[0], 1e-300))]] -= 1
    rows = np.array(ladder)
    cuts = np.maximum.accumulate(rows[0, 0] - rows[:, 0])
    return (cuts / cuts[-1], rows[:, 1:]) if cuts[-1] > 0 else None


def at_start(system: System, levels: Floats) -> tuple[Floats, Floats]:
    """Return the transmission and the loss per time unit at the start, under each row of controls.

    Somebody is taken to be infected, and the loss is that of the controls alone: as if nobody were.
    """
    infected = np.isin(system.states, with_role(system.model, "infected"))
    seeded, healthy = (
        system.pack(np.tile(np.where(infected, level, system.initial), (len(levels), 1)), levels)
        for level in (np.maximum(system.initial, 1e-12), 1e-30)
    )
    return transmission(system, seeded), system.kernel([system.loss_rate], lenient=True)(healthy)[:, 0]


def tightness(path: Trajectory) -> Floats:
    """Return how tight a path is at each time. With sectors that is the transmission cut, as many are shut in full."""
    if path.system.model.economy and np.ptp(kept := at_start(path.system, path.controls)[0]):
        return np.asarray(kept.max() - kept)
    return path.strictness()


def can_restrict(system: System) -> bool:
    """Whether any restriction can leave its default."""
    return bool(np.ptp(restricted(system, np.array([0.0, 1.0])), axis=0).any())


def on_offer(system: System) -> Mask:
    """Mark the targeted measures that can be used at all."""
    aimed = np.array([control.targeted for control in system.model.controls.values()], dtype=bool)
    return np.asarray(aimed & (system.numbers.upper > system.numbers.lower))


def escalated(system: System, shares: Floats) -> Floats:
    """Like `restricted`, but any targeted measures that cut transmission at once take the first half of the way.

    Where people's own caution costs nothing, as within a small group, it and no restriction is taken to do the rest.
    """
    model, numbers = system.model, system.numbers
    first = on_offer(system) & np.isin(system.controls, list(reached(formulas(model), infection_flows(model))))
    if not first.any():
        return restricted(system, shares)
    aimed = (2 * shares[..., None]).clip(0, 1) * first * (numbers.strictest - numbers.default)
    return np.asarray(restricted(system, (2 * shares - 1).clip(0, not caution_is_free(model))) + aimed)


def with_effort(system: System, rows: Floats, effort: Floats) -> Floats:
    """Return kernel inputs in which people's own caution grows as `effort` goes to 1, and measures from 1 to 2."""
    rows, first = rows.copy(), len(system.states)
    rows[:, first : first + len(system.controls)] = escalated(system, (effort - 1).clip(0, 1))
    if VOLUNTARY in system.inputs:
        rows[:, system.inputs.index(VOLUNTARY)] *= effort.clip(0, 1)
    return rows


def transmission(system: System, rows: Floats) -> Floats:
    """Return the rate of infection at each row of kernel inputs, without imported cases."""
    if IMPORTS in system.inputs:
        rows = np.where(np.array(system.inputs) == IMPORTS, 0.0, rows)
    return system.kernel([total(infection_flows(system.model))], lenient=True)(rows)[:, 0]


def effort_for(system: System, rows: Floats, kept: Floats) -> Floats:
    """Return the least effort that keeps only these shares of transmission, or 2 where none does."""
    low, high = np.zeros(len(rows)), np.full(len(rows), 2.0)
    wanted = kept * transmission(system, with_effort(system, rows, low))
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        enough = transmission(system, with_effort(system, rows, middle)) <= wanted
        low, high = np.where(enough, low, middle), np.where(enough, middle, high)
    return np.where(kept < 1, high, 0.0)


def kept_by_caution(system: System) -> float:
    """Return the share of transmission that people's own caution leaves at the start."""
    rows = np.tile(system.pack(system.initial), (2, 1))
    careless, careful = transmission(system, with_effort(system, rows, np.array([0.0, 1.0])))
    return float(careful / careless) if careless > 0 else 1.0


def output_given_up(system: System, rows: Floats, effort: Floats) -> Floats:
    """Return the share of normal output that an effort costs, beyond what illness does."""
    lost = system.kernel([str(system.model.outcomes.output_lost)], lenient=True)
    return np.asarray(lost(with_effort(system, rows, effort)) - lost(with_effort(system, rows, 0 * effort)))[:, 0]


@dataclass(frozen=True, eq=False)
class Effect:
    """What some restrictions do at the start: the cut in transmission of each, and the share of output it costs."""

    cuts: Floats
    costs: Floats | None


def effect(system: System, levels: Floats) -> Effect:
    """Return what each row of controls does at the start, against no restriction."""
    restrictions = [control.restriction for control in system.model.controls.values()]
    both = np.array([levels, np.where(restrictions, system.numbers.default, levels)])
    rows = system.pack(np.tile(system.initial, (2 * len(levels), 1)), both.reshape(2 * len(levels), -1))
    with_it, without = transmission(system, rows).reshape(2, -1)
    cut = 1 - np.divide(with_it, without, out=np.ones(len(levels)), where=without > 0)
    if system.model.outcomes.output_lost is None:
        return Effect(cut, None)
    return Effect(cut, np.subtract(*system.kernel([system.model.outcomes.output_lost])(rows).reshape(2, -1)))

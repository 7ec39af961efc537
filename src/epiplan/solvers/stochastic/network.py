"""Decides from a model's structure what is counted in whole people, and how each flow moves them."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from epiplan.arrays import Floats, Integers, Mask
from epiplan.compile.kernel import Kernel
from epiplan.compile.system import System
from epiplan.errors import InputError
from epiplan.model.checks import require_continuous
from epiplan.model.expressions import total
from epiplan.model.schema import Model
from epiplan.model.structure import counted, formulas, reached
from epiplan.report.figures import PEOPLE
from epiplan.solvers.stochastic.shares import Splitter

# A flow is drawn at its own rate, follows the people who move along other flows, or is integrated.
DRAWN, FOLLOWS, SMOOTH = range(3)


class Sum(NamedTuple):
    """An expression to add up. In a `whole` one a share of a flow picks people; in others it weighs them."""

    rate: str
    whole: bool = False


class Network(NamedTuple):
    """A model as compiled code sees it. Its channels are the `flows`, and then the sums, which have no ends.

    The kernel `rates` gives each channel's rate, the rate of discount, and from `conditions`, `peaks` and `shares` on,
    those. `slopes` adds the drift of each compartment, from `drift` on. `clock` is the position of the time among the
    inputs, and `timed` whether anything reads it.

    An open end is one more compartment after the last. `read` marks the compartments of people that a flow's rate
    depends on, and `gain` is what a channel adds to the infected. Links ``first[j]`` up to ``first[j + 1]`` pass what
    moves along channel j on to a `child`, by a share that `picks` people or else weighs them.
    """

    rates: int
    slopes: int
    flows: int
    conditions: int
    peaks: int
    shares: int
    drift: int
    clock: int
    timed: bool
    whole: Mask
    read: Mask
    infected: Mask
    kind: Integers
    source: Integers
    target: Integers
    gain: Floats
    first: Integers
    child: Integers
    picks: Mask


def infected_people(model: Model) -> list[str]:
    """Return the compartments that hold infected people, of which there must be some."""
    found = [name for name in counted(model, "infected") if name in whole_compartments(model)]
    if not found:
        raise InputError(
            f"{model.name} counts nobody as infected, so no outbreak can be followed in whole people. "
            'Mark a compartment of people with role = "infected".'
        )
    return found


def whole_compartments(model: Model) -> list[str]:
    """Return the compartments of people and of their shadows: all but other units, vectors and reservoirs."""
    hosts = {*counted(model, "infected"), *counted(model, "susceptible")}
    return [
        name
        for name, entry in model.compartments.items()
        if entry.population or (entry.unit == PEOPLE and (entry.role is None or name in hosts))
    ]


def _followers(model: Model, moving: Sequence[str], split: Splitter) -> dict[str, Mapping[str, str]]:
    """Return, for each flow that is a share of others, its share of each."""
    named, found = formulas(model), dict[str, Mapping[str, str]]()
    for name in moving:
        source, (shares, rest) = model.flows[name].source, split(model.flows[name].rate)
        # Two ways out of one compartment compete for its people, however their rates are written.
        rival = any(model.flows[parent].source == source for parent in shares)
        varies = bool(reached(named, shares.values()) & model.compartments.keys())
        if shares and not rest and (source is None or not (rival or varies)):
            found[name] = shares
    return found


def wire(system: System, sums: Sequence[Sum], conditions: Sequence[str]) -> tuple[Network, list[str], list[Kernel]]:
    """Return the network, the expressions of its kernel `rates`, and the kernels, which must be kept while it is."""
    require_continuous(system.model, "a random run")
    model, whole, infected = system.model, whole_compartments(system.model), infected_people(system.model)
    moving = [name for name, flow in model.flows.items() if flow.source in whole or flow.target in whole]
    split, flows, named = Splitter(model, moving), list(model.flows), formulas(model)
    followers, parts = _followers(model, moving, split), [split(each.rate) for each in sums]

    children = [(flows.index(name), shares, True) for name, shares in followers.items()]
    children += [(len(flows) + k, part.shares, sums[k].whole) for k, part in enumerate(parts)]
    links = sorted(
        (flows.index(parent), child, picks, share)
        for child, shares, picks in children
        for parent, share in shares.items()
    )
    groups = (
        [*flows, *[total(part.rest) for part in parts], system.decay],
        [f"where({text}, 1, 0)" for text in conditions],
        [system.until_end(name) for name in system.peaks],
        [link[3] for link in links],
    )
    outputs = [text for group in groups for text in group]
    starts = np.cumsum([len(group) for group in groups]).tolist()
    kernels = [system.kernel(outputs), system.kernel([*outputs, *system.drift[:-1]])]

    places = [*model.compartments, None]
    ends = [(flow.source, flow.target) for flow in model.flows.values()] + [(None, None)] * len(sums)
    kinds = [FOLLOWS if name in followers else DRAWN if name in moving else SMOOTH for name in flows]
    read = reached(named, flows) | {source for source, _ in ends}
    network = Network(
        rates=kernels[0].address,
        slopes=kernels[1].address,
        flows=len(flows),
        conditions=starts[0],
        peaks=starts[1],
        shares=starts[2],
        drift=starts[3],
        clock=system.inputs.index("t"),
        timed="t" in reached(named, outputs),
        whole=np.array([name in whole for name in places]),
        read=np.array([name in whole and name in read for name in places]),
        infected=np.array([name in infected for name in places]),
        kind=np.array(kinds + [SMOOTH] * len(sums), dtype=np.int64),
        source=np.array([places.index(source) for source, _ in ends], dtype=np.int64),
        target=np.array([places.index(target) for _, target in ends], dtype=np.int64),
        gain=np.array([(target in infected) - (source in infected) for source, target in ends], dtype=float),
        first=np.searchsorted([link[0] for link in links], np.arange(len(ends) + 1)).astype(np.int64),
        child=np.array([link[1] for link in links], dtype=np.int64),
        picks=np.array([link[2] for link in links], dtype=bool),
    )
    return network, outputs, kernels

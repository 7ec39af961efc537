"""What every way of fitting starts from: a model, a series, and how one shows up in the other."""

import copy
import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy.ndimage import uniform_filter1d

from epiplan.arrays import Floats, Integers
from epiplan.compile.system import System
from epiplan.errors import InputError
from epiplan.inference import stretch
from epiplan.model.checks import require_continuous
from epiplan.model.distributions import at_draw
from epiplan.model.observed import observed_rate, require_observed
from epiplan.model.schema import Model
from epiplan.model.structure import infection_flows, with_role
from epiplan.model.transforms.contacts import (
    AT_RISK,
    CONTACT_SCALE,
    IMMUNE,
    IMPORTS,
    VOLUNTARY,
    disease_only,
    with_contact_scale,
)
from epiplan.reader import Series, require_fittable
from epiplan.solvers.simulation import shooting
from epiplan.solvers.simulation.reproduction import basic_reproduction, reproduction_at, untouched_state

_LONGEST_DELAY_DAYS = 1000
_SLOW = 1.1  # a reproduction number at which growth is about linear in it
_UNCHECKED = 4.0  # a reproduction number whose wave strains any hospital
_FIERCE = 10.0  # a reproduction number that integration steps are made short enough for
_ALL = 0.999
# The word in a parameter's name that marks the share of infections that lead to each count.
_SHARES = {"deaths": "fatality", "admissions": "hospitalised", "cases": "reported"}


@dataclass(frozen=True, eq=False)
class Course:
    """A run over whole days, with the state at the start of each and after the last. The rest is by step."""

    states: Floats
    times: Floats
    controls: Floats
    stages: Floats
    sums: Floats
    population: float

    @cached_property
    def flows(self) -> Floats:
        """Each day's count of each observed flow."""
        return np.asarray(self.sums.reshape(len(self.states) - 1, -1, self.sums.shape[1]).sum(axis=1) * self.population)

    @property
    def flow(self) -> Floats:
        """Each day's count of the main flow."""
        return self.flows[:, 0]


class Setting:
    """A model with transmission as a daily control, set against a series. Days count from the series' day 0.

    Attributes
    ----------
    series, counted
        The main series, and every series by the name of its flow, the main one first. With `shorten`, they are the
        recent stretch of what was given if that is long. `shortened` says that the years before are forgotten.
    observed, noun
        The model's name for what the main series counts, and what a sentence calls its counts.
    room
        The share of people who can be infected: under 1 with earlier immunity or a small group at risk.
    base, generation
        R at a contact scale of 1, and the days in which infections grow by R - 1 when R is near 1.
    yield_per_infection, delay
        How much of the main flow one infection leads to, and the mean days until it does. `yields` and `delays` have
        the same for every series.
    first_count, today
        The day of the first count above zero, and the day after the series ends.
    start
        The day of the seed, two delays before the first count, so that its exact form no longer matters.
    usual, highest_week, age
        From the whole series: the log of the share infected that would give its usual count, its highest count in a
        week, and the days since its tenth count.
    """

    def __init__(
        self,
        model: Model,
        series: Series,
        population: float,
        observed: str,
        also: Mapping[str, Series] | None = None,
        *,
        shorten: bool = False,
    ) -> None:
        names = (observed, *(also or ()))
        require_continuous(model, "a fit")
        require_observed(model, names)
        require_fittable(series)
        self.model, self.population, self.observed = model, float(population), observed
        self.noun = series.noun(observed)
        self.system = system = System(with_contact_scale(disease_only(model), as_control=True))
        self.base = basic_reproduction(system)
        if not self.base > 0:
            raise InputError(f"{model.name} has a reproduction number of 0. Set its transmission above 0.")
        self.outputs = (*system.drift, *(observed_rate(model, name) for name in names))
        self.kernel = system.kernel(self.outputs, lenient=True)
        self.susceptible = [system.states.index(name) for name in with_role(model, "susceptible")]
        self.infected = [system.states.index(name) for name in with_role(model, "infected")]
        self.untouched = untouched_state(system)
        self.seed_direction = self._seed_direction()
        points = system.pack(
            [self.seeded(1e-6), self.seeded(0.5 * self.room)], self.levels(np.full(2, _FIERCE / self.base))
        )
        self.substeps = math.ceil(1.2 * shooting.fastest_rate(system, points) / model.days_per_unit + 1e-9)
        if self.substeps > 200:
            raise InputError(f"{model.name} has rates too fast to fit. Keep every stage longer than an hour.")
        self.today = int(series.ends[-1])
        self.counted = {observed: series, **(also or {})}
        self.yields, self.delays = self._response()
        self.yield_per_infection, self.delay = float(self.yields[0]), float(self.delays[0])
        self.generation, self.infected_per_count = self._near_balance()
        daily, self.age = stretch.history(series)
        self.usual = math.log(stretch.usual_count(daily) * self.infected_per_count)
        self.highest_week = 7 * float(daily.max())
        most = self.yield_per_infection * population * self.room
        self.series = (stretch.recent if shorten else stretch.chosen)(series, most)
        self.shortened, series = self.series is not series, self.series
        self.first_count = int(series.starts[np.argmax(series.counts > 0)])
        self.start = self.first_count - round(max(2 * self.delay, 14))
        self.counted = {observed: series} | {
            name: stretch.beside(other, name, series, self.start) for name, other in (also or {}).items()
        }
        self._require_room()
        self._aftermath, self._earlier_strain = self._recovery_direction(), self._mean_strain(series.earlier_rates)
        self.immune = self._immune_at_start()

    @property
    def room(self) -> float:
        return min(float(self.untouched[self.susceptible].sum()), 1.0)

    @property
    def who(self) -> str:
        """What a sentence calls those in the `room`."""
        return "people" if self.room >= _ALL else f"the {self.population * self.room:,.0f} who could be infected"

    @property
    def yield_clause(self) -> str:
        """`yield_per_infection` in words."""
        if self.series.stock:
            return f"an infection leads to {self.yield_per_infection:.3g} of them"
        return f"{self.yield_per_infection:.2%} of infections lead to one"

    def with_parameters(self, values: Mapping[str, float]) -> Self:
        """Return the setting with other parameter values in its `system`, on the same days and with the same steps."""
        other = copy.copy(self)
        past = {name: value for name, value in values.items() if name not in (IMPORTS, VOLUNTARY, CONTACT_SCALE)}
        other.system = System(at_draw(self.system.model, past))
        other.system.numbers.check_groups()
        if not np.array_equal(other.system.initial, self.system.initial):
            other.untouched = untouched_state(other.system)
            other.seed_direction = other._seed_direction()
        other.base = float(reproduction_at(other.system, other.system.pack(other.untouched)))
        if not other.base > 0:
            raise InputError(f"{self.model.name} has a reproduction number of 0. Set its transmission above 0.")
        other.yield_per_infection = float(other._response(round(6 * self.delay))[0][0])
        other.usual = self.usual + math.log(self.yield_per_infection / other.yield_per_infection)
        other.immune = other._immune_at_start()
        return other

    def _seed_direction(self) -> Floats:
        """Return the change of state from one new infection, spread as the susceptible are."""
        direction = np.zeros(len(self.untouched))
        for flow in (self.model.flows[name] for name in infection_flows(self.model)):
            source, target = (self.system.states.index(str(end)) for end in (flow.source, flow.target))
            direction[[source, target]] += np.array([-1, 1]) * self.untouched[source]
        return np.asarray(direction / direction.clip(0).sum())

    def seeded(self, seed: float, immune: float = 0.0) -> Floats:
        """Return the state with a share newly infected, after a share of the `room` has been through the disease."""
        state = self.untouched + seed * self.seed_direction
        return state + immune * self._aftermath if immune else state

    def _recovery_direction(self) -> Floats:
        """Return the change of state from one infection long ago: none, if it leaves nobody immune."""
        direction = self.run(self.seeded(1e-6), np.zeros(round(6 * self.delay) + 30), self.today).states[-1]
        counted = [*(entry.population for entry in self.model.compartments.values()), False]
        direction = (direction - self.untouched).clip(0) * counted
        direction[self.susceptible + self.infected] = 0
        if not direction.any():
            return np.asarray(direction)
        direction *= self.untouched[self.susceptible].sum() / direction.sum()
        direction[self.susceptible] = -self.untouched[self.susceptible]
        return np.asarray(direction)

    def levels(self, scales: Floats) -> Floats:
        """Return rows of controls: no policy, at each contact scale."""
        levels = np.tile(self.system.numbers.default, (len(scales), 1))
        levels[:, -1] = scales
        return levels

    def blank(self, scales: Floats, first_day: int) -> Course:
        """Return a course to be filled, with a contact scale for each day. The model's ``t`` is 0 today."""
        per_day, size = self.substeps, len(self.untouched)
        steps = len(scales) * per_day
        times = (first_day - self.today + np.arange(steps + 1) / per_day) / self.model.days_per_unit
        stages, sums = np.empty((steps, 4, size)), np.empty((steps, len(self.counted)))
        controls = self.levels(scales.repeat(per_day))
        return Course(np.empty((len(scales) + 1, size)), times, controls, stages, sums, self.population)

    def run(self, state: Floats, scales: Floats, first_day: int) -> Course:
        """Run from `state` on `first_day`, with a contact scale for each day."""
        course, state = self.blank(scales, first_day), state.copy()
        arrays = (course.times, course.controls, len(self.counted), course.stages, course.sums)
        shooting.forward(self.kernel.address, self.system.pack(state), state, *arrays)
        course.states[:-1], course.states[-1] = course.stages[:: self.substeps, 0], state
        return course

    def require_defined(self, course: Course) -> None:
        """Raise `UndefinedError` if a flow, or what is observed, is NaN somewhere on a course."""
        rows = self.system.pack(course.stages[:, 0].clip(0), course.controls, course.times[:-1])
        self.system.require_defined(self.outputs, rows[np.isfinite(rows).all(axis=1)])

    def by_interval(self, daily: Floats, first_day: int) -> Floats:
        """Sum daily rows, which start on `first_day`, over each reporting interval of the series."""
        padded = np.concatenate([np.zeros_like(daily[:1]), daily, np.zeros_like(daily[:1])])
        cuts = np.column_stack([self.series.starts, self.series.ends]).ravel() - first_day + 1
        return np.add.reduceat(padded, cuts.clip(0, len(padded) - 1))[::2]

    def reproduction(self, days: Integers, scales: Floats, states: Floats | None = None) -> Floats:
        """Return R on each day: with nobody immune or, given the states, as it is."""
        states = np.tile(self.untouched, (len(days), 1)) if states is None else states
        times = (days - self.today) / self.model.days_per_unit
        return reproduction_at(self.system, self.system.pack(states, self.levels(scales), times))

    def _response(self, days: int = _LONGEST_DELAY_DAYS) -> tuple[Floats, Floats]:
        """Return the count of each flow that one infection leads to, and the mean days until it does."""
        counts = self._counts_per_infection(days)
        return counts.sum(axis=0), np.maximum(np.arange(len(counts)) @ counts / counts.sum(axis=0), 1.0)

    def _counts_per_infection(self, days: int) -> Floats:
        """Follow one day's infections, as the gap between a run with them and a run without."""
        quiet = np.zeros(days)
        seed = self.seeded(1e-6 * self.room)
        # After a long latent period with little spread, the newly infected infect nobody on their first day.
        for wait in (1, 2, 4, 8, 16, 32, 64):
            without = self.run(seed, quiet, self.today)
            with_them = self.run(seed, np.append(1 / self.base, quiet[1:]), self.today)
            infections = (without.states[1] - with_them.states[1])[self.susceptible].sum() * self.population
            if not infections < 1e-11 * self.room * self.population:
                break
            seed = without.states[min(wait, days)]
        extra = with_them.flows - without.flows
        for name, total in zip(self.counted, extra.sum(axis=0), strict=True):
            if not (infections > 0 and total > 0):
                self.require_defined(with_them)
                raise InputError(
                    f"In {self.model.name}, infections do not lead to any {name}. "
                    f"Check observed.{name} and the parameters in it."
                )
        return np.asarray(extra / infections)

    def _near_balance(self) -> tuple[float, float]:
        """Return `generation`, and the share infected for each daily count, from an outbreak that barely grows."""
        days = max(round(3 * self.delay), 30)
        states = self.run(self.seeded(1e-12), np.full(2 * days, _SLOW / self.base), self.today).states
        infected = states[:, self.infected].sum(axis=1)
        generation = (_SLOW - 1) * days / np.log(infected[-1] / infected[days])
        # A model whose transmission varies with time need not grow here.
        generation = float(generation if 0.5 < generation < 1000 else self.delay)
        quiet = self.run(self.seeded(1e-6), np.zeros(_LONGEST_DELAY_DAYS), self.today).states[:, self.infected]
        return generation, float((quiet.sum() / 1e-6 - 0.5) / self.yield_per_infection / self.population)

    def _require_room(self) -> None:
        total = float(self.series.counts.sum() + self.series.earlier)
        days = self.today - self.start
        most = float(
            self.run(self.seeded(0.01 * self.room), np.full(max(days, 365), _FIERCE / self.base), self.start).flow.sum()
        )
        if total > most:
            rates = [name for name in self.model.parameters if _SHARES.get(self.observed, " ") in name]
            setting = f"raise it with --set {rates[0]}=VALUE" if rates else "raise that share with --set"
            if self.room < _ALL and (limiting := sorted(self.model.parameters.keys() & {AT_RISK, IMMUNE})):
                setting += f", set who can be infected ({' and '.join(limiting)})"
            everyone = f"{self.population:,.0f} people" if self.room >= _ALL else self.who
            raise InputError(
                f"The series has {total:,.0f} {self.noun}, but {self.model.name} gives at most {most:,.0f} even if "
                f"all {everyone} are infected ({self.yield_clause}). "
                f"Check --population and the column, {setting}, or use another --model."
            )

    def _immune_at_start(self) -> float:
        """Return the share of the `room` infected before the seed, from the counts that precede the series."""
        series = self.series
        opening = series.usable & (series.starts < series.starts[series.usable][0] + 14)
        daily = series.counts[opening].sum() / (series.ends - series.starts)[opening].sum()
        before = series.earlier + series.counts[: np.argmax(series.usable)].sum() - daily * self.delay
        infected = before / (self.yield_per_infection * self._earlier_strain) / (self.population * self.room)
        return float(np.clip(infected, 0.0, 0.9 * self._aftermath.any()))

    def _strain(self, rates: Floats) -> Floats:
        """Return the factor on `yield_per_infection` at each daily count, as when hospitals overflow.

        It compares the rise of an unchecked wave with the sum of what each of its infections would give alone.
        """
        wave = self.run(self.seeded(1e-9), np.full(_LONGEST_DELAY_DAYS, _UNCHECKED / self.base), self.today)
        infections = -np.diff(wave.states[:, self.susceptible].sum(axis=1)) * self.population
        alone = np.convolve(infections, self._counts_per_infection(_LONGEST_DELAY_DAYS)[:, 0])
        rising = np.flatnonzero(wave.flow[: wave.flow.argmax() + 1] >= 1e-3 * wave.flow.max())
        factors = wave.flow[rising] / np.maximum(alone[rising], 1e-300)
        return np.asarray(np.interp(rates, wave.flow[rising], factors / factors[0]).clip(1.0))

    def _mean_strain(self, daily: tuple[float, ...]) -> float:
        if not any(daily):
            return 1.0
        rates = uniform_filter1d(np.array(daily), 7, mode="nearest")
        return float(rates.sum() / (rates / self._strain(rates)).sum())

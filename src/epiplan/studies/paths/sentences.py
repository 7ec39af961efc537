"""A simulated path in words: its policy, its assumptions and its warnings."""

from collections.abc import Callable

import numpy as np

from epiplan.arrays import Floats
from epiplan.compile.system import System
from epiplan.model.numbers import Numbers
from epiplan.model.schema import Model
from epiplan.model.structure import targeted_measures
from epiplan.report.text import in_sentence, number, quantity
from epiplan.solvers.simulation.cuts import can_restrict, tightness
from epiplan.solvers.simulation.trajectory import IN_FORCE, Trajectory
from epiplan.studies.paths.cautions import FAINT, fewest_infected, restricts_far_future
from epiplan.studies.paths.sectors_report import closures

FEW_PEOPLE = 10
_LARGE_COUNTRY = 100_000_000


def _day(day: float) -> str:
    return f"day {day:.2g}" if day < 10 else f"day {day:,.0f}"


def policy_sentence(path: Trajectory, name_day: Callable[[float], str] = _day) -> str:
    """Say when restrictions start, how tight they get and when they end."""
    first, last, in_force = path.restricted()
    aimed = targeted_measures(path.system.model)
    if first is None or last is None:
        uses = _other_measures(path, name_day)
        if any(control.restriction for control in path.system.model.controls.values()):
            return f"{no_restriction(path.system)} {uses}".strip()
        return uses or "Leave every control at its default."
    strictness, numbers = tightness(path), path.system.numbers
    row = int(np.argmax(strictness >= 0.99 * strictness.max()))
    moved = np.abs(path.controls[row] - numbers.default) / np.maximum(
        np.abs(numbers.strictest - numbers.default), 1e-300
    )
    controls = list(path.system.model.controls.items())
    index = int(np.argmax(moved * [control.restriction for _, control in controls]))
    name, control = controls[index]
    level = f"{in_sentence(control.description) or name} at {quantity(path.controls[row, index], control.unit, 2)}"
    level = closures(path.system, path.controls[row]) if path.system.model.economy else level
    tightest = "at the start" if path.days[row] == first else f"from {name_day(path.days[row])}"
    until = name_day(last) if last < path.days[-1] else f"beyond {name_day(last)}"
    breaks = ", with breaks" if in_force < last - first - 1e-6 else ""
    varies = np.ptp(strictness[strictness > 0]) > 1e-9
    peak = f"; tightest {tightest}" if varies else ""
    besides = _other_measures(path, name_day) if aimed else ""
    return f"Restrict from {name_day(first)} until {until}{breaks}{peak}, with {level}. {besides}".strip()


def no_restriction(system: System) -> str:
    """Say that there is none, and beside targeted measures that none pays, if any could have been chosen."""
    weighed = targeted_measures(system.model) and can_restrict(system)
    return "No general restriction is worth its cost." if weighed else "Impose no restriction."


def measure_name(model: Model, name: str) -> str:
    """Name a targeted measure as it stands within a sentence, without any group."""
    about = model.controls[targeted_measures(model)[name][0]].description
    return in_sentence(about.partition(", ")[0] if model.strata else about) or name


def _efforts(model: Model, numbers: Numbers, levels: Floats) -> dict[str, Floats]:
    """Return the share of full use of each targeted measure in rows of controls: the most in any group."""
    reach = np.maximum(np.abs(numbers.strictest - numbers.default), 1e-300)
    shares = np.abs(levels - numbers.default) / reach
    return {
        measure_name(model, name): shares[:, np.isin(list(model.controls), own)].max(axis=1)
        for name, own in targeted_measures(model).items()
    }


def measures_in(model: Model, numbers: Numbers, levels: Floats) -> list[str]:
    """Name the targeted measures that each row of controls makes much use of."""
    each = _efforts(model, numbers, levels)
    return [" and ".join(name for name, effort in each.items() if effort[row] > 0.25) for row in range(len(levels))]


def _other_measures(path: Trajectory, name_day: Callable[[float], str]) -> str:
    """Say when and how far the controls that are no restriction are used."""
    model, numbers = path.system.model, path.system.numbers
    moved, uses = np.abs(path.controls - numbers.default), []
    for name, effort in _efforts(model, numbers, path.controls[:-1]).items():
        if len(rows := np.flatnonzero(effort > IN_FORCE)):
            part = f", at up to {effort.max():.0%} of the most" if effort.max() < 0.95 else ""
            uses.append(f"{name} from {name_day(path.days[rows[0]])} until {name_day(path.days[rows[-1] + 1])}{part}")
    for index, (name, control) in enumerate(model.controls.items()):
        rows = np.flatnonzero(moved[:, index] > IN_FORCE * moved[:, index].max())
        if len(rows) and not control.tiered:
            label, most = in_sentence(control.description) or name, path.controls[np.argmax(moved[:, index]), index]
            since = name_day(path.days[rows[0]])
            uses.append(f"{label} from {since}, at up to {quantity(most, control.unit, 2)}")
    return f"Use {'; '.join(uses)}." if uses else ""


def basis(model: Model) -> str:
    """State what matters most beside a recommendation: the model's first parameters and its first assumption."""
    leading = [
        f"{name} {quantity(entry.value, '' if entry.unit == 'fraction' else entry.unit)}"
        for name, entry in list(model.parameters.items())[:6]
    ]
    values = f", with {'; '.join(leading)}" if leading else ""
    return f"Assumed: the {model.name} model{values}. {' '.join(model.assumptions[:1])}".strip()


def path_assumptions(path: Trajectory) -> tuple[str, ...]:
    """State the model's assumptions, the time that totals cover, and when events came on this path."""
    model, unit = path.system.model, path.system.model.time_unit
    horizon = path.system.numbers.horizon
    covered = f"{horizon:g} {unit}s" if np.isfinite(horizon) else "all the future"
    loss = f" The loss is discounted and covers {covered}." if model.costs else ""
    events = [
        f"{model.events[name].description or name}: on this path it comes in {unit} {time:.4g}."
        for name, time in path.event_times.items()
    ]
    return (*model.assumptions, f"Totals such as deaths cover {path.times[-1]:g} {unit}s.{loss}", *events)


def fade_out(path: Trajectory, population: float | None = None) -> tuple[str, ...]:
    """Warn if a policy drives infections down to a handful while an epidemic could still start again."""
    people = fewest_infected(path) * (population or _LARGE_COUNTRY)
    if people >= FEW_PEOPLE:
        return ()
    among = "" if population else " in a country of 100 million"
    remedy = (
        "Set imported_cases, for example to 1 per million people per day, to see whether it survives."
        if "imported_cases" in path.system.model.parameters
        else "Add a small flow of imported infections to the model to see whether it survives."
    )
    return (
        f"This policy leans on infections falling below {FEW_PEOPLE} people (to {number(people, 2)}{among}) while "
        f"an epidemic could still restart. That assumes no imported cases. {remedy}",
    )


def policy_warnings(path: Trajectory, population: float | None = None) -> tuple[str, ...]:
    """Return every warning about the path of a best policy."""
    late = (
        f"Restrictions last into a future that counts for under {FAINT:.0%} of the present. The loss is sound, but "
        "hardly depends on when they end, so undiscounted totals such as deaths are poorly determined. "
        "Compare losses, or totals over a shorter time."
    )
    return (*fade_out(path, population), *([late] if restricts_far_future(path) else []))

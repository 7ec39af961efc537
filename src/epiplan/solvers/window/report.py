"""The best window in words, with its rivals and the map of every window."""

import math

import numpy as np
import pandas as pd

from epiplan.compile.system import System
from epiplan.model.schema import Model
from epiplan.report.content import Account, Chart, Field, Line, Section, Table
from epiplan.report.figures import PEOPLE
from epiplan.report.text import quantity
from epiplan.solvers.base import SolveOptions
from epiplan.solvers.constants import Constant
from epiplan.solvers.simulation.expectation import random_events
from epiplan.solvers.simulation.outcomes import summarise
from epiplan.solvers.simulation.simulator import run
from epiplan.solvers.window.search import LEAST_DEPTH, Window, window_name

_MOST_CELLS_ACROSS = 150


def describe(system: System, options: SolveOptions, best: Window) -> Account:
    """Word the best window."""
    unit = system.model.loss_unit
    explained = (
        "Each row beats the windows around it. Its depth is how far the loss must rise on the way to a better window; "
        f"dips of less than {LEAST_DEPTH:.1%} of the loss are left out. Blank parts of the map are windows that are "
        "too long, break a limit or end before they start."
    )
    return Account(
        f"{_coverage(best, options)} {_rivals(best, unit)} The loss comes from a separate simulation of "
        f"the policy, and its numerical error is about {quantity(best.error, unit, 1)}.",
        {"minima": minima_table(system, best), "surface": surface_table(best, unit)},
        (Section("Every window", (explained,), ("minima",), (surface_chart("surface", "minima"),)),),
        assumptions=_assumptions(system, options, best),
    )


def outdone(model: Model, constant: Constant) -> str:
    """Say that a constant level, which is no window, has less loss than any."""
    levels = zip(model.controls.items(), constant.policy.values[0], strict=True)
    held = " and ".join(f"{name} at {quantity(level, control.unit, 2)}" for (name, control), level in levels)
    return (
        f"This is the best on/off window, but not the best policy: holding {held} for good has a loss of "
        f"{quantity(constant.loss, model.loss_unit, 4)}. Use --method direct to let the level vary."
    )


def _coverage(best: Window, options: SolveOptions) -> str:
    last, until = int(best.surface.ends[-1]), best.screened_until
    pairs = "every pair of whole days" if best.stride == 1 else f"days {best.stride} apart"
    later = f", and more widely spaced ones up to day {last:,}" if last > until + best.stride else ""
    thinned = best.stride > (options.get("change_every") or 1)
    closer = " Trying every day would take too long for this model, so that was done only near each local minimum."
    return f"Tried {best.tried:,} windows: {pairs} up to day {until:,}{later}.{closer if thinned else ''}"


def _rivals(best: Window, unit: str) -> str:
    others = [f"{window_name(m.start, m.end)} ({quantity(m.loss, '', 4)})" for m in best.minima[1:4]]
    return f"The next local minima, with losses in {unit}: {', '.join(others)}." if others else "There is one minimum."


def _assumptions(system: System, options: SolveOptions, best: Window) -> tuple[str, ...]:
    controls, levels = system.model.controls, best.policy.values[-1]
    longest = "" if (days := options.get("max_days")) is None else f", for at most {days:g} days"
    stated = [f"Restrictions are switched on once, all together and at their strictest{longest}."]
    if any(control.restriction for control in controls.values()):
        stated += [
            f"{control.description or name} is no restriction, and stays at {quantity(level, control.unit)} "
            "whenever it is available."
            for (name, control), level in zip(controls.items(), levels, strict=True)
            if not control.restriction
        ]
    if random_events(system):
        stated.append("The dates are fixed in advance: they do not respond to a random event.")
    return (*stated, *best.windows.gauges.limits.assumptions)


def minima_table(system: System, best: Window) -> Table:
    """List the local minima, with the deaths and the peaks under each."""
    unit, rows = system.model.loss_unit, []
    for minimum in best.minima:
        figures = summarise(run(system, best.windows.policy(minimum.start, minimum.end), rtol=1e-7)).summary
        rows.append(
            {"window": window_name(minimum.start, minimum.end).capitalize()}
            | {"start": minimum.start, "end": minimum.end, "loss": minimum.loss}
            | {key: figures[key] for key in ("deaths", "peak_infected", "icu_peak") if key in figures}
            | {"depth": minimum.depth if math.isfinite(minimum.depth) else math.nan}
        )
    units = {"start": "day", "end": "day", "loss": unit, "depth": unit}
    units |= {"deaths": PEOPLE, "peak_infected": PEOPLE, "icu_peak": "times capacity"}
    frame = pd.DataFrame(rows)
    return Table("Local minima", frame, {key: units[key] for key in frame if key in units}, {"icu_peak": "ICU peak"})


def surface_table(best: Window, unit: str) -> Table:
    """Tabulate the loss of the allowed windows, on as many days as a chart can show."""
    surface = best.surface
    shown = max(best.screened_until, 1.2 * max(minimum.end for minimum in best.minima))
    count = int(np.searchsorted(surface.starts, shown, side="right"))
    allowed = surface.allowed()[:count, :count]
    # A narrow band of allowed windows is thinned less.
    skip = math.ceil(math.sqrt(np.isfinite(allowed).sum() * 2) / _MOST_CELLS_ACROSS) or 1
    loss, days = allowed[::skip, ::skip], surface.starts[:count:skip]
    rows, columns = np.nonzero(np.isfinite(loss))
    frame = pd.DataFrame({"start": days[rows], "end": days[columns], "loss": loss[rows, columns]})
    return Table("Loss of each window", frame, {"start": "day", "end": "day", "loss": unit})


def surface_chart(surface: str, minima: str, title: str = "Loss of each window") -> Chart:
    """Chart the table named `surface` as a heat map, with the rows of `minima` marked."""
    marks = Line(minima, "start", "end", "Local minima", "points", 0, text="window")
    return Chart(title, "Lockdown ends", (marks,), Field(surface, "start", "end", "loss", "Loss"), "Lockdown starts")

"""The part of a plan's report that says how sure it is, and what is most worth finding out."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from epiplan.arrays import Floats
from epiplan.model.schema import YEARS_OF_OUTPUT, Model
from epiplan.report.content import Section, Table
from epiplan.report.text import number, quantity
from epiplan.studies.fit.intervals import ENDS, LEVEL, band
from epiplan.studies.frontier.report import MONEY, Account, roughly
from epiplan.studies.paths.report import OUTPUT, PEOPLE, Figures, path_figures
from epiplan.studies.plan.information import PARTS, Gain
from epiplan.studies.plan.posterior import INFECTED, Futures, Record
from epiplan.studies.plan.report import Audience, Scenario
from epiplan.studies.plan.robust import tail_mean
from epiplan.studies.plan.start import OPEN

TAIL = 0.9  # the quantile above which losses count as the worst, unless the user names another
_NAMES = {OPEN: "R when fully open", INFECTED: "infections today"}


def with_bands(scenario: Scenario, record: Record) -> Scenario:
    """Return a scenario with the ends of each outcome's band along its path."""
    central = scenario.path.outcomes() | dict(scenario.path.totals)
    return replace(scenario, bands={name: band(paths, central[name]) for name, paths in record.paths.items()})


def spread_account(
    scenarios: Mapping[str, Scenario],
    records: Mapping[str, Record],
    audience: Audience,
    events: tuple[str, ...],
    cvar: float | None,
    hedged: Floats | None,
) -> Account:
    """Write up how each scenario fares in the fresh futures. `hedged` has a robust plan's losses, if it is not one."""
    model, level = scenarios[""].path.system.model, cvar or TAIL
    each = {suffix: _figures(scenarios[suffix], record, audience, level) for suffix, record in records.items()}
    summary = Figures()
    for suffix, figures in each.items():
        summary.include(figures, suffix)
    hidden = ["deaths_low", "deaths_high", "icu_peak_low", "loss_low", "loss_high"]
    rows = [{"scenario": scenarios[suffix].title, **figures.values} for suffix, figures in each.items()]
    own, first = records[""].totals["loss"], each[""]
    title = f"Outcomes over {len(own)} possible futures; low and high bound {LEVEL:.0%} of them"
    table = Table(title, pd.DataFrame(rows).drop(columns=hidden, errors="ignore"), first.units, first.labels, True)
    sentence, warnings = "", []
    if "_point" in records or hedged is not None:
        point, robust = (own, hedged) if hedged is not None else (records["_point"].totals["loss"], own)
        gain = _gain(point, robust, cvar)
        summary.add("robust_gain", "Loss that a robust plan saves", gain.value, model.loss_unit)
        summary.add("robust_gain_error", "Its standard error", gain.error, model.loss_unit)
        sentence = _verdict(point, robust, gain, model, cvar, is_robust=hedged is None)
        if hedged is None and gain.value < -2 * gain.error:
            warnings.append("The robust plan does worse than the point-estimate plan on fresh draws. Raise --draws.")
    lifting = " or ".join((model.events[name].description or name).lower() for name in events)
    method = (
        "Each future draws the state today from the fit, and the uncertain parameters from their stated ranges. In "
        "each, the policy is followed as written"
        + (f": lifted early if the {lifting} comes early, but not extended if it comes late. " if events else ". ")
        + "A government that revised its plan on new data would do better in the bad futures."
    )
    section = Section("How sure is this", (method, *([sentence] if sentence else [])), ("uncertainty",))
    return Account(sentence, summary, {"uncertainty": table}, section, tuple(warnings))


def _figures(scenario: Scenario, record: Record, audience: Audience, level: float) -> Figures:
    central, totals, figures = path_figures(scenario.path, scenario.costs).values, record.totals, Figures()
    unit = scenario.path.system.model.loss_unit

    def add(key: str, label: str, units: str, source: str | None = None, factor: float = 1.0) -> None:
        if (source := source or key) in totals:
            low, high = (band(totals[source], central[source]) * factor).tolist()
            figures.add(f"{key}_low", f"{label}, low", low, units)
            if key == "deaths_people":
                figures.add(f"{key}_median", f"{label}, median", float(np.median(totals[source])) * factor, units)
            figures.add(f"{key}_high", f"{label}, high", high, units)

    add("deaths", "Deaths", PEOPLE)
    add("deaths_people", "Further deaths", "people", "deaths", audience.population)
    add("output_lost", "Output lost", OUTPUT)
    add("icu_peak", "Peak of intensive care", "times capacity")
    add("loss", "Total loss", unit)
    figures.add("expected_loss", "Average loss", float(totals["loss"].mean()), unit)
    figures.add(
        "tail_loss", f"Average loss in the worst {100 - 100 * level:g}%", tail_mean(totals["loss"], level), unit
    )
    if "limits_broken" in totals:
        figures.add("limits_broken", "A limit is broken", float(totals["limits_broken"].mean()), "share of futures")
    return figures


def _gain(point: Floats, robust: Floats, cvar: float | None) -> Gain:
    """Return what the robust plan saves. A tail mean is the mean of each draw's term about its quantile."""
    if cvar is not None:
        cuts = [np.quantile(each, cvar, method="inverted_cdf") for each in (point, robust)]
        point, robust = (c + np.maximum(x - c, 0) / (1 - cvar) for x, c in zip((point, robust), cuts, strict=True))
    return Gain.of(point - robust)


def _verdict(point: Floats, robust: Floats, gain: Gain, model: Model, cvar: float | None, *, is_robust: bool) -> str:
    before, after = (float(each.mean()) if cvar is None else tail_mean(each, cvar) for each in (point, robust))
    what = "average loss" if cvar is None else f"average loss in the worst {100 - 100 * cvar:g}% of futures"
    noise = f"standard error of the gap {number(gain.error, 1)}"
    if is_robust:
        return (
            f"On {len(point)} fresh draws the robust plan's {what} is {quantity(after, model.loss_unit)}, against "
            f"{number(before, 3)} for the plan that takes the central values as certain ({noise})."
        )
    if not gain.is_clear or gain.value < 0.005 * abs(before):
        return "A plan made for all these futures at once does no better, or hardly, than this one."
    return (
        f"This plan takes the central values as certain. One made for all possible futures (--robust) cuts the {what} "
        f"from {number(before, 3)} to {quantity(after, model.loss_unit)} ({noise})."
    )


def information_account(gains: Mapping[str, Gain], fresh: Futures, model: Model, audience: Audience) -> Account:
    """Write up what it would be worth to learn each unknown before planning."""
    unit, rows = model.loss_unit, []
    for name, gain in gains.items():
        heads, own = (audience.population, "people") if name == INFECTED else (1.0, model.parameters[name].unit)
        low, high = np.quantile(fresh.unknowns[name], ENDS) * heads
        span = f"{roughly(low)} to {roughly(high)} {own}" if own[:5] != "share" else f"{low:.1%} to {high:.1%}"
        shown = {"unknown": _NAMES.get(name, name), "range": span, "value": max(gain.value, 0.0), "error": gain.error}
        rows.append(shown | {"clear": gain.is_clear})
    frame, worth = pd.DataFrame(rows), (audience.gdp_per_capita or 0) * audience.population * (unit == YEARS_OF_OUTPUT)
    if worth:
        frame["money"] = frame["value"] * worth
    labels = {"range": f"{LEVEL:.0%} range", "value": "Worth", "error": "Standard error", "money": "Worth"}
    units = {"value": unit, "error": unit, "money": MONEY}
    table = Table("The value of perfect information", frame, units, labels | {"clear": "Clear of the noise"})
    clear = frame[frame["clear"]]
    sentence = "No single unknown is clearly worth measuring: knowing it would hardly change the best plan."
    if len(clear):
        top = clear.iloc[0]
        money = f" ({roughly(top['money'])} in money)" if worth else ""
        sentence = f"Most worth knowing: {top['unknown']}, which would save {quantity(top['value'], unit, 2)}{money}."
    method = (
        "The worth of an unknown is the fall in the average loss if it were learnt before the plan is made, while the "
        f"rest stay unknown. It is measured on fresh draws, with a plan for each of {PARTS} parts of its range and "
        "without any limits, so it errs low. Gaps of under two standard errors are noise."
    )
    figures = Figures()
    figures.add("information_value", "", {name: max(gain.value, 0.0) for name, gain in gains.items()}, unit)
    figures.add("information_error", "", {name: gain.error for name, gain in gains.items()}, unit)
    section = Section("What is most worth measuring", (sentence, method), ("information",))
    return Account(sentence, figures, {"information": table}, section)

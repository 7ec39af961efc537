"""The part of a plan's report that says how sure it is, and what is most worth finding out."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from epiplan.inference.intervals import ENDS, LEVEL
from epiplan.model.schema import YEARS_OF_OUTPUT
from epiplan.model.transforms.contacts import OPEN
from epiplan.report.content import Account, Section, Table
from epiplan.report.figures import MONEY
from epiplan.report.text import in_sentence, money, number, quantity, roughly
from epiplan.studies.paths.report import comparison_table
from epiplan.studies.plan.information import PARTS
from epiplan.studies.plan.posterior import INFECTED, Robustness
from epiplan.studies.plan.scenarios import TAIL
from epiplan.studies.plan.solving import Findings

_NAMES = {OPEN: "R when fully open", INFECTED: "infections today"}
_HIDDEN = ["deaths_low", "deaths_high", "icu_peak_low", "loss_low", "loss_high"]


def accounts(found: Findings, titles: Mapping[str, str]) -> Iterator[Account]:
    """Word whatever the draws have shown. `titles` name the scenarios."""
    if found.spreads:
        yield _spread(found, titles)
    if found.gains:
        yield _information(found)


def event_names(found: Findings) -> str:
    """Name the events that lift restrictions."""
    return " or ".join(in_sentence(found.system.model.events[name].description) or name for name in found.events)


def risk_name(found: Findings) -> str:
    """Name what policies are chosen to make least."""
    return "average loss" if found.cvar is None else f"average loss in the worst {100 - 100 * found.cvar:g}% of futures"


def _spread(found: Findings, titles: Mapping[str, str]) -> Account:
    assert found.fresh is not None
    title = f"Outcomes over {len(found.fresh)} possible futures; low and high bound {LEVEL:.0%} of them"
    table = comparison_table(title, {titles[name]: figures for name, figures in found.spreads.items()})
    labels = {**table.labels, "tail_loss": f"Average loss in the worst {100 - 100 * (found.cvar or TAIL):g}%"}
    table = replace(table, frame=table.frame.drop(columns=_HIDDEN, errors="ignore"), labels=labels)
    sentence, warnings = "", []
    if found.robustness and not found.by_rule:
        sentence, gain = _verdict(found, found.robustness), found.robustness.gain
        if found.robust_draws and gain.value < -2 * gain.error:
            warnings.append("The robust plan does worse than the point-estimate plan on fresh draws. Raise --draws.")
    lifting = f": lifted early if the {event_names(found)} comes early, but not extended if it comes late"
    method = (
        "Each future draws the state today from the fit, and the uncertain parameters from their stated ranges. In "
        f"each, a fixed path is followed as written{lifting if found.events else ''}. Only a rule reacts to the counts."
    )
    section = Section("How sure is this", (method, *([sentence] if sentence else [])), ("uncertainty",))
    return Account(sentence, {"uncertainty": table}, (section,), tuple(warnings))


def _verdict(found: Findings, losses: Robustness) -> str:
    assert found.fresh is not None
    before, after, gain = number(losses.point, 3), quantity(losses.robust, found.system.model.loss_unit), losses.gain
    what = risk_name(found)
    noise = f"standard error of the gap {number(gain.error, 1)}"
    if found.robust_draws:
        return (
            f"On {len(found.fresh)} fresh draws the robust plan's {what} is {after}, against {before} for the plan "
            f"that takes the central values as certain ({noise})."
        )
    if not gain.is_clear or gain.value < 0.005 * abs(losses.point):
        return "A plan made for all these futures at once does no better, or hardly, than this one."
    return (
        f"This plan takes the central values as certain. One made for all possible futures (--fixed) cuts the {what} "
        f"from {before} to {after} ({noise})."
    )


def _information(found: Findings) -> Account:
    assert found.fresh is not None
    model, place, unit, rows = found.system.model, found.place, found.system.model.loss_unit, []
    for name, gain in found.gains.items():
        heads, own = (place.population, "people") if name == INFECTED else (1.0, model.parameters[name].unit)
        low, high = np.quantile(found.fresh.unknowns[name], ENDS) * heads
        span = f"{roughly(low)} to {roughly(high)} {own}" if own[:5] != "share" else f"{low:.1%} to {high:.1%}"
        shown = {"unknown": _NAMES.get(name, name), "range": span, "value": max(gain.value, 0.0), "error": gain.error}
        rows.append(shown | {"clear": gain.is_clear})
    frame, worth = pd.DataFrame(rows), (place.gdp_per_capita or 0) * place.population * (unit == YEARS_OF_OUTPUT)
    if worth:
        frame["money"] = frame["value"] * worth
    labels = {"range": f"{LEVEL:.0%} range", "value": "Worth", "error": "Standard error", "money": "Worth"}
    units = {"value": unit, "error": unit, "money": MONEY}
    table = Table("The value of perfect information", frame, units, labels | {"clear": "Clear of the noise"})
    clear = frame[frame["clear"]]
    sentence = "No single unknown is clearly worth measuring: knowing it would hardly change the best plan."
    if len(clear):
        top = clear.iloc[0]
        priced = f" ({money(top['money'], place.currency)})" if worth else ""
        sentence = f"Most worth knowing: {top['unknown']}, which would save {quantity(top['value'], unit, 2)}{priced}."
    how = "a stricter or milder variant of the rule" if found.by_rule else "a path that ignores any limits"
    method = (
        "The worth of an unknown is the fall in the average loss if it were learnt before the plan is made, while the "
        f"rest stay unknown. It is measured on fresh draws, with {how} for each of {PARTS} parts of its range, "
        "so it errs low. Gaps of under two standard errors are noise."
    )
    if len(found.gains) < len(found.fresh.unknowns):
        method += f" Of {len(found.fresh.unknowns)} unknowns, these most affect which of the options shown is best."
    section = Section("What is most worth measuring", (sentence, method), ("information",))
    return Account(sentence, {"information": table}, (section,))

"""A rule in words and tables: what each tier means, when to move, what it gains, and what has changed."""

import math
from collections.abc import Iterator

import numpy as np
import pandas as pd

from epiplan.inference.intervals import LEVEL
from epiplan.report.content import Account, Section, Table
from epiplan.report.figures import MONEY
from epiplan.report.text import number, quantity, roughly
from epiplan.solvers.rule.search import ALLOWED
from epiplan.solvers.rule.tiers import EVERY, TIERS, Rule
from epiplan.studies.fit.result import Fitted
from epiplan.studies.paths.sectors_report import closures
from epiplan.studies.paths.sentences import measures_in
from epiplan.studies.plan.advice import LEAST_NOISE, Advice
from epiplan.studies.plan.previous import Previous
from epiplan.studies.plan.reports.uncertainty_report import risk_name
from epiplan.studies.plan.solving import Findings

# The cut in R that each measure gave in the first wave of COVID-19 (Brauner et al. 2021, Science), and that stricter
# rules on masks gave in the second (Sharma et al. 2021, Nature Communications). Effects multiply.
_MASKS, _THOUSAND = ("masks required", 0.12), ("no gatherings over 1,000", 0.23)
_HUNDRED, _TEN = ("no gatherings over 100", 0.34), ("no gatherings over 10", 0.42)
_RISKY, _SHOPS = ("high-risk businesses shut", 0.18), ("most non-essential businesses shut", 0.27)
_SCHOOLS, _HOME = ("schools and universities shut", 0.38), ("a stay-at-home order", 0.13)
_PACKAGES = (
    *((_MASKS,), (_THOUSAND,), (_HUNDRED,), (_TEN,), (_TEN, _RISKY), (_TEN, _SHOPS), (_TEN, _SHOPS, _MASKS)),
    *((_TEN, _SHOPS, _SCHOOLS), (_TEN, _SHOPS, _SCHOOLS, _HOME)),
)
_SLIGHT = 0.05  # a cut, or a gap between two, that no example can tell apart
_CONFIRMED = 0.01  # the most by which the search's loss may differ from the simulator's


def example(cut: float) -> str:
    """Name the measures whose published effect is nearest to a cut in contacts, with that effect."""
    if cut < _SLIGHT:
        return "no measures"
    effects = [1 - math.prod(1 - share for _, share in package) for package in _PACKAGES]
    nearest = int(np.abs(np.array(effects) - cut).argmin())
    beyond = ", so this needs still more" if cut > max(effects) + _SLIGHT else ""
    return f"{', '.join(name for name, _ in _PACKAGES[nearest])} (a cut of {effects[nearest]:.0%} in 2020{beyond})"


def when_to_move(rule: Rule, observed: str) -> str:
    """Say how the table of thresholds is read."""
    rising = "higher" if rule.rising == 1 else f"over {rule.rising - 1:.0%} higher"
    falling = "no higher" if rule.falling == 1 else f"at least {1 - rule.falling:.0%} lower"
    every = "Each week" if rule.terms[EVERY] == 1 else f"Every {rule.terms[EVERY]:.0f} weeks"
    return (
        f"{every}, compare the week's {observed} with two weeks before: rising means {rising}, and falling means "
        f"{falling}. Go up to the highest tier reached, or down one. Stay at least {rule.least_stay} weeks in each."
    )


def account(found: Findings, advice: Advice) -> Account:
    """Word a rule for the full report."""
    rule, place, controls = advice.chosen.rule, found.place, found.system.model.controls
    restrictions = {name: rule.levels[:, i] for i, name in enumerate(controls) if controls[name].restriction}
    frame = pd.DataFrame({"tier": np.arange(1, TIERS + 1), "cut": advice.tiers.cuts})
    if advice.tiers.costs is not None:
        frame["cost"] = advice.tiers.costs
        if place.gdp_per_capita:
            frame["cost_money"] = advice.tiers.costs * place.gdp_per_capita * place.population * 7 / 365
    frame = frame.assign(enter=rule.enter, leave=rule.leave, **{f"level_{n}": x for n, x in restrictions.items()})
    if any(used := measures_in(found.system.model, found.system.numbers, rule.levels)):
        frame.insert(1, "targeted_measures", [each or "none" for each in used])
    if sectors := bool(found.system.model.economy):
        frame.insert(1, "closures", [closures(found.system, levels) for levels in rule.levels])
    frame = frame[: advice.reachable]
    counts = f"{place.noun} a week"
    units = {"cut": "share of contacts", "cost": "share of normal output", "cost_money": MONEY}
    units |= {"enter": counts, "leave": counts} | {f"level_{name}": controls[name].unit for name in restrictions}
    labels = {
        "cost": "Cost today",
        "cost_money": "Cost a week",
        "enter": "Up to it from",
        "leave": "Down from it below",
    }
    labels |= {f"level_{name}": controls[name].description or name for name in restrictions}
    examples = frame[["tier", "cut"]].assign(measures=[example(cut) for cut in frame["cut"]])
    tables = {
        "rule": Table("The tiers", frame, units, labels, transposed=sectors),
        "measures": Table("Examples only: measures that gave such a cut in COVID-19", examples, {"cut": units["cut"]}),
    }
    sources = (
        "The examples multiply the effects that Brauner et al. (2021) found in 41 countries, and that Sharma et al. "
        "(2021) found for masks. Most effects are uncertain by about 20 points, and will differ by place and disease."
    )
    verdict = _verdict(found, advice)
    exemplified = advice.restricts and not sectors
    text = (verdict, when_to_move(rule, place.noun), _method(found, advice), *[sources] * exemplified)
    shown = ("rule", *["measures"] * exemplified)
    title = "The rule" if found.by_rule else "The best rule, which is not recommended"
    return Account(verdict, tables, (Section(title, text, shown),), tuple(_warnings(found, advice)))


def _verdict(found: Findings, advice: Advice) -> str:
    assert found.contest is not None
    losses, unit = found.contest, found.system.model.loss_unit
    what = risk_name(found)
    where = (
        f"On {len(found.fresh)} fresh draws" if found.fresh else "On the draws that it was chosen on, and no others,"
    )
    rival = "the best fixed path" if found.fresh and "robust" not in found.failures else "the path for central values"
    words = (
        f"{where} the rule's {what} is {quantity(losses.robust, unit)}, against {number(losses.point, 3)} for {rival} "
        f"(standard error of the gap {number(losses.gain.error, 1)})."
    )
    if found.limits.names:
        words += f" It breaks a limit in {found.broken[1]:.0%} of them, and the path in {found.broken[0]:.0%}."
    if not advice.chosen.keeps_limits:
        return f"{words} No rule was found that keeps the limits at the central values, so the path is recommended."
    if not found.by_rule:
        return f"{words} So the path is recommended."
    safer = found.broken[1] < found.broken[0]
    why = "it keeps the limits more often" if safer else "a rule is in force, and the gap is small"
    return words if losses.gain.value > 0 else f"{words} The rule is recommended all the same: {why}."


def _method(found: Findings, advice: Advice) -> str:
    limits = f" It aims to keep the limits in {1 - ALLOWED:.0%} of the futures." if found.limits.inequalities else ""
    limits += "" if found.limits.output_budget is None else " It keeps the budget on average."
    others = np.isfinite(advice.chosen.rule.others).any()
    return (
        f"The rule was chosen on {len(advice.training) - 1} drawn futures. In each it sees only weekly counts, up to a "
        f"week late and with noise of at least {LEAST_NOISE:.0%}.{limits} Its figures come from a separate simulation."
        + " Controls that are no restriction follow the path for central values."
        * bool(others)
    )


def _warnings(found: Findings, advice: Advice) -> Iterator[str]:
    assert found.contest is not None
    if not advice.chosen.settled:
        yield "The search for a rule stopped while it was still improving, so a better one may exist."
    if found.rule_error > _CONFIRMED * abs(found.contest.robust):
        yield (
            f"The search misjudged its rule's loss by {quantity(found.rule_error, found.system.model.loss_unit, 2)}, "
            "so a better rule may exist. The figures shown are the simulator's."
        )
    if found.by_rule and found.broken[1] > 3 * ALLOWED:
        why = "A budget is kept only on average." if found.gauges.sums else "None was found that does better."
        yield f"The rule breaks a limit in {found.broken[1]:.0%} of the futures. {why}"


def changes(found: Findings, fitted: Fitted, previous: Previous) -> str:
    """Say whether the counts since an earlier plan were as forecast, whether the advice changes, and why."""
    observed = found.place.noun
    if previous.forecast:
        days, count, low, high = previous.forecast
        where = "inside" if previous.inside else "above" if count > high else "below"
        checked = (
            f"The {days} days after the last plan had {number(count)} {observed}, {where} its {LEVEL:.0%} range of "
            f"{number(round(low))} to {number(round(high))}."
        )
    else:
        checked = "The last plan had no forecast to check." if len(previous.counts) else "No whole week has passed."
    return f"{checked} {_move(found, fitted, previous)}"


def _move(found: Findings, fitted: Fitted, previous: Previous) -> str:
    if previous.afresh:
        was = f"tier {previous.tier}" if previous.tier else "a fixed path"
        return f"The model, the limits or the aim have changed, so this plan starts afresh from {was}."
    then, now, before = previous.plan, fitted.figures, previous.in_force
    settings = " and the assumptions have changed" if previous.changed else ""
    news = (
        f"the reproduction number is now put at {now.current_reproduction:.2f} (it was {then.current_reproduction:.2f})"
        f"{',' if settings else ' and'} the infected at {roughly(now.infected * found.place.population)} (they were "
        f"{roughly(then.infected * found.place.population)}){settings}"
    )
    if not (found.by_rule and found.advice and before and previous.tier):
        was, follows = ("a rule" if each else "a fixed path" for each in (previous.tier, found.by_rule))
        return f"That plan was {was}, and this one is {follows}: {news}."
    chosen = found.advice.chosen
    tier, last = chosen.rule.tier(), previous.tier
    if not np.array_equal(chosen.rule.levels, before.rule.levels):
        return f"The tiers are redrawn, so tier {last} gives way to the new tier {tier}: {news}."
    table = "" if chosen.kept else " The thresholds are new."
    if tier == last == before.tier + 1:
        why = "its least stay is not over" if before.locked else "the counts passed no threshold"
        return f"Tier {tier} stays: {why}.{table}"
    move = f"Tier {tier} stays" if tier == last else f"Move {'up' if tier > last else 'down'} from tier {last}"
    if tier != before.tier + 1:
        return f"{move}, though the last rule says tier {before.tier + 1}: {news}.{table}"
    if tier > last:
        return f"{move}: {found.place.noun} are rising and reached {number(before.rule.enter[tier - 1])}.{table}"
    return f"{move}: {found.place.noun} are falling and below {number(before.rule.leave[last - 1])}.{table}"

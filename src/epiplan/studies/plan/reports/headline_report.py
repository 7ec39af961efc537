"""The first lines of a plan: its title, what to do, and what to expect of it."""

from dataclasses import dataclass

import pandas as pd

from epiplan.inference.intervals import LEVEL
from epiplan.report.text import percent, roughly
from epiplan.solvers.rule.tiers import WAIT
from epiplan.studies.paths.sentences import measures_in, no_restriction, policy_sentence
from epiplan.studies.plan.reports import health_report
from epiplan.studies.plan.reports.uncertainty_report import event_names
from epiplan.studies.plan.scenarios import Place
from epiplan.studies.plan.solving import Findings

_TINY_SHARE = 0.002


@dataclass(frozen=True)
class Expected:
    """A figure's median over the draws with its range or, with no draws, its central value."""

    middle: str
    ends: str | None

    def __str__(self) -> str:
        return f"{self.middle} ({self.ends})" if self.ends else self.middle


def in_years(found: Findings) -> bool:
    """Whether so little output is lost that a share of everyone's would read as nothing."""
    return bool(0 < found.scenarios[found.recommended].figures.summary.get("output_lost", 0) < _TINY_SHARE)


def _output_unit(found: Findings) -> str:
    if not in_years(found):
        return "of a year’s output"
    return "of output" if found.place.gdp_per_capita else health_report.PERSON_YEARS


def expected(found: Findings, scenario: str, key: str) -> Expected | None:
    """Word a scenario's cases, deaths or lost output, if the model has them."""
    spread, central = found.spreads.get(scenario), found.central()[scenario].summary
    if key not in central:
        return None
    place = found.place

    def write(value: float, with_currency: bool = True) -> str:
        if key != "output_lost":
            return roughly(value if value >= 10 else round(value))
        if not in_years(found):
            return percent(value)
        years = value * place.population
        priced = place.gdp_per_capita and with_currency
        return health_report.amount(place, years) if priced else roughly(years * (place.gdp_per_capita or 1.0))

    if spread is None:
        return Expected(write(central[key]), None)
    low, median, high = (spread.summary[f"{key}_{which}"] for which in ("low", "median", "high"))
    return Expected(write(median), f"{write(low, False)} to {write(high, False)}")


def spoken_day(place: Place, day: float) -> str:
    """Name a day counted from the plan's start, as a reader would say it."""
    if place.start is None:
        return place.name_day(day)
    when = pd.Timestamp(place.name_day(day))
    return f"{when.day} {when.month_name()} {when.year}"


def title(place: Place) -> str:
    """Name the place and the date."""
    return f"{place.name or f'Outbreak among {roughly(place.population)} people'}: plan as of {spoken_day(place, -1)}"


def headline(found: Findings) -> str:
    """Say what to do, and then what it leaves of deaths and what it costs."""
    output = f"{_output_unit(found)} lost"
    nouns = {"cases_people": "further cases", "deaths_people": "further deaths", "output_lost": output}
    own, others = ({key: expected(found, name, key) for key in nouns} for name in (found.recommended, "no_policy"))
    if not own["deaths_people"]:
        return action(found)
    outlook = _listed([f"{each} {nouns[key]}" for key, each in own.items() if each])
    same = _unrestricted(found) and all(own[key] == others[key] for key in ("cases_people", "deaths_people"))
    units = {"cases_people": " cases", "deaths_people": " deaths"} if own["cases_people"] else {}
    otherwise = _listed([each.middle + units.get(key, "") for key, each in others.items() if each])
    against = f", against {otherwise} if nothing is done"
    basis = f"Ranges hold {LEVEL:.0%} of futures." if found.spreads else "These take the central values as certain."
    return f"{action(found)} Expect {outlook}{'' if same else against}. {basis}"


def _listed(items: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(items[:-1]), items[-1]]))


def _unrestricted(found: Findings) -> bool:
    return not found.by_rule and not found.written.restricted()[2]


def action(found: Findings) -> str:
    """Say what to do now."""
    if found.by_rule and found.advice:
        rule = found.advice.chosen.rule
        cut, weeks = found.advice.tiers.cuts[rule.tier() - 1], int(rule.terms[WAIT])
        tier, stay = f"{rule.tier()} of {found.advice.reachable}", f"{weeks} weeks" if weeks > 1 else "a week"
        used = measures_in(found.system.model, found.system.numbers, rule.levels)[rule.tier() - 1]
        steps = [f"use {used}"] * bool(used) + [f"cut contacts by {percent(cut)}"] * bool(cut > 0)
        what = f"Tier {tier} now: {', and '.join(steps)}" if steps else f"Impose no restriction (tier {tier})"
        never = "" if found.advice.restricts else f"{no_restriction(found.system)} "
        if found.advice.reachable == 1:
            return f"{never}Use {used or 'no other measure'} throughout."
        yet = " No general restriction is worth its cost yet." if used and not cut and not never else ""
        return f"{never}{what} for at least {stay}.{yet}"
    words = policy_sentence(found.written, found.place.name_day)
    lifted = found.lifted_by and not _unrestricted(found)
    return f"{words} Lift it as soon as the {event_names(found)} comes." if lifted else words

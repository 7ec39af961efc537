"""Years of life, QALYs and their cost: the tables and the chart that a health economist publishes."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from epiplan.report.content import Account, Chart, Line, Section, Table
from epiplan.report.figures import MONEY
from epiplan.report.text import in_sentence, money, roughly
from epiplan.studies.plan.health import DOMINATED, EXTENDED, SAME, Appraisal, Option
from epiplan.studies.plan.scenarios import Place
from epiplan.studies.plan.solving import Findings

PERSON_YEARS = "years of one person’s output"


def amount(place: Place, years: float) -> str:
    """Write some years of one person's output, in money where that is known."""
    if place.gdp_per_capita:
        return money(years * place.gdp_per_capita, place.currency)
    return f"{roughly(years)} {PERSON_YEARS}"


def verdict(found: Findings, appraisal: Appraisal, titles: Mapping[str, str]) -> str:
    """Say what the advice gains in health, and at what cost for each QALY."""
    name = appraisal.standing_for(found.recommended)
    own, nothing = appraisal.options[name], appraisal.options["no_policy"]
    basis = "On average" if found.spreads else "At the central values"
    if name == "no_policy":
        return f"{basis} {roughly(own.qalys * found.place.population)} QALYs are lost."
    gained = roughly((nothing.qalys - own.qalys) * found.place.population)
    words = f"{basis} the advice gains {gained} QALYs over doing nothing."
    if own.ratio is not None and own.against:
        price = amount(found.place, own.ratio)
        words += f" Against the next best option ({in_sentence(titles[own.against])}) each QALY costs {price}."
    elif own.standing in (DOMINATED, EXTENDED):
        words += f" In QALYs and output alone it is not the best: it is {in_sentence(_standing(own, titles))}."
    else:
        words += " It is also the cheapest option."
    return words


def _standing(option: Option, titles: Mapping[str, str]) -> str:
    other = in_sentence(titles[option.against]) if option.against else ""
    special = {
        SAME: f"The same as {other}",
        DOMINATED: f"Dominated by {other}",
        EXTENDED: "Dominated by a mix of two others",
    }
    return special.get(option.standing) or (f"Against {other}" if other else "The cheapest")


def account(found: Findings, appraisal: Appraisal, titles: Mapping[str, str]) -> Account:
    """Word the ranking of the options for the full report."""
    place, options = found.place, appraisal.options
    people, price = place.population, place.gdp_per_capita or 1.0
    unit = (place.currency or MONEY) if place.gdp_per_capita else PERSON_YEARS
    nothing = options["no_policy"]
    frame = pd.DataFrame(
        {
            "option": titles[name],
            **({} if each.life_years is None else {"life_years_lost": each.life_years * people}),
            "qalys_lost": each.qalys * people,
            "qalys_gained": (nothing.qalys - each.qalys) * people,
            "net_cost": (each.cost - nothing.cost) * people * price,
            "cost_per_qaly": np.nan if each.ratio is None else each.ratio * price,
            "standing": _standing(each, titles),
        }
        for name, each in options.items()
    )
    units = {"life_years_lost": "years", "qalys_lost": "QALYs", "qalys_gained": "QALYs", "net_cost": unit}
    labels = {"life_years_lost": "Life lost", "qalys_lost": "Health lost", "qalys_gained": "Health gained"}
    labels |= {"cost_per_qaly": "Cost per QALY gained"}
    basis = f"means over {appraisal.draws} futures" if found.spreads else "central values"
    ranking = Table(f"The options against doing nothing: {basis}", frame, units | {"cost_per_qaly": unit}, labels)
    method = (
        "The cost is all output lost or spent. The cost per QALY is the extra cost over the extra QALYs, against the "
        "next cheaper option that is not dominated. Years of life are not discounted, and QALYs are."
    )
    sentence, tables = verdict(found, appraisal, titles), {"cost_effectiveness": ranking}
    text, charts = [sentence, method], list[Chart]()
    if found.spreads:
        curves = pd.DataFrame({"willingness": appraisal.willingness * price, **appraisal.chances})
        shares = dict.fromkeys(appraisal.chances, "share of futures") | {"willingness": unit}
        names = {name: titles[name] for name in appraisal.chances} | {"willingness": "Willingness to pay for a QALY"}
        tables["acceptability"] = Table("The chance that each option is best", curves, shares, names)
        shown = (name for name, chances in appraisal.chances.items() if chances.max() > 0)
        lines = tuple(Line("acceptability", "willingness", name, titles[name]) for name in shown)
        charts.append(Chart("The chance that each option is best", "Best in", lines, log_x=True, y_from=0.0))
        made_for = f", which makes a QALY worth {amount(place, found.qaly_value)}" if found.qaly_value else ""
        text.append(
            f"The path and the rule were made for one value of life{made_for}. Far from it, another would do better."
        )
    section = Section("Health gained, and its cost", tuple(text), ("cost_effectiveness",), tuple(charts))
    return Account(sentence, tables, (section,))

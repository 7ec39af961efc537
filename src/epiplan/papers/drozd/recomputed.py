"""Recomputes the numbers in Drozd and Tavares's ``claims.toml``."""

import math
from collections.abc import Mapping
from typing import Any

from epiplan.model.files import load_model
from epiplan.papers.claims import Row, compare, read_claims
from epiplan.papers.drozd.deaths import infections_from_deaths
from epiplan.papers.drozd.economy import debt_and_tax
from epiplan.papers.drozd.interventions import SCENARIOS

_CLAIMS = read_claims("drozd")
_ADULTS = 200e6


def rows(scenarios: Mapping[str, Any]) -> list[Row]:
    """Compare them all, given the summary of the scenarios."""
    return [*_calibration(), *_scenarios(scenarios), *_economy()]


def _calibration() -> list[Row]:
    backed, p = infections_from_deaths().summary, load_model("testing").parameters
    reproduction, halved = p["transmission"].value / p["removal"].value, SCENARIOS["mitigation"].contact_scale
    computed = {
        "reproduction": reproduction,
        **{key: backed[key] for key in ("infections_then", "infections", "initial_infected")},
        "herd_immunity": 100 * (1 - 1 / reproduction),
        "mitigation_herd_immunity": 100 - 100 / (halved * reproduction),
        "not_isolated": math.sqrt(halved),
        "isolated": 100 * (1 - math.sqrt(halved)),
    }
    claims = _CLAIMS["calibration"]
    return compare(claims, computed, changed={"isolated": 100 * (1 - claims["not_isolated"].value)})


def _scenarios(found: Mapping[str, Any]) -> list[Row]:
    nothing, mitigation = found["nothing"], found["mitigation"]
    computed = {
        "nothing_peak": 100 * nothing["peak_infected"],
        "nothing_peak_week": nothing["peak_week"],
        "nothing_ever_infected": 100 * nothing["ever_infected"],
        "nothing_ill_at_peak": nothing["peak_infected"] * _ADULTS / 1e6,
        "nothing_overflow": nothing["weeks_over_capacity"],
        "critical_at_trigger": 0.01 * load_model("testing").parameters["critical"].value * _ADULTS,
        "mitigation_peak": 100 * mitigation["peak_infected"],
        "mitigation_overflow": mitigation["weeks_over_capacity"],
        "mitigation_ever_infected": 100 * mitigation["ever_infected"],
        "mitigation_never_infected": 100 * (1 - mitigation["ever_infected"]),
        "mitigation_fewer_deaths": 100 * (1 - mitigation["deaths"] / nothing["deaths"]),
        **{f"{name}_per_bed": found[name]["patients_per_bed"] for name in ("nothing", "mitigation")},
        **{f"{name}_until_safe": found[name]["weeks_until_safe"] for name in SCENARIOS if name != "nothing"},
    }
    changed = {f"{name}_overflow": found[name]["overflow_ends"] for name in ("nothing", "mitigation")}
    ever, mitigated = nothing["ever_infected"], mitigation["ever_infected"]
    changed["mitigation_fewer_deaths"] = 100 * (1 - (1 - mitigated) / ever)
    return compare(_CLAIMS["scenarios"], computed, changed=changed, ever_with_no_policy=ever, ever_infected=mitigated)


def _economy() -> list[Row]:
    debt = debt_and_tax().summary
    shares = {key: 100 * debt[key] for key in ("added_debt", "debt_ratio", "tax_needed")}
    return compare(_CLAIMS["economy"], {"cost": debt["cost"] / 1e12, "tax_revenue": debt["tax_revenue"], **shares})

"""Small epidemic models drawn from a seed, each of which can be written in other units."""

from dataclasses import dataclass

import numpy as np

import epiplan

FAMILIES = ("sis", "sir", "seir", "sirs", "seasons", "vectors", "reservoir")
DAYS_IN = {"day": 1, "week": 7, "month": 365 / 12, "year": 365}


@dataclass(frozen=True)
class Stranger:
    """A problem whose rates, in `content`, are per day times the parameter ``k``."""

    label: str
    content: dict
    change_every: float | None

    def problem(self, unit="day", declared=True, stock=1.0):
        """Return the model and its options, with rates per `unit`, and vectors or water `stock` times as large.

        Unless the unit is `declared`, the file calls it a day.
        """
        values = self.content["parameters"] | {"k": DAYS_IN[unit], "stock": stock}
        model = epiplan.Model(**self.content | {"parameters": values}, time_unit=unit if declared else "day")
        every = self.change_every and self.change_every / (1 if declared else DAYS_IN[unit])
        return model, {"change_every": every}


def draw(seed):
    """Return the problem of a seed. Families take turns."""
    random, family = np.random.default_rng(seed), FAMILIES[seed % len(FAMILIES)]

    def between(low, high):
        return float(f"{np.exp(random.uniform(np.log(low), np.log(high))):.3g}")

    def pick(*choices):
        return choices[random.integers(len(choices))]

    values = {"k": 1, "stock": 1, "r0": between(1.3, 4), "gamma": between(0.06, 0.3), "immunity": between(100, 700)}
    values |= {"amplitude": between(0.1, 0.4), "phase": between(1, 365), "latent": pick(between(1.5, 8), 0.02)}
    values |= {"first": between(1e-4, 3e-2), "most": between(0.3, 0.9)}
    levers = pick(("distance",), ("distance",), ("treat",), ("vaccinate",), ("distance", "treat"))
    levers = ("treat",) if family == "sis" and levers == ("vaccinate",) else levers
    shape = pick("linear", "linear", "square", "log")
    content = _disease(family, levers, values)
    content["controls"] = {name: {"max": "most", "restriction": name == "distance"} for name in levers}
    content["costs"] = {"illness": "k * gamma * I"}
    for name in levers:
        level = {"linear": name, "square": f"{name}**2", "log": f"(-log(1 - {name}) - {name})"}[shape]
        per_case = name == "treat" and pick(True, False)
        values[f"price_{name}"] = values["gamma"] * (between(0.3, 6) if per_case else between(0.005, 0.25))
        content["costs"][f"{name}_cost"] = f"k * price_{name} * {level}" + " * I" * per_case
    values |= {"days": round(between(120, 900)), "rho": between(5e-4, 1e-2)}
    span = pick("horizon", "discount", "discount", "ending")
    content |= {
        "horizon": {"horizon": "days / k"},
        "discount": {"discount": "k * rho"},
        "ending": {"discount": "k * 1e-4", "events": {"cure": {"rate": "k * rho", "ends": True}}},
    }[span]
    content |= {"parameters": values, "loss_unit": "illnesses per head"}
    extra = pick("", "", "", "cap", "total", *(("final", "peak") if span == "horizon" else ()))
    _add(extra, content, levers[0], random.uniform(0.2, 0.8))
    every = pick(None, None, None, 7.0)
    label = " ".join(filter(None, (family, "+".join(levers), shape, span, extra, every and "weekly")))
    return Stranger(label, content, every)


def _disease(family, levers, values):
    """Return the compartments and flows."""
    force = "r0 * gamma" + " * (1 - distance)" * ("distance" in levers)
    removal = "gamma" + " * (1 + 2 * treat)" * ("treat" in levers)
    compartments = {"S": {"initial": "rest", "role": "susceptible"}, "I": {"initial": "first", "role": "infected"}}
    compartments |= {} if family == "sis" else {"R": 0}
    flows = {
        "infection": ("S", "I", f"{force} * S * I"),
        "removal": ("I", "S" if family == "sis" else "R", f"{removal} * I"),
    }
    if family == "seir":
        compartments["E"] = {"role": "infected"}
        flows |= {"infection": ("S", "E", f"{force} * S * I"), "onset": ("E", "I", "E / latent")}
    if family in ("sirs", "seasons", "vectors", "reservoir"):
        flows["waning"] = ("R", "S", "R / immunity")
    if family == "seasons":
        season = "(1 + amplitude * cos(2 * pi * (k * t - phase) / 365))"
        flows["infection"] = ("S", "I", f"{force} * {season} * S * I")
    if family in ("vectors", "reservoir"):
        compartments["Z"] = {"role": "infected", "population": False, "unit": "of the carrier"}
        carried = "Z / stock" if family == "vectors" else "Z / (stock + Z)"
        fed = "stock * I" + " * (1 - Z / stock)" * (family == "vectors")
        flows |= {"infection": ("S", "I", f"{force} * S * {carried}")}
        flows |= {"feeding": (None, "Z", f"0.2 * {fed}"), "clearing": ("Z", None, "0.2 * Z")}
    if "vaccinate" in levers:
        flows["vaccination"] = ("S", "R", "0.03 * vaccinate * S")
    written = {name: {"from": a, "to": b, "rate": f"k * {rate}"} for name, (a, b, rate) in flows.items()}
    return {"compartments": compartments, "flows": written}


def _add(extra, content, lever, share):
    """Add a limit that some policies keep and some do not, or a cost that is paid once."""
    values = content["parameters"]
    if extra == "cap":
        model = epiplan.Model(**content)
        strictest = dict.fromkeys(content["controls"], values["most"])
        high, low = (epiplan.simulate(model, level).to_frame()["I"].max() for level in (None, strictest))
        values["cap"] = float(1.02 * low + share * (high - low))
        content["limits"] = {"beds": "I <= cap"}
        if share > 0.5 and high > 1.5 * low:
            # Only the limit then calls for any policy.
            del content["costs"]["illness"]
    elif extra == "total":
        values["allowed"] = 100 * share * values["most"]
        content["limits"] = {"supply": f"total(k * {lever}) <= allowed"}
    elif extra:
        content["costs"][extra] = {"value": f"{20 * share:.3g} * I", "kind": extra}

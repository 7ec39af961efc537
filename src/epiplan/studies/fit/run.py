"""Fits a series, and reads the figures off the fit."""

from typing import Any, Literal, Unpack

import numpy as np

from epiplan.arguments import Seed, ValuesOrRanges, checked
from epiplan.errors import ConvergenceError, InputError
from epiplan.inference import regimes
from epiplan.inference.checks import failures
from epiplan.inference.estimate import Estimate, estimate
from epiplan.inference.intervals import ENDS, FORECAST_DAYS, LEVEL, Intervals, band, measure
from epiplan.inference.setting import Setting
from epiplan.model.distributions import uncertain
from epiplan.model.files import ModelLike, load_model
from epiplan.model.schema import Model
from epiplan.model.transforms.contacts import OPEN
from epiplan.reader import ReadOptions, Source
from epiplan.results.encoding import plain
from epiplan.studies.country.report import with_country
from epiplan.studies.fit import sources
from epiplan.studies.fit.disease_report import assuming
from epiplan.studies.fit.economy import implied_output_lost
from epiplan.studies.fit.report import write_up
from epiplan.studies.fit.result import DEFAULT_MODEL, Fit, FitFigures, Fitted
from epiplan.studies.options import Country, Draws, Population


@checked
def fit(
    data: Source,
    population: Population | None = None,
    *,
    country: Country | None = None,
    model: ModelLike | None = None,
    observed: str | None = None,
    also: sources.Also | None = None,
    parameters: ValuesOrRanges | None = None,
    method: Literal["likelihood", "three-regime"] = "likelihood",
    bands: bool = True,
    draws: Draws | None = None,
    seed: Seed = 0,
    **reading: Unpack[ReadOptions],
) -> Fit:
    """Estimate how the reproduction number has moved, and where the epidemic stands.

    Parameters
    ----------
    data
        A file, a DataFrame or a Series, with dates and counts or with a row for each person.
    population
        The number of people that the counts come from. By default that of the `country`.
    country
        A name or an ISO code. It gives the population, and weights severity by its ages, in the year of the data's
        last date. It needs the ``countries`` extra.
    model
        A built-in name, the path of a model file, or a `Model`. By default ``"covid"``, and the headline says so.
        Data that name another disease than the model does are refused.
    observed
        What the counts are: a name from the model's ``[observed]`` table, or a compartment. By default what the
        headers say, and deaths if they say nothing.
    also
        Further series to fit with it, such as ``{"cases": "new_cases"}``: for each flow, a column of the same data,
        or a file, DataFrame or Series of its own. Each has its own delay, and a reported share that may drift.
    parameters
        Parameter values to change. Text such as ``"0.005..0.01"`` states a range or a distribution.
    method
        The posterior of a path of R, or least squares with three regimes of R.
    bands
        Whether to give 90% intervals and a forecast. Only the likelihood method can.
    draws, seed
        The number of outbreaks drawn for them, 400 by default and fewer for a long series, and their seed.
    **reading
        How to read the data, as in `data`: ``column``, ``region``, ``as_of`` and so on.

    Returns
    -------
    Fit
        R over time, the state today and, with `bands`, intervals and a forecast of four weeks.

    Examples
    --------
    >>> fitted = epiplan.fit(epiplan.example(), 5_000_000, bands=False)
    >>> round(fitted.early_reproduction, 1), fitted.effective_reproduction < 1
    (2.7, True)
    """
    loaded = load_model(DEFAULT_MODEL if model is None else model).with_parameters(parameters)
    counts = sources.read(data, loaded, population, observed, also, reading, country, parameters)
    loaded, population = counts.model, counts.population
    options = plain(
        {"population": population, **counts.record, "method": method, "bands": bands, "draws": draws, **reading}
    )
    opened = stated_open(loaded, parameters)
    if method == "likelihood":
        fitted = examine(estimate(counts.setting()), opened, bands=bands, draws=draws, seed=seed)
    elif also:
        raise InputError("The three-regime method fits one series. Leave out --also, or use --method likelihood.")
    else:
        fitted = examine(regimes.estimate(Setting(loaded, counts.main, population, counts.observed)), opened)
    result = with_country(write_up(fitted, options), counts.country)
    return assuming(result) if model is None else result


def stated_open(model: Model, parameters: ValuesOrRanges | None) -> float | None:
    """Return R when fully open, if the user has set it or the model gives it a range."""
    return model.parameters[OPEN].value if OPEN in (parameters or {}) or OPEN in uncertain(model) else None


def examine(
    found: Estimate,
    opened: float | None = None,
    *,
    bands: bool = False,
    draws: int | None = None,
    seed: int | None = None,
) -> Fitted:
    """Return the figures of an estimate, with intervals if `bands` asks for them and they can be had.

    `opened` is R when fully open, by default the early R.
    """
    setting, series, state = found.setting, found.setting.series, found.course.states[-1]
    effective = setting.reproduction(found.days, found.scales, found.course.states[1:])
    values: dict[str, Any] = {
        "as_of": series.label(setting.today - 1),
        "early_reproduction": found.early_reproduction,
        "current_reproduction": float(found.reproduction[-1]),
        "effective_reproduction": float(effective[-1]),
        "susceptible": float(state[setting.susceptible].sum()),
        "infected": float(state[setting.infected].sum()),
        "observed_total": float(series.counts.sum()),
        "fitted_total": float(found.expected.sum()),
    }
    spread, lacking = None, None
    try:
        spread = measure(found, seed or 0, draws) if bands else None
    except ConvergenceError as error:
        lacking = str(error)
    values |= _intervals(found, spread, values) if spread else {}
    values |= {"dates": [series.label(day) for day in found.days], "reproduction": found.reproduction.tolist()}
    values["state"] = found.state
    if setting.model.outcomes.output_lost:
        lost = implied_output_lost(found, setting.model, opened or found.early_reproduction)
        values["implied_output_lost"] = lost.tolist()
    if isinstance(found, regimes.Regimes):
        values["regime_reproduction"] = found.levels.tolist()
        values["regime_changes"] = [series.label(round(day)) for day in found.changes]
        values |= {"rmse": found.error, "correlation": found.correlation}
    failed = failures(found, spread)
    values |= {"fitted_since": series.label(series.starts[0]), "failed_checks": [each.name for each in failed]}
    units = {key: series.unit for key in values if key.endswith("_total") or key.startswith("forecast_")}
    return Fitted(found, FitFigures("", units, **values), effective, spread, lacking, seed, failed)


def _intervals(found: Estimate, spread: Intervals, points: dict[str, Any]) -> dict[str, Any]:
    ends = {name: band(draws, points[name]).tolist() for name, draws in spread.today.items()}
    ends["reproduction"] = spread.daily["reproduction"].tolist()
    states = band(np.array([draw.states[-1] for draw in spread.posterior.draws]), found.course.states[-1])
    ends["state"] = [dict(zip(found.state, end, strict=False)) for end in states.clip(0).tolist()]
    values = {f"{name}_{end}": pair[index] for name, pair in ends.items() for index, end in enumerate(("low", "high"))}
    for days, totals in zip(FORECAST_DAYS, spread.totals.T, strict=True):
        names = [f"forecast_{days}{suffix}" for suffix in ("", "_low", "_high")]
        values |= zip(names, np.quantile(totals, [0.5, *ENDS]).tolist(), strict=True)
    return values | {"interval_level": LEVEL}

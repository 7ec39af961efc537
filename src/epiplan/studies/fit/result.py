"""The result of `fit`."""

from dataclasses import dataclass

from epiplan.arrays import Floats
from epiplan.inference.checks import Failure
from epiplan.inference.estimate import Estimate
from epiplan.inference.intervals import Intervals
from epiplan.report.figures import PEOPLE, PER_CASE, Figures, figure
from epiplan.results.result import Result

DEFAULT_MODEL = "covid"


class Standing(Figures):
    """Where a fit says that the epidemic stands. A plan has these too."""

    as_of: str = figure("Last day of data")
    """The last day of the data: an ISO date, or a day's name if the series has no dates."""
    early_reproduction: float = figure("Early R", PER_CASE)
    """R early in the outbreak, in infections per case."""
    current_reproduction: float = figure("R today, with nobody immune", PER_CASE)
    """R today if nobody were immune, in infections per case."""
    susceptible: float = figure("Susceptible today", PEOPLE)
    """The share of the population that is susceptible today."""
    infected: float = figure("Infected today", PEOPLE)
    """The share of the population that is infected today."""
    fitted_since: str = figure()
    """The first day of the data that were fitted. Of a long series, the fit takes a recent stretch."""
    failed_checks: list[str] = figure()
    """Which of its own checks the fit failed: ``last_weeks``, ``draws`` or ``forecast``. The warnings say more."""


class FitFigures(Standing):
    """The figures of a fit."""

    effective_reproduction: float = figure("R today, allowing for immunity", PER_CASE)
    """R today, allowing for immunity, in infections per case."""
    observed_total: float = figure(unit="people")
    """The people in the series."""
    fitted_total: float = figure(unit="people")
    """The people that the fit expects over the same time."""
    dates: list[str] = figure()
    """Each day of the fitted outbreak."""
    reproduction: list[float] = figure(unit=PER_CASE)
    """R on each of `dates` if nobody were immune, in infections per case."""
    implied_output_lost: list[float] = figure(unit="share of normal output")
    """On each of `dates`, the share of normal output that the model says was lost to bring R where it was."""
    state: dict[str, float] = figure(unit=PEOPLE)
    """Each compartment at the end of the data, to pass as ``initial`` to `simulate` or `solve`."""

    interval_level: float = figure(unit="share of draws")
    """The share of draws between a figure's ``_low`` and ``_high``, which have its unit. They need ``bands``."""
    early_reproduction_low: float = figure(unit=PER_CASE)
    early_reproduction_high: float = figure(unit=PER_CASE)
    current_reproduction_low: float = figure(unit=PER_CASE)
    current_reproduction_high: float = figure(unit=PER_CASE)
    effective_reproduction_low: float = figure(unit=PER_CASE)
    effective_reproduction_high: float = figure(unit=PER_CASE)
    susceptible_low: float = figure(unit=PEOPLE)
    susceptible_high: float = figure(unit=PEOPLE)
    infected_low: float = figure(unit=PEOPLE)
    infected_high: float = figure(unit=PEOPLE)
    reproduction_low: list[float] = figure(unit=PER_CASE)
    reproduction_high: list[float] = figure(unit=PER_CASE)
    state_low: dict[str, float] = figure(unit=PEOPLE)
    state_high: dict[str, float] = figure(unit=PEOPLE)
    forecast_7: float = figure(unit="people")
    """The median of the people to be reported in the next 7 days."""
    forecast_7_low: float = figure(unit="people")
    forecast_7_high: float = figure(unit="people")
    forecast_14: float = figure(unit="people")
    """The median of the people to be reported in the next 14 days."""
    forecast_14_low: float = figure(unit="people")
    forecast_14_high: float = figure(unit="people")
    forecast_21: float = figure(unit="people")
    """The median of the people to be reported in the next 21 days."""
    forecast_21_low: float = figure(unit="people")
    forecast_21_high: float = figure(unit="people")
    forecast_28: float = figure(unit="people")
    """The median of the people to be reported in the next 28 days."""
    forecast_28_low: float = figure(unit="people")
    forecast_28_high: float = figure(unit="people")

    regime_reproduction: list[float] = figure(unit=PER_CASE)
    """With the three-regime method, R in each regime, in infections per case."""
    regime_changes: list[str] = figure()
    """The first days of the second and third regimes."""
    rmse: float = figure(unit="people per day")
    """The root mean square error of the three regimes, in people per day."""
    correlation: float = figure()
    """The correlation between their fit and the counts."""


class Fit(Result, FitFigures):
    """The result of `fit`. Its first table has R and the epidemic's size on each day.

    Examples
    --------
    >>> fitted = epiplan.fit(epiplan.example(), 5_000_000, bands=False)
    >>> fitted.as_of, fitted.units["infected"]
    ('2020-04-25', 'share of the population')
    """

    kind = "fit"
    state: dict[str, float] = FitFigures.state


@dataclass(frozen=True, eq=False)
class Fitted:
    """All that a fit found. `effective` is R on each day, allowing for immunity; `lacking` says why no `spread`."""

    estimate: Estimate
    figures: FitFigures
    effective: Floats
    spread: Intervals | None
    lacking: str | None
    seed: int | None
    failures: tuple[Failure, ...]

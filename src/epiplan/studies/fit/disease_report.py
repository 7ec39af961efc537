"""What a result says of its disease: that it was assumed, or that the model may be of another time."""

from dataclasses import replace
from typing import TypeVar

from epiplan.model.schema import Model
from epiplan.reader import Series
from epiplan.reader.diseases import COVID, variant_in
from epiplan.results.result import Result
from epiplan.studies.fit.disease import diseases_of, self_description
from epiplan.studies.fit.result import DEFAULT_MODEL

ASSUMED = "COVID-19 of 2020 is assumed; --model changes that."
_Result = TypeVar("_Result", bound=Result)


def assuming(result: _Result) -> _Result:
    """Return a result whose headline says that no model was given."""
    return replace(result, headline=f"{result.headline} {ASSUMED}")


def wrong_disease(model: Model, series: Series) -> tuple[str, ...]:
    """Return a warning if the data's dates, or the variant that they name, do not suit the model."""
    year, variant = series.origin.year if series.origin else None, series.naming.variant
    if model.name == DEFAULT_MODEL and (year is None or year < 2019) and not variant:
        when = "have no dates" if year is None else f"are from {year}"
        return (f"The model is COVID-19 of 2020, but the data {when}. For another disease, give its --model.",)
    if variant and COVID in diseases_of(model) and variant not in map(variant_in, self_description(model)):
        return (
            f"The data name the {variant.title()} variant, but the model {model.name} is of another form of COVID-19. "
            f"For that variant, give --model covid-{variant}.",
        )
    if model.name == "influenza" and year is not None and year > 1930:
        return (
            f"The model is the influenza of 1918, but the data are from {year}. Beyond a forecast of the counts, give "
            "--model influenza-seasonal, influenza-1957 or influenza-2009.",
        )
    return ()

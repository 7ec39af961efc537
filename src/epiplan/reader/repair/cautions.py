"""What a user should know of a series before trusting it."""

from collections.abc import Iterator

import numpy as np

from epiplan.arrays import Floats
from epiplan.reader import words
from epiplan.reader.options import Doubt, ReadOptions, quote
from epiplan.reader.repair import excess
from epiplan.reader.select.extraction import Extract
from epiplan.reader.series import Series

_RATES = {
    True: "A fit turns them into counts by its --population.",
    False: "A fit would take them for people. Give a column of counts, or say in the header per how many they are.",
}


def cautions(found: Extract, series: Series, options: ReadOptions) -> Iterator[str]:
    """Notes and doubts on what the counts are."""
    names, meaning = " ".join(found.names), series.meaning
    if meaning.per:
        yield Doubt(f"The values are no counts: {quote(names)} gives them {meaning.per}. {_RATES[bool(meaning.base)]}")
    elif not series.stock and not meaning.base and not np.allclose(series.raw, series.raw.round(), rtol=0):
        yield "Some values are not whole numbers. Check that they are counts, not rates or averages."
    gross_deaths = (meaning.kind == "deaths" or meaning.all_causes) and not options.get("excess")
    if gross_deaths and ((usual := excess.background(series)) or meaning.all_causes):
        level = f"a flat background of about {float(f'{usual:.2g}'):,.0f} a week" if usual else "their usual level"
        yield Doubt(
            f"These {'are' if meaning.all_causes else 'look like'} deaths from all causes, and a fit takes {level} "
            "for epidemic deaths. Give --excess to take it off."
        )
    if words.BY_EVENT.within(f"{names} {found.timeline.column.name}") and series.usable[-1] and not series.reports:
        yield "Counts by date of event are often still low in the last days; --as-of leaves those out."


def doubts(values: Floats, series: Series) -> Iterator[str]:
    """Warnings on how the `values` of the source became the series."""
    if series.may_be_new:
        other = "can rise as steadily this early, and " * bool(np.ptp(values[-3:]))
        yield (
            f"The values were read as running totals, {values[-1]:,.0f} in all. New counts {other}"
            f"would come to {values.sum():,.0f}. Check which they are, and give "
            "--cumulative or --no-cumulative."
        )
    fall = int(series.reported.argmin())
    before = series.earlier + series.reported[:fall].sum()
    if before >= 20 and not series.baseline and -series.reported[fall : fall + 4].sum() > before / 3:
        yield (
            f"The report of {series.label(series.reported_days[fall])} takes back {-series.reported[fall]:,.0f} of the "
            f"{before:,.0f} counted before it, and was read as a revision. If the count started again there, correct "
            "the file or stop before it with --as-of."
        )

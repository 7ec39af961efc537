"""Sets the places that a data file names against the country that was asked for."""

from contextlib import suppress

from epiplan.errors import InputError
from epiplan.reader import AmbiguousInput, Opened, ReadOptions, distinct_cells, headed_table
from epiplan.reader.options import named_columns, quote, texts_of
from epiplan.reader.words import Vocabulary
from epiplan.studies.country.demography import recognised

_COUNTRIES = Vocabulary(
    "country countries country_region country_name country_code countries_and_territories location location_name "
    "entity nation area_name iso_code iso3 pays país paese land staat страна 国家"
)
_PLACES = Vocabulary("state provin* region* county district* city municip* estado bundesland borough prefecture")
_NO_CHOICE = "and --country does not choose among them."


def other_place(opened: Opened, country: str, reading: ReadOptions) -> str | None:
    """Return what the chosen data call their place, unless that is the `country` or they do not say.

    Raises `AmbiguousInput` if they hold several countries, of which the reader might take the total.
    """
    whole, region, columns = headed_table(opened), reading.get("region"), named_columns(reading)
    headers = [] if whole is None else [column.name for column in whole.columns]
    named = [] if region is None else texts_of(region)
    for column, value in (reading.get("where") or {}).items():
        named += texts_of(value) if _PLACES.within(str(column)) else []
    for header in filter(_COUNTRIES.covers, headers):
        cells = []
        with suppress(InputError):  # the reader says what is wrong with the choice of rows
            cells = distinct_cells(opened, header, reading)
        own, known = [cell for cell in cells if recognised(cell) == country], list(filter(recognised, cells))
        if len(cells) > 1 and region is None and (own or 2 * len(known) > len(cells)):
            rest = _NO_CHOICE if own else f"and none of them is {country}."
            raise AmbiguousInput(f"The column {quote(header)} has several places, {rest}", "region", own or cells)
        if len(cells) == 1 and not own and not named and (known or reading.get("where")):
            named = cells
    # Short headers, such as ID or NO, are also ISO codes.
    by_country = [header for header in headers if len(header) > 3 and recognised(header)]
    if len(by_country) > 1 and region is None and not columns:
        own = [header for header in by_country if recognised(header) == country]
        raise AmbiguousInput(f"There is a column for each country, {_NO_CHOICE}", "column", own or by_country)
    named += [column for column in columns if column in by_country]
    return ", ".join(name for name in named if name and recognised(name) != country) or None

"""Each industry's workers, contacts and the like: the user's figures, and defaults by section for the rest."""

import tomllib
from importlib.resources import files

import numpy as np

from epiplan.arrays import Floats
from epiplan.errors import InputError, blaming
from epiplan.reader import Source
from epiplan.reader.accounts.cells import source_name
from epiplan.reader.accounts.codes import Code
from epiplan.reader.accounts.lists import Listed, read_figures
from epiplan.reader.options import listing, quote
from epiplan.studies.sectors.matching import Names, match_rows, spread_amounts, spread_rates

_SOURCES = {
    "workers": "workers from value added (Haw et al. 2022)",
    "work_contacts": "work contacts (DAEDALUS; Haw et al. 2022)",
    "customer_contacts": "customer contacts (DAEDALUS; Haw et al. 2022)",
    "visitor_contacts": "visitor contacts (Haw et al. 2022)",
    "home_working": "home working (DAEDALUS, after Gottlieb et al. 2021)",
    "floor": "floors (the lockdown of April 2020, in Haw et al. 2022)",
}


class Figures:
    """The user's table, which may be absent, by industry. `used` has the columns that were asked for."""

    def __init__(self, source: "Source | None", industries: list[Code], names: Names) -> None:
        self.name, self._industries = source_name(source, "sector_data"), industries
        with blaming(self.name):
            self._table = Listed([], [], {}, {}, []) if source is None else read_figures(source, names)
            self._matches = match_rows(self._table.labels, self._table.codes, industries, names)
            if source is not None and not self._matches:
                raise InputError("none of its rows is for an industry of the input-output table. Use that one's codes.")
        self.used: set[str] = set()
        self._defaults: list[str] = []

    def has(self, key: str) -> bool:
        """Whether the user gives a column."""
        return key in self._table.columns

    def heading(self, key: str) -> str:
        """Name a column for a note."""
        return f"{quote(self._table.headings[key])} of {self.name}"

    def money(self, key: str, weights: Floats | None, needed: Floats) -> Floats:
        """Return sums of money, for each industry where `needed` is above 0. Only `weights` can split a row."""
        matches = [match for match in self._matches if weights is not None or len(match.industries) == 1]
        self.used.add(key)
        with blaming(self.name):
            found = spread_amounts(matches, self._table.columns[key], needed if weights is None else weights)
        if lacking := [self._industries[index].text for index in np.flatnonzero(np.isnan(found) & (needed > 0))]:
            raise InputError(f"{self.heading(key)} has nothing for {listing(lacking, 4)} alone. Give a row for each.")
        return np.nan_to_num(found)

    def people(self, value_added: Floats, kept: list[int]) -> dict[str, Floats]:
        """Return workers, contacts, home working and floors by industry. The notes speak of those that are `kept`."""
        table = tomllib.loads(files(__package__).joinpath("defaults.toml").read_text("utf-8"))
        usual = [np.mean([table["sections"][each] for each in code.sections], axis=0) for code in self._industries]
        found = dict(zip(table["columns"], np.transpose(usual), strict=True))
        found["workers"] = found["workers"] * value_added
        for key, default in found.items():
            own = self._own(key, default)
            given = ~np.isnan(own)
            # The user's workers are in a unit of their own, which the defaults must take.
            scale = own[given].sum() / default[given].sum() if key == "workers" and default[given].any() else 1
            found[key] = np.where(given, own, default * scale)
            if lacking := [self._industries[index].text for index in kept if not given[index]]:
                self._defaults.append(_SOURCES[key] + (f" for {listing(lacking, 3)}" if given.any() else ""))
        return found | {"floor": found["floor"].clip(max=1)}

    def notes(self) -> list[str]:
        """Say what came from the user and what from the defaults."""
        table, notes = self._table, []
        if table.labels:
            used = [
                f"{quote(each)} as {key.replace('_', ' ')}" for key, each in table.headings.items() if key in self.used
            ]
            spare = [heading for key, heading in table.headings.items() if key not in self.used]
            matched = {row for match in self._matches for row in match.rows}
            unmatched = [label for row, label in enumerate(table.labels) if row not in matched]
            notes.append(
                f"From {self.name}: {', '.join(used) or 'nothing'}."
                + (f" Not needed: {listing(spare)}." if spare else "")
                + (f" Columns ignored: {listing(table.ignored, 12)}." if table.ignored else "")
                + (f" Rows ignored: {listing(unmatched, 6)}." if unmatched else "")
            )
        if self._defaults:
            notes.append(f"Defaults by section, from the UK: {', '.join(self._defaults)}. --sector-data replaces them.")
        return notes

    def _own(self, key: str, default: Floats) -> Floats:
        if not self.has(key):
            return np.full(len(default), np.nan)
        self.used.add(key)
        values = self._table.columns[key]
        if key != "workers":
            workers = self._table.columns.get("workers", np.ones(len(values)))
            return spread_rates(self._matches, values, workers, len(default))
        with blaming(self.name):
            if not np.nansum(found := spread_amounts(self._matches, values, default)) > 0:
                raise InputError("it gives the industries no workers. Fill in that column, or leave it out.")
        return found

"""``epiplan stratify``."""

import sys
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from epiplan.cli.options import ModelArgument, number, pairs
from epiplan.errors import InputError
from epiplan.files import write_new

_AGE, _REGION, _SECTOR = "By age", "By region", "By sector"
_Hospitals = Literal["shared", "separate"] | None


def _option(metavar: str, about: str, panel: str | None = None) -> Any:
    return typer.Option(metavar=metavar, help=about, rich_help_panel=panel)


@dataclass(frozen=True)
class AgeFlags:
    """The age groups."""

    population: Annotated[str | None, _option("FILE|N,N", "People by age, in any bands.", _AGE)] = None
    ages: Annotated[str | None, _option("0,20,65", "The first age of each group.", _AGE)] = None
    contacts: Annotated[list[str] | None, _option("[SETTING=]FILE", "A contact matrix. Repeatable.", _AGE)] = None
    contact_ages: Annotated[str | None, _option("0,5,...", "The matrix's bands, if unusual and unlabelled.", _AGE)] = (
        None
    )
    acts_on: Annotated[list[str] | None, _option("CONTROL=SETTING,...", "Where a control acts.", _AGE)] = None
    by_age: Annotated[list[str] | None, _option("NAME=FILE|N,N", "A parameter, or a cost's weight.", _AGE)] = None
    age_hospitals: Annotated[_Hospitals, typer.Option(help="Default: shared.", rich_help_panel=_AGE)] = None

    def table(self) -> dict[str, Any]:
        """Return the keys of ``[groups.age]``, but for those by name."""
        files = [each if "=" in each and not Path(each).exists() else f"all={each}" for each in self.contacts or ()]
        return {
            "population": _values("--population", self.population),
            "ages": _ages("--ages", self.ages),
            "contacts": pairs("--contacts", files) or None,
            "contact_ages": _ages("--contact-ages", self.contact_ages),
            "acts_on": {name: _words(text) for name, text in pairs("--acts-on", self.acts_on).items()} or None,
            "hospitals": self.age_hospitals,
        }


@dataclass(frozen=True)
class RegionFlags:
    """The regions."""

    regions: Annotated[str | None, _option("FILE|N,N", "People by region, with or without names.", _REGION)] = None
    mobility: Annotated[str | None, _option("FILE", "Where each region's people spend their time.", _REGION)] = None
    travel: Annotated[float | None, _option("SHARE", "Contacts made with all regions at large.", _REGION)] = None
    by_region: Annotated[list[str] | None, _option("NAME=FILE|N,N", "A parameter, or a cost's weight.", _REGION)] = None
    region_hospitals: Annotated[_Hospitals, typer.Option(help="Default: separate.", rich_help_panel=_REGION)] = None

    def table(self) -> dict[str, Any]:
        """Return the keys of ``[groups.region]``, but for those by name."""
        people = _values("--regions", self.regions)
        return {
            "population": people,
            "mobility": self.mobility,
            "travel": self.travel,
            "hospitals": self.region_hospitals,
        }


def command(
    model: ModelArgument,
    *,
    country: Annotated[
        str | None, _option("NAME", "Take people, contacts and severity by age from this country.", _AGE)
    ] = None,
    age: AgeFlags,
    region: RegionFlags,
    sectors: Annotated[str | None, _option("FILE", "An input-output table.", _SECTOR)] = None,
    sector_groups: Annotated[
        str | None, _option("all|sections|FILE", "How its industries become sectors. Default: 11 sectors.", _SECTOR)
    ] = None,
    sector_data: Annotated[str | None, _option("FILE", "Workers, contacts and more, by industry.", _SECTOR)] = None,
    common: Annotated[list[str] | None, _option("CONTROL", "Keep one level of this for all groups.")] = None,
    pooled: Annotated[list[str] | None, _option("DEFINITION", "This reads all who share a hospital.")] = None,
    reproduction: Annotated[float | None, _option("R0", "Scale transmission to this R0.")] = None,
    vaccine_supply: Annotated[float | None, _option("SHARE", "Share of the population vaccinated a week.")] = None,
    vaccine_start: Annotated[float | None, _option("DAY", "With --vaccine-supply: its first day.")] = None,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="FILE", help="The model file to write.")
    ] = None,
) -> None:
    """Divide a model by age and region, or by sector, into a model file that every command takes."""
    from epiplan.model.files import load_model, parse_model
    from epiplan.report.text import printable
    from epiplan.studies.models.stratify import file_text, sector_content, stratified_content

    plain = load_model(model)
    costs = plain.strata.costs if plain.strata else plain.costs
    groups: dict[str, Any] = {"reproduction": reproduction, "pooled": pooled}
    for kind, table, named in (("age", age.table(), age.by_age), ("region", region.table(), region.by_region)):
        for name, text in pairs(f"--by-{kind}", named).items():
            table.setdefault("costs" if name in costs else "parameters", {})[name] = _values(
                f"--by-{kind} {name}", text
            )
        if any(value is not None for value in table.values()) or (kind == "age" and country is not None):
            groups[kind] = table | {"common": common}
    if vaccine_start is not None and vaccine_supply is None:
        raise InputError("--vaccine-start has no vaccine. Add --vaccine-supply.")
    vaccination = None if vaccine_supply is None else {"supply": vaccine_supply, "start": vaccine_start}
    if any(each is not None for each in (sectors, sector_groups, sector_data)):
        others = {"country": country, **groups, "common": common}
        content = sector_content(model, sectors, sector_groups, sector_data, others, vaccination)
    elif groups.keys() & {"age", "region"}:
        content = stratified_content(model, groups, vaccination, country)
    else:
        raise InputError("No groups are given. Add --country or --population for age groups, --regions, or --sectors.")
    text = file_text(content)
    for note in parse_model(text, model).assumptions:
        if note not in plain.assumptions:
            print(printable(note), file=sys.stderr)
    if output is None:
        sys.stdout.buffer.write(text.encode())
        return
    write_new(output, text.encode())
    print(f"Wrote {output}. Give it as MODEL to simulate, solve or plan.")


def _words(text: str) -> list[str]:
    return [word.strip() for word in text.split(",")]


def _values(flag: str, text: str | None) -> list[float] | str | None:
    """Read numbers between commas, or leave the name of a file as it is."""
    if text is None or Path(text).exists() or not set(text) <= set("0123456789.,e+-/ "):
        return text
    return [number(flag, word) for word in _words(text)]


def _ages(flag: str, text: str | None) -> list[int] | None:
    if text is not None and not all(word.isdecimal() for word in _words(text)):
        raise InputError(f"{flag} {text!r} cannot be read. Give the first age of each band, such as 0,20,65.")
    return None if text is None else [int(word) for word in _words(text)]

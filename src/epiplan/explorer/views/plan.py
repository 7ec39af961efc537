"""The Plan view: what was read from a file, then the fit and the plan."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

from epiplan.errors import InputError
from epiplan.explorer.jobs import Json
from epiplan.explorer.scenario import Scenario
from epiplan.explorer.views import commands, parts
from epiplan.explorer.workspace import Workspace
from epiplan.progress import announce
from epiplan.report.content import Section, after_headline
from epiplan.results.result import Result
from epiplan.studies.country.demography import countries
from epiplan.studies.country.run import localise
from epiplan.studies.data.run import data
from epiplan.studies.plan.run import plan


def _read(workspace: Workspace, scenario: Scenario) -> Result:
    file = workspace.data(scenario.data)
    announce(f"Reading {file.name}")
    key = ("data", scenario.data, scenario.reading)
    return workspace.remember(key, lambda: data(file.path, **scenario.read_options()))


def read(workspace: Workspace, scenario: Scenario) -> Iterator[Json]:
    """Yield what was read."""
    found = _read(workspace, scenario)
    sections = (parts.section(each, found.tables, half=True) for each in found.sections)
    yield parts.view(found, sections, commands.on_data("data", scenario)) | {"filters": _filters(found)}


def _filters(found: Result) -> dict[str, list[str]]:
    """Return the values of the columns that pick rows of a list of people."""
    if "outcomes" not in found.tables:
        return {}
    return {
        str(name): rows["value"].tolist() for name, rows in found.to_frame("outcomes").groupby("column", sort=False)
    }


def country(workspace: Workspace, scenario: Scenario) -> Iterator[Json]:
    """Yield the countries for the menu, and then the chosen one's figures for the year that the data end."""
    yield {"names": countries()}
    if scenario.country:
        last = None
        with suppress(InputError):  # no data yet, or a question about them
            last = _read(workspace, scenario).summary["last_date"]
        local = localise(workspace.model(scenario.model), scenario.country, year=last and int(last[:4]))
        found = local.country
        yield {"chosen": found.name, "year": found.year, "population": found.population, "parameters": local.offered}


def _population(scenario: Scenario) -> float | None:
    if scenario.population is None and scenario.country is None:
        raise InputError("The population is missing. Enter the number of people that the counts come from.")
    return scenario.population


def result(workspace: Workspace, scenario: Scenario) -> Result:
    """Return the plan."""
    return workspace.remember(
        scenario,
        lambda: plan(
            workspace.data(scenario.data).path,
            _population(scenario),
            country=scenario.country,
            model=workspace.model(scenario.model),
            observed=scenario.observed,
            # In a list, a name can only be a column's: a link must not name a file on this computer.
            also={flow: [column] for flow, column in scenario.also},
            parameters=dict(scenario.changes.parameters),
            gdp_per_capita=scenario.gdp_per_capita,
            value_of_qaly=scenario.value_of_qaly,
            title=scenario.title,
            currency=scenario.currency,
            bands=not scenario.quick,
            frontier=not scenario.quick,
            **scenario.allowed.keywords(),
            **scenario.read_options(),
        ),
    )


def make_plan(workspace: Workspace, scenario: Scenario) -> Iterator[Json]:
    """Yield the quick plan as soon as there is one, and then the plan with its bands and frontier."""
    if not scenario.quick and not workspace.remembers(scenario):
        yield _plan_view(workspace, replace(scenario, quick=True)) | {"quick": True}
    yield _plan_view(workspace, scenario)


def _plan_view(workspace: Workspace, scenario: Scenario) -> Json:
    found = result(workspace, scenario)
    sections = [parts.section(each, found.tables) for each in after_headline(found)]
    sections += [parts.section(each, found.tables, folded=True) for each in found.sections]
    sections.append(parts.section(Section("What this assumes", found.assumptions), {}, folded=True))
    return parts.view(found, sections, commands.to_plan(scenario), assumptions=(), brief=found.title)

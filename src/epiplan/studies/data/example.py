"""`example`: a synthetic death series to try the tool on."""

from datetime import date

import numpy as np
import pandas as pd

from epiplan.arguments import checked
from epiplan.compile.system import System
from epiplan.model.files import load_model
from epiplan.solvers.simulation.policies import Schedule
from epiplan.solvers.simulation.simulator import run
from epiplan.studies.paths.report import dates
from epiplan.studies.sectors.example import example_table

POPULATION = 5_000_000


@checked
def example(*, sectors: bool = False) -> pd.DataFrame:
    """Return synthetic daily deaths for a population of 5,000,000.

    They are the ``covid-papers`` model's deaths with negative-binomial noise. R is 2.6 from 50 cases on
    1 February 2020 and 0.9 from 14 March; the series runs from 20 February to 25 April.

    Parameters
    ----------
    sectors
        Return a synthetic input-output table of 21 industries instead, for `stratify`.

    Returns
    -------
    pandas.DataFrame
        The columns ``date`` and ``deaths``, or the input-output table.

    Examples
    --------
    >>> epiplan.example().shape
    (66, 2)
    >>> epiplan.example(sectors=True).shape
    (23, 24)
    """
    if sectors:
        return example_table()
    model = load_model("covid-papers", {"open_reproduction": 2.6, "initial_infected": 50 / POPULATION})
    level = (1 - (0.9 / 2.6) ** 0.5) / model.parameters["effectiveness"].value
    expected = np.diff(run(System(model), Schedule({42: level}), span=85).totals["deaths"]) * POPULATION
    deaths = np.random.default_rng(2020).negative_binomial(60, 60 / (60 + expected))
    frame = pd.DataFrame({"date": dates(date(2020, 2, 1), np.arange(85.0)), "deaths": deaths})
    return frame.iloc[19:].reset_index(drop=True)

"""Writes up a fit with three regimes of R."""

from dataclasses import replace
from typing import TypeVar

import pandas as pd

from epiplan.inference.regimes import Regimes
from epiplan.report.content import Table
from epiplan.results.result import Result
from epiplan.studies.paths.report import PER_CASE

Fitted = TypeVar("Fitted", bound=Result)


def with_regimes(usual: Fitted, found: Regimes) -> Fitted:
    """Return what `fit` always gives, with the levels of R, their dates and the quality of the fit."""
    setting = found.setting
    dates = [setting.series.label(round(day)) for day in (found.days[0], *found.changes)]
    frame = pd.DataFrame({"regime": ["First", "Second", "Third"], "from": dates, "reproduction": found.levels})
    added = {
        "regime_reproduction": (found.levels.tolist(), PER_CASE),
        "regime_changes": (dates[1:], ""),
        "rmse": (found.error, "people per day"),
        "correlation": (found.correlation, ""),
    }
    first, second, *others = usual.sections
    return replace(
        usual,
        summary={**usual.summary, **{key: value for key, (value, _) in added.items()}},
        units={**usual.units, **{key: unit for key, (_, unit) in added.items()}},
        tables={**usual.tables, "regimes": Table("Regimes", frame, {"reproduction": PER_CASE}, {"reproduction": "R"})},
        sections=(
            replace(first, text=(found.method, *first.text), tables=("regimes", *first.tables)),
            replace(second, text=()),
            *others,
        ),
    )

"""Puts the numbers of the files that a model names in their place, so that the model stands alone."""

import os
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from epiplan.errors import InputError, blaming
from epiplan.model.attached.timetable import read_course
from epiplan.model.groups.grouping import named_files
from epiplan.model.groups.tables import Labelled, read_list, read_matrix


def attach(content: dict[str, Any], folder: Path, *, trusted: bool = False) -> None:
    """Replace each path or pandas object under ``groups``, and each parameter's table, by its numbers.

    Groups take their names from the population's labels only if the caller chose the files, and so is `trusted`.
    """
    for key, holder, name in list(named_files(content, (str, os.PathLike, pd.DataFrame, pd.Series))):
        (section, kind, role, *_), given = key.split("."), holder[name]
        is_path = isinstance(given, str | os.PathLike)
        source = folder / given if is_path else given
        if section == "parameters":
            with blaming(f"{key}: {given}"):
                holder.update(read_course(source, kind))
            continue
        table = content["groups"][kind]
        with blaming(f"{key}: {given}" if is_path else key):
            matrix = role in ("contacts", "mobility")
            found = read_matrix(source) if matrix else read_list(source, people=role == "population")
            found = _in_order(found, table, kind)
            if role != "parameters" and not (found.values >= 0).all():
                raise InputError("it holds a negative number. Give 0 or more throughout.")
            _adopt_labels(found, table, kind, role, trusted)
        holder[name] = found.values.tolist()


def _in_order(found: Labelled, table: dict[str, Any], kind: str) -> Labelled:
    names = table["names"] if isinstance(table.get("names"), list | tuple) else ()
    found = found.ordered(names)
    own, wanted = ({str(each).casefold() for each in texts} for texts in (found.labels, names))
    if own != wanted and own & wanted and (kind == "region" or not found.ages):
        raise InputError("some of its labels are the groups' names and some are not. Make them the same.")
    return found


def _adopt_labels(found: Labelled, table: dict[str, Any], kind: str, role: str, trusted: bool) -> None:
    ages = found.ages if kind == "age" else None
    if ages and role in ("population", "contacts"):
        if not (np.diff(ages) > 0).all():
            raise InputError("an age comes more than once. Keep one row for each, for one place, year and both sexes.")
        key = "population_ages" if role == "population" else "contact_ages"
        if not np.array_equal(table.setdefault(key, ages), ages):
            raise InputError(f"its ages differ from {key}, or from those of another setting. Make them the same.")
    elif trusted and role == "population" and found.labels and "ages" not in table:
        table.setdefault("names", list(found.labels))

"""Reads a saved result."""

import json
import os
from collections.abc import Callable
from typing import TypeVar

from epiplan.errors import InputError
from epiplan.results.folder import RESULT, as_path
from epiplan.results.result import FORMAT, Result

Kind = TypeVar("Kind", bound=Result)


def opened(path: str | os.PathLike[str], class_of: Callable[[str], type[Kind]]) -> Kind:
    """Return the result in a file or folder, as the class that its kind calls for."""
    file = as_path(path)
    if file.is_dir():
        file /= RESULT
    try:
        content = json.loads(file.read_bytes())
        if content["format"] > FORMAT:
            raise InputError(f"its format, {content['format']}, is newer than this epiplan reads. Upgrade epiplan.")
        return class_of(content["kind"])._from_json(content)
    except OSError as error:
        raise InputError(f"{file}: {error.strerror}. Give a folder that a result was saved to.") from None
    except InputError as error:
        raise InputError(f"{file}: {error}") from None
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError):
        raise InputError(f"{file} is damaged or is not an epiplan result. Run the command again.") from None

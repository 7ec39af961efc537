"""The errors that users see: each names a cause and a remedy."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches


class EpiplanError(Exception):
    """Base of every error that epiplan raises on purpose."""


class InputError(EpiplanError, ValueError):
    """A file, a model or an argument cannot be used. The command line exits with status 2."""


class ConvergenceError(EpiplanError, RuntimeError):
    """A solver did not reach the accuracy asked for. The command line exits with status 3."""


def flag(keyword: str) -> str:
    """Return the command line's name for a keyword argument."""
    return "--" + keyword.replace("_", "-")


def suggest(name: object, known: Iterable[str], most: int = 20) -> str:
    """Return a sentence that offers the nearest known name, or else lists the choices."""
    choices = list(known)
    folded = {choice.casefold(): choice for choice in choices}
    close = get_close_matches(str(name).casefold(), folded, n=1, cutoff=0.6)
    if close:
        return f"Did you mean {folded[close[0]]!r}?"
    if not choices:
        return "There are none to choose from."
    more = f" and {len(choices) - most} more" if len(choices) > most else ""
    return f"Choose from {', '.join(choices[:most])}{more}."


@contextmanager
def blaming(place: object) -> Iterator[None]:
    """Put the file or the key that is at fault before the message of any `InputError`."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None

"""The range of relative errors that every solver can be asked for."""

from epiplan.errors import InputError


def check_tolerance(tolerance: float) -> None:
    """Raise `InputError` unless a solver can aim at this relative error in the loss."""
    if not 1e-8 <= tolerance <= 0.1:
        raise InputError(f"The tolerance cannot be {tolerance:g}. Give a relative error from 1e-8 to 0.1.")

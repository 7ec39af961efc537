"""The flags of `SolveOptions`. Each field has the name of its option, and reaches every command that solves."""

from dataclasses import asdict, dataclass
from typing import Annotated, Any

import typer

from epiplan.solvers.registry import METHODS

METHODS_HELP = ", ".join(f"{name} (a {entry.policy})" for name, entry in METHODS.items())


@dataclass(frozen=True)
class PolicyFlags:
    """What a policy is allowed to do."""

    limits: Annotated[
        list[str] | None,
        typer.Option("--limit", metavar="INEQUALITY", help="Keep to this: 'I <= 0.05', or 'total(u) <= 30'."),
    ] = None
    icu_limit: Annotated[bool, typer.Option("--icu-limit", help="Keep intensive care within capacity.")] = False
    output_budget: Annotated[
        float | None, typer.Option(metavar="YEARS", help="The most output to lose: 0.05 is 5% of a year's.")
    ] = None
    change_every: Annotated[float | None, typer.Option(metavar="DAYS", help="Change the policy only so often.")] = None

    def keywords(self) -> dict[str, Any]:
        """Return the options whose flags were given."""
        return {name: value for name, value in asdict(self).items() if value is not None}


@dataclass(frozen=True)
class SolveFlags(PolicyFlags):
    """All that a method is asked."""

    max_days: Annotated[float | None, typer.Option(metavar="N", help="The longest lockdown of a window.")] = None
    tolerance: Annotated[float | None, typer.Option(help="Relative error in the loss to refine to.")] = None

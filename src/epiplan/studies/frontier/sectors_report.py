"""What closes along the frontier of a model with sectors."""

import pandas as pd

from epiplan.report.content import Account, Section, Table
from epiplan.report.text import number
from epiplan.studies.frontier.tracing import Curve
from epiplan.studies.paths.sectors_report import closed, closures, few

_ADDED = (
    "The frontier adds pupils' later earnings and limits on private life to lost output, as the policies weigh them."
)


def account(curve: Curve) -> Account:
    """Describe each policy at its tightest. A model without sectors has nothing to say."""
    system = curve.system
    if not system.model.economy:
        return Account()
    first: dict[str, str] = {}
    for point in curve.points:
        for name, title in closed(system, point.tightest).items():
            first.setdefault(name, f"{title} at {number(point.value, 3)}")
    unit = system.model.parameters[curve.parameter].unit
    order = "; ".join(few([*first.values()]))
    sentence = f"Closures first appear at these values of life{f', in {unit}' if unit else ''}: {order}."
    rows = [(point.value, closures(system, point.tightest)) for point in curve.points]
    frame = pd.DataFrame(rows, columns=["value_of_life", "measures"])
    return Account(
        sentence if first else "No sector closes at any of these values of life.",
        {"frontier_closures": Table("Each policy at its tightest", frame, {"value_of_life": unit})},
        (Section("What closes along the frontier", tables=("frontier_closures",)),),
        assumptions=(_ADDED,),
    )

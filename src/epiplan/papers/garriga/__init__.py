"""Garriga, Manuelli and Sanghi (2020), "Optimal Management of an Epidemic", on the ``vaccine`` models.

Each function takes a `calibration`: ``"appendix"`` has the loss and the values of the paper's appendices, and is the
one to compare with its results. ``"printed"``, the default, follows the main text, under which no restriction is best.
``"fitted"`` weighs deaths eight times as much as that, a factor that is not in the paper.
"""

from epiplan.papers.garriga.comparisons import recurrence, scenarios, sensitivity, values_of_life
from epiplan.papers.garriga.paths import policy_map, steady_state, time_paths, vaccine_value

__all__ = [
    "policy_map",
    "recurrence",
    "scenarios",
    "sensitivity",
    "steady_state",
    "time_paths",
    "vaccine_value",
    "values_of_life",
]

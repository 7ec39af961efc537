"""Garriga, Manuelli and Sanghi (2020), "Optimal Management of an Epidemic", on the model ``vaccine``.

Each function takes a `calibration`: ``"printed"`` has the paper's values, under which no restriction is best, and
``"fitted"`` weighs deaths eight times as much, a factor that is not in the paper.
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

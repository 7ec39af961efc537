"""Alvarez, Argente and Lippi (2020): Table 2, the numbers in its text, and its nine figures."""

from typing import Any

from epiplan.papers.alvarez.case import solve_case
from epiplan.papers.alvarez.recomputed import rows
from epiplan.papers.alvarez.report import heat_map, panels, path_tables, state_table, surface
from epiplan.papers.alvarez.welfare import antibody_test_value, late_start, welfare_table
from epiplan.papers.chapter import Chapter, DataFiles
from epiplan.report.content import Section, Table

_FIGURES: dict[int, tuple[str, dict[str, Any]]] = {
    1: ("the benchmark", {}),
    3: ("effectiveness 0.3", {"effectiveness": 0.3}),
    4: ("fatality 0.5%", {"fatality": 0.005}),
    5: ("value of life 10", {"value_of_life": 10}),
    6: ("value of life 30", {"value_of_life": 30}),
    7: ("transmission 0.1", {"transmission": 0.1}),
    8: ("no antibody test", {"antibody_test": 0}),
}


def chapter(data: DataFiles = ()) -> Chapter:
    """Recompute the paper. It needs no data."""
    welfare, test, late = welfare_table(), antibody_test_value(), late_start()
    tables: dict[str, Table] = {"welfare": welfare.tables["welfare"], "map": state_table(solve_case())}
    tables |= {"test": test.tables["test"], "delays": late.tables["delays"]}
    charts = {}
    for number, (title, changes) in _FIGURES.items():
        tables |= path_tables(solve_case(**changes), f"figure_{number}")
        charts[number] = panels(f"figure_{number}", f"Figure {number}: {title}")
    maps = (
        heat_map("Figure 2: the best lockdown rate at every state"),
        surface("Figure 2: the value function"),
        heat_map("Figure 9: the paths with and without policy", "figure_1"),
    )
    note = (
        "Each case is solved for every state by the feedback method. The direct method then finds the best daily path "
        "from the rule's, and the table gives the loss of both."
    )
    return Chapter(
        rows=rows(),
        tables=tables,
        sections=(
            Section("Table 2", (note,), ("welfare",)),
            Section("the benchmark", charts=(*charts.pop(1), *maps)),
            Section("other parameters", charts=tuple(chart for three in charts.values() for chart in three)),
            Section("an antibody test, and a late start", tables=("test", "delays"), charts=late.charts),
        ),
        assumptions=(
            "Time is continuous and the lockdown can change daily; the paper solves a weekly approximation.",
            "A lockdown counts as in force above 2% of its highest rate, and a month is a twelfth of 365 days.",
            "The loss with no policy depends on neither the lockdown's effectiveness nor the test, so the cells of "
            "Table 2 that repeat it are compared once.",
        ),
    )

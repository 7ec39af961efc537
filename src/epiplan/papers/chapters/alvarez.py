"""Alvarez, Argente and Lippi (2020): Table 2, the numbers in its text, and its nine figures."""

from typing import Any

import numpy as np

from epiplan.papers import alvarez
from epiplan.papers.alvarez.case import Case, panels, solve_case
from epiplan.papers.alvarez.policy import heat_map, state_table, surface
from epiplan.papers.alvarez.welfare import CASES
from epiplan.papers.comparison import UNKNOWN, Chapter, DataFiles, Row
from epiplan.report.content import Section, Table

_MONTH = 365 / 12
_FOR_EVER, _YEAR, _PEOPLE = "% of output, for ever", "% of one year's output", "% of the population"
_COLUMNS = {
    "welfare_loss": "welfare loss",
    "output_loss": "output loss",
    "welfare_loss_no_policy": "loss with no policy",
}
# Table 2 as printed, in the order of `CASES`.
_TABLE = (
    *("1.7 0.3 1.9", "1.5 0.4 1.9", "1.4 0.5 1.9"),
    *("0.9 0.2 0.9", "2.0 0.6 2.8", "3.7 1.6 7.5", "5.7 1.0 13.2"),
    *["0.9 0.0 0.9"] * 3,
    *("0.9 0.1 0.9", "1.6 0.4 1.9", "2.2 0.6 2.8", "4.5 2.5 7.5", "6.2 2.7 13.2"),
)
_FIGURES: dict[int, tuple[str, dict[str, Any]]] = {
    1: ("the benchmark", {}),
    3: ("effectiveness 0.3", {"effectiveness": 0.3}),
    4: ("fatality 0.5%", {"fatality": 0.005}),
    5: ("value of life 10", {"value_of_life": 10}),
    6: ("value of life 30", {"value_of_life": 30}),
    7: ("transmission 0.1", {"transmission": 0.1}),
    8: ("no antibody test", {"antibody_test": 0}),
}
_BELOW = (
    "The printed loss lies below the least that the equations allow: a global rule and a daily path agree on the "
    "minimum to 0.01%. The paper solves a weekly approximation on a grid."
)
_LEVEL = (
    "No optimisation is involved. The paper's no-policy column is about 1% below the exact one in every row "
    "(13.2 against 13.34), which here changes the rounding."
)
_SPLIT = (
    "The loss is nearly flat in the length of the lockdown, so the paper's weekly grid probably shifts it between "
    "output and lives. Its own output loss falls from 1.6 to 1.0 as life gets dearer, which no optimum can do."
)
_LONG = "At this value of life the paper's solution is not the optimum: its printed welfare loss is below the minimum."
_ROUNDED = "The paper works this out from the rounded figures of its Table 2."
_READ_OFF = "The text gives a round number for a curve in its figure."


def chapter(data: DataFiles = ()) -> Chapter:
    """Recompute the paper. It needs no data."""
    welfare, test, late = alvarez.welfare_table(), alvarez.antibody_test_value(), alvarez.late_start()
    tables: dict[str, Table] = {"welfare": welfare.tables["welfare"], "map": state_table(solve_case())}
    tables |= {"test": test.tables["test"], "delays": late.tables["delays"]}
    charts = {}
    for number, (title, changes) in _FIGURES.items():
        tables |= solve_case(**changes).tables(f"figure_{number}")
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
        rows=[*_table(), *_benchmark(), *_variants(), *_dear_lives(), *_totals()],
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
        ),
    )


def _table() -> list[Row]:
    rows = []
    for (name, changes), printed in zip(CASES.items(), _TABLE, strict=True):
        losses = solve_case(changes).losses()
        for (key, label), text, reason in zip(_COLUMNS.items(), printed.split(), (_BELOW, _SPLIT, _LEVEL), strict=True):
            rows.append(Row(f"{name}: {label}", text, 100 * losses[key], _FOR_EVER, "Table 2", reason))
    return rows


class _Reading:
    """What the text reads off a case's time paths. Times are in days and shares in percent."""

    def __init__(self, **changes: Any) -> None:
        self.case: Case = solve_case(**changes)
        path = self.case.best
        self.start, self.end = (day or 0.0 for day in path.restricted()[:2])
        self.days, self.share = path.days, 100 * path.values("locked_down")[0]
        self.peak, self.peak_day = float(self.share.max()), float(self.days[np.argmax(self.share)])
        self.at_limit = float(np.diff(self.days)[path.controls[:-1, 0] > 0.99 * path.system.numbers.upper[0]].sum())
        self.saved = 100 * float(self.case.uncontrolled.totals["deaths"][-1] - path.totals["deaths"][-1])
        self.ever_infected = 1 - float(self.case.uncontrolled.values("S")[0, -1])

    def on(self, day: float) -> float:
        return float(np.interp(day, self.days, self.share))

    def last_above(self, share: float) -> float:
        return float(self.days[self.share > share].max(initial=0.0))


def _benchmark() -> list[Row]:
    path, name = _Reading(), "Benchmark:"
    earlier = "The abstract puts the same peak a month after the outbreak, which is about 16 days after the start."
    rows: list[tuple[Any, ...]] = [
        (f"{name} lockdown starts", "2", path.start / 7, "weeks", "Abstract"),
        (f"{name} kept from work after a month", "60", path.on(_MONTH), _PEOPLE, "Abstract", _READ_OFF),
        (f"{name} kept from work after three months", "20", path.on(3 * _MONTH), _PEOPLE, "Abstract", _READ_OFF),
        (f"{name} most kept from work", "60", path.peak, _PEOPLE, "Section 4", _READ_OFF),
        (f"{name} from the start to that peak", "about 10", path.peak_day - path.start, "days", "Section 4", earlier),
        (
            f"{name} kept from work 16 weeks after the start",
            "under 10",
            path.on(path.start + 112),
            _PEOPLE,
            "Section 4",
        ),
        (f"{name} length of the lockdown", "about 4", (path.end - path.start) / _MONTH, "months", "Section 4"),
        (f"{name} deaths averted", "about 0.80", path.saved, _PEOPLE, "Section 4"),
        (f"{name} ever infected with no policy", "about 0.97", path.ever_infected, "of the population", "Section 4"),
    ]
    return [Row(*row) for row in rows]


def _variants() -> list[Row]:
    base, weak, mild = _Reading(), _Reading(effectiveness=0.3), _Reading(fatality=0.005)
    cheap, dear, slow = _Reading(value_of_life=10), _Reading(value_of_life=30), _Reading(transmission=0.1)
    rows = [
        ("Effectiveness 0.3: peak of the lockdown", "about 20", weak.peak_day, "days", UNKNOWN),
        ("Effectiveness 0.3: length of the lockdown", "2", (weak.end - weak.start) / _MONTH, "months", UNKNOWN),
        ("Fatality 0.5%: lockdown ends earlier by", "about 1", (base.end - mild.end) / _MONTH, "months", UNKNOWN),
        ("Value of life 10: length of the lockdown", "about 50", cheap.end - cheap.start, "days", UNKNOWN),
        ("Value of life 30: lockdown starts", "2", dear.start / 7, "weeks", UNKNOWN),
        ("Value of life 30: peak of the lockdown", "1", dear.peak_day / _MONTH, "months", UNKNOWN),
        ("Value of life 30: most kept from work", "about 60", dear.peak, _PEOPLE, UNKNOWN),
        ("Value of life 30: length of the lockdown", "about 6", (dear.end - dear.start) / _MONTH, "months", UNKNOWN),
        (
            "Value of life 30: from the start until 10% are kept from work",
            *("about 4", (dear.last_above(10) - dear.start) / _MONTH, "months", UNKNOWN),
        ),
        ("Value of life 30: deaths averted", "1", dear.saved, _PEOPLE, UNKNOWN),
        (
            "Value of life 30: more averted than in the benchmark",
            "about 0.20",
            dear.saved - base.saved,
            _PEOPLE,
            UNKNOWN,
        ),
        ("Transmission 0.1: length of the lockdown", "about 2.5", (slow.end - slow.start) / _MONTH, "months", UNKNOWN),
        (
            "Transmission 0.1: ever infected with no policy",
            "about 0.75",
            slow.ever_infected,
            "of the population",
            UNKNOWN,
        ),
    ]
    return [Row(label, printed, value, unit, "Section 4", reason) for label, printed, value, unit, reason in rows]


def _dear_lives() -> list[Row]:
    high, highest = _Reading(value_of_life=80), _Reading(value_of_life=140)
    rows = [
        ("80: lockdown starts", "2", high.start / 7, "weeks"),
        ("80: time at the highest lockdown rate", "about 8", high.at_limit / _MONTH, "months"),
        ("80: until half are kept from work", "about 3", (high.last_above(50) - high.start) / _MONTH, "months"),
        ("80: kept from work a year after the start", "about 15", high.on(high.start + 365), _PEOPLE),
        ("140: time at the highest lockdown rate", "about 10", highest.at_limit / _MONTH, "months"),
        ("140: kept from work a year after the start", "about 15", highest.on(highest.start + 365), _PEOPLE),
    ]
    return [Row(f"Value of life {label}", text, value, unit, "Section 4", _LONG) for label, text, value, unit in rows]


def _totals() -> list[Row]:
    base, dear = solve_case(), solve_case(value_of_life=30)
    untested = [solve_case(value_of_life=life, antibody_test=0).best.loss for life in (20, 30)]
    test, losses, costs = 100 * (untested[0] - base.best.loss), base.losses(), base.best.costs
    gain = 100 * (losses["welfare_loss_no_policy"] - losses["welfare_loss"])
    slip = "The paper's own 1.5% for ever is 30% of one year's output at its 5% interest rate, as its section 1 says."
    rows: list[tuple[Any, ...]] = [
        ("Benchmark: welfare loss as one payment", "28", 100 * base.best.loss, _YEAR, "Section 4", slip),
        ("Benchmark: the same in the introduction", "30", 100 * base.best.loss, _YEAR, "Section 1"),
        ("Benchmark: output loss as one payment", "8", 100 * costs["output"], _YEAR, "Section 4"),
        ("Benchmark: gain from the best policy", "0.40", gain, _FOR_EVER, "Section 4", _ROUNDED),
        (
            "Benchmark: cost of deaths over that of output",
            "almost 3",
            costs["lives"] / costs["output"],
            "times",
            "Section 1",
        ),
        ("Value of life 30: welfare loss as one payment", "40", 100 * dear.best.loss, _YEAR, "Section 1", _ROUNDED),
        ("Value of life 30: output loss as one payment", "12", 100 * dear.best.costs["output"], _YEAR, "Section 4"),
        (
            "Value of an antibody test",
            "0.1",
            test * base.model.parameters["interest_rate"].value,
            _FOR_EVER,
            "Section 4",
        ),
        ("Value of an antibody test as one payment", "2", test, _YEAR, "Abstract", _ROUNDED),
        ("The same at a value of life of 30", "4", 100 * (untested[1] - dear.best.loss), _YEAR, "Section 4", _ROUNDED),
    ]
    return [Row(*row) for row in rows]

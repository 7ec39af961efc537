import json

import numpy as np
import pytest

from epiplan.errors import InputError
from epiplan.papers import alvarez
from epiplan.papers.alvarez.case import solve_case, table_columns
from epiplan.papers.alvarez.chapter import chapter
from epiplan.papers.alvarez.weekly import in_weekly_steps

# Welfare loss, output loss and loss with no policy, in percent, from separate multiple-shooting code.
REFERENCE = {
    "Effectiveness 0.3": (1.7420, 0.3031, 1.9055),
    "Benchmark": (1.5222, 0.4103, 1.9055),
    "Effectiveness 0.7": (1.3858, 0.3977, 1.9055),
    "Value of life 10": (0.8956, 0.1643, 0.9528),
    "Value of life 30": (2.0385, 0.5861, 2.8583),
    "Value of life 80": (4.0660, 1.2324, 7.6220),
    "Value of life 140": (6.0155, 1.6707, 13.3385),
    **{f"No congestion, effectiveness {e}": (0.8697, 0, 0.8697) for e in (0.3, 0.5, 0.7)},
    "No test, value of life 10": (0.9316, 0.0931, 0.9528),
    "No test, value of life 20": (1.6649, 0.3538, 1.9055),
    "No test, value of life 30": (2.2726, 0.5689, 2.8583),
    "No test, value of life 80": (4.5981, 1.4332, 7.6220),
    "No test, value of life 140": (6.7479, 1.9668, 13.3385),
}


def test_table_2():
    frame = alvarez.welfare_table().to_frame("welfare").set_index("case") * 100
    assert list(frame.index) == list(REFERENCE)
    for case, (welfare, output, nothing) in REFERENCE.items():
        row = frame.loc[case]
        assert [row.welfare_loss, row.welfare_loss_rule] == pytest.approx([welfare] * 2, rel=1e-4)
        assert row.output_loss == pytest.approx(output, rel=1e-3)
        assert row.welfare_loss_no_policy == pytest.approx(nothing, rel=1e-4)


@pytest.mark.parametrize(
    ("parameters", "expected"),
    [
        ({}, {"deaths": 0.01278, "deaths_no_policy": 0.02089, "peak_infected": 0.155, "start": 16, "end": 133}),
        ({"fatality": 0.005}, {"welfare_loss": 0.011502, "output_loss": 0.003528, "start": 17, "end": 107}),
        ({"transmission": 0.1}, {"welfare_loss": 0.007995, "output_loss": 0.001131, "start": 56, "end": 129}),
    ],
)
def test_time_paths(parameters, expected):
    summary = alvarez.time_paths(parameters=parameters).summary
    for key, value in expected.items():
        assert summary[key] == pytest.approx(value, **({"abs": 1} if key in ("start", "end") else {"rel": 3e-3}))


def test_the_map_gives_the_loss_of_the_initial_state():
    result = alvarez.policy_map(susceptible=0.98, infected=0.01)
    assert result.summary == pytest.approx({"lockdown": 0, "welfare_loss": 0.015222}, rel=1e-3)
    assert [chart.field.style for chart in result.charts] == ["heat", "surface"]


def test_the_antibody_test():
    result = alvarez.antibody_test_value()
    assert result.summary == pytest.approx({"gain": 0.016649 - 0.015222, "payment": 20 * 0.001427}, rel=2e-3)
    assert result.to_frame("test")["payment"].is_monotonic_increasing


def test_a_late_start_is_free_at_first_and_in_the_end_costs_the_whole_gain():
    costs = alvarez.late_start(delays=[14, 28, 42, 200]).summary["costs"]
    assert costs[:2] == [0, 0]
    assert 0 < costs[2] < costs[3] < costs[4] == pytest.approx(20 * (0.019055 - 0.015222), rel=1e-3)


@pytest.mark.parametrize(
    ("function", "arguments"),
    [
        (alvarez.time_paths, {"days": -1}),
        (alvarez.time_paths, {"parameters": {"efectiveness": 1}}),
        (alvarez.policy_map, {"susceptible": 0.9, "infected": 0.2}),
        (alvarez.late_start, {"delays": [0]}),
        (alvarez.antibody_test_value, {"values_of_life": [-1]}),
    ],
)
def test_bad_input(function, arguments):
    with pytest.raises(InputError):
        function(**arguments)


def test_from_the_command_line(cli):
    outcome = cli("calc", "alvarez", "late-start", "--set", "delays=28", "--set", "value_of_life=30", "--json")
    assert json.loads(outcome.stdout)["summary"]["costs"][1] > alvarez.late_start(delays=[28]).summary["costs"][1]


def test_weekly_steps_agree_with_the_equations_stepped_by_hand():
    def loss(lockdown):
        s, i, weight, total = 0.98, 0.01, 1.0, 0.0
        for level in lockdown:
            total += 7 * weight * (level * (s + i) / 365 + 20 / 18 * (0.01 + 0.05 * i) * i)
            new = 7 * 0.2 * (1 - level / 2) ** 2 * s * i
            s, i, weight = s - new, i + new - 7 * i / 18, weight * (1 - 7 * 0.717 / 365)
        return 0.05 * total

    found = in_weekly_steps(solve_case())
    best, losses = np.append(found.controls[:, 0], np.zeros(2000)), table_columns(found)
    assert losses["welfare_loss"] == pytest.approx(loss(best), rel=1e-10)
    assert losses["welfare_loss_no_policy"] == pytest.approx(loss(0 * best), rel=1e-10)
    nudges = 0.01 * np.eye(len(best))[:30]
    assert min(loss(np.clip(best + nudge, 0, 0.7)) for nudge in (*nudges, *-nudges)) >= loss(best) - 1e-12


def test_the_chapter():
    made = chapter()
    rows = {row.quantity: row for row in made.rows}
    assert len(rows) == len(made.rows) == 73
    assert rows["Benchmark: welfare loss"].status == "matches"
    assert rows["Value of life 80: welfare loss"].status == "differs"
    for row in made.rows:
        if row.status == "differs" and row.quantity.endswith(": welfare loss"):
            assert row.value < row.computed < row.changed, "the printed loss is too low, and weekly steps raise ours"
    charts = [chart for section in made.sections for chart in section.charts]
    assert {chart.title.split(":")[0] for chart in charts} >= {f"Figure {number}" for number in range(1, 10)}
    assert all(line.y in made.tables[line.table].frame for chart in charts for line in chart.lines)

import numpy as np
import pytest

from epiplan import InputError, Rule
from epiplan.solvers.rule.tiers import EVERY, standing

# Today's tier is 3, with a least stay of two weeks. Rising is over 10% higher, and falling is no higher.
TERMS = [2, 1, 2, 2, 1.1, 1, 0, 10, 30, 100, 300, 0, 5, 20, 70, 200]


def made(every=1):
    terms = np.array(TERMS, dtype=float)
    terms[EVERY] = every
    levels = np.column_stack([np.linspace(0, 0.8, 5), np.zeros(5)])
    return Rule(("lockdown", "doses"), levels, np.array([[np.nan, 1.0], [np.nan, 2.0]]), np.array([50.0, 50.0]), terms)


@pytest.mark.parametrize(
    ("counts", "tier"),
    [
        ([], 3),
        ([500], 3),  # the least stay
        ([60, 100], 4),
        ([60, 300], 5),  # up by two at once
        ([60, 99], 3),
        ([30, 19], 2),
        ([1, 1, 1], 2),  # down by one, with a stay in each
        ([1, 1, 1, 1], 1),
        ([0] * 9, 1),
        ([10, 25, 15], 3),  # low, but not falling
        ([200, 90, 210], 3),  # high, but not rising
    ],
)
def test_a_rule_moves_as_its_table_says(counts, tier):
    assert made().tier(counts) == tier


def test_a_rule_gives_each_control_and_the_stay_that_remains():
    assert made().advise() == {"lockdown": 0.4, "doses": 1}
    assert made().advise(np.array([60, 300, 400])) == {"lockdown": 0.8, "doses": 2}
    assert standing(made(), [60, 300, 400]) == (4, 1)
    assert [made(every=3).tier([60, 300, 400][:weeks]) for weeks in (2, 3)] == [3, 5]


@pytest.mark.parametrize("counts", [[-1], [np.nan], "12", 12, {1: 2}, [[1, 2]], [None]])
def test_bad_counts_are_refused(counts):
    with pytest.raises(InputError, match="weekly_counts"):
        made().advise(counts)

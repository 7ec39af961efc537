"""Nonsense given to the model commands is refused with its cause."""

import inspect
import math
import os
import subprocess
import sys
from fractions import Fraction

import numpy as np
import pytest

import epiplan
from epiplan.arguments import read_amount


@pytest.mark.parametrize(
    ("function", "keywords", "cause"),
    [
        ("simulate", {"days": "30"}, "days cannot be '30'"),
        ("simulate", {"parameters": [1]}, "parameters cannot be"),
        ("simulate", {"parameters": {1: 2}}, "no parameter 1"),
        ("simulate", {"initial": {"I": 10**400}}, "not a finite number"),
        ("simulate", {"arrivals": {"vaccine": "soon"}}, "a time for each event"),
        ("simulate", {"start": "9999-12-31"}, "earlier date"),
        ("simulate", {"policy": epiplan.Threshold(5)}, "not an expression"),
        ("solve", {"limits": [5]}, "list of inequalities"),
        ("solve", {"limits": ["I <= 1/0"]}, "not a finite number"),
        ("solve", {"tolerance": "tight"}, "Give a number"),
        ("solve", {"days": math.inf}, "Cannot show inf days"),
        ("frontier", {"values": 5}, "list of numbers"),
        ("stress", {"cases": [5]}, "list of mappings"),
        ("sweep", {"vary": 5}, "values by parameter"),
        ("sweep", {"checkpoint": 5}, "path of a folder"),
    ],
)
def test_an_argument_of_the_wrong_kind_is_named(function, keywords, cause):
    with pytest.raises(epiplan.InputError, match=cause):
        getattr(epiplan, function)("lockdown", **keywords)


@pytest.mark.parametrize(
    ("keywords", "cause"),
    [
        ({"change_every": "7"}, "change_every cannot be '7'. Give a number"),
        ({"change_every": 0}, "cannot change every 0 days"),
        ({"gdp_per_capita": "much"}, "yearly output per head"),
        ({"cvar": 90}, "from 0.5 to 0.99"),
        ({"parameters": 5}, "a mapping from names"),
        ({"schedule": 5}, "a Schedule or the path"),
        ({"population": math.nan}, "population cannot be nan"),
        ({"band": False}, "Did you mean 'bands'"),
        ({"max_days": 30}, "no reading option 'max_days'"),
    ],
)
def test_a_plan_names_its_bad_argument(keywords, cause):
    with pytest.raises(epiplan.InputError, match=cause):
        epiplan.plan(epiplan.example(), **{"population": 5e6} | keywords)


@pytest.mark.parametrize("name", ["fit", "plan", "simulate", "solve", "frontier", "stress", "sweep", "stratify"])
@pytest.mark.parametrize("nonsense", [object(), b"7", [[1]]], ids=["object", "bytes", "lists"])
def test_no_argument_of_any_study_ends_in_another_error(name, nonsense):
    function = getattr(epiplan, name)
    first, *others = (p.name for p in inspect.signature(function).parameters.values() if p.kind != p.VAR_KEYWORD)
    sound = {"data": epiplan.example(), "population": 5e6} if first == "data" else {first: "lockdown"}
    sound |= {"vary": {"fatality": [0.01]}} if name == "sweep" else {}
    for argument in (first, *others):
        with pytest.raises(epiplan.InputError):
            function(**sound | {argument: nonsense})


def test_numbers_flags_and_lists_may_be_of_numpy_or_other_types():
    usual = epiplan.solve("lockdown", change_every=14, days=300, limits=["I <= 0.1"])
    other = epiplan.solve(
        "lockdown", change_every=np.int64(14), days=Fraction(300), limits={"I <= 0.1"}, icu_limit=0, frontiers=np.True_
    )
    assert other.to_json() == usual.to_json()


@pytest.mark.parametrize("path", [None, 5, "a\0b"])
def test_what_is_no_path_is_refused(path):
    for use in (epiplan.load, epiplan.load_model, epiplan.simulate("lockdown", days=1).save):
        with pytest.raises(epiplan.InputError):
            use(path)


@pytest.mark.parametrize("number", [10**400, math.inf, math.nan])
def test_a_number_in_place_of_an_expression_must_be_finite(number):
    with pytest.raises(epiplan.InputError, match=r"discount: .* must be finite"):
        epiplan.load_model("lockdown").replace(discount=number)


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs a device that is always full")
@pytest.mark.parametrize(("redirection", "status"), [(">&-", 0), (">/dev/full", 2)])
def test_output_that_cannot_be_written_gives_no_traceback(redirection, status):
    command = ["sh", "-c", f'"$0" -m epiplan simulate lockdown --json {redirection}', sys.executable]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    assert done.returncode == status
    assert "Traceback" not in done.stderr


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("10,000,000", 1e7),
        ("10.000.000", 1e7),
        ("1,00,00,000", 1e7),
        ("65 000", 65e3),
        ("1,000.5", 1000.5),
        ("1e7", 1e7),
    ],
)
def test_an_amount_may_mark_its_thousands(text, value):
    assert read_amount(text) == value


@pytest.mark.parametrize("text", ["1,5", "0,050", "1,000 000", "ten", ""])
def test_an_amount_that_is_unclear_is_refused(cli, text):
    outcome = cli("fit", "deaths.csv", "--population", text)
    assert outcome.exit_code == 2
    assert "is not a number" in outcome.stderr

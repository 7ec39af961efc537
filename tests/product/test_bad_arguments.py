"""Nonsense given to the model commands is refused with its cause."""

import math
import os
import subprocess
import sys

import pytest

import epiplan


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

import json
import re
from itertools import permutations

import numpy as np
import pytest

import epiplan
from epiplan import InputError, load_model
from epiplan.compile.kernel import Recipe, _each_row, build
from epiplan.model.expressions import evaluate

ORDERS = pytest.mark.parametrize("form", ["max({}, 0)", "max(0, {})"])
# In `lockdown` the first is NaN at once, and the second when the epidemic has taken a tenth of the people.
FAULTS = pytest.mark.parametrize("fault", ["sqrt(I - 0.5)", "sqrt(S - 0.9)"])
LOCKDOWN = load_model("lockdown")


def computed(text, a=-1.0):
    """The value from the interpreter, from a kernel and from each lane of a wide one."""
    wide, lanes = build(Recipe(("a", "b"), (), (text,), lanes=4)), np.empty((1, 4))
    _each_row(wide.address, np.repeat([[a, 2.0]], 4, axis=1), lanes)
    point = {"a": np.float64(a), "b": np.float64(2)}
    return [float(evaluate(text, point)), *build(Recipe(("a", "b"), (), (text,)))(np.array([a, 2.0])), *lanes[0]]


@pytest.mark.parametrize("fault", ["sqrt(a)", "sqrt(-1)"])
@pytest.mark.parametrize("function", ["min", "max", "clip"])
def test_a_nan_spreads_from_any_argument(function, fault):
    for arguments in permutations([fault, "b", "1"]):
        assert np.isnan(computed(f"{function}({', '.join(arguments)})")).all()


@ORDERS
@pytest.mark.parametrize("derivative", ["jacobian", "pullback"])
def test_a_nan_spreads_to_the_derivatives(form, derivative):
    kernel = build(Recipe(("a", "b"), (), (f"b * {form.format('log(a)')}",), derivative, ("a", "b")))
    assert np.isnan(kernel(np.array([-1.0, 2.0, 1.0])[: kernel.n_inputs])).all()


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        *[(text, np.nan) for text in ("log(a) > 0", "0 != log(a)", "not log(a)", "where(log(a) < 0, 1, 2)")],
        *[(text, np.nan) for text in ("1 if log(a) else 2", "b and log(a)", "log(a) or b < 0", "0 < b < log(a)")],
        ("where(a > 0, max(log(a), 0), b)", 2),
        ("b if a < 0 else where(log(a) > 0, 1, 3)", 2),
        ("a > 0 and log(a) > 1", 0),
        ("log(a) > 1 or a < 0", 1),
        ("min(1 / (a + 1), b)", 2),
    ],
)
def test_a_nan_spreads_through_conditions_but_not_from_what_is_not_needed(text, expected):
    np.testing.assert_array_equal(computed(text), expected)


@ORDERS
def test_a_lenient_kernel_passes_over_a_nan_in_either_order(form):
    assert build(Recipe(("a",), (), (form.format("sqrt(a)"),), lenient=True))(np.array([-1.0])) == 0


def named(key, text):
    return pytest.raises(InputError, match=f"{key}: .*{re.escape(text)}.* is not a finite number")


def placed(key, text):
    """Return `lockdown` with an expression under a key, in such a way that a finite value of it does little."""
    small = f"1e-9 * {text}"
    changes = {
        "flows.extra.rate": {"flows": {"extra": {"from": "S", "to": "D", "rate": f"S * {small}"}}},
        "definitions.extra": {"definitions": {"extra": small, "unused": "log(-1)"}, "costs": {"more": "extra"}},
        "costs.extra": {"costs": {"extra": small}},
        "outcomes.deaths": {"outcomes": {"deaths": small}},
        "outcomes.icu": {"outcomes": {"icu": small}},
        "limits.extra": {"limits": {"extra": f"{small} <= 1"}},
        "events.extra.when": {"events": {"extra": {"when": f"{small} > 1"}}},
        "events.extra.jump.D": {"events": {"extra": {"at": 100, "jump": {"D": small}}}},
    }
    return LOCKDOWN.replace(**changes[key])


@ORDERS
@FAULTS
@pytest.mark.parametrize(
    "key",
    [
        *("flows.extra.rate", "definitions.extra", "costs.extra", "outcomes.deaths", "outcomes.icu"),
        *("events.extra.when", "events.extra.jump.D"),
    ],
)
def test_simulate_names_the_expression(key, fault, form):
    with named(key, form.format(fault)):
        epiplan.simulate(placed(key, form.format(fault)))


@ORDERS
@FAULTS
@pytest.mark.parametrize(
    ("method", "key"),
    [
        *[(method, key) for method in ("direct", "window", "hjb") for key in ("flows.extra.rate", "costs.extra")],
        *[(method, key) for method in ("direct", "window") for key in ("limits.extra", "events.extra.when")],
    ],
)
def test_solve_names_the_expression(method, key, fault, form):
    with named(key, form.format(fault)):
        epiplan.solve(placed(key, form.format(fault)), method=method)


@ORDERS
def test_a_window_in_which_a_cost_is_undefined_is_not_passed_over(form):
    text = form.format("sqrt(0.5 - lockdown)")
    with named("costs.extra", text):
        epiplan.solve(placed("costs.extra", text), method="window", change_every=30)


@ORDERS
def test_expressions_of_the_parameters_are_named(form):
    text = form.format("log(-fatality)")
    with named("compartments.D.initial", text):
        LOCKDOWN.replace(compartments={"D": text})
    with named("controls.lockdown.max", text):
        LOCKDOWN.replace(controls={"lockdown": {"max": text}})
    with named("definitions.wait", text):
        LOCKDOWN.replace(definitions={"wait": text}, events={"extra": {"at": "1 + wait"}})
    with named("measures.extra", text):
        epiplan.simulate(LOCKDOWN.replace(measures={"extra": text}))


def test_the_message_gives_the_time_the_part_and_its_values():
    model = LOCKDOWN.replace(definitions={"idle": "log(-1)"}, costs={"extra": "where(t < 0, idle, sqrt(20.5 - t))"})
    with pytest.raises(InputError, match=r"^costs.extra: .* at day 20.5, as 'sqrt\(20.5 - t\)' is undefined with t ="):
        epiplan.simulate(model)


@ORDERS
def test_a_sweep_names_the_expression_at_the_points_where_it_fails(form):
    model = placed("costs.extra", form.format("sqrt(0.015 - fatality)"))
    table = epiplan.sweep(model, {"fatality": [0.01, 0.02]}, method="simulate", workers=1).to_frame("points")
    assert ["costs.extra: " in str(row) for row in table.to_numpy().tolist()] == [False, True]


def draining(rate):
    """Return `lockdown` with a tank that is empty on day 20, so that steps overshoot to where a root is undefined."""
    return LOCKDOWN.replace(
        compartments={"X": {"initial": 1, "population": False}},
        flows={"drain": {"from": "X", "rate": f"0.1 * {rate}"}},
        events={"never": {"when": f"{rate} > 2"}},
        costs={"storage": "1e-4 * X"},
    )


@ORDERS
def test_a_nan_within_a_step_but_off_the_path_does_no_harm(form):
    model, guarded = draining(form.format("sqrt(X)")), draining("sqrt(max(X, 0))")
    assert epiplan.simulate(model).summary["loss"] == epiplan.simulate(guarded).summary["loss"]
    found, expected = (epiplan.solve(each, method="window", change_every=30) for each in (model, guarded))
    assert found.summary["loss"] == pytest.approx(expected.summary["loss"], rel=1e-9)


@ORDERS
def test_a_nan_on_the_grid_but_off_the_path_does_no_harm(form):
    model, guarded = (placed("costs.extra", text) for text in (form.format("sqrt(0.6 - I)"), "sqrt(max(0.6 - I, 0))"))
    found, expected = (epiplan.solve(each, method="hjb") for each in (model, guarded))
    assert found.summary["loss"] == expected.summary["loss"]


@ORDERS
@pytest.mark.parametrize("method", ["likelihood", "three-regime"])
@pytest.mark.parametrize("fault", ["sqrt(I - 0.5)", "sqrt(S - 0.99)"])
def test_fit_names_the_expression(form, fault, method):
    model = placed("flows.extra.rate", form.format(fault))
    with named("flows.extra.rate", form.format(fault)):
        epiplan.fit(epiplan.example(), 5e6, model=model, method=method, bands=False)


@ORDERS
def test_a_nan_in_a_trial_outbreak_does_not_stop_a_fit(form):
    models = (placed("flows.extra.rate", text) for text in (form.format("sqrt(0.3 - I)"), "sqrt(max(0.3 - I, 0))"))
    found, expected = (epiplan.fit(epiplan.example(), 5e6, model=model, bands=False) for model in models)
    assert found.to_frame().equals(expected.to_frame())


def test_a_ratio_of_costs_that_is_undefined_under_no_policy_is_only_missing():
    model = epiplan.load_model("lockdown").replace(measures={"ratio": "output / output"})
    summary = json.loads(epiplan.simulate(model, 0.5).to_json())["summary"]
    assert (summary["ratio"], summary["ratio_no_policy"]) == (1, None)

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from epiplan import InputError
from epiplan.compile.kernel import Recipe, build
from epiplan.model.expressions import evaluate, names, parse, sides, substitute, total

VALUES = {"a": 0.7, "b": -1.3}
UNARY = {
    "-{}": lambda x: -x,
    "abs({})": abs,
    "tanh({})": math.tanh,
    "sin({})": math.sin,
    "cos({})": math.cos,
    "exp(tanh({}))": lambda x: math.exp(math.tanh(x)),
    "log(1 + abs({}))": lambda x: math.log(1 + abs(x)),
    "sqrt(1 + {}**2)": lambda x: math.sqrt(1 + x**2),
    "not {}": lambda x: float(not x),
    "clip({}, -1, 0.5)": lambda x: min(max(x, -1), 0.5),
}
BINARY = {
    "{} + {}": lambda x, y: x + y,
    "{} - {}": lambda x, y: x - y,
    "{} * {}": lambda x, y: x * y,
    "{} / (2 + abs({}))": lambda x, y: x / (2 + abs(y)),
    "(1 + abs({})) ** tanh({})": lambda x, y: (1 + abs(x)) ** math.tanh(y),
    "min({}, {}, 2)": lambda x, y: min(x, y, 2),
    "max({}, {})": max,
    "{} < {} + 0.0137": lambda x, y: float(x < y + 0.0137),
    "{} >= {} + 0.0137": lambda x, y: float(x >= y + 0.0137),
    "{} > 0.11 and {} < 0.93": lambda x, y: float(x > 0.11 and y < 0.93),
    "{} > 0.11 or {} < 0.93": lambda x, y: float(x > 0.11 or y < 0.93),
    "where({} > 0.11, {}, 3)": lambda x, y: y if x > 0.11 else 3,
    "{} if -0.51 < {} <= 0.93 else pi": lambda x, y: x if -0.51 < y <= 0.93 else math.pi,
}


def apply(forms, form, *operands):
    return form.format(*[f"({text})" for text, _ in operands]), forms[form](*[value for _, value in operands])


# Pairs of an expression and its value, worked out without the parser.
EXPRESSIONS = st.recursive(
    st.sampled_from([*VALUES.items(), ("2", 2.0), ("0.25", 0.25), ("1e-1", 0.1)]),
    lambda inner: (
        st.builds(apply, st.just(UNARY), st.sampled_from(list(UNARY)), inner)
        | st.builds(apply, st.just(BINARY), st.sampled_from(list(BINARY)), inner, inner)
    ),
    max_leaves=8,
)


@given(st.lists(EXPRESSIONS, min_size=1, max_size=6))
def test_interpreter_and_machine_code_agree_with_arithmetic(cases):
    texts, expected = zip(*cases, strict=True)
    assert [float(evaluate(text, VALUES)) for text in texts] == pytest.approx(expected)
    assert build(Recipe(("a", "b"), (), texts))(np.array([0.7, -1.3])) == pytest.approx(expected)


@pytest.mark.parametrize("form", [*UNARY, *BINARY])
def test_every_operation_has_an_exact_derivative(form):
    text = form.format("(a * b)", "(a - b / 9)")
    point, step = np.array([0.7, 0.3]), 1e-6
    kernel = build(Recipe(("a", "b"), (), (text,)))
    differences = [(kernel(point + shift) - kernel(point - shift))[0] / (2 * step) for shift in step * np.eye(2)]
    assert build(Recipe(("a", "b"), (), (text,), "jacobian", ("a", "b")))(point) == pytest.approx(differences, abs=1e-7)


@given(EXPRESSIONS)
def test_substitution_keeps_the_value(case):
    text, value = case
    assert evaluate(substitute(text, {"a": "c - 0.5", "b": "a"}), {"c": 1.2, "a": -1.3}) == pytest.approx(value)


@settings(max_examples=400)
@given(st.text(max_size=30) | st.text("ab01.e+-*/()[]{}<>=,:'\" _@\\\n", max_size=20))
def test_any_text_is_computed_or_refused(text):
    try:
        used = names(text)
    except InputError as error:
        message = str(error)
    else:
        message = repr(float(evaluate(text, dict.fromkeys(used, np.float64(2)))))
    assert message


@pytest.mark.parametrize(
    "text",
    [
        *("__import__('os')", "a.real", "a[0]", "(lambda: 1)()", "[a for a in b]", "f'{a}'", "'text'", "(a := 1)"),
        *("max(*a, 1)", "exp(x=1)", "a @ b", "a is b", "1j", "", "a; b", "a # b", "9" * 400, "exp(1, 2)"),
        *("(" * 500 + "a" + ")" * 500, "-" * 5000 + "a", "+".join(["a"] * 5000), "a" * 200_000),
    ],
    ids=lambda text: text[:20],
)
def test_anything_outside_the_language_is_refused(text):
    with pytest.raises(InputError):
        parse(text)


def test_messages_offer_a_remedy():
    with pytest.raises(InputError, match=r"\*\*"):
        parse("a^2")
    with pytest.raises(InputError, match="Did you mean 'sqrt'"):
        parse("sqr(a)")


def test_a_tower_of_powers_overflows_at_once():
    assert evaluate("9**9**9**9", {}) == math.inf


def test_a_long_sum_stays_shallow():
    assert evaluate(total(["a"] * 5000), VALUES) == pytest.approx(3500)


def test_an_inequality_splits_either_way():
    assert sides("a <= b + 1") == sides("b + 1 > a") == ("a", "b + 1")

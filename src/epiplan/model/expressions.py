"""The expression language: parsed with `ast`, checked against a whitelist, never run as Python."""

import ast
import math
import operator
import re
import warnings
from collections.abc import Callable, Mapping
from functools import lru_cache, reduce
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from epiplan.errors import InputError, suggest

MAX_LENGTH = 100_000
MAX_DEPTH = 200

# These only say whose an expression is. They leave its value as it is, and a model may use them as names too.
OWN, EVERYONE = MARKS = ("own", "everyone")
# The least and the most arguments that each function takes.
FUNCTIONS = {
    **dict.fromkeys(("exp", "log", "sqrt", "abs", "sin", "cos", "tanh", *MARKS), (1, 1)),
    **dict.fromkeys(("min", "max"), (2, 64)),
    **dict.fromkeys(("clip", "where"), (3, 3)),
}

Operations = Mapping[str, Callable[..., Any]]

NUMPY: Operations = {
    "number": np.float64,
    "exp": np.exp,
    "log": np.log,
    "sqrt": np.sqrt,
    "abs": np.abs,
    "sin": np.sin,
    "cos": np.cos,
    "tanh": np.tanh,
    "min": np.minimum,
    "max": np.maximum,
    "where": np.where,
    # The first argument, unless the second is NaN.
    "given": lambda value, needed: np.where(np.isnan(needed), np.nan, value),
}

_ARITHMETIC: dict[type[ast.AST], Callable[[Any, Any], Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
}
_COMPARISONS: dict[type[ast.AST], Callable[[Any, Any], Any]] = {
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
    ast.Eq: operator.eq,
    ast.NotEq: operator.ne,
}
_TOTAL_EXAMPLE = "'total(vaccination) <= stock'"
_TOTAL_LEFT = re.compile(r"total ?\((?P<rate>.*)\) ?(?P<sign>[<>])=?(?P<bound>[^<>]*)")
_TOTAL_RIGHT = re.compile(r"(?P<bound>[^<>]*)(?P<sign>[<>])=? ?total ?\((?P<rate>.*)\)")
_ALLOWED = "Use numbers, names, + - * / **, comparisons, and, or, not, and the functions " + ", ".join(FUNCTIONS)


def excerpt(text: str) -> str:
    """Quote an expression for a message, shortened if it is long."""
    return repr(text if len(text) <= 70 else text[:67] + "...")


@lru_cache(maxsize=16_384)
def parse(text: str) -> ast.expr:
    """Return the tree of an expression, or raise `InputError` if it is not in the language."""
    if len(text) > MAX_LENGTH:
        raise InputError(f"the expression is over {MAX_LENGTH:,} characters. Split it into definitions.")
    if "#" in text:
        raise InputError(f"{excerpt(text)} holds a '#'. Put comments outside the quotes.")
    try:
        with warnings.catch_warnings(action="ignore"):
            tree = ast.parse(" ".join(text.split()), mode="eval").body
    except (SyntaxError, ValueError, RecursionError, MemoryError) as error:
        cause = error.msg if isinstance(error, SyntaxError) else "unreadable or nested too deeply"
        raise InputError(
            f"{excerpt(text)} is not an expression ({cause}). Check the brackets and write every * out."
        ) from None
    pending = [(tree, 1)]
    while pending:
        node, depth = pending.pop()
        if depth > MAX_DEPTH:
            raise InputError(f"the expression is over {MAX_DEPTH} levels deep. Split it into definitions.")
        pending += [(child, depth + 1) for child in operands(node, text)]
    return tree


def operands(node: ast.expr, text: str) -> list[ast.expr]:
    """Return the operands of a whitelisted node; refuse any other."""
    match node:
        case ast.Name():
            return []
        case ast.Constant(value=int() | float() as value):
            if abs(value) > 1e300:
                raise InputError(f"{excerpt(text)} holds a number that is too large. Keep below 1e300.")
            return []
        case ast.BinOp(op=ast.BitXor()):
            raise InputError(f"{excerpt(text)} uses ^. Write a power as **.")
        case ast.BinOp() if type(node.op) in _ARITHMETIC:
            return [node.left, node.right]
        case ast.UnaryOp(op=ast.USub() | ast.UAdd() | ast.Not()):
            return [node.operand]
        case ast.BoolOp():
            return node.values
        case ast.Compare() if all(type(op) in _COMPARISONS for op in node.ops):
            return [node.left, *node.comparators]
        case ast.IfExp():
            return [node.test, node.body, node.orelse]
        case ast.Call(func=ast.Name(id=name), keywords=[]):
            if name == "total":
                raise InputError(f"total() can only be one whole side of a limit, as in {_TOTAL_EXAMPLE}.")
            if name not in FUNCTIONS:
                raise InputError(f"{name!r} is not a function. {suggest(name, FUNCTIONS)}")
            least, most = FUNCTIONS[name]
            if not least <= len(node.args) <= most:
                count = least if least == most else f"{least} to {most}"
                raise InputError(f"{name}() is given {len(node.args)} arguments. Give it {count}.")
            return node.args
    raise InputError(f"{excerpt(text)} holds something that a model cannot use. {_ALLOWED}.")


def _variables(tree: ast.expr) -> list[ast.Name]:
    nodes = list(ast.walk(tree))
    called = {id(node.func) for node in nodes if isinstance(node, ast.Call)}
    return [node for node in nodes if isinstance(node, ast.Name) and id(node) not in called]


@lru_cache(maxsize=16_384)
def names(text: str) -> frozenset[str]:
    """Return the names that an expression reads."""
    return frozenset(node.id for node in _variables(parse(text))) - {"pi"}


def substitute(text: str, replacements: Mapping[str, str]) -> str:
    """Return the expression with some names replaced by other expressions."""
    return renamed(text, lambda name, _: replacements.get(name, name))


def renamed(text: str, rename: Callable[[str, str], str]) -> str:
    """Return the expression with each name replaced by what `rename` makes of it and of the mark on it, if any.

    Within ``everyone(...)``, nothing is one's own.
    """
    tree = ast.parse(ast.unparse(parse(text)), mode="eval").body
    pending = [(tree, "")]
    while pending:
        node, mark = pending.pop()
        match node:
            case ast.Name(id=name) if name != "pi":
                node.id = new if (new := rename(name, mark)).isidentifier() else f"({new})"
            case ast.Call(func=ast.Name(id=name)) if name in MARKS and mark != EVERYONE:
                mark = name
        pending += [(child, mark) for child in operands(node, text)]
    return ast.unparse(tree)


def total(terms: list[str]) -> str:
    """Return the sum of the terms, nested so that any number of them stays within the depth limit."""
    if len(terms) > 16:
        half = len(terms) // 2
        return f"({total(terms[:half])}) + ({total(terms[half:])})"
    return " + ".join(term if term.isidentifier() else f"({term})" for term in terms) or "0"


def evaluate(text: str, values: Mapping[str, Any], operations: Operations = NUMPY) -> Any:
    """Compute an expression over NumPy values, or over any type for which `operations` is given.

    A comparison gives 1 or 0, and any value but 0 counts as true. A NaN spreads to the result unless that does not
    depend on it: in a branch that is not taken, or in an `and` or `or` that another part decides.
    """
    number, select, given = operations["number"], operations["where"], operations["given"]
    one, zero = number(1.0), number(0.0)

    def where(condition: Any, then: Any, otherwise: Any) -> Any:
        return given(select(condition, then, otherwise), condition)

    def both(a: Any, b: Any) -> Any:
        return select(a, select(b, given(given(one, a), b), zero), zero)

    def negated(a: Any) -> Any:
        return where(a, zero, one)

    def walk(node: ast.expr) -> Any:
        match node:
            case ast.Name(id=name):
                return number(math.pi) if name == "pi" else values[name]
            case ast.Constant(value=int() | float() as value):
                return number(float(value))
            case ast.BinOp():
                return _ARITHMETIC[type(node.op)](walk(node.left), walk(node.right))
            case ast.UnaryOp(op=ast.Not()):
                return negated(walk(node.operand))
            case ast.UnaryOp():
                return -walk(node.operand) if isinstance(node.op, ast.USub) else walk(node.operand)
            case ast.BoolOp(op=ast.And()):
                return reduce(both, map(walk, node.values))
            case ast.BoolOp():
                return negated(reduce(both, [negated(walk(part)) for part in node.values]))
            case ast.Compare():
                sides = [walk(side) for side in (node.left, *node.comparators)]
                tests = zip(node.ops, sides, sides[1:], strict=False)
                truths = [given(given(select(_COMPARISONS[type(o)](a, b), one, zero), a), b) for o, a, b in tests]
                return reduce(both, truths)
            case ast.IfExp():
                return where(walk(node.test), walk(node.body), walk(node.orelse))
            case ast.Call(func=ast.Name(id="where")):
                return where(*map(walk, node.args))
            case ast.Call(func=ast.Name(id=name)):
                return _call(name, [walk(argument) for argument in node.args], operations)
        raise AssertionError("parse() admits no other node")

    with np.errstate(all="ignore"):
        return walk(parse(text))


def _call(name: str, arguments: list[Any], operations: Operations) -> Any:
    if name in MARKS:
        return arguments[0]
    if name == "clip":
        value, low, high = arguments
        return operations["min"](operations["max"](value, low), high)
    if name in ("min", "max"):
        return reduce(operations[name], arguments)
    return operations[name](*arguments)


def sides(text: str) -> tuple[str, str]:
    """Split an inequality into the side that must be the smaller and the side that must be the larger."""
    match parse(text):
        case ast.Compare(ops=[ast.Lt() | ast.LtE()], left=small, comparators=[large]):
            return ast.unparse(small), ast.unparse(large)
        case ast.Compare(ops=[ast.Gt() | ast.GtE()], left=large, comparators=[small]):
            return ast.unparse(small), ast.unparse(large)
    raise InputError(f"{excerpt(text)} is not a limit. Write one inequality, such as 'I <= 0.05'.")


class Total(NamedTuple):
    """A limit on the undiscounted integral of `rate`: at most `bound` if `sign` is 1, and at least that if it is -1."""

    rate: str
    bound: str
    sign: int


def on_total(text: str) -> Total | None:
    """Return the parts of a limit such as ``total(vaccination) <= stock``, or None for any other text."""
    text = " ".join(text.split())
    for form, ceiling in ((_TOTAL_LEFT, "<"), (_TOTAL_RIGHT, ">")):
        if len(text) <= MAX_LENGTH and (found := form.fullmatch(text)):
            if not re.search(r"\btotal ?\(", found["rate"]):
                return Total(found["rate"].strip(), found["bound"].strip(), 1 if found["sign"] == ceiling else -1)
            raise InputError(f"{excerpt(text)} has several totals. Add their rates within one, as in {_TOTAL_EXAMPLE}.")
    return None


@lru_cache(maxsize=16_384)
def times_compared(text: str) -> tuple[str, ...]:
    """Return what an expression compares the time ``t`` with."""
    chains = ([node.left, *node.comparators] for node in ast.walk(parse(text)) if isinstance(node, ast.Compare))
    pairs = ([ast.unparse(side) for side in pair] for chain in chains for pair in pairwise(chain))
    return tuple(pair[pair[0] == "t"] for pair in pairs if "t" in pair)

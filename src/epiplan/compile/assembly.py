"""Writes a CasADi function as LLVM assembly.

Numba needs minutes to type the tens of thousands of statements of a stratified model. Kernels are
straight-line arithmetic on doubles, so they go directly to Numba's own back end instead. No name or
text from a model reaches the assembly: only positions and numbers do.
"""

import struct
from typing import Any

import casadi

_PLAIN = {casadi.OP_ADD: "fadd", casadi.OP_SUB: "fsub", casadi.OP_MUL: "fmul", casadi.OP_DIV: "fdiv"}
_TESTS = {casadi.OP_LT: "olt", casadi.OP_LE: "ole", casadi.OP_EQ: "oeq", casadi.OP_NE: "une"}
_INTRINSICS = {
    casadi.OP_EXP: "exp",
    casadi.OP_LOG: "log",
    casadi.OP_SQRT: "sqrt",
    casadi.OP_FABS: "fabs",
    casadi.OP_SIN: "sin",
    casadi.OP_COS: "cos",
    casadi.OP_TANH: "tanh",
    casadi.OP_POW: "pow",
    casadi.OP_CONSTPOW: "pow",
}


def assemble(function: Any, lanes: int, lenient: bool) -> str:
    """Return a module that defines ``void kernel(double *inputs, double *outputs)``.

    With several lanes, each input and output is that many adjacent doubles, computed side by side. The minimum or
    maximum of a NaN and a number is NaN or, if `lenient`, the number.
    """
    writer = _Writer(lanes, lenient)
    work: dict[int, str] = {}
    for index in range(function.n_instructions()):
        code = function.instruction_id(index)
        sources, targets = function.instruction_input(index), function.instruction_output(index)
        if code == casadi.OP_OUTPUT:
            writer.store(work[sources[0]], targets[1])
        elif code == casadi.OP_INPUT:
            work[targets[0]] = writer.load(sources[1])
        elif code == casadi.OP_CONST:
            work[targets[0]] = writer.constant(function.instruction_constant(index))
        else:
            work[targets[0]] = writer.operate(code, *[work[source] for source in sources])
    return writer.module()


class _Writer:
    def __init__(self, lanes: int, lenient: bool) -> None:
        self._lanes, self._lenient = lanes, lenient
        self._real = "double" if lanes == 1 else f"<{lanes} x double>"
        self._truth = "i1" if lanes == 1 else f"<{lanes} x i1>"
        self._lines: list[str] = []
        self._declarations: set[str] = set()
        self._zero, self._one = self.constant(0.0), self.constant(1.0)

    def module(self) -> str:
        head = "define void @kernel(ptr noalias %inputs, ptr noalias %outputs) nounwind {"
        return "\n".join([*sorted(self._declarations), head, *self._lines, "ret void", "}"])

    def constant(self, value: float) -> str:
        bits = "0x" + struct.pack(">d", value).hex()
        return bits if self._lanes == 1 else "<" + ", ".join([f"double {bits}"] * self._lanes) + ">"

    def load(self, position: int) -> str:
        return self._emit(f"load {self._real}, ptr {self._element('%inputs', position)}, align 8")

    def store(self, value: str, position: int) -> None:
        self._lines.append(f"store {self._real} {value}, ptr {self._element('%outputs', position)}, align 8")

    def operate(self, code: int, a: str, b: str = "") -> str:
        zero, one = self._zero, self._one
        if code in _PLAIN:
            return self._emit(f"{_PLAIN[code]} {self._real} {a}, {b}")
        if code in _TESTS:
            return self._choose(_TESTS[code], a, b, one, zero)
        if code in _INTRINSICS:
            return self._intrinsic(_INTRINSICS[code], [a, b] if b else [a])
        match code:
            case casadi.OP_NEG:
                return self._emit(f"fneg {self._real} {a}")
            case casadi.OP_SQ:
                return self.operate(casadi.OP_MUL, a, a)
            case casadi.OP_TWICE:
                return self.operate(casadi.OP_ADD, a, a)
            case casadi.OP_INV:
                return self.operate(casadi.OP_DIV, one, a)
            case casadi.OP_NOT:
                return self._choose("oeq", a, zero, one, zero)
            case casadi.OP_AND:
                return self._choose("une", a, zero, self._choose("une", b, zero, one, zero), zero)
            case casadi.OP_OR:
                return self._choose("une", a, zero, one, self._choose("une", b, zero, one, zero))
            case casadi.OP_FMIN | casadi.OP_FMAX:
                # The comparison alone gives b whichever of the two is NaN.
                extreme = self._choose("olt" if code == casadi.OP_FMIN else "ogt", a, b, a, b)
                return self._choose("uno", b if self._lenient else a, zero, a, extreme)
            case casadi.OP_SIGN:
                return self._choose("olt", a, zero, self.constant(-1.0), self._choose("ogt", a, zero, one, zero))
            case casadi.OP_IF_ELSE_ZERO:
                return self._choose("une", a, zero, b, zero)
        raise NotImplementedError(f"CasADi operation {code} has no translation")

    def _emit(self, instruction: str) -> str:
        register = f"%r{len(self._lines)}"
        self._lines.append(f"{register} = {instruction}")
        return register

    def _element(self, array: str, position: int) -> str:
        return self._emit(f"getelementptr double, ptr {array}, i64 {position * self._lanes}")

    def _choose(self, test: str, a: str, b: str, then: str, otherwise: str) -> str:
        truth = self._emit(f"fcmp {test} {self._real} {a}, {b}")
        return self._emit(f"select {self._truth} {truth}, {self._real} {then}, {self._real} {otherwise}")

    def _intrinsic(self, name: str, arguments: list[str]) -> str:
        suffix = "f64" if self._lanes == 1 else f"v{self._lanes}f64"
        function = f"{self._real} @llvm.{name}.{suffix}"
        self._declarations.add(f"declare {function}({', '.join([self._real] * len(arguments))})")
        return self._emit(f"call {function}({', '.join(f'{self._real} {value}' for value in arguments)})")

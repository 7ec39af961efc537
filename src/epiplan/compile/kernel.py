"""A kernel: some expressions of a model, or their derivatives, as machine code."""

from dataclasses import dataclass
from functools import cache, lru_cache
from importlib.metadata import version
from pathlib import Path
from typing import Any, Literal

import llvmlite
import llvmlite.binding as llvm
import numpy as np
from numba.core.compiler_lock import global_compiler_lock

from epiplan.arrays import Floats
from epiplan.compile import store
from epiplan.compile.jit import call, jit

# Past this many operations LLVM's optimising code generator costs more time than it saves.
# Below it, a second of compiling at most makes the kernel run about twice as fast.
_LARGE = 20_000


@dataclass(frozen=True)
class Recipe:
    """Everything that a kernel's code depends on. Parameter values are inputs, so they are not here.

    A NaN spreads as it does in `evaluate`. In a `lenient` kernel, which is for states that a solver only tries out,
    ``min`` and ``max`` pass over it and a comparison with it is false.
    """

    inputs: tuple[str, ...]
    named: tuple[tuple[str, str], ...]
    outputs: tuple[str, ...]
    derivative: Literal["none", "pullback", "jacobian"] = "none"
    wrt: tuple[str, ...] = ()
    lanes: int = 1
    lenient: bool = False


class Kernel:
    """Machine code that maps `n_inputs` doubles to `n_outputs`.

    Compiled loops run it with ``call(kernel.address, inputs, outputs)``. The address is valid for as long
    as this object is kept.
    """

    def __init__(self, recipe: Recipe, code: bytes) -> None:
        outputs, wrt = len(recipe.outputs), len(recipe.wrt)
        self.n_inputs = len(recipe.inputs) + (outputs if recipe.derivative == "pullback" else 0)
        self.n_outputs = {"none": outputs, "pullback": wrt, "jacobian": outputs * wrt}[recipe.derivative]
        self._lanes = recipe.lanes
        self._engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), _machine(0))
        self._engine.add_object_file(llvm.ObjectFileRef.from_data(code))
        self._engine.finalize_object()
        self.address: int = self._engine.get_function_address("kernel")

    def __call__(self, inputs: Floats) -> Floats:
        """Evaluate a one-lane kernel on each row of `inputs`: (..., n_inputs) gives (..., n_outputs)."""
        if inputs.shape[-1] != self.n_inputs or self._lanes != 1:
            raise ValueError(f"this call takes rows of {self.n_inputs} values and a kernel of one lane")
        rows = np.array(inputs, dtype=float, order="C").reshape(-1, self.n_inputs)
        outputs = np.empty((len(rows), self.n_outputs))
        _each_row(self.address, rows, outputs)
        return outputs.reshape(*inputs.shape[:-1], self.n_outputs)


@jit
def _each_row(address: int, inputs: Floats, outputs: Floats) -> None:
    for row in range(len(inputs)):
        call(address, inputs[row], outputs[row])


@lru_cache(maxsize=512)
def build(recipe: Recipe) -> Kernel:
    """Return the kernel of a recipe: from memory, from disk, or newly compiled."""
    with global_compiler_lock:
        name = store.key(recipe, _toolchain())
        code = store.read(name)
        if code is None:
            code = _compile(recipe)
            store.write(name, code)
        return Kernel(recipe, code)


def _compile(recipe: Recipe) -> bytes:
    # Imported here so that a warm cache never loads CasADi.
    from epiplan.compile.assembly import assemble
    from epiplan.compile.graph import lower

    function = lower(recipe.inputs, dict(recipe.named), recipe.outputs, recipe.derivative, recipe.wrt, recipe.lenient)
    module = llvm.parse_assembly(assemble(function, recipe.lanes, recipe.lenient))
    module.triple = llvm.get_process_triple()
    return bytes(_machine(0 if function.n_instructions() > _LARGE else 2).emit_object(module))


@cache
def _processor() -> tuple[str, str, str]:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    return llvm.get_process_triple(), llvm.get_host_cpu_name(), llvm.get_host_cpu_features().flatten()


def _machine(effort: int) -> Any:
    triple, cpu, features = _processor()
    return llvm.Target.from_triple(triple).create_target_machine(cpu, features, opt=effort, jit=True)


@cache
def _toolchain() -> tuple[object, ...]:
    """Return all but the recipe that a kernel depends on. Only `compile` and `model` have a hand in its code."""
    package = Path(__file__).parents[1]
    sources = sorted([*package.glob("compile/*.py"), *package.glob("model/*.py")])
    return (llvmlite.__version__, version("casadi"), _processor(), *map(store.source_hash, sources))

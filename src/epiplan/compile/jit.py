"""Numba for the loops that are the same for every model, and the call from them into a model's kernel."""

import ctypes
import pickle
import sys
from collections.abc import Callable
from enum import Enum
from types import CodeType, FunctionType, ModuleType
from typing import Any, TypeVar, cast

import llvmlite
import numba
import numpy as np
from llvmlite import ir
from numba.core import serialize, types
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.extending import intrinsic, is_jitted

from epiplan.compile import store

Function = TypeVar("Function", bound=Callable[..., Any])
_KERNEL = ctypes.CFUNCTYPE(None, ctypes.c_void_p, ctypes.c_void_p)


def jit(function: Function) -> Function:
    """Compile a function on its first call and keep it in the disk cache. It runs without the GIL."""
    if numba.config.DISABLE_JIT:
        # Compiled code overflows and divides by zero without a warning.
        return np.errstate(all="ignore")(function)
    dispatcher = numba.njit(function, nogil=True, error_model="numpy")
    dispatcher._cache = _CheckedCache(function)
    return cast(Function, dispatcher)


def inline(function: Function) -> Function:
    """Mark a helper of `jit` functions that is compiled into its callers, sparing the cost of passing arrays."""
    return cast(Function, numba.njit(function, inline="always", error_model="numpy"))


def lean(function: Function) -> Function:
    """Mark a helper of `jit` functions that makes no array, and so counts no references to the many that it is given.

    Python cannot call it.
    """
    bare = {"_nrt": False, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return cast(Function, numba.njit(function, error_model="numpy", **bare))


class _CheckedCache(NullCache):  # type: ignore[misc]
    """Stands in for Numba's own cache, which raises on a damaged entry or when no folder can be written."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function

    def _key(self, signature: Any, codegen: Any) -> str:
        # The name of a named tuple's type leaves out its fields, whose positions are compiled in.
        arguments = [(str(kind), getattr(kind, "fields", None)) for kind in signature]
        versions = (numba.__version__, llvmlite.__version__, np.__version__, sys.version, codegen.magic_tuple())
        return store.key(_frozen(self._function, set(), set()), arguments, store.source_hash(__file__), versions)

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        content = store.read(self._key(sig, target_context.codegen()))
        if content is None:
            return None
        target_context.refresh()
        return CompileResult._rebuild(target_context, *pickle.loads(content))

    def save_overload(self, sig: Any, cres: Any) -> None:
        if not cres.library.has_dynamic_globals:
            store.write(self._key(sig, cres.codegen), serialize.dumps(cres._reduce()))


def _frozen(value: Any, names: set[str], seen: set[object]) -> object:
    """Describe all that Numba builds into code that reads a value, and of a module the attributes among `names`."""
    value = value.py_func if is_jitted(value) else value
    if isinstance(value, ModuleType):
        if (value, visit := frozenset(names)) in seen or value.__name__.partition(".")[0] in ("numpy", "numba"):
            return value.__name__
        seen.add((value, visit))
        return [(name, _frozen(vars(value)[name], names, seen)) for name in sorted(names & vars(value).keys())]
    if isinstance(value, FunctionType):
        if value in seen:
            return value.__qualname__
        seen.add(value)
        names = _names(value.__code__)
        read = [value.__globals__[name] for name in sorted(names & value.__globals__.keys())]
        read += [value.__defaults__, *[cell.cell_contents for cell in value.__closure__ or ()]]
        return (
            value.__module__,
            value.__qualname__,
            store.source_hash(value.__code__.co_filename),
            _frozen(tuple(read), names, seen),
        )
    if isinstance(value, tuple):
        return getattr(value, "_fields", None), [_frozen(each, names, seen) for each in value]
    if isinstance(value, type):
        members = getattr(value, "__members__", None)
        return value.__qualname__, getattr(value, "_fields", None), getattr(value, "_field_defaults", None), members
    if isinstance(value, np.ndarray | np.generic):
        return value.dtype, value.shape, value.tobytes()
    return value if isinstance(value, int | float | complex | str | bytes | Enum) else type(value)


def _names(code: CodeType) -> set[str]:
    """Return the globals and attributes that code reads, with those of its comprehensions and inner functions."""
    return set(code.co_names).union(*(_names(inner) for inner in code.co_consts if isinstance(inner, CodeType)))


def _call(typing_context: Any, address: Any, inputs: Any, outputs: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        arrays = zip(signature.args[1:], values[1:], strict=True)
        pointers = [context.make_array(kind)(context, builder, value).data for kind, value in arrays]
        kernel = ir.FunctionType(ir.VoidType(), [pointer.type for pointer in pointers])
        builder.call(builder.inttoptr(values[0], kernel.as_pointer()), pointers)
        return context.get_dummy_value()

    usable = all(array.dtype == types.float64 and array.layout == "C" for array in (inputs, outputs))
    return (types.void(address, inputs, outputs), generate) if usable else None


def _call_from_python(address: int, inputs: Any, outputs: Any) -> None:
    _KERNEL(int(address))(inputs.ctypes.data, outputs.ctypes.data)


# call(kernel.address, inputs, outputs) runs a kernel from compiled code. Sizes are the caller's to get right.
call: Callable[[int, Any, Any], None] = _call_from_python if numba.config.DISABLE_JIT else intrinsic(_call)

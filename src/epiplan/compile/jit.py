"""Numba for the loops that are the same for every model, and the call from them into a model's kernel."""

import pickle
import sys
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from llvmlite import ir
from numba.core import serialize, types
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.extending import intrinsic, is_jitted

from epiplan.compile import store

Function = TypeVar("Function", bound=Callable[..., Any])


def jit(function: Function) -> Function:
    """Compile a function on its first call and keep it in the disk cache. It runs without the GIL."""
    dispatcher = numba.njit(function, nogil=True, error_model="numpy")
    if is_jitted(dispatcher):
        dispatcher._cache = _CheckedCache(function)
    return cast(Function, dispatcher)


def inline(function: Function) -> Function:
    """Mark a helper of `jit` functions that is compiled into its callers, sparing the cost of passing arrays."""
    return cast(Function, numba.njit(function, inline="always", error_model="numpy"))


class _CheckedCache(NullCache):  # type: ignore[misc]
    """Stands in for Numba's own cache, which raises on a damaged entry or when no folder can be written."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function

    def _key(self, signature: Any, codegen: Any) -> str:
        sources = sorted(map(store.source_hash, {__file__, *_source_files(self._function)}))
        versions = (numba.__version__, sys.version, codegen.magic_tuple())
        return store.key(self._function.__module__, self._function.__qualname__, str(signature), sources, versions)

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        content = store.read(self._key(sig, target_context.codegen()))
        if content is None:
            return None
        target_context.refresh()
        return CompileResult._rebuild(target_context, *pickle.loads(content))

    def save_overload(self, sig: Any, cres: Any) -> None:
        if not cres.library.has_dynamic_globals:
            store.write(self._key(sig, cres.codegen), serialize.dumps(cres._reduce()))


def _source_files(function: Callable[..., Any]) -> set[str]:
    """Return the files of a function and of every compiled function that it calls."""
    seen, pending = {function}, [function]
    while pending:
        current = pending.pop()
        used = [current.__globals__.get(name) for name in current.__code__.co_names]
        new = {cast(Any, item).py_func for item in used if is_jitted(item)} - seen
        seen |= new
        pending += new
    return {item.__code__.co_filename for item in seen}


def _call(typing_context: Any, address: Any, inputs: Any, outputs: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        arrays = zip(signature.args[1:], values[1:], strict=True)
        pointers = [context.make_array(kind)(context, builder, value).data for kind, value in arrays]
        kernel = ir.FunctionType(ir.VoidType(), [pointer.type for pointer in pointers])
        builder.call(builder.inttoptr(values[0], kernel.as_pointer()), pointers)
        return context.get_dummy_value()

    usable = all(array.dtype == types.float64 and array.layout == "C" for array in (inputs, outputs))
    return (types.void(address, inputs, outputs), generate) if usable else None


# call(kernel.address, inputs, outputs) runs a kernel from compiled code. Sizes are the caller's to get right.
call: Callable[[int, Any, Any], None] = intrinsic(_call)

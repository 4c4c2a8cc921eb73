"""Spares the Python half of numba the work that kernels do not need."""

import contextlib
from collections.abc import Iterator
from typing import Any

from numba.core import base, compiler, ir, typed_passes, untyped_passes
from numba.core.types import functions

# Closures, array expressions, `with`, and the `del` after each variable's last use, which counts references.
_FOR_ARRAY_MAKERS = (
    untyped_passes.WithLifting,
    untyped_passes.InlineClosureLikes,
    untyped_passes.InlineInlinables,
    typed_passes.InlineOverloads,
    typed_passes.NopythonRewrites,
    typed_passes.IRLegalization,
)

_signatures: dict[tuple[Any, ...], Any] = {}
_sizes: dict[str, int] = {}
_find_signature = functions.BaseFunction.get_call_type
_find_size = base.BaseContext.get_abi_sizeof


class Compiler(compiler.Compiler):  # type: ignore[misc]
    def define_pipelines(self) -> list[Any]:
        (pipeline,) = super().define_pipelines()
        if not self.state.flags.nrt:
            pipeline.passes = [step for step in pipeline.passes if step[0] not in _FOR_ARRAY_MAKERS]
        return [pipeline]


def _signature(function: Any, context: Any, args: Any, kws: Any) -> Any:
    """For each `+` or `[]`, numba would try every meaning again, and word an error for each that fails."""
    if kws or getattr(function.typing_key, "__module__", None) != "_operator":
        return _find_signature(function, context, args, kws)
    key = (function, *args)
    if key not in _signatures:
        _signatures[key] = _find_signature(function, context, args, kws)
    return _signatures[key]


def _size(context: Any, kind: Any) -> int:
    """Numba would write and parse an LLVM module each time."""
    if str(kind) not in _sizes:
        _sizes[str(kind)] = _find_size(context, kind)
    return _sizes[str(kind)]


def _variables(instruction: Any, held: Any) -> list[Any]:
    """Numba would call itself for each name, place and constant that an instruction holds."""
    found = []
    for item in held.values() if isinstance(held, dict) else held:
        if isinstance(item, ir.Var):
            found.append(item)
        elif isinstance(item, ir.Inst):
            found += item.list_vars()
        elif isinstance(item, (list, tuple, dict)):
            found += _variables(instruction, item)
    return found


_SHORTCUTS = (
    (functions.BaseFunction, "get_call_type", _signature),
    (base.BaseContext, "get_abi_sizeof", _size),
    (ir.Inst, "_rec_list_vars", _variables),
)


@contextlib.contextmanager
def shortcuts() -> Iterator[None]:
    """Stand in for three of numba's methods. Hold its lock, so that only our kernels are affected."""
    with contextlib.ExitStack() as undo:
        for owner, name, shortcut in _SHORTCUTS:
            undo.callback(setattr, owner, name, getattr(owner, name))
            setattr(owner, name, shortcut)
        yield

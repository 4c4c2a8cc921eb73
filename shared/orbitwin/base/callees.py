"""Compiles a kernel that another kernel calls, and does no more for it than that needs.

Numba would give it a Python wrapper and make machine code of it and of all that it calls, only to do the same
again in each caller. Here it stays LLVM code until a kernel that Python calls takes it in.
"""

import gc
from collections.abc import Callable
from typing import Any

from numba.core import codegen, compiler, compiler_lock, registry, types


class _UnfinishedLibrary(codegen.JITCodeLibrary):  # type: ignore[misc]
    def _optimize_functions(self, ll_module: Any) -> None:
        ll_module.data_layout = self._codegen._data_layout

    def _finalize_final_module(self) -> None:
        self._finalize_dynamic_globals()
        self._finalized = True


class _CalleeCompiler(compiler.Compiler):  # type: ignore[misc]
    def compile_extra(self, function: Callable[..., Any]) -> Any:
        state = self.state
        state.flags.no_compile = state.flags.no_cpython_wrapper = True
        state.library = _UnfinishedLibrary(state.targetctx.codegen(), function.__qualname__)
        compiled = super().compile_extra(function)
        key = object()  # Numba finds a callee by its entry point, and this one has none.
        state.targetctx.insert_user_function(key, compiled.fndesc, [compiled.library])
        return compiled._replace(entry_point=key)


class _Callee(registry.CPUDispatcher):  # type: ignore[misc]
    def add_overload(self, compiled: Any) -> None:
        self.overloads[tuple(compiled.signature.args)] = compiled


class Kernel(registry.CPUDispatcher):  # type: ignore[misc]
    """Python calls this, and another kernel calls its twin."""

    def __init__(self, function: Callable[..., Any], options: dict[str, Any]) -> None:
        self._callee = _Callee(function, targetoptions=options, pipeline_class=_CalleeCompiler)
        super().__init__(function, targetoptions=options)

    def compile(self, signature: Any) -> Any:
        """The compiler makes many objects and frees few, so the collector would search them in vain."""
        with compiler_lock.global_compiler_lock:
            was_collecting = gc.isenabled()
            gc.disable()
            try:
                return super().compile(signature)
            finally:
                if was_collecting:
                    gc.enable()

    @property
    def _numba_type_(self) -> Any:
        return types.Dispatcher(self._callee)

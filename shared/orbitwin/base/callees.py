"""Compiles a kernel, and does no more for it than it needs.

Numba would give a kernel that another calls a Python wrapper, and make machine code of it and of all that it
calls, only to do the same again in each caller. Here it stays LLVM code until a kernel that Python calls
takes it in. Numba also optimises everything three times, to find reference counts to drop; here, once.
"""

import functools
import gc
from collections.abc import Callable
from typing import Any

from llvmlite import binding
from numba.core import codegen, compiler_lock, registry, types
from numba.core.types import containers, misc

from orbitwin.base import front_end


@functools.cache
def _untuned_machine(features: str) -> Any:
    """This processor's instructions without its tuning, which would unroll loops of unknown length."""
    return binding.Target.from_triple(binding.get_process_triple()).create_target_machine(features=features)


class _Library(codegen.JITCodeLibrary):  # type: ignore[misc]
    def _machine(self) -> Any:
        return _untuned_machine(self._codegen._tm_features)

    def _optimize_functions(self, ll_module: Any) -> None:
        ll_module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        options = binding.create_pipeline_tuning_options(speed_level=2)
        # Until it is unrolled, a loop over a tuple picks each item by a branch.
        options.loop_vectorization = options.loop_unrolling = True
        # Loops here are short, so wider copies of their bodies would take long to compile and never run.
        options.loop_interleaving = options.slp_vectorization = False
        builder = binding.create_pass_builder(self._machine(), options)
        builder.getModulePassManager().run(self._final_module, builder)


class _UnfinishedLibrary(_Library):
    def _machine(self) -> Any:
        """The long sums, such as gravity's, do gain by that tuning."""
        return self._codegen._tm

    def _finalize_final_module(self) -> None:
        self._finalize_dynamic_globals()
        self._finalized = True


class _RoughLibrary(_UnfinishedLibrary):
    def _optimize_final_module(self) -> None:
        """Only shorten it, since it is optimised within each caller."""
        passes = binding.create_new_module_pass_manager()
        passes.add_always_inliner_pass()
        passes.add_global_dead_code_eliminate_pass()
        passes.add_sroa_pass()
        passes.add_simplify_cfg_pass()
        passes.add_instruction_combine_pass()
        options = binding.create_pipeline_tuning_options(speed_level=0)
        passes.run(self._final_module, binding.create_pass_builder(self._codegen._tm, options))


class _EntryCompiler(front_end.Compiler):
    def compile_extra(self, function: Callable[..., Any]) -> Any:
        self.state.library = _Library(self.state.targetctx.codegen(), function.__qualname__)
        self.state.library.enable_object_caching()
        return super().compile_extra(function)


def _holds_array(kind: Any) -> bool:
    return (
        any(map(_holds_array, kind))
        if isinstance(kind, containers.BaseTuple)
        else isinstance(kind, types.Array)
    )


class _CalleeCompiler(front_end.Compiler):
    def compile_extra(self, function: Callable[..., Any]) -> Any:
        state = self.state
        state.flags.no_compile = state.flags.no_cpython_wrapper = True
        state.flags.forceinline = True  # A call passes each field of every array, and returns through memory.
        # Sums that may be reordered are given their order now, apart from any caller.
        library = _UnfinishedLibrary if state.flags.fastmath else _RoughLibrary
        state.library = library(state.targetctx.codegen(), function.__qualname__)
        compiled = super().compile_extra(function)
        if not state.flags.nrt and _holds_array(compiled.signature.return_type):
            raise TypeError(f"{function.__qualname__} returns an array, so it must be a kernel_with_arrays")
        key = object()  # Numba finds a callee by its entry point, and this one has none.
        state.targetctx.insert_user_function(key, compiled.fndesc, [compiled.library])
        return compiled._replace(entry_point=key)


class _Callee(registry.CPUDispatcher):  # type: ignore[misc]
    def get_call_template(self, args: Any, kws: Any) -> Any:
        """Numba would compile it again for each integer constant that it is given."""
        return super().get_call_template([misc.unliteral(kind) for kind in args], kws)

    def add_overload(self, compiled: Any) -> None:
        self.overloads[tuple(compiled.signature.args)] = compiled


class Kernel(registry.CPUDispatcher):  # type: ignore[misc]
    """Python calls this, and another kernel calls its twin."""

    def __init__(self, function: Callable[..., Any], options: dict[str, Any]) -> None:
        self._callee = _Callee(function, targetoptions=options, pipeline_class=_CalleeCompiler)
        super().__init__(function, targetoptions=options, pipeline_class=_EntryCompiler)

    def compile(self, signature: Any) -> Any:
        """The compiler makes many objects and frees few, so the collector would search them in vain."""
        with compiler_lock.global_compiler_lock, front_end.shortcuts():
            was_collecting = gc.isenabled()
            gc.disable()
            try:
                return super().compile(signature)
            finally:
                if not gc.get_freeze_count():  # This makes them old, and so seldom searched.
                    gc.freeze()
                    gc.unfreeze()
                if was_collecting:
                    gc.enable()

    @property
    def _numba_type_(self) -> Any:
        return types.Dispatcher(self._callee)

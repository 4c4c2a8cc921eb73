"""The one way to compile a hot loop.

Kernels compile on first call, release the GIL so that roles run in parallel, and are cached on disk:
in `$NUMBA_CACHE_DIR`, beside their source, or in `storage.cache_folder()`, whichever is first writable.
"""

import contextlib
import functools
import hashlib
from collections.abc import Callable
from pathlib import Path
from types import FunctionType, ModuleType
from typing import Any, TypeVar, cast

import numpy as np
from numba.core import caching, sigutils
from numba.core.runtime import rtsys

from orbitwin.base import callees, front_end, lanes
from orbitwin.base.errors import InputError
from orbitwin.base.storage import cache_folder

Function = TypeVar("Function", bound=Callable[..., Any])
_OPTIONS = {"nopython": True, "nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True, "_nrt": False}


def kernel(function: Function) -> Function:
    """Compile `function`, keeping its arithmetic in the order written. It cannot make or return an array."""
    return _compiled(function, fastmath=False)


def kernel_fast(function: Function) -> Function:
    """Like `kernel`, but sums may be reordered to vectorise. Results still repeat on one machine."""
    return _compiled(function, fastmath={"reassoc", "contract"})


def kernel_with_arrays(function: Function) -> Function:
    """Like `kernel`, but it may make arrays. Counting their references slows it and its compilation."""
    return _compiled(function, fastmath=False, _nrt=True)


def _compiled(function: Function, **options: object) -> Function:
    dispatcher = callees.Kernel(function, _OPTIONS | options)
    with contextlib.suppress(RuntimeError):  # No folder is writable, so every process compiles.
        dispatcher._cache = _KernelCache(function)
    return cast(Function, dispatcher)


def _fingerprint(function: FunctionType, callers: tuple[FunctionType, ...] = ()) -> str:
    """Hash all that is compiled into `function`: its file, the constants it reads, the kernels it calls."""
    digest = hashlib.sha256(_source_hash(function.__code__.co_filename))
    names = function.__code__.co_names
    values = [function.__globals__.get(name) for name in names]
    modules = [value for value in values if isinstance(value, ModuleType)]
    values += [vars(module).get(name) for module in modules for name in names]
    for value in values:
        callee = getattr(value, "py_func", None)
        if isinstance(callee, FunctionType) and callee not in callers:
            digest.update(_fingerprint(callee, (*callers, function)).encode())
        elif isinstance(value, np.ndarray):
            digest.update(value.tobytes())
        elif isinstance(value, int | float | tuple | np.generic):
            digest.update(repr(value).encode())
    return digest.hexdigest()


@functools.cache
def _source_hash(filename: str) -> bytes:
    return hashlib.sha256(Path(filename).read_bytes()).digest()


def _compiler_hash() -> bytes:
    files = (__file__, callees.__file__, front_end.__file__, lanes.__file__)
    return b"".join(map(_source_hash, files))


@functools.cache
def _announce_compilation() -> None:
    import structlog

    structlog.get_logger().info("first-run compilation is under way: up to a minute, and kept for later runs")


class _CacheFolderLocator(caching.UserWideCacheLocator):  # type: ignore[misc]
    def get_cache_path(self) -> str:
        try:
            return str(cache_folder() / "kernels" / self.get_suitable_cache_subpath(self._py_file))
        except InputError as error:
            raise OSError(str(error)) from error


class _KernelStore(caching.CompileResultCacheImpl):  # type: ignore[misc]
    _locator_classes = (caching.UserProvidedCacheLocator, caching.InTreeCacheLocator, _CacheFolderLocator)


class _KernelCache(caching.FunctionCache):  # type: ignore[misc]
    """Numba's cache, which by itself misses a change to a callee or a constant in another file."""

    _impl_class = _KernelStore

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        _source_hash(function.__code__.co_filename)  # Read the file as imported, not as it may later become.

    def load_overload(self, signature: Any, context: Any) -> Any:
        self._cache_file._source_stamp = _fingerprint(self._py_func), _compiler_hash()
        try:
            # Numba would first load all that its compiler needs, which takes half a second.
            rtsys.initialize(context)
            found = self._load_overload(signature, context)
        except Exception:  # A damaged entry, or one that names a class since removed: compile afresh.
            self.flush()
            found = None
        # Processes that compile at the same time can leave one signature's code filed under another's.
        if found is not None and found.signature.args == tuple(sigutils.normalize_signature(signature)[0]):
            return found
        _announce_compilation()
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with contextlib.suppress(OSError):  # A full disk costs the next run time, and this one nothing.
            super().save_overload(signature, compiled)

"""The one way to compile a hot loop."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile on first call, cache on disk, and release the GIL so that roles run in parallel."""
    return cast(Function, numba.njit(cache=True, nogil=True, error_model="numpy")(function))

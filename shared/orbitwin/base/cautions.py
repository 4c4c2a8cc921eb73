"""Keeps the warnings about data that a piece of work draws, so that they outlive the terminal."""

import contextlib
import threading
import warnings
from collections.abc import Callable, Iterator
from typing import Any, TypeVar

from orbitwin.base.errors import DataWarning

MOST_CAUTIONS = 50
LONGEST_CAUTION = 1000

T = TypeVar("T")
_this_thread = threading.local()


def note(cautions: list[str], text: str) -> None:
    if len(cautions) < MOST_CAUTIONS and text[:LONGEST_CAUTION] not in cautions:
        cautions.append(text[:LONGEST_CAUTION])


@contextlib.contextmanager
def noting_warnings(cautions: list[str]) -> Iterator[None]:
    """Add each one to `cautions`, and show it as before. Those of a `noted_in` call go to its list alone."""
    show = warnings.showwarning

    def take(message: Warning | str, category: type[Warning], *place: Any, **more: Any) -> None:
        own = getattr(_this_thread, "cautions", None)
        if issubclass(category, DataWarning):
            note(cautions if own is None else own, str(message))
        if own is None or not issubclass(category, DataWarning):
            show(message, category, *place, **more)

    warnings.showwarning = take
    try:
        yield
    finally:
        warnings.showwarning = show


def noted_in(cautions: list[str], function: Callable[..., T], *arguments: Any) -> T:
    """Call `function` inside `noting_warnings`, and keep its warnings apart from other threads'."""
    _this_thread.cautions = cautions
    try:
        return function(*arguments)
    finally:
        del _this_thread.cautions

"""Joins a topic's messages over many windows."""

from collections.abc import Iterable

import numpy as np

from orbitwin.messages.topic import M


def joined(model: type[M], messages: Iterable[M], max_rows: int | None = None) -> M:
    """Join successive messages. Where a message starts with the last one's final instant, keep one row."""
    parts: list[M] = []
    seen = kept = 0
    stride = 1
    last_ns = None
    for message in messages:
        times = getattr(message, "time_ns", None)
        if isinstance(times, np.ndarray) and len(times):
            if times[0] == last_ns:
                message = message.select(slice(1, None))
            last_ns = times[-1]
        rows = message.rows
        parts.append(message if stride == 1 else message.select(slice(-seen % stride, None, stride)))
        seen += rows
        kept += parts[-1].rows
        while max_rows and kept > max_rows:
            parts = [model.join(parts).select(slice(None, None, 2))]
            kept = parts[0].rows
            stride *= 2
    return model.join(parts)

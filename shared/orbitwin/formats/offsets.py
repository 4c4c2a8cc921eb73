"""Times that a file gives as seconds after an epoch."""

from collections.abc import Sequence

import numpy as np

from orbitwin.astro.time import DAY_S, SECOND_NS, parse_time
from orbitwin.base.arrays import Floats, Ints
from orbitwin.base.errors import InputError
from orbitwin.formats.blocks import numbers_on_line

_LONGEST_S = 100 * 366 * DAY_S


def elapsed_on_lines(source: str, labels: Sequence[str], lines: Sequence[int]) -> Floats:
    rows = zip(lines, labels, strict=True)
    return np.array([numbers_on_line(source, line, [label])[0] for line, label in rows])


def instants_after(epoch_ns: Ints | int, seconds: Floats, source: str, lines: Sequence[int]) -> Ints:
    """A float that is as near to a whole microsecond as it can be is taken to mean it."""
    near = np.abs(seconds) < _LONGEST_S
    seconds = np.where(near, seconds, 0.0)
    whole_s = np.floor(seconds)
    rest_ns = (seconds - whole_s) * SECOND_NS
    rounded_ns = np.round(rest_ns, -3)
    meant = np.abs(rest_ns - rounded_ns) <= np.spacing(np.abs(seconds)) * SECOND_NS
    rest_ns = np.where(meant, rounded_ns, np.round(rest_ns))
    possible = near & (epoch_ns + seconds * SECOND_NS > parse_time("1972-01-01"))
    possible &= epoch_ns + seconds * SECOND_NS < parse_time("2250-12-31")
    if not possible.all():
        raise InputError(f"{source}:{lines[int(np.argmin(possible))]}: this time is not from 1972 to 2250")
    return np.asarray(epoch_ns + whole_s.astype(np.int64) * SECOND_NS + rest_ns.astype(np.int64))

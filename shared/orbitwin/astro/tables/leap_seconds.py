"""The table of leap seconds. `astro.time` always uses the installed one; this is to compare others."""

from typing import NamedTuple

from orbitwin.base.arrays import Floats


class LeapSeconds(NamedTuple):
    """The days since 2000-01-01 on which TAI - UTC changed, and its new values."""

    valid_to_day: int
    change_day: Floats
    tai_minus_utc_s: Floats

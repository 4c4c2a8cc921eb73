"""The running test of whether the measurements still agree with the filter. It finds burns and jumps."""

from typing import NamedTuple

from orbitwin.base.jit import kernel

TOLERATED_PER_AXIS = 2.0
ALARM_SCORE = 80.0
"""Reached by three to five rejections in a row, or by a longer run of residuals that are merely large."""
HEALTHY_SCORE = 50.0
ALARMING_SIGMAS = 5.0
"""Smaller residuals raise no alarm, since real errors have long tails."""
NOISE_HEADROOM = 4.0
_NOISE_GAIN = 0.1


class Alarm(NamedTuple):
    """The test as the kernel holds it. `ConsistencyTest` stores it, and describes the fields."""

    calm_ns: int
    quiet_ns: int
    score: float = 0.0
    first_miss_m: float = 0.0
    noise_factor: float = 1.0
    noise_cap: float = 1.0
    last_miss_m: float = 0.0
    raised: bool = False


@kernel
def scored(score: float, excess: float) -> float:
    """Sum the excess chi-squared. A good measurement halves it, so scattered outliers do not add up."""
    return min(score + excess, ALARM_SCORE) if excess > 0.0 else max(score + excess, 0.0) / 2


@kernel
def adapted(factor: float, cap: float, per_axis: float, accepted: bool, settled: bool) -> tuple[float, float]:
    """Let a sensor's variance follow its chi-squared per axis, up to a cap that comes down with it."""
    gain = _NOISE_GAIN if accepted else 1.0
    factor = min(max(factor * (1.0 + gain * (per_axis - 1.0)), 1.0), cap)
    if settled:
        cap = min(cap, NOISE_HEADROOM * factor) if factor > 1.0 else 1.0
    return factor, cap

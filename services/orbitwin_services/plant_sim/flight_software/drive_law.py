"""How many pulses the paddle drive gets in each tick.

The constant rate is a little off the Sun's, and the laws differ in how they pay the pulses that are owed.
One extra pulse is a step, which rings the torsion mode. Two of them, half its period apart, cancel.
"""

import math
from typing import NamedTuple

import numpy as np

from orbitwin.astro.vectors import Vector, cross
from orbitwin.base.arrays import Floats
from orbitwin.base.jit import kernel
from orbitwin.messages.attitude import TICK_S
from orbitwin_services.plant_sim.flight_software.settings import DriveCommands

# Time constant with which a small tracking error is worked off: long beside the gap between extra pulses.
_TRACKING_TIME_S = 40.0
# The memory. From _ECHOES on, it is a delay line of the second pulses of pairs.
_OWED, _GAP_SHIFT, _ECHOES = 0, 1, 2


class PulseLaw(NamedTuple):
    base_pulses: int
    tracks_by_day: bool
    tracks_in_eclipse: bool
    paired: bool
    step_rad: float
    gap_spread: float
    catch_up_rad_s: float


def pulse_law(drive: DriveCommands) -> PulseLaw:
    return PulseLaw(
        base_pulses=0 if drive.law == "stopped" else drive.pulses_per_tick,
        tracks_by_day=drive.law in ("randomised", "shaped"),
        tracks_in_eclipse=drive.law in ("randomised", "shaped", "updated"),
        paired=drive.law == "shaped",
        step_rad=math.radians(drive.step_deg),
        gap_spread=drive.gap_spread,
        catch_up_rad_s=math.radians(drive.catch_up_deg_s),
    )


def new_memory(drive: DriveCommands) -> Floats:
    half_period_ticks = round(0.5 / (drive.shaped_frequency_hz * TICK_S))
    return np.zeros(_ECHOES + half_period_ticks)


@kernel
def tracking_error_rad(paddle_angle_rad: float, sun_body: Vector) -> float:
    error_rad = paddle_angle_rad - math.atan2(-sun_body[0], -sun_body[2])
    return error_rad - math.tau * math.floor(error_rad / math.tau + 0.5)


@kernel
def sun_rate_rad_s(sun_body: Vector, body_rate_rad_s: Vector) -> float:
    """Return how fast the Sun goes round the paddle's shaft."""
    drift = cross(sun_body, body_rate_rad_s)
    across_shaft = max(sun_body[0] ** 2 + sun_body[2] ** 2, 1e-6)
    return (sun_body[2] * drift[0] - sun_body[0] * drift[2]) / across_shaft


@kernel
def pulses_due(
    law: PulseLaw, memory: Floats, error_rad: float, sun_rad_s: float, in_eclipse: bool, dither: float
) -> int:
    """Return this tick's pulses. `dither` is uniform between -1 and 1."""
    extra = memory[_ECHOES]
    for index in range(_ECHOES, len(memory) - 1):
        memory[index] = memory[index + 1]
    memory[-1] = 0.0
    if law.tracks_in_eclipse if in_eclipse else law.tracks_by_day:
        catch_up_rad_s = min(max(-error_rad / _TRACKING_TIME_S, -law.catch_up_rad_s), law.catch_up_rad_s)
        shortfall = (sun_rad_s + catch_up_rad_s) * TICK_S / law.step_rad - law.base_pulses
        memory[_OWED] += min(max(shortfall, -1.0), 1.0)
        due_at = 2.0 if law.paired else 1.0 + memory[_GAP_SHIFT]
        if abs(memory[_OWED]) >= due_at:
            direction = math.copysign(1.0, memory[_OWED])
            extra += direction
            memory[_OWED] -= direction * due_at
            memory[_GAP_SHIFT] = law.gap_spread * dither
            memory[-1] = direction if law.paired else 0.0
    return law.base_pulses + int(extra)

"""The relay antenna's gimbals and the imager's mirror, and their cooperative control.

Their motion is planned, so the wheels can be told of it: they take up its momentum as it comes,
before the body has moved.
"""

import math
from typing import NamedTuple

import numpy as np

from orbitwin.astro.attitude import quaternions
from orbitwin.astro.constants import EARTH_MU_M3_S2, EARTH_RADIUS_M, EARTH_RATE_RAD_S
from orbitwin.astro.frames.transforms import rotation
from orbitwin.astro.time import SECOND_NS
from orbitwin.base.arrays import Floats
from orbitwin.base.jit import kernel
from orbitwin.messages.attitude import TICK_S
from orbitwin_services.plant_sim.flight_software.guidance import Reference, position_gcrf_m
from orbitwin_services.plant_sim.flight_software.settings import MirrorScan, RelayTracking

_RELAY_RADIUS_M = (EARTH_MU_M3_S2 / EARTH_RATE_RAD_S**2) ** (1 / 3)
_APPROACH_TIME_S = 2.0
# The memory has a row for each joint: its angle, its rate, and its last target. Then the momentum.
_AZIMUTH, _ELEVATION, _MIRROR, _MOMENTUM = 0, 1, 2, 3


class Mechanisms(NamedTuple):
    relay: RelayTracking
    relay_kg_m2: Floats
    mirror: MirrorScan
    mirror_kg_m2: Floats


class Motions(NamedTuple):
    """A row for each tick."""

    gimbal_step_rad: Floats
    """The antenna's turn by that tick's pulses, in body axes."""
    mirror_rad_s: Floats
    cooperative_n_m: Floats


def new_memory() -> Floats:
    return np.array([[0.0, 0.0, math.nan]] * 3 + [[0.0, 0.0, 0.0]])


def at_rest(memory: Floats) -> Floats:
    """Return the memory with every joint stopped where it is."""
    stopped = new_memory()
    stopped[: len(memory[:_MOMENTUM]), 0] = memory.reshape(-1, 3)[:_MOMENTUM, 0]
    return stopped


def plan(mechanisms: Mechanisms, memory: Floats, reference: Reference) -> Motions:
    relay, mirror = mechanisms.relay, mechanisms.mirror
    ticks = len(reference.time_ns)
    step_rad, mirror_rad_s, momentum_n_m_s = np.zeros((ticks, 3)), np.zeros(ticks), np.zeros((ticks, 3))
    if relay.active:
        step_rad, rate_rad_s = _track(relay, memory, reference)
        momentum_n_m_s += relay.cooperative * rate_rad_s @ mechanisms.relay_kg_m2.T
    if mirror.active:
        side = 1.0 - 2.0 * (reference.time_ns // round(mirror.dwell_s * SECOND_NS) % 2)
        angle_rad = _moved(
            mirror, memory[_MIRROR], side * math.radians(mirror.swing_deg), moving_target=False
        )
        mirror_rad_s = np.diff(angle_rad) / TICK_S
        momentum_n_m_s += mirror.cooperative * np.outer(mirror_rad_s, mechanisms.mirror_kg_m2)
    torque_n_m = np.diff(momentum_n_m_s, axis=0, prepend=memory[None, _MOMENTUM]) / TICK_S
    memory[_MOMENTUM] = momentum_n_m_s[-1]
    return Motions(step_rad, mirror_rad_s, torque_n_m)


def _track(relay: RelayTracking, memory: Floats, reference: Reference) -> tuple[Floats, Floats]:
    """Return the antenna's steps and its smooth rate. Azimuth is about z, and elevation is towards -z."""
    x, y, z = _relay_direction(relay.longitude_deg, reference).T
    azimuth_rad = _moved(relay, memory[_AZIMUTH], np.arctan2(y, x), moving_target=True)
    elevation_rad = _moved(relay, memory[_ELEVATION], np.arcsin(-z), moving_target=True)
    elevation_axis = np.column_stack([-np.sin(azimuth_rad), np.cos(azimuth_rad), np.zeros(len(x) + 1)])[1:]

    def turns_rad(azimuth: Floats, elevation: Floats) -> Floats:
        about_z = np.outer(np.diff(azimuth), [0.0, 0.0, 1.0])
        return np.asarray(about_z + np.diff(elevation)[:, None] * elevation_axis)

    pulse_rad = math.radians(relay.step_deg)
    stepped = (pulse_rad * np.round(angle_rad / pulse_rad) for angle_rad in (azimuth_rad, elevation_rad))
    return turns_rad(*stepped), turns_rad(azimuth_rad, elevation_rad) / TICK_S


def _relay_direction(longitude_deg: float, reference: Reference) -> Floats:
    """Return unit vectors in the reference's axes, and NaN while the Earth is in the way."""
    time_ns = reference.time_ns
    longitude_rad = math.radians(longitude_deg) + EARTH_RATE_RAD_S * (time_ns - time_ns[0]) / SECOND_NS
    ring = np.column_stack([np.cos(longitude_rad), np.sin(longitude_rad), np.zeros(len(time_ns))])
    position_m = position_gcrf_m(reference)
    to_relay_m = _RELAY_RADIUS_M * ring @ rotation(int(time_ns[0]), "GCRF", "ITRF") - position_m
    direction = quaternions.express(reference.quaternion_gcrf, to_relay_m)
    direction /= np.linalg.norm(direction, axis=1, keepdims=True)
    limb = np.sqrt(np.maximum(1.0 - EARTH_RADIUS_M**2 / np.sum(position_m**2, axis=1), 0.0))
    return np.where((direction[:, 2] < limb)[:, None], direction, np.nan)


def _moved(
    limits: RelayTracking | MirrorScan, joint: Floats, target_rad: Floats, moving_target: bool
) -> Floats:
    """Return a joint's angle at the start of each tick and at the end of the last."""
    angle_rad = np.empty(len(target_rad) + 1)
    most = math.radians(limits.max_rate_deg_s), math.radians(limits.max_acceleration_deg_s2)
    _follow(joint, np.ascontiguousarray(target_rad), moving_target, *most, angle_rad)
    return angle_rad


@kernel
def _wrapped(angle_rad: float) -> float:
    return angle_rad - math.tau * np.floor(angle_rad / math.tau + 0.5)  # type: ignore[no-any-return]


@kernel
def _follow(
    joint: Floats, target_rad: Floats, moving: bool, most_rad_s: float, most_rad_s2: float, angle_rad: Floats
) -> None:
    """Close on the target no faster than half the joint's acceleration can stop. With no target, stop."""
    angle_rad[0], rate_rad_s, last_target_rad = joint[0], joint[1], joint[2]
    for tick in range(len(target_rad)):
        wanted_rad_s = 0.0
        if not math.isnan(target_rad[tick]):
            error_rad = _wrapped(target_rad[tick] - angle_rad[tick])
            closing_rad_s = min(abs(error_rad) / _APPROACH_TIME_S, math.sqrt(most_rad_s2 * abs(error_rad)))
            wanted_rad_s = math.copysign(closing_rad_s, error_rad)
            if moving and not math.isnan(last_target_rad):
                wanted_rad_s += _wrapped(target_rad[tick] - last_target_rad) / TICK_S
        change_rad_s = min(max(wanted_rad_s, -most_rad_s), most_rad_s) - rate_rad_s
        rate_rad_s += min(max(change_rad_s, -most_rad_s2 * TICK_S), most_rad_s2 * TICK_S)
        angle_rad[tick + 1] = angle_rad[tick] + rate_rad_s * TICK_S
        last_target_rad = target_rad[tick]
    joint[0], joint[1], joint[2] = angle_rad[-1], rate_rad_s, last_target_rad

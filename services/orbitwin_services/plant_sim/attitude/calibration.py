"""What the ground loads into the flight software. This is the only way by which parameters reach it."""

import math
from typing import TypeVar

import numpy as np

from orbitwin.base.arrays import Floats
from orbitwin_services.plant_sim.attitude.environment import sensor_noise
from orbitwin_services.plant_sim.attitude.settings import AttitudeSettings
from orbitwin_services.plant_sim.attitude.structure import Structure
from orbitwin_services.plant_sim.flight_software import drive_law, estimator, feed_forward, feedback
from orbitwin_services.plant_sim.flight_software.actuators import Ratings
from orbitwin_services.plant_sim.flight_software.computer import Software
from orbitwin_services.plant_sim.flight_software.mechanisms import Mechanisms
from orbitwin_services.plant_sim.flight_software.settings import MirrorScan, RelayTracking

_Tuning = TypeVar("_Tuning", RelayTracking, MirrorScan)


def software_for(settings: AttitudeSettings) -> Software:
    onboard, wheels, thrusters = settings.onboard, settings.wheels, settings.thrusters
    nominal = settings.model_copy(update=_given(settings, "inertia_kg_m2", "modes", "snap"))
    noises = _given(settings, "star_noise_arcsec", "angle_walk_deg_root_h", "bias_walk_deg_h_root_h")
    structure = Structure.of(nominal)
    bending = feed_forward.BendingModes(
        structure.axis,
        structure.on_paddle,
        structure.inertia_kg_m2 * onboard.inertia_scale,
        structure.clamped_rad_s,
        structure.snap_rad,
    )
    inertia_kg_m2 = structure.mean_total_kg_m2() * onboard.inertia_scale
    return Software(
        gains=estimator.steady_gains(*sensor_noise(settings.sensors.model_copy(update=noises))),
        law=feedback.control_law(settings.feedback, settings.feedback.law, inertia_kg_m2),
        unloading=feedback.Unloading(wheels.unloading_time_s, wheels.max_dipole_a_m2),
        snap=feed_forward.snap_model(settings.feed_forward, bending, nominal.snap.time_constant_s),
        pulses=drive_law.pulse_law(settings.drive),
        ratings=Ratings(
            wheels.max_torque_n_m, thrusters.max_torque_n_m or math.inf, thrusters.impulse_bit_n_m_s
        ),
    )


def mechanisms_for(settings: AttitudeSettings) -> Mechanisms:
    onboard = settings.onboard
    relay_kg_m2 = np.array(onboard.relay_kg_m2) if onboard.relay_kg_m2 else _relay_kg_m2(settings)
    mirror = np.array(onboard.mirror_kg_m2) if onboard.mirror_kg_m2 else mirror_kg_m2(settings)
    scale = onboard.inertia_scale
    tracking, scan = _only(RelayTracking, settings.relay_drive), _only(MirrorScan, settings.mirror)
    return Mechanisms(tracking, scale * relay_kg_m2, scan, scale * mirror)


def _only(tuning: type[_Tuning], table: _Tuning) -> _Tuning:
    """Return the software's keys of a table that also describes the true hardware."""
    return tuning.model_validate({key: getattr(table, key) for key in tuning.model_fields})


def mirror_kg_m2(settings: AttitudeSettings) -> Floats:
    """Return the true mirror's momentum in the body for each unit of its rate."""
    axis = np.array(settings.mirror.axis)
    return np.asarray(settings.mirror.inertia_kg_m2 * axis / np.linalg.norm(axis))


def _relay_kg_m2(settings: AttitudeSettings) -> Floats:
    tensor = np.zeros((3, 3))
    for name, mode in settings.modes.items():
        if name in settings.relay_drive.modes:
            tensor += mode.inertia_kg_m2 * np.outer(mode.axis, mode.axis) / np.dot(mode.axis, mode.axis)
    return tensor


def _given(settings: AttitudeSettings, *keys: str) -> dict[str, object]:
    return {key: value for key in keys if (value := getattr(settings.onboard, key)) is not None}

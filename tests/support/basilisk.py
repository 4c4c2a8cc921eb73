"""A hub with one hinged panel, flown by Basilisk and by our plant.

Basilisk has the full equations of two bodies. Ours is their linear mode: with the mass matrix of hub
angle and hinge angle about x, its inertia is M12^2 / M22, and its deflection is the hinge's times M22 / M12.
"""

import importlib.util
from typing import NamedTuple

import numpy as np

from orbitwin.messages.attitude import TICK_S
from orbitwin_services.plant_sim.attitude.settings import AttitudeSettings
from support.attitude import fly, in_empty_space

HUB_KG, PANEL_KG, HINGE_M, HALF_LENGTH_M = 3767.0, 233.0, 1.5, 11.0
HUB_KG_M2 = np.array([[18000.0, 0, 300], [0, 15000, 1400], [300, 1400, 18000]])
TWIST_KG_M2, SWING_KG_M2 = 175.0, PANEL_KG * HALF_LENGTH_M**2 / 3
STIFFNESS_N_M_RAD, DAMPING_N_M_S, HEATING_S = 1400.0, 70.0, 40.0
SECONDS, PULSE_S = 120, 10


class Case(NamedTuple):
    """Torque and force act for the first PULSE_S. The force goes through the resting centre of mass."""

    torque_n_m: tuple[float, float, float] = (0, 0, 0)
    force_n: tuple[float, float, float] = (0, 0, 0)
    bend_rad: float = 0.0


CASES = {
    "Torque about three axes": Case(torque_n_m=(1, -0.6, 0.8)),
    "Thrust of 16 N": Case(force_n=(9.6, 0, 12.8)),
    "Thermal snap": Case(bend_rad=-0.008),
    "Slew at 0.5 deg/s": Case(torque_n_m=(15, 0, 40)),
}


def has_basilisk():
    return importlib.util.find_spec("Basilisk") is not None


def misses(case):
    """Return the largest difference in the hub's rate and in the hinge's, each over its own peak."""
    return [
        float(np.abs(ours - theirs).max() / np.abs(theirs).max())
        for ours, theirs in zip(our_rates(case), basilisk_rates(case), strict=True)
    ]


def our_rates(case):
    reduced_kg, reach_m = HUB_KG * PANEL_KG / (HUB_KG + PANEL_KG), HINGE_M + HALF_LENGTH_M
    coupling = SWING_KG_M2 + reduced_kg * HALF_LENGTH_M * reach_m
    hinge = SWING_KG_M2 + reduced_kg * HALF_LENGTH_M**2
    swing, modal = SWING_KG_M2 + reduced_kg * reach_m**2, coupling**2 / hinge
    mode = {
        "mount": "paddle",
        "axis": [1, 0, 0],
        "inertia_kg_m2": modal,
        "boundary": "clamped",
        "frequency_hz": np.sqrt(STIFFNESS_N_M_RAD / hinge) / (2 * np.pi),
        "damping_ratio": DAMPING_N_M_S / (2 * np.sqrt(STIFFNESS_N_M_RAD * hinge)),
        "arm_m": [0, coupling / (PANEL_KG * HALF_LENGTH_M), 0],
        "snap_share": hinge / coupling * case.bend_rad / AttitudeSettings().snap.deflection_rad,
    }
    settings = AttitudeSettings(
        inertia_kg_m2=(HUB_KG_M2 + np.diag([swing - modal, TWIST_KG_M2, swing + TWIST_KG_M2])).tolist(),
        modes={"panel": mode},
        snap={"time_constant_s": HEATING_S},
        wheels={"max_torque_n_m": 0, "max_dipole_a_m2": 0},
        drive={"law": "stopped"},
    )
    reference, environment = in_empty_space(SECONDS, sunrise_s=TICK_S)
    pulse = slice(1, 1 + round(PULSE_S / TICK_S))
    environment.thrust_n_m[pulse] = case.torque_n_m
    environment.thrust_m_s2[pulse] = np.array(case.force_n) / (HUB_KG + PANEL_KG)
    history = fly(settings, reference, environment)
    hinge_rad_s = (history.modes_n_m_s[:, 0] / modal - history.rate_rad_s[:, 0]) * coupling / hinge
    return history.rate_rad_s[1:], hinge_rad_s[1:]


def basilisk_rates(case, steps_per_tick=4):
    from Basilisk.architecture import messaging
    from Basilisk.simulation import extForceTorque, hingedRigidBodyStateEffector, spacecraft
    from Basilisk.utilities import SimulationBaseClass

    step_s, step_ns = TICK_S / steps_per_tick, round(1e9 * TICK_S / steps_per_tick)
    simulation = SimulationBaseClass.SimBaseClass()
    simulation.CreateNewProcess("process").addTask(simulation.CreateNewTask("task", step_ns))
    body = spacecraft.Spacecraft()
    behind_m = PANEL_KG * (HINGE_M + HALF_LENGTH_M) / (HUB_KG + PANEL_KG)
    body.hub.mHub, body.hub.IHubPntBc_B, body.hub.r_BcB_B = HUB_KG, HUB_KG_M2.tolist(), [0, -behind_m, 0]
    panel = hingedRigidBodyStateEffector.HingedRigidBodyStateEffector()
    panel.mass, panel.d, panel.k, panel.c = PANEL_KG, HALF_LENGTH_M, STIFFNESS_N_M_RAD, DAMPING_N_M_S
    panel.IPntS_S = np.diag([TWIST_KG_M2, SWING_KG_M2, SWING_KG_M2 + TWIST_KG_M2]).tolist()
    panel.r_HB_B, panel.dcm_HB = [0, HINGE_M - behind_m, 0], [[0, -1, 0], [1, 0, 0], [0, 0, 1]]
    unstressed = messaging.HingedRigidBodyMsgPayload()
    message = messaging.HingedRigidBodyMsg().write(unstressed)
    panel.hingedRigidBodyRefMsg.subscribeTo(message)
    push = extForceTorque.ExtForceTorque()
    body.addStateEffector(panel)
    body.addDynamicEffector(push)
    for model in (panel, push, body):
        simulation.AddModelToTask("task", model)
    simulation.InitializeSimulation()
    states = [
        body.dynManager.getStateObject(name) for name in (body.hub.nameOfHubOmega, panel.nameOfThetaDotState)
    ]

    rows = [np.zeros(4)]
    for step in range(steps_per_tick * (round(SECONDS / TICK_S) - 2)):
        middle_s = (step + 0.5) * step_s
        pushing = middle_s < PULSE_S
        push.extTorquePntB_B = [float(pushing * part) for part in case.torque_n_m]
        push.extForce_B = [float(pushing * part) for part in case.force_n]
        unstressed.theta = -case.bend_rad * np.expm1(-middle_s / HEATING_S)
        unstressed.thetaDot = (case.bend_rad - unstressed.theta) / HEATING_S
        message.write(unstressed)
        simulation.ConfigureStopTime((step + 1) * step_ns)
        simulation.ExecuteSimulation()
        if (step + 1) % steps_per_tick == 0:
            rows.append(np.concatenate([np.ravel(state.getState()) for state in states]))
    return np.array(rows)[:, :3], np.array(rows)[:, 3]

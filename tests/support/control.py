"""A stand-in for the plant and gps-nav that flies a year in a second, round the real control roles.

It steps the errors once a revolution. Its forces are evaluated at points of the reference orbit and put
through Gauss's equations, so it shares no formula with the controller's own forecast. It has the plant's
air and thrust errors, but it is a sphere, and its link is always up.
"""

import cmath
import functools
import math
from collections import defaultdict

import numpy as np

from orbitwin.astro import constants as c
from orbitwin.astro.forces.atmosphere import density_kg_m3
from orbitwin.astro.forces.bodies import moon_position_gcrf_m, sun_position_gcrf_m, sunlit_fraction
from orbitwin.astro.forces.space_weather import space_weather
from orbitwin.astro.frames.transforms import rotation, rtn_axes
from orbitwin.astro.orbits.revolutions import nodal_period_s
from orbitwin.astro.time import DAY_NS
from orbitwin.messages import codec
from orbitwin.messages.clock import Window
from orbitwin.messages.commands import Commands
from orbitwin.messages.subjects import (
    BURN_PLAN,
    COMMANDS,
    ONBOARD_VERDICTS,
    REVOLUTIONS,
    SAFETY_COMMANDS,
    THRUST,
)
from orbitwin.messages.tube import Revolutions
from orbitwin.roles.loading import load_scenario
from orbitwin.roles.role import Context, Inputs
from orbitwin.scenario.nominal import reference_design
from orbitwin_services.plant_sim.air import Air, AirNoise
from orbitwin_services.plant_sim.density_error import DensityNoise
from orbitwin_services.slot_manager.ground import SlotManager
from orbitwin_services.tube_controller.ground import TubeControllerGround
from orbitwin_services.tube_controller.onboard import TubeController

POINTS = 24
# What gps-nav makes of either receiver: the node's delay and longitude, ex, ey and the inclination.
NOISE_M, CORRELATED_NOISE_M = (0.25, 0.25, 0.13, 0.13, 0.2), (0.63, 0.25, 0.27, 0.27, 0.2)
PULSE_S = 120  # A long burn is flown as a train of impulses.


@functools.lru_cache(4)
def natural_steps(repeat, start_ns, end_ns):
    """For each revolution: its table row, its last node, and what drag and all else change in it.

    The changes are of a, ex, ey, i, the node, and the place along the track, in metres. Those of drag are
    left point by point, and the points' orbit comes last.
    """
    design = reference_design(repeat)
    table, a, tilt = design.table, design.semi_major_axis_m, design.inclination_rad
    cycles = np.arange(
        (start_ns - table.node_time_ns[0]) // design.cycle_ns,
        (end_ns - table.node_time_ns[0]) // design.cycle_ns + 1,
    )
    node_ns = (table.node_time_ns + design.cycle_ns * cycles[:, None]).ravel()
    period_ns = design.cycle_ns // len(table.node_time_ns)
    kept = np.flatnonzero((node_ns > start_ns + period_ns) & (node_ns < end_ns))
    node_ns = node_ns[kept]
    turns = (np.arange(POINTS) + 0.5) / POINTS
    u = np.tile(math.pi + math.tau * turns, len(node_ns))
    orbit = design.at((node_ns[:, None] + ((turns - 1) * period_ns).astype(np.int64)).ravel()).to_frame(
        "GCRF"
    )
    time_ns, r, v = orbit.time_ns, orbit.position_m, orbit.velocity_m_s
    axes = rtn_axes(r, v)
    pole = rotation(time_ns, "TOD", "GCRF")[:, :, 2]

    def length(vectors):
        return np.linalg.norm(vectors, axis=1, keepdims=True)

    wind = v - c.EARTH_RATE_RAD_S * np.cross(pole, r)
    drag = -0.5 * density_kg_m3(time_ns, r, space_weather())[:, None] * length(wind) * wind
    sun = sun_position_gcrf_m(time_ns)
    light = -c.SOLAR_PRESSURE_N_M2 * c.ASTRONOMICAL_UNIT_M**2 * sun / length(sun) ** 3
    light *= sunlit_fraction(time_ns, r)[:, None]
    pull = 0
    for mu, body in ((c.SUN_MU_M3_S2, sun), (c.MOON_MU_M3_S2, moon_position_gcrf_m(time_ns))):
        pull += mu * ((body - r) / length(body - r) ** 3 - body / length(body) ** 3)
        cosine = np.vecdot(r, body)[:, None] / (length(r) * length(body))
        bulge = 1.5 * c.LOVE_NUMBER_K2 * mu * c.EARTH_RADIUS_M**5 / (length(body) ** 3 * length(r) ** 4)
        pull += bulge * ((1 - 5 * cosine**2) * r / length(r) + 2 * cosine * body / length(body))

    def change(acceleration):
        kicks = np.einsum("nij,nj->in", axes, acceleration) * (period_ns / 1e9 / POINTS)
        return gauss(*kicks, u, a, tilt).reshape(6, -1, POINTS).T

    bodies, light = change(pull).sum(axis=0), change(light).sum(axis=0)
    bodies[:, 0] = light[:, 0] = 0  # They do no net work on a circular orbit.
    pole_step = np.gradient(pole[::POINTS], axis=0)
    bodies[:, 3] -= a * np.vecdot(pole_step, axes[::POINTS, 2]) / math.sin(tilt)
    return kept % len(table.node_time_ns), node_ns, change(drag), light, bodies, orbit


def gauss(radial, along, normal, u, a, tilt):
    plane = normal * np.sin(u) / math.sin(tilt)
    ex = radial * np.sin(u) + 2 * along * np.cos(u)
    ey = -radial * np.cos(u) + 2 * along * np.sin(u)
    steps = [2 * along, ex, ey, normal * np.cos(u), plane, -2 * radial - plane * math.cos(tilt)]
    return np.array(steps) / math.sqrt(c.EARTH_MU_M3_S2 / a**3)


def start_ns(burn):
    return burn.time_ns - burn.duration_s * 5e8


class LinearPlant:
    def __init__(self, scenario, context, offset):
        clock, plant = context.clock, scenario.sections["plant"]
        self.design = reference_design(context.orbit.repeat)
        self.context = context
        self.rows, self.node_ns, drag, light, bodies, orbit = natural_steps(
            context.orbit.repeat, clock.start_ns, clock.end_ns
        )
        whole = Window(0, clock.start_ns, clock.end_ns)
        knots_ns, noise = DensityNoise().over(whole, context, plant.density_correlation_h)
        sigma = plant.density_sigma
        scale = np.exp(sigma * np.interp(orbit.time_ns, knots_ns, noise) - sigma**2 / 2)
        if plant.air and sigma:
            air = Air.over(whole, context, plant.air, AirNoise(), space_weather())
            scale *= air(orbit.time_ns, orbit.position_m)
        drag = (drag * scale.reshape(-1, POINTS).T[:, :, None]).sum(axis=0)
        self.steps = drag * plant.drag_m2_kg + light * plant.srp_m2_kg + bodies
        self.drag_m = -drag[:, 0] * plant.drag_m2_kg
        noise_m = CORRELATED_NOISE_M if any(scenario.sections["gps"].correlated_sigma_rtn_m) else NOISE_M
        self.noise = context.random("noise").standard_normal((len(self.rows), 5)) * noise_m
        self.settings = plant
        self.state = np.array(offset, float)
        self.history, self.waiting, self.pulses, self.flown = [], [], [], []
        self.delivered, self.spent_m_s = {}, 0.0

        a, tilt = self.a, self.tilt = self.design.semi_major_axis_m, self.design.inclination_rad
        self.period_s = self.design.cycle_ns / 1e9 / len(self.design.table.node_time_ns)
        self.ground = context.orbit.repeat.days / context.orbit.repeat.revolutions
        period_s = nodal_period_s(a, tilt)
        sweep = -1.5 * math.tau * c.J2 * (c.EARTH_RADIUS_M / a) ** 2
        self.rates = np.zeros((6, 6))  # For each revolution.
        self.rates[4, [0, 3]] = -3.5 * sweep * math.cos(tilt), -sweep * math.sin(tilt)
        self.rates[5, 0] = -math.tau * a * (nodal_period_s(a + 1, tilt) / period_s - 1)
        self.rates[5, 3] = -math.tau * a * (nodal_period_s(a, tilt + 1 / a) / period_s - 1)
        self.rates[2, 1] = -sweep * (2 - 2.5 * math.sin(tilt) ** 2)
        self.rates[1, 2] = -self.rates[2, 1]
        frozen = reference_design(context.orbit.repeat.model_copy(update={"eccentricity_vector": None}))
        off_frozen_m = a * np.subtract(self.design.eccentricity_vector, frozen.eccentricity_vector)
        self.steps = self.steps + self.rates[:, 1:3] @ off_frozen_m

    def delivered_m_s(self, burn):
        plant, random, dv = self.settings, self.context.random, np.array(burn.dv_rtn_m_s)
        if burn.id in self.delivered:
            return dv * self.delivered[burn.id]
        by_burn, by_run = random("thrust_scatter", len(self.flown)), random("thrust_scale")
        size, *turn = (by_burn.standard_normal(4) + by_run.standard_normal(4)) / math.sqrt(2)
        dv += np.cross(turn, dv) * math.radians(plant.thrust_direction_sigma_deg)
        burnt = self.spent_m_s / (plant.specific_impulse_s * c.STANDARD_GRAVITY_M_S2)
        dv *= (1 + plant.thrust_sigma * size) / (1 + burnt / (plant.thrust_halved_at or math.inf))
        self.spent_m_s += math.hypot(*dv)
        return dv

    def step(self, window):
        first = len(self.history)
        measured = []
        for index in range(first, int(np.searchsorted(self.node_ns, window.end_ns - 120e9))):
            before = self.state
            middle = before + self.steps[index] / 2 + self.rates @ before / 2
            self.state = before + self.steps[index] + self.rates @ middle
            node_ns = self.node_ns[index] - self.state[5] / self.a / math.tau * self.period_s * 1e9
            while self.waiting and start_ns(self.waiting[0]) <= node_ns:
                burn = self.waiting.pop(0)
                dv = self.delivered_m_s(burn)
                self.flown.append((burn, dv))
                count = math.ceil(burn.duration_s / PULSE_S)
                self.pulses += [
                    (start_ns(burn) + (pulse + 0.5) / count * burn.duration_s * 1e9, dv / count)
                    for pulse in range(count)
                ]
            while self.pulses and self.pulses[0][0] <= node_ns:
                pulse_ns, dv = self.pulses.pop(0)
                left = (node_ns - pulse_ns) / 1e9 / self.period_s
                kick = gauss(*dv, math.pi - math.tau * left, self.a, self.tilt)
                self.state = self.state + kick + self.rates @ kick * left
                middle = middle + kick * left
            self.history.append(middle)
            measured.append((middle[0], *middle[1:4], self.state[4], self.state[5] + 2 * self.state[2]))
        if not measured:
            return Revolutions()
        done = slice(first, len(self.history))
        axis, ex, ey, tilt, plane, ahead = np.array(measured).T
        noise, wanted = self.noise[done].T, self.design.table.take(self.rows[done])
        early_s = (ahead + noise[0]) / self.a / math.tau * self.period_s
        return Revolutions(
            node_time_ns=self.node_ns[done] - np.rint(early_s * 1e9).astype(np.int64),
            node_longitude_rad=wanted.node_longitude_rad + (plane + self.ground * ahead + noise[1]) / self.a,
            nodal_period_s=wanted.nodal_period_s + 1.5 * self.period_s * axis / self.a,
            eccentricity_x=wanted.eccentricity_x + (ex + noise[2]) / self.a,
            eccentricity_y=wanted.eccentricity_y + (ey + noise[3]) / self.a,
            inclination_rad=wanted.inclination_rad + (tilt + noise[4]) / self.a,
        )


class LinearRun:
    """`commands` and `safety` are functions of a window and its BurnPlan that give the commands to send."""

    def __init__(
        self,
        source,
        *overrides,
        offset=(0,) * 6,
        commands=None,
        safety=None,
        delivered=(),
        uplinks=None,
        rebuild=False,
    ):
        scenario = load_scenario(source, overrides)
        run = scenario.mission.run
        self.clock = run.clock
        self.lag_windows = run.command_lag_windows

        def context(section):
            wired = frozenset([BURN_PLAN.name])
            return Context(
                section, run.clock, run.seed, run.command_lag_windows, scenario.mission.orbit, wired=wired
            )

        def role(kind, section):
            return kind(scenario.sections[section], context(section))

        self.plant = LinearPlant(scenario, context("plant"), offset)
        self.plant.delivered = dict(delivered)
        self.controller = role(TubeController, "tube_controller")
        ground = [role(SlotManager, "slot_manager"), role(TubeControllerGround, "tube_controller_ground")]
        self.sent, self.events, self.inputs = defaultdict(list), [], []
        uplink = {}
        for index in range(run.clock.windows):
            window = run.clock.window(index)
            if rebuild:
                checkpoint = codec.encode("state", window, self.controller.state)
                self.controller = role(TubeController, "tube_controller")
                self.controller.state = codec.decode(TubeController.state_model, checkpoint)
            self.inputs.append(Inputs({**uplink, REVOLUTIONS: self.plant.step(window)}))
            outputs = self.controller.step(window, self.inputs[-1])
            self.plant.waiting += outputs[THRUST].burns
            self.events += outputs.events
            uplink = {}
            for sender in ground if uplinks is None else ():
                uplink |= sender.step(window, Inputs()).messages
            uplink |= uplinks(window) if uplinks else {}
            for topic, script in ((COMMANDS, commands), (SAFETY_COMMANDS, safety)):
                if script:
                    uplink[topic] = Commands(commands=tuple(script(window, outputs[BURN_PLAN]) or ()))
            for topic, message in (outputs.messages | uplink).items():
                self.sent[topic].append((window, message))

        self.day = (self.plant.node_ns[: len(self.plant.history)] - run.clock.start_ns) / DAY_NS
        self.axis_m, ex, ey, self.inclination_m, plane, ahead = np.array(self.plant.history).T
        self.eccentricity_m = ex + 1j * ey
        self.longitude_m = plane + self.plant.ground * ahead
        u = math.tau * np.arange(12)[:, None] / 12
        along_node = (self.eccentricity_m * np.exp(-1j * u)).real
        self.radial_m = self.axis_m - along_node
        heading_rad = math.atan2(math.sin(self.plant.tilt), math.cos(self.plant.tilt) - self.plant.ground)
        self.normal_m = self.inclination_m * np.sin(u) - math.sin(heading_rad) * self.longitude_m * np.cos(u)
        self.distance_m = np.hypot(self.normal_m, self.radial_m)

    def burns(self, kind=None):
        return [burn for burn, _ in self.plant.flown if kind in (None, burn.kind)]

    def dv_m_s(self, kind=None):
        return sum(math.hypot(*dv) for burn, dv in self.plant.flown if kind in (None, burn.kind))

    def plans(self):
        """Every appearance of a burn in a BurnPlan, with its window."""
        return [(window, burn) for window, plan in self.sent[BURN_PLAN] for burn in plan.burns]

    def verdicts(self):
        return [verdict for _, message in self.sent[ONBOARD_VERDICTS] for verdict in message.verdicts]

    def texts(self, kind):
        return [text for _, event_kind, _, text in self.events if event_kind == kind]

    def latitude_argument_rad(self, burn):
        turns = np.interp(burn.time_ns, self.plant.node_ns, np.arange(len(self.plant.node_ns)))
        return cmath.phase(cmath.exp(1j * (math.pi + math.tau * turns)))


def rms(values):
    return float(np.sqrt(np.mean(np.abs(values) ** 2)))

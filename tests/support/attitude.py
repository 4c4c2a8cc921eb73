"""Flies the flexible spacecraft without the bus, on a circular orbit or in empty space."""

import tomllib
from importlib import resources

import numpy as np

from orbitwin.astro.attitude import quaternions
from orbitwin.astro.attitude.pointing import orbit_frame
from orbitwin.astro.constants import EARTH_MU_M3_S2
from orbitwin.astro.time import parse_time
from orbitwin.messages.attitude import TICK_S, AttitudeTarget
from orbitwin.messages.subjects import ATTITUDE, ATTITUDE_TARGET, TRUE_ATTITUDE, TRUE_ORBIT, VIBRATION
from orbitwin.roles.loading import load_scenario
from orbitwin.roles.role import Context, Inputs
from orbitwin_services.attitude_reference.scoring import score_run
from orbitwin_services.attitude_reference.statistics import Stability
from orbitwin_services.plant_sim.attitude.dynamics import HEAT, MOMENTUM
from orbitwin_services.plant_sim.attitude.environment import OrbitEnvironment, draw_noise, environment_at
from orbitwin_services.plant_sim.attitude.loop import Spacecraft
from orbitwin_services.plant_sim.attitude.role import PlantAttitude
from orbitwin_services.plant_sim.attitude.settings import AttitudeSettings, Onboard, Sensors
from orbitwin_services.plant_sim.flight_software.guidance import Reference, almanac_sun

START_NS = parse_time("2007-05-01")
RADIUS_M = 7_069_800.0
ORBIT_RAD_S = np.sqrt(EARTH_MU_M3_S2 / RADIUS_M**3)
# No noise, no errors and no small disturbances, with flight software that is calibrated exactly.
QUIET = {
    "background_torque_n_m": [0, 0, 0],
    "roll_excitation": {"active": False},
    "sensors": {"star_noise_arcsec": 0.001, "angle_walk_deg_root_h": 0, "bias_walk_deg_h_root_h": 0}
    | {
        key: [0, 0, 0]
        for key in Sensors.model_fields
        if key.startswith(("gyro_", "star_mis", "magnetometer_"))
    }
    | {"star_heads": [], "star_max_rate_deg_s": None},
    "onboard": dict.fromkeys(Onboard.model_fields) | {"inertia_scale": 1},
    "wheels": {"dry_friction_n_m": 0, "viscous_friction_per_s": 0, "imbalance_kg_m2": 0},
    "surfaces": {},
    "mirror": {"active": False},
    "snap": {"tilts_modes": False},
}


OUR_LAWS = (
    "attitude.drive.law='shaped'",
    "attitude.feedback.law='wideband'",
    "attitude.feed_forward.active=true",
)


def wrong_models(amplitude, time_constant, frequency, inertia):
    """Return overrides that scale what the flight software of alos-paddle believes."""
    return (
        f"attitude.feed_forward.amplitude_scale={amplitude}",
        f"attitude.feed_forward.time_constant_scale={time_constant}",
        f"attitude.feed_forward.frequency_scale={frequency}",
        f"attitude.drive.shaped_frequency_hz={0.5 * frequency}",
        f"attitude.onboard.inertia_scale={inertia}",
    )


def merged(table, changes):
    for key, value in changes.items():
        both_tables = (
            isinstance(value, dict) and isinstance(table.get(key), dict) and key not in ("modes", "surfaces")
        )
        table = table | {key: merged(table[key], value) if both_tables else value}
    return table


def paddle_settings(*changes, **more):
    """The spacecraft of alos-paddle, with some keys changed. `modes` or `surfaces` replaces them all."""
    text = (resources.files("orbitwin.scenario") / "builtin/alos-paddle.toml").read_text()
    table = tomllib.loads(text)["attitude"]
    for change in (*changes, more):
        table = merged(table, change)
    return AttitudeSettings.model_validate(table)


def circular_orbit(time_ns, latitude_argument_rad=np.pi):
    node, tilt = np.radians([195.9, 98.16])
    to_node = np.array([np.cos(node), np.sin(node), 0.0])
    ahead = np.array([-np.sin(node) * np.cos(tilt), np.cos(node) * np.cos(tilt), np.sin(tilt)])
    angle = (latitude_argument_rad + ORBIT_RAD_S * (time_ns - START_NS) / 1e9)[:, None]
    position_m = RADIUS_M * (np.cos(angle) * to_node + np.sin(angle) * ahead)
    return position_m, RADIUS_M * ORBIT_RAD_S * (np.cos(angle) * ahead - np.sin(angle) * to_node)


def ticks(seconds):
    return START_NS + np.arange(round(seconds / TICK_S)) * 100_000_000


def in_orbit(settings, seconds, latitude_argument_rad=np.pi):
    """Earth-pointing, by default from the descending node, which is 1,950 s before an eclipse."""
    time_ns = ticks(seconds)
    position_m, velocity_m_s = circular_orbit(time_ns, latitude_argument_rad)
    environment = environment_at(settings, time_ns, position_m)
    rate_rad_s = np.tile([0.0, -ORBIT_RAD_S, 0.0], (len(time_ns), 1))
    frames = orbit_frame(time_ns, position_m, velocity_m_s)
    return Reference(
        time_ns, frames, rate_rad_s, environment.sunlit_fraction, almanac_sun(time_ns)
    ), environment


def in_empty_space(seconds, sunrise_s=np.inf):
    """Holding still, with no gravity. The Sun is on the paddle, and comes on at once at `sunrise_s`."""
    count = round(seconds / TICK_S)
    sunlit = (np.arange(count) >= sunrise_s / TICK_S).astype(float)
    overhead = np.tile([0.0, 0.0, -1.0], (count, 1))
    command = Reference(
        ticks(seconds), np.tile([0.0, 0.0, 0.0, 1.0], (count, 1)), np.zeros((count, 3)), sunlit, overhead
    )
    scalars, vectors = np.zeros((3, count)), np.zeros((3, count, 3))
    return command, OrbitEnvironment(
        overhead, scalars[0], 3e-5 * overhead, overhead, sunlit, *scalars[1:], *vectors
    )


def fly(settings, command, environment, seed=1, kick_n_m_s=(0, 0, 0), wheels_n_m_s=(0, 0, 0)):
    """Return the history. The kick is an outside impulse in the first tick."""
    spacecraft = Spacecraft(settings)
    noise = draw_noise(settings, environment, 0, np.random.default_rng(seed))
    noise.background_n_m[0] += np.array(kick_n_m_s) / TICK_S
    state = spacecraft.start(command, environment)
    state.motion[MOMENTUM:HEAT] += [*wheels_n_m_s] * 2
    return spacecraft.fly(state, command, environment, noise)


def error_deg(command, history):
    error = quaternions.relative(command.quaternion_gcrf, history.quaternion_gcrf)
    return np.degrees(quaternions.euler_213_rad(error))


def stability_deg(command, history):
    return Stability().of(error_deg(command, history))


def in_transition(environment):
    penumbra = (environment.sunlit_fraction > 0) & (environment.sunlit_fraction < 1)
    rows = np.arange(len(penumbra))
    began = penumbra & ~np.roll(penumbra, 1)
    return rows - np.maximum.accumulate(np.where(began, rows, -(10**9))) < 420 / TICK_S


def scored(run, replaced=None):
    """Score a stepped run, with the messages of some topics replaced."""
    settings = run.scenario.sections["attitude_reference"]
    replaced = replaced or {}

    def messages(topic):
        return replaced.get(topic) or (run.messages(topic) if topic.name in run.windows[0] else ())

    return score_run(settings, run.clock, run.clock.windows, messages)


def reflown(run, *overrides):
    """Fly the attitude of a stepped alos-paddle again with other settings, on its orbit and reference."""
    settings = load_scenario("alos-paddle", overrides).sections["attitude"]
    role = PlantAttitude(settings, Context("attitude", run.clock, run.scenario.mission.run.seed))
    pairs = zip(run.messages(TRUE_ORBIT), [AttitudeTarget(), *run.messages(ATTITUDE_TARGET)], strict=False)
    outputs = [
        role.step(run.clock.window(index), Inputs({TRUE_ORBIT: orbit, ATTITUDE_TARGET: target}))
        for index, (orbit, target) in enumerate(pairs)
    ]
    topics = (TRUE_ATTITUDE, ATTITUDE, VIBRATION)
    return scored(run, {topic: [output[topic] for output in outputs] for topic in topics})

"""Quaternions as errors from the frame that the body follows, on an even grid."""

import itertools
from dataclasses import dataclass

import numpy as np
from scipy.spatial.transform import Rotation

from orbitwin.astro.attitude import quaternions
from orbitwin.astro.attitude.pointing import orbit_frame
from orbitwin.astro.orbits.ephemeris import Ephemeris
from orbitwin.astro.time import SECOND_NS
from orbitwin.base.arrays import Floats, Ints
from orbitwin.base.errors import InputError
from orbitwin.formats.track import warn
from orbitwin.messages.attitude import Attitude

FRAMES = ("orbit frame", "yaw-steered orbit frame", "fixed attitude")
_READINGS = {
    "as written": ([0, 1, 2, 3], [1, 1, 1, 1]),
    "with the scalar first": ([1, 2, 3, 0], [1, 1, 1, 1]),
    "as from the body to GCRF": ([0, 1, 2, 3], [-1, -1, -1, 1]),
    "with the scalar first, and as from the body to GCRF": ([1, 2, 3, 0], [-1, -1, -1, 1]),
    "with the scalar last": ([3, 0, 1, 2], [1, 1, 1, 1]),
    "with the scalar last, and as from the body to GCRF": ([3, 0, 1, 2], [-1, -1, -1, 1]),
}
_FEWEST_ROWS = 20
_MOST_ROWS = 10_000_000
_ROWS_TRIED = 2000
_CLEARLY = 0.3
_FOLLOWING_DEG = 5.0
_GAP_STEPS = 1.6
_SQUARE_TURNS = Rotation.create_group("O")


@dataclass(frozen=True)
class History:
    time_ns: Ints
    step_s: float
    error_deg: Floats
    """About the body's own x, y and z. NaN in gaps."""
    frame: str
    reading: str

    @property
    def rate_deg_s(self) -> Floats:
        return np.diff(self.error_deg, axis=0, append=np.nan) / self.step_s


def history_of(source: str, attitude: Attitude, orbit: Ephemeris) -> History:
    covered = orbit.covers(attitude.time_ns)
    if covered.sum() < _FEWEST_ROWS:
        raise InputError(
            f"{source}: the orbit covers {covered.sum()} of its attitudes. Give at least {_FEWEST_ROWS}"
        )
    if not covered.all():
        warn(f"{source}: the orbit does not cover {(~covered).sum():,} attitudes, which are left out")
    time_ns, quaternion = attitude.time_ns[covered], attitude.quaternion_gcrf[covered]
    tried = slice(None, None, len(time_ns) // _ROWS_TRIED + 1)
    reading, frame = _steadiest(source, time_ns[tried], quaternion[tried], orbit)
    turned = _relative(time_ns, quaternion, orbit, reading, frame)
    usual = turned[tried].mean()
    if frame != FRAMES[-1]:  # The body's axes may have other names. Any other offset is an error.
        usual = _SQUARE_TURNS[int((_SQUARE_TURNS.inv() * usual).magnitude().argmin())]
    error_deg = np.degrees(quaternions.euler_213_rad((usual.inv() * turned).as_quat()))
    return History(*_on_grid(source, time_ns, error_deg), frame, reading)


def _relative(time_ns: Ints, quaternion: Floats, orbit: Ephemeris, reading: str, frame: str) -> Rotation:
    order, signs = _READINGS[reading]
    body = Rotation.from_quat(quaternion[:, order] * signs)
    if frame == FRAMES[-1]:
        return body
    states = orbit.at(time_ns).to_frame("GCRF")
    ideal = orbit_frame(time_ns, states.position_m, states.velocities_m_s, yaw_steering=frame == FRAMES[1])
    return Rotation.from_quat(ideal).inv() * body


def _steadiest(source: str, time_ns: Ints, quaternion: Floats, orbit: Ephemeris) -> tuple[str, str]:
    """Return the reading and frame in which the body turns least. The first stands unless far worse."""
    best, least_deg = ("", ""), np.inf
    for reading, frame in itertools.product(_READINGS, FRAMES):
        turned = _relative(time_ns, quaternion, orbit, reading, frame)
        spread_deg = float(np.degrees(np.median((turned.mean().inv() * turned).magnitude())))
        if spread_deg < _CLEARLY * least_deg:
            best, least_deg = (reading, frame), spread_deg
    if least_deg > _FOLLOWING_DEG:
        raise InputError(
            f"{source}: the body follows no orbit frame or fixed attitude: at best it is typically "
            f"{least_deg:.0f} deg off. Give a span of steady pointing, and check the orbit and the time scale"
        )
    if best[0] != "as written":
        warn(f"{source}: the quaternions are read {best[0]}: only then do they follow the {best[1]}")
    return best


def _on_grid(source: str, time_ns: Ints, error_deg: Floats) -> tuple[Ints, float, Floats]:
    steps_ns = np.diff(time_ns)
    step_ns = round(float(steps_ns[steps_ns < _GAP_STEPS * np.median(steps_ns)].mean()))
    if (time_ns[-1] - time_ns[0]) // step_ns > _MOST_ROWS:
        raise InputError(f"{source}: with its gaps it spans over {_MOST_ROWS:,} samples. Give a shorter span")
    grid_ns = np.arange(time_ns[0], time_ns[-1] + 1, step_ns)
    even_deg = np.column_stack(
        [np.interp(grid_ns - time_ns[0], time_ns - time_ns[0], one) for one in error_deg.T]
    )
    after = time_ns.searchsorted(grid_ns).clip(1, len(time_ns) - 1)
    apart_ns = np.minimum(grid_ns - time_ns[after - 1], time_ns[after] - grid_ns)
    even_deg[(steps_ns[after - 1] > _GAP_STEPS * step_ns) & (apart_ns > step_ns // 100)] = np.nan
    return grid_ns, step_ns / SECOND_NS, even_deg

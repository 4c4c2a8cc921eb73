"""How the body and its antenna are turned, from attitude telemetry."""

from dataclasses import dataclass

import numpy as np

from orbitwin.astro.frames.transforms import rtn_axes
from orbitwin.astro.orbits.ephemeris import Ephemeris
from orbitwin.astro.time import SECOND_NS
from orbitwin.base.arrays import Floats, Ints
from orbitwin.base.errors import InputError
from orbitwin.estimation.gnss.receiver import BODY_TO_RTN

_GAP_STEPS = 3.5


@dataclass(frozen=True)
class Mounting:
    time_ns: Ints
    quaternion_gcrf: Floats
    rtn_in_body: Floats
    """Rows: the body axes that are usually nearest to radial, along-track and normal."""

    @classmethod
    def of(cls, time_ns: Ints, quaternion_gcrf: Floats, orbit: Ephemeris) -> "Mounting":
        orbit = orbit.take(orbit.covers(orbit.time_ns)).to_frame("GCRF")
        body = cls(time_ns, quaternion_gcrf, np.eye(3)).body_axes(orbit.time_ns)
        cosines = rtn_axes(orbit.position_m, orbit.velocities_m_s) @ body.transpose(0, 2, 1)
        if np.isnan(cosines).all():
            raise InputError("the attitude covers none of the observations")
        radial, along, _ = np.nanmean(cosines, axis=0)
        up = _nearest_axis(radial)
        ahead = _nearest_axis((along + 1e-9) * (up == 0))
        return cls(time_ns, quaternion_gcrf, np.array([up, ahead, np.cross(up, ahead)]))

    def body_axes(self, time_ns: Ints) -> Floats:
        from scipy.spatial.transform import Rotation

        axes = np.full((len(time_ns), 3, 3), np.nan)
        if len(self.time_ns) < 2:
            return axes
        after = self.time_ns.searchsorted(time_ns).clip(1, len(self.time_ns) - 1)
        start_ns, end_ns = self.time_ns[after - 1], self.time_ns[after]
        known = (time_ns >= start_ns - SECOND_NS) & (time_ns <= end_ns + SECOND_NS) & (end_ns > start_ns)
        known &= end_ns - start_ns <= _GAP_STEPS * np.median(np.diff(self.time_ns))
        if known.any():
            first, second = (
                Rotation.from_quat(self.quaternion_gcrf[rows]) for rows in (after[known] - 1, after[known])
            )
            share = (time_ns - start_ns)[known] / (end_ns - start_ns)[known]
            turn = Rotation.from_rotvec(share[:, None] * (first.inv() * second).as_rotvec())
            axes[known] = (first * turn).inv().as_matrix()
        return axes

    def __call__(self, time_ns: Ints) -> Floats:
        """Return the body's axes under the names that they would have in the nominal attitude."""
        return np.asarray(BODY_TO_RTN @ self.rtn_in_body @ self.body_axes(time_ns))


def _nearest_axis(direction: Floats) -> Floats:
    axis = int(np.abs(direction).argmax())
    return np.asarray(np.eye(3)[axis] * np.sign(direction[axis]))

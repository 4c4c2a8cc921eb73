"""A geostationary orbit as a reference circle plus deviations, after Park and Yang."""

import struct
from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import chebyshev

from orbitwin.astro.orbits.elements import keplerian_from_state, mean_motion_rad_s, state_from_keplerian
from orbitwin.base.arrays import Floats
from orbitwin.uploads.packing import Cursor

# The paper's values. They are part of the file format.
CIRCLE_RADIUS_M = 42_164_000.0
CIRCLE_RATE_RAD_S = 7.2921157e-5

ROW_BYTES = 6 * 4
# A larger coefficient is stored in 8 bytes. In 4, a smaller one is good to 0.06 mm.
NARROW_BELOW_M = 2048.0
_TABLE_HEAD = struct.Struct("<BI")
_CHEBYSHEV_HEAD = struct.Struct("<BB")


def circle(start_angle_rad: float, elapsed_s: Floats) -> tuple[Floats, Floats]:
    """Return the position and velocity on the ideal geostationary orbit."""
    angle_rad = start_angle_rad + CIRCLE_RATE_RAD_S * elapsed_s
    x_m, y_m = CIRCLE_RADIUS_M * np.cos(angle_rad), CIRCLE_RADIUS_M * np.sin(angle_rad)
    zero = np.zeros_like(x_m)
    return np.stack([x_m, y_m, zero], axis=1), CIRCLE_RATE_RAD_S * np.stack([-y_m, x_m, zero], axis=1)


@dataclass(frozen=True, eq=False)
class CirclePiece(ABC):
    start_angle_rad: float

    @abstractmethod
    def deviations(self, fraction: Floats, duration_s: float) -> tuple[Floats, Floats]:
        """Return position and velocity minus the circle's, at fractions of the piece from 0 to 1."""

    def states(self, elapsed_s: Floats, duration_s: float) -> tuple[Floats, Floats]:
        """Past the end, where a polynomial runs wild, coast on the two-body orbit of the last state."""
        within_s = np.minimum(elapsed_s, duration_s)
        position_m, velocity_m_s = circle(self.start_angle_rad, within_s)
        offset_m, offset_m_s = self.deviations(within_s / duration_s, duration_s)
        position_m += offset_m
        velocity_m_s += offset_m_s
        late = elapsed_s > duration_s
        if late.any():
            last = keplerian_from_state(position_m[late][0], velocity_m_s[late][0])
            turn_rad = mean_motion_rad_s(last.semi_major_axis_m) * (elapsed_s[late] - duration_s)
            coasting = last._replace(mean_anomaly_rad=last.mean_anomaly_rad + turn_rad)
            position_m[late], velocity_m_s[late] = state_from_keplerian(coasting)
        return position_m, velocity_m_s

    def _pack_angle(self) -> bytes:
        return struct.pack("<d", self.start_angle_rad)


@dataclass(frozen=True, eq=False)
class TablePiece(CirclePiece):
    """The paper's table: evenly spaced rows of position and velocity deviation, from end to end."""

    degree: int
    rows: Floats

    def deviations(self, fraction: Floats, duration_s: float) -> tuple[Floats, Floats]:
        last = len(self.rows) - 1
        place = fraction * last
        if self.degree == 1:
            row = np.minimum(place.astype(np.int64), last - 1)
            values = self.rows[row] + (place - row)[:, None] * (self.rows[row + 1] - self.rows[row])
        else:
            row = np.clip(np.rint(place).astype(np.int64), 1, last - 1)
            s = (place - row)[:, None]
            before, nearest, after = self.rows[row - 1], self.rows[row], self.rows[row + 1]
            values = nearest + s * (after - before) / 2 + s**2 * (after - 2 * nearest + before) / 2
        return values[:, :3], values[:, 3:]

    def pack(self) -> bytes:
        head = _TABLE_HEAD.pack(self.degree, len(self.rows))
        return self._pack_angle() + head + self.rows.astype("<f4").tobytes()

    @classmethod
    def unpack(cls, cursor: Cursor) -> "TablePiece":
        start_angle_rad = float(cursor.floats("<f8", 1)[0])
        degree, count = cursor.fields(_TABLE_HEAD)
        cursor.require(degree in (1, 2) and count > degree, f"{count} rows cannot have degree {degree}")
        return cls(start_angle_rad, degree, cursor.floats("<f4", 6 * count).reshape(count, 6))


@dataclass(frozen=True, eq=False)
class ChebyshevPiece(CirclePiece):
    """A Chebyshev series for the position's deviation, one column an axis. Velocity is its derivative."""

    coefficients_m: Floats

    def deviations(self, fraction: Floats, duration_s: float) -> tuple[Floats, Floats]:
        basis = chebyshev.chebvander(2.0 * fraction - 1.0, len(self.coefficients_m) - 1)
        rates_m_s = chebyshev.chebder(self.coefficients_m, scl=2.0 / duration_s)
        return basis @ self.coefficients_m, basis[:, :-1] @ rates_m_s

    def pack(self) -> bytes:
        large = np.flatnonzero(np.abs(self.coefficients_m).max(axis=1) >= NARROW_BELOW_M)
        wide = large.max(initial=-1) + 1
        return (
            self._pack_angle()
            + _CHEBYSHEV_HEAD.pack(wide, len(self.coefficients_m) - wide)
            + self.coefficients_m[:wide].astype("<f8").tobytes()
            + self.coefficients_m[wide:].astype("<f4").tobytes()
        )

    @classmethod
    def unpack(cls, cursor: Cursor) -> "ChebyshevPiece":
        start_angle_rad = float(cursor.floats("<f8", 1)[0])
        wide, narrow = cursor.fields(_CHEBYSHEV_HEAD)
        cursor.require(wide + narrow >= 2, "a series has fewer than two coefficients")
        values = np.concatenate([cursor.floats("<f8", 3 * wide), cursor.floats("<f4", 3 * narrow)])
        return cls(start_angle_rad, values.reshape(-1, 3))

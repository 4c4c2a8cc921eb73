"""Telemetry beside the twin: each measured position, and where the twin had expected it."""

import numpy as np
from scipy.ndimage import median_filter

from orbitwin.astro.frames.transforms import geodetic
from orbitwin.astro.orbits.ephemeris import Ephemeris
from orbitwin.astro.time import SECOND_NS
from orbitwin.base.arrays import Bools, Floats
from orbitwin.runtime.report.miss import miss_of
from orbitwin_services.console.series import Series

MEASURED_HEIGHT, TWIN_HEIGHT = 3, 4
"""Columns, in km. Before them come the twin minus the measurement: radial, along-track and normal, in m."""
_FEWEST_FOR_OUTLIERS = 10
_OUTLIER_STEPS = 10
_MOST_WAITING = 64
_MOST_ROWS_AT_ONCE = 1000


class Beside:
    """Positions are set beside the twin's orbit in batches, which is many times quicker."""

    def __init__(self, start_ns: int) -> None:
        self._start_ns = start_ns
        self._twin: Ephemeris | None = None
        self._waiting: list[Ephemeris] = []
        self._series = Series(5)
        self.outliers = 0
        self.doubt = ""
        """Set if the twin's rows are too far apart to interpolate well."""

    def expect(self, twin: Ephemeris) -> None:
        """This orbit takes the place of the last, for the positions that come after it."""
        self.series()
        self._twin = twin

    def measure(self, real: Ephemeris) -> None:
        if self._twin and real.end_ns >= self._twin.start_ns and real.start_ns <= self._twin.end_ns:
            self._waiting.append(real)
        if len(self._waiting) >= _MOST_WAITING:
            self.series()

    def series(self) -> Series:
        if self._twin and (waiting := self._waiting):
            self._waiting = []
            time_ns, rows = np.unique(np.concatenate([part.time_ns for part in waiting]), return_index=True)
            position_m = np.concatenate([part.position_m for part in waiting])[rows]
            rows = np.flatnonzero(self._twin.covers(time_ns) & np.isfinite(position_m).all(axis=1))
            if len(rows := rows[:: len(rows) // _MOST_ROWS_AT_ONCE + 1]):
                self._compare(self._twin, Ephemeris(time_ns[rows], position_m[rows], None, waiting[0].frame))
        return self._series

    def _compare(self, orbit: Ephemeris, real: Ephemeris) -> None:
        twin = orbit.interpolated(real.time_ns)
        self.doubt = orbit.doubt_at(real.time_ns) or self.doubt
        miss = miss_of(twin, real.to_frame("GCRF"))
        columns = np.column_stack([miss.offset_rtn_m, _height_km(real), _height_km(twin)])
        kept = ~_lone_outliers(miss.offset_rtn_m)
        self.outliers += len(kept) - int(kept.sum())
        self._series.extend((real.time_ns[kept] - self._start_ns) / SECOND_NS, columns[kept])


def _lone_outliers(offset_m: Floats) -> Bools:
    """Mark each position that lies far beyond both of its neighbours. One would flatten the whole plot."""
    if len(offset_m) < _FEWEST_FOR_OUTLIERS:
        return np.zeros(len(offset_m), np.bool_)
    usual_m = np.median(np.linalg.norm(np.diff(offset_m, axis=0), axis=1))
    smooth_m = median_filter(offset_m, size=(3, 1), mode="mirror")
    return np.asarray(np.linalg.norm(offset_m - smooth_m, axis=1) > _OUTLIER_STEPS * usual_m + 1)


def _height_km(orbit: Ephemeris) -> Floats:
    return geodetic(orbit.to_frame("ITRF").position_m)[2] / 1000

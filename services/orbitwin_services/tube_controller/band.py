"""A ground-track band in thin air, where the fewest burns matter and the RMS error does not.

The track runs on until it is about to reach the edge. One burn then keeps it inside for as long as any can.
"""

import math
from dataclasses import dataclass

import numpy as np

from orbitwin.astro.repeat.linear import ErrorPath
from orbitwin.astro.repeat.outlook import Outlook
from orbitwin.base.arrays import Floats

# Shares of the half-width.
NODE_SHARE = 0.85
TRACK_SHARE = 0.93  # At high latitudes, where the inclination counts and is well foreseen.
LEAST_NODE_SHARE = 0.3
FREE_TILT_SHARE = 0.85  # A plane that stays within this by itself is left alone.

WARNING_DAYS = 4.0
HORIZON_COASTS = 2.5
SAMPLES = 240
STEPS = 601
# What a plan allows for.
HEIGHT_ERROR_M = 0.1
THRUST_ERROR = 0.02
DRAG_ERROR = 0.2


@dataclass(frozen=True)
class Band:
    outlook: Outlook
    half_width_m: float
    """At the orbit's radius, as the errors are."""

    def holds_plane(self, inclination_m: Floats) -> bool:
        return bool(np.abs(inclination_m).max() < FREE_TILT_SHARE * self.half_width_m)

    def room_m(self, path: ErrorPath) -> Floats:
        """Return how far the node may stray, beside an inclination error."""
        model = self.outlook.model
        north, east = math.sin(model.inclination_rad), math.cos(model.inclination_rad) - model.ground_ratio
        left_m2 = np.maximum((TRACK_SHARE * self.half_width_m) ** 2 - path.inclination_m**2, 0)
        room_m = np.sqrt(left_m2) * math.hypot(north, east) / north
        return np.clip(room_m, LEAST_NODE_SHARE * self.half_width_m, NODE_SHARE * self.half_width_m)

    def step_m(self, slot_days: Floats, coast_days: float, least_m: float, most_m: float) -> float | None:
        """Return the change of height to make now, or None if no single burn keeps the track inside."""
        drift = self.outlook.model.west_per_axis_day
        warning_days = max(float(slot_days[:3][-1]), WARNING_DAYS)
        soon = self.outlook.coast(np.linspace(0, warning_days, 9))
        if abs(soon.longitude_m[-1] - soon.longitude_m[0]) > drift * warning_days * most_m / 2:
            return None
        if (np.abs(soon.longitude_m) < self.room_m(soon)).all():
            return 0.0

        day = np.linspace(0, max(HORIZON_COASTS * coast_days, 4 * warning_days), SAMPLES)
        free = self.outlook.coast(day)
        reach_m = min(4 * self.half_width_m / drift / warning_days, most_m)
        step_m = reach_m * np.linspace(-1, 1, STEPS) * np.abs(np.linspace(-1, 1, STEPS))
        step_m = step_m[np.abs(step_m) >= least_m][:, None]
        height_error_m = HEIGHT_ERROR_M + THRUST_ERROR * np.abs(step_m)
        height_error_m = height_error_m + DRAG_ERROR * np.abs(free.axis_m - free.axis_m[0]) / 2
        worst_m = np.abs(free.longitude_m - drift * step_m * day) + drift * height_error_m * day
        # A track that is over the mark already may come back from where it is.
        room_m = self.room_m(free)
        room_m += max(abs(free.longitude_m[0]) - room_m[0] + 1, 0) * np.exp(-day / (2 * warning_days))
        inside = np.logical_and.accumulate(worst_m <= room_m, axis=1).sum(axis=1)
        if not len(inside) or day[inside.max() - 1] < 2 * warning_days:
            return None
        longest = np.flatnonzero(inside == inside.max())
        return float(step_m[longest[len(longest) // 2], 0])

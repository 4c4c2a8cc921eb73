"""The first bending mode, from the shape of the thermal snap.

The control loop damps and moves a mode that lies so near its bandwidth, so no peak marks it. The snap is
therefore fitted with the model of Iwata, Maeda and Hoshino, closed by a PID law whose gains are unknown too.
With w the free-free frequency, r the square of the clamped one over it, and P = w^2 + 2 zeta w s / sqrt(r):

    angle     s^2 P
    ----- ~ -------------------------------------     bend = sunlight / (1 + time constant x s)
    bend    s^2 (s^2 + P) + law (s^2 + r P)           law = (kd s + kp + ki / s) exp(-lag x s)
"""

import itertools
import math
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

from orbitwin.astro.forces.bodies import sunlit_fraction
from orbitwin.astro.orbits.ephemeris import Ephemeris
from orbitwin.astro.time import SECOND_NS
from orbitwin.base.arrays import Floats
from orbitwin_services.attitude_reference.telemetry.analysis import Analysis, Snap
from orbitwin_services.attitude_reference.telemetry.history import History
from orbitwin_services.attitude_reference.telemetry.modes import Mode

_STEP_S, _BEFORE_S, _AFTER_S, _PADDED_ROWS = 1.0, 20, 200, 1024
_LONGEST_SAMPLE_S = 2.5
_MOST_SNAPS = 8
_STARTS_HZ = (0.03, 0.05, 0.08, 0.13)
_LOWEST_HZ, _HIGHEST_HZ = 0.015, 0.2
_STRUCTURAL_DAMPING = 0.005
# The loop's lag looks just like less inertia, so it is assumed. The fit is dropped if that matters.
_LAG_S, _MOST_LAG_EFFECT = 0.2, 0.02
_MOST_MISFIT = 0.03
_LEAST_RINGING = 2.0  # The misfit must grow so many times with the frequency a tenth off.
_S = 2j * np.pi * np.maximum(np.fft.rfftfreq(_PADDED_ROWS, _STEP_S), 1e-9)
_TIME_S = np.arange(-_BEFORE_S, _AFTER_S, _STEP_S)
_DRIFT = np.linalg.qr(np.vander(_TIME_S, 2))[0]


class _Loop(NamedTuple):
    """Gains are for each unit of the rigid inertia."""

    frequency_rad_s: float
    clamped_share: float
    derivative_s: float
    proportional_s2: float
    integral_s3: float
    time_constant_s: float
    delay_s: float

    @classmethod
    def of(cls, guess: Floats) -> "_Loop":
        frequency, share, derivative, proportional, integral, time_constant = np.exp(guess[:-1]).tolist()
        return cls(frequency, share, derivative, proportional, integral, time_constant, float(guess[-1]))

    def response(self, light_change: Floats) -> Floats:
        """Return a row of angles, of any scale, for each row of changes in the sunlight."""
        s, frequency, share = _S, self.frequency_rad_s, self.clamped_share
        spring = frequency**2 + 2 * _STRUCTURAL_DAMPING * frequency * s / math.sqrt(share)
        law = (self.derivative_s * s + self.proportional_s2 + self.integral_s3 / s) * np.exp(-_LAG_S * s)
        gain = s * spring / (s**2 * (s**2 + spring) + law * (s**2 + share * spring))
        gain *= np.exp(-self.delay_s * s) / (1 + self.time_constant_s * s)
        return np.fft.irfft(gain * np.fft.rfft(light_change, _PADDED_ROWS))[:, : len(_TIME_S)]

    def damping_ratio(self) -> float:
        """Of the closed loop's fastest swing."""
        square = self.frequency_rad_s**2
        law = [self.derivative_s, self.proportional_s2, self.integral_s3]
        poles = np.roots(
            np.polyadd([1, 0, square, 0, 0, 0], np.polymul(law, [1, 0, self.clamped_share * square]))
        )
        pole = poles[np.argmax(poles.imag)]
        return float(_STRUCTURAL_DAMPING - pole.real / abs(pole))


def snap_mode(found: Analysis, orbit: Ephemeris) -> Mode | None:
    """Return None unless the model explains the snaps closely, and they ring enough to fix the frequency."""
    history = found.history
    cuts = (_cut(history, snap, orbit) for snap in found.snaps if snap.whole)
    whole = list(itertools.islice(filter(None, cuts), _MOST_SNAPS))
    if not whole or history.step_s > _LONGEST_SAMPLE_S:
        return None
    swing_deg, light_change, directions = (np.array(column) for column in zip(*whole, strict=True))

    def misses(guess: Floats) -> Floats:
        shape = _without_drift(_Loop.of(guess).response(light_change))
        size = np.sum(shape * swing_deg, axis=1) / np.sum(shape**2, axis=1)
        return np.asarray((swing_deg - size[:, None] * shape) / np.linalg.norm(swing_deg)).ravel()

    def misses_at(rest: Floats, log_frequency: float) -> Floats:
        return misses(np.append(log_frequency, rest))

    low = [*np.log([math.tau * _LOWEST_HZ, 0.05, 1e-3, 1e-5, 1e-8, 2.0]), -10.0]
    high = [*np.log([math.tau * _HIGHEST_HZ, 0.99, 3.0, 1.0, 0.1, 500.0]), 10.0]
    starts = ([*np.log([math.tau * hz, 0.5, 0.15, 0.008, 4e-5, 40.0]), 0.0] for hz in _STARTS_HZ)
    fits = (least_squares(misses, start, bounds=(low, high), max_nfev=60) for start in starts)
    best = min(fits, key=lambda fit: fit.cost)
    loop, misfit = _Loop.of(best.x), float(np.linalg.norm(best.fun))
    lag_effect = 0.5 * loop.derivative_s * _LAG_S * (1 - loop.clamped_share)
    if misfit > _MOST_MISFIT or lag_effect > _MOST_LAG_EFFECT or best.active_mask[0]:
        return None
    for off in best.x[0] + np.log([0.9, 1.1]):
        held = least_squares(misses_at, best.x[1:], bounds=(low[1:], high[1:]), max_nfev=60, args=(off,))
        if np.linalg.norm(held.fun) < _LEAST_RINGING * misfit:
            return None
    axis = int(np.argmax(np.abs(directions).sum(axis=0)))
    rate_rms_deg_s = float(np.std(np.diff(swing_deg) / _STEP_S))
    return Mode(loop.frequency_rad_s / math.tau, loop.damping_ratio(), True, axis, rate_rms_deg_s, True)


def _cut(history: History, snap: Snap, orbit: Ephemeris) -> tuple[Floats, Floats, Floats] | None:
    """Return the swing about its own axis, the change of sunlight in each step, and that axis."""
    time_ns = snap.time_ns + np.round(_TIME_S * SECOND_NS).astype(np.int64)
    if time_ns[0] < history.time_ns[0] or not orbit.covers(time_ns).all():
        return None
    since_s = (history.time_ns - snap.time_ns) / SECOND_NS
    error_deg = np.array([np.interp(_TIME_S, since_s, column) for column in history.error_deg.T])
    if np.isnan(error_deg).any():
        return None
    directions, sizes, shapes = np.linalg.svd(_without_drift(error_deg), full_matrices=False)
    sunlit = sunlit_fraction(time_ns, orbit.at(time_ns).to_frame("GCRF").position_m)
    return (sizes[0] * shapes[0], np.gradient(sunlit), directions[:, 0]) if sizes[0] else None


def _without_drift(rows: Floats) -> Floats:
    return np.asarray(rows - rows @ _DRIFT @ _DRIFT.T)

"""Code and phase as the filter's measurements.

    code = range + clock + transmitter's error + bias
    phase = range + clock + transmitter's error + ambiguity + wind-up

The receiver's clock is free at every epoch, so it may drift and jump as it likes.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from orbitwin.astro.constants import EARTH_MU_M3_S2, EARTH_RADIUS_M, SPEED_OF_LIGHT_M_S
from orbitwin.astro.frames.transforms import rtn_axes
from orbitwin.astro.gnss.observations import GALILEO
from orbitwin.astro.gnss.transmitter import PATTERN_NADIR_DEG, dot, shapiro_delay_m, wind_up_cycles
from orbitwin.astro.time import SECOND_NS
from orbitwin.base.arrays import Floats, Ints
from orbitwin.estimation.gnss.channels import Channel, Passes, assign
from orbitwin.estimation.gnss.errors import channel_states
from orbitwin.estimation.gnss.signals import Signals, epoch_medians, travel
from orbitwin.estimation.kalman.blocks import GaussMarkov, StateBlock
from orbitwin.estimation.kalman.screening import SCALE_SIGMA
from orbitwin.estimation.measurements.protocol import Linearised, NominalStates
from orbitwin.estimation.model.settings import GnssModel

BodyAxes = Callable[[Ints], Floats]
"""The body's x, y and z in GCRF at these instants, as rows, with the antenna on -z. NaN where not known."""

BODY_TO_RTN = np.array([[0.0, 1, 0], [0, 0, -1], [-1, 0, 0]])
"""In nominal attitude x is along the track and z to the Earth."""
CLOCK = GaussMarkov("receiver_clock", (1000.0,), correlation_s=1e-6)
SYSTEM_BIAS = GaussMarkov("galileo_bias", (100.0,), correlation_s=1e10)
ANTENNA = "antenna_offset"
NOISE_SCALES = StateBlock("gnss_noise", (SCALE_SIGMA,) * 3)
"""Of code, of phase, and of their mean."""
CODE_GATE = 10.83
"""One honest code in 1,000 is lost, which costs little. Real codes have long tails."""
_UNKNOWN_OFFSET_M = (1.0, 0.0, 1.0)  # Along the track, an offset looks like the orbit itself.
_KNOWN_OFFSET_M = (0.03, 0.0, 0.03)  # In flight, a phase centre is not quite where it was calibrated.
LOW_RADIUS_M = EARTH_RADIUS_M + 3000e3
_HORIZON_NOISE, _HORIZON_DEG = 5.0, 15.0
_MAIN_LOBE_DEG, _SIDE_LOBE_NOISE = 23.5, 3.0
_LOWEST_RAY_M = 100e3  # A lower one is bent by the air.
_IONOSPHERE_M = 700e3  # Above this height it thins, by e in as much again.
_FLATTEST_SINE = 0.15
_ZENITH_DELAY, _IONOSPHERE_CORRELATION_S = "ionosphere", 1000.0
_SHARED_CODE_NOISE = 10.0  # A code that is averaged with its phase must not count twice.
_OWN_IONOSPHERE_SHARE = 0.5  # Beside the delay that all rays share.
_PATIENCE_STEPS, _LEAST_PATIENCE_S = 2.5, 310.0


class Geometry(NamedTuple):
    range_m: Floats
    """With the receiver's clock as the codes show it."""
    ray: Floats
    offset_gradient: Floats
    """By the antenna's offset."""
    wind_up: Floats
    elevation_deg: Floats
    """Over the antenna's own horizon."""
    weakness: Floats
    """Multiplies the noise. NaN for a signal that is not to be used."""
    clock_m: Floats
    ionosphere: Floats
    """The delay to allow for, over that of a low orbit's zenith."""


class Receiver:
    """`streams` are for `Tracking`. With `fixed`, the state has `most` channels, used or not."""

    def __init__(
        self,
        model: GnssModel,
        signals: Signals,
        channels: list[Channel],
        most: int,
        fixed: bool = False,
        attitude: BodyAxes | None = None,
    ) -> None:
        patience_ns = round(max(_PATIENCE_STEPS * model.step_s, _LEAST_PATIENCE_S) * SECOND_NS)
        passes = assign(signals, channels, most, patience_ns)
        served = passes.channel >= 0
        place = np.append(served.cumsum() - 1, -1)  # Row -1 stays -1.
        self.unserved = int((~served).sum())
        self.model, self.signals, self.attitude = model, signals.take(served), attitude
        self.passes = Passes._make(column[served] for column in passes._replace(before=place[passes.before]))
        self._channels, self._last_rows = channels, [place[one.row] for one in channels]
        self.size = most if fixed else max(len(channels), 1)
        offset = StateBlock(
            ANTENNA, _UNKNOWN_OFFSET_M if model.antenna_offset_rtn_m is None else _KNOWN_OFFSET_M
        )
        self.blocks: Sequence[StateBlock] = [
            CLOCK,
            SYSTEM_BIAS,
            offset,
            GaussMarkov(_ZENITH_DELAY, (model.ionosphere_sigma_m,), _IONOSPHERE_CORRELATION_S),
            NOISE_SCALES,
            *channel_states(model, self.signals, self.passes, self.size),
        ]
        self._wind_up = np.zeros(len(self.signals.time_ns))
        self.streams: list[Code | Phase] = [Code(self), Phase(self)]

    def handed_on(self) -> list[Channel]:
        """Return the channels for the signals that follow these."""
        for channel, row in zip(self._channels, self._last_rows, strict=True):
            channel.wind_up, channel.row = channel.wind_up if row < 0 else float(self._wind_up[row]), -1
        return self._channels

    def geometry(self, rows: slice | Ints, position_m: Floats, velocity_m_s: Floats) -> Geometry:
        """The states are at the time tags, taken as true time. Rows must be whole epochs, in order."""
        signals, radius_m = self.signals.take(rows), np.linalg.norm(position_m, axis=1)
        body = BODY_TO_RTN @ rtn_axes(position_m, velocity_m_s)
        if self.attitude is not None:
            known = self.attitude(signals.time_ns)
            blind, body = np.isnan(known[:, 0, 0]), np.where(np.isnan(known), body, known)
        mount = BODY_TO_RTN.T @ body
        antenna_m = position_m + np.array(self.model.antenna_offset_rtn_m or (0.0, 0.0, 0.0)) @ mount
        gravity_m_s2 = -EARTH_MU_M3_S2 * position_m / radius_m[:, None] ** 3
        clock_m = np.zeros(len(radius_m))
        for _ in range(3):
            ahead_s = clock_m[:, None] / SPEED_OF_LIGHT_M_S
            received_m = antenna_m - ahead_s * (velocity_m_s - ahead_s * gravity_m_s2 / 2)
            range_m, ray = travel(signals, received_m, clock_m)
            clock_m = epoch_medians(signals.time_ns, signals.code_m - range_m)

        nadir_deg = np.degrees(np.arccos(dot(ray, signals.axes[:, 2]).clip(-1, 1)))
        range_m += shapiro_delay_m(signals.position_m, position_m, range_m) + _pattern_m(signals, nadir_deg)
        elevation_deg = np.degrees(np.arcsin(dot(ray, body[:, 2]).clip(-1, 1)))
        low = np.exp(-np.maximum(elevation_deg, 0) / _HORIZON_DEG) * (radius_m < LOW_RADIUS_M)
        weakness = (1 + _HORIZON_NOISE * low) * np.where(nadir_deg > _MAIN_LOBE_DEG, _SIDE_LOBE_NOISE, 1.0)
        dipped_m = dot(ray, position_m).clip(0, range_m)
        lowest_m = np.sqrt(np.maximum(radius_m**2 - dipped_m**2, 0)) - EARTH_RADIUS_M
        weakness[(lowest_m < _LOWEST_RAY_M) & (dipped_m > 0)] = np.nan
        rise = (-dot(ray, position_m) / radius_m).clip(0)
        thinning = np.exp(-np.maximum(lowest_m - _IONOSPHERE_M, 0) / _IONOSPHERE_M)
        ionosphere = thinning * (1 + _FLATTEST_SINE) / (rise + _FLATTEST_SINE)
        if self.attitude is not None:
            weakness[blind] = np.nan
        wind_up = self._unwrapped(rows, wind_up_cycles(ray, signals.axes, body * np.array([[1], [-1], [-1]])))
        gradient = np.einsum("nij,nj->ni", mount, ray)
        return Geometry(
            range_m + clock_m, ray, gradient, wind_up, elevation_deg, weakness, clock_m, ionosphere
        )

    def _unwrapped(self, rows: slice | Ints, cycles: Floats) -> Floats:
        """The filter takes the rows in order, so each finds that of its channel's row before."""
        whole, passes = self._wind_up, self.passes
        columns = np.arange(len(whole))[rows], passes.before[rows], passes.wind_up_before[rows], cycles
        for row, before, earlier, part in zip(*(column.tolist() for column in columns), strict=True):
            whole[row] = part + round((earlier if before < 0 else float(whole[before])) - part)
        return whole[rows].copy()

    def jacobian(
        self, rows: slice | Ints, geometry: Geometry, own: str, size: Floats | float = 1.0
    ) -> dict[str, Floats]:
        channel = np.eye(self.size)[self.passes.channel[rows], None]
        return {
            "position": geometry.ray[:, None],
            CLOCK.name: np.ones(1),
            SYSTEM_BIAS.name: (self.signals.satellite[rows] > GALILEO).astype(float)[:, None, None],
            ANTENNA: geometry.offset_gradient[:, None],
            "transmitter_error": channel,
            own: channel * np.reshape(size, (-1, 1, 1)),
        }


def _pattern_m(signals: Signals, nadir_deg: Floats) -> Floats:
    """The table has a value for each degree."""
    place = np.minimum(nadir_deg, PATTERN_NADIR_DEG[-1] - 1e-9)
    rows, below = np.arange(len(place)), place.astype(np.int64)
    low_m, high_m = signals.pattern_m[rows, below], signals.pattern_m[rows, below + 1]
    return np.asarray(low_m + (place - below) * (high_m - low_m))


class _Stream:
    axes = 1

    def __init__(self, receiver: Receiver) -> None:
        self.receiver, self.time_ns, self.blocks = receiver, receiver.signals.time_ns, receiver.blocks

    def linearise(self, rows: slice, nominal: NominalStates) -> Linearised:
        return self.against(rows, self.receiver.geometry(rows, nominal.position_m, nominal.velocity_m_s))

    def against(self, rows: slice | Ints, geometry: Geometry) -> Linearised:
        raise NotImplementedError


class Code(_Stream):
    kind = "code"

    def against(self, rows: slice | Ints, geometry: Geometry) -> Linearised:
        receiver, signals = self.receiver, self.receiver.signals
        sigma_m = receiver.model.code_sigma_m * signals.code_gain[rows] * geometry.weakness
        in_phase = (signals.phase_band[rows] == 0) & np.isfinite(signals.phase_m[rows])
        sigma_m[in_phase] *= _SHARED_CODE_NOISE
        slant = geometry.ionosphere * (signals.code_gain[rows] == 1)
        ionosphere_m = _OWN_IONOSPHERE_SHARE * receiver.model.ionosphere_sigma_m * slant
        bias_m = np.hypot(receiver.model.code_bias_sigma_m * signals.code_gain[rows], ionosphere_m)
        return Linearised(
            residual=(signals.code_m[rows] - geometry.range_m)[:, None],
            jacobian=receiver.jacobian(rows, geometry, "code_bias", bias_m)
            | {_ZENITH_DELAY: slant[:, None, None]},
            variance=sigma_m[:, None] ** 2,
            usable=np.isfinite(sigma_m),
            gate=CODE_GATE,
            joint=[(CLOCK.name, 0), None, (NOISE_SCALES.name, 0)],
        )


class Phase(_Stream):
    kind = "phase"

    def against(self, rows: slice | Ints, geometry: Geometry) -> Linearised:
        receiver, signals, model = self.receiver, self.receiver.signals, self.receiver.model
        with_code = signals.phase_band[rows] == 0
        noise_m = np.where(with_code, model.code_sigma_m, model.phase_sigma_m)
        sigma_m = noise_m * signals.phase_gain[rows] * geometry.weakness
        phase_m = (
            signals.phase_m[rows] - receiver.passes.offset_m[rows] - signals.cycle_m[rows] * geometry.wind_up
        )
        return Linearised(
            residual=(phase_m - geometry.range_m)[:, None],
            jacobian=receiver.jacobian(rows, geometry, "ambiguity"),
            variance=sigma_m[:, None] ** 2,
            usable=np.isfinite(sigma_m),
            joint=[
                (CLOCK.name, 0),
                ("ambiguity", receiver.passes.channel[rows]),
                (NOISE_SCALES.name, 1 + with_code),
            ],
        )

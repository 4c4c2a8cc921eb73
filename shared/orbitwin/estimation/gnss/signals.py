"""Observations joined to their transmitters: all that can be worked out with no orbit of the receiver."""

from typing import NamedTuple

import numpy as np

from orbitwin.astro.constants import SPEED_OF_LIGHT_M_S
from orbitwin.astro.forces.bodies import sun_position_gcrf_m
from orbitwin.astro.frames.transforms import transform
from orbitwin.astro.gnss.observations import BAND_HZ, GALILEO, Observations, frequency_hz
from orbitwin.astro.gnss.products import Products, Transmitters
from orbitwin.astro.gnss.transmitter import dot, relativistic_clock_m, unit, yaw_steered_axes
from orbitwin.astro.time import GPS_EPOCH_NS, SECOND_NS
from orbitwin.base.arrays import Bools, Floats, Ints
from orbitwin.estimation.model.settings import GnssModel

_LONGEST_CODE_M = 10 * SPEED_OF_LIGHT_M_S
_TURNING_COSINE = np.cos(np.radians(14.0))


class Signals(NamedTuple):
    """One row for each epoch and satellite. The transmitter's clock is taken out of code and phase."""

    time_ns: Ints
    satellite: Ints
    code_m: Floats
    """Free of the ionosphere if there are two codes."""
    code_gain: Floats
    """Its noise over that of one code: 1 if it is on one frequency."""
    phase_m: Floats
    """Free of the ionosphere: from two phases, or else the mean of code and phase. NaN if there is none."""
    phase_band: Ints
    """Of the second phase, or 0."""
    phase_gain: Floats
    cycle_m: Floats
    """What a turn of an antenna adds to that phase."""
    lost_lock: Bools
    sent_s: Floats
    """The instant of the states below, from the time tag."""
    position_m: Floats
    """Of the transmitter's antenna, in GCRF."""
    velocity_m_s: Floats
    axes: Floats
    turning: Bools
    """Near noon or midnight of its orbit, a satellite cannot keep its nominal yaw."""
    pattern_m: Floats
    issue: Ints
    calibrated: Bools
    clock_walk_m2_s: Floats
    clock_nodes_ns: Ints

    def take(self, rows: slice | Ints | Bools) -> "Signals":
        return Signals._make(column[rows] for column in self)


def selected(observations: Observations, model: GnssModel) -> Observations:
    """Return the epochs, systems and frequencies that the model uses."""
    wanted = np.where(observations.satellite > GALILEO, "Galileo" in model.systems, "GPS" in model.systems)
    chosen = observations.take(wanted & (np.abs(observations.code1_m) < _LONGEST_CODE_M))
    if model.frequencies == 1:
        none = np.full(len(chosen.time_ns), np.nan)
        chosen = chosen._replace(band=np.zeros_like(chosen.band), code2_m=none, phase2_m=none)
    return chosen.thinned(round(model.step_s * SECOND_NS), GPS_EPOCH_NS)


def signals_of(observations: Observations, products: Products) -> tuple[Signals, Bools]:
    """Return the signals, and which of the observations they are: those that the products cover."""
    # The code gives the transmitter's own time of sending, whatever the receiver's clock says.
    sent_ns = observations.time_ns - np.round(observations.code1_m * (SECOND_NS / SPEED_OF_LIGHT_M_S)).astype(
        np.int64
    )
    senders = products.at(observations.satellite, observations.band, sent_ns)
    covered = np.isfinite(senders.position_itrf_m[:, 0])
    seen, sent_ns = observations.take(covered), sent_ns[covered]
    senders = Transmitters._make(column[covered] for column in senders)
    position_m, velocity_m_s, sun_m = np.zeros((3, len(sent_ns), 3))
    if len(sent_ns):
        position_m, turned_m_s = transform(
            sent_ns, senders.position_itrf_m, senders.velocity_itrf_m_s, "ITRF", "GCRF"
        )
        velocity_m_s, sun_m = np.asarray(turned_m_s), sun_position_gcrf_m(sent_ns)
    axes = yaw_steered_axes(position_m, sun_m)

    # x1 + weight (x1 - x2) is free of the ionosphere.
    second_hz = frequency_hz(seen.band)
    weight = second_hz**2 / (BAND_HZ[1] ** 2 - second_hz**2)
    two_codes = np.isfinite(seen.code2_m * weight)
    two_phases = np.isfinite(seen.phase1_m * seen.phase2_m * weight)
    gain = np.hypot(1 + weight, weight)
    delay_m = SPEED_OF_LIGHT_M_S * senders.group_delay_s
    code_m = seen.code1_m + np.where(two_codes, weight * (seen.code1_m - seen.code2_m), -delay_m)
    both_m = seen.phase1_m + weight * (seen.phase1_m - seen.phase2_m)
    clock_m = SPEED_OF_LIGHT_M_S * senders.clock_s + relativistic_clock_m(position_m, velocity_m_s)
    first_m, second_m = senders.calibration_m[:, 0], senders.calibration_m[:, 1]
    calibration_m = first_m + np.where(two_phases, weight, 0.0)[:, None] * (first_m - second_m)
    signals = Signals(
        time_ns=seen.time_ns,
        satellite=seen.satellite,
        code_m=code_m + clock_m,
        code_gain=np.where(two_codes, gain, 1.0),
        phase_m=np.where(two_phases, both_m, (seen.code1_m + seen.phase1_m) / 2) + clock_m,
        phase_band=np.where(two_phases, seen.band, 0),
        phase_gain=np.where(two_phases, gain, 0.5),
        cycle_m=SPEED_OF_LIGHT_M_S / (BAND_HZ[1] + np.where(two_phases, second_hz, BAND_HZ[1])),
        lost_lock=seen.lost_lock,
        sent_s=(sent_ns - seen.time_ns) / SECOND_NS,
        position_m=position_m + np.einsum("ni,nij->nj", calibration_m[:, :3], axes),
        velocity_m_s=velocity_m_s,
        axes=axes,
        turning=np.abs(dot(axes[:, 2], unit(sun_m))) > _TURNING_COSINE,
        pattern_m=calibration_m[:, 3:].copy(),
        issue=senders.issue,
        calibrated=senders.calibrated,
        clock_walk_m2_s=senders.clock_walk_m2_s,
        clock_nodes_ns=senders.clock_nodes_ns,
    )
    return signals, covered


def travel(signals: Signals, receiver_m: Floats, clock_m: Floats) -> tuple[Floats, Floats]:
    """Return the length and direction of each ray to a receiver whose clock is so far ahead."""
    light_s = -signals.sent_s - clock_m / SPEED_OF_LIGHT_M_S
    for _ in range(2):
        later_s = -clock_m / SPEED_OF_LIGHT_M_S - light_s - signals.sent_s
        ray_m = receiver_m - signals.position_m - later_s[:, None] * signals.velocity_m_s
        range_m = np.linalg.norm(ray_m, axis=1)
        light_s = range_m / SPEED_OF_LIGHT_M_S
    return range_m, ray_m / range_m[:, None]


def epoch_medians(time_ns: Ints, values: Floats) -> Floats:
    """Return for each row the median of its epoch."""
    first, stop = time_ns.searchsorted(time_ns), time_ns.searchsorted(time_ns, side="right")
    return values[np.lexsort((values, time_ns))][(first + stop) // 2]

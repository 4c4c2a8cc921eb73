"""The slow errors of each channel as states of the filter. Each moves at its channel's own rows."""

from dataclasses import dataclass, field

import numpy as np

from orbitwin.astro.gnss.observations import GALILEO
from orbitwin.astro.time import HOUR_S, SECOND_NS
from orbitwin.base.arrays import Floats, Ints
from orbitwin.estimation.gnss.channels import Passes
from orbitwin.estimation.gnss.signals import Signals
from orbitwin.estimation.kalman.blocks import StateBlock
from orbitwin.estimation.kalman.screening import SLIP_SIGMA
from orbitwin.estimation.measurements.protocol import rows_within
from orbitwin.estimation.model.settings import GnssModel

# How far a phase wanders in an hour: for the precise orbits' errors and the receiver antenna's pattern, for a
# transmitter whose yaw is not nominal, and for one whose antenna is not known.
PHASE_WALK_M = 0.015
TURNING_WALK_M = 0.1
UNCALIBRATED_WALK_M = 0.2
EPHEMERIS_CORRELATION_S = 3 * HOUR_S
CODE_CORRELATION_S = 2 * HOUR_S
KEPT_AT_ISSUE = 0.8
"""How much of a broadcast error outlasts its record: records are cut from one daily prediction."""
_LARGEST_CLOCK_ERROR_M = 0.3


@dataclass(frozen=True)
class ChannelStates(StateBlock):
    """At each row, its channel's state is multiplied by `kept`, and gains a variance."""

    time_ns: Ints = field(compare=False)
    channel: Ints = field(compare=False)
    kept: Floats = field(compare=False)
    gained: Floats = field(compare=False)

    def fill(self, time_ns: Ints, transition: Floats, noise: Floats) -> None:
        opening = (
            bool(len(self.time_ns)) and self.time_ns[0] == time_ns[0]
        )  # No arc before has had these rows.
        rows = rows_within(self.time_ns, time_ns[0] - opening, time_ns[-1])
        at = (
            time_ns.searchsorted(self.time_ns[rows], side="right") - 1,
            self.channel[rows],
            self.channel[rows],
        )
        transition[at], noise[at] = self.kept[rows], self.gained[rows]


def channel_states(model: GnssModel, signals: Signals, passes: Passes, channels: int) -> list[ChannelStates]:
    """Return the phase's ambiguity, the transmitter's error in range, and the code's bias in its sigmas."""
    step_s = (signals.time_ns - passes.before_ns) / SECOND_NS
    broadcast = signals.issue != 0

    walk_m = np.where(signals.turning, TURNING_WALK_M, PHASE_WALK_M)
    walk_m[~broadcast & ~signals.calibrated] = UNCALIBRATED_WALK_M
    ambiguity = np.where(
        passes.new_phase, [[0.0], [SLIP_SIGMA**2]], [np.ones(len(step_s)), walk_m**2 * step_s / HOUR_S]
    )

    ephemeris_m = np.where(
        signals.satellite > GALILEO, model.galileo_ephemeris_sigma_m, model.gps_ephemeris_sigma_m
    )
    going_on = passes.issue_before > 0
    as_broadcast = _wandering(
        ephemeris_m,
        np.exp(-step_s / EPHEMERIS_CORRELATION_S)
        * going_on
        * np.where(signals.issue != passes.issue_before, KEPT_AT_ISSUE, 1.0),
    )
    transmitter = np.where(broadcast, as_broadcast, _clock_bridge(signals, passes))

    code = _wandering(np.ones(len(step_s)), np.exp(-step_s / CODE_CORRELATION_S) * (step_s > 0))

    # The priors serve a start in mid-pass.
    transmitter_m = ephemeris_m[broadcast].max(initial=_LARGEST_CLOCK_ERROR_M)
    return [
        ChannelStates(name, (float(prior),) * channels, signals.time_ns, passes.channel, kept, gained)
        for name, prior, (kept, gained) in (
            ("ambiguity", SLIP_SIGMA, ambiguity),
            ("transmitter_error", transmitter_m, transmitter),
            ("code_bias", 1.0, code),
        )
    ]


def _wandering(sigma_m: Floats, kept: Floats) -> Floats:
    return np.array([kept, sigma_m**2 * (1 - kept**2)])


def _clock_bridge(signals: Signals, passes: Passes) -> Floats:
    """Between two values, a clock leaves their straight line as a random walk tied at both ends."""
    start_ns, end_ns = signals.clock_nodes_ns.T
    now_ns = signals.time_ns.clip(start_ns, end_ns)
    anew = (passes.issue_before != 0) | (passes.before_ns <= start_ns)
    from_ns = np.where(anew, start_ns, np.minimum(passes.before_ns, now_ns))
    left = (end_ns - now_ns) / np.maximum(end_ns - from_ns, 1)
    return np.array(
        [np.where(anew, 0.0, left), signals.clock_walk_m2_s * left * (now_ns - from_ns) / SECOND_NS]
    )

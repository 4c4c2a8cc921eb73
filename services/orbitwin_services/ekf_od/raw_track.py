"""The role's track on raw observations. Beside it, the track on the codes' own fixes scouts for burns."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from pydantic import Field

from orbitwin.astro.frames.transforms import transform
from orbitwin.astro.gnss.products import Products
from orbitwin.astro.orbits.elements import keplerian_from_state
from orbitwin.base.records import State
from orbitwin.estimation.gnss.channels import Channel
from orbitwin.estimation.gnss.point_fixes import point_fixes
from orbitwin.estimation.gnss.receiver import LOW_RADIUS_M, NOISE_SCALES, Receiver
from orbitwin.estimation.gnss.scouting import holds, starting, unexplained
from orbitwin.estimation.gnss.signals import Signals, selected, signals_of
from orbitwin.estimation.measurements.protocol import Measurement
from orbitwin.estimation.model.repairs import Repairs
from orbitwin.estimation.model.settings import FilterSettings
from orbitwin.estimation.model.state import POSITION, OrbitEstimate, start_track
from orbitwin.estimation.tracking.acquisition import FIXES_WANTED
from orbitwin.estimation.tracking.arc import Tracking
from orbitwin.estimation.tracking.findings import Finding
from orbitwin.estimation.tracking.recovery import DISTURBED
from orbitwin.estimation.tracking.tracker import Tracker
from orbitwin.messages.gnss import GnssEphemerides, GnssObservations
from orbitwin.messages.sensors import GpsFixes

_CHANNELS = 14
_DILUTION = 2.0
_TWO_CODES_GAIN = 3.0
_APART_SIGMAS = 5.0
_LOOSENING = 3.0


class RawTrack(State):
    track: OrbitEstimate | None = None
    channels: list[Channel] = Field(default_factory=list)
    one_frequency: bool = False
    code_factor: float = 1.0
    """How much noisier the receiver has proved than the settings say."""

    def take(
        self, settings: FilterSettings, seen: GnssObservations, sent: GnssEphemerides
    ) -> tuple[Signals, GpsFixes]:
        signals, _ = signals_of(
            selected(seen.observations(), settings.gnss), Products(broadcast=sent.broadcast())
        )
        fixes = point_fixes(signals)
        if not fixes.rows:
            return signals, GpsFixes()
        self.one_frequency = bool(np.median(signals.code_gain) == 1)
        position_m, _ = transform(fixes.time_ns, fixes.state[:, POSITION], None, "GCRF", "ITRF")
        return signals, GpsFixes(time_ns=fixes.time_ns, position_itrf_m=position_m)

    def for_fixes(self, settings: FilterSettings) -> FilterSettings:
        """Return the settings with the noise that those fixes have."""
        model, gain = settings.gnss, 1.0 if self.one_frequency else _TWO_CODES_GAIN
        ionosphere_m = model.ionosphere_sigma_m if self.one_frequency else 0.0
        slow_m = math.hypot(model.gps_ephemeris_sigma_m, gain * model.code_bias_sigma_m, ionosphere_m)
        return settings.model_copy(
            update={
                "position_sigma_rtn_m": (_DILUTION * gain * model.code_sigma_m * self.code_factor,) * 3,
                "correlated_sigma_rtn_m": (_DILUTION * slow_m,) * 3,
            }
        )

    def follow(
        self, scout: Tracker, signals: Signals, others: Sequence[Measurement], end_ns: int
    ) -> tuple[Tracker, list[Finding]]:
        """Filter the window that the scout has filtered, with the burns that it has found."""
        settings = starting(scout.model.settings)
        most = settings.gnss.channels or _CHANNELS
        receiver = Receiver(settings.gnss, signals, self.channels[:most], most, fixed=True)
        tracking = Tracking(settings, scout.tracking.fixes, [*receiver.streams, *others], derived=True)
        if self.track is not None and len(self.track.mean) != tracking.layout.size:  # After a fork.
            self.track = start_track(tracking.layout, self.track.orbit_fix, self.track)
        believed = scout.track is not None and _stays_low(scout.track)
        repairs = replace(scout.model.repairs, distrusted=()) if believed else Repairs()
        model = replace(scout.model, settings=settings, repairs=repairs)
        tracker = Tracker(model, tracking, scout.wanted_ns, FIXES_WANTED, self.track)
        tracker.run(end_ns)
        self.track, self.channels = tracker.track, receiver.handed_on()
        if self.track is not None:
            self.code_factor = max(
                math.exp(self.track.mean[tracking.layout.states[NOISE_SCALES.name]].max() / 2), 1.0
            )

        own = [finding for finding in tracker.findings if finding.kind != DISTURBED]
        own += unexplained(tracker.findings, repairs.burns, model.patience_ns)
        # At first the receiver's noise is not known, and passes for a burn.
        learnt_ns = self.track.watch.born_ns + 2 * model.patience_ns if self.track else end_ns
        told = [
            one
            for one in scout.findings
            if believed and holds(one) and (one.check or one.time_ns > learnt_ns)
        ]
        # A burn that began before this window has been missed here.
        if told and self.track is not None and scout.track is not None and _apart(self.track, scout.track):
            fix = scout.track.orbit_fix
            fix = fix.model_copy(update={"covariance": _LOOSENING**2 * fix.covariance})
            self.track = start_track(tracking.layout, fix, scout.track)
        return tracker, told + own


def _stays_low(track: OrbitEstimate) -> bool:
    """Higher up, the errors of the codes' fixes change with the geometry, and look like burns."""
    elements = keplerian_from_state(track.state.position_m, track.state.velocity_m_s)
    return bool(elements.semi_major_axis_m * (1 + elements.eccentricity) < LOW_RADIUS_M)


def _apart(one: OrbitEstimate, other: OrbitEstimate) -> bool:
    miss = one.orbit_fix.orbit - other.orbit_fix.orbit
    covariance = one.orbit_fix.covariance + other.orbit_fix.covariance
    return bool(miss @ np.linalg.solve(covariance, miss) > _APART_SIGMAS**2)

"""Pointing against the truth, split into what the orbit model, the structure and the sensors each cost.

This serves the report. The on-board role uses none of it.
"""

from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

from orbitwin.astro.attitude import quaternions
from orbitwin.astro.attitude.pointing import orbit_frame
from orbitwin.astro.forces.bodies import sun_position_gcrf_m, sunlit_fraction
from orbitwin.astro.orbits.ephemeris import Ephemeris
from orbitwin.astro.time import SECOND_NS
from orbitwin.base.arrays import Bools, Floats, Ints
from orbitwin.messages.attitude import TICK_S, Attitude, AttitudeTarget, ControlDesign, TrueAttitude
from orbitwin.messages.clock import Clock, Window
from orbitwin.messages.joining import joined
from orbitwin.messages.subjects import ATTITUDE, ATTITUDE_TARGET, TRUE_ATTITUDE, TRUE_ORBIT
from orbitwin.messages.topic import Topic
from orbitwin.messages.truth import TrueOrbit
from orbitwin_services.attitude_reference.settings import AttitudeReferenceSettings
from orbitwin_services.attitude_reference.statistics import Envelope, Spectrum, Stability, Tally

CLOSE_UP_S = 180.0
_NOON_S = 300.0
_BATCH_NS = 1200 * SECOND_NS
_PLOT_SPANS = 900


class Batch(NamedTuple):
    """Successive windows, joined."""

    span: Window
    orbit: TrueOrbit
    target: AttitudeTarget
    truth: TrueAttitude
    estimate: Attitude


class Phases(NamedTuple):
    """Where in the orbit each tick is. `since_edge_s` counts from the last entry into the penumbra."""

    sunlit_fraction: Floats
    since_edge_s: Floats
    in_transition: Bools
    near_noon: Bools


class ErrorScore:
    """One roll, pitch and yaw history in degrees, and its stability."""

    def __init__(self, start_ns: int, end_ns: int) -> None:
        self.error = Tally()
        self.stability = Tally()
        self.quiet_stability = Tally()
        self.transition_stability = Tally()
        self.noon_stability = Tally()
        self.error_plot = Envelope(start_ns, end_ns, _PLOT_SPANS)
        self.stability_plot = Envelope(start_ns, end_ns, _PLOT_SPANS)
        self._window = Stability()

    def add(self, time_ns: Ints, error_deg: Floats, phases: Phases) -> Floats:
        """Return the stability at each row."""
        stability_deg = self._window.of(error_deg)
        self.error.add(error_deg)
        self.stability.add(stability_deg)
        self.quiet_stability.add(stability_deg[~phases.in_transition])
        self.transition_stability.add(stability_deg[phases.in_transition])
        self.noon_stability.add(stability_deg[phases.near_noon & ~phases.in_transition])
        self.error_plot.add(time_ns, error_deg)
        self.stability_plot.add(time_ns, stability_deg)
        return stability_deg


class CloseUp(NamedTuple):
    since_edge_s: Floats
    sunlit_fraction: Floats
    error_deg: Floats
    stability_deg: Floats


class PointingScore:
    """`total` is the body against the ideal frame of the true orbit. It is `reference` plus `control`."""

    def __init__(self, settings: AttitudeReferenceSettings, clock: Clock, windows: int) -> None:
        self.settings = settings
        self.clock = clock
        span_ns = clock.start_ns, clock.window(max(windows - 1, 0)).end_ns
        self.total = ErrorScore(*span_ns)
        self.reference = ErrorScore(*span_ns)
        self.control = ErrorScore(*span_ns)
        self.knowledge = ErrorScore(*span_ns)
        self.rate_plot = Envelope(*span_ns, _PLOT_SPANS)
        self.wheel_plot = Envelope(*span_ns, _PLOT_SPANS)
        self.sun_tracking_plot = Envelope(*span_ns, _PLOT_SPANS, columns=1)
        self.sunlit_plot = Envelope(*span_ns, _PLOT_SPANS, columns=1)
        self.rate_spectrum = Spectrum()
        self.quiet_spectrum = Spectrum()
        self.close_ups: dict[str, list[CloseUp]] = {}
        self.design: ControlDesign | None = None
        self._last_sunlit = np.nan
        self._last_edge_s = -np.inf
        self._close_up_edges_s: dict[str, float] = {}

    def add(self, batch: Batch) -> None:
        time_ns = self.clock.ticks(batch.span, TICK_S)
        if not len(time_ns) or not batch.orbit.rows:
            return
        orbit = batch.orbit.ephemeris().at(time_ns)
        ideal = orbit_frame(time_ns, orbit.position_m, orbit.velocities_m_s, self.settings.yaw_steering)
        phases = self._phases(orbit, ideal)
        self.sunlit_plot.add(time_ns, phases.sunlit_fraction[:, None])
        target = _at(time_ns, batch.target.time_ns, batch.target.quaternion_gcrf)
        self.reference.add(time_ns, _error_deg(ideal, target), phases)
        if not batch.truth.rows:
            return

        truth = batch.truth
        self.design = truth.design
        self.wheel_plot.add(truth.time_ns, truth.wheel_momentum_n_m_s)
        self.sun_tracking_plot.add(truth.time_ns, np.degrees(truth.sun_tracking_error_rad)[:, None])
        settled = truth.select(truth.on_reference)
        body = _at(time_ns, settled.time_ns, settled.quaternion_gcrf)
        estimate = _at(time_ns, batch.estimate.time_ns, batch.estimate.quaternion_gcrf)
        total_deg = _error_deg(ideal, body)
        stability_deg = self.total.add(time_ns, total_deg, phases)
        self.control.add(time_ns, _error_deg(target, body), phases)
        self.knowledge.add(time_ns, _error_deg(body, estimate), phases)
        rate_rad_s = _at(time_ns, settled.time_ns, settled.rate_body_rad_s)
        rate_deg_s = np.degrees(rate_rad_s - _at(time_ns, batch.target.time_ns, batch.target.rate_body_rad_s))
        self.rate_plot.add(time_ns, rate_deg_s)
        self.rate_spectrum.add(rate_deg_s)
        self.quiet_spectrum.add(np.where(phases.in_transition[:, None], np.nan, rate_deg_s))
        self._keep_close_ups(
            time_ns, CloseUp(phases.since_edge_s, phases.sunlit_fraction, total_deg, stability_deg)
        )

    def _run_s(self, time_ns: Ints) -> Floats:
        return (time_ns - self.clock.start_ns) / SECOND_NS

    def _phases(self, orbit: Ephemeris, ideal: Floats) -> Phases:
        run_s = self._run_s(orbit.time_ns)
        sunlit = sunlit_fraction(orbit.time_ns, orbit.position_m)
        before = np.concatenate([[self._last_sunlit], sunlit[:-1]])
        at_edge = ((before == 0.0) | (before == 1.0)) & (sunlit != before)
        edge_s = np.maximum.accumulate(np.where(at_edge, run_s, self._last_edge_s))
        self._last_sunlit, self._last_edge_s = sunlit[-1], edge_s[-1]

        sun = quaternions.express(ideal, sun_position_gcrf_m(orbit.time_ns))
        orbit_rad_s = np.linalg.norm(orbit.velocities_m_s, axis=1) / np.linalg.norm(orbit.position_m, axis=1)
        near_noon = np.abs(np.arctan2(sun[:, 0], -sun[:, 2])) < _NOON_S * orbit_rad_s
        return Phases(sunlit, run_s - edge_s, run_s - edge_s < self.settings.transition_s, near_noon)

    def _keep_close_ups(self, time_ns: Ints, rows: CloseUp) -> None:
        """Keep every row of the first eclipse entry and exit that are flown on the reference."""
        run_s = self._run_s(time_ns)
        for row in np.flatnonzero((rows.since_edge_s == 0.0) & ~np.isnan(rows.stability_deg[:, 0])):
            self._close_up_edges_s.setdefault(
                "entry" if rows.sunlit_fraction[row] > 0.5 else "exit", run_s[row]
            )
        for name, edge_s in self._close_up_edges_s.items():
            wanted = (run_s >= edge_s) & (run_s < edge_s + CLOSE_UP_S)
            if wanted.any():
                piece = CloseUp(run_s[wanted] - edge_s, *(column[wanted] for column in rows[1:]))
                self.close_ups.setdefault(name, []).append(piece)


def score_run(
    settings: AttitudeReferenceSettings,
    clock: Clock,
    windows: int,
    messages: Callable[[Topic[Any]], Iterable[Any]],
) -> PointingScore:
    """Score the first `windows` of a run. `messages` gives a topic's message in each, or none at all."""
    score = PointingScore(settings, clock, windows)
    for batch in _batches(clock, windows, messages):
        score.add(batch)
    return score


def _batches(clock: Clock, windows: int, messages: Callable[[Topic[Any]], Iterable[Any]]) -> Iterator[Batch]:
    topics: tuple[Topic[Any], ...] = (TRUE_ORBIT, ATTITUDE_TARGET, TRUE_ATTITUDE, ATTITUDE)
    streams = {topic: iter(messages(topic)) for topic in topics}
    batch_windows = max(_BATCH_NS // clock.window_ns, 1)
    ahead = AttitudeTarget()
    for first in range(0, windows, batch_windows):
        count = min(batch_windows, windows - first)
        parts = {topic: [next(streams[topic], topic.model()) for _ in range(count)] for topic in topics}
        # A target is published in the window before its own.
        *parts[ATTITUDE_TARGET], ahead = ahead, *parts[ATTITUDE_TARGET]
        span = Window(first, clock.window(first).start_ns, clock.window(first + count - 1).end_ns)
        yield Batch(span, *(joined(topic.model, parts[topic]) for topic in topics))


def _at(time_ns: Ints, row_time_ns: Ints, values: Floats) -> Floats:
    """Return the rows at these instants, and NaN where there is none."""
    found = np.full((len(time_ns), values.shape[1]), np.nan)
    _, wanted, rows = np.intersect1d(time_ns, row_time_ns, assume_unique=True, return_indices=True)
    found[wanted] = values[rows]
    return found


def _error_deg(wanted: Floats, actual: Floats) -> Floats:
    return np.degrees(quaternions.euler_213_rad(quaternions.relative(wanted, actual)))

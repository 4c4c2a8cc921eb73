"""Pointing against the truth, split into what the orbit model, the structure and the sensors each cost.

This serves the report. The on-board role uses none of it.
"""

from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

from orbitwin.astro.attitude import quaternions
from orbitwin.astro.attitude.pointing import interpolated, orbit_frame
from orbitwin.astro.forces.bodies import sun_position_gcrf_m, sunlit_fraction
from orbitwin.astro.orbits.ephemeris import Ephemeris
from orbitwin.astro.time import SECOND_NS
from orbitwin.base.arrays import Bools, Floats, Ints
from orbitwin.messages.attitude import (
    TICK_S,
    Attitude,
    AttitudeTarget,
    ControlDesign,
    ThrustPointing,
    TrueAttitude,
    Vibration,
)
from orbitwin.messages.clock import Clock, Window
from orbitwin.messages.joining import joined
from orbitwin.messages.subjects import (
    ATTITUDE,
    ATTITUDE_TARGET,
    THRUST_POINTING,
    TRUE_ATTITUDE,
    TRUE_FIRINGS,
    TRUE_ORBIT,
    VIBRATION,
)
from orbitwin.messages.topic import Topic
from orbitwin.messages.truth import TrueFirings, TrueOrbit
from orbitwin_services.attitude_reference.episodes import BurnScores, ExperimentScore
from orbitwin_services.attitude_reference.settings import AttitudeReferenceSettings
from orbitwin_services.attitude_reference.statistics import Envelope, Spectrum, Stability, Tally

CLOSE_UP_S = 180.0
_NOON_S = 300.0
_BATCH_NS = 1200 * SECOND_NS
_PLOT_SPANS = 900
_UNFLOWN_STEP_S = 10.0


class Batch(NamedTuple):
    """Successive windows, joined."""

    span: Window
    orbit: TrueOrbit
    target: AttitudeTarget
    truth: TrueAttitude
    estimate: Attitude
    vibration: Vibration
    firings: TrueFirings
    pointing: ThrustPointing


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
        self.burns = BurnScores(settings)
        self.experiments: list[ExperimentScore] = []
        self.flown_rows = 0
        self.design: ControlDesign | None = None
        self._last_sunlit = np.nan
        self._last_edge_s = -np.inf
        self._close_up_edges_s: dict[str, float] = {}

    def add(self, batch: Batch) -> None:
        time_ns = self.clock.ticks(batch.span, TICK_S)
        if not len(time_ns) or not batch.orbit.rows:
            return
        truth = batch.truth
        flown_ns = time_ns if truth.design is None else truth.time_ns
        if len(flown_ns) < len(
            time_ns
        ):  # A few rows of NaN keep the spans apart, and find the shadow's edges.
            time_ns = np.union1d(flown_ns, self.clock.ticks(batch.span, _UNFLOWN_STEP_S))
        if not len(time_ns):
            return
        orbit = batch.orbit.ephemeris().at(time_ns)
        ideal = orbit_frame(time_ns, orbit.position_m, orbit.velocities_m_s, self.settings.yaw_steering)
        phases = self._phases(orbit, ideal)
        self.sunlit_plot.add(time_ns, phases.sunlit_fraction[:, None])
        target, target_rad_s = self._target_at(batch.target, time_ns, flown_ns)
        self.reference.add(time_ns, _error_deg(ideal, target), phases)
        if self.design is None and truth.design is not None:
            self.experiments = [ExperimentScore(span) for span in truth.design.experiments]
        self.design = truth.design or self.design
        if not truth.rows:
            return

        self.flown_rows += truth.rows
        self.burns.learn(batch.firings, batch.pointing)
        if self.burns.under_way(int(time_ns[0]), int(time_ns[-1])):
            whole_deg = _error_deg(ideal, _at(time_ns, truth.time_ns, truth.quaternion_gcrf))
            self.burns.add(time_ns, whole_deg, phases.in_transition)
        self.wheel_plot.add(truth.time_ns, truth.wheel_momentum_n_m_s)
        off_sun_deg = np.where(
            self.burns.slewing(truth.time_ns), np.nan, np.degrees(truth.sun_tracking_error_rad)
        )
        self.sun_tracking_plot.add(truth.time_ns, off_sun_deg[:, None])
        settled = truth.select(truth.on_reference)
        body = _at(time_ns, settled.time_ns, settled.quaternion_gcrf)
        estimate = _at(time_ns, batch.estimate.time_ns, batch.estimate.quaternion_gcrf)
        total_deg = _error_deg(ideal, body)
        stability_deg = self.total.add(time_ns, total_deg, phases)
        self.control.add(time_ns, _error_deg(target, body), phases)
        self.knowledge.add(time_ns, _error_deg(body, estimate), phases)
        rate_rad_s = _at(time_ns, settled.time_ns, settled.rate_body_rad_s)
        rate_deg_s = np.degrees(rate_rad_s - target_rad_s)
        self.rate_plot.add(time_ns, rate_deg_s)
        self.rate_spectrum.add(rate_deg_s)
        self.quiet_spectrum.add(np.where(phases.in_transition[:, None], np.nan, rate_deg_s))
        for experiment in self.experiments:
            experiment.add(
                time_ns[~phases.in_transition], stability_deg[~phases.in_transition], batch.vibration
            )
        self._keep_close_ups(
            time_ns, CloseUp(phases.since_edge_s, phases.sunlit_fraction, total_deg, stability_deg)
        )

    def _target_at(self, target: AttitudeTarget, time_ns: Ints, flown_ns: Ints) -> tuple[Floats, Floats]:
        """Return the reference and its rate, with NaN where there was none or the loop was not flown."""
        quaternion, rate_rad_s = target.quaternion_gcrf, target.rate_body_rad_s
        known_ns = target.time_ns
        if target.rows and self.settings.step_ticks > 1:
            windows = np.unique((known_ns - self.clock.start_ns) // self.clock.window_ns)
            known_ns = flown_ns[np.isin((flown_ns - self.clock.start_ns) // self.clock.window_ns, windows)]
            quaternion, rate_rad_s = interpolated(target.time_ns, quaternion, rate_rad_s, known_ns)
        elif len(flown_ns) < len(time_ns):
            kept = np.isin(known_ns, flown_ns)
            known_ns, quaternion, rate_rad_s = known_ns[kept], quaternion[kept], rate_rad_s[kept]
        return _at(time_ns, known_ns, quaternion), _at(time_ns, known_ns, rate_rad_s)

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
    topics: tuple[Topic[Any], ...] = (
        TRUE_ORBIT,
        ATTITUDE_TARGET,
        TRUE_ATTITUDE,
        ATTITUDE,
        VIBRATION,
        TRUE_FIRINGS,
        THRUST_POINTING,
    )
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

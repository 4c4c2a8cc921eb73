"""The filter over any span: acquisition, one arc after another, and going back to repair an incident."""

from dataclasses import dataclass, field

import numpy as np

from orbitwin.astro.propagation.propagator import ReentryError
from orbitwin.astro.time import DAY_NS, SECOND_NS
from orbitwin.base.arrays import Floats, Ints
from orbitwin.estimation.kalman.alarm import Alarm
from orbitwin.estimation.kalman.allowance import white_acceleration
from orbitwin.estimation.kalman.smoother import smooth_with_covariance
from orbitwin.estimation.model.dynamics import Model
from orbitwin.estimation.model.state import ORBIT, Incident, OrbitEstimate, start_track
from orbitwin.estimation.tracking.acquisition import acquire
from orbitwin.estimation.tracking.arc import MOST_NODES, Innovations, Leg, Solution, Tracking, join, run_arc
from orbitwin.estimation.tracking.findings import Finding
from orbitwin.estimation.tracking.recovery import check_noise, explain, respond

_LONGEST_ARC_NS = DAY_NS // 3
_FEWEST_NODES = 8


@dataclass(frozen=True)
class _Done:
    leg: Leg
    solution: Solution
    innovations: Innovations


@dataclass
class Tracker:
    """Set `track` to go on from an estimate. With none, it starts from the fixes from row `first_fix` on."""

    model: Model
    tracking: Tracking
    wanted_ns: Ints
    fewest_fixes: int
    track: OrbitEstimate | None = None
    first_fix: int = 0
    fresh: bool = False
    findings: list[Finding] = field(default_factory=list)
    _done: list[_Done] = field(default_factory=list)
    _most_nodes: int = MOST_NODES

    def run(self, end_ns: int) -> None:
        while True:
            self.track = self.track or self._acquire(end_ns)
            if self.track is None:
                return
            self.track = self._tend_incident(self.track)
            if self.track.time_ns >= end_ns:
                return
            self._run_leg(Leg(self.track, _next_stop_ns(self.track, end_ns), self._most_nodes, self.fresh))

    def close(self) -> None:
        """Explain an open incident as well as the data so far allow."""
        incident = None if self.track is None else self.track.incident
        if self.track is not None and incident is not None and incident.before is not None:
            self.findings.append(explain(self.model, incident, incident.before, self.track))

    @property
    def last(self) -> OrbitEstimate:
        """The newest estimate, even if the orbit has since been lost."""
        return self.track or self._done[-1].leg.start

    @property
    def solutions(self) -> list[Solution]:
        return [done.solution for done in self._done]

    @property
    def innovations(self) -> list[Innovations]:
        return [done.innovations for done in self._done]

    @property
    def starts_ns(self) -> list[int]:
        return [done.leg.start.time_ns for done in self._done if done.leg.fresh]

    def smoothed(self) -> Solution:
        """Run each arc again, last first, and smooth it, so that only one arc's matrices are ever held."""
        parts = []
        later: tuple[Floats, Floats] | None = None
        for done in reversed(self._done):
            arc = run_arc(self.model, self.tracking, self.wanted_ns, done.leg)
            mean, covariance = later or (arc.end.mean, arc.end.covariance)
            last = mean - arc.nominal[-1]
            deviation, covariance = smooth_with_covariance(arc.steps, arc.filtered, last, covariance)
            parts.append(arc.solution(deviation, covariance))
            later = None if done.leg.fresh else (arc.nominal[0] + deviation[0], covariance[0])
        return join(parts[::-1])

    def _acquire(self, end_ns: int) -> OrbitEstimate | None:
        fixes = self.tracking.fixes
        if fixes.rows - self.first_fix < self.fewest_fixes:
            return None
        sigma_m, noisy = check_noise(self.model, fixes.take(slice(self.first_fix, None)))
        found, self.first_fix = acquire(self.model, fixes, self.first_fix, self.fewest_fixes, sigma_m)
        if found is None or found.time_ns >= end_ns:
            return None
        track, self.fresh = start_track(self.tracking.layout, found), True
        if noisy is None:
            return track
        self.findings.append(noisy.finding)
        weights = {"noise_factor": noisy.noise_cap, "noise_cap": noisy.noise_cap}
        return track.changed(watch=track.watch.model_copy(update=weights))

    def _run_leg(self, leg: Leg) -> None:
        try:
            arc = run_arc(self.model, self.tracking, self.wanted_ns, leg)
        except ReentryError as error:
            if self._most_nodes == _FEWEST_NODES:
                self._lose(leg.start, str(error))
            self._most_nodes = max(self._most_nodes // 4, _FEWEST_NODES)
            return
        self._done.append(
            _Done(leg, arc.solution(arc.filtered.deviation, arc.filtered.covariance), arc.innovations)
        )
        self.track, self.fresh = arc.end, False
        # After an arc cut short, the next is not propagated far for nothing.
        reach = len(arc.nominal) if arc.cut_short else self._most_nodes
        self._most_nodes = min(max(4 * reach, _FEWEST_NODES), MOST_NODES)
        if arc.filtered.alarm.raised:
            self._answer(arc.end, arc.filtered.alarm)

    def _lose(self, track: OrbitEstimate, why: str) -> None:
        self.findings.append(Finding(track.time_ns, "orbit_lost", "alarm", f"The estimate is dropped: {why}"))
        self.track = None
        self.first_fix = int(self.tracking.fixes.time_ns.searchsorted(track.time_ns, side="right"))

    def _answer(self, track: OrbitEstimate, alarm: Alarm) -> None:
        response = respond(self.model, self.tracking.fixes, track, alarm, self._done[0].leg.start.time_ns)
        incident = response.incident
        if incident is None and response.noise_cap is None:
            if track.watch.quiet_ns <= alarm.calm_ns or track.incident is not None:
                self.findings.append(response.finding)
            watch = track.watch.model_copy(update={"quiet_ns": track.time_ns + self.model.patience_ns})
            self.track = track.changed(watch=watch, incident=None)
            return

        self.findings.append(response.finding)
        start = self._go_back(alarm.calm_ns if incident is None or track.incident else incident.start_ns)
        changes = {"quiet_ns": track.time_ns, "noise_cap": response.noise_cap or alarm.noise_cap}
        start = start.changed(watch=start.watch.model_copy(update=changes))
        if incident is not None:
            if incident.before is None and start.time_ns > incident.start_ns:
                incident = incident.model_copy(update={"before": start.orbit_fix})
            missed = 0.0 if self._done or self.fresh else _noise_before(start, incident)
            start = start.changed(incident=incident, covariance=start.covariance + missed)
        self.track = start

    def _go_back(self, time_ns: int) -> OrbitEstimate:
        """Undo arcs to before `time_ns`, or as far as is possible, and return the track from there."""
        leg = self._done.pop().leg
        while leg.start.time_ns > time_ns and self._done and not leg.fresh:
            leg = self._done.pop().leg
        self.fresh = leg.fresh
        return leg.start

    def _tend_incident(self, track: OrbitEstimate) -> OrbitEstimate:
        """Do what an open incident asks for at the track's time."""
        incident = track.incident
        if incident is None:
            return track
        if incident.before is None and track.time_ns >= incident.start_ns:
            incident = incident.model_copy(update={"before": track.orbit_fix})
        if incident.restart is not None and track.time_ns >= incident.restart.time_ns - 1:
            track, self.fresh = start_track(self.tracking.layout, incident.restart, track), True
            incident = incident.model_copy(update={"restart": None})
        if incident.before is not None and track.time_ns >= incident.settled_ns:
            self.findings.append(explain(self.model, incident, incident.before, track))
            return track.changed(incident=None)
        return track.changed(incident=incident)


def _next_stop_ns(track: OrbitEstimate, end_ns: int) -> int:
    stops_ns = [end_ns, track.time_ns + _LONGEST_ARC_NS]
    if track.incident is not None:
        stops_ns += [track.incident.start_ns, track.incident.settled_ns]
        if track.incident.restart is not None:
            stops_ns.append(track.incident.restart.time_ns - 1)
    return min(stop_ns for stop_ns in stops_ns if stop_ns > track.time_ns)


def _noise_before(track: OrbitEstimate, incident: Incident) -> Floats:
    """Return what the incident's noise has added by the track's time, for when the filter cannot go back."""
    elapsed_s = max(track.time_ns - incident.start_ns, 0) / SECOND_NS
    noise = np.zeros_like(track.covariance)
    noise[ORBIT, ORBIT] = white_acceleration(np.array([elapsed_s]), incident.noise_m2_s3)[0]
    return noise

"""The filter over any span: acquisition, one arc after another, and going back to repair an incident."""

from dataclasses import dataclass, field, replace

import numpy as np

from orbitwin.astro.propagation.propagator import ARC_NS, ReentryError, ThrustArc
from orbitwin.astro.time import SECOND_NS
from orbitwin.base.arrays import Floats, Ints
from orbitwin.estimation.kalman.alarm import HEALTHY_SCORE, Alarm
from orbitwin.estimation.kalman.allowance import white_acceleration
from orbitwin.estimation.kalman.smoother import smooth_with_covariance
from orbitwin.estimation.model.dynamics import Model
from orbitwin.estimation.model.state import ORBIT, Incident, OrbitEstimate, start_track
from orbitwin.estimation.tracking.acquisition import acquire
from orbitwin.estimation.tracking.anchors import Anchors
from orbitwin.estimation.tracking.arc import MOST_NODES, Innovations, Leg, Solution, Tracking, join, run_arc
from orbitwin.estimation.tracking.findings import Finding
from orbitwin.estimation.tracking.recovery import check_noise, diverged, followed_jumps, respond
from orbitwin.estimation.tracking.review import (
    LOOK_AHEAD,
    Review,
    explain,
    observed,
    recovered,
    review,
    traced_back,
)
from orbitwin.estimation.tracking.verdicts import unchecked

_FEWEST_NODES = 8
_MOST_ALARMS_REVIEWED = 6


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
    measure_plans: bool = False
    """Whether each planned burn is measured, and not only one that raises the alarm."""
    anchors: Anchors = field(default_factory=Anchors)
    findings: list[Finding] = field(default_factory=list)
    _done: list[_Done] = field(default_factory=list)
    _most_nodes: int = MOST_NODES
    _end_ns: int = 0

    def run(self, end_ns: int) -> None:
        self._end_ns = end_ns
        while True:
            self.track = self.track or self._acquire(end_ns)
            if self.track is None:
                return
            if self._tend_incident(self.track) or self._measure_plan(self.track, final=False):
                continue
            if self.track.time_ns >= end_ns:
                return
            self._run_leg(Leg(self.track, self._next_stop_ns(self.track), self._most_nodes, self.fresh))

    def close(self) -> None:
        """Explain whatever is open, as well as the data so far allow."""
        while (track := self.track) is not None:
            if track.incident is not None:
                self._settle(track)
            elif not (self._measure_plan(track, final=True) or self._explain_end(track)):
                return
            self.run(self._end_ns)

    def anchors_needed(self) -> list[OrbitEstimate]:
        """Return the estimates that the next tracker needs, along with the fixes since the first."""
        if self.track is None:
            return []
        open_ns = [self.track.watch.calm_ns, *(plan.start_ns for plan in self._plans_due(self.track.time_ns))]
        if self.track.incident is not None:
            open_ns.append(self.track.incident.start_ns)
        return self.anchors.needed(self.tracking, self.track, min(open_ns))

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
        if noisy is not None:
            self.findings.append(noisy.finding)
            weights = {"noise_factor": noisy.noise_cap, "noise_cap": noisy.noise_cap}
            track = track.changed(watch=track.watch.model_copy(update=weights))
        self.anchors = Anchors([track])
        return track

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
        if leg.start.incident is None:
            self.anchors.collect(arc)
        self.findings += followed_jumps(arc)
        if arc.filtered.alarm.raised and not self._explain_alarm(arc.end, arc.filtered.alarm):
            self._answer(arc.end, arc.filtered.alarm)

    def _lose(self, track: OrbitEstimate, why: str) -> None:
        self.findings.append(Finding(track.time_ns, "orbit_lost", "alarm", f"The estimate is dropped: {why}"))
        self.track = None
        self.first_fix = int(self.tracking.fixes.time_ns.searchsorted(track.time_ns, side="right"))

    def _answer(self, track: OrbitEstimate, alarm: Alarm) -> None:
        response = respond(self.model, self.tracking.fixes, track, alarm, self._done[0].leg.start.time_ns)
        incident = response.incident
        if incident is None:
            self.anchors.drop(track.time_ns)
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

    def _tend_incident(self, track: OrbitEstimate) -> bool:
        """Do what an open incident asks for at the track's time. Return whether that has settled it."""
        incident = track.incident
        if incident is None:
            return False
        if incident.before is None and track.time_ns >= incident.start_ns:
            incident = incident.model_copy(update={"before": track.orbit_fix})
        if incident.restart is not None and track.time_ns >= incident.restart.time_ns - 1:
            track, self.fresh = start_track(self.tracking.layout, incident.restart, track), True
            incident = incident.model_copy(update={"restart": None})
        self.track = track.changed(incident=incident)
        if incident.before is None or track.time_ns < incident.settled_ns:
            return False
        self._settle(self.track)
        return True

    def _settle(self, track: OrbitEstimate) -> None:
        incident = track.incident
        assert incident is not None
        found = None
        if incident.alarms <= _MOST_ALARMS_REVIEWED:
            found = self._review(incident.start_ns + self.model.patience_ns, incident.end_ns, final=True)
        if found is not None and found.findings:
            self._repair(found)
            return
        before = self.anchors.before(self.tracking, incident.start_ns)
        if before is None and incident.before is not None:
            before = traced_back(self.model, track, incident.before, incident.start_ns)
        if found is not None:
            self.findings.append(recovered(track.time_ns))
        elif before is not None:
            self.findings += explain(self.model, self.tracking, before, track)
        self.track = track.changed(incident=None)
        self.anchors.drop(track.time_ns)

    def _explain_alarm(self, track: OrbitEstimate, alarm: Alarm) -> bool:
        """With the measurements after a new alarm at hand, there is no need to guess."""
        if track.incident is not None:
            return False
        found = self._review(alarm.calm_ns, track.time_ns, final=False)
        if found is None or not found.findings:
            return False
        if any(finding.level == "warning" for finding in found.findings):
            self.findings.append(diverged(track.time_ns, alarm, "Going back to find why"))
        self._repair(found)
        return True

    def _explain_end(self, track: OrbitEstimate) -> bool:
        """The last measurements may disagree with too little time left for the alarm."""
        if track.watch.score < HEALTHY_SCORE:
            return False
        found = self._review(track.watch.calm_ns, track.time_ns, final=True)
        if found is None or not found.findings or any(one.kind == "orbit_jumped" for one in found.findings):
            return False
        self._repair(found)
        return True

    def _plans_due(self, until_ns: int) -> list[ThrustArc]:
        if not self.measure_plans or not self.anchors.estimates:
            return []
        from_ns = self.anchors.estimates[0].time_ns
        plans = [plan for plan in self.model.plans_between(from_ns, until_ns) if plan.start_ns >= from_ns]
        return sorted(plans, key=lambda plan: plan.start_ns)

    def _measure_plan(self, track: OrbitEstimate, final: bool) -> bool:
        """Return whether a planned burn that has begun was dealt with."""
        plans = self._plans_due(track.time_ns)
        if not plans or track.incident is not None:
            return False
        plan = plans[0]
        followed_ns = observed(self.tracking, track, plan.end_ns, LOOK_AHEAD)
        if not final and (followed_ns is None or followed_ns > self._end_ns):
            return False
        found = self._review(plan.start_ns, plan.end_ns, final=True)
        if found is not None and found.findings:
            self._repair(found)
        else:
            self.findings.append(unchecked(plan, "the measurements around it are too few, or fit no burn"))
            self.anchors.drop(plan.start_ns)
        return True

    def _review(self, from_ns: int, event_ns: int, final: bool) -> Review | None:
        start = self.anchors.before(self.tracking, from_ns)
        if start is None or self.tracking.derived:
            return None
        # Of the measurements before this tracker's first arc, only the fixes are still at hand.
        if not self.tracking.fixes.rows and (
            not self._done or start.time_ns < self._done[0].leg.start.time_ns
        ):
            return None
        return review(self.model, self.tracking, start, event_ns, self._end_ns, final)

    def _repair(self, found: Review) -> None:
        """Go back to before the review's start, with a model that has its causes."""
        self.findings += found.findings
        self.model = replace(self.model, repairs=self.model.repairs + found.repairs)
        while self._done and self._done[-1].leg.start.time_ns > found.start.time_ns:
            self._done.pop()
        start, self.fresh = found.start, False
        if self._done:
            leg = self._done.pop().leg
            start, self.fresh = leg.start, leg.fresh
        self.track = start.changed(
            incident=None, watch=start.watch.model_copy(update={"quiet_ns": found.until_ns})
        )
        self.anchors.drop(found.until_ns)

    def _next_stop_ns(self, track: OrbitEstimate) -> int:
        stops_ns = [self._end_ns, track.time_ns + ARC_NS]
        stops_ns += [plan.start_ns for plan in self._plans_due(min(stops_ns))]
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

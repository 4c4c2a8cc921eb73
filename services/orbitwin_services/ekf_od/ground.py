"""The ground role: measurements in; estimates, residuals and predictions out."""

import contextlib
import sys
from collections import Counter
from dataclasses import replace
from typing import get_args

import numpy as np
from pydantic import Field

from orbitwin.astro.forces.model import Forces
from orbitwin.astro.forces.space_weather import space_weather
from orbitwin.astro.propagation.propagator import ReentryError, ThrustArc, advance
from orbitwin.astro.time import DAY_NS, DAY_S, HOUR_NS, SECOND_NS, format_second, to_datetime64
from orbitwin.astro.vectors import merged_instants, steps_from
from orbitwin.base.errors import InputError
from orbitwin.base.records import State, Vector
from orbitwin.estimation.gnss.receiver import Code
from orbitwin.estimation.kalman.blocks import Layout
from orbitwin.estimation.measurements.acceleration import AccelerometerReading
from orbitwin.estimation.measurements.fixes import InertialFixes
from orbitwin.estimation.measurements.position import FixPosition
from orbitwin.estimation.measurements.protocol import Measurement
from orbitwin.estimation.measurements.range import StationRange
from orbitwin.estimation.measurements.range_rate import StationRangeRate
from orbitwin.estimation.model.dynamics import Model, timed_burn
from orbitwin.estimation.model.state import (
    DRAG,
    MEAN_DRAG,
    ORBIT,
    POSITION,
    SRP,
    VELOCITY,
    OrbitEstimate,
    OrbitFix,
    start_track,
)
from orbitwin.estimation.model.sunlight_doubt import srp_scale_sigma, usual_air_pressure_n_m2
from orbitwin.estimation.tracking.acquisition import FIXES_WANTED
from orbitwin.estimation.tracking.anchors import Anchors
from orbitwin.estimation.tracking.arc import Innovations, Solution, Tracking, join, solution_of
from orbitwin.estimation.tracking.findings import plan_checks
from orbitwin.estimation.tracking.prediction import predict_orbit
from orbitwin.estimation.tracking.recovery import ORBIT_CHANGES
from orbitwin.estimation.tracking.review import revolution_ns
from orbitwin.estimation.tracking.tracker import Tracker
from orbitwin.messages import burns
from orbitwin.messages.clock import Window
from orbitwin.messages.estimation import CheckedBurn, Estimates, FoundBurns, Prediction, Residuals
from orbitwin.messages.sensors import MAX_STATIONS, GpsFixes
from orbitwin.messages.subjects import (
    ACCELEROMETER,
    BURN_PLAN,
    ESTIMATES,
    FOUND_BURNS,
    GNSS,
    GNSS_EPHEMERIDES,
    GPS,
    PREDICTION,
    RANGING,
    REPORTED_BURNS,
    RESIDUALS,
    THRUST,
)
from orbitwin.roles.role import Context, Inputs, Outputs, Role
from orbitwin.scenario.nominal import initial_state
from orbitwin_services.ekf_od.raw_track import RawTrack
from orbitwin_services.ekf_od.settings import EkfOdSettings, Weekday

_FIXES_KEPT = 32
_REVIEW_STEP_NS = 30 * SECOND_NS
_MANY_REJECTED = 5
_AIR_SAMPLES = 16


class EkfOdState(State):
    track: OrbitEstimate | None = None
    ahead: OrbitEstimate | None = None
    """With a link, the track waits at the last contact, and this is it carried on to the window's end."""
    started: bool = False
    fixes: GpsFixes = Field(default_factory=GpsFixes)
    """The last few, to start or restart from, some since the first anchor, and any tagged in the future."""
    anchors: list[OrbitEstimate] = Field(default_factory=list)
    """Earlier estimates, from which a disagreement can be reviewed."""
    released: list[burns.Burn] = Field(default_factory=list)
    reported: list[burns.ReportedBurn] = Field(default_factory=list)
    raw: RawTrack | None = None
    air_pressure_n_m2: float | None = None
    """What the density model gives for most of a revolution. It is renewed daily."""
    prediction_due: bool = True
    complaints: list[str] = Field(default_factory=list)
    """Troubles of the last window, which are not reported again while they last."""


class EkfOd(Role[EkfOdSettings, EkfOdState]):
    side = "ground"
    reads = {
        GPS: 0,
        GNSS: 0,
        GNSS_EPHEMERIDES: 0,
        RANGING: 0,
        ACCELEROMETER: 0,
        THRUST: 1,
        BURN_PLAN: 1,
        REPORTED_BURNS: 0,
    }
    writes = (ESTIMATES, RESIDUALS, PREDICTION, FOUND_BURNS)

    def __init__(self, settings: EkfOdSettings, context: Context) -> None:
        super().__init__(settings, context)
        if not {GPS.name, GNSS.name, RANGING.name} & context.wired:
            raise InputError("[ekf_od] has nothing to track with. Add a [gps], a [gnss] or a [ranging] table")
        self._planned = [(burn.at, self._finite(burn.at, burn.dv_rtn_m_s)) for burn in context.burns]

    def step(self, window: Window, inputs: Inputs) -> Outputs:
        outputs = Outputs()
        state, heard = self.state, inputs.heard or window
        self._take_reports(window, inputs[REPORTED_BURNS], outputs)
        model = self._model(window, heard, inputs[THRUST])
        new_fixes, others = inputs[GPS], self._others(inputs)
        raw = state.raw = (state.raw or RawTrack()) if GNSS.name in self.context.wired else None
        if raw is not None:
            signals, new_fixes = raw.take(self.settings, inputs[GNSS], inputs[GNSS_EPHEMERIDES])
            model = replace(model, settings=raw.for_fixes(self.settings))
        fixes = self._fixes(new_fixes)
        inertial = InertialFixes.from_itrf(fixes.time_ns, fixes.position_itrf_m, fixes.velocity_itrf_m_s)
        tracking = Tracking(model.settings, inertial, others)
        before = self._track(heard, tracking.layout, ranged=inputs[RANGING].rows > 0 and not fixes.rows)
        ticks_ns = self.context.clock.ticks(window, self.settings.estimate_step_s)
        wanted_ns = merged_instants(ticks_ns, [window.start_ns, window.end_ns])
        tracker = Tracker(
            model,
            tracking,
            wanted_ns[wanted_ns > (window.start_ns if before is None else before.time_ns)],
            FIXES_WANTED,
            before,
            measure_plans=self.settings.measure_burns,
            anchors=Anchors([one for one in state.anchors if len(one.mean) == tracking.layout.size]),
        )
        tracker.run(heard.end_ns)

        state.track = tracker.track
        state.started |= tracker.track is not None
        state.anchors = tracker.anchors_needed()
        state.fixes = self._kept(fixes, heard, tracker.first_fix)
        findings = tracker.findings
        if raw is not None:
            before = raw.track
            tracker, findings = raw.follow(tracker, signals, others, heard.end_ns)
        for finding in findings:
            outputs.event(finding.time_ns, finding.kind, finding.text, finding.level)
            state.prediction_due |= self.settings.prediction.on_burn and finding.kind in ORBIT_CHANGES
        if checks := plan_checks(findings):
            outputs[FOUND_BURNS] = FoundBurns(burns=tuple(map(CheckedBurn.of, checks)))
        track = state.track if raw is None else raw.track
        solutions = [solution_of(before), *tracker.solutions] if before else tracker.solutions
        if tracker.solutions:
            innovations = join(tracker.innovations)
            outputs[RESIDUALS] = _residuals(innovations, heard.start_ns)
            self._complain(heard, innovations, new_fixes, outputs)
        elif track is None:
            self._complain_of_no_orbit(window, tracker.first_fix, outputs)
        expected = self._with_announced(model, inputs[BURN_PLAN]) if inputs.heard else model
        if track is not None and track.time_ns < window.end_ns:
            solutions += self._coast(tracker, expected, track, window)
            track = state.ahead
        if track is not None:
            self._weigh_air(model, track, window)
        if tracker.solutions or track is not None:
            outputs[ESTIMATES] = _estimates(join(solutions), window, expected, state.air_pressure_n_m2 or 0.0)
        state.prediction_due |= self._scheduled(window)
        if state.prediction_due and track is not None:
            self._predict(model, track, outputs)
        return outputs

    def _with_announced(self, model: Model, plan: burns.BurnPlan) -> Model:
        """Out of contact the spacecraft flies what it has announced, and the ground hears of that later."""
        unheard = [burn for burn in plan.pending() if burn.status != "awaiting-go"]
        arcs = [self._finite(burn.time_ns, burn.dv_rtn_m_s) for burn in unheard]
        return replace(model, burns=[*model.burns, *arcs]) if arcs else model

    def _coast(self, tracker: Tracker, model: Model, track: OrbitEstimate, window: Window) -> list[Solution]:
        """Go on past the last contact with no measurements, from where the last window got to if it can."""
        ahead = self.state.ahead
        if ahead and track.time_ns < ahead.time_ns == window.start_ns and len(ahead.mean) == len(track.mean):
            track = ahead
        start = track.changed(incident=None, used_ns=window.end_ns)
        coasting = Tracker(
            replace(tracker.model, burns=model.burns), tracker.tracking, tracker.wanted_ns, sys.maxsize, start
        )
        coasting.run(window.end_ns)
        self.state.ahead = coasting.track
        return [solution_of(track), *coasting.solutions] if track is ahead else coasting.solutions

    def _weigh_air(self, model: Model, track: OrbitEstimate, window: Window) -> None:
        if self.state.air_pressure_n_m2 is not None and not len(self.context.clock.ticks(window, DAY_S)):
            return
        time_ns = track.time_ns + np.arange(_AIR_SAMPLES) * (revolution_ns(track) // _AIR_SAMPLES)
        with contextlib.suppress(ReentryError):
            path = advance(track.state, time_ns, Forces.gravity_only(0))
            self.state.air_pressure_n_m2 = usual_air_pressure_n_m2(
                model.weather, track.time_ns, path.position_m, path.velocity_m_s
            )

    def _finite(self, middle_ns: int, dv_rtn_m_s: Vector, duration_s: float | None = None) -> ThrustArc:
        return timed_burn(middle_ns, dv_rtn_m_s, duration_s, self.settings.burn_acceleration_m_s2)

    def _take_reports(self, window: Window, news: burns.ReportedBurns, outputs: Outputs) -> None:
        """The filter has passed a burn that is reported afterwards, and has dealt with it as unplanned."""
        state, prediction = self.state, self.settings.prediction
        ahead = [burn for burn in news.burns if burn.time_ns >= window.start_ns]
        for burn in news.burns:
            if self.context.clock.start_ns <= burn.time_ns < window.start_ns:
                text = f"The burn of {format_second(burn.time_ns)} is reported after its window was flown"
                outputs.event(window.start_ns, "burn_reported_late", text, "warning")
        recent = (burn for burn in state.reported if burn.time_ns > window.start_ns - DAY_NS)
        state.reported = burns.amended(recent, ahead)
        horizon_ns = window.end_ns + prediction.span_h * HOUR_NS
        state.prediction_due |= prediction.on_burn and any(burn.time_ns < horizon_ns for burn in ahead)

    def _model(self, window: Window, heard: Window, thrust: burns.Burns) -> Model:
        state, prediction = self.state, self.settings.prediction
        recent = [burn for burn in state.released if burn.time_ns > heard.start_ns - DAY_NS]
        state.released = recent + list(thrust.burns)
        horizon_ns = window.end_ns + prediction.span_h * HOUR_NS
        state.prediction_due |= prediction.on_burn and any(burn.time_ns < horizon_ns for burn in thrust.burns)
        known = [
            arc for at_ns, arc in self._planned if not any(one.replaces(at_ns) for one in state.reported)
        ]
        known += [self._finite(burn.time_ns, burn.dv_rtn_m_s) for burn in state.released]
        known += [
            self._finite(burn.time_ns, burn.dv_rtn_m_s, burn.duration_s)
            for burn in state.reported
            if any(burn.dv_rtn_m_s)
        ]
        weather = space_weather().known_at(window.end_ns) if self.settings.drag_m2_kg else None
        return Model(self.settings, weather, known)

    def _others(self, inputs: Inputs) -> list[Measurement]:
        """Every stream is listed, even if empty: their order is that of their states in a checkpoint."""
        settings, felt, ranges = self.settings, inputs[ACCELEROMETER], inputs[RANGING]
        at_rest_m_s = np.zeros_like(ranges.station_itrf_m)
        sites = InertialFixes.from_itrf(ranges.time_ns, ranges.station_itrf_m, at_rest_m_s)
        return [
            AccelerometerReading(
                settings.accelerometer, felt.time_ns, felt.acceleration_body_m_s2, felt.attitude
            ),
            StationRange(settings, sites, ranges.range_m, ranges.station, MAX_STATIONS),
            StationRangeRate(settings, sites, ranges.range_rate_m_s),
        ]

    def _track(self, window: Window, layout: Layout, ranged: bool) -> OrbitEstimate | None:
        """Return the estimate to go on from: the last window's, or with ranges alone the nominal orbit."""
        track, settings = self.state.track, self.settings
        if track is not None and len(track.mean) != layout.size:  # A fork has changed the settings.
            return start_track(layout, track.orbit_fix, track)
        has_gps = bool({GPS.name, GNSS.name} & self.context.wired)
        if track is not None or self.state.started or self.context.orbit is None or (has_gps and not ranged):
            return track
        self.state.started = True
        start_ns = self.context.clock.start_ns if has_gps else window.start_ns
        variances = np.repeat([settings.prior_sigma_m**2, settings.prior_sigma_m_s**2], 3)
        orbit = np.concatenate(initial_state(self.context.orbit, start_ns))
        return start_track(layout, OrbitFix(time_ns=start_ns, orbit=orbit, covariance=np.diag(variances)))

    def _fixes(self, new: GpsFixes) -> GpsFixes:
        """Return the kept fixes and the new ones, thinned, and without any that are out of order."""
        old = self.state.fixes
        if new.rows == 0:
            return old
        step_ns = max(round(self.settings.fix_step_s * SECOND_NS), 1)
        slot = (np.concatenate([old.time_ns, new.time_ns]) - self.context.clock.start_ns) // step_ns
        keep = np.append(True, slot[1:] > np.maximum.accumulate(slot)[:-1])
        alike = bool(len(old.velocity_itrf_m_s)) == bool(len(new.velocity_itrf_m_s))
        if not alike:
            return new.select(keep[old.rows :])
        columns = {name: np.concatenate([getattr(old, name), getattr(new, name)]) for name in new.columns()}
        return new.model_copy(update={name: rows[keep] for name, rows in columns.items() if len(rows)})

    def _kept(self, fixes: GpsFixes, window: Window, first: int) -> GpsFixes:
        latest = max(int(fixes.time_ns.searchsorted(window.end_ns)) - _FIXES_KEPT, first)
        if not self.state.anchors:
            return fixes.select(slice(latest, None))
        keep = steps_from(-1, fixes.time_ns // _REVIEW_STEP_NS) > 0
        keep &= fixes.time_ns >= self.state.anchors[0].time_ns
        keep[latest:] = True
        return fixes.select(keep)

    def _scheduled(self, window: Window) -> bool:
        prediction = self.settings.prediction
        due_ns = self.context.clock.ticks(window, prediction.every_h * 3600)
        if prediction.weekdays is None or len(due_ns) == 0:
            return len(due_ns) > 0
        days = to_datetime64(due_ns).astype("datetime64[D]").tolist()
        return any(get_args(Weekday)[day.weekday()] in prediction.weekdays for day in days)

    def _predict(self, model: Model, track: OrbitEstimate, outputs: Outputs) -> None:
        prediction = self.settings.prediction
        if track.time_ns < self.context.clock.start_ns + prediction.after_h * HOUR_NS:
            return
        self.state.prediction_due = False
        end_ns = track.time_ns + round(prediction.span_h * HOUR_NS)
        try:
            orbit = predict_orbit(model, track, end_ns, prediction.step_s)
        except ReentryError as error:
            outputs.event(track.time_ns, "no_prediction", f"No prediction: {error}", "alarm")
        else:
            outputs[PREDICTION] = Prediction.of(orbit)

    def _complain(self, window: Window, innovations: Innovations, fixes: GpsFixes, outputs: Outputs) -> None:
        """Report whole streams that go unused. Single outliers are in the residuals."""
        troubles = {}
        for kind, rejected in Counter(innovations.kind[~innovations.accepted].tolist()).items():
            total = np.count_nonzero(innovations.kind == kind)
            if rejected >= _MANY_REJECTED and 4 * rejected > total:
                text = f"The gate rejected {rejected} of {total} measurements of {kind.replace('_', ' ')}"
                troubles[f"{kind}_rejected"] = text
        if fixes.rows and fixes.time_ns[-1] < window.start_ns:
            troubles["fixes_late"] = "The fixes are tagged before their window, too late to be used"
        self._report(window, troubles, outputs)

    def _complain_of_no_orbit(self, window: Window, skipped: int, outputs: Outputs) -> None:
        text = "The fixes lie on no orbit to within position_sigma_rtn_m, so there is no estimate"
        self._report(window, {"no_orbit": text} if skipped >= FIXES_WANTED else {}, outputs)

    def _report(self, window: Window, troubles: dict[str, str], outputs: Outputs) -> None:
        for kind, text in troubles.items():
            if kind not in self.state.complaints:
                outputs.event(window.start_ns, kind, text, "warning")
        self.state.complaints = list(troubles)


def _estimates(solution: Solution, window: Window, model: Model, air_pressure_n_m2: float) -> Estimates:
    # After a restart from fixes of earlier windows, rows can repeat what has been published.
    rows = np.append(True, solution.time_ns[1:] > np.maximum.accumulate(solution.time_ns)[:-1])
    rows &= solution.time_ns >= window.start_ns
    mean, covariance = solution.mean[rows], solution.covariance[rows]
    return Estimates(
        time_ns=solution.time_ns[rows],
        position_gcrf_m=mean[:, POSITION],
        velocity_gcrf_m_s=mean[:, VELOCITY],
        breaks_ns=np.array(model.burn_edges_ns(window.start_ns, window.end_ns)),
        covariance_gcrf=covariance[:, ORBIT, ORBIT],
        drag_scale=mean[:, DRAG],
        drag_scale_sigma=np.sqrt(covariance[:, DRAG, DRAG]),
        srp_scale=mean[:, SRP],
        srp_scale_sigma=srp_scale_sigma(
            model.settings, covariance[:, SRP, SRP], air_pressure_n_m2 * mean[:, MEAN_DRAG]
        ),
        healthy=solution.healthy[rows],
        drag_m2_kg=model.settings.drag_m2_kg,
        mean_drag_scale=mean[-1, MEAN_DRAG] if len(mean) else 0.0,
        srp_m2_kg=model.settings.srp_m2_kg,
    )


def _residuals(innovations: Innovations, start_ns: int) -> Residuals:
    is_range = (innovations.kind == StationRange.kind) | (innovations.kind == Code.kind)
    rows = (is_range | (innovations.kind == FixPosition.kind)) & (innovations.time_ns >= start_ns)
    residual, is_range = innovations.residual[rows], is_range[rows]
    columns = {"time_ns": innovations.time_ns[rows], "accepted": innovations.accepted[rows]}
    if not is_range.all():
        columns["residual_rtn_m"] = np.where(is_range[:, None], np.nan, residual)
    if is_range.any():
        columns["range_residual_m"] = np.where(is_range, residual[:, 0], np.nan)
    return Residuals.model_validate(columns)

"""The real flight in hindsight: what `orbitwin od --smooth` makes of a run's telemetry."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from orbitwin.astro.orbits.ephemeris import Ephemeris
from orbitwin.astro.propagation.propagator import OrbitState, ThrustArc
from orbitwin.astro.time import DAY_NS
from orbitwin.base.arrays import Bools, Floats, Ints
from orbitwin.base.errors import InputError
from orbitwin.estimation.measurements.acceleration import AccelerometerReading
from orbitwin.estimation.measurements.fixes import InertialFixes
from orbitwin.estimation.measurements.position import FixPosition
from orbitwin.estimation.measurements.protocol import Measurement
from orbitwin.estimation.measurements.range import StationRange
from orbitwin.estimation.measurements.range_rate import StationRangeRate
from orbitwin.estimation.model.dynamics import Model, timed_burn
from orbitwin.estimation.model.settings import FilterSettings
from orbitwin.estimation.model.state import DRAG, ORBIT, POSITION, VELOCITY
from orbitwin.estimation.tracking.determination import determine
from orbitwin.estimation.tracking.findings import Finding, FoundBurn, PlanCheck, plan_checks
from orbitwin.estimation.tracking.noise import NOISE_KEYS, UNSEEN_KEYS
from orbitwin.estimation.tracking.verdicts import unchecked
from orbitwin.formats.telemetry.logged_burn import LoggedBurn
from orbitwin.messages.sensors import MAX_STATIONS
from orbitwin.messages.subjects import ESTIMATES, FOUND_BURNS, RESIDUALS
from orbitwin.recording.reader import Recording
from orbitwin.scenario.overrides import Data
from orbitwin_services.replay.evidence import Evidence
from orbitwin_services.replay.telemetry import Telemetry

NOISE_FIXES = 500
_NOISE_SPAN_NS = DAY_NS // 4
_STEP_S = 60.0


@dataclass(frozen=True)
class Flight:
    """States in GCRF, with their covariances, and what the filter made of the measurements."""

    time_ns: Ints
    state: Floats
    covariance: Floats
    healthy: Bools
    breaks_ns: tuple[int, ...]
    measured_ns: Ints
    """Of the fixes, or else of the ranges."""
    accepted: Bools
    miss_m: Floats
    """How far each measurement lay from the filter's prediction of it."""
    burns: Sequence[FoundBurn]
    plan_checks: Sequence[PlanCheck]
    findings: Sequence[Finding]
    model: Model
    """With the planned burns, the recorded space weather and the noise as measured."""
    drag_m2_kg: float
    latest_drag_m2_kg: float
    srp_m2_kg: float
    has_slow_error: bool = False
    """Whether the fixes have an error of hours that the run's own filter does not allow for."""

    @property
    def orbit(self) -> Ephemeris:
        states = self.state[:, POSITION], self.state[:, VELOCITY]
        return Ephemeris(self.time_ns, *states, "GCRF", breaks_ns=self.breaks_ns)

    @property
    def sigma_m(self) -> Floats:
        """The RMS distance of each state from the truth."""
        return np.asarray(np.sqrt(np.einsum("nii->n", self.covariance[:, POSITION, POSITION])))

    def at(self, row: int) -> OrbitState:
        return OrbitState(int(self.time_ns[row]), self.state[row, POSITION], self.state[row, VELOCITY])


def noise_span_end_ns(time_ns: Ints, start_ns: int) -> int | None:
    """Return the end of the first hours that have enough fixes to measure their noise, if there are such."""
    row = int(time_ns.searchsorted(start_ns)) + NOISE_FIXES
    return max(start_ns + _NOISE_SPAN_NS, int(time_ns[row])) if row < len(time_ns) else None


def measured_noise(evidence: Evidence, start_ns: int, end_ns: int) -> Data:
    """Return the noise keys as `od` measures them."""
    enough_ns = noise_span_end_ns(evidence.telemetry.tracked_ns, start_ns) or end_ns
    flight = hindsight(evidence, start_ns, min(enough_ns, end_ns), smooth=False)
    return flight.model.settings.model_dump(include=NOISE_KEYS | UNSEEN_KEYS, exclude_none=True)


def hindsight(evidence: Evidence, start_ns: int, end_ns: int, smooth: bool = True) -> Flight:
    """Determine the orbit from the fixes in a span, and from any other measurements there."""
    telemetry, settings = evidence.telemetry, evidence.filter_settings
    assert telemetry.fixes is not None
    fixes = telemetry.fixes.orbit.between(start_ns, end_ns)
    burns = _thrust_arcs(evidence.planned, settings)
    try:
        others = _other_measurements(telemetry, settings, start_ns, end_ns)
        result = determine(fixes, settings, others=others, burns=burns, smooth=smooth, step_s=_STEP_S)
    except InputError as error:
        raise InputError(f"{evidence.name}: {error}") from error
    solution, innovations = result.solution, result.innovations
    return Flight(
        time_ns=solution.time_ns,
        state=solution.mean[:, ORBIT],
        covariance=solution.covariance[:, ORBIT, ORBIT],
        healthy=solution.healthy,
        breaks_ns=result.breaks_ns,
        measured_ns=innovations.time_ns[innovations.kind == FixPosition.kind],
        accepted=result.accepted(FixPosition.kind),
        miss_m=np.linalg.norm(innovations.residual[innovations.kind == FixPosition.kind], axis=1),
        burns=result.burns_found,
        plan_checks=result.plan_checks,
        findings=result.findings,
        model=Model.in_hindsight(result.settings, burns),
        drag_m2_kg=result.drag_m2_kg,
        latest_drag_m2_kg=settings.drag_m2_kg * float(solution.mean[-1, DRAG]),
        srp_m2_kg=result.srp_m2_kg,
        has_slow_error=result.misses_slow_error
        or result.settings.bias_sigma_rtn_m != settings.bias_sigma_rtn_m,
    )


def as_filtered(recording: Recording, evidence: Evidence, end_ns: int) -> Flight:
    """Return what the run's own filter published. Ranges alone cannot start `od`, so they have only this."""
    estimates, residuals = recording.read(ESTIMATES), recording.read(RESIDUALS)
    estimates = estimates.select(estimates.time_ns <= end_ns)
    residuals = residuals.select(residuals.time_ns <= end_ns)
    if not estimates.rows:
        raise InputError("the run has no estimate of the orbit: ranges need [ekf_od]")
    settings = evidence.filter_settings
    checks = [burn.check for burn in recording.read(FOUND_BURNS).burns if burn.check.time_ns <= end_ns]
    arcs = _thrust_arcs(evidence.planned, settings)
    checked_ns = {check.planned_time_ns for check in checks}
    due = (arc for arc in arcs if estimates.time_ns[0] <= arc.start_ns <= end_ns)
    unseen = plan_checks([unchecked(arc, "") for arc in due])
    checks += [check for check in unseen if check.planned_time_ns not in checked_ns]
    events = (event for event in recording.events() if event.role == "ekf_od" and event.time_ns <= end_ns)
    drag_m2_kg = estimates.drag_m2_kg * float(estimates.drag_scale[-1])
    return Flight(
        time_ns=estimates.time_ns,
        state=np.hstack([estimates.position_gcrf_m, estimates.velocity_gcrf_m_s]),
        covariance=estimates.covariance_gcrf,
        healthy=estimates.healthy,
        breaks_ns=tuple(edge for edge in np.unique(estimates.breaks_ns).tolist() if edge <= end_ns),
        measured_ns=residuals.time_ns,
        accepted=residuals.accepted,
        miss_m=np.abs(residuals.range_residual_m),
        burns=[check.found for check in checks if check.found],
        plan_checks=sorted(checks, key=lambda check: check.time_ns),
        findings=[Finding(event.time_ns, event.kind, event.level, event.text) for event in events],
        model=Model.in_hindsight(settings, arcs),
        drag_m2_kg=drag_m2_kg,
        latest_drag_m2_kg=drag_m2_kg,
        srp_m2_kg=estimates.srp_m2_kg * float(estimates.srp_scale[-1]),
    )


def _thrust_arcs(burns: Sequence[LoggedBurn], settings: FilterSettings) -> list[ThrustArc]:
    usual_m_s2 = settings.burn_acceleration_m_s2
    return [timed_burn(burn.time_ns, burn.dv_rtn_m_s, burn.duration_s, usual_m_s2) for burn in burns]


def _other_measurements(
    telemetry: Telemetry, settings: FilterSettings, start_ns: int, end_ns: int
) -> list[Measurement]:
    felt, ranges = telemetry.accelerations, telemetry.ranges
    felt = felt.select((felt.time_ns >= start_ns) & (felt.time_ns <= end_ns))
    ranges = ranges.select((ranges.time_ns >= start_ns) & (ranges.time_ns <= end_ns))
    others: list[Measurement] = []
    if felt.rows:
        others.append(
            AccelerometerReading(
                settings.accelerometer, felt.time_ns, felt.acceleration_body_m_s2, felt.attitude
            )
        )
    if ranges.rows:
        at_rest_m_s = np.zeros_like(ranges.station_itrf_m)
        sites = InertialFixes.from_itrf(ranges.time_ns, ranges.station_itrf_m, at_rest_m_s)
        others.append(StationRange(settings, sites, ranges.range_m, ranges.station, MAX_STATIONS))
        others.append(StationRangeRate(settings, sites, ranges.range_rate_m_s))
    return others

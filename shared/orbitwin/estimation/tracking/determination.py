"""Orbit determination from a whole file of fixes."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from orbitwin.astro.constants import EARTH_RADIUS_M
from orbitwin.astro.forces.gravity import gravity_field
from orbitwin.astro.frames.transforms import rtn_axes
from orbitwin.astro.orbits.ephemeris import MAX_RESAMPLED_ROWS, Ephemeris
from orbitwin.astro.propagation.propagator import ThrustArc, sample_times
from orbitwin.astro.time import DAY_NS, SECOND_NS, format_minute
from orbitwin.base.arrays import Bools, Floats, Ints
from orbitwin.base.errors import InputError
from orbitwin.estimation.measurements.fixes import InertialFixes
from orbitwin.estimation.measurements.protocol import Measurement
from orbitwin.estimation.model.dynamics import Model
from orbitwin.estimation.model.repairs import Repairs
from orbitwin.estimation.model.settings import FilterSettings
from orbitwin.estimation.model.state import DRAG, MEAN_DRAG, ORBIT, POSITION, SRP, VELOCITY, OrbitEstimate
from orbitwin.estimation.model.sunlight_doubt import srp_scale_sigma, usual_air_pressure_n_m2
from orbitwin.estimation.tracking.acquisition import FEWEST_FIXES
from orbitwin.estimation.tracking.arc import Innovations, Solution, Tracking, join
from orbitwin.estimation.tracking.findings import Finding, FoundBurn, PlanCheck, plan_checks
from orbitwin.estimation.tracking.noise import NOISE_KEYS, with_measured_noise, with_unseen_forces
from orbitwin.estimation.tracking.prediction import predict_states
from orbitwin.estimation.tracking.recovery import NOISIEST_M
from orbitwin.estimation.tracking.slow_error import persistence, with_slow_errors
from orbitwin.estimation.tracking.tracker import Tracker
from orbitwin.estimation.tracking.verdicts import unchecked

LONGEST_GAP_NS = 3 * DAY_NS
_LOW_ORBIT_M = 650e3
_LOW_ORBIT_DEGREE = 100
_LOW_ORBIT_DRAG: dict[str, object] = {"mean_drag_walk": 0.16, "drag_memory_h": 8.0}  # Tuned on Swarm A.
_NEAR_ORBIT_M = 2000e3
_NEAR_ORBIT_NOISE = {
    "empirical_sigma_rtn_m_s2": (5e-8, 5e-10, 5e-8),
    "process_noise_rtn_m2_s3": (1e-14, 1e-15, 1e-14),
}
_SHORTEST_BRIDGE_STEP_NS = SECOND_NS
_JUMP_LATE_NS = 300 * SECOND_NS  # A jump can be timed at the second measurement that shows it.
_SHORTEST_GAP_NS = 900 * SECOND_NS
_DRAG_SAMPLES = 500


@dataclass(frozen=True)
class Determination:
    """The estimates in GCRF, and how they came about."""

    solution: Solution
    innovations: Innovations
    findings: Sequence[Finding]
    breaks_ns: tuple[int, ...]
    model: Model
    last: OrbitEstimate
    """The estimate at the last measurement, from which a prediction starts."""
    repairs: Repairs

    @property
    def settings(self) -> FilterSettings:
        """With the noise of the fixes as measured."""
        return self.model.settings

    @property
    def misses_slow_error(self) -> bool:
        """Whether the fixes plainly keep to one side of the estimate for longer than the settings allow."""
        return persistence(self.innovations, self.settings).is_plain

    @property
    def burns_found(self) -> list[FoundBurn]:
        return [finding.burn for finding in self.findings if finding.burn is not None]

    @property
    def plan_checks(self) -> list[PlanCheck]:
        return plan_checks(self.findings)

    @property
    def drag_m2_kg(self) -> float:
        """Cd A / m, calibrated: the level about which it wanders."""
        return self.settings.drag_m2_kg * self.last.mean_drag_scale

    @property
    def srp_m2_kg(self) -> float:
        """Cr A / m, calibrated."""
        return self.settings.srp_m2_kg * float(self.last.scales[1])

    @property
    def drag_sigma_m2_kg(self) -> float:
        return self.settings.drag_m2_kg * math.sqrt(self.last.covariance[MEAN_DRAG, MEAN_DRAG])

    @property
    def srp_sigma_m2_kg(self) -> float:
        rows = slice(None, None, len(self.solution.time_ns) // _DRAG_SAMPLES + 1)
        time_ns, mean = self.solution.time_ns[rows], self.solution.mean[rows]
        air_n_m2 = usual_air_pressure_n_m2(
            self.model.weather, time_ns, mean[:, POSITION], mean[:, VELOCITY], mean[:, DRAG]
        )
        sigma = srp_scale_sigma(self.settings, self.last.covariance[SRP, SRP], air_n_m2)
        return self.settings.srp_m2_kg * float(sigma)

    def predict(self, time_ns: Ints, burns: Sequence[ThrustArc] = ()) -> Ephemeris:
        """Return the orbit and its covariance in GCRF, with these burns too. Needs `hindsight=False`."""
        model = replace(self.model, burns=[*self.model.burns, *burns])
        states, covariance = predict_states(model, self.last, time_ns)
        edges_ns = tuple(model.burn_edges_ns(int(time_ns[0]), int(time_ns[-1])))
        return Ephemeris(
            time_ns,
            states[:, POSITION],
            states[:, VELOCITY],
            "GCRF",
            breaks_ns=edges_ns,
            covariance=covariance[:, ORBIT, ORBIT],
        )

    @property
    def orbit(self) -> Ephemeris:
        time_ns, mean = self.solution.time_ns, self.solution.mean
        return Ephemeris(time_ns, mean[:, POSITION], mean[:, VELOCITY], "GCRF", breaks_ns=self.breaks_ns)

    @property
    def sigma_rtn_m(self) -> Floats:
        mean = self.solution.mean
        return sigma_rtn_m(mean[:, POSITION], mean[:, VELOCITY], self.solution.covariance)

    def accepted(self, kind: str) -> Bools:
        return np.asarray(self.innovations.accepted[self.innovations.kind == kind])

    def used_ns(self, kind: str) -> Ints:
        return np.asarray(
            self.innovations.time_ns[(self.innovations.kind == kind) & self.innovations.accepted]
        )


def sigma_rtn_m(position_m: Floats, velocity_m_s: Floats, covariance: Floats) -> Floats:
    axes = rtn_axes(position_m, velocity_m_s)
    return np.asarray(np.sqrt(np.einsum("nij,njk,nik->ni", axes, covariance[:, POSITION, POSITION], axes)))


def determine(
    fixes: Ephemeris,
    settings: FilterSettings,
    *,
    others: Sequence[Measurement] = (),
    burns: Sequence[ThrustArc] = (),
    smooth: bool = False,
    step_s: float | None = None,
    hindsight: bool = True,
    epochs_ns: Ints | None = None,
    repairs: Repairs | None = None,
) -> Determination:
    """Estimate the orbit at each fix and across the gaps, or every `step_s`, to the last measurement.

    Without `hindsight`, the space weather is only what was known at the last fix, as a prediction needs.
    With `epochs_ns`, the fixes were derived from the others, and the estimates are at these instants.
    Such a filter measures no burn: `repairs` are those that another has made.
    """
    if len(fixes) < FEWEST_FIXES:
        raise InputError(f"{len(fixes)} fixes are too few to find an orbit. Give at least {FEWEST_FIXES}")
    itrf = fixes.to_frame("ITRF")
    given = InertialFixes.from_itrf(itrf.time_ns, itrf.position_m, itrf.velocity_m_s)
    cuts = (np.flatnonzero(np.diff(given.time_ns) > LONGEST_GAP_NS) + 1).tolist()
    parts = [given.take(slice(first, stop)) for first, stop in pairwise([0, *cuts, given.rows])]
    heights_m = _heights_m(given)
    model = replace(Model.in_hindsight(_suited(settings, *heights_m), burns), repairs=repairs or Repairs())
    if model.weather is not None and not hindsight:
        model = replace(model, weather=model.weather.known_at(fixes.end_ns))
    measures_noise = not NOISE_KEYS & settings.model_fields_set
    if measures_noise:
        measured = with_measured_noise(model, max(parts, key=lambda part: part.rows))
        if measured is None or measured.fix_sigma_m > NOISIEST_M:
            raise _no_orbit(fixes)
        model = replace(model, settings=measured)
    if epochs_ns is None and heights_m[1] < _NEAR_ORBIT_M:
        # A forecast has its own noise for winds, and was tuned on a filter without.
        model = replace(model, settings=with_unseen_forces(model.settings, given.time_ns, winds=hindsight))

    job = _Job(parts, others, fixes.breaks_ns, step_s, epochs_ns)
    trackers = job.tracked(model)
    if not trackers:
        raise _no_orbit(fixes)
    if measures_noise and not any(settings.bias_sigma_rtn_m):
        model, trackers = _allowing_for_slow_error(job, model, trackers)

    solution = join([tracker.smoothed() if smooth else join(tracker.solutions) for tracker in trackers])
    breaks_ns = [edge_ns for burn in burns for edge_ns in (burn.start_ns, burn.end_ns)]
    breaks_ns += [start_ns for tracker in trackers for start_ns in tracker.starts_ns][1:]
    findings = [finding for tracker in trackers for finding in tracker.findings]
    checked_ns = {finding.check.planned_time_ns for finding in findings if finding.check is not None}
    for plan in model.plans_between(fixes.start_ns, fixes.end_ns):
        finding = unchecked(plan, "the filter had no steady orbit before it")
        findings += [] if finding.time_ns in checked_ns else [finding]
    for cut in cuts:
        text = f"The gap up to {format_minute(given.time_ns[cut])} UTC is too long to bridge. Starting afresh"
        findings.append(Finding(int(given.time_ns[cut]), "gap_not_bridged", "warning", text))
    innovations = _innovations(trackers)
    unknown = _in_gaps_with_jumps(solution.time_ns, innovations.time_ns[innovations.accepted], findings)
    return Determination(
        solution._replace(healthy=solution.healthy & ~unknown),
        innovations,
        sorted(findings, key=lambda finding: finding.time_ns),
        tuple(sorted(edge for edge in breaks_ns if edge in solution.time_ns)),
        model,
        trackers[-1].last,
        sum((tracker.model.repairs for tracker in trackers), Repairs()),
    )


class _Job(NamedTuple):
    """The measurements, with the fixes in parts between long gaps, and where estimates are wanted."""

    parts: Sequence[InertialFixes]
    others: Sequence[Measurement]
    joins_ns: Sequence[int]
    step_s: float | None
    epochs_ns: Ints | None

    def tracked(self, model: Model) -> list[Tracker]:
        """Return the tracker of each part that has an orbit."""
        derived, trackers = self.epochs_ns is not None, []
        for part in self.parts:
            wanted_ns, end_ns = self._wanted_ns(part)
            tracking = Tracking(model.settings, part, self.others, self.joins_ns, derived)
            trackers.append(Tracker(model, tracking, wanted_ns, FEWEST_FIXES, measure_plans=not derived))
            trackers[-1].run(end_ns)
            trackers[-1].close()
        return [tracker for tracker in trackers if tracker.solutions]

    def _wanted_ns(self, part: InertialFixes) -> tuple[Ints, int]:
        """Return those instants, and that of the last measurement."""
        measured_ns = np.concatenate([part.time_ns, *(stream.time_ns for stream in self.others)])
        end_ns = int(measured_ns[measured_ns < part.time_ns[-1] + LONGEST_GAP_NS].max())
        if self.epochs_ns is not None:
            wanted_ns = self.epochs_ns[self.epochs_ns < end_ns + LONGEST_GAP_NS]
            return wanted_ns, int(wanted_ns[-1])
        if self.step_s is None:
            return bridged(part.time_ns, end_ns), end_ns
        return every(self.step_s, part.time_ns[0], end_ns), end_ns


def _allowing_for_slow_error(job: _Job, model: Model, trackers: list[Tracker]) -> tuple[Model, list[Tracker]]:
    """Filter again with the least such error of the fixes that covers their innovations, if any does."""
    if persistence(_innovations(trackers), model.settings).is_plain:
        for settings in with_slow_errors(model.settings):
            again = job.tracked(looser := replace(model, settings=settings))
            if again and persistence(_innovations(again), settings).is_covered:
                return looser, again
    return model, trackers


def _in_gaps_with_jumps(time_ns: Ints, used_ns: Ints, findings: Sequence[Finding]) -> Bools:
    """Whatever moved the orbit, such as two burns, may have come at any time in the gap before a jump."""
    inside = np.zeros(len(time_ns), dtype=np.bool_)
    for jump_ns in (finding.time_ns for finding in findings if finding.kind == "orbit_jumped"):
        last_ns = used_ns[used_ns < jump_ns - _JUMP_LATE_NS].max(initial=time_ns[0])
        if jump_ns - last_ns > _SHORTEST_GAP_NS:
            inside |= (time_ns > last_ns) & (time_ns < jump_ns)
    return inside


def _innovations(trackers: Sequence[Tracker]) -> Innovations:
    return join([part for tracker in trackers for part in tracker.innovations])


def _suited(settings: FilterSettings, lowest_m: float, highest_m: float) -> FilterSettings:
    """Fit the settings that were not given to the orbit.

    In a low orbit, the resonances above degree 70 would pass for drag, and the air changes faster. In any
    near one, errors of solar pressure cancel within hours, and room for them would only blur drag.
    """
    suited: dict[str, object] = dict(_NEAR_ORBIT_NOISE) if highest_m < _NEAR_ORBIT_M else {}
    if lowest_m <= _LOW_ORBIT_M:
        suited |= _LOW_ORBIT_DRAG | {"degree": min(_LOW_ORBIT_DEGREE, gravity_field().max_degree)}
    return settings.model_copy(update={key: suited[key] for key in suited.keys() - settings.model_fields_set})


def _heights_m(fixes: InertialFixes) -> Floats:
    """Return a low and a high one, which wild fixes do not move."""
    radius_m = np.linalg.norm(fixes.state[:, POSITION], axis=1)
    return np.asarray(np.percentile(radius_m, [10, 90]) - EARTH_RADIUS_M)


def _no_orbit(fixes: Ephemeris) -> InputError:
    return InputError(
        f"the fixes lie on no orbit about the Earth, to within {NOISIEST_M:,.0f} m. Check that they are in "
        f"{fixes.frame}, and not hours apart. If they are that noisy, set position_sigma_rtn_m"
    )


def every(step_s: float, start_ns: int, end_ns: int) -> Ints:
    time_ns = sample_times(start_ns, end_ns, step_s)
    return np.asarray(time_ns[(time_ns - start_ns) % round(step_s * SECOND_NS) == 0])


def bridged(time_ns: Ints, end_ns: int) -> Ints:
    """Return the instants of the fixes, with more at their usual spacing in each gap and up to the end."""
    if len(time_ns) < 2:
        return time_ns
    step_ns = max(int(np.sort(np.diff(time_ns))[(len(time_ns) - 2) // 2]), _SHORTEST_BRIDGE_STEP_NS)
    if (end_ns - time_ns[0]) // step_ns > MAX_RESAMPLED_ROWS:
        raise InputError(f"bridging the gaps gives over {MAX_RESAMPLED_ROWS:,} rows. Give a longer --step")
    bounds_ns = np.append(time_ns[1:] - step_ns // 2, end_ns + 1)
    gaps = np.flatnonzero(bounds_ns - time_ns > step_ns)
    bridges_ns = [np.arange(time_ns[gap] + step_ns, bounds_ns[gap], step_ns) for gap in gaps]
    return np.sort(np.concatenate([time_ns, *bridges_ns]))

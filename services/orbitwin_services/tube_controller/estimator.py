"""A Kalman filter on the errors, stepped once a revolution.

The node's delay is what reveals height and decay: a metre of height delays it by 9 m of track in one
revolution. Each burn brings a state of its own, the share of its plan that it delivered. Its effect is
integrated over its arc, and over each revolution that the arc touches.
"""

import math
from typing import NamedTuple

import numpy as np

from orbitwin.astro.orbits.revolutions import ElementOffsets
from orbitwin.astro.repeat.forcing import forcing
from orbitwin.astro.repeat.linear import OrbitErrors, TubeModel
from orbitwin.astro.time import DAY_NS, SECOND_NS
from orbitwin.base.arrays import Floats
from orbitwin.base.records import FloatArray, Record, State, array
from orbitwin.estimation.kalman.core import correct, predicted
from orbitwin.messages.burns import Burn

# Metres, and metres a day. A drift is the part of a rate that the model does not explain.
LONGITUDE, LATENESS, EX, EY, INCLINATION, AXIS, DECAY = range(7)
LONGITUDE_DRIFT, EX_DRIFT, EY_DRIFT, INCLINATION_DRIFT, DELIVERED = range(7, 12)
BURNS_WATCHED = 6
SIZE = DELIVERED + BURNS_WATCHED


class _Tuning(NamedTuple):
    first_sigma: float
    walk_per_root_day: float
    measurement_sigma_m: float = math.nan
    surprise_m: float = math.nan


# Tuned, on the simulated receiver. The measurements are the first five states.
_TUNING = {
    LONGITUDE: _Tuning(first_sigma=1e3, walk_per_root_day=1.0, measurement_sigma_m=1.0, surprise_m=20.0),
    LATENESS: _Tuning(first_sigma=1e3, walk_per_root_day=0.1, measurement_sigma_m=0.1, surprise_m=4.0),
    EX: _Tuning(first_sigma=1e3, walk_per_root_day=1.5, measurement_sigma_m=1.0, surprise_m=10.0),
    EY: _Tuning(first_sigma=1e3, walk_per_root_day=1.5, measurement_sigma_m=1.0, surprise_m=10.0),
    INCLINATION: _Tuning(first_sigma=1e3, walk_per_root_day=1.5, measurement_sigma_m=1.0, surprise_m=10.0),
    AXIS: _Tuning(first_sigma=1e3, walk_per_root_day=0.2),
    DECAY: _Tuning(first_sigma=1e3, walk_per_root_day=0.2),
    LONGITUDE_DRIFT: _Tuning(first_sigma=5.0, walk_per_root_day=0.5),
    EX_DRIFT: _Tuning(first_sigma=10.0, walk_per_root_day=0.5),
    EY_DRIFT: _Tuning(first_sigma=10.0, walk_per_root_day=0.5),
    INCLINATION_DRIFT: _Tuning(first_sigma=0.5, walk_per_root_day=0.05),
}
_UNUSED_BURN = _Tuning(first_sigma=0.0, walk_per_root_day=0.0)
FIRST_SIGMA, WALK_PER_ROOT_DAY, MEASUREMENT_SIGMA_M, SURPRISE_M = np.transpose(
    [_TUNING.get(state, _UNUSED_BURN) for state in range(SIZE)]
)
MEASUREMENT_SIGMA_M, SURPRISE_M = MEASUREMENT_SIGMA_M[:AXIS], SURPRISE_M[:AXIS]
DECAY_WALK_SHARE = 0.35
# The air is denser by day, so drag also drives the eccentricity. Both are shares of the decay.
BULGE_SHARE, BULGE_WALK_SHARE = 0.3, 0.1
STORM_SHARE = 2.0  # The decay may jump by this many times itself, and be no surprise.
DELIVERED_SIGMA = 0.3
ROUTINE_DELIVERED_SIGMA = 0.1  # Of a burn soon after another. More would hide a change of drag.
STRAY_RAD = 0.02  # The thrust may point a degree off.
RTN_AXES = (1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0)
ARC_POINTS = tuple(zip(*(column.tolist() for column in np.polynomial.legendre.leggauss(3)), strict=True))
# Polar motion swings the measured inclination by some 10 m each day, which passes for this much burn.
POLAR_MOTION_M_S = 0.01
SURPRISE_SIGMAS = 6
REVOLUTIONS_TO_DECAY = 3  # Three nodes give the first idea of it.
SETTLING_REVOLUTIONS = 5
STRONG_DECAY_M_DAY = 50.0
REVOLUTIONS_AFTER_SURPRISE = 2
USUAL_SCATTER_M = 0.5  # Of the measured eccentricity. With a worse receiver, all the sigmas grow in step.
SCATTER_GAIN = 0.1
LEARNABLE_STEP_M = 15.0  # Of the eccentricity in a revolution: the drift's first sigma copes with that.


class WatchedBurn(Record):
    burn: Burn
    column: int
    """Its state in the filter."""


class TubeEstimate(State):
    """The filter at its last descending node."""

    node_ns: int = 0
    revolutions: int = 0
    surprised_at_revolution: int = 0
    scatter_m: float = USUAL_SCATTER_M
    mean: FloatArray = array("The states")
    covariance: FloatArray = array("Their covariance")
    coming: list[Burn] = []
    """Burns released, or what is left of them, that the filter has not yet passed."""
    watched: list[WatchedBurn] = []

    def expect(self, burns: list[Burn]) -> None:
        if burns:
            self.coming = sorted([*self.coming, *burns], key=lambda burn: burn.time_ns)

    @property
    def settled(self) -> bool:
        """A strong decay is plain sooner, and cannot wait."""
        if self.revolutions >= REVOLUTIONS_TO_DECAY and self.mean[DECAY] < -STRONG_DECAY_M_DAY:
            return True
        return self.revolutions >= SETTLING_REVOLUTIONS

    @property
    def shaken(self) -> bool:
        """Whether the orbit jumped too recently for its height to be known again."""
        return self.revolutions - self.surprised_at_revolution <= REVOLUTIONS_AFTER_SURPRISE

    @property
    def errors(self) -> OrbitErrors:
        mean = self.mean.tolist()
        return OrbitErrors(mean[LONGITUDE], mean[AXIS], complex(mean[EX], mean[EY]), mean[INCLINATION])


class BurnEfficiency(NamedTuple):
    """What a burn gave, over what was expected of it."""

    burn: Burn
    share: float
    sigma: float


class Forced(NamedTuple):
    """What the Sun and the Moon add to the errors in one revolution."""

    longitude_m: float
    lateness_m: float
    inclination_m: float


class RevolutionEstimates(NamedTuple):
    axis_m: Floats
    decay_m_day: Floats
    deliveries: list[BurnEfficiency]
    surprises_ns: list[int]
    """Nodes at which the orbit had jumped with no known burn."""


class Estimator:
    """The filter's fixed matrices. All that changes is in the `TubeEstimate` that it is handed."""

    def __init__(self, dynamics: TubeModel) -> None:
        self.dynamics = dynamics
        self.step_days = dynamics.period_ns / DAY_NS
        rates = np.zeros((SIZE, SIZE))
        rates[LONGITUDE, AXIS] = -dynamics.west_per_axis_day
        rates[LONGITUDE, INCLINATION] = dynamics.east_per_inclination_day
        rates[LATENESS, AXIS] = dynamics.lateness_per_axis_day
        rates[LATENESS, INCLINATION] = dynamics.lateness_per_inclination_day
        rates[EX, EY] = -dynamics.perigee_rate_rad_day
        rates[EY, EX] = dynamics.perigee_rate_rad_day
        rates[INCLINATION, DECAY] = dynamics.inclination_per_decay
        for state, rate in zip(
            (LONGITUDE, EX, EY, INCLINATION), range(LONGITUDE_DRIFT, DELIVERED), strict=True
        ):
            rates[state, rate] = 1
        rates[AXIS, DECAY] = 1
        self.rates = rates
        self.step = self._transition(self.step_days)
        half_step = self._transition(self.step_days / 2)
        self.walk = half_step * (WALK_PER_ROOT_DAY**2 * self.step_days) @ half_step.T
        shares = np.zeros(SIZE)
        shares[[DECAY, EX_DRIFT, EY_DRIFT]] = DECAY_WALK_SHARE, BULGE_WALK_SHARE, BULGE_WALK_SHARE
        self.decay_walk = half_step * (shares**2 * self.step_days) @ half_step.T
        self.storm_miss_days = STORM_SHARE * np.abs(self.step[:AXIS, DECAY])
        self.storm_miss_days[[EX, EY]] = STORM_SHARE * BULGE_SHARE * self.step_days
        # Eccentricity and inclination are means over the revolution. The node comes early by 2 ey of track.
        self.observe = np.eye(SIZE)[:AXIS]
        self.observe[EX:AXIS] = self._transition(-self.step_days / 2)[EX:AXIS]
        self.observe[LONGITUDE, EY] = 2 * dynamics.ground_ratio
        self.observe[LATENESS, EY] = -2 * dynamics.ground_ratio

    def _transition(self, days: float) -> Floats:
        change = self.rates * days
        return np.eye(SIZE) + change + change @ change / 2

    def absorb(
        self, estimate: TubeEstimate, node_ns: list[int], offsets: ElementOffsets, thrust_scale: float
    ) -> RevolutionEstimates:
        """Advance the estimate through some measured revolutions."""
        dynamics = self.dynamics
        if estimate.revolutions and (missing := SIZE - len(estimate.mean)):  # The first release had fewer.
            estimate.mean = np.pad(estimate.mean, (0, missing))
            estimate.covariance = np.pad(estimate.covariance, (0, missing))
        lateness_m = offsets.delay_s * dynamics.earth_rate_rad_s * dynamics.radius_m
        shape_m = offsets.eccentricity_x_m, offsets.eccentricity_y_m, offsets.inclination_m
        measured_m = np.array([offsets.longitude_m, lateness_m, *shape_m]).T
        findings = RevolutionEstimates(
            offsets.semi_major_axis_m.copy(), np.full(len(node_ns), math.nan), [], []
        )
        forced = self._forced(node_ns)
        for row in np.flatnonzero(np.isfinite(measured_m).all(axis=1)).tolist():
            time_ns = node_ns[row]
            if not estimate.revolutions:
                self._start(estimate, time_ns, measured_m[row], float(offsets.semi_major_axis_m[row]))
                observe = self.observe
            elif time_ns - estimate.node_ns > dynamics.period_ns // 2:
                observe = self._advance(estimate, time_ns, forced[row], thrust_scale, findings.deliveries)
            else:
                continue
            if self._correct(estimate, measured_m[row], observe):
                if not estimate.shaken:
                    findings.surprises_ns.append(time_ns)
                estimate.surprised_at_revolution = estimate.revolutions
            estimate.revolutions += 1
            if estimate.revolutions == REVOLUTIONS_TO_DECAY:
                drifts = [EX_DRIFT, EY_DRIFT]
                estimate.covariance[drifts, drifts] += (BULGE_SHARE * estimate.mean[DECAY]) ** 2
            while estimate.watched and (
                time_ns - estimate.watched[0].burn.time_ns > SETTLING_REVOLUTIONS * dynamics.period_ns
            ):
                findings.deliveries.append(_stop_watching(estimate))
            if estimate.settled and not estimate.shaken:
                findings.axis_m[row] = estimate.mean[AXIS]
                findings.decay_m_day[row] = estimate.mean[DECAY]
        return findings

    def _start(self, estimate: TubeEstimate, node_ns: int, measured_m: Floats, axis_m: float) -> None:
        estimate.node_ns = node_ns
        estimate.mean = np.concatenate([measured_m, [axis_m], np.zeros(SIZE - DECAY)])
        estimate.covariance = np.diag(FIRST_SIGMA**2)
        estimate.coming = [burn for burn in estimate.coming if burn.time_ns > node_ns]

    def _forced(self, ends_ns: list[int]) -> list[Forced]:
        if not ends_ns:
            return []
        forced = forcing(self.dynamics, np.array(ends_ns) - self.dynamics.period_ns // 2)
        rates_m_day = np.array([forced.longitude_m_day, forced.lateness_m_day, forced.inclination_m_day])
        return list(map(Forced._make, (rates_m_day.T * self.step_days).tolist()))

    def _advance(
        self,
        estimate: TubeEstimate,
        node_ns: int,
        last: Forced,
        scale: float,
        deliveries: list[BurnEfficiency],
    ) -> Floats:
        """Step to a node, over any revolutions that were lost. Return how the last one shows the states."""
        span_ns = node_ns - estimate.node_ns
        count = round(span_ns / self.dynamics.period_ns)
        lost_ns = [node_ns - back * (span_ns // count) for back in range(count - 1, 0, -1)]
        observe = self.observe
        for end_ns, forced in zip([*lost_ns, node_ns], [*self._forced(lost_ns), last], strict=True):
            walk = self.walk + self.decay_walk * estimate.mean[DECAY] ** 2
            estimate.mean, estimate.covariance = predicted(
                self.step, walk, estimate.mean, estimate.covariance
            )
            estimate.mean[LONGITUDE] += forced.longitude_m
            estimate.mean[LATENESS] += forced.lateness_m
            estimate.mean[INCLINATION] += forced.inclination_m
            estimate.node_ns = end_ns
            observe = self.observe.copy()
            parts = [_cut(burn, end_ns) for burn in estimate.coming]
            for burn, (flown, _) in zip(estimate.coming, parts, strict=True):
                if flown:
                    self._fire(estimate, flown, scale, _watch(estimate, burn, deliveries), observe)
            estimate.coming = [left for _, left in parts if left]
        return observe

    def _fire(self, estimate: TubeEstimate, burn: Burn, scale: float, column: int, observe: Floats) -> None:
        """Add the effect of an arc. The revolution's means hold only the part of it that had time to show."""
        dynamics = self.dynamics
        effect, unseen = np.zeros((2, SIZE, 3))  # For 1 m/s on each axis.
        for offset, weight in ARC_POINTS:
            time_ns = burn.time_ns + round(offset * (burn.duration_s or 0.0) / 2 * SECOND_NS)
            where_rad = float(dynamics.latitude_argument_rad(time_ns, estimate.node_ns))
            kick = np.zeros((SIZE, 3))
            for axis, dv_m_s in enumerate(RTN_AXES):
                step, lateness_m = dynamics.impulse(dv_m_s, where_rad)
                shape_m = step.eccentricity_m.real, step.eccentricity_m.imag, step.inclination_m
                kick[:DECAY, axis] = step.longitude_m, lateness_m, *shape_m, step.axis_m
            kick *= scale * weight / 2
            days = (estimate.node_ns - time_ns) / DAY_NS
            effect += kick + self.rates @ kick * days
            unseen += kick * max(1 - days / self.step_days, 0.0)
        observe[EX:AXIS, column] -= unseen[EX:AXIS] @ burn.dv_rtn_m_s
        firing = np.eye(SIZE)
        firing[:, column] += effect @ burn.dv_rtn_m_s
        estimate.mean = firing @ estimate.mean
        stray = effect * (STRAY_RAD * math.hypot(*burn.dv_rtn_m_s))
        estimate.covariance = firing @ estimate.covariance @ firing.T + stray @ stray.T

    def _correct(self, estimate: TubeEstimate, measured_m: Floats, observe: Floats) -> bool:
        """Apply a measurement, and tell whether it was a surprise.

        A surprise is an unknown burn or a fault of the receiver. The filter then lets go of the orbit that
        it had, so that the jump is not taken for drag.
        """
        noise_m2 = (MEASUREMENT_SIGMA_M * max(estimate.scatter_m / USUAL_SCATTER_M, 1)) ** 2
        if estimate.watched:  # So much of the stray thrust is not in the means yet.
            unseen_m = np.abs(observe[:, DELIVERED:]).sum()
            noise_m2[EX:] += (2 * STRAY_RAD * unseen_m) ** 2
        miss_m = measured_m - observe @ estimate.mean
        calm = not estimate.watched and abs(estimate.mean[DECAY]) * self.storm_miss_days[EX] < SURPRISE_M[EX]
        if calm and estimate.revolutions:
            scatter_m = min(
                float(abs(miss_m[EX]) + abs(miss_m[EY])) / 2, 4 * max(estimate.scatter_m, USUAL_SCATTER_M)
            )
            estimate.scatter_m += SCATTER_GAIN * (scatter_m - estimate.scatter_m)
        if estimate.revolutions == 1 and not estimate.watched:
            self._allow_for_drift(estimate, math.hypot(miss_m[EX], miss_m[EY]))
        surprised = self._is_surprise(estimate, np.abs(miss_m), observe, noise_m2)
        if surprised:
            loosen = np.zeros(SIZE)
            loosen[:DECAY] = 10 * np.abs(miss_m).max()
            loosen[DECAY] = estimate.mean[DECAY]
            estimate.covariance += np.diag(loosen**2)
        correct(observe, measured_m.copy(), noise_m2, estimate.mean, estimate.covariance)
        return surprised

    def _allow_for_drift(self, estimate: TubeEstimate, miss_m: float) -> None:
        """Widen the first sigma of the eccentricity's drift, if its first step was far more than that allows.

        It is so under a reference that is not frozen. Each revolution would then pass for a jump and next for
        a bad receiver, whose wide sigmas hide a real burn.
        """
        if miss_m > LEARNABLE_STEP_M:
            since_first = self._transition(1.5 * self.step_days)  # The first mean stood for its middle.
            moved = since_first[:, [EX_DRIFT, EY_DRIFT]] * (miss_m / self.step_days)
            estimate.covariance += moved @ moved.T

    def _is_surprise(self, estimate: TubeEstimate, miss_m: Floats, observe: Floats, noise_m2: Floats) -> bool:
        if (miss_m <= SURPRISE_M).all():
            return False
        sigma_m = np.sqrt((observe @ estimate.covariance @ observe.T).diagonal() + noise_m2)
        usual_m = SURPRISE_M + SURPRISE_SIGMAS * sigma_m + self.storm_miss_days * abs(estimate.mean[DECAY])
        return bool((miss_m > usual_m).any())


def _cut(burn: Burn, time_ns: int) -> tuple[Burn | None, Burn | None]:
    """Return the parts of a burn before and after an instant."""
    duration_s = burn.duration_s or 0.0
    before_s = (time_ns - burn.time_ns) / SECOND_NS + duration_s / 2
    if not 0 < before_s < duration_s:
        return (burn, None) if before_s >= duration_s else (None, burn)

    def part(reach_s: float) -> Burn:
        dv_rtn_m_s = tuple(dv_m_s * abs(reach_s) / duration_s for dv_m_s in burn.dv_rtn_m_s)
        middle_ns = time_ns + round(reach_s / 2 * SECOND_NS)
        return burn.model_copy(
            update={"time_ns": middle_ns, "dv_rtn_m_s": dv_rtn_m_s, "duration_s": abs(reach_s)}
        )

    return part(-before_s), part(duration_s - before_s)


def _watch(estimate: TubeEstimate, burn: Burn, deliveries: list[BurnEfficiency]) -> int:
    """Return the state that holds what a burn delivered, and start it if the burn is new."""
    for watched in estimate.watched:
        if watched.burn.id == burn.id:
            return watched.column
    sigma = ROUTINE_DELIVERED_SIGMA if len(estimate.watched) > 1 else DELIVERED_SIGMA
    if len(estimate.watched) == BURNS_WATCHED:
        deliveries.append(_stop_watching(estimate))
    column = min(set(range(DELIVERED, SIZE)) - {watched.column for watched in estimate.watched})
    estimate.mean[column] = 1
    estimate.covariance[column] = 0
    estimate.covariance[:, column] = 0
    estimate.covariance[column, column] = sigma**2
    estimate.watched.append(WatchedBurn(burn=burn, column=column))
    return column


def _stop_watching(estimate: TubeEstimate) -> BurnEfficiency:
    watched = estimate.watched.pop(0)
    variance = max(estimate.covariance[watched.column, watched.column], 0.0)
    dv_m_s = watched.burn.dv_rtn_m_s
    variance += (POLAR_MOTION_M_S * dv_m_s[2] / (math.hypot(*dv_m_s) ** 2 or 1.0)) ** 2
    return BurnEfficiency(watched.burn, float(estimate.mean[watched.column]), math.sqrt(variance))

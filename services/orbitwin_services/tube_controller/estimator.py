"""A Kalman filter on the errors, stepped once a revolution.

The node's delay is what reveals height and decay: a metre of height delays it by 9 m of track in one
revolution. Each burn brings a state of its own, the share of its plan that it delivered.
"""

import math
from typing import NamedTuple

import numpy as np

from orbitwin.astro.orbits.revolutions import ElementOffsets
from orbitwin.astro.repeat.forcing import forcing
from orbitwin.astro.repeat.linear import OrbitErrors, TubeModel
from orbitwin.astro.time import DAY_NS
from orbitwin.base.arrays import Floats
from orbitwin.base.records import FloatArray, Record, State, array
from orbitwin.estimation.kalman.core import correct, predicted
from orbitwin.messages.burns import Burn

# Metres, and metres a day. A drift is the part of a rate that the model does not explain.
LONGITUDE, LATENESS, EX, EY, INCLINATION, AXIS, DECAY = range(7)
LONGITUDE_DRIFT, EX_DRIFT, EY_DRIFT, INCLINATION_DRIFT, DELIVERED = range(7, 12)
BURNS_WATCHED = 3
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
    DECAY: _Tuning(first_sigma=50.0, walk_per_root_day=0.2),
    LONGITUDE_DRIFT: _Tuning(first_sigma=5.0, walk_per_root_day=0.5),
    EX_DRIFT: _Tuning(first_sigma=10.0, walk_per_root_day=0.5),
    EY_DRIFT: _Tuning(first_sigma=10.0, walk_per_root_day=0.5),
    INCLINATION_DRIFT: _Tuning(first_sigma=0.5, walk_per_root_day=0.05),
}
_UNUSED_BURN = _Tuning(first_sigma=0.0, walk_per_root_day=0.0)
FIRST_SIGMA, WALK_PER_ROOT_DAY, MEASUREMENT_SIGMA_M, SURPRISE_M = np.transpose(
    [_TUNING.get(state, _UNUSED_BURN) for state in range(SIZE)]
)
DECAY_WALK_SHARE = 0.35
DELIVERED_SIGMA = 0.3
# Polar motion swings the measured inclination by some 10 m each day, which passes for this much burn.
POLAR_MOTION_M_S = 0.01
SURPRISE_SIGMAS = 6
SETTLING_REVOLUTIONS = 5
REVOLUTIONS_AFTER_SURPRISE = 2
USUAL_SCATTER_M = 0.5  # Of the measured eccentricity. With a worse receiver, all the sigmas grow in step.
SCATTER_GAIN = 0.1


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
    """Burns released, but not yet passed by the filter."""
    watched: list[WatchedBurn] = []

    def expect(self, burns: list[Burn]) -> None:
        if burns:
            self.coming = sorted([*self.coming, *burns], key=lambda burn: burn.time_ns)

    @property
    def settled(self) -> bool:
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
        self.decay_walk = np.outer(half_step[:, DECAY], half_step[:, DECAY]) * self.step_days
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
        lateness_m = offsets.delay_s * dynamics.earth_rate_rad_s * dynamics.radius_m
        shape_m = offsets.eccentricity_x_m, offsets.eccentricity_y_m, offsets.inclination_m
        measured_m = np.array([offsets.longitude_m, lateness_m, *shape_m]).T
        findings = RevolutionEstimates(
            offsets.semi_major_axis_m.copy(), np.full(len(node_ns), math.nan), [], []
        )
        for row, time_ns in enumerate(node_ns):
            if not np.isfinite(measured_m[row]).all():
                continue
            if not estimate.revolutions:
                self._start(estimate, time_ns, measured_m[row], float(offsets.semi_major_axis_m[row]))
                burnt = False
            elif time_ns - estimate.node_ns > dynamics.period_ns // 2:
                burnt = self._advance(estimate, time_ns, thrust_scale, findings.deliveries)
            else:
                continue
            # The means of a revolution with a burn in it are a mix of before and after.
            if self._correct(estimate, measured_m[row, : EX if burnt else AXIS]):
                if not estimate.shaken:
                    findings.surprises_ns.append(time_ns)
                estimate.surprised_at_revolution = estimate.revolutions
            estimate.revolutions += 1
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

    def _advance(
        self, estimate: TubeEstimate, node_ns: int, scale: float, deliveries: list[BurnEfficiency]
    ) -> bool:
        """Step to a node, over any revolutions that were lost. Tell whether the last one had a burn."""
        span_ns = node_ns - estimate.node_ns
        count = round(span_ns / self.dynamics.period_ns)
        ends_ns = node_ns - np.arange(count)[::-1] * (span_ns // count)
        forced = forcing(self.dynamics, ends_ns - self.dynamics.period_ns // 2)
        burnt = False
        for turn, end_ns in enumerate(ends_ns.tolist()):
            walk = self.walk + self.decay_walk * (DECAY_WALK_SHARE * estimate.mean[DECAY]) ** 2
            estimate.mean, estimate.covariance = predicted(
                self.step, walk, estimate.mean, estimate.covariance
            )
            estimate.mean[LONGITUDE] += forced.longitude_m_day[turn] * self.step_days
            estimate.mean[LATENESS] += forced.lateness_m_day[turn] * self.step_days
            estimate.mean[INCLINATION] += forced.inclination_m_day[turn] * self.step_days
            estimate.node_ns = end_ns
            burnt = False
            while estimate.coming and estimate.coming[0].time_ns <= end_ns:
                if len(estimate.watched) == BURNS_WATCHED:
                    deliveries.append(_stop_watching(estimate))
                self._fire(estimate, estimate.coming.pop(0), scale)
                burnt = True
        return burnt

    def _fire(self, estimate: TubeEstimate, burn: Burn, scale: float) -> None:
        where_rad = float(self.dynamics.latitude_argument_rad(burn.time_ns, estimate.node_ns))
        step, lateness_m = self.dynamics.impulse(burn.dv_rtn_m_s, where_rad)
        effect = np.zeros(SIZE)
        shape_m = step.eccentricity_m.real, step.eccentricity_m.imag, step.inclination_m
        effect[:DECAY] = step.longitude_m, lateness_m, *shape_m, step.axis_m
        effect = scale * self._transition((estimate.node_ns - burn.time_ns) / DAY_NS) @ effect
        column = min(set(range(DELIVERED, SIZE)) - {watched.column for watched in estimate.watched})
        effect[column] = 1
        estimate.mean[column] = 0
        estimate.covariance[column] = 0
        estimate.covariance[:, column] = 0
        estimate.mean += effect
        estimate.covariance += np.outer(effect, effect) * DELIVERED_SIGMA**2
        # The thrust may also point a degree off.
        stray_m = 0.02 * math.hypot(*burn.dv_rtn_m_s) / self.dynamics.motion_rad_s
        estimate.covariance[range(EX, DECAY), range(EX, DECAY)] += stray_m**2
        estimate.watched.append(WatchedBurn(burn=burn, column=column))

    def _correct(self, estimate: TubeEstimate, measured_m: Floats) -> bool:
        """Apply a measurement, and tell whether it was a surprise.

        A surprise is an unknown burn or a fault of the receiver. The filter then lets go of the orbit that
        it had, so that the jump is not taken for drag.
        """
        count = len(measured_m)
        observe = self.observe[:count]
        noise_m2 = (MEASUREMENT_SIGMA_M[:count] * max(estimate.scatter_m / USUAL_SCATTER_M, 1)) ** 2
        miss_m = measured_m - observe @ estimate.mean
        if count > EY and estimate.revolutions:
            scatter_m = min(
                float(abs(miss_m[EX]) + abs(miss_m[EY])) / 2, 4 * max(estimate.scatter_m, USUAL_SCATTER_M)
            )
            estimate.scatter_m += SCATTER_GAIN * (scatter_m - estimate.scatter_m)
        sigma_m = np.sqrt((observe @ estimate.covariance @ observe.T).diagonal() + noise_m2)
        surprised = bool((np.abs(miss_m) > SURPRISE_M[:count] + SURPRISE_SIGMAS * sigma_m).any())
        if surprised:
            loosen = np.zeros(SIZE)
            loosen[:DECAY] = 10 * np.abs(miss_m).max()
            loosen[DECAY] = estimate.mean[DECAY]
            estimate.covariance += np.diag(loosen**2)
        correct(observe, measured_m.copy(), noise_m2, estimate.mean, estimate.covariance)
        return surprised


def _stop_watching(estimate: TubeEstimate) -> BurnEfficiency:
    watched = estimate.watched.pop(0)
    variance = max(estimate.covariance[watched.column, watched.column], 0.0)
    dv_m_s = watched.burn.dv_rtn_m_s
    variance += (POLAR_MOTION_M_S * dv_m_s[2] / (math.hypot(*dv_m_s) ** 2 or 1.0)) ** 2
    return BurnEfficiency(watched.burn, float(estimate.mean[watched.column]), math.sqrt(variance))

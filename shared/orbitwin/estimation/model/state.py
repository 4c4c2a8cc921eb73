"""The state vector, and all that the filter carries from one arc to the next."""

import numpy as np

from orbitwin.astro.propagation.propagator import OrbitState
from orbitwin.base.arrays import Floats, Ints
from orbitwin.base.records import FloatArray, Record
from orbitwin.estimation.kalman.blocks import GaussMarkov, Layout, StateBlock
from orbitwin.estimation.model.settings import FilterSettings

POSITION = slice(0, 3)
VELOCITY = slice(3, 6)
ORBIT = slice(0, 6)
DRAG = 6
SRP = 7
SCALES = slice(6, 8)
CORE = slice(0, 8)
EMPIRICAL = slice(8, 11)
DYNAMIC_STATES = 11
MEAN_DRAG = 11
"""The level to which the drag scale returns. It moves the orbit only through that scale."""
LEAST_SCALE = 0.02
_POSITIVE = [MEAN_DRAG, DRAG, SRP]
_DRAG_SCATTER = 0.1  # Of the drag scale about its mean at the start, as a share of the prior.


def dynamic_blocks(settings: FilterSettings) -> list[StateBlock]:
    """Return the blocks that move the orbit, which lie first, at the places above. Sensors' blocks follow."""
    drag_sigma = settings.drag_scale_sigma if settings.drag_m2_kg else 0.0
    return [
        StateBlock("position", (0.0, 0.0, 0.0)),
        StateBlock("velocity", (0.0, 0.0, 0.0)),
        StateBlock("drag", (drag_sigma,)),
        StateBlock("srp", (settings.srp_scale_sigma if settings.srp_m2_kg else 0.0,)),
        GaussMarkov("empirical", settings.empirical_sigma_rtn_m_s2, settings.empirical_correlation_s),
        StateBlock("mean_drag", (drag_sigma,)),
    ]


class OrbitFix(Record):
    """Position and velocity in GCRF with their covariance, from which the filter can start."""

    time_ns: int
    orbit: FloatArray
    covariance: FloatArray


class ConsistencyTest(Record):
    """The running test of whether the measurements still agree with the filter."""

    score: float = 0.0
    calm_ns: int
    """The last measurement that left the score at zero."""
    first_miss_m: float = 0.0
    """The residual of the one after it."""
    noise_factor: float = 1.0
    """Multiplies the variance of the fixes, while they are noisier than the settings say."""
    noise_cap: float = 1.0
    quiet_ns: int
    """No alarm is raised up to this instant."""
    born_ns: int


class Incident(Record):
    """A disagreement under repair: extra noise from `start_ns` to `end_ns`, or a restart."""

    start_ns: int
    end_ns: int
    settled_ns: int
    noise_m2_s3: float = 0.0
    alarms: int = 1
    tries: int = 1
    restart: OrbitFix | None = None
    before: OrbitFix | None = None
    """The orbit as it was, from which the cause is worked out at `settled_ns`."""


class OrbitEstimate(Record):
    """The estimate at one instant. Measurements up to `used_ns` are in it."""

    time_ns: int
    used_ns: int
    mean: FloatArray
    covariance: FloatArray
    watch: ConsistencyTest
    incident: Incident | None = None

    @property
    def state(self) -> OrbitState:
        return OrbitState(self.time_ns, self.mean[POSITION], self.mean[VELOCITY])

    @property
    def scales(self) -> Floats:
        """The scales to fly a nominal orbit with."""
        return np.maximum(self.mean[SCALES], LEAST_SCALE)

    @property
    def mean_drag_scale(self) -> float:
        return max(float(self.mean[MEAN_DRAG]), LEAST_SCALE)

    @property
    def orbit_fix(self) -> OrbitFix:
        return OrbitFix(
            time_ns=self.time_ns, orbit=self.mean[ORBIT], covariance=self.covariance[ORBIT, ORBIT]
        )

    def changed(self, **fields: object) -> "OrbitEstimate":
        return self.model_copy(update=fields)


def physical(mean: Floats, covariance: Floats, nodes: Ints | None = None) -> Floats:
    """Return for each row the likeliest state in which neither drag nor sunlight pulls.

    The filter itself is left unconstrained, since feeding the bound back would bias it. `nodes` are the
    rows of `covariance` that belong to those of `mean`, if not all do.
    """
    if mean[:, _POSITIVE].min(initial=LEAST_SCALE) >= LEAST_SCALE:
        return mean
    mean, covariance = mean.copy(), covariance if nodes is None else covariance[nodes]
    for scale in _POSITIVE:
        rows = np.flatnonzero(mean[:, scale] < LEAST_SCALE)
        if len(rows):
            lack = (LEAST_SCALE - mean[rows, scale]) / covariance[rows, scale, scale]
            mean[rows] += covariance[rows, scale] * lack[:, None]
    mean[:, _POSITIVE] = np.maximum(mean[:, _POSITIVE], LEAST_SCALE)
    return mean


def start_track(layout: Layout, fix: OrbitFix, old: OrbitEstimate | None = None) -> OrbitEstimate:
    """Start from an orbit. Of an `old` track, the two scales and any open incident are kept."""
    mean = np.zeros(layout.size)
    mean[ORBIT] = fix.orbit
    mean[SCALES] = 1.0 if old is None else old.scales
    mean[MEAN_DRAG] = mean[DRAG]
    covariance = np.diag(np.square(layout.prior_sigma))
    covariance[DRAG, MEAN_DRAG] = covariance[MEAN_DRAG, DRAG] = covariance[DRAG, DRAG]
    covariance[DRAG, DRAG] *= 1 + _DRAG_SCATTER**2
    covariance[ORBIT, ORBIT] = fix.covariance
    watch = ConsistencyTest(calm_ns=fix.time_ns, quiet_ns=fix.time_ns, born_ns=fix.time_ns)
    if old is not None:
        watch = old.watch.model_copy(update={"score": 0.0, "calm_ns": fix.time_ns})
    return OrbitEstimate(
        time_ns=fix.time_ns,
        used_ns=fix.time_ns - 1,
        mean=mean,
        covariance=covariance,
        watch=watch,
        incident=None if old is None else old.incident,
    )

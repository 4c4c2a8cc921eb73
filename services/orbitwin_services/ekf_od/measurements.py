"""Each kind of measurement as linear equations in the deviation from the nominal orbit."""

from dataclasses import dataclass, field
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from orbitwin.astro.frames.transforms import rtn_axes, transform
from orbitwin.astro.propagation.propagator import Trajectory
from orbitwin.base.arrays import Floats, Ints
from orbitwin.messages.sensors import Accelerations, GpsFixes, Ranges
from orbitwin_services.ekf_od.dynamics import Model
from orbitwin_services.ekf_od.state import DYNAMIC_STATES, POSITION, SCALES, VELOCITY, indices
from orbitwin_services.ekf_od.variational import fill_surface_forces

_ALARMING_SIGMAS = 5.0


class Kind(IntEnum):
    POSITION = 0
    VELOCITY = 1
    RANGE = 2
    RANGE_RATE = 3
    ACCELERATION = 4


@dataclass(frozen=True)
class Tracking:
    """All the measurements, each stream in order of time."""

    fixes: GpsFixes = field(default_factory=GpsFixes)
    ranges: Ranges = field(default_factory=Ranges)
    readings: Accelerations = field(default_factory=Accelerations)

    @property
    def times_ns(self) -> tuple[Ints, Ints, Ints]:
        return self.fixes.time_ns, self.ranges.time_ns, self.readings.time_ns


class Equations(NamedTuple):
    """residual = design @ deviation + noise, in groups of up to three that pass or fail the gate together."""

    node: Ints
    kind: Ints
    size: Ints
    design: Floats
    residual: Floats
    variance: Floats
    reach_m: Floats
    """The distance over which the geometry bends. Zero for the kinds that the alarm does not watch."""
    alarming_m: Floats
    """Residuals inside this ellipsoid raise no alarm, since real errors have long tails."""


def rows_within(time_ns: Ints, after_ns: int, until_ns: int) -> slice:
    return slice(*time_ns.searchsorted((after_ns, until_ns), side="right"))


def equations(
    model: Model, tracking: Tracking, nominal: Trajectory, scales: Floats, after_ns: int
) -> Equations:
    """Return the equations of the measurements after `after_ns`, in order of node."""
    fixes, ranges, readings = (
        rows_within(times, after_ns, nominal.time_ns[-1]) for times in tracking.times_ns
    )
    parts = []
    if fixes.stop > fixes.start:
        parts += _fixes(model, tracking.fixes, fixes, nominal)
    if ranges.stop > ranges.start:
        parts += _ranges(model, tracking.ranges.select(ranges), nominal)
    if readings.stop > readings.start:
        parts.append(_readings(model, tracking.readings.select(readings), nominal, scales))
    if len(parts) <= 1:
        return parts[0] if parts else _blank(model, nominal.time_ns[:0], Kind.POSITION)
    joined = [np.concatenate(columns) for columns in zip(*parts, strict=True)]
    order = np.argsort(joined[0], kind="stable")
    return Equations(*(column[order] for column in joined))


def _blank(model: Model, node: Ints, kind: Kind) -> Equations:
    count = len(node)
    return Equations(
        node,
        np.full(count, int(kind)),
        np.full(count, 1 if kind in (Kind.RANGE, Kind.RANGE_RATE) else 3),
        np.zeros((count, 3, model.layout.size)),
        np.zeros((count, 3)),
        np.ones((count, 3)),
        np.zeros(count),
        np.ones((count, 3)),
    )


def _nodes(nominal: Trajectory, time_ns: Ints) -> Ints:
    return nominal.time_ns.searchsorted(time_ns, side="right") - 1


def _fixes(model: Model, fixes: GpsFixes, rows: slice, nominal: Trajectory) -> list[Equations]:
    """A fix is compared on the radial, along-track and normal axes, where its errors are independent."""
    settings = model.settings
    node = _nodes(nominal, fixes.time_ns[rows])
    position_m, velocity_m_s = nominal.position_m[node], nominal.velocity_m_s[node]
    axes = rtn_axes(position_m, velocity_m_s)
    given_m_s = fixes.velocity_itrf_m_s[rows] if settings.velocity and len(fixes.velocity_itrf_m_s) else None
    fix_m, fix_m_s = transform(fixes.time_ns[rows], fixes.position_itrf_m[rows], given_m_s, "ITRF", "GCRF")

    place = _blank(model, node, Kind.POSITION)
    place.design[:, :, POSITION] = axes
    if indices(model.layout.fix_error):
        place.design[:, :, model.layout.fix_error] = np.eye(3)
    place.residual[:] = np.einsum("nij,nj->ni", axes, fix_m - position_m)
    place.variance[:] = np.square(settings.position_sigma_rtn_m)
    place.reach_m[:] = np.einsum("ni,ni->n", axes[:, 0], position_m)
    sigma_rtn_m = np.hypot(settings.position_sigma_rtn_m, settings.correlated_sigma_rtn_m)
    place.alarming_m[:] = _ALARMING_SIGMAS * sigma_rtn_m
    if fix_m_s is None:
        return [place]
    motion = _blank(model, node, Kind.VELOCITY)
    motion.design[:, :, VELOCITY] = axes
    motion.residual[:] = np.einsum("nij,nj->ni", axes, fix_m_s - velocity_m_s)
    motion.variance[:] = np.square(settings.velocity_sigma_rtn_m_s)
    return [place, motion]


def _ranges(model: Model, ranges: Ranges, nominal: Trajectory) -> list[Equations]:
    node = _nodes(nominal, ranges.time_ns)
    site_m, site_m_s = transform(
        ranges.time_ns, ranges.station_itrf_m, np.zeros_like(ranges.station_itrf_m), "ITRF", "GCRF"
    )
    assert site_m_s is not None
    offset_m, relative_m_s = nominal.position_m[node] - site_m, nominal.velocity_m_s[node] - site_m_s
    range_m = np.linalg.norm(offset_m, axis=1)
    sight = offset_m / range_m[:, None]
    parts = []
    if len(ranges.range_m):
        distance = _blank(model, node, Kind.RANGE)
        distance.design[:, 0, POSITION] = sight
        if len(ranges.station):
            stations = range(len(indices(model.layout.range_bias)))
            distance.design[:, 0, model.layout.range_bias] = ranges.station[:, None] == np.array(stations)
        distance.residual[:, 0] = ranges.range_m - range_m
        distance.variance[:, 0] = model.settings.range_sigma_m**2
        distance.reach_m[:] = range_m
        distance.alarming_m[:] = _ALARMING_SIGMAS * model.settings.range_sigma_m
        parts.append(distance)
    if len(ranges.range_rate_m_s):
        rate_m_s = np.einsum("ni,ni->n", sight, relative_m_s)
        rate = _blank(model, node, Kind.RANGE_RATE)
        rate.design[:, 0, POSITION] = (relative_m_s - rate_m_s[:, None] * sight) / range_m[:, None]
        rate.design[:, 0, VELOCITY] = sight
        rate.residual[:, 0] = ranges.range_rate_m_s - rate_m_s
        rate.variance[:, 0] = model.settings.range_rate_sigma_m_s**2
        parts.append(rate)
    return parts


def _readings(model: Model, readings: Accelerations, nominal: Trajectory, scales: Floats) -> Equations:
    """reading = body axes (drag + solar pressure + empirical acceleration) + bias. Burns are left out."""
    for burn in model.burns_between(nominal.time_ns[0], nominal.time_ns[-1]):
        readings = readings.select((readings.time_ns < burn.start_ns) | (readings.time_ns > burn.end_ns))
    node = _nodes(nominal, readings.time_ns)
    position_m, velocity_m_s = nominal.position_m[node], nominal.velocity_m_s[node]
    partials = np.empty((len(node), 3, DYNAMIC_STATES))
    environment = model.forces().prepare(nominal.time_ns[0], nominal.time_ns[-1])
    fill_surface_forces(
        environment, readings.time_ns, position_m, velocity_m_s, nominal.density_kg_m3[node], partials
    )
    partials[:, :, POSITION] = 0.0  # An accelerometer does not feel gravity.
    partials[:, :, VELOCITY] *= scales[0]
    if len(readings.attitude):
        from scipy.spatial.transform import Rotation

        partials = Rotation.from_quat(readings.attitude).inv().as_matrix() @ partials
    elif model.settings.accelerometer.axes == "RTN":
        partials = rtn_axes(position_m, velocity_m_s) @ partials

    felt = _blank(model, node, Kind.ACCELERATION)
    felt.design[:, :, :DYNAMIC_STATES] = partials
    if indices(model.layout.bias):
        felt.design[:, :, model.layout.bias] = np.eye(3)
    felt.residual[:] = readings.acceleration_body_m_s2 - partials[:, :, SCALES] @ scales
    felt.variance[:] = model.settings.accelerometer.sigma_m_s2**2
    return felt

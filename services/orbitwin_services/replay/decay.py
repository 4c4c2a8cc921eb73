"""How the orbit changed in each few revolutions, beside what drag and a steady thrust would have done."""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from orbitwin.astro.constants import EARTH_MU_M3_S2
from orbitwin.astro.forces.model import Forces
from orbitwin.astro.propagation.propagator import OrbitState, ReentryError, ThrustArc, advance
from orbitwin.astro.time import DAY_NS, HOUR_NS, SECOND_NS
from orbitwin.base.arrays import Floats
from orbitwin.base.records import FloatArray, Record
from orbitwin.estimation.model.state import POSITION, VELOCITY
from orbitwin_services.replay.flight import Flight

_SHORTEST_SPAN_NS = 3 * HOUR_NS
LONGEST_SPANS = 8  # Of the usual length. A longer one is a gap.
OBSERVED_WITHIN_NS = 600 * SECOND_NS
_TRIAL_M_S2 = 1e-7
_MODEL_ERROR_M = 0.05  # Of the semi-major axis in one span, from gravity, tides and sunlight.


class SpanEdge(Record):
    """A measured state, in GCRF."""

    time_ns: int
    state: FloatArray
    covariance: FloatArray


class CoastingSpan(Record):
    """Each change is of the semi-major axis, then of the eccentricity vector times that axis, in metres."""

    start_ns: int
    end_ns: int
    measured_m: FloatArray
    """Beyond what gravity and sunlight did."""
    sigma_m: float
    """Of its first element."""
    drag_m: FloatArray
    """From the filter's nominal Cd A / m, under the space weather as it was."""
    forecast_m: FloatArray
    """The same, under the space weather as it was known a day before the span's end."""
    thrust_m_s2: FloatArray
    """From 1 m/s2 along the track."""

    def pull_m_s2(self, change_m: Floats) -> float:
        """Return the steady backward acceleration that would change the semi-major axis as much."""
        return -float(change_m[0] / self.thrust_m_s2[0])

    @property
    def sigma_m_s2(self) -> float:
        return self.sigma_m / float(self.thrust_m_s2[0])


def coasting_spans(flight: Flight, disturbed_ns: Sequence[tuple[int, int]]) -> list[CoastingSpan]:
    """Cut the flight into whole revolutions, between measured states, and leave out the disturbed spans."""
    used_ns = flight.measured_ns[flight.accepted]
    first, stop = (used_ns.searchsorted(flight.time_ns + way * OBSERVED_WITHIN_NS) for way in (-1, 1))
    sound = flight.healthy & (stop > first)
    for start_ns, end_ns in disturbed_ns:
        sound &= (flight.time_ns < start_ns) | (flight.time_ns > end_ns)
    rows = np.flatnonzero(sound)
    if not len(rows):
        return []
    length_ns = span_length_ns(flight.state[rows[0]])
    sound_ns = flight.time_ns[rows]
    edges = [0]
    while (edge := int(sound_ns.searchsorted(sound_ns[edges[-1]] + length_ns))) < len(rows):
        edges.append(edge)
    spans = []
    forces = replace(flight.model.forces(), srp_area_m2=flight.srp_m2_kg)
    for before, after in pairwise(edges):
        start_ns, end_ns = int(sound_ns[before]), int(sound_ns[after])
        touched = any(low_ns < end_ns and start_ns < high_ns for low_ns, high_ns in disturbed_ns)
        if not touched and end_ns - start_ns <= LONGEST_SPANS * length_ns:
            try:
                spans.append(coasting_span(_edge(flight, rows[before]), _edge(flight, rows[after]), forces))
            except ReentryError:
                continue
    return spans


def span_length_ns(state: Floats) -> int:
    """Return the fewest whole revolutions that are long enough."""
    period_s = math.tau * math.sqrt(abs(_shape_m(state)[0]) ** 3 / EARTH_MU_M3_S2)
    return round(math.ceil(_SHORTEST_SPAN_NS / SECOND_NS / period_s) * period_s * SECOND_NS)


def _edge(flight: Flight, row: int) -> SpanEdge:
    return SpanEdge(
        time_ns=int(flight.time_ns[row]), state=flight.state[row], covariance=flight.covariance[row]
    )


def coasting_span(first: SpanEdge, last: SpanEdge, with_drag: Forces) -> CoastingSpan:
    start, end_ns = OrbitState(first.time_ns, first.state[POSITION], first.state[VELOCITY]), last.time_ns
    without = replace(with_drag, drag_area_m2=0.0)
    coasted_m = _flown_m(start, end_ns, without)
    drag_m = forecast_m = np.zeros(4)
    if with_drag.drag_area_m2 and (weather := with_drag.weather):
        drag_m = _flown_m(start, end_ns, with_drag) - coasted_m
        forecast_m = _flown_m(start, end_ns, replace(with_drag, weather=weather.known_at(end_ns - DAY_NS)))
        forecast_m = forecast_m - coasted_m
    pushed_m = _flown_m(start, end_ns, without, [ThrustArc(start.time_ns, end_ns, (0.0, _TRIAL_M_S2, 0.0))])
    sigmas_m = (_axis_sigma_m(edge.state, edge.covariance) for edge in (first, last))
    return CoastingSpan(
        start_ns=start.time_ns,
        end_ns=end_ns,
        measured_m=_shape_m(last.state) - coasted_m,
        sigma_m=math.hypot(*sigmas_m, _MODEL_ERROR_M),
        drag_m=drag_m,
        forecast_m=forecast_m,
        thrust_m_s2=(pushed_m - coasted_m) / _TRIAL_M_S2,
    )


def _flown_m(start: OrbitState, end_ns: int, forces: Forces, burns: Sequence[ThrustArc] = ()) -> Floats:
    end = advance(start, np.array([end_ns]), forces, burns).final
    return _shape_m(np.append(end.position_m, end.velocity_m_s))


def _shape_m(state: Floats) -> Floats:
    position_m, velocity_m_s = state[POSITION], state[VELOCITY]
    radius_m = math.hypot(*position_m)
    axis_m = 1 / (2 / radius_m - velocity_m_s @ velocity_m_s / EARTH_MU_M3_S2)
    eccentricity = np.cross(velocity_m_s, np.cross(position_m, velocity_m_s)) / EARTH_MU_M3_S2
    return np.append(axis_m, axis_m * (eccentricity - position_m / radius_m))


def _axis_sigma_m(state: Floats, covariance: Floats) -> float:
    slope = np.append(state[POSITION] / math.hypot(*state[POSITION]) ** 3, state[VELOCITY] / EARTH_MU_M3_S2)
    return 2 * float(_shape_m(state)[0]) ** 2 * math.sqrt(max(float(slope @ covariance @ slope), 0.0))

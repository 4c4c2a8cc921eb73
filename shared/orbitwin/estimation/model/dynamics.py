"""A nominal orbit from the full force model, and linear steps of the deviation from it."""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from orbitwin.astro.constants import EARTH_MU_M3_S2, EARTH_RADIUS_M
from orbitwin.astro.forces.atmosphere import CEILING_M
from orbitwin.astro.forces.gravity import GravityField, gravity_field
from orbitwin.astro.forces.model import Forces
from orbitwin.astro.forces.space_weather import SpaceWeather, space_weather
from orbitwin.astro.forces.weather_forecast import storm_response
from orbitwin.astro.propagation.propagator import OrbitState, ThrustArc, Trajectory, advance
from orbitwin.astro.time import DAY_S, SECOND_NS
from orbitwin.astro.vectors import lengths
from orbitwin.base.arrays import Floats, Ints
from orbitwin.base.records import Vector
from orbitwin.estimation.kalman.blocks import Layout, step_lengths_s
from orbitwin.estimation.model.repairs import Repairs
from orbitwin.estimation.model.settings import FilterSettings
from orbitwin.estimation.model.state import DRAG, EMPIRICAL, MEAN_DRAG, SRP
from orbitwin.estimation.model.variational import fill_steps, new_partials

LONGEST_STEP_RAD = 0.2
LONGEST_STEP_S = 600.0
SHORTEST_BURN_S = 0.1
# Real density swings about any model by some tens of per cent within a revolution.
DENSITY_RIPPLE = 0.2
DENSITY_RIPPLE_S = 600.0
UNREST_AP = 60.0  # At this ap the density model errs twice as fast as on a quiet day.
# In a forecast, density walks in a day by this share of its response to a storm: see docs/prediction.md.
FORECAST_WALK = 0.6
# Most of what the filter allows along the track repeats with the revolution, and changes no energy.
LASTING_ALONG_TRACK_SHARE = 0.03
# Errors that repeat every revolution, as of ocean tides and winds, turn the plane and the eccentricity at a
# steady rate. A forecast has them as radial and normal noise that grows with its age, and a filter as noise
# for `steady_error_s`.
STEADY_ERROR_M_S2 = 3e-8
STEADY_DRAG_SHARE = 0.1
WIND_S = 10_000.0  # How long a wind pushes unseen. Tuned on Swarm A's first days of May 2024.
LEAST_WALKING_SCALE = 0.1  # A scale walks in proportion to its size, but never less than at this one.
KAULA_RULE = 1e-5  # Coefficients of degree n are about this over n squared.
HIGHEST_DEGREE = 400
# Gravity conserves energy, so what a model omits of it hardly accumulates along the track.
OMITTED_GRAVITY_ALONG_TRACK_SHARE = 0.01
_BOTH_DRAGS = np.array([DRAG, MEAN_DRAG])
_ALONG_TRACK_FORCE = EMPIRICAL.start + 1


@dataclass(frozen=True)
class Model:
    """The settings, the space weather and the known burns."""

    settings: FilterSettings
    weather: SpaceWeather | None = None
    burns: Sequence[ThrustArc] = ()
    forecasting: bool = False
    """Whether the space weather is a forecast."""
    roughness: float = 1.0
    """Multiplies the doubt about density."""
    repairs: Repairs = field(default_factory=Repairs)

    @classmethod
    def in_hindsight(cls, settings: FilterSettings, burns: Sequence[ThrustArc] = ()) -> "Model":
        """With the recorded space weather, which suits a past orbit but no prediction."""
        return cls(settings, space_weather() if settings.drag_m2_kg else None, burns)

    @property
    def patience_ns(self) -> int:
        return round(self.settings.patience_s * SECOND_NS)

    def forces(self, scales: Floats | Sequence[float] = (1.0, 1.0)) -> Forces:
        return Forces(
            self.settings.degree,
            tides=self.settings.tides,
            drag_area_m2=self.settings.drag_m2_kg * float(scales[0]),
            srp_area_m2=self.settings.srp_m2_kg * float(scales[1]),
            weather=self.weather,
        )

    def burns_between(self, start_ns: int, end_ns: int) -> list[ThrustArc]:
        """Return those that are flown: the planned ones, or what has been measured in their place."""
        return self.plans_between(start_ns, end_ns) + _between(self.repairs.burns, start_ns, end_ns)

    def plans_between(self, start_ns: int, end_ns: int) -> list[ThrustArc]:
        plans = _between(self.burns, start_ns, end_ns)
        return [plan for plan in plans if plan.start_ns not in self.repairs.replaced_ns]

    def marks_ns(self, start_ns: int, end_ns: int) -> list[int]:
        """Return the instants that must be nodes."""
        repaired_ns = [mark_ns for mark_ns in self.repairs.marks_ns if start_ns <= mark_ns <= end_ns]
        return self.burn_edges_ns(start_ns, end_ns) + repaired_ns

    def burn_edges_ns(self, start_ns: int, end_ns: int) -> list[int]:
        edges_ns = (edge for burn in self.burns for edge in (burn.start_ns, burn.end_ns))
        return sorted({edge_ns for edge_ns in edges_ns if start_ns <= edge_ns <= end_ns})

    def fly(self, state: OrbitState, scales: Floats, time_ns: Ints) -> Trajectory:
        burns = self.burns_between(state.time_ns, int(time_ns[-1]))
        return advance(state, time_ns, self.forces(scales), burns, step_scale=self.settings.step_scale)


def _between(burns: Sequence[ThrustArc], start_ns: int, end_ns: int) -> list[ThrustArc]:
    return [burn for burn in burns if burn.end_ns >= start_ns and burn.start_ns <= end_ns]


def finite_burn(middle_ns: int, dv_rtn_m_s: Vector, acceleration_m_s2: float) -> ThrustArc:
    """Return a burn for a spacecraft of unit mass."""
    half_ns = round(max(math.hypot(*dv_rtn_m_s) / acceleration_m_s2, SHORTEST_BURN_S) * SECOND_NS / 2)
    return ThrustArc(
        middle_ns - half_ns, middle_ns + half_ns, np.array(dv_rtn_m_s) * SECOND_NS / (2 * half_ns)
    )


def timed_burn(middle_ns: int, dv_rtn_m_s: Vector, duration_s: float | None, usual_m_s2: float) -> ThrustArc:
    """Return a logged burn. If the log gives no length, it takes that of the usual acceleration."""
    size_m_s = math.hypot(*dv_rtn_m_s)
    return finite_burn(
        middle_ns, dv_rtn_m_s, size_m_s / duration_s if duration_s and size_m_s else usual_m_s2
    )


def fill_long_steps(time_ns: Ints, state: OrbitState, longest_rad: float = LONGEST_STEP_RAD) -> Ints:
    """Add instants where a step would be too long for the variational equations, even at perigee."""
    perigee_m, momentum_m2_s = _perigee(state)
    longest_s = min(longest_rad * perigee_m**2 / momentum_m2_s, LONGEST_STEP_S)
    return subdivided(time_ns, round(longest_s * SECOND_NS))


def is_above_air(state: OrbitState) -> bool:
    return _perigee(state)[0] > EARTH_RADIUS_M + CEILING_M


def _perigee(state: OrbitState) -> tuple[float, float]:
    """Return its radius, and the angular momentum."""
    radius_m, speed_m_s = math.hypot(*state.position_m.tolist()), math.hypot(*state.velocity_m_s.tolist())
    climb_m2_s = float(state.position_m @ state.velocity_m_s)
    momentum_m2_s = math.sqrt(max((radius_m * speed_m_s) ** 2 - climb_m2_s**2, 1.0))
    semi_latus_rectum_m = momentum_m2_s**2 / EARTH_MU_M3_S2
    eccentricity = math.hypot(
        semi_latus_rectum_m / radius_m - 1, momentum_m2_s * climb_m2_s / (radius_m * EARTH_MU_M3_S2)
    )
    return max(semi_latus_rectum_m / (1 + eccentricity), EARTH_RADIUS_M), momentum_m2_s


def subdivided(time_ns: Ints, longest_ns: int) -> Ints:
    """Cut each step that is longer than `longest_ns` into equal parts."""
    steps_ns = time_ns[1:] - time_ns[:-1]
    if steps_ns.max(initial=0) <= longest_ns:
        return time_ns
    parts = np.maximum(-(steps_ns // -longest_ns), 1)
    step = np.repeat(np.arange(len(parts)), parts)
    part = np.arange(len(step)) - (np.cumsum(parts) - parts)[step]
    return np.append(time_ns[step] + (steps_ns // parts)[step] * part, time_ns[-1])


def linear_steps(model: Model, layout: Layout, nominal: Trajectory, scales: Floats) -> tuple[Floats, Floats]:
    """Return the transition matrix and the process noise of the step that ends at each node."""
    settings, time_ns = model.settings, nominal.time_ns
    transition, noise = layout.steps(time_ns)
    step_days = step_lengths_s(time_ns) / DAY_S
    unrest = model.roughness * _unrest(model, nominal)
    drag_size, srp_size = np.maximum(scales, LEAST_WALKING_SCALE)
    if layout.prior_sigma[SRP] > 0:
        noise[:, SRP, SRP] = (settings.srp_scale_walk * srp_size) ** 2 * step_days
    if layout.prior_sigma[DRAG] > 0:
        kept = np.exp(-step_days * (24 / settings.drag_memory_h))
        transition[:, DRAG, DRAG], transition[:, DRAG, MEAN_DRAG] = kept, 1 - kept
        noise[:, DRAG, DRAG] = (settings.drag_scale_walk * unrest * drag_size) ** 2 * step_days
        noise[:, MEAN_DRAG, MEAN_DRAG] = (settings.mean_drag_walk * drag_size) ** 2 * step_days
        if model.forecasting and model.weather is not None:
            walk = FORECAST_WALK * storm_response(model.weather, time_ns, nominal.position_m) * drag_size
            noise[:, _BOTH_DRAGS[:, None], _BOTH_DRAGS] += (walk**2 * step_days)[:, None, None]
    if model.forecasting:
        noise[:, _ALONG_TRACK_FORCE, _ALONG_TRACK_FORCE] *= LASTING_ALONG_TRACK_SHARE
    fill_steps(
        model.forces().prepare(time_ns[0], time_ns[-1]),
        time_ns,
        nominal.position_m,
        nominal.velocity_m_s,
        nominal.density_kg_m3,
        float(scales[0]),
        float(settings.empirical_correlation_s),
        _white_noise_rtn_m2_s3(model, nominal, scales[0] * unrest),
        transition,
        noise,
        new_partials(),
    )
    model.repairs.add_to(noise, time_ns)
    return transition, noise


def chained(transition: Floats) -> Floats:
    """Return the transition matrix from the first node to each node."""
    total = transition.copy()
    for node in range(1, len(total)):
        total[node] = transition[node] @ total[node - 1]
    return total


def _unrest(model: Model, nominal: Trajectory) -> Floats:
    """An orbit above the air does not ask for space weather, so a stale table draws no warning."""
    if model.weather is None or is_above_air(nominal.final):
        return np.ones(len(nominal.time_ns))
    return 1 + model.weather.recent_ap(nominal.time_ns) / UNREST_AP


def _white_noise_rtn_m2_s3(model: Model, nominal: Trajectory, drag_scale: Floats) -> Floats:
    settings, time_ns = model.settings, nominal.time_ns
    radius_m = lengths(nominal.position_m)
    omitted = np.exp(np.interp(radius_m, *_omitted_gravity(gravity_field(), settings.degree)))
    noise = (
        omitted[:, None] * (1.0, OMITTED_GRAVITY_ALONG_TRACK_SHARE, 1.0) + settings.process_noise_rtn_m2_s3
    )
    if settings.tide_noise_m2_s3:
        noise += settings.tide_noise_m2_s3 * (EARTH_RADIUS_M / radius_m[:, None]) ** 8
    if model.forecasting:
        noise[:, 1] *= LASTING_ALONG_TRACK_SHARE
    drag_m_s2 = 0.5 * drag_scale * settings.drag_m2_kg * nominal.density_kg_m3 * EARTH_MU_M3_S2 / radius_m
    noise[:, 1] += 2 * DENSITY_RIPPLE_S * (DENSITY_RIPPLE * drag_m_s2) ** 2
    if model.forecasting:
        ahead_s = (time_ns - time_ns[0]) / SECOND_NS
        noise[:, ::2] += (_steady_error_m_s2(radius_m, drag_m_s2.mean()) ** 2 * ahead_s)[:, None]
    elif settings.steady_error_s:
        # A push along the track turns the eccentricity twice as fast as a radial one.
        noise[:, 0] += settings.steady_error_s * (2 * STEADY_DRAG_SHARE * drag_m_s2) ** 2
        noise[:, 2] += settings.steady_error_s * _steady_error_m_s2(radius_m, drag_m_s2) ** 2
    if settings.wind_share and not model.forecasting:
        noise[:, 2] += WIND_S * (settings.wind_share * drag_m_s2) ** 2
    for burn in model.plans_between(int(time_ns[0]), int(time_ns[-1])):
        duration_s = (burn.end_ns - burn.start_ns) / SECOND_NS
        spread_m2_s3 = (settings.burn_sigma * math.hypot(*burn.force_rtn_n)) ** 2 * duration_s
        noise[(time_ns > burn.start_ns) & (time_ns <= burn.end_ns)] += spread_m2_s3
    return np.asarray(noise)


def _steady_error_m_s2(radius_m: Floats, drag_m_s2: Floats) -> Floats:
    return STEADY_ERROR_M_S2 * (EARTH_RADIUS_M / radius_m) ** 4 + STEADY_DRAG_SHARE * drag_m_s2


@functools.cache
def _omitted_gravity(gravity: GravityField, degree: int) -> tuple[Floats, Floats]:
    """Return radii, and the logarithm of the white noise that stands for the gravity above `degree` there.

    Degree n pulls with variance ((n + 1) g)^2 (R / r)^2n sum(C^2 + S^2), spread over n cycles a revolution,
    which at low frequency is a spectral density of 2 variance / (n rate).
    """
    n = np.arange(max(degree + 1, 2), HIGHEST_DEGREE + 1)
    power = (2 * n + 1) * (KAULA_RULE / n**2) ** 2
    known = n[n <= gravity.max_degree]
    power[: len(known)] = (gravity.cosine[known] ** 2 + gravity.sine[known] ** 2).sum(axis=1)
    radius_m = EARTH_RADIUS_M + np.geomspace(100e3, 1e9, 120)[:, None]
    variance = ((n + 1) * EARTH_MU_M3_S2 / radius_m**2) ** 2 * (EARTH_RADIUS_M / radius_m) ** (2 * n) * power
    density = (2 * variance / (n * np.sqrt(EARTH_MU_M3_S2 / radius_m**3))).sum(axis=1)
    return radius_m[:, 0], np.log(density + 1e-300)

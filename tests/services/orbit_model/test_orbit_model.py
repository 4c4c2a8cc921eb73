"""The analytic model and its fit, against propagated orbits and a real one."""

import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from orbitwin.astro.forces.gravity import gravity_field
from orbitwin.astro.forces.model import Forces
from orbitwin.astro.frames.transforms import rtn_axes
from orbitwin.astro.orbits.elements import (
    NearCircular,
    near_circular_from_state,
    state_from_near_circular,
    wrap_angle,
)
from orbitwin.astro.time import DAY_NS, SECOND_NS
from orbitwin.base.errors import InputError
from orbitwin.formats.orbit_files import read_orbit
from orbitwin.uploads.file import decode
from orbitwin.uploads.quality import attitude_errors_deg
from orbitwin_services.orbit_model.analytic import ModelPiece, angles_at, elements_at
from orbitwin_services.orbit_model.fitting import check_representable, fit_upload
from orbitwin_services.orbit_model.perturbations import model_constants
from support.uploads import (
    LEO_FORCES,
    SENTINEL_3A,
    burn,
    errors,
    flown,
    geo_orbit,
    largest,
    leo_orbit,
    leo_state,
    rms,
    unmarked,
    whole,
)

# A date for which the shipped tables hold recorded values.
IN_2026 = "2026-01-10"


def only_piece(content):
    (section,) = decode(content).sections
    return section.piece


def thinned_field(*kept):
    """The gravity field with J2 and only the given (degree, order) terms."""
    field = gravity_field()
    mask = np.zeros_like(field.cosine)
    for term in ((0, 0), (2, 0), *kept):
        mask[term] = 1.0
    return replace(field, cosine=field.cosine * mask, sine=field.sine * mask)


@pytest.mark.parametrize("inclination_deg", [98.16, 51.6, 28.5])
def test_constants_equal_those_regressed_from_a_numerical_orbit(inclination_deg):
    field = thinned_field((2, 2), (3, 1), (4, 1))
    forces = replace(Forces.gravity_only(4), field=field)
    source = whole(flown(leo_state(eccentricity=0.0, inclination_deg=inclination_deg), forces, 3.0))
    piece = only_piece(fit_upload(source, "15"))
    elapsed_s = (source.arcs[0].time_ns - source.start_ns) / SECOND_NS
    observed = np.array(near_circular_from_state(*source.local(source.arcs[0])))
    angles = angles_at(piece.parameters, elapsed_s)
    mean = elements_at(piece.parameters, np.zeros(15), elapsed_s, angles)[0]
    observed[4:] = mean[4:] + wrap_angle(observed[4:] - mean[4:])
    scale = np.array([1.0, *[piece.parameters[0]] * 5])[:, None]
    waves = [
        (elements_at(piece.parameters, unit, elapsed_s, angles)[0] - mean) * scale for unit in np.eye(15)
    ]
    waves = np.array(waves).reshape(15, -1).T
    regressed = np.linalg.lstsq(waves, ((observed - mean) * scale).ravel(), rcond=None)[0]
    np.testing.assert_allclose(regressed[0], piece.constants[0], rtol=0.005)
    # Within 1% or about 20 m, which is the size of the terms of second order.
    np.testing.assert_allclose(regressed[1:], piece.constants[1:], rtol=0.01, atol=3e-6)


@given(st.floats(0, 0.03), st.floats(0, math.tau), st.floats(0.02, 3.12), st.floats(0, math.tau))
def test_states_are_those_of_the_elements(eccentricity, perigee_rad, inclination_rad, latitude_rad):
    parameters = np.zeros(15)
    vector = eccentricity * math.cos(perigee_rad), eccentricity * math.sin(perigee_rad)
    parameters[:8] = 7.2e6, *vector, inclination_rad, 1.0, latitude_rad, 2e-7, 1.03e-3
    piece = ModelPiece(15, parameters, model_constants(7.2e6, inclination_rad))
    elapsed_s = np.linspace(0, 3e5, 7)
    elements = elements_at(parameters, piece.constants, elapsed_s, angles_at(parameters, elapsed_s))[0]
    position_m, velocity_m_s = piece.states(elapsed_s, 3e5)
    expected_m, expected_m_s = state_from_near_circular(NearCircular(*elements))
    np.testing.assert_allclose(position_m, expected_m, atol=1e-4, rtol=0)
    np.testing.assert_allclose(velocity_m_s, expected_m_s, atol=1e-7, rtol=0)


@pytest.mark.parametrize("date", ["2006-11-04", IN_2026])
@pytest.mark.parametrize("node_deg", [0.0, 110.0])
def test_the_fit_is_as_good_in_2026_as_in_2006(date, node_deg):
    orbit = leo_orbit(date=date, node_deg=node_deg)
    short, full, extended = (errors(fit_upload(whole(orbit), m), orbit)[0] for m in ("10", "15", "extended"))
    assert rms(full) < 210
    assert rms(full[:, 1:2]) < 75  # A fit about the pole of J2000 gives up to 230 m in 2026.
    assert rms(full) < 0.75 * rms(short)
    assert rms(extended) < 1.5


@pytest.mark.parametrize(("first_day", "years_later"), [(0, 0), (5.5, 0), (0, -12), (0, 7.3)])
def test_the_real_orbit_of_sentinel_3a(flight_data, first_day, years_later):
    """The same Earth-fixed track is also dated 2006 and 2026, when the pole is elsewhere."""
    orbit = read_orbit(flight_data / SENTINEL_3A)
    orbit = replace(orbit, time_ns=orbit.time_ns + round(years_later * 365) * DAY_NS)
    start_ns = orbit.start_ns + round(first_day * DAY_NS)
    orbit = orbit.between(start_ns, start_ns + 7 * DAY_NS // 2)
    uploads = [fit_upload(whole(orbit), model) for model in ("10", "15", "extended")]
    short, full, extended = (errors(content, orbit)[0] for content in uploads)
    assert (np.abs(full).max(axis=0) < [700, 221, 316]).all()
    assert rms(full) < 0.75 * rms(short)
    assert len(uploads[2]) <= 2688
    assert rms(extended) < 1.0


@pytest.mark.parametrize("hours", [2, 12, 24])
def test_a_shorter_span_fits_no_worse(hours):
    for first_row in range(0, 3600, 300):
        orbit = leo_orbit().take(slice(first_row, first_row + 60 * hours + 1))
        assert rms(errors(fit_upload(whole(orbit), "15"), orbit)[0]) < 200


def test_ten_parameters_leave_the_last_five_at_zero():
    piece = only_piece(fit_upload(whole(leo_orbit()), "10"))
    assert piece.parameters[:10].all() and piece.constants[:10].all()
    assert not piece.parameters[10:].any() and not piece.constants[10:].any()


def test_more_bytes_give_less_error_and_are_filled():
    orbit = leo_orbit()
    sizes = (400, 900, 2688)
    uploads = [fit_upload(whole(orbit), "extended", size) for size in sizes]
    assert all(size - 6 < len(content) <= size for size, content in zip(sizes, uploads, strict=True))
    small, middle, large = (rms(errors(content, orbit)[0]) for content in uploads)
    assert small > 2 * middle > 8 * large


def test_chosen_terms_leave_what_plain_least_squares_leaves():
    source = whole(leo_orbit())
    content = fit_upload(source, "extended", 700)
    piece = only_piece(content)
    elapsed_s = (source.arcs[0].time_ns - source.start_ns) / SECOND_NS
    position_m, velocity_m_s = replace(piece, corrections=None).states(elapsed_s, elapsed_s[-1])
    misses_m = np.einsum(
        "nij,nj->in", rtn_axes(position_m, velocity_m_s), source.local(source.arcs[0])[0] - position_m
    )
    angles = angles_at(piece.parameters, elapsed_s)
    squares_m2 = 0.0
    for axis, miss_m in enumerate(misses_m):
        waves = np.array(
            [angles.orbit**k * angles.earth**m for a, k, m in piece.corrections.axis_k_m if a == axis]
        )
        design = np.hstack([np.vander(elapsed_s / elapsed_s[-1], 4), waves.real.T, waves.imag.T])
        squares_m2 += np.linalg.lstsq(design, miss_m, rcond=None)[1][0]
    assert rms(errors(content, source.arcs[0])[0]) == pytest.approx(
        math.sqrt(squares_m2 / len(elapsed_s)), rel=1e-4
    )


def test_the_extended_velocity_is_the_rate_of_its_position():
    upload = decode(fit_upload(whole(leo_orbit(days=1.0, eccentricity=0.015)), "extended"))
    time_ns = np.linspace(upload.start_ns + SECOND_NS, upload.end_ns + DAY_NS, 500).astype(np.int64)
    before_m, after_m = (
        upload.states(time_ns + shift_ns)[0] for shift_ns in (-SECOND_NS // 20, SECOND_NS // 20)
    )
    assert largest((after_m - before_m) * 10 - upload.states(time_ns)[1]) < 5e-5


@pytest.mark.parametrize(("model", "limit_m"), [("10", 320), ("15", 220), ("extended", 5)])
def test_a_burn_splits_the_fit(model, limit_m):
    state = leo_state()
    reboost = burn(state, 150_000, 120, [0, 1, 0])
    content = fit_upload(whole(flown(state, LEO_FORCES, 3.5, burns=[reboost])), model, 2688)
    assert decode(content).breaks_ns.tolist() == [reboost.start_ns, reboost.end_ns]
    position_m, _ = errors(content, unmarked(state, LEO_FORCES, 3.5, 25, [reboost]))
    assert rms(position_m) < limit_m
    assert largest(position_m) < 5 * limit_m


def test_a_last_piece_of_seconds_still_gives_an_orbit_past_the_span():
    state = leo_state()
    burns = [burn(state, 43_190, 8, [0, 0.05, 0])]
    content = fit_upload(whole(flown(state, LEO_FORCES, 0.5, burns=burns)), "extended")
    later = unmarked(state, LEO_FORCES, 0.55, burns=burns)
    assert largest(errors(content, later.between(state.time_ns + DAY_NS // 2, later.end_ns))[0]) < 5000


def test_attitude_errors_follow_from_position_errors():
    truth = leo_orbit().take(slice(0, 100))
    radial, along, normal = np.moveaxis(rtn_axes(truth.position_m, truth.velocity_m_s), 1, 0)
    turn_deg = np.degrees(100 / np.linalg.norm(truth.position_m, axis=1))
    for shift, expected in ((along, [0, -1, 0]), (normal, [-1, 0, 0]), (radial, [0, 0, 0])):
        angles_deg = attitude_errors_deg(replace(truth, position_m=truth.position_m + 100 * shift), truth)
        np.testing.assert_allclose(angles_deg, np.outer(turn_deg, expected), atol=3e-6)


@pytest.mark.parametrize(
    ("orbit", "reason"),
    [
        (lambda: leo_orbit(days=0.1, axis_m=7.5e6, eccentricity=0.05), "eccentricity is 0.05"),
        (lambda: leo_orbit(days=0.1, inclination_deg=0.2), "inclination is 0.2"),
        (lambda: leo_orbit(days=0.1, inclination_deg=179.9), "inclination is 179.9"),
        (geo_orbit, "altitude is 35,7.*geo-table"),
    ],
)
def test_orbits_outside_the_theory_are_refused(orbit, reason):
    with pytest.raises(InputError, match=reason):
        check_representable(orbit(), orbit().start_ns, orbit().end_ns)


def test_a_fit_that_is_far_off_is_refused():
    with pytest.raises(InputError, match=r"km off.*perigee that turns"):
        fit_upload(whole(leo_orbit(eccentricity=0.015)), "10")


@pytest.mark.parametrize("model", ["15", "extended"])
def test_too_few_bytes_are_refused(model):
    with pytest.raises(InputError, match=r"needs at least 2\d\d bytes"):
        fit_upload(whole(leo_orbit()), model, 200)

"""The geostationary schemes, against propagated orbits, closed forms and a real orbit."""

import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from orbitwin.astro.constants import EARTH_RATE_RAD_S
from orbitwin.astro.time import DAY_NS, HOUR_NS, SECOND_NS
from orbitwin.base.errors import InputError
from orbitwin.formats.orbit_files import read_orbit
from orbitwin.uploads.file import decode
from orbitwin.uploads.source import marked_source
from orbitwin.uploads.unmarked_burns import searched_source
from orbitwin_services.geo_interpolator.pieces import TablePiece
from orbitwin_services.geo_interpolator.tables import check_geostationary, table_upload
from orbitwin_services.geo_interpolator.trials import try_scheme
from support.uploads import (
    BEIDOU_DAYS,
    GEO_FORCES,
    burn,
    errors,
    flown,
    geo_orbit,
    geo_state,
    largest,
    leo_orbit,
    unmarked,
    whole,
)


@pytest.mark.parametrize(
    ("scheme", "interval_s", "factor", "power", "published_m"),
    [("linear", 1800, 1 / 8, 2, 80), ("quadratic", 1800, 1 / 16, 3, 6), ("quadratic", 3600, 1 / 16, 3, 40)],
)
def test_the_three_cases_of_the_paper(scheme, interval_s, factor, power, published_m):
    """Across the equator the deviation is a sinusoid, whose interpolation error has a closed form."""
    source = whole(geo_orbit())
    amplitude_m = np.abs(source.local(source.arcs[0])[0][:, 2]).max()
    trial = try_scheme(source, scheme, interval_s, longitude_deg=128)
    closed_form_m = factor * amplitude_m * (EARTH_RATE_RAD_S * interval_s) ** power
    assert trial.position_m[2] == pytest.approx(closed_form_m, rel=0.05)
    assert trial.position_m[2] == pytest.approx(published_m, rel=0.15)
    assert (trial.position_m < 1.6 * published_m).all()
    assert trial.velocity_m_s.max() < 0.01
    assert trial.size_bytes <= 2688


@given(st.floats(0, 1))
def test_the_quadratic_is_the_parabola_through_the_three_nearest_rows(fraction):
    rows = np.random.default_rng(1).normal(size=(9, 6))
    nearest = np.sort(np.argsort(np.abs(np.arange(9) - 8 * fraction - 1e-9))[:3])
    expected = np.polynomial.polynomial.polyval(8 * fraction, np.polyfit(nearest, rows[nearest], 2)[::-1])
    if abs(8 * fraction % 1 - 0.5) > 1e-6:
        values = np.hstack(TablePiece(0.0, 2, rows).deviations(np.array([fraction]), 1.0))
        np.testing.assert_allclose(values[0], expected, atol=1e-9)


def test_an_interval_that_does_not_divide_the_span_still_covers_it():
    upload = decode(table_upload(whole(geo_orbit()), "quadratic", 1700))
    assert upload.end_ns == geo_orbit().end_ns
    assert len(upload.sections[0].piece.rows) == math.ceil(2 * 86400 / 1700) + 1


@pytest.mark.parametrize("elements", [{}, {"inclination_deg": 14}, {"eccentricity": 0, "inclination_deg": 0}])
def test_the_default_scheme_is_within_centimetres_for_48_hours(elements):
    orbit = geo_orbit(**elements)
    content = table_upload(whole(orbit.take(slice(None, None, 10))))
    position_m, velocity_m_s = errors(content, orbit)
    assert len(content) <= 2688
    assert decode(content).end_ns - decode(content).start_ns == 2 * DAY_NS
    assert largest(position_m) < 0.01
    assert largest(velocity_m_s) < 1e-4


@settings(max_examples=10)
@given(
    st.floats(0.01, 170_000), st.floats(0.1, 2500), st.sampled_from([(0, 0, 1), (0, -1, 0), (0.6, 0, 0.8)])
)
def test_the_default_scheme_holds_across_a_burn(after_s, duration_s, dv_rtn_m_s):
    state = geo_state()
    burns = [burn(state, after_s, duration_s, dv_rtn_m_s)]
    content = table_upload(whole(flown(state, GEO_FORCES, 2, 600, burns)))
    position_m, velocity_m_s = errors(content, flown(state, GEO_FORCES, 2, 20, burns))
    assert len(content) <= 2688
    assert largest(position_m) < 0.05
    assert largest(velocity_m_s) < 1e-3


def test_the_papers_table_fails_across_a_burn():
    state = geo_state()
    source = whole(flown(state, GEO_FORCES, 2, 600, [burn(state, 87_270, 60, [0, 0, 1])]))
    assert try_scheme(source, "quadratic").position_m.max() > 300


@pytest.mark.parametrize("max_bytes", [2688, 1300])
def test_pieces_join_in_position_and_velocity(max_bytes):
    upload = decode(table_upload(whole(geo_orbit(days=5.0)), max_bytes=max_bytes))
    joins_ns = np.repeat([section.start_ns for section in upload.sections[1:]], 2)
    position_m, velocity_m_s = upload.states(joins_ns)
    assert len(joins_ns) and not len(upload.breaks_ns)
    assert largest(position_m[::2] - position_m[1::2]) < 1e-3
    assert largest(velocity_m_s[::2] - velocity_m_s[1::2]) < 1e-6


def test_coarsely_rounded_velocities_do_not_bend_sparse_rows():
    sparse = geo_orbit().take(slice(None, None, 15))
    content = table_upload(whole(replace(sparse, velocity_m_s=sparse.velocity_m_s.round(3))))
    assert largest(errors(content, geo_orbit())[0]) < 0.01


def test_past_its_span_a_table_coasts():
    truth = unmarked(geo_state(), GEO_FORCES, 2.25)
    late = truth.between(truth.start_ns + 2 * DAY_NS, truth.end_ns)
    for scheme in ("chebyshev", "quadratic"):
        position_m, _ = errors(table_upload(whole(geo_orbit()), scheme), late)
        assert largest(position_m[:11]) < 10  # ten minutes
        assert largest(position_m) < 5000  # six hours


@pytest.mark.parametrize("day", BEIDOU_DAYS)
def test_a_real_day_of_beidou_c01_at_points_held_back(flight_data, day):
    orbit = read_orbit(flight_data / day, "C01")
    given_rows, held_back = orbit.take(slice(0, None, 2)), orbit.take(slice(1, -1, 2)).to_frame("GCRF")
    content = table_upload(searched_source(given_rows, given_rows.start_ns, given_rows.end_ns))
    assert len(content) <= 2688
    assert largest(decode(content).states(held_back.time_ns)[0] - held_back.position_m) < 0.03


def test_a_low_orbit_is_refused():
    with pytest.raises(InputError, match=r"not geostationary.*orbitwin fit"):
        check_geostationary(leo_orbit(), leo_orbit().start_ns, leo_orbit().end_ns)


def test_impossible_sizes_are_refused():
    with pytest.raises(InputError, match="needs at least"):
        table_upload(whole(geo_orbit()), max_bytes=100)
    with pytest.raises(InputError, match="needs at least 7,"):
        table_upload(whole(geo_orbit()), "linear", 590, max_bytes=2688)
    with pytest.raises(InputError, match="Use a longer one"):
        table_upload(whole(geo_orbit()), "linear", 1e-300)


def test_a_long_gap_is_refused_and_a_span_before_it_is_not():
    orbit = geo_orbit()
    holed = orbit.take(np.r_[0:1200, 1500 : len(orbit)])
    with pytest.raises(InputError, match="gap from 2008-10-01T19:59"):
        whole(holed)
    assert marked_source(holed, orbit.start_ns, orbit.start_ns + 19 * HOUR_NS).end_ns < holed.time_ns[1200]


def test_a_burn_left_out_between_two_segments_is_bridged():
    state = geo_state()
    burns = [burn(state, 60_000, 240, [0, 0, 1])]
    orbit = flown(state, GEO_FORCES, 1, 60, burns)
    outside = (orbit.time_ns <= burns[0].start_ns) | (orbit.time_ns >= burns[0].end_ns)
    given_rows = replace(orbit.take(outside), breaks_ns=(burns[0].start_ns + SECOND_NS,))
    assert largest(errors(table_upload(whole(given_rows)), orbit)[0]) < 0.05

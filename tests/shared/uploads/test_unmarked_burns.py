"""Burns that a file does not mark are found from its rows, and none is found where there is none."""

import warnings
from dataclasses import replace

import numpy as np
import pytest

from orbitwin.astro.forces.model import Forces
from orbitwin.astro.forces.space_weather import space_weather
from orbitwin.astro.time import SECOND_NS, format_time, parse_time
from orbitwin.base.errors import DataWarning
from orbitwin.formats.orbit_files import read_orbit
from orbitwin.uploads.unmarked_burns import searched_source
from orbitwin_services.geo_interpolator.tables import table_upload
from support.uploads import (
    BEIDOU_DAYS,
    GEO_FORCES,
    LEO_FORCES,
    SENTINEL_3A,
    burn,
    errors,
    geo_state,
    largest,
    leo_state,
    unmarked,
)


def as_in_a_file(orbit):
    return replace(orbit, position_m=orbit.position_m.round(3), velocity_m_s=orbit.velocity_m_s.round(6))


def search(orbit):
    return searched_source(orbit, orbit.start_ns, orbit.end_ns)


def found(orbit):
    with pytest.warns(DataWarning, match="does not mark"):
        return search(orbit)


@pytest.mark.parametrize(
    ("after_s", "duration_s", "dv_rtn_m_s"),
    [
        (87_300, 60, (0, 0, 1)),
        (87_313, 60, (0, 0, 1)),
        (50_013, 600, (0, 0.1, 2)),
        (30_020, 100, (0, -0.05, 0)),
        (1_013, 14_400, (0, 0, 1)),
        (87_300, 0.001, (0, 0, 1)),
        (87_299.999, 0.001, (0, 0, 1)),
    ],
)
@pytest.mark.parametrize("forces", [GEO_FORCES, Forces.gravity_only(2)], ids=["full", "J2"])
def test_a_geostationary_burn_is_followed_between_the_rows(forces, after_s, duration_s, dv_rtn_m_s):
    state = geo_state()
    burns = [burn(state, after_s, duration_s, dv_rtn_m_s)]
    if duration_s > 1000 and forces is not GEO_FORCES:
        burns = [burn(state, after_s, duration_s, 5 * np.array(dv_rtn_m_s))]  # To stand out from the Moon.
    content = table_upload(found(as_in_a_file(unmarked(state, forces, 2, 60, burns))))
    position_m, velocity_m_s = errors(content, unmarked(state, forces, 2, 10, burns))
    assert largest(position_m) < 0.05
    assert largest(velocity_m_s) < 1e-3


def test_with_positions_alone_the_burn_is_fenced_in_by_rows():
    state = geo_state()
    burns = [burn(state, 87_313, 250, (0, 0, 1))]
    truth = unmarked(state, GEO_FORCES, 2, 60, burns)
    source = found(replace(as_in_a_file(truth), velocity_m_s=None))
    assert [(arc.start_ns - state.time_ns) // SECOND_NS for arc in source.arcs] == [0, 87_300, 87_600]
    assert largest(errors(table_upload(source), truth)[0]) < 0.05


@pytest.mark.parametrize("with_velocity", [True, False])
def test_a_jump_between_two_solutions_is_bridged_within_one_step(with_velocity):
    orbit = as_in_a_file(unmarked(geo_state(), GEO_FORCES, 2, 300))
    orbit.position_m[288:] += 4.0
    source = found(orbit if with_velocity else replace(orbit, velocity_m_s=None))
    assert [arc.start_ns for arc in source.arcs] == orbit.time_ns[[0, 287, 288]].tolist()
    assert largest(errors(table_upload(source), orbit)[0]) < 0.05


def test_burns_in_low_orbit_are_timed():
    state = leo_state()
    burns = [burn(state, 20_010, 300, (0, 1, 0.5)), burn(state, 23_000, 90, (0, -0.03, 0))]
    source = found(as_in_a_file(unmarked(state, LEO_FORCES, 0.5, 60, burns)))
    edges_ns = [edge_ns for one in burns for edge_ns in (one.start_ns, one.end_ns)]
    np.testing.assert_allclose(
        [arc.start_ns for arc in source.arcs[1:]], edges_ns, atol=2 * SECOND_NS, rtol=0
    )


@pytest.mark.parametrize(
    "forces",
    [LEO_FORCES, Forces.gravity_only(2), Forces(degree=120, drag_area_m2=0.05, weather=space_weather())],
)
@pytest.mark.parametrize("with_velocity", [True, False])
def test_a_coast_has_no_burn_whatever_made_it(forces, with_velocity):
    orbit = as_in_a_file(unmarked(leo_state(axis_m=6.75e6, inclination_deg=51.6), forces, 1))
    assert len(search(orbit if with_velocity else replace(orbit, velocity_m_s=None)).arcs) == 1


@pytest.mark.parametrize(
    ("name", "sat"), [(SENTINEL_3A, None), ("grace-b/precise.csv", None), (BEIDOU_DAYS[0], "C01")]
)
def test_real_coasts_have_no_burn(flight_data, name, sat):
    assert len(search(read_orbit(flight_data / name, sat)).arcs) == 1


def test_the_reboost_that_the_space_stations_file_announces_is_found(flight_data):
    orbit = read_orbit(flight_data / "ccsds/ISS.OEM_J2K_EPH.txt")
    with warnings.catch_warnings(action="ignore"):
        _, reboost, _ = searched_source(orbit, parse_time("2024-02-22"), parse_time("2024-02-26")).arcs
    assert format_time(reboost.start_ns) == "2024-02-24T00:21:00.000"

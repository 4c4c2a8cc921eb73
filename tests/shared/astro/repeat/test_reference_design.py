import math
import os
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pydantic import ValidationError

from orbitwin.astro.forces.model import Forces
from orbitwin.astro.orbits.elements import Keplerian, state_from_keplerian
from orbitwin.astro.orbits.ephemeris import Ephemeris
from orbitwin.astro.orbits.revolutions import (
    element_offsets,
    mean_elements,
    nodal_period_s,
    nodes,
    semi_major_axis_m,
)
from orbitwin.astro.propagation.propagator import OrbitState, propagate
from orbitwin.astro.repeat.design import design_cycle
from orbitwin.astro.repeat.reference import ReferenceDesign
from orbitwin.astro.time import DAY_NS, format_time, parse_time
from orbitwin.base.errors import InputError
from orbitwin.formats.orbit_files import read_orbit
from orbitwin.scenario.nominal import initial_state, reference_design, through_first_node
from orbitwin.scenario.orbit import NominalOrbit
from support.command import ROOT
from support.tube import repeat_orbit


@pytest.fixture(scope="module")
def alos2():
    return reference_design(repeat_orbit())


def test_alos2_matches_an_independent_design_in_the_zonal_field(alos2):
    assert alos2.semi_major_axis_m == pytest.approx(7_006_174, abs=15)
    assert math.degrees(alos2.inclination_rad) == pytest.approx(97.9222, abs=1e-3)
    assert alos2.eccentricity == pytest.approx(0.0012070, abs=5e-6)
    assert alos2.closing_gap_m < 1
    assert 0 < alos2.closing_gap_m_s < 0.05


def test_the_cycle_starts_at_the_anchor(alos2):
    x, y, z = alos2.cycle.position_m[0]
    assert format_time(alos2.cycle.start_ns) == "2014-08-15T19:27:40.680"  # 12 h plus 111.9195 / 15 h
    assert math.degrees(math.atan2(y, x)) == pytest.approx(-111.9195, abs=1e-9)
    assert abs(z) < 1e-6
    assert alos2.cycle.velocity_m_s[0, 2] < 0


@pytest.mark.parametrize(
    ("revolutions", "days", "node", "local_time_h"),
    [
        (15, 1, "ascending", 6.0),
        (14, 1, "descending", 0.0),
        (43, 3, "ascending", 22.5),
        (7, 1, "descending", 9),
    ],
)
def test_resonant_and_high_cycles_close_smoothly(revolutions, days, node, local_time_h):
    orbit = repeat_orbit(revolutions=revolutions, days=days, node=node, local_time_h=local_time_h)
    design = ReferenceDesign(*design_cycle(orbit.conditions()))
    assert np.array_equal(design.cycle.position_m[0], design.cycle.position_m[-1])
    assert np.array_equal(design.cycle.velocity_m_s[0], design.cycle.velocity_m_s[-1])
    assert len(design.table.node_time_ns) == revolutions
    assert design.table.nodal_period_s.sum() == pytest.approx(days * 86400, abs=1e-5)

    before = design.at(design.cycle.end_ns - 600 * 10**9).to_frame("GCRF")
    state = OrbitState(before.start_ns, before.position_m[0], before.velocity_m_s[0])
    across = propagate(state, before.start_ns + 1200 * 10**9, Forces.gravity_only(70)).to_frame("ITRF")
    assert np.abs(across.position_m - design.at(across.time_ns).position_m).max() < 1.5


def test_a_free_orbit_stays_frozen_for_three_cycles_years_later(alos2):
    start_ns = parse_time("2019-03-03T03:00:00")
    state = OrbitState(start_ns, *initial_state(NominalOrbit(repeat=repeat_orbit()), start_ns))
    flown = propagate(state, start_ns + 42 * DAY_NS, Forces.gravity_only(70), 120)
    offsets = element_offsets(mean_elements(flown), alos2.table, alos2.cycle_ns)
    assert np.hypot(offsets.eccentricity_x_m, offsets.eccentricity_y_m).max() < 10
    assert np.abs(offsets.semi_major_axis_m).max() < 1
    assert np.abs(offsets.delay_s).max() < 1


@given(st.floats(6.6e6, 8e6), st.floats(0, 0.01), st.floats(0.5, 2.6), st.floats(0, 6.28))
def test_mean_elements_of_a_kepler_orbit_are_its_elements(axis_m, eccentricity, inclination_rad, perigee_rad):
    time_s = np.arange(0, 16000, 60)
    rate_rad_s = math.sqrt(3.986004415e14 / axis_m**3)
    elements = Keplerian(axis_m, eccentricity, inclination_rad, 1.0, perigee_rad, rate_rad_s * time_s)
    orbit = Ephemeris(parse_time("2014-08-01") + time_s * 10**9, *state_from_keplerian(elements), "TOD")
    mean = mean_elements(orbit)
    assert len(mean.node_time_ns) >= 1
    assert mean.nodal_period_s == pytest.approx(math.tau / rate_rad_s, abs=0.01)
    assert mean.eccentricity_x == pytest.approx(eccentricity * math.cos(perigee_rad), abs=2e-7)
    assert mean.eccentricity_y == pytest.approx(eccentricity * math.sin(perigee_rad), abs=2e-7)
    assert mean.inclination_rad == pytest.approx(inclination_rad, abs=4e-6)  # polar motion
    assert semi_major_axis_m(nodal_period_s(axis_m, 1.7), 1.7) == pytest.approx(axis_m, abs=1e-3)


def test_revolutions_in_a_gap_are_left_out(alos2):
    day = alos2.cycle.take(slice(10, 1440))
    holed = day.take(np.r_[0:500, 620 : len(day)])
    whole, kept = mean_elements(day), mean_elements(holed)
    assert len(whole.node_time_ns) - len(kept.node_time_ns) == 2
    assert np.isin(kept.nodal_period_s, whole.nodal_period_s).all()


def test_anchoring_at_a_first_node(alos2):
    flown = alos2.at(parse_time("2016-12-31T20:00:00") + np.arange(200) * 60 * 10**9)
    anchored = through_first_node(flown, repeat_orbit(node="ascending", local_time_h=3))
    assert anchored.node == "descending"
    assert anchored.anchor_node_ns == pytest.approx(nodes(flown).start_ns, abs=100)
    assert anchored.local_time_h == pytest.approx(12, abs=0.01)
    with pytest.raises(InputError, match="no descending node"):
        through_first_node(alos2.cycle.take(slice(2, 30)), repeat_orbit())


def test_the_cache_gives_the_same_bytes_to_racing_processes_and_survives_damage(tmp_path):
    script = (
        "import hashlib; from support.tube import repeat_orbit;"
        "from orbitwin.messages.tube import Reference, ReferenceTable;"
        "from orbitwin.scenario.nominal import reference_design; from orbitwin.messages.codec import pack;"
        "design = reference_design(repeat_orbit(revolutions=15, days=1));"
        "print(hashlib.sha256(pack(Reference.from_design(design))"
        "+ pack(ReferenceTable.from_design(design))).hexdigest())"
    )

    def digests(count):
        options = {"env": os.environ | {"ORBITWIN_CACHE": str(tmp_path)}, "cwd": ROOT / "tests", "text": True}
        running = [
            subprocess.Popen([sys.executable, "-c", script], stdout=-1, **options) for _ in range(count)
        ]
        return {process.communicate()[0].split()[-1] for process in running}

    fresh = digests(2)
    (stored,) = (tmp_path / "references").iterdir()
    written_ns = stored.stat().st_mtime_ns
    assert len(fresh) == 1
    assert digests(1) == fresh
    assert stored.stat().st_mtime_ns == written_ns
    content = bytearray(stored.read_bytes())
    content[len(content) // 2] ^= 1
    stored.write_bytes(content)
    assert digests(1) == fresh


KEPLERIAN = {"inclination_deg": 50, "ascending_node_deg": 0, "perigee_argument_deg": 0, "mean_anomaly_deg": 0}


@pytest.mark.parametrize(
    ("table", "reason"),
    [
        ({"keplerian": KEPLERIAN | {"semi_major_axis_m": 7000, "eccentricity": 0}}, "in metres"),
        (
            {"keplerian": KEPLERIAN | {"semi_major_axis_m": 7e6, "eccentricity": 0.2}},
            "perigee height is -778",
        ),
        ({"state": {"frame": "GCRF", "position_m": [7000, 0, 0], "velocity_m_s": [0, 7.5, 0]}}, "in km"),
        ({"state": {"frame": "GCRF", "position_m": [7e6, 0, 0], "velocity_m_s": [0, 7.5, 0]}}, "perigee"),
        ({"state": {"frame": "GCRF", "position_m": [7e6, 0, 0], "velocity_m_s": [0, 11e3, 0]}}, "escape"),
        ({}, "exactly one"),
    ],
)
def test_impossible_orbits_are_refused_with_the_reason(table, reason):
    with pytest.raises(ValidationError, match=reason):
        NominalOrbit.model_validate(table)


@pytest.mark.parametrize(("revolutions", "reason"), [(250, "no orbit lasts"), (60, "too high")])
def test_impossible_cycles_are_refused_with_the_reason(revolutions, reason):
    with pytest.raises(ValidationError, match=reason):
        repeat_orbit(revolutions=revolutions)


def test_the_design_has_the_shape_that_sentinel_1a_flies(flight_data):
    flown = read_orbit(sorted((flight_data / "leo").glob("S1A_*.EOF")))
    design = reference_design(through_first_node(flown, repeat_orbit(revolutions=175, days=12)))
    offsets = element_offsets(mean_elements(flown), design.table, design.cycle_ns)
    print(offsets)
    assert np.abs(offsets.semi_major_axis_m).max() < 30
    assert np.hypot(offsets.eccentricity_x_m, offsets.eccentricity_y_m).max() < 100

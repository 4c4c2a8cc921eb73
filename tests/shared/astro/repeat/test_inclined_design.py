"""References with a stated inclination or eccentricity vector."""

import math

import numpy as np
import pytest
from pydantic import ValidationError

from orbitwin.astro.constants import EARTH_RATE_RAD_S
from orbitwin.astro.forces.model import Forces
from orbitwin.astro.orbits.revolutions import element_offsets, mean_elements, nodes
from orbitwin.astro.propagation.propagator import OrbitState, propagate
from orbitwin.astro.repeat.linear import TubeModel
from orbitwin.astro.repeat.tube import cycle_checkpoints, pierce
from orbitwin.astro.time import DAY_NS, SECOND_NS, format_time
from orbitwin.messages.subjects import TRUE_BURNS, TUBE_ERRORS
from orbitwin.roles.harness import step_scenario
from orbitwin.roles.loading import check_scenario, load_scenario
from orbitwin.scenario.nominal import initial_state, through_first_node
from orbitwin.scenario.orbit import NominalOrbit
from support.repeat import TUBE_CONTROL, inclined_orbit, inclined_table
from support.tube import repeat_orbit, scenario_file


def test_the_altimeter_orbit_has_its_published_elements():
    """The Jason handbooks give 7,714.43 km, an eccentricity of 0.000095 and a cycle of 9.9156 days."""
    design = inclined_orbit(127, 10, 66.04).design()
    assert design.semi_major_axis_m == pytest.approx(7_714_430, abs=10)
    assert design.eccentricity == pytest.approx(0.000095, abs=5e-6)
    assert design.cycle_ns / DAY_NS == pytest.approx(9.9156, abs=1e-4)
    assert math.degrees(design.inclination_rad) == pytest.approx(66.04, abs=1e-6)


@pytest.mark.parametrize(
    ("revolutions", "days", "inclination_deg", "node"),
    [
        (29, 2, 5, "ascending"),
        (15, 1, 45, "descending"),
        (29, 2, 64.5, "ascending"),
        (29, 2, 140, "descending"),
    ],
)
def test_free_flight_from_an_inclined_reference_repeats(revolutions, days, inclination_deg, node):
    orbit = inclined_orbit(revolutions, days, inclination_deg, node=node, anchor_date="2014-08-15T07:30:00")
    design = orbit.design()
    assert format_time(design.cycle.start_ns) == "2014-08-15T07:30:00.000"
    assert (design.cycle.velocity_m_s[0, 2] > 0) == (node == "ascending")
    assert len(design.table.node_time_ns) == revolutions
    assert (orbit.cycle_ns < days * DAY_NS) == (inclination_deg < 90)

    start_ns = design.cycle.start_ns + 100 * orbit.cycle_ns + orbit.cycle_ns // 2
    state = OrbitState(start_ns, *initial_state(NominalOrbit(repeat=orbit), start_ns))
    flown = propagate(state, start_ns + orbit.cycle_ns, Forces.gravity_only(70))
    offsets = element_offsets(mean_elements(flown), design.table, design.cycle_ns)
    assert np.abs(offsets.longitude_m).max() * math.sin(design.inclination_rad) < 50
    assert np.hypot(offsets.eccentricity_x_m, offsets.eccentricity_y_m).max() < 10


def test_the_linear_model_counts_nodal_days_in_a_long_cycle():
    orbit = inclined_orbit(441, 30, 20, degree=3)
    design = orbit.design()
    assert round(design.cycle_ns / DAY_NS) == 29
    model = TubeModel.of(design.table, design.cycle_ns)
    node_rate_rad_s = -1.5 * model.motion_rad_s * model.oblateness * math.cos(math.radians(20))
    assert model.earth_rate_rad_s == pytest.approx(EARTH_RATE_RAD_S - node_rate_rad_s, rel=2e-4)


def test_an_inclination_offset_makes_the_local_time_drift_as_j2_says():
    level, tilted = (repeat_orbit(revolutions=15, days=1, inclination_offset_deg=deg) for deg in (0, 0.02))
    tilt_rad = tilted.design().inclination_rad - level.design().inclination_rad
    assert math.degrees(tilt_rad) == pytest.approx(0.02, abs=1e-6)
    late_s = 86400 / 365.2422 * -math.tan(level.design().inclination_rad) * tilt_rad
    assert (tilted.cycle_ns - level.cycle_ns) / SECOND_NS == pytest.approx(late_s, rel=0.02)


def test_a_stated_eccentricity_vector_moves_the_height_and_not_the_anchor():
    frozen = repeat_orbit(revolutions=15, days=1).design()
    change_m = np.array([-170.0, 90.0])
    stated = frozen.eccentricity_vector + change_m / frozen.semi_major_axis_m
    moved = repeat_orbit(revolutions=15, days=1, eccentricity_vector=stated.tolist()).design()
    assert moved.eccentricity_vector == pytest.approx(stated, abs=1e-8)
    assert abs(moved.cycle.position_m[0, 2]) < 0.5
    planes = cycle_checkpoints(frozen.cycle).take(slice(1, -2))
    radial_m = pierce(moved.cycle, planes, planes.time_ns, moved.cycle.start_ns, moved.cycle.end_ns).radial_m
    angle_rad = planes.latitude_argument_rad
    assert radial_m == pytest.approx(-change_m @ [np.cos(angle_rad), np.sin(angle_rad)], abs=2)


def test_an_inclined_cycle_is_anchored_at_a_first_node():
    orbit = inclined_orbit(15, 1, 45)
    flown = orbit.design().at(orbit.anchor_node_ns + 40 * DAY_NS + np.arange(200) * 60 * SECOND_NS)
    anchored = through_first_node(flown, orbit)
    assert (anchored.anchor_node_ns, anchored.local_time_h) == (nodes(flown).start_ns, None)


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"inclination_deg": 63.0}, "critical inclination"),
        ({"inclination_deg": 117.2}, "critical inclination"),
        ({"inclination_deg": 0}, "equator"),
        ({"inclination_deg": 176}, "equator"),
        ({"inclination_deg": False}, "give local_time_h"),
        ({"local_time_h": 6}, "not both"),
        ({"inclination_offset_deg": 0.01}, "goes with local_time_h"),
        ({"eccentricity_vector": [0, 150]}, "no unit"),
        ({"revolutions": 65, "days": 4, "inclination_deg": 10}, "no orbit lasts"),
        ({"revolutions": 2, "days": 1}, "too high"),
        ({"anchor_longitude_deg": None}, "'anchor_longitude_deg' is required"),
    ],
)
def test_what_has_no_reference_is_refused_with_the_reason(changes, reason):
    with pytest.raises(ValidationError, match=reason):
        inclined_orbit(**({"revolutions": 15, "days": 1, "inclination_deg": 45} | changes))


def test_an_inherited_local_time_can_be_dropped_and_the_scenario_stored():
    scenario = load_scenario("alos2", ["orbit.repeat.local_time_h=false", "orbit.repeat.inclination_deg=70"])
    assert check_scenario(scenario.data()).mission.orbit.repeat == inclined_orbit(207, 14, 70)


@pytest.mark.parametrize(
    "inclination_deg", [45, *(pytest.param(deg, marks=pytest.mark.long) for deg in (5, 62.4, 90, 140, 175))]
)
def test_the_controller_holds_an_inclined_tube(tmp_path, inclination_deg):
    orbit = {"repeat": inclined_table(29, 2, inclination_deg)}
    offset = {"longitude_m": 200, "inclination_m": 300, "semi_major_axis_m": -10}
    path = scenario_file(
        tmp_path, days=8, window_s=28800, orbit=orbit, plant={"offset": offset}, **TUBE_CONTROL
    )
    run = step_scenario(path)
    errors = run.read(TUBE_ERRORS)
    revolutions = 8 * DAY_NS / run.scenario.mission.orbit.repeat.cycle_ns * 29
    assert errors.rows == pytest.approx(12 * revolutions, abs=2)
    assert np.mean(np.hypot(errors.normal_m, errors.radial_m) < 500) > 0.95
    assert {burn.kind for burn in run.read(TRUE_BURNS).burns} == {"in-plane", "out-of-plane"}

import csv
import json
import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from orbitwin.astro.orbits.revolutions import element_offsets, mean_elements
from orbitwin.astro.repeat.tube import cycle_checkpoints
from orbitwin.astro.time import DAY_NS, SECOND_NS, format_time
from orbitwin.base.errors import InputError
from orbitwin.formats.orbit_files import write_orbit
from orbitwin.messages import codec
from orbitwin.messages.clock import Clock
from orbitwin.messages.subjects import REFERENCE, TRUE_ORBIT, TUBE_ERRORS
from orbitwin.messages.truth import TrueOrbit
from orbitwin.messages.tube import Reference
from orbitwin.roles.harness import step_scenario
from orbitwin.roles.role import Context, Inputs
from orbitwin.scenario.nominal import reference_design
from orbitwin_services.scoring.cli import tube
from orbitwin_services.scoring.passes import offsets_at, offsets_everywhere
from orbitwin_services.scoring.tube_role import TubeScore
from orbitwin_services.scoring.tube_settings import TubeScoreSettings
from support.command import orbitwin, orbitwin_json
from support.tube import GRAVITY_ONLY, burn, hours_in, kinds, repeat_orbit, scenario_file


@pytest.fixture(scope="module")
def design():
    return reference_design(repeat_orbit())


@pytest.fixture(scope="module")
def reference_file(design, tmp_path_factory):
    path = tmp_path_factory.mktemp("tube") / "reference.csv"
    write_orbit(path, design.cycle)
    return path


@pytest.fixture
def fly(tmp_path):
    def run(rebuild=False, **tables):
        return step_scenario(scenario_file(tmp_path, **{"tube_score": {}} | tables), rebuild=rebuild)

    return run


def moved(orbit, east_rad=0.0, higher=0.0, later_ns=0):
    """Turn an orbit about the pole, and enlarge it: offsets with a closed form."""
    turn = Rotation.from_rotvec([0, 0, east_rad]).as_matrix().T * (1 + higher)
    states = {"position_m": orbit.position_m @ turn, "velocity_m_s": orbit.velocity_m_s @ turn}
    return replace(orbit, time_ns=orbit.time_ns + later_ns, **states)


def test_a_cycle_has_twelve_planes_a_revolution(design):
    planes = cycle_checkpoints(design.cycle)
    assert (
        np.bincount(np.rint(np.degrees(planes.latitude_argument_rad) / 30).astype(int)).tolist() == [207] * 12
    )
    sine_latitude = planes.position_m[:, 2] / np.linalg.norm(planes.position_m, axis=1)
    assert sine_latitude == pytest.approx(
        math.sin(design.inclination_rad) * np.sin(planes.latitude_argument_rad), abs=1e-4
    )


@given(st.floats(-1e-4, 1e-4), st.floats(-1e-4, 1e-4), st.integers(-(10**17), 10**17), st.integers(0, 19000))
def test_offsets_have_their_closed_form_at_any_date(design, east_rad, higher, later_ns, row):
    reference = design.cycle.take(slice(row, row + 200))
    found, _ = offsets_everywhere(moved(reference, east_rad, higher, later_ns), reference)
    at = reference.at(found.reference_time_ns)
    normal = np.cross(at.position_m, at.velocity_m_s)
    normal /= np.linalg.norm(normal, axis=1, keepdims=True)
    assert len(found.time_ns) >= 23
    assert found.normal_m == pytest.approx(
        (np.cross([0, 0, east_rad], at.position_m) * normal).sum(axis=1), abs=0.2
    )
    assert found.radial_m == pytest.approx(higher * np.linalg.norm(at.position_m, axis=1), abs=0.5)


def test_lone_states_are_matched_to_their_own_track_even_at_the_poles(design):
    lone = moved(
        design.at(design.cycle.start_ns + np.arange(300) * 4001 * SECOND_NS),
        higher=1e-5,
        later_ns=99 * DAY_NS,
    )
    found, unmatched = offsets_everywhere(lone, design.cycle)
    assert (len(found.time_ns), unmatched) == (300, 0)
    assert np.abs(found.normal_m).max() < 0.01
    assert found.radial_m == pytest.approx(70.06, abs=0.15)


def test_one_lone_state_against_another(design):
    time_ns = design.cycle.start_ns + 1234 * SECOND_NS
    reference, actual = design.at(time_ns), moved(design.at(time_ns + 9 * SECOND_NS), later_ns=28 * DAY_NS)
    for found in (offsets_at(actual, reference, time_ns), offsets_everywhere(actual, reference)[0]):
        assert [*found.normal_m, *found.radial_m] == pytest.approx([0, 0], abs=0.02)


def test_a_lone_state_is_scored_at_its_own_time_inside_the_references_span(design):
    late = moved(design.at(design.cycle.start_ns + DAY_NS), higher=1e-5, later_ns=45 * SECOND_NS)
    assert offsets_at(late, design.cycle, late.start_ns).radial_m == pytest.approx([70.06], abs=0.15)


def test_the_role_agrees_with_the_linear_formula(fly, design):
    offset = {"inclination_m": 300, "longitude_m": 200, "semi_major_axis_m": 1}
    run = fly(plant=GRAVITY_ONLY | {"offset": offset}, days=0.3)
    elements = mean_elements(run.read(TRUE_ORBIT).ephemeris())
    mean = element_offsets(elements, design.table, design.cycle_ns)
    errors = run.read(TUBE_ERRORS)
    errors = errors.select(np.abs(errors.time_ns - elements.node_time_ns[1]) < 2900 * SECOND_NS)
    u = errors.latitude_argument_rad
    normal_m = mean.inclination_m[1] * np.sin(u) - mean.longitude_m[1] * 0.9792 * np.cos(u)
    radial_m = (
        mean.semi_major_axis_m[1]
        - mean.eccentricity_x_m[1] * np.cos(u)
        - mean.eccentricity_y_m[1] * np.sin(u)
    )
    assert errors.rows >= 11
    assert errors.normal_m == pytest.approx(normal_m, abs=5)
    assert errors.radial_m == pytest.approx(radial_m, abs=3)


def test_every_plane_is_scored_once_whatever_the_windows(fly):
    tables = {"days": 0.25, "plant": GRAVITY_ONLY, "burns": [burn(2, along_track=0.3)]}
    long, short = fly(**tables), fly(window_s=50, **tables)
    assert fly(rebuild=True, **tables).digest == long.digest
    errors = short.read(TUBE_ERRORS)
    assert np.diff(errors.time_ns) / SECOND_NS == pytest.approx(5843.5 / 12, abs=5)
    assert errors.normal_m == pytest.approx(long.read(TUBE_ERRORS).normal_m, abs=0.05)


def test_with_no_control_the_orbit_leaves_the_tube_and_is_still_scored(fly):
    run = fly(days=6)
    errors = run.read(TUBE_ERRORS)
    assert kinds(run) == ["tube_left"]
    assert errors.rows == pytest.approx(6 * 207 / 14 * 12, abs=1)
    assert np.abs(errors.normal_m).max() > 1000


def test_scoring_goes_on_far_from_the_reference(fly):
    errors = fly(days=6, plant={"degree": 4, "forces": [], "offset": {"semi_major_axis_m": -40e3}}).read(
        TUBE_ERRORS
    )
    assert errors.rows == pytest.approx(6 * 14.91 * 12, rel=0.01)
    assert errors.radial_m.max() < -20e3


def test_a_published_reference_is_used_and_survives_a_restart(design):
    clock = Clock(design.cycle.start_ns, design.cycle.start_ns + DAY_NS, DAY_NS // 2)
    context = Context("tube_score", clock, wired=frozenset({REFERENCE.name}))
    higher = Reference.from_design(replace(design, cycle=moved(design.cycle, higher=1e-5)))
    role = TubeScore(TubeScoreSettings(), context)
    for index, sent in enumerate(({REFERENCE: higher}, {})):
        window = clock.window(index)
        truth = TrueOrbit.of(design.cycle.between(window.start_ns, window.end_ns))
        errors = role.step(window, Inputs({TRUE_ORBIT: truth, **sent}))[TUBE_ERRORS]
        assert errors.rows >= 88
        assert errors.radial_m == pytest.approx(-70.06, abs=0.15)
        saved = codec.pack(role.state)
        role = TubeScore(TubeScoreSettings(), context)
        role.state = role.state_model.model_validate(codec.unpack(saved))


def test_a_run_and_its_export_get_the_same_score(tmp_path, reference_file):
    flown = {
        "source": "<script>x</script>",
        "span_start": hours_in(0),
        "span_end": hours_in(12),
        "inside_percent": 99.7,
    }
    tables = {"gps": {}, "gps_nav": {}, "tube_score": {"radius_m": 100, "flown": flown}}
    orbitwin(
        "run", scenario_file(tmp_path, burns=[burn(5, along_track=0.03)], **tables), "--out", tmp_path / "run"
    )
    summary = json.loads((tmp_path / "run/summary.json").read_text())
    ours = summary["tube_score"]
    orbitwin("export", tmp_path / "run", "truth", "-o", tmp_path / "truth.oem")
    files = orbitwin_json("tube", tmp_path / "truth.oem", "--reference", reference_file, "--radius", 100)
    for key in ("checkpoints", "inside_percent", "rms_normal_m", "rms_radial_m", "max_m"):
        assert files[key] == pytest.approx(ours[key], abs=0.02)
    assert (ours["requirement_met"], ours["manual_burns"], ours["span_in_plane_burns"]) == (False, 1, 0)
    assert summary["gps_nav"]["descending_node_local_time_h"] == pytest.approx(12, abs=0.01)
    report = (tmp_path / "run/report.html").read_text()
    assert "Cross-section of the tube" in report
    assert "<script>x" not in report


def test_a_run_shorter_than_any_checkpoint_has_a_report(tmp_path):
    scenario = scenario_file(tmp_path, days=1e-5, gps={}, gps_nav={}, tube_score={})
    summary = orbitwin_json("run", scenario, "--out", tmp_path / "run")
    assert (summary["tube_score"]["inside_percent"], summary["gps_nav"]["revolutions"]) == (None, 0)


def test_the_command_refuses_what_it_cannot_score(design, tmp_path):
    one, other, output = (tmp_path / name for name in ("one.csv", "other.csv", "errors.csv"))
    write_orbit(one, design.cycle.take(slice(10)))
    write_orbit(other, design.cycle.take(slice(97, 107)))
    with pytest.raises(InputError, match="share a ground track"):
        tube([other], one, output=output)
    with pytest.raises(InputError, match="no state at 2020"):
        tube([one], one, at="2020-01-01")
    with pytest.raises(InputError, match="--radius"):
        tube([one], one, radius_m=-1)
    write_orbit(
        other, replace(design.cycle.take(slice(1)), position_m=[42164e3, 0, 0], velocity_m_s=[0, 1, 0])
    )
    with pytest.raises(InputError, match="no tube"):
        tube([other], other, output=output)
    assert not output.exists()
    assert tube([one], one, at=format_time(design.cycle.start_ns)).data["normal_m"] == pytest.approx(
        0, abs=1e-6
    )


@pytest.mark.parametrize("name", ["pass.csv", "reference.csv"])
def test_the_command_never_writes_over_an_input(design, tmp_path, name):
    flown, reference = tmp_path / "pass.csv", tmp_path / "reference.csv"
    for path in (flown, reference):
        write_orbit(path, design.cycle.take(slice(10)))
    with pytest.raises(InputError, match="also an input"):
        tube([flown], reference, output=tmp_path / name)
    assert flown.read_bytes() == reference.read_bytes()


def test_a_chosen_satellite_is_scored_against_a_reference_of_another_name(design, tmp_path):
    stretch = design.cycle.take(slice(10))
    orbits = {"A": moved(stretch, higher=1e-5), "B": stretch, "reference": stretch}
    for name, orbit in orbits.items():
        write_orbit(tmp_path / f"{name}.oem", replace(orbit, name=name))
    found = tube(
        [tmp_path / "A.oem", tmp_path / "B.oem"], tmp_path / "reference.oem", reading={"sat": "A"}
    ).data
    assert found["rms_radial_m"] == pytest.approx(70, abs=0.5)


def test_sentinel_1a_passes_match_the_gamma_processor(flight_data):
    folder = flight_data / "repeat-pass"
    rows = list(csv.DictReader((folder / "s1a-expected.csv").read_text().splitlines()))
    assert len(rows) == 4
    for row in rows:
        found = tube([folder / row["actual"]], folder / row["reference"], at=row["reference_time_utc"]).data
        assert found["normal_m"] == pytest.approx(float(row["normal_m"]), abs=0.5)
        assert found["radial_m"] == pytest.approx(float(row["radial_m"]), abs=0.5)


def test_nine_years_of_real_alos2_passes_lie_in_our_tube(flight_data, reference_file, tmp_path):
    passes = flight_data / "repeat-pass/alos2-path161.csv"
    found = tube([passes], reference_file, output=tmp_path / "errors.csv", reading={"frame": "ITRF"}).data
    rows = list(csv.DictReader((tmp_path / "errors.csv").read_text().splitlines()))
    assert found["checkpoints"] == len(rows) == 75
    assert found["inside_percent"] == 100 * sum(float(row["total_m"]) <= 500 for row in rows) / 75 >= 90

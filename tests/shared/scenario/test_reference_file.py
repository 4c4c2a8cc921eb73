"""A scenario that takes the operator's own reference from a file."""

from dataclasses import replace

import numpy as np
import pytest

from orbitwin.astro.forces.model import Forces
from orbitwin.astro.propagation.propagator import OrbitState, propagate, sample_times
from orbitwin.astro.repeat.supplied import cycle_of
from orbitwin.astro.time import DAY_NS, HOUR_NS, SECOND_NS, format_time
from orbitwin.base.errors import InputError
from orbitwin.formats.orbit_files import write_orbit
from orbitwin.messages.subjects import TRUE_BURNS, TUBE_ERRORS
from orbitwin.roles.harness import step_scenario
from orbitwin.roles.loading import check_scenario, load_scenario
from support.repeat import TUBE_CONTROL, inclined_orbit, inclined_table
from support.tube import scenario_file


@pytest.fixture(scope="module")
def design():
    return inclined_orbit(29, 2, 45).design()


def sampled(design, cycles, step_s=60, late_s=1234):
    start_ns = design.cycle.start_ns + late_s * SECOND_NS
    return design.at(sample_times(start_ns, start_ns + round(cycles * design.cycle_ns), step_s)[:-1])


def from_file(folder, orbit, name="own.csv", cycle=(29, 2), **keys):
    write_orbit(folder / name, orbit)
    repeat = {"revolutions": cycle[0], "days": cycle[1], "reference": {"file": name, **keys}}
    scenario = load_scenario(scenario_file(folder, orbit={"repeat": repeat}))
    (folder / name).unlink()  # A stored scenario carries its files.
    return check_scenario(scenario.data()).mission.orbit.repeat


@pytest.mark.parametrize(
    ("name", "change", "cycles", "step_s"),
    [
        ("inertial.oem", lambda orbit: orbit.to_frame("EME2000"), 1.3, 120),
        ("positions.csv", lambda orbit: replace(orbit, velocity_m_s=None), 1, 30),
    ],
)
def test_a_file_gives_the_reference_that_it_was_written_from(tmp_path, design, name, change, cycles, step_s):
    orbit = change(sampled(design, cycles, step_s))
    assert cycle_of(orbit) == (29, 2)
    repeat = from_file(tmp_path, orbit, name)
    time_ns = design.cycle.start_ns + np.arange(50) * 7 * HOUR_NS
    assert np.abs(repeat.design().at(time_ns).position_m - design.at(time_ns).position_m).max() < 2
    assert len(repeat.design().table.node_time_ns) == 29
    at_node = design.at(repeat.anchor_node_ns)
    assert abs(at_node.position_m[0, 2]) < 2
    assert at_node.velocity_m_s[0, 2] < 0


def test_a_file_can_be_dated_anew(tmp_path, design):
    orbit = sampled(design, 1)
    repeat = from_file(tmp_path, orbit, start=format_time(orbit.start_ns + 1000 * DAY_NS))
    assert repeat.design().at(orbit.start_ns + 1000 * DAY_NS).position_m[0] == pytest.approx(
        orbit.position_m[0], abs=1
    )


def test_a_small_gap_is_shared_between_the_ends(tmp_path, design):
    orbit = sampled(design, 1.001)
    rising = 1 + np.linspace(0, 40, len(orbit))[:, None] / np.linalg.norm(orbit.position_m, axis=1)[:, None]
    orbit = replace(orbit, position_m=orbit.position_m * rising)
    closed = from_file(tmp_path, orbit).design()
    assert closed.closing_gap_m == pytest.approx(40, abs=1)
    moved_m = np.linalg.norm(closed.at(orbit.time_ns).position_m - orbit.position_m, axis=1)
    assert moved_m[0] == pytest.approx(20, abs=2)
    assert np.array_equal(closed.cycle.position_m[0], closed.cycle.position_m[-1])


def too_high(design):
    start = design.at(design.cycle.start_ns).to_frame("GCRF")
    state = OrbitState(start.start_ns, start.position_m[0], start.velocity_m_s[0] * (1 + 2e-6))
    return propagate(state, start.start_ns + 2 * DAY_NS, Forces.gravity_only(70))


@pytest.mark.parametrize(
    ("make", "cycle", "reason"),
    [
        (lambda design: sampled(design, 0.9), (29, 2), "covers 1.77 days.*whole cycle"),
        (lambda design: sampled(design, 0.03), (29, 2), "under two whole revolutions"),
        (lambda design: sampled(design, 1).take(np.r_[0:900, 1000:2800]), (29, 2), "no gap"),
        (lambda design: sampled(design, 1, step_s=1500), (29, 2), "few minutes"),
        (lambda design: sampled(design, 1), (29, 3), "14.5000 revolutions a nodal day"),
        (lambda design: sampled(design, 1), (15, 1), "does not close"),
        (too_high, (29, 2), "does not close: after 29 revolutions it is [0-9]{3} m"),
    ],
)
def test_a_file_that_is_no_closed_cycle_is_refused(tmp_path, design, make, cycle, reason):
    with pytest.raises(InputError, match=f"the reference own.csv: .*{reason}"):
        from_file(tmp_path, make(design), cycle=cycle).design()


def test_a_run_on_the_file_is_the_run_on_its_design(tmp_path, design):
    write_orbit(tmp_path / "own.oem", sampled(design, 1))
    plant = {"offset": {"longitude_m": 200, "semi_major_axis_m": -10}}
    tables = [inclined_table(29, 2, 45), {"revolutions": 29, "days": 2, "reference": {"file": "own.oem"}}]
    designed, supplied = (
        step_scenario(scenario_file(tmp_path, days=3, orbit={"repeat": table}, plant=plant, **TUBE_CONTROL))
        for table in tables
    )
    assert len(supplied.read(TRUE_BURNS).burns) == len(designed.read(TRUE_BURNS).burns) > 0
    assert supplied.read(TUBE_ERRORS).normal_m == pytest.approx(designed.read(TUBE_ERRORS).normal_m, abs=5)

"""A reference whose eccentricity vector is not the frozen one, flown in the full force model."""

import math
import re

import numpy as np
import pytest

from orbitwin.astro.time import DAY_NS, HOUR_NS, SECOND_NS, parse_time
from orbitwin.base.errors import DataWarning
from orbitwin.formats.orbit_files import write_orbit
from orbitwin.messages.subjects import ELEMENT_ERRORS, TRUE_BURNS, TUBE_ERRORS
from orbitwin.roles.harness import step_scenario
from orbitwin.roles.loading import load_scenario

CIRCULAR = "orbit.repeat.eccentricity_vector=[0, 0]"
NO_BURNS = "ekf_od=false", 'tube_controller.autonomy="C"'


def figure(pattern, caught):
    (text,) = {str(warning.message) for warning in caught}
    return float(re.search(pattern, text)[1].replace(",", ""))


def test_the_warning_gives_the_rate_at_which_the_orbit_leaves():
    with pytest.warns(DataWarning, match="500 m cannot be held.* from the frozen one") as caught:
        run = step_scenario("alos2", CIRCULAR, "run.days=3", "ekf_od=false")
    errors = run.read(ELEMENT_ERRORS)
    moved_m = math.hypot(np.ptp(errors.eccentricity_x_m), np.ptp(errors.eccentricity_y_m))
    flown_m_day = moved_m / (np.ptp(errors.time_ns) / DAY_NS)
    assert figure(r"by (\S+) m a day", caught) == pytest.approx(flown_m_day, rel=0.05)
    assert run.read(TUBE_ERRORS).distance_m().max() > 1000


def test_the_predictive_law_spends_what_the_warning_says():
    off = "orbit.repeat.eccentricity_vector=[0, 0.0009]"
    with pytest.warns(DataWarning, match="500 m may not be held") as caught:
        run = step_scenario("alos2-predictive", off, "run.days=20", "ekf_od=false")
    burns = [burn for burn in run.read(TRUE_BURNS).burns if burn.time_ns > run.clock.start_ns + 8 * DAY_NS]
    spent_m_s_day = sum(abs(burn.dv_rtn_m_s[1]) for burn in burns) / 12
    assert figure(r"that takes (\S+) m/s", caught) == pytest.approx(spent_m_s_day, rel=0.25)


@pytest.mark.parametrize(
    ("scenario", "vector", "warned"),
    [("alos2", [0, 0.00117], False), ("sentinel3", [0, 0.0009], False), ("sentinel3", [0, 0], True)],
)
def test_a_small_offset_draws_no_warning_and_a_band_allows_more(scenario, vector, warned, recwarn):
    step_scenario(scenario, f"orbit.repeat.eccentricity_vector={vector}", "run.days=0.1")
    assert any("from the frozen one" in str(warning.message) for warning in recwarn) == warned


@pytest.mark.parametrize(("scenario", "off_m"), [("sentinel1", 0), ("sentinel1", 300), ("alos2", 900)])
def test_a_reference_from_a_file_is_checked_too(tmp_path, scenario, off_m, recwarn):
    frozen = load_scenario(scenario, ["orbit.repeat.eccentricity_vector=false"]).mission.orbit.repeat
    x, y = frozen.design().eccentricity_vector
    vector = x + off_m / frozen.design().semi_major_axis_m, y
    moved = frozen.model_copy(update={"eccentricity_vector": vector}).design()
    time_ns = moved.cycle.start_ns + np.arange(0, moved.cycle_ns, 120 * SECOND_NS) + 5 * HOUR_NS
    write_orbit(tmp_path / "own.csv", moved.at(time_ns))
    load_scenario(scenario, [f'orbit.repeat.reference.file="{tmp_path / "own.csv"}"'])
    caught = [warning for warning in recwarn if "from the frozen one" in str(warning.message)]
    assert (figure(r"own.csv is (\S+) m", caught) if caught else 0) == pytest.approx(off_m, abs=10)


def test_an_unknown_burn_is_not_taken_for_a_change_of_drag():
    at = "2014-08-03T11:00:00"
    flight = "run.days=4", *NO_BURNS, f"burns=[{{at={at}, dv_rtn_m_s=[0, 0.04, 0]}}]"
    frozen = step_scenario("alos2", *flight).read(ELEMENT_ERRORS)
    with pytest.warns(DataWarning, match="from the frozen one"):
        run = step_scenario("alos2", CIRCULAR, *flight)
    (jump,) = [event for event in run.events() if event.kind == "orbit_jumped"]
    assert 0 < jump.time_ns - parse_time(at) < 4 * HOUR_NS
    errors = run.read(ELEMENT_ERRORS)
    last_day = errors.time_ns > run.clock.end_ns - DAY_NS
    # The two flights start some metres apart in height.
    apart_m = errors.semi_major_axis_m - frozen.semi_major_axis_m
    assert apart_m[last_day] == pytest.approx(apart_m[errors.time_ns < parse_time(at)][-1], abs=3)
    assert errors.decay_m_day[last_day] == pytest.approx(frozen.decay_m_day[last_day], abs=5)


def test_the_measured_eccentricity_leaves_the_table_smoothly():
    with pytest.warns(DataWarning, match="from the frozen one"):
        errors = step_scenario("alos2", CIRCULAR, "run.days=2", *NO_BURNS).read(ELEMENT_ERRORS)
    assert np.abs(np.diff([errors.eccentricity_x_m, errors.eccentricity_y_m], 2)).max() < 4

"""`orbitwin avoid`. satkit makes each ephemeris with forces of its own, and flies each plan."""

import functools
from dataclasses import replace

import numpy as np
import pytest

from orbitwin.astro.time import DAY_NS, HOUR_NS, SECOND_NS, format_time, parse_time
from orbitwin.base.errors import InputError
from orbitwin.cli.commands.propagate import propagate
from orbitwin.formats.orbit_files import read_orbit, write_orbit
from orbitwin_services.slot_manager.conjunctions.avoid_cli import Trust
from orbitwin_services.slot_manager.conjunctions.cli import conjunction
from orbitwin_services.slot_manager.conjunctions.from_files import inputs
from support import conjunctions as made
from support.astro import EPOCH_NS, GEO, HEO, LEO, orbit
from support.avoiding import PeerFlight, plan
from support.command import orbitwin_json

TARGET_PC = 1e-8
FLIGHT = PeerFlight(LEO)
SPACECRAFT = """version = 1
extends = "alos2"
[spacecraft]
mass_kg = 100
thrust_n = 0.001
specific_impulse_s = 1500
longest_burn_s = 900
"""


@functools.cache
def usual():
    """Return ten hours of a low orbit, and an object that it meets after eight."""
    return FLIGHT.ephemeris(10), FLIGHT.threat(8)


def flown_pcs(folder, result, threats, flight=FLIGHT):
    """Return the peer's Pc after the burns, which must be the one reported."""
    burnt = flight.with_burns_of(folder / "burns.opm")
    pcs = [threat.pc_after(burnt) for threat in threats]
    assert [item["pc_after"] for item in result["conjunctions"]] == pytest.approx(pcs, rel=0.05, abs=1e-13)
    return pcs


def distance_after_return_m(folder, flight=FLIGHT):
    burnt = flight.with_burns_of(folder / "burns.opm")
    later_ns = [burnt.burns[-1][0] + 2 * HOUR_NS]
    return np.linalg.norm((burnt.states(later_ns) - flight.states(later_ns))[0, :3])


@pytest.mark.parametrize(
    ("start", "hours", "crossing_deg", "within_m"),
    [
        pytest.param(LEO, 8, 179, 3, id="head-on"),
        pytest.param(orbit(6_658e3, 0.001, 96.6, 20, 90, 0), 8, 100, 100, id="280 km"),
        pytest.param(GEO, 30, 12, 3, id="geostationary"),
        pytest.param(HEO, 20, 100, 3, id="eccentric"),
    ],
)
def test_the_plan_clears_the_object_and_returns(tmp_path, start, hours, crossing_deg, within_m):
    flight = PeerFlight(start)
    threat = flight.threat(hours, crossing_deg=crossing_deg)
    result = plan(tmp_path, [threat.message()], flight.ephemeris(hours + 1))
    assert (result["outcome"], result["exit_code"]) == ("avoided", 0)
    assert result["conjunctions"][0]["pc_before"] == pytest.approx(threat.pc_after(flight), rel=1e-3)
    assert flown_pcs(tmp_path, result, [threat], flight)[0] < TARGET_PC
    assert result["avoidance_dv_m_s"] < 0.05
    assert distance_after_return_m(tmp_path, flight) < within_m


def test_propagate_flies_the_opm_and_conjunction_confirms_the_pc(tmp_path):
    ephemeris, threat = usual()
    write_orbit(tmp_path / "orbit.csv", ephemeris.to_frame("ITRF"))
    cdm = made.written(tmp_path, made.as_json(threat.message(swapped=True)))
    printed = orbitwin_json("avoid", cdm, "--orbit", tmp_path / "orbit.csv", "-o", tmp_path / "burns.xml")
    (event,) = printed["conjunctions"]
    assert (event["ours"], event["other"], len(printed["burns"])) == ("SATELLITE", "DEBRIS", 3)
    propagate(tmp_path / "burns.xml", 0.4, tmp_path / "after.oem")
    after = read_orbit(tmp_path / "after.oem").at(threat.tca_ns)
    moved = replace(threat, own=np.append(after.position_m, after.velocity_m_s))
    (found,) = conjunction([made.written(tmp_path, made.as_kvn(moved.message(MISS_DISTANCE=None)))]).data[
        "conjunctions"
    ]
    assert found["pc"] == pytest.approx(event["pc_after"], rel=0.5)


def test_several_events_are_cleared_by_their_newest_messages(tmp_path):
    threats = [FLIGHT.threat(5), FLIGHT.threat(7, -20, 160), FLIGHT.threat(7, 400), FLIGHT.threat(9, 10, 40)]
    messages = [
        threat.message(row + 2, CREATION_DATE="2015-03-09T22:00:00") for row, threat in enumerate(threats)
    ]
    outdated = FLIGHT.threat(5, miss_m=900).message(2)
    unusable = replace(threats[0], other_sigma_m=(0, 0, 0)).message(9)
    result = plan(tmp_path, [outdated, unusable, *messages], usual()[0])
    outcomes = [item["outcome"] for item in result["conjunctions"]]
    assert outcomes == ["avoided", "avoided", "no burn needed", "avoided"]
    assert (result["superseded_messages"], len(result["refused"]), result["exit_code"]) == (1, 1, 2)
    first, second, harmless, last = flown_pcs(tmp_path, result, threats)
    assert max(first, second, last) < TARGET_PC
    assert harmless < 1e-5


def test_a_burn_does_not_lead_into_another_object(tmp_path):
    ephemeris, threat = usual()
    plan(tmp_path, [threat.message()], ephemeris)
    in_the_way = FLIGHT.with_burns_of(tmp_path / "burns.opm").threat(7.9)
    in_the_way = replace(in_the_way, own=FLIGHT.states([in_the_way.tca_ns])[0])
    result = plan(tmp_path, [threat.message(), in_the_way.message(3)], ephemeris)
    other_pc, pc = flown_pcs(tmp_path, result, [in_the_way, threat])
    assert other_pc < 1e-5
    assert pc < TARGET_PC


def test_a_harmless_event_gets_no_burn(tmp_path):
    result = plan(tmp_path, [FLIGHT.threat(8, miss_m=200).message()], usual()[0])
    assert (result["outcome"], result["burns"], result["exit_code"]) == ("no burn needed", [], 0)


def test_a_weak_thruster_fires_several_times_between_observations(tmp_path):
    ephemeris, threat = usual()
    (tmp_path / "plan.csv").write_text("start_utc,end_utc\n2015-03-10T00:00:00,2015-03-10T01:00:00\n")
    (tmp_path / "craft.toml").write_text(SPACECRAFT + '[slot_manager]\nplan = "plan.csv"\n')
    result = plan(tmp_path, [threat.message()], ephemeris, scenario=str(tmp_path / "craft.toml"))
    avoiding = [burn for burn in result["burns"] if burn["purpose"].startswith("avoids")]
    assert len(avoiding) > 1
    assert parse_time(avoiding[0]["ignition_utc"]) > EPOCH_NS + HOUR_NS
    for burn in result["burns"]:
        assert burn["duration_s"] <= 900
        assert abs(burn["dv_rtn_m_s"][1]) / burn["duration_s"] == pytest.approx(1e-5, rel=1e-3)
    assert flown_pcs(tmp_path, result, [threat])[0] < TARGET_PC
    assert distance_after_return_m(tmp_path) < result["offset_after_return_m"] + 5 < 50


@pytest.mark.parametrize(
    ("minutes", "options", "cause"),
    [
        (3, {}, "it is too late"),
        (20, {"largest_m_s": 0.01}, "and the largest burn"),
        (60, {"thrust_n": 1e-4, "mass_kg": 1000}, "the thruster is too weak"),
    ],
)
def test_what_cannot_be_avoided_is_said_with_its_cause(tmp_path, minutes, options, cause):
    ephemeris, threat = usual()
    not_before = format_time(threat.tca_ns - minutes * 60 * SECOND_NS)
    result = plan(tmp_path, [threat.message()], ephemeris, not_before=not_before, **options)
    assert (result["outcome"], result["burns"], result["exit_code"]) == ("not avoided", [], 1)
    assert cause in result["said"]


def test_no_burn_is_planned_before_it_can_be_commanded(tmp_path, monkeypatch):
    ephemeris, threat = usual()

    def first_ignition_ns(states, **changes):
        result = plan(tmp_path, [threat.message(**changes)], states, no_return=True)
        (burn,) = result["burns"]
        return parse_time(burn["ignition_utc"])

    assert first_ignition_ns(ephemeris, CREATION_DATE="2015-03-10T05:00:00") >= EPOCH_NS + 6 * HOUR_NS
    assert first_ignition_ns(ephemeris.between(EPOCH_NS, threat.tca_ns - 1)) < threat.tca_ns - 600 * SECOND_NS
    monkeypatch.setattr(inputs, "_clock_ns", lambda: EPOCH_NS + 6 * HOUR_NS)
    assert first_ignition_ns(ephemeris) >= EPOCH_NS + 7 * HOUR_NS


def noisy(states):
    random = np.random.default_rng(1)
    position_m, velocity_m_s = random.normal([states.position_m, states.velocity_m_s], [[[3]], [[0.03]]])
    return replace(states, position_m=position_m, velocity_m_s=velocity_m_s)


@pytest.mark.parametrize(
    ("change", "warning"),
    [
        pytest.param(lambda states: states.take(slice(0, 1)), "The rest is predicted with", id="one state"),
        pytest.param(lambda states: states.take(slice(0, 240)), "drag that fit it", id="short"),
        pytest.param(lambda states: states.take(slice(7, None, 15)), "", id="coarse"),
        pytest.param(lambda states: states.take(np.r_[:400, 550:600]), "has a gap", id="gap"),
        pytest.param(noisy, "an orbit is fitted", id="fixes"),
    ],
)
def test_an_orbit_that_is_no_whole_ephemeris(tmp_path, change, warning):
    ephemeris, threat = usual()
    result = plan(tmp_path, [threat.message()], change(ephemeris), no_return=True)
    assert warning in result["said"]
    assert result["model_gap_m"] < 100
    assert threat.pc_after(FLIGHT.with_burns_of(tmp_path / "burns.opm")) < TARGET_PC


def test_where_the_orbit_and_the_message_disagree_the_plan_clears_both(tmp_path):
    ephemeris, threat = usual()
    late = PeerFlight(replace(LEO, time_ns=EPOCH_NS + SECOND_NS // 8))
    result = plan(tmp_path, [threat.message()], late.ephemeris(10))
    assert "m along" in result["said"]
    for flight in (FLIGHT, late):
        assert threat.pc_after(flight.with_burns_of(tmp_path / "burns.opm")) < TARGET_PC
    far = replace(ephemeris, time_ns=ephemeris.time_ns + 2 * SECOND_NS)
    assert plan(tmp_path, [threat.message()], far)["outcome"] == "avoided"
    assert plan(tmp_path, [threat.message()], far, trust=Trust.ORBIT)["outcome"] == "no burn needed"


@pytest.mark.parametrize(
    ("change", "problem"),
    [
        (lambda states: replace(states, time_ns=states.time_ns + 18 * SECOND_NS), "18.0 s behind"),
        (lambda _: PeerFlight(HEO).ephemeris(9), "on another path"),
        (lambda states: states.take(slice(500, None)), "Give an earlier orbit"),
        (lambda states: replace(states, time_ns=states.time_ns - 30 * DAY_NS), "Give a newer orbit"),
    ],
)
def test_an_orbit_that_is_not_the_messages_is_refused(tmp_path, change, problem):
    ephemeris, threat = usual()
    with pytest.raises(InputError, match=problem):
        plan(tmp_path, [threat.message()], change(ephemeris))
    assert not (tmp_path / "burns.opm").exists()


def test_a_small_pc_that_cannot_be_trusted_is_unconfirmed(tmp_path):
    ephemeris, threat = usual()
    speck = {"AREA_PC": "0.01"}
    doubtful = {
        "too slow": FLIGHT.threat(8, crossing_deg=0.02).message(),
        "are assumed": replace(threat, own_sigma_m=(0, 0, 0)).message(),
        "is a default": threat.message(two={"COVARIANCE_METHOD": "DEFAULT"}),
        "states Pc 4.7e-03": threat.message(
            one=speck, two=speck, COMMENT_RADIUS=None, COLLISION_PROBABILITY="4.7e-3"
        ),
    }
    for cause, message in doubtful.items():
        result = plan(tmp_path, [message], ephemeris, no_return=True)
        assert (result["outcome"], result["exit_code"]) == ("unconfirmed", 1)
        assert cause in result["said"]


def test_the_orbits_covariance_stands_in_for_the_messages(tmp_path):
    ephemeris, threat = usual()
    covariance = np.tile(np.diag([40.0**2] * 3 + [1e-4] * 3), (len(ephemeris), 1, 1))
    message = replace(threat, own_sigma_m=(0, 0, 0)).message()
    result = plan(tmp_path, [message], replace(ephemeris, covariance=covariance), no_return=True)
    assert result["outcome"] == "avoided"
    assert flown_pcs(tmp_path, result, [replace(threat, own_sigma_m=(40, 40, 40))])[0] < TARGET_PC

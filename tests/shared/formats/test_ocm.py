from dataclasses import replace

import brahe
import ccsds_ndm
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from orbitwin.astro.time import format_times, parse_time
from orbitwin.base.errors import InputError
from orbitwin.formats.orbit_files import read_orbit
from support.formats import assert_same_orbit, instants, orbit_at, random_covariance, saved, with_warnings

SECONDS = np.arange(0.0, 600.0, 60.0)
ORBIT = orbit_at(SECONDS)
STATES_KM = np.hstack([ORBIT.position_m, ORBIT.velocity_m_s]) / 1e3


def block(tag, times, rows, **keywords):
    lines = [f"{key} = {value}" for key, value in keywords.items()]
    lines += [
        " ".join([str(time), *(f"{x:.15e}" for x in row)]) for time, row in zip(times, rows, strict=True)
    ]
    return "\n".join([f"{tag}_START", *lines, f"{tag}_STOP\n"])


def trajectory(times=SECONDS, rows=STATES_KM, frame="GCRF", kind="CARTPV", centre="EARTH", **more):
    return block("TRAJ", times, rows, CENTER_NAME=centre, TRAJ_REF_FRAME=frame, TRAJ_TYPE=kind, **more)


def ocm(*blocks, zero="2020-03-01T00:00:00"):
    head = "CCSDS_OCM_VERS = 3.0\nCREATION_DATE = 2020-03-01T00:00:00\nORIGINATOR = TEST\n"
    names = {"OBJECT_NAME": "TESTSAT", "OBJECT_DESIGNATOR": "44001"}
    return head + block("META", [], [], **names, TIME_SYSTEM="UTC", EPOCH_TZERO=zero) + "".join(blocks)


@given(st.sampled_from(["LTM", "UTM", "FULL"]), st.booleans(), st.booleans(), st.integers(0, 9))
def test_states_and_covariance_as_kvn_and_as_a_peer_writes_xml(tmp_path_factory, order, dated, as_xml, row):
    times = format_times(ORBIT.time_ns) if dated else SECONDS
    matrix = random_covariance(1, seed=row)[0]
    places = {"LTM": np.tril_indices(6), "UTM": np.triu_indices(6), "FULL": np.ones((6, 6), dtype=bool)}
    keywords = {"COV_REF_FRAME": "GCRF", "COV_TYPE": "CARTPV", "COV_ORDERING": order}
    text = ocm(trajectory(times), block("COV", [times[row]], [matrix[places[order]] / 1e6], **keywords))
    text = ccsds_ndm.from_str(text).to_str("xml") if as_xml else text
    orbit = read_orbit(saved(tmp_path_factory.mktemp("ocm"), text), sat="44001")
    assert_same_orbit(orbit, ORBIT)
    assert orbit.name == "TESTSAT"
    assert np.flatnonzero(orbit.has_covariance).tolist() == [row]
    np.testing.assert_allclose(orbit.covariance[row], matrix, rtol=1e-12)


def test_metres_accelerations_and_mixed_times(tmp_path):
    times = [*format_times(ORBIT.time_ns[:3]), *(SECONDS[3:] - 3600)]
    rows = np.hstack([STATES_KM * 1e3, STATES_KM[:, :3]])
    units = "[ m, m, m, m/s, m/s, m/s, m/s**2, m/s**2, m/s**2 ]"
    text = ocm(trajectory(times, rows, kind="CARTPVA", TRAJ_UNITS=units), zero="2020-03-01T01:00:00")
    assert_same_orbit(read_orbit(saved(tmp_path, text)), ORBIT)


@pytest.mark.parametrize("kind", ["KEPLERIAN", "KEPLERIANMEAN"])
def test_elements_give_a_peers_state(tmp_path, kind):
    degrees = brahe.AngleFormat.DEGREES
    mean_deg = (
        70.0 if kind == "KEPLERIANMEAN" else brahe.anomaly_true_to_mean(70.0, 0.1, angle_format=degrees)
    )
    state = brahe.state_koe_to_eci(np.array([8e6, 0.1, 50.0, 30.0, 40.0, mean_deg]), degrees)
    orbit = read_orbit(saved(tmp_path, ocm(trajectory([0], [[8000, 0.1, 50, 30, 40, 70]], kind=kind))))
    np.testing.assert_allclose(np.append(orbit.position_m, orbit.velocity_m_s), state, rtol=1e-8)


def test_frames_of_date_are_not_frozen_and_frames_of_epoch_are(tmp_path):
    epoch = {"TRAJ_FRAME_EPOCH": "2020-01-01T00:00:00"}
    for label, frame in (("TOD_EARTH", "TOD"), ("TEMEOFDATE", "TEME")):
        orbit = read_orbit(saved(tmp_path, ocm(trajectory(frame=label, **epoch))))
        assert_same_orbit(orbit, replace(ORBIT, frame=frame))
    for keywords, date in ((epoch, "2020-01-01"), ({}, "2020-03-01")):
        orbit, _ = with_warnings(read_orbit, saved(tmp_path, ocm(trajectory(frame="TOE_EARTH", **keywords))))
        then = replace(ORBIT, time_ns=np.full(10, parse_time(date)), frame="TOD").to_frame("GCRF")
        np.testing.assert_allclose(orbit.position_m, then.position_m, rtol=0, atol=1e-3)


def test_trajectories_are_cut_to_their_usable_spans_and_what_is_not_read_is_named(tmp_path):
    join = format_times(instants([300]))[0]
    text = ocm(
        trajectory(SECONDS[:8], STATES_KM[:8], USEABLE_STOP_TIME=join),
        trajectory(SECONDS[3:], STATES_KM[3:], USEABLE_START_TIME=join),
        block("COV", [0], [np.ones(21)], COV_TYPE="KEPLERIAN"),
        block("MAN", [300], [[1e-6]], MAN_COMPOSITION="TIME_RELATIVE, DV_X"),
    )
    orbit, warned = with_warnings(read_orbit, saved(tmp_path, text))
    assert_same_orbit(orbit, ORBIT)
    assert [len(part) for part in orbit.segments()] == [6, 5]
    assert "The covariance is dropped" in warned
    assert "manoeuvres are not read" in warned


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (ocm(), "needs .* a trajectory"),
        (ocm(trajectory())[:-20], ":10: no TRAJ_STOP"),
        (ocm(trajectory(rows=STATES_KM[:, :5])), ":14: expected a time and 6 numbers"),
        (ocm(trajectory(kind="GEODETIC")), ":13: TRAJ_TYPE is 'GEODETIC'"),
        (ocm(trajectory(centre="MARS")), "about MARS"),
        (ocm(trajectory(TRAJ_UNITS="[km,km,km]")), "TRAJ_UNITS must be"),
        (ocm(trajectory(kind="KEPLERIAN", ORB_AVERAGING="BROUWER")), "ORB_AVERAGING is 'BROUWER'"),
        (ocm(trajectory([0], [[8000, 1.5, 0, 0, 0, 0]], kind="KEPLERIAN")), "no closed orbit"),
    ],
    ids=range(8),
)
def test_refusals_name_the_cause(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        read_orbit(saved(tmp_path, text))

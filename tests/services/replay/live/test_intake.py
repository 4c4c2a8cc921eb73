"""What the feed takes, and when it lets a window be flown."""

import functools
import itertools
import json
import random
import tempfile
from pathlib import Path

import msgpack
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from orbitwin.astro.time import SECOND_NS, format_time, format_times
from orbitwin.base.errors import InputError
from orbitwin_services.replay.live.deliveries import read_delivery
from orbitwin_services.replay.live.draft import draft_of, load_for_live
from orbitwin_services.replay.live.inbox import Inbox
from orbitwin_services.replay.live.intake import Intake
from support.determination import START_NS
from support.live import shuffled_dumps

PLACE_M = [7e6, 0.0, 0.0]
NOON = "2014-08-01T12:00:00"
STATION_M = [6378137.0, 0, 0]


@functools.cache
def draft(*overrides):
    overrides = ("run.window_s=600", "ekf_od.position_sigma_rtn_m=[1,1,1]", *overrides)
    return draft_of(load_for_live("alos2", overrides), overrides, "sat")


def intake_in(folder, *overrides):
    return Intake(Inbox.create(Path(folder) / "inbox", {"draft": draft(*overrides)}))


def send(intake, kind, **fields):
    return intake.take(read_delivery(kind, json.dumps(fields).encode()))[0]


def fixes(intake, seconds, **more):
    """Each fix tells its own time in y."""
    labels = format_times(START_NS + np.rint(np.array(seconds) * SECOND_NS).astype(np.int64))
    positions_m = [[7e6, float(second) % 1e6, 0] for second in seconds]
    return send(intake, "fixes", **{"time_utc": labels, "position_itrf_m": positions_m, **more})


def flown_seconds(intake):
    parcels = [intake.parcel(index).fixes for index in range(intake.tally.ready)]
    return [y for parcel in parcels if parcel for y in parcel.position_itrf_m[:, 1].tolist()]


@settings(max_examples=20)
@given(st.integers(0, 10**6), st.sampled_from([0, 0.5, 100]), st.sampled_from([3, 40, 200]))
def test_every_row_is_flown_once_or_counted_as_late_and_a_closed_window_never_changes(seed, wait_h, size):
    seconds = np.arange(300) * 30
    with tempfile.TemporaryDirectory() as folder:
        intake, before = intake_in(folder, f"live.wait_h={wait_h}"), []
        for rows in shuffled_dumps(len(seconds), size, random.Random(seed)):
            fixes(intake, seconds[rows])
            intake = Intake(Inbox(Path(folder) / "inbox"))  # As after a kill.
            now = flown_seconds(intake)
            assert now[: len(before)] == before
            before = now
        send(intake, "end")
        flown, counts = flown_seconds(intake), intake.tally.counts
        assert flown == sorted(set(flown))
        assert (counts["taken"], counts["late"]) == (len(flown), len(seconds) - len(flown))
        assert wait_h < 100 or not counts["late"]
        intake.start_afresh()
        assert flown_seconds(intake) == seconds.tolist()


def test_a_window_is_flown_with_its_last_fix_if_they_are_regular_and_else_with_the_next(tmp_path):
    intake = intake_in(tmp_path)
    ready = [(fixes(intake, [second]), intake.tally.ready)[1] for second in range(0, 1200, 60)]
    assert ready == [0] * 9 + [1] * 10 + [2]
    jittered = itertools.takewhile(
        lambda second: second < 1800, np.arange(1201, 2000, 60) + np.arange(14) % 2
    )
    fixes(intake, list(jittered))
    assert intake.tally.ready == 2
    fixes(intake, [1801])
    assert intake.tally.ready == 3


def test_a_gap_is_waited_for_unless_the_sender_vouches_for_it(tmp_path):
    intake = intake_in(tmp_path, "live.wait_h=2")
    fixes(intake, range(0, 3600, 60))
    assert "missing from 2014-08-01T01:00:00" in fixes(intake, range(7200, 10800, 60)).waiting_for
    assert intake.tally.ready == 6
    send(intake, "fixes", from_utc="2014-08-01T01:00:00", until_utc="2014-08-01T02:00:00")
    assert intake.tally.ready == 18
    fixes(intake, range(14400, 22200, 60))
    assert intake.tally.ready == 37
    assert fixes(intake, range(10800, 14400, 60)).late == 60


def test_a_window_waits_for_every_stream_that_is_named(tmp_path):
    intake = intake_in(tmp_path, 'live.wait_for=["fixes","attitude"]')
    fixes(intake, range(0, 3600, 60))
    assert intake.tally.ready == 0
    time_ns = (START_NS + np.arange(1200) * SECOND_NS).tolist()
    send(intake, "attitude", time_ns=time_ns, quaternion_gcrf=[[0, 0, 0, 1]] * 1200)
    assert (intake.tally.ready, intake.parcel(1).attitude.rows) == (2, 600)


def test_a_wrong_time_tag_moves_no_clock(tmp_path):
    intake = intake_in(tmp_path)
    fixes(intake, [-20 * 86400, *range(0, 3600, 60), 30 * 86400])
    assert (intake.tally.start_ns, intake.tally.ready) == (START_NS, 5)
    for days in (100, -100):
        with pytest.raises(InputError, match="longest_gap_days"):
            fixes(intake, [3600, days * 86400])
    assert fixes(intake, range(3600, 7200, 60)).taken == 60


def test_a_jump_from_the_past_into_the_future_is_refused(tmp_path):
    now_s = np.datetime64("now", "s").astype(int).item()
    intake = intake_in(tmp_path)
    send(intake, "fixes", time_unix_s=now_s - 60, position_itrf_m=PLACE_M)
    with pytest.raises(InputError, match="into the future"):
        send(intake, "fixes", time_unix_s=now_s + 86400, position_itrf_m=PLACE_M)


def test_the_first_of_two_values_stands_and_raises_an_alarm(tmp_path):
    intake = intake_in(tmp_path)
    fixes(intake, [0, 60])
    assert fixes(intake, [0, 60]).repeated == 2
    other = {"time_utc": format_time(START_NS), "position_itrf_m": [7e6, 5, 0]}
    receipt, (remark,) = intake.take(read_delivery("fixes", msgpack.packb(other)))
    assert (receipt.conflicting, remark.level) == (1, "alarm")
    send(intake, "end")
    assert flown_seconds(intake) == [0, 60]
    with pytest.raises(InputError, match="ended"):
        fixes(intake, [120])


def test_a_burn_can_be_cancelled_and_planned_again(tmp_path):
    intake = intake_in(tmp_path)
    sizes = (0.1, 0.1, 0, 0.1)
    assert [send(intake, "burns", time_utc=NOON, dv_rtn_m_s=[0, dv, 0]).taken for dv in sizes] == [1, 0, 1, 1]


def test_the_three_kinds_of_time_agree():
    times = {"time_utc": "2014-08-01T09:00:00+09:00", "time_unix_s": 1406851200, "time_ns": START_NS}
    for key, value in times.items():
        delivery = read_delivery("fixes", json.dumps({key: value, "position_itrf_m": PLACE_M}).encode())
        assert delivery.samples.time_ns.tolist() == [START_NS]


@pytest.mark.parametrize(
    ("kind", "fields", "cause"),
    [
        ("fix", {}, "fixes"),
        ("fixes", {"position_itrf_m": [7000, 0, 0]}, "in metres"),
        ("fixes", {"position_itrf_m": [7e6, float("nan"), 0]}, "row 0"),
        ("fixes", {"position_itrf_m": ["7e6", "0", "0"]}, "3 numbers"),
        ("fixes", {"position_itrf_m": [PLACE_M, PLACE_M]}, "one for each time"),
        ("fixes", {"position_m": PLACE_M}, "position_itrf_m"),
        ("fixes", {"position_itrf_m": PLACE_M, "time_ns": 5}, "one of time_utc"),
        ("fixes", {"position_itrf_m": PLACE_M, "time_utc": None, "time_unix_s": 1.4e12}, "not a time"),
        ("fixes", {"position_itrf_m": PLACE_M, "time_utc": None, "time_ns": 4.6e17}, "integers"),
        ("fixes", {"position_itrf_m": PLACE_M, "time_utc": [NOON] * 20_001}, "1 to 20,000"),
        ("fixes", {"position_itrf_m": PLACE_M, "until_utc": NOON}, "before until_utc"),
        ("fixes", {"position_itrf_m": PLACE_M, "v": 2}, "version 2"),
        ("attitude", {"quaternion_gcrf": [0, 0, 0, 2]}, "length 1"),
        ("ranging", {"station": 0, "station_itrf_m": STATION_M}, "neither"),
        ("ranging", {"station": 0.5, "station_itrf_m": STATION_M, "range_m": 1e6}, "whole number"),
        ("burns", {"dv_rtn_m_s": [0, 1e4, 0]}, "impossible"),
        ("cdm", {"time_utc": None, "text": "hello"}, "not a CDM"),
    ],
)
def test_bad_telemetry_is_refused_with_its_cause(kind, fields, cause):
    with pytest.raises(InputError, match=cause):
        read_delivery(kind, json.dumps({"time_utc": NOON, **fields}).encode())


VALUES = st.recursive(
    st.none() | st.booleans() | st.floats() | st.integers() | st.just(NOON) | st.just(PLACE_M) | st.text(),
    lambda inner: st.lists(inner, max_size=3),
)
KEYS = ["time_utc", "time_ns", "time_unix_s", "position_itrf_m", "velocity_itrf_m_s", "from_utc", "until_utc"]


@given(st.dictionaries(st.sampled_from(KEYS), VALUES, max_size=2))
def test_any_json_is_refused_or_read_as_finite_positions(fields):
    try:
        sent = {"time_utc": NOON, "position_itrf_m": PLACE_M, **fields}
        samples = read_delivery("fixes", json.dumps(sent).encode()).samples
    except InputError:
        return
    assert np.isfinite(samples.values[:, :3]).all()

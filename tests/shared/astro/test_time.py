import erfa
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from orbitwin.astro import time
from orbitwin.astro.time import DAY_NS, SECOND_NS, format_times, parse_time, parse_times

INSTANTS = st.lists(st.integers(-27 * 365 * DAY_NS, 100 * 365 * DAY_NS), min_size=1, max_size=20)


def test_the_origin_is_midnight_tai():
    assert parse_time("2000-01-01T00:00:00", "tai") == 0
    assert parse_time("1999-12-31T23:59:28") == 0


@pytest.mark.parametrize("start", ["2016-12-31T23:59:57", "2016-12-31T17:59:58"])
def test_each_second_of_a_leap_day_has_its_own_label(start):
    time_ns = parse_time(start) + SECOND_NS * np.arange(6)
    labels = format_times(time_ns)
    assert len(set(labels)) == 6
    assert all(label.endswith(".000") for label in labels)
    assert parse_times(labels).tolist() == time_ns.tolist()
    assert ("2016-12-31T23:59:60.000" in labels) == ("T23" in start)


def test_one_instant_in_four_scales():
    labels = {"utc": "00:00:00", "gps": "00:00:18", "tai": "00:00:37", "tt": "00:01:09.184"}
    assert len({parse_time(f"2020-01-01T{label}", scale) for scale, label in labels.items()}) == 1


@pytest.mark.parametrize(
    "label",
    [
        "2016-12-31T23:59:60.123456789Z",
        "2016-366T23:59:60.123456789",
        " 2016-12-31 23:59:60,1234567891 UTC",
        "2017-01-01T08:59:60.123456789+09:00",
        "2016/12/31 20:29:60.123456789-0330",
    ],
)
def test_spellings_keep_the_nanosecond(label):
    assert parse_times([label]).tolist() == [parse_time("2017-01-01T00:00:36", "tai") + 123_456_789]


@pytest.mark.parametrize(
    "label",
    [
        "",
        "2015-02-29T00:00:00",
        "2015-366T00:00:00",
        "2015-13-01T00:00:00",
        "2015-12-31T23:59:60",
        "2015-01-01T25:00:00",
        "2015-01-01T00:00:00 TAI",
        "2015-01-01T00:00:00.5x",
        "01/02/2015",
        "1960-01-01T00:00:00",
        "9999-01-01T00:00:00",
    ],
)
def test_a_bad_label_is_refused_with_its_place(label):
    with pytest.raises(time.TimeError, match="is not a time") as raised:
        parse_times(["2015-01-01T00:00:00", label])
    assert raised.value.index == 1


@given(INSTANTS, st.sampled_from(time.TIME_SCALES))
def test_labels_round_trip_by_both_parsers(instants, scale):
    labels = format_times(np.array(instants), scale)
    assert parse_times(labels, scale).tolist() == instants
    assert [parse_time(label, scale) for label in labels] == instants


def test_utc_agrees_with_erfa_around_every_leap_second():
    leaps = erfa.leap_seconds.get()
    midnights = parse_times([f"{year}-{month:02d}-01" for year, month, _ in leaps if year > 1972])
    time_ns = (midnights[:, None] + np.array([-21_600_000, -1500, -500, 0, 500]) * 1_000_000).ravel()
    utc = erfa.taiutc(*time.julian_date(time_ns, "tai"))
    ours = time.julian_date(time_ns, "utc")
    assert np.abs((utc[0] - ours[0]) + (utc[1] - ours[1])).max() * 86_400 < 1e-9
    assert format_times(time_ns) == [
        f"{year}-{month:02d}-{day:02d}T{clock[0]:02d}:{clock[1]:02d}:{clock[2]:02d}.{clock[3]:03d}"
        for year, month, day, clock in zip(*erfa.d2dtf("UTC", 3, *utc), strict=True)
    ]
    assert time.tai_minus_utc_s(time_ns).tolist() == erfa.dat(*erfa.jd2cal(*ours)).tolist()


def test_calendar_times_never_run_backwards():
    time_ns = parse_time("2016-12-31T23:59:59") + SECOND_NS // 2 * np.arange(6)
    calendar = time.to_datetime64(time_ns)
    assert (np.diff(calendar) >= np.timedelta64(0)).all()
    assert calendar[4] == np.datetime64("2017-01-01")
    assert time.from_datetime64(calendar[[0, 5]]).tolist() == time_ns[[0, 5]].tolist()

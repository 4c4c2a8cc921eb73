import json
from importlib.resources import files

import ccsds_ndm
import numpy as np
import pytest
from brahe.ccsds import OMM as PEER_OMM
from hypothesis import given
from hypothesis import strategies as st
from sgp4.alpha5 import to_alpha5
from sgp4.api import Satrec
from sgp4.io import fix_checksum

from orbitwin.astro.time import DAY_NS, SECOND_NS, format_time, parse_time
from orbitwin.base.errors import InputError
from orbitwin.formats import element_sets
from orbitwin.formats.mean_elements import read_mean_elements
from orbitwin.formats.orbit_files import read_fixes, read_orbit, read_satellites
from support.astro import offline_satkit
from support.formats import assert_same_orbit, saved, with_warnings

pytestmark = pytest.mark.filterwarnings("ignore::orbitwin.base.errors.DataWarning")

EPOCH_NS = parse_time("2020-03-01T06:00:00")
OMM = {
    "OBJECT_NAME": "TESTSAT",
    "OBJECT_ID": "2019-012A",
    "CENTER_NAME": "EARTH",
    "REF_FRAME": "TEME",
    "TIME_SYSTEM": "UTC",
    "MEAN_ELEMENT_THEORY": "SGP4",
    "EPOCH": "2020-03-01T06:00:00.000000",
    "MEAN_MOTION": "15.1",
    "ECCENTRICITY": "0.0012345",
    "INCLINATION": "97.5",
    "RA_OF_ASC_NODE": "40.0",
    "ARG_OF_PERICENTER": "90.0",
    "MEAN_ANOMALY": "270.0",
    "EPHEMERIS_TYPE": "0",
    "CLASSIFICATION_TYPE": "U",
    "NORAD_CAT_ID": "44001",
    "ELEMENT_SET_NO": "999",
    "REV_AT_EPOCH": "100",
    "BSTAR": "0.00012345",
    "MEAN_MOTION_DOT": "0.00001",
    "MEAN_MOTION_DDOT": "0.0",
}


def tle(number=44001, day=61.25, motion=15.1, eccentricity=0.0012345, anomaly=270.0, bstar="12345-3", kind=0):
    field = to_alpha5(number)
    first = f"1 {field}U 19012A   20{day:012.8f}  .00001000  00000-0 {bstar:>8} {kind}  999"
    second = f"2 {field}  97.5000  40.0000 {round(eccentricity * 1e7):07}  90.0000"
    second += f" {anomaly:8.4f} {motion:11.8f}  100"
    return f"{fix_checksum(first)}\n{fix_checksum(second)}\n"


def kvn(**changes):
    head = "CCSDS_OMM_VERS = 2.0\nCREATION_DATE = 2020-03-01T12:00:00\nORIGINATOR = TEST\n"
    return head + "".join(f"{key} = {value}\n" for key, value in (OMM | changes).items())


def published_states():
    """Vallado's verification cases, as the sgp4 package holds them: minutes, km and km/s."""
    lines = [line for line in (files("sgp4") / "SGP4-VER.TLE").read_text().splitlines() if line[:1] in "12"]
    cases = []
    for words in map(str.split, (files("sgp4") / "tcppver.out").read_text().splitlines()):
        if words[1] == "xx":
            cases.append([])
        else:
            cases[-1].append(list(map(float, words[:7])))
    return list(zip(lines[::2], lines[1::2], map(np.array, cases), strict=True))


def test_the_verification_cases_of_sgp4_are_met(tmp_path):
    checked = 0
    for first, second, rows in published_states():
        if first[2:6] == "3333" or rows[:, 0].max() > 1e6:  # These provoke SGP4's errors.
            continue
        model = read_mean_elements(saved(tmp_path, f"{first}\n{second}\n"))
        rows = rows[np.unique(rows[:, 0], return_index=True)[1]]
        orbit = model.orbit(model.last_epoch_ns + np.round(rows[:, 0] * 60 * SECOND_NS).astype(np.int64))
        np.testing.assert_allclose(orbit.position_m, rows[:, 1:4] * 1e3, rtol=0, atol=0.005, err_msg=first)
        np.testing.assert_allclose(orbit.velocity_m_s, rows[:, 4:] * 1e3, rtol=0, atol=1e-5, err_msg=first)
        checked += 1
    assert checked == 29


def test_a_tle_is_a_day_in_teme_as_a_peer_flies_it(tmp_path):
    orbit, warned = with_warnings(read_orbit, saved(tmp_path, "0 TESTSAT\n" + tle()))
    assert (orbit.name, orbit.object_id, orbit.frame) == ("TESTSAT", "2019-012A", "TEME")
    assert (orbit.start_ns, orbit.end_ns) == (EPOCH_NS, EPOCH_NS + DAY_NS)
    assert "about 1 km" in warned
    satkit = offline_satkit()
    instant = satkit.time(2020, 3, 1, 18, 0, 30)
    position_m, _ = satkit.sgp4(satkit.TLE.from_lines(tle().splitlines())[0], instant)
    ours = orbit.at(parse_time("2020-03-01T18:00:30"))
    assert np.linalg.norm(ours.position_m[0] - position_m) < 0.05


@given(
    number=st.integers(1, 339_999),
    day=st.floats(1, 366.9),
    motion=st.floats(1, 14),
    eccentricity=st.floats(0, 0.05),
    anomaly=st.floats(0, 359.9),
    bstar=st.sampled_from(["12345-3", "-11606-4", "00000+0", "+50000-5", "00000-0"]),
    damage=st.sampled_from(
        [str, lambda line: " ".join(line.split()), lambda line: line[:-1], "  {}\r".format]
    ),
)
def test_any_tle_gives_what_sgp4_reads_from_its_columns(tmp_path_factory, damage, **elements):
    lines = tle(**elements).splitlines()
    path = saved(tmp_path_factory.mktemp("tle"), "".join(damage(line) + "\n" for line in lines))
    model = read_mean_elements(path, sat=str(elements["number"]))
    _, position_km, _ = Satrec.twoline2rv(*lines).sgp4_tsince(1440.0)
    orbit = model.orbit(np.array([model.last_epoch_ns + DAY_NS]))
    np.testing.assert_allclose(orbit.position_m[0], np.array(position_km) * 1e3, rtol=0, atol=0.01)


def test_an_exponent_of_two_digits_is_a_tiny_drag(tmp_path):
    assert read_mean_elements(saved(tmp_path, tle(bstar="87000-10"))).sets[0].bstar == 0.87e-10


def omm_texts():
    table = ",".join(OMM) + "\r\n" + ",".join(f'"{value}"' for value in OMM.values()) + "\r\n"
    numbers = {key: json.loads(value) for key, value in OMM.items() if value.replace(".", "").isdigit()}
    return {
        "kvn": kvn(),
        "celestrak kvn": kvn(ECCENTRICITY=".0012345", BSTAR=".12345E-3", MEAN_ELEMENT_THEORY="SGP/SGP4"),
        "units": kvn(MEAN_MOTION="15.1 [rev/day]", INCLINATION="97.5 [deg]", BSTAR="1.2345e-4 [1/ER]"),
        "another time scale": kvn(TIME_SYSTEM="TAI", EPOCH="2020-061T06:00:37"),
        "peer's xml": ccsds_ndm.from_str(kvn()).to_str("xml"),
        "peer's json": PEER_OMM.from_str(kvn()).to_string("JSON"),
        "space-track json": json.dumps([OMM | {"DECAY_DATE": None, "TLE_LINE1": tle()[:69]}]),
        "celestrak json": json.dumps([OMM | numbers], indent=1),
        "csv": table,
    }


@pytest.mark.parametrize("encoding", omm_texts())
def test_every_encoding_of_an_omm_gives_the_orbit_of_its_tle(tmp_path, encoding):
    orbit = read_orbit(saved(tmp_path, omm_texts()[encoding]), sat="44001")
    assert (orbit.name, orbit.object_id) == ("TESTSAT", "2019-012A")
    assert_same_orbit(orbit, read_orbit(saved(tmp_path, tle(), "same.tle")))


@given(st.lists(st.integers(0, 4000), min_size=1, max_size=5, unique=True), st.booleans())
def test_in_a_history_the_nearest_set_holds_and_none_is_blended(tmp_path_factory, hundredths, as_omm):
    epochs_ns = EPOCH_NS + np.array(hundredths) * (DAY_NS // 100)
    texts = [
        kvn(EPOCH=format_time(epoch_ns), MEAN_ANOMALY=n % 360)
        if as_omm
        else tle(day=61.25 + n / 100, anomaly=n % 360)
        for n, epoch_ns in zip(hundredths, epochs_ns, strict=True)
    ]
    folder = tmp_path_factory.mktemp("history")
    track = read_mean_elements(saved(folder, "".join(texts))).track().orbit
    wanted_ns = np.arange(track.start_ns + 17 * SECOND_NS, track.end_ns, 3011 * SECOND_NS)
    age_ns = np.abs(wanted_ns[:, None] - epochs_ns)
    assert not track.covers(wanted_ns[age_ns.min(axis=1) > 3.01 * DAY_NS]).any()
    for index, text in enumerate(texts):
        others_ns = np.delete(age_ns, index, axis=1).min(axis=1, initial=9 * DAY_NS)
        own_ns = wanted_ns[(age_ns[:, index] + 120 * SECOND_NS < others_ns) & (age_ns[:, index] < DAY_NS)]
        if len(own_ns):
            alone = read_mean_elements(saved(folder, text)).orbit(own_ns)
            np.testing.assert_allclose(track.at(own_ns).position_m, alone.position_m, rtol=0, atol=1.0)


def test_a_catalogue_is_chosen_from_by_name_or_number(tmp_path, monkeypatch):
    path = saved(tmp_path, "".join(f"SAT {n}\n{tle(n, anomaly=n % 360)}" for n in (5, 44001, 270_001)))
    assert list(read_satellites(path)) == ["SAT 270001", "SAT 44001", "SAT 5"]
    monkeypatch.setattr(element_sets, "MAX_STATES", 2000)
    for sat, name in (("00005", "SAT 5"), ("sat 44001", "SAT 44001"), ("T0001", "SAT 270001")):
        assert read_orbit(path, sat=sat).name == name
    with pytest.raises(InputError, match=r"holds 3 satellites. Choose one with --sat.*SAT 44001"):
        read_orbit(path)
    with pytest.raises(InputError, match="has no satellite '7'"):
        read_mean_elements(path, "7")


def test_a_set_that_cannot_be_used_withholds_no_other(tmp_path):
    path = saved(tmp_path, tle(1, kind=4) + tle(2) + tle(2, day=62, motion=0))
    orbit, warned = with_warnings(read_orbit, path, sat="2")
    assert orbit.end_ns == EPOCH_NS + DAY_NS
    assert ":5: the mean motion" in warned
    with pytest.raises(InputError, match=":1: mean elements for SGP4-XP"):
        read_orbit(path, sat="1")


def test_nothing_flies_after_its_decay(tmp_path):
    text = tle(motion=16.3, bstar="90000-2")
    model = read_mean_elements(saved(tmp_path, text))
    orbit, warned = with_warnings(model.orbit, EPOCH_NS + np.arange(0, 20 * DAY_NS, 600 * SECOND_NS))
    assert "as after a decay" in warned
    assert orbit.end_ns < EPOCH_NS + 3 * DAY_NS
    bare = Satrec.twoline2rv(*text.splitlines())
    risen = next(day for day in range(7, 400) if bare.sgp4_tsince(1440.0 * day)[0] == 0)
    with pytest.raises(InputError, match="decayed"):
        model.orbit(np.array([EPOCH_NS + risen * DAY_NS]))


def test_a_wrong_checksum_and_an_old_epoch_are_named(tmp_path):
    model, warned = with_warnings(read_mean_elements, saved(tmp_path, tle().replace("97.5", "97.6")))
    assert ":2: the checksum is wrong" in warned
    assert "used 30 days from it" in with_warnings(model.orbit, np.array([EPOCH_NS + 30 * DAY_NS]))[1]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (tle()[:70], ":2: expected line 2"),
        (tle()[:128], ":2: expected line 2"),
        (tle() + tle(7)[:12], ":3: expected line 1"),
        (tle()[:70] + tle(7)[70:], "line 1 is of object 44001, and line 2 of 00007"),
        (tle(day=367), ":1: the epoch"),
        (kvn(MEAN_ELEMENT_THEORY="DSST", REF_FRAME="EME2000"), "for DSST are not supported"),
        (kvn(MEAN_ELEMENT_THEORY="DSST", BSTAR=""), "for DSST are not supported"),
        (kvn(REF_FRAME="EME2000"), "REF_FRAME is 'EME2000'. Use TEME"),
        (kvn(CENTER_NAME="MOON"), "about MOON"),
        (kvn(BSTAR=""), "BSTAR is missing"),
        (kvn().partition("2345\nMEAN_MOTION_DOT")[0], "cut off"),
        (json.dumps([OMM])[:-20], "JSON is cut off"),
    ],
    ids=lambda value: value[-30:],
)
def test_refusals_name_the_cause(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        read_orbit(saved(tmp_path, text))


def test_a_history_past_the_limit_is_refused_before_it_is_flown(tmp_path, monkeypatch):
    monkeypatch.setattr(element_sets, "MAX_STATES", 2000)
    with pytest.raises(InputError, match="over the limit of 2,000"):
        read_orbit(saved(tmp_path, tle() + tle(day=63)))


def test_elements_that_are_taken_as_fixes_say_that_the_sigmas_will_be_false(tmp_path):
    path = saved(tmp_path, tle())
    assert "whatever its sigmas say" in with_warnings(read_fixes, path)[1]
    assert "whatever its sigmas say" not in with_warnings(read_orbit, path)[1]

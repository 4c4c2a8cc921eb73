import re
from dataclasses import replace

import ccsds_ndm
import numpy as np
import pytest
from brahe.ccsds import OEM, OPM

from orbitwin.astro.orbits.ephemeris import concatenate
from orbitwin.astro.orbits.maneuver import Maneuver
from orbitwin.astro.time import format_times
from orbitwin.base.errors import InputError
from orbitwin.formats.orbit_files import read_orbit, write_orbit
from orbitwin.formats.orbits.opm import read_opm, write_burns_opm
from support.cdm import read_cdm
from support.formats import START_NS, assert_same_orbit, instants, orbit_at, saved, with_warnings

ORBIT = orbit_at(np.arange(11) * 60, "ITRF", "Demo")
BURNS = (
    Maneuver(START_NS + 123_456_789, 12.5, -0.02, "RTN", (0.0, 0.125, -0.5), "in-plane <1> & more"),
    Maneuver(START_NS + 10**13, 0.0, -0.5, "TNW", (1.0, 0.0, 0.0)),
)


def text_of(folder, orbit, suffix=".oem"):
    write_orbit(folder / f"out{suffix}", orbit)
    return (folder / f"out{suffix}").read_text()


def with_impulse():
    after = orbit_at(np.arange(10, 21) * 60, "ITRF", "Demo")
    return concatenate([ORBIT, replace(after, velocity_m_s=after.velocity_m_s + 1.0)])


@pytest.mark.parametrize("suffix", [".oem", ".xml"])
def test_other_libraries_read_our_oem(tmp_path, suffix):
    orbit = replace(with_impulse(), name="<script> & =SUM(", time_scale="gps")
    text = text_of(tmp_path, orbit, suffix)
    segments = ccsds_ndm.from_str(text).segments
    assert [segment.metadata.object_name for segment in segments] == [orbit.name] * 2
    rows = [row for segment in segments for row in segment.data.state_vector]
    assert [row.epoch for row in rows] == format_times(orbit.time_ns, "gps")
    np.testing.assert_allclose(
        [[row.x, row.z_dot] for row in rows], states_km(orbit)[:, [0, 5]], rtol=0, atol=1e-9
    )
    assert len(OEM.from_str(text_of(tmp_path, with_impulse(), suffix)).segments) == 2


def states_km(orbit):
    return np.hstack([orbit.position_m, orbit.velocity_m_s]) / 1000


@pytest.mark.parametrize("suffix", [".oem", ".xml", ".csv", ".parquet", ".oem.gz"])
def test_an_impulse_survives_every_format(tmp_path, suffix):
    write_orbit(tmp_path / f"out{suffix}", with_impulse())
    orbit = read_orbit(tmp_path / f"out{suffix}")
    assert_same_orbit(orbit, with_impulse())
    assert [len(segment) for segment in orbit.segments()] == [11, 11]


@pytest.mark.parametrize("suffix", [".oem", ".xml"])
def test_breaks_and_gaps_survive_an_oem(tmp_path, suffix):
    orbit = orbit_at(np.union1d(np.arange(21) * 60, [305, 345]), breaks_s=[305, 345, 930])
    read = read_orbit(saved(tmp_path, text_of(tmp_path, orbit, suffix)))
    assert_same_orbit(read, orbit)
    assert [len(segment) for segment in read.segments()] == [7, 2, 11, 5]
    assert read.gaps() == [tuple(instants([900, 960]))]


def test_padding_outside_the_usable_span_is_dropped(tmp_path):
    def segment(minutes, usable, **shape):
        text = text_of(tmp_path, orbit_at(np.array(minutes) * 60, **shape))
        return text.replace("META_STOP", f"USEABLE_{usable}_TIME = 2020-03-01T00:05:00\nMETA_STOP")

    later = segment(range(3, 12), "START", eccentricity=1e-5)
    orbit = read_orbit(saved(tmp_path, segment(range(8), "STOP") + later[later.index("META_START") :]))
    assert [len(part) for part in orbit.segments()] == [6, 7]


@pytest.mark.parametrize(
    "change",
    [
        lambda text: re.sub(r"= (\w+)", lambda found: found[0].lower(), text),
        lambda text: text.replace("2020-03-01T", "2020-061T"),
        lambda text: text.replace("2020-03-01T", "2020-03-01 "),
        lambda text: text.replace("DEGREE = 7", "DEGREE = N/A\nUSEABLE_START_TIME =\nREF_FRAME_EPOCH = "),
        lambda text: text.replace("ITRF", "ITRF-97"),
        lambda text: re.sub(r"(?m)^(2020.*)$", r"\1 0 0 0", text),
        lambda text: text + "COVARIANCE_START\nEPOCH = 2020-03-01T00:00:00\n1.0\n2.0 3.0\nCOVARIANCE_STOP\n",
    ],
)
def test_loose_oem_spellings_are_read(tmp_path, change):
    assert_same_orbit(read_orbit(saved(tmp_path, change(text_of(tmp_path, ORBIT)))), ORBIT)


def test_the_data_wins_over_the_header(tmp_path):
    text = re.sub(r"STOP_TIME = .*", "STOP_TIME = 2020-03-01T00:02:00", text_of(tmp_path, ORBIT))
    orbit, shown = with_warnings(read_orbit, saved(tmp_path, text))
    assert len(orbit) == 11
    assert "STOP_TIME" in shown


@pytest.mark.parametrize(
    ("suffix", "change", "message"),
    [
        (".oem", lambda text: text.replace("EARTH", "MOON"), ":8: this orbit is about MOON"),
        (".xml", lambda text: text.replace("EARTH", "Mars"), ":12: this orbit is about Mars"),
        (".oem", lambda text: text.replace("= UTC", "= TDB"), ":10: time scale 'TDB'"),
        (".oem", lambda text: text.replace("= ITRF", "= MCI"), ":9: frame 'MCI'"),
        (".oem", lambda text: text[:-30], ":27: .*cut off"),
        (".oem", lambda text: text[:-6], ":27: .*cut off"),
        (".oem", lambda text: text[:200], r":\d+: "),
        (".xml", lambda text: text[:-200], r":\d+: the XML is cut off"),
        (".xml", lambda text: text.replace("<X>", "<X>x", 1), ":21: X .* is not a number"),
        (".xml", lambda text: text.replace("<X>", '<X units="ft">'), ":21: X is in 'ft'"),
        (
            ".xml",
            lambda text: text.replace("<oem", '<!DOCTYPE oem [<!ENTITY a "b">]><oem'),
            ":2: XML entities",
        ),
        (".xml", lambda text: text.replace("<data>", "<a>" * 100), ":20: .*nested"),
    ],
)
def test_bad_oems_are_refused_at_their_line(tmp_path, suffix, change, message):
    with pytest.raises(InputError, match=f"input.dat{message}"):
        read_orbit(saved(tmp_path, change(text_of(tmp_path, ORBIT, suffix))))


def test_a_name_cannot_add_lines(tmp_path):
    text = text_of(tmp_path, replace(ORBIT, name="A\nCENTER_NAME = MARS"))
    assert read_orbit(saved(tmp_path, text)).name == "A CENTER_NAME = MARS"


@pytest.mark.parametrize("name", ["burns.opm", "burns.xml"])
def test_burns_as_opm(tmp_path, name):
    write_burns_opm(tmp_path / name, ORBIT, BURNS, 1999.5)
    ours = read_opm(tmp_path / name)
    assert (ours.maneuvers, ours.mass_kg, ours.drag_area_m2) == (BURNS, 1999.5, None)
    assert_same_orbit(read_orbit(tmp_path / name), ORBIT.take(slice(1)))
    theirs = ccsds_ndm.from_str((tmp_path / name).read_text()).segment.data
    assert (theirs.state_vector.x, theirs.spacecraft_parameters.mass) == (7000.0, 1999.5)
    burn = OPM.from_file(str(tmp_path / name)).maneuvers[0]
    assert (list(burn.dv), burn.duration) == (pytest.approx([0.0, 0.125, -0.5]), 12.5)


def test_opm_units_are_honoured_and_other_formats_are_not_opms(tmp_path):
    write_burns_opm(tmp_path / "a.opm", ORBIT, (), 10.0)
    text = re.sub(r"(?m)^X = .*", "X = 7000001 [m]", (tmp_path / "a.opm").read_text()) + "DRAG_AREA = n/a\n"
    assert read_opm(saved(tmp_path, text)).state.position_m[0, 0] == 7_000_001
    assert read_opm(saved(tmp_path, text_of(tmp_path, ORBIT))) is None


@pytest.mark.parametrize(
    ("frame", "rtn_m_s"), [("RTN", [1, 2, 3]), ("GCRF", [2, -1, 3]), ("TNW", [0.6 - 1.6, 0.8 + 1.2, 3])]
)
def test_maneuver_frames(frame, rtn_m_s):
    maneuver = Maneuver(START_NS, 0.0, 0.0, frame, (1.0, 2.0, 3.0))
    turned = maneuver.delta_v_rtn_m_s(np.array([0, 7e6, 0]), np.array([-8000.0, 6000, 0]))
    np.testing.assert_allclose(turned, rtn_m_s, atol=1e-12)


def cdm_text():
    axes = ["R", "T", "N", "RDOT", "TDOT", "NDOT"]
    terms = "".join(f"C{axes[i]}_{axes[j]} = {10 * i + j + 1}\n" for i in range(6) for j in range(i + 1))
    head = (
        "CCSDS_CDM_VERS = 1.0\nTCA = 2020-061T00:00:00\nCOLLISION_PROBABILITY = NaN\nCOMMENT HBR = 12.5 [m]\n"
    )
    return head + "".join(
        f"OBJECT = OBJECT{number}\nOBJECT_NAME = Sat [{number}]\nREF_FRAME = itrf\nOBS_USED = N/A\n"
        f"X = 700{number} [km]\nY = 0\nZ = 0\nX_DOT = 0\nY_DOT = 7.5\nZ_DOT = 0\n{terms}"
        for number in (1, 2)
    )


def test_cdm(tmp_path):
    cdm = read_cdm(saved(tmp_path, cdm_text().replace("CR_R = 1\n", "CR_R = 1 [km**2]\n", 1)))
    assert (cdm.tca_ns, cdm.hard_body_radius_m, cdm.collision_probability) == (START_NS, 12.5, None)
    assert (cdm.secondary.name, cdm.secondary.frame, cdm.secondary.position_m[0]) == (
        "Sat [2]",
        "ITRF",
        7_002_000,
    )
    covariance = cdm.primary.covariance_rtn
    assert (covariance[0, 0], covariance[1, 4], covariance[4, 1]) == (1e6, 42, 42)


@pytest.mark.parametrize("length", [-30, -300, 400, 30])
def test_a_cut_cdm_is_refused(tmp_path, length):
    with pytest.raises(InputError, match=r"input.dat:\d+: "):
        read_cdm(saved(tmp_path, cdm_text()[:length]))


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("suffix", [".oem", ".xml", ".csv", ".opm", ".cdm"])
def test_damage_never_escapes_as_another_error(tmp_path, suffix):
    write_burns_opm(tmp_path / "out.opm", ORBIT, BURNS, 100.0)
    whole = {".opm": (tmp_path / "out.opm").read_text(), ".cdm": cdm_text()}.get(suffix)
    whole = whole or text_of(tmp_path, ORBIT, suffix)
    read = {".opm": read_opm, ".cdm": read_cdm}.get(suffix, read_orbit)
    random = np.random.default_rng(1)
    refusals = 0
    for place, length in random.integers(0, [len(whole), 30], (150, 2)):
        insert = random.choice(["", "\n", '"', "=", "<", ",", "e999", "nan", "é", "[", "-"])
        try:
            read(saved(tmp_path, whole[:place] + insert + whole[place + length :]))
        except InputError as error:
            assert "input.dat" in str(error)
            assert "\n" not in str(error)
            refusals += 1
    assert refusals > 30

import ccsds_ndm
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from orbitwin.astro.attitude.pointing import orbit_frame
from orbitwin.astro.frames.transforms import rotation
from orbitwin.astro.time import format_times
from orbitwin.base.errors import InputError
from orbitwin.formats.aem import write_aem
from orbitwin.formats.telemetry.attitude import read_attitude
from orbitwin.messages.attitude import Attitude
from support.formats import instants, orbit_at, saved

SECONDS = np.arange(0.0, 50.0, 10.0)
TIME_NS = instants(SECONDS)
RATE_RAD_S = np.array([0.01, -0.02, 0.005])


def spinning(seconds=SECONDS):
    return Rotation.from_rotvec([0.3, 1.0, -2.0]) * Rotation.from_rotvec(np.outer(seconds, RATE_RAD_S))


def aem_text(rows, version="2.0", **metadata):
    labels = format_times(TIME_NS)
    metadata = {
        "OBJECT_NAME": "SAT",
        "OBJECT_ID": "2020-001A",
        "REF_FRAME_A": "GCRF",
        "REF_FRAME_B": "SC_BODY_1",
        "TIME_SYSTEM": "UTC",
        "START_TIME": labels[0],
        "STOP_TIME": labels[-1],
        "ATTITUDE_TYPE": "QUATERNION",
    } | metadata
    lines = [f"CCSDS_AEM_VERS = {version}", "CREATION_DATE = 2020-03-02T00:00:00", "ORIGINATOR = TEST"]
    lines += [
        "META_START",
        *(f"{key} = {value}" for key, value in metadata.items()),
        "META_STOP",
        "DATA_START",
    ]
    lines += [" ".join([label, *(f"{x:.14f}" for x in row)]) for label, row in zip(labels, rows, strict=True)]
    return "\n".join([*lines, "DATA_STOP", ""])


def assert_turns(attitude, expected):
    assert attitude.time_ns.tolist() == TIME_NS.tolist()
    assert (Rotation.from_quat(attitude.quaternion_gcrf).inv() * expected).magnitude().max() < 1e-9


def test_our_own_aem_reads_back(tmp_path):
    write_aem(tmp_path / "a.aem", Attitude(time_ns=TIME_NS, quaternion_gcrf=spinning().as_quat()), "A", "gps")
    assert_turns(read_attitude(tmp_path / "a.aem"), spinning())


@pytest.mark.parametrize("direction", ["A2B", "B2A"])
@pytest.mark.parametrize("body_first", [False, True])
@pytest.mark.parametrize("place", ["FIRST", "LAST"])
def test_every_way_to_write_a_quaternion_and_its_derivative(tmp_path, direction, body_first, place):
    def written(seconds):
        turn = spinning(seconds) if (direction == "A2B") != body_first else spinning(seconds).inv()
        return turn.as_quat(scalar_first=place == "FIRST")

    rows = np.hstack([written(SECONDS), (written(SECONDS + 1e-3) - written(SECONDS - 1e-3)) / 2e-3])
    frames = {"REF_FRAME_A": "SC_BODY_1", "REF_FRAME_B": "GCRF"} if body_first else {}
    kind = "QUATERNION/DERIVATIVE"
    text = aem_text(rows, "1.0", ATTITUDE_TYPE=kind, ATTITUDE_DIR=direction, QUATERNION_TYPE=place, **frames)
    attitude = read_attitude(saved(tmp_path, text))
    assert_turns(attitude, spinning())
    np.testing.assert_allclose(attitude.rate_body_rad_s, np.tile(RATE_RAD_S, (5, 1)), atol=1e-9)


@given(st.sampled_from(["ZXZ", "XYZ", "ZYX", "YXY", "YXZ"]), st.booleans(), st.booleans())
def test_euler_angles_in_any_order_as_kvn_and_as_a_peer_writes_xml(tmp_path_factory, axes, as_xml, in_body):
    rates = np.tile(RATE_RAD_S, (5, 1)) if in_body else spinning().apply(RATE_RAD_S)
    text = aem_text(
        np.degrees(np.hstack([spinning().as_euler(axes), rates])),
        ATTITUDE_TYPE="EULER_ANGLE/ANGVEL",
        EULER_ROT_SEQ=axes,
        ANGVEL_FRAME="SC_BODY_1" if in_body else "GCRF",
    )
    text = ccsds_ndm.from_str(text).to_str("xml") if as_xml else text
    attitude = read_attitude(saved(tmp_path_factory.mktemp("aem"), text))
    assert_turns(attitude, spinning())
    np.testing.assert_allclose(attitude.rate_body_rad_s, np.tile(RATE_RAD_S, (5, 1)), atol=1e-9)


def test_the_quaternion_of_the_standard_turns_the_axes(tmp_path):
    """A quarter turn about z, from A to B, is (0, 0, sin 45, cos 45): B's x axis is then A's y axis."""
    text = ccsds_ndm.from_str(aem_text([[0, 0, 0.5**0.5, 0.5**0.5]] * 5)).to_str("xml")
    quaternion = read_attitude(saved(tmp_path, text)).quaternion_gcrf[0]
    np.testing.assert_allclose(Rotation.from_quat(quaternion).apply([1, 0, 0]), [0, 1, 0], atol=1e-12)


def test_attitudes_against_the_earth_and_the_orbit(tmp_path):
    still = [[0, 0, 0, 1]] * 5
    attitude = read_attitude(saved(tmp_path, aem_text(still, REF_FRAME_A="ITRF-97")))
    assert_turns(attitude, Rotation.from_matrix(rotation(TIME_NS, "ITRF", "GCRF")))
    orbit = orbit_at(SECONDS)
    path = saved(tmp_path, aem_text(still, REF_FRAME_A="LVLH"))
    nadir = orbit_frame(TIME_NS, orbit.position_m, orbit.velocity_m_s)
    assert_turns(read_attitude(path, orbit=orbit), Rotation.from_quat(nadir))
    with pytest.raises(InputError, match="against LVLH, which takes an orbit"):
        read_attitude(path)


@pytest.mark.parametrize(
    ("rows", "metadata", "cause"),
    [
        ([0, 0, 0, 1], {"ATTITUDE_TYPE": "SPIN"}, "SPIN is not supported"),
        ([0, 0, 0, 1], {"REF_FRAME_B": "STARTRACKER_1"}, "must be the body"),
        ([0, 0, 0, 2], {}, ":15: q1 to q4 are not a quaternion"),
        ([0, 0, 1], {}, "needs a time and 4 numbers"),
    ],
)
def test_refusals_name_the_cause(tmp_path, rows, metadata, cause):
    with pytest.raises(InputError, match=cause):
        read_attitude(saved(tmp_path, aem_text([rows] * 5, **metadata)))


def test_a_table_whose_scalar_may_come_first_is_refused(tmp_path):
    with pytest.raises(InputError, match="scalar comes first"):
        read_attitude(saved(tmp_path, "time_utc,q0,q1,q2,q3\n2020-03-01T00:00:00,1,0,0,0\n"))

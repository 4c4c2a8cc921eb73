import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from orbitwin.astro.orbits.maneuver import Maneuver
from orbitwin.astro.time import SECOND_NS, parse_time
from orbitwin.base.errors import InputError
from orbitwin.formats.orbits.opm import write_burns_opm
from orbitwin.formats.telemetry.burns import read_burns
from support.formats import START_NS, kepler, orbit_at, saved, with_warnings


def log_line(code, *burns, satellite="TEST1", kind="   "):
    line = f"{satellite} 2020 061 00 09 2020 061 00 11 {kind} {code:03} {len(burns)}"
    for dv_m_s in burns:
        line += " 2020 061 00 10 37.250 " + " ".join(f"{x:020.13e}" for x in (12.5, *dv_m_s, *[0.0] * 6))
    return line + "\n"


@given(st.lists(st.tuples(*[st.floats(0.001, 9) | st.floats(-9, -0.001)] * 3), min_size=1, max_size=3))
def test_each_code_of_a_log_gives_radial_along_track_and_normal(tmp_path_factory, burns):
    pitch_roll_yaw = [dv_m_s[::-1] for dv_m_s in burns]
    text = log_line(6, *burns) + log_line(7, *burns) + log_line(5, *pitch_roll_yaw, kind="MCC")
    read = read_burns(saved(tmp_path_factory.mktemp("log"), text))
    np.testing.assert_allclose([burn.dv_rtn_m_s for burn in read], burns * 3, rtol=1e-12)
    assert {(burn.time_ns, burn.duration_s) for burn in read} == {
        (parse_time("2020-03-01T00:10:00.25"), 12.5)
    }


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (log_line(6, (0, 1, 0))[:-45], "Is it cut off"),
        (log_line(8, (0, 1, 0)), "parameter type 008"),
        (log_line(6, (0, 1, 0)) + log_line(6, (0, 1, 0), satellite="OTHER"), ":2: the log mixes"),
        ("TOPEX 1993 089 12 44 1993 089 12 45\n", "no delta-v"),
        ("time_utc,dv_r_m_s,dv_t_m_s,dv_n_m_s\n2020-03-01,0,6000,0\n", ":2: this burn's size or duration"),
        ("CCSDS_TDM_VERS = 2.0\n", "is a CCSDS TDM"),
    ],
)
def test_refusals_name_the_cause(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        read_burns(saved(tmp_path, text))


def test_a_table_is_sorted_and_may_lack_durations(tmp_path):
    rows = ["2020-03-02,0,2,0,", "2020-03-03,0,0,0,5", "2020-03-01,1,0,0,8"]
    path = saved(tmp_path, "\n".join(["when,dv_r_m_s,dv_t_m_s,dv_n_m_s,duration_s", *rows, ""]))
    burns = read_burns(path, columns={"time_utc": "when"})
    assert [(burn.duration_s, burn.dv_rtn_m_s) for burn in burns] == [(8, (1, 0, 0)), (None, (0, 2, 0))]


@pytest.mark.parametrize("with_orbit", [False, True])
def test_an_opm_gives_mid_times_and_rtn_from_any_frame(tmp_path, with_orbit):
    forward = kepler([650.0])[1][0] / np.linalg.norm(kepler([650.0])[1])
    maneuvers = [
        Maneuver(START_NS + 100 * SECOND_NS, 0.0, 0.0, "TNW", (0.0, 0.1, 0.0)),
        Maneuver(START_NS + 600 * SECOND_NS, 100.0, -0.1, "GCRF", tuple(0.2 * forward)),
    ]
    write_burns_opm(tmp_path / "a.opm", orbit_at([0]), maneuvers, 100.0)
    first, second = read_burns(tmp_path / "a.opm", orbit=orbit_at(range(0, 900, 30)) if with_orbit else None)
    assert (first.duration_s, second.time_ns) == (None, START_NS + 650 * SECOND_NS)
    np.testing.assert_allclose([first.dv_rtn_m_s, second.dv_rtn_m_s], [[-0.1, 0, 0], [0, 0.2, 0]], atol=2e-4)


def test_an_opm_may_have_no_burn(tmp_path):
    write_burns_opm(tmp_path / "a.xml", orbit_at([0]), [], 100.0)
    burns, warned = with_warnings(read_burns, tmp_path / "a.xml")
    assert burns == []
    assert "has no manoeuvre" in warned


@pytest.mark.parametrize(("name", "count"), [("cs2", 190), ("ja3", 58), ("s3a", 70), ("s6a", 19)])
def test_every_burn_of_the_operators_logs_is_read(flight_data, name, count):
    assert len(read_burns(flight_data / "burn-logs" / f"{name}man.txt")) == count

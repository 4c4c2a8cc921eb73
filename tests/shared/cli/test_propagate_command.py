from dataclasses import replace

import numpy as np
import pytest

from orbitwin.astro.forces.model import Forces
from orbitwin.astro.forces.space_weather import space_weather
from orbitwin.astro.orbits.maneuver import Maneuver
from orbitwin.astro.propagation.planned_burns import burns_of
from orbitwin.astro.propagation.propagator import OrbitState, advance
from orbitwin.astro.tables.reading import read_rows
from orbitwin.astro.tables.sources import SHIPPED, table_hashes
from orbitwin.astro.time import DAY_NS, SECOND_NS, parse_time
from orbitwin.base.errors import DataWarning, InputError
from orbitwin.cli.commands.propagate import propagate
from orbitwin.formats.orbit_files import read_orbit
from support.astro import EPOCH_NS, LEO, Case, celestrak_csv, satkit_end
from support.command import orbitwin, orbitwin_json

VECTOR = Case(LEO, Forces()).vector.tolist()
KEYS = ("X", "Y", "Z", "X_DOT", "Y_DOT", "Z_DOT")
OPM = """CCSDS_OPM_VERS = 3.0
CREATION_DATE = 2015-03-10T00:00:00
ORIGINATOR = TEST
OBJECT_NAME = PROBE
OBJECT_ID = 2015-001A
CENTER_NAME = EARTH
REF_FRAME = GCRF
TIME_SYSTEM = UTC
EPOCH = 2015-03-10T00:00:00
""" + "".join(f"{key} = {value / 1e3:.12f}\n" for key, value in zip(KEYS, VECTOR, strict=True))
SPACECRAFT = "MASS = 2000\nSOLAR_RAD_AREA = 20\nSOLAR_RAD_COEFF = 1.5\nDRAG_AREA = 25\nDRAG_COEFF = 2.4\n"
IMPULSE = """MAN_EPOCH_IGNITION = 2015-03-10T00:30:30
MAN_DURATION = 0
MAN_DELTA_MASS = -1
MAN_REF_FRAME = GCRF
MAN_DV_1 = 0.001
MAN_DV_2 = 0
MAN_DV_3 = -0.002
"""


@pytest.fixture
def state_csv(tmp_path):
    path = tmp_path / "state.csv"
    header = "time_utc,frame,x_m,y_m,z_m,vx_m_s,vy_m_s,vz_m_s"
    path.write_text(f"{header}\n2015-03-10T00:00:00,GCRF,{','.join(map(repr, VECTOR))}\n")
    return path


def test_a_day_of_gravity_sun_and_moon_agrees_with_a_peer(state_csv, tmp_path):
    output = tmp_path / "day.oem"
    options = "--days", 1, "--degree", 70, "--forces", "sun,moon", "--step", 120, "--frame", "ITRF"
    summary = orbitwin_json("propagate", state_csv, *options, "-o", output)
    assert (summary["states"], summary["end"]) == (721, "2015-03-11T00:00:00.000")
    path = read_orbit(output)
    assert path.frame == "ITRF"
    peer_m = satkit_end(Case(LEO, Forces(70, tides=False)), step_s=15)
    assert np.linalg.norm(path.to_frame("GCRF").position_m[-1] - peer_m) < 0.5


def test_an_opms_spacecraft_is_used_unless_replaced(tmp_path):
    (tmp_path / "a.opm").write_text(OPM + SPACECRAFT)
    data = propagate(tmp_path / "a.opm", 0.25, tmp_path / "a.csv").data
    assert (data["drag_m2_kg"], data["srp_m2_kg"], data["satellite"]) == (0.03, 0.015, "PROBE")
    expected = advance(
        LEO, [EPOCH_NS + DAY_NS // 4], Forces(drag_area_m2=0.03, srp_area_m2=0.015, weather=space_weather())
    )
    assert np.linalg.norm(read_orbit(tmp_path / "a.csv").position_m[-1] - expected.position_m) < 1e-3
    data = propagate(tmp_path / "a.opm", 0.01, tmp_path / "b.csv", mass_kg=1000.0, srp_m2_kg=0.5).data
    assert (data["drag_m2_kg"], data["srp_m2_kg"]) == (0.06, 0.5)


def test_an_assumed_spacecraft_is_announced(state_csv, tmp_path):
    with pytest.warns(DataWarning, match=r"Assuming --drag-m2-kg 0\.022 --srp-m2-kg 0\.013"):
        propagate(state_csv, 0.01, tmp_path / "a.csv")


@pytest.mark.parametrize("name", ["a.oem", "a.csv"])
def test_an_opms_impulse_is_flown_and_never_interpolated_across(tmp_path, name):
    (tmp_path / "a.opm").write_text(OPM + SPACECRAFT + IMPULSE)
    propagate(tmp_path / "a.opm", 0.1, tmp_path / name, force_list="none")
    forces = Forces.gravity_only(70)
    before = advance(LEO, [EPOCH_NS + 1830 * SECOND_NS], forces).final
    after = replace(before, velocity_m_s=before.velocity_m_s + np.array([1.0, 0.0, -2.0]))
    expected = advance(after, EPOCH_NS + np.array([1845, 8640]) * SECOND_NS, forces)
    assert (
        np.abs(read_orbit(tmp_path / name).at(expected.time_ns).position_m - expected.position_m).max() < 0.02
    )


def test_a_long_burn_keeps_its_inertial_direction():
    state = OrbitState(EPOCH_NS, LEO.position_m, LEO.velocity_m_s, 2000.0)
    forces = Forces.gravity_only(0)
    burns = burns_of([Maneuver(EPOCH_NS, 600.0, -100.0, "GCRF", (100.0, 0.0, 50.0))], state, forces)
    middles_ns = EPOCH_NS + np.arange(1, 1200, 2) * SECOND_NS // 2
    sensed_m_s = advance(state, middles_ns, forces, burns, nongravitational=True).nongravitational_m_s2.sum(
        axis=0
    )
    assert np.abs(sensed_m_s - [100.0, 0.0, 50.0]).max() < 0.01


def test_back_from_the_last_state_returns_to_the_first(state_csv, tmp_path):
    propagate(state_csv, 0.2, tmp_path / "out.csv", force_list="sun")
    propagate(tmp_path / "out.csv", -0.2, tmp_path / "back.csv", force_list="sun", start="last")
    back = read_orbit(tmp_path / "back.csv")
    assert back.start_ns == EPOCH_NS
    assert np.linalg.norm(back.position_m[0] - LEO.position_m) < 0.05


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"force_list": "sun,wind"}, "no 'wind'"),
        ({"days": 0.0}, "--days"),
        ({"days": float("nan")}, "--days"),
        ({"degree": 200}, "0 to 120"),
        ({"step_s": 1e-4}, "longer step"),
        ({"mass_kg": -1.0}, "--mass-kg"),
        ({"drag_m2_kg": 0.02}, "Add drag"),
        ({"frame": "MARS"}, "GCRF"),
        ({"start": "2015-04-01"}, "2015-03-10"),
    ],
)
def test_bad_options_leave_no_file(state_csv, tmp_path, options, message):
    with pytest.raises(InputError, match=message):
        propagate(state_csv, output=tmp_path / "a.csv", **{"days": 1.0, "force_list": "none", **options})
    assert list(tmp_path.iterdir()) == [state_csv]


def test_a_users_tables_are_the_ones_used(state_csv, tmp_path):
    lines = SHIPPED["earth_orientation"].read_text().splitlines()
    (tmp_path / "old.daily").write_text("\n".join(line for line in lines if line.startswith("14")))
    tables = "--eop-file", tmp_path / "old.daily", "--gravity-file", celestrak_csv().with_name("JGM3.gfc")
    done = orbitwin("propagate", state_csv, "--days", 0.1, *tables, "-o", tmp_path / "a.csv")
    assert "JGM3 70x70" in done.stdout
    assert done.stderr.count("old.daily runs from 2014-01-01 to 2014-12-31") == 1


def test_a_bad_earth_orientation_file_names_its_line(tmp_path):
    lines = SHIPPED["earth_orientation"].read_text().splitlines()[:10]
    for kept in (lines[:6] + lines[7:], [*lines[:6], lines[6][:50]]):
        (tmp_path / "finals").write_text("\n".join(kept))
        with pytest.raises(InputError, match="finals:7"):
            read_rows(tmp_path / "finals", "earth_orientation")


def test_table_hashes_follow_the_environment(monkeypatch):
    shipped = table_hashes()
    monkeypatch.setenv("ORBITWIN_SPACE_WEATHER_FILE", str(celestrak_csv()))
    assert [name for name, digest in table_hashes().items() if digest != shipped[name]] == ["space_weather"]


def test_a_users_table_is_never_written_over(state_csv, tmp_path, monkeypatch):
    monkeypatch.setenv("ORBITWIN_SPACE_WEATHER_FILE", "")  # So that the command's own setting is undone.
    weather = tmp_path / "SW-All.csv"
    weather.write_text("precious")
    with pytest.raises(InputError, match="also an input"):
        propagate(state_csv, 0.01, weather, force_list="none", space_weather_file=weather)
    assert weather.read_text() == "precious"


def test_the_states_up_to_a_reentry_are_written(tmp_path):
    path = tmp_path / "low.csv"
    header = "time_utc,frame,x_m,y_m,z_m,vx_m_s,vy_m_s,vz_m_s"
    path.write_text(f"{header}\n2015-03-10T00:00:00,GCRF,6528137,0,0,0,7814,0\n")
    with pytest.warns(DataWarning, match="ends early, at the orbit's re-entry"):
        data = propagate(path, 5, tmp_path / "fall.csv", drag_m2_kg=0.02, srp_m2_kg=0.0).data
    fall = read_orbit(tmp_path / "fall.csv")
    heights_m = np.linalg.norm(fall.position_m, axis=1) - 6_378_137
    assert 0 < (parse_time(data["reentry_utc"]) + 60 * SECOND_NS - fall.end_ns) / SECOND_NS < 300
    assert heights_m[0] == pytest.approx(150e3)
    assert 119e3 < heights_m[-1] < 125e3

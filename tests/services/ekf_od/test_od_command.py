"""`orbitwin od` and the report, as a user meets them."""

import json

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from orbitwin.astro.time import SECOND_NS, format_time, format_times
from orbitwin.base.errors import DataWarning, InputError
from orbitwin.base.files.tables import read_table, write_table
from orbitwin.estimation.model.dynamics import finite_burn
from orbitwin.formats.orbit_files import read_orbit, write_orbit
from orbitwin.formats.time_columns import table_times
from orbitwin_services.ekf_od.cli import od
from support.command import orbitwin, orbitwin_json
from support.determination import PAPERS_WORLD, START_NS, errors_m, noisy_fixes, rms, true_orbit

BURN_NS = START_NS + 9010 * SECOND_NS


@pytest.fixture(scope="module")
def truth():
    return true_orbit(hours=4, burns=[finite_burn(BURN_NS, (0, 0.2, 0), 0.01)])


@pytest.fixture
def fixes(tmp_path, truth):
    write_orbit(tmp_path / "fixes.csv", noisy_fixes(truth))
    return tmp_path / "fixes.csv"


@pytest.fixture(scope="module")
def astro_g(tmp_path_factory):
    folder = tmp_path_factory.mktemp("astro-g") / "run"
    orbitwin("run", PAPERS_WORLD, "--days", 0.2, "--out", folder)
    return folder


def test_a_dirty_file_is_repaired_counted_and_filtered(tmp_path, fixes, truth):
    header, *lines = fixes.read_text().splitlines()
    lines[10], lines[11] = lines[11], lines[10]
    lines[20] = ",".join([*lines[20].split(",")[:4], "NaN"])
    time, frame, x_m, *rest = lines[30].split(",")
    lines[30] = ",".join([time, frame, str(float(x_m) + 50e3), *rest])
    fixes.write_text("\n".join([header, *lines, lines[-1]]) + "\n")

    data = orbitwin_json("od", fixes, "-o", tmp_path / "orbit.csv")
    counts = {key: data["fixes"][key] for key in ("out_of_order", "repeated", "invalid", "rejected")}
    assert counts == {"out_of_order": 1, "repeated": 1, "invalid": 1, "rejected": 1}
    assert data["events"][0]["dv_rtn_m_s"][1] == pytest.approx(0.2, rel=0.03)
    assert rms(errors_m(read_orbit(tmp_path / "orbit.csv"), truth)) < 2
    table = read_table(tmp_path / "orbit.csv")
    assert ",".join(table.columns).startswith("time_utc,frame,x_m,y_m,z_m,vx_m_s,vy_m_s,vz_m_s,")
    assert [table.texts("fix")[row] for row in (19, 20, 30)] == ["used", "none", "rejected"]


def test_known_burns_frame_step_and_oem(tmp_path, fixes, truth):
    burns = tmp_path / "burns.csv"
    burns.write_text(f"time_utc,dv_r_m_s,dv_t_m_s,dv_n_m_s,duration_s\n{format_time(BURN_NS)},0,0.2,0,20\n")
    output = tmp_path / "orbit.oem"
    result = od(
        [fixes], output, burns=burns, smooth=True, frame="EME2000", step_s=60, overrides=["ekf_od.degree=60"]
    )
    orbit = read_orbit(output)
    assert result.data["events"] == []
    assert (orbit.frame, len(orbit.segments()), result.data["states"]) == ("EME2000", 3, 242)
    assert rms(errors_m(orbit, truth, 0)) < 0.7


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"overrides": ["degre=8"]}, "degree"),
        ({"overrides": ["degree=300"]}, "Use 0 to 120"),
        ({"overrides": ["position_sigma_rtn_m=[0,1,1]"]}, "position_sigma_rtn_m"),
        ({"frame": "MOON"}, "not supported"),
    ],
)
def test_bad_options_are_refused_with_no_output(tmp_path, fixes, options, message):
    with pytest.raises(InputError, match=message):
        od([fixes], tmp_path / "orbit.csv", **options)
    assert not (tmp_path / "orbit.csv").exists()


def test_three_fixes_are_refused_in_one_line(tmp_path, fixes):
    fixes.write_text("\n".join(fixes.read_text().splitlines()[:4]) + "\n")
    assert "too few" in orbitwin("od", fixes, "-o", tmp_path / "orbit.csv", exit_code=2).stderr


def test_the_input_is_never_overwritten(fixes):
    with pytest.raises(InputError, match="also an input"):
        od([fixes], fixes)


def test_readings_of_another_day_are_refused(tmp_path, fixes):
    (tmp_path / "a.csv").write_text("time_utc,ax_m_s2,ay_m_s2,az_m_s2\n2020-01-01T00:00:00,0,0,0\n")
    with pytest.raises(InputError, match="no reading lies in the span"):
        od([fixes], tmp_path / "orbit.csv", readings=tmp_path / "a.csv")


def test_exported_sensors_go_through_the_command_in_any_attitude(tmp_path, astro_g):
    for part, name in (("sensor.gps", "fixes"), ("sensor.accelerometer", "readings"), ("truth", "truth")):
        orbitwin(
            "export",
            astro_g,
            part,
            "-o",
            tmp_path / f"{name}.csv",
            *(["--frame", "ITRF"] * (name == "fixes")),
        )
    overrides = ["degree=36", "tides=false", "srp_m2_kg=0.1566", "empirical_sigma_rtn_m_s2=[0,0,0]"]

    def solve(readings):
        data = od([tmp_path / "fixes.csv"], tmp_path / "o.csv", readings=readings, overrides=overrides).data
        return data, errors_m(read_orbit(tmp_path / "o.csv"), read_orbit(tmp_path / "truth.csv"), 0)

    data, error_m = solve(tmp_path / "readings.csv")
    assert data["srp_scale"] == pytest.approx(0.5, rel=0.02)
    assert len(error_m) > 1700
    assert error_m[1342] < 2

    table = read_table(tmp_path / "readings.csv")
    inertial = np.column_stack([table.numbers(f"acceleration_body_{axis}_m_s2") for axis in "xyz"])
    attitude = Rotation.random(len(table), random_state=1)
    columns = {"time_utc": format_times(table_times(table)[0])}
    columns |= dict(zip(("ax_m_s2", "ay_m_s2", "az_m_s2"), attitude.inv().apply(inertial).T, strict=True))
    write_table(tmp_path / "unturned.csv", columns)
    write_table(
        tmp_path / "turned.csv",
        columns | dict(zip(("q1", "q2", "q3", "q4"), attitude.as_quat().T, strict=True)),
    )
    assert solve(tmp_path / "turned.csv")[0]["srp_scale"] == pytest.approx(data["srp_scale"], rel=1e-4)
    with pytest.warns(DataWarning, match="readings were rejected"):
        solve(tmp_path / "unturned.csv")


def test_the_astro_g_report_has_its_plots_and_figures(astro_g):
    figures = json.loads((astro_g / "summary.json").read_text())["ekf_od"]
    assert figures["first_apogee_error_m"] < 1
    assert figures["inside_3_sigma_percent"] > 98
    report = (astro_g / "report.html").read_text()
    assert all(
        title in report for title in ("GPS satellites in view", "Position error", "Force coefficients")
    )

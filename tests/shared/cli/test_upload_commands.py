"""`fit`, `geo-table`, `evaluate` and the two scenarios, as a user runs them."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from orbitwin.astro.time import SECOND_NS
from orbitwin.base.errors import DataWarning, InputError
from orbitwin.cli.commands.evaluate import evaluate
from orbitwin.formats.orbit_files import read_orbit, write_orbit
from orbitwin_services.geo_interpolator.cli import geo_table
from orbitwin_services.orbit_model.cli import fit
from support.command import orbitwin, orbitwin_json
from support.uploads import BEIDOU_DAYS, GEO_FORCES, burn, flown, geo_state, largest, leo_orbit, rms


@pytest.fixture
def leo_file(tmp_path):
    path = tmp_path / "orbit.csv"
    write_orbit(path, replace(leo_orbit(days=1.0).to_frame("ITRF"), time_scale="gps"))
    return path


def test_fit_then_evaluate_returns_the_orbit_with_the_error_reported(leo_file, tmp_path):
    made = orbitwin_json(
        "fit", leo_file, "--model", "extended", "--max-bytes", 900, "-o", tmp_path / "up.bin"
    )
    orbitwin("evaluate", tmp_path / "up.bin", "--step", 60, "-o", tmp_path / "back.csv")
    given, back = read_orbit(leo_file), read_orbit(tmp_path / "back.csv")
    assert made["bytes"] == (tmp_path / "up.bin").stat().st_size <= 900
    assert (back.frame, back.time_scale) == ("ITRF", "gps")
    np.testing.assert_array_equal(back.time_ns, given.time_ns)
    assert rms(back.position_m - given.position_m) == pytest.approx(made["rms_m"], rel=0.02)
    assert made["rms_m"] < 20


def test_a_burn_survives_geo_table_and_evaluate(tmp_path):
    state = geo_state()
    north_south = burn(state, 40_000.5, 240, [0, 0, 1])
    write_orbit(tmp_path / "orbit.oem", flown(state, GEO_FORCES, 1, 600, [north_south]))
    assert (
        len(orbitwin_json("geo-table", tmp_path / "orbit.oem", "-o", tmp_path / "up.bin")["breaks_utc"]) == 2
    )
    evaluate(tmp_path / "up.bin", tmp_path / "back.oem", 300.0)
    evaluate(tmp_path / "up.bin", tmp_path / "back.csv", 300.0, frame="TOD")
    truth = flown(state, GEO_FORCES, 1, 30, [north_south])
    assert largest(read_orbit(tmp_path / "back.oem").at(truth.time_ns).position_m - truth.position_m) < 0.05
    table = read_orbit(tmp_path / "back.csv")
    assert table.frame == "TOD"
    assert set(np.diff(table.time_ns)) == {300 * SECOND_NS}
    assert evaluate(tmp_path / "up.bin", tmp_path / "back.oem.csv", 300.0).data["rows"] == len(table)


def test_several_real_days_of_positions_in_any_order(flight_data, tmp_path):
    files = [flight_data / day for day in reversed(BEIDOU_DAYS)]
    made = geo_table(files, tmp_path / "up.bin", reading={"sat": "C01"}).data
    evaluate(tmp_path / "up.bin", tmp_path / "back.csv", 900.0)
    back = read_orbit(tmp_path / "back.csv")
    assert (made["hours"], len(back)) == (48, 193)
    assert made["bytes"] <= 2688
    assert largest(back.position_m - read_orbit(files, "C01").position_m[:193]) < 0.05


def test_the_span_asked_for_is_kept_or_its_shortfall_is_told(leo_file, tmp_path):
    output = tmp_path / "up.bin"
    made = fit([leo_file], output, days=0.25, start="2006-11-04T06:00:14").data
    assert (made["start_utc"], made["hours"]) == ("2006-11-04T06:00:00.000", 6)
    with pytest.warns(DataWarning, match="The upload ends there"):
        assert fit([leo_file], output, days=1.01).data["hours"] == 24
    with pytest.raises(InputError, match="48 h were asked for, and there are 24 h"):
        fit([leo_file], output, days=2)
    with pytest.raises(InputError, match="cannot start at"):
        fit([leo_file], output, start="2007-01-01")


def test_too_few_bytes_for_the_orbit_are_told(tmp_path):
    write_orbit(tmp_path / "orbit.csv", flown(geo_state(), GEO_FORCES, 2, 900))
    with pytest.warns(DataWarning, match="do not hold the orbit to 1 m"):
        geo_table([tmp_path / "orbit.csv"], tmp_path / "up.bin", max_bytes=300)


def test_an_input_is_never_overwritten(leo_file):
    with pytest.raises(InputError, match="also an input"):
        fit([leo_file], leo_file)


@pytest.mark.parametrize(
    ("arguments", "reason"),
    [
        (["geo-table"], "not geostationary"),
        (["geo-table", "--interval", 600], "--scheme quadratic"),
        (["fit", "--days", "nan"], "--days must be a positive number"),
        (["evaluate"], "is not an upload"),
    ],
)
def test_bad_input_is_one_line_and_no_output(leo_file, tmp_path, arguments, reason):
    done = orbitwin(*arguments, leo_file, "-o", tmp_path / "out.csv", exit_code=2)
    assert reason in done.stderr.splitlines()[-1]
    assert list(tmp_path.iterdir()) == [leo_file]


def run(folder, scenario, section, *arguments):
    orbitwin("run", scenario, *arguments, "--out", folder / "run")
    summary = json.loads((folder / "run/summary.json").read_text())
    return summary[section], (folder / "run/report.html").read_text()


def test_the_report_puts_each_error_under_its_cause(tmp_path):
    """A burn that never fires is an error of the prediction alone, of a size that has a closed form."""
    changes = [
        "burns=[{at=2008-10-02T12:00:00, dv_rtn_m_s=[0, 0, 0.5]}]",
        "faults=[{kind='missed_burn', at=2008-10-01T00:00:00}]",
        "geo_interpolator.step_s=120",
    ]
    options = [word for change in changes for word in ("--set", change)]
    figures, page = run(tmp_path, "coms", "geo_interpolator", "--days", 2, *options)
    assert figures["prediction_max_m"]["cross"] == pytest.approx(0.5 / 7.292e-5, rel=0.02)
    assert figures["total_max_m"]["cross"] == pytest.approx(0.5 / 7.292e-5, rel=0.02)
    assert 0 < figures["determination_max_m"]["cross"] < 50
    assert 0 < max(figures["representation_max_m"].values()) < 0.05
    assert figures["representation_requirement_met"] and not figures["requirement_met"]
    assert "Park and Yang" in page


def test_a_day_of_alos_reports_the_papers_tables(tmp_path):
    figures, page = run(tmp_path, "alos", "orbit_model", "--days", 1)
    assert figures["uploads_used"] == 1
    assert 300 < figures["representation_max_m"]["along"] < 1000
    # An error that goes round once a revolution changes by n times 5 s of itself in 5 s.
    ratio = figures["stability_3_sigma_deg"]["roll"] / figures["attitude_3_sigma_deg"]["roll"]
    assert ratio == pytest.approx(5 * 1.06e-3, rel=0.2)
    assert all(f"Table {number}" in page for number in (3, 4, 6))


@pytest.mark.long
def test_alos_for_two_weeks(tmp_path):
    figures, _ = run(tmp_path, "alos", "orbit_model")
    before, after = figures["models"]["10"], figures["models"]["15"]
    assert (figures["uploads_used"], figures["stale_h"]) == (6, 0)
    assert 80 <= figures["longest_use_h"] < 84  # The next upload waits for a contact.
    assert figures["requirement_met"]
    assert all(
        after["representation_max_m"][axis] < m
        for axis, m in (("along", 700), ("cross", 221), ("radial", 316))
    )
    assert all(
        after["stability_3_sigma_deg"][angle] < deg for angle, deg in before["stability_3_sigma_deg"].items()
    )


@pytest.mark.long
def test_coms_for_a_week(tmp_path):
    figures, _ = run(tmp_path, "coms", "geo_interpolator")
    assert (figures["uploads_sent"], figures["uploads_used"], figures["stale_h"]) == (7, 7, 0)
    assert 24 < figures["longest_use_h"] < 30  # The lost one is sent again.
    assert figures["largest_upload_bytes"] <= 2688
    assert max(figures["representation_max_m"].values()) < 0.05
    assert max(figures["representation_max_m_s"].values()) < 1e-3


@pytest.mark.parametrize("command", [fit, geo_table])
@pytest.mark.parametrize(("output", "reason"), [(".", "is a folder"), ("no/such/up.bin", "no folder")])
def test_an_output_that_cannot_be_written_is_refused_before_the_fit(command, output, reason):
    with pytest.raises(InputError, match=reason):
        command([Path("unread.csv")], Path(output))

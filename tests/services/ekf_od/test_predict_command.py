"""`orbitwin predict`, on simulated and flown orbits."""

import csv
from dataclasses import replace

import numpy as np
import pytest

from orbitwin.astro.forces.space_weather import space_weather
from orbitwin.astro.time import DAY_NS, format_time
from orbitwin.estimation.model.dynamics import finite_burn
from orbitwin.formats.orbit_files import read_orbit, write_orbit
from support.command import orbitwin, orbitwin_json
from support.determination import HOUR_NS, START_NS, errors_m, noisy_fixes, true_orbit
from support.prediction import MAY_NOONS_NS, every, fitted, misses, real_fixes, score
from support.twin import last_error_m

LAST_FIX_NS = START_NS + DAY_NS
BURN_NS = LAST_FIX_NS + 5 * HOUR_NS


@pytest.fixture(scope="module")
def fixes(tmp_path_factory):
    path = tmp_path_factory.mktemp("predict") / "fixes.csv"
    write_orbit(path, noisy_fixes(true_orbit(hours=24)))
    return path


def test_a_burn_past_the_end_is_named(fixes, tmp_path):
    plan = tmp_path / "plan.csv"
    plan.write_text("time_utc,dv_r_m_s,dv_t_m_s,dv_n_m_s\n2015-08-02T05:00:00,0,0.1,0\n")
    shown = orbitwin("predict", fixes, "--days", 1, "--burns", plan, "-o", tmp_path / "ahead.oem").stdout
    assert "not flown: 1, from 2015-08-02T04:59" in shown


def test_a_planned_burn_is_flown_and_both_formats_carry_the_covariance(fixes, tmp_path):
    plan = tmp_path / "plan.csv"
    plan.write_text(f"time_utc,dv_r_m_s,dv_t_m_s,dv_n_m_s\n{format_time(BURN_NS)},0,0.1,0\n")
    free = orbitwin_json("predict", fixes, "--days", 1, "-o", tmp_path / "free.csv")
    burnt = orbitwin_json("predict", fixes, "--days", 1, "--burns", plan, "-o", tmp_path / "burnt.oem")
    assert (free["burns_found"], free["burns_ahead"], burnt["burns_ahead"]) == ([], 0, 1)
    assert free["drag_m2_kg"] == pytest.approx(0.012, rel=0.2)

    orbit = read_orbit(tmp_path / "burnt.oem")
    truth = true_orbit(hours=48.1, burns=[finite_burn(BURN_NS, (0, 0.1, 0), 0.008)])
    assert (orbit.start_ns, orbit.end_ns) == (LAST_FIX_NS, LAST_FIX_NS + DAY_NS)
    assert errors_m(orbit, truth).max() < 100  # The burn moves it by 20 km.
    assert orbit.sigmas_rtn_m()[-1] == pytest.approx(burnt["final_sigma_rtn_m"], rel=1e-3)
    # A burn that errs by 3% drifts three times that fast.
    added_m = np.sqrt(burnt["final_sigma_rtn_m"][1] ** 2 - free["final_sigma_rtn_m"][1] ** 2)
    assert added_m == pytest.approx(3 * 0.003 * 19 * 3600, rel=0.05)
    *_, last = csv.DictReader((tmp_path / "free.csv").read_text().splitlines())
    assert [float(last[f"sigma_{axis}_m"]) for axis in "rtn"] == pytest.approx(
        free["final_sigma_rtn_m"], rel=1e-3
    )


@pytest.mark.parametrize(
    ("options", "cause"), [((), "say how far"), (("--until", "2014-08-01"), "after the last fix")]
)
def test_a_bad_span_is_refused(fixes, tmp_path, options, cause):
    assert cause in orbitwin("predict", fixes, *options, "-o", tmp_path / "a.csv", exit_code=2).stderr


def test_a_sigma_does_not_depend_on_the_step_or_on_later_weather(fixes):
    fit = fitted(read_orbit(fixes), LAST_FIX_NS)
    end_ns = LAST_FIX_NS + 3 * DAY_NS
    sparse, dense = (
        fit.predict(np.linspace(LAST_FIX_NS, end_ns, rows, dtype=np.int64)) for rows in (2, 9000)
    )
    assert sparse.sigmas_rtn_m()[-1] == pytest.approx(dense.sigmas_rtn_m()[-1], rel=0.02)
    knowing = replace(fit, model=replace(fit.model, weather=space_weather()))
    assert np.array_equal(knowing.predict(sparse.time_ns).position_m, sparse.position_m)


def test_sentinel_3a_is_within_15_m_three_days_on(flight_data, tmp_path):
    real = real_fixes(flight_data, "leo/ssas3a*")
    write_orbit(tmp_path / "five.csv", real.between(real.start_ns, real.start_ns + 5 * DAY_NS))
    result = orbitwin_json("predict", tmp_path / "five.csv", "--days", 3, "-o", tmp_path / "ahead.oem")
    assert result["drag_m2_kg"] == pytest.approx(0.020, rel=0.1)
    assert abs(last_error_m(read_orbit(tmp_path / "ahead.oem"), real)) < 15


def along_track_scores(real, cuts_ns):
    errors_m, sigmas_m = np.stack([misses(real, fitted(real, cut_ns), (1, 3)) for cut_ns in cuts_ns], axis=1)
    return [score(errors_m[:, day, 1], sigmas_m[:, day, 1]) for day in (0, 1)]


def test_the_covariance_is_honest_for_sentinel_6a(flight_data):
    real = real_fixes(flight_data, "leo/ssas6a*")
    for _, _, inside, median_sigmas in along_track_scores(real, every(real, 16)):
        assert inside >= 0.85
        assert median_sigmas > 0.2


@pytest.mark.long
def test_swarm_a_through_may_2024(flight_data):
    scores = along_track_scores(real_fixes(flight_data, "swarm/*2024-05*"), MAY_NOONS_NS)
    for (_, median_m, inside, median_sigmas), limit_m in zip(scores, (300, 4000), strict=True):
        assert median_m <= limit_m
        assert inside >= 0.85
        assert median_sigmas >= 0.3

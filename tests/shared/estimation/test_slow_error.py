"""A receiver whose errors last for hours, which the sigma must allow for."""

import json
import tomllib

import numpy as np
import pytest

from orbitwin.astro.time import HOUR_NS
from orbitwin.estimation.model.settings import FilterSettings
from orbitwin.estimation.tracking.determination import determine
from orbitwin.formats.orbit_files import write_orbit
from support.command import orbitwin
from support.determination import noisy_fixes, rms, true_orbit
from support.gnss import errors_rtn_m


@pytest.fixture(scope="module")
def truth():
    return true_orbit(26_560e3, 0.01, hours=96, step_s=120, degree=12)


def in_sigmas(result, truth):
    rows = result.orbit.time_ns > truth.start_ns + 6 * HOUR_NS
    return errors_rtn_m(result.orbit.take(rows), truth) / result.sigma_rtn_m[rows]


def test_the_sigma_covers_an_error_of_hours_on_an_orbit_that_it_was_not_tuned_on(truth):
    without, allowed = [], []
    for seed in range(6):
        fixes = noisy_fixes(truth, 3.5, 7.5, correlation_s=10_800, seed=seed)
        result = determine(fixes, FilterSettings(), step_s=600)
        noise = result.settings.model_dump(include={"position_sigma_rtn_m", "correlated_sigma_rtn_m"})
        allowed.append(in_sigmas(result, truth))
        without.append(in_sigmas(determine(fixes, FilterSettings(**noise), step_s=600), truth))
    before, after = (rms(np.concatenate(errors).ravel()) for errors in (without, allowed))
    print(f"the error is {after:.1f} sigma, and {before:.1f} with no allowance")
    assert before > 2.5
    assert 0.6 < after < 1.4


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("correlated_m", [0.0, 7.5])
def test_none_is_found_in_errors_of_minutes(truth, correlated_m, seed):
    result = determine(noisy_fixes(truth, 3.5, correlated_m, seed=seed), FilterSettings())
    assert not any(result.settings.bias_sigma_rtn_m)
    assert not result.misses_slow_error


def test_the_commands_measure_it_or_say_that_it_is_missed(truth, tmp_path):
    fixes = noisy_fixes(truth.take(slice(1440)), 3.5, 7.5, correlation_s=10_800)
    write_orbit(tmp_path / "fixes.csv", fixes)
    measured = orbitwin("od", "fixes.csv", "-o", "a.csv", "--json", cwd=tmp_path)
    assert min(json.loads(measured.stdout)["bias_sigma_rtn_m"]) > 2
    assert "too small" not in measured.stderr
    noise = ("--set", "position_sigma_rtn_m=[3.5,3.5,3.5]", "--set", "correlated_sigma_rtn_m=[4,4,4]")
    assert "too small" in orbitwin("od", "fixes.csv", "-o", "b.csv", *noise, cwd=tmp_path).stderr

    orbitwin("init", "fixes.csv", "-o", "twin.toml", cwd=tmp_path)
    twin = tomllib.loads((tmp_path / "twin.toml").read_text())
    assert twin["ekf_od"]["bias_correlation_s"] > 3600
    assert twin["spacecraft"]["drag_m2_kg"] == 0
    shadow = ("replay", "fixes.csv", "--scenario", "twin.toml")
    aware = orbitwin(*shadow, cwd=tmp_path).stdout
    assert "The run's sigmas" not in aware
    assert "Drag was checked" not in aware
    unaware = orbitwin(*shadow, "--set", "ekf_od.bias_sigma_rtn_m=[0,0,0]", cwd=tmp_path)
    assert "The run's sigmas" in unaware.stdout

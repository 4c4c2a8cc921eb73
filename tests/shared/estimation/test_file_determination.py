"""Whole files of fixes, simulated and real, through the filter with its default settings."""

import warnings
from dataclasses import replace

import numpy as np
import pytest

from orbitwin.astro.forces.model import Forces
from orbitwin.astro.forces.space_weather import space_weather
from orbitwin.astro.orbits.ephemeris import concatenate
from orbitwin.astro.propagation.propagator import propagate
from orbitwin.astro.time import DAY_NS, SECOND_NS, parse_time
from orbitwin.base.errors import InputError
from orbitwin.estimation.model.dynamics import finite_burn
from orbitwin.estimation.model.settings import FilterSettings
from orbitwin.estimation.tracking.determination import determine
from orbitwin.formats.orbit_files import read_fixes, read_orbit
from orbitwin_services.ekf_od.report import nees
from support.astro import orbit
from support.determination import HOUR_NS, START_NS, errors_m, noisy_fixes, rms, true_orbit
from support.gnss import errors_rtn_m
from support.prediction import MAY_NOONS_NS, fitted, real_fixes

DEFAULTS = FilterSettings()
BURN_NS = START_NS + 6 * HOUR_NS + 47 * SECOND_NS


@pytest.fixture(scope="module")
def truth():
    return true_orbit()


def position_nees(result, truth):
    error_m = result.orbit.position_m - truth.to_frame("GCRF").at(result.orbit.time_ns).position_m
    return nees(error_m, result.solution.covariance[:, :3, :3]).mean()


def kinds(result):
    return [finding.kind for finding in result.findings]


def moved(fixes, rows, by_m):
    position_m = fixes.position_m.copy()
    position_m[rows] += by_m
    return replace(fixes, position_m=position_m)


@pytest.mark.parametrize(("every", "first"), [(1, 0), (2, 1), (4, 3), (10, 0)])
def test_grace_b_filters_to_under_a_metre_and_smooths_to_better(flight_data, every, first):
    fixes = read_fixes(flight_data / "grace-b/fixes.csv").orbit.take(slice(first, None, every))
    precise = read_orbit(flight_data / "grace-b/precise.csv")
    filtered, smoothed = (determine(fixes, DEFAULTS, smooth=smooth) for smooth in (False, True))
    assert rms(errors_m(smoothed.orbit, precise)) < rms(errors_m(filtered.orbit, precise)) < 1.0
    assert position_nees(filtered, precise) < 4
    assert set(kinds(filtered)) <= {"fixes_noisy"}


@pytest.mark.parametrize(
    ("sigma_m", "correlated_m", "limit_m"), [(0.05, 0, 0.05), (1.5, 0, 0.5), (0.7, 1.7, 1.5)]
)
def test_the_same_defaults_suit_sentinel_3a(flight_data, sigma_m, correlated_m, limit_m):
    precise = read_orbit(next(flight_data.glob("leo/ssas3a*.sp3"))).take(slice(1440))
    result = determine(noisy_fixes(precise, sigma_m, correlated_m), DEFAULTS)
    assert rms(errors_m(result.orbit, precise)) < limit_m
    assert 0.5 < position_nees(result, precise) < 4
    assert kinds(result) == []


@pytest.mark.parametrize(
    ("axis_m", "eccentricity", "step_s", "sigma_m"),
    [(6690e3, 0.001, 30, 3), (7200e3, 0.001, 900, 1.5), (19378e3, 0.62, 60, 3), (42164e3, 0.0002, 120, 20)],
)
def test_the_same_defaults_suit_other_orbits_and_receivers(axis_m, eccentricity, step_s, sigma_m):
    truth = true_orbit(axis_m, eccentricity, 18, 30, degree=120)
    fixes = noisy_fixes(truth.take(slice(None, None, step_s // 30)), sigma_m)
    result = determine(fixes, DEFAULTS)
    assert rms(errors_m(result.orbit, truth)) < 0.55 * np.sqrt(3) * sigma_m
    assert position_nees(result, truth) < 4.5
    assert kinds(result) == []


def test_noise_and_drag_are_measured(truth):
    result = determine(noisy_fixes(truth, 0.3, 0.8), DEFAULTS)
    np.testing.assert_allclose(result.settings.position_sigma_rtn_m, 0.3, rtol=0.3)
    np.testing.assert_allclose(result.settings.correlated_sigma_rtn_m, 0.8, rtol=0.4)
    assert result.solution.mean[-1, 6] * DEFAULTS.drag_m2_kg == pytest.approx(0.012, rel=0.25)


def test_outliers_are_rejected_even_among_the_first_fixes_and_in_bursts(truth):
    random = np.random.default_rng(2)
    wild = np.union1d([0, 1, 5, *range(600, 610)], np.flatnonzero(random.random(len(truth)) < 0.1))
    fixes = moved(noisy_fixes(truth), wild, random.normal(0, 30e3, (len(wild), 3)))
    result = determine(fixes, DEFAULTS)
    assert set(result.used_ns("position")) <= set(np.delete(fixes.time_ns, wild))
    assert len(result.used_ns("position")) > len(fixes) - len(wild) - 3
    assert errors_m(result.orbit, truth, 0).max() < 6
    assert kinds(result) == []


def test_a_gap_is_bridged_with_honest_uncertainty(truth):
    fixes = noisy_fixes(truth).take(np.r_[:500, 1000 : len(truth)])
    filtered, smoothed = (determine(fixes, DEFAULTS, smooth=smooth) for smooth in (False, True))
    np.testing.assert_array_equal(filtered.orbit.time_ns, truth.time_ns)
    assert filtered.sigma_rtn_m[999, 1] > 5 * filtered.sigma_rtn_m[499, 1]
    assert smoothed.sigma_rtn_m[999, 1] < filtered.sigma_rtn_m[499, 1] * 2
    assert position_nees(filtered, truth) < 4
    assert errors_m(smoothed.orbit, truth).max() < 2


def test_the_bridge_to_a_jump_is_not_healthy(truth):
    fixes = noisy_fixes(truth)
    hours = (fixes.time_ns - START_NS) / HOUR_NS
    late = replace(fixes, time_ns=fixes.time_ns + (hours > 6) * SECOND_NS // 10)
    result = determine(late.take((hours < 5) | (hours > 6)), FilterSettings())
    assert "orbit_jumped" in [finding.kind for finding in result.findings]
    hours = (result.solution.time_ns - START_NS) / HOUR_NS
    assert not result.solution.healthy[(hours > 5) & (hours < 6)].any()
    assert result.solution.healthy[(hours > 1) & (hours < 4.9)].all()


def test_a_gap_of_weeks_starts_a_new_solution(truth):
    fixes = noisy_fixes(truth).take(slice(100))
    later = replace(fixes, time_ns=fixes.time_ns + 30 * DAY_NS)
    result = determine(concatenate([fixes, later]), DEFAULTS, smooth=True)
    assert kinds(result) == ["gap_not_bridged"]
    assert len(result.orbit) == 200


def test_a_known_burn_that_is_two_per_cent_weak_raises_nothing():
    truth = true_orbit(burns=[finite_burn(BURN_NS, (0, 0.49, 0), 0.008)])
    result = determine(noisy_fixes(truth), DEFAULTS, burns=[finite_burn(BURN_NS, (0, 0.5, 0), 0.008)])
    assert kinds(result) == ["burn_as_planned"]
    assert result.plan_checks[0].percent_off[0] == pytest.approx(-2, abs=0.3)
    assert result.accepted("position").all()
    assert errors_m(result.orbit, truth).max() < 4
    assert len(result.orbit.segments()) == 3


@pytest.mark.parametrize("smooth", [False, True])
@pytest.mark.parametrize("dv_rtn_m_s", [(0, 0.03, 0), (0, 0, 2), (0.5, -3, 0)])
def test_an_unannounced_burn_is_found_measured_and_followed(dv_rtn_m_s, smooth):
    truth = true_orbit(burns=[finite_burn(BURN_NS, dv_rtn_m_s, 0.02)])
    result = determine(noisy_fixes(truth), DEFAULTS, smooth=smooth)
    (found,) = [finding for finding in result.findings if finding.kind == "unannounced_burn"]
    assert abs(found.time_ns - BURN_NS) < 180 * SECOND_NS
    np.testing.assert_allclose(found.burn.dv_rtn_m_s, dv_rtn_m_s, atol=0.01, rtol=0.01)
    assert errors_m(result.orbit, truth).max() < 8
    assert position_nees(result, truth) < 4


def test_a_burn_inside_a_gap_is_found_and_the_bridge_owns_up_to_it():
    truth = true_orbit(burns=[finite_burn(BURN_NS, (0, 0.1, 0), 0.008)])
    result = determine(noisy_fixes(truth).take(np.r_[:650, 850:1440]), DEFAULTS)
    assert result.findings[0].burn.dv_rtn_m_s[1] == pytest.approx(0.1, rel=0.03)
    assert position_nees(result, truth) < 4


def test_a_long_low_thrust_burn_is_followed():
    truth = true_orbit(burns=[finite_burn(BURN_NS, (0, 0.5, 0), 1e-4)])
    result = determine(noisy_fixes(truth), DEFAULTS)
    (found,) = result.burns_found
    assert found.dv_rtn_m_s[1] == pytest.approx(0.5, rel=0.01)
    assert errors_m(result.orbit, truth).max() < 8


def test_a_burn_too_late_to_follow_marks_the_last_states():
    truth = true_orbit(hours=6.2, burns=[finite_burn(BURN_NS, (0, 0.1, 0), 0.008)])
    result = determine(noisy_fixes(truth), DEFAULTS)
    assert result.solution.healthy[:720].all()
    assert not result.solution.healthy[errors_m(result.orbit, truth, 0) > 20].any()


@pytest.mark.parametrize(
    ("scatter_m", "offset_m", "kind"),
    [(15, 0, "fixes_noisy"), (3000, 0, "fixes_noisy"), (0, 30e3, "fixes_inconsistent")],
)
def test_an_hour_of_bad_fixes_is_reported_and_not_followed(truth, scatter_m, offset_m, kind):
    error_m = np.random.default_rng(3).normal(offset_m, scatter_m, (120, 3))
    result = determine(moved(noisy_fixes(truth), slice(600, 720), error_m), DEFAULTS)
    assert kinds(result) == [kind]
    assert errors_m(result.orbit, truth).max() < 4


def test_fixes_in_the_wrong_frame_are_refused(truth):
    with pytest.raises(InputError, match="Check that they are in GCRF"):
        determine(replace(noisy_fixes(truth).take(slice(200)), frame="GCRF"), DEFAULTS)


def test_grace_b_has_an_honest_sigma_on_each_axis(flight_data):
    result = determine(read_fixes(flight_data / "grace-b/fixes.csv").orbit, DEFAULTS)
    precise = read_orbit(flight_data / "grace-b/precise.csv")
    found = result.orbit
    rows = (found.time_ns >= precise.start_ns + 2 * HOUR_NS) & (found.time_ns <= precise.end_ns)
    error_m = errors_rtn_m(found.take(rows), precise)
    ratios = np.sqrt(np.mean((error_m / result.sigma_rtn_m[rows]) ** 2, axis=0))
    assert ratios == pytest.approx(0.85, abs=0.35)


def test_solar_pressure_in_thick_air_agrees_with_that_in_thin_air_within_its_sigma(flight_data):
    """Swarm A at solar minimum and at maximum, where it misses by 5 to 10 of the filter's own sigma."""
    thin = real_fixes(flight_data, "swarm/SW_OPER_*2018100[123]T235942_2*").take(slice(None, None, 3))
    known = fitted(thin, thin.end_ns, days_given=3)
    assert known.srp_sigma_m2_kg < 0.15 * known.srp_m2_kg
    thick = real_fixes(flight_data, "swarm/swarm-a-2024-05.csv.gz")
    fits = [fitted(thick, cut_ns, days_given=3) for cut_ns in MAY_NOONS_NS[2::8]]
    sigmas = [abs(fit.srp_m2_kg - known.srp_m2_kg) / fit.srp_sigma_m2_kg for fit in fits]
    assert 0.5 < max(sigmas) < 3.5


def test_drag_at_a_low_perigee_leaves_solar_pressure_well_known():
    state = orbit(24_400e3, 0.728, 6, 10, 178, 100)
    forces = Forces(70, drag_area_m2=0.02, srp_area_m2=0.015, weather=space_weather())
    result = determine(noisy_fixes(propagate(state, state.time_ns + 2 * DAY_NS, forces), 2, 0), DEFAULTS)
    assert abs(result.srp_m2_kg - 0.015) < 3 * result.srp_sigma_m2_kg < 0.003


@pytest.mark.parametrize(
    ("axis_m", "eccentricity", "warned"), [(26_560e3, 0.01, False), (26_560e3, 0.72, True)]
)
def test_only_an_orbit_that_meets_the_air_is_warned_of_stale_space_weather(axis_m, eccentricity, warned):
    state = replace(orbit(axis_m, eccentricity, 63, 10, 270, 150), time_ns=parse_time("2040-01-01T00:00:00"))
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        determine(noisy_fixes(propagate(state, state.time_ns + DAY_NS, Forces(12), 300)), DEFAULTS)
    assert any("space-weather" in str(one.message) for one in caught) == warned

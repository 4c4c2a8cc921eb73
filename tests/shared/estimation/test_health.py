"""Whatever the data, a state that is called healthy lies within a few of its sigmas of the truth."""

from dataclasses import replace

import numpy as np
import pytest

from orbitwin.astro.forces.model import Forces
from orbitwin.astro.forces.space_weather import space_weather
from orbitwin.astro.orbits.elements import Keplerian, state_from_keplerian
from orbitwin.astro.propagation.propagator import OrbitState, propagate
from orbitwin.astro.time import DAY_NS, SECOND_NS, parse_time
from orbitwin.estimation.model.dynamics import finite_burn
from orbitwin.estimation.model.settings import FilterSettings
from orbitwin.estimation.tracking.determination import determine
from support.determination import HOUR_NS, START_NS, errors_m, noisy_fixes, rms, true_orbit

DEFAULTS = FilterSettings()


def worst_sigmas(result, truth):
    error_m = errors_m(result.orbit, truth, after_h=0)
    return (error_m / np.linalg.norm(result.sigma_rtn_m, axis=1))[result.solution.healthy].max()


def without(fixes, start_h, end_h):
    hours = (fixes.time_ns - START_NS) / HOUR_NS
    return fixes.take((hours < start_h) | (hours >= end_h))


@pytest.mark.parametrize(
    ("gap_h", "count", "offset_m"),
    [
        (1.5, 10, (500, -500, 0)),
        (0.5, 6, (0, 0, 80)),
        (0.5, 6, (0, 0, 15)),
        (3, 20, (-3000, 1000, 0)),
        (0, 12, (200, 0, 0)),
    ],
)
def test_bad_fixes_after_a_gap_are_rejected_and_the_good_ones_kept(gap_h, count, offset_m):
    truth = true_orbit(hours=14)
    fixes = without(noisy_fixes(truth), 6 - gap_h, 6)
    bad = np.flatnonzero(fixes.time_ns >= START_NS + 6 * HOUR_NS)[:count]
    position_m = fixes.position_m.copy()
    position_m[bad] += offset_m
    result = determine(replace(fixes, position_m=position_m), DEFAULTS, smooth=True)
    assert not np.isin(fixes.time_ns[bad], result.used_ns("position")).any()
    assert len(result.used_ns("position")) > 0.98 * len(fixes) - count
    assert result.burns_found == []
    assert errors_m(result.orbit, truth).max() < 5
    assert worst_sigmas(result, truth) < 5


@pytest.mark.parametrize(
    ("day", "height_m", "drag_m2_kg", "every_h"),
    [("2024-05-10", 400e3, 0.15, 3), ("2015-03-16", 350e3, 0.1, 2), ("2023-04-22", 330e3, 0.002, 4)],
)
def test_drag_far_from_the_prior_is_learnt_from_a_few_minutes_of_fixes(day, height_m, drag_m2_kg, every_h):
    start_ns = parse_time(day)
    start = OrbitState(start_ns, *state_from_keplerian(Keplerian(6378e3 + height_m, 0.001, 0.9, 1, 0.5, 0)))
    forces = Forces(70, drag_area_m2=drag_m2_kg, srp_area_m2=0.02, weather=space_weather())
    truth = propagate(start, start_ns + 2 * DAY_NS, forces, 10)
    fixes = noisy_fixes(truth, 2.0)
    fixes = fixes.take((fixes.time_ns - start_ns) % (every_h * HOUR_NS) < 200 * SECOND_NS)
    result = determine(fixes, DEFAULTS, smooth=True)
    assert result.burns_found == []
    assert result.drag_m2_kg == pytest.approx(drag_m2_kg, rel=0.15)
    assert rms(errors_m(result.orbit, truth)) < 100
    assert worst_sigmas(result, truth) < 5


@pytest.mark.parametrize(
    ("gap_h", "at_h", "dv_rtn_m_s"),
    [(6, 9.67, (0, 0.2, 0)), (3, 7.2, (0, -0.05, 0.3)), (8, 13, (0.1, 0.1, 0))],
)
def test_a_burn_in_a_gap_has_sigmas_that_cover_it(gap_h, at_h, dv_rtn_m_s):
    time_ns = START_NS + round(at_h * HOUR_NS) + 5 * SECOND_NS
    truth = true_orbit(hours=20, burns=[finite_burn(time_ns, dv_rtn_m_s, 0.008)])
    result = determine(without(noisy_fixes(truth), 6, 6 + gap_h), DEFAULTS, smooth=True)
    (burn,) = result.burns_found
    assert (np.abs(np.subtract(burn.dv_rtn_m_s, dv_rtn_m_s)) < 3 * np.array(burn.sigma_rtn_m_s)).all()
    assert abs(burn.time_ns - time_ns) / SECOND_NS < 3 * burn.sigma_time_s
    assert worst_sigmas(result, truth) < 5

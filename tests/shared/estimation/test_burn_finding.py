"""Burns found in simulated and flown orbits, and set beside their plan."""

from dataclasses import replace

import numpy as np
import pytest

from orbitwin.astro.time import SECOND_NS, parse_time
from orbitwin.estimation.model.dynamics import finite_burn
from orbitwin.estimation.model.settings import FilterSettings
from orbitwin.estimation.tracking.determination import determine
from support.determination import HOUR_NS, START_NS, noisy_fixes, true_orbit
from support.prediction import real_fixes

DEFAULTS = FilterSettings()
BURN_NS = START_NS + 6 * HOUR_NS + 47 * SECOND_NS
HALF_TURN_NS = 2883 * SECOND_NS


def arcs(*burns):
    return [finite_burn(time_ns, dv_rtn_m_s, 0.008) for time_ns, dv_rtn_m_s in burns]


def found_in(burns, sigma_m=0.01, seed=1, planned=(), **orbit):
    fixes = noisy_fixes(true_orbit(burns=arcs(*burns), **orbit), sigma_m, seed=seed)
    return determine(fixes, DEFAULTS, burns=arcs(*planned))


@pytest.mark.parametrize(
    "burns",
    [
        [(BURN_NS, (0, 0.01, 0))],
        [(BURN_NS, (0, 0, 0.01))],
        [(BURN_NS, (0.01, 0, 0))],
        [(BURN_NS, (0, -0.01, 0)), (BURN_NS + HALF_TURN_NS, (0, -0.01, 0))],
        [(BURN_NS, (0, 0.3, 0)), (BURN_NS + HALF_TURN_NS, (0, -0.01, 0))],
    ],
)
def test_ten_millimetres_a_second_are_measured_to_3_percent_and_30_s(burns):
    found = found_in(burns).burns_found
    assert len(found) == len(burns)
    for burn, (time_ns, dv_rtn_m_s) in zip(found, burns, strict=True):
        assert abs(burn.time_ns - time_ns) < 30 * SECOND_NS
        assert np.linalg.norm(burn.dv_rtn_m_s) == pytest.approx(np.linalg.norm(dv_rtn_m_s), rel=0.03)
        assert burn.dv_rtn_m_s == pytest.approx(dv_rtn_m_s, abs=0.05 * np.linalg.norm(dv_rtn_m_s))


def test_the_sigmas_of_drawn_burns_are_honest():
    rng, ratios = np.random.default_rng(5), []
    for seed in range(10):
        time_ns, dv_rtn_m_s = BURN_NS + int(rng.integers(HOUR_NS)), tuple(rng.normal(0, 0.06, 3))
        sigma_m, axis_m = rng.choice([0.02, 1.5]), rng.uniform(6850e3, 7700e3)
        (burn,) = found_in([(time_ns, dv_rtn_m_s)], sigma_m, seed, axis_m=axis_m).burns_found
        errors = [*np.subtract(burn.dv_rtn_m_s, dv_rtn_m_s), (burn.time_ns - time_ns) / SECOND_NS]
        ratios += np.abs(np.divide(errors, [*burn.sigma_rtn_m_s, burn.sigma_time_s])).tolist()
    assert max(ratios) < 4
    assert np.mean(np.less(ratios, 2)) > 0.85
    assert np.percentile(ratios, 80) > 0.3, "only on precise orbits do the floors of the sigmas rule"


def test_a_step_at_midnight_is_a_step_and_no_burn():
    fixes = noisy_fixes(true_orbit(hours=36), 0.01)
    later = (fixes.time_ns >= parse_time("2014-08-02"))[:, None]
    shifted = true_orbit(hours=36).to_frame("GCRF")
    ahead_m = replace(shifted, position_m=shifted.position_m + 0.002 * shifted.velocity_m_s).to_frame("ITRF")
    step_m = ahead_m.position_m - shifted.to_frame("ITRF").position_m
    result = determine(replace(fixes, position_m=fixes.position_m + later * step_m), DEFAULTS)
    assert [finding.kind for finding in result.findings] == ["solution_step"]


def test_each_burn_is_set_beside_its_plan():
    at_ns = [START_NS + hours * HOUR_NS for hours in (5, 10, 15, 20)]
    flown = [(at_ns[0], (0, 0.05, 0)), (at_ns[1], (0, 0.04, 0)), (at_ns[3], (0, 0, 0.1))]
    planned = [(time_ns, (0, 0.05, 0)) for time_ns in at_ns[:3]]
    checks = found_in(flown, 0.05, planned=planned, hours=25).plan_checks
    assert [check.verdict for check in checks] == ["as planned", "off plan", "missed", "unplanned"]
    assert [check.percent_off[0] for check in checks[:2]] == pytest.approx([0, -20], abs=1.5)


@pytest.mark.parametrize("files", ["leo/ssas3a*", "leo/ssas6a*", "leo/GFZOP*", "grace-b/precise.csv"])
def test_nothing_is_found_in_flights_with_no_burn(flight_data, files):
    assert determine(real_fixes(flight_data, files), DEFAULTS).findings == []


def test_both_burns_of_swarm_a_in_october(flight_data):
    """The steps of the orbit's energy give about -17 and -6.5 mm/s."""
    first, second = determine(real_fixes(flight_data, "swarm/*2024-10-14*"), DEFAULTS).burns_found
    assert abs(first.time_ns - parse_time("2024-10-15T21:08:00")) < 60 * SECOND_NS
    assert abs(second.time_ns - parse_time("2024-10-15T21:55:00")) < 60 * SECOND_NS
    assert (first.dv_rtn_m_s[1], second.dv_rtn_m_s[1]) == pytest.approx((-0.017, -0.0065), abs=5e-4)


def test_swarm_as_storm_and_midnights_are_no_burns(flight_data):
    month = real_fixes(flight_data, "swarm/*2024-05*")
    result = determine(month.between(parse_time("2024-05-08"), parse_time("2024-05-14")), DEFAULTS)
    assert {finding.kind for finding in result.findings} == {"solution_step"}

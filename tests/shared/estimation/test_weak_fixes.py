"""Fixes that are sparse or coarse: the orbit's plane turns unseen, and the sigma must allow for that."""

import tomllib

import erfa
import numpy as np
import pytest

from orbitwin.astro.frames.transforms import geodetic
from orbitwin.astro.orbits.ephemeris import Ephemeris
from orbitwin.astro.time import DAY_NS, SECOND_NS
from orbitwin.estimation.model.settings import FilterSettings
from orbitwin.estimation.tracking.determination import determine
from orbitwin.estimation.tracking.slow_error import PRECISE_ORBIT_M
from orbitwin.formats.orbit_files import write_orbit
from orbitwin.messages.sensors import GpsFixes
from orbitwin.messages.subjects import TRUE_ORBIT
from orbitwin.recording.reader import Recording
from orbitwin.roles.harness import step_scenario
from orbitwin_services.replay.live.draft import completed, draft_of, load_for_live
from orbitwin_services.replay.live.role import Parcel
from support.command import orbitwin
from support.determination import noisy_fixes, rms
from support.gnss import errors_rtn_m
from support.prediction import MAY_NOONS_NS, real_fixes

SWARM_MAY = "swarm/swarm-a-2024-05.csv.gz"


def flown_orbit(flight_data, pattern):
    """That file is up to 0.6 m off, as if its angles had been divided by a pi of single precision."""
    orbit = real_fixes(flight_data, pattern)
    if pattern != SWARM_MAY:
        return orbit
    *angles_rad, height_m = geodetic(orbit.position_m)
    mended_rad = np.multiply(angles_rad, float(np.float32(np.pi)) / np.pi)
    return Ephemeris(orbit.time_ns, erfa.gd2gc(erfa.WGS84, *mended_rad, height_m), None, "ITRF")


def switched(fixes, on_s=600, every_s=5700):
    return fixes.take((fixes.time_ns - fixes.start_ns) // SECOND_NS % every_s < on_s)


def normal_error_in_sigmas(fixes, truth, **settings):
    result = determine(fixes, FilterSettings(**settings), step_s=300)
    found = result.orbit
    rows = found.time_ns > found.start_ns + DAY_NS
    return rms(errors_rtn_m(found.take(rows), truth)[:, 2] / result.sigma_rtn_m[rows, 2])


@pytest.fixture(scope="module")
def truth():
    off = (f"{key}=false" for key in ("ekf_od", "orbit_model", "orbit_model_ground"))
    return step_scenario("alos", "run.days=12", "run.window_s=28800", *off).read(TRUE_ORBIT).ephemeris()


def test_ocean_tides_stay_inside_the_sigma_of_a_receiver_that_is_mostly_off(truth):
    fixes = switched(noisy_fixes(truth, 3.0))
    assert normal_error_in_sigmas(fixes, truth, steady_error_s=0) > 1.7
    assert 0.5 < normal_error_in_sigmas(fixes, truth) < 1.5


@pytest.mark.parametrize(
    ("pattern", "day"), [*((SWARM_MAY, day) for day in (0, 6, 12, 18, 24)), ("leo/ssas6a20*", 0)]
)
@pytest.mark.parametrize("weakness", ["sparse", "coarse"])
def test_the_normal_sigma_is_honest_on_flown_orbits(request, flight_data, pattern, day, weakness):
    """The winds were tuned on Swarm A's first span, and no key on the others."""
    flown = flown_orbit(flight_data, pattern)
    flown = flown.between(flown.start_ns + day * DAY_NS, flown.start_ns + (day + 4) * DAY_NS)
    fixes = switched(noisy_fixes(flown, 0.4, 0.5)) if weakness == "sparse" else noisy_fixes(flown, 5.0)
    without = normal_error_in_sigmas(fixes, flown, steady_error_s=0, wind_share=0)
    ratio = normal_error_in_sigmas(fixes, flown)
    print(f"{pattern}, day {day}, {weakness}: {ratio:.2f} sigma, and {without:.1f} with no allowance")
    assert ratio < 1.5
    if (day, weakness) == (18, "coarse"):  # Marked only here, so that the bound above still holds it.
        request.applymarker(pytest.mark.xfail(strict=True, reason="0.46: the sigma is over twice too wide"))
    assert ratio > 0.5


def test_the_winds_of_thick_air_stay_inside_the_sigma_of_good_fixes(flight_data):
    may, ratios = flown_orbit(flight_data, SWARM_MAY), []
    for first_day in 8, 14, 24:
        flown = may.between(*(may.start_ns + day * DAY_NS for day in (first_day, first_day + 4)))
        fixes = noisy_fixes(flown, 0.7, 1.5, seed=first_day)
        ratios.append([normal_error_in_sigmas(fixes, flown, wind_share=one) for one in (0, None)])
    without, ratio = map(rms, np.transpose(ratios))
    print(f"winds: the normal error is {ratio:.1f} sigma, and {without:.1f} with no allowance")
    assert 0.5 < ratio < 1.5
    assert without > 2


def test_a_precise_orbit_that_was_converted_coarsely_is_still_taken_for_one(flight_data):
    hours_ns = MAY_NOONS_NS[10], MAY_NOONS_NS[10] + DAY_NS // 4
    given_m, mended_m = (
        determine(read(flight_data, SWARM_MAY).between(*hours_ns), FilterSettings()).settings.fix_sigma_m
        for read in (real_fixes, flown_orbit)
    )
    assert mended_m < 0.03
    assert 0.3 < given_m < PRECISE_ORBIT_M


def test_an_allowance_does_not_change_the_measured_noise(flight_data):
    flown = real_fixes(flight_data, SWARM_MAY)
    first_hours = flown.between(MAY_NOONS_NS[9] + SECOND_NS, MAY_NOONS_NS[9] + DAY_NS // 4)
    usual, allowed = (determine(first_hours, FilterSettings(steady_error_s=one)) for one in (None, 3000))
    assert allowed.settings.fix_sigma_m == usual.settings.fix_sigma_m > 0.1


def test_good_fixes_throughout_get_no_allowance(truth):
    fixes = noisy_fixes(truth.take(slice(600)), 1.0)
    assert determine(fixes, FilterSettings()).settings.steady_error_s == 0


def test_a_twin_and_a_shadow_run_take_the_allowance_over(truth, tmp_path):
    write_orbit(tmp_path / "fixes.csv", switched(noisy_fixes(truth.take(slice(1440)), 1.0)))
    orbitwin("init", "fixes.csv", "-o", "twin.toml", cwd=tmp_path)
    orbitwin("replay", "fixes.csv", "--scenario", "alos", "--out", "shadow", cwd=tmp_path)
    twin = tomllib.loads((tmp_path / "twin.toml").read_text())["ekf_od"]
    for table in twin, Recording(tmp_path / "shadow").table("ekf_od"):
        assert table["steady_error_s"] > 7000
        assert table["wind_share"] == 0.1


def test_a_live_run_takes_it_from_its_first_fixes(truth):
    fixes = switched(noisy_fixes(truth.take(slice(1440)), 1.0))
    first = Parcel(fixes=GpsFixes(time_ns=fixes.time_ns, position_itrf_m=fixes.position_m))
    scenario = completed(draft_of(load_for_live("alos2", ()), (), "sat"), fixes.start_ns, first)
    assert scenario.sections["ekf_od"].steady_error_s > 7000
    assert scenario.sections["ekf_od"].wind_share == 0.1

"""The laws on other heights, thrusters and drags, with the linear stand-in for the plant."""

import re

import numpy as np
import pytest

from support.control import LinearRun, rms

MISSION = """
[run]
start = 2024-02-01
days = {days}
window_s = 3600
[orbit.repeat]
revolutions = {revolutions}
days = {cycle_days}
node = "descending"
local_time_h = 6
anchor_date = 2024-02-01
anchor_longitude_deg = 11
degree = 8
[spacecraft]
mass_kg = 100
thrust_n = {thrust_n}
longest_burn_s = {longest_burn_s}
drag_m2_kg = {drag_m2_kg}
[plant]
[gps]
[gps_nav]
[slot_manager]
slot_interval_days = {slot_days}
[tube_controller_ground]
[tube_controller]
"""
CYCLES = [(63, 4), (31, 2), (46, 3), (15, 1)]
"""From 350 to 560 km."""
DECAY_M_DAY = [45_000, 13_800, 6_500, 1_600]
"""Of each, for a Cd A / m of 1."""


def flown(tmp_path, law, offset=(0,) * 6, *overrides, days=10, **mission):
    (tmp_path / "mission.toml").write_text(MISSION.format(days=days, **mission))
    return LinearRun(
        str(tmp_path / "mission.toml"), f'tube_controller.law="{law}"', *overrides, offset=offset
    )


def drawn(seed):
    """Return a mission whose thrust could make up for 1.7 to 10 times its drag, and a start near its tube."""
    random = np.random.default_rng(seed)
    height = seed % len(CYCLES)
    drag_m2_kg, slot_days = 0.004 * 5 ** random.random(), random.choice([0.125, 0.25, 0.5, 1.0])
    burn_m_s = 1.7 * 6 ** random.random() * DECAY_M_DAY[height] * drag_m2_kg * slot_days * 0.00057
    longest_burn_s = random.choice([20, 200, 1200])
    mission = {
        "revolutions": CYCLES[height][0],
        "cycle_days": CYCLES[height][1],
        "drag_m2_kg": drag_m2_kg,
        "slot_days": slot_days,
        "longest_burn_s": longest_burn_s,
        "thrust_n": 100 * min(max(burn_m_s, 0.005), 0.2) / longest_burn_s,
    }
    return mission, random.uniform(-1, 1, 6) * [40, 50, 50, 50, 500, 0]


@pytest.mark.parametrize("seed", range(8))
def test_the_predictive_law_never_does_much_worse_than_the_flown_one(tmp_path, seed):
    mission, offset = drawn(seed)
    ours, theirs = (flown(tmp_path, law, offset, **mission) for law in ("predictive", "flown"))
    assert rms(ours.distance_m) < 1.25 * rms(theirs.distance_m)
    assert ours.distance_m.max() < 1.5 * theirs.distance_m.max()


LOW = {"revolutions": 63, "cycle_days": 4, "drag_m2_kg": 0.01, "slot_days": 0.25, "longest_burn_s": 20}


def test_low_and_east_it_raises(tmp_path):
    run = flown(tmp_path, "predictive", days=6, thrust_n=1, **LOW)
    assert all(burn.dv_rtn_m_s[1] > 0 for burn in run.burns("in-plane")[:4])
    assert rms(run.distance_m[:, run.day > 4]) < 250
    assert not run.texts("drag_beyond_thrust")


def test_too_little_thrust_is_an_alarm_whose_advice_holds_the_orbit(tmp_path):
    weak = flown(tmp_path, "predictive", days=4, thrust_n=0.2, **LOW)
    (advice,) = weak.texts("drag_beyond_thrust")
    assert weak.texts("burn_saturated") and weak.distance_m.max() > 5000
    burn_m_s = float(re.search(r"burns of (\S+) m/s", advice)[1])
    mended = flown(tmp_path, "predictive", days=12, thrust_n=100 * burn_m_s / 20, **LOW)
    assert rms(mended.distance_m[:, mended.day > 6]) < 400


def test_a_tilt_is_reported_as_commanded_and_made_in_parts(tmp_path):
    mission = LOW | {"revolutions": 15, "cycle_days": 1, "slot_days": 0.5, "longest_burn_s": 1800}
    run = flown(tmp_path, "predictive", (0, 0, 0, 500, 0, 0), days=6, thrust_n=0.001, **mission)
    tilts = {burn.id: burn for _, burn in run.plans() if burn.kind == "out-of-plane"}.values()
    assert len(tilts) > 5 and "that the law asks for" in run.texts("burn_saturated")[0]
    for burn in tilts:
        told_m = float(re.search(r"tilt by (\S+) m", burn.reason)[1])
        along_arc_rad = 0.00109 * burn.duration_s * np.linspace(-0.5, 0.5, 101)
        given_m = abs(burn.dv_rtn_m_s[2]) * np.cos(along_arc_rad).mean() / 0.00109
        assert abs(told_m) == pytest.approx(given_m, rel=0.03, abs=0.6)


def test_a_correction_that_fits_no_slot_is_an_event(tmp_path):
    mission = LOW | {"revolutions": 15, "cycle_days": 1, "longest_burn_s": 1800}
    slow_slew = "spacecraft.slew_180_s=20000"
    run = flown(tmp_path, "flown", (0, 0, 0, 500, 0, 0), slow_slew, days=3, thrust_n=0.01, **mission)
    assert not run.burns("out-of-plane") and "A tilt of -" in run.texts("correction_dropped")[0]

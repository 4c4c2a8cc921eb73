"""A screened object has a true orbit, which errs from its report as the report says."""

import numpy as np
import pytest

from orbitwin.astro.orbits.ephemeris import Ephemeris
from orbitwin.astro.time import SECOND_NS
from orbitwin.messages.subjects import CONJUNCTIONS, DEBRIS, TRUE_ORBIT
from orbitwin.roles.harness import step_scenario
from support.tube import kinds

QUICK = (
    "run.start=2015-03-14",
    "run.days=0.5",
    "run.window_s=3600",
    "tube_controller=false",
    "slot_manager.avoidance.act=false",
)


def met(sigma_m, miss_m, radius_m=12, seed=1):
    entry = (
        f"at=2015-03-14T09:30:00, notice_h=3, miss_rtn_m=[{miss_m}, 0, 0], crossing_deg=120, "
        f"sigma_rtn_m=[{sigma_m}, 1e-3, 1e-3], hard_body_radius_m={radius_m}"
    )
    return step_scenario(
        "alos2-debris", *QUICK, f"run.seed={seed}", f"slot_manager.conjunctions=[{{{entry}}}]"
    )


def test_the_true_miss_is_the_least_distance_between_the_two_recorded_orbits():
    run = met(1e-3, 300)
    debris = run.read(DEBRIS)
    (approach,) = debris.approaches
    time_ns = approach.time_ns + np.arange(-SECOND_NS, SECOND_NS, SECOND_NS // 2000)
    other = Ephemeris(debris.time_ns, debris.position_gcrf_m, debris.velocity_gcrf_m_s, "GCRF").at(time_ns)
    distance_m = np.linalg.norm(
        other.position_m - run.read(TRUE_ORBIT).ephemeris().at(time_ns).position_m, axis=1
    )
    assert approach.miss_m == pytest.approx(distance_m.min(), abs=0.1)
    assert approach.miss_m == pytest.approx(300, abs=10)
    assert "object_passed" in kinds(run)


def test_the_ground_sees_only_the_report():
    runs = [met(2000, 0, seed=seed) for seed in (1, 2, 3)]
    assert max(run.read(CONJUNCTIONS).conjunctions[-1].miss_m for run in runs) < 100
    assert 300 < np.mean([run.read(DEBRIS).approaches[0].miss_m for run in runs]) < 5000


def test_a_collision_is_an_alarm():
    assert "collision" in kinds(met(1e-3, 0, radius_m=100))

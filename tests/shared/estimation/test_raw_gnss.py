"""By simulation, what a real day cannot show: clocks, Galileo, burns and slews."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from orbitwin.astro.attitude.pointing import orbit_frame
from orbitwin.astro.gnss.products import Products
from orbitwin.astro.time import HOUR_NS, SECOND_NS, parse_time
from orbitwin.estimation.gnss.determination import RawTracking
from orbitwin.estimation.gnss.mounting import Mounting
from orbitwin.estimation.kalman.screening import ACCEPTED, REJECTED, SLIPPED, Joint, screen
from orbitwin.estimation.model.dynamics import finite_burn
from orbitwin.estimation.model.settings import GnssModel
from orbitwin.messages.attitude import TrueAttitude
from orbitwin.messages.subjects import GNSS, GNSS_EPHEMERIDES, TRUE_ATTITUDE, TRUE_BURNS, TRUE_ORBIT
from orbitwin.roles.harness import RoleHarness
from orbitwin_services.plant_sim.gnss.role import GnssReceiver
from support.determination import rms
from support.gnss import EXACT, OFFSET_M, determined, error_and_sigma_m, simulated

PERFECT = "gnss.ephemeris_sigma_m=0"
START_NS = parse_time("2021-03-07T22:00")
SHORT = "run.days=0.125"


@pytest.mark.parametrize("seed", range(8))
def test_screening_tells_slips_and_outliers_from_a_jump_of_the_orbit(seed):
    random = np.random.default_rng(seed)
    rays = random.standard_normal((9, 3))
    jacobian = np.zeros((9, 9))
    jacobian[:, :3], jacobian[:, 6] = rays / np.linalg.norm(rays, axis=1)[:, None], 1
    jacobian[0, 7] = 1
    prior = np.diag([1e-4] * 6 + [1e6, 1e-6, 0.01])
    states = np.array([[6, 7, 8]] + [[6, -1, 8]] * 8)
    clean = 300 + 0.004 * random.standard_normal(9)

    def screened(residual):
        mean, verdict = np.zeros(9), np.zeros(9, dtype=np.int64)
        rows = Joint(jacobian, residual, np.full(9, 0.005**2), np.full(9, 19.5), states)
        return screen(rows, mean, prior.copy(), verdict), verdict.tolist(), mean[7]

    assert screened(clean) == (0, [ACCEPTED] * 9, 0)
    jump_m, verdict, slip_m = screened(clean + np.array([0.2, 0, 0, 0, 5e4, 0, 0, 0, 0]))
    assert (jump_m, verdict) == (0, [SLIPPED, 0, 0, 0, REJECTED, 0, 0, 0, 0])
    assert slip_m == pytest.approx(0.2, abs=0.04)
    jump_m, verdict, _ = screened(clean + jacobian[:, :3] @ [1.0, -2.0, 0.5])
    assert 0.3 < jump_m < 5 and verdict == [ACCEPTED] * 9


@pytest.mark.parametrize(
    ("overrides", "limit_m"),
    [
        (['gnss.systems=["GPS","Galileo"]', "gnss.clock_drift=5e-6"], 0.02),
        (['gnss.systems=["Galileo"]', "gnss.clock_jump_ms=200", "gnss.clock_offset_s=0.05"], 0.025),
        (["gnss.frequencies=1", "gnss.ionosphere_m=10"], 0.3),
        (["gnss.phase=false"], 0.5),
        (["gnss.code_sigma_m=2", "gnss.phase_sigma_m=0.03"], 0.25),
    ],
)
def test_other_receivers_with_the_same_settings(tmp_path, overrides, limit_m):
    run = simulated(tmp_path, PERFECT, SHORT, "run.seed=5", *overrides)
    found = determined(run)
    error_m, sigma_m = error_and_sigma_m(found, run)
    assert rms(error_m) < min(limit_m, 2 * rms(sigma_m))
    assert not found.result.findings and found.result.solution.healthy.all()


def test_planted_slips_and_outliers_are_those_found_and_nothing_is_read_ahead(tmp_path):
    run = simulated(tmp_path, PERFECT, SHORT, "gnss.slips_per_hour=0", "gnss.outlier_fraction=0")
    seen = run.read(GNSS).observations()
    at_ns = START_NS + 2 * HOUR_NS
    slipping, wild = seen.satellite[seen.time_ns == at_ns][[2, 4]]
    after = (seen.satellite == slipping) & (seen.time_ns >= at_ns)
    seen.phase1_m[after] += 0.1903  # A cycle on each frequency: 11 cm in their combination.
    seen.phase2_m[after] += 0.2442
    seen.code1_m[(seen.satellite == wild) & (seen.time_ns == at_ns)] += 15
    found = determined(run, seen, smooth=False)
    slips = found.residuals.take(found.residuals.slipped)
    assert slips.satellite[slips.time_ns == at_ns].tolist() == [slipping] and len(slips.time_ns) < 3
    assert found.residuals.satellite[
        found.residuals.rejected & (found.residuals.time_ns == at_ns)
    ].tolist() == [wild]
    early = determined(run, seen.take(seen.time_ns < at_ns), smooth=False).result.orbit
    np.testing.assert_allclose(
        early.position_m, found.result.orbit.position_m[: len(early)], rtol=0, atol=1e-3
    )


@pytest.mark.parametrize(
    ("burns", "exact"),
    [
        ({"01:00": [0, 0.02, 0], "01:48": [0, 0.02, 0]}, True),
        ({"01:00": [0, 0.005, 0]}, False),
        ({"23:30": [0.1, 0, -0.3]}, False),
    ],
)
def test_burns_are_measured_and_the_orbit_stays_right(tmp_path, burns, exact):
    tables = (f"{{at=2021-03-0{7 if at > '22' else 8}T{at}:00,dv_rtn_m_s={dv}}}" for at, dv in burns.items())
    run = simulated(tmp_path, f"burns=[{','.join(tables)}]", *[PERFECT] * exact)
    found = determined(run, model=EXACT if exact else {})
    for true, burn in zip(run.read(TRUE_BURNS).burns, found.result.burns_found, strict=True):
        assert (
            np.abs(np.subtract(burn.dv_rtn_m_s, true.dv_rtn_m_s)) < 4 * np.array(burn.sigma_rtn_m_s)
        ).all()
        assert max(burn.sigma_rtn_m_s) < 0.002
        assert abs(burn.time_ns - true.time_ns) < 4 * burn.sigma_time_s * SECOND_NS
    error_m, sigma_m = error_and_sigma_m(found, run)
    assert (error_m < 3 * sigma_m).all() and rms(error_m) < (0.02 if exact else 0.4)


def test_a_missed_plan_and_a_burn_too_small_to_measure_are_both_told(tmp_path):
    run = simulated(tmp_path, PERFECT, "burns=[{at=2021-03-08T02:30:00,dv_rtn_m_s=[0,0.001,0]}]")
    found = determined(run, burns=[finite_burn(START_NS + 2 * HOUR_NS, (0, 0.05, 0), 0.008)])
    assert found.result.plan_checks[0].verdict == "missed"
    (told,) = [one for one in found.result.findings if one.check is None]
    assert abs(told.time_ns - START_NS - 4.5 * HOUR_NS) < 300 * SECOND_NS
    assert error_and_sigma_m(found, run)[0].max() < 0.15


def test_a_slew_needs_the_attitude_in_whatever_body_axes(tmp_path):
    run = simulated(tmp_path, PERFECT, SHORT)
    truth = run.read(TRUE_ORBIT)
    hours = (truth.time_ns - START_NS) / HOUR_NS
    turn = Rotation.from_rotvec(np.outer(np.interp(hours, [1.5, 1.6, 2, 2.1], [0, 1, 1, 0]), [0.5, 0, 0.9]))
    nominal = orbit_frame(truth.time_ns, truth.position_gcrf_m, truth.velocity_gcrf_m_s)
    flown = Rotation.from_quat(nominal) * turn
    table = f"""
        run = {{start = 2021-03-07T22:00:00, days = 0.125, window_s = 10800}}
        gnss = {{ephemeris_sigma_m = 0, antenna_offset_rtn_m = {list(OFFSET_M)}}}
    """
    attitude = TrueAttitude(time_ns=truth.time_ns, quaternion_gcrf=flown.as_quat())
    outputs = RoleHarness(GnssReceiver, table, section="gnss").step(
        {TRUE_ORBIT: truth, TRUE_ATTITUDE: attitude}
    )
    seen, sent = outputs[GNSS].observations(), outputs[GNSS_EPHEMERIDES].broadcast()

    fixes = RawTracking.of(seen, Products(broadcast=sent), GnssModel()).fixes
    other_axes = (flown * Rotation.from_euler("xz", [90, 180], degrees=True)).as_quat()
    with_attitude = determined(run, seen, sent=sent, mounting=Mounting.of(truth.time_ns, other_axes, fixes))
    assert rms(error_and_sigma_m(with_attitude, run)[0]) < 0.02
    assert with_attitude.antenna_offset_rtn_m == pytest.approx(OFFSET_M, abs=0.02)
    without = determined(run, seen, sent=sent)
    assert error_and_sigma_m(without, run)[0].max() > 0.2
    assert without.result.findings or without.noise_factors[1] > 2.5, "and it does not pass in silence"

import numpy as np
import pytest

from orbitwin.astro.orbits.revolutions import element_offsets, mean_elements
from orbitwin.astro.time import DAY_NS, SECOND_NS
from orbitwin.formats.orbit_files import read_orbit
from orbitwin.messages.clock import Clock
from orbitwin.messages.sensors import GpsFixes
from orbitwin.messages.subjects import GPS, REVOLUTIONS, TRUE_ORBIT
from orbitwin.messages.tube import Revolutions
from orbitwin.roles.harness import step_scenario
from orbitwin.roles.role import Context, Inputs
from orbitwin.scenario.nominal import reference_design, through_first_node
from orbitwin_services.gps_nav.onboard import GpsNav
from orbitwin_services.gps_nav.report import local_time_h
from orbitwin_services.gps_nav.settings import GpsNavSettings
from support.tube import burn, hours_in, kinds, navigation_errors_m, repeat_orbit, run_errors_m, scenario_file


@pytest.fixture
def fly(tmp_path):
    def run(rebuild=False, **tables):
        return step_scenario(scenario_file(tmp_path, **{"gps": {}, "gps_nav": {}} | tables), rebuild=rebuild)

    return run


@pytest.fixture(scope="module")
def day():
    return reference_design(repeat_orbit()).cycle.take(slice(20, 1460))


def navigate(orbit, spoil=lambda fixes: fixes):
    """Feed an ITRF orbit's states to the role in two-hour windows. Return revolutions and events."""
    clock = Clock(orbit.start_ns, orbit.end_ns + 1, 7200 * SECOND_NS)
    role = GpsNav(GpsNavSettings(), Context("gps_nav", clock))
    outputs = []
    for window in map(clock.window, range(clock.windows)):
        part = orbit.between(window.start_ns, window.end_ns - 1)
        fixes = GpsFixes(
            time_ns=part.time_ns, position_itrf_m=part.position_m, velocity_itrf_m_s=part.velocity_m_s
        )
        outputs.append(role.step(window, Inputs({GPS: spoil(fixes)})))
        assert len(role.state.navigator.fix_time_ns) < 1500
    events = [event[1] for output in outputs for event in output.events]
    return Revolutions.join([output[REVOLUTIONS] for output in outputs]), events


@pytest.mark.parametrize(
    ("gps", "days"),
    [({}, 2), ({"velocity": False}, 2), ({"step_s": 1}, 0.4), ({"step_s": 7, "velocity": False}, 1)],
)
def test_elements_are_good_to_a_metre(fly, gps, days):
    errors_m, lost = run_errors_m(fly(gps=gps, days=days))
    assert lost == 0
    assert np.sqrt(np.mean(errors_m**2, axis=1)).max() < 0.5
    assert np.abs(errors_m[2]).max() < 0.2


@pytest.mark.parametrize("velocity", [True, False])
def test_unannounced_burns_are_followed_and_raise_no_alarm(fly, velocity):
    sizes_m_s = np.geomspace(0.005, 5, 12) * (-1) ** np.arange(12)
    burns = [burn(3 + 3.7 * k, along_track=size) for k, size in enumerate(sizes_m_s)] + [
        burn(8.5, normal=0.4)
    ]
    run = fly(gps={"velocity": velocity}, burns=burns, days=2)
    errors_m, lost = run_errors_m(run)
    assert lost == 0
    assert np.abs(errors_m[:3]).max() < 5
    assert np.abs(errors_m[3:]).max() < 15
    assert kinds(run) == []


def test_outliers_are_rejected_and_counted(fly):
    run = fly(gps={"outlier_fraction": 0.05, "outages_per_day": 0}, days=2)
    measured = run.read(REVOLUTIONS)
    assert measured.fixes_rejected.sum() / measured.fixes_used.sum() == pytest.approx(0.053, abs=0.015)
    assert np.abs(run_errors_m(run)[0]).max() < 2


def test_a_receiver_noisier_than_the_settings_is_not_locked_out(fly):
    run = fly(gps={"position_sigma_rtn_m": [40, 40, 40], "velocity": False})
    assert run.read(REVOLUTIONS).fixes_rejected.sum() < 10
    assert np.abs(run_errors_m(run)[0]).max() < 30


def test_an_outage_over_a_node_is_bridged_and_a_long_one_is_survived(fly):
    faults = [
        {"kind": "gps_outage", "at": hours_in(4.4), "hours": 0.9},
        {"kind": "gps_outage", "at": hours_in(12), "hours": 5},
    ]
    run = fly(gps={"outages_per_day": 0}, faults=faults)
    node_h = (run.read(REVOLUTIONS).node_time_ns - run.clock.start_ns) / 3600e9
    assert ((node_h > 4.7) & (node_h < 5.0)).any()
    assert not ((node_h > 12) & (node_h < 17)).any()
    assert node_h[-1] > 22
    assert np.abs(run_errors_m(run)[0]).max() < 2
    assert kinds(run) == ["no_fixes"]


def test_a_time_tag_error_is_noticed_and_spoils_only_node_times(fly):
    run = fly(faults=[{"kind": "gps_time_tag", "at": hours_in(6.5), "hours": 8, "offset_s": 1}])
    errors_m, lost = run_errors_m(run)
    assert kinds(run) == ["fixes_jumped", "fixes_jumped"]
    assert lost <= 4
    assert errors_m[0].max() == pytest.approx(7500, abs=5)
    assert np.abs(errors_m[1:]).max() < 2


def test_the_period_rate_is_the_drag_whatever_the_burns(fly):
    plant = {"density_sigma": 0}
    design = reference_design(repeat_orbit())
    coasting = mean_elements(fly(plant=plant, days=3).read(TRUE_ORBIT).ephemeris()).take(slice(-15, None))
    height_m = element_offsets(coasting, design.table, design.cycle_ns).semi_major_axis_m
    true_m_day = np.polyfit((coasting.node_time_ns - coasting.node_time_ns[0]) / DAY_NS, height_m, 1)[0]
    decay_m_day = fly(plant=plant, days=3, burns=[burn(58, along_track=0.03)]).read(REVOLUTIONS).decay_m_day()
    assert true_m_day < -5
    assert decay_m_day[-1] == pytest.approx(true_m_day, abs=1)
    assert np.isnan(decay_m_day[0])


def test_restarts_give_the_same_bytes_and_short_windows_the_same_revolutions(fly):
    tables = {"days": 0.4, "burns": [burn(5, along_track=0.03)]}
    assert fly(window_s=3600, rebuild=True, **tables).digest == fly(window_s=3600, **tables).digest
    errors_m, lost = run_errors_m(fly(window_s=45, **tables))
    assert lost == 0
    assert np.abs(errors_m).max() < 3


def test_shuffled_repeated_and_impossible_fixes_change_nothing(day):
    random = np.random.default_rng(1)

    def spoil(fixes):
        rows = np.concatenate([random.permutation(fixes.rows), [3, 4, 5, 6]])
        spoilt = fixes.select(rows)
        spoilt.position_itrf_m[-3] = np.nan
        spoilt.position_itrf_m[-2] = 0.0
        spoilt.time_ns[-1] += 1024 * 7 * DAY_NS
        return spoilt

    clean, measured = navigate(day)[0], navigate(day, spoil)[0]
    assert np.array_equal(measured.node_time_ns, clean.node_time_ns)
    assert (clean.fixes_rejected.sum(), measured.fixes_rejected.sum()) == (0, 4 * 12)


def test_hours_of_garbage_are_reported_and_survived(day):
    random = np.random.default_rng(2)

    def spoil(fixes):
        hour = (fixes.time_ns - day.start_ns) / 3600e9
        wild = (hour < 0.5) | ((hour > 6) & (hour < 13))
        fixes.position_itrf_m[wild] += random.normal(0, 3e5, (wild.sum(), 3))
        return fixes

    measured, events = navigate(day, spoil)
    errors_m, lost = navigation_errors_m(measured.elements(), mean_elements(day))
    assert {"no_orbit", "fixes_rejected"} & set(events)
    assert lost <= 7
    assert np.abs(errors_m).max() < 20


def test_real_grace_fixes_give_the_precise_orbits_elements(flight_data):
    measured, events = navigate(read_orbit(flight_data / "grace-b/fixes.csv").to_frame("ITRF"))
    errors_m, lost = navigation_errors_m(
        measured.elements(), mean_elements(read_orbit(flight_data / "grace-b/precise.csv"))
    )
    print("GRACE-B", measured.rows, np.sqrt(np.mean(errors_m**2, axis=1)))
    assert (lost, events) == (0, [])
    assert np.abs(errors_m).max() < 3


def test_sentinel_3a_shows_its_cycle_and_follows_a_design_through_its_first_node(flight_data):
    flown = read_orbit(next((flight_data / "leo").glob("ssas3a*")))
    measured, events = navigate(flown)
    assert events == []
    assert 27 * 86400 / measured.nodal_period_s.mean() == pytest.approx(385, abs=0.002)
    assert local_time_h(measured) == pytest.approx(10, abs=0.05)
    assert np.abs(navigation_errors_m(measured.elements(), mean_elements(flown))[0]).max() < 0.5
    design = reference_design(through_first_node(flown, repeat_orbit(revolutions=385, days=27)))
    offsets = element_offsets(measured.elements(), design.table, design.cycle_ns)
    print("S3A", measured.rows, [(np.mean(c).round(1), np.abs(c).max().round(1)) for c in offsets[2:]])
    assert np.abs(offsets.semi_major_axis_m).max() < 20
    assert np.abs(offsets.longitude_m).max() < 1000


@pytest.mark.long
def test_a_controlled_year_loses_no_revolution():
    errors_m, lost = run_errors_m(step_scenario("alos2", "ekf_od=false"))
    rms_m = np.sqrt(np.mean(errors_m**2, axis=1))
    print("Simulated year", rms_m)
    assert lost == 0
    assert rms_m[0] < 1  # The fixes wander by 0.94 m along the track, and have a bias.
    assert rms_m[1:].max() < 0.4

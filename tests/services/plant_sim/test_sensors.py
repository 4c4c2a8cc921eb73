"""The simulated receiver, its sky, the almanac readers, the accelerometer and the ranging stations."""

import math

import numpy as np
import pytest

from orbitwin.astro.frames.transforms import rtn_axes
from orbitwin.astro.time import DAY_NS, SECOND_NS, format_time, parse_time
from orbitwin.base.errors import DataWarning, InputError
from orbitwin.formats.almanac import read_almanac
from orbitwin.formats.orbit_files import read_satellites
from orbitwin.messages.clock import Clock
from orbitwin.messages.subjects import ACCELEROMETER, GPS, RANGING, TRUE_ORBIT, TRUE_VISIBILITY
from orbitwin.messages.truth import TrueOrbit
from orbitwin.roles.harness import step_scenario
from orbitwin.roles.role import Context, Inputs
from orbitwin.scenario.faults import GpsBias, GpsOutage, GpsTimeTag
from orbitwin.scenario.fields import InputFile
from orbitwin_services.plant_sim.gps_role import GpsReceiver, GpsSettings
from orbitwin_services.plant_sim.gps_sky import GpsSky, VisibilitySettings, count_in_view
from orbitwin_services.plant_sim.ranging_role import Ranging, RangingSettings
from support.determination import HOUR_NS, START_NS, true_orbit

CLOCK = Clock(START_NS, START_NS + 12 * HOUR_NS, HOUR_NS)
CLEAN = {"outages_per_day": 0, "outlier_fraction": 0}
SPAN = {"at": format_time(START_NS + 2 * HOUR_NS), "hours": 1}
YUMA = """******** Week 779 almanac for PRN-07 ********
ID:                         07
Health:                     000
Eccentricity:               0.0000000000E+000
Time of Applicability(s):  0.0000
Orbital Inclination(rad):   0.9738937226
Rate of Right Ascen(r/s):  -0.7853981634E-008
SQRT(A)  (m 1/2):           5153.600000
Right Ascen at Week(rad):   0.1570796327E+001
Argument of Perigee(rad):   0.785398163
Mean Anom(rad):             0.7853981634E+000
Af0(s):                     0.0000000000E+000
Af1(s/s):                   0.0000000000E+000
week:                        779
"""
SEM = "1  CURRENT.ALM\n 779 0\n\n7\n48\n0\n 0.0 0.01 -2.5E-09\n 5153.6 0.5 0.25\n 0.25 0 0\n0\n11\n"


@pytest.fixture(scope="module")
def truth():
    return true_orbit(degree=4, step_s=60)


def sense(role, topic, truth):
    inputs = Inputs({TRUE_ORBIT: TrueOrbit.of(truth)})
    return topic.model.join([role.step(CLOCK.window(k), inputs)[topic] for k in range(CLOCK.windows)])


def receive(truth, *faults, **settings):
    """Return the fixes and their position errors along the orbit's axes."""
    fixes = sense(GpsReceiver(GpsSettings(**settings), Context("gps", CLOCK, faults=faults)), GPS, truth)
    true = truth.at(fixes.time_ns)
    error_m = (
        type(truth)(fixes.time_ns, fixes.position_itrf_m, None, "ITRF").to_frame("GCRF").position_m
        - true.position_m
    )
    return fixes, np.einsum("nij,nj->ni", rtn_axes(true.position_m, true.velocity_m_s), error_m)


def test_default_noise_is_that_of_alos2(truth):
    fixes, error_m = receive(truth, step_s=5, **CLEAN)
    error_m_s = fixes.velocity_itrf_m_s - truth.at(fixes.time_ns).to_frame("ITRF").velocity_m_s
    assert np.percentile(np.linalg.norm(error_m, axis=1), 95) == pytest.approx(4.2, rel=0.03)
    assert np.percentile(np.linalg.norm(error_m_s, axis=1), 95) == pytest.approx(0.013, rel=0.03)


def test_correlated_error_has_its_size_axis_and_memory(truth):
    quiet = {"position_sigma_rtn_m": (0, 0, 0), "correlated_sigma_rtn_m": (0, 2, 0), "correlation_s": 50}
    _, error_m = receive(truth, step_s=5, **quiet, **CLEAN)
    np.testing.assert_allclose(error_m.std(axis=0), [0, 2, 0], atol=0.15)
    assert np.corrcoef(error_m[10:, 1], error_m[:-10, 1])[0, 1] == pytest.approx(math.exp(-1), abs=0.08)


def test_outages_and_outliers_come_at_their_rates(truth):
    fixes, error_m = receive(truth, step_s=5, outages_per_day=400, outage_s=60, outlier_fraction=0.05)
    assert fixes.rows / 8640 == pytest.approx(math.exp(-400 * 60 / 86400), abs=0.05)
    assert np.mean(np.linalg.norm(error_m, axis=1) > 10) == pytest.approx(0.05, abs=0.01)


def test_scheduled_faults_strike_for_their_span_alone(truth):
    assert receive(truth, GpsOutage(kind="gps_outage", **SPAN), **CLEAN)[0].rows == 660
    _, healthy_m = receive(truth, **CLEAN)
    _, biased_m = receive(truth, GpsBias(kind="gps_bias", bias_rtn_m=(30, 0, -5), **SPAN), **CLEAN)
    np.testing.assert_allclose(
        (biased_m - healthy_m)[119:181], [[0] * 3, *[[30, 0, -5]] * 60, [0] * 3], atol=1e-6
    )
    _, late_m = receive(truth, GpsTimeTag(kind="gps_time_tag", offset_s=1, **SPAN), **CLEAN)
    speed_m_s = np.linalg.norm(truth.to_frame("ITRF").velocity_m_s[120:180], axis=1)
    np.testing.assert_allclose(np.linalg.norm(late_m[120:180], axis=1), speed_m_s, atol=8)
    assert late_m[120:180, 1].max() < 0


def test_tags_never_run_backwards(truth):
    fixes, _ = receive(truth, GpsTimeTag(kind="gps_time_tag", offset_s=-60, **SPAN), step_s=10, **CLEAN)
    assert np.diff(fixes.time_ns).min() > 0


@pytest.mark.parametrize(
    ("position_km", "settings", "seen"),
    [
        ((7000, 0, 0), {}, 1),
        ((-7000, 0, 0), {}, 0),
        ((3000, 5700, 0), {}, 1),
        ((3000, 5900, 0), {}, 0),
        ((-26560, 16000, 0), {}, 0),
        ((-26560, 16000, 0), {"transmit_half_angle_deg": 17}, 1),
        ((-26560, 13000, 0), {"transmit_half_angle_deg": 17}, 0),
        ((-26560, 16000, 0), {"transmit_half_angle_deg": 17, "grazing_height_m": 1500e3}, 0),
        ((7000, 0, 0), {"antennas": [(0, 2, 0)]}, 0),
        ((7000, 0, 0), {"antennas": [(1, 3, 0)]}, 1),
        ((7000, 0, 0), {"antennas": [(-1, 0, 0)], "axes": "RTN"}, 0),
    ],
)
def test_a_satellite_is_seen_only_past_the_earth_and_inside_both_beams(position_km, settings, seen):
    state = 1e3 * np.array([position_km], dtype=float), np.array([[0, 0, 7e3]])
    assert count_in_view(VisibilitySettings(**settings), *state, np.array([[[26560e3, 0, 0]]])) == [seen]


def test_the_mean_number_in_view_is_the_share_of_the_sky_in_the_beam(truth):
    half_angle = math.radians(13.88)
    cap_rad = math.asin(26559.7 / 6950 * math.sin(half_angle)) - half_angle
    counts = GpsSky(VisibilitySettings(), CLOCK).count(truth)
    assert counts.mean() == pytest.approx(30 * (1 - math.cos(cap_rad)) / 2, rel=0.1)


def test_a_fix_needs_four_satellites():
    run = step_scenario("astro-g", "ekf_od=false", "gps.visibility={transmit_half_angle_deg=13.88}")
    seen = run.read(TRUE_VISIBILITY)
    np.testing.assert_array_equal(run.read(GPS).time_ns, seen.time_ns[seen.satellites >= 4])
    assert 0 < run.read(GPS).rows < seen.rows / 10


@pytest.mark.parametrize(
    "text", [YUMA, SEM, YUMA.replace("\n", "\r\n").lower(), YUMA.replace(" 779\n", "1803\n")]
)
def test_an_almanac_places_its_satellite(tmp_path, text):
    (tmp_path / "almanac").write_text(text)
    (entry,) = read_almanac(tmp_path / "almanac")
    epoch_ns = parse_time("2014-07-27", "gps")
    assert entry.epoch_ns(START_NS) == epoch_ns
    # A quarter turn past a node at 90 deg east.
    expected_m = 5153.6**2 * np.array([-math.cos(0.31 * math.pi), 0, math.sin(0.31 * math.pi)])
    np.testing.assert_allclose(entry.position_itrf_m(np.array([epoch_ns]), START_NS)[0], expected_m, atol=0.1)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (YUMA[:400], r"almanac:2: .*cut off"),
        (YUMA.replace("5153.600000", "5153,6"), r"almanac:8: '5153,6' is not a number"),
        (YUMA.replace("5153.600000", "5.1536"), r"almanac:2: .*impossible"),
        (SEM[:-8], r"almanac:9: .*cut off"),
        (YUMA.replace("000\nEcc", "063\nEcc"), "no satellite in this almanac is healthy"),
        ("hello\n", "must be a YUMA, SEM or SP3"),
    ],
)
def test_a_bad_constellation_file_is_refused(tmp_path, text, message):
    (tmp_path / "almanac").write_text(text)
    with pytest.raises(InputError, match=message):
        GpsSky(VisibilitySettings(constellation=InputFile.read(tmp_path / "almanac")), CLOCK)


def test_a_real_almanac_repeats_its_ground_tracks_each_sidereal_day(flight_data):
    path = flight_data / "gps/20160331.alm"
    start_ns = parse_time("2016-03-31")
    assert format_time(read_almanac(path)[0].epoch_ns(start_ns), "gps") == "2016-04-02T19:50:24.000"
    settings = VisibilitySettings(constellation=InputFile.read(path))
    sky = GpsSky(settings, Clock(start_ns, start_ns + DAY_NS, DAY_NS))
    first_m, second_m = sky.satellites_itrf_m(start_ns + np.array([0, 86155 * SECOND_NS]))
    assert len(first_m) >= 30
    assert np.median(np.linalg.norm(second_m - first_m, axis=1)) < 50e3
    with pytest.warns(DataWarning, match="far from the run"):
        GpsSky(settings, CLOCK)


def test_an_sp3_file_gives_its_gps_satellites_within_its_span(flight_data):
    path = next(flight_data.glob("gps/*.SP3.gz"))
    settings = VisibilitySettings(constellation=InputFile.read(path))
    orbit = read_satellites(path)["G05"]
    positions_m = GpsSky(settings, Clock(orbit.start_ns, orbit.end_ns, HOUR_NS)).satellites_itrf_m(
        orbit.time_ns
    )
    assert 30 <= positions_m.shape[1] <= 32
    assert np.abs(positions_m - orbit.position_m[:, None]).max(axis=(0, 2)).min() < 1e-3
    with pytest.raises(InputError, match="not the whole run"):
        GpsSky(settings, CLOCK)


def test_the_accelerometer_feels_sunlight_and_its_bias():
    bias = "accelerometer={bias_m_s2=[1e-6,0,0], bias_rate_m_s3=[0,1e-9,0], bias_curvature_m_s4=[0,0,1e-12]}"
    plain, biased = (
        step_scenario("astro-g", "ekf_od=false", "gps=false", "run.days=0.15", *more).read(ACCELEROMETER)
        for more in ((), (bias,))
    )
    high_m_s2 = plain.acceleration_body_m_s2[200:]
    # 4.51e-6 N/m2 at 1 au, and the Earth is 1.1% further out in May.
    assert np.linalg.norm(high_m_s2.mean(axis=0)) == pytest.approx(3.53e-7 / 1.011**2, rel=0.02)
    np.testing.assert_allclose(high_m_s2.std(axis=0), 3e-8, rtol=0.08)
    np.testing.assert_allclose((biased.acceleration_body_m_s2 - plain.acceleration_body_m_s2)[100], 1e-6)


def test_stations_measure_only_above_their_mask_and_rate_is_the_slope_of_range(truth):
    stations = [{"latitude_deg": 60, "longitude_deg": longitude} for longitude in (0, 120)]
    settings = RangingSettings(stations=stations, step_s=1, range_sigma_m=0, range_rate_sigma_m_s=0)
    ranges = sense(Ranging(settings, Context("ranging", CLOCK)), RANGING, truth)
    assert set(ranges.station) == {0, 1}
    # The slant range at 5 deg of elevation from a height of 590 km.
    assert ranges.range_m.max() == pytest.approx(2300e3, rel=0.04)
    own = ranges.select(ranges.station == 0)
    next_second = np.diff(own.time_ns) == SECOND_NS
    mean_rate_m_s = (own.range_rate_m_s[1:] + own.range_rate_m_s[:-1]) / 2
    np.testing.assert_allclose(np.diff(own.range_m)[next_second], mean_rate_m_s[next_second], atol=0.2)

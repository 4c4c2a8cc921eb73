"""The figures of docs/control.md. Each run is a year over NATS, a minute or two; `-s` prints its figures.

Nothing was tuned on these seeds, or on the years that are not a scenario's own.
"""

import pytest

from orbitwin.messages.subjects import TRUE_BURNS
from orbitwin.recording.reader import Recording
from support.command import orbitwin_json

pytestmark = [pytest.mark.long, pytest.mark.timeout(1800)]
SEEDS = [11, 12, 13]
AT_45_DEG = "orbit.repeat.local_time_h=false", "orbit.repeat.inclination_deg=45"
# Tuned on seeds 1 and 2 of 2014-15, to the predictive law's burns and fuel there.
TUNED_FLOWN_LAW = (
    'tube_controller.law="flown"',
    "tube_controller.flown={longitude_limit_m=280, decay_margin=0.55, inclination_limit_m=75}",
)


def seeds_and_a_year(other_start):
    """Two seeds fly the scenario's own year, and the third another."""
    runs = list(zip(SEEDS, [[], [], [f"run.start={other_start}"]], strict=True))
    return pytest.mark.parametrize(("seed", "changes"), runs, ids=[str(seed) for seed in SEEDS])


@pytest.fixture
def year(tmp_path_factory):
    def fly(scenario, *changes, seed=SEEDS[0], ground_orbit=False):
        # The ground's orbit determination has no part in control at level A.
        changes += () if ground_orbit else ("ekf_od=false",)
        options = [word for change in changes for word in ("--set", change)]
        out = tmp_path_factory.mktemp(scenario) / "run"
        summary = orbitwin_json("run", scenario, "--seed", seed, *options, "--out", out)
        figures = summary["tube_score"]
        figures["burns"] = figures["in_plane_burns"] + figures["out_of_plane_burns"]
        # An orbit that ends at the height where it began was given along the track what drag took.
        figures["drag_m_s"] = sum(burn.dv_rtn_m_s[1] for burn in Recording(out).read(TRUE_BURNS).burns)
        figures["mean_nees"] = summary["ekf_od"]["mean_nees"] if ground_orbit else None
        print(scenario, seed, *changes, figures, summary["events"], flush=True)
        assert not ground_orbit or 3 <= figures["mean_nees"] <= 9
        return figures

    return fly


@seeds_and_a_year("2013-08-01")
def test_flown(year, seed, changes):
    figures = year("alos2", *changes, seed=seed)
    assert figures["inside_percent"] >= 99.7
    assert figures["rms_normal_m"] <= 200
    assert figures["rms_radial_m"] <= 70
    assert 60 <= figures["in_plane_burns"] <= 150
    assert 2 <= figures["out_of_plane_burns"] <= 4
    assert changes or figures["span_in_plane_dv_m_s"] == pytest.approx(2.20, rel=0.15)


@pytest.mark.parametrize("seed", SEEDS)
def test_predictive(year, seed):
    ours, flown = (
        year("alos2-predictive", "run.start=2013-08-01", *law, seed=seed) for law in ((), TUNED_FLOWN_LAW)
    )
    assert ours["max_m"] < 500
    assert ours["rms_normal_m"] <= 80
    assert ours["rms_radial_m"] <= 35
    assert ours["burns"] <= 125
    assert flown["burns"] == pytest.approx(ours["burns"], rel=0.15)
    assert flown["total_dv_m_s"] == pytest.approx(ours["total_dv_m_s"], rel=0.1)
    assert ours["rms_total_m"] < flown["rms_total_m"]


@seeds_and_a_year("2024-01-01")
@pytest.mark.parametrize("plane", [(), AT_45_DEG], ids=["sun_synchronous", "inclined"])
def test_sar_electric(year, plane, seed, changes):
    assert year("sar-electric", *plane, *changes, seed=seed)["inside_percent"] >= 99.7


@seeds_and_a_year("2014-10-01")
def test_vleo(year, seed, changes):
    figures = year("vleo", *changes, seed=seed)
    assert figures["inside_percent"] >= 95
    assert figures["total_dv_m_s"] <= 1.15 * figures["drag_m_s"]


@seeds_and_a_year("2020-01-01")
def test_jason3(year, seed, changes):
    figures = year("jason3", *changes, seed=seed, ground_orbit=seed == SEEDS[0])
    assert figures["max_m"] <= 1000
    assert figures["burns"] <= 6


@seeds_and_a_year("2021-01-01")
def test_sentinel3(year, seed, changes):
    figures = year("sentinel3", *changes, seed=seed, ground_orbit=seed == SEEDS[0])
    assert figures["max_m"] <= 1000
    assert figures["out_of_plane_dv_m_s"] == pytest.approx(6.16, rel=0.1)


@pytest.mark.parametrize("seed", SEEDS)
def test_tight(year, seed):
    figures = year("alos2-tight", seed=seed)
    assert figures["radius_m"] == 250
    assert figures["inside_percent"] >= 99.7
    assert figures["rms_total_m"] <= 55
    assert figures["total_dv_m_s"] <= 6.5


@pytest.mark.parametrize("seed", SEEDS)
def test_sentinel1(year, seed):
    assert year("sentinel1", seed=seed)["rms_total_m"] <= 50


def test_solar_maximum(year):
    flown, predictive = (
        year(name, "run.start=2023-08-01T00:00:00") for name in ("alos2", "alos2-predictive")
    )
    assert predictive["inside_percent"] >= max(95, flown["inside_percent"])
    assert predictive["rms_normal_m"] < flown["rms_normal_m"]
    assert predictive["rms_total_m"] < flown["rms_total_m"]


def test_morning_node(year):
    figures = year("alos2-predictive", "orbit.repeat.local_time_h=10.5")
    assert figures["max_m"] < 500
    assert figures["rms_normal_m"] <= 90
    # The Sun and its tide tilt this plane by 0.038 degrees a year, which takes 5 m/s to undo.
    assert figures["out_of_plane_dv_m_s"] == pytest.approx(5.0, rel=0.15)

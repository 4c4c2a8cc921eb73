"""The figures of docs/control.md. Each run is a year over NATS, about a minute; `-s` prints its figures."""

import pytest

from support.command import orbitwin_json

pytestmark = [pytest.mark.long, pytest.mark.timeout(1800)]
SEEDS = [1, 2, 3]


@pytest.fixture
def year(tmp_path_factory):
    def fly(scenario, *changes, seed=1):
        # The ground's orbit determination has no part in control at level A.
        options = [word for change in ("ekf_od=false", *changes) for word in ("--set", change)]
        out = tmp_path_factory.mktemp(scenario) / "run"
        figures = orbitwin_json("run", scenario, "--seed", seed, *options, "--out", out)["tube_score"]
        print(scenario, seed, *changes, figures, flush=True)
        return figures

    return fly


@pytest.mark.parametrize("seed", SEEDS)
def test_flown(year, seed):
    figures = year("alos2", seed=seed)
    assert figures["inside_percent"] >= 99
    assert figures["rms_normal_m"] <= 200
    assert figures["rms_radial_m"] <= 70
    assert 60 <= figures["in_plane_burns"] <= 150
    assert 2 <= figures["out_of_plane_burns"] <= 4
    assert figures["span_in_plane_dv_m_s"] == pytest.approx(2.20, rel=0.15)


@pytest.mark.parametrize("seed", SEEDS)
def test_predictive(year, seed):
    figures = year("alos2-predictive", seed=seed)
    assert figures["max_m"] < 500
    assert figures["rms_normal_m"] <= 90
    assert figures["rms_radial_m"] <= 35
    assert figures["in_plane_burns"] <= 120
    assert figures["out_of_plane_burns"] <= 8
    assert figures["total_dv_m_s"] <= 4.2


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

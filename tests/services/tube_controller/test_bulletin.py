"""The ground's forecast of space weather."""

import math
from dataclasses import replace

import numpy as np
import pytest

from orbitwin.astro.forces.space_weather import space_weather
from orbitwin.astro.forces.weather_forecast import autoregression
from orbitwin.astro.time import parse_time
from orbitwin.roles.loading import load_scenario
from orbitwin.scenario.nominal import reference_design
from orbitwin_services.tube_controller.bulletin import bulletin


@pytest.fixture(scope="module")
def design():
    return reference_design(load_scenario("alos2").mission.orbit.repeat)


def test_a_bulletin_does_not_depend_on_the_future(design):
    recorded = space_weather()
    now_ns = parse_time("2024-05-10T07:00:00")  # Hours before the great storm.
    today = (np.datetime64("2024-05-10") - np.datetime64("2000-01-01")).astype(int) - recorded.first_day
    spoilt = {}
    for name, first in [
        ("f107_sfu", today),
        ("f107_trailing_mean_sfu", today),
        ("f107_mean_sfu", 0),
        ("ap", 8 * today + 2),
    ]:
        spoilt[name] = getattr(recorded, name).copy()
        spoilt[name][first:] = 300
    sent = bulletin(recorded.known_at(now_ns), design, now_ns)
    other = bulletin(replace(recorded, **spoilt).known_at(now_ns), design, now_ns)
    assert np.array_equal(sent.density_kg_m3, other.density_kg_m3)
    assert sent.geomagnetic_ap.max() < 30 < recorded.daily(sent.time_ns)[2].max()


def test_the_flux_forecast_continues_a_solar_rotation():
    wave = np.sin(math.tau * np.arange(414) / 27)
    assert autoregression(wave[:400], 30, 14) == pytest.approx(wave[400:], abs=0.01)

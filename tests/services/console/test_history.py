import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from orbitwin.astro.orbits.ephemeris import Ephemeris
from orbitwin.astro.time import DAY_NS, SECOND_NS
from orbitwin.messages import codec
from orbitwin.messages.burns import Burn, BurnPlan, Burns, PlannedBurn
from orbitwin.messages.clock import Clock
from orbitwin.messages.orbit import Orbit
from orbitwin.messages.sensors import GpsFixes
from orbitwin.messages.subjects import BURN_PLAN, GPS, GROUND_BURNS, PREDICTION, TRUE_ORBIT, TUBE_ERRORS
from orbitwin.messages.tube import TubeErrors
from orbitwin.transport.control import StationBox
from orbitwin_services.console.history import History, Outline
from orbitwin_services.console.samples import Rows, Samples, paired
from orbitwin_services.console.series import Series, peak_rows
from orbitwin_services.console.view import View
from support.operations import HOUR_NS, START_NS

YEAR = Clock(START_NS, START_NS + 365 * DAY_NS, 4 * HOUR_NS)


def history_of(*topics, box=None):
    names, scoring = [topic.name for topic in topics], {"tube_score": {"radius_m": 500}}
    return History(Outline("run", "name", "", YEAR, names, scoring, box=box))


def add(history, index, messages):
    window = YEAR.window(index)
    history.add_window(
        index, {topic.name: codec.encode(topic.name, window, one) for topic, one in messages.items()}
    )


def turning_with_the_earth(time_ns, longitude_deg, radius_m=42_164e3):
    longitude_rad = np.radians(np.broadcast_to(longitude_deg, time_ns.shape))
    position_m = radius_m * np.column_stack([np.cos(longitude_rad), np.sin(longitude_rad), 0 * longitude_rad])
    states = Ephemeris(time_ns, position_m, 0 * position_m, "ITRF").to_frame("GCRF")
    orbit = Orbit(time_ns=time_ns, position_gcrf_m=states.position_m, velocity_gcrf_m_s=states.velocity_m_s)
    return orbit, position_m


@given(st.lists(st.integers(0, 300), min_size=1, max_size=20))
def test_a_full_series_stays_evenly_spaced_over_all_of_its_time(counts):
    series = Series(1, most_rows=64)
    total = 0
    for count in counts:
        time_s = np.arange(total, total + count, dtype=float)
        series.extend(time_s, time_s[:, None])
        total += count
    time_s, values = series.between(0, total)
    step = int(time_s[1]) if len(time_s) > 1 else 1
    assert time_s.tolist() == values[:, 0].tolist() == list(range(0, total, step))
    assert min(total, 32) <= len(time_s) <= 64


@given(st.integers(1, 5000), st.integers(0, 99))
def test_thinning_keeps_the_ends_and_the_peaks(count, seed):
    values = np.random.default_rng(seed).normal(size=count).astype(np.float32)
    rows = peak_rows(values, 20)
    assert len(rows) <= 42
    assert {0, count - 1, values.argmin(), values.argmax()} <= set(rows)


def test_a_year_is_thinned_but_its_one_excursion_and_its_statistics_are_not():
    history = history_of(TUBE_ERRORS)
    time_ns = np.arange(YEAR.start_ns, YEAR.end_ns, 487 * SECOND_NS)
    normal_m = np.full(len(time_ns), 100.0)
    normal_m[31234] = -700
    errors = TubeErrors(time_ns=time_ns, normal_m=normal_m, radial_m=0 * normal_m)
    add(history, 0, {TUBE_ERRORS: TubeErrors()})
    add(history, YEAR.windows - 1, {TUBE_ERRORS: errors})
    view = View(history, None, 1e9).json()
    assert set(view["panels"]) == {"tube", "events"}
    assert min(view["panels"]["tube"]["normal_m"]) == -700
    assert view["figures"][2]["value"] == "100 m, 0 m"
    assert view["utc"] == "2015-07-31 23:59:59"  # the year has a leap second

    def checked(text):
        assert abs(float(text)) < 2**53

    text = json.dumps(view, allow_nan=False)
    json.loads(text, parse_int=checked, parse_float=checked)
    assert len(text) < 60_000


def test_the_slider_shows_a_burn_as_it_then_stood():
    history = history_of(BURN_PLAN)
    burn = {"id": 7, "kind": "in-plane", "time_ns": START_NS + 2 * DAY_NS, "dv_rtn_m_s": (0, 0.02, 0)}
    burn |= {"announced_ns": START_NS, "decide_by_ns": START_NS + 16 * HOUR_NS}
    for window, status in ((1, "awaiting-go"), (2, "awaiting-go"), (3, "awaiting-go"), (4, "lapsed")):
        add(history, window, {BURN_PLAN: BurnPlan(autonomy="B", burns=[PlannedBurn(status=status, **burn)])})

    def shown(hours):
        return [
            (b["status"], b["actions"])
            for b in View(history, hours * 3600, None).json()["panels"]["plan"]["burns"]
        ]

    assert shown(4) == []
    assert shown(12) == [("awaiting-go", ["go", "nogo"])]
    assert shown(16) == [("awaiting-go", [])]
    assert shown(20) == [("lapsed", [])]


def test_a_field_that_outgrows_its_memory_keeps_its_peaks_and_says_so():
    values = np.random.default_rng(1).normal(size=(20_000, 2))
    values[[17, 9000], [0, 1]] = 50, -60
    samples = Samples(2, most_values=3000)
    for rows in np.split(np.arange(len(values)), 100):
        samples.add(rows[::-1].astype(float), values[rows[::-1]])
    kept = samples.rows()
    assert samples.is_thinned and len(kept.time_s) <= 1000
    assert {17, 9000} <= set(kept.time_s) and (np.diff(kept.time_s) > 0).all()
    assert (kept.values == values[kept.time_s.astype(int)]).all()


def test_a_difference_pairs_only_samples_of_nearly_one_instant():
    first, second = (Rows(np.array(time_s), np.zeros((3, 1))) for time_s in ([0, 100, 200], [0.5, 150, 200]))
    assert paired(first, second, exactly=False)[1].time_s.tolist() == [0.5, 200]
    assert paired(first, second, exactly=True)[1].time_s.tolist() == [200]


def test_the_box_counts_the_time_outside_it():
    history = history_of(
        TRUE_ORBIT, box=StationBox(longitude_deg=180, east_west_deg=0.05, north_south_deg=0.1)
    )
    time_ns = START_NS + np.arange(4) * HOUR_NS
    add(history, 0, {TRUE_ORBIT: turning_with_the_earth(time_ns, [179.98, 180, -179.96, -179.93])[0]})
    view = View(history, None, None).json()
    assert view["panels"]["box"]["now"] == pytest.approx([0.07, 0], abs=1e-5)
    assert [figure["tone"] for figure in view["figures"]] == ["alarm", ""]
    assert view["figures"][1]["value"] == "75.00%"


def test_fixes_stand_beside_the_prediction_made_before_them():
    history = history_of(GPS, PREDICTION)
    time_ns = START_NS + np.arange(0, 12 * HOUR_NS, 300 * SECOND_NS)
    orbit, position_m = turning_with_the_earth(time_ns, 10)
    add(history, 0, {PREDICTION: turning_with_the_earth(time_ns, 10, 42_164e3 + 30)[0]})
    fixes = GpsFixes(time_ns=time_ns[48:96], position_itrf_m=position_m[48:96])
    add(history, 1, {PREDICTION: orbit, GPS: fixes})
    _, *offsets = View(history, None, None).json()["panels"]["prediction"]["strips"]
    for strip, expected_m in zip(offsets, (30, 0, 0), strict=True):
        assert strip["lines"][0]["values"] == pytest.approx([expected_m] * 48, abs=0.01)


def test_a_real_geostationary_satellite_shows_the_earliest_burn_that_the_ground_advises():
    history = history_of(GROUND_BURNS)
    burns = [
        Burn(id=1, kind="in-plane", time_ns=START_NS + 40 * HOUR_NS, dv_rtn_m_s=(0, 0.05, 0)),
        Burn(id=2, kind="out-of-plane", time_ns=START_NS + 30 * HOUR_NS, dv_rtn_m_s=(0, 0, 1.5)),
    ]
    add(history, 0, {GROUND_BURNS: Burns(burns=tuple(burns))})
    (figure,) = View(history, None, None).json()["figures"]
    assert figure["value"] == "2014-08-02 06:00, 1500.0 mm/s"

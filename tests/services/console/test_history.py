import json

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from orbitwin.astro.time import DAY_NS, SECOND_NS
from orbitwin.messages.burns import BurnPlan, PlannedBurn
from orbitwin.messages.clock import Clock
from orbitwin.messages.subjects import BURN_PLAN, TUBE_ERRORS
from orbitwin.messages.tube import TubeErrors
from orbitwin_services.console.history import History, Outline
from orbitwin_services.console.series import Series, peak_rows
from orbitwin_services.console.view import View
from support.operations import HOUR_NS, START_NS

YEAR = Clock(START_NS, START_NS + 365 * DAY_NS, 4 * HOUR_NS)


def history_of(*topics):
    return History(
        Outline("run", "name", "", YEAR, [topic.name for topic in topics], {"tube_score": {"radius_m": 500}})
    )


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
    history.add(TUBE_ERRORS.name, YEAR.windows - 1, errors)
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
        history.add(
            BURN_PLAN.name, window, BurnPlan(autonomy="B", burns=[PlannedBurn(status=status, **burn)])
        )

    def shown(hours):
        return [
            (b["status"], b["actions"])
            for b in View(history, hours * 3600, None).json()["panels"]["plan"]["burns"]
        ]

    assert shown(4) == []
    assert shown(12) == [("awaiting-go", ["go", "nogo"])]
    assert shown(16) == [("awaiting-go", [])]
    assert shown(20) == [("lapsed", [])]

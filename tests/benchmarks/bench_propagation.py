"""One day at 628 km with 70x70 gravity, Sun, Moon, NRLMSISE-00 and solar pressure, beside the peers.

Each tool runs at its cheapest setting that ends within 0.5 m of its own converged answer. Times are CPU time,
warm, and the best of several runs.
"""

import dataclasses
import functools
import importlib.util
import time
from typing import NamedTuple

import numpy as np

from orbitwin.astro.forces.model import Forces
from orbitwin.astro.forces.space_weather import space_weather
from orbitwin.astro.time import DAY_NS, parse_time
from support import astro as peers
from support import gravity_peers

CASE = peers.Case(
    peers.LEO, Forces(70, tides=False, drag_area_m2=0.031, srp_area_m2=0.02, weather=space_weather())
)
GRAVITY_CASE = peers.Case(peers.LEO, Forces.gravity_only(70))
ALLOWED_ERROR_M = 0.5
TARGET_RATIO = 8.0
TOLERANCES = [10.0**-digits for digits in range(6, 14)]


class Timing(NamedTuple):
    seconds: float
    error_m: float
    setting: dict

    def __str__(self):
        setting = ", ".join(f"{name} {value}" for name, value in self.setting.items()) or "default"
        return f"{self.seconds:.3f} s, error {self.error_m:.2f} m ({setting})"


def _timed(end_of, setting, converged_m, repeats, case=CASE):
    # Basilisk works in a thread of its own, and Java has threads that are not Orekit's work.
    clock = time.thread_time if end_of is peers.orekit_end else time.process_time
    seconds = []
    for _ in range(repeats):
        started = clock()
        end_m = end_of(case, **setting)
        seconds.append(clock() - started)
    return Timing(min(seconds), float(np.linalg.norm(end_m - converged_m)), setting)


def _in_turns(entries, rounds, case=CASE):
    """Time each (function, timing) again, in turns: a shared machine's speed can halve at any moment."""
    seconds = [
        [_timed(end_of, timing.setting, 0.0, 1, case).seconds for end_of, timing in entries]
        for _ in range(rounds)
    ]
    return [
        timing._replace(seconds=least)
        for (_, timing), least in zip(entries, np.min(seconds, axis=0), strict=True)
    ]


def _cheapest(end_of, converged, ladders, repeats, case=CASE):
    """Each ladder lists one method's settings from cheap to dear. Take the first good one of each."""
    converged_m = end_of(case, **converged)
    found = []
    for ladder in ladders:
        tried = (_timed(end_of, setting, converged_m, 1, case) for setting in ladder)
        found += [next((timing for timing in tried if timing.error_m <= ALLOWED_ERROR_M), None)]
    timings = _in_turns([(end_of, timing) for timing in found if timing], repeats, case)
    return min(timings, key=lambda timing: timing.seconds)


def _tolerances(method):
    return [{"method": method, "tolerance": tolerance} for tolerance in TOLERANCES]


@functools.cache
def satkit_timing():
    steps = [{"step_s": step_s} for step_s in (60, 50, 45, 40, 35, 30, 25, 20, 15, 10)]
    ladders = [steps, _tolerances("rkv98_nointerp"), _tolerances("rkv87")]
    return _cheapest(peers.satkit_end, {"step_s": 4}, ladders, repeats=10)


def satkit_year_s():
    """CPU time to propagate the year of alos2, with no output, at the cheapest setting for one day."""
    state = dataclasses.replace(CASE.state, time_ns=parse_time("2014-08-01T00:00:00"))
    setting = satkit_timing().setting
    started_s = time.process_time()
    peers.satkit_end(peers.Case(state, CASE.forces, 365 * DAY_NS), **setting)
    return time.process_time() - started_s


def gravity_rows(converged, scales):
    ours = _cheapest(peers.orbitwin_end, converged, [scales], 20, GRAVITY_CASE)
    steps = [{"step_s": step_s, "method": "RKF78"} for step_s in (240, 200, 160, 120, 100, 80, 60)]
    others = {
        "heyoka": (
            gravity_peers.heyoka_end,
            {"tolerance": 1e-14},
            [{"tolerance": one} for one in TOLERANCES[4:]],
        ),
        "Basilisk": (gravity_peers.basilisk_end, {"step_s": 20, "method": "RKF78"}, steps),
    }
    rows = [("gravity alone, Orbitwin", str(ours), "")]
    for name, (end_of, finest, ladder) in others.items():
        result = "not run: not installed"
        if importlib.util.find_spec(name):
            timing = _cheapest(end_of, finest, [ladder], 3, GRAVITY_CASE)
            result = f"{timing}: {timing.seconds / ours.seconds:.0f} times ours"
        rows.append((f"gravity alone, {name}", result, ""))
    return rows


def measure():
    converged = {"step_scale": 0.15}
    scales = [{"step_scale": scale} for scale in (2.0, 1.75, 1.5, 1.25, 1.0)]
    ours = _cheapest(peers.orbitwin_end, converged, [scales], repeats=1)
    default = _timed(peers.orbitwin_end, {}, peers.orbitwin_end(CASE, **converged), repeats=1)
    rivals = (peers.orbitwin_end, ours), (peers.orbitwin_end, default), (peers.satkit_end, satkit_timing())
    ours, default, satkit = _in_turns(rivals, 40)
    timings = {
        "satkit": satkit,
        "brahe": _cheapest(
            peers.brahe_end, {"tolerance": 1e-15}, [_tolerances("RKF78"), _tolerances("RKN1210")], 2
        ),
    }
    if peers.has_orekit():
        ladder = [{"tolerance": tolerance} for tolerance in TOLERANCES]
        timings["Orekit"] = _cheapest(peers.orekit_end, {"longest_step_s": 60.0}, [ladder], repeats=3)
    fastest_s = min(timing.seconds for timing in timings.values())
    rows = [("one day, Orbitwin", str(ours), ""), ("one day, Orbitwin as shipped", str(default), "")]
    rows += [
        (f"one day, {name}", f"{timing}: {timing.seconds / ours.seconds:.0f} times ours", "")
        for name, timing in timings.items()
    ]
    if not peers.has_orekit():
        rows.append(("one day, Orekit", "not run: needs Java and pip install orekit-jpype", ""))
    ratios = f"{fastest_s / ours.seconds:.1f} times ({fastest_s / default.seconds:.1f} as shipped)"
    rows.append(("propagation speed over the fastest peer", ratios, f"at least {TARGET_RATIO:.0f} times"))
    return rows + gravity_rows(converged, scales)

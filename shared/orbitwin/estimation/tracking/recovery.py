"""What to do when the measurements stop agreeing with the filter, before it is known why."""

import math
from dataclasses import dataclass

import numpy as np

from orbitwin.astro.time import DAY_NS, SECOND_NS
from orbitwin.estimation.kalman.alarm import NOISE_HEADROOM, Alarm
from orbitwin.estimation.measurements.fixes import InertialFixes
from orbitwin.estimation.measurements.protocol import rows_within
from orbitwin.estimation.model.dynamics import Model
from orbitwin.estimation.model.state import Incident, OrbitEstimate
from orbitwin.estimation.tracking.acquisition import (
    FEWEST_FIXES,
    FIXES_WANTED,
    acquire,
    fit_orbit,
    tolerance_m,
)
from orbitwin.estimation.tracking.arc import Arc
from orbitwin.estimation.tracking.findings import Finding, minute
from orbitwin.estimation.tracking.review import LOOK_AHEAD, revolution_ns

ORBIT_CHANGES = (
    "unannounced_burn",
    "burn_off_plan",
    "drag_changed",
    "sustained_disturbance",
    "orbit_jumped",
)
"""The kinds of finding after which an earlier prediction no longer holds."""
DISTURBED = "orbit_disturbed"
NOISIEST_M = 1000.0
"""Fixes that scatter more than this are taken to be in the wrong frame or unit."""
_LONGEST_SETTLING_NS = DAY_NS // 4
_MOST_TRIES = 3
_DV_MARGIN = 10.0
_LARGEST_DV_M_S = 100.0
_JUMP_RATIO = 0.6
_SMALL_JUMP_SIGMAS = 10.0
_NOISE_RATIO = 5.0
_LATEST_FIXES = 12


@dataclass(frozen=True)
class Response:
    """With neither an incident nor a higher cap on the fixes' variance, the filter coasts."""

    finding: Finding
    incident: Incident | None = None
    noise_cap: float | None = None


def respond(
    model: Model, fixes: InertialFixes, track: OrbitEstimate, alarm: Alarm, earliest_ns: int
) -> Response:
    """Answer an alarm at the track's time.

    If the new fixes do not agree among themselves, the receiver is at fault. If they do, and the residuals
    grew from nothing, the filter goes back and allows for a burn. If they jumped, or that allowance has
    failed, it starts afresh.
    """
    now_ns, earlier = track.time_ns, track.incident
    failed = earlier is not None and alarm.calm_ns <= earlier.end_ns
    settling_ns = min(round(LOOK_AHEAD * revolution_ns(track)), _LONGEST_SETTLING_NS)
    incident = Incident(
        start_ns=alarm.calm_ns - model.patience_ns if earlier is None else earlier.start_ns,
        end_ns=now_ns,
        settled_ns=now_ns + max(2 * model.patience_ns, settling_ns if fixes.rows else _LONGEST_SETTLING_NS),
        alarms=1 if earlier is None else earlier.alarms + 1,
        tries=1 if earlier is None else earlier.tries + failed,
        before=None if earlier is None else earlier.before,
    )
    recent = fixes.take(rows_within(fixes.time_ns, alarm.calm_ns, now_ns))
    if recent.rows >= FEWEST_FIXES:
        unseen = recent.time_ns[0] - alarm.calm_ns > model.patience_ns
        jumped = alarm.first_miss_m > _JUMP_RATIO * alarm.last_miss_m and not unseen
        sigma_m = model.settings.fix_sigma_m * math.sqrt(alarm.noise_factor)
        if (fault := _receiver_fault(model, recent, track, alarm, sigma_m, jumped)) is not None:
            return fault
        if failed or jumped:
            for first in (int(recent.time_ns.searchsorted(earliest_ns)), max(recent.rows - _LATEST_FIXES, 0)):
                restart, _ = acquire(model, recent, first, min(recent.rows, FIXES_WANTED), sigma_m)
                if restart is not None:
                    finding = diverged(now_ns, alarm, "Restarting from the fixes")
                    return Response(finding, incident.model_copy(update={"restart": restart}))
    if incident.tries > _MOST_TRIES:
        text = diverged(now_ns, alarm, "Do not rely on the estimate").text
        return Response(Finding(now_ns, "orbit_lost", "alarm", text))

    dv_m_s = _DV_MARGIN**incident.tries * alarm.last_miss_m * SECOND_NS / (now_ns - alarm.calm_ns)
    noise_m2_s3 = min(dv_m_s, _LARGEST_DV_M_S) ** 2 * SECOND_NS / (now_ns - incident.start_ns)
    noise_m2_s3 = max(noise_m2_s3, earlier.noise_m2_s3 if earlier else 0.0)
    finding = diverged(now_ns, alarm, "Allowing for a burn")
    return Response(finding, incident.model_copy(update={"noise_m2_s3": noise_m2_s3}))


def followed_jumps(arc: Arc) -> list[Finding]:
    """Tell of each instant at which the orbit gave way to measurements that are screened together."""
    findings = []
    for node in np.flatnonzero(arc.filtered.jump_m):
        time_ns, jump_m = int(arc.steps.time_ns[node]), arc.filtered.jump_m[node]
        text = f"At {minute(time_ns)} the observations were {jump_m:,.2f} m off the orbit, which follows them"
        findings.append(Finding(time_ns, DISTURBED, "warning", text))
    return findings


def diverged(now_ns: int, alarm: Alarm, remedy: str) -> Finding:
    text = f"Measurements since {minute(alarm.calm_ns)} miss by up to {alarm.last_miss_m:,.1f} m. {remedy}"
    return Finding(now_ns, "filter_diverged", "warning", text)


def _receiver_fault(
    model: Model, recent: InertialFixes, track: OrbitEstimate, alarm: Alarm, sigma_m: float, jumped: bool
) -> Response | None:
    """Test the latest fixes against any orbit. After a jump no burn is in the way, so test a longer run."""
    first = (
        max(recent.rows - _LATEST_FIXES, 0) if jumped else max(recent.rows - _LATEST_FIXES, recent.rows // 3)
    )
    if jumped:
        first = min(first, int(recent.time_ns.searchsorted(track.time_ns - 2 * model.patience_ns)))
    first = max(min(first, recent.rows - FIXES_WANTED), 0)
    tried = recent.take(
        np.unique(np.linspace(first, recent.rows - 1, _LATEST_FIXES).round().astype(np.int64))
    )
    fit = fit_orbit(model, tried, sigma_m)
    since = f"Since {minute(alarm.calm_ns)} the fixes"
    if jumped and alarm.last_miss_m < _SMALL_JUMP_SIGMAS * sigma_m:
        return _less_weight(model, track.time_ns, f"{since} are off by", alarm.last_miss_m)
    if fit is not None and fit.scatter_m <= tolerance_m(tried.time_ns, sigma_m):
        return None
    unproven = alarm.calm_ns - track.watch.born_ns < model.patience_ns
    if fit is not None and (unproven or alarm.last_miss_m < _NOISE_RATIO * fit.scatter_m):
        return _less_weight(model, track.time_ns, f"{since} scatter by", fit.scatter_m)
    text = f"{since} fit no orbit, and miss by {alarm.last_miss_m:,.1f} m. Coasting. Check the receiver"
    return Response(Finding(track.time_ns, "fixes_inconsistent", "alarm", text))


def check_noise(model: Model, fixes: InertialFixes) -> tuple[float, Response | None]:
    """Return the noise to acquire these fixes with, and a response if that is more than the settings say."""
    sigma_m = model.settings.fix_sigma_m
    tried = fixes.take(slice(_LATEST_FIXES))
    fit = fit_orbit(model, tried, sigma_m)
    if fit is None or not tolerance_m(tried.time_ns, sigma_m) < fit.scatter_m < NOISIEST_M:
        return sigma_m, None
    return fit.scatter_m, _less_weight(model, fit.orbit.time_ns, "The first fixes scatter by", fit.scatter_m)


def _less_weight(model: Model, time_ns: int, opening: str, size_m: float) -> Response:
    expected_m = model.settings.fix_sigma_m
    text = f"{opening} {size_m:,.1f} m, where {expected_m:,.1f} m is expected. They get less weight for now"
    cap = NOISE_HEADROOM * (size_m / min(model.settings.position_sigma_rtn_m)) ** 2
    return Response(Finding(time_ns, "fixes_noisy", "warning", text), noise_cap=cap)

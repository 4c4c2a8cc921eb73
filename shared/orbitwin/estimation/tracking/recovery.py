"""What to do when the measurements stop agreeing with the filter, and what to tell the user afterwards."""

import math
from dataclasses import dataclass

import numpy as np

from orbitwin.astro.frames.transforms import rtn_axes
from orbitwin.astro.orbits.elements import keplerian_from_state
from orbitwin.astro.propagation.propagator import OrbitState, ReentryError, advance
from orbitwin.astro.time import DAY_NS, SECOND_NS, format_minute
from orbitwin.estimation.kalman.alarm import NOISE_HEADROOM, Alarm
from orbitwin.estimation.measurements.fixes import InertialFixes
from orbitwin.estimation.measurements.protocol import rows_within
from orbitwin.estimation.model.dynamics import Model
from orbitwin.estimation.model.state import POSITION, VELOCITY, Incident, OrbitEstimate, OrbitFix
from orbitwin.estimation.tracking.acquisition import (
    FEWEST_FIXES,
    FIXES_WANTED,
    acquire,
    fit_orbit,
    tolerance_m,
)
from orbitwin.estimation.tracking.findings import Finding, FoundBurn

ORBIT_CHANGES = ("unannounced_burn", "burn_off_plan", "sustained_disturbance", "orbit_jumped")
"""The kinds of finding after which an earlier prediction no longer holds."""
NOISIEST_M = 1000.0
"""Fixes that scatter more than this are taken to be in the wrong frame or unit."""
_RANGING_SETTLES_NS = DAY_NS // 4
_MOST_TRIES = 3
_SUSTAINED_ALARMS = 3
_DV_MARGIN = 10.0
_LARGEST_DV_M_S = 100.0
_SURE_SIGMAS = 4.0
_JUMP_RATIO = 0.6
_SMALL_JUMP_SIGMAS = 10.0
_NOISE_RATIO = 5.0
_LATEST_FIXES = 12
_SEARCH_POINTS = 1000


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
    incident = Incident(
        start_ns=alarm.calm_ns - model.patience_ns if earlier is None else earlier.start_ns,
        end_ns=now_ns,
        settled_ns=now_ns + (2 * model.patience_ns if fixes.rows else _RANGING_SETTLES_NS),
        alarms=1 if earlier is None else earlier.alarms + 1,
        tries=1 if earlier is None else earlier.tries + failed,
        before=None if earlier is None else earlier.before,
    )
    opening = f"Measurements since {_minute(alarm.calm_ns)} miss by up to {alarm.last_miss_m:,.1f} m"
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
                    finding = Finding(
                        now_ns, "filter_diverged", "warning", f"{opening}. Restarting from the fixes"
                    )
                    return Response(finding, incident.model_copy(update={"restart": restart}))
    if incident.tries > _MOST_TRIES:
        return Response(Finding(now_ns, "orbit_lost", "alarm", f"{opening}. Do not rely on the estimate"))

    dv_m_s = _DV_MARGIN**incident.tries * alarm.last_miss_m * SECOND_NS / (now_ns - alarm.calm_ns)
    noise_m2_s3 = min(dv_m_s, _LARGEST_DV_M_S) ** 2 * SECOND_NS / (now_ns - incident.start_ns)
    noise_m2_s3 = max(noise_m2_s3, earlier.noise_m2_s3 if earlier else 0.0)
    finding = Finding(now_ns, "filter_diverged", "warning", f"{opening}. Allowing for a burn")
    return Response(finding, incident.model_copy(update={"noise_m2_s3": noise_m2_s3}))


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
    since = f"Since {_minute(alarm.calm_ns)} the fixes"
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


def explain(model: Model, incident: Incident, before: OrbitFix, after: OrbitEstimate) -> Finding:
    """Trace the old orbit and the new one back. If they meet, that is where the burn was."""
    scales = after.scales
    time_ns = np.linspace(min(incident.end_ns, after.time_ns), incident.start_ns, _SEARCH_POINTS).astype(
        np.int64
    )
    time_ns = np.minimum(np.append(after.time_ns, time_ns), after.time_ns)
    try:
        old_start = OrbitState(before.time_ns, before.orbit[POSITION], before.orbit[VELOCITY])
        old = advance(model.fly(old_start, scales, time_ns[:1]).final, time_ns, model.forces(scales))
        new = advance(after.state, time_ns, model.forces(scales))
    except ReentryError:
        return Finding(incident.end_ns, "orbit_jumped", "warning", "The measurements moved to another orbit")
    apart_m = np.linalg.norm(new.position_m - old.position_m, axis=1)
    meeting = 1 + int(apart_m[1:].argmin())
    doubt_m = 3 * math.sqrt(
        np.trace(after.covariance[POSITION, POSITION] + before.covariance[POSITION, POSITION])
    )
    if incident.alarms >= _SUSTAINED_ALARMS:
        old_m, new_m = (keplerian_from_state(o.position_m[0], o.velocity_m_s[0])[0] for o in (old, new))
        text = (
            f"From {_minute(incident.start_ns)} to {_minute(incident.end_ns)} the measurements kept moving, "
            f"as under a long burn or a receiver fault. Semi-major axis: {new_m - old_m:+,.0f} m"
        )
        return Finding(incident.end_ns, "sustained_disturbance", "warning", text)
    if apart_m[meeting] > 0.15 * apart_m.max() + doubt_m:
        text = (
            f"The measurements moved by {apart_m[1]:,.0f} m in a way that no single burn explains, and the "
            "estimate followed them. Check the receiver's bias and time tags"
        )
        return Finding(incident.end_ns, "orbit_jumped", "warning", text)

    axes = rtn_axes(old.position_m[meeting], old.velocity_m_s[meeting])
    radial, along, normal = map(float, axes @ (new.velocity_m_s[meeting] - old.velocity_m_s[meeting]))
    sigma_m_s = math.sqrt(
        np.trace(after.covariance[VELOCITY, VELOCITY] + before.covariance[VELOCITY, VELOCITY])
    )
    change = (
        f"{radial:+.4f} radial, {along:+.4f} along-track, {normal:+.4f} normal (m/s, sigma {sigma_m_s:.4f})"
    )
    burn_ns, dv_rtn_m_s = int(time_ns[meeting]), (radial, along, normal)
    if math.hypot(*dv_rtn_m_s) < _SURE_SIGMAS * sigma_m_s:
        text = f"The measurements agree again. Any burn was under {_SURE_SIGMAS * sigma_m_s:.4f} m/s"
        return Finding(after.time_ns, "filter_recovered", "info", text)
    burn = FoundBurn(time_ns=burn_ns, dv_rtn_m_s=dv_rtn_m_s, sigma_rtn_m_s=(sigma_m_s,) * 3, sigma_time_s=60)
    if model.burns_between(incident.start_ns, incident.end_ns):
        text = f"The burn near {_minute(burn_ns)} was off its plan by {change}"
        return Finding(burn_ns, "burn_off_plan", "warning", text, burn)
    text = f"An unannounced change of velocity near {_minute(burn_ns)}: {change}"
    return Finding(burn_ns, "unannounced_burn", "warning", text, burn)


def _minute(time_ns: int) -> str:
    return format_minute(time_ns) + " UTC"

"""What to do when the measurements stop agreeing with the filter, and what to tell the user afterwards."""

import math
from dataclasses import dataclass

import numpy as np

from orbitwin.astro.frames import rtn_axes
from orbitwin.astro.propagation import ReentryError, State, advance
from orbitwin.astro.time import SECOND_NS, format_time
from orbitwin.messages.base import Vector
from orbitwin.messages.events import Level
from orbitwin.messages.sensors import GpsFixes
from orbitwin_services.ekf_od.acquisition import FEWEST_FIXES, FIXES_WANTED, acquire
from orbitwin_services.ekf_od.dynamics import Model
from orbitwin_services.ekf_od.kalman import Alarm
from orbitwin_services.ekf_od.measurements import rows_within
from orbitwin_services.ekf_od.state import POSITION, SCALES, VELOCITY, Incident, OrbitFix, Track

_MOST_TRIES = 3
_DV_MARGIN = 10.0
_LARGEST_DV_M_S = 100.0
_JUMP_RATIO = 0.5
_SEARCH_POINTS = 1000


@dataclass(frozen=True)
class Finding:
    """Something that the user must hear of."""

    time_ns: int
    kind: str
    level: Level
    text: str
    dv_rtn_m_s: Vector | None = None


def respond(
    model: Model, fixes: GpsFixes, track: Track, alarm: Alarm, earliest_ns: int
) -> Incident | Finding:
    """Return the repair for an alarm at the track's time, or why none can be made.

    Residuals that grew from nothing look like a burn: the filter goes back, and allows for one. If they jumped,
    or the allowance has failed, it starts afresh. Either way the new fixes must first agree among themselves.
    """
    now_ns, earlier = track.time_ns, track.incident
    patience_ns = round(model.settings.patience_s * SECOND_NS)
    failed = earlier is not None and alarm.calm_ns <= earlier.end_ns
    since = rows_within(fixes.time_ns, alarm.calm_ns, now_ns)
    start_ns = alarm.calm_ns - patience_ns if earlier is None else earlier.start_ns
    incident = Incident(
        start_ns=start_ns,
        end_ns=now_ns,
        settled_ns=now_ns + 2 * patience_ns,
        tries=1 if earlier is None else earlier.tries + failed,
        before=None if earlier is None else earlier.before,
    )
    if since.stop - since.start >= FEWEST_FIXES:
        latest = fixes.select(slice(max(since.start, since.stop - FIXES_WANTED - 1), since.stop))
        agreed, _ = acquire(model, latest, 0, min(latest.rows, FIXES_WANTED - 1))
        if agreed is None:
            text = (
                f"Since {_minute(alarm.calm_ns)} the fixes fit neither the estimate nor any other orbit, "
                f"and miss by {alarm.last_miss_m:,.1f} m. Coasting. Check the receiver and the noise settings"
            )
            return Finding(now_ns, "fixes_inconsistent", "error", text)
        if failed or alarm.first_miss_m > _JUMP_RATIO * alarm.last_miss_m:
            first = max(since.start, int(fixes.time_ns.searchsorted(earliest_ns)))
            sooner, _ = acquire(model, fixes.select(slice(first, since.stop)), 0, FIXES_WANTED)
            return incident.model_copy(update={"restart": sooner or agreed})
    if incident.tries > _MOST_TRIES:
        text = f"The estimate still misses the measurements by {alarm.last_miss_m:,.1f} m. Do not rely on it"
        return Finding(now_ns, "orbit_lost", "error", text)

    dv_m_s = _DV_MARGIN**incident.tries * alarm.last_miss_m * SECOND_NS / (now_ns - alarm.calm_ns)
    noise_m2_s3 = min(dv_m_s, _LARGEST_DV_M_S) ** 2 * SECOND_NS / (now_ns - start_ns)
    return incident.model_copy(
        update={"noise_m2_s3": max(noise_m2_s3, earlier.noise_m2_s3 if earlier else 0.0)}
    )


def explain(model: Model, incident: Incident, before: OrbitFix, after: Track) -> Finding:
    """Trace the old orbit and the new one back. A burn is where they meet, and if they do not there was none."""
    scales = after.mean[SCALES]
    time_ns = np.linspace(min(incident.end_ns, after.time_ns), incident.start_ns, _SEARCH_POINTS).astype(
        np.int64
    )
    time_ns = np.minimum(np.append(after.time_ns, time_ns), after.time_ns)
    try:
        old_start = State(before.time_ns, before.orbit[POSITION], before.orbit[VELOCITY])
        old = advance(model.fly(old_start, scales, time_ns[:1]).final, time_ns, model.forces(scales))
        new = advance(after.state, time_ns, model.forces(scales))
    except ReentryError:
        return Finding(incident.end_ns, "orbit_jumped", "warning", "The measurements moved to another orbit")
    apart_m = np.linalg.norm(new.position_m - old.position_m, axis=1)
    meeting = 1 + int(apart_m[1:].argmin())
    doubt_m = 3 * math.sqrt(
        np.trace(after.covariance[POSITION, POSITION] + before.covariance[POSITION, POSITION])
    )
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
    if model.burns_between(incident.start_ns, incident.end_ns):
        text = f"The burn near {_minute(burn_ns)} was off its plan by {change}"
        return Finding(burn_ns, "burn_off_plan", "warning", text, dv_rtn_m_s)
    text = f"An unannounced change of velocity near {_minute(burn_ns)}: {change}"
    return Finding(burn_ns, "unannounced_burn", "warning", text, dv_rtn_m_s)


def alarm_finding(incident: Incident, alarm: Alarm) -> Finding:
    action = "Allowing for a burn" if incident.restart is None else "Restarting from the fixes"
    text = f"Measurements since {_minute(alarm.calm_ns)} miss by up to {alarm.last_miss_m:,.1f} m. {action}"
    return Finding(incident.end_ns, "filter_diverged", "warning", text)


def _minute(time_ns: int) -> str:
    return format_time(time_ns)[:16] + " UTC"

"""What `orbitwin od` says of its result."""

import warnings
from collections.abc import Iterable, Sequence

import numpy as np

from orbitwin.astro.time import format_second, format_time
from orbitwin.base.errors import DataWarning
from orbitwin.base.result import Table
from orbitwin.estimation.tracking.burn_tables import burns_table, plan_table
from orbitwin.estimation.tracking.determination import Determination
from orbitwin.estimation.tracking.findings import Finding
from orbitwin.formats.orbit_files import Fixes

_EVENTS_SHOWN = 20
_STEPS_SHOWN = 3
_WORRYING_SHARE = 0.2
_ADVICE = {
    "position": ("fixes", "position_sigma_rtn_m, and the events"),
    "velocity": ("velocities", "their frame and velocity_sigma_rtn_m_s, or set velocity=false"),
    "acceleration": ("readings", "accelerometer.axes, .sigma_m_s2 and .bias_sigma_m_s2"),
}


def summarise(result: Determination, fixes: Fixes) -> tuple[dict[str, object], list[str | Table]]:
    """Return the JSON keys and the text, and warn of any stream that was largely rejected."""
    settings, innovations, planned = result.settings, result.innovations, bool(result.model.burns)
    counts = {kind: (len(result.used_ns(kind)), len(result.accepted(kind))) for kind in _ADVICE}
    used = counts["position"][0]
    counts["position"] = used, len(fixes.orbit)
    for kind, (taken, total) in counts.items():
        if total - taken > _WORRYING_SHARE * total:
            text = (
                f"{total - taken:,} of {total:,} {_ADVICE[kind][0]} were rejected. Check {_ADVICE[kind][1]}"
            )
            warnings.warn(text, DataWarning, stacklevel=1)

    doubtful_ns = result.solution.time_ns[~result.solution.healthy]
    if len(doubtful_ns):
        span = f"{format_second(doubtful_ns[0])} and {format_second(doubtful_ns[-1])} UTC"
        text = f"at {len(doubtful_ns):,} states between {span} the fixes disagree with the estimate"
        warnings.warn(text + ". The column 'healthy' marks them", DataWarning, stacklevel=1)

    residual_m = innovations.residual[(innovations.kind == "position") & innovations.accepted]
    residual_rms_m = np.sqrt(np.sum(residual_m**2, axis=0) / max(used, 1)).tolist()
    sigma_m = np.median(result.sigma_rtn_m, axis=0).tolist()
    events = [one for one in result.findings if one.kind not in ("burn_as_planned", "burn_not_checked")]
    figures: dict[str, object] = {
        "fixes": {**fixes.counts(), "used": used, "rejected": len(fixes.orbit) - used},
        "position_sigma_rtn_m": list(settings.position_sigma_rtn_m),
        "correlated_sigma_rtn_m": list(settings.correlated_sigma_rtn_m),
        "residual_rms_rtn_m": residual_rms_m,
        "median_sigma_rtn_m": sigma_m,
        "unhealthy_states": len(doubtful_ns),
        "burns_found": [burn.as_json() for burn in result.burns_found],
        "burns_planned": [check.as_json() for check in result.plan_checks] if planned else None,
        "events": [
            {
                "time_utc": format_time(item.time_ns),
                "kind": item.kind,
                "text": item.text,
                "dv_rtn_m_s": item.surprise_rtn_m_s,
            }
            for item in events
        ],
    }
    shown: list[str | Table] = [f"{fixes.summary()}; {used:,} used and {len(fixes.orbit) - used:,} rejected"]
    for kind in ("velocity", "acceleration"):
        taken, total = counts[kind]
        figures[_ADVICE[kind][0]] = {"used": taken, "rejected": total - taken}
        if total:
            shown.append(f"{taken:,} {_ADVICE[kind][0]} used and {total - taken:,} rejected")
    rows = [
        _row("White noise of the fixes", settings.position_sigma_rtn_m),
        _row("Correlated error of the fixes", settings.correlated_sigma_rtn_m),
        _row("Innovations, RMS", residual_rms_m),
        _row("Sigma of the orbit, median", sigma_m),
    ]
    shown.append(Table("Position (m)", ("", "Radial", "Along-track", "Normal"), rows))
    for key, label, nominal_m2_kg, value_m2_kg, sigma_m2_kg in (
        ("drag", "Drag: Cd A / m", settings.drag_m2_kg, result.drag_m2_kg, result.drag_sigma_m2_kg),
        ("srp", "Solar pressure: Cr A / m", settings.srp_m2_kg, result.srp_m2_kg, result.srp_sigma_m2_kg),
    ):
        scale, sigma = (
            (value_m2_kg / nominal_m2_kg, sigma_m2_kg / nominal_m2_kg) if nominal_m2_kg else (1.0, 0.0)
        )
        figures |= {f"{key}_scale": scale, f"{key}_scale_sigma": sigma, f"{key}_m2_kg": value_m2_kg}
        if nominal_m2_kg > 0:
            shown.append(
                f"{label} = {value_m2_kg:.4f} +- {sigma_m2_kg:.4f} m2/kg at the end (scale {scale:.2f})"
            )
    if result.burns_found:
        shown.append(burns_table(result.burns_found))
    if planned and result.plan_checks:
        shown.append(plan_table(result.plan_checks))
    texts = _event_texts(events)
    shown += texts[:_EVENTS_SHOWN]
    if len(texts) > _EVENTS_SHOWN:
        shown.append(f"... and {len(texts) - _EVENTS_SHOWN:,} more events, which --json lists")
    return figures, shown


def _event_texts(findings: Sequence[Finding]) -> list[str]:
    """Put a month of midnights in one line."""
    others = [finding.text for finding in findings if finding.kind != "solution_step"]
    steps = len(findings) - len(others)
    if steps <= _STEPS_SHOWN:
        return [finding.text for finding in findings]
    return [*others, f"{steps} steps between solutions are no burns. --json lists them"]


def _row(label: str, values: Iterable[float]) -> list[str]:
    return [label, *(f"{value:.3f}" for value in values)]

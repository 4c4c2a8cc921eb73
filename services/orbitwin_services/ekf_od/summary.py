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
WORRYING_SHARE = 0.2
_ADVICE = {
    "position": ("fixes", "position_sigma_rtn_m, and the events"),
    "velocity": ("velocities", "their frame and velocity_sigma_rtn_m_s, or set velocity=false"),
    "acceleration": ("readings", "accelerometer.axes, .sigma_m_s2 and .bias_sigma_m_s2"),
}


Described = tuple[dict[str, object], list[str | Table]]


def describe_fixes(result: Determination, fixes: Fixes) -> Described:
    settings, innovations = result.settings, result.innovations
    used = len(result.used_ns("position"))
    _warn_if_many_rejected("position", used, len(fixes.orbit))
    residual_m = innovations.residual[(innovations.kind == "position") & innovations.accepted]
    residual_rms_m = np.sqrt(np.sum(residual_m**2, axis=0) / max(used, 1)).tolist()
    figures: dict[str, object] = {
        "fixes": {**fixes.counts(), "used": used, "rejected": len(fixes.orbit) - used},
        "position_sigma_rtn_m": list(settings.position_sigma_rtn_m),
        "correlated_sigma_rtn_m": list(settings.correlated_sigma_rtn_m),
        "bias_sigma_rtn_m": list(settings.bias_sigma_rtn_m),
        "residual_rms_rtn_m": residual_rms_m,
    }
    rows = [
        row("White noise of the fixes", settings.position_sigma_rtn_m),
        row("Correlated error of the fixes", settings.correlated_sigma_rtn_m),
        *([row("Slow error of the fixes", settings.bias_sigma_rtn_m)] if settings.bias_correlation_s else []),
        row("Innovations, RMS", residual_rms_m),
    ]
    line = f"{fixes.summary()}; {used:,} used and {len(fixes.orbit) - used:,} rejected"
    return figures, [line, position_table(result, rows)]


def position_table(result: Determination, rows: Sequence[Sequence[str]]) -> Table:
    sigma = row("Sigma of the orbit, median", np.median(result.sigma_rtn_m, axis=0))
    return Table("Position (m)", ("", "Radial", "Along-track", "Normal"), [*rows, sigma])


def _warn_if_many_rejected(kind: str, taken: int, total: int) -> None:
    if total - taken > WORRYING_SHARE * total:
        text = f"{total - taken:,} of {total:,} {_ADVICE[kind][0]} were rejected. Check {_ADVICE[kind][1]}"
        warnings.warn(text, DataWarning, stacklevel=1)


def summarise(result: Determination, measurements: Described) -> Described:
    """Add the JSON keys and the text of any result to those of its measurements."""
    settings, planned = result.settings, bool(result.model.burns)
    doubtful_ns = result.solution.time_ns[~result.solution.healthy]
    if len(doubtful_ns):
        span = f"{format_second(doubtful_ns[0])} and {format_second(doubtful_ns[-1])} UTC"
        text = f"at {len(doubtful_ns):,} states between {span} the measurements disagree with the estimate"
        warnings.warn(text + ". The column 'healthy' marks them", DataWarning, stacklevel=1)

    sigma_m = np.median(result.sigma_rtn_m, axis=0).tolist()
    events = [one for one in result.findings if one.kind not in ("burn_as_planned", "burn_not_checked")]
    figures = measurements[0] | {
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
    shown = list(measurements[1])
    for kind in ("velocity", "acceleration"):
        taken, total = len(result.used_ns(kind)), len(result.accepted(kind))
        _warn_if_many_rejected(kind, taken, total)
        figures[_ADVICE[kind][0]] = {"used": taken, "rejected": total - taken}
        if total:
            shown.append(f"{taken:,} {_ADVICE[kind][0]} used and {total - taken:,} rejected")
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


def row(label: str, values: Iterable[float]) -> list[str]:
    return [label, *(f"{value:.3f}" for value in values)]

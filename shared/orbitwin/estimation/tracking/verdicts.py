"""From the causes that explain a span to what the user is told, and how the filter is to pass them."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from orbitwin.astro.propagation.propagator import ThrustArc
from orbitwin.astro.time import SECOND_NS, format_second
from orbitwin.estimation.diagnosis.causes import Cause, DragChange, Jump, Thrusting
from orbitwin.estimation.diagnosis.fitting import CauseFit
from orbitwin.estimation.diagnosis.search import is_join
from orbitwin.estimation.diagnosis.span import Span
from orbitwin.estimation.diagnosis.uncertainty import BurnDoubt, burn_doubt
from orbitwin.estimation.kalman.allowance import Allowance
from orbitwin.estimation.model.repairs import DragAllowance, Repairs
from orbitwin.estimation.model.state import POSITION, VELOCITY
from orbitwin.estimation.tracking.findings import Finding, FoundBurn, PlanCheck, minute

SMALLEST_BURN_M_S = 5e-4
"""Forces that no model has, such as ocean tides and winds, can add up to this."""
_SURE_SIGMAS = 4.0
_DRAG_SURGE = 3.0
_SURGE_ACROSS_SHARE = 0.7
_LONGEST_BURN_RAD = 2 * math.pi
_LOOSENING = 3.0  # The filter goes on to use the measurements that gave the cause.
_TIMELY_S = 30.0
_ALIKE_SHARE = 0.5


def judged(span: Span, fit: CauseFit, causes: Sequence[Cause]) -> tuple[list[Finding], Repairs]:
    """Judge these of the fit's causes."""
    findings, repairs = [], Repairs()
    for cause in causes:
        if isinstance(cause, Thrusting):
            doubt = burn_doubt(span, fit, cause)
            finding, repair = _of_firing(span, cause, doubt), _flown(span, cause, doubt)
        else:
            finding, repair = _of_jump(span, cause) if isinstance(cause, Jump) else _of_drag(span, cause)
        findings.append(finding)
        repairs += repair
    return _with_plans_moved(span, findings), repairs


def unchecked(plan: ThrustArc, why: str) -> Finding:
    planned = Thrusting.as_planned(plan)
    check = PlanCheck(
        verdict="not checked", planned_time_ns=planned.time_ns, planned_dv_rtn_m_s=planned.size.tolist()
    )
    text = f"The burn planned for {minute(planned.time_ns)} is not checked: {why}"
    return Finding(planned.time_ns, "burn_not_checked", "info", text, check=check)


def _of_jump(span: Span, jump: Jump) -> tuple[Finding, Repairs]:
    distance_m, speed_m_s = math.hypot(*jump.size[POSITION]), math.hypot(*jump.size[VELOCITY])
    before_ns = int(span.time_ns[span.node_of(jump.time_ns) - 1])
    jump_m = max(distance_m, speed_m_s / span.rate_rad_s)
    repair = Repairs(allowances=(Allowance(before_ns, jump.time_ns, 0.0, jump_m, span.rate_rad_s),))
    if is_join(span, jump):
        text = f"A step of {distance_m:,.2f} m between two solutions at {minute(jump.time_ns)}, and no burn"
        return Finding(jump.time_ns, "solution_step", "info", text), repair
    text = (
        f"By {minute(jump.time_ns)} the measurements moved {distance_m:,.1f} m in a way that no single burn "
        "explains, and the estimate followed them. Check the receiver's bias and time tags"
    )
    return Finding(jump.time_ns, "orbit_jumped", "warning", text), repair


def _of_drag(span: Span, change: DragChange) -> tuple[Finding, Repairs]:
    start, drag_m2_kg = span.evidence.start, span.evidence.model.settings.drag_m2_kg
    before_m2_kg = drag_m2_kg * start.scales[0]
    text = (
        f"From about {minute(change.time_ns)} drag is as if Cd A / m were "
        f"{before_m2_kg + drag_m2_kg * change.size[0]:.3g} m2/kg, not {before_m2_kg:.3g}"
    )
    repair = Repairs(drags=(DragAllowance(change.time_ns, abs(float(change.size[0]))),))
    return Finding(change.time_ns, "drag_changed", "warning", text), repair


def _flown(span: Span, firing: Thrusting, doubt: BurnDoubt) -> Repairs:
    arc, plan = firing.arc, firing.plan or firing.off_plan
    noise_m2_s3 = (_LOOSENING * doubt.sigma_rtn_m_s.max()) ** 2 / firing.duration_s
    allowances = [Allowance(arc.start_ns, arc.end_ns, noise_m2_s3)]
    if firing.plan is None:
        late_m = _LOOSENING * math.hypot(*firing.size) * min(doubt.sigma_time_s, 1 / span.rate_rad_s)
        allowances.append(Allowance(arc.end_ns - 1, arc.end_ns, 0.0, late_m, 0.0))
    return Repairs((arc,), () if plan is None else (plan.start_ns,), tuple(allowances))


def _of_firing(span: Span, firing: Thrusting, doubt: BurnDoubt) -> Finding:
    burn = FoundBurn(
        time_ns=firing.time_ns,
        dv_rtn_m_s=firing.size.tolist(),
        sigma_rtn_m_s=doubt.sigma_rtn_m_s.tolist(),
        sigma_time_s=doubt.sigma_time_s,
    )
    if (plan := firing.plan or firing.off_plan) is not None:
        return _beside_plan(span, plan, burn)
    arc, size_m_s = firing.arc, math.hypot(*firing.size)
    during = f"From {minute(arc.start_ns)} to {minute(arc.end_ns)}"
    if size_m_s < SMALLEST_BURN_M_S:
        text = f"The measurements agree again. Any burn was under {SMALLEST_BURN_M_S:.4f} m/s"
        return Finding(firing.time_ns, "filter_recovered", "info", text)
    if _could_be_drag(span, firing, doubt):
        text = f"{during} drag was not the model's, by {-firing.size[1]:+.4f} m/s in all"
        text += ". It is taken for no burn"
        return Finding(firing.time_ns, "drag_changed", "info", text)
    if firing.timed and firing.duration_s * span.rate_rad_s > _LONGEST_BURN_RAD:
        text = f"{during} a steady push, as of a leak or a long burn, gave {_parts(burn)}"
        return Finding(firing.time_ns, "sustained_disturbance", "warning", text)
    text = f"An unannounced change of velocity {_when(burn)}: {_parts(burn)}"
    text += f", over about {firing.duration_s:,.0f} s" if firing.timed else ""
    text += ". It lies in a gap, and is taken to be one burn" if doubt.unseen else ""
    return Finding(firing.time_ns, "unannounced_burn", "warning", text, burn)


def _could_be_drag(span: Span, firing: Thrusting, doubt: BurnDoubt) -> bool:
    """Whether it is along the track, and a few times the drag would have done as much in the time."""
    radial, along, normal = np.maximum(np.abs(firing.size) - 2 * doubt.sigma_rtn_m_s, 0.0)
    drag_m_s2 = span.drag_m_s2.mean() * span.evidence.start.scales[0]
    share = _DRAG_SURGE if firing.size[1] < 0 else 1.0
    long_s = (firing.duration_s if firing.timed else 0.0) + 2 * doubt.sigma_time_s
    across = math.hypot(radial, normal) > _SURGE_ACROSS_SHARE * along
    return bool(not across and abs(firing.size[1]) < share * drag_m_s2 * long_s)


def _beside_plan(span: Span, plan: ThrustArc, burn: FoundBurn) -> Finding:
    planned = Thrusting.as_planned(plan)
    sure_m_s, flown_m_s = _SURE_SIGMAS * np.array(burn.sigma_rtn_m_s), np.array(burn.dv_rtn_m_s)
    miss_m_s, late_s = np.abs(flown_m_s - planned.size), (burn.time_ns - planned.time_ns) / SECOND_NS
    check = PlanCheck(
        verdict="missed", planned_time_ns=planned.time_ns, planned_dv_rtn_m_s=planned.size.tolist()
    )
    opening = f"The burn planned for {minute(planned.time_ns)}"
    if (np.abs(flown_m_s) < sure_m_s).all():
        if (miss_m_s < sure_m_s).all():
            return unchecked(plan, "these measurements cannot tell it from none")
        text = f"{opening} was not flown then. The measurements show {_parts(burn)}"
        return Finding(planned.time_ns, "burn_off_plan", "warning", text, check=check)

    allowed_m_s = span.evidence.model.settings.burn_sigma * math.hypot(*planned.size)
    is_off = (miss_m_s > np.hypot(sure_m_s, 2 * allowed_m_s)).any()
    is_late = abs(late_s) > _TIMELY_S + _SURE_SIGMAS * burn.sigma_time_s
    verdict = "off plan" if is_off or is_late else "as planned"
    check = check.model_copy(update={"verdict": verdict, "found": burn})
    percent, sigma_percent = check.percent_off or (0.0, 0.0)
    text = f"{opening} was {verdict}, {percent:+.1f} +- {sigma_percent:.1f}% in size"
    text += f", and {abs(late_s):,.0f} s {'late' if late_s > 0 else 'early'}" if is_late else ""
    text += f": {_parts(burn)}"
    if verdict == "off plan":
        return Finding(burn.time_ns, "burn_off_plan", "warning", text, burn, check)
    return Finding(burn.time_ns, "burn_as_planned", "info", text, burn, check)


def _with_plans_moved(span: Span, findings: list[Finding]) -> list[Finding]:
    """A missed burn, and an unannounced one like it in the same span, are one burn at another time."""
    for missed in [one for one in findings if one.check and one.check.verdict == "missed"]:
        assert missed.check is not None and missed.check.planned_dv_rtn_m_s is not None
        planned_m_s = missed.check.planned_dv_rtn_m_s
        for other in findings:
            if other.kind != "unannounced_burn" or other.burn is None:
                continue
            if math.dist(other.burn.dv_rtn_m_s, planned_m_s) < _ALIKE_SHARE * math.hypot(*planned_m_s):
                plan = replace(Thrusting(missed.time_ns, 2.0), size=np.array(planned_m_s)).arc
                moved = _beside_plan(span, plan, other.burn)
                findings = [moved if one is other else one for one in findings if one is not missed]
                break
    return findings


def _when(burn: FoundBurn) -> str:
    return f"at {format_second(burn.time_ns)} UTC +- {burn.sigma_time_s:,.0f} s"


def _parts(burn: FoundBurn) -> str:
    """With enough decimals for the smallest sigma to show."""
    decimals = max(1 - math.floor(math.log10(min(burn.sigma_rtn_m_s))), 1)
    parts = zip(burn.dv_rtn_m_s, burn.sigma_rtn_m_s, ("radial", "along-track", "normal"), strict=True)
    return (
        ", ".join(f"{dv:+.{decimals}f} +- {sigma:.{decimals}f} {axis}" for dv, sigma, axis in parts)
        + " (m/s)"
    )

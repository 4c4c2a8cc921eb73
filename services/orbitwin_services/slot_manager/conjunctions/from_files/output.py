"""What `orbitwin avoid` writes and prints."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from orbitwin.astro.orbits.ephemeris import Ephemeris
from orbitwin.astro.orbits.maneuver import Maneuver
from orbitwin.astro.time import SECOND_NS, format_second, format_time
from orbitwin.base.result import Table
from orbitwin.formats.orbits.opm import write_burns_opm
from orbitwin_services.slot_manager.conjunctions.from_files.flight import Risk, Risks, worst_pc
from orbitwin_services.slot_manager.conjunctions.from_files.inputs import AvoidanceInputs
from orbitwin_services.slot_manager.conjunctions.from_files.plan import AvoidancePlan, EventOutcome, dv_m_s


def write_plan(path: Path, plan: AvoidancePlan, inputs: AvoidanceInputs, knows_mass: bool) -> None:
    start, ours, given = plan.flight.start, inputs.approaches[0].ours, inputs.given
    state = Ephemeris(np.array([start.time_ns]), start.position_m, start.velocity_m_s, "GCRF")
    state = replace(
        state, name=given.name or ours.name, object_id=given.object_id or ours.international_designator
    )
    comments = [
        f"{event.approach.title}: {event.outcome}, Pc {_riskiest(event.before).pc:.2e} before and "
        f"{_riskiest(event.after).pc:.2e} after"
        for event in plan.events
    ]
    comments += [f"Messages not assessed: {len(inputs.refused)}"] if inputs.refused else []
    comments += [] if knows_mass else ["MASS is nominal: only its ratios to the areas are meant"]
    write_burns_opm(
        path,
        state,
        plan.flight.maneuvers,
        start.mass_kg,
        drag_m2_kg=plan.surfaces.drag_m2_kg,
        srp_m2_kg=plan.surfaces.srp_m2_kg,
        comments=comments,
    )


def warnings_of(event: EventOutcome) -> list[str]:
    return [*event.approach.doubts.values(), *([f"{event.outcome}: {event.reason}"] if event.reason else [])]


def plan_data(plan: AvoidancePlan) -> dict[str, object]:
    return {
        "outcome": plan.outcome,
        "burns": [_burn_data(maneuver) for maneuver in plan.flight.maneuvers],
        "avoidance_dv_m_s": dv_m_s(plan.avoidance),
        "return_dv_m_s": dv_m_s(plan.returns),
        "offset_after_return_m": plan.left_over_m,
        "model_gap_m": plan.model_gap_m,
        "conjunctions": [_event_data(event) for event in plan.events],
    }


def plan_tables(plan: AvoidancePlan) -> list[Table]:
    header = ["Closest (UTC)", "Object", "Radius (m)", "Stated Pc", "Pc before", "Pc after"]
    header += ["With thrust error", "Miss before (m)", "Miss after (m)", "Outcome"]
    tables = [Table("Conjunctions", header, [_event_row(event) for event in plan.events])]
    if plan.flight.maneuvers:
        rows = [
            [
                format_second(each.ignition_ns),
                f"{each.duration_s:.1f}",
                f"{each.delta_v_m_s[1]:+.4f}",
                each.comment,
            ]
            for each in plan.flight.maneuvers
        ]
        note = f"{dv_m_s(plan.avoidance):.4f} m/s to avoid."
        if plan.left_over_m is not None:
            note += (
                f" {dv_m_s(plan.returns):.4f} m/s to return, to within {plan.left_over_m:.0f} m of the orbit."
            )
        tables.append(
            Table("Burns", ["Ignition (UTC)", "Length (s)", "Along the track (m/s)", "Purpose"], rows, note)
        )
    return tables


def _riskiest(risks: Risks) -> Risk:
    return max(risks.values(), key=lambda risk: (risk.pc, -risk.encounter.miss_m))


def _burn_data(maneuver: Maneuver) -> dict[str, object]:
    return {
        "time_utc": format_time(maneuver.ignition_ns + round(maneuver.duration_s * SECOND_NS / 2)),
        "ignition_utc": format_time(maneuver.ignition_ns),
        "duration_s": maneuver.duration_s,
        "dv_rtn_m_s": maneuver.delta_v_m_s,
        "purpose": maneuver.comment,
    }


def _risk_data(risk: Risk) -> dict[str, object]:
    return {
        "tca_utc": format_time(risk.time_ns),
        "miss_distance_m": risk.encounter.miss_m,
        "pc": risk.pc,
        "pc_with_thrust_error": risk.pc_with_thrust_error,
    }


def _event_data(event: EventOutcome) -> dict[str, object]:
    approach, before, after = event.approach, _riskiest(event.before), _riskiest(event.after)
    return {
        "file": approach.cdm.source,
        "message_id": approach.cdm.message_id,
        "tca_utc": format_time(approach.tca_ns),
        "ours": approach.ours.title,
        "other": approach.theirs.title,
        "hard_body_radius_m": approach.hard_body.radius_m,
        "hard_body_radius_source": approach.hard_body.source,
        "stated_pc": approach.cdm.collision_probability,
        "orbit_offset_rtn_m": approach.orbit_offset_rtn_m,
        "pc_before": before.pc,
        "pc_after": after.pc,
        "pc_after_with_thrust_error": worst_pc(event.after),
        "miss_before_m": before.encounter.miss_m,
        "miss_after_m": after.encounter.miss_m,
        "before": {account: _risk_data(risk) for account, risk in event.before.items()},
        "after": {account: _risk_data(risk) for account, risk in event.after.items()},
        "outcome": event.outcome,
        "warnings": warnings_of(event),
    }


def _event_row(event: EventOutcome) -> list[str]:
    approach, before, after = event.approach, _riskiest(event.before), _riskiest(event.after)
    stated_pc = approach.cdm.collision_probability
    return [
        format_second(approach.tca_ns),
        approach.theirs.title,
        f"{approach.hard_body.radius_m:.3g} ({approach.hard_body.source})",
        "" if stated_pc is None else f"{stated_pc:.1e}",
        *(f"{pc:.1e}" for pc in (before.pc, after.pc, worst_pc(event.after))),
        *(f"{risk.encounter.miss_m:.0f}" for risk in (before, after)),
        event.outcome,
    ]

"""What `orbitwin init` prints of a twin."""

import math
from dataclasses import asdict

from orbitwin.astro.time import DAY_NS, format_minute, format_time
from orbitwin.base.result import Table
from orbitwin.scenario.twin.learning import Calibrated, Twin
from orbitwin.scenario.twin.receiver import MeasuredReceiver
from orbitwin.scenario.twin.track import GroundTrack
from orbitwin.scenario.twin.writing import Draft, cycle_verdict, start_quality

_BURNS_SHOWN = 5


def summarise(twin: Twin, draft: Draft) -> tuple[dict[str, object], list[str | Table]]:
    """Return the keys of `--json`, and what a person reads."""
    fixes, track = twin.fixes, twin.track
    drag_keys = _area_keys("drag", twin.drag, twin.stated.drag_m2_kg)
    drag = _area(twin.drag, twin.stated.drag_m2_kg)
    if twin.is_above_air:
        drag_keys, drag = {"drag_m2_kg": 0.0, "drag_sigma_m2_kg": None}, "none: the orbit is above the air"
    data: dict[str, object] = {
        "satellite": fixes.name,
        "fixes": len(fixes),
        "first_fix": format_time(fixes.start_ns),
        "start": format_time(twin.start.start_ns),
        "start_sigma_rtn_m": twin.start_sigma_rtn_m,
        **drag_keys,
        **_area_keys("srp", twin.srp, twin.stated.srp_m2_kg),
        "receiver": asdict(twin.receiver) if twin.receiver else None,
        "repeat": _repeat(track, draft),
        "no_tube": track.no_tube or None,
        "box": track.box._asdict() if track.box else None,
        "nearest_cycle": _nearest_cycle(track),
        "burns_found": [burn.as_json() for burn in twin.burns_found],
        "not_learnt": draft.not_learnt,
    }
    span_days = (fixes.end_ns - fixes.start_ns) / DAY_NS
    rows = [
        ["Fixes", f"{len(fixes):,} over {span_days:.2f} days"],
        ["Start", f"{data['start']} UTC"],
        ["", start_quality(twin)],
        *_cycle_rows(track),
        *_reference_rows(track),
        ["Drag, Cd*A/m", drag],
        ["Solar pressure, Cr*A/m", _area(twin.srp, twin.stated.srp_m2_kg)],
        ["Receiver", _receiver(twin.receiver)],
        ["Burns found", _burns(twin)],
        *(["" if number else "Not learnt", key] for number, key in enumerate(draft.not_learnt)),
    ]
    return data, [Table(f"The twin of {fixes.name}" if fixes.name else "The twin", ["", ""], rows)]


def _repeat(track: GroundTrack, draft: Draft) -> dict[str, object] | None:
    if track.orbit is None or track.offsets is None:
        return None
    design = track.orbit.design()
    return {
        "revolutions": track.orbit.revolutions,
        "days": track.orbit.days,
        "stated": track.is_stated,
        "probability": None if track.is_stated or not track.evidence else track.evidence.probability,
        "descending_local_time_h": track.orbit.local_time_h,
        "inclination_deg": math.degrees(design.inclination_rad),
        "semi_major_axis_m": design.semi_major_axis_m,
        "eccentricity_vector": design.eccentricity_vector,
        "from_frozen_m": track.from_frozen_m,
        "rms_m": track.offsets.rms_m,
        "max_m": track.offsets.max_m,
        "radius_m": draft.radius_m,
    }


def _nearest_cycle(track: GroundTrack) -> dict[str, object] | None:
    if track.evidence is None:
        return None
    figures = track.evidence._asdict() | {"probability": track.evidence.probability}
    return {key: value for key, value in figures.items() if key != "odds"}


def _cycle_rows(track: GroundTrack) -> list[list[str]]:
    if box := track.box:
        reach = f"{box.east_west_deg:g} deg east and west, {box.north_south_deg:g} north and south"
        return [["Geostationary box", f"At {box.longitude_deg:g} deg east: {reach}"]]
    first, *others = cycle_verdict(track).removesuffix(".").split(". ")
    return [["Repeat cycle", first], *(["", sentence] for sentence in others)]


def _reference_rows(track: GroundTrack) -> list[list[str]]:
    if track.orbit is None or track.offsets is None:
        return []
    plane = f"{math.degrees(track.orbit.design().inclination_rad):.4f} deg"
    if track.orbit.local_time_h is not None:
        hours, minutes = divmod(round(60 * track.orbit.local_time_h) % 1440, 60)
        plane += f", sun-synchronous, descending at {hours:02}:{minutes:02}"
    fit = f"{track.offsets.rms_m:,.0f} m from the flown orbit (RMS), {track.offsets.max_m:,.0f} m at most"
    return [["Inclination", plane], ["Reference", fit]]


def _area_keys(name: str, area: Calibrated, stated_m2_kg: float | None) -> dict[str, float | None]:
    if stated_m2_kg is not None and not area.is_learnt:
        return {f"{name}_m2_kg": stated_m2_kg, f"{name}_sigma_m2_kg": None}
    return {f"{name}_m2_kg": area.m2_kg, f"{name}_sigma_m2_kg": area.sigma_m2_kg}


def _area(area: Calibrated, stated_m2_kg: float | None) -> str:
    if stated_m2_kg is not None and not area.is_learnt:
        return f"{stated_m2_kg:.3g} m2/kg, as stated"
    figure = f"{area.m2_kg:.3g} +- {area.sigma_m2_kg:.2g} m2/kg"
    return figure if area.is_learnt else f"not learnt ({figure})"


def _receiver(receiver: MeasuredReceiver | None) -> str:
    if receiver is None:
        return "not learnt"
    noise_m = math.hypot(
        *receiver.position_sigma_rtn_m, *receiver.correlated_sigma_rtn_m, *receiver.bias_sigma_rtn_m
    )
    if receiver.is_precise_orbit:
        return f"not learnt: at {noise_m:.2f} m, this is a precise orbit"
    return f"{noise_m:.2f} m RMS, a fix every {receiver.step_s:.3g} s"


def _burns(twin: Twin) -> str:
    if twin.start_sigma_rtn_m is None:
        return "not looked for"
    found = twin.burns_found
    texts = [
        f"{1e3 * math.hypot(*burn.dv_rtn_m_s):,.1f} mm/s at {format_minute(burn.time_ns)}"
        for burn in found[:_BURNS_SHOWN]
    ]
    more = [f"and {len(found) - _BURNS_SHOWN} more"] if len(found) > _BURNS_SHOWN else []
    return ", ".join([*texts, *more]) or "none"

"""Writes a twin down as a scenario, with a comment on where each value comes from."""

import math
import textwrap
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import tomli_w

from orbitwin.astro.time import DAY_NS, DAY_S, SECOND_NS, format_second, format_time
from orbitwin.base.arrays import Floats
from orbitwin.scenario.repeat import RepeatOrbit
from orbitwin.scenario.twin.box import Box
from orbitwin.scenario.twin.learning import Calibrated, Twin
from orbitwin.scenario.twin.receiver import MeasuredReceiver
from orbitwin.scenario.twin.track import GroundTrack

RUN_DAYS = 7
ASSUMED_MASS_KG = 1000.0
ASSUMED_ACCELERATION_M_S2 = 0.008
ASSUMED_SPECIFIC_IMPULSE_S = 220.0
# A few days show less scatter than there is. With these, the twin spreads in one to three days as far as
# Swarm A parted from its twins in May 2024. Measured densities scatter about NRLMSISE-00 by 0.23 to 0.37.
LEAST_DENSITY_SIGMA = 0.3
DENSITY_CORRELATION_H = 48.0
USUAL_RADII_M = (500.0, 1000.0, 2000.0, 5000.0, 10_000.0, 20_000.0, 50_000.0, 100_000.0)
# The limits that the controller has by default, for a tube of 500 m.
_LIMITS_M = {"longitude_threshold_m": 367.0}
_ALARMS_M = {
    "semi_major_axis_threshold_m": 100.0,
    "eccentricity_threshold_m": 150.0,
    "inclination_threshold_m": 367.0,
}
_FLOWN_LAW_LIMITS_M = {"longitude_limit_m": 250.0, "inclination_limit_m": 245.0}
_FASTEST_SIMULATED_FIXES_S = 10.0
_WIDTH = 110
_COMMENT_COLUMN = 34


class Line(NamedTuple):
    """One key. With `not_learnt`, the value is an assumption that the user should replace."""

    key: str
    value: str
    comment: str = ""
    not_learnt: bool = False


class TomlTable(NamedTuple):
    heading: str
    lines: Sequence[Line] = ()
    comment: str = ""


class Draft(NamedTuple):
    text: str
    not_learnt: list[str]
    """Dotted keys."""
    radius_m: float | None


def draft_scenario(twin: Twin, sources: Sequence[str], radius_m: float | None, reference_path: str) -> Draft:
    """`reference_path` leads from the scenario to the operator's reference, if there is one."""
    fixes, track = twin.fixes, twin.track
    files = ", ".join(sources[:3]) + (f" and {len(sources) - 3} more" if len(sources) > 3 else "")
    origin = (
        f"Written by orbitwin init from {files}: {len(fixes):,} fixes from {format_second(fixes.start_ns)} "
        f"to {format_second(fixes.end_ns)} UTC. A value marked NOT LEARNT is an assumption: put in your own."
    )
    description = f"The twin of {_printable(fixes.name) or 'a real satellite'}, from its own orbit"
    tables = [
        TomlTable("", [Line("version", "2"), Line("description", _text(description))], origin),
        TomlTable("[run]", [Line("start", _instant(twin.start.start_ns)), Line("days", str(RUN_DAYS))]),
        _state(twin),
        *_reference(track, reference_path),
        _spacecraft(twin),
        *_flight_plan(twin),
        _plant(twin),
        *_navigation(twin),
    ]
    width_m = radius_m or (_radius_that_holds_m(track) if track.orbit else None)
    if track.orbit and width_m:
        tables += _tube(width_m, is_stated=radius_m is not None)
    if track.box:
        tables += _box(track.box)
    not_learnt = [
        f"{table.heading.strip('[]')}.{line.key}"
        for table in tables
        for line in table.lines
        if line.not_learnt
    ]
    return Draft("\n".join(map(_render, tables)), not_learnt, width_m if track.orbit else None)


def cycle_verdict(track: GroundTrack) -> str:
    """Say in one sentence which cycle was taken and how surely, or why none was."""
    if track.orbit is None:
        return f"No tube: {track.no_tube}."
    cycle = f"{track.orbit.revolutions} revolutions in {track.orbit.days} nodal days"
    evidence = track.evidence
    if evidence is None:
        return f"{cycle}, on your own reference."
    drift = f"The ground track drifts from that by {abs(evidence.drift_m_day):,.0f} m a day"
    if track.is_stated:
        return f"{cycle}, as you stated. {drift}."
    percent = math.floor(1000 * min(evidence.probability, 0.999)) / 10
    return f"{cycle}, with a probability of {percent:g}%. {drift}. If it is wrong, give --cycle."


def start_quality(twin: Twin) -> str:
    if twin.stated.from_element_sets:
        return "fitted through SGP4's orbit, and so good to a kilometre or two"
    if twin.start_sigma_rtn_m is None:
        return "their last state, taken as it stands"
    radial, along, normal = (f"{max(sigma_m, 0.01):,.2f} m" for sigma_m in twin.start_sigma_rtn_m)
    return f"estimated to {radial} radial, {along} along the track and {normal} normal"


def _state(twin: Twin) -> TomlTable:
    lines = [
        Line("epoch", _instant(twin.start.start_ns)),
        Line("frame", _text(twin.start.frame)),
        Line("position_m", _list(twin.start.position_m[0], ".4f")),
        Line("velocity_m_s", _list(twin.start.velocities_m_s[0], ".7f")),
    ]
    comment = f"Where the files end: {start_quality(twin)}."
    return TomlTable("[orbit.state]", lines, comment)


def _reference(track: GroundTrack, reference_path: str) -> Iterator[TomlTable]:
    orbit, comment = track.orbit, cycle_verdict(track)
    if orbit is None:
        yield TomlTable("", [], comment)
        return
    if track.offsets:
        comment += (
            f" The flown orbit lies {track.offsets.rms_m:,.0f} m from this reference (RMS), and "
            f"{track.offsets.max_m:,.0f} m at most."
        )
    lines = [Line("revolutions", str(orbit.revolutions)), Line("days", str(orbit.days))]
    if orbit.reference is None:
        yield TomlTable("[orbit.repeat]", [*lines, *_design(orbit, track.from_frozen_m)], comment)
        return
    yield TomlTable("[orbit.repeat]", lines, comment)
    assert orbit.reference.start is not None
    lines = [
        Line("file", _text(reference_path)),
        Line("start", _instant(orbit.reference.start), "dated to keep time with the satellite"),
    ]
    for key, value in orbit.reference.reading().items():
        if isinstance(value, dict):
            pairs = ", ".join(f"{_text(name)} = {_text(heading)}" for name, heading in value.items())
            lines.append(Line(key, f"{{ {pairs} }}"))
        elif value:
            lines.append(Line(key, _text(str(value))))
    yield TomlTable("[orbit.repeat.reference]", lines)


def _design(orbit: RepeatOrbit, from_frozen_m: float | None) -> Iterator[Line]:
    assert orbit.anchor_date is not None
    assert orbit.eccentricity_vector is not None
    design = orbit.design()
    yield Line("node", _text(str(orbit.node)))
    if orbit.local_time_h is None:
        yield Line("inclination_deg", f"{orbit.inclination_deg:.6f}", "mean")
        yield Line("anchor_date", _instant(orbit.anchor_date))
    else:
        drift_s_year = (design.cycle_ns / SECOND_NS / orbit.days - DAY_S) * 365.25
        inclination_deg = math.degrees(design.inclination_rad)
        tilt = f"to {inclination_deg:.4f}: the local time drifts {drift_s_year:+.0f} s a year"
        yield Line("local_time_h", f"{orbit.local_time_h:.7f}")
        yield Line("inclination_offset_deg", f"{orbit.inclination_offset_deg:.6f}", tilt)
        yield Line("anchor_date", format_time(orbit.anchor_date)[:10])
    yield Line("anchor_longitude_deg", f"{orbit.anchor_longitude_deg:.6f}")
    frozen = f"as flown, {from_frozen_m:,.0f} m from the frozen one"
    yield Line("eccentricity_vector", _list(orbit.eccentricity_vector, ".8f"), frozen)


def _spacecraft(twin: Twin) -> TomlTable:
    stated = twin.stated
    mass = Line("mass_kg", f"{ASSUMED_MASS_KG:g}", "it sets the fuel; give --mass-kg", not_learnt=True)
    if stated.mass_kg:
        mass = Line("mass_kg", f"{stated.mass_kg:g}", "as stated")
    thrust_n = _figures(
        (stated.mass_kg or ASSUMED_MASS_KG) * (twin.acceleration_m_s2 or ASSUMED_ACCELERATION_M_S2)
    )
    thrust = Line("thrust_n", thrust_n, "give --burns, with durations", not_learnt=True)
    if twin.acceleration_m_s2:
        thrust = Line("thrust_n", thrust_n, "for that mass, from the burn log's delta-v over duration")
    drag = _area("drag_m2_kg", "Cd*A/m", twin.drag, stated.drag_m2_kg)
    if twin.is_above_air:
        drag = Line("drag_m2_kg", "0", "the orbit is above the air")
    lines = [
        drag,
        _area("srp_m2_kg", "Cr*A/m", twin.srp, stated.srp_m2_kg),
        mass,
        thrust,
        Line("specific_impulse_s", f"{ASSUMED_SPECIFIC_IMPULSE_S:g}", not_learnt=True),
    ]
    return TomlTable("[spacecraft]", lines)


def _area(key: str, name: str, area: Calibrated, stated_m2_kg: float | None) -> Line:
    if area.is_learnt:
        return Line(key, _figures(area.m2_kg), f"{name}, calibrated to {area.sigma_m2_kg:.2g} (1 sigma)")
    if stated_m2_kg is not None:
        return Line(key, _figures(stated_m2_kg), f"{name}, as stated")
    return Line(key, _figures(area.m2_kg), f"{name}, since the files hardly show it", not_learnt=True)


def _flight_plan(twin: Twin) -> Iterator[TomlTable]:
    start_ns = twin.start.start_ns
    for burn in twin.stated.burns:
        if start_ns < burn.time_ns < start_ns + RUN_DAYS * DAY_NS:
            lines = [Line("at", _instant(burn.time_ns)), Line("dv_rtn_m_s", _list(burn.dv_rtn_m_s, ".6f"))]
            yield TomlTable("[[burns]]", lines, "Planned.")


def _plant(twin: Twin) -> TomlTable:
    lines = [Line("degree", str(twin.degree), "of gravity, as in the estimate")]
    scatter, source = LEAST_DENSITY_SIGMA, "as real densities scatter about the model"
    if twin.density:
        scale = _figures(min(max(twin.density.latest_scale, 0.01), 100))
        lines.append(Line("density_start_scale", scale, "the latest drag over its level"))
        if twin.density.log_scatter > scatter:
            scatter, source = min(twin.density.log_scatter, 2), "as the drag scattered in the files"
    lines += [
        Line("density_sigma", f"{scatter:.2f}", source),
        Line("density_correlation_h", f"{DENSITY_CORRELATION_H:g}"),
    ]
    return TomlTable("[plant]", lines, "The simulated satellite. Its density error wanders at random.")


def _navigation(twin: Twin) -> Iterator[TomlTable]:
    receiver, gravity = twin.receiver, Line("degree", str(twin.degree))
    if receiver is None or receiver.is_precise_orbit:
        cause = "a precise orbit shows no receiver's noise" if receiver else "the files do not show it"
        yield TomlTable("[gps]", [Line("position_sigma_rtn_m", "[1.5, 1.5, 1.5]", cause, not_learnt=True)])
        yield TomlTable("[ekf_od]", [gravity])
        return
    noise = _noise(receiver)
    yield TomlTable(
        "[gps]", [*noise, *_service(receiver)], "Measured. Triples are radial, along-track, normal."
    )
    known = [line._replace(not_learnt=False) for line in noise]
    if receiver.bias_correlation_s:
        known.append(
            Line("bias_correlation_s", f"{receiver.bias_correlation_s:g}", "the error lasts for hours")
        )
    if receiver.steady_error_s:
        known.append(Line("steady_error_s", f"{receiver.steady_error_s:g}", "the fixes are sparse or coarse"))
    if receiver.wind_share:
        known.append(Line("wind_share", f"{receiver.wind_share:g}", "real air has winds"))
    yield TomlTable("[ekf_od]", [gravity, *known], "The ground's filter knows that noise.")


def _noise(receiver: MeasuredReceiver) -> list[Line]:
    lines = [
        Line("position_sigma_rtn_m", _list(receiver.position_sigma_rtn_m, ".3g")),
        Line("correlated_sigma_rtn_m", _list(receiver.correlated_sigma_rtn_m, ".3g")),
        Line("correlation_s", f"{receiver.correlation_s:g}", not_learnt=True),
    ]
    if any(receiver.bias_sigma_rtn_m):
        lines.append(Line("bias_sigma_rtn_m", _list(receiver.bias_sigma_rtn_m, ".3g")))
    if receiver.velocity_sigma_rtn_m_s is None:
        return [*lines, Line("velocity", "false")]
    return [*lines, Line("velocity_sigma_rtn_m_s", _list(receiver.velocity_sigma_rtn_m_s, ".3g"))]


def _service(receiver: MeasuredReceiver) -> Iterator[Line]:
    """What the files did not show, such as an outage in half a day, keeps the default and not zero."""
    step_s = min(max(round(receiver.step_s), _FASTEST_SIMULATED_FIXES_S), DAY_S)
    thinned = f"the files have one every {receiver.step_s:.3g} s" if abs(step_s - receiver.step_s) > 1 else ""
    yield Line("step_s", f"{step_s:g}", thinned)
    if receiver.outlier_fraction:
        yield Line("outlier_fraction", f"{receiver.outlier_fraction:.2g}", "the share that was rejected")
    if receiver.outage_s:
        yield Line("outages_per_day", f"{min(receiver.outages_per_day, 1000):.2g}")
        yield Line("outage_s", f"{min(receiver.outage_s, 1e7):.0f}")


def _radius_that_holds_m(track: GroundTrack) -> float:
    farthest_m = track.offsets.max_m if track.offsets else 0.0
    return next((radius_m for radius_m in USUAL_RADII_M if radius_m >= farthest_m), USUAL_RADII_M[-1])


def _tube(radius_m: float, is_stated: bool) -> list[TomlTable]:
    def scaled(limits_m: dict[str, float]) -> list[Line]:
        return [Line(key, f"{limit_m * radius_m / USUAL_RADII_M[0]:g}") for key, limit_m in limits_m.items()]

    radius = Line("radius_m", f"{radius_m:g}")
    if not is_stated:
        radius = radius._replace(
            comment="a usual size that holds the flown orbit; give --radius", not_learnt=True
        )
    return [
        TomlTable("[gps_nav]"),
        TomlTable("[slot_manager]", comment="Observations are made up until you give a plan."),
        TomlTable("[tube_score]", [radius]),
        TomlTable("[tube_controller]", scaled(_LIMITS_M | _ALARMS_M), "In proportion to that radius."),
        TomlTable("[tube_controller.flown]", scaled(_FLOWN_LAW_LIMITS_M)),
        TomlTable(
            "[tube_controller_ground]", scaled(_LIMITS_M), "The same, for when the ground plans the burns."
        ),
        TomlTable("[tube_controller_ground.flown]", scaled(_FLOWN_LAW_LIMITS_M)),
    ]


def _box(box: Box) -> list[TomlTable]:
    usual = "a usual size that holds the flown orbit"
    lines = [
        Line("longitude_deg", f"{box.longitude_deg:g}", "the middle of the flown ones"),
        Line("east_west_deg", f"{box.east_west_deg:g}", usual, not_learnt=True),
        Line("north_south_deg", f"{box.north_south_deg:g}", usual, not_learnt=True),
    ]
    return [
        TomlTable("[station_keeper_ground]", lines, "The geostationary box."),
        TomlTable("[station_keeper]"),
    ]


def _render(table: TomlTable) -> str:
    rows = [
        f"# {row}" for row in textwrap.wrap(_printable(table.comment), _WIDTH - 2, break_on_hyphens=False)
    ]
    rows += [table.heading] if table.heading else []
    for line in table.lines:
        comment = ": ".join(filter(None, ("NOT LEARNT" if line.not_learnt else "", line.comment)))
        setting = f"{line.key} = {line.value}"
        rows.append(f"{setting:<{_COMMENT_COLUMN}}  # {comment}" if comment else setting)
    return "".join(f"{row}\n" for row in rows)


def _printable(text: str) -> str:
    """A name from a user's file must not end a comment's line."""
    return "".join(character if character.isprintable() else "?" for character in text)


def _text(text: str) -> str:
    return tomli_w.dumps({"key": text}).removeprefix("key = ").removesuffix("\n")


def _instant(time_ns: int) -> str:
    """TOML's own times know neither leap seconds nor nanoseconds."""
    label = format_time(time_ns).removesuffix(".000")
    return label if label[17:19] != "60" and time_ns % 1000 == 0 else _text(label)


def _list(values: Sequence[float] | Floats, style: str) -> str:
    return f"[{', '.join(format(value, style) for value in values)}]"


def _figures(value: float) -> str:
    return f"{value:.4g}"

"""The plots of the tube report."""

import math
from collections.abc import Sequence

import numpy as np
from matplotlib.patches import Circle, Rectangle

from orbitwin.astro.frames.transforms import geodetic
from orbitwin.astro.orbits.ephemeris import Ephemeris
from orbitwin.astro.orbits.revolutions import ElementOffsets
from orbitwin.astro.repeat.closing import repeated
from orbitwin.astro.time import DAY_NS
from orbitwin.base.arrays import Floats, Ints
from orbitwin.messages.control import ElementErrors
from orbitwin.messages.truth import Environment, ExecutedBurn
from orbitwin.messages.tube import TubeErrors
from orbitwin.runtime.report.plots import BLUE, GREEN, GREY, ORANGE, PURPLE, RED, Plot
from orbitwin_services.scoring.tube_settings import Thresholds, TubeScoreSettings

_BURN_COLOURS = {"in-plane": GREEN, "out-of-plane": PURPLE, "manual": ORANGE}
_BURN_MARKERS = {"in-plane": "o", "out-of-plane": "D", "manual": "s"}
_MANY_POINTS = 2000


def cross_section(errors: TubeErrors, radius_m: float) -> Plot:
    plot = Plot("Cross-section of the tube", "Each dot is where the true orbit pierced a plane.", half=True)
    axes = plot.axes
    outside, band = errors.distance_m() > radius_m, len(errors.ground_track_m) > 0
    across_m = errors.ground_track_m if band else errors.normal_m
    many = errors.rows > _MANY_POINTS
    for chosen, colour in ((~outside, BLUE), (outside, RED)):
        axes.plot(
            across_m[chosen],
            errors.radial_m[chosen],
            ".",
            color=colour,
            markersize=2 if many else 4,
            markeredgewidth=0,
            alpha=0.2 if many and colour == BLUE else 0.7,
            rasterized=many,
        )
    if band:
        for edge_m in (-radius_m, radius_m):
            axes.axvline(edge_m, color=RED, linestyle="--")
    else:
        axes.add_patch(Circle((0, 0), radius_m, fill=False, color=RED, linestyle="--"))
    reach_m = 1.1 * max(radius_m, np.abs(across_m).max(), np.abs(errors.radial_m).max())
    axes.set(xlim=(-reach_m, reach_m), ylim=(-reach_m, reach_m), aspect="equal")
    axes.set(xlabel="Ground track (m)" if band else "Normal (m)", ylabel="Radial (m)")
    return plot


def distribution(errors: TubeErrors, settings: TubeScoreSettings) -> Plot:
    plot = Plot("Distance from the axis", "The share of checkpoints within each distance.", half=True)
    axes = plot.axes
    percent = np.linspace(0, 100, 401)
    judged = "Ground track" if settings.shape == "band" else "Total", errors.distance_m()
    for label, offset_m in (judged, ("Normal", errors.normal_m), ("Radial", errors.radial_m)):
        axes.plot(np.percentile(np.abs(offset_m), percent), percent, label=label)
    axes.axvline(settings.radius_m, color=RED, linestyle="--", linewidth=0.8)
    axes.plot(settings.radius_m, settings.required_percent, "^", color=RED, label="Required")
    if settings.flown.inside_percent is not None:
        axes.plot(settings.radius_m, settings.flown.inside_percent, "o", color=GREY, label="Flown")
    axes.set(xlabel="Distance (m)", ylabel="Checkpoints (%)", ylim=(0, 103))
    axes.set_xlim(left=0)
    axes.legend(loc="lower center")
    return plot


def phase(errors: ElementErrors | ElementOffsets, limits: Thresholds) -> Plot:
    caption = "Drag draws each parabola from top to bottom, and a burn lifts the orbit to the next."
    plot = Plot("Longitude against semi-major axis", caption, half=True)
    _locus(plot, errors.longitude_m, errors.semi_major_axis_m, limits.longitude_m, limits.semi_major_axis_m)
    plot.axes.set(xlabel="Node longitude error (m, east)", ylabel="Semi-major axis error (m)")
    return plot


def eccentricity(errors: ElementErrors | ElementOffsets, limits: Thresholds) -> Plot:
    plot = Plot(
        "Eccentricity vector", "Its error times the semi-major axis. The dot is the latest.", half=True
    )
    _locus(
        plot, errors.eccentricity_x_m, errors.eccentricity_y_m, limits.eccentricity_m, limits.eccentricity_m
    )
    plot.axes.set(xlabel="e cos ω (m)", ylabel="e sin ω (m)")
    plot.axes.set_aspect("equal", adjustable="datalim")
    return plot


def _locus(plot: Plot, x_m: Floats, y_m: Floats, x_limit_m: float | None, y_limit_m: float | None) -> None:
    plot.axes.plot(x_m, y_m, linewidth=0.5 if len(x_m) > _MANY_POINTS else 1.1)
    plot.axes.plot(x_m[-1], y_m[-1], "o", color=ORANGE, markersize=4)
    if x_limit_m and y_limit_m:
        corner = (-x_limit_m, -y_limit_m)
        plot.axes.add_patch(
            Rectangle(corner, 2 * x_limit_m, 2 * y_limit_m, fill=False, color=RED, linestyle="--")
        )


def burn_history(burns: Sequence[ExecutedBurn], span_ns: Ints) -> Plot:
    """Out-of-plane burns are ten times the others, so they get a panel of their own."""
    panels = [
        (f"{label} Δv (cm/s)", axis, chosen)
        for label, axis in (("Radial", 0), ("Along-track", 1), ("Normal", 2))
        if (chosen := [burn for burn in burns if np.argmax(np.abs(burn.planned_dv_rtn_m_s)) == axis])
    ]
    plot = Plot("Burns", "As executed. A cross marks the plan of a burn that missed it by 10%.", len(panels))
    for axes, (label, axis, chosen) in zip(plot.panels, panels, strict=True):
        days = plot.dates(np.array([burn.time_ns for burn in chosen]))
        executed = np.array([100 * burn.dv_rtn_m_s[axis] for burn in chosen])
        planned = np.array([100 * burn.planned_dv_rtn_m_s[axis] for burn in chosen])
        for kind, colour in _BURN_COLOURS.items():
            if (mine := np.array([burn.kind == kind for burn in chosen])).any():
                axes.vlines(days[mine], 0, executed[mine], color=colour, linewidth=0.8)
                axes.plot(
                    days[mine], executed[mine], _BURN_MARKERS[kind], color=colour, markersize=3, label=kind
                )
        missed = np.abs(executed - planned) > 0.1 * np.abs(planned)
        axes.plot(days[missed], planned[missed], "x", color=RED)
        axes.axhline(0, color=GREY, linewidth=0.6)
        axes.margins(y=0.2)
        axes.set(ylabel=label, xlim=tuple(plot.dates(span_ns)))
        axes.legend(ncols=2)
    return plot


def decay(time_ns: Ints, decay_m_day: Floats, environment: Environment) -> Plot:
    plot = Plot("Decay and space weather", "The decay is the on-board estimate. Storms show in ap.", rows=2)
    top, bottom = plot.panels
    top.plot(plot.dates(time_ns), -decay_m_day)
    top.set_ylabel("Decay (m/day)")
    if len(environment.solar_flux_sfu):
        days = plot.dates(environment.time_ns)
        bottom.plot(days, environment.solar_flux_sfu, color=ORANGE, label="F10.7 (sfu)")
        bottom.plot(days, environment.geomagnetic_ap, color=PURPLE, label="Daily ap")
        bottom.set_ylim(
            0, 1.25 * max(np.nanmax(environment.solar_flux_sfu), np.nanmax(environment.geomagnetic_ap))
        )
        bottom.legend(ncols=2)
    bottom.set_ylabel("Index")
    return plot


def ground_track(cycle: Ephemeris, start_ns: int, burns: Sequence[ExecutedBurn]) -> Plot:
    caption = (
        "One cycle of the reference, with the run's first day drawn darker, and the places of the burns."
    )
    plot = Plot("Ground track", caption)
    plot.figure.set_figheight(5.4)
    plot.axes.set_position((0.077, 0.09, 0.856, 0.88))  # left, bottom, width, height
    axes = plot.axes
    first_day = repeated(cycle, start_ns + np.arange(1441) * (DAY_NS // 1440))
    axes.plot(*_map_line(cycle), color=GREY, linewidth=0.25, alpha=0.6)
    axes.plot(*_map_line(first_day), color=BLUE, linewidth=0.8)
    for kind, colour in _BURN_COLOURS.items():
        if times_ns := [burn.time_ns for burn in burns if burn.kind == kind]:
            place_deg = np.degrees(geodetic(repeated(cycle, np.array(times_ns)).position_m)[:2])
            axes.plot(*place_deg, _BURN_MARKERS[kind], color=colour, markeredgecolor="white", label=kind)
    if burns:
        axes.legend(ncols=3, borderaxespad=0)
    axes.set(xlim=(-180, 180), ylim=(-90, 90), xticks=range(-180, 181, 60), yticks=range(-90, 91, 30))
    axes.set(xlabel="East longitude (deg)", ylabel="Latitude (deg)")
    return plot


def _map_line(orbit_itrf: Ephemeris) -> Floats:
    """Return longitudes and latitudes in degrees, with the line lifted where it crosses the date line."""
    place_deg = np.degrees(geodetic(orbit_itrf.position_m)[:2])
    wraps = np.flatnonzero(np.abs(np.diff(place_deg[0])) > 180) + 1
    turn_deg = np.outer([360.0, 0.0], np.sign(place_deg[0, wraps - 1]))
    ends = [
        place_deg[:, wraps] + turn_deg,
        np.full_like(turn_deg, math.nan),
        place_deg[:, wraps - 1] - turn_deg,
    ]
    return np.insert(place_deg, wraps.repeat(3), np.stack(ends, axis=2).reshape(2, -1), axis=1)

"""The filter beside the truth: errors inside their bounds, the two scales, and what it had to work with."""

import itertools
import math
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from orbitwin.astro.frames.transforms import rtn_axes
from orbitwin.astro.time import HOUR_NS, format_time
from orbitwin.base.arrays import Floats, Ints
from orbitwin.base.errors import DataWarning
from orbitwin.base.result import Table
from orbitwin.estimation.tracking.determination import sigma_rtn_m
from orbitwin.messages import codec
from orbitwin.messages.estimation import Estimates, Residuals
from orbitwin.messages.orbit import Orbit
from orbitwin.messages.subjects import ESTIMATES, RESIDUALS, TRUE_ENVIRONMENT, TRUE_ORBIT, TRUE_VISIBILITY
from orbitwin.recording.reader import Recording
from orbitwin.runtime.report.plots import BLUE, GREY, ORANGE, RED, Plot
from orbitwin.runtime.report.section import Section

TITLE = "Orbit determination"
_MOST_WINDOWS = 200
_MOST_ROWS = 3000
_AXES = ("Radial", "Along-track", "Normal")
_CONVERGED = 2.0  # Times the usual sigma of the run's second half.
_DISHONEST_NEES = 18.0  # The errors are then, in all, over 1.7 times what the sigmas say.
_ECCENTRIC = 1.5  # Apogee over perigee.


@dataclass(frozen=True)
class _Sample:
    """Estimates, and their errors in GCRF if the run has a truth."""

    estimates: Estimates
    error: Floats | None
    thinned: bool


def section(recording: Recording) -> Section:
    sample = _sample(recording)
    estimates = sample.estimates
    if estimates.rows == 0:
        return Section(TITLE, {"estimates": 0}, parts=["The filter has not found an orbit yet."])
    residuals = recording.read(RESIDUALS, _MOST_ROWS)
    sigma_m = sigma_rtn_m(estimates.position_gcrf_m, estimates.velocity_gcrf_m_s, estimates.covariance_gcrf)
    rejected_percent = 100 * float(np.mean(~residuals.accepted)) if residuals.rows else 0.0
    figures: dict[str, object] = {
        "estimates": estimates.rows,
        "rejected_percent": rejected_percent,
        "drag_scale": float(estimates.drag_scale[-1]),
        "srp_scale": float(estimates.srp_scale[-1]),
    }
    rows = [("Measurements rejected", f"{rejected_percent:.2f}%")]
    error_m = None
    if sample.error is not None:
        axes = rtn_axes(estimates.position_gcrf_m, estimates.velocity_gcrf_m_s)
        error_m = np.einsum("nij,nj->ni", axes, sample.error[:, :3])
        settled = slice(converged_from(sigma_m), None)
        after_h = figures["converged_after_h"] = (
            float(estimates.time_ns[settled][0] - estimates.time_ns[0]) / HOUR_NS
        )
        judged = estimates.select(settled), sample.error[settled], error_m[settled], sigma_m[settled]
        rows = [*_accuracy(*judged, figures), ("Left out while it converged", f"{after_h:.1f} h"), *rows]

    note = "From an even sample of the run. " * sample.thinned
    note += (
        "Against the simulated truth." if error_m is not None else "This run has no truth to compare with."
    )

    def plots() -> Iterator[Plot | None]:
        if _visibility(recording):
            yield _visibility_plot(recording, estimates)
        yield _orbit_plot(estimates, error_m, sigma_m, residuals)
        yield _scale_plot(recording, estimates)

    return Section(TITLE, figures, [Table(TITLE, ("", "Value"), rows, note)], filter(None, plots()))


def _sample(recording: Recording) -> _Sample:
    """Read evenly spaced windows, and evenly spaced rows of each, so that a year costs what a week does."""
    stride = max(math.ceil(recording.windows / _MOST_WINDOWS), 1)
    most_rows = _MOST_ROWS // math.ceil(max(recording.windows, 1) / stride)
    parts, simulated, errors, thinned = [], [], [], stride > 1
    names = [topic.name for topic in (ESTIMATES, TRUE_ORBIT) if recording.has(topic)]
    for payloads in itertools.islice(recording.by_window(names), 0, None, stride):
        estimates = codec.decode(Estimates, payloads[ESTIMATES.name])
        if estimates.rows < 2:
            continue
        step = math.ceil((estimates.rows - 1) / most_rows)
        thinned |= step > 1
        parts.append(estimates.select(slice(1 + (estimates.rows - 2) % step, None, step)))
        if TRUE_ORBIT.name in payloads and (truth := codec.decode(Orbit, payloads[TRUE_ORBIT.name])).rows:
            simulated.append(parts[-1])
            errors.append(state_errors(parts[-1], truth))
    # Of a run that goes on from real telemetry, only the simulated part can be judged.
    return _Sample(Estimates.join(simulated or parts), np.concatenate(errors) if errors else None, thinned)


def converged_from(sigma_m: Floats) -> int:
    """Return the first row whose sigmas have come down to about the usual. The truth has no say in it."""
    size_m = np.linalg.norm(sigma_m, axis=1)
    return int(np.argmax(size_m <= _CONVERGED * np.median(size_m[len(size_m) // 2 :])))


def state_errors(estimates: Estimates, truth: Orbit) -> Floats:
    true = truth.ephemeris().at(estimates.time_ns)
    return np.hstack(
        [estimates.position_gcrf_m - true.position_m, estimates.velocity_gcrf_m_s - true.velocities_m_s]
    )


def nees(error: Floats, covariance: Floats) -> Floats:
    """Return each normalised estimation error squared. An honest covariance makes its mean the dimension."""
    return np.asarray(np.einsum("ni,ni->n", error, np.linalg.solve(covariance, error[:, :, None])[:, :, 0]))


def _accuracy(
    estimates: Estimates, error: Floats, error_m: Floats, sigma_m: Floats, figures: dict[str, object]
) -> list[tuple[str, str]]:
    distance_m = np.linalg.norm(error_m, axis=1)
    rms_m = np.sqrt(np.mean(error_m**2, axis=0))
    inside_percent = 100 * float(np.mean(np.abs(error_m) <= 3 * sigma_m))
    mean_nees = float(nees(error, estimates.covariance_gcrf).mean())
    figures |= {
        "rms_m": math.hypot(*rms_m),
        "rms_rtn_m": rms_m.tolist(),
        "median_m": float(np.median(distance_m)),
        "max_m": float(distance_m.max()),
        "inside_3_sigma_percent": inside_percent,
        "mean_nees": mean_nees,
    }
    rows = [
        (
            "Position error: median, RMS, largest",
            " / ".join(map(_metres, (np.median(distance_m), math.hypot(*rms_m), distance_m.max()))) + " m",
        ),
        ("RMS radial, along-track, normal", " / ".join(map(_metres, rms_m)) + " m"),
        ("Errors inside 3 sigma (99.7% if honest)", f"{inside_percent:.1f}%"),
        ("Mean NEES (6 if honest, less if cautious)", f"{mean_nees:.1f}"),
    ]
    if mean_nees > _DISHONEST_NEES:
        text = f"the filter's sigmas are too small: its mean NEES is {mean_nees:,.0f}, where 6 is honest"
        warnings.warn(
            f"{text}. Look for what the truth has and [ekf_od] does not allow for", DataWarning, stacklevel=1
        )
    radius_m = np.linalg.norm(estimates.position_gcrf_m, axis=1)
    peaks = np.flatnonzero((radius_m[1:-1] > radius_m[:-2]) & (radius_m[1:-1] >= radius_m[2:])) + 1
    if len(peaks) and radius_m.max() > _ECCENTRIC * radius_m.min():
        figures["first_apogee_error_m"] = float(distance_m[peaks[0]])
        label = f"Error at first apogee, {format_time(estimates.time_ns[peaks[0]])[11:16]} UTC"
        rows.insert(
            0, (label, f"{_metres(distance_m[peaks[0]])} m (sigma {_metres(math.hypot(*sigma_m[peaks[0]]))})")
        )
    return rows


def _metres(value: float) -> str:
    return f"{value:,.2f}" if value < 100 else f"{value:,.0f}"


def _orbit_plot(estimates: Estimates, error_m: Floats | None, sigma_m: Floats, residuals: Residuals) -> Plot:
    if error_m is None:
        plot = Plot("Residuals of the fixes", "The band is three sigma of the estimated orbit.", rows=3)
    else:
        caption = "Estimate minus truth, in a band of three sigma. Brief peaks may run off the scale."
        plot = Plot("Position error", caption, rows=3)
    x = plot.dates(estimates.time_ns)
    for axis, panel in enumerate(plot.panels):
        shown = 3 * sigma_m[:, axis]
        panel.fill_between(x, -shown, shown, color=BLUE, alpha=0.18, linewidth=0)
        if error_m is not None:
            panel.plot(x, error_m[:, axis], color=BLUE, linewidth=0.7)
        elif len(residuals.residual_rtn_m):
            shown = np.nan_to_num(np.abs(residuals.residual_rtn_m[:, axis]))
            panel.plot(plot.dates(residuals.time_ns), residuals.residual_rtn_m[:, axis], ".", markersize=2)
        limit_m = 1.1 * min(shown.max(), 2 * np.percentile(shown, 90)) + 1e-6
        panel.set(ylabel=f"{_AXES[axis]} (m)", ylim=(-limit_m, limit_m))
        if not estimates.healthy.all():
            panel.plot(
                x[~estimates.healthy], np.zeros(np.sum(~estimates.healthy)), "x", color=RED, label="unhealthy"
            )
    if not estimates.healthy.all():
        plot.axes.legend()
    return plot


def _scale_plot(recording: Recording, estimates: Estimates) -> Plot | None:
    scales = [
        ("Drag", "drag", estimates.drag_m2_kg, estimates.drag_scale, estimates.drag_scale_sigma),
        ("Solar-pressure", "srp", estimates.srp_m2_kg, estimates.srp_scale, estimates.srp_scale_sigma),
    ]
    scales = [scale for scale in scales if scale[2] > 0]
    if not scales:
        return None
    if not (recording.has_role("accelerometer") or _visibility(recording)):
        scales = scales[:1]  # The other barely shows beside it.
    caption = "Each force over the filter's nominal model of it, in a band of three sigma."
    if estimates.drag_m2_kg and recording.has_role("plant"):
        caption += " The drag scale also takes up errors in the known space weather; the true line does not."
    if scales[-1][1] == "srp" and recording.has_role("plant"):
        caption += " The estimate of solar pressure also takes up the body's shape and the Earth's light."
    plot = Plot("Force coefficients", caption, len(scales))
    x = plot.dates(estimates.time_ns)
    for panel, (label, force, nominal_m2_kg, scale, sigma) in zip(plot.panels, scales, strict=True):
        panel.fill_between(x, scale - 3 * sigma, scale + 3 * sigma, color=BLUE, alpha=0.18, linewidth=0)
        panel.plot(x, scale, color=BLUE, label="estimate")
        shown = [
            np.percentile(scale - 4 * sigma, 10),
            np.percentile(scale + 4 * sigma, 90),
            *np.percentile(scale, [1, 99]),
        ]
        if (true := _true_coefficient(recording, force)) is not None:
            panel.plot(plot.dates(true[0]), true[1] / nominal_m2_kg, color=ORANGE, label="true")
            shown += [true[1].min() / nominal_m2_kg, true[1].max() / nominal_m2_kg]
        margin = 0.05 * (max(shown) - min(shown)) + 1e-6
        panel.set(ylabel=f"{label} scale", ylim=(max(min(shown) - margin, 0), max(shown) + margin))
    plot.axes.legend(ncols=2)
    return plot


def _true_coefficient(recording: Recording, force: str) -> tuple[Ints, Floats] | None:
    if not recording.has_role("plant") or force not in (plant := recording.table("plant"))["forces"]:
        return None
    world = recording.read(TRUE_ENVIRONMENT, _MOST_ROWS)
    if world.rows == 0:
        return None
    coefficient_m2_kg = plant[f"{force}_m2_kg"] * plant["mass_kg"] / world.mass_kg
    return world.time_ns, coefficient_m2_kg * (world.density_scale if force == "drag" else 1.0)


def _visibility(recording: Recording) -> dict[str, Any] | None:
    return recording.table("gps").get("visibility") if recording.has(TRUE_VISIBILITY) else None


def _visibility_plot(recording: Recording, estimates: Estimates) -> Plot:
    caption = (
        "A fix needs four. Dark blue is where there were fixes, and the grey line is the orbit's radius."
    )
    if ceiling_m := (_visibility(recording) or {}).get("ceiling_m"):
        caption += f" The receiver gives none above a height of {ceiling_m / 1e3:,.0f} km."
    plot = Plot("GPS satellites in view", caption)
    seen = recording.read(TRUE_VISIBILITY, _MOST_ROWS)
    x = plot.dates(seen.time_ns)
    plot.axes.fill_between(x, seen.satellites, step="mid", color=BLUE, alpha=0.3, linewidth=0)
    plot.axes.fill_between(x, seen.satellites * seen.fixed, step="mid", color=BLUE, linewidth=0)
    plot.axes.axhline(4, color=RED, linestyle="--", linewidth=0.8)
    plot.axes.set(ylabel="Satellites", ylim=(0, None))
    plot.axes.yaxis.get_major_locator().set_params(integer=True)  # type: ignore[call-arg]
    right = plot.axes.twinx()
    right.plot(
        plot.dates(estimates.time_ns), np.linalg.norm(estimates.position_gcrf_m, axis=1) / 1e3, color=GREY
    )
    right.set(ylabel="Radius (km)", ylim=(0, None))
    right.grid(False)
    return plot

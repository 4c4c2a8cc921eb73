"""From real telemetry on into simulation: a plant that starts where the real satellite was."""

import contextlib

import numpy as np
import structlog

from orbitwin.astro.frames.transforms import geodetic
from orbitwin.astro.propagation.propagator import OrbitState
from orbitwin.astro.time import DAY_NS, HOUR_NS, SECOND_NS, format_second, format_time
from orbitwin.base.errors import InputError
from orbitwin.messages.sensors import Ranges
from orbitwin.recording.reader import Recording
from orbitwin.runtime.continuity import LARGEST_STEP_M
from orbitwin.scenario.overrides import Data, merged
from orbitwin_services.replay.evidence import Evidence
from orbitwin_services.replay.flight import Flight, as_filtered, hindsight
from orbitwin_services.replay.telemetry import FEED, Telemetry

_CALIBRATION_NS = 5 * DAY_NS
_SHORTEST_CALIBRATION_NS = DAY_NS
_SMOOTHED_NS = 12 * HOUR_NS
_BURN_BLURS_NS = 3 * HOUR_NS  # A smoother spreads a burn over the states before it.
_BEFORE_BURN_NS = 1800 * SECOND_NS
_AFTER_LIVE_NS = 7 * DAY_NS  # A live run has no length to pass on.
_FIX_STEPS_S = (10.0, 60.0)

log = structlog.get_logger()


def simulation_from(recording: Recording, scenario: Data, at_ns: int) -> Data:
    """The plant starts with the window that holds `at_ns`, and flies again any burn from then to `at_ns`."""
    evidence = Evidence.in_run(recording, scenario, at_ns + DAY_NS)
    telemetry = evidence.telemetry
    epoch_ns = recording.clock.window(recording.clock.index_at(at_ns)).start_ns
    if telemetry.fixes is None:
        near = calibrated = as_filtered(recording, evidence, epoch_ns)
        flown = as_filtered(recording, evidence, at_ns).burns
    else:
        calibrated = _calibration(evidence, recording.start_ns, epoch_ns)
        near = _smoothed_round(evidence, epoch_ns, at_ns)
        flown = near.burns
        if blurring_ns := [burn.time_ns for burn in flown if 0 < burn.time_ns - epoch_ns < _BURN_BLURS_NS]:
            with contextlib.suppress(InputError):
                end_ns = max(epoch_ns, blurring_ns[0] - _BEFORE_BURN_NS)
                near = hindsight(evidence, int(near.time_ns[0]), end_ns)
    start, sigma_m = _start(near, epoch_ns)
    burns = [(burn.time_ns, burn.dv_rtn_m_s) for burn in flown if epoch_ns <= burn.time_ns < at_ns]
    burns += [(burn.time_ns, burn.dv_rtn_m_s) for burn in evidence.planned if burn.time_ns >= at_ns]
    log.info(
        "the simulation starts from the estimated state",
        utc=format_second(epoch_ns),
        sigma_m=round(sigma_m, 2),
        drag_m2_kg=round(calibrated.drag_m2_kg, 5),
    )

    data = {name: table for name, table in scenario.items() if name != evidence.source}
    data |= _simulated_tables(scenario[evidence.source].get("left_out", {}), telemetry, calibrated, data)
    state = {"position_m": start.position_m.tolist(), "velocity_m_s": start.velocity_m_s.tolist()}
    data["orbit"] = {
        "repeat": scenario["orbit"].get("repeat"),
        "state": {"epoch": format_time(epoch_ns), "frame": "GCRF", **state},
    }
    data["burns"] = [{"at": format_time(time_ns), "dv_rtn_m_s": dv_rtn_m_s} for time_ns, dv_rtn_m_s in burns]
    data["description"] = f"A real flight up to {format_second(epoch_ns)} UTC, and simulated from there."
    if evidence.source == FEED:
        data["run"] = data["run"] | {"days": (at_ns + _AFTER_LIVE_NS - recording.clock.start_ns) / DAY_NS}
    advisers = [name for name, table in data.items() if isinstance(table, dict) and table.get("advisory")]
    return merged(data, {name: {"advisory": False} for name in advisers})


def _calibration(evidence: Evidence, start_ns: int, epoch_ns: int) -> Flight:
    """Drag comes from the days before, as the operator had it. A fork on the first day must look ahead."""
    time_ns = evidence.telemetry.tracked_ns
    last_ns = int(time_ns[max(int(time_ns.searchsorted(epoch_ns, side="right")) - 1, 0)])
    first_ns = max(start_ns, last_ns - _CALIBRATION_NS)
    first_ns = int(time_ns[time_ns.searchsorted(first_ns)]) if first_ns <= time_ns[-1] else last_ns
    return hindsight(evidence, first_ns, max(epoch_ns, first_ns + _SHORTEST_CALIBRATION_NS), smooth=False)


def _smoothed_round(evidence: Evidence, epoch_ns: int, at_ns: int) -> Flight:
    time_ns = evidence.telemetry.tracked_ns
    before_ns = int(time_ns[max(int(time_ns.searchsorted(epoch_ns, side="right")) - 1, 0)])
    after_ns = int(time_ns[min(int(time_ns.searchsorted(at_ns)), len(time_ns) - 1)])
    return hindsight(evidence, before_ns - _SMOOTHED_NS, after_ns + _SMOOTHED_NS)


def _start(flight: Flight, epoch_ns: int) -> tuple[OrbitState, float]:
    """Return the state at the fork and its sigma, or refuse if the satellite's place then is not known."""
    row = int(np.abs(flight.time_ns - epoch_ns).argmin())
    sigma_m = float(flight.sigma_m[row])
    problem = ""
    if abs(flight.time_ns[row] - epoch_ns) > HOUR_NS:
        problem = "there is no estimate of the orbit"
    elif not flight.healthy[row]:
        problem = "the measurements disagree with the estimate"
    elif sigma_m > LARGEST_STEP_M:
        problem = f"the orbit is known only to {sigma_m:,.0f} m"
    if problem:
        raise InputError(
            f"at {format_second(epoch_ns)} UTC, where the fork would start, {problem}, so it would move the "
            "satellite. Choose an --at with good measurements round it"
        )
    settings = flight.model.settings
    scales = [
        flight.latest_drag_m2_kg / (settings.drag_m2_kg or 1),
        flight.srp_m2_kg / (settings.srp_m2_kg or 1),
    ]
    state = flight.at(row)
    if state.time_ns != epoch_ns:
        state = flight.model.fly(state, np.array(scales), np.array([epoch_ns])).final
    return state, sigma_m


def _simulated_tables(left_out: Data, telemetry: Telemetry, calibrated: Flight, scenario: Data) -> Data:
    """Put the simulation's tables back, with what the flight has shown in place of their guesses."""
    tables = {"plant": {}, **left_out}
    plant = tables["plant"] = {key: value for key, value in tables["plant"].items() if key != "offset"}
    settings = calibrated.model.settings
    if settings.srp_m2_kg:
        plant["srp_m2_kg"] = calibrated.srp_m2_kg
    if settings.drag_m2_kg and plant.get("density_sigma") == 0:
        plant |= {"drag_m2_kg": calibrated.drag_m2_kg, "density_start_scale": None}
    elif settings.drag_m2_kg:
        scale = np.clip(calibrated.latest_drag_m2_kg / calibrated.drag_m2_kg, 0.01, 100).item()
        plant |= {"drag_m2_kg": calibrated.drag_m2_kg, "density_start_scale": scale}
    if telemetry.fixes is not None:
        # The receiver must be the one that the filter has come to expect.
        expected = settings.model_dump() | scenario.get("ekf_od", {})
        keys = ("position_sigma_rtn_m", "correlated_sigma_rtn_m", "correlation_s", "bias_sigma_rtn_m")
        step_s = np.clip(np.median(np.diff(telemetry.tracked_ns)) / SECOND_NS, *_FIX_STEPS_S).round().item()
        receiver = tables.get("gps") or {"step_s": step_s, "outages_per_day": 0, "outlier_fraction": 0}
        tables["gps"] = receiver | {key: expected[key] for key in keys}
        tables["gps"]["velocity"] = telemetry.fixes.orbit.velocity_m_s is not None
    if telemetry.ranges.rows and "ranging" not in tables:
        tables["ranging"] = {"stations": _stations(telemetry.ranges), "range_sigma_m": settings.range_sigma_m}
    return tables


def _stations(ranges: Ranges) -> list[Data]:
    sites_m = ranges.station_itrf_m[np.unique(ranges.station, return_index=True)[1]]
    longitude_rad, latitude_rad, height_m = geodetic(sites_m)
    places = np.column_stack([np.degrees(latitude_rad), np.degrees(longitude_rad), height_m]).tolist()
    return [dict(zip(("latitude_deg", "longitude_deg", "height_m"), place, strict=True)) for place in places]

"""Shadow mode: a scenario's services on real telemetry. Burns are advised, and never applied."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from orbitwin.astro.time import DAY_NS, SECOND_NS, format_second, format_time, parse_time
from orbitwin.base.cautions import noting_warnings
from orbitwin.base.errors import InputError
from orbitwin.base.files.text import MAX_FILE_BYTES, MEGABYTE
from orbitwin.base.result import Result
from orbitwin.cli.terminal_run import Launch, fly_anew
from orbitwin.estimation.tracking.noise import NOISE_KEYS
from orbitwin.messages.subjects import ACCELEROMETER, ATTITUDE, GPS, RANGING
from orbitwin.messages.topic import Topic
from orbitwin.roles.loading import Scenario, check_scenario, load_scenario
from orbitwin.runtime.plan import Pace, Plan
from orbitwin.scenario.checking import check_table
from orbitwin.scenario.fields import InputFile
from orbitwin.scenario.nominal import through_first_node
from orbitwin.scenario.overrides import Data, merged
from orbitwin.scenario.reading import overridden
from orbitwin_services.replay.evidence import Evidence
from orbitwin_services.replay.file_role import files_in_words
from orbitwin_services.replay.flight import measured_noise
from orbitwin_services.replay.real_scenario import (
    MOST_ROWS_A_WINDOW,
    SHORTEST_FIX_STEP_S,
    filter_for_real_data,
    is_dense,
    stated_filter_keys,
    without_simulation,
)
from orbitwin_services.replay.session import Request
from orbitwin_services.replay.telemetry import (
    SECTION,
    Telemetry,
    TelemetryFileSettings,
    TelemetryPaths,
    read_telemetry,
)

_LONGEST_GAP_NS = 60 * DAY_NS


def shadow_files(request: Request, scenario: str, anchor: bool, paths: TelemetryPaths) -> Result:
    start_ns, end_ns = (parse_time(text) if text else None for text in (request.start, request.end))
    cautions: list[str] = []
    with noting_warnings(cautions):
        plan = Plan.of(shadow_scenario(scenario, request.overrides, paths, (start_ns, end_ns), anchor))
    return fly_anew(plan, launch_of(request), cautions=cautions)


def launch_of(request: Request) -> Launch:
    pace = Pace(request.speed, request.patience_s)
    return Launch(request.run_id, request.out, "shared" if request.nats else "here", pace, request.nats)


def shadow_scenario(
    source: str,
    overrides: Sequence[str],
    paths: TelemetryPaths,
    span: tuple[int | None, int | None],
    anchor: bool,
) -> Scenario:
    """Return the scenario over the files' span, without the plant and whatever else the scenario makes up."""
    scenario = load_scenario(source, ["ekf_od={}", *overrides])
    streams: dict[str, Topic[Any]] = {
        "ranging_file": RANGING,
        "accelerometer_file": ACCELEROMETER,
        "attitude_file": ATTITUDE,
    }
    fed = [topic for key, topic in streams.items() if key in paths.others]
    data, left_out = without_simulation(scenario, fed + ([GPS] if paths.orbits else []))
    settings, telemetry = _read(paths, scenario, left_out)
    start_ns, end_ns = _span(settings, telemetry, scenario, span)
    changes: Data = {
        "description": f"Shadow run on {files_in_words(settings)}. Burns are only advised.",
        "run": {
            "start": format_time(start_ns),
            "days": (end_ns - start_ns) / DAY_NS,
            "window_s": _window_s(telemetry, scenario.mission.run.window_s),
        },
    }
    if settings.burn_file:
        changes["burns"] = [
            {"at": format_time(burn.time_ns), "dv_rtn_m_s": burn.dv_rtn_m_s}
            for burn in telemetry.burns
            if burn.time_ns >= start_ns
        ]
    if anchor:
        if scenario.mission.orbit.repeat is None or telemetry.fixes is None:
            raise InputError("--anchor needs fixes, and a scenario with an [orbit.repeat] table")
        flown = telemetry.fixes.orbit.between(start_ns, end_ns)
        changes["orbit"] = {"repeat": through_first_node(flown, scenario.mission.orbit.repeat).model_dump()}
    data = merged(data, changes) | {SECTION: settings.model_dump()}
    if "ekf_od" in data:
        for_files = _filter_for_files(scenario, telemetry, (start_ns, end_ns))
        data["ekf_od"] |= filter_for_real_data(scenario, overrides, for_files)
        stated = stated_filter_keys(scenario, overrides)
        if telemetry.fixes and not stated & NOISE_KEYS:
            data[SECTION]["noise_measured"] = True
            data["ekf_od"] |= measured_noise(Evidence.in_files(data), start_ns, end_ns)
    return check_scenario(overridden(data, [text for text in overrides if text.startswith("run.")]))


def _read(
    paths: TelemetryPaths, scenario: Scenario, left_out: Data
) -> tuple[TelemetryFileSettings, Telemetry]:
    try:
        packed = {path: InputFile.read(path) for path in (*paths.orbits, *paths.others.values())}
    except ValueError as error:
        raise InputError(str(error)) from error
    if sum(len(file.content) for file in packed.values()) > MAX_FILE_BYTES:
        raise InputError(
            f"a recording holds its files, up to {MAX_FILE_BYTES // MEGABYTE} MB when packed. "
            "Give fewer, or thin them with `orbitwin convert --step 10`"
        )
    orbits = [packed[path] for path in dict.fromkeys(paths.orbits)]
    sensor = getattr(scenario.sections.get("ekf_od"), "accelerometer", None)
    table = {
        "file": orbits[0] if orbits else None,
        "more_files": orbits[1:],
        **{key: packed[path] for key, path in paths.others.items()},
        **paths.reading,
        "stations": paths.stations,
        "body_readings": "accelerometer" not in left_out
        and not (sensor and "axes" in sensor.model_fields_set),
        "left_out": left_out,
    }
    settings = check_table(TelemetryFileSettings, table)
    return settings, read_telemetry(settings, {file: path for path, file in packed.items()})


def _span(
    settings: TelemetryFileSettings,
    telemetry: Telemetry,
    scenario: Scenario,
    asked: tuple[int | None, int | None],
) -> tuple[int, int]:
    """Return whole seconds round the measurements that were asked for."""
    time_ns, name = telemetry.tracked_ns, files_in_words(settings)
    whole = f"{format_second(time_ns[0])} to {format_second(time_ns[-1])} UTC"
    low_ns, high_ns = (
        own if given is None else given for given, own in zip(asked, time_ns[[0, -1]], strict=True)
    )
    time_ns = time_ns[(time_ns >= low_ns) & (time_ns <= high_ns)]
    if len(time_ns) < 2:
        raise InputError(f"{name} has under two states in that span; it covers {whole}")
    if (gaps := np.flatnonzero(np.diff(time_ns) > _LONGEST_GAP_NS)).size:
        before, after = map(format_second, time_ns[gaps[0] : gaps[0] + 2])
        raise InputError(
            f"{name} has nothing from {before} to {after} UTC. Choose a side with --to or --from"
        )
    start_ns = int(time_ns[0] - time_ns[0] % SECOND_NS)
    orbit = scenario.mission.orbit
    if telemetry.fixes is None and (orbit.keplerian or orbit.state):
        # Ranges cannot find an orbit from nothing: the filter starts from [orbit], at its own instant.
        epoch_ns = (orbit.state and orbit.state.epoch) or scenario.mission.run.start
        if not 0 <= start_ns - epoch_ns <= DAY_NS:
            raise InputError(
                "with ranges alone the filter starts from [orbit], which holds at "
                f"{format_second(epoch_ns)}. Give an orbit for the day before {format_second(start_ns)}, "
                "or a file of fixes"
            )
        start_ns = epoch_ns
    return start_ns, start_ns + math.ceil((time_ns[-1] + 1 - start_ns) / SECOND_NS) * SECOND_NS


def _window_s(telemetry: Telemetry, window_s: float) -> float:
    """Halve the window until the densest stream fits in a message."""
    streams = telemetry.attitude, telemetry.accelerations, telemetry.ranges
    for time_ns in (telemetry.tracked_ns, *(stream.time_ns for stream in streams)):
        spans_ns = time_ns[MOST_ROWS_A_WINDOW:] - time_ns[:-MOST_ROWS_A_WINDOW]
        while len(spans_ns) and window_s > 1 and window_s * SECOND_NS > spans_ns.min():
            window_s = float(math.ceil(window_s / 2))
    return window_s


def _filter_for_files(scenario: Scenario, telemetry: Telemetry, span_ns: tuple[int, int]) -> Data:
    changes: Data = {"measure_burns": True} if telemetry.burns else {}
    if is_dense(telemetry.tracked_ns) and "fix_step_s" not in scenario.sections["ekf_od"].model_fields_set:
        changes["fix_step_s"] = SHORTEST_FIX_STEP_S
    timed = [burn for burn in telemetry.burns if burn.duration_s and span_ns[0] <= burn.time_ns < span_ns[1]]
    if timed:
        longest = max(timed, key=lambda burn: burn.duration_s or 0.0)
        changes["burn_acceleration_m_s2"] = np.clip(
            longest.size_m_s / (longest.duration_s or 1), 1e-7, 100
        ).item()
    return changes

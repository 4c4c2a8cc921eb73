"""The inputs of `orbitwin od` and `orbitwin predict`, and their output."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from orbitwin.astro.frames.transforms import Frame
from orbitwin.astro.orbits.ephemeris import Ephemeris
from orbitwin.astro.propagation.propagator import ThrustArc
from orbitwin.astro.time import TimeScale, format_times
from orbitwin.base.errors import DataWarning, InputError
from orbitwin.base.files.tables import Column, write_table
from orbitwin.cli import options
from orbitwin.estimation.measurements.acceleration import AccelerometerReading
from orbitwin.estimation.measurements.position import FixPosition
from orbitwin.estimation.measurements.protocol import Measurement
from orbitwin.estimation.model.dynamics import timed_burn
from orbitwin.estimation.model.settings import FilterSettings
from orbitwin.estimation.model.state import DRAG, SRP
from orbitwin.estimation.tracking.determination import Determination, determine
from orbitwin.formats.orbit_files import Fixes, check_orbit_output, read_fixes, write_orbit
from orbitwin.formats.orbits.state_table import POSITION_COLUMNS, VELOCITY_COLUMNS
from orbitwin.formats.reading import Reading
from orbitwin.formats.telemetry.accelerometer import read_accelerations
from orbitwin.formats.telemetry.burns import read_burns
from orbitwin.scenario.checking import check_table
from orbitwin.scenario.overrides import Data, parse_override, with_value

TABLE_SUFFIXES = (".csv", ".parquet")
_SLOW_ERROR = (
    "the fixes keep to one side of the estimate for hours, so its sigmas are likely too small. "
    "Look for a force that the model lacks. If you set the receiver's noise, leave it to be measured"
)


@dataclass(frozen=True)
class FilterInputs:
    source: Path
    fixes: Fixes
    settings: FilterSettings
    others: Sequence[Measurement]
    burns: Sequence[ThrustArc]

    def determine(
        self, *, smooth: bool = False, step_s: float | None = None, hindsight: bool = True
    ) -> Determination:
        try:
            result = determine(
                self.fixes.orbit,
                self.settings,
                others=self.others,
                burns=self.burns,
                smooth=smooth,
                step_s=step_s,
                hindsight=hindsight,
            )
        except InputError as error:
            raise InputError(f"{self.source}: {error}") from error
        if result.misses_slow_error:
            warnings.warn(f"{self.source}: {_SLOW_ERROR}", DataWarning, stacklevel=1)
        return result


def read_inputs(
    files: Sequence[Path],
    readings: Path | None,
    burns: Path | None,
    overrides: Sequence[str],
    reading: Reading,
) -> FilterInputs:
    settings = filter_settings(overrides)
    fixes = read_fixes(files, **reading)
    return FilterInputs(
        files[0], fixes, settings, *read_beside(fixes.orbit, settings, readings, burns, reading)
    )


def read_beside(
    fixes: Ephemeris, settings: FilterSettings, readings: Path | None, burns: Path | None, reading: Reading
) -> tuple[list[Measurement], list[ThrustArc]]:
    """Return the accelerometer's readings and the planned burns."""
    shared = reading.get("time_scale"), fixes, reading.get("columns")
    others: list[Measurement] = []
    if readings is not None:
        felt = read_accelerations(readings, *shared)
        others.append(
            AccelerometerReading(
                settings.accelerometer, felt.time_ns, felt.acceleration_body_m_s2, felt.attitude
            )
        )
    planned = [
        timed_burn(burn.time_ns, burn.dv_rtn_m_s, burn.duration_s, settings.burn_acceleration_m_s2)
        for burn in ([] if burns is None else read_burns(burns, *shared))
    ]
    ahead = [arc for arc in planned if arc.end_ns >= fixes.start_ns]
    if planned and not ahead:
        warnings.warn(f"{burns}: every burn in it is before the first fix", DataWarning, stacklevel=1)
    return others, ahead


def filter_settings(overrides: Sequence[str]) -> FilterSettings:
    """Keys are those of the scenario table, with or without its name in front."""
    data: Data = {}
    for key, value in map(parse_override, overrides):
        data = with_value(data, key.removeprefix("ekf_od."), value)
    return check_table(FilterSettings, data)


@dataclass(frozen=True)
class OrbitOutput:
    frame: Frame | None
    time_scale: TimeScale | None

    @classmethod
    def checked(
        cls, path: Path, frame: str | None, time_scale: str | None, inputs: Sequence[Path | None]
    ) -> "OrbitOutput":
        check_orbit_output(path)
        options.refuse_overwriting_input(path, [given for given in inputs if given])
        return cls(options.frame_of(frame), options.time_scale_of(time_scale))

    def labelled(self, orbit: Ephemeris, given: Ephemeris) -> Ephemeris:
        """Return the orbit under the input's name, and in its frame and time scale unless told."""
        return replace(
            orbit.to_frame(self.frame or given.frame),
            time_scale=self.time_scale or given.time_scale,
            name=given.name,
            object_id=given.object_id,
        )


def fates(result: Determination, fixes: Ephemeris) -> dict[str, Column]:
    time_ns = result.solution.time_ns
    fate = np.where(np.isin(time_ns, fixes.time_ns), "rejected", "none")
    fate[np.isin(time_ns, result.used_ns(FixPosition.kind))] = "used"
    return {"fix": fate.tolist()}


def write_result(path: Path, orbit: Ephemeris, result: Determination, measured: dict[str, Column]) -> None:
    """Write an orbit file. A state table also has the uncertainty, the scales and what was `measured`."""
    if check_orbit_output(path) not in TABLE_SUFFIXES:
        write_orbit(path, orbit)
        return
    columns: dict[str, Column] = {
        f"time_{orbit.time_scale}": format_times(orbit.time_ns, orbit.time_scale),
        "frame": [orbit.frame] * len(orbit),
        **dict(zip(POSITION_COLUMNS, orbit.position_m.round(6).T, strict=True)),
        **dict(zip(VELOCITY_COLUMNS, orbit.velocities_m_s.round(9).T, strict=True)),
        **dict(zip(("sigma_r_m", "sigma_t_m", "sigma_n_m"), result.sigma_rtn_m.round(4).T, strict=True)),
        "drag_scale": result.solution.mean[:, DRAG].round(4),
        "srp_scale": result.solution.mean[:, SRP].round(4),
        **measured,
        "healthy": result.solution.healthy.astype(np.int64),
    }
    write_table(path, columns)

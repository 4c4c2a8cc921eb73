"""The inputs and outputs of `orbitwin od --gnss`."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from orbitwin.astro.gnss.observations import satellite_name
from orbitwin.astro.orbits.ephemeris import Ephemeris
from orbitwin.astro.time import TimeScale, format_times
from orbitwin.base.errors import InputError
from orbitwin.base.files.tables import Column, write_table
from orbitwin.base.files.text import check_output
from orbitwin.base.records import Vector
from orbitwin.estimation.gnss.determination import RawDetermination, RawTracking, determine_from_observations
from orbitwin.estimation.gnss.mounting import Mounting
from orbitwin.estimation.gnss.residuals import Residuals
from orbitwin.estimation.model.settings import FilterSettings
from orbitwin.formats.gnss.observations import ObservationFiles, read_observations
from orbitwin.formats.gnss.products import read_products
from orbitwin.formats.reading import Reading
from orbitwin.formats.telemetry.attitude import read_attitude
from orbitwin_services.ekf_od.files import TABLE_SUFFIXES, filter_settings, read_beside


@dataclass(frozen=True)
class RawInputs:
    files: ObservationFiles
    raw: RawTracking
    has_precise_orbits: bool
    settings: FilterSettings
    mounting: Mounting | None

    @property
    def labels(self) -> Ephemeris:
        """The name, frame and time scale that the output has unless it is told."""
        return replace(
            self.raw.fixes.take(slice(1)).to_frame("ITRF"), name=self.files.marker, time_scale="gps"
        )

    def determine(
        self, readings: Path | None, burns: Path | None, reading: Reading, smooth: bool, step_s: float | None
    ) -> RawDetermination:
        others, planned = read_beside(self.raw.fixes, self.settings, readings, burns, reading)
        return determine_from_observations(
            self.raw,
            self.settings,
            mounting=self.mounting,
            others=others,
            burns=planned,
            smooth=smooth,
            step_s=step_s,
        )


def check_residuals_output(path: Path | None, others: Sequence[Path | None]) -> None:
    if path is not None:
        check_output(path, TABLE_SUFFIXES)
        if any(other is not None and other.resolve() == path.resolve() for other in others):
            raise InputError(f"{path}: is an input or the orbit's file. Give --residuals another name")


def read_raw_inputs(
    observations: Sequence[Path],
    product_files: Sequence[Path],
    offset_rtn_m: Vector | None,
    attitude: Path | None,
    overrides: Sequence[str],
    reading: Reading,
) -> RawInputs:
    settings = filter_settings([*overrides, *_offset_setting(offset_rtn_m)])
    files = read_observations(observations, settings.gnss.frequencies)
    products = read_products(product_files)
    try:
        raw = RawTracking.of(files.observations, products, settings.gnss)
        fixes = raw.fixes
    except InputError as error:
        raise InputError(f"{observations[0]}: {error}") from error
    mounting = None
    if attitude is not None:
        turned = read_attitude(attitude, reading.get("time_scale"), fixes, reading.get("columns"))
        mounting = Mounting.of(turned.time_ns, turned.quaternion_gcrf, fixes)
        if settings.gnss.antenna_offset_rtn_m is None and files.antenna_body_m is not None:
            radial_m, along_m, normal_m = (mounting.rtn_in_body @ files.antenna_body_m).tolist()
            settings = filter_settings([*overrides, *_offset_setting((radial_m, along_m, normal_m))])
    return RawInputs(files, raw, bool(products.orbits), settings, mounting)


def _offset_setting(offset_rtn_m: Vector | None) -> list[str]:
    return [] if offset_rtn_m is None else [f"gnss.antenna_offset_rtn_m={list(offset_rtn_m)}"]


def satellites_used(found: RawDetermination) -> dict[str, Column]:
    time_ns, residuals = found.result.solution.time_ns, found.residuals
    used_ns = residuals.time_ns[~residuals.rejected | np.isfinite(residuals.phase_m)]
    count = used_ns.searchsorted(time_ns, side="right") - used_ns.searchsorted(time_ns)
    fate = np.where(count > 0, "used", np.where(np.isin(time_ns, residuals.time_ns), "rejected", "none"))
    return {"fix": fate.tolist(), "satellites": count}


def write_residuals(path: Path, residuals: Residuals, scale: TimeScale) -> None:
    write_table(
        path,
        {
            f"time_{scale}": format_times(residuals.time_ns, scale),
            "satellite": [satellite_name(number) for number in residuals.satellite.tolist()],
            "elevation_deg": residuals.elevation_deg.round(2),
            "code_m": residuals.code_m.round(4),
            "phase_m": residuals.phase_m.round(4),
            "code_rejected": residuals.rejected.astype(np.int64),
            "slip": np.where(
                residuals.slipped, "found", np.where(residuals.flagged, "flagged", "none")
            ).tolist(),
        },
    )

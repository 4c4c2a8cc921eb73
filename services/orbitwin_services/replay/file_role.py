"""Feeds a real mission's fixes or orbit file to the services, in place of plant-sim."""

import numpy as np
from pydantic import Field

from orbitwin.base.records import State
from orbitwin.base.settings import Settings
from orbitwin.formats.orbit_files import Fixes, read_fixes
from orbitwin.messages.clock import Window
from orbitwin.messages.sensors import GpsFixes
from orbitwin.messages.subjects import GPS
from orbitwin.roles.role import Context, Inputs, Outputs, Role
from orbitwin.scenario.fields import InputFile


class TelemetryFileSettings(Settings):
    """Real fixes in place of the simulated spacecraft. `orbitwin replay FILE --scenario S` fills it in."""

    file: InputFile = Field(description="Fixes or an orbit, in any format that `convert` reads")
    sat: str | None = Field(default=None, description="Which satellite, if the file has several")
    frame: str | None = Field(default=None, description="The frame, if the file names none")
    time_scale: str | None = Field(default=None, description="The time scale, if the file names none")

    def read(self) -> Fixes:
        return read_fixes(self.file.path(), self.sat, self.frame, self.time_scale)


class TelemetryFileState(State):
    counts_told: bool = False


class TelemetryFile(Role[TelemetryFileSettings, TelemetryFileState]):
    side = "plant"
    writes = (GPS,)

    def __init__(self, settings: TelemetryFileSettings, context: Context) -> None:
        super().__init__(settings, context)
        self._read = settings.read()
        orbit = self._read.orbit.to_frame("ITRF")
        states = {"position_itrf_m": orbit.position_m, "velocity_itrf_m_s": orbit.velocity_m_s}
        self._fixes = GpsFixes.model_validate({"time_ns": orbit.time_ns, **states})

    def step(self, window: Window, inputs: Inputs) -> Outputs:
        outputs = Outputs()
        if not self.state.counts_told:
            self.state.counts_told = True
            repaired = self._read.out_of_order or self._read.repeated or self._read.invalid
            text = f"{self.settings.file.name}: {self._read.summary()}"
            outputs.event(window.start_ns, "file_read", text, "warning" if repaired else "info")
        first, stop = np.searchsorted(self._fixes.time_ns, [window.start_ns, window.end_ns])
        outputs[GPS] = self._fixes.select(slice(first, stop))
        return outputs

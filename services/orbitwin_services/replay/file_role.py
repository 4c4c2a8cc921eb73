"""Feeds a real mission's telemetry to the services, in place of plant-sim."""

from typing import Any

from orbitwin.base.records import State
from orbitwin.messages.base import Message
from orbitwin.messages.clock import Window
from orbitwin.messages.sensors import GpsFixes
from orbitwin.messages.subjects import ACCELEROMETER, ATTITUDE, GPS, RANGING
from orbitwin.messages.topic import Topic
from orbitwin.recording.reader import Recording
from orbitwin.roles.role import Context, Inputs, Outputs, Role
from orbitwin.runtime.real_flight import TelemetrySource
from orbitwin.scenario.overrides import Data
from orbitwin_services.replay.telemetry import Telemetry, TelemetryFileSettings, read_telemetry


class TelemetryFileState(State):
    counts_told: bool = False


class TelemetryFile(Role[TelemetryFileSettings, TelemetryFileState], TelemetrySource):
    side = "plant"
    writes = (GPS, ACCELEROMETER, RANGING, ATTITUDE)

    def __init__(self, settings: TelemetryFileSettings, context: Context) -> None:
        super().__init__(settings, context)
        self._telemetry = read_telemetry(settings)

    def step(self, window: Window, inputs: Inputs) -> Outputs:
        outputs = Outputs()
        fixes = self._telemetry.fixes
        if fixes and not self.state.counts_told:
            self.state.counts_told = True
            repaired = fixes.out_of_order or fixes.repeated or fixes.invalid
            text = f"{files_in_words(self.settings)}: {fixes.summary()}"
            outputs.event(window.start_ns, "file_read", text, "warning" if repaired else "info")
        for topic, message in messages_between(self._telemetry, window.start_ns, window.end_ns).items():
            outputs[topic] = message
        return outputs

    @classmethod
    def simulated(cls, recording: Recording, scenario: Data, at_ns: int) -> Data:
        from orbitwin_services.replay.simulation import simulation_from

        return simulation_from(recording, scenario, at_ns)


def messages_between(telemetry: Telemetry, start_ns: int, end_ns: int) -> dict[Topic[Any], Message]:
    streams: dict[Topic[Any], Any] = {
        ACCELEROMETER: telemetry.accelerations,
        RANGING: telemetry.ranges,
        ATTITUDE: telemetry.attitude,
    }
    messages = {
        topic: stream.select(slice(*stream.time_ns.searchsorted([start_ns, end_ns])))
        for topic, stream in streams.items()
    }
    if telemetry.fixes:
        orbit = telemetry.fixes.orbit
        orbit = orbit.take(slice(*orbit.time_ns.searchsorted([start_ns, end_ns])))
        if len(orbit):
            orbit = orbit.to_frame("ITRF")
            states = {"position_itrf_m": orbit.position_m, "velocity_itrf_m_s": orbit.velocity_m_s}
            messages[GPS] = GpsFixes.model_validate({"time_ns": orbit.time_ns, **states})
    return messages


def files_in_words(settings: TelemetryFileSettings) -> str:
    first, *others = settings.orbit_files or filter(None, [settings.ranging_file])
    return f"{first.name} and {len(others)} more" if others else first.name

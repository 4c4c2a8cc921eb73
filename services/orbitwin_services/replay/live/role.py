"""Publishes a live run's telemetry, window by window, in place of plant-sim."""

from typing import Any

from pydantic import Field

from orbitwin.base.records import Record, State
from orbitwin.base.settings import Settings
from orbitwin.messages.attitude import Attitude
from orbitwin.messages.burns import ReportedBurn, ReportedBurns
from orbitwin.messages.clock import Window
from orbitwin.messages.sensors import Accelerations, GpsFixes, Ranges
from orbitwin.messages.slots import CdmFile, CdmFiles
from orbitwin.messages.subjects import CDMS, REPORTED_BURNS
from orbitwin.recording.reader import Recording
from orbitwin.roles.role import Inputs, Outputs, Role
from orbitwin.runtime.real_flight import TelemetrySource
from orbitwin.scenario.overrides import Data
from orbitwin_services.replay.live.streams import STREAMS
from orbitwin_services.replay.real_scenario import MOST_ROWS_A_WINDOW


class TelemetryFeedSettings(Settings):
    """Telemetry from the bus in place of the simulation. `orbitwin run --live` fills it in."""

    noise_measured: bool = Field(
        default=False, description="Whether the noise of the fixes in `[ekf_od]` was measured, not stated"
    )
    left_out: dict[str, Any] = Field(
        default={}, description="The tables of the simulation, which `run --fork --simulate` puts back"
    )


class Parcel(Record):
    """What has come for a span of time. The samples are named as their streams are."""

    fixes: GpsFixes | None = None
    ranging: Ranges | None = None
    attitude: Attitude | None = None
    accelerations: Accelerations | None = None
    burns: tuple[ReportedBurn, ...] = ()
    cdms: tuple[CdmFile, ...] = ()


class TelemetryFeed(Role[TelemetryFeedSettings, State], TelemetrySource):
    side = "plant"
    writes = (*(stream.topic for stream in STREAMS.values()), REPORTED_BURNS, CDMS)
    request_model = Parcel

    def step(self, window: Window, inputs: Inputs) -> Outputs:
        outputs = Outputs()
        parcel = inputs.requests[0] if inputs.requests else Parcel()  # A recomputation has none.
        assert isinstance(parcel, Parcel)
        for name, stream in STREAMS.items():
            if (message := getattr(parcel, name)) is not None:
                stride = -(-message.rows // MOST_ROWS_A_WINDOW)
                outputs[stream.topic] = message.select(slice(None, None, stride)) if stride > 1 else message
                if stride > 1:
                    text = f"One in {stride} of {message.rows:,} rows of {name} is used. Shorten run.window_s"
                    outputs.event(window.start_ns, "telemetry_thinned", text, "warning")
        if parcel.burns:
            outputs[REPORTED_BURNS] = ReportedBurns(burns=parcel.burns)
        if parcel.cdms:
            outputs[CDMS] = CdmFiles(files=parcel.cdms)
        return outputs

    @classmethod
    def simulated(cls, recording: Recording, scenario: Data, at_ns: int) -> Data:
        from orbitwin_services.replay.simulation import simulation_from

        return simulation_from(recording, scenario, at_ns)

"""A package written against the first release's `orbitwin.sdk`: a role with a topic, and a command."""

from pathlib import Path

import numpy as np
from pydantic import Field

from orbitwin.client import read_recording
from orbitwin.messages.sensors import GpsFixes
from orbitwin.sdk import (
    COMMAND_LAG,
    BoolColumn,
    Context,
    FloatArray,
    FloatColumn,
    InputError,
    Inputs,
    Instant,
    IntColumn,
    Message,
    Outputs,
    Record,
    Result,
    Role,
    Settings,
    State,
    Table,
    Topic,
    Window,
    array,
    subjects,
)


class Heights(Message):
    time_ns: IntColumn = array("Time tag")
    radius_m: FloatColumn = array("Distance from the Earth's centre")
    late: BoolColumn = array("Whether it is after the setting")


class Peak(Record):
    radius_m: float = 0.0


class VisitorSettings(Settings):
    after: Instant = Field(description="Fixes after this are marked")


class VisitorState(State):
    peak: Peak = Peak()
    last_m: FloatArray = array("The last fix")
    luck: float = 0.0


HEIGHTS = Topic("ground", "heights", Heights, "The radius of each fix")


class Visitor(Role[VisitorSettings, VisitorState]):
    side = "ground"
    reads = {subjects.GPS: 0, subjects.THRUST: COMMAND_LAG}
    needs = (subjects.GPS,)
    writes = (HEIGHTS,)

    def __init__(self, settings: VisitorSettings, context: Context) -> None:
        super().__init__(settings, context)
        if context.orbit is None or context.orbit.keplerian is None or context.burns or context.faults:
            raise InputError("it needs Keplerian elements, and no burn or fault")

    def step(self, window: Window, inputs: Inputs) -> Outputs:
        outputs = Outputs()
        fixes: GpsFixes = inputs[subjects.GPS]
        radius_m = np.linalg.norm(fixes.position_itrf_m, axis=1)
        self.state.peak = Peak(radius_m=max(self.state.peak.radius_m, radius_m.max()))
        self.state.last_m = fixes.position_itrf_m[-1]
        self.state.luck += self.context.random("luck", window.index).random()
        late = fixes.time_ns > self.settings.after
        outputs[HEIGHTS] = Heights(time_ns=fixes.time_ns, radius_m=radius_m, late=late)
        text = f"{self.state.peak.radius_m:.0f} m, and {self.state.luck:.6f}"
        outputs.event(self.context.clock.window(window.index).start_ns, "peak", text)
        return outputs


def highest(run: Path) -> Result:
    """Give the largest radius of a run."""
    radius_m = float(read_recording(run, "ground.heights")["radius_m"].max())
    return Result({"radius_m": radius_m}, [Table("Highest", ["m"], [[f"{radius_m:.0f}"]])])

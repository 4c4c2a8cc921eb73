"""The on-board side of every upload service: check the upload, switch over to it, and evaluate it."""

from functools import lru_cache
from typing import ClassVar, TypeVar

import numpy as np
from pydantic import Field

from orbitwin.astro.time import SECOND_NS, format_time
from orbitwin.base.arrays import Ints
from orbitwin.base.errors import InputError
from orbitwin.base.records import State
from orbitwin.base.settings import Settings
from orbitwin.messages.clock import Window
from orbitwin.messages.topic import Topic
from orbitwin.messages.uploads import OnboardOrbit, Switch, Upload
from orbitwin.roles.role import Context, Inputs, Outputs, Role
from orbitwin.uploads.file import Scheme, checksum_of, decode
from orbitwin.uploads.packing import UploadError
from orbitwin.uploads.quality import figure

_MOST_ROWS = 1_000_000
_decoded = lru_cache(maxsize=8)(decode)


class OnboardSettings(Settings):
    step_s: float = Field(default=60, ge=0.001, le=86400, description="Time between output states")
    lead_windows: int = Field(default=0, ge=0, le=64, description="How many windows ahead it is published")


class OnboardState(State):
    current: bytes = b""
    waiting: bytes = b""
    """An upload that passed its checks and is not yet in force."""
    waiting_from_ns: int = -(2**63)
    number: int = 0
    stale: bool = False
    published_ns: int | None = None


S = TypeVar("S", bound=OnboardSettings)


class UploadEvaluator(Role[S, OnboardState]):
    """An upload comes into force at the start of its span, or at the first unpublished instant if later."""

    side = "onboard"
    uplink: ClassVar[Topic[Upload]]
    output: ClassVar[Topic[OnboardOrbit]]
    schemes: ClassVar[tuple[Scheme, ...]]

    def __init__(self, settings: S, context: Context) -> None:
        super().__init__(settings, context)
        rows = (settings.lead_windows + 1) * context.clock.window_ns / SECOND_NS / settings.step_s
        if rows > _MOST_ROWS:
            raise InputError(
                f"{context.section}.step_s = {settings.step_s:g} puts {rows:,.0f} states in a message, "
                f"and the limit is {_MOST_ROWS:,}. Use a longer step or a shorter run.window_s"
            )

    def step(self, window: Window, inputs: Inputs) -> Outputs:
        outputs = Outputs()
        state = self.state
        first_ns = window.start_ns if state.published_ns is None else state.published_ns
        last_ns = self.context.clock.window(window.index + self.settings.lead_windows).end_ns
        arrived_ns = window.start_ns if inputs.uplinked_ns is None else inputs.uplinked_ns
        if content := inputs[self.uplink].content:
            self._receive(content, arrived_ns, max(first_ns, arrived_ns), outputs)
        if last_ns <= first_ns:
            return outputs
        switch_ns = (
            max(_decoded(state.waiting).start_ns, first_ns, state.waiting_from_ns)
            if state.waiting
            else last_ns
        )
        switching = switch_ns < last_ns
        parts = []
        if state.current:
            parts.append(self._evaluate(first_ns, switch_ns if switching else last_ns, outputs))
        if switching:
            state.current, state.waiting, state.stale = state.waiting, b"", False
            state.number += 1
            switch = Switch(time_ns=switch_ns, upload=state.number, checksum=checksum_of(state.current))
            parts.append(
                self._evaluate(switch_ns, last_ns, outputs).model_copy(update={"switches": (switch,)})
            )
            outputs.event(switch_ns, "upload_in_force", self._switch_text(parts))
        if parts:
            outputs[self.output] = parts[0] if len(parts) == 1 else OnboardOrbit.join(parts)
            state.published_ns = last_ns
        return outputs

    def _receive(self, content: bytes, now_ns: int, first_ns: int, outputs: Outputs) -> None:
        if content in (self.state.current, self.state.waiting):
            return
        try:
            upload = _decoded(content)
            if upload.scheme not in self.schemes:
                raise UploadError(f"holds the {upload.scheme} scheme, which is another service's")
            if upload.end_ns <= first_ns:
                raise UploadError(f"ran out at {format_time(upload.end_ns)} UTC")
        except UploadError as error:
            kept = f"Upload {self.state.number} stays in force" if self.state.current else "There is no other"
            outputs.event(now_ns, "upload_rejected", f"The upload received {error}. {kept}", "warning")
            return
        self.state.waiting, self.state.waiting_from_ns = content, now_ns

    def _evaluate(self, first_ns: int, last_ns: int, outputs: Outputs) -> OnboardOrbit:
        upload = _decoded(self.state.current)
        orbit = upload.ephemeris(self._instants(first_ns, last_ns), with_breaks=True)
        stale = orbit.time_ns > upload.end_ns
        if stale[-1] and not self.state.stale:
            self.state.stale = True
            text = f"Upload {self.state.number} is past its span with none to follow: the orbit is stale"
            outputs.event(upload.end_ns, "upload_stale", text, "alarm")
        return OnboardOrbit.of(orbit, stale=stale, upload=np.full(len(orbit), self.state.number))

    def _instants(self, first_ns: int, last_ns: int) -> Ints:
        if first_ns == last_ns:
            return np.array([first_ns])
        inside_ns = self.context.clock.ticks(Window(0, first_ns + 1, last_ns), self.settings.step_s)
        return np.concatenate([[first_ns], inside_ns, [last_ns]])

    def _switch_text(self, parts: list[OnboardOrbit]) -> str:
        upload = _decoded(self.state.current)
        until = format_time(upload.end_ns)
        text = f"Upload {self.state.number} (scheme {upload.scheme}) holds until {until} UTC"
        if len(parts) == 1:
            return text
        step_m = float(np.linalg.norm(parts[1].position_gcrf_m[0] - parts[0].position_gcrf_m[-1]))
        return f"{text}. The position stepped by {figure(step_m)} m"

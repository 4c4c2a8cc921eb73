"""The ground side of every upload service: turn the newest prediction into an upload, on a schedule."""

from abc import abstractmethod
from typing import ClassVar, TypeVar

import numpy as np

from orbitwin.astro.orbits.ephemeris import Ephemeris
from orbitwin.astro.time import HOUR_NS, format_time
from orbitwin.base.errors import InputError
from orbitwin.base.records import Record, State
from orbitwin.messages.clock import Window
from orbitwin.messages.estimation import Prediction
from orbitwin.messages.subjects import PREDICTION, THRUST
from orbitwin.messages.topic import Topic
from orbitwin.messages.uploads import FitQuality, Upload, UploadFit
from orbitwin.roles.role import Context, Inputs, Outputs, Role
from orbitwin.uploads.file import checksum_of, decode
from orbitwin.uploads.quality import Spread, figure, state_errors, upload_and_source
from orbitwin.uploads.schedule import ScheduleSettings, UploadSchedule
from orbitwin.uploads.source import SourceOrbit, marked_source


class Prepared(Record):
    content: bytes
    fit: FitQuality


class GroundState(State):
    prediction: Prediction | None = None
    prediction_window: int = 0
    prepared_until_ns: int | None = None
    """When the last upload that was prepared is due. None until the first prediction."""
    queue: list[Prepared] = []
    after_burns_ns: list[int] = []
    """When further uploads are due."""


S = TypeVar("S", bound=ScheduleSettings)


class UploadMaker(Role[S, GroundState]):
    side = "ground"
    reads = {PREDICTION: 0, THRUST: 1}
    needs = (PREDICTION,)
    uplink: ClassVar[Topic[Upload]]
    quality: ClassVar[Topic[UploadFit]]

    def __init__(self, settings: S, context: Context) -> None:
        super().__init__(settings, context)
        self._schedule = UploadSchedule(settings, context.clock)

    @abstractmethod
    def check(self, prediction: Ephemeris, start_ns: int, end_ns: int) -> None:
        """Raise an `InputError` if this kind of upload cannot hold the orbit."""

    @abstractmethod
    def make(self, source: SourceOrbit, sent_ns: int) -> bytes: ...

    def step(self, window: Window, inputs: Inputs) -> Outputs:
        outputs = Outputs()
        state = self.state
        if inputs[PREDICTION].rows > 1:
            state.prediction, state.prediction_window = inputs[PREDICTION], window.index
        burns_ns = [burn.time_ns for burn in inputs[THRUST].burns]
        burns_ns += [burn.at for burn in self.context.burns if window.start_ns <= burn.at < window.end_ns]
        state.after_burns_ns += [
            at_ns + round(hours * HOUR_NS) for at_ns in burns_ns for hours in self.settings.after_burn_h
        ]
        if state.prediction is None:
            return outputs
        for sent_ns in self._sendings_to_prepare(window.end_ns):
            try:
                state.queue.append(self._prepare(state.prediction.ephemeris(), sent_ns))
            except InputError as error:
                text = f"No upload for {format_time(sent_ns)} UTC: {error}"
                outputs.event(window.end_ns, "upload_not_made", text, "alarm")
        due = [prepared for prepared in state.queue if prepared.fit.sent_ns <= window.end_ns]
        if due:
            state.queue = [prepared for prepared in state.queue if prepared.fit.sent_ns > window.end_ns]
            self._send(due[-1], outputs)
        return outputs

    def _sendings_to_prepare(self, now_ns: int) -> list[int]:
        state = self.state
        at_once = {now_ns} if state.prepared_until_ns is None and self.settings.upload_first else set()
        if min(state.after_burns_ns, default=now_ns + 1) <= now_ns:
            state.after_burns_ns = [due_ns for due_ns in state.after_burns_ns if due_ns > now_ns]
            at_once.add(now_ns)
        done_ns = self.context.clock.start_ns if state.prepared_until_ns is None else state.prepared_until_ns
        ready = self._schedule.to_prepare(done_ns, now_ns)
        state.prepared_until_ns = ready[-1].time_ns if ready else done_ns
        return sorted(at_once | {due.sent_ns for due in ready})

    def _prepare(self, prediction: Ephemeris, sent_ns: int) -> Prepared:
        if prediction.end_ns <= sent_ns:
            raise InputError(f"the newest prediction ends at {format_time(prediction.end_ns)} UTC")
        start_ns = max(sent_ns - round(self.settings.backdate_h * HOUR_NS), prediction.start_ns)
        end_ns = min(start_ns + round(self.settings.span_h * HOUR_NS), prediction.end_ns)
        self.check(prediction, start_ns, end_ns)
        source = marked_source(prediction, start_ns, end_ns)
        content = self.make(source, sent_ns)
        upload = decode(content)
        position_m, velocity_m_s = state_errors(*upload_and_source(upload, source))
        spread = Spread().add(np.roll(position_m, 1, axis=1))
        fit = FitQuality(
            scheme=upload.scheme,
            size_bytes=len(content),
            checksum=checksum_of(content),
            sent_ns=sent_ns,
            prediction_window=self.state.prediction_window,
            start_ns=start_ns,
            end_ns=end_ns,
            rms_rtn_m=tuple(spread.rms),
            max_rtn_m=tuple(spread.largest),
            max_velocity_m_s=np.linalg.norm(velocity_m_s, axis=1).max(),
        )
        return Prepared(content=content, fit=fit)

    def _send(self, prepared: Prepared, outputs: Outputs) -> None:
        fit = prepared.fit
        outputs[self.uplink] = Upload(content=prepared.content)
        outputs[self.quality] = UploadFit(fits=(fit,))
        span_h = (fit.end_ns - fit.start_ns) / HOUR_NS
        rms_m = figure(float(np.linalg.norm(fit.rms_rtn_m)))
        text = f"Sent {fit.size_bytes:,} bytes (scheme {fit.scheme}) for {span_h:.4g} h, "
        text += f"{rms_m} m RMS from the prediction"
        if span_h < self.settings.span_h - 1e-6:
            outputs.event(fit.sent_ns, "upload_sent", f"{text}, which is too short for span_h", "warning")
        else:
            outputs.event(fit.sent_ns, "upload_sent", text)

"""Steps one role from bytes to bytes. Live runs, replays and forks all go through here."""

from collections import deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

from pydantic import TypeAdapter

from orbitwin.base.errors import InputError, OrbitwinError, RunError
from orbitwin.base.records import Record
from orbitwin.messages import codec
from orbitwin.messages.base import Message
from orbitwin.messages.clock import Window
from orbitwin.messages.events import Event, Events
from orbitwin.messages.subjects import CONTACTS
from orbitwin.messages.topic import CHECKPOINT_PREFIX, Topic
from orbitwin.messages.uploads import Upload
from orbitwin.roles.catalog import label, role_class
from orbitwin.roles.link import Link, Mail
from orbitwin.roles.loading import with_wrong_parameter
from orbitwin.roles.role import Context, Inputs, Outputs, Role
from orbitwin.roles.wiring import Assignment, outputs_of
from orbitwin.scenario.checking import check_table
from orbitwin.scenario.faults import AnyFault, CorruptUplink, Fault, LostUplink, WrongParameter
from orbitwin.scenario.orbit import NominalOrbit
from orbitwin.scenario.schema import RunSettings, ScheduledBurn
from orbitwin.scenario.spacecraft import SpacecraftSettings

Key = tuple[str, int]
"""A topic's name and a window's number."""
_LINK_KEY = "_link"  # In a checkpoint, beside the fields of the state.


class Stepper:
    def __init__(self, assignment: Assignment, role: type[Role[Any, Any]] | None = None) -> None:
        self.assignment = assignment
        self.section = assignment.section
        self.checkpoint_name = CHECKPOINT_PREFIX + self.section
        self.run = RunSettings.model_validate(assignment.run)
        self.clock = self.run.clock
        self.longest_lag = max(assignment.lags.values(), default=0)
        self._faults: list[Fault] = []
        if assignment.faults:
            self._faults += TypeAdapter(list[AnyFault]).validate_python(assignment.faults)
        role = role or role_class(self.section)
        self.inputs = {
            topic.name: topic for topic in (*role.reads, CONTACTS) if topic.name in assignment.lags
        }
        self._link = Link(role.side, list(self.inputs.values())) if CONTACTS.name in self.inputs else None
        self._empty: dict[Topic[Any], Message] = {topic: topic.model() for topic in role.reads}
        self._outputs = outputs_of(role, self.section)
        self._settings = check_table(role.settings_model, assignment.settings, self.section)
        self._wrong: list[WrongParameter] = []
        try:
            self.role = role(self._settings, self._context())
        except InputError as error:
            raise InputError(f"[{self.section}]: {error}") from error

    def _context(self) -> Context:
        orbit = self.assignment.orbit
        return Context(
            section=self.section,
            clock=self.clock,
            seed=self.run.seed,
            command_lag_windows=self.run.command_lag_windows,
            orbit=None if orbit is None else NominalOrbit.model_validate(orbit),
            burns=[ScheduledBurn.model_validate(burn) for burn in self.assignment.burns],
            faults=[fault for fault in self._faults if fault.section == self.section],
            spacecraft=SpacecraftSettings.model_validate(self.assignment.spacecraft),
            wired=frozenset(self.inputs),
        )

    def wanted(self, index: int) -> list[Key]:
        """Return the messages that window `index` needs."""
        return [(name, index - lag) for name, lag in self.assignment.lags.items() if index >= lag]

    def step(
        self, index: int, payloads: Mapping[str, bytes], requests: Sequence[Record] = ()
    ) -> dict[str, bytes]:
        """Return every output of a window by topic name, and a checkpoint if one is due."""
        window = self.clock.window(index)
        try:
            if self._faults:
                self._apply_wrong_parameters(window)
            inputs = self._received(window, payloads, requests)
            arrived = dict(inputs.messages)
            lost = self._spoil_uplinks(window, arrived) if self._faults else []
            given = Inputs(self._empty | arrived, requests, inputs.heard, inputs.uplinked_ns)
            outputs = self.role.step(window, given)
            if lost:
                again = ". The ground sends it again in the next contact" if self._link else ""
                text = f"The spacecraft did not receive {', '.join(lost)}{again}"
                outputs.event(window.start_ns, "uplink_lost", text, "warning")
            encoded = self._encode(window, outputs)
            if self.run.has_checkpoint(index):
                encoded[self.checkpoint_name] = self.checkpoint(index)
        except Exception as error:
            cause = str(error) if isinstance(error, OrbitwinError) else f"{type(error).__name__}: {error}"
            raise RunError(f"{label(self.section)} failed in window {index}: {cause}") from error
        return encoded

    def checkpoint(self, index: int) -> bytes:
        """Return the state, which must be that after window `index`."""
        link = {_LINK_KEY: self._link.stored()} if self._link else {}
        return codec.encode(self.checkpoint_name, self.clock.window(index), dict(self.role.state) | link)

    def restore(self, checkpoint: bytes) -> None:
        fields = codec.open_envelope(checkpoint).get("data")
        self.role.state = codec.checked(self.role.state_model, fields)
        if self._link and isinstance(fields, dict):
            self._link.restore(fields.get(_LINK_KEY, {}))

    def _faults_in(self, window: Window) -> list[Fault]:
        return [
            fault for fault in self._faults if fault.at < window.end_ns and fault.end_ns > window.start_ns
        ]

    def _apply_wrong_parameters(self, window: Window) -> None:
        wrong = [fault for fault in self._faults_in(window) if isinstance(fault, WrongParameter)]
        if wrong == self._wrong:
            return
        settings = self._settings
        for fault in wrong:
            settings = with_wrong_parameter(settings, fault)
        state = self.role.state
        self.role = type(self.role)(settings, self.role.context)
        self.role.state = state
        self._wrong = wrong

    def _received(self, window: Window, payloads: Mapping[str, bytes], requests: Sequence[Record]) -> Inputs:
        """Return the messages that are not empty, as they reach the role."""
        messages: Mail = {}
        for name, payload in payloads.items():
            topic = self.inputs[name]
            if not codec.is_empty(payload, name, self._sent_in(window, topic), topic.model):
                messages[topic] = codec.decode(topic.model, payload)
        inputs = Inputs(messages, requests)
        return self._link.carry(window, inputs) if self._link else inputs

    def _sent_in(self, window: Window, topic: Topic[Any]) -> Window:
        return self.clock.window(window.index - self.assignment.lags[topic.name])

    def _spoil_uplinks(self, window: Window, messages: Mail) -> list[str]:
        """Apply the faults of the uplink, and return the topics that they lose."""
        lost = []
        for topic, message in [item for item in messages.items() if item[0].segment == "uplink"]:
            faults = {type(fault) for fault in self._faults_in(self._sent_in(window, topic))}
            if LostUplink in faults:
                lost.append(topic.name)
                del messages[topic]
            elif CorruptUplink in faults and isinstance(message, Upload) and message.content:
                damaged = bytearray(message.content)
                damaged[len(damaged) // 2] ^= 1
                messages[topic] = message.model_copy(update={"content": bytes(damaged)})
            else:
                continue
            if self._link:
                self._link.send_again(topic, message)
        return lost

    def _encode(self, window: Window, outputs: Outputs) -> dict[str, bytes]:
        messages = dict(outputs.messages)
        if outputs.events:
            events = [
                Event(time_ns=time_ns, role=self.section, kind=kind, level=level, text=text)
                for time_ns, kind, level, text in outputs.events
            ]
            messages[self._outputs[-1]] = Events(events=tuple(events))
        encoded = {}
        for topic in self._outputs:
            if (message := messages.pop(topic, None)) is None:
                encoded[topic.name] = codec.encode_empty(topic.name, window, topic.model)
            else:
                encoded[topic.name] = codec.encode(topic.name, window, message)
        if messages:
            raise TypeError(f"it did not declare {messages.popitem()[0].name} in `writes`")
        return encoded


def step_through(
    steppers: Sequence[Stepper], step: Callable[[Stepper, int, dict[str, bytes]], dict[str, bytes]]
) -> Iterator[dict[str, bytes]]:
    """Yield the messages of each window of a whole run, with no bus. The roles come in the wiring's order."""
    recent: deque[dict[str, bytes]] = deque(maxlen=1 + max(stepper.longest_lag for stepper in steppers))
    for index in range(steppers[0].clock.windows):
        recent.appendleft({})
        for stepper in steppers:
            inputs = {name: recent[index - sent][name] for name, sent in stepper.wanted(index)}
            recent[0].update(step(stepper, index, inputs))
        yield recent[0]

"""Steps roles in a test: in one thread, with no server."""

import time
import tomllib
from collections import defaultdict
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from orbitwin.base.errors import InputError
from orbitwin.messages import codec
from orbitwin.messages.base import Message
from orbitwin.messages.clock import Window
from orbitwin.messages.digest import Digest
from orbitwin.messages.events import Event, Events
from orbitwin.messages.joining import joined
from orbitwin.messages.topic import M, Topic, events_topic
from orbitwin.roles.loading import Scenario, check_role_table, load_scenario
from orbitwin.roles.role import Outputs, Role
from orbitwin.roles.stepper import Stepper, step_through
from orbitwin.roles.wiring import assign, check_segments, wire
from orbitwin.scenario.checking import check_table
from orbitwin.scenario.overrides import merged
from orbitwin.scenario.reading import split_mission
from orbitwin.scenario.schema import Mission

_HARNESS_SCENARIO = {"name": "harness", "run": {"start": "2020-01-01", "days": 365}}
_HARNESS_ORBIT = {"geostationary": {"longitude_deg": 0}}


class RoleHarness:
    """Steps one role class, which need not be installed, on messages that the test makes.

    The role is remade from its checkpoint after each window, so only its state survives.
    """

    def __init__(self, role: type[Role[Any, Any]], scenario: str = "", section: str = "role") -> None:
        """`scenario` is TOML, with the role's settings under `[section]`. Any table may be left out."""
        check_segments(section, role)
        data = merged(_HARNESS_SCENARIO, tomllib.loads(scenario))
        mission_data, tables = split_mission({"orbit": _HARNESS_ORBIT} | data)
        for name in sorted(tables.keys() - {section}):
            raise InputError(f"unknown key '{name}'; the role's table is [{section}]")
        mission = check_table(Mission, mission_data, folders=[Path()])
        settings = check_role_table(role, section, tables.get(section, {}), mission.spacecraft, [Path()])
        wired = dict.fromkeys((topic.name for topic in role.reads), section)
        self._stepper = Stepper(assign(mission, section, role, settings, wired), role)
        self._index = 0

    @property
    def state(self) -> Any:
        return self._stepper.role.state

    @property
    def window(self) -> Window:
        """The window that the next `step` takes."""
        return self._stepper.clock.window(self._index)

    def step(self, inputs: Mapping[Topic[Any], Message] | None = None) -> Outputs:
        """Give the role these messages, whatever their lags, and return what it publishes."""
        stepper, window, role = self._stepper, self.window, type(self._stepper.role)
        payloads = {}
        for topic, message in (inputs or {}).items():
            if topic not in role.reads:
                raise InputError(f"{role.__name__} does not declare {topic.name} in `reads`")
            payloads[topic.name] = codec.encode(topic.name, window, message)
        published = stepper.step(self._index, payloads)
        self._stepper = Stepper(stepper.assignment, role)
        self._stepper.restore(stepper.checkpoint(self._index))
        self._index += 1
        outputs = Outputs()
        for topic in role.writes:
            outputs[topic] = codec.decode(topic.model, published[topic.name])
        for event in codec.decode(Events, published[events_topic(role.side, stepper.section).name]).events:
            outputs.event(event.time_ns, event.kind, event.text, event.level)
        return outputs


class SteppedRun:
    """A whole scenario, stepped to its end. It gives the bytes that `orbitwin run` gives."""

    def __init__(self, scenario: Scenario, rebuild: bool = False) -> None:
        self.scenario = scenario
        self.clock = scenario.mission.run.clock
        self.windows: list[dict[str, bytes]] = []
        self.cpu_s: dict[str, float] = defaultdict(float)
        wiring = wire(scenario)
        steppers = {section: Stepper(assignment) for section, assignment in wiring.assignments.items()}
        digest = Digest(list(wiring.models), scenario.mission.part_windows)

        def step(stepper: Stepper, index: int, inputs: dict[str, bytes]) -> dict[str, bytes]:
            if rebuild and index:
                checkpoint = steppers[stepper.section].checkpoint(index - 1)
                stepper = steppers[stepper.section] = Stepper(stepper.assignment)
                stepper.restore(checkpoint)
            started_s = time.process_time()
            outputs = stepper.step(index, inputs)
            self.cpu_s[stepper.section] += time.process_time() - started_s
            return outputs

        for payloads in step_through(list(steppers.values()), step):
            self.windows.append(payloads)
            digest.add_window(payloads)
        self.digest = digest.hex()

    def messages(self, topic: Topic[M]) -> list[M]:
        """Return a topic's message in each window."""
        return [codec.decode(topic.model, window[topic.name]) for window in self.windows]

    def read(self, topic: Topic[M]) -> M:
        """Return a topic's messages joined into one."""
        return joined(topic.model, self.messages(topic))

    def events(self) -> list[Event]:
        payloads = (
            data for window in self.windows for name, data in window.items() if name.endswith("_events")
        )
        events = [event for payload in payloads for event in codec.decode(Events, payload).events]
        return sorted(events, key=lambda event: event.time_ns)


def step_scenario(source: str | Path, *overrides: str, rebuild: bool = False) -> SteppedRun:
    """Step the installed roles of a scenario. `rebuild` remakes each from its checkpoint in every window."""
    return SteppedRun(load_scenario(source, overrides), rebuild)

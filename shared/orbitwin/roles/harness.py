"""Steps roles in a test: in one thread, with no server."""

import time
from collections import defaultdict
from pathlib import Path

from orbitwin.messages import codec
from orbitwin.messages.digest import Digest
from orbitwin.messages.events import Event, Events
from orbitwin.messages.joining import joined
from orbitwin.messages.topic import M, Topic
from orbitwin.roles.loading import Scenario, load_scenario
from orbitwin.roles.stepper import Stepper
from orbitwin.roles.wiring import wire


class SteppedRun:
    """A whole scenario, stepped to its end. It gives the bytes that `orbitwin run` gives."""

    def __init__(self, scenario: Scenario, rebuild: bool = False) -> None:
        self.scenario = scenario
        self.clock = scenario.mission.run.clock
        self.windows: list[dict[str, bytes]] = []
        self.cpu_s: dict[str, float] = defaultdict(float)
        wiring = wire(scenario)
        steppers = {section: Stepper(assignment) for section, assignment in wiring.assignments.items()}
        digest = Digest(list(wiring.models))
        for index in range(self.clock.windows):
            self.windows.append({})
            for section, stepper in steppers.items():
                if rebuild and index:
                    checkpoint = stepper.checkpoint(index - 1)
                    stepper = steppers[section] = Stepper(stepper.assignment)
                    stepper.restore(checkpoint)
                inputs = {name: self.windows[number][name] for name, number in stepper.wanted(index)}
                started_s = time.process_time()
                self.windows[index] |= stepper.step(index, inputs)
                self.cpu_s[section] += time.process_time() - started_s
            digest.add_window(self.windows[index])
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

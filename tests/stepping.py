"""Steps a scenario's roles in dependency order in one thread, for tests of the roles themselves."""

import time
from collections import Counter

from orbitwin.bus.stepper import Stepper
from orbitwin.bus.wiring import wire
from orbitwin.messages import codec
from orbitwin.messages.events import Events
from orbitwin.recording.layout import Digest
from orbitwin.recording.reader import joined
from orbitwin.scenario.loading import load_scenario


class SteppedRun:
    def __init__(self, scenario, rebuild=False):
        self.scenario = scenario
        self.clock = scenario.mission.run.clock
        self.windows = []
        self.cpu_s = Counter()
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

    def messages(self, topic):
        return [codec.decode(topic.model, window[topic.name]) for window in self.windows]

    def read(self, topic):
        return joined(topic.model, self.messages(topic))

    def events(self):
        payloads = (
            data for window in self.windows for name, data in window.items() if name.endswith("_events")
        )
        events = [event for payload in payloads for event in codec.decode(Events, payload).events]
        return sorted(events, key=lambda event: event.time_ns)


def step_scenario(source, *overrides, rebuild=False):
    return SteppedRun(load_scenario(source, overrides), rebuild)

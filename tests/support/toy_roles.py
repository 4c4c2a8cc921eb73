"""A cart held at a set point: a closed loop over all three sides that costs nothing to run."""

import os
import random
import time

import numpy as np

from orbitwin.base.records import FloatColumn, IntColumn, State, array
from orbitwin.base.settings import Settings
from orbitwin.messages.base import Message
from orbitwin.messages.topic import Topic
from orbitwin.roles.role import COMMAND_LAG, Outputs, Role


class Samples(Message):
    time_ns: IntColumn = array("Instant")
    value: FloatColumn = array("Value")


PLACE = Topic("truth", "place", Samples, "True place")
READING = Topic("sensor", "reading", Samples, "Measured place")
PUSH = Topic("onboard", "push", Samples, "Commanded step")
TARGET = Topic("uplink", "target", Samples, "Set point")


class CartSettings(Settings):
    samples: int = 4


class ValueState(State):
    value: float = 0.0


class Cart(Role[CartSettings, ValueState]):
    side = "plant"
    reads = {PUSH: COMMAND_LAG}
    writes = (PLACE, READING)

    def step(self, window, inputs):
        self.state.value += inputs[PUSH].value.sum()
        count = self.settings.samples
        times = window.start_ns + np.arange(count) * ((window.end_ns - window.start_ns) // count)
        noise = self.context.random("noise", window.index).normal(0, 0.1, count)
        outputs = Outputs()
        outputs[PLACE] = Samples(time_ns=times, value=np.full(count, self.state.value))
        outputs[READING] = Samples(time_ns=times, value=self.state.value + noise)
        return outputs


class PilotSettings(Settings):
    gain: float = 0.2
    fail_in: int = -1
    hang_in: int = -1


class Pilot(Role[PilotSettings, ValueState]):
    side = "onboard"
    reads = {READING: 0, TARGET: 1}
    needs = (READING,)
    writes = (PUSH,)

    def step(self, window, inputs):
        if window.index == self.settings.fail_in:
            raise ZeroDivisionError("the pilot lost its way")
        time.sleep(
            600
            if window.index == self.settings.hang_in
            else random.random() * float(os.environ.get("TOY_DELAY_S", 0))
        )
        outputs = Outputs()
        for value in inputs[TARGET].value:
            self.state.value = float(value)
            outputs.event(window.start_ns, "new_target", f"<script>{value}</script>")
        push = self.settings.gain * (self.state.value - inputs[READING].value.mean())
        outputs[PUSH] = Samples(time_ns=[window.end_ns], value=[push])
        return outputs


class Planner(Role[Settings, State]):
    side = "ground"
    reads = {PUSH: 0}
    writes = (TARGET,)

    def step(self, window, inputs):
        outputs = Outputs()
        if window.index % 20 == 0:
            outputs[TARGET] = Samples(time_ns=[window.start_ns], value=[window.index + 10])
        return outputs


class Spy(Role[Settings, State]):
    side = "onboard"
    reads = {PLACE: 0}

    def step(self, window, inputs):
        return Outputs()


class HastyCart(Cart):
    reads = {PUSH: 0}

"""More toys for fault and campaign tests: a role that takes requests, and a report with figures."""

import numpy as np

from orbitwin.base.records import Record, State
from orbitwin.base.settings import Settings
from orbitwin.messages.topic import Topic
from orbitwin.roles.role import Outputs, Role
from support.toy_roles import PLACE, PUSH, Samples

NOTES = Topic("ground", "notes", Samples, "Requests as stamped")


class Note(Record):
    value: float


class Clerk(Role[Settings, State]):
    side = "ground"
    writes = (NOTES,)
    request_model = Note

    def step(self, window, inputs):
        values = [request.value for request in inputs.requests]
        outputs = Outputs()
        outputs[NOTES] = Samples(time_ns=[window.start_ns] * len(values), value=values)
        return outputs


def section(recording):
    from orbitwin.runtime.report.section import Section

    place = recording.read(PLACE).value
    figures = {
        "effort": np.abs(recording.read(PUSH).value).sum(),
        "miss": np.sqrt(np.mean((place - 10) ** 2)),
        "arrived": bool(abs(place[-1] - 10) < 1),
    }
    return Section("Pilot", figures)

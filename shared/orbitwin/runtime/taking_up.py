"""What a fork or a resumed run needs of a recording, to go on from one of its windows."""

import dataclasses
from collections.abc import Iterator, Mapping

from orbitwin.messages import codec
from orbitwin.messages.base import Message
from orbitwin.messages.digest import Digest
from orbitwin.messages.subjects import model_of
from orbitwin.messages.topic import CHECKPOINT_PREFIX, events_topic
from orbitwin.recording.part import Part
from orbitwin.recording.reader import Recording
from orbitwin.recording.recomputation import Recomputation
from orbitwin.recording.writer import Earlier
from orbitwin.roles.stepper import Key
from orbitwin.runtime.plan import Plan
from orbitwin.runtime.real_flight import is_source


def seeded(recording: Recording, plan: Plan, first: int) -> Plan:
    """Return the plan for a start at window `first`, with each role as it was then."""
    seeds: dict[Key, bytes] = {}
    earliest = max(first - plan.wiring.longest_lag, 0)
    for index, payloads in enumerate(recorded_windows(recording, plan, earliest, first), earliest):
        seeds |= {(name, index): payloads[name] for name in plan.wiring.models}
    for section, fresh in plan.steppers.items() if first else ():
        recorded = (
            Recomputation(recording, section).state_before(first) if recording.has_role(section) else None
        )
        seeds[fresh.checkpoint_name, first - 1] = (recorded or fresh).checkpoint(first - 1)
    return dataclasses.replace(plan, first_window=first, seeds=seeds)


def earlier_than(recording: Recording, plan: Plan, part: Part, stop: int) -> Earlier:
    """Carry the digest on from the start of `part`, which stands alone, up to window `stop`."""
    topics = [*plan.wiring.models, *retired_topics(recording, plan)]
    digest = Digest(topics, plan.scenario.mission.part_windows, part.first_window, part.header.digest_before)
    for payloads in recording.by_window(topics, part.first_window, stop) if stop > part.first_window else ():
        digest.add_window(payloads)
    return Earlier(digest, list(recorded_windows(recording, plan, max(stop - plan.lead_windows, 0), stop)))


def retired_topics(recording: Recording, plan: Plan) -> dict[str, type[Message]]:
    """Keep the measurements whose source a fork removes, so that their readers can be recomputed."""
    stored = [recording.header.scenario, *(scenario for _, scenario in recording.header.forks)]
    told = {events_topic("plant", name).name for scenario in stored for name in scenario if is_source(name)}
    return {
        name: model
        for name in recording.topics
        if name not in plan.wiring.models and (name.startswith("sensor.") or name in told)
        if (model := model_of(name))
    }


def recorded_windows(
    recording: Recording, plan: Plan, first: int, stop: int
) -> Iterator[Mapping[str, bytes]]:
    """Yield recorded windows with their checkpoints. A role that a fork adds has empty outputs in them."""
    kept = [name for name in plan.wiring.models if name in recording.topics]
    added = {name: model() for name, model in plan.wiring.models.items() if name not in kept}
    kept += retired_topics(recording, plan)
    for index, payloads in enumerate(recording.by_window(kept, first, stop), first):
        window = recording.clock.window(index)
        payloads |= {name: codec.encode(name, window, empty) for name, empty in added.items()}
        for section in plan.steppers if recording.mission.run.has_checkpoint(index) else ():
            name = CHECKPOINT_PREFIX + section
            for _, saved in recording.payloads(name, index, index + 1):
                payloads[name] = saved
        yield payloads

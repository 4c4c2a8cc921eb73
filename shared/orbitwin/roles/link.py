"""Holds back what one role is sent across the radio link, until a station is in contact.

The ground gets a sample in the first contact that ends after its time tag. Any other message, either way,
arrives in the first window from its own that has a contact.
"""

from collections.abc import Mapping, Sequence
from typing import Any

from orbitwin.base.records import State
from orbitwin.messages import codec
from orbitwin.messages.base import Message
from orbitwin.messages.clock import Window
from orbitwin.messages.sensors import Contacts
from orbitwin.messages.subjects import CDMS, CONTACTS, REPORTED_BURNS
from orbitwin.messages.topic import Side, Topic
from orbitwin.roles.role import Inputs

Mail = dict[Topic[Any], Message]
_KNOWN_ON_THE_GROUND = (CONTACTS, CDMS, REPORTED_BURNS)


def crosses_link(topic: Topic[Any], reader: Side) -> bool:
    if reader == "onboard":
        return topic.segment == "uplink"
    return reader == "ground" and topic.segment in ("sensor", "onboard") and topic not in _KNOWN_ON_THE_GROUND


class StoredLink(State):
    """A link in a checkpoint, with its messages as plain data by topic."""

    waiting: dict[str, list[Any]] = {}
    standing: dict[str, Any] = {}
    heard_until_ns: int | None = None


class Link:
    def __init__(self, reader: Side, topics: Sequence[Topic[Any]]) -> None:
        self._downward = reader == "ground"
        self._waiting: dict[Topic[Any], list[Message]] = {
            topic: [] for topic in topics if crosses_link(topic, reader)
        }
        self._standing: Mail = {}
        self._heard_until_ns: int | None = None

    def carry(self, window: Window, sent: Inputs) -> Inputs:
        """Take a window's messages that are not empty, and return those that reach the role in it."""
        contacts: Contacts = sent[CONTACTS]
        arrived = {topic: one for topic, one in sent.messages.items() if topic not in self._waiting}
        before_ns = window.start_ns if self._heard_until_ns is None else self._heard_until_ns
        until_ns = self._heard_until_ns = max([before_ns, *contacts.end_ns.tolist()])
        for topic, waiting in self._waiting.items():
            if topic in sent.messages:
                waiting.append(sent.messages[topic])
            if contacts.rows and waiting:
                arrived[topic] = self._delivered(topic, until_ns)
            elif topic in self._standing:
                arrived[topic] = self._standing[topic]
        if self._downward:
            return Inputs(arrived, sent.requests, heard=Window(window.index, before_ns, until_ns))
        return Inputs(
            arrived, sent.requests, uplinked_ns=int(contacts.start_ns[0]) if contacts.rows else None
        )

    def send_again(self, topic: Topic[Any], message: Message) -> None:
        """The spacecraft did not acknowledge it."""
        self._waiting[topic].append(message)

    def _delivered(self, topic: Topic[Any], until_ns: int) -> Message:
        waiting, columns = self._waiting[topic], topic.model.columns()
        queue = [self._standing[topic], *waiting] if topic in self._standing else list(waiting)
        waiting.clear()
        if (standing := queue[-1].standing()) is not None:
            self._standing[topic] = standing
        if not (self._downward and columns):
            return _newest(queue)
        whole: Message = queue[0] if len(queue) == 1 else topic.model.join(queue)
        if "time_ns" not in columns or len(columns) < len(topic.model.model_fields):
            return whole
        later = vars(whole)["time_ns"] >= until_ns
        if not later.any():
            return whole
        waiting.append(whole.select(later))
        return whole.select(~later)

    def stored(self) -> StoredLink:
        return StoredLink(
            waiting={topic.name: waiting for topic, waiting in self._waiting.items() if waiting},
            standing={
                topic.name: self._standing[topic] for topic in self._waiting if topic in self._standing
            },
            heard_until_ns=self._heard_until_ns,
        )

    def restore(self, fields: Mapping[str, Any]) -> None:
        stored = codec.checked(StoredLink, fields)
        self._heard_until_ns = stored.heard_until_ns
        self._standing = {}
        for topic in self._waiting:
            self._waiting[topic] = [
                codec.checked(topic.model, one) for one in stored.waiting.get(topic.name, ())
            ]
            if topic.name in stored.standing:
                self._standing[topic] = codec.checked(topic.model, stored.standing[topic.name])


def _newest(queue: Sequence[Message]) -> Message:
    """A table or a file replaces the last. Lists add up, and of items with one id the last counts."""
    if len(queue) == 1:
        return queue[0]
    lists = {}
    for name, value in queue[-1]:
        if isinstance(value, tuple) and type(queue[-1]).model_fields[name].default == ():
            items = [item for message in queue for item in getattr(message, name)]
            lists[name] = tuple(
                {getattr(item, "id", (place,)): item for place, item in enumerate(items)}.values()
            )
    return queue[-1].model_copy(update=lists)

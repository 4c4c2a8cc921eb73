"""What each NATS user may publish and subscribe to, derived from the sides' segments. All else is denied."""

from dataclasses import dataclass

from orbitwin.messages.topic import PUBLISHES, READS, Side
from orbitwin.transport import names
from orbitwin.transport.roll_call import OFFERS, WORKERS
from orbitwin.transport.security.access import inbox_prefix

_ANY = "*"
_FLOW_CONTROL = "$JS.FC.>"
_ROLL_CALL = names.any_presence()
_ANNOUNCEMENTS = [names.beacon(_ANY), names.offer(_ANY, _ANY), names.campaign_beacon(_ANY), names.worker()]


@dataclass(frozen=True)
class Permissions:
    publish: list[str]
    subscribe: list[str]


def _inboxes(user: str) -> str:
    return f"{inbox_prefix(user)}.>"


def _of_side(side: Side) -> Permissions:
    reads = [names.data(_ANY, f"{segment}.>") for segment in READS[side]]
    writes = [names.data(_ANY, f"{segment}.>") for segment in PUBLISHES[side]]
    checkpoints = names.checkpoint(_ANY, side, _ANY)
    talk = [names.offer(side, _ANY), names.heartbeat(_ANY, side, _ANY), names.assignment(_ANY, side, _ANY)]
    readers = [names.reader(_ANY, subject) for subject in (*reads, checkpoints)]
    publish = [*writes, checkpoints, *talk, *readers, _FLOW_CONTROL, _ROLL_CALL]
    subscribe = [*reads, *_ANNOUNCEMENTS, names.any_presence(OFFERS.kind), _inboxes(side)]
    if side == "ground":  # Operators' commands enter a run here.
        subscribe.append(names.request(_ANY, _ANY))
        publish.append(_inboxes("operator"))
    return Permissions(publish, subscribe)


def user_permissions() -> dict[str, Permissions]:
    every_topic = names.data(_ANY, ">")
    return {
        **{side: _of_side(side) for side in PUBLISHES},
        # Launches runs and campaigns, so it knows the whole scenario and may host any role.
        "operator": Permissions(
            publish=[every_topic, "orbitwin.>", "$JS.API.>", "$JS.ACK.>", _FLOW_CONTROL, "_INBOX.>"],
            subscribe=["twin.>", "orbitwin.>", _inboxes("operator")],
        ),
        "observer": Permissions(
            publish=[names.reader(_ANY, every_topic), _FLOW_CONTROL, _ROLL_CALL],
            subscribe=["twin.>", names.notice(_ANY), *_ANNOUNCEMENTS, _inboxes("observer")],
        ),
        "feed": Permissions(publish=[names.feed(_ANY, _ANY)], subscribe=[_inboxes("feed")]),
        # Flies each case on a server of its own, so it needs nothing of any run on this one.
        "worker": Permissions(
            publish=[
                f"$JS.API.CONSUMER.MSG.NEXT.*.{names.QUEUE_CONSUMER}",
                "$JS.ACK.>",
                names.case_order(_ANY, _ANY),
                names.case_result(_ANY),
                names.worker(),
                _ROLL_CALL,
            ],
            subscribe=[*_ANNOUNCEMENTS, names.any_presence(WORKERS.kind), _inboxes("worker")],
        ),
    }

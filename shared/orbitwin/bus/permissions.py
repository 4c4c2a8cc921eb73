"""What each NATS user may publish and subscribe to, derived from the sides' segments. All else is denied."""

from dataclasses import dataclass, field

from orbitwin.bus import names
from orbitwin.bus.access import inbox_prefix
from orbitwin.messages.topic import PUBLISHES, READS, Side

_ANY = "*"
# The server checks that the filter which ends the request's subject is the new consumer's only one.
_MAKE_READER = "$JS.API.CONSUMER.CREATE.*.*."
# A reader's name is a secret between it and the server, so nobody can pull from another's.
_PULL = "$JS.API.CONSUMER.MSG.NEXT.*.*"
# A campaign's queue has the one consumer whose name is known.
_PULL_CASE = f"$JS.API.CONSUMER.MSG.NEXT.*.{names.QUEUE_CONSUMER}"
_CHANGE_QUEUE = f"$JS.API.CONSUMER.CREATE.*.{names.QUEUE_CONSUMER}.>"
_ANNOUNCEMENTS = [names.beacon(_ANY), names.offer(_ANY, _ANY), names.campaign_beacon(_ANY), names.worker()]


@dataclass(frozen=True)
class Permissions:
    publish: list[str]
    subscribe: list[str]
    deny_publish: list[str] = field(default_factory=list)
    answers: bool = False
    """Whether it may answer, once, a request that it was allowed to hear."""


def _inboxes(user: str) -> str:
    return f"{inbox_prefix(user)}.>"


def _of_side(side: Side) -> Permissions:
    reads = [names.data(_ANY, f"{segment}.>") for segment in READS[side]]
    writes = [names.data(_ANY, f"{segment}.>") for segment in PUBLISHES[side]]
    checkpoints = names.checkpoint(_ANY, side, _ANY)
    talk = [names.offer(side, _ANY), names.heartbeat(_ANY, side, _ANY), names.assignment(_ANY, side, _ANY)]
    readers = [_MAKE_READER + subject for subject in (*reads, checkpoints)]
    # Operators' commands enter a run on the ground.
    requests = [names.request(_ANY, _ANY)] if side == "ground" else []
    return Permissions(
        publish=[*writes, checkpoints, *talk, *readers, _PULL],
        subscribe=[*reads, *requests, *_ANNOUNCEMENTS, _inboxes(side)],
        deny_publish=[_PULL_CASE, _CHANGE_QUEUE],
        answers=bool(requests),
    )


def user_permissions() -> dict[str, Permissions]:
    every_topic = names.data(_ANY, ">")
    return {
        **{side: _of_side(side) for side in PUBLISHES},
        # Launches runs and campaigns, so it knows the whole scenario and may host any role.
        "operator": Permissions(
            publish=[every_topic, "orbitwin.>", "$JS.API.>", "$JS.ACK.>", "_INBOX.>"],
            subscribe=["twin.>", "orbitwin.>", _inboxes("operator")],
        ),
        "observer": Permissions(
            publish=[_MAKE_READER + every_topic, _PULL],
            subscribe=["twin.>", names.notice(_ANY), *_ANNOUNCEMENTS, _inboxes("observer")],
            deny_publish=[_PULL_CASE, _CHANGE_QUEUE],
        ),
        # Flies each case on a server of its own, so it needs nothing of any run on this one.
        "worker": Permissions(
            publish=[
                _PULL_CASE,
                "$JS.ACK.>",
                names.case_order(_ANY, _ANY),
                names.case_result(_ANY),
                names.worker(),
            ],
            subscribe=[*_ANNOUNCEMENTS, _inboxes("worker")],
        ),
    }

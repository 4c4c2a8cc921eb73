"""Subjects and stream names. Data goes under `twin.`, and the runtime's own talk under `orbitwin.`."""

import re
import secrets
import time

from orbitwin.base.errors import InputError
from orbitwin.messages.topic import CHECKPOINT_PREFIX

STREAM_PREFIX = "TWIN_"
QUEUE_PREFIX = "CAMPAIGN_"
QUEUE_CONSUMER = "workers"
PRESENCE_PREFIX = "orbitwin.presence."
RUN_ID_PATTERN = r"[A-Za-z0-9][A-Za-z0-9_-]{0,79}"


def stem(name: str) -> str:
    """Return as much of a name as is safe in a subject and in a path."""
    return re.sub(r"[^A-Za-z0-9]+", "-", name).strip("-")[:40] or "run"


def new_run_id(scenario_name: str) -> str:
    return f"{stem(scenario_name)}-{time.strftime('%Y%m%d-%H%M%S', time.gmtime())}-{secrets.token_hex(3)}"


def check_run_id(run: str) -> str:
    if not re.fullmatch(RUN_ID_PATTERN, run):
        raise InputError(f"{run!r} cannot be a run id: use up to 80 letters, digits, '-' and '_'")
    return run


def stream(run: str) -> str:
    return STREAM_PREFIX + run


def data(run: str, topic_name: str) -> str:
    return f"twin.{run}.{topic_name}"


def checkpoint(run: str, side: str, section: str) -> str:
    return f"orbitwin.checkpoint.{run}.{side}.{section}"


def channel_of(subject: str) -> str:
    """Return the topic or checkpoint name that a subject of a run's stream stands for."""
    if subject.startswith("twin."):
        return subject.split(".", 2)[2]
    return CHECKPOINT_PREFIX + subject.rpartition(".")[2]


def beacon(run: str) -> str:
    return f"orbitwin.run.{run}"


def notice(run: str) -> str:
    return f"orbitwin.notice.{run}"


def assignment(run: str, side: str, section: str) -> str:
    return f"orbitwin.assignment.{run}.{side}.{section}"


def heartbeat(run: str, side: str, section: str) -> str:
    return f"orbitwin.heartbeat.{run}.{side}.{section}"


def offer(side: str, section: str) -> str:
    return f"orbitwin.offer.{side}.{section}"


def reader(run: str, subject: str) -> str:
    return f"orbitwin.reader.{run}.{subject}"


def request(run: str, section: str) -> str:
    return f"orbitwin.request.{run}.{section}"


def feed(run: str, kind: str) -> str:
    return f"orbitwin.feed.{run}.{kind}"


def playback(run: str) -> str:
    return f"orbitwin.playback.{run}"


def queue(campaign: str) -> str:
    return QUEUE_PREFIX + campaign


def queued_case(campaign: str) -> str:
    return f"orbitwin.queue.{campaign}"


def campaign_beacon(campaign: str) -> str:
    return f"orbitwin.campaign.{campaign}"


def case_order(campaign: str, case: int | str) -> str:
    return f"orbitwin.case.{campaign}.{case}"


def case_result(campaign: str) -> str:
    return f"orbitwin.result.{campaign}"


def presence(kind: str, code_prefix: str) -> str:
    return f"{PRESENCE_PREFIX}{kind}.code{code_prefix}"


def any_presence(kind: str = "*") -> str:
    return f"{PRESENCE_PREFIX}{kind}.*"


def worker() -> str:
    return "orbitwin.worker"

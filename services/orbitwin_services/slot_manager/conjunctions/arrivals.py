"""Conjunction messages that are sent to a live run: each waits until it can be screened."""

from collections.abc import Sequence
from dataclasses import replace

from orbitwin.messages.slots import CdmFile
from orbitwin_services.slot_manager.conjunctions.catalogue import Notice
from orbitwin_services.slot_manager.conjunctions.situation import Situation
from orbitwin_services.slot_manager.conjunctions.state import WaitingFile

_FIRST_NUMBER = 10**10  # Beyond those of the scenario's entries.


def receive(now: Situation, files: Sequence[CdmFile]) -> None:
    state = now.state
    for file in files:
        notices, errors = Notice.all_sent(file)
        for error in errors:
            now.tell("conjunction_refused", f"A message is not screened: {error}", "alarm")
        if notices:
            due_ns = min(notice.known_ns for notice in notices)
            first = _FIRST_NUMBER + state.messages_sent
            state.waiting.append(WaitingFile(file=file, due_ns=due_ns, first_number=first))
            state.messages_sent += len(notices)


def take_due(now: Situation) -> list[Notice]:
    """Return, once each, the messages that have come near enough."""
    due: list[Notice] = []
    still = []
    for item in now.state.waiting:
        if item.due_ns >= now.window.end_ns:
            still.append(item)
            continue
        numbered = enumerate(Notice.all_sent(item.file)[0], item.first_number)
        notices = [replace(one, number=number) for number, one in numbered if one.known_ns >= item.due_ns]
        due += [notice for notice in notices if notice.known_ns < now.window.end_ns]
        if later_ns := [notice.known_ns for notice in notices if notice.known_ns >= now.window.end_ns]:
            still.append(item.model_copy(update={"due_ns": min(later_ns)}))
    now.state.waiting = still
    return due

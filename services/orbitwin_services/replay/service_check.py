"""Runs services afresh on a recording's inputs, and compares their outputs with the recorded ones."""

import contextlib
from collections.abc import Generator, Sequence
from pathlib import Path

from orbitwin.base.errors import InputError
from orbitwin.messages.topic import CHECKPOINT_PREFIX
from orbitwin.recording.comparison import Comparison, Tolerance
from orbitwin.recording.reader import Recording
from orbitwin.recording.recomputation import Recomputation
from orbitwin.recording.recomputed import RecomputedWriter
from orbitwin.roles.catalog import role_class, sections_of, services
from orbitwin.roles.wiring import outputs_of
from orbitwin.scenario.overrides import parse_override
from orbitwin_services.replay.ahead import computed_ahead
from orbitwin_services.replay.findings import Findings

OPEN_LOOP = (
    "This is open loop: each role was given its recorded inputs, so its new outputs changed nothing. "
    "After the first different burn the recorded orbit is no longer the one that it would have flown. "
    "To close the loop, use `orbitwin run --fork`."
)


def roles_to_replay(recording: Recording, names: Sequence[str], overrides: Sequence[str]) -> list[str]:
    """Return the recorded roles of the named services, causes first. Roles that take requests are copied."""
    chosen = set(recording.header.roles) if "all" in names else set()
    for name in (name for name in names if name != "all"):
        flown = set(sections_of(name)) & set(recording.header.roles)
        if not flown:
            others = ", ".join(sorted({services().get(role, role) for role in recording.header.roles}))
            raise InputError(f"{name} did not fly in {recording.path}; these did: {others}")
        chosen |= flown
    for key, _ in map(parse_override, overrides):
        section = key.partition(".")[0]
        if section in services() and section not in chosen:
            raise InputError(f"--set {key} would change nothing; add --service {services()[section]}")
    roles = [role for role in recording.header.roles if role in chosen and not role_class(role).request_model]
    if not roles:
        raise InputError("that role only stamps outside requests into windows, so it cannot be recomputed")
    return roles


class ServiceReplay:
    def __init__(
        self, recording: Recording, roles: Sequence[str], overrides: Sequence[str], tolerance: Tolerance
    ) -> None:
        self._recording = recording
        self._roles = roles
        self._overrides = overrides
        self._comparison = Comparison(tolerance)
        self._windows_left = 0
        self._topics = {
            role: [topic.name for topic in outputs_of(role_class(role), role) if recording.has(topic)]
            for role in roles
        }

    def windows(
        self, span: range, folder: Path, keep_all: bool, in_parallel: bool = False
    ) -> Generator[dict[str, bytes]]:
        """Yield the fresh outputs of each window, comparing as it goes.

        They are kept in `folder` from the first difference on, or else all of them.
        """
        recomputations = {role: Recomputation(self._recording, role) for role in self._roles}
        fresh = {
            role: recomputation.outputs(max(span.start, recomputation.joined_at), span.stop, self._overrides)
            for role, recomputation in recomputations.items()
        }
        names = [name for topics in self._topics.values() for name in topics]
        recorded_windows = self._recording.by_window(names, span.start, span.stop)
        with contextlib.ExitStack() as stack:
            kept = stack.enter_context(RecomputedWriter(folder, self._recording, names))
            if in_parallel and len(fresh) > 1:
                fresh = {role: stack.enter_context(computed_ahead(fresh[role], role)) for role in fresh}
            for index, recorded in enumerate(recorded_windows, span.start):
                outputs = dict(recorded)
                for role, recomputation in recomputations.items():
                    if index >= recomputation.joined_at:
                        outputs |= next(fresh[role])
                        outputs.pop(CHECKPOINT_PREFIX + role, None)
                self._comparison.add_window(self._recording.clock.window(index), recorded, outputs)
                if keep_all or self._comparison.counts:
                    kept.add_window(index, outputs)
                self._windows_left = span.stop - 1 - index
                yield outputs

    def findings(self) -> Findings:
        differing = {subject for subject, _ in self._comparison.counts}
        verdicts: dict[str, str] = {}
        for role, topics in self._topics.items():
            if verdicts.get(services()[role]) != "different":
                verdicts[services()[role]] = "different" if differing & set(topics) else "identical"
        notes = ["; ".join(f"{service}: {verdict}" for service, verdict in verdicts.items())]
        notes += [f"Changed: {', '.join(self._overrides)}"] if self._overrides else []
        notes += [self._recording.shortfall] if self._recording.shortfall else []
        if self._windows_left:
            notes.append(f"Stopped early: the last {self._windows_left} windows were not compared.")
        complete = not (self._recording.shortfall or self._windows_left)
        more = {"services": verdicts, "open_loop": True, "complete": complete}
        title = f"Replay of {self._recording.header.run}"
        return Findings(title, ("recorded", "recomputed"), self._comparison, [*notes, OPEN_LOOP], more=more)

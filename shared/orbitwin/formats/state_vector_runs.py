"""Lifts the plain `stateVector` elements out of an OEM in XML, which are nearly all of a long one.

An XML parser calls back for each of a state's eight elements, and one pattern match is five times quicker.
The pattern accepts only what is plainly well formed. Each run of matches leaves one empty element behind, so
the parser still sees the whole structure: it applies its limits, and passes over a run inside a comment.
"""

import re
from array import array
from dataclasses import dataclass, field

from orbitwin.formats.ccsds import POSITION_KEYS, VELOCITY_KEYS

RUN_TAG = "ORBITWIN.RUN"

_SPACE = r"[ \t\n]*+"
_NUMBER = r"[-+]?+\d++(?:\.\d*+)?+(?:[eE][-+]?+\d\d?+)?+"
_FIRST_TAG = re.compile(r"<([A-Za-z][-\w]{0,20}:)?stateVector>", re.ASCII)


@dataclass
class StateRows:
    """Six numbers for each label, in km and km/s."""

    labels: list[str] = field(default_factory=list)
    lines: list[int] = field(default_factory=list)
    states_km: "array[float]" = field(default_factory=lambda: array("d"))

    def extend(self, other: "StateRows") -> None:
        self.labels += other.labels
        self.lines += other.lines
        self.states_km += other.states_km


def _pattern(prefix: str) -> re.Pattern[str]:
    def leaf(key: str, unit: str, value: str) -> str:
        attribute = f"""(?: units=(?:"{re.escape(unit)}"|'{re.escape(unit)}'))?+""" if unit else ""
        return f"<{prefix}{key}{attribute}>{value}</{prefix}{key}>{_SPACE}"

    state = leaf("EPOCH", "", r"([-\d:.TZ]++)")
    state += "".join(leaf(key, "km", f"({_NUMBER})") for key in POSITION_KEYS)
    state += "".join(leaf(key, "km/s", f"({_NUMBER})") for key in VELOCITY_KEYS)
    unused = "".join(leaf(f"{key}_DDOT", "km/s**2", _NUMBER) for key in POSITION_KEYS)
    return re.compile(
        f"<{prefix}stateVector>{_SPACE}{state}(?:{unused})?+</{prefix}stateVector>{_SPACE}", re.ASCII
    )


def lift_runs(text: str) -> tuple[str, dict[str, StateRows]]:
    """Return the text that is left, on the same lines, and each run under the NUMBER of its element."""
    first = _FIRST_TAG.search(text)
    if first is None:
        return text, {}
    runs: dict[str, StateRows] = {}
    left = []
    rows = StateRows()
    line, counted_to, run_start, run_end = 1, 0, 0, 0
    for found in _pattern(first[1] or "").finditer(text):
        start, end = found.span()
        if start != run_end or not runs:
            number = str(len(runs))
            rows = runs[number] = StateRows()
            left += ["\n" * text.count("\n", run_start, run_end), text[run_end:start]]
            left.append(f'<{RUN_TAG} number="{number}"/>')
            run_start = start
        epoch_at = found.start(1)
        line += text.count("\n", counted_to, epoch_at)
        counted_to, run_end = epoch_at, end
        label, *numbers = found.groups()
        rows.labels.append(label)
        rows.lines.append(line)
        rows.states_km.extend(map(float, numbers))
    return "".join([*left, "\n" * text.count("\n", run_start, run_end), text[run_end:]]), runs

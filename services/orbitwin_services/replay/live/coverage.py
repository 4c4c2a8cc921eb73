"""The spans of one stream in which no more samples are expected.

A message vouches for the time from its first row to its last, gaps included. Two messages join where one
begins about a step after the other ends.
"""

from typing import NamedTuple

import numpy as np

from orbitwin.astro.time import SECOND_NS
from orbitwin.base.arrays import Ints
from orbitwin.base.records import State

WITNESSES = 5
"""Fewer rows than this, beyond a gap, may be wrong time tags: they move no clock."""
STEP_ROWS = 16
_GAP_STEPS = 10
_MOST_SPANS = 1000


class Span(NamedTuple):
    from_ns: int
    last_ns: int
    """Its last sample."""
    until_ns: int


def vouched(time_ns: Ints) -> tuple[int, int]:
    """Return the first and the last of rising instants, without a few that lie far from the rest."""
    steps_ns = np.diff(time_ns)
    if len(time_ns) <= WITNESSES:
        return int(time_ns[0]), int(time_ns[-1])
    gaps = np.flatnonzero(steps_ns > _GAP_STEPS * np.median(steps_ns))
    first = int(gaps[gaps < WITNESSES - 1].max(initial=-1)) + 1
    last = int(gaps[gaps > max(len(steps_ns) - WITNESSES, first)].min(initial=len(steps_ns)))
    return int(time_ns[first]), int(time_ns[last])


class Coverage(State):
    spans: list[Span] = []
    step_ns: int = 0
    regular: bool = False
    """Whether the instant of the next sample can be foreseen."""

    def learn_step(self, time_ns: Ints) -> None:
        if len(time_ns) >= WITNESSES:
            steps_ns = np.diff(time_ns[-STEP_ROWS:])
            self.step_ns, self.regular = int(np.median(steps_ns)), bool((steps_ns == steps_ns[0]).all())

    def add(self, span: Span) -> None:
        joined: list[Span] = []
        for one in sorted([*self.spans, span]):
            if joined and one.from_ns <= self._joins_until_ns(joined[-1]):
                old = joined.pop()
                one = Span(old.from_ns, max(old.last_ns, one.last_ns), max(old.until_ns, one.until_ns))
            joined.append(one)
        self.spans = joined[-_MOST_SPANS:]

    def _joins_until_ns(self, span: Span) -> int:
        return max(span.until_ns, span.last_ns + self.step_ns * 3 // 2)

    def whole_until_ns(self, from_ns: int) -> int:
        """Return the end of the time from `from_ns` on in which no sample is missing."""
        foreseen_ns = self.step_ns if self.regular else 0
        begun = [span for span in self.spans if span.from_ns - max(self.step_ns, SECOND_NS) < from_ns]
        return max([from_ns, *(max(span.until_ns, span.last_ns + foreseen_ns) for span in begun)])

    def forget_before(self, time_ns: int) -> None:
        self.spans = [span for span in self.spans if self._joins_until_ns(span) >= time_ns]

"""What a service adds to a run's summary and report."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field

from orbitwin.base.result import Table
from orbitwin.runtime.report.plots import Plot


@dataclass(frozen=True)
class Section:
    """An `orbitwin.reports` entry point is a function from a `Recording` to one of these."""

    title: str
    figures: Mapping[str, object] = field(default_factory=dict)
    """Goes into summary.json under the entry point's name."""
    headline: Sequence[Table] = ()
    """Printed in the terminal, and first in the report."""
    parts: Iterable[str | Table | Plot] = ()
    """Paragraphs of plain text, tables and plots, for the report alone. A generator runs only for one."""
    findings: Mapping[str, object] = field(default_factory=dict)
    """Goes at the top of summary.json itself. A section that has any comes before the others."""


def verdict(met: bool) -> str:
    """Return the word for a requirement's outcome, which the report colours."""
    return "met" if met else "MISSED"

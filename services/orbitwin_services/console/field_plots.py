"""A chosen field as the page draws it, beside or minus that of a second run."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from orbitwin_services.console.fields import Field, FieldStore
from orbitwin_services.console.samples import Rows, drawn, paired

Json = dict[str, Any]

BUCKETS = 400
_THINNED = "Memory holds only its peaks here."
_SEARCHED_BACK = 1000


@dataclass(frozen=True)
class Span:
    """In seconds from the start of the first run."""

    from_s: float
    to_s: float
    cursor_s: float


@dataclass(frozen=True)
class Side:
    """One run's rows of a field, on the first run's time axis."""

    field: Field
    components: list[int]
    rows: Rows
    is_thinned: bool

    @classmethod
    def of(cls, store: FieldStore, key: str, span: Span, later_s: float = 0.0) -> "Side | None":
        """`later_s` is how long after the first run this one starts."""
        if (found := store.find(key)) is None:
            return None
        rows, is_thinned = store.around(found[0], span.from_s - later_s, span.to_s - later_s)
        if later_s:
            is_instant = found[0].name.endswith("_ns")
            rows = Rows(rows.time_s + later_s, rows.values + later_s if is_instant else rows.values)
        return cls(*found, rows, is_thinned)


def field_plot(key: str, span: Span, first: Side | None, second: Side | None, difference: bool) -> Json:
    sides = [side for side in (first, second) if side]
    if not sides:
        return {"key": key, "about": "", "note": "This run has no such field, or none so far.", "lines": []}
    notes = [_THINNED] if any(side.is_thinned for side in sides) else []
    texts = list(dict.fromkeys(text for side in sides for text in side.field.texts))
    if difference and first and second and not texts and first.field.components == second.field.components:
        side, apart_s = _difference(first, second, span)
        lines = _lines(side, span, "difference", [])
        notes.append(
            "Second minus first" + (f", of samples up to {apart_s:.2g} s apart." if apart_s else ".")
        )
    else:
        named = (("first", first), ("second", second))
        lines = [line for run, side in named if side for line in _lines(side, span, run, texts)]
    if not any(line["time_s"] for line in lines):
        notes.append("No sample in this span.")
    if difference and len(sides) == 1:
        notes.append("Only one run has it, so this is no difference.")
    return {
        "key": key,
        "about": sides[0].field.about,
        "note": " ".join(notes),
        "texts": texts,
        "lines": lines,
    }


def _difference(first: Side, second: Side, span: Span) -> tuple[Side, float]:
    """Return also how far apart in time two paired samples are, at most."""
    is_thinned = first.is_thinned or second.is_thinned
    ours, theirs = (side.rows.between(span.from_s, span.to_s) for side in (first, second))
    ours, theirs = paired(ours, theirs, exactly=is_thinned)
    with np.errstate(invalid="ignore", over="ignore"):
        values = theirs.values - ours.values
    apart_s = float(np.abs(theirs.time_s - ours.time_s).max(initial=0))
    return Side(first.field, first.components, Rows(ours.time_s, values), is_thinned), apart_s


def _lines(side: Side, span: Span, run: str, texts: list[str]) -> list[Json]:
    """`cursor` is the last sample up to the cursor, whether or not it is drawn."""
    renumbered = np.array([texts.index(text) for text in side.field.texts], dtype=float)
    shown, stop = (
        side.rows.between(span.from_s, span.to_s),
        side.rows.time_s.searchsorted(span.cursor_s, "right"),
    )
    before = side.rows.take(slice(max(stop - _SEARCHED_BACK, 0), stop))
    lines = []
    for place in side.components:
        time_s, values = drawn(shown, place, BUCKETS)
        last = np.flatnonzero(np.isfinite(before.values[:, place]))[-1:]
        at_cursor = before.values[last, place]
        if side.field.texts:
            values, at_cursor = (
                renumbered.take(part.astype(int), mode="clip") for part in (values, at_cursor)
            )
        lines.append(
            {
                "name": side.field.components[place],
                "run": run,
                "time_s": time_s.round(3).tolist(),
                "values": values.tolist(),
                "cursor": [*before.time_s[last].tolist(), *at_cursor.tolist()] or None,
            }
        )
    return lines

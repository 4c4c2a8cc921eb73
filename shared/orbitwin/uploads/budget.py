"""Splits a run's on-board orbit error into its causes, reading the recording a few hours at a time.

total          = on board - truth
representation = on board - the prediction that the upload was made from
determination  = that prediction - truth, at the prediction's first instant
prediction     = total - representation - determination
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from orbitwin.astro.orbits.ephemeris import Ephemeris, concatenate
from orbitwin.astro.time import HOUR_NS, SECOND_NS
from orbitwin.base.arrays import Floats, Ints
from orbitwin.messages.subjects import PREDICTION, TRUE_ORBIT
from orbitwin.messages.topic import Topic
from orbitwin.messages.uploads import FitQuality, OnboardOrbit, UploadFit
from orbitwin.recording.reader import Recording
from orbitwin.uploads.quality import Spread, along_cross_radial, attitude_errors_deg, state_errors

STABILITY_SPAN_S = 5.0
_BATCH_NS = 12 * HOUR_NS
_BATCH_ROWS = 20_000
_PLOTTED_ROWS = 3000


@dataclass
class ErrorTally:
    """Errors over some part of a run. Stale rows count in the totals alone."""

    total_m: Spread = field(default_factory=Spread)
    total_m_s: Spread = field(default_factory=Spread)
    representation_m: Spread = field(default_factory=Spread)
    representation_m_s: Spread = field(default_factory=Spread)
    determination_m: Spread = field(default_factory=Spread)
    prediction_m: Spread = field(default_factory=Spread)
    ground_m: Spread = field(default_factory=Spread)
    """Determination and prediction together."""
    total_deg: Spread = field(default_factory=Spread)
    representation_deg: Spread = field(default_factory=Spread)
    stability_deg: Spread = field(default_factory=Spread)
    """The change of the total attitude error in `STABILITY_SPAN_S`."""

    def add(self, errors: dict[str, Floats]) -> None:
        for name, rows in errors.items():
            getattr(self, name).add(rows)


class ErrorTrace(NamedTuple):
    """Thinned errors for plots. What is unknown is NaN."""

    time_ns: Ints
    total_m: Floats
    representation_m: Floats
    total_deg: Floats


@dataclass
class Use:
    """What became of one upload that the ground sent."""

    fit: FitQuality
    in_force_ns: int | None = None
    until_ns: int | None = None
    tally: ErrorTally = field(default_factory=ErrorTally)

    @property
    def stale_h(self) -> float:
        return max((self.until_ns or self.fit.end_ns) - self.fit.end_ns, 0) / HOUR_NS


class Budget:
    def __init__(
        self, recording: Recording, output: Topic[OnboardOrbit], quality: Topic[UploadFit], *, attitude: bool
    ) -> None:
        self.uses = [Use(fit) for fit in recording.read(quality).fits]
        self.overall = ErrorTally()
        self.by_scheme: dict[str, ErrorTally] = {}
        self._recording = recording
        self._attitude = attitude
        self._traces: list[ErrorTrace] = []
        self._plot_step_ns = max(recording.windows * recording.clock.window_ns // _PLOTTED_ROWS, 1)
        self._origin: tuple[int, Ephemeris, Floats] | None = None
        by_checksum = {use.fit.checksum: use for use in self.uses}
        by_number: dict[int, Use | None] = {}
        for batch in _batches(recording, output):
            by_number |= {switch.upload: by_checksum.get(switch.checksum) for switch in batch.switches}
            truth = self._truth(int(batch.time_ns[0]), int(batch.time_ns[-1]))
            for number in np.unique(batch.upload).tolist():
                self._add(batch.select(batch.upload == number), truth, by_number.get(number))

    @property
    def trace(self) -> ErrorTrace | None:
        return ErrorTrace(*map(np.concatenate, zip(*self._traces, strict=True))) if self._traces else None

    def prediction_of(self, fit: FitQuality) -> Ephemeris:
        ((_, prediction),) = self._recording.messages(
            PREDICTION, fit.prediction_window, fit.prediction_window + 1
        )
        return prediction.ephemeris()

    def _truth(self, start_ns: int, end_ns: int) -> Ephemeris | None:
        clock = self._recording.clock
        windows = max(clock.index_at(start_ns - 1), 0), clock.index_at(end_ns) + 1
        parts = [
            orbit.ephemeris() for _, orbit in self._recording.messages(TRUE_ORBIT, *windows) if orbit.rows
        ]
        return concatenate(parts) if parts else None

    def _origin_of(self, fit: FitQuality) -> tuple[Ephemeris, Floats]:
        """Return the upload's prediction, and its error at its first instant."""
        if self._origin is None or self._origin[0] != fit.prediction_window:
            prediction = self.prediction_of(fit)
            first = prediction.take(slice(0, 1))
            truth = self._truth(first.start_ns, first.start_ns)
            error_m = np.full((1, 3), np.nan)
            if truth is not None and truth.covers(first.time_ns).all():
                error_m, _ = state_errors(first, truth.at(first.time_ns))
            self._origin = fit.prediction_window, prediction, error_m
        return self._origin[1:]

    def _add(self, rows: OnboardOrbit, truth: Ephemeris | None, use: Use | None) -> None:
        if use is not None:
            use.in_force_ns = int(rows.time_ns[0]) if use.in_force_ns is None else use.in_force_ns
            use.until_ns = min(int(rows.time_ns[-1]), self._recording.clock.end_ns)
        if truth is None:
            return
        # Of two rows at one instant the second holds.
        rows = rows.select(truth.covers(rows.time_ns) & np.append(np.diff(rows.time_ns) > 0, True))
        if not rows.rows:
            return
        onboard, true = rows.ephemeris(), truth.at(rows.time_ns)
        errors = dict(zip(("total_m", "total_m_s"), state_errors(onboard, true), strict=True))
        if self._attitude:
            errors["total_deg"] = attitude_errors_deg(onboard, true)
            errors["stability_deg"] = _changes(errors["total_deg"], onboard)
        fresh = slice(0, int(np.count_nonzero(~rows.stale)) if use else 0)
        if use is not None and fresh.stop:
            errors |= self._split(onboard.take(fresh), true.take(fresh), use.fit)
        self.overall.add(errors)
        if use is not None:
            use.tally.add(errors)
            self.by_scheme.setdefault(use.fit.scheme, ErrorTally()).add(errors)
        self._keep_for_plots(rows.time_ns, errors)

    def _split(self, onboard: Ephemeris, true: Ephemeris, fit: FitQuality) -> dict[str, Floats]:
        prediction, determination_m = self._origin_of(fit)
        predicted = prediction.at(onboard.time_ns)
        position_m, velocity_m_s = state_errors(onboard, predicted)
        (drift_m,) = along_cross_radial(true, predicted.position_m - true.position_m)
        errors = {
            "representation_m": position_m,
            "representation_m_s": velocity_m_s,
            "determination_m": np.broadcast_to(determination_m, drift_m.shape),
            "prediction_m": drift_m - determination_m,
            "ground_m": drift_m,
        }
        if self._attitude:
            errors["representation_deg"] = attitude_errors_deg(onboard, predicted)
        return errors

    def _keep_for_plots(self, time_ns: Ints, errors: dict[str, Floats]) -> None:
        kept = np.flatnonzero(np.diff(time_ns // self._plot_step_ns)) + 1
        columns = []
        for name in ErrorTrace._fields[1:]:
            known = errors.get(name, np.empty((0, 3)))
            columns.append(
                np.pad(known, ((0, len(time_ns) - len(known)), (0, 0)), constant_values=np.nan)[kept]
            )
        if len(kept):
            self._traces.append(ErrorTrace(time_ns[kept], *columns))


def _batches(recording: Recording, output: Topic[OnboardOrbit]) -> Iterator[OnboardOrbit]:
    held: list[OnboardOrbit] = []
    rows = 0
    for _, message in recording.messages(output):
        if message.rows:
            held.append(message)
            rows += message.rows
            if rows >= _BATCH_ROWS or message.time_ns[-1] - held[0].time_ns[0] >= _BATCH_NS:
                yield OnboardOrbit.join(held)
                held, rows = [], 0
    if held:
        yield OnboardOrbit.join(held)


def _changes(angles_deg: Floats, orbit: Ephemeris) -> Floats:
    """Return each change over `STABILITY_SPAN_S`, scaled down from the row's step where that is longer."""
    later = np.searchsorted(orbit.time_ns, orbit.time_ns + round(STABILITY_SPAN_S * SECOND_NS))
    earlier = np.flatnonzero(later < len(orbit))
    piece = np.searchsorted(orbit.breaks_ns, orbit.time_ns, side="right")
    earlier = earlier[piece[earlier] == piece[later[earlier]]]
    apart_s = (orbit.time_ns[later[earlier]] - orbit.time_ns[earlier]) / SECOND_NS
    return np.asarray(
        (angles_deg[later[earlier]] - angles_deg[earlier]) * (STABILITY_SPAN_S / apart_s)[:, None]
    )

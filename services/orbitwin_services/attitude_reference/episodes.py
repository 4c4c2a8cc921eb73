"""Parts of a run that are scored by themselves: each burn with its recovery, and each experiment."""

import math
from dataclasses import dataclass, field

import numpy as np

from orbitwin.astro.time import SECOND_NS
from orbitwin.base.arrays import Bools, Floats, Ints
from orbitwin.messages.attitude import ExperimentSpan, ThrustPointing, Vibration
from orbitwin.messages.truth import TrueFiring, TrueFirings
from orbitwin_services.attitude_reference.settings import AttitudeReferenceSettings
from orbitwin_services.attitude_reference.statistics import Stability, Tally


@dataclass
class BurnScore:
    firing: TrueFiring
    scored_until_ns: int
    dv_error_rtn_m_s: Floats = field(default_factory=lambda: np.zeros(3))
    resumed_ns: int | None = None
    """From when the limits held for long enough."""
    within_since_ns: int | None = None
    watched_until_ns: int | None = None
    met_eclipse: bool = False
    largest_error_deg: float | None = None
    """After the slew back, and outside any later burn."""

    @property
    def slew_ns(self) -> int:
        return round(self.firing.outcome.slew_s * SECOND_NS)

    @property
    def thrust_error_deg(self) -> float | None:
        """The angle by which the body's pointing turned the delta-v."""
        aimed = np.array(self.firing.outcome.dv_rtn_m_s)
        across = float(np.linalg.norm(np.cross(aimed, self.dv_error_rtn_m_s)))
        along = float(aimed @ (aimed + self.dv_error_rtn_m_s))
        return math.degrees(math.atan2(across, along)) if aimed.any() else None

    def after_cut_off_s(self, time_ns: int | None) -> float | None:
        return None if time_ns is None else round((time_ns - self.firing.end_ns) / SECOND_NS, 1)

    def watch(
        self, time_ns: Ints, error_deg: Floats, within: Bools, in_transition: Bools, hold_ns: int
    ) -> None:
        rows = (time_ns >= self.firing.end_ns + self.slew_ns) & (time_ns < self.scored_until_ns)
        rows &= ~np.isnan(error_deg[:, 0])
        if self.resumed_ns is not None or not rows.any():
            return
        time_ns, within = time_ns[rows], within[rows]
        began = within & ~np.concatenate([[self.within_since_ns is not None], within[:-1]])
        carried_ns = time_ns[0] if self.within_since_ns is None else self.within_since_ns
        since_ns = np.maximum.accumulate(np.where(began, time_ns, carried_ns))
        held = np.flatnonzero(within & (time_ns - since_ns >= hold_ns))
        if len(held):
            self.resumed_ns = int(since_ns[held[0]])
        self.within_since_ns = int(since_ns[-1]) if within[-1] else None
        self.watched_until_ns = int(time_ns[-1])
        waiting = time_ns < (self.scored_until_ns if self.resumed_ns is None else self.resumed_ns)
        self.met_eclipse |= bool(in_transition[rows][waiting].any())
        self.largest_error_deg = max(self.largest_error_deg or 0.0, float(np.abs(error_deg[rows]).max()))


class BurnScores:
    """The burns that the body flew. Recovery is judged only if the scenario has a stability limit."""

    def __init__(self, settings: AttitudeReferenceSettings) -> None:
        self._settings = settings
        self._firings: dict[int, TrueFiring] = {}
        self._stability = Stability()
        self.by_id: dict[int, BurnScore] = {}

    def learn(self, firings: TrueFirings, pointing: ThrustPointing) -> None:
        self._firings |= {firing.outcome.id: firing for firing in firings.firings}
        for pointed in pointing.burns:
            score = BurnScore(self._firings[pointed.id], pointed.scored_until_ns)
            self.by_id.setdefault(pointed.id, score).dv_error_rtn_m_s += pointed.dv_error_rtn_m_s

    def under_way(self, first_ns: int, last_ns: int) -> bool:
        return any(
            one.firing.start_ns <= last_ns and first_ns < one.scored_until_ns for one in self.by_id.values()
        )

    def slewing(self, time_ns: Ints) -> Bools:
        inside = np.zeros(len(time_ns), dtype=bool)
        for firing in self._firings.values():
            slew_ns = round(firing.outcome.slew_s * SECOND_NS)
            inside |= (time_ns >= firing.start_ns - slew_ns) & (time_ns < firing.end_ns + slew_ns)
        return inside

    def add(self, time_ns: Ints, error_deg: Floats, in_transition: Bools) -> None:
        settings = self._settings
        within = self._stability.of(error_deg).max(axis=1) <= (settings.stability_limit_deg or -1.0)
        within &= np.abs(error_deg).max(axis=1) <= (settings.pointing_limit_deg or np.inf)
        busy = self.slewing(time_ns)
        within &= ~busy
        error_deg = np.where(busy[:, None] & ~np.isnan(error_deg), 0.0, error_deg)
        for score in self.by_id.values():
            score.watch(time_ns, error_deg, within, in_transition, round(settings.imaging_hold_s * SECOND_NS))


class ExperimentScore:
    """Quiet stability and the paddle's vibration, once the ringing from before has had time to fade."""

    FADING_S = 120.0

    def __init__(self, span: ExperimentSpan) -> None:
        self.span = span
        self.stability = Tally()
        self._squares_m2_s4 = np.zeros(3)
        self._samples = 0

    def add(self, quiet_ns: Ints, stability_deg: Floats, vibration: Vibration) -> None:
        rows = (quiet_ns >= self.span.start_ns + round(self.FADING_S * SECOND_NS)) & (
            quiet_ns < self.span.end_ns
        )
        rows &= ~np.isnan(stability_deg[:, 0])
        if rows.any():
            self.stability.add(stability_deg[rows])
            felt_m_s2 = vibration.on_paddle_m_s2[np.isin(vibration.time_ns, quiet_ns[rows])]
            if len(felt_m_s2):
                self._squares_m2_s4 += len(felt_m_s2) * felt_m_s2.var(axis=0)
                self._samples += len(felt_m_s2)

    @property
    def paddle_rms_m_s2(self) -> list[float] | None:
        return np.sqrt(self._squares_m2_s4 / self._samples).tolist() if self._samples else None

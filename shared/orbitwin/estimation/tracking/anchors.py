"""Earlier estimates from which a review can start."""

from dataclasses import dataclass, field

from orbitwin.estimation.model.state import OrbitEstimate
from orbitwin.estimation.tracking.arc import Arc, Tracking
from orbitwin.estimation.tracking.review import LOOK_BACK, observed, revolution_ns

_SPACING = 0.5
_OLDEST = 30  # Both in revolutions.


@dataclass
class Anchors:
    """Nothing before the first is reviewed again."""

    estimates: list[OrbitEstimate] = field(default_factory=list)
    floor_ns: int = 0

    def collect(self, arc: Arc) -> None:
        spacing_ns = round(_SPACING * revolution_ns(arc.end))
        while True:
            from_ns = self.estimates[-1].time_ns + spacing_ns if self.estimates else self.floor_ns
            if from_ns > arc.end.time_ns or (estimate := arc.calm_estimate(from_ns)) is None:
                return
            self.estimates.append(estimate)

    def drop(self, until_ns: int) -> None:
        self.estimates, self.floor_ns = [], until_ns + 1

    def before(self, tracking: Tracking, time_ns: int) -> OrbitEstimate | None:
        """Return one well before this instant, or failing that the first, if it is before it at all."""
        if not self.estimates or self.estimates[0].time_ns > time_ns:
            return None
        clear_ns = observed(tracking, self.estimates[0], time_ns, -LOOK_BACK) or 0
        return next((one for one in reversed(self.estimates) if one.time_ns <= clear_ns), self.estimates[0])

    def needed(self, tracking: Tracking, track: OrbitEstimate, time_ns: int) -> list[OrbitEstimate]:
        """Return those that a review of this instant, or of a later one, may want."""
        first = self.before(tracking, time_ns)
        oldest_ns = max(first.time_ns if first else 0, track.time_ns - _OLDEST * revolution_ns(track))
        return [one for one in self.estimates if one.time_ns >= oldest_ns]

"""Which ticks are flown, when the loop does not run all the time."""

from collections.abc import Iterable

import numpy as np

from orbitwin.astro.forces.bodies import sunlit_fraction
from orbitwin.astro.orbits.ephemeris import Ephemeris
from orbitwin.astro.time import SECOND_NS
from orbitwin.base.arrays import Bools, Floats, Ints
from orbitwin.base.records import State
from orbitwin.messages.clock import Clock, Window
from orbitwin_services.plant_sim.attitude.settings import Spans

_SEARCH_STEP_S = 10.0
_PENUMBRA_S = 20.0  # The search finds its middle, up to a step late.


class EclipseWatch(State):
    """Looks for the shadow's edges far enough ahead for the loop to settle before them."""

    searched_ns: int | None = None
    in_shadow: bool = False
    eclipses: int = 0
    spans_ns: list[tuple[int, int]] = []

    def look_ahead(self, settings: Spans, clock: Clock, window: Window, orbit: Ephemeris) -> None:
        self.spans_ns = [span for span in self.spans_ns if span[1] > window.start_ns]
        until_ns = window.end_ns + round((settings.lead_s + _PENUMBRA_S) * SECOND_NS)
        from_ns = max(self.searched_ns or window.start_ns, window.start_ns)
        time_ns = clock.ticks(Window(window.index, from_ns, until_ns), _SEARCH_STEP_S)
        if not settings.eclipse_every or not len(time_ns):
            return
        shadow = sunlit_fraction(time_ns, _positions_m(orbit, time_ns)) < 0.5
        before = shadow[0] if self.searched_ns is None else self.in_shadow
        for row in np.flatnonzero(np.diff(shadow, prepend=before)):
            self.eclipses += bool(shadow[row])
            if (self.eclipses - 1) % settings.eclipse_every == 0:
                edge_ns = int(time_ns[row])
                first_ns = edge_ns - round(_PENUMBRA_S * SECOND_NS)
                self.spans_ns.append((first_ns, edge_ns + round(settings.after_edge_s * SECOND_NS)))
        self.searched_ns, self.in_shadow = until_ns, bool(shadow[-1])


def _positions_m(orbit: Ephemeris, time_ns: Ints) -> Floats:
    """Past the orbit's end, go on round at the same rate: that times an edge to a few seconds."""
    known = orbit.at(np.minimum(time_ns, orbit.end_ns))
    position_m, velocity_m_s = known.position_m, known.velocities_m_s
    rate_rad_s = np.linalg.norm(velocity_m_s, axis=1) / np.linalg.norm(position_m, axis=1)
    angle_rad = (rate_rad_s * (time_ns - known.time_ns) / SECOND_NS)[:, None]
    return np.asarray(np.cos(angle_rad) * position_m + np.sin(angle_rad) * velocity_m_s / rate_rad_s[:, None])


def flown(settings: Spans, spans_ns: Iterable[tuple[int, int]], time_ns: Ints) -> Bools:
    """Tell which instants are in one of the spans or lead into one."""
    wanted = np.zeros(len(time_ns), dtype=bool)
    for start_ns, end_ns in spans_ns:
        wanted |= (time_ns >= start_ns - round(settings.lead_s * SECOND_NS)) & (time_ns < end_ns)
    return wanted

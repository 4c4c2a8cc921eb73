"""The on-board role: GPS fixes or pseudoranges in, the elements of each revolution out."""

import numpy as np

from orbitwin.astro.forces.gravity import gravity_field
from orbitwin.astro.gnss.products import Products
from orbitwin.astro.time import DAY_NS, HOUR_NS
from orbitwin.base.errors import InputError
from orbitwin.base.records import State
from orbitwin.estimation.gnss.point_fixes import point_fixes
from orbitwin.estimation.gnss.signals import signals_of
from orbitwin.estimation.measurements.fixes import InertialFixes
from orbitwin.messages.clock import Window
from orbitwin.messages.sensors import GpsFixes
from orbitwin.messages.subjects import GNSS, GNSS_EPHEMERIDES, GPS, REVOLUTIONS, THRUST
from orbitwin.messages.tube import Revolutions
from orbitwin.roles.role import Context, Inputs, Outputs, Role
from orbitwin_services.gps_nav.navigator import NavigationEvent, Navigator, NavigatorState
from orbitwin_services.gps_nav.settings import GpsNavSettings

_SILENCE_NS = HOUR_NS
_TAG_REACH_NS = HOUR_NS  # A time tag further from its window is not believed.
_MANY_REJECTED = 0.1


class GpsNavState(State):
    navigator: NavigatorState = NavigatorState()
    last_fix_ns: int | None = None
    silent: bool = False
    lost: bool = False
    rejecting: bool = False
    tally_start_ns: int | None = None
    tally_used: int = 0
    tally_rejected: int = 0


class GpsNav(Role[GpsNavSettings, GpsNavState]):
    side = "onboard"
    reads = {GPS: 0, GNSS: 0, GNSS_EPHEMERIDES: 0, THRUST: 1}
    needs_one_of = (GPS, GNSS)
    writes = (REVOLUTIONS,)

    def __init__(self, settings: GpsNavSettings, context: Context) -> None:
        super().__init__(settings, context)
        if settings.degree > (field := gravity_field()).max_degree:
            raise InputError(
                f"gps_nav.degree: {field.name} ends at degree {field.max_degree}. Use at most that"
            )

    def step(self, window: Window, inputs: Inputs) -> Outputs:
        outputs = Outputs()
        state = self.state
        raw = GNSS.name in self.context.wired
        fixes = _solved(inputs) if raw else self._in_gcrf(window, inputs[GPS])
        self._watch_silence(window, fixes, outputs)
        navigator = Navigator(self.settings, state.navigator)
        navigator.expect(inputs[THRUST].burns, window.start_ns)
        navigator.add(fixes)
        measured = []
        for result in navigator.results():
            if isinstance(result, NavigationEvent):
                if not (state.lost and result.kind == "no_orbit"):
                    outputs.event(*result, "warning")
                state.lost |= result.kind == "no_orbit"
            else:
                state.lost = False
                self._watch_rejections(result, outputs)
                measured.append(result)
        if measured:
            outputs[REVOLUTIONS] = measured[0] if len(measured) == 1 else Revolutions.join(measured)
        return outputs

    def _in_gcrf(self, window: Window, gps: GpsFixes) -> InertialFixes:
        believed = (gps.time_ns > window.start_ns - _TAG_REACH_NS) & (
            gps.time_ns < window.end_ns + _TAG_REACH_NS
        )
        if not believed.all():
            self.state.navigator.discarded += int((~believed).sum())
            gps = gps.select(believed)
        return InertialFixes.from_itrf(gps.time_ns, gps.position_itrf_m, gps.velocity_itrf_m_s)

    def _watch_silence(self, window: Window, fixes: InertialFixes, outputs: Outputs) -> None:
        state = self.state
        before_ns = window.start_ns if state.last_fix_ns is None else state.last_fix_ns
        heard_ns = np.concatenate([[before_ns], np.sort(fixes.time_ns)])
        long_waits = np.flatnonzero(np.append(heard_ns[1:], window.end_ns) - heard_ns > _SILENCE_NS).tolist()
        for row in long_waits:
            if row or not state.silent:
                outputs.event(heard_ns[row] + _SILENCE_NS, "no_fixes", "No GPS fix for an hour", "warning")
        state.silent = len(heard_ns) - 1 in long_waits
        state.last_fix_ns = int(heard_ns[-1])

    def _watch_rejections(self, revolutions: Revolutions, outputs: Outputs) -> None:
        """Warn at once when many fixes are rejected. The odd outlier goes into a weekly count."""
        state = self.state
        columns = revolutions.node_time_ns, revolutions.fixes_used, revolutions.fixes_rejected
        for node_ns, used, rejected in zip(*(column.tolist() for column in columns), strict=True):
            many = rejected > _MANY_REJECTED * (used + rejected)
            if many and not state.rejecting:
                text = f"{rejected} of a revolution's {used + rejected} fixes were rejected"
                outputs.event(node_ns, "fixes_rejected", text, "warning")
            state.rejecting = many
            state.tally_used += used
            state.tally_rejected += rejected
            if state.tally_start_ns is None:
                state.tally_start_ns = node_ns
            if node_ns - state.tally_start_ns >= 7 * DAY_NS:
                if state.tally_rejected:
                    total = state.tally_used + state.tally_rejected
                    text = f"{state.tally_rejected:,} of {total:,} fixes were rejected in the past week"
                    outputs.event(node_ns, "fixes_rejected", text)
                state.tally_start_ns, state.tally_used, state.tally_rejected = node_ns, 0, 0


def _solved(inputs: Inputs) -> InertialFixes:
    """On board, metres are enough: each epoch's codes give a fix, and the phase is not used."""
    products = Products(broadcast=inputs[GNSS_EPHEMERIDES].broadcast())
    return point_fixes(signals_of(inputs[GNSS].observations(), products)[0])

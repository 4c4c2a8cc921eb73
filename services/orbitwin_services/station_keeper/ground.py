"""The ground role: estimates in, station-keeping burns up."""

import math

import numpy as np

from orbitwin.astro.constants import EARTH_MU_M3_S2, EARTH_RATE_RAD_S
from orbitwin.astro.forces.model import Forces
from orbitwin.astro.orbits.ephemeris import Ephemeris
from orbitwin.astro.propagation.propagator import OrbitState, advance
from orbitwin.astro.time import DAY_NS, HOUR_NS, SECOND_NS, format_minute
from orbitwin.base.arrays import Bools, Floats
from orbitwin.base.errors import InputError
from orbitwin.base.records import FloatArray, Record, State
from orbitwin.estimation.model.dynamics import finite_burn
from orbitwin.messages.burns import Burn, Burns
from orbitwin.messages.clock import Window
from orbitwin.messages.estimation import Estimates
from orbitwin.messages.subjects import ESTIMATES, GROUND_BURNS
from orbitwin.roles.role import Context, Inputs, Outputs, Role
from orbitwin_services.station_keeper import law
from orbitwin_services.station_keeper.settings import StationKeeperGroundSettings

_DEGREE = 8
_LOOK_EVERY_S = 6 * 3600
_LARGEST_SIGMA_M = 200.0
_LARGEST_SIGMA_M_S = 0.01
_SETTLING_NS = DAY_NS // 2  # After a burn, the tracking needs this long to measure it.
_WARNING_DAYS = 3
_LONGEST_BURN_RAD = 0.5
_RING_M = 300e3
_LEAST_TELLING_M_S = 0.1
_LARGEST_STRAY = 0.1  # More is another burn, and no misalignment.
_TILTS_AVERAGED = 12
_LONG_AGO_NS = -(2**62)


class Tilt(Record):
    """A north-south burn, and the estimate on which it was planned."""

    burn: Burn
    time_ns: int
    position_gcrf_m: FloatArray
    velocity_gcrf_m_s: FloatArray


class StationKeeperGroundState(State):
    burns: list[Burn] = []
    """Those to come, and those just flown."""
    last_id: int = 0
    east_west_due_ns: int = _LONG_AGO_NS
    north_south_due_ns: int = _LONG_AGO_NS
    outside: bool = False
    waiting_since_ns: int | None = None
    unmeasured: Tilt | None = None
    tilts_measured: int = 0
    stray: float = 0.0
    """The along-track delta-v that a north-south burn gives unasked, over its normal one."""


def centre_deg(settings: StationKeeperGroundSettings, station_deg: float | None) -> float:
    if (longitude_deg := station_deg if settings.longitude_deg is None else settings.longitude_deg) is None:
        raise InputError("[station_keeper_ground] needs longitude_deg, or an [orbit.geostationary]")
    return longitude_deg


def _last_state(estimates: Estimates) -> OrbitState:
    position_m, velocity_m_s = estimates.position_gcrf_m[-1].copy(), estimates.velocity_gcrf_m_s[-1].copy()
    return OrbitState(int(estimates.time_ns[-1]), position_m, velocity_m_s)


def _forces(srp_m2_kg: float) -> Forces:
    return Forces(_DEGREE, tides=False, srp_area_m2=srp_m2_kg)


def _energy_m2_s2(position_m: Floats, velocity_m_s: Floats) -> float:
    return float(velocity_m_s @ velocity_m_s) / 2 - EARTH_MU_M3_S2 / math.hypot(*position_m)


class StationKeeperGround(Role[StationKeeperGroundSettings, StationKeeperGroundState]):
    side = "ground"
    reads = {ESTIMATES: 0}
    needs = (ESTIMATES,)
    writes = (GROUND_BURNS,)

    def __init__(self, settings: StationKeeperGroundSettings, context: Context) -> None:
        super().__init__(settings, context)
        station = context.orbit.geostationary if context.orbit else None
        self._longitude_deg = centre_deg(settings, station.longitude_deg if station else None)
        longest_s = _LONGEST_BURN_RAD / EARTH_RATE_RAD_S
        self._largest_m_s = min(settings.largest_burn_m_s, settings.acceleration_m_s2 * longest_s)
        half_burn_ns = round(self._largest_m_s / settings.acceleration_m_s2 / 2 * SECOND_NS)
        self._least_notice_ns = context.command_lag_windows * context.clock.window_ns + half_burn_ns + HOUR_NS
        self._notice_ns = round(settings.notice_h * HOUR_NS)
        if self._notice_ns < self._least_notice_ns:
            raise InputError(
                f"station_keeper_ground.notice_h must be at least {self._least_notice_ns / HOUR_NS:.1f}: "
                "a command takes that long to reach the thrusters"
            )

    def step(self, window: Window, inputs: Inputs) -> Outputs:
        outputs, state, estimates = Outputs(), self.state, inputs[ESTIMATES]
        state.burns = [burn for burn in state.burns if burn.time_ns > window.end_ns - _SETTLING_NS]
        closing = self.settings.advisory and window.end_ns == self.context.clock.end_ns
        if closing or len(self.context.clock.ticks(window, _LOOK_EVERY_S)):
            if self.settings.advisory:  # The operator may have flown the last advice, another burn, or none.
                state.burns = []
            if self._knows_orbit(window, estimates, outputs):
                self._look(window, estimates, outputs)
        # Sent in every window until it is flown, so that a lost uplink does no harm.
        if coming := tuple(burn for burn in state.burns if burn.time_ns > window.end_ns):
            outputs[GROUND_BURNS] = Burns(burns=coming)
        return outputs

    def _knows_orbit(self, window: Window, estimates: Estimates, outputs: Outputs) -> bool:
        state = self.state
        if estimates.rows and estimates.healthy[-1]:
            position_m2, velocity_m2_s2 = np.diag(estimates.covariance_gcrf[-1]).reshape(2, 3).sum(axis=1)
            if position_m2 < _LARGEST_SIGMA_M**2 and velocity_m2_s2 < _LARGEST_SIGMA_M_S**2:
                state.waiting_since_ns = None
                return True
        state.waiting_since_ns = state.waiting_since_ns or window.end_ns
        if window.end_ns - state.waiting_since_ns >= _WARNING_DAYS * DAY_NS:
            text = f"For {_WARNING_DAYS} days the orbit has been too uncertain to plan a burn on"
            outputs.event(window.end_ns - 1, "navigation_stale", text, "alarm")
            state.waiting_since_ns = window.end_ns
        return False

    def _look(self, window: Window, estimates: Estimates, outputs: Outputs) -> None:
        """Plan one kind of burn at a time, each on an orbit that has the last burn measured. Advise both."""
        state, settings, now_ns = self.state, self.settings, window.end_ns
        if abs(math.hypot(*estimates.position_gcrf_m[-1]) - law.RADIUS_M) > _RING_M:
            raise InputError("[station_keeper_ground] is for a geostationary orbit, and this is not one")
        if state.burns:
            return
        srp_m2_kg = estimates.srp_m2_kg * float(estimates.srp_scale[-1])
        self._learn_stray(estimates, srp_m2_kg)
        limit_rad, first_ns = math.radians(settings.east_west_deg), now_ns + self._notice_ns
        days = min(settings.cycle_days, law.longest_east_west_days(settings.east_west_deg))
        soon = self._forecast(now_ns, estimates, srp_m2_kg, _WARNING_DAYS + self._notice_ns // DAY_NS)
        # A threat brings a burn forward. The kind that has waited longer goes first.
        early_days = self._threats(now_ns, soon, outputs) * (
            np.array([days, settings.cycle_days]) - _WARNING_DAYS
        )
        east_west_ns, north_south_ns = [
            state.east_west_due_ns,
            state.north_south_due_ns,
        ] - early_days * DAY_NS
        urgent = law.escapes(soon, first_ns + DAY_NS, limit_rad)
        east_west = urgent or east_west_ns <= min(now_ns, north_south_ns)
        if east_west or settings.advisory:
            state.east_west_due_ns = now_ns + days * DAY_NS
            soonest_ns = now_ns + self._least_notice_ns if urgent else first_ns
            ahead = self._forecast(soonest_ns, estimates, srp_m2_kg, law.CYCLES_PLANNED * days)
            burns = (
                [law.turn_back(ahead, days)] if urgent else law.east_west(ahead, days, limit_rad, srp_m2_kg)
            )
            self._announce(now_ns, burns, outputs)
        if settings.advisory or (not east_west and north_south_ns <= now_ns):
            state.north_south_due_ns = now_ns + settings.cycle_days * DAY_NS
            ahead = self._forecast(first_ns, estimates, srp_m2_kg, settings.cycle_days + 2)
            tilt = law.north_south(ahead, settings.cycle_days, math.radians(settings.north_south_deg))
            self._announce(now_ns, [tilt._replace(along_m_s=-state.stray * tilt.normal_m_s)], outputs)
            # Its stray thrust starts a drift, so east-west is next, once that is measured.
            if state.burns and not settings.advisory:
                state.east_west_due_ns = min(state.east_west_due_ns, now_ns)
                start = _last_state(estimates)
                state.unmeasured = Tilt(
                    burn=state.burns[0],
                    time_ns=start.time_ns,
                    position_gcrf_m=start.position_m,
                    velocity_gcrf_m_s=start.velocity_m_s,
                )

    def _learn_stray(self, estimates: Estimates, srp_m2_kg: float) -> None:
        """The orbit's energy, beside what the last tilt should have left, gives its along-track error."""
        state, tilt, now = self.state, self.state.unmeasured, _last_state(estimates)
        state.unmeasured = None
        if tilt is None or abs(normal_m_s := tilt.burn.dv_rtn_m_s[2]) < _LEAST_TELLING_M_S:
            return
        start = OrbitState(tilt.time_ns, tilt.position_gcrf_m, tilt.velocity_gcrf_m_s)
        burn = finite_burn(tilt.burn.time_ns, tilt.burn.dv_rtn_m_s, self.settings.acceleration_m_s2)
        meant = advance(start, np.array([now.time_ns]), _forces(srp_m2_kg), [burn])
        gained_m2_s2 = _energy_m2_s2(now.position_m, now.velocity_m_s)
        gained_m2_s2 -= _energy_m2_s2(meant.position_m[-1], meant.velocity_m_s[-1])
        if abs(stray := gained_m2_s2 / law.SPEED_M_S / normal_m_s) < _LARGEST_STRAY:
            state.tilts_measured += 1
            state.stray += (stray - state.stray) / min(state.tilts_measured + 0.5, _TILTS_AVERAGED)

    def _threats(self, now_ns: int, soon: law.Forecast, outputs: Outputs) -> Bools:
        """Return whether the satellite is about to leave its box: east-west, and north-south."""
        east_deg, north_deg = np.degrees([np.abs(soon.east_rad).max(), np.abs(soon.pole).max()])
        leaving = np.array(
            [east_deg > self.settings.east_west_deg, north_deg > self.settings.north_south_deg]
        )
        if leaving.any() and not self.state.outside:
            text = f"With no burn it goes {east_deg:.3f} deg east or west, {north_deg:.3f} north or south"
            outputs.event(now_ns - 1, "box_threatened", text, "warning")
        self.state.outside = bool(leaving.any())
        return leaving

    def _forecast(self, first_ns: int, estimates: Estimates, srp_m2_kg: float, days: int) -> law.Forecast:
        start = _last_state(estimates)
        step_ns = round(math.tau / EARTH_RATE_RAD_S * SECOND_NS) // law.SAMPLES_A_DAY
        time_ns = first_ns + step_ns * np.arange(days * law.SAMPLES_A_DAY)
        planned = [
            finite_burn(burn.at, burn.dv_rtn_m_s, self.settings.acceleration_m_s2)
            for burn in self.context.burns
            if start.time_ns < burn.at < time_ns[-1]
        ]
        orbit = advance(start, time_ns, _forces(srp_m2_kg), planned)
        return law.Forecast.of(
            Ephemeris(time_ns, orbit.position_m, orbit.velocity_m_s, "GCRF"), self._longitude_deg
        )

    def _announce(self, now_ns: int, impulses: list[law.Impulse], outputs: Outputs) -> None:
        state = self.state
        largest_m_s = max(math.hypot(one.along_m_s, one.normal_m_s) for one in impulses)
        if (share := min(self._largest_m_s / max(largest_m_s, 1e-12), 1.0)) < 1:
            text = f"{self._largest_m_s:.3g} m/s is commanded, of {largest_m_s:.3g} m/s that is wanted"
            outputs.event(now_ns - 1, "burn_saturated", text, "warning")
        for time_ns, along_m_s, normal_m_s in impulses:
            if (size_m_s := share * math.hypot(along_m_s, normal_m_s)) < self.settings.smallest_burn_m_s:
                continue
            state.last_id += 1
            burn = Burn(
                id=state.last_id,
                kind="out-of-plane" if normal_m_s else "in-plane",
                time_ns=time_ns,
                dv_rtn_m_s=(0.0, share * along_m_s, share * normal_m_s),
            )
            state.burns.append(burn)
            if not self.settings.advisory:
                text = f"Burn {burn.id}, {burn.kind}, {size_m_s:.4f} m/s at {format_minute(time_ns)}"
                outputs.event(now_ns - 1, "burn_announced", text)

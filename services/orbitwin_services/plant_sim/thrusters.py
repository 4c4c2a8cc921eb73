"""Turns commanded burns into firings: slews, timing, thrust errors, faults and propellant."""

import math
from dataclasses import dataclass

import numpy as np

from orbitwin.astro.constants import STANDARD_GRAVITY_M_S2
from orbitwin.astro.orbits.maneuver import slew_time_s
from orbitwin.astro.propagation import propagator
from orbitwin.astro.time import SECOND_NS, format_second
from orbitwin.base.records import Record, State, Vector
from orbitwin.messages.burns import Burn
from orbitwin.messages.clock import Window
from orbitwin.messages.truth import ExecutedBurn, TrueFiring
from orbitwin.roles.role import Context, Outputs
from orbitwin.scenario.faults import MissedBurn, WeakBurn
from orbitwin_services.plant_sim.orbit_settings import PlantSettings

_LONG_AGO_NS = -(2**62)
_SHORTEST_FIRING_NS = 1_000_000
_LONGEST_FIRING_S = 1e9
_LATE_NS = SECOND_NS  # A burn moved by less is not worth an event.


class PendingBurn(Record):
    """A burn that waits for its time."""

    burn: Burn
    earliest_ns: int


class Firing(Record):
    start_ns: int
    end_ns: int
    force_rtn_n: Vector
    mass_flow_kg_s: float
    outcome: ExecutedBurn

    @property
    def slew_ns(self) -> int:
        return round(self.outcome.slew_s * SECOND_NS)

    def published(self) -> TrueFiring:
        thrust_n = math.hypot(*self.force_rtn_n)
        return TrueFiring(start_ns=self.start_ns, end_ns=self.end_ns, thrust_n=thrust_n, outcome=self.outcome)

    def thrust(self) -> propagator.ThrustArc:
        return propagator.ThrustArc(
            self.start_ns, self.end_ns, self.force_rtn_n, self.mass_flow_kg_s, self.slew_ns
        )


class ThrusterState(State):
    orders: list[PendingBurn] = []
    firings: list[Firing] = []
    plan_read_until_ns: int = _LONG_AGO_NS
    fuel_used_kg: float = 0.0
    fired: int = 0
    last_burn_ns: int = _LONG_AGO_NS
    free_from_ns: int = _LONG_AGO_NS


@dataclass(frozen=True)
class Thrusters:
    settings: PlantSettings
    context: Context
    state: ThrusterState

    def fire(self, window: Window, commanded: tuple[Burn, ...], outputs: Outputs) -> list[Firing]:
        """Take new commands, and return the firings that touch this window, if only with a slew."""
        state = self.state
        state.firings = [one for one in state.firings if one.end_ns + one.slew_ns > window.start_ns]
        for burn in commanded:
            if all(map(math.isfinite, burn.dv_rtn_m_s)):
                state.orders.append(PendingBurn(burn=burn, earliest_ns=window.start_ns))
            else:
                text = f"Burn {burn.id} was not flown: its delta-v is not a number"
                outputs.event(window.start_ns, "burn_refused", text, "alarm")
        self._read_flight_plan(window)
        state.orders.sort(key=self._wanted_slew_ns)
        while state.orders and self._wanted_slew_ns(state.orders[0]) < window.end_ns:
            state.firings.append(self._firing(state.orders.pop(0), outputs))
        return [one for one in state.firings if one.start_ns - one.slew_ns < window.end_ns]

    def _read_flight_plan(self, window: Window) -> None:
        """Queue the planned burns whose slew starts by the window's end. A slew may precede the run."""
        for number, planned in enumerate(self.context.burns, start=1):
            if planned.at < window.start_ns:
                continue
            burn = Burn(id=-number, kind="manual", time_ns=planned.at, dv_rtn_m_s=planned.dv_rtn_m_s)
            order = PendingBurn(burn=burn, earliest_ns=window.start_ns - self._slew_ns(burn))
            if self.state.plan_read_until_ns <= self._wanted_slew_ns(order) < window.end_ns:
                self.state.orders.append(order)
        self.state.plan_read_until_ns = window.end_ns

    def _slew_ns(self, burn: Burn) -> int:
        return round(slew_time_s(burn.dv_rtn_m_s, self.settings.slew_180_s) * SECOND_NS)

    def _exhaust_m_s(self) -> float:
        return self.settings.specific_impulse_s * STANDARD_GRAVITY_M_S2

    def _nominal_firing_ns(self, burn: Burn, mass_kg: float) -> int:
        """The time that nominal thrust takes, by the rocket equation."""
        fuel_kg = -mass_kg * math.expm1(-math.hypot(*burn.dv_rtn_m_s) / self._exhaust_m_s())
        firing_s = min(fuel_kg * self._exhaust_m_s() / self.settings.thrust_n, _LONGEST_FIRING_S)
        return max(round(firing_s * SECOND_NS), _SHORTEST_FIRING_NS)

    def _wanted_slew_ns(self, order: PendingBurn) -> int:
        """When the slew must start at the earliest: the firing is longest at the starting mass."""
        firing_ns = self._nominal_firing_ns(order.burn, self.settings.mass_kg)
        return order.burn.time_ns - firing_ns // 2 - self._slew_ns(order.burn)

    def _firing(self, order: PendingBurn, outputs: Outputs) -> Firing:
        burn, state = order.burn, self.state
        mass_kg = self.settings.mass_kg - state.fuel_used_kg
        slew_ns = self._slew_ns(burn)
        firing_ns = self._nominal_firing_ns(burn, mass_kg)
        start_ns = self._ignition_ns(order, burn.time_ns - firing_ns // 2, slew_ns, outputs)

        planned_m_s = math.hypot(*burn.dv_rtn_m_s)
        nominal_n = -mass_kg * math.expm1(-planned_m_s / self._exhaust_m_s()) * self._exhaust_m_s()
        nominal_n /= firing_ns / SECOND_NS
        force_n = nominal_n * self._thrust_error() * self._fault_scale(burn, start_ns, outputs)
        direction = self._misaligned(burn.dv_rtn_m_s)
        flow_kg_s = force_n / self._exhaust_m_s()
        left_kg = max(mass_kg - self.settings.dry_mass_kg, 0.0)
        if flow_kg_s * firing_ns / SECOND_NS > left_kg:
            firing_ns = int(left_kg / flow_kg_s * SECOND_NS)
            text = f"Burn {burn.id} is cut short: the propellant runs out"
            outputs.event(start_ns + firing_ns, "propellant_exhausted", text, "alarm")
        fuel_kg = flow_kg_s * firing_ns / SECOND_NS
        delivered_m_s = -self._exhaust_m_s() * math.log1p(-fuel_kg / mass_kg)

        state.fuel_used_kg += fuel_kg
        state.fired += 1
        state.last_burn_ns = burn.time_ns
        state.free_from_ns = start_ns + firing_ns + slew_ns
        outcome = ExecutedBurn(
            id=burn.id,
            kind=burn.kind,
            time_ns=start_ns + firing_ns // 2,
            duration_s=firing_ns / SECOND_NS,
            dv_rtn_m_s=_with_length(direction, delivered_m_s),
            planned_dv_rtn_m_s=burn.dv_rtn_m_s,
            slew_s=slew_ns / SECOND_NS,
            fuel_kg=fuel_kg,
        )
        return Firing(
            start_ns=start_ns,
            end_ns=start_ns + max(firing_ns, 1),
            force_rtn_n=_with_length(direction, force_n if firing_ns else 0.0),
            mass_flow_kg_s=flow_kg_s if firing_ns else 0.0,
            outcome=outcome,
        )

    def _ignition_ns(self, order: PendingBurn, wanted_ns: int, slew_ns: int, outputs: Outputs) -> int:
        start_ns = max(wanted_ns, max(order.earliest_ns, self.state.free_from_ns) + slew_ns)
        if start_ns - wanted_ns > _LATE_NS:
            busy = self.state.free_from_ns > order.earliest_ns
            cause = "another burn or slew was under way" if busy else "its command came too late"
            text = f"Burn {order.burn.id} fires {(start_ns - wanted_ns) / SECOND_NS:.0f} s late: {cause}"
            outputs.event(start_ns, "burn_late", text, "warning")
        return start_ns

    def _thrust_error(self) -> float:
        by_run = self.context.random("thrust_scale").standard_normal()
        by_burn = self.context.random("thrust_scatter", self.state.fired).standard_normal()
        scale = max(1.0 + self.settings.thrust_sigma * (by_run + by_burn) / math.sqrt(2.0), 0.0)
        if self.settings.thrust_halved_at is None:
            return scale
        # The gas that drives the propellant expands into the room that it leaves.
        return scale / (
            1 + self.state.fuel_used_kg / (self.settings.thrust_halved_at * self.settings.mass_kg)
        )

    def _misaligned(self, wanted: Vector) -> Vector:
        """Tip the thrust sideways and up. The part by run is fixed in the body, which yaws to aim it."""
        sigma_rad = math.radians(self.settings.thrust_direction_sigma_deg)
        if sigma_rad == 0 or not any(wanted):
            return wanted
        by_run = self.context.random("thrust_alignment").standard_normal(2)
        by_burn = self.context.random("thrust_pointing", self.state.fired).standard_normal(2)
        sideways_rad, upward_rad = sigma_rad * (by_run + by_burn) / math.sqrt(2.0)
        aim = np.array(_with_length(wanted, 1.0))
        side = np.array(_with_length((0.0, -aim[2], aim[1]) if any(wanted[1:]) else (0.0, 0.0, 1.0), 1.0))
        radial, along_track, normal = (aim + sideways_rad * side + upward_rad * np.cross(aim, side)).tolist()
        return radial, along_track, normal

    def _fault_scale(self, burn: Burn, start_ns: int, outputs: Outputs) -> float:
        scale = 1.0
        for fault in self.context.faults:
            if not isinstance(fault, WeakBurn | MissedBurn) or not fault.covers(burn.time_ns):
                continue
            if fault.hours is None and self.state.last_burn_ns >= fault.at:
                continue
            delivered = fault.scale if isinstance(fault, WeakBurn) else 0.0
            scale *= delivered
            text = f"Burn {burn.id} at {format_second(burn.time_ns)} gives {delivered:.0%} of its thrust"
            outputs.event(start_ns, fault.kind, text, "warning")
        return scale


def _with_length(direction: Vector, length: float) -> Vector:
    factor = length / (math.hypot(*direction) or 1.0)
    return direction[0] * factor, direction[1] * factor, direction[2] * factor

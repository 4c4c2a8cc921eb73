"""From the corrections that a law wants to thrust arcs that fit one slot."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from orbitwin.astro.orbits.elements import wrap_angle
from orbitwin.astro.repeat.eclipse import Eclipse, eclipse
from orbitwin.astro.repeat.linear import TubeModel
from orbitwin.astro.time import SECOND_NS
from orbitwin.base.arrays import Bools, Floats
from orbitwin.base.records import Vector
from orbitwin.messages.burns import Burn, BurnKind
from orbitwin_services.tube_controller.settings import PlanningSettings
from orbitwin_services.tube_controller.timing import FIRING_MARGIN, Slot, Timing, nearest

NODE_TOLERANCE_RAD = 0.05
PARTS = (1.0, 0.7, 0.5, 0.35, 0.25, 0.12)  # A burn that does not fit is tried at these shares of its size.
LONGEST_RAISE_REVOLUTIONS = 0.4
# Such arcs fit on both sides of the shadow, nearly opposite. Longer ones crowd at noon and stretch the orbit.
LONGEST_SUNLIT_RAISE_REVOLUTIONS = 0.12
LONGEST_TILT_REVOLUTIONS = 1 / 3  # Such an arc wastes 17% of its fuel.
ARCS_A_REVOLUTION = 2
REST_REVOLUTIONS = 0.4  # Between the middles of split burns, so that they do not merge into one long firing.


def largest_raise_m_s(settings: PlanningSettings, period_s: float, thrust_scale: float = 1.0) -> float:
    """Return the most that one in-plane burn is planned to deliver."""
    revolutions = LONGEST_SUNLIT_RAISE_REVOLUTIONS if settings.sunlit_only else LONGEST_RAISE_REVOLUTIONS
    longest_m_s = settings.acceleration_m_s2 * revolutions * period_s
    return min(settings.largest_in_plane_burn_m_s, thrust_scale * min(settings.max_burn_m_s, longest_m_s))


def largest_tilt_m_s(settings: PlanningSettings, period_s: float) -> float:
    """Return the most that one out-of-plane burn is commanded."""
    return min(settings.max_burn_m_s, settings.acceleration_m_s2 * LONGEST_TILT_REVOLUTIONS * period_s)


def arcs_in(settings: PlanningSettings, revolutions: float) -> int:
    """Return how many burns one correction may take, if their middles can lie in so many revolutions."""
    return max(int(ARCS_A_REVOLUTION * revolutions + 0.01), 1) if settings.split_burns else 1


class Arcs:
    """Fills one slot. `burns` are those placed so far, and steps are in metres, as they will be delivered."""

    def __init__(
        self,
        model: TubeModel,
        timing: Timing,
        slot: Slot,
        others: Sequence[Burn],
        *,
        node_ns: int,
        thrust_scale: float,
        tank_m_s: float,
    ) -> None:
        self.model = model
        self.timing = timing
        self.settings = timing.settings
        self.slot = slot
        self.others = [burn for burn in others if burn.time_ns > slot.opens_ns - model.period_ns]
        self.node_ns = node_ns
        self.thrust_scale = thrust_scale
        self.tank_m_s = tank_m_s
        self.burns: list[Burn] = []
        self._period_s = model.period_ns / SECOND_NS
        self._raise_m_s = largest_raise_m_s(self.settings, self._period_s, thrust_scale) / thrust_scale
        reach_ns = timing.reach_ns((0.0, self._raise_m_s, 0.0))
        room_ns = min(slot.end_ns, slot.closes_ns - reach_ns) - max(slot.start_ns, slot.opens_ns + reach_ns)
        self.most_arcs = arcs_in(self.settings, room_ns / model.period_ns)
        self.one_raise_m = 2 * self._raise_m_s * thrust_scale / model.motion_rad_s

    def change_height(self, step_m: float, where_rad: float, most_arcs: int) -> float:
        """Burn as near to an argument of latitude as there is room. Return the step that is commanded."""
        left_m_s = abs(self.model.along_track_m_s(step_m)) / self.thrust_scale
        count = min(math.ceil(left_m_s / self._raise_m_s - 1e-6), most_arcs)
        given_m = 0.0
        for arcs_left in range(count, 0, -1):
            whole_m_s = min(left_m_s / arcs_left, self._raise_m_s, self._affordable_m_s)
            for share in PARTS:
                along_m_s = math.copysign(share * whole_m_s, step_m)
                if burn := self._place((0.0, along_m_s, 0.0), where_rad):
                    left_m_s -= abs(along_m_s)
                    given_m += self.step_m(burn)
                    break
        return given_m

    def tilt(self, tilt_m: float) -> float:
        """Burn round either node, for as long as the arc's losses need. Return the step that is commanded."""
        # Thrust f through an arc x gives 2 (f / n) sin(x / 2) of normal delta-v at its middle.
        chord_m_s = 2 * self.settings.acceleration_m_s2 / self.model.motion_rad_s
        given_m = 0.0
        for _ in range(self.most_arcs):
            left_m_s = abs(tilt_m - given_m) * self.model.motion_rad_s / self.thrust_scale
            needed_m_s = chord_m_s * math.asin(min(left_m_s / chord_m_s, 1.0))
            whole_m_s = min(needed_m_s, largest_tilt_m_s(self.settings, self._period_s), self._affordable_m_s)
            tries = (
                self._place((0.0, 0.0, sign * math.copysign(share * whole_m_s, tilt_m)), where_rad)
                for share in PARTS
                for sign, where_rad in ((1, 0.0), (-1, math.pi))
            )
            if (burn := next(filter(None, tries), None)) is None:
                break
            given_m += self.step_m(burn)
        return given_m

    def step_m(self, burn: Burn) -> float:
        """Return what a burn does to the height, or if it is out of plane to the inclination."""
        where_rad = float(self.model.latitude_argument_rad(burn.time_ns, self.node_ns))
        step, _ = self.model.impulse(burn.dv_rtn_m_s, where_rad, burn.duration_s or 0.0)
        return self.thrust_scale * (step.axis_m if burn.kind == "in-plane" else step.inclination_m)

    @property
    def out_of_propellant(self) -> bool:
        return self._affordable_m_s < self.settings.smallest_burn_m_s

    @property
    def _affordable_m_s(self) -> float:
        placed_m_s = sum(math.hypot(*burn.dv_rtn_m_s) for burn in self.burns)
        return max(self.tank_m_s / self.thrust_scale - placed_m_s, 0.0)

    @cached_property
    def _eclipse(self) -> Eclipse:
        return eclipse(self.model, (self.slot.start_ns + self.slot.end_ns) // 2)

    def _shaded(self, place_rad: Floats, dv_m_s: float) -> Bools:
        """Tell where a burn of this size cannot be centred, because it must keep out of the shadow."""
        if not (self.settings.sunlit_only and self._eclipse.half_width_rad):
            return np.zeros(len(place_rad), dtype=np.bool_)
        arc_rad = FIRING_MARGIN * self.model.motion_rad_s * dv_m_s / self.settings.acceleration_m_s2
        from_middle_rad = np.abs(wrap_angle(place_rad - self._eclipse.middle_rad))
        return np.asarray(from_middle_rad <= self._eclipse.half_width_rad + arc_rad / 2)

    def _place(self, dv_rtn_m_s: Vector, where_rad: float) -> Burn | None:
        """Add a burn as near to an argument of latitude as the slot permits, if it fits at all."""
        if math.hypot(*dv_rtn_m_s) < self.settings.smallest_burn_m_s:
            return None
        kind: BurnKind = "out-of-plane" if dv_rtn_m_s[2] else "in-plane"
        others, firing_s = [*self.others, *self.burns], self.timing.firing_s(dv_rtn_m_s)
        time_ns = self.timing.free_instants(self.slot, dv_rtn_m_s, others)
        for other in others:
            if self.settings.split_burns and other.kind == kind:
                time_ns = time_ns[np.abs(time_ns - other.time_ns) >= REST_REVOLUTIONS * self.model.period_ns]
        place_rad = self.model.latitude_argument_rad(time_ns, self.node_ns)
        allowed = self.slot.permits(place_rad) & ~self._shaded(place_rad, math.hypot(*dv_rtn_m_s))
        if not allowed.any():
            return None
        index, miss_rad = nearest(place_rad[allowed], where_rad)
        if kind == "out-of-plane" and miss_rad > NODE_TOLERANCE_RAD:
            return None
        middle_ns = int(time_ns[allowed][index])
        burn = Burn(id=0, kind=kind, time_ns=middle_ns, dv_rtn_m_s=dv_rtn_m_s, duration_s=firing_s)
        self.burns.append(burn)
        return burn

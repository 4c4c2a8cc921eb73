"""From measured revolutions to burns in slots. The spacecraft runs this, and at level C the ground does."""

import copy
import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from orbitwin.astro.orbits.revolutions import MeanElements, element_offsets
from orbitwin.astro.repeat.linear import OrbitErrors, TubeModel
from orbitwin.astro.repeat.outlook import Outlook
from orbitwin.astro.time import DAY_NS, HOUR_NS, format_minute
from orbitwin.base.arrays import Floats, Ints
from orbitwin.base.errors import RunError
from orbitwin.base.records import State, Vector
from orbitwin.messages.burns import Burn, BurnForecast, ForeseenBurn, PlannedBurn
from orbitwin.messages.clock import Window
from orbitwin.messages.control import ElementErrors
from orbitwin.messages.slots import Slots
from orbitwin.messages.tube import ReferenceTable
from orbitwin.roles.law import InPlaneBurn, law_class
from orbitwin.roles.role import Outputs
from orbitwin_services.tube_controller import estimator
from orbitwin_services.tube_controller.drag import Drag
from orbitwin_services.tube_controller.estimator import BurnEfficiency, Estimator, TubeEstimate
from orbitwin_services.tube_controller.shortfalls import Shortfalls
from orbitwin_services.tube_controller.timing import Slot, Timing, nearest, opportunities

ASSUMED_SLOTS_DAYS = 200  # Beyond the uplinked slots, others are assumed at the same spacing.
NODE_TOLERANCE_RAD = 0.05
PLAN_TOLERANCE = 0.2  # A burn that misses its plan by a larger share raises an event.
THRUST_LEARNING_GAIN = 0.1
LEAST_THRUST, MOST_THRUST = 0.4, 2.5  # Bounds of what is learnt, over the calibrated thrust.
WARNING_DAYS = 2
TILT_PARTS = (0.7, 0.5, 0.35, 0.25, 0.12)


class PlannerState(State):
    estimate: TubeEstimate = TubeEstimate()
    drag: Drag = Drag()
    slots: Slots = Slots()
    learnt_thrust: float = 1.0
    """Delivered thrust over the calibrated. It stays 1 under a law that does not learn it."""
    law_states: dict[str, Any] = {}
    """What each law remembers, by its name, so that a fork can change the law."""
    decided_until_ns: int = -(2**63)
    """Slots that end by then have had their turn."""
    next_check_ns: int = -(2**63)
    warned_of_slot: bool = False
    warned_of_navigation: bool = False
    shortfalls: list[str] = []
    """Those of the last slot, which are not told again while they last."""


class Planner:
    """Holds no state but the `PlannerState` that it is given."""

    def __init__(self, state: PlannerState, table: ReferenceTable, timing: Timing) -> None:
        self.state = state
        self.table = table
        self.timing = timing
        self.settings = timing.settings
        self.law_class = law_class(self.settings.law)
        self.model = TubeModel.of(table.elements(), table.cycle_ns)
        self.estimator = Estimator(self.model)
        # A slot of this length has room for a braking burn anywhere in the orbit.
        self._whole_turn_ns = self.model.period_ns + 2 * timing.reach_ns((0.0, -0.05, 0.0))
        self._listed: tuple[Slots | None, list[Slot]] = None, []

    @property
    def thrust_scale(self) -> float:
        return self.settings.thrust_scale * self.state.learnt_thrust

    def measure(self, revolutions: MeanElements, outputs: Outputs) -> ElementErrors:
        """Take in measured revolutions, and return their errors."""
        offsets = element_offsets(revolutions, self.table.elements(), self.table.cycle_ns)
        node_ns = revolutions.node_time_ns.tolist()
        findings = self.estimator.absorb(self.state.estimate, node_ns, offsets, self.thrust_scale)
        for time_ns, decay_m_day in zip(node_ns, findings.decay_m_day.tolist(), strict=True):
            if math.isfinite(decay_m_day):
                self.state.drag.learn(time_ns, decay_m_day, self.estimator.step_days)
        for delivery in findings.deliveries:
            self._judge(delivery, node_ns[-1], outputs)
        for time_ns in findings.surprises_ns:
            outputs.event(time_ns, "orbit_jumped", "The measured orbit jumped with no known burn", "warning")
        return ElementErrors(
            time_ns=revolutions.node_time_ns,
            semi_major_axis_m=findings.axis_m,
            eccentricity_x_m=offsets.eccentricity_x_m,
            eccentricity_y_m=offsets.eccentricity_y_m,
            inclination_m=offsets.inclination_m,
            longitude_m=offsets.longitude_m,
            decay_m_day=findings.decay_m_day,
        )

    def _judge(self, delivery: BurnEfficiency, time_ns: int, outputs: Outputs) -> None:
        excess = delivery.share - 1
        if abs(excess) > PLAN_TOLERANCE + 2 * delivery.sigma:
            kind = "burn_above_plan" if excess > 0 else "burn_below_plan"
            text = f"Burn {delivery.burn.id} gave {max(delivery.share, 0):.0%} of what was expected of it"
            outputs.event(time_ns, kind, text, "warning")
        if self.law_class.learns_thrust and delivery.sigma < PLAN_TOLERANCE / 2:
            # One failed burn must not spoil the scale, so each moves it only a little.
            change = THRUST_LEARNING_GAIN * min(max(excess, -2 * PLAN_TOLERANCE), 2 * PLAN_TOLERANCE)
            self.state.learnt_thrust = min(
                max(self.state.learnt_thrust * (1 + change), LEAST_THRUST), MOST_THRUST
            )

    def plan(
        self, window: Window, earliest_ns: int, pending: Sequence[Burn], outputs: Outputs
    ) -> list[tuple[Burn, str]]:
        """Decide on each slot that could not wait another window. Return new burns, with their reasons.

        `earliest_ns` is when a burn that is planned now may start. The burns have no ids yet.
        """
        state = self.state
        if not self._navigating(window, outputs):
            return []
        planned: list[tuple[Burn, str]] = []
        known = [*state.estimate.coming, *pending]
        slots = self._slots_after(max(earliest_ns, state.decided_until_ns))
        while slots and self._due(slots[0], earliest_ns + self.timing.clock.window_ns):
            slot = slots.pop(0)
            state.decided_until_ns = slot.end_ns
            state.next_check_ns = window.end_ns
            slot = slot._replace(start_ns=max(slot.start_ns, earliest_ns))
            shortfalls = Shortfalls()
            for burn, reason in self._plan_slot(slot, slots, known, shortfalls):
                planned.append((burn, reason))
                known.append(burn)
            shortfalls.check_drag(
                self._drag_m_s_day(), self._slot_days(slot.start_ns, slots), self._largest_m_s
            )
            state.shortfalls = shortfalls.tell(window.end_ns - 1, state.shortfalls, outputs)
        if window.end_ns >= state.next_check_ns:
            state.next_check_ns = window.end_ns + DAY_NS
            self._check_slot_in_time(window, slots, known, outputs)
        return planned

    def forecast(self, window: Window, earliest_ns: int, announced: Sequence[PlannedBurn]) -> BurnForecast:
        """Ask the law about each slot to come, with no burn flown, until it wants one. Nothing is decided."""
        if not self._knows_orbit(window):
            return BurnForecast()
        slots = self._slots_after(max(earliest_ns, self.state.decided_until_ns))
        until_ns = slots[-1].end_ns if slots else window.end_ns
        wanted = [(burn.bare(), burn.reason) for burn in announced]
        remembered = copy.deepcopy(self.state.law_states)
        while slots and not wanted:
            slot = slots.pop(0)
            wanted = self._plan_slot(
                slot._replace(start_ns=max(slot.start_ns, earliest_ns)), slots, [], Shortfalls()
            )
        self.state.law_states = remembered
        burns = tuple(ForeseenBurn(**dict(burn), reason=reason) for burn, reason in wanted)
        return BurnForecast(made_ns=window.end_ns, until_ns=until_ns, burns=burns)

    def _knows_orbit(self, window: Window) -> bool:
        estimate = self.state.estimate
        stale = window.end_ns - estimate.node_ns > self.settings.navigation_timeout_h * HOUR_NS
        return estimate.settled and not estimate.shaken and not stale

    def _navigating(self, window: Window, outputs: Outputs) -> bool:
        estimate = self.state.estimate
        age_h = (window.end_ns - estimate.node_ns) / HOUR_NS
        stale = estimate.settled and age_h > self.settings.navigation_timeout_h
        if stale and not self.state.warned_of_navigation:
            text = f"No revolution has been measured for {age_h:.0f} h, so no burns are planned"
            outputs.event(window.end_ns - 1, "navigation_stale", text, "alarm")
        self.state.warned_of_navigation = stale
        return self._knows_orbit(window)

    def _slots_after(self, time_ns: int) -> list[Slot]:
        if self._listed[0] is not self.state.slots:
            self._listed = self.state.slots, opportunities(self.state.slots)
        return [slot for slot in self._listed[1] if slot.end_ns > time_ns]

    def _due(self, slot: Slot, next_earliest_ns: int) -> bool:
        """A slot is decided as late as still leaves a whole revolution of it, or all of a shorter one."""
        return next_earliest_ns > max(slot.start_ns, slot.end_ns - self._whole_turn_ns)

    def _plan_slot(
        self, slot: Slot, later: list[Slot], known: list[Burn], shortfalls: Shortfalls
    ) -> list[tuple[Burn, str]]:
        name = self.settings.law
        largest_m = 2 * self.settings.largest_in_plane_burn_m_s / self.model.motion_rad_s
        law = self.law_class(
            dict(self.settings)[name],
            self.law_class.state_model.model_validate(self.state.law_states.get(name, {})),
            largest_step_m=largest_m,
            longitude_threshold_m=self.settings.longitude_threshold_m,
        )
        time_ns = slot.start_ns + min(slot.end_ns - slot.start_ns, self.model.period_ns) // 2
        outlook = self._outlook(time_ns, [burn for burn in known if burn.time_ns < slot.end_ns])
        errors = outlook.errors
        planned: list[tuple[Burn, str]] = []

        tilt_m = law.out_of_plane(outlook, self._slot_days(time_ns, [one for one in later if one.has_node]))
        if burn := self._tilt(tilt_m, slot, known):
            given_m = abs(burn.dv_rtn_m_s[2]) * self.thrust_scale / self.model.motion_rad_s
            given_m = shortfalls.commanded("tilt", tilt_m, given_m)
            planned.append(
                (burn, f"Inclination error {errors.inclination_m:+.0f} m: tilt by {given_m:+.0f} m")
            )
            outlook = self._after(outlook, [burn])
        elif slot.has_node and self._worth_a_burn(tilt_m * self.model.motion_rad_s):
            shortfalls.dropped("tilt", tilt_m, slot)

        wanted = law.in_plane(outlook, self._slot_days(time_ns, later))
        self.state.law_states[name] = law.state
        if len(wanted) > 1 and slot.end_ns - slot.start_ns < self._whole_turn_ns:  # Too short for a pair.
            wanted = [InPlaneBurn.against(errors.eccentricity_m, sum(one.axis_m for one in wanted))]
        for where_rad, asked_m in wanted:
            step_m = float(np.clip(asked_m, -largest_m, largest_m))
            others = [*known, *(burn for burn, _ in planned)]
            if burn := self._place((0.0, self.model.along_track_m_s(step_m), 0.0), where_rad, slot, others):
                given_m = 2 * abs(burn.dv_rtn_m_s[1]) * self.thrust_scale / self.model.motion_rad_s
                given_m = shortfalls.commanded("change of height", asked_m, given_m, largest_m)
                verb = "raise" if step_m > 0 else "lower"
                reason = f"Longitude error {errors.longitude_m:+.0f} m: {verb} by {abs(given_m):.0f} m"
                planned.append((burn, reason))
            elif self._worth_a_burn(self.model.along_track_m_s(step_m)):
                shortfalls.dropped("change of height", step_m, slot)
        return sorted(planned, key=lambda item: item[0].time_ns)

    def _tilt(self, tilt_m: float, slot: Slot, others: Sequence[Burn]) -> Burn | None:
        """A tilt that is too long for the slot is made in part, and the law asks for the rest later."""
        normal_m_s = tilt_m * self.model.motion_rad_s
        whole = min(1.0, self.settings.max_burn_m_s * self.thrust_scale / max(abs(normal_m_s), 1e-12))
        for share in (1.0, *(whole * part for part in TILT_PARTS)):
            # The descending node serves where a short slot does not hold the ascending one.
            for sign, where_rad in ((1, 0.0), (-1, math.pi)):
                if burn := self._place((0.0, 0.0, sign * share * normal_m_s), where_rad, slot, others):
                    return burn
        return None

    def _worth_a_burn(self, dv_m_s: float) -> bool:
        return abs(dv_m_s) / self.thrust_scale >= self.settings.smallest_burn_m_s

    @property
    def _largest_m_s(self) -> float:
        """What one raise can deliver."""
        return min(self.settings.largest_in_plane_burn_m_s, self.settings.max_burn_m_s * self.thrust_scale)

    def _drag_m_s_day(self) -> float:
        return self.model.along_track_m_s(-self.state.drag.recent_m_day)

    def _slot_days(self, time_ns: int, later: list[Slot]) -> Floats:
        """Return the days from `time_ns` to this slot, which is zero, and to those after it."""
        period_ns = self.model.period_ns
        middles_ns = [slot.end_ns - min((slot.end_ns - slot.start_ns) // 2, period_ns) for slot in later]
        day = np.array([0.0, *((middle_ns - time_ns) / DAY_NS for middle_ns in middles_ns)])
        spacing_days = day[-1] / len(later) if later else 1.0
        return np.append(day, day[-1] + np.arange(spacing_days, ASSUMED_SLOTS_DAYS, spacing_days))

    def _outlook(self, time_ns: int, burns: Sequence[Burn]) -> Outlook:
        """Carry the estimate, and the burns not yet in it, to an instant."""
        estimate, drag = self.state.estimate, self.state.drag
        mean = estimate.mean.tolist()

        def decay_m_day(when_ns: Ints) -> Floats:
            if not self.law_class.forecasts_drag:
                return np.full(len(when_ns), drag.recent_m_day)
            return drag.forecast_m_day(when_ns, estimate.node_ns, mean[estimator.DECAY])

        drift = OrbitErrors(
            longitude_m=mean[estimator.LONGITUDE_DRIFT],
            axis_m=0.0,
            eccentricity_m=complex(mean[estimator.EX_DRIFT], mean[estimator.EY_DRIFT]),
            inclination_m=mean[estimator.INCLINATION_DRIFT],
        )
        now = Outlook(self.model, estimate.node_ns, estimate.errors, decay_m_day, drift)
        return self._after(now.at(time_ns), burns)

    def _after(self, outlook: Outlook, burns: Sequence[Burn]) -> Outlook:
        errors = outlook.errors
        for burn in burns:
            radial, along, normal = (self.thrust_scale * dv_m_s for dv_m_s in burn.dv_rtn_m_s)
            where_rad = float(self.latitude_argument_rad(np.array([burn.time_ns]))[0])
            step, _ = self.model.impulse((radial, along, normal), where_rad)
            errors = errors.plus(self.model.drifted(step, (outlook.time_ns - burn.time_ns) / DAY_NS))
        return replace(outlook, errors=errors)

    def latitude_argument_rad(self, time_ns: Ints) -> Floats:
        estimate = self.state.estimate
        node_ns = estimate.node_ns if estimate.revolutions else self.model.node_ns
        return self.model.latitude_argument_rad(time_ns, node_ns)

    def _place(self, wanted_m_s: Vector, where_rad: float, slot: Slot, others: Sequence[Burn]) -> Burn | None:
        """Put a burn as near to an argument of latitude as the slot permits, if it fits at all."""
        if not all(map(math.isfinite, (*wanted_m_s, where_rad))):
            raise RunError(f"the law '{self.settings.law}' asked for a burn that is not a finite number")
        dv_m_s = np.array(wanted_m_s) / self.thrust_scale
        size_m_s = float(np.abs(dv_m_s).sum())
        if size_m_s < self.settings.smallest_burn_m_s:
            return None
        radial, along, normal = (dv_m_s * min(1.0, self.settings.max_burn_m_s / size_m_s)).tolist()
        time_ns = self.timing.free_instants(slot, (radial, along, normal), others)
        time_ns = time_ns[slot.permits(self.latitude_argument_rad(time_ns))]
        if not len(time_ns):
            return None
        index, miss_rad = nearest(self.latitude_argument_rad(time_ns), where_rad)
        if normal and miss_rad > NODE_TOLERANCE_RAD:
            return None
        return Burn(
            id=0,
            kind="out-of-plane" if normal else "in-plane",
            time_ns=int(time_ns[index]),
            dv_rtn_m_s=(radial, along, normal),
        )

    def _check_slot_in_time(
        self, window: Window, slots: list[Slot], known: list[Burn], outputs: Outputs
    ) -> None:
        """Warn, once, if the longitude will soon be over its threshold with no slot left before then."""
        time_ns = min([window.end_ns + WARNING_DAYS * DAY_NS, *(slot.start_ns for slot in slots[:1])])
        time_ns = max(time_ns, window.end_ns)
        longitude_m = self._outlook(time_ns, [b for b in known if b.time_ns < time_ns]).errors.longitude_m
        late = abs(longitude_m) > self.settings.longitude_threshold_m
        if late and not self.state.warned_of_slot:
            offer = f"the next is at {format_minute(slots[0].start_ns)}" if slots else "none is known"
            text = (
                f"The longitude error will be {longitude_m:+.0f} m by {format_minute(time_ns)}, "
                f"and no slot comes in time: {offer}"
            )
            outputs.event(window.end_ns - 1, "no_slot_in_time", text, "warning")
        self.state.warned_of_slot = late

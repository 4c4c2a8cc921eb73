"""From measured revolutions to burns in slots. The spacecraft runs this, and at level C the ground does."""

import bisect
import copy
import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from orbitwin.astro.orbits.revolutions import MeanElements, element_offsets
from orbitwin.astro.repeat.linear import OrbitErrors, TubeModel
from orbitwin.astro.repeat.outlook import Outlook
from orbitwin.astro.time import DAY_NS, HOUR_NS, SECOND_NS, format_minute
from orbitwin.base.arrays import Floats, Ints
from orbitwin.base.errors import RunError
from orbitwin.base.records import State
from orbitwin.messages.burns import Burn, BurnForecast, ForeseenBurn, PlannedBurn
from orbitwin.messages.clock import Window
from orbitwin.messages.control import ElementErrors
from orbitwin.messages.slots import Slots
from orbitwin.messages.tube import ReferenceTable
from orbitwin.roles.law import ControlLaw, InPlaneBurn, law_class
from orbitwin.roles.role import Outputs
from orbitwin_services.tube_controller import estimator
from orbitwin_services.tube_controller.arcs import Arcs, largest_raise_m_s, largest_tilt_m_s
from orbitwin_services.tube_controller.drag import Drag
from orbitwin_services.tube_controller.estimator import BurnEfficiency, Estimator, TubeEstimate
from orbitwin_services.tube_controller.shortfalls import Shortfalls
from orbitwin_services.tube_controller.timing import Slot, Timing, opportunities

ASSUMED_SLOTS_DAYS = 400  # Beyond the known slots, others are assumed at the same spacing.
SLOTS_KNOWN = 64
PLAN_TOLERANCE = 0.2  # A burn that misses its plan by a larger share raises an event.
THRUST_LEARNING_GAIN = 0.1
LEAST_THRUST, MOST_THRUST = 0.4, 2.5  # Bounds of what is learnt, over the calibrated thrust.
WARNING_DAYS = 2
TILT_OWED_DAYS = 10  # After this long, the law is asked again about a tilt that is still not whole.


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
    owed_tilt_m: float = 0.0
    """The rest of a tilt that is being made over several slots."""
    owed_until_ns: int = -(2**63)
    spent_m_s: float = 0.0

    def expect(self, released: list[Burn], thrust_scale: float) -> None:
        self.estimate.expect(released)
        commanded_m_s = sum(math.hypot(*burn.dv_rtn_m_s) for burn in released)
        self.spent_m_s += commanded_m_s * thrust_scale * self.learnt_thrust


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
        period_s = self.model.period_ns / SECOND_NS
        raise_m_s = largest_raise_m_s(self.settings, period_s)
        # A slot of this length has room for a braking burn anywhere in the orbit.
        self._whole_turn_ns = self.model.period_ns + 2 * timing.reach_ns((0.0, -min(raise_m_s, 0.05), 0.0))
        self._longest_reach_ns = max(
            timing.reach_ns((0.0, -raise_m_s, 0.0)),
            timing.reach_ns((0.0, 0.0, largest_tilt_m_s(self.settings, period_s))),
        )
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
        slots = self.slots_after(max(earliest_ns, state.decided_until_ns))
        while slots and self._due(slots[0], earliest_ns + self.timing.clock.window_ns):
            slot = slots.pop(0)
            state.decided_until_ns = slot.end_ns
            if not self.settings.replan_revolutions:
                state.next_check_ns = window.end_ns
            shortfalls = Shortfalls()
            for burn, reason in self._plan_slot(slot.not_before(earliest_ns), slots, known, shortfalls):
                planned.append((burn, reason))
                known.append(burn)
            state.shortfalls = shortfalls.tell(window.end_ns - 1, state.shortfalls, outputs)
        if window.end_ns >= state.next_check_ns:
            state.next_check_ns = window.end_ns + DAY_NS
            self._check_slot_in_time(window, slots, known, outputs)
        return planned

    def forecast(self, window: Window, earliest_ns: int, announced: Sequence[PlannedBurn]) -> BurnForecast:
        """Ask the law about each slot to come, with no burn flown, until it wants one. Nothing is decided."""
        if not self._knows_orbit(window):
            return BurnForecast()
        slots = self.slots_after(max(earliest_ns, self.state.decided_until_ns))
        until_ns = slots[-1].end_ns if slots else window.end_ns
        wanted = [(burn.bare(), burn.reason) for burn in announced]
        remembered = copy.deepcopy(self.state.law_states), self.state.owed_tilt_m, self.state.owed_until_ns
        while slots and not wanted:
            slot = slots.pop(0)
            wanted = self._plan_slot(slot.not_before(earliest_ns), slots, [], Shortfalls())
        self.state.law_states, self.state.owed_tilt_m, self.state.owed_until_ns = remembered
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

    def slots_after(self, time_ns: int) -> list[Slot]:
        if self._listed[0] is not self.state.slots:
            revolutions = self.settings.replan_revolutions
            cutting = (revolutions * self.model.period_ns, self._longest_reach_ns) if revolutions else ()
            self._listed = self.state.slots, opportunities(self.state.slots, *cutting)
        slots = self._listed[1]
        return slots[bisect.bisect_right(slots, time_ns, key=lambda slot: slot.end_ns) :]

    def _due(self, slot: Slot, next_earliest_ns: int) -> bool:
        """A slot is decided as late as still leaves a whole revolution of it, or all that burns may need."""
        if self.settings.split_burns:
            return next_earliest_ns > slot.opens_ns
        return next_earliest_ns > max(slot.opens_ns, slot.closes_ns - self._whole_turn_ns)

    def _plan_slot(
        self, slot: Slot, later: list[Slot], known: list[Burn], shortfalls: Shortfalls
    ) -> list[tuple[Burn, str]]:
        state, name, later = self.state, self.settings.law, later[:SLOTS_KNOWN]
        arcs = self._arcs(slot, known)
        largest_m = arcs.one_raise_m * arcs.most_arcs
        law = self.law_class(
            dict(self.settings)[name],
            self.law_class.state_model.model_validate(state.law_states.get(name, {})),
            largest_step_m=largest_m,
            longitude_threshold_m=self.settings.longitude_threshold_m,
        )
        law.smallest_step_m = (
            2 * self.settings.smallest_burn_m_s * self.thrust_scale / self.model.motion_rad_s
        )
        time_ns = slot.start_ns + min(slot.end_ns - slot.start_ns, self.model.period_ns) // 2
        if arcs.most_arcs > 1:
            time_ns = (slot.start_ns + slot.end_ns) // 2
        outlook = self._outlook(time_ns, [burn for burn in known if burn.time_ns < slot.end_ns])
        errors, slot_days = outlook.errors, self._slot_days(time_ns, later)

        tilt_m = self._wanted_tilt_m(law, outlook, later)
        tilted_m = arcs.tilt(tilt_m) if tilt_m else 0.0
        wanted = law.in_plane(self._after(outlook, arcs.burns), slot_days)
        self._check_finite(*(number for burn in wanted for number in burn))
        state.law_states[name] = law.state
        asked_m = sum(burn.axis_m for burn in wanted)
        raised_m = self._change_height(arcs, wanted, errors.eccentricity_m)
        crowded = abs(raised_m) < min(abs(asked_m), largest_m) - arcs.one_raise_m / 4
        if tilted_m and crowded and self.settings.split_burns:  # Height cannot wait, and the plane can.
            arcs.burns.clear()
            raised_m = self._change_height(arcs, wanted, errors.eccentricity_m)
            tilted_m = arcs.tilt(tilt_m)

        tilt_left = self._worth_a_burn((tilt_m - tilted_m) * self.model.motion_rad_s)
        state.owed_tilt_m = tilt_m - tilted_m if tilt_left and self.settings.split_burns else 0.0
        if tilt_left and slot.has_node:
            shortfalls.short("tilt", tilt_m, tilted_m, slot)
        at_limit = abs(asked_m) >= largest_m * (1 - 1e-6)
        if at_limit or self._worth_a_burn(self.model.along_track_m_s(asked_m - raised_m)):
            shortfalls.short("change of height", asked_m, raised_m, slot)
        if arcs.out_of_propellant:
            shortfalls.no_propellant()
        largest_m_s = self.model.along_track_m_s(arcs.one_raise_m)
        shortfalls.check_drag(self._drag_m_s_day(), slot_days, largest_m_s, arcs.most_arcs)
        burns = sorted(arcs.burns, key=lambda burn: burn.time_ns)
        return [(burn, _reason(burn, arcs.step_m(burn), errors)) for burn in burns]

    def _arcs(self, slot: Slot, known: list[Burn]) -> Arcs:
        tank_m_s = math.inf
        if self.settings.tank_m_s is not None:
            released = {burn.id for burn in self.state.estimate.coming}
            promised_m_s = sum(math.hypot(*burn.dv_rtn_m_s) for burn in known if burn.id not in released)
            tank_m_s = self.settings.tank_m_s - self.state.spent_m_s - promised_m_s * self.thrust_scale
        node_ns, scale = self.state.estimate.node_ns, self.thrust_scale
        return Arcs(
            self.model, self.timing, slot, known, node_ns=node_ns, thrust_scale=scale, tank_m_s=tank_m_s
        )

    def _wanted_tilt_m(self, law: ControlLaw[Any, Any], outlook: Outlook, later: list[Slot]) -> float:
        if self.state.owed_tilt_m and outlook.time_ns < self.state.owed_until_ns:
            return self.state.owed_tilt_m
        self.state.owed_until_ns = outlook.time_ns + TILT_OWED_DAYS * DAY_NS
        with_node = [slot for slot in later if slot.has_node]
        tilt_m = law.out_of_plane(outlook, self._slot_days(outlook.time_ns, with_node))
        self._check_finite(tilt_m)
        return tilt_m

    def _change_height(self, arcs: Arcs, wanted: list[InPlaneBurn], eccentricity_m: complex) -> float:
        """Burns that were asked for together fly together. If they cannot, one is flown for their sum."""
        if len(wanted) == 1:
            return arcs.change_height(wanted[0].axis_m, wanted[0].latitude_argument_rad, arcs.most_arcs)
        sum_m, before = sum(burn.axis_m for burn in wanted), len(arcs.burns)
        if wanted and arcs.slot.closes_ns - arcs.slot.opens_ns >= self._whole_turn_ns:
            # What they do beyond their sum shrinks until each fits its share of the arcs.
            mean_m, arcs_each = sum_m / len(wanted), max(arcs.most_arcs // len(wanted), 1)
            spread_m = max(abs(burn.axis_m - mean_m) for burn in wanted)
            room_m = arcs_each * arcs.one_raise_m - abs(mean_m)
            share = min(room_m / spread_m, 1.0) if spread_m and arcs.most_arcs > 1 else 1.0
            given_m = sum(
                arcs.change_height(mean_m + (axis_m - mean_m) * share, where_rad, arcs_each)
                for where_rad, axis_m in wanted
            )
            if share > 0 and not self._worth_a_burn(self.model.along_track_m_s(sum_m - given_m)):
                return given_m
            del arcs.burns[before:]
        where_rad = InPlaneBurn.against(eccentricity_m, sum_m).latitude_argument_rad
        return arcs.change_height(sum_m, where_rad, arcs.most_arcs)

    def _check_finite(self, *numbers: float) -> None:
        if not all(map(math.isfinite, numbers)):
            raise RunError(f"the law '{self.settings.law}' asked for a burn that is not a finite number")

    def _worth_a_burn(self, dv_m_s: float) -> bool:
        return abs(dv_m_s) / self.thrust_scale >= self.settings.smallest_burn_m_s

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
            measured_days = estimate.revolutions * self.estimator.step_days
            return drag.forecast_m_day(when_ns, estimate.node_ns, mean[estimator.DECAY], measured_days)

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
            step, _ = self.model.impulse((radial, along, normal), where_rad, burn.duration_s or 0.0)
            errors = errors.plus(self.model.drifted(step, (outlook.time_ns - burn.time_ns) / DAY_NS))
        return replace(outlook, errors=errors)

    def latitude_argument_rad(self, time_ns: Ints) -> Floats:
        estimate = self.state.estimate
        node_ns = estimate.node_ns if estimate.revolutions else self.model.node_ns
        return self.model.latitude_argument_rad(time_ns, node_ns)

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


def _reason(burn: Burn, step_m: float, errors: OrbitErrors) -> str:
    if burn.kind == "out-of-plane":
        return f"Inclination error {errors.inclination_m:+.0f} m: tilt by {step_m:+.0f} m"
    verb = "raise" if step_m > 0 else "lower"
    return f"Longitude error {errors.longitude_m:+.0f} m: {verb} by {abs(step_m):.0f} m"

"""Follows the orbit through the planes of the reference: the true one, or else the ground's estimate."""

from typing import NamedTuple

import numpy as np

from orbitwin.astro.frames.transforms import rtn_axes
from orbitwin.astro.orbits.ephemeris import Ephemeris
from orbitwin.astro.repeat.tube import (
    Planes,
    cycle_checkpoints,
    ground_track_m,
    nearest_pass,
    pierce,
    stretches,
)
from orbitwin.astro.time import HOUR_NS, SECOND_NS
from orbitwin.base.arrays import Ints
from orbitwin.base.errors import InputError
from orbitwin.base.records import State
from orbitwin.messages.clock import Window
from orbitwin.messages.estimation import Estimates
from orbitwin.messages.subjects import ESTIMATES, REFERENCE, TRUE_ORBIT, TUBE_ERRORS
from orbitwin.messages.tube import Reference, TubeErrors
from orbitwin.roles.role import Context, Inputs, Outputs, Role
from orbitwin.scenario.nominal import reference_design
from orbitwin_services.scoring.tube_settings import TubeScoreSettings

_SEARCH_NS = 600 * SECOND_NS  # How far the delay can change in one window.
_LOST_M = 1000e3  # Beyond this, the orbit is scored against whichever revolution is now the nearest.
_KNOWN_SHARE = 0.1  # Of the radius: the largest sigma of an estimate that is scored.
_SETTLED_NS = 3 * HOUR_NS  # A violation is over after this long inside: the offset swings each orbit.


class Tube(NamedTuple):
    """A cycle's checkpoints, numbered on through all cycles."""

    cycle: Ephemeris
    planes: Planes

    @property
    def cycle_ns(self) -> int:
        return self.cycle.end_ns - self.cycle.start_ns

    def first_from(self, time_ns: int) -> int:
        cycles, into_ns = divmod(time_ns - int(self.planes.time_ns[0]), self.cycle_ns)
        row = int(self.planes.time_ns.searchsorted(self.planes.time_ns[0] + into_ns))
        return cycles * len(self.planes.time_ns) + row

    def numbered(self, numbers: Ints) -> Planes:
        cycles, rows = np.divmod(numbers, len(self.planes.time_ns))
        planes = self.planes.take(rows)
        return planes._replace(time_ns=planes.time_ns + cycles * self.cycle_ns)


class TubeScoreState(State):
    reference: Reference | None = None  # Kept only if it is not the design of [orbit.repeat]: it is large.
    next_checkpoint: int | None = None
    delay_ns: int = 0  # From the reference's time at a checkpoint to the spacecraft's.
    last_outside_ns: int | None = None  # While a violation lasts.
    worst_m: float = 0.0


class TubeScore(Role[TubeScoreSettings, TubeScoreState]):
    side = "scoring"
    reads = {TRUE_ORBIT: 0, ESTIMATES: 0, REFERENCE: 0}
    needs_one_of = (TRUE_ORBIT, ESTIMATES)
    writes = (TUBE_ERRORS,)

    def __init__(self, settings: TubeScoreSettings, context: Context) -> None:
        super().__init__(settings, context)
        self._nominal = context.orbit.repeat if context.orbit else None
        self._tube: Tube | None = None
        if self._nominal is None and REFERENCE.name not in context.wired:
            raise InputError(
                "tube_score needs a reference orbit. Give [orbit.repeat], or remove [tube_score]"
            )

    def step(self, window: Window, inputs: Inputs) -> Outputs:
        outputs = Outputs()
        if inputs[REFERENCE].rows:
            self._adopt(inputs[REFERENCE])
        tube = self._current_tube()
        if tube and inputs[TRUE_ORBIT].rows:
            outputs[TUBE_ERRORS] = self._score(tube, inputs[TRUE_ORBIT].ephemeris().to_frame("ITRF"))
        elif tube and inputs[ESTIMATES].rows:
            outputs[TUBE_ERRORS] = self._score_estimates(tube, inputs[ESTIMATES])
        if outputs.messages:
            self._watch(outputs[TUBE_ERRORS], outputs)
        return outputs

    def _score_estimates(self, tube: Tube, estimates: Estimates) -> TubeErrors:
        """Score only where the orbit is known well enough to say on which side of the wall it is."""
        across = rtn_axes(estimates.position_gcrf_m, estimates.velocity_gcrf_m_s)[:, ::2]
        variance_m2 = np.einsum("nij,njk,nik->n", across, estimates.covariance_gcrf[:, :3, :3], across)
        known = variance_m2 < (_KNOWN_SHARE * self.settings.radius_m) ** 2
        rows = np.flatnonzero(known & estimates.healthy)
        scored = []
        for run in np.split(rows, np.flatnonzero(np.diff(rows) > 1) + 1):
            if len(run) > 1:
                orbit = estimates.select(run).ephemeris().to_frame("ITRF")
                spans_ns = zip(*(edges.tolist() for edges in stretches(orbit)), strict=True)
                scored += [self._score(tube, orbit.between(*span)) for span in spans_ns if span[0] < span[1]]
        return TubeErrors.join(scored)

    def _adopt(self, sent: Reference) -> None:
        design = reference_design(self._nominal).cycle if self._nominal else None
        is_design = design is not None and np.array_equal(design.position_m, sent.position_itrf_m)
        if not is_design or self.state.reference:
            self.state.reference = None if is_design else sent
            self.state.next_checkpoint = None
            self._tube = None

    def _current_tube(self) -> Tube | None:
        if self._tube is None and self.state.reference:
            cycle = self.state.reference.ephemeris()
            self._tube = Tube(cycle, cycle_checkpoints(cycle))
        elif self._tube is None and self._nominal:
            cycle = reference_design(self._nominal).cycle
            self._tube = Tube(cycle, cycle_checkpoints(cycle))
        return self._tube

    def _score(self, tube: Tube, truth: Ephemeris) -> TubeErrors:
        state = self.state
        if not truth.covers(truth.time_ns[1:] - 1).all():
            raise InputError(
                "tube_score cannot interpolate so coarse an orbit. Set plant.step_s to 120 or less"
            )
        if state.next_checkpoint is None:
            here = nearest_pass(tube.cycle, Planes.through(truth.take(slice(1))))
            state.delay_ns = truth.start_ns - int(here.time_ns[0])
            state.next_checkpoint = tube.first_from(int(here.time_ns[0]) - SECOND_NS)
        first = max(state.next_checkpoint, tube.first_from(truth.start_ns - state.delay_ns - _SEARCH_NS))
        numbers = np.arange(first, tube.first_from(truth.end_ns - state.delay_ns + _SEARCH_NS))
        planes = tube.numbered(numbers)
        pierced = pierce(truth, planes, planes.time_ns + state.delay_ns, truth.start_ns, truth.end_ns)
        found = np.flatnonzero(pierced.found)
        if len(found):
            last = found[-1]
            state.delay_ns = int(pierced.time_ns[last] - planes.time_ns[last])
            lost = abs(pierced.normal_m[last]) > _LOST_M
            state.next_checkpoint = None if lost else int(numbers[last]) + 1
        errors = TubeErrors(
            time_ns=pierced.time_ns[found],
            latitude_argument_rad=planes.latitude_argument_rad[found],
            normal_m=pierced.normal_m[found],
            radial_m=pierced.radial_m[found],
        )
        if self.settings.shape == "tube":
            return errors
        return errors.model_copy(
            update={"ground_track_m": ground_track_m(planes.take(found), errors.normal_m)}
        )

    def _watch(self, errors: TubeErrors, outputs: Outputs) -> None:
        state = self.state
        radius_m, shape = self.settings.radius_m, self.settings.shape
        offsets_m = errors.distance_m().tolist()
        for time_ns, offset_m in zip(errors.time_ns.tolist(), offsets_m, strict=True):
            if offset_m > radius_m:
                if state.last_outside_ns is None:
                    text = f"The orbit leaves the {radius_m:g} m {shape}, {offset_m:,.0f} m from its axis"
                    outputs.event(time_ns, "tube_left", text, "alarm")
                state.last_outside_ns = time_ns
                state.worst_m = max(state.worst_m, offset_m)
            elif state.last_outside_ns is not None and time_ns > state.last_outside_ns + _SETTLED_NS:
                text = (
                    f"The orbit is back in the {shape}, after reaching {state.worst_m:,.0f} m from its axis"
                )
                outputs.event(time_ns, "tube_regained", text)
                state.last_outside_ns = None
                state.worst_m = 0.0

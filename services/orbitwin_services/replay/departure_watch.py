"""A live run's alarm for storms, leaks and changes of drag: a shadow report's test, made as the data come."""

import math

import numpy as np
from pydantic import Field

from orbitwin.astro.forces.model import Forces
from orbitwin.astro.forces.space_weather import SpaceWeather, space_weather
from orbitwin.astro.propagation.propagator import ReentryError
from orbitwin.astro.time import format_minute
from orbitwin.base.records import State
from orbitwin.base.settings import Settings
from orbitwin.messages.clock import Window
from orbitwin.messages.estimation import Estimates
from orbitwin.messages.subjects import ESTIMATES, FOUND_BURNS, RESIDUALS
from orbitwin.messages.topic import events_topic
from orbitwin.roles.role import Inputs, Outputs, Role
from orbitwin_services.replay import decay, departures
from orbitwin_services.replay.decay import CoastingSpan, SpanEdge
from orbitwin_services.replay.departures import DISTURBS_NS, JudgedSpan

_FILTER_EVENTS = events_topic("ground", "ekf_od")
_MOST_SPANS = 24


class DepartureWatchSettings(Settings):
    """Raises an alarm when the orbit decays unlike its prediction. `run --live` switches it on."""

    degree: int = Field(default=70, ge=0, le=360, description="Degree and order of gravity")


class DepartureWatchState(State):
    edge: SpanEdge | None = None
    """Where the span that is being flown began."""
    measured_ns: int = -(2**62)
    """The last measurement that the filter accepted."""
    disturbed_ns: list[int] = []
    calm: list[CoastingSpan] = []
    """Those that calibrate the drag."""
    usual: list[JudgedSpan] = []
    """The last that were as predicted."""
    episode: list[JudgedSpan] = []
    told: str = ""
    """The cause that has been given for this episode."""


class DepartureWatch(Role[DepartureWatchSettings, DepartureWatchState]):
    side = "ground"
    reads = {ESTIMATES: 0, RESIDUALS: 0, FOUND_BURNS: 0, _FILTER_EVENTS: 0}
    needs = (ESTIMATES,)

    def step(self, window: Window, inputs: Inputs) -> Outputs:
        outputs, state, estimates = Outputs(), self.state, inputs[ESTIMATES]
        self._note_disturbances(window, inputs)
        residuals = inputs[RESIDUALS]
        used_ns = np.append(state.measured_ns, np.sort(residuals.time_ns[residuals.accepted]))
        state.measured_ns = int(used_ns.max())
        last_ns = used_ns[(used_ns.searchsorted(estimates.time_ns, side="right") - 1).clip(0)]
        sound = estimates.healthy & (estimates.time_ns - last_ns <= decay.OBSERVED_WITHIN_NS)
        for time_ns in state.disturbed_ns:
            sound &= np.abs(estimates.time_ns - time_ns) > DISTURBS_NS
        while True:
            edge = state.edge
            length_ns = decay.span_length_ns(edge.state) if edge else 0
            due = sound & (estimates.time_ns >= edge.time_ns + length_ns) if edge else sound
            if not due.any():
                return outputs
            state.edge = _edge(estimates, row := int(due.argmax()))
            if edge and self._is_coasting(edge.time_ns, state.edge.time_ns, length_ns):
                self._judge(edge, state.edge, self._forces(estimates, row, window), outputs)

    def _note_disturbances(self, window: Window, inputs: Inputs) -> None:
        state = self.state
        new_ns: list[int] = inputs[ESTIMATES].breaks_ns.tolist()
        new_ns += [burn.time_ns for burn in inputs[FOUND_BURNS].burns if burn.time_ns is not None]
        events = inputs[_FILTER_EVENTS].events
        new_ns += [event.time_ns for event in events if event.kind in departures.RECEIVER_KINDS]
        since_ns = state.edge.time_ns if state.edge else window.start_ns
        state.disturbed_ns = [one for one in (*state.disturbed_ns, *new_ns) if one > since_ns - DISTURBS_NS]
        # A burn is made out some time after it was flown, when its span may have been judged.
        for time_ns in new_ns:
            state.calm = [span for span in state.calm if not _touches(span, time_ns)]
            if not state.told:
                state.episode = [one for one in state.episode if not _touches(one.span, time_ns)]

    def _is_coasting(self, start_ns: int, end_ns: int, length_ns: int) -> bool:
        touched = any(start_ns - DISTURBS_NS < one < end_ns + DISTURBS_NS for one in self.state.disturbed_ns)
        return not touched and end_ns - start_ns <= decay.LONGEST_SPANS * length_ns

    def _forces(self, estimates: Estimates, row: int, window: Window) -> Forces:
        return Forces(
            self.settings.degree,
            tides=True,
            drag_area_m2=estimates.drag_m2_kg,
            srp_area_m2=estimates.srp_m2_kg * max(float(estimates.srp_scale[row]), 0.0),
            weather=space_weather().known_at(window.end_ns) if estimates.drag_m2_kg else None,
        )

    def _judge(self, first: SpanEdge, last: SpanEdge, forces: Forces, outputs: Outputs) -> None:
        state = self.state
        try:
            span = decay.coasting_span(first, last, forces)
        except ReentryError:  # The filter has its own alarm for that.
            return
        one, state.calm = departures.judge_span(span, state.calm, bool(state.episode), forces.weather)
        if state.episode and one.excess != state.episode[0].excess:
            if state.told:
                outputs.event(span.end_ns, "departure_over", f"The {state.told.replace('_', ' ')} is over")
            state.episode, state.told = [], ""
        if one.excess:
            state.episode = [*state.episode[:1], *state.episode[1:][-_MOST_SPANS:], one]
            self._tell(forces.weather, outputs)
        elif not math.isnan(one.scale):
            state.usual = [*state.usual[-_MOST_SPANS:], one]

    def _tell(self, weather: SpaceWeather | None, outputs: Outputs) -> None:
        """Tell of a departure when it is sure, and again if more spans give it another cause."""
        state = self.state
        if len(state.episode) >= departures.FEWEST_SPANS:
            found = departures.explain(weather, state.episode, state.usual)
            if found.kind != state.told:
                text = f"Since {format_minute(found.start_ns)}: {found.text}"
                outputs.event(found.end_ns, found.kind, text, "alarm")
            state.told = found.kind


def _edge(estimates: Estimates, row: int) -> SpanEdge:
    state = np.append(estimates.position_gcrf_m[row], estimates.velocity_gcrf_m_s[row])
    return SpanEdge(
        time_ns=int(estimates.time_ns[row]), state=state, covariance=estimates.covariance_gcrf[row]
    )


def _touches(span: CoastingSpan, time_ns: int) -> bool:
    return span.start_ns - DISTURBS_NS < time_ns < span.end_ns + DISTURBS_NS

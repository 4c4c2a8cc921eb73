"""The report's map of the run's last day."""

from typing import Any

import numpy as np

from orbitwin.astro.frames.transforms import geodetic
from orbitwin.astro.time import DAY_NS, SECOND_NS, format_minute
from orbitwin.base.arrays import Floats, Ints
from orbitwin.messages.orbit import Orbit
from orbitwin.messages.subjects import ESTIMATES, TRUE_ORBIT
from orbitwin.messages.topic import Topic
from orbitwin.recording.reader import Recording
from orbitwin.runtime.report.coastlines import CREDIT, coastlines_deg
from orbitwin.runtime.report.plots import BLUE, GREY, ORANGE, Plot
from orbitwin.runtime.report.section import Section

_TITLE = "Ground track"
_ORBITS: tuple[Topic[Any], ...] = (TRUE_ORBIT, ESTIMATES)
_STEP_NS = 60 * SECOND_NS
_LIFT = np.full((1, 2), np.nan)


def orbit_topic(recording: Recording) -> Topic[Any] | None:
    return next((topic for topic in _ORBITS if recording.has(topic)), None)


def last_day_deg(recording: Recording) -> tuple[Ints, Floats]:
    """Return an instant for each minute, with the longitude and latitude, or NaN where there is no orbit."""
    topic, clock = orbit_topic(recording), recording.clock
    assert topic
    end_ns = clock.reached_ns(recording.windows)
    first = max(clock.index_at(end_ns - DAY_NS), recording.first_window)
    states = Orbit.join([message for _, message in recording.messages(topic, first)])
    if not states.rows:
        return np.empty(0, np.int64), np.empty((0, 2))
    orbit = states.select(np.unique(states.time_ns, return_index=True)[1]).ephemeris()
    time_ns = np.arange(orbit.end_ns, max(orbit.start_ns, end_ns - DAY_NS) - 1, -_STEP_NS)[::-1]
    track_deg, known = np.full((len(time_ns), 2), np.nan), orbit.covers(time_ns)
    if known.any():
        position_m = orbit.interpolated(time_ns[known]).to_frame("ITRF").position_m
        track_deg[known] = np.degrees(np.column_stack(geodetic(position_m)[:2]))
    return time_ns, track_deg


def section(recording: Recording) -> Section:
    time_ns, track_deg = last_day_deg(recording)
    known = np.isfinite(track_deg[:, 0])
    if not known.any():
        return Section(_TITLE, parts=["The run has no orbit in its last day."])
    source = "The true orbit" if recording.has(TRUE_ORBIT) else "The estimated orbit"
    span = " to ".join(format_minute(one).replace("T", " ") for one in time_ns[known][[0, -1]])
    plot = Plot("The last day", f"{source}, {span} UTC. The dot is its end. {CREDIT}", height_in=5.1)
    coast_deg = np.vstack([part for line in coastlines_deg() for part in (line, _LIFT)])
    plot.axes.plot(*coast_deg.T, color=GREY, linewidth=0.6)
    crossings = np.flatnonzero(np.abs(np.diff(track_deg[:, 0])) > 180) + 1
    plot.axes.plot(*np.insert(track_deg, crossings, np.nan, axis=0).T, color=BLUE, linewidth=0.8)
    plot.axes.plot(*track_deg[known][-1], "o", color=ORANGE)
    plot.axes.set(xlim=(-180, 180), ylim=(-90, 90), xticks=range(-180, 181, 60), yticks=range(-90, 91, 30))
    plot.axes.set(xlabel="East longitude (deg)", ylabel="Latitude (deg)", aspect="equal")
    return Section(_TITLE, parts=[plot])

"""The radio link: when a station and the spacecraft can hear each other. `roles/link.py` acts on it."""

import math

import numpy as np
from pydantic import Field

from orbitwin.astro.frames.transforms import transform
from orbitwin.astro.time import DAY_NS, SECOND_NS, format_second
from orbitwin.base.arrays import Floats, Ints
from orbitwin.base.errors import InputError
from orbitwin.base.records import State
from orbitwin.base.settings import Settings
from orbitwin.messages.clock import Window
from orbitwin.messages.sensors import Contacts
from orbitwin.messages.subjects import CONTACTS, TRUE_ORBIT
from orbitwin.roles.role import Context, Inputs, Outputs, Role
from orbitwin_services.plant_sim.stations import Network, Station

_STEP_NS = 60 * SECOND_NS
_ALARMING_GAP_DAYS = 1
_LONGEST_GAP_DAYS = 7  # All that waits for a contact is held in memory.


class LinkSettings(Settings):
    """Telemetry goes down, and commands go up, only while one of these stations sees the spacecraft."""

    stations: tuple[Station, ...] = Field(min_length=1, max_length=100, description="The network")
    elevation_mask_deg: float = Field(default=5, ge=0, lt=90, description="Lowest elevation of a contact")


class LinkState(State):
    silent_from_ns: int | None = None


class RadioLink(Role[LinkSettings, LinkState]):
    side = "plant"
    reads = {TRUE_ORBIT: 0}
    needs = (TRUE_ORBIT,)
    writes = (CONTACTS,)

    def __init__(self, settings: LinkSettings, context: Context) -> None:
        super().__init__(settings, context)
        self._network = Network(settings.stations)

    def step(self, window: Window, inputs: Inputs) -> Outputs:
        outputs = Outputs()
        truth = inputs[TRUE_ORBIT]
        time_ns, position_m = truth.time_ns, truth.position_gcrf_m
        if np.diff(time_ns).max() > _STEP_NS:
            time_ns = np.append(np.arange(window.start_ns, window.end_ns, _STEP_NS), window.end_ns)
            position_m = truth.ephemeris().at(time_ns).position_m
        sine = self._network.look(transform(time_ns, position_m, None, "GCRF", "ITRF")[0])[2]
        contacts = outputs[CONTACTS] = _contacts(
            time_ns, sine.T, math.radians(self.settings.elevation_mask_deg)
        )
        self._watch(window, contacts, outputs)
        return outputs

    def _watch(self, window: Window, contacts: Contacts, outputs: Outputs) -> None:
        state = self.state
        if contacts.rows or state.silent_from_ns is None:
            state.silent_from_ns = int(contacts.end_ns.max(initial=window.start_ns))
        alarm_ns = state.silent_from_ns + _ALARMING_GAP_DAYS * DAY_NS
        if alarm_ns >= window.end_ns:
            return
        text = f"No station of [link] has seen the spacecraft since {format_second(state.silent_from_ns)} UTC"
        if alarm_ns in window:
            outputs.event(alarm_ns, "no_contact", text, "alarm")
        if window.end_ns > state.silent_from_ns + _LONGEST_GAP_DAYS * DAY_NS:
            raise InputError(f"{text}. Add a station under its track, or set link = false")


def _contacts(time_ns: Ints, sine: Floats, mask_rad: float) -> Contacts:
    """`sine` is that of the elevation at each station. The elevation is taken as linear between instants."""
    seen = np.zeros((len(sine), len(time_ns) + 2), dtype=np.bool_)
    seen[:, 1:-1] = sine > math.sin(mask_rad)
    station, edge = np.nonzero(seen[:, 1:] != seen[:, :-1])
    before, after = np.maximum(edge - 1, 0), np.minimum(edge, len(time_ns) - 1)
    before_rad, after_rad = np.arcsin(sine[station, [before, after]].clip(-1, 1)) - mask_rad
    change_rad = before_rad - after_rad
    share = before_rad / np.where(change_rad == 0, 1.0, change_rad)
    edge_ns = time_ns[before] + (share * (time_ns[after] - time_ns[before])).astype(np.int64)
    order = edge_ns[::2].argsort(kind="stable")
    return Contacts(start_ns=edge_ns[::2][order], end_ns=edge_ns[1::2][order], station=station[::2][order])

"""Burns, flown or planned: a table, the manoeuvres of an OPM, or an operator's log."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from orbitwin.astro.orbits.ephemeris import Ephemeris
from orbitwin.astro.orbits.maneuver import Maneuver
from orbitwin.astro.time import SECOND_NS, format_second
from orbitwin.base.errors import InputError
from orbitwin.base.files.text import Document, read_document
from orbitwin.formats.ccsds import message_type
from orbitwin.formats.orbits.opm import Opm, parse_opm
from orbitwin.formats.telemetry import samples
from orbitwin.formats.telemetry.ids_log import is_ids_log, read_ids_log
from orbitwin.formats.telemetry.logged_burn import LoggedBurn, checked_burn
from orbitwin.formats.time_columns import table_times
from orbitwin.formats.track import Assumed, warn

DV_COLUMNS = ("dv_r_m_s", "dv_t_m_s", "dv_n_m_s")
# An OPM's state is flown only to aim a burn. Beyond this, drag would have turned the axes by a degree.
_LONGEST_FLIGHT_NS = 10 * 86_400 * SECOND_NS
_AIMING_DEGREE = 8


def read_burns(
    path: Path | str,
    time_scale: str | None = None,
    orbit: Ephemeris | None = None,
    columns: samples.Headings = None,
) -> list[LoggedBurn]:
    """Return every burn of non-zero size, in order of time. An operator's log covers the whole mission.

    `time_scale` is for a file that names none. `orbit` gives the axes for an OPM's burns that are not in
    RTN; where it does not reach, the OPM's own state does.
    """
    document = read_document(path)
    message = message_type(document)
    if message == "OPM":
        burns = _opm_burns(document, time_scale, orbit)
    elif message:
        raise InputError(
            f"{document.name}:1: is a CCSDS {message}. Give burns as a table, an OPM or an IDS log"
        )
    elif is_ids_log(document):
        burns = read_ids_log(document)
    else:
        burns = _table_burns(document, time_scale, columns)
    return sorted((burn for burn in burns if burn.size_m_s > 0), key=lambda burn: burn.time_ns)


def _table_burns(document: Document, time_scale: str | None, columns: samples.Headings) -> list[LoggedBurn]:
    """Read a table like that of `orbitwin export RUN maneuvers`. The duration is optional."""
    table = samples.telemetry_table(document, DV_COLUMNS, columns)
    dv_rtn_m_s = np.column_stack([table.numbers(name) for name in DV_COLUMNS]).tolist()
    duration_s = (
        table.numbers("duration_s", allow_missing=True) if table.has("duration_s") else np.zeros(len(table))
    )
    return [
        checked_burn(table.where(row), middle_ns, float(duration_s[row]), tuple(dv_rtn_m_s[row]))
        for row, middle_ns in enumerate(table_times(table, "time", time_scale)[0].tolist())
    ]


def _opm_burns(document: Document, time_scale: str | None, orbit: Ephemeris | None) -> list[LoggedBurn]:
    opm = parse_opm(document, Assumed(time_scale=time_scale))
    if not opm.maneuvers:
        warn(f"{document.name}: this OPM has no manoeuvre")
    for maneuver in opm.maneuvers:
        checked_burn(document.name, maneuver.ignition_ns, maneuver.duration_s, maneuver.delta_v_m_s)
    burns = []
    for maneuver in opm.maneuvers:
        middle_ns = maneuver.ignition_ns + round(maneuver.duration_s * SECOND_NS / 2)
        dv_rtn_m_s = maneuver.delta_v_m_s
        if maneuver.frame != "RTN":
            if orbit is not None and orbit.covers(np.array([middle_ns]))[0]:
                state = orbit.at(np.array([middle_ns])).to_frame("GCRF")
            else:
                state = _flown_to(middle_ns, maneuver, opm, document.name)
            at_middle = replace(maneuver, ignition_ns=middle_ns)
            dv_rtn_m_s = tuple(
                at_middle.delta_v_rtn_m_s(state.position_m[0], state.velocities_m_s[0]).tolist()
            )
        burns.append(checked_burn(document.name, middle_ns, maneuver.duration_s, dv_rtn_m_s))
    return burns


def _flown_to(middle_ns: int, maneuver: Maneuver, opm: Opm, source: str) -> Ephemeris:
    """Return the state in the middle of a manoeuvre, from the OPM's state and the manoeuvres before it."""
    from orbitwin.astro.forces.model import Forces
    from orbitwin.astro.propagation.planned_burns import burns_of
    from orbitwin.astro.propagation.propagator import OrbitState, advance

    start = opm.state.to_frame("GCRF")
    if not 0 <= maneuver.ignition_ns - start.start_ns <= _LONGEST_FLIGHT_NS:
        raise InputError(
            f"{source}: the burn at {format_second(middle_ns)} UTC is in {maneuver.frame}, and there is no "
            "orbit then to turn it into RTN. Give it in RTN"
        )
    state = OrbitState.first_of(start)
    forces = Forces(_AIMING_DEGREE, tides=False)
    earlier = [
        replace(other, delta_mass_kg=0.0)
        for other in opm.maneuvers
        if start.start_ns <= other.ignition_ns <= maneuver.ignition_ns
    ]
    try:
        return advance(state, np.array([middle_ns]), forces, burns_of(earlier, state, forces)).ephemeris()
    except InputError as error:
        raise InputError(f"{source}: {error}") from None

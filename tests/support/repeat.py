"""Repeat orbits that are not sun-synchronous, and scenarios that hold them in a tube."""

from orbitwin.scenario.orbit import RepeatOrbit
from support.tube import ALOS2

TUBE_CONTROL = {
    "gps": {},
    "gps_nav": {},
    "slot_manager": {},
    "tube_controller": {},
    "tube_controller_ground": {},
    "tube_score": {},
}


def inclined_table(revolutions, days, inclination_deg, **changes):
    cycle = {"revolutions": revolutions, "days": days, "inclination_deg": inclination_deg}
    return ALOS2 | cycle | {"local_time_h": False} | changes


def inclined_orbit(revolutions, days, inclination_deg, **changes):
    return RepeatOrbit.model_validate(inclined_table(revolutions, days, inclination_deg, **changes))

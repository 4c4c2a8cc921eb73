"""Warns of a scenario whose tables disagree on thrust over mass."""

import functools
import warnings
from collections.abc import Iterator, Mapping

from orbitwin.base.errors import DataWarning
from orbitwin.base.settings import Settings
from orbitwin.messages.subjects import THRUST
from orbitwin.roles.catalog import role_class
from orbitwin.scenario.schema import Mission
from orbitwin.scenario.spacecraft import InheritingKey, inheriting_keys

TOLERATED_RATIO = 1.05  # About what a thruster's calibration leaves.


def warn_of_thrust(mission: Mission, sections: Mapping[str, Settings]) -> None:
    """Say nothing if no table speaks of thrust and no burn can be flown, since nothing then depends on it."""
    beliefs = list(_beliefs(sections))
    if mission.spacecraft and mission.spacecraft.acceleration_m_s2:
        beliefs.insert(0, ("[spacecraft]", mission.spacecraft.acceleration_m_s2, True))
    can_burn = mission.burns or any(THRUST in role_class(section).writes for section in sections)
    if not beliefs or not (can_burn or any(is_stated for _, _, is_stated in beliefs)):
        return
    values_m_s2 = [value for _, value, _ in beliefs]
    if max(values_m_s2) > TOLERATED_RATIO * min(values_m_s2):
        listed = ", ".join(f"{value:.3g} in {where}" for where, value, _ in beliefs)
        warnings.warn(
            f"the scenario's tables contradict each other on thrust over mass (m/s2): {listed}. "
            "Unless that is meant, give mass_kg and thrust_n once, in [spacecraft], and in no role's table",
            DataWarning,
            stacklevel=1,
        )


def _beliefs(sections: Mapping[str, Settings]) -> Iterator[tuple[str, float, bool]]:
    """Yield where each value stands, the value, and whether it is other than the default."""
    for section, settings in sections.items():
        keys = {key.source.name: key for key in inheriting_keys(type(settings))}
        if key := keys.get("acceleration_m_s2"):
            value_m_s2 = _value(settings, key)
            yield ".".join((section, *key.path)), value_m_s2, value_m_s2 != key.own_default
        elif "thrust_n" in keys and "mass_kg" in keys:
            thrust_n, mass_kg = _value(settings, keys["thrust_n"]), _value(settings, keys["mass_kg"])
            yield f"[{section}]", thrust_n / mass_kg, thrust_n != keys["thrust_n"].own_default


def _value(settings: Settings, key: InheritingKey) -> float:
    value: float = functools.reduce(getattr, key.path, settings)  # type: ignore[assignment]
    return value

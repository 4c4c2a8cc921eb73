"""The `[spacecraft]` table, and how the roles' tables take their defaults from it."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple, Self

from pydantic import BaseModel, Field, model_validator

from orbitwin.astro.constants import STANDARD_GRAVITY_M_S2
from orbitwin.base.settings import FromSpacecraft, Settings
from orbitwin.scenario.overrides import Data


class SpacecraftSettings(Settings):
    """The spacecraft as its operator believes it to be. Any role may know this.

    A key that a role's table leaves out takes its value from here, or else has its own default.
    """

    mass_kg: float | None = Field(default=None, gt=0, le=1e7, description="Mass at the start")
    propellant_kg: float | None = Field(default=None, ge=0, description="Part of that mass")
    drag_m2_kg: float | None = Field(default=None, ge=0, le=100, description="Cd A / m")
    srp_m2_kg: float | None = Field(default=None, ge=0, le=100, description="Cr A / m")
    thrust_n: float | None = Field(default=None, gt=0, le=1e6, description="Of all thrusters together")
    specific_impulse_s: float | None = Field(default=None, ge=10, le=1e5, description="Of the thrusters")
    longest_burn_s: float | None = Field(default=None, gt=0, description="No longer burn is planned")
    slew_180_s: float | None = Field(
        default=None, ge=0, le=86400, description="Time to turn the thrusters round; 0 if every face has some"
    )

    @property
    def acceleration_m_s2(self) -> float | None:
        return self.thrust_n / self.mass_kg if self.thrust_n and self.mass_kg else None

    @property
    def largest_burn_m_s(self) -> float | None:
        acceleration_m_s2 = self.acceleration_m_s2
        return acceleration_m_s2 * self.longest_burn_s if acceleration_m_s2 and self.longest_burn_s else None

    @property
    def tank_m_s(self) -> float | None:
        """The delta-v of all the propellant, by the rocket equation."""
        if self.propellant_kg is None or not self.mass_kg or not self.specific_impulse_s:
            return None
        exhaust_m_s = self.specific_impulse_s * STANDARD_GRAVITY_M_S2
        return -exhaust_m_s * math.log1p(-self.propellant_kg / self.mass_kg)

    @model_validator(mode="after")
    def _complete(self) -> Self:
        needs = {"thrust_n": "mass_kg", "propellant_kg": "mass_kg", "longest_burn_s": "thrust_n"}
        for key, needed in needs.items():
            if getattr(self, key) is not None and getattr(self, needed) is None:
                raise ValueError(f"{key} needs {needed} beside it")
        if self.mass_kg and self.propellant_kg and self.propellant_kg >= self.mass_kg:
            raise ValueError("propellant_kg is part of mass_kg, so it must be the smaller")
        return self


class InheritingKey(NamedTuple):
    """A key of a role's table that takes its default from the spacecraft."""

    path: tuple[str, ...]
    source: FromSpacecraft
    own_default: Any

    def inherited(self, spacecraft: SpacecraftSettings | None) -> float | None:
        """Return None if the spacecraft leaves the key at its own default."""
        value: float | None = getattr(spacecraft, self.source.name) if spacecraft else None
        return None if value and self.source.only_lowers and value >= self.own_default else value


def inheriting_keys(model: type[BaseModel], path: tuple[str, ...] = ()) -> Iterator[InheritingKey]:
    for name, field in model.model_fields.items():
        for mark in field.metadata:
            if isinstance(mark, FromSpacecraft):
                yield InheritingKey((*path, name), mark, field.default)
        if isinstance(field.annotation, type) and issubclass(field.annotation, BaseModel):
            yield from inheriting_keys(field.annotation, (*path, name))


def inherited_table(model: type[BaseModel], spacecraft: SpacecraftSettings | None) -> Data:
    """Return what the spacecraft says of a role's table."""
    table: Data = {}
    for key in inheriting_keys(model):
        if (value := key.inherited(spacecraft)) is not None:
            _parent(table, key.path)[key.path[-1]] = value
    return table


def without_inherited(table: Data, model: type[BaseModel], spacecraft: SpacecraftSettings | None) -> Data:
    """Undo the filling-in of a stored table, so that it follows a change to the spacecraft."""
    table = dict(table)
    for key in inheriting_keys(model):
        value = key.inherited(spacecraft)
        parent = _parent(table, key.path)
        if parent.get(key.path[-1]) == (key.own_default if value is None else value):
            parent.pop(key.path[-1], None)
    return table


def _parent(table: Data, path: tuple[str, ...]) -> Data:
    for name in path[:-1]:
        table[name] = dict(table.get(name, {}))
        table = table[name]
    return table

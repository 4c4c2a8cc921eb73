"""What really happened to the simulated spacecraft."""

from pydantic import Field

from orbitwin.base.records import FloatColumn, IntColumn, Record, Vector, VectorColumn, array
from orbitwin.messages.base import Message
from orbitwin.messages.burns import BurnKind
from orbitwin.messages.orbit import Orbit


class TrueOrbit(Orbit):
    """The true orbit, with a row at both ends of the window and at each start and end of a burn."""

    non_gravitational_gcrf_m_s2: VectorColumn = array("Drag, solar pressure and thrust, if asked for")


class Environment(Message):
    """The true environment and mass, at a coarse step."""

    time_ns: IntColumn = array("Instant of each row")
    mass_kg: FloatColumn = array("Spacecraft mass")
    density_scale: FloatColumn = array("True density over the model's")
    solar_flux_sfu: FloatColumn = array("F10.7")
    geomagnetic_ap: FloatColumn = array("Daily ap")


class ExecutedBurn(Record):
    id: int = Field(description="The id of the command; -1, -2... for those of the flight plan")
    kind: BurnKind = Field(description="Its purpose")
    time_ns: int = Field(description="Mid-burn")
    duration_s: float = Field(description="Firing time")
    dv_rtn_m_s: Vector = Field(description="As executed: radial, along-track, normal")
    planned_dv_rtn_m_s: Vector = Field(description="As commanded")
    slew_s: float = Field(description="Yaw slew before the burn, and again after it")
    fuel_kg: float = Field(description="Propellant used")


class ExecutedBurns(Message):
    """The burns that ended in this window."""

    burns: tuple[ExecutedBurn, ...] = ()

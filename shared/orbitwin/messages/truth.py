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
    """The burns that ended in this window, or in the last if an attitude role may have steered them."""

    burns: tuple[ExecutedBurn, ...] = ()


class Approach(Record):
    """How near an object truly came."""

    id: int = Field(description="As in ground.conjunctions")
    name: str = Field(description="Its name")
    time_ns: int = Field(description="Closest approach")
    miss_m: float = Field(description="Between the two true orbits")
    collided: bool = Field(description="Whether that is under the sum of their radii")


class TrueDebris(Message):
    """The true orbit of each screened object in turn, from its first report to its closest approach."""

    time_ns: IntColumn = array("Instant of each state")
    object_id: IntColumn = array("As in ground.conjunctions")
    position_gcrf_m: VectorColumn = array("Position")
    velocity_gcrf_m_s: VectorColumn = array("Velocity")
    approaches: tuple[Approach, ...] = ()


class TrueFiring(Record):
    start_ns: int = Field(description="Ignition")
    end_ns: int = Field(description="Cut-off")
    thrust_n: float = Field(description="As delivered")
    outcome: ExecutedBurn = Field(description="What it gives if the body points perfectly")


class TrueFirings(Message):
    """The firings that are under way or whose slew is, and any that wait for them."""

    firings: tuple[TrueFiring, ...] = ()

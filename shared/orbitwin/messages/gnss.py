"""Raw GNSS observations, and the ephemerides that the satellites broadcast."""

from typing import Annotated, Self

from orbitwin.astro.gnss.broadcast import Broadcast
from orbitwin.astro.gnss.observations import Observations
from orbitwin.base.arrays import Floats
from orbitwin.base.records import ArraySpec, BoolColumn, FloatColumn, IntColumn, array
from orbitwin.messages.base import Message

_SATELLITE = "The PRN, plus 100 for Galileo"


class GnssObservations(Message):
    """One row for each epoch and satellite, in order of time. What was not measured is NaN."""

    time_ns: IntColumn = array("Time tag, by the receiver's clock")
    satellite: IntColumn = array(_SATELLITE)
    band: IntColumn = array("RINEX's number for the second frequency: 2, 5 or 7; 0 if there is none")
    code1_m: FloatColumn = array("Pseudorange on L1 or E1")
    phase1_m: FloatColumn = array("Carrier phase there, times its wavelength")
    code2_m: FloatColumn = array("Pseudorange on the second frequency")
    phase2_m: FloatColumn = array("Carrier phase there, times its wavelength")
    lost_lock: BoolColumn = array("The phase may have slipped since this satellite's row before")

    def observations(self) -> Observations:
        return Observations(**dict(self))


class GnssEphemerides(Message):
    """Every broadcast record that is in force in the window, with the parameters of IS-GPS-200."""

    satellite: IntColumn = array(_SATELLITE)
    sent_ns: IntColumn = array("When it was first sent")
    healthy: BoolColumn = array("False if the satellite is not to be used")
    band: IntColumn = array("The second frequency of the pair that the clock is for")
    clock_epoch_ns: IntColumn = array("Epoch of the clock")
    clock_s: Annotated[Floats, ArraySpec("<f8", (3,))] = array("af0, af1 and af2")
    group_delay_s: FloatColumn = array("Of the first frequency alone")
    epoch_ns: IntColumn = array("Epoch of the orbit")
    root_axis: FloatColumn = array("Square root of the semi-major axis in metres")
    eccentricity: FloatColumn = array("Eccentricity")
    angles_rad: Annotated[Floats, ArraySpec("<f8", (4,))] = array(
        "Inclination, the node's longitude at the start of the week, argument of perigee, mean anomaly"
    )
    rates_rad_s: Annotated[Floats, ArraySpec("<f8", (3,))] = array(
        "Of the inclination and the node, and the correction to the mean motion"
    )
    harmonics: Annotated[Floats, ArraySpec("<f8", (6,))] = array(
        "Cuc, Cus, Crc, Crs, Cic and Cis, in rad and m"
    )

    def standing(self) -> Self:
        return self

    def broadcast(self) -> Broadcast:
        return Broadcast(**dict(self))

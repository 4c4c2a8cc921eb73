"""What the tube controller sees, and the space weather that the ground sends it."""

from orbitwin.base.records import FloatColumn, IntColumn, array
from orbitwin.messages.base import Message


class ElementErrors(Message):
    """Measured minus reference elements for each revolution, scaled to metres by the semi-major axis."""

    time_ns: IntColumn = array("The descending node that ends the revolution")
    semi_major_axis_m: FloatColumn = array("Filtered, from the times of the nodes")
    eccentricity_x_m: FloatColumn = array("Mean e cos(argument of perigee)")
    eccentricity_y_m: FloatColumn = array("Mean e sin(argument of perigee)")
    inclination_m: FloatColumn = array("Mean inclination")
    longitude_m: FloatColumn = array("Node longitude, east positive")
    decay_m_day: FloatColumn = array(
        "Estimated rate of the semi-major axis; negative is falling; NaN while unknown"
    )


class SpaceWeatherBulletin(Message):
    """Space weather as it was known when this was sent, and the forecast made from it."""

    time_ns: IntColumn = array("Instant of each row")
    solar_flux_sfu: FloatColumn = array("F10.7")
    geomagnetic_ap: FloatColumn = array("Daily ap")
    density_kg_m3: FloatColumn = array("NRLMSISE-00 under that weather, averaged round the reference orbit")

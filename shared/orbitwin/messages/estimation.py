"""What orbit determination publishes."""

from typing import Annotated

from orbitwin.arrays import Floats
from orbitwin.messages.base import ArraySpec, BoolColumn, FloatColumn, IntColumn, Message, VectorColumn, array
from orbitwin.messages.orbit import Orbit

CovarianceColumn = Annotated[Floats, ArraySpec("<f8", (6, 6))]


class Estimates(Orbit):
    """Filtered states. The last row is the newest."""

    covariance_gcrf: CovarianceColumn = array("Of position and velocity, in m and m/s")
    drag_scale: FloatColumn = array("Estimated drag over the model's")


class Residuals(Message):
    """Position fixes minus the filter's prediction of them."""

    time_ns: IntColumn = array("Time tag")
    residual_rtn_m: VectorColumn = array("Radial, along-track, normal")
    accepted: BoolColumn = array("False where the gate rejected the fix")


class Prediction(Orbit):
    """The orbit ahead of the newest estimate, with the known burns. Empty between predictions."""

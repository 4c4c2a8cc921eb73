"""A table of the Earth's gravity."""

from typing import NamedTuple

from orbitwin.base.arrays import Floats

MAX_DEGREE = 180


class GravityFile(NamedTuple):
    """Fully normalised coefficients, indexed [degree, order]."""

    name: str
    mu_m3_s2: float
    radius_m: float
    tide_system: str
    cosine: Floats
    sine: Floats

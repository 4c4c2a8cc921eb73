"""Tries a scheme on an orbit, in the paper's terms: the largest error on each inertial axis."""

from typing import NamedTuple

import numpy as np

from orbitwin.base.arrays import Floats
from orbitwin.uploads.file import decode
from orbitwin.uploads.quality import upload_and_source
from orbitwin.uploads.source import SourceOrbit
from orbitwin_services.geo_interpolator.tables import USUAL_INTERVAL_S, GeoScheme, table_upload

_CHECKS_IN_A_STEP = 10


class Trial(NamedTuple):
    size_bytes: int
    position_m: Floats
    velocity_m_s: Floats


def try_scheme(
    source: SourceOrbit,
    scheme: GeoScheme,
    interval_s: float = USUAL_INTERVAL_S,
    longitude_deg: float | None = None,
) -> Trial:
    content = table_upload(source, scheme, interval_s, longitude_deg=longitude_deg)
    onboard, given = upload_and_source(decode(content), source, _CHECKS_IN_A_STEP)
    position_m = np.abs(onboard.position_m - given.position_m).max(axis=0)
    return Trial(len(content), position_m, np.abs(onboard.velocities_m_s - given.velocities_m_s).max(axis=0))

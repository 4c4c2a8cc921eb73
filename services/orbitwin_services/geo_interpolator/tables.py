"""From an orbit to the bytes of a geostationary upload."""

import math
from typing import Literal

import numpy as np

from orbitwin.astro.frames.transforms import transform
from orbitwin.astro.orbits.ephemeris import Ephemeris
from orbitwin.astro.time import SECOND_NS
from orbitwin.base.errors import InputError
from orbitwin.uploads.file import MAX_UPLOAD_BYTES
from orbitwin.uploads.source import DEFAULT_MAX_BYTES, SourceOrbit
from orbitwin_services.geo_interpolator.pieces import (
    CIRCLE_RADIUS_M,
    CIRCLE_RATE_RAD_S,
    ROW_BYTES,
    TablePiece,
    circle,
)
from orbitwin_services.geo_interpolator.series import chebyshev_upload

GeoScheme = Literal["chebyshev", "quadratic", "linear"]
USUAL_SPAN_H = 48.0
USUAL_INTERVAL_S = 1800.0
_RADIUS_TOLERANCE = 0.1


def check_geostationary(orbit: Ephemeris, start_ns: int, end_ns: int) -> None:
    """Refuse an orbit that does not keep near the geostationary radius. It may be inclined."""
    radius_m = np.linalg.norm(orbit.between(start_ns, end_ns).position_m, axis=1)
    if (np.abs(radius_m / CIRCLE_RADIUS_M - 1.0) > _RADIUS_TOLERANCE).any():
        raise InputError(
            f"the orbit is not geostationary: its radius runs from {radius_m.min() / 1000:,.0f} to "
            f"{radius_m.max() / 1000:,.0f} km, and must stay within {_RADIUS_TOLERANCE:.0%} of "
            f"{CIRCLE_RADIUS_M / 1000:,.0f} km. For a low orbit use `orbitwin fit`"
        )


def table_upload(
    source: SourceOrbit,
    scheme: GeoScheme = "chebyshev",
    interval_s: float = USUAL_INTERVAL_S,
    max_bytes: int | None = None,
    longitude_deg: float | None = None,
) -> bytes:
    """The Chebyshev scheme keeps within `max_bytes`, which only bounds the paper's two."""
    angle_rad = _circle_angle_rad(source, longitude_deg)
    if scheme == "chebyshev":
        max_bytes = min(max_bytes or DEFAULT_MAX_BYTES, MAX_UPLOAD_BYTES)
        content = chebyshev_upload(source, angle_rad, max_bytes)
    else:
        table = _paper_table(source, angle_rad, 1 if scheme == "linear" else 2, interval_s)
        content = source.upload(scheme, [(source.end_ns, table)]).encode()
    if max_bytes is not None and len(content) > max_bytes:
        raise InputError(
            f"the {scheme} scheme needs at least {len(content):,} bytes for this span, and the limit is "
            f"{max_bytes:,}. Allow more bytes, or choose a shorter span"
        )
    return content


def _circle_angle_rad(source: SourceOrbit, longitude_deg: float | None) -> float:
    """Return the circle's right ascension at the span's start: the station's, or else the orbit's mean."""
    if longitude_deg is not None:
        longitude_rad = math.radians(longitude_deg)
        station = np.array([math.cos(longitude_rad), math.sin(longitude_rad), 0.0])
        (x, y, _), _ = transform(source.start_ns, station, None, "ITRF", "TOD")
        return math.atan2(y, x)
    elapsed_ns = np.linspace(0, source.end_ns - source.start_ns, 96, endpoint=False).astype(np.int64)
    position_m, _ = source.local_at(source.start_ns + elapsed_ns)
    turned_back = np.exp(-1j * CIRCLE_RATE_RAD_S * elapsed_ns / SECOND_NS)
    return float(np.angle(np.mean((position_m[:, 0] + 1j * position_m[:, 1]) * turned_back)))


def _paper_table(source: SourceOrbit, angle_rad: float, degree: int, interval_s: float) -> TablePiece:
    """Rows cover the whole span, so an interval that does not divide it is shortened until it does."""
    span_ns = source.end_ns - source.start_ns
    intervals = span_ns / SECOND_NS / interval_s
    if (intervals + 10) * ROW_BYTES > MAX_UPLOAD_BYTES:
        raise InputError(
            f"an interval of {interval_s:g} s makes a table of over {MAX_UPLOAD_BYTES:,} bytes. "
            "Use a longer one"
        )
    elapsed_ns = np.rint(np.linspace(0, span_ns, max(math.ceil(intervals - 1e-9), degree) + 1)).astype(
        np.int64
    )
    states = np.hstack(source.local_at(np.minimum(source.start_ns + elapsed_ns, source.end_ns)))
    return TablePiece(angle_rad, degree, states - np.hstack(circle(angle_rad, elapsed_ns / SECOND_NS)))

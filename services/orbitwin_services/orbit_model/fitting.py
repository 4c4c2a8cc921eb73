"""From an orbit to the bytes of an orbit-model upload."""

import math
from dataclasses import replace
from typing import Literal

import numpy as np

from orbitwin.astro.constants import EARTH_MU_M3_S2, EARTH_RADIUS_M
from orbitwin.astro.frames.transforms import transform
from orbitwin.astro.orbits.elements import mean_motion_rad_s
from orbitwin.astro.orbits.ephemeris import Ephemeris
from orbitwin.astro.time import HOUR_NS, SECOND_NS
from orbitwin.base.errors import InputError
from orbitwin.uploads.source import DEFAULT_MAX_BYTES, SourceOrbit, label
from orbitwin_services.orbit_model.analytic import FULL_ORDER, SHORT_ORDER, ModelPiece
from orbitwin_services.orbit_model.corrections import MAX_TERMS, TERM, Corrections
from orbitwin_services.orbit_model.parameters import EvenArc, fit_parameters
from orbitwin_services.orbit_model.terms import choose_corrections

Model = Literal["10", "15", "extended"]
USUAL_SPAN_H = 84.0
LONGEST_SPAN_H = 31 * 24.0

HIGHEST_ALTITUDE_M = 2.0e6
LARGEST_ECCENTRICITY = 0.02
LEAST_INCLINATION_DEG = 1.0
LARGEST_MISFIT_M = 10e3
_SAMPLE_STEP_S = 60.0
_FEWEST_SAMPLES = 33


def check_representable(orbit: Ephemeris, start_ns: int, end_ns: int) -> None:
    """Refuse, with the reason, an orbit whose state at the span's start lies outside the model's theory."""
    if end_ns - start_ns > LONGEST_SPAN_H * HOUR_NS:
        raise InputError(f"one fit spans at most {LONGEST_SPAN_H / 24:g} days. Choose a shorter span")
    state = orbit.at(start_ns).to_frame("TOD")
    position_m, velocity_m_s = state.position_m[0], state.velocities_m_s[0]
    radius_m = float(np.linalg.norm(position_m))
    momentum = np.cross(position_m, velocity_m_s)
    eccentricity = np.linalg.norm(np.cross(velocity_m_s, momentum) / EARTH_MU_M3_S2 - position_m / radius_m)
    inclination_deg = math.degrees(math.atan2(math.hypot(*momentum[:2]), momentum[2]))
    if eccentricity > LARGEST_ECCENTRICITY:
        reason = (
            f"its eccentricity is {eccentricity:.3g}, and the model's terms hold up to {LARGEST_ECCENTRICITY}"
        )
    elif radius_m - EARTH_RADIUS_M > HIGHEST_ALTITUDE_M:
        reason = (
            f"its altitude is {(radius_m - EARTH_RADIUS_M) / 1000:,.0f} km, and the model is for low orbits, "
            f"up to {HIGHEST_ALTITUDE_M / 1000:,.0f} km. For a geostationary orbit use `orbitwin geo-table`"
        )
    elif min(inclination_deg, 180.0 - inclination_deg) < LEAST_INCLINATION_DEG:
        reason = (
            f"its inclination is {inclination_deg:.3f} deg, and within {LEAST_INCLINATION_DEG:g} deg of the "
            "equator the node is ill defined and K12 and K13 grow without bound"
        )
    else:
        return
    raise InputError(f"the orbit model cannot represent this orbit: {reason}")


def fit_upload(source: SourceOrbit, model: Model, max_bytes: int | None = None) -> bytes:
    """Fit one piece to each arc. The extended model fills `max_bytes`, which only bounds the others."""
    arcs = [_sample(source, arc) for arc in source.arcs]
    pieces = [fit_parameters(samples, _order(model, samples)) for samples in arcs]
    _check_misfit(source, model, pieces, arcs)

    def encode(pieces: list[ModelPiece]) -> bytes:
        ends_ns = [arc.end_ns for arc in source.arcs]
        return source.upload(model, list(zip(ends_ns, pieces, strict=True))).encode()

    def corrected(terms: int) -> list[ModelPiece]:
        chosen = choose_corrections(pieces, arcs, terms)
        return [replace(piece, corrections=extra) for piece, extra in zip(pieces, chosen, strict=True)]

    if model == "extended":
        max_bytes = max_bytes or DEFAULT_MAX_BYTES
        bare = [replace(piece, corrections=Corrections.none()) for piece in pieces]
        room = max(max_bytes - len(encode(bare)), 0)
        pieces = corrected(min(room // TERM.itemsize, MAX_TERMS))
    content = encode(pieces)
    if max_bytes is not None and len(content) > max_bytes:
        raise InputError(
            f"model {model} needs at least {len(content):,} bytes for this span's {len(pieces)} piece(s), "
            f"and the limit is {max_bytes:,}. Allow more bytes, or choose a span with fewer burns"
        )
    return content


def _order(model: Model, samples: EvenArc) -> int:
    """An arc of under half a revolution, such as a burn, cannot show the last five parameters."""
    turn_rad = samples.elapsed_s[-1] * mean_motion_rad_s(np.linalg.norm(samples.position_m[0]))
    return SHORT_ORDER if model == "10" or (model == "extended" and turn_rad < math.pi) else FULL_ORDER


def _sample(source: SourceOrbit, arc: Ephemeris) -> EvenArc:
    span_ns = arc.end_ns - arc.start_ns
    count = max(math.ceil(span_ns / SECOND_NS / _SAMPLE_STEP_S) + 1, _FEWEST_SAMPLES)
    elapsed_ns = np.rint(np.linspace(0, span_ns, count)).astype(np.int64)
    position_m, velocity_m_s = source.local(arc.at(arc.start_ns + elapsed_ns))
    greenwich, _ = transform(arc.start_ns, np.array([1.0, 0.0, 0.0]), None, "ITRF", "TOD")
    return EvenArc(elapsed_ns / SECOND_NS, position_m, velocity_m_s, math.atan2(greenwich[1], greenwich[0]))


def _check_misfit(source: SourceOrbit, model: Model, pieces: list[ModelPiece], arcs: list[EvenArc]) -> None:
    for piece, samples, arc in zip(pieces, arcs, source.arcs, strict=True):
        position_m, _ = piece.states(samples.elapsed_s, samples.elapsed_s[-1])
        misfit_m = np.linalg.norm(position_m - samples.position_m, axis=1).max()
        if not misfit_m <= LARGEST_MISFIT_M:
            causes = "A wrong state, steady thrust or strong drag can cause that. Try a shorter span"
            if model == "10":
                causes = "10 parameters cannot follow a perigee that turns or a fast decay. Try 15"
            raise InputError(
                f"the orbit model cannot represent this orbit: its best fit is {misfit_m / 1000:,.1f} km "
                f"off in the piece from {label(source.orbit, arc.start_ns)}, "
                f"and the limit is {LARGEST_MISFIT_M / 1000:g} km. {causes}"
            )

"""The figures by which a tube is judged, for runs and for orbit files alike."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from orbitwin.base.arrays import Floats
from orbitwin.messages.truth import ExecutedBurn


@dataclass
class Score:
    """Running sums over checkpoints, so that a run of any length takes the same memory."""

    radius_m: float
    checkpoints: int = 0
    inside: int = 0
    normal_m2: float = 0.0
    radial_m2: float = 0.0
    max_m: float = 0.0

    def add(self, normal_m: Floats, radial_m: Floats, distance_m: Floats | None = None) -> None:
        """`distance_m` is what the radius limits, if that is not the offset from the axis."""
        offset_m = np.hypot(normal_m, radial_m) if distance_m is None else distance_m
        self.checkpoints += len(offset_m)
        self.inside += int(np.count_nonzero(offset_m <= self.radius_m))
        self.normal_m2 += float(normal_m @ normal_m)
        self.radial_m2 += float(radial_m @ radial_m)
        self.max_m = float(offset_m.max(initial=self.max_m))

    def figures(self) -> dict[str, float | None]:
        count = self.checkpoints
        return {
            "radius_m": self.radius_m,
            "checkpoints": count,
            "inside_percent": 100 * self.inside / count if count else None,
            "rms_normal_m": math.sqrt(self.normal_m2 / count) if count else None,
            "rms_radial_m": math.sqrt(self.radial_m2 / count) if count else None,
            "rms_total_m": math.sqrt((self.normal_m2 + self.radial_m2) / count) if count else None,
            "max_m": self.max_m if count else None,
        }


def burn_figures(burns: Sequence[ExecutedBurn], span_ns: tuple[int, int] | None) -> dict[str, float | None]:
    """Count the burns that fired. Delta-v is the sum of sizes, as executed."""
    fired = [burn for burn in burns if any(burn.dv_rtn_m_s)]
    in_plane = [burn for burn in fired if burn.kind == "in-plane"]
    out_of_plane = [burn for burn in fired if burn.kind == "out-of-plane"]
    in_span = [burn for burn in in_plane if span_ns and span_ns[0] <= burn.time_ns < span_ns[1]]
    return {
        "in_plane_burns": len(in_plane),
        "braking_burns": sum(burn.dv_rtn_m_s[1] < 0 for burn in in_plane),
        "out_of_plane_burns": len(out_of_plane),
        "manual_burns": len(fired) - len(in_plane) - len(out_of_plane),
        "in_plane_dv_m_s": _dv_m_s(in_plane),
        "out_of_plane_dv_m_s": _dv_m_s(out_of_plane),
        "total_dv_m_s": _dv_m_s(fired),
        "span_in_plane_burns": len(in_span) if span_ns else None,
        "span_in_plane_dv_m_s": _dv_m_s(in_span) if span_ns else None,
        "fuel_kg": math.fsum(burn.fuel_kg for burn in fired),
    }


def _dv_m_s(burns: Sequence[ExecutedBurn]) -> float:
    return math.fsum(math.hypot(*burn.dv_rtn_m_s) for burn in burns)


def shown(value: float | None, decimals: int = 0, unit: str = "") -> str:
    return "" if value is None else f"{value:,.{decimals}f}{unit}"


def shown_percent(percent: float | None) -> str:
    """Round down, so that a near miss never reads as the requirement or as 100%."""
    return "" if percent is None else f"{math.floor(percent * 100 + 1e-9) / 100:.2f}%"

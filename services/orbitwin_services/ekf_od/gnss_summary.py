"""What `orbitwin od --gnss` says of the observations and the products."""

import math
from collections.abc import Sequence

import numpy as np

from orbitwin.astro.constants import SPEED_OF_LIGHT_M_S
from orbitwin.astro.gnss.observations import satellite_name
from orbitwin.astro.time import HOUR_NS, SECOND_NS, format_minute, format_second, format_time
from orbitwin.base.arrays import Floats, Ints
from orbitwin.base.result import Table
from orbitwin.estimation.gnss.determination import RawDetermination
from orbitwin.estimation.gnss.residuals import Residuals
from orbitwin.formats.track import warn
from orbitwin_services.ekf_od.gnss_files import RawInputs
from orbitwin_services.ekf_od.summary import WORRYING_SHARE, Described, position_table, row

_BIN_DEG = 15
_MOST_SPANS = 12
_MOST_NAMED = 8
_NOISY = 2.5
_FEW_ROWS = 20
_OFFSET_DOUBT_M = 0.1


def describe_observations(inputs: RawInputs, found: RawDetermination) -> Described:
    residuals, raw = found.residuals, inputs.raw
    whole = _statistics(residuals)
    in_view = np.unique(raw.observations.time_ns, return_counts=True)[1]
    two = float(np.mean(raw.signals.phase_band > 0))
    clock_s = residuals.clock_m / SPEED_OF_LIGHT_M_S
    by_elevation, by_time = _by_elevation(residuals), _by_time(residuals)
    gnss = whole | {
        "rows_read": len(inputs.files.observations.time_ns),
        "other_systems": inputs.files.other_systems,
        "two_frequency_share": two,
        "broadcast_share": float(np.mean(raw.signals.issue != 0)),
        "satellites_in_view": {"least": in_view.min(), "median": np.median(in_view), "most": in_view.max()},
        "epochs_under_four_satellites": int((in_view < 4).sum()),
        "receiver_clock_s": [clock_s.min(), clock_s.max()],
        "antenna_offset_rtn_m": found.antenna_offset_rtn_m.tolist(),
        "noise_factors": dict(zip(("code", "phase", "mean"), found.noise_factors.tolist(), strict=True)),
        "not_covered": _not_covered(inputs),
        "by_elevation": [{"from_deg": low, **_statistics(part)} for low, part in by_elevation],
        "by_time": [{"from_utc": format_time(start_ns), **_statistics(part)} for start_ns, part in by_time],
        "by_satellite": {
            satellite_name(number): _statistics(residuals.take(residuals.satellite == number))
            for number in np.unique(residuals.satellite).tolist()
        },
    }
    _warn_of_products(inputs)
    _warn_of_fit(inputs, found)
    shown: list[str | Table] = [
        f"{len(residuals.time_ns):,} observations of {len(np.unique(residuals.satellite))} satellites, "
        f"{two:.0%} with two phases. "
        f"In view: {in_view.min()} to {in_view.max()}, usually {np.median(in_view):.0f}",
        f"{whole['codes_rejected']:,} codes rejected. Slips: {whole['slips_flagged']:,} flagged, "
        f"{whole['slips_found']:,} found. "
        f"Receiver clock: {1e3 * clock_s.min():+.6f} to {1e3 * clock_s.max():+.6f} ms",
        _table("elevation", [(f"{low} to {low + _BIN_DEG} deg", part) for low, part in by_elevation]),
        _table("time", [(format_minute(start_ns), part) for start_ns, part in by_time]),
        position_table(found.result, [row("Antenna offset, as estimated", found.antenna_offset_rtn_m)]),
    ]
    if inputs.mounting is not None:
        names = [
            "+-"[int(axis.sum() < 0)] + "xyz"[int(np.abs(axis).argmax())]
            for axis in inputs.mounting.rtn_in_body
        ]
        gnss["rtn_in_body"] = names
        shown.append(f"The antenna turns with the body, whose {', '.join(names)} are taken for R, T, N")
    return {"gnss": gnss}, shown


def _rms(values: Floats) -> float:
    values = values[np.isfinite(values)]
    return float(np.sqrt(np.mean(values**2))) if len(values) else math.nan


def _statistics(part: Residuals) -> dict[str, object]:
    return {
        "observations": len(part.time_ns),
        "satellites": len(part.time_ns) / len(np.unique(part.time_ns)),
        "code_rms_m": _rms(part.code_m[~part.rejected]),
        "phase_rms_m": _rms(part.phase_m),
        "codes_rejected": int(part.rejected.sum()),
        "slips_flagged": int(part.flagged.sum()),
        "slips_found": int(part.slipped.sum()),
    }


def _by_elevation(residuals: Residuals) -> list[tuple[int, Residuals]]:
    low_deg = np.minimum(residuals.elevation_deg, 89.9).astype(float) // _BIN_DEG * _BIN_DEG
    return [(int(low), residuals.take(low_deg == low)) for low in np.unique(low_deg)]


def _by_time(residuals: Residuals) -> list[tuple[int, Residuals]]:
    since_ns = residuals.time_ns - residuals.time_ns[0]
    span_ns = HOUR_NS * (int(since_ns[-1]) // (_MOST_SPANS * HOUR_NS) + 1)
    parts = [residuals.take(since_ns // span_ns == span) for span in np.unique(since_ns // span_ns)]
    return [(int(part.time_ns[0]), part) for part in parts]


def _table(by: str, parts: Sequence[tuple[str, Residuals]]) -> Table:
    rows = []
    for label, part in parts:
        rms_m = _rms(part.code_m[~part.rejected]), _rms(part.phase_m)
        counts = len(part.time_ns), part.rejected.sum(), (part.flagged | part.slipped).sum()
        rows.append(
            [label, *("" if math.isnan(one) else f"{one:.3f}" for one in rms_m), *map("{:,}".format, counts)]
        )
    return Table(
        f"Residuals by {by}", ("", "Code RMS (m)", "Phase RMS (m)", "Rows", "Rejected", "Slips"), rows
    )


def _runs(time_ns: Ints, longest_step_ns: float) -> list[tuple[int, int]]:
    parts = np.split(time_ns, np.flatnonzero(np.diff(time_ns) > longest_step_ns) + 1)
    return [(int(part[0]), int(part[-1])) for part in parts if len(part)]


def _not_covered(inputs: RawInputs) -> list[dict[str, object]]:
    """Name the spans that the products lack, and then the satellites that they lack in the rest."""
    seen, covered = inputs.raw.observations, inputs.raw.covered
    blank = ~np.isin(seen.time_ns, inputs.raw.signals.time_ns)
    step_ns = 2.5 * max(
        inputs.settings.gnss.step_s * SECOND_NS,
        float(np.median(np.diff(np.unique(seen.time_ns).astype(float)))),
    )
    lacks = [("all", *span) for span in _runs(seen.time_ns[blank], step_ns)]
    for number in np.unique(seen.satellite[~covered & ~blank]).tolist():
        time_ns = seen.time_ns[~covered & ~blank & (seen.satellite == number)]
        lacks.append((satellite_name(number), int(time_ns[0]), int(time_ns[-1])))
    if lacks:
        texts = [
            f"{'all satellites' if name == 'all' else name} "
            f"from {format_second(start_ns)} to {format_second(end_ns)}"
            for name, start_ns, end_ns in lacks[:_MOST_NAMED]
        ]
        more = f"; and {len(lacks) - _MOST_NAMED} more, which --json lists" if lacks[_MOST_NAMED:] else ""
        warn(
            f"the products do not cover {(~covered).sum():,} observations, which are not used. They lack "
            f"a sound orbit, clock or antenna of (in UTC) {'; '.join(texts)}{more}"
        )
    return [
        {"satellite": name, "from_utc": format_time(start_ns), "until_utc": format_time(end_ns)}
        for name, start_ns, end_ns in lacks
    ]


def _warn_of_products(inputs: RawInputs) -> None:
    signals = inputs.raw.signals
    broadcast = signals.issue != 0
    if inputs.has_precise_orbits and broadcast.any():
        names = ", ".join(map(satellite_name, np.unique(signals.satellite[broadcast]).tolist()))
        span = " to ".join(map(format_second, signals.time_ns[broadcast][[0, -1]]))
        warn(
            f"the precise products lack {broadcast.sum():,} observations of {names}, "
            f"from {span} UTC. Those use the broadcast ones"
        )
    if (~broadcast & ~signals.calibrated).any():
        warn(
            "precise orbits are of the satellites' centres of mass. "
            "For centimetres, add the ANTEX file that they name"
        )


def _warn_of_fit(inputs: RawInputs, found: RawDetermination) -> None:
    residuals, given_m = found.residuals, inputs.settings.gnss.antenna_offset_rtn_m
    radial_m, _, normal_m = found.antenna_offset_rtn_m
    estimated = f"{radial_m:+.2f} m radial and {normal_m:+.2f} m normal"
    if given_m is None:
        warn(
            f"with no --antenna-offset, the antenna is estimated at {estimated}. Any offset along the track "
            "cannot be seen: it stays in the orbit, and is not in the sigmas"
        )
    elif math.dist(found.antenna_offset_rtn_m, given_m) > _OFFSET_DOUBT_M:
        warn(f"the observations pull the antenna to {estimated}. Check the antenna offset and its sign")
    for name, factor in zip(("code", "phase", "mean of code and phase"), found.noise_factors, strict=True):
        if factor > _NOISY:
            warn(
                f"the {name} scatters {factor:.0f} times as much as the settings say, and gets less weight. "
                "If the receiver is not that noisy, check the antenna offset, the attitude and the products"
            )
    for what, count in (
        ("codes were rejected", residuals.rejected.sum()),
        ("phases slipped", residuals.slipped.sum()),
    ):
        if count > WORRYING_SHARE * len(residuals.time_ns):
            warn(f"{count:,} of {len(residuals.time_ns):,} {what}. Check the receiver and the products")
    rows, off = (
        np.bincount(residuals.satellite, weights)
        for weights in (None, residuals.rejected | residuals.slipped)
    )
    if names := [
        satellite_name(number) for number in np.flatnonzero((off > rows / 2) & (off > _FEW_ROWS)).tolist()
    ]:
        warn(f"most observations of {', '.join(names)} were rejected or slipped. Suspect the orbit or clock")
    if found.unserved:
        warn(f"{found.unserved:,} observations found no free channel, and are not used. See gnss.channels")
    if inputs.mounting is not None:
        time_ns = np.unique(inputs.raw.signals.time_ns)
        if len(blind_ns := time_ns[np.isnan(inputs.mounting(time_ns)[:, 0, 0])]):
            span = " and ".join(map(format_second, blind_ns[[0, -1]]))
            warn(f"{len(blind_ns):,} epochs between {span} UTC have no attitude, and are not used")

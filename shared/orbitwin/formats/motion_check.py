"""Checks that a file's positions move as an orbit does in its frame, and that its velocities agree with them.

A position that is merely off makes the steps before and after it disagree, and so does a burn. A velocity is
wrong only where both steps agree on another.
"""

import warnings
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from orbitwin.astro.constants import EARTH_MU_M3_S2, EARTH_RADIUS_M, EARTH_RATE_RAD_S
from orbitwin.astro.orbits.ephemeris import Ephemeris
from orbitwin.astro.orbits.implied_motion import (
    implied_velocity,
    lengths,
    neighbours,
)
from orbitwin.astro.orbits.turning_axes import spin_velocity_m_s
from orbitwin.base.arrays import Bools, Floats, Ints
from orbitwin.base.errors import DataWarning, InputError

Where = Callable[[int], str]

_SAMPLE_ROWS = 2000
_BATCH_ROWS = 20_000
# The least contradiction that counts, as a part of the circular speed: in all rows (7.5 m/s in low orbit), in
# a row among good ones, and in a row at the end of an arc, where a burn would look the same.
_LEAST_IN_ALL = 1e-3
_LEAST_IN_ONE = 1e-4
_LEAST_AT_AN_END = 1e-2
_LARGEST_BURN_BETWEEN = 0.1  # Likewise. Two rows that differ by more are taken for wrong.
_TIMES_THE_NOISE = 8.0
_TIMES_THE_USUAL = 30.0
_MOST_REPAIRED = 0.2
# One explanation is taken over another if it leaves this part of the misfit, or less.
_CLEARLY_BETTER = 0.1
_NO_ORBIT_OF_GRAVITY = 0.3
_FEWEST_TO_JUDGE = 3
_SHORTEST_TO_JUDGE_RAD = 0.005
_HIGHEST_SPEED_M_S = 3e5
# What the speeds look like, by their ratio to the true ones.
_OTHER_UNITS = {
    1e-4: "km/s given as dm/s",
    1e-3: "km/s given as m/s",
    0.1: "m/s given as dm/s, a factor of ten",
    1 / 0.3048: "ft/s given as m/s",
    3.6: "km/h given as m/s",
    10.0: "dm/s given as m/s, a factor of ten",
    100.0: "cm/s given as m/s",
    1e3: "m/s given as km/s, or mm/s as m/s",
}
_TABLE_FIXES = {1e-3: "vx_km_s", 1 / 0.3048: "vx_ft_s", 3.6: "vx_km_h", 10.0: "vx_dm_s", 100.0: "vx_cm_s"}
_SP3_UNITS = {1e-4: "km/s", 0.1: "m/s"}


class _Evidence:
    """What the steps on both sides of some rows say, in axes that turn at `spin_rad_s`."""

    def __init__(self, orbit: Ephemeris, around: tuple[Ints, Ints], rows: Ints, spin_rad_s: float) -> None:
        self.rows = rows
        self.others = around[0][rows], around[1][rows]
        self.sides = before, after = [
            implied_velocity(orbit, rows, other, spin_rad_s) for other in self.others
        ]
        self.inner = np.isfinite(before.step_s + after.step_s)
        self.span_s = np.nan_to_num(before.step_s) + np.nan_to_num(after.step_s)
        share = (np.nan_to_num(before.step_s) / self.span_s)[:, None]
        # So weighted, the row's own position all but cancels.
        self.velocity_m_s = share * np.nan_to_num(before.here_m_s) + (1 - share) * np.nan_to_num(
            after.here_m_s
        )
        self.doubt_m_s = np.fmax(before.doubt_m_s, after.doubt_m_s)
        self.kink_m_s = np.nan_to_num(lengths(after.here_m_s - before.here_m_s))
        self.radius_m = lengths(orbit.position_m[rows])
        self.circular_m_s = np.sqrt(EARTH_MU_M3_S2 / self.radius_m)

    def misfit(self) -> float:
        """Return the usual acceleration that gravity does not explain, as a part of gravity."""
        unexplained_m_s2 = 2 * self.kink_m_s / self.span_s
        return _usual((unexplained_m_s2 * self.radius_m / self.circular_m_s**2)[self.inner])

    def noise_m(self) -> float:
        before, after = self.sides
        return _usual((self.kink_m_s / (1 / before.step_s + 1 / after.step_s))[self.inner])

    def allowance_m_s(self, noise_m: float) -> Floats:
        return np.asarray(self.doubt_m_s + 2 * self.kink_m_s + _TIMES_THE_NOISE * noise_m / self.span_s)


def _usual(values: Floats) -> float:
    return float(np.median(values)) if len(values) else 0.0


def _warn(message: str) -> None:
    warnings.warn(message, DataWarning, stacklevel=3)


def _sample(rows: Ints) -> Ints:
    if len(rows) <= _SAMPLE_ROWS:
        return rows
    return rows[np.linspace(0, len(rows) - 1, _SAMPLE_ROWS).astype(np.int64)]


def _joined_rows(orbit: Ephemeris) -> tuple[tuple[Ints, Ints], Bools]:
    around = neighbours(orbit, -1), neighbours(orbit, +1)
    return around, around[0] != around[1]


def _spin_shown(orbit: Ephemeris, around: tuple[Ints, Ints], rows: Ints) -> tuple[float | None, bool]:
    """Return the spin of the axes in which the positions move as an orbit, and whether they do in none."""
    fixed, inertial = (_Evidence(orbit, around, rows, spin) for spin in (EARTH_RATE_RAD_S, 0.0))
    if not fixed.inner.any():
        return None, False
    better, worse = sorted([fixed, inertial], key=_Evidence.misfit)
    judged = better.inner & (better.kink_m_s > better.doubt_m_s + _LEAST_AT_AN_END * better.circular_m_s / 2)
    # Rows a few seconds apart show their noise, not their acceleration.
    shortest_s = np.minimum(*(side.step_s for side in better.sides))
    judged &= shortest_s * better.circular_m_s > _SHORTEST_TO_JUDGE_RAD * better.radius_m
    if better.misfit() > _NO_ORBIT_OF_GRAVITY:
        return None, bool(judged.sum() >= max(_FEWEST_TO_JUDGE, 0.7 * better.inner.sum()))
    if better.misfit() < _CLEARLY_BETTER * worse.misfit() and worse.misfit() > 0.01:
        return EARTH_RATE_RAD_S if better is fixed else 0.0, False
    return None, False


def how_it_moves(orbit: Ephemeris) -> str | None:
    """Return "Earth-fixed", "inertial" or "no orbit", if sorted positions show it. The label is not used."""
    around, joined = _joined_rows(orbit)
    spin_rad_s, no_orbit = _spin_shown(orbit, around, _sample(np.flatnonzero(joined)))
    if spin_rad_s is None:
        return "no orbit" if no_orbit else None
    return "Earth-fixed" if spin_rad_s else "inertial"


def is_orbital(orbit: Ephemeris) -> bool:
    """Tell whether sorted positions show that they fall as gravity has it, in turning axes or fixed ones."""
    around, joined = _joined_rows(orbit)
    rows = _sample(np.flatnonzero(joined))
    views = (_Evidence(orbit, around, rows, spin_rad_s) for spin_rad_s in (EARTH_RATE_RAD_S, 0.0))
    return any(view.inner.any() and view.misfit() < _NO_ORBIT_OF_GRAVITY for view in views)


def with_checked_motion(orbit: Ephemeris, where: Where, kind: str) -> Ephemeris:
    """Repair or drop the velocities of a sorted orbit that contradict its positions, and say so.

    `where` gives a row's file and line, and `kind` is the format's name.
    """
    around, joined = _joined_rows(orbit)
    sample = _sample(np.flatnonzero(joined))
    spin_rad_s = EARTH_RATE_RAD_S if orbit.frame == "ITRF" else 0.0
    shown_rad_s, no_orbit = _spin_shown(orbit, around, sample)
    if no_orbit:
        _warn(f"{where(0)}: the positions do not move as an Earth orbit does. Check their unit and the times")
    elif shown_rad_s is not None and shown_rad_s != spin_rad_s:
        _warn(
            f"{where(0)}: the frame is given as {orbit.frame}, but the positions move as in "
            f"{'an Earth-fixed' if shown_rad_s else 'an inertial'} one. If they are, the results are wrong "
            "by thousands of km: correct the frame"
        )
        spin_rad_s = shown_rad_s
    if orbit.velocity_m_s is None:
        return orbit
    if len(sample):
        evidence = _Evidence(orbit, around, sample, spin_rad_s)
        orbit = _checked_as_a_whole(orbit, evidence, where, kind)
        if orbit.velocity_m_s is not None and not no_orbit:
            orbit = _checked_row_by_row(orbit, around, evidence, spin_rad_s, where)
    else:
        orbit = _checked_without_neighbours(orbit, where, kind)
    if orbit.velocity_m_s is not None:
        _refuse_standing_still(orbit, np.flatnonzero(~joined), where)
    return orbit


def _checked_as_a_whole(orbit: Ephemeris, evidence: _Evidence, where: Where, kind: str) -> Ephemeris:
    given_m_s = orbit.velocities_m_s[evidence.rows]
    error_m_s = lengths(given_m_s - evidence.velocity_m_s)
    allowance_m_s = evidence.allowance_m_s(evidence.noise_m())
    speed_m_s = lengths(evidence.velocity_m_s)
    least_m_s = np.minimum(_LEAST_IN_ALL * evidence.circular_m_s, 0.5 * speed_m_s)
    if not evidence.inner.any():
        allowance_m_s += _burn_between(orbit, evidence) / 2
    wrong = error_m_s > allowance_m_s + least_m_s
    # Two fixes alone cannot tell a wrong velocity from a wrong position, so rows between two others decide.
    if wrong[evidence.inner if evidence.inner.any() else slice(None)].mean() <= 0.5:
        return orbit
    first = where(int(evidence.rows[wrong][0]))
    ratio = _usual(lengths(given_m_s)[wrong] / np.maximum(speed_m_s[wrong], 1e-12))
    if factor := _unit_factor(ratio, 0.03 + _usual(evidence.doubt_m_s / evidence.circular_m_s)):
        return _in_right_unit(orbit, factor, where, kind)
    turning_m_s = spin_velocity_m_s(orbit.position_m, EARTH_RATE_RAD_S)
    for sign, what, repair in (
        (-1, "inertial, but the positions Earth-fixed", "taken out of"),
        (+1, "relative to the turning Earth, but the positions inertial", "added to"),
    ):
        left_m_s = lengths(given_m_s + sign * turning_m_s[evidence.rows] - evidence.velocity_m_s)
        if (left_m_s < allowance_m_s + least_m_s).mean() > 0.7 and _usual(left_m_s) < 0.5 * _usual(error_m_s):
            _warn(
                f"{first}: the velocities are {what}: they differ from the motion by "
                f"{_usual(error_m_s):,.0f} m/s. The Earth's rotation is {repair} them"
            )
            return replace(orbit, velocity_m_s=orbit.velocities_m_s + sign * turning_m_s, covariance=None)
    what = "are zero, and " if ratio == 0 else ""
    return _without_velocities(
        orbit,
        f"{first}: the velocities {what}contradict the positions by {_usual(error_m_s[wrong]):,.4g} m/s",
    )


def _burn_between(orbit: Ephemeris, evidence: _Evidence) -> Floats:
    """Return what the velocities of a lone pair of rows gain beyond gravity, if a burn could give that.

    Two positions show no thrust, but one of the velocities is within half of that gain of their mean motion.
    """
    given_m_s = orbit.velocities_m_s
    gains_m_s = [
        lengths((given_m_s[others] - side.there_m_s) - (given_m_s[evidence.rows] - side.here_m_s))
        for side, others in zip(evidence.sides, evidence.others, strict=True)
    ]
    gain_m_s = np.fmax(*gains_m_s)
    return np.where(gain_m_s < _LARGEST_BURN_BETWEEN * evidence.circular_m_s, gain_m_s, 0.0)


def _unit_factor(ratio: float, tolerance: float) -> float | None:
    factor = min(_OTHER_UNITS, key=lambda factor: abs(ratio / factor - 1))
    return factor if abs(ratio / factor - 1) < tolerance else None


def _in_right_unit(orbit: Ephemeris, factor: float, where: Where, kind: str) -> Ephemeris:
    if kind == "SP3" and factor in _SP3_UNITS:
        _warn(
            f"{where(0)}: the positions show the velocities to be in {_SP3_UNITS[factor]}, not dm/s. Read so"
        )
        return replace(orbit, velocity_m_s=orbit.velocities_m_s / factor)
    name = _TABLE_FIXES.get(factor, "vx_m_s")
    fix = f"Name the columns {name} and so on, or give --column {name}=HEADING for each"
    raise InputError(
        f"{where(0)}: speeds of {_usual(lengths(orbit.velocities_m_s)):.6g} m/s do not fit the positions: "
        f"they look like {_OTHER_UNITS[factor]}. {fix if kind == 'table' else 'Correct their unit'}"
    )


def _without_velocities(orbit: Ephemeris, problem: str) -> Ephemeris:
    positions = replace(orbit, velocity_m_s=None, covariance=None)
    if not positions.covers(positions.time_ns).any():
        raise InputError(f"{problem}, and the positions are too few to give others. Correct or remove them")
    _warn(f"{problem}. Only the positions are used")
    return positions


def _checked_row_by_row(
    orbit: Ephemeris, around: tuple[Ints, Ints], usual: _Evidence, spin_rad_s: float, where: Where
) -> Ephemeris:
    given_m_s = orbit.velocities_m_s
    noise_m = usual.noise_m()
    errors_m_s = lengths(given_m_s[usual.rows] - usual.velocity_m_s)
    scatter_m_s = _TIMES_THE_USUAL * _usual(np.maximum(errors_m_s - usual.doubt_m_s, 0))
    evidence = _Evidence(orbit, around, _suspects(orbit, around, spin_rad_s), spin_rad_s)
    rows = evidence.rows
    error_m_s = lengths(given_m_s[rows] - evidence.velocity_m_s)
    excess_m_s = error_m_s - evidence.allowance_m_s(noise_m)
    least_m_s = np.clip(
        scatter_m_s, _LEAST_IN_ONE * evidence.circular_m_s, _LEAST_AT_AN_END * evidence.circular_m_s
    )
    wrong = evidence.inner & (excess_m_s > least_m_s)
    wrong |= ~given_m_s[rows].any(axis=1) & (excess_m_s > 0)
    # At the end of an arc, the position is cleared if the next velocity fits the step, or is wrong itself.
    for side, others in zip(evidence.sides, evidence.others, strict=True):
        cleared = (lengths(given_m_s[others] - side.there_m_s) < _CLEARLY_BETTER * error_m_s) | np.isin(
            others, rows[wrong]
        )
        wrong |= ~evidence.inner & cleared & (excess_m_s > _LEAST_AT_AN_END * evidence.circular_m_s)
    if not wrong.any():
        return orbit
    count = int(wrong.sum())
    which = f"{count:,} velocities contradict" if count > 1 else "1 velocity contradicts"
    problem = (
        f"{where(int(rows[wrong][0]))}: {which} the positions by up to {error_m_s[wrong].max():,.4g} m/s, "
        "the first here"
    )
    if count > max(2, _MOST_REPAIRED * len(orbit)):
        return _without_velocities(orbit, problem)
    _warn(f"{problem}. Replaced by the motion of the positions")
    repaired_m_s = given_m_s.copy()
    repaired_m_s[rows[wrong]] = evidence.velocity_m_s[wrong]
    _refine(repaired_m_s, orbit, rows[wrong], (evidence.allowance_m_s(noise_m) - evidence.kink_m_s)[wrong])
    return replace(orbit, velocity_m_s=repaired_m_s)


def _suspects(orbit: Ephemeris, around: tuple[Ints, Ints], spin_rad_s: float) -> Ints:
    """Return the rows whose velocity does not fit one of their steps: a quick sieve, since few fail it."""
    others = np.where(around[1] == np.arange(len(orbit)), around[0], around[1])
    suspects = []
    for start in range(0, len(orbit), _BATCH_ROWS):
        rows = np.arange(start, min(start + _BATCH_ROWS, len(orbit)))
        step = implied_velocity(orbit, rows, others[rows], spin_rad_s)
        suspects.append(rows[lengths(orbit.velocities_m_s[rows] - step.here_m_s) > step.doubt_m_s / 2])
    return np.concatenate(suspects)


def _refine(velocity_m_s: Floats, orbit: Ephemeris, rows: Ints, within_m_s: Floats) -> None:
    """Take the slope of ten positions instead, which is finer, unless noise or a burn has bent it."""
    positions = replace(orbit, velocity_m_s=None)
    usable = positions.covers(orbit.time_ns[rows])
    slope_m_s = positions.at(orbit.time_ns[rows[usable]]).velocities_m_s
    near = lengths(slope_m_s - velocity_m_s[rows[usable]]) < within_m_s[usable]
    velocity_m_s[rows[usable][near]] = slope_m_s[near]


def _checked_without_neighbours(orbit: Ephemeris, where: Where, kind: str) -> Ephemeris:
    """States too far apart for their steps to tell have a likely speed, and a constant polar momentum."""
    radius_m = lengths(orbit.position_m)
    speed_m_s = lengths(orbit.velocities_m_s)
    ratio = _usual(speed_m_s / np.sqrt(EARTH_MU_M3_S2 / radius_m))
    if _usual(speed_m_s) > _HIGHEST_SPEED_M_S:
        return _in_right_unit(orbit, 1e3, where, kind)
    if _usual(radius_m) < 2e7 or orbit.frame != "ITRF":
        factor = _unit_factor(ratio, 0.3)
        if factor and (factor < 0.01 or _usual(radius_m) < 2e7):
            return _in_right_unit(orbit, factor, where, kind)
    if len(orbit) > 2 * _FEWEST_TO_JUDGE:
        # The angular momentum about z, which the Earth's flattening does not change.
        given_m2_s = np.cross(orbit.position_m, orbit.velocities_m_s)[:, 2]
        turning_m2_s = EARTH_RATE_RAD_S * (orbit.position_m[:, :2] ** 2).sum(axis=1)
        if_inertial, if_fixed = (_usual(np.abs(np.diff(h))) for h in (given_m2_s, given_m2_s + turning_m2_s))
        as_labelled, otherwise = (if_fixed, if_inertial) if orbit.frame == "ITRF" else (if_inertial, if_fixed)
        if otherwise < _CLEARLY_BETTER * as_labelled and as_labelled > 0.01 * _usual(turning_m2_s):
            shown = "inertial" if orbit.frame == "ITRF" else "Earth-fixed"
            raise InputError(
                f"{where(0)}: the frame is given as {orbit.frame}, but the velocities keep the orbit's "
                f"angular momentum only if they are {shown}. Correct the frame or the velocities"
            )
    return orbit


def _refuse_standing_still(orbit: Ephemeris, lone: Ints, where: Where) -> None:
    """A zero velocity is an orbit only over the equator, at about the geostationary height."""
    still = lone[~orbit.velocities_m_s[lone].any(axis=1)]
    if orbit.frame == "ITRF":
        still = still[lengths(orbit.position_m[still]) < 5 * EARTH_RADIUS_M]
    if len(still):
        raise InputError(
            f"{where(int(still[0]))}: the velocity is zero, which is no orbit, and no position near it gives "
            "another. Correct or remove it"
        )

"""Mean elements, from a TLE or an OMM, and the orbit that SGP4 makes of them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from orbitwin.astro.constants import EARTH_MU_M3_S2
from orbitwin.astro.orbits.ephemeris import Ephemeris
from orbitwin.astro.time import DAY_NS, DAY_S, SECOND_NS, format_minute, julian_date
from orbitwin.base.arrays import Floats, Ints
from orbitwin.base.errors import InputError
from orbitwin.base.files.text import MEGABYTE
from orbitwin.formats.track import Assumed, Track, warn

KIND = "mean elements"
MAX_BYTES = 100 * MEGABYTE
MAX_STATES = 5_000_000
AFTER_LAST_EPOCH_NS = DAY_NS
# In a file's orbit, a wait between two sets of more than twice this leaves a gap.
FARTHEST_FROM_EPOCH_NS = 3 * DAY_NS

_LOW_STEP_NS = 60 * SECOND_NS
_HIGH_STEP_NS = 300 * SECOND_NS
_HIGH_PERIGEE_M = 2e7
# One set's states end this long before the next set's begin, so that nothing is interpolated between sets.
_HANDOVER_NS = 1_000_000
_SGP4_EPOCH_JD = 2_433_281.5
_FIRST_LAUNCH_YEAR = 1957
_PROBES_FOR_DECAY = 1000
SGP4_NAMES = ("SGP4", "SGP/SGP4", "SDP4", "SGP4/SDP4", "TLE")
_ACCURACY = "mean elements know no later burn, and are good to about 1 km at their epoch"


def full_year(digits: str) -> int:
    """Return the year that the catalogues write in two digits."""
    return _FIRST_LAUNCH_YEAR + (int(digits) - _FIRST_LAUNCH_YEAR) % 100


def unsupported(theory: str) -> str:
    return (
        f"mean elements for {theory[:40]} are not supported, only those for SGP4. "
        "Export an OEM from the tool that made them"
    )


@dataclass(frozen=True)
class ElementSet:
    """In the units of a TLE. `designator` is as 1998-067A. Of it and `name`, either may be empty."""

    line: int
    name: str
    designator: str
    catalogue_number: str
    epoch_ns: int
    revolutions_per_day: float
    eccentricity: float
    inclination_deg: float
    ascending_node_deg: float
    perigee_deg: float
    mean_anomaly_deg: float
    bstar: float
    theory: str = "SGP4"

    @property
    def perigee_m(self) -> float:
        rate_rad_s = self.revolutions_per_day * math.tau / DAY_S
        return math.cbrt(EARTH_MU_M3_S2 / rate_rad_s**2) * (1 - self.eccentricity)

    @property
    def problem(self) -> str:
        """Why SGP4 cannot take this set, if it cannot."""
        if self.theory not in SGP4_NAMES:
            return unsupported(self.theory)
        angles_deg = (self.ascending_node_deg, self.perigee_deg, self.mean_anomaly_deg)
        for what, possible in (
            ("mean motion, in revolutions a day,", 0.01 < self.revolutions_per_day < 18),
            ("eccentricity", 0 <= self.eccentricity < 1),
            ("inclination", 0 <= self.inclination_deg <= 180),
            ("node, perigee or mean anomaly", all(abs(angle_deg) <= 360 for angle_deg in angles_deg)),
            ("BSTAR", abs(self.bstar) < 1e3),
        ):
            if not possible:
                return f"the {what} of this element set is impossible"
        return ""

    def states(self, time_ns: Ints) -> Floats:
        """Return position and velocity in TEME, with NaN from where SGP4 first fails, seen from the epoch."""
        from sgp4.api import WGS72, Satrec

        midnight_jd, fraction = julian_date(self.epoch_ns, "utc")
        model = Satrec()
        model.sgp4init(
            WGS72,
            "i",
            0,
            float(midnight_jd - _SGP4_EPOCH_JD + fraction),
            self.bstar,
            0.0,
            0.0,
            self.eccentricity,
            math.radians(self.perigee_deg),
            math.radians(self.inclination_deg),
            math.radians(self.mean_anomaly_deg),
            self.revolutions_per_day * math.tau / (DAY_S / 60),
            math.radians(self.ascending_node_deg),
        )
        # Some time after a decay, SGP4 gives states again, far out in space, and reports no error. So the
        # way from the epoch to distant instants is probed too.
        age_days = (time_ns - self.epoch_ns) / DAY_NS
        if np.abs(time_ns - self.epoch_ns).max() > 2 * FARTHEST_FROM_EPOCH_NS:
            way_days = np.linspace(age_days.min(initial=0), age_days.max(initial=0), _PROBES_FOR_DECAY)
            age_days = np.append(age_days, way_days)
        errors, position_km, velocity_km_s = model.sgp4_array(
            np.full(len(age_days), model.jdsatepoch), model.jdsatepochF + age_days
        )
        states: Floats = np.hstack([position_km, velocity_km_s]) * 1e3
        failed_days = age_days[(errors != 0) | ~np.isfinite(states).all(axis=1)]
        states[age_days >= failed_days[failed_days >= 0].min(initial=np.inf)] = np.nan
        states[age_days <= failed_days[failed_days < 0].max(initial=-np.inf)] = np.nan
        return states[: len(time_ns)]


@dataclass(frozen=True)
class ElementHistory:
    """One object's sets, in strictly rising order of epoch. The nearest in time holds at any instant."""

    source: str
    sets: Sequence[ElementSet]

    @property
    def name(self) -> str:
        named = (each.name for each in reversed(self.sets) if each.name)
        return next(named, self.sets[-1].catalogue_number or self.object_id)

    @property
    def object_id(self) -> str:
        return self.sets[-1].designator or self.sets[-1].catalogue_number

    @property
    def aliases(self) -> tuple[str, ...]:
        """The catalogue number as each catalogue writes it, and the designator as a TLE does."""
        from sgp4.alpha5 import to_alpha5

        number = self.sets[-1].catalogue_number
        padded = to_alpha5(int(number)) if number.isdecimal() and int(number) < 340_000 else ""
        return tuple(filter(None, (number, padded, self.sets[-1].designator[2:].replace("-", ""))))

    def answers_to(self, sat: str) -> bool:
        return sat.strip().upper() in {text.upper() for text in (self.name, self.object_id, *self.aliases)}

    @property
    def first_epoch_ns(self) -> int:
        return self.sets[0].epoch_ns

    @property
    def last_epoch_ns(self) -> int:
        return self.sets[-1].epoch_ns

    def orbit(self, time_ns: Ints) -> Ephemeris:
        """Return the states at these instants, sorted, up to a decay. Warns of their accuracy."""
        time_ns = np.unique(time_ns)
        nearest = self._nearest(time_ns)
        orbit = self._flown(time_ns, nearest).orbit
        if not len(orbit):
            raise InputError(f"{self.source}: SGP4 gives no state of {self.name} then. Has it decayed?")
        age_days = np.abs(time_ns - self._epochs_ns[nearest]).max() / DAY_NS
        far = (
            f". They lose kilometres a day, and are used {age_days:,.0f} days from it"
            if age_days >= 1
            else ""
        )
        warn(f"{self.source}: {_ACCURACY}{far}")
        return orbit

    def state_count(self) -> int:
        """Return about how many states `track` gives."""
        spans_ns = np.diff(self._epochs_ns).clip(max=2 * FARTHEST_FROM_EPOCH_NS)
        return int(spans_ns.sum() + AFTER_LAST_EPOCH_NS) // self._step_ns

    def track(self) -> Track:
        """Return evenly spaced states from the first epoch to a day after the last."""
        step_ns, start_ns = self._step_ns, self.first_epoch_ns
        reach_ns = np.append(np.diff(self._epochs_ns) // 2, AFTER_LAST_EPOCH_NS).clip(
            max=FARTHEST_FROM_EPOCH_NS
        )
        first_steps = -((start_ns - self._epochs_ns + np.append(0, reach_ns[:-1])) // step_ns)
        end_steps = -((start_ns - self._epochs_ns - reach_ns) // step_ns)
        parts, owners = [], []
        for index, (first, end) in enumerate(zip(first_steps.tolist(), end_steps.tolist(), strict=True)):
            if first < end:
                parts.append(start_ns + step_ns * np.arange(first, end + 1))
                parts[-1][-1] -= _HANDOVER_NS if index + 1 < len(self.sets) else 0
                owners.append(np.full(len(parts[-1]), index))
        return self._flown(np.concatenate(parts), np.concatenate(owners))

    @cached_property
    def _epochs_ns(self) -> Ints:
        return np.array([each.epoch_ns for each in self.sets], dtype=np.int64)

    @property
    def _step_ns(self) -> int:
        return _HIGH_STEP_NS if min(each.perigee_m for each in self.sets) > _HIGH_PERIGEE_M else _LOW_STEP_NS

    def _nearest(self, time_ns: Ints) -> Ints:
        handovers_ns = self._epochs_ns[:-1] + np.diff(self._epochs_ns) // 2
        return np.asarray(handovers_ns.searchsorted(time_ns, side="right"))

    def _flown(self, time_ns: Ints, owner: Ints) -> Track:
        """`owner` gives the set for each instant, and never falls."""
        starts = np.flatnonzero(np.diff(owner, prepend=-1))
        parts = zip(owner[starts].tolist(), np.split(time_ns, starts[1:]), strict=True)
        states = np.vstack([self.sets[index].states(own_ns) for index, own_ns in parts])
        lines = np.array([each.line for each in self.sets], dtype=np.int64)[owner]
        flying = np.isfinite(states[:, 0])
        if not flying.all():
            row = int(np.argmin(flying))
            warn(
                f"{self.source}:{lines[row]}: SGP4 gives no state of {self.name} at "
                f"{format_minute(time_ns[row])} UTC, as after a decay: {(~flying).sum():,} states dropped"
            )
        breaks_ns = tuple((time_ns[starts[1:]] - 1).tolist())
        orbit = Ephemeris(
            time_ns, states[:, :3], states[:, 3:], "TEME", "utc", self.name, breaks_ns, self.object_id
        )
        return Track(self.source, KIND, orbit.take(flying), lines[flying], aliases=self.aliases)


def by_object(source: str, sets: Sequence[ElementSet], sat: str | None) -> list[ElementHistory]:
    """Return the objects that `sat` names, or else all. An unusable set withholds no other."""
    if not sets:
        raise InputError(f"{source}:1: holds no element set. Is it cut off?")
    objects = _grouped(source, sets)
    objects = [found for found in objects if sat is not None and found.answers_to(sat)] or objects
    chosen = [each for found in objects for each in found.sets]
    unusable = [each for each in chosen if each.problem]
    if not unusable:
        return objects
    problem = f"{source}:{unusable[0].line}: {unusable[0].problem}"
    if len(unusable) == len(chosen):
        raise InputError(problem)
    warn(f"{problem}. Of {len(chosen):,} sets, {len(unusable):,} cannot be used and are left out")
    return _grouped(source, [each for each in chosen if not each.problem])


def _grouped(source: str, sets: Sequence[ElementSet]) -> list[ElementHistory]:
    """Of two sets of one object at one epoch, the later in the file holds."""
    grouped: dict[str, dict[int, ElementSet]] = {}
    for each in sets:
        grouped.setdefault(each.catalogue_number or each.designator or each.name, {})[each.epoch_ns] = each
    return [ElementHistory(source, [own[epoch_ns] for epoch_ns in sorted(own)]) for own in grouped.values()]


def choice_needed(objects: Sequence[ElementHistory], sat: str | None) -> InputError:
    known = sat is None or objects[0].answers_to(sat)
    problem = f"holds {len(objects):,} satellites" if known else f"has no satellite {sat!r}"
    listed = [" ".join(dict.fromkeys((found.name, *found.aliases[:1]))) for found in objects[:20]]
    more = ", ..." if len(objects) > len(listed) else ""
    return InputError(
        f"{objects[0].source}: {problem}. Choose one with --sat, by name or number: {', '.join(listed)}{more}"
    )


def element_tracks(source: str, sets: Sequence[ElementSet], assumed: Assumed) -> list[Track]:
    assumed.frame_at(source, "TEME")
    objects = by_object(source, sets, assumed.sat)
    states = 0
    for found in objects:
        states += found.state_count()
        if states > MAX_STATES and len(objects) > 1:
            raise choice_needed(objects, assumed.sat)
    if states > MAX_STATES:
        raise InputError(
            f"{source}: its sets span {states:,} states, over the limit of {MAX_STATES:,}. Split it"
        )
    tracks = [track for track in (found.track() for found in objects) if len(track.orbit)]
    if not tracks:
        raise InputError(f"{source}:{sets[0].line}: SGP4 gives no state from these elements")
    warn(f"{source}: read by SGP4, from the first epoch to a day after the last: {_ACCURACY}")
    return tracks


def warn_if_taken_as_fixes(tracks: Sequence[Track]) -> None:
    for source in dict.fromkeys(track.source for track in tracks if track.kind == KIND):
        warn(
            f"{source}: SGP4's states are taken as fixes, but measure nothing. The result is off by a "
            "kilometre or more, whatever its sigmas say, and any drag or burn that is found is SGP4's own. "
            "orbitwin convert and orbitwin init take mean elements for what they are"
        )

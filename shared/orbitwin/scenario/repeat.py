"""The reference orbit of a mission whose ground track repeats: the `[orbit.repeat]` table."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Annotated, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from orbitwin.astro.constants import EARTH_MU_M3_S2, EARTH_RADIUS_M
from orbitwin.astro.time import DAY_NS, DAY_S, SECOND_NS, format_time
from orbitwin.base.errors import InputError
from orbitwin.base.settings import Settings
from orbitwin.formats.reading_settings import ReadingSettings
from orbitwin.scenario.fields import InputFile, Instant

if TYPE_CHECKING:
    from orbitwin.astro.repeat.design import RepeatCycle
    from orbitwin.astro.repeat.linear import TubeModel
    from orbitwin.astro.repeat.reference import ReferenceDesign

LOWEST_PERIGEE_M = 150e3
HIGHEST_REPEAT_M = 5500e3  # At 5,970 km a sun-synchronous orbit would have to be equatorial.
LEAST_TILT_DEG = 5.0
CRITICAL_INCLINATION_DEG = math.degrees(math.asin(math.sqrt(0.8)))
CRITICAL_BAND_DEG = 1.0  # The frozen eccentricity is 0.004 at its edge. Any other drifts by 100 m a day.
LARGEST_STATED_ECCENTRICITY = 0.01
LONGEST_CYCLE_DAYS = 200

_Removable = BeforeValidator(lambda value: None if value is False else value)
"""TOML has no null, so `false` takes away a value that `extends` has brought."""


def why_no_tube_at(inclination_deg: float) -> str | None:
    tilt_deg = 90 - abs(90 - inclination_deg)
    if tilt_deg < LEAST_TILT_DEG:
        return f"within {LEAST_TILT_DEG:g} degrees of the equator, the node is too ill defined for a tube"
    if abs(tilt_deg - CRITICAL_INCLINATION_DEG) < CRITICAL_BAND_DEG:
        return (
            f"within {CRITICAL_BAND_DEG:g} degree of the critical inclination (63.4 or 116.6), no "
            "near-circular orbit is frozen, so none stays in a tube"
        )
    return None


class ReferenceFile(ReadingSettings):
    """The operator's own reference. It takes the place of the design, whose keys are then unused."""

    file: InputFile = Field(description="At least one cycle, in any format that `convert` reads")
    start: Instant | None = Field(
        default=None, description="An instant at which its first state is flown; the file's own if absent"
    )


class RepeatOrbit(Settings):
    """An orbit whose ground track repeats. Give its local time, its inclination, or a file."""

    revolutions: int = Field(gt=0, le=10_000, description="Revolutions in one cycle")
    days: int = Field(
        gt=0, le=LONGEST_CYCLE_DAYS, description="Nodal days in one cycle: the Earth's turns under the plane"
    )
    node: Literal["ascending", "descending"] | None = Field(
        default=None, description="The node that the next keys describe"
    )
    local_time_h: Annotated[Annotated[float, Field(ge=0, lt=24)] | None, _Removable] = Field(
        default=None, description="Mean local time at that node, for a sun-synchronous orbit"
    )
    inclination_deg: Annotated[Annotated[float, Field(ge=0, le=180)] | None, _Removable] = Field(
        default=None, description="Mean inclination, in place of the local time"
    )
    anchor_date: Instant | None = Field(
        default=None,
        description="A UTC day on which the node falls at the anchor longitude; "
        "with `inclination_deg`, the instant at which it does",
    )
    anchor_longitude_deg: float | None = Field(
        default=None, ge=-180, le=360, description="East longitude of that node"
    )
    inclination_offset_deg: float = Field(
        default=0, ge=-0.5, le=0.5, description="Added to the sun-synchronous inclination"
    )
    eccentricity_vector: Annotated[tuple[float, float] | None, _Removable] = Field(
        default=None, description="Mean e cos(argument of perigee) and e sin; the frozen one if absent"
    )
    degree: int = Field(default=70, ge=3, le=360, description="Degree and order of the design's gravity")
    reference: Annotated[ReferenceFile | None, _Removable] = Field(
        default=None, description="The operator's own reference"
    )

    @property
    def cycle_ns(self) -> int:
        """Only a sun-synchronous cycle lasts whole days. The length of any other comes from its design."""
        is_whole = self.local_time_h is not None and not (self.inclination_offset_deg or self.reference)
        return self.days * DAY_NS if is_whole else self.design().cycle_ns

    @property
    def anchor_node_ns(self) -> int:
        """An instant at which the reference is at the named node, or at a descending one if none is named."""
        if self.reference:
            from orbitwin.astro.orbits.revolutions import nodes

            return nodes(self.design().cycle, ascending=self.node == "ascending").start_ns
        assert self.anchor_date is not None
        assert self.anchor_longitude_deg is not None
        if self.local_time_h is None:
            return self.anchor_date
        day_fraction = (self.local_time_h / 24 - self.anchor_longitude_deg / 360) % 1
        return self.anchor_date + round(day_fraction * DAY_NS)

    def design(self) -> ReferenceDesign:
        """Return the reference. The first call may take seconds, and its imports are too slow for the sdk."""
        from orbitwin.astro.repeat.reference import designed
        from orbitwin.scenario.reference_file import reference_from_file

        if self.reference:
            return reference_from_file(self.reference, self.revolutions, self.days)
        return designed(self.conditions())

    def from_frozen_m(self) -> float:
        """Return how far the stated eccentricity vector or the file's, times a, lies from the frozen one."""
        if self.reference:
            return self._file_from_frozen_m()
        if self.eccentricity_vector is None:
            return 0.0
        frozen = self.model_copy(update={"eccentricity_vector": None}).design()
        return frozen.semi_major_axis_m * math.dist(self.eccentricity_vector, frozen.eccentricity_vector)

    def _file_from_frozen_m(self) -> float:
        """With no frozen design to go by, the file is trusted."""
        from orbitwin.astro.repeat.reference import frozen_like

        own = self.design()
        if why_no_tube_at(math.degrees(own.inclination_rad)):
            return 0.0
        try:
            frozen = frozen_like(own, self.days)
        except InputError:
            return 0.0
        return frozen.semi_major_axis_m * math.dist(own.eccentricity_vector, frozen.eccentricity_vector)

    def rough_model(self) -> TubeModel:
        """Return the linear model with no design, and so with no place or time for the node."""
        from orbitwin.astro.orbits.revolutions import semi_major_axis_m
        from orbitwin.astro.repeat.design import repeat_period_s, sun_synchronous_inclination_rad
        from orbitwin.astro.repeat.linear import TubeModel

        if self.reference:
            return TubeModel.of(self.design().table, self.design().cycle_ns)
        if self.inclination_deg is None:
            period_s = DAY_S * self.days / self.revolutions
            inclination_rad = sun_synchronous_inclination_rad(period_s)
        else:
            inclination_rad = math.radians(self.inclination_deg)
            period_s = repeat_period_s(self.revolutions / self.days, inclination_rad)
        return TubeModel(
            radius_m=float(semi_major_axis_m(period_s, inclination_rad)),
            inclination_rad=inclination_rad,
            period_ns=round(period_s * SECOND_NS),
            node_ns=0,
            node_longitude_rad=0.0,
            earth_rate_rad_s=math.tau * self.days / (self.revolutions * period_s),
        )

    def conditions(self) -> RepeatCycle:
        """Return what a design must meet."""
        from orbitwin.astro.repeat.design import RepeatCycle

        assert self.node is not None
        assert self.anchor_longitude_deg is not None
        anchor = self.node, self.anchor_node_ns, self.anchor_longitude_deg
        shape = self.inclination_deg, self.inclination_offset_deg, self.eccentricity_vector
        return RepeatCycle(self.revolutions, self.days, *anchor, self.degree, *shape)

    @model_validator(mode="after")
    def _possible(self) -> Self:
        if self.reference is None:
            self._check_keys()
        period_s = DAY_S * self.days / self.revolutions
        height_m = math.cbrt(EARTH_MU_M3_S2 * (period_s / math.tau) ** 2) - EARTH_RADIUS_M
        if (
            self.inclination_deg is not None
            and not self.reference
            and LOWEST_PERIGEE_M / 2 < height_m < HIGHEST_REPEAT_M
        ):
            height_m = self.rough_model().radius_m - EARTH_RADIUS_M
        cycle = (
            f"{self.revolutions} revolutions in {self.days} days need a height of {height_m / 1e3:,.0f} km"
        )
        if height_m < LOWEST_PERIGEE_M:
            raise ValueError(f"{cycle}, where no orbit lasts. Give fewer revolutions a day: about 16 at most")
        if height_m > HIGHEST_REPEAT_M:
            raise ValueError(f"{cycle}, too high for a tube. Give at least 6.8 revolutions a day")
        return self

    def _check_keys(self) -> None:
        for key in ("node", "anchor_date", "anchor_longitude_deg"):
            if getattr(self, key) is None:
                raise ValueError(f"'{key}' is required, unless [orbit.repeat.reference] names a file")
        if self.local_time_h is None and self.inclination_deg is None:
            raise ValueError("give local_time_h for a sun-synchronous orbit, or inclination_deg for another")
        if self.local_time_h is not None and self.inclination_deg is not None:
            raise ValueError(
                "give local_time_h or inclination_deg, not both. To drop an inherited one, set it to false"
            )
        if self.inclination_deg is not None and (reason := why_no_tube_at(self.inclination_deg)):
            raise ValueError(f"{reason}. Give another inclination, or [orbit.keplerian] with no tube control")
        if self.inclination_deg is not None and self.inclination_offset_deg:
            raise ValueError("inclination_offset_deg goes with local_time_h. Add it to inclination_deg")
        assert self.anchor_date is not None
        if self.local_time_h is not None and not format_time(self.anchor_date).endswith("T00:00:00.000"):
            raise ValueError("give anchor_date without a time of day: local time and longitude set that")
        if self.eccentricity_vector and math.hypot(*self.eccentricity_vector) > LARGEST_STATED_ECCENTRICITY:
            raise ValueError(
                f"eccentricity_vector is longer than {LARGEST_STATED_ECCENTRICITY}, and a tube is for "
                "near-circular orbits. It has no unit: [0, 0.0012] is usual"
            )

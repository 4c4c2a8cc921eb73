"""The `[geo_interpolator]` and `[geo_interpolator_ground]` tables."""

from pydantic import Field

from orbitwin.base.settings import Settings
from orbitwin.uploads.file import MAX_UPLOAD_BYTES
from orbitwin.uploads.onboard import OnboardSettings
from orbitwin.uploads.schedule import ScheduleSettings
from orbitwin_services.geo_interpolator.tables import USUAL_INTERVAL_S, GeoScheme


class Requirements(Settings):
    """The largest errors allowed, which the report checks."""

    in_track_m: float = Field(gt=0, description="Along the track")
    cross_track_m: float = Field(gt=0, description="Across it")
    radial_m: float = Field(gt=0, description="In height")
    velocity_m_s: float = Field(gt=0, description="On each axis")


class PublishedCase(Settings):
    """The published error of one kind of table."""

    name: str = Field(description="What the source calls it")
    scheme: GeoScheme = Field(description="The interpolation")
    interval_s: float = Field(ge=1, description="Time between rows")
    position_m: float = Field(description="Largest error on an inertial axis")
    velocity_m_s: float | None = Field(default=None, description="The same in velocity")


class PublishedTableErrors(Settings):
    """Figures that the report shows beside the run's."""

    source: str = Field(description="Author and title")
    cases: tuple[PublishedCase, ...] = Field(default=(), description="The tables that it tried")


class GeoInterpolatorSettings(OnboardSettings):
    """Interpolates the uploaded table of a geostationary orbit."""

    step_s: float = Field(default=1, ge=0.001, le=86400, description="Time between output states")
    requirements: Requirements | None = Field(default=None, description="What the report checks")
    published: PublishedTableErrors | None = Field(
        default=None, description="Figures to show beside the run's"
    )


class GeoInterpolatorGroundSettings(ScheduleSettings):
    """Makes the table of a geostationary orbit from the prediction, and uplinks it."""

    scheme: GeoScheme = Field(
        default="chebyshev", description="Series broken at burns, or evenly spaced rows"
    )
    interval_s: float = Field(default=USUAL_INTERVAL_S, ge=1, description="Between linear or quadratic rows")
    max_bytes: int | None = Field(
        default=None,
        gt=0,
        le=MAX_UPLOAD_BYTES,
        description="Limit on an upload. For chebyshev, 2688 if absent",
    )
    longitude_deg: float | None = Field(
        default=None, ge=-180, le=360, description="East longitude of the circle; the orbit's mean if absent"
    )

"""The ground role: makes the table from the newest prediction."""

from orbitwin.astro.orbits.ephemeris import Ephemeris
from orbitwin.messages.subjects import GEO_FIT, GEO_UPLOAD
from orbitwin.uploads.ground import UploadMaker
from orbitwin.uploads.source import SourceOrbit
from orbitwin_services.geo_interpolator.settings import GeoInterpolatorGroundSettings
from orbitwin_services.geo_interpolator.tables import check_geostationary, table_upload


class GeoInterpolatorGround(UploadMaker[GeoInterpolatorGroundSettings]):
    uplink = GEO_UPLOAD
    quality = GEO_FIT
    writes = (uplink, quality)

    def check(self, prediction: Ephemeris, start_ns: int, end_ns: int) -> None:
        check_geostationary(prediction, start_ns, end_ns)

    def make(self, source: SourceOrbit, sent_ns: int) -> bytes:
        settings = self.settings
        return table_upload(
            source, settings.scheme, settings.interval_s, settings.max_bytes, settings.longitude_deg
        )

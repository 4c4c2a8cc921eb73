"""The on-board role: the orbit from the uploaded geostationary table."""

from typing import get_args

from orbitwin.messages.subjects import GEO_ORBIT, GEO_UPLOAD
from orbitwin.uploads.onboard import UploadEvaluator
from orbitwin_services.geo_interpolator.settings import GeoInterpolatorSettings
from orbitwin_services.geo_interpolator.tables import GeoScheme


class GeoInterpolator(UploadEvaluator[GeoInterpolatorSettings]):
    uplink = GEO_UPLOAD
    output = GEO_ORBIT
    schemes = get_args(GeoScheme)
    reads = {uplink: 1}
    needs = (uplink,)
    writes = (output,)

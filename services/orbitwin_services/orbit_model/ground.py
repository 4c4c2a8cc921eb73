"""The ground role: fits the model to the newest prediction."""

from orbitwin.astro.orbits.ephemeris import Ephemeris
from orbitwin.messages.subjects import MODEL_FIT, MODEL_UPLOAD
from orbitwin.uploads.ground import UploadMaker
from orbitwin.uploads.source import SourceOrbit
from orbitwin_services.orbit_model.fitting import check_representable, fit_upload
from orbitwin_services.orbit_model.settings import OrbitModelGroundSettings


class OrbitModelGround(UploadMaker[OrbitModelGroundSettings]):
    uplink = MODEL_UPLOAD
    quality = MODEL_FIT
    writes = (uplink, quality)

    def check(self, prediction: Ephemeris, start_ns: int, end_ns: int) -> None:
        check_representable(prediction, start_ns, end_ns)

    def make(self, source: SourceOrbit, sent_ns: int) -> bytes:
        return fit_upload(source, self.settings.model_at(sent_ns), self.settings.max_bytes)

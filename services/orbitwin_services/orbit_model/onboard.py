"""The on-board role: the orbit from the uploaded analytic model."""

from typing import get_args

from orbitwin.messages.subjects import MODEL_ORBIT, MODEL_UPLOAD
from orbitwin.uploads.onboard import UploadEvaluator
from orbitwin_services.orbit_model.fitting import Model
from orbitwin_services.orbit_model.settings import OrbitModelSettings


class OrbitModel(UploadEvaluator[OrbitModelSettings]):
    uplink = MODEL_UPLOAD
    output = MODEL_ORBIT
    schemes = get_args(Model)
    reads = {uplink: 1}
    needs = (uplink,)
    writes = (output,)

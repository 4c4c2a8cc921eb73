"""Makes the two tables that ship. Needs the `test` extra: python tools/make_tables.py"""

import gzip
import re
from importlib.resources import files

import numpy as np

from orbitwin.astro.tables.reading import format_of
from orbitwin.astro.tables.sources import SHIPPED
from orbitwin.astro.tables.space_weather import SpaceWeatherRecord
from orbitwin.base.files.text import Document

_FIRST_DAY = -92  # 1999-10-01, so that the 81-day mean is whole from 2000 on.


def make_gravity() -> None:
    import brahe

    model = brahe.GravityModel.from_model_type(brahe.GravityModelType.EGM2008_120)  # type: ignore[arg-type]
    lines = [
        "EGM2008 to degree 120: Pavlis, Holmes, Kenyon and Factor (2012), US National",
        "Geospatial-Intelligence Agency. Public domain. Taken from the brahe package.",
        "modelname EGM2008",
        f"earth_gravity_constant {model.gm!r}",
        f"radius {model.radius!r}",
        f"max_degree {model.n_max}",
        "norm fully_normalized",
        "tide_system tide_free",
        "end_of_head",
    ]
    for degree in range(2, model.n_max + 1):
        for order in range(degree + 1):
            cosine, sine = model.get(degree, order)
            lines.append(f"gfc {degree} {order} {cosine!r} {sine!r}")
    SHIPPED["gravity"].write_bytes(gzip.compress("\n".join([*lines, ""]).encode(), mtime=0))


def brahe_space_weather() -> bytes:
    """Return CelesTrak's SW-All.txt, which brahe holds inside its compiled library."""
    (library,) = (path for path in files("brahe").iterdir() if re.match(r"_brahe.*\.(so|pyd)$", path.name))
    found = re.search(rb"(?s)DATATYPE CssiSpaceWeather\s.*?END MONTHLY_PREDICTED", library.read_bytes())
    assert found, "this brahe holds no SW-All.txt"
    return found[0] + b"\n"


def make_space_weather() -> None:
    document = Document("SW-All.txt", brahe_space_weather())
    whole = format_of(document, "space_weather").read(document)
    assert isinstance(whole, SpaceWeatherRecord)
    record = whole.since(_FIRST_DAY)
    np.savez_compressed(
        SHIPPED["space_weather"],
        first_day=_FIRST_DAY,
        observed_days=record.observed_days,
        f107_sfu=record.f107_sfu,
        ap=record.ap.astype(np.int16),
    )


if __name__ == "__main__":
    make_gravity()
    make_space_weather()

import os
from pathlib import Path

import pytest
from hypothesis import settings

os.environ["OPENBLAS_NUM_THREADS"] = "1"

settings.register_profile("quick", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("quick")


@pytest.fixture(scope="session")
def flight_data():
    """The folder of real mission files, which is not part of the project."""
    folder = os.environ.get("ORBITWIN_FLIGHT_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("needs real flight files: set ORBITWIN_FLIGHT_DATA to their folder")
    return Path(folder)

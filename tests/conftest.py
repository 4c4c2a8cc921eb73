import os
from pathlib import Path

import pytest
from hypothesis import settings

from orbitwin.transport.server import embedded_server
from support.command import orbitwin_json
from support.deployment import Deployment, with_more_toys
from support.toys import install_toys

os.environ["OPENBLAS_NUM_THREADS"] = "1"
# With these set, `orbitwin tables --update` cannot reach CelesTrak or the IERS from a test or a doc example.
os.environ["ORBITWIN_EOP_URL"] = os.environ["ORBITWIN_SPACE_WEATHER_URL"] = "no-downloads-in-tests"

settings.register_profile("quick", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("quick")


@pytest.fixture(scope="session")
def flight_data():
    """The folder of real mission files, which is not part of the project."""
    folder = os.environ.get("ORBITWIN_FLIGHT_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("needs real flight files: set ORBITWIN_FLIGHT_DATA to their folder")
    return Path(folder)


@pytest.fixture(scope="session")
def toys(tmp_path_factory):
    """Options for commands that use the toy roles."""
    return install_toys(tmp_path_factory.mktemp("toys"))


@pytest.fixture(scope="session")
def toy_run(toys):
    """The summary of an undisturbed run of the toy scenario."""
    return orbitwin_json("run", "toy.toml", "--out", toys["cwd"] / "undisturbed", **toys)


@pytest.fixture
def nats_url():
    with embedded_server() as url:
        yield url


@pytest.fixture
def deployment(toys, tmp_path):
    with Deployment(tmp_path, with_more_toys(toys, tmp_path)) as made:
        (tmp_path / "toy.toml").write_text((toys["cwd"] / "toy.toml").read_text())
        yield made

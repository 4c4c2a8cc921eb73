import pytest

from distributed_support import Deployment, with_more_toys


@pytest.fixture
def deployment(toys, tmp_path):
    with Deployment(tmp_path, with_more_toys(toys, tmp_path)) as made:
        (tmp_path / "toy.toml").write_text((toys["cwd"] / "toy.toml").read_text())
        yield made

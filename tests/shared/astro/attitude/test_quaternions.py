"""The kernels' quaternions, against scipy's."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from orbitwin.astro.attitude.quaternions import compose, in_body, turn_between, turned


@pytest.mark.parametrize("seed", range(5))
def test_the_kernels_agree_with_scipy(seed):
    random = np.random.default_rng(seed)
    a, b = (Rotation.from_quat(random.normal(size=4)) for _ in range(2))
    vector = random.normal(size=3)
    first, second = tuple(a.as_quat()), tuple(b.as_quat())
    assert Rotation.from_quat(compose(first, second)).approx_equal(a * b, atol=1e-13)
    assert in_body(first, tuple(vector)) == pytest.approx(a.inv().apply(vector), abs=1e-13)
    turn = turn_between(first, second)
    assert turn == pytest.approx(2 * (a.inv() * b).as_quat(canonical=True)[:3], abs=1e-13)
    assert Rotation.from_quat(turned(first, turn)).approx_equal(b, atol=1e-12)

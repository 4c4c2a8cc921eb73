"""The coupled dynamics against Basilisk's hinged panel. `make validation` installs it."""

import pytest

from support.basilisk import CASES, has_basilisk, misses

pytestmark = pytest.mark.skipif(not has_basilisk(), reason="Basilisk is not installed")


@pytest.mark.parametrize("name", CASES)
def test_the_hub_and_the_hinge_move_as_basilisks_do(name):
    """The slew bends the panel by degrees, which changes the inertia in a way that a linear mode cannot."""
    assert max(misses(CASES[name])) < (0.05 if "Slew" in name else 0.002)

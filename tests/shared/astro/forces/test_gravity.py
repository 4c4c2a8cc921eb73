import numpy as np
import pytest

from orbitwin.astro import constants
from orbitwin.astro.forces.gravity import field_acceleration, gradient_terms, gravity_field
from orbitwin.base.errors import InputError
from support.astro import celestrak_csv, offline_brahe

SMALL_FIELD = """modelname tiny
earth_gravity_constant 0.3986004415D+15
radius 6378136.3
max_degree 2
tide_system zero_tide
end_of_head
gfc 2 0 -0.4841694d-03 0.0
gfc 2 1 0.0 0.0
gfc 2 2 2.4e-06 -1.4e-06
"""


def assert_matches(field, model, degree):
    special = [(4e6, -3e6, 4.5e6), (0.0, 0.0, -6.6e6), (-6.6e6, 1.0, 0.0), (3e7, 3e7, 1e5)]
    directions = np.random.default_rng(degree).normal(size=(12, 3))
    positions = np.vstack([special, 6.7e6 * directions / np.linalg.norm(directions, axis=1)[:, None]])
    terms = gradient_terms(field, degree)
    ours = [field_acceleration(terms, degree, field.radius_m, tuple(position)) for position in positions]
    central = -field.mu_m3_s2 * positions / np.linalg.norm(positions, axis=1)[:, None] ** 3
    theirs = [model.compute_spherical_harmonics(position, degree, degree) for position in positions]
    assert np.abs(central + ours - theirs).max() < 1e-13


@pytest.mark.parametrize("degree", [2, 3, 17, 70, 120])
def test_matches_brahe_at_the_poles_and_elsewhere(degree):
    brahe = offline_brahe()
    assert_matches(
        gravity_field(), brahe.GravityModel.from_model_type(brahe.GravityModelType.EGM2008_120), degree
    )


def test_a_users_field_is_read_to_degree_180():
    path = celestrak_csv().with_name("EGM96.gfc")
    assert gravity_field(path).max_degree == 180
    assert_matches(gravity_field(path), offline_brahe().GravityModel.from_file(str(path)), 180)


def test_the_constants_are_the_fields():
    field = gravity_field()
    assert [field.zonal(n) for n in (2, 3, 4)] == pytest.approx([constants.J2, constants.J3, constants.J4])
    assert (field.mu_m3_s2, field.radius_m) == (constants.EARTH_MU_M3_S2, constants.EARTH_RADIUS_M)


def test_a_zero_tide_field_becomes_tide_free(tmp_path):
    (tmp_path / "f.gfc").write_text(SMALL_FIELD, encoding="utf-16")
    assert gravity_field(tmp_path / "f.gfc").zonal(2) == pytest.approx(constants.J2, abs=3e-10)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("gfc 2 2 2.4e-06 -1.4e-06\n", "", "degree 2, order 2"),
        (" -1.4e-06", "", "f.gfc:9"),
        ("2.4e-06", "nan", "f.gfc:9"),
        ("gfc 2 1", "gfct 2 1", "time-variable"),
        ("6378136.3", "1738000", "not the Earth's"),
        ("end_of_head", "", "ICGEM"),
        ("radius", "size", "header lacks"),
    ],
)
def test_a_bad_field_is_refused(tmp_path, old, new, message):
    (tmp_path / "f.gfc").write_text(SMALL_FIELD.replace(old, new))
    with pytest.raises(InputError, match=message):
        gravity_field(tmp_path / "f.gfc")

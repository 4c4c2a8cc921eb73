import numpy as np

from orbitwin.astro.constants import EARTH_RADIUS_M, SUN_RADIUS_M
from orbitwin.astro.forces.bodies import moon_position_gcrf_m, sun_position_gcrf_m, sunlit_fraction
from orbitwin.astro.time import DAY_NS, format_time
from support.astro import EPOCH_NS, offline_satkit


def test_sun_and_moon_match_de440():
    satkit = offline_satkit()
    for time_ns in EPOCH_NS + np.arange(-5, 6) * (333 * DAY_NS + DAY_NS // 7):
        instant = satkit.time.from_rfc3339(format_time(time_ns) + "Z")
        sun_m = satkit.jplephem.geocentric_pos(satkit.solarsystem.Sun, instant)
        moon_m = satkit.jplephem.geocentric_pos(satkit.solarsystem.Moon, instant)
        assert np.linalg.norm(sun_position_gcrf_m(time_ns) - sun_m) < 30e3
        assert np.linalg.norm(moon_position_gcrf_m(time_ns) - moon_m) < 30e3


def test_the_penumbra_matches_rays_traced_to_the_suns_disc():
    sun_m = sun_position_gcrf_m(EPOCH_NS)
    ahead = sun_m / np.linalg.norm(sun_m)
    aside = np.cross(ahead, [0, 0, 1.0]) / np.hypot(*ahead[:2])
    disc = (np.linspace(-1, 1, 301) + 1j * np.linspace(-1, 1, 301)[:, None]).ravel()
    disc = disc[np.abs(disc) <= 1, None] * SUN_RADIUS_M
    sources_m = sun_m + disc.real * aside + disc.imag * np.cross(ahead, aside)
    for behind_m in (3e6, 4.2e7):
        positions_m = (
            -behind_m * ahead + (EARTH_RADIUS_M + np.linspace(-0.012, 0.012, 17) * behind_m)[:, None] * aside
        )
        traced = []
        for position_m in positions_m:
            rays = sources_m - position_m
            clearance_m = np.linalg.norm(np.cross(position_m, rays), axis=1) / np.linalg.norm(rays, axis=1)
            traced.append((clearance_m > EARTH_RADIUS_M).mean())
        assert (traced[0], traced[-1]) == (0, 1)
        assert np.abs(sunlit_fraction(EPOCH_NS, positions_m) - traced).max() < 0.005
    assert sunlit_fraction(EPOCH_NS, 7e6 * ahead) == 1

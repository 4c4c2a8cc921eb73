"""`orbitwin passes` beside brahe, which propagates the same orbit by itself."""

import numpy as np
import pytest

from orbitwin.astro.orbits.ephemeris import Ephemeris
from orbitwin.astro.time import SECOND_NS, parse_time
from orbitwin.formats.orbit_files import write_orbit
from support.astro import offline_brahe
from support.command import orbitwin, orbitwin_json

START_NS = parse_time("2020-03-20")
STATIONS = {"KIRUNA": (67.86, 20.96, 402), "PERTH": (-31.8, 115.89, 22)}
FLAGS = [
    word for name, place in STATIONS.items() for word in ("--station", f"{name}={','.join(map(str, place))}")
]
ORBITS = {
    "low": (6_900e3, 0.002, 97.5),
    "eccentric": (26_560e3, 0.7, 63.4),
    "geostationary": (42_164e3, 0, 0.01),
}


def peer_orbit(elements):
    brahe = offline_brahe()
    epoch = brahe.Epoch.from_datetime(2020, 3, 20, 0, 0, 0.0, 0.0, brahe.TimeSystem.UTC)
    state = brahe.state_koe_to_eci(np.array([*elements, 10.0, 270.0, 20.0]), brahe.AngleFormat.DEGREES)
    peer = brahe.KeplerianPropagator.from_eci(epoch, state, 60.0)
    seconds = np.arange(0, 86401, 60)
    states = np.array([peer.state_eci(epoch + float(second)) for second in seconds])
    return brahe, epoch, peer, Ephemeris(START_NS + seconds * SECOND_NS, states[:, :3], states[:, 3:], "GCRF")


def spans_s(passes, kind, station=""):
    chosen = [one for one in passes if (one["kind"], one["station"]) == (kind, station)]
    return np.array(
        [[(parse_time(one[key]) - START_NS) / 1e9 for key in ("start_utc", "end_utc")] for one in chosen]
    )


@pytest.mark.parametrize("name", ORBITS)
def test_contacts_and_eclipses_are_brahes(tmp_path, name):
    brahe, epoch, peer, orbit = peer_orbit(ORBITS[name])
    write_orbit(tmp_path / "orbit.oem", orbit)
    passes = orbitwin_json("passes", tmp_path / "orbit.oem", *FLAGS, "-o", tmp_path / "passes.csv")["passes"]
    assert any(one["kind"] == "contact" for one in passes)
    for station, (latitude, longitude, height) in STATIONS.items():
        place, mask = brahe.PointLocation(longitude, latitude, height), brahe.ElevationConstraint(5.0)
        windows = brahe.location_accesses(place, peer, epoch, epoch + 86400.0, mask)
        theirs = [[one.window_open - epoch, one.window_close - epoch] for one in windows]
        np.testing.assert_allclose(spans_s(passes, "contact", station), theirs, atol=0.5)
        highest = [one["max_elevation_deg"] for one in passes if one["station"] == station]
        assert all(ours > one.elevation_max - 0.01 for ours, one in zip(highest, windows, strict=True))

    seconds = np.arange(5.0, 86400, 10)
    light = np.array(
        [brahe.eclipse_conical(peer.state_eci(epoch + s)[:3], brahe.sun_position(epoch + s)) for s in seconds]
    )
    for kind, dark in (("eclipse", light < 1), ("umbra", light == 0)):
        edges = np.flatnonzero(np.diff(dark, prepend=False, append=False)).reshape(-1, 2) * 10.0
        # Its Sun is a short series, good to 0.1 deg.
        np.testing.assert_allclose(
            spans_s(passes, kind).reshape(-1, 2), edges, atol=8 if name == "low" else 40
        )


def test_a_grazing_pass_a_burn_and_a_gap(tmp_path):
    orbit = peer_orbit(ORBITS["low"])[-1]

    def listed(states, *flags):
        write_orbit(tmp_path / "orbit.oem", states)
        found = orbitwin_json(
            "passes", tmp_path / "orbit.oem", *FLAGS[:2], *flags, "-o", tmp_path / "passes.csv"
        )
        return [one for one in found["passes"] if one["kind"] == "contact"]

    whole = listed(orbit)
    best = max(whole, key=lambda one: one["max_elevation_deg"])
    (brief,) = listed(orbit, "--mask", best["max_elevation_deg"] - 0.01)
    assert brief["duration_s"] < 5

    middle_ns = int(orbit.time_ns[orbit.time_ns.searchsorted(parse_time(brief["start_utc"]))])
    with_burn = Ephemeris(orbit.time_ns, orbit.position_m, orbit.velocity_m_s, "GCRF", breaks_ns=(middle_ns,))
    assert [one["duration_s"] for one in listed(with_burn)] == pytest.approx(
        [one["duration_s"] for one in whole], abs=0.1
    )
    holed = listed(orbit.take((orbit.time_ns <= middle_ns) | (orbit.time_ns > middle_ns + 3000 * SECOND_NS)))
    assert [one["start_utc"] for one in holed if one["cut"]] == [best["start_utc"]]


def test_one_state_is_refused(tmp_path):
    write_orbit(tmp_path / "one.oem", peer_orbit(ORBITS["low"])[-1].take(slice(1)))
    assert (
        "propagate first"
        in orbitwin("passes", tmp_path / "one.oem", "-o", tmp_path / "p.csv", exit_code=2).stderr
    )

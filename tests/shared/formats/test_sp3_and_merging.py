import gzip
from dataclasses import replace
from itertools import permutations

import numpy as np
import pytest

from orbitwin.astro.constants import EARTH_RATE_RAD_S
from orbitwin.base.errors import InputError
from orbitwin.formats.orbit_files import read_orbit, read_satellites, write_orbit
from support.formats import START_NS, assert_same_orbit, instants, kepler, orbit_at, saved, with_warnings

MANY = [f"{system}{number:02d}" for system in "GREC" for number in range(1, 31)]


def state(index, epoch):
    return [vectors[0] for vectors in kepler([900 * epoch], 26e6 + 1000 * index, 0.0, EARTH_RATE_RAD_S)]


def sp3_text(names, version="d", system="GPS", velocities=False, absent=(), zeroed=()):
    lines = [
        f"#{version}{'V' if velocities else 'P'}2020  3  1  0  0  0.00000000      12 ORBIT IGb08 HLM TEST",
        f"+  {len(names):3d}   {''.join(names[:17])}",
        f"%c M  cc {system} ccc cccc",
        "/* made for a test",
    ]
    for epoch in range(12):
        lines.append(f"*  2020  3  1 {epoch // 4:2d} {epoch % 4 * 15:2d}  0.00000000")
        for index, name in enumerate(names):
            position_m, velocity_m_s = state(index, epoch)
            for kind, values in (("P", position_m / 1000), ("V", velocity_m_s * 10))[: 1 + velocities]:
                if (name, epoch) not in absent:
                    shown = values * ((name, epoch) not in zeroed)
                    lines.append(f"{kind}{name}{''.join(f'{value:14.6f}' for value in shown)} 999999.999999")
    return "\n".join(lines) + "\n"


def test_each_value_stays_with_its_satellite(tmp_path):
    text = sp3_text(MANY, absent={("G02", 3)}, zeroed={("C30", 5)})
    satellites = read_satellites(saved(tmp_path, gzip.compress(text.encode())))
    assert sorted(satellites) == sorted(MANY)
    for index, name in enumerate(MANY):
        epochs = np.delete(np.arange(12), {"G02": 3, "C30": 5}.get(name, []))
        orbit = satellites[name]
        assert (orbit.frame, orbit.time_scale, orbit.velocity_m_s) == ("ITRF", "gps", None)
        assert orbit.time_ns.tolist() == instants(900 * epochs - 18).tolist()
        np.testing.assert_allclose(
            orbit.position_m,
            kepler(900 * epochs, 26e6 + 1000 * index, 0.0, EARTH_RATE_RAD_S)[0],
            rtol=0,
            atol=1e-3,
        )


def test_version_a_has_numbers_for_names_and_gps_time(tmp_path):
    orbit = read_orbit(saved(tmp_path, sp3_text(["  1", " 12"], "a", "ccc", velocities=True)), sat="12")
    assert (orbit.name, orbit.time_scale) == ("G12", "gps")
    np.testing.assert_allclose(orbit.velocity_m_s[4], state(1, 4)[1], rtol=0, atol=1e-6)


@pytest.mark.parametrize(("system", "ahead_of_utc_s"), [("UTC", 0), ("TAI", 37), ("GAL", 18), ("BDT", 4)])
def test_time_systems(tmp_path, system, ahead_of_utc_s):
    orbit = read_orbit(saved(tmp_path, sp3_text(["L01"], system=system)))
    assert orbit.start_ns == START_NS - ahead_of_utc_s * 10**9


def test_a_flagged_maneuver_is_not_crossed(tmp_path):
    lines = sp3_text(["G01"], system="UTC").splitlines()
    lines[17] = lines[17].ljust(78) + "M"
    assert read_orbit(saved(tmp_path, "\n".join(lines))).gaps() == [tuple(instants([4500, 5400]))]


def test_satellites_are_listed_and_faults_named(tmp_path):
    text = sp3_text(["G01", "E05"])
    with pytest.raises(InputError, match=r"holds 2 satellites. Choose one with --sat: E05, G01"):
        read_orbit(saved(tmp_path, text))
    with pytest.raises(InputError, match=r"no satellite 'G07'.*E05, G01"):
        read_orbit(saved(tmp_path, text), sat="G07")
    with pytest.raises(InputError, match=r"input.dat:40: the record is cut off"):
        read_orbit(saved(tmp_path, text[:-18]), sat="G01")
    orbit, shown = with_warnings(
        read_orbit, saved(tmp_path, text.replace("  12 ORBIT", "   5 ORBIT")), sat="g1"
    )
    assert len(orbit) == 12
    assert "header has 5 epochs" in shown


@pytest.mark.parametrize(
    ("plain", "odd"),
    [
        ("2020  3  1  1  0  0.0", "2020  3  1  0 60  0.0"),
        ("2020  3  1  1  0  0.0", "2020  3  1  0 59 60.0"),
        ("*  2020  3  1  0  0", "*  2020  2 29 24  0"),
        ("*  2020  3  1  0  0", "*  2020  3  1 24  0"),
        ("*  2020  2 29", "*  2020  3  0"),
        ("*  2020  3  1  0  0", "*  2020  3  0 24  0"),
    ],
)
@pytest.mark.parametrize("midnight_within", [False, True])
def test_epochs_that_were_not_carried_over(tmp_path, plain, odd, midnight_within):
    text = sp3_text(["G01"], velocities=True)
    if midnight_within:
        for old, new in (("3  1  0 ", "2 29 23 "), ("3  1  1 ", "3  1  0 "), ("3  1  2 ", "3  1  1 ")):
            text = text.replace(f"*  2020  {old}", f"*  2020  {new}")
    orbit, said = with_warnings(read_orbit, saved(tmp_path, text.replace(plain, odd)))
    assert orbit.time_ns.tolist() == instants(900 * np.arange(12) - 18 - 3600 * midnight_within).tolist()
    assert said == ""


def test_velocities_in_metres_a_second_are_read_so_and_named(tmp_path):
    lines = sp3_text(["L01"], velocities=True).splitlines()
    for row, line in enumerate(lines):
        if line.startswith("V"):
            lines[row] = line[:4] + "".join(f"{float(value) / 10:14.6f}" for value in line[4:46].split())
    orbit, said = with_warnings(read_orbit, saved(tmp_path, "\n".join(lines) + "\nEOF\n"))
    assert "in m/s, not dm/s" in said
    np.testing.assert_allclose(orbit.velocity_m_s[4], state(0, 4)[1], rtol=0, atol=1e-5)


def shifted(folder, name, seconds, shift_m):
    orbit = orbit_at(seconds)
    write_orbit(folder / name, replace(orbit, position_m=orbit.position_m + np.array([0, 0, shift_m])))
    return folder / name


def shifts_m(orbit):
    return (orbit.position_m - kepler((orbit.time_ns - START_NS) / 1e9)[0])[:, 2].round(3).tolist()


def test_the_later_start_wins_in_any_order(tmp_path):
    files = [
        shifted(tmp_path, "c.csv", np.arange(0, 7) * 60, 1),
        shifted(tmp_path, "b.oem", np.arange(4, 13) * 60, 2),
        shifted(tmp_path, "a.xml", np.arange(8, 10) * 60, 3),
    ]
    for order in permutations(files):
        orbit = read_orbit(order)
        assert shifts_m(orbit) == [1] * 4 + [2] * 4 + [3] * 2 + [2] * 3
        assert len(orbit.segments()) == 1


def test_an_older_file_fills_the_gap_of_a_newer_one(tmp_path):
    older = shifted(tmp_path, "a.csv", np.arange(20) * 60, 1)
    newer = shifted(tmp_path, "b.csv", np.r_[1:6, 15:20] * 60, 2)
    assert shifts_m(read_orbit([older, newer])) == [1] + [2] * 5 + [1] * 9 + [2] * 5


def test_a_join_off_the_grid_keeps_velocities_sane(tmp_path):
    files = [
        shifted(tmp_path, "a.csv", np.arange(9) * 60, 0),
        shifted(tmp_path, "b.csv", np.arange(5, 15) * 60 + 0.01, 0.1),
    ]
    seconds = np.array([270, 300.005, 330])
    assert np.abs(read_orbit(files).at(instants(seconds)).velocity_m_s - kepler(seconds)[1]).max() < 0.01


def test_files_that_disagree_are_not_blended(tmp_path):
    files = [
        shifted(tmp_path, "a.csv", np.arange(9) * 60, 0),
        shifted(tmp_path, "b.csv", np.arange(5, 15) * 60, 500),
    ]
    orbit, shown = with_warnings(read_orbit, files)
    assert "differ by up to 500 m" in shown
    assert orbit.gaps() == [tuple(instants([240, 300]))]


def test_earth_explorer_file(tmp_path):
    expected = orbit_at([0, 10, 20], "ITRF")
    vectors = "".join(
        f"<OSV><UTC>UTC=2020-03-01T00:00:{10 * row:02d}.000000</UTC><Quality>{quality}</Quality>"
        + "".join(
            f'<{key} unit="m">{value:+.7f}</{key}>'
            for key, value in zip("XYZ", expected.position_m[row], strict=True)
        )
        + "".join(
            f"<V{key}>{value:+.10f}</V{key}>"
            for key, value in zip("XYZ", expected.velocity_m_s[row], strict=True)
        )
        + "</OSV>\n"
        for row, quality in enumerate(["NOMINAL", "DEGRADED-MANOEUVRE", "NOMINAL"])
    )
    text = (
        '<Earth_Observation_File xmlns="urn:test"><Mission>Demo</Mission><Ref_Frame>EARTH_FIXED</Ref_Frame>\n'
        f'<List_of_OSVs count="2">\n{vectors}</List_of_OSVs></Earth_Observation_File>'
    )
    orbit, shown = with_warnings(read_orbit, saved(tmp_path, text))
    assert_same_orbit(orbit, expected)
    assert ":2: the count is 2" in shown
    assert ":4: marked DEGRADED-MANOEUVRE" in shown

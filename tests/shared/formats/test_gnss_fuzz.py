"""A damaged GNSS file is read or refused by name. It never gives a traceback, or an infinite value."""

import os
import random
import warnings

import hatanaka
import numpy as np
import pytest

from orbitwin.base.errors import DataWarning, InputError
from orbitwin.formats.gnss.observations import read_observations
from orbitwin.formats.gnss.products import read_products
from orbitwin.formats.gnss.writing import write_navigation, write_observations
from orbitwin.messages.subjects import GNSS, GNSS_EPHEMERIDES
from support.formats import kepler
from support.gnss import simulated

CASES = int(os.environ.get("FUZZ_CASES", "100"))
WORDS = [
    b"nan",
    b"inf",
    b"-",
    b"1e999",
    b"9" * 14,
    b"0",
    b" ",
    b"\xff",
    b"\x00",
    b"\n",
    b">",
    b"D+99",
    b"\xc2\xb2",
]


def labelled(*lines):
    return "".join(f"{text:60}{label}\n" for text, label in lines)


def version_2():
    text = labelled(
        ("     2.11           OBSERVATION DATA    G", "RINEX VERSION / TYPE"),
        ("     4    L1    L2    P1    P2", "# / TYPES OF OBSERV"),
        ("", "END OF HEADER"),
    )
    row = "".join(f"{value:14.3f}4 " for value in (1e8, 8e7, 2e7, 2e7 + 3)) + "\n"
    return text + "".join(f" 21  3  7 22  0{second:11.7f}  0  2G01G02\n{row}{row}" for second in (0, 10, 20))


def sp3():
    text = "#cP2021  3  7 21  0  0.00000000      12 ORBIT IGb14 FIT  ABC\n"
    text += "## 2148  75600.00000000   900.00000000 59280 0.8750000000000\n+    1   G01\n%c G  cc GPS ccc\n"
    for row, position_m in enumerate(kepler(np.arange(12) * 900, 26.56e6, spin_rad_s=7.292115e-5)[0]):
        text += f"*  2021  3  7 {21 + row // 4:2d} {row % 4 * 15:2d}  0.00000000\nPG01"
        text += "".join(f"{value:14.6f}" for value in (*position_m / 1000, 100 + row)) + "\n"
    return text + "EOF\n"


def clocks():
    text = labelled(("     3.00           CLOCK DATA", "RINEX VERSION / TYPE"), ("", "END OF HEADER"))
    return text + "".join(
        f"AS G01  2021 03 07 22 {row:02d}  0.000000  1    0.1150166E-03\n" for row in range(8)
    )


def antex():
    text = labelled(
        ("     1.4            M", "ANTEX VERSION / SYST"),
        ("", "END OF HEADER"),
        ("", "START OF ANTENNA"),
        (f"{'BLOCK IIF':20}G01", "TYPE / SERIAL NO"),
        ("     0.0   3.0   1.0", "ZEN1 / ZEN2 / DZEN"),
        ("  2011     7    16     0     0    0.0000000", "VALID FROM"),
        ("   G01", "START OF FREQUENCY"),
        ("    394.00      0.00   1501.80", "NORTH / EAST / UP"),
    )
    text += "   NOAZI    6.10    4.40    2.80    1.30\n"
    return text + labelled(("   G01", "END OF FREQUENCY"), ("", "END OF ANTENNA"))


@pytest.fixture(scope="module")
def sound(tmp_path_factory):
    """A folder with a small file of each kind, and the instants at which to ask the products."""
    folder = tmp_path_factory.mktemp("gnss")
    run = simulated(folder, "run.days=0.001", 'gnss.systems=["GPS","Galileo"]')
    seen, sent = run.read(GNSS).observations(), run.read(GNSS_EPHEMERIDES).broadcast()
    write_observations(folder / "version 3", seen, "test")
    write_navigation(folder / "navigation", sent.take(slice(3)))
    (folder / "compact").write_bytes(hatanaka.rnx2crx((folder / "version 3").read_bytes()))
    for name, make in (("version 2", version_2), ("sp3", sp3), ("clocks", clocks), ("antex", antex)):
        (folder / name).write_text(make())
    return folder, np.unique(seen.time_ns)


def damaged(content, chance):
    for _ in range(chance.randint(1, 3)):
        place, word = chance.randrange(len(content) + 1), chance.choice(WORDS)
        lines = content.split(b"\n")
        row = chance.randrange(len(lines))
        content = chance.choice(
            [
                content[:place],
                content[:place] + word + content[place:],
                content[:place] + word + content[place + len(word) :],
                content[:place] + str(chance.randrange(10)).encode() + content[place + 1 :],
                content[:place] + content[place + chance.randint(1, 20) :],
                b"\n".join(lines[:row] + lines[row + 1 :]),
                b"\n".join([*lines[:row], chance.choice(lines), *lines[row:]]),
            ]
        )
    return content


def values_of(kind, path, folder, time_ns):
    if kind in ("version 2", "version 3", "compact"):
        return read_observations([path]).observations
    products = read_products([path, *([folder / "sp3"] if kind in ("clocks", "antex") else [])])
    return products.at(np.full(len(time_ns), 1), np.full(len(time_ns), 2), time_ns)


@pytest.mark.parametrize(
    "kind", ["version 2", "version 3", "compact", "navigation", "sp3", "clocks", "antex"]
)
def test_damage(sound, tmp_path, kind):
    folder, time_ns = sound
    assert np.isfinite(values_of(kind, folder / kind, folder, time_ns)[0]).all()
    path, refused = tmp_path / "damaged", 0
    for seed in range(CASES):
        path.write_bytes(damaged((folder / kind).read_bytes(), random.Random(seed)))
        with warnings.catch_warnings():
            warnings.simplefilter("error")
            warnings.simplefilter("ignore", DataWarning)
            try:
                values = values_of(kind, path, folder, time_ns)
            except InputError as error:
                assert "damaged" in str(error) or "no file gives" in str(error), seed
                refused += 1
            else:
                assert not any(np.isinf(column).any() for column in values), seed
    assert 0 < refused < CASES


@pytest.mark.parametrize("text", ["nan", "21e999", "96560.000000"])
def test_an_impossible_position_of_a_satellite_is_refused_by_line(tmp_path, text):
    (tmp_path / "orbits.sp3").write_text(sp3().replace("  26560.000000", text.rjust(14), 1))
    with pytest.raises(InputError, match=r"orbits\.sp3:6: this is no position"):
        read_products([tmp_path / "orbits.sp3"])

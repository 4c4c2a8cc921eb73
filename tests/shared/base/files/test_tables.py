import bz2
import csv
import gzip
import io
import lzma
import tracemalloc
import zipfile

import ncompress
import numpy as np
import pytest

from orbitwin.astro.time import parse_time
from orbitwin.base.errors import InputError
from orbitwin.base.files.tables import read_table, write_table
from orbitwin.base.files.text import read_text
from orbitwin.base.files.toml import read_toml
from orbitwin.formats.orbit_files import read_fixes, read_orbit, write_orbit
from orbitwin.formats.time_columns import table_times
from support.formats import assert_same_orbit, orbit_at, saved, with_warnings

ORBIT = orbit_at(np.arange(1, 9) * 60)


@pytest.fixture
def clean(tmp_path):
    write_orbit(tmp_path / "clean.csv", ORBIT)
    return (tmp_path / "clean.csv").read_text()


def zipped(**members):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return packed.getvalue()


def in_km(text, rename=True):
    header, *rows = (line.split(",") for line in text.splitlines())
    rows = [[*row[:2], *(repr(float(cell) / 1000) for cell in row[2:])] for row in rows]
    header = [name.replace("_m", "_km") if rename else name for name in header]
    return "".join(",".join(row) + "\n" for row in (header, *rows))


SAME = {
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "utf-16 unmarked": lambda text: text.encode("utf-16-be"),
    "semicolons": lambda text: "sep=;\n" + text.replace(",", ";").replace(".", ","),
    "spaces": lambda text: text.replace(",", "  "),
    "title": lambda text: "Orbit of March, in x, y, z,,,,\n\n" + text + ",,,,,,,\n",
    "order": lambda text: "".join(",".join(line.split(",")[::-1]) + "\n" for line in text.splitlines()),
    "case": lambda text: text.replace("vx_m_s", " VX (m/s)").replace("time_utc", "Epoch [UTC]").lower(),
    "zoned": lambda text: text.replace("time_utc", "time").replace(",GCRF", "Z,GCRF"),
    "km": in_km,
    "gzip": lambda text: gzip.compress(text.encode()),
    "compress": lambda text: ncompress.compress(text.encode()),
    "compress, then gzip": lambda text: gzip.compress(ncompress.compress(text.encode())),
    "bzip2": lambda text: bz2.compress(text.encode()),
    "xz": lambda text: lzma.compress(text.encode()),
    "zip": lambda text: zipped(orbit=text, README="About this archive"),
}


@pytest.mark.filterwarnings("ignore:.*skipped")
@pytest.mark.parametrize("form", SAME)
def test_other_forms_give_the_same_orbit(tmp_path, clean, form):
    assert_same_orbit(read_orbit(saved(tmp_path, SAME[form](clean))), ORBIT, 2e-6)


REFUSED = {
    ":1: the file is empty": lambda text: "",
    ":1: there are no states": lambda text: text.splitlines()[0],
    ":9: has 6 values under 8 headings": lambda text: text[:-40],
    ":9: the file seems cut off": lambda text: text[:-5],
    ":1: is no orbit file": lambda text: "Dear colleague\n",
    ":2: .*kilometres given as metres. Name the columns x_km": lambda text: in_km(text, rename=False),
    ":2: .*metres given as kilometres": lambda text: text.replace("_m,", "_km,"),
    ":2: .*km/s given as m/s": lambda text: in_km(text).replace("_km_s", "_m_s"),
    ":2: no frame is given.*--input-frame": lambda text: text.replace("frame,", "").replace("GCRF,", ""),
    ":1: .*no time scale.*--input-time-scale": lambda text: text.replace("time_utc", "time"),
    ":1: column 'x' names no unit": lambda text: text.replace(",x_m,", ",x,"),
    ":4: .*is not a time": lambda text: text.replace("T00:03", "T00:63"),
    ": the archive is cut off": lambda text: gzip.compress(text.encode())[:-20],
    ": is a spreadsheet": lambda text: zipped(**{"[Content_Types].xml": ""}),
    ": the Parquet file is cut off": lambda text: b"PAR1" + bytes(50),
}


@pytest.mark.parametrize("message", REFUSED)
def test_refusals_name_file_line_and_cause(tmp_path, clean, message):
    with pytest.raises(InputError, match=f"input.dat{message}") as raised:
        read_orbit(saved(tmp_path, REFUSED[message](clean)))
    assert "\n" not in str(raised.value)


def test_the_user_may_name_a_missing_frame_and_scale(tmp_path, clean):
    bare = clean.replace("time_utc,frame", "time").replace("GCRF,", "")
    orbit = read_orbit(saved(tmp_path, bare), frame="teme", time_scale="TAI")
    assert (orbit.frame, orbit.start_ns) == ("TEME", ORBIT.start_ns - 37 * 10**9)


def test_fixes_are_sorted_and_counted(tmp_path, clean):
    header, *rows = clean.splitlines()
    broken = ",".join([*rows[5].split(",")[:2], "NaN", *rows[5].split(",")[3:]])
    text = "\n".join([header, rows[0], rows[2], rows[1], rows[3], rows[3], rows[4], broken, *rows[6:], ""])
    fixes, shown = with_warnings(read_fixes, saved(tmp_path, text))
    assert fixes.counts() == {"rows": 9, "out_of_order": 1, "repeated": 1, "invalid": 1, "kept": 7}
    assert_same_orbit(fixes.orbit, ORBIT.take(np.array([0, 1, 2, 3, 4, 6, 7])))
    assert all(f"input.dat:{line}: 1 row" in shown for line in (4, 6, 8))


def test_a_comma_is_read_from_the_evidence_or_refused(tmp_path):
    assert read_table(saved(tmp_path, "a;b\n1.234;2,5\n")).numbers("a").tolist() == [1234]
    assert read_table(saved(tmp_path, 'a,b\n"1,234",2.5\n')).numbers("a").tolist() == [1234]
    assert read_table(saved(tmp_path, "a;b\n1,234;2\n")).numbers("a").tolist() == [1.234]
    with pytest.raises(InputError, match=r":2: a '1,234' may have a decimal comma"):
        read_table(saved(tmp_path, 'a,b\n"1,234",2\n')).numbers("a")


def test_a_plan_with_a_title_and_two_time_columns(tmp_path):
    text = "My plan\nStart UTC,End UTC,Target\n2020-03-01 00:00,2020-03-01 00:10,Mt Fuji\n"
    for expected in ((), ("start_utc",)):
        table = read_table(saved(tmp_path, text), expected)
        assert table_times(table, "end")[0].tolist() == [parse_time("2020-03-01T00:10:00")]
        assert (table.texts("target"), table.where(0)[-2:]) == (["Mt Fuji"], ":3")


@pytest.mark.parametrize("name", ["out.csv", "out.csv.gz", "out.parquet"])
def test_tables_round_trip_exactly(tmp_path, name):
    names = ["=SUM(A1)", "<script>", 'a,"b"\nc', "-2+3", "@x"]
    values = np.array([0.1, -1e-300, np.pi, -7.0, 1e22])
    write_table(tmp_path / name, {"name": names, "value_m": values})
    table = read_table(tmp_path / name, ["name", "value_m"])
    assert (table.texts("name"), table.numbers("value_m").tolist()) == (names, values.tolist())


def test_text_cannot_become_a_formula(tmp_path):
    write_table(tmp_path / "out.csv", {"=name": ["=SUM(A1)", " +cmd", "-1.5"], "value": [-1.5, 2, None]})
    rows = list(csv.reader((tmp_path / "out.csv").read_text().splitlines()))
    assert rows == [["'=name", "value"], ["'=SUM(A1)", "-1.5"], ["' +cmd", "2"], ["-1.5", ""]]


@pytest.mark.parametrize(
    "pack",
    [bytes, gzip.compress, lambda content: ncompress.compress(content), lambda content: zipped(big=content)],
)
def test_the_size_limit_holds_in_bounded_memory(tmp_path, pack):
    path = saved(tmp_path, pack(b"0" * 30_000_000))
    tracemalloc.start()
    with pytest.raises(InputError, match="size limit of 1 MB"):
        read_text(path, 1_000_000)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8_000_000


@pytest.mark.filterwarnings("ignore:.*Windows-1252")
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_toml_from_windows(tmp_path, encoding):
    content = 'name = "Café"\r\n[plant]\r\nmass_kg = 2.5\r\n'.encode(encoding)
    assert read_toml(saved(tmp_path, content)) == {"name": "Café", "plant": {"mass_kg": 2.5}}


@pytest.mark.parametrize(
    ("line", "fix"),
    [("b = 2,5", "with a point"), ("b = True", "lower case"), (r'b = "C:\data"', "single quotes")],
)
def test_toml_errors_give_line_and_fix(tmp_path, line, fix):
    with pytest.raises(InputError, match=f"input.dat:2: .*{fix}"):
        read_toml(saved(tmp_path, f"a = 1\n{line}\n"))

"""Each format of data table, against published files, other libraries and damage."""

import csv
import gzip
import warnings

import astropy_iers_data
import brahe
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from orbitwin.astro.frames.earth_orientation import earth_orientation
from orbitwin.astro.frames.transforms import transform
from orbitwin.astro.tables.days import MJD_OF_2000, date_of
from orbitwin.astro.tables.earth_orientation import EarthOrientation
from orbitwin.astro.tables.packing import packed, unpacked
from orbitwin.astro.tables.reading import MAX_DAILY_TABLE_BYTES, format_of, read_rows
from orbitwin.astro.tables.sources import SHIPPED, VARIABLES, shipped_table, table_from_file, table_in_use
from orbitwin.astro.tables.space_weather import SpaceWeatherRecord
from orbitwin.astro.tables.table import DataTable, last_observed_day, shared_days
from orbitwin.astro.time import DAY_NS, parse_time
from orbitwin.base.errors import DataWarning, InputError
from orbitwin.base.files.text import Document
from support import data_tables as made
from support.astro import celestrak_csv

CELESTRAK_EOP = celestrak_csv().with_name("EOP-All.csv")
LEAP_DAY = 6210  # 2017-01-01
SOME_WEATHER = SpaceWeatherRecord(5000, 8, np.linspace(70, 160, 10), np.arange(80.0).reshape(10, 8))
SAMPLES = [
    *(("earth_orientation", write(made.orientation_days())) for write in made.ORIENTATION_WRITERS),
    *(("space_weather", write(SOME_WEATHER)) for write in made.WEATHER_WRITERS),
    ("gravity", made.gravity_text()),
]


def read(text, kind="earth_orientation"):
    document = Document("file", text if isinstance(text, bytes) else text.encode())
    return format_of(document, kind).read(document)


def test_the_shipped_finals_are_read_as_float_reads_them():
    rows = shipped_table("earth_orientation").rows
    lines = SHIPPED["earth_orientation"].read_text().splitlines()[: rows.days]
    for column, (first, end) in zip(
        rows[2:], [(18, 27), (37, 46), (58, 68), (97, 106), (116, 125)], strict=True
    ):
        assert column.tolist() == [float(line[first:end].strip() or 0) for line in lines]
    assert rows.observed_days == sum(line[57] == "I" for line in lines)


@pytest.mark.parametrize("path", [astropy_iers_data.IERS_B_FILE, CELESTRAK_EOP], ids=["C04", "CelesTrak"])
def test_a_published_series_agrees_with_bulletin_a(path):
    rows = read_rows(path, "earth_orientation")
    start, gaps = shared_days(rows, shipped_table("earth_orientation").rows)
    assert str(date_of(rows.first_day)) == "1972-01-01"
    for gap, largest in zip(gaps, [1e-4, 1e-4, 5e-5, 0.2, 0.2], strict=True):
        assert 0 < np.abs(gap[-start:][:9000]).mean() < largest


@pytest.mark.parametrize("write", [made.finals, made.c04_14])
@pytest.mark.parametrize("year", ["1986", "1999", "2011", "2024"])
def test_iau_1980_offsets_give_the_pole_that_celestrak_gives_in_both_forms(write, year):
    with CELESTRAK_EOP.open() as file:
        days = [row for row in csv.DictReader(file) if row["DATE"].startswith(f"{year}-03")]
    x, y, ut1, *offsets = (
        np.array([float(row[name]) for row in days])
        for name in ("X", "Y", "UT1-UTC", "DPSI", "DEPS", "DX", "DY")
    )
    offsets_mas = np.array(offsets) * 1e3
    rows = read(write(EarthOrientation(int(days[0]["MJD"]) - MJD_OF_2000, 31, x, y, ut1, *offsets_mas[:2])))
    assert np.abs(np.array(rows[-2:]) - offsets_mas[2:]).max() < 0.3  # 1 cm in low orbit


@pytest.mark.parametrize("write", made.ORIENTATION_WRITERS)
@given(first_day=st.integers(-5000, 9000), count=st.integers(4, 30))
def test_any_days_of_earth_orientation_come_back(write, first_day, count):
    """From 1986. Before that, the two nutation models are too near for a few days to tell them apart."""
    rows = made.orientation_days(first_day, count)
    found = read(write(rows))
    assert found[:2] == (first_day, count if "c04" in write.__name__ else count - 2)
    np.testing.assert_allclose(found[2:], rows[2:], rtol=0, atol=1e-12)


@pytest.mark.parametrize("write", made.WEATHER_WRITERS)
@given(first_day=st.integers(-9000, 20_000), observed=st.integers(1, 9), seed=st.integers(0, 99))
def test_any_days_of_space_weather_come_back(write, first_day, observed, seed):
    rng = np.random.default_rng(seed)
    rows = SpaceWeatherRecord(
        first_day, observed, rng.integers(500, 9999, 9) / 10, rng.integers(0, 401, (9, 8)) * 1.0
    )
    assert all(map(np.array_equal, read(write(rows), "space_weather"), rows))


@pytest.mark.parametrize(("kind", "text"), SAMPLES, ids=range(len(SAMPLES)))
@given(data=st.data())
def test_damage_gives_a_table_or_one_line(kind, text, data):
    start = data.draw(st.integers(0, len(text)))
    end = data.draw(st.sampled_from([start, start + 1, start + 9, len(text)]))
    patch = data.draw(st.sampled_from(["", "9", "-", " ", "\n", "nan", "1e999", ",", '"', "\0", "é"]))
    try:
        with warnings.catch_warnings(action="ignore", category=DataWarning):
            rows = read(text[:start] + patch + text[end:], kind)
    except InputError as error:
        assert str(error).startswith("file")
        assert "\n" not in str(error)
    else:
        assert all(np.isfinite(value).all() for value in rows if isinstance(value, np.ndarray))


@pytest.mark.filterwarnings("ignore::orbitwin.base.errors.DataWarning")
@pytest.mark.parametrize("write", made.ORIENTATION_WRITERS)
def test_a_file_cut_anywhere_never_gives_a_wrong_pole_or_ut1(write):
    rows = made.orientation_days(count=7)
    text = write(rows)
    for size in range(len(text) - 220, len(text)):
        try:
            found = read(text[:size])
        except InputError:
            continue
        assert np.array_equal(found[2:5], [column[: found.days] for column in rows[2:5]]), size


@pytest.mark.parametrize("wanted", VARIABLES)
def test_a_table_of_the_wrong_kind_is_named(wanted, tmp_path, monkeypatch):
    others = [(kind, text) for kind, text in SAMPLES if kind != wanted]
    monkeypatch.setenv(VARIABLES[wanted], str(tmp_path / "table.gz"))
    for kind, text in [*others, ("leap_seconds", SHIPPED["leap_seconds"].read_text())]:
        (tmp_path / "table.gz").write_bytes(gzip.compress(text.encode()))
        with pytest.raises(
            InputError, match=f"(?i)holds {kind.replace('_', ' ')} .*{VARIABLES.get(kind, '')}"
        ):
            table_in_use(wanted)


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        ("<!DOCTYPE html><title>404</title>", "is a web page"),
        ("time_utc,x_m,y_m,z_m\n2020-01-01,1,2,3\n", "is no table of Earth orientation.*IERS finals"),
        ("", "is empty"),
        ("MJD;Year;Type;x_pole;y_pole;UT1-UTC\n58849;2020;final;0.1;0.2;0.3\n", "IERS's CSV"),
        (SAMPLES[0][1].replace(" 56548.00", " 56549.00"), "file:5: .*given twice"),
        (SAMPLES[2][1].replace("   0  56548.00", "  12  56548.50"), "file:6: .*not a midnight"),
        (SAMPLES[0][1] + "#" * MAX_DAILY_TABLE_BYTES, "size limit of 20 MB"),
    ],
    ids=range(7),
)
def test_other_files_are_refused_with_the_cause(text, reason):
    with pytest.raises(InputError, match=reason):
        read(text)


def test_a_wrong_digit_or_unit_is_refused():
    rows = made.orientation_days()
    spike = rows.pole_x_arcsec + 0.1 * (np.arange(12) == 6)
    with pytest.raises(InputError, match="file:7: a value jumps"):
        read(made.finals(rows._replace(pole_x_arcsec=spike)))
    with pytest.raises(InputError, match=r"file:2: .*arcseconds"):
        read(made.celestrak_eop_csv(rows._replace(pole_y_arcsec=rows.pole_y_arcsec * 1e3)))
    with pytest.raises(InputError, match=r"file:8: .*lost its exponent"):
        read(made.gravity_text().replace("e-07", "", 1), "gravity")


def test_rows_in_any_order_or_repeated_are_one_table():
    header, *lines = made.celestrak_eop_csv(made.orientation_days()).splitlines(keepends=True)
    assert all(
        map(
            np.array_equal, read("".join([header, *lines[::-1], *lines[:3]])), read("".join([header, *lines]))
        )
    )


def test_a_celestrak_file_with_no_end_is_read_with_a_warning():
    text = made.celestrak_eop_text(made.orientation_days())
    with pytest.warns(DataWarning, match="cut off"):
        assert read(text[: text.index("END OBSERVED")]).days == 10


def test_a_forecast_from_before_a_leap_second_was_announced_does_not_turn_the_earth(tmp_path, monkeypatch):
    rows = made.orientation_days(LEAP_DAY - 6)
    unaware = rows._replace(ut1_minus_utc_s=rows.ut1_minus_utc_s - (np.arange(12) >= 6))
    time_ns = np.array([parse_time("2017-01-01T09:00")])
    expected_s = earth_orientation(time_ns).ut1_minus_tai_s
    (tmp_path / "finals").write_text(made.finals(unaware._replace(observed_days=3)))
    monkeypatch.setenv("ORBITWIN_EOP_FILE", str(tmp_path / "finals"))
    assert earth_orientation(time_ns).ut1_minus_tai_s == pytest.approx(expected_s, abs=1e-9)
    with pytest.raises(InputError, match=r"file:7: .*lacks this day's leap second"):
        read(made.finals(unaware))


def test_a_leap_second_that_is_not_installed_is_refused():
    rows = made.orientation_days()
    with pytest.raises(InputError, match=r"file:7: .*pip install -U astropy-iers-data"):
        read(made.finals(rows._replace(ut1_minus_utc_s=rows.ut1_minus_utc_s + (np.arange(12) >= 6))))


def test_frames_follow_the_table_in_use_and_come_back(tmp_path, monkeypatch):
    rows = made.orientation_days()
    (tmp_path / "late").write_text(made.c04_20(rows._replace(ut1_minus_utc_s=rows.ut1_minus_utc_s + 0.01)))

    def position_m():
        return transform(np.array([5005 * DAY_NS]), np.array([[7e6, 0, 0]]), None, "ITRF", "GCRF")[0]

    before_m = position_m()
    with monkeypatch.context() as patch:
        patch.setenv("ORBITWIN_EOP_FILE", str(tmp_path / "late"))
        assert np.linalg.norm(position_m() - before_m) == pytest.approx(7e6 * 7.292115e-5 * 0.01, rel=1e-4)
    assert np.array_equal(position_m(), before_m)


def test_an_overtaken_forecast_of_earth_orientation_says_what_to_type(tmp_path, monkeypatch):
    (tmp_path / "old").write_text(made.finals(made.orientation_days(5000, 200)._replace(observed_days=10)))
    monkeypatch.setenv("ORBITWIN_EOP_FILE", str(tmp_path / "old"))

    def convert(day):
        transform(np.array([day * DAY_NS]), np.array([[7e6, 0, 0]]), None, "ITRF", "GCRF")

    with warnings.catch_warnings(action="error"):
        convert(5060)
    for day, text in [(5080, "observed up to 2013-09-18"), (5300, "500 m")]:
        with pytest.warns(DataWarning, match=f"{text}.*ORBITWIN_EOP_FILE.*orbitwin tables --update"):
            convert(day)


def test_the_shipped_space_weather_is_what_brahe_reads():
    theirs = brahe.FileSpaceWeatherProvider.from_default_file()
    rows = shipped_table("space_weather").rows
    assert str(date_of(last_observed_day(rows))) == "2026-10-15"
    for index in [*range(0, 9000, 97), *range(rows.observed_days - 250, rows.observed_days - 30)]:
        mjd = float(rows.first_day + index + MJD_OF_2000)
        assert (rows.f107_sfu[index], list(rows.ap[index])) == (
            theirs.get_f107_observed(mjd),
            list(theirs.get_ap_all(mjd)),
        )


@pytest.mark.parametrize("name", SHIPPED)
def test_packing_loses_no_bit(name):
    table = shipped_table(name)
    again = unpacked(packed(table), name)
    assert [np.asarray(value).tobytes() for value in again.rows] == [
        np.asarray(value).tobytes() for value in table.rows
    ]
    assert (again.sha256, again.file, again.origin) == (table.sha256, table.file, "shipped")


@given(st.data())
def test_a_damaged_packed_table_is_refused_or_has_the_same_values(data):
    table = DataTable("space_weather", "file", "a", "", "0", lambda: SOME_WEATHER)
    content = bytearray(packed(table))
    content[data.draw(st.integers(0, len(content) - 1))] ^= data.draw(st.integers(1, 255))
    try:
        rows = unpacked(bytes(content), "space_weather").rows
    except InputError:
        return
    assert all(map(np.array_equal, rows, SOME_WEATHER))


def test_a_packed_gravity_field_of_the_wrong_shape_never_reaches_a_kernel(tmp_path):
    (tmp_path / "a.gfc").write_text(made.gravity_text())
    rows = table_from_file("gravity", tmp_path / "a.gfc").rows
    lopsided = DataTable("gravity", "file", "a", "", "0", lambda: rows._replace(sine=rows.sine[:2]))
    with pytest.raises(InputError, match="damaged"):
        unpacked(packed(lopsided), "gravity")

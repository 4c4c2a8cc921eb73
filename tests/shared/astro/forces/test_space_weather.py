import csv
import warnings
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest

from orbitwin.astro.forces.atmosphere import density_kg_m3
from orbitwin.astro.forces.space_weather import SpaceWeather, space_weather
from orbitwin.astro.time import DAY_NS, parse_time
from orbitwin.base.errors import DataWarning, InputError
from support.astro import EPOCH_NS, LEO, celestrak_csv, celestrak_text

STORM_NS = parse_time("2015-03-17T16:00")


@pytest.fixture
def no_update(tmp_path, monkeypatch):
    monkeypatch.setenv("ORBITWIN_CACHE", str(tmp_path))


def celestrak_rows(first, last):
    with celestrak_csv().open() as stream:
        return [row for row in csv.DictReader(stream) if first <= row["DATE"] <= last]


def test_the_storm_of_march_2015_as_the_density_model_wants_it():
    rows = celestrak_rows("2015-03-15", "2015-03-17")
    ap = [float(row[f"AP{n}"]) for row in rows for n in range(1, 9)]
    found = space_weather().density_indices(np.array([STORM_NS]))
    assert found.previous_f107_sfu[0] == float(rows[1]["F10.7_OBS"])
    assert found.f107_mean_sfu[0] == pytest.approx(float(rows[2]["F10.7_OBS_CENTER81"]), abs=0.06)
    assert found.ap[0].tolist() == [np.mean(ap[16:]), *ap[21:17:-1], np.mean(ap[10:18]), np.mean(ap[2:10])]


def test_a_causal_view_is_unchanged_by_the_future():
    recorded = space_weather()
    day = STORM_NS // DAY_NS - recorded.first_day
    other = {name: getattr(recorded, name).copy() for name in ("f107_sfu", "f107_trailing_mean_sfu", "ap")}
    other["f107_sfu"][day:] = other["f107_trailing_mean_sfu"][day:] = other["ap"][8 * day + 5 :] = 299.0
    altered = replace(recorded, **other, f107_mean_sfu=recorded.f107_mean_sfu + 50)
    time_ns = STORM_NS + np.arange(-40, 40) * DAY_NS // 8
    views = [weather.known_at(STORM_NS).density_indices(time_ns) for weather in (recorded, altered)]
    assert all(map(np.array_equal, *views))
    yesterday = celestrak_rows("2015-03-16", "2015-03-16")[0]
    assert views[0].previous_f107_sfu[-1] == float(yesterday["F10.7_OBS"])
    assert views[0].f107_mean_sfu[-1] == pytest.approx(float(yesterday["F10.7_OBS_LAST81"]), abs=0.06)
    assert np.allclose(views[0].ap[-1], recorded.ap[8 * day - 3 : 8 * day + 5].mean())


def test_a_flare_does_not_pass_for_the_days_flux():
    assert celestrak_rows("2011-03-07", "2011-03-07")[0]["F10.7_OBS"] == "938.6"
    assert space_weather().daily(parse_time("2011-03-07T12:00"))[0] < 160


@pytest.mark.parametrize(
    ("date", "message"),
    [("2030-01-01", "2026-10-15"), ("2060-01-01", "2026-10-15"), ("1990-01-01", "1999-10-01")],
)
def test_beyond_the_table_warns_and_stays_plausible(date, message, no_update):
    for weather in (space_weather(), space_weather().known_at(parse_time(date))):
        with pytest.warns(DataWarning, match=f"space_weather.npz .*{message}.*factor of 3"):
            f107_sfu, mean_sfu, ap = weather.daily(parse_time(date))
        assert 60 < f107_sfu < 200
        assert 60 < mean_sfu < 200
        assert ap > 0


@pytest.mark.parametrize(
    ("now", "date", "ending"),
    [
        ("2026-10-16", "2026-10-17T23:00", None),
        ("2026-12-24", "2026-10-15T23:00", None),
        ("2026-10-16", "2026-10-30", "20 to 40%, and at times by a factor of 2 or more"),
        ("2026-12-24", "2026-12-24", "a factor of 2 or more. Run `orbitwin tables --update`"),
        ("2026-12-24", "2027-12-24", "a factor of 3 or more. Run `orbitwin tables --update`"),
    ],
)
def test_the_warning_fits_the_forecasts_age_and_advises_an_update_only_if_one_exists(
    now, date, ending, no_update, monkeypatch, recwarn
):
    monkeypatch.setattr("orbitwin.astro.forces.space_weather.today", lambda: parse_time(now) // DAY_NS)
    space_weather().daily(parse_time(date))
    assert [str(warning.message)[-len(ending) :] for warning in recwarn] == ([ending] if ending else [])


def test_a_forecast_from_inside_the_table_does_not_warn():
    with warnings.catch_warnings(action="error"):
        space_weather().known_at(STORM_NS).daily(parse_time("2030-01-01"))


def test_both_celestrak_formats_and_a_spreadsheets_copy_match_the_shipped_table(tmp_path):
    (tmp_path / "sw.txt").write_text(celestrak_text("2014", "2016"))
    header, *lines = celestrak_csv().read_text().splitlines()
    lines = [line.replace(",", ";").replace(".", ",") for line in lines if "2014" < line < "2016"]
    (tmp_path / "sw.csv").write_text(
        "\n".join([header.replace(",", ";"), *reversed(lines)]), encoding="utf-16"
    )
    time_ns = EPOCH_NS + np.arange(100) * DAY_NS // 5
    expected = space_weather().density_indices(time_ns)
    for name in ("sw.txt", "sw.csv"):
        assert all(map(np.allclose, space_weather(tmp_path / name).density_indices(time_ns), expected))


def test_a_cut_or_holed_file_is_refused_with_its_line(tmp_path):
    lines = celestrak_text("2015-03", "2015-04").splitlines()
    for name, kept, message in [
        ("cut.txt", lines[:10], "cut.txt:10: .*cut off"),
        ("holed.txt", lines[:8] + lines[9:], "holed.txt:9: .*day before"),
        ("torn.txt", [*lines[:8], lines[8][:60], *lines[9:]], "torn.txt:9: not a whole line"),
    ]:
        (tmp_path / name).write_text("\n".join(kept))
        with pytest.raises(InputError, match=message):
            space_weather(tmp_path / name)


def test_density_depends_on_neither_batch_nor_thread():
    time_ns = STORM_NS + np.arange(40) * DAY_NS // 16
    position_m = LEO.position_m * np.random.default_rng(2).uniform(0.94, 1.1, (40, 1))
    with ThreadPoolExecutor(4) as pool:
        alone = list(pool.map(density_kg_m3, time_ns[::-1], position_m[::-1], [space_weather()] * 40))
    assert np.array_equal(alone[::-1], density_kg_m3(time_ns, position_m, space_weather()))


def test_density_follows_activity_and_ends_at_the_ceiling():
    quiet, active = (SpaceWeather.constant(*indices) for indices in [(70, 4), (220, 30)])
    assert (
        density_kg_m3(EPOCH_NS, LEO.position_m, active)
        > 10 * density_kg_m3(EPOCH_NS, LEO.position_m, quiet)
        > 0
    )
    assert density_kg_m3(EPOCH_NS, LEO.position_m * 2, active) == 0

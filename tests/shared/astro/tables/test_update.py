"""`orbitwin tables`, and updates from a mirror on loopback. No test may use the published addresses."""

import gzip
import os
import re
import socket
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from orbitwin.astro.forces.space_weather import space_weather
from orbitwin.astro.tables import updating
from orbitwin.astro.tables.days import date_of, today
from orbitwin.astro.tables.reading import MAX_DAILY_TABLE_BYTES
from orbitwin.astro.tables.sources import installed_table, shipped_table, table_hashes, using
from orbitwin.astro.tables.store import store
from orbitwin.astro.tables.table import DataTable, last_observed_day
from orbitwin.astro.time import DAY_NS
from orbitwin.base.errors import DataWarning, InputError, RunError
from orbitwin.cli.commands.tables import tables
from support import data_tables as made
from support.command import ROOT, orbitwin, orbitwin_json

WEATHER, ORIENTATION = "/SW-All.txt", "/finals2000A.all"


@pytest.fixture(autouse=True)
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("ORBITWIN_CACHE", str(tmp_path / "cache"))
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setattr(updating, "PUBLISHED", {})
    return tmp_path / "cache" / "tables"


@pytest.fixture
def mirror():
    with made.mirror() as server:
        yield server


def update(mirror, path=WEATHER, timeout=60.0):
    option = "eop_url" if path == ORIENTATION else "space_weather_url"
    return tables(True, timeout=timeout, **{option: mirror.url + path}).data


def stored(cache):
    return {path.name: path.read_bytes() for path in cache.glob("*")}


def test_no_test_or_doc_example_can_reach_the_published_addresses():
    for variable in ("ORBITWIN_EOP_URL", "ORBITWIN_SPACE_WEATHER_URL"):
        assert "://" not in os.environ[variable]
    for page in [ROOT / "README.md", *(ROOT / "docs").rglob("*.md")]:
        for script in re.findall(r"^```sh\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE):
            assert "--update" not in script, page


def test_an_update_is_used_by_the_next_command_and_not_by_one_under_way(mirror):
    before = orbitwin_json("tables", *mirror.flags)["tables"]
    hashes = table_hashes()
    assert mirror.asked == [], "nothing is fetched unless the user asks"
    assert before["space_weather"]["observed_to"] == "2026-10-15"
    assert before["space_weather"]["age_days"] == today() - 9784
    assert "Run `orbitwin tables --update`" in tables().shown[-1]

    variables = dict(zip(["ORBITWIN_EOP_URL", "ORBITWIN_SPACE_WEATHER_URL"], mirror.flags[1::2], strict=True))
    done = orbitwin_json("tables", "--update", env=os.environ | variables)
    assert done["changes"] == {"earth_orientation": "updated", "space_weather": "updated"}
    after = done["tables"]["space_weather"]
    assert (after["origin"], after["observed_to"], after["source"]) == (
        "updated",
        "2026-11-04",
        mirror.url + WEATHER,
    )
    assert (
        installed_table("earth_orientation").rows.ut1_minus_utc_s.tolist()
        == made.later_orientation().ut1_minus_utc_s.tolist()
    )
    assert table_hashes() == hashes
    assert "2026-11-04" in orbitwin("tables").stdout


def test_only_the_named_address_is_contacted_and_its_secrets_are_not_kept(mirror, cache):
    address = mirror.url.replace("//", "//anna:secret@") + WEATHER + "?token=secret"
    result = tables(True, space_weather_url=address)
    assert (mirror.asked, result.data["changes"]) == (
        [WEATHER + "?token=secret"],
        {"space_weather": "updated"},
    )
    assert "secret" not in repr([result, stored(cache)])
    with pytest.raises(RunError, match="404") as refusal:
        tables(True, space_weather_url=address.replace("SW-All", "none"))
    assert "secret" not in str(refusal.value)


def test_an_update_leaves_the_weather_of_the_past_bit_for_bit(mirror):
    rows = made.later_weather()
    earlier = [np.concatenate([column[777:900], column]) for column in rows[2:]]
    mirror.files[WEATHER] = made.weather_text(
        type(rows)(rows.first_day - 123, rows.observed_days + 123, *earlier)
    ).encode()
    time_ns = np.arange(0, 9700) * DAY_NS
    update(mirror)
    with using({"space_weather": installed_table("space_weather")}):
        updated = space_weather()
    assert (updated.table.origin, space_weather().table.origin) == ("updated", "shipped")
    assert all(
        map(np.array_equal, updated.density_indices(time_ns), space_weather().density_indices(time_ns))
    )


def test_the_same_or_an_older_table_replaces_nothing(mirror, cache):
    mirror.files["/older"] = made.weather_text(made.later_weather(5)).encode()
    update(mirror)
    before = stored(cache)
    assert update(mirror)["changes"] == {"space_weather": "unchanged"}
    assert update(mirror, "/older")["changes"] == {"space_weather": "older"}
    assert stored(cache) == before


def test_a_redirect_a_gzipped_csv_and_a_local_file_all_serve(mirror, tmp_path):
    mirror.files["/moved"] = lambda answer: answer.reply(b"", {"Location": "/SW.csv.gz"}, 302)
    mirror.files["/SW.csv.gz"] = gzip.compress(made.weather_csv(made.later_weather(5)).encode(), 1)
    assert update(mirror, "/moved")["tables"]["space_weather"]["observed_to"] == "2026-10-20"
    (tmp_path / "carried.txt").write_bytes(mirror.files[WEATHER])
    found = tables(True, space_weather_url=str(tmp_path / "carried.txt")).data["tables"]["space_weather"]
    assert (found["observed_to"], found["source"]) == ("2026-11-04", "carried.txt")


def _endless(answer):
    answer.reply(b"")
    for _ in range(2 * MAX_DAILY_TABLE_BYTES >> 20):
        answer.wfile.write(bytes(2**20))


def _changed(**columns):
    return made.weather_text(made.later_weather()._replace(**columns)).encode()


BAD_WEATHER = {
    "cut off or garbled": lambda good: (
        lambda answer: answer.reply(good[:9999], {"Content-Length": len(good)})
    ),
    "ends inside its OBSERVED": lambda good: lambda answer: answer.reply(good[: good.index(b"2020 01 01")]),
    "forecast of only 0 days": lambda good: good[: good.index(b"NUM_DAILY")],
    "is a web page": lambda _: b"<html><body>Please log in</body></html>",
    "HTTP status 503": lambda good: lambda answer: answer.reply(good, status=503),
    "is empty": lambda _: b"",
    "holds Earth orientation": lambda _: made.later_files()[ORIENTATION],
    "size limit of 20 MB. No": lambda _: _endless,
    "over the size limit": lambda _: lambda answer: answer.reply(b"", {"Content-Length": 10**12}),
    "20 MB unpacked": lambda _: gzip.compress(bytes(MAX_DAILY_TABLE_BYTES + 1), 1),
    "redirects without end": lambda _: lambda answer: answer.reply(b"", {"Location": WEATHER}, 302),
    "no proper answer": lambda _: lambda answer: answer.wfile.write(b"not HTTP\r\n\r\n"),
    "must go back to 1999-10-01": lambda _: made.weather_text(made.later_weather().since(8000)).encode(),
    "claims observations": lambda _: _changed(observed_days=today() + 200),
    "not the shipped table's": lambda _: _changed(f107_sfu=made.later_weather().f107_sfu * 1.02),
}


@pytest.mark.parametrize("reason", BAD_WEATHER)
def test_a_bad_download_changes_nothing(reason, mirror, cache):
    mirror.files[WEATHER] = BAD_WEATHER[reason](mirror.files[WEATHER])
    with pytest.raises(RunError, match=f"^{mirror.url}.*{reason}") as refusal:
        update(mirror)
    assert str(refusal.value).endswith("No table was changed")
    assert stored(cache) == {}


@pytest.mark.parametrize(("lost_lines", "reason"), [(100, "forecast of only"), (0.3, r"off\? No table")])
def test_finals_that_lost_their_end_are_refused(lost_lines, reason, mirror):
    whole = mirror.files[ORIENTATION]
    mirror.files[ORIENTATION] = whole[: -int(lost_lines * (whole.index(b"\n") + 1))]
    with pytest.raises(RunError, match=reason):
        update(mirror, ORIENTATION)


def test_one_bad_table_holds_back_the_good_one(mirror, cache):
    del mirror.files[WEATHER]
    done = orbitwin("tables", "--update", *mirror.flags, exit_code=1)
    assert (mirror.asked, stored(cache)) == ([ORIENTATION, WEATHER], {})
    assert done.stderr.count("\n") == 1


def test_a_server_that_drips_or_is_down_is_given_up(mirror):
    over = threading.Event()

    def drip(answer):
        answer.reply(b"")
        while not over.wait(0.02):
            answer.wfile.write(b"#")

    mirror.files[WEATHER] = drip
    with pytest.raises(RunError, match=r"within 0\.2 s.*--timeout"):
        update(mirror, timeout=0.2)
    over.set()
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))  # Held, and not listening.
        with pytest.raises(RunError, match="cannot connect"):
            tables(True, space_weather_url=f"http://127.0.0.1:{ours.getsockname()[1]}/a")


@pytest.mark.parametrize(
    "address", ["", "ftp://127.0.0.1/a", "http:///a", "http://127.0.0.1:port/a", "no-such-file"]
)
def test_a_bad_address_is_refused_before_any_contact(address):
    with pytest.raises(InputError, match="address"):
        tables(True, space_weather_url=address)


def _fetched(days):
    return DataTable("space_weather", "updated", "a", "", str(days), lambda: made.later_weather(days))


def test_of_updates_at_the_same_time_the_newest_stays_and_readers_see_whole_tables(cache, recwarn):
    def store_and_look(days):
        store([_fetched(days)])
        time.sleep(0.001)
        return int(installed_table("space_weather").sha256) - days

    with ThreadPoolExecutor(6) as pool:
        assert min(pool.map(store_and_look, np.random.default_rng(0).permutation(30).tolist())) >= 0
    assert (installed_table("space_weather").sha256, len(stored(cache)), len(recwarn)) == ("29", 2, 0)


def test_a_damaged_update_gives_way_to_the_one_before(cache):
    store([_fetched(1), _fetched(2)])
    newest = max(cache.iterdir())
    newest.write_bytes(newest.read_bytes()[:-100])
    with pytest.warns(DataWarning, match=f"{newest.name} is damaged"):
        assert installed_table("space_weather").sha256 == "1"


def test_an_upgrade_that_ships_a_newer_table_overtakes_an_old_update():
    shipped = shipped_table("space_weather")
    store(
        [DataTable("space_weather", "updated", "a", "", "0", lambda: shipped.rows._replace(observed_days=99))]
    )
    assert installed_table("space_weather") is shipped


def test_a_variable_outranks_an_update_and_the_command_says_so(mirror, tmp_path, monkeypatch):
    own = made.later_weather(3).since(9000)
    (tmp_path / "own.csv").write_text(made.weather_csv(own))
    monkeypatch.setenv("ORBITWIN_SPACE_WEATHER_FILE", str(tmp_path / "own.csv"))
    result = tables(True, space_weather_url=mirror.url + WEATHER)
    assert result.data["tables"]["space_weather"]["observed_to"] == str(date_of(last_observed_day(own)))
    assert "ORBITWIN_SPACE_WEATHER_FILE is set" in result.shown[-1]


def test_a_cache_that_cannot_be_written_is_named(mirror, cache):
    cache.parent.mkdir()
    cache.write_text("in the way")
    with pytest.raises(InputError, match="cannot be written"):
        update(mirror)
    assert tables().data["tables"]["space_weather"]["origin"] == "shipped"

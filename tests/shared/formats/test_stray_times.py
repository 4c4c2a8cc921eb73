from dataclasses import replace

import numpy as np
import pytest

from orbitwin.astro.time import DAY_NS
from orbitwin.base.errors import InputError
from orbitwin.formats.orbit_files import read_fixes, read_orbit, write_orbit
from support.formats import orbit_at, with_warnings

ORBIT = orbit_at(np.arange(100) * 60)


def moved(tmp_path, rows, days, orbit=ORBIT):
    time_ns = orbit.time_ns.copy()
    time_ns[rows] += days * DAY_NS
    write_orbit(tmp_path / "a.csv", replace(orbit, time_ns=time_ns))
    return tmp_path / "a.csv"


@pytest.mark.parametrize("rows", [[0], [50], [99], [40, 41, 42, 43], [3, 60], list(range(90, 100))])
@pytest.mark.parametrize("days", [-7168, 7168, -2 * 7168])
def test_rolled_rows_are_named_and_dropped(tmp_path, rows, days):
    fixes, said = with_warnings(read_fixes, moved(tmp_path, rows, days))
    assert f"a.csv:{rows[0] + 2}: " in said
    assert "GPS week rollover" in said
    assert fixes.orbit.time_ns.tolist() == np.delete(ORBIT.time_ns, rows).tolist()
    assert (fixes.invalid, fixes.repeated) == (len(rows), 0)


@pytest.mark.parametrize(("row", "days"), [(50, 1), (50, -7), (50, 365), (0, -365), (99, 365), (0, -7365)])
def test_a_wrong_date_is_named_and_dropped(tmp_path, row, days):
    orbit, said = with_warnings(read_orbit, moved(tmp_path, [row], days))
    assert f"a.csv:{row + 2}: 1 row is dated" in said
    assert orbit.time_ns.tolist() == np.delete(ORBIT.time_ns, row).tolist()


def test_a_rollover_in_the_middle_or_between_files_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"GPS week rollover\. Add 1,024 weeks"):
        read_orbit(moved(tmp_path, slice(50, None), -7168))
    write_orbit(tmp_path / "b.oem", ORBIT)
    with pytest.raises(InputError, match="GPS week rollover"):
        read_orbit([moved(tmp_path, slice(None), -7168), tmp_path / "b.oem"])


@pytest.mark.parametrize(
    "seconds",
    [
        np.append(np.arange(500) * 60, 200 * 86_400 + np.arange(6) * 60),
        np.append(np.arange(50) * 60, 8 * 365 * 86_400 + np.arange(50) * 60),
        np.cumsum([14, 14, 28, 700, 14, 14, 14, 14, 14, 90]) * 86_400,
    ],
)
def test_campaigns_and_repeat_passes_are_no_fault(tmp_path, seconds):
    orbit, said = with_warnings(read_orbit, moved(tmp_path, [], 0, orbit_at(seconds)))
    assert (len(orbit), said) == (len(seconds), "")


def test_a_lone_later_state_is_kept_and_named(tmp_path):
    path = moved(tmp_path, [], 0, orbit_at(np.append(np.arange(50) * 60, 100 * 86_400)))
    orbit, said = with_warnings(read_orbit, path)
    assert len(orbit) == 51
    assert "days later than the rest: kept" in said

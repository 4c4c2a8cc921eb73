from dataclasses import replace

import numpy as np
import pytest

from orbitwin.astro.tables.parsed import kept_rows
from orbitwin.astro.tables.reading import read_rows
from orbitwin.astro.tables.sources import SHIPPED, shipped_table


@pytest.mark.parametrize("name", ["earth_orientation", "gravity"])
def test_a_file_is_parsed_again_only_if_it_or_its_copy_has_changed(name, tmp_path, monkeypatch):
    expected, loads = read_rows(SHIPPED[name], name), []

    def loads_after(cache, sha256):
        monkeypatch.setenv("ORBITWIN_CACHE", str(cache))
        table = replace(shipped_table(name), sha256=sha256, load=lambda: loads.append(1) or expected)
        assert all(map(np.array_equal, kept_rows(table), expected))
        return len(loads)

    assert [loads_after(tmp_path, "a"), loads_after(tmp_path, "a")] == [1, 1]
    (kept,) = (tmp_path / "parsed").iterdir()
    damaged = bytearray(kept.read_bytes())
    damaged[len(damaged) // 2] ^= 1
    kept.write_bytes(damaged)
    assert [loads_after(tmp_path, "a"), loads_after(tmp_path, "a")] == [2, 2]
    assert loads_after(tmp_path, "b") == 3
    assert loads_after(kept, "a") == 4  # No folder can be made there.

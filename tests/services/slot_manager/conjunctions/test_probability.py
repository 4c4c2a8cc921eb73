import csv
import math

import numpy as np
import pytest
from scipy import stats

from orbitwin.astro.frames.transforms import transform
from orbitwin.base.errors import DataWarning, InputError
from orbitwin_services.slot_manager.conjunctions.cli import conjunction
from support.command import orbitwin, orbitwin_json
from support.operations import START_NS, cdm_text

PRIMARY = ([7e6, 0, 0], [0, 7546, 0], [30, 30, 30])
CROSSING = ([7e6 + 120, 0, 0], [0, 0, 7546], [40, 40, 40])
CROSSING_PC = stats.ncx2.cdf((10 / 50) ** 2, 2, (120 / 50) ** 2)


def test_real_messages_match_nasa(flight_data):
    folder = flight_data / "ccsds" / "cdm"
    rows = list(csv.DictReader((folder / "expected.csv").read_text().splitlines()))
    found = orbitwin_json("conjunction", *(folder / row["file"] for row in rows))["conjunctions"]
    assert len(found) == len(rows) > 20
    for ours, row in zip(found, rows, strict=True):
        assert ours["pc"] == pytest.approx(float(row["pc_2d"]), rel=1e-6, abs=0)
        assert ours["miss_distance_m"] == pytest.approx(float(row["miss_distance_m"]), abs=0.1)
        assert ours["slow"] == (float(row["relative_speed_m_s"]) < 100)


def test_the_command_reads_any_frame_and_warns_of_a_slow_encounter(tmp_path):
    fixed = [
        (*transform(START_NS, *np.array(body[:2], float), "GCRF", "ITRF"), body[2])
        for body in (PRIMARY, CROSSING)
    ]
    texts = [
        cdm_text(START_NS, PRIMARY, CROSSING, name="[red]<b>"),
        cdm_text(START_NS, *fixed, frame="ITRF"),
        cdm_text(START_NS, PRIMARY, (CROSSING[0], [0, 7546, 0.5], CROSSING[2])),
    ]
    paths = [tmp_path / f"{number}.cdm" for number in range(3)]
    for path, text in zip(paths, texts, strict=True):
        path.write_text(text)
    with pytest.warns(DataWarning):
        found = conjunction(paths).data["conjunctions"]
    assert [item["pc"] for item in found] == pytest.approx([CROSSING_PC] * 3, rel=1e-5)
    assert [item["slow"] for item in found] == [False, False, True]
    done = orbitwin("conjunction", paths[0], paths[2])
    assert "[red]<b>" in done.stdout
    assert "2.cdm: the encounter is too slow" in done.stderr


def test_a_radius_is_never_guessed(tmp_path):
    path = tmp_path / "bare.cdm"
    path.write_text(cdm_text(START_NS, PRIMARY, CROSSING, radius_m=None))
    assert "--hard-body-radius" in orbitwin("conjunction", path, exit_code=2).stderr
    with pytest.raises(InputError, match="positive"):
        conjunction([path], math.nan)
    assert conjunction([path], 10).data["conjunctions"][0]["pc"] == pytest.approx(CROSSING_PC, rel=1e-5)

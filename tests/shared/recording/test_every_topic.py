"""Every topic reads and exports, whatever mix of empty windows and absent values it holds."""

import csv
import math

import numpy as np
import pyarrow.parquet
import pytest

from orbitwin.astro.time import parse_time
from orbitwin.base.errors import DataWarning
from orbitwin.client import read_recording
from orbitwin.messages.commands import Command, Commands
from orbitwin.messages.events import Events
from orbitwin.messages.subjects import TOPICS
from orbitwin.recording.columns import read_columns
from orbitwin.recording.exporting import export_part
from orbitwin.recording.reader import Recording
from support.json_keys import RELEASE
from support.made_messages import drawn, recording_of

MODELS = {name: topic.model for name, topic in TOPICS.items()} | {"ground.ekf_od_events": Events}
ROWS_BY_WINDOW = [0, 1, 3, 0, 1, 1, 2]


def exported(recording, name, folder):
    """Return the CSV's columns and the Parquet file's, after checking that they have one shape."""
    rows = {export_part(recording, name, folder / file, None, None, "utc") for file in ("a.csv", "a.parquet")}
    with (folder / "a.csv").open(newline="", encoding="utf-8") as file:
        header, *lines = csv.reader(file)
    table = pyarrow.parquet.read_table(folder / "a.parquet")
    assert (table.column_names, {table.num_rows}, {len(lines)}) == (header, rows, rows), name
    return {key: [line[place] for line in lines] for place, key in enumerate(header)}, table.to_pydict()


def dotted(record, prefix=""):
    for key, value in record.items():
        yield from dotted(value, f"{prefix}{key}.") if isinstance(value, dict) else [(prefix + key, value)]


@pytest.fixture(scope="module")
def empty(tmp_path_factory):
    window = {name: model() for name, model in MODELS.items()}
    return recording_of(tmp_path_factory.mktemp("empty") / "a.mcap", [window] * 2)


@pytest.mark.parametrize("seed", range(3))
def test_drawn_messages_of_every_topic_come_back(seed, empty, tmp_path):
    rng = np.random.default_rng(seed)
    windows = [
        {name: drawn(model, rng, rows) if rows else model() for name, model in MODELS.items()}
        for rows in ROWS_BY_WINDOW
    ]
    recording = recording_of(tmp_path / "a.mcap", windows)
    for name, model in MODELS.items():
        columns = read_columns(recording, name)
        sent = [window[name] for window in windows]
        assert len({len(values) for values in columns.values()}) == 1, name
        for key in model.columns():
            assert np.array_equal(columns[key], np.concatenate([getattr(one, key) for one in sent])), name
        lists = [] if model.columns() else [key for key, value in model() if value == ()]
        records = [record.model_dump() for one in sent for key in lists for record in getattr(one, key)]
        for row, record in enumerate(records):
            for key, value in dotted(record):
                found = columns[key][row]
                absent = value is None and (found is None or np.isnan(found).all())
                assert absent or np.array_equal(found, value), (name, key)
        texts, _ = exported(recording, name, tmp_path)
        assert len(next(iter(texts.values()))) == len(next(iter(columns.values()))) > 0, name
        assert list(texts) == list(exported(empty, name, tmp_path)[0]), "an empty topic has the same columns"


def test_a_veto_and_a_burn_share_one_table(tmp_path):
    at_ns = parse_time("2015-03-12T01:02:03.000000004")
    veto = Command(id="=1", action="nogo", burn_id=7)
    burn = Command(id="2", action="burn", time_ns=at_ns, dv_rtn_m_s=(0, 0.02, 0))
    windows = [
        {"uplink.safety": Commands(commands=commands)} for commands in ([veto], [], [burn], [veto, burn])
    ]
    recording = recording_of(tmp_path / "a.mcap", windows)
    columns = read_recording(recording.path, "uplink.safety")
    assert columns["time_ns"].tolist() == [None, at_ns] * 2
    np.testing.assert_array_equal(columns["dv_rtn_m_s"], [[math.nan] * 3, [0, 0.02, 0]] * 2)
    texts, typed = exported(recording, "uplink.safety", tmp_path)
    assert texts["time_utc"] == ["", "2015-03-12T01:02:03.000000004"] * 2
    assert (texts["id"], texts["burn_id"]) == (["'=1", "2"] * 2, ["7", ""] * 2)
    assert (typed["burn_id"], typed["dv_t_m_s"][1]) == ([7, None] * 2, 0.02)


def test_another_packages_topic_keeps_its_rows_aligned(tmp_path):
    def message(time_ns, place_m=(), edges=()):
        arrays = {
            "time_ns": np.array(time_ns),
            "place_m": np.reshape(place_m, (-1, 2)),
            "edges": np.array(edges),
        }
        return {"ground.theirs": arrays}

    windows = [message([1, 2], edges=[5.0]), message([3], [0.5, 1.5])]
    recording = recording_of(tmp_path / "a.mcap", windows)
    columns = read_columns(recording, "ground.theirs")
    np.testing.assert_array_equal(columns["place_m"], [[math.nan] * 2, [math.nan] * 2, [0.5, 1.5]])
    assert columns["edges"].tolist() == [5.0]
    with pytest.warns(DataWarning, match="left out edges"):
        assert exported(recording, "ground.theirs", tmp_path)[0]["place_m_2"] == ["nan", "nan", "1.5"]


@pytest.mark.parametrize("name", ["avoid", "geo", "heo", "plugin"])
def test_every_topic_of_a_flown_run_exports(name, tmp_path):
    recording = Recording(RELEASE / "recordings" / f"{name}.mcap")
    for topic in recording.topics:
        rows = {len(values) for values in read_columns(recording, topic).values()}
        assert {len(cells) for cells in exported(recording, topic, tmp_path)[0].values()} == rows, topic

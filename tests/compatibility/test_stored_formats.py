"""Files of format version 1 stand for those that users have stored. Never make them again."""

from pathlib import Path

import pytest

from orbitwin.client import read_recording
from orbitwin.messages.digest import Digest
from orbitwin.recording.reader import Recording
from orbitwin.recording.recomputation import Recomputation
from orbitwin.roles.loading import load_scenario

FOLDER = Path(__file__).parent / "release1"
TUBE = FOLDER / "recordings" / "tube.mcap"
DIGEST = "f68f63f3c85fc3a4d7116036c4612d5e74b04a07d2ec118d20fc7ae145a1c6d8"


@pytest.mark.parametrize("name", ["alos2-debris", "alos-paddle", "astro-g", "coms"])
def test_a_stored_scenario_loads(name):
    assert load_scenario(FOLDER / "scenarios" / f"{name}.toml").mission.name == name


def test_a_stored_recording_opens_whole():
    recording = Recording(TUBE)
    digest = Digest(recording.topics)
    for payloads in recording.by_window(recording.topics):
        digest.add_window(payloads)
    assert digest.hex() == DIGEST
    tables = {name: read_recording(TUBE, name) for name in recording.topics}
    assert tables["truth.burns"]["planned_dv_rtn_m_s"].tolist() == [[0, 0.02, 0]]


def test_every_role_takes_up_its_stored_checkpoint():
    recording = Recording(TUBE)
    for role in recording.header.roles:
        (outputs,) = Recomputation(recording, role).outputs(2, 3, [])
        assert outputs.keys() & set(recording.topics)

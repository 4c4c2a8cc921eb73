"""The files under release1/ stand for those that users have stored. Never make them again."""

import json
import os
import shutil
import warnings

import numpy as np
import pytest

from orbitwin.base.errors import DataWarning
from orbitwin.client import read_recording
from orbitwin.messages import codec
from orbitwin.messages.digest import Digest
from orbitwin.recording.reader import Recording
from orbitwin.recording.recomputation import Recomputation
from orbitwin.roles.catalog import role_class
from orbitwin.roles.loading import load_scenario
from support.command import orbitwin, orbitwin_json
from support.json_keys import RELEASE

TUBE = RELEASE / "recordings" / "tube.mcap"
DIGEST = "f68f63f3c85fc3a4d7116036c4612d5e74b04a07d2ec118d20fc7ae145a1c6d8"
RECORDINGS = ["avoid", "geo", "heo", "paddle", "shadow", "tube"]
RELEASED_ROLES = 19
# Defaults of the filter's process noise that were corrected against flown orbits. They describe no mission.
RETUNED = ("ekf_od.drag_scale_walk", "ekf_od.empirical_sigma_rtn_m_s2")


def leaves(value, path=""):
    """Return every plain value inside `value`, by its dotted path."""
    if isinstance(value, dict) and value.keys() != {"dtype", "shape", "data"}:
        items = value.items()
    elif isinstance(value, list | tuple):
        items = enumerate(value)
    else:
        return {path: value}
    return {inner: leaf for key, item in items for inner, leaf in leaves(item, f"{path}.{key}").items()}


@pytest.mark.parametrize("name", ["alos2-debris", "alos-paddle", "astro-g", "coms"])
def test_a_stored_scenario_loads(name):
    assert load_scenario(RELEASE / "scenarios" / f"{name}.toml").mission.name == name


@pytest.mark.parametrize(("name", "warns"), [("defaults", False), ("electric", True)])
def test_a_stored_scenario_means_what_it_meant(name, warns):
    meant = leaves(json.loads((RELEASE / "scenarios" / "meanings.json").read_text())[name])
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", DataWarning)
        means = leaves(load_scenario(RELEASE / "scenarios" / f"{name}.toml").data())
    changed = {key for key in meant if means.get(key, "lost") != meant[key]}
    assert {key for key in changed if not any(tuning in key for tuning in RETUNED)} == set()
    assert any("contradict each other" in str(warning.message) for warning in caught) == warns


def test_a_stored_recording_opens_whole():
    recording = Recording(TUBE)
    digest = Digest(recording.topics)
    for payloads in recording.by_window(recording.topics):
        digest.add_window(payloads)
    assert digest.hex() == DIGEST
    tables = {name: read_recording(TUBE, name) for name in recording.topics}
    assert tables["truth.burns"]["planned_dv_rtn_m_s"].tolist() == [[0, 0.02, 0]]


def test_the_recordings_hold_every_role():
    headers = (Recording(RELEASE / "recordings" / f"{name}.mcap").header for name in RECORDINGS)
    assert len({role for header in headers for role in header.roles}) == RELEASED_ROLES


@pytest.mark.parametrize("name", RECORDINGS)
def test_no_value_of_a_stored_checkpoint_is_lost(name):
    """Unknown fields are ignored, so a field that was renamed with no migration would vanish in silence."""
    recording = Recording(RELEASE / "recordings" / f"{name}.mcap")
    for role in recording.header.roles:
        channel = f"checkpoint.{role}"
        checkpoints = dict(recording.payloads(channel, 0, recording.windows))
        assert checkpoints
        for index, stored in checkpoints.items():
            state = codec.decode(role_class(role).state_model, stored)
            again = codec.encode(channel, recording.clock.window(index), state)
            old, new = (leaves(codec.unpack(payload)["data"]) for payload in (stored, again))
            kept = set(map(repr, new.values()))
            assert [path for path, value in old.items() if repr(value) not in kept] == [], role


@pytest.mark.parametrize("name", RECORDINGS)
def test_every_role_goes_on_from_its_stored_checkpoint_as_it_did(name):
    recording = Recording(RELEASE / "recordings" / f"{name}.mcap")
    every = recording.mission.run.checkpoint_windows
    last = (recording.windows - 1) // every * every
    for role in recording.header.roles:
        (outputs,) = Recomputation(recording, role).outputs(last, last + 1, [])
        for topic in outputs.keys() & set(recording.topics):
            ((_, recorded),) = recording.payloads(topic, last, last + 1)
            old, new = (
                codec.with_arrays(codec.unpack(payload)["data"]) for payload in (recorded, outputs[topic])
            )
            for field in old:
                if field.startswith("position_") and field.endswith(("gcrf_m", "itrf_m")):
                    np.testing.assert_allclose(new[field], old[field], rtol=0, atol=2, err_msg=topic)
                elif field == "time_ns":
                    np.testing.assert_allclose(new[field] - old[field], 0, atol=1e6, err_msg=topic)


def test_a_stored_shadow_run_forks_inside_an_incident_of_the_filter(tmp_path):
    stored = RELEASE / "recordings" / "shadow.mcap"
    orbitwin("run", "--fork", stored, "--at", 10.5 * 1200 / 86400, "--out", tmp_path / "fork")
    old, new = (
        read_recording(run, "ground.estimates")["position_gcrf_m"] for run in (stored, tmp_path / "fork")
    )
    assert np.linalg.norm(new[-1] - old[-1]) < 2


def test_a_plugin_of_the_first_release_runs_forks_and_gives_its_command(tmp_path):
    env = {**os.environ, "PYTHONPATH": str(RELEASE / "plugin"), "PYTHONDONTWRITEBYTECODE": "1"}
    stored = RELEASE / "recordings" / "plugin.mcap"
    orbitwin("run", RELEASE / "plugin" / "visit.toml", "--out", tmp_path / "new", env=env)
    orbitwin("run", "--fork", stored, "--at", 0.1, "--out", tmp_path / "fork", env=env)
    highest_m = orbitwin_json("highest", stored, env=env)["radius_m"]
    for run in (tmp_path / "new", tmp_path / "fork"):
        assert orbitwin_json("highest", run, env=env)["radius_m"] == pytest.approx(highest_m, abs=0.1)
        assert list(read_recording(run, "ground.visitor_events")["text"]) == list(
            read_recording(stored, "ground.visitor_events")["text"]
        )


def test_stored_campaign_results_open_and_take_more_samples(tmp_path):
    shutil.copytree(RELEASE / "campaign", tmp_path, dirs_exist_ok=True)
    stored = json.loads((tmp_path / "results" / "summary.json").read_text())
    command = ["campaign", "campaign.toml", "--out", "results", "--workers", 1]
    done = orbitwin(*command, "--json", cwd=tmp_path)
    opened = json.loads(done.stdout)
    assert (opened["resumed"], opened["statistics"]) == (4, stored["statistics"])
    assert "flown by another release" in done.stderr

    text = (tmp_path / "campaign.toml").read_text()
    (tmp_path / "campaign.toml").write_text(text.replace("0.16]", "0.17]"))
    assert "another campaign" in orbitwin(*command, cwd=tmp_path, exit_code=2).stderr

    (tmp_path / "campaign.toml").write_text(text.replace("samples = 2", "samples = 3"))
    grown = orbitwin_json(*command, cwd=tmp_path)
    assert (grown["cases"], grown["flown_with_other_versions"]) == (6, [0, 1, 2, 3])

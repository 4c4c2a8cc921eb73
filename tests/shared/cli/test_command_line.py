"""What every command has in common."""

import os
import re
import subprocess
import sys
import tomllib

import pytest

from orbitwin.base import plugins
from support.command import orbitwin, orbitwin_json


@pytest.mark.parametrize(
    ("arguments", "message"),
    [(["run", "alos2", "--dayz", "1"], "--days"), (["convert", "a.csv"], "-o"), (["run", "alos3"], "alos")],
)
def test_bad_input_is_one_json_object_and_exit_2(arguments, message):
    assert message in orbitwin_json(*arguments, exit_code=2)["error"]


def test_help_lists_the_commands_without_loading_the_numerical_libraries():
    assert {"run", "replay", "od", "campaign"} <= set(orbitwin("--help").stdout.split())
    script = "import sys; from orbitwin.cli.main import build_app; build_app(); print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout
    assert {"numpy", "numba", "nats", "pydantic"}.isdisjoint(loaded.split())


def test_a_warning_is_shown_once_though_a_library_resets_the_filters():
    script = """
import warnings
from orbitwin.cli.output import configure_logs
configure_logs(False)
for text in ("old table", "old table", "other"):
    with warnings.catch_warnings():
        warnings.warn(text)
"""
    shown = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stderr
    assert [line.partition("] ")[2] for line in shown.splitlines()] == ["old table", "other"]


def test_a_name_that_the_console_cannot_show_is_escaped(tmp_path):
    path = tmp_path / "mission.toml"
    path.write_text('version = 1\nextends = "alos2"\nname = "\u3060\u3044\u3061"\n', encoding="utf-8")
    done = orbitwin("scenarios", path, env={**os.environ, "PYTHONIOENCODING": "cp1252"}, encoding="cp1252")
    assert tomllib.loads(done.stdout)["name"] == "\u3060\u3044\u3061"


def test_the_help_has_every_command_under_a_task_and_cuts_nothing_off():
    text = orbitwin("--help").stdout
    listed = re.findall(r"^  ([a-z][a-z-]*)  ", text, re.MULTILINE)
    assert sorted(listed) == sorted(plugins.find("orbitwin.commands"))
    assert "from other packages" not in text and not re.search(r"\w\.\.\.$", text, re.MULTILINE)

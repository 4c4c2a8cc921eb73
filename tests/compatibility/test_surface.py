"""Every public name, flag and `--json` key of the first release is still there."""

import json

from support.json_keys import RELEASE, printed_keys
from support.surface import flags, python_names


def test_every_name_and_flag_is_still_there():
    released = set(json.loads((RELEASE / "surface.json").read_text()))
    assert len(released) > 500
    assert sorted(released - {*python_names(), *flags()}) == []


def test_every_json_key_is_still_printed(tmp_path):
    released = json.loads((RELEASE / "json_keys.json").read_text())
    printed = printed_keys(tmp_path)
    assert {line: lost for line, keys in released.items() if (lost := set(keys) - set(printed[line]))} == {}

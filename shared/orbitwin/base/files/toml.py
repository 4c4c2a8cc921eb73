"""Reads TOML as editors on any system save it."""

import re
import tomllib
from pathlib import Path
from typing import Any

from orbitwin.base.errors import InputError
from orbitwin.base.files.text import MEGABYTE, read_text

MAX_TOML_BYTES = MEGABYTE

_PLACE = re.compile(r" \(at (?:line (\d+), column \d+|end of document)\)$")
_HINTS = (
    (r"[\u201c\u201d\u2018\u2019]", "Use straight quotes"),
    (r"[\u00a0\u202f\u200b\u2212]", "Retype its special spaces or minus signs as plain ones"),
    (r"=\s*[-+]?\d+,\d", "Write decimals with a point"),
    (r'"[^"]*\\', "Put a Windows path in single quotes"),
    (r"=\s*(True|False|TRUE|FALSE)\b", "Write true and false in lower case"),
    (r"=\s*[A-Za-z]", "Put text in quotes"),
)


def read_toml(path: Path | str) -> dict[str, Any]:
    """Return the tables of a TOML file. A syntax error names the line and, if it can, the fix."""
    text = read_text(path, MAX_TOML_BYTES)
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        lines = text.rstrip("\n").split("\n")
        place = _PLACE.search(str(error))
        number = min(int(place[1]), len(lines)) if place and place[1] else len(lines)
        line = lines[number - 1].strip()
        hint = next((f". {hint}" for pattern, hint in _HINTS if re.search(pattern, line)), "")
        cause = _PLACE.sub("", str(error))
        raise InputError(f"{path}:{number}: not valid TOML: {cause} in {line[:60]!r}{hint}") from None
    except (RecursionError, ValueError):
        raise InputError(f"{path}: not usable TOML: a value is too long or nested too deeply") from None

"""Renews the tables of docs/validation.md: all of them (`make validation`), or those named.

A marker `<!-- generated: tube.real_passes -->` is filled by `real_passes()` in tube.py, beside this file.
Name a block as its marker does, or give a module's name for all of its blocks.
"""

import importlib
import inspect
import os
import sys
from pathlib import Path

ROOT = Path(__file__).parents[2]
PAGE = ROOT / "docs/validation.md"


def chosen(names, wanted):
    aliases = {name: {name, name.partition(".")[0]} for name in names}
    if unknown := set(wanted).difference(*aliases.values()):
        sys.exit(f"No block is called {', '.join(sorted(unknown))}. The blocks are {', '.join(names)}")
    return [name for name in names if not wanted or aliases[name] & set(wanted)]


def generated(name):
    """Return a block's text, or None if it takes the flight data and there is none."""
    module, _, function = name.partition(".")
    block = getattr(importlib.import_module(module), function)
    if "flight_data" not in inspect.signature(block).parameters:
        return block()
    folder = os.environ.get("ORBITWIN_FLIGHT_DATA")
    return block(Path(folder)) if folder and Path(folder).is_dir() else None


def main(wanted):
    from blocks import BLOCK, with_block

    names = [match[1] for match in BLOCK.finditer(PAGE.read_text(encoding="utf-8"))]
    kept = []
    for name in chosen(names, wanted):
        print(name, flush=True)
        if (text := generated(name)) is None:
            kept.append(name)
        else:
            PAGE.write_text(with_block(PAGE.read_text(encoding="utf-8"), name, text), encoding="utf-8")
    if kept:
        sys.exit(f"Not renewed: {', '.join(kept)}. Set ORBITWIN_FLIGHT_DATA to the folder of flight files")


if __name__ == "__main__":
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    sys.path[1:1] = [str(ROOT / "tests"), str(ROOT / "tools")]
    main(sys.argv[1:])

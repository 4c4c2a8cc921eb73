"""Runs every benchmark, or those named (`make bench ONLY=runs`). `--write` renews docs/performance.md."""

import importlib
import os
import sys
from pathlib import Path

FOLDER = Path(__file__).parent
ROOT = FOLDER.parents[1]
PAGE = ROOT / "docs/performance.md"


def main(arguments):
    from blocks import with_block

    every_name = sorted(path.stem.removeprefix("bench_") for path in FOLDER.glob("bench_*.py"))
    for name in [word for word in arguments if word != "--write"] or every_name:
        rows = [
            ("What", "Measured", "Target"),
            ("---",) * 3,
            *importlib.import_module(f"bench_{name}").measure(),
        ]
        table = "\n".join(f"| {' | '.join(row)} |" for row in rows)
        print(f"\n## {name}\n\n{table}", flush=True)
        if "--write" in arguments:
            PAGE.write_text(with_block(PAGE.read_text(encoding="utf-8"), name, table), encoding="utf-8")


if __name__ == "__main__":
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    sys.path[1:1] = [str(ROOT / "tests"), str(ROOT / "tools")]
    main(sys.argv[1:])

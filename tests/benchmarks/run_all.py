"""Runs every benchmark, or those named (`make bench ONLY=runs`), and prints Markdown tables."""

import importlib
import os
import sys
from pathlib import Path

FOLDER = Path(__file__).parent
os.environ["OPENBLAS_NUM_THREADS"] = "1"
sys.path.insert(0, str(FOLDER.parent))

for name in sys.argv[1:] or sorted(path.stem.removeprefix("bench_") for path in FOLDER.glob("bench_*.py")):
    print(f"\n## {name}\n\n| What | Measured | Target |\n|---|---|---|", flush=True)
    for row in importlib.import_module(f"bench_{name}").measure():
        print(f"| {' | '.join(row)} |", flush=True)

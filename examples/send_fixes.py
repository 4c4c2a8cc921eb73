"""Sends a CSV of time_utc,x_m,y_m,z_m in ITRF to a live run: python send_fixes.py URL RUN FILE"""

import asyncio
import json
import sys
from pathlib import Path

import nats


async def main(url: str, run: str, path: str) -> None:
    rows = [line.split(",") for line in Path(path).read_text().splitlines()[1:]]
    dump = {"time_utc": [r[0] for r in rows], "position_itrf_m": [[*map(float, r[1:4])] for r in rows]}
    async with await nats.connect(url) as client:
        answer = await client.request(f"orbitwin.feed.{run}.fixes", json.dumps(dump).encode(), timeout=10)
    receipt = json.loads(answer.data)
    sys.exit(print(receipt) if receipt["ok"] else receipt["error"])


asyncio.run(main(*sys.argv[1:]))

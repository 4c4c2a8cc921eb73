"""Follows the first run on a bus from its start, with orbitwin.client.

python follow_run.py nats://127.0.0.1:4222
"""

import asyncio
import sys

import numpy as np

from orbitwin.client import connect


async def main(url: str) -> None:
    async with connect(url) as client:
        print("listening", file=sys.stderr, flush=True)
        info = await client.wait_for_run()
        async for message in client.subscribe(info.run, "score.tube", from_start=True):
            errors_m = np.hypot(message.data["normal_m"], message.data["radial_m"])
            print(message.window.index, errors_m.max(initial=0))


if __name__ == "__main__":
    asyncio.run(main(sys.argv[1]))

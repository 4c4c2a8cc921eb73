"""Prints every burn as it is released, with only nats-py and msgpack.

python plain_subscriber.py nats://127.0.0.1:4222 [COUNT]
"""

import asyncio
import sys

import msgpack
import nats


async def main(url: str, count: int = sys.maxsize) -> None:
    async with await nats.connect(url) as client:
        subscription = await client.subscribe("twin.*.onboard.thrust")
        await client.flush()
        print("listening", file=sys.stderr, flush=True)
        seen = set()
        while len(seen) < count:
            message = await subscription.next_msg(timeout=None)
            run = message.subject.split(".")[1]
            for burn in msgpack.unpackb(message.data)["data"]["burns"]:
                # A restarted service repeats its last messages.
                if (run, burn["id"]) not in seen:
                    seen.add((run, burn["id"]))
                    print(run, burn["kind"], *burn["dv_rtn_m_s"], flush=True)


if __name__ == "__main__":
    asyncio.run(main(sys.argv[1], *map(int, sys.argv[2:])))

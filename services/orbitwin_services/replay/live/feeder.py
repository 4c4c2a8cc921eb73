"""Sends messages to a live run, each until it is acknowledged or refused."""

import asyncio
import time
import warnings
from collections import Counter
from dataclasses import dataclass

from orbitwin.astro.time import SECOND_NS
from orbitwin.base.errors import DataWarning, InputError, RunError
from orbitwin.base.result import Result, Table
from orbitwin.messages import codec
from orbitwin.transport import names
from orbitwin.transport.connection import REQUEST_TIMEOUT_S, RETRY_PAUSE_S, Connection, connect
from orbitwin_services.replay.live.deliveries import MOST_BYTES, Receipt
from orbitwin_services.replay.live.intake import COUNTS
from orbitwin_services.replay.live.outgoing import Load, Outgoing

_PACED_STEP_S = 0.05
_TROUBLES = {
    "late": "came after their windows were flown. They are kept, and `replay --with-late` uses them",
    "conflicting": "had come before with other values, which stand",
}


@dataclass(frozen=True)
class Feeder:
    run: str
    speed: float | None
    patience_s: float

    async def send_all(self, url: str, load: Load, end: bool) -> Result:
        """A conjunction message that is refused withholds nothing else."""
        counts: dict[str, Counter[str]] = {}
        refusals, waiting_for = [], ""
        async with connect(url) as connection:
            most_bytes = min(connection.client.max_payload, MOST_BYTES)
            longest_ns = max(round(self.speed * _PACED_STEP_S * SECOND_NS), 1) if self.speed else None
            messages = load.messages(most_bytes, longest_ns) + [Outgoing("end", {})] * end
            first_ns = min((out.due_ns for out in messages if out.due_ns is not None), default=0)
            started_s = time.monotonic()
            for out in messages:
                if self.speed and out.due_ns is not None:
                    await asyncio.sleep(
                        started_s + (out.due_ns - first_ns) / 1e9 / self.speed - time.monotonic()
                    )
                receipt = await self._send(connection, out, most_bytes)
                if not receipt.ok and out.kind != "cdm":
                    done = sum(sum(count.values()) for count in counts.values())
                    raise InputError(f"{self.run} refused {out.kind}, after {done:,} rows: {receipt.error}")
                if not receipt.ok:
                    refusals.append(f"{self.run} refused a conjunction message: {receipt.error}")
                    continue
                waiting_for = receipt.waiting_for
                if out.kind != "end":
                    counts.setdefault(out.kind, Counter()).update(receipt.model_dump(include=set(COUNTS)))
        return self._result(counts, refusals, end, waiting_for)

    async def _send(self, connection: Connection, out: Outgoing, most_bytes: int) -> Receipt:
        payload, subject = codec.pack(out.fields), names.feed(self.run, out.kind)
        if len(payload) > most_bytes:
            return Receipt(ok=False, error=f"{out.fields.get('name')} is over {most_bytes:,} bytes. Split it")
        deadline_s = time.monotonic() + self.patience_s
        while True:
            answer = await connection.persist(
                lambda: connection.client.request(subject, payload, REQUEST_TIMEOUT_S),
                self.patience_s,
                f"reach a live run '{self.run}'",
            )
            receipt = codec.checked(Receipt, codec.unpack(answer.data))
            if not receipt.retry:
                return receipt
            if time.monotonic() > deadline_s:
                raise RunError(f"{self.run} has taken nothing for {self.patience_s:g} s: {receipt.error}")
            await asyncio.sleep(RETRY_PAUSE_S / 4)

    def _result(
        self, counts: dict[str, Counter[str]], refusals: list[str], end: bool, waiting_for: str
    ) -> Result:
        totals = {name: sum(count[name] for count in counts.values()) for name in COUNTS}
        for text in (
            *refusals,
            *(f"{totals[name]:,} rows {why}" for name, why in _TROUBLES.items() if totals[name]),
        ):
            warnings.warn(text, DataWarning, stacklevel=1)
        rows = [(kind, *(f"{count[name]:,}" for name in COUNTS)) for kind, count in counts.items()]
        table = Table(f"Sent to {self.run}", ("", *map(str.capitalize, COUNTS)), rows, waiting_for)
        data = {
            "run": self.run,
            **totals,
            "kinds": counts,
            "refused": refusals,
            "ended": end,
            "waiting_for": waiting_for,
        }
        shown: list[str | Table] = [table] if rows else []
        shown += ["The run is told that its telemetry has ended."] if end else []
        return Result(data, shown, exit_code=InputError.exit_code if refusals else 0)

"""What is on a bus now. An observer's rights are enough to learn it."""

import asyncio
from collections import Counter
from collections.abc import Sequence
from typing import Any

from orbitwin.astro.time import format_second
from orbitwin.base.errors import RunError
from orbitwin.base.result import Result, Table
from orbitwin.roles.catalog import sections_of
from orbitwin.transport.connection import connect
from orbitwin.transport.control import THIS_PROCESS, Offer, RoleInfo, RunInfo, WorkerInfo
from orbitwin.transport.roll_call import CAMPAIGNS, OFFERS, RUNS, SHORT_PATIENCE_S, WORKERS, Roll, call_roll

CHECK_S = 3.0
WORKER = "worker"


async def describe(url: str) -> Result:
    async with connect(url) as connection:
        rolls = await asyncio.gather(
            call_roll(connection, RUNS, SHORT_PATIENCE_S),
            call_roll(connection, OFFERS, SHORT_PATIENCE_S),
            call_roll(connection, CAMPAIGNS, SHORT_PATIENCE_S),
            call_roll(connection, WORKERS, SHORT_PATIENCE_S),
        )
    runs = rolls[0].heard
    offers = rolls[1].heard
    campaigns = rolls[2].heard
    workers = rolls[3].heard
    silent = [roll.missing for roll in rolls if roll.missing]
    copies = Counter((item.service, item.section, item.side, item.process.host) for item in offers)
    services = [
        {"service": service, "role": role, "side": side, "host": host, "copies": count}
        for (service, role, side, host), count in sorted(copies.items())
    ]
    lists: dict[str, Sequence[dict[str, object]]] = {
        "services": services,
        "campaigns": [info.model_dump(include={"campaign", "name", "cases", "done"}) for info in campaigns],
        "workers": [
            {**info.process.model_dump(), "campaign": info.campaign, "case": info.case} for info in workers
        ],
    }
    shown: list[str | Table] = [_run_table(info) for info in runs]
    shown += [_table(name.capitalize(), rows) for name, rows in lists.items() if rows]
    shown += [f"Not shown: {sentence}." for sentence in silent]
    nothing = f"No run, service, campaign or worker is on {connection.url}."
    return Result({"runs": [_run(info) for info in runs], **lists, "silent": silent}, shown or [nothing])


def _role(info: RunInfo, role: RoleInfo) -> dict[str, object]:
    return {
        "service": role.service,
        "role": role.section,
        "side": role.side,
        "remote": role.remote,
        "copies": role.copies,
        "window": role.window,
        "lag_windows": max(info.released - role.window, 0),
        "silent_s": round(role.silent_s, 1),
    }


def _run(info: RunInfo) -> dict[str, object]:
    fields = info.model_dump(include={"run", "scenario", "state", "recorded", "released", "error"})
    fields |= {"feed": info.feed.model_dump()} if info.feed else {}
    return {**fields, "windows": info.clock.windows, "roles": [_role(info, role) for role in info.roles]}


def _run_table(info: RunInfo) -> Table:
    reached = format_second(info.clock.reached_ns(info.recorded))
    title = f"Run {info.run}: {info.state}, {info.progress(info.recorded)} windows, at {reached} UTC"
    note = info.error or "Lag counts the windows that are released, and that the role has yet to step."
    note += f" {info.feed.describe()}" if info.feed else ""
    return _table(title, [_role(info, role) for role in info.roles], note)


def _table(title: str, rows: Sequence[dict[str, object]], note: str = "") -> Table:
    cells = [["" if value is None else str(value) for value in row.values()] for row in rows]
    return Table(title, list(rows[0]) if rows else [], cells, note)


async def check_alive(url: str, name: str, side: str | None) -> Result:
    """Raise unless the server brings us the announcements of a service or worker on this very host."""
    roles = [] if name == WORKER else sections_of(name)

    def is_ours(info: Offer | WorkerInfo) -> bool:
        wanted = isinstance(info, WorkerInfo) or (info.section in roles and side in (None, info.side))
        return wanted and info.process.host == THIS_PROCESS.host

    roll: Roll[Any] = WORKERS if name == WORKER else OFFERS
    async with connect(url) as connection:
        attendance = await call_roll(connection, roll, SHORT_PATIENCE_S, is_ours, CHECK_S)
    if not any(map(is_ours, attendance.heard)):
        raise RunError(f"{name} on {THIS_PROCESS.host} was not heard on {connection.url} in {CHECK_S:g} s")
    return Result({"name": name, "alive": True}, [f"{name} is alive on {THIS_PROCESS.host}."])


async def check_run(url: str, run: str) -> Result:
    def is_it(info: RunInfo) -> bool:
        return info.run == run and not info.ended

    async with connect(url) as connection:
        attendance = await call_roll(connection, RUNS, SHORT_PATIENCE_S, is_it, CHECK_S)
    for info in filter(is_it, attendance.heard):
        return Result({"runs": [_run(info)]}, [_run_table(info)])
    raise RunError(f"no run '{run}' was heard on {connection.url} in {CHECK_S:g} s")

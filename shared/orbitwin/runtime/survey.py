"""What is on a bus now, learnt by listening alone: it takes no right to publish."""

import asyncio
import contextlib
from collections import Counter
from collections.abc import Sequence

from orbitwin.astro.time import format_second
from orbitwin.base.errors import RunError
from orbitwin.base.result import Result, Table
from orbitwin.roles.catalog import sections_of
from orbitwin.transport import names
from orbitwin.transport.connection import connect
from orbitwin.transport.control import THIS_PROCESS, CampaignInfo, Offer, RoleInfo, RunInfo, WorkerInfo
from orbitwin.transport.tasks import first_of

CHECK_S = 3.0
WORKER = "worker"


async def describe(url: str) -> Result:
    async with connect(url) as connection:
        beacons, offers, campaign_beacons, worker_beacons = await asyncio.gather(
            connection.listen(names.beacon("*"), RunInfo),
            connection.listen(names.offer("*", "*"), Offer),
            connection.listen(names.campaign_beacon("*"), CampaignInfo),
            connection.listen(names.worker(), WorkerInfo),
        )
    runs = [info for _, info in sorted({info.run: info for info in beacons}.items())]
    campaigns = [info for _, info in sorted({info.campaign: info for info in campaign_beacons}.items())]
    workers = [info for _, info in sorted({info.process.id: info for info in worker_beacons}.items())]
    copies = Counter((item.service, item.section, item.side, item.process.host) for item in set(offers))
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
    nothing = f"No run, service, campaign or worker is on {connection.url}."
    return Result({"runs": [_run(info) for info in runs], **lists}, shown or [nothing])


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
    return {**fields, "windows": info.clock.windows, "roles": [_role(info, role) for role in info.roles]}


def _run_table(info: RunInfo) -> Table:
    reached = format_second(info.clock.reached_ns(info.recorded))
    title = f"Run {info.run}: {info.state}, {info.recorded} of {info.clock.windows} windows, at {reached} UTC"
    note = info.error or "Lag counts the windows that are released, and that the role has yet to step."
    return _table(title, [_role(info, role) for role in info.roles], note)


def _table(title: str, rows: Sequence[dict[str, object]], note: str = "") -> Table:
    cells = [["" if value is None else str(value) for value in row.values()] for row in rows]
    return Table(title, list(rows[0]) if rows else [], cells, note)


async def check_alive(url: str, name: str, side: str | None) -> Result:
    """Raise unless the server brings us the announcements of a service or worker on this very host."""
    roles = [] if name == WORKER else sections_of(name)
    alive = asyncio.Event()

    def hear(info: Offer | WorkerInfo) -> None:
        wanted = isinstance(info, WorkerInfo) or (info.section in roles and side in (None, info.side))
        if wanted and info.process.host == THIS_PROCESS.host:
            alive.set()

    async with connect(url) as connection:
        if name == WORKER:
            hearing = connection.hearing(names.worker(), WorkerInfo, hear)
        else:
            hearing = connection.hearing(names.offer("*", "*"), Offer, hear)
        with contextlib.suppress(TimeoutError):
            async with hearing, asyncio.timeout(CHECK_S):
                await first_of(alive.wait(), connection.watch())
    if not alive.is_set():
        raise RunError(f"{name} on {THIS_PROCESS.host} was not heard on {connection.url} in {CHECK_S:g} s")
    return Result({"name": name, "alive": True}, [f"{name} is alive on {THIS_PROCESS.host}."])

"""A whole campaign for a person at a terminal: the server, the local workers, and the results."""

import asyncio
import contextlib
import dataclasses
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import structlog

from orbitwin.base.errors import RunError
from orbitwin.base.result import Result
from orbitwin.base.storage import RUNS_FOLDER
from orbitwin.cli.terminal_run import Launch, fly_anew
from orbitwin.runtime.campaign.cases import Campaign
from orbitwin.runtime.campaign.conductor import Conductor
from orbitwin.runtime.campaign.store import Store
from orbitwin.runtime.plan import Plan
from orbitwin.transport import names
from orbitwin.transport.connection import connect
from orbitwin.transport.control import REPEAT_S
from orbitwin.transport.server import STOP_TIMEOUT_S, URL_VARIABLE, child_process, server_at
from orbitwin.transport.tasks import first_of, run_until_signal

log = structlog.get_logger()


def fly_case(campaign: Campaign, number: int, out: Path | None, nats_url: str | None) -> Result:
    """Fly one case as `orbitwin run` would. Its digest is that of its row in the table."""
    plan = Plan.of(campaign.scenario(number))
    run_id = names.new_run_id(f"case {number} {campaign.file.name}")
    result = fly_anew(plan, Launch(run_id, out, nats_url=nats_url))
    return dataclasses.replace(
        result, data={**result.data, "case": number, "values": campaign.case(number).values}
    )


def fly_campaign(
    campaign: Campaign, out: Path | None, nats_url: str | None, workers: int | None, patience_s: float
) -> Result:
    started_s = time.monotonic()
    store = Store(out or RUNS_FOLDER / f"{names.stem(campaign.file.name)}-{campaign.identity}", campaign)
    resumed = len(store.results)
    count = min(_cores() if workers is None else workers, len(campaign) - resumed)
    if resumed < len(campaign):
        try:
            with server_at(nats_url) as url:
                run_until_signal(_conduct(campaign, store, url, count, patience_s))
        except (RunError, KeyboardInterrupt):
            log.warning("the same command resumes the campaign", done=f"{len(store.results)}/{len(campaign)}")
            raise

    from orbitwin.runtime.campaign.results import write_results

    result = write_results(campaign, store)
    timing = {"resumed": resumed, "wall_s": time.monotonic() - started_s}
    return dataclasses.replace(result, data={**result.data, **timing})


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


async def _conduct(campaign: Campaign, store: Store, url: str, workers: int, patience_s: float) -> None:
    def say_started() -> None:
        done = len(store.results)
        log.info(
            "campaign started", cases=len(campaign), done=done, workers=workers, folder=str(store.folder)
        )

    async with connect(url) as connection:
        store.make()
        conductor = Conductor(connection, campaign, store, patience_s)
        with _worker_starter(url, conductor.id) as start:
            await first_of(conductor.conduct(say_started), _keep_working(start, workers))


@contextlib.contextmanager
def _worker_starter(url: str, campaign_id: str) -> Iterator[Callable[[], subprocess.Popen[bytes]]]:
    """Yield a function that starts a local worker. All of them end with the block, and leave no file."""
    command = [sys.executable, "-m", "orbitwin", "worker", "--campaign", campaign_id]
    started: list[subprocess.Popen[bytes]] = []
    with contextlib.ExitStack() as stack:
        scratch = stack.enter_context(
            tempfile.TemporaryDirectory(prefix="orbitwin-", ignore_cleanup_errors=True)
        )
        # The URL may hold a password, so it stays off the command line.
        environment = {"ORBITWIN_LOG": "warning", **os.environ, URL_VARIABLE: url, "TMPDIR": scratch}

        def start() -> subprocess.Popen[bytes]:
            child = child_process(command, env=environment, stdout=subprocess.DEVNULL)
            started.append(stack.enter_context(child))
            return started[-1]

        try:
            yield start
        finally:
            for process in started:
                process.terminate()
            with contextlib.suppress(subprocess.TimeoutExpired):
                for process in started:
                    process.wait(STOP_TIMEOUT_S)


async def _keep_working(start: Callable[[], subprocess.Popen[bytes]], count: int) -> None:
    """Replace a local worker that is killed. One that fails by itself would only fail again."""
    workers = [start() for _ in range(count)]
    while True:
        await asyncio.sleep(REPEAT_S)
        for place, process in enumerate(workers):
            if process.poll() is not None:
                if process.returncode > 0:
                    raise RunError(f"a local worker ended with status {process.returncode}")
                log.warning("a local worker was stopped, and is replaced", status=process.returncode)
                workers[place] = start()

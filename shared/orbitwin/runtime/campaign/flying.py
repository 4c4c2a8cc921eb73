"""Flies one case. Nobody can subscribe to a case, so its roles take turns with no server between them."""

import asyncio
import contextlib
import tempfile
from pathlib import Path
from typing import Any

from orbitwin.base.errors import OrbitwinError, RunError
from orbitwin.base.result import plain
from orbitwin.recording.writer import RecordingWriter
from orbitwin.roles.catalog import label
from orbitwin.roles.loading import check_scenario
from orbitwin.roles.stepper import Stepper, step_through
from orbitwin.runtime.campaign.messages import CaseResult
from orbitwin.runtime.campaign.schema import dotted
from orbitwin.runtime.plan import Plan
from orbitwin.runtime.report.summary import summarise
from orbitwin.runtime.supervisor import STALL_FACTOR
from orbitwin.runtime.whole_run import Run, refuse_unfed, start_recording
from orbitwin.transport.control import DEFAULT_PATIENCE_S
from orbitwin.transport.tasks import Worker

STALLED_S = STALL_FACTOR * DEFAULT_PATIENCE_S


async def fly_alone(number: int, scenario: dict[str, Any]) -> CaseResult:
    """Record a case as `orbitwin run` would, and keep only its digest and figures."""
    with (
        contextlib.closing(Worker("case")) as thread,
        tempfile.TemporaryDirectory(prefix="orbitwin-") as name,
    ):
        try:
            plan = await thread.call(lambda: Plan.of(check_scenario(scenario)))
            run = Run(plan, f"case-{number}", Path(name))
            refuse_unfed(run)
            writer = start_recording(run)
            try:
                await _record(plan, writer, thread)
            finally:
                writer.close("finished")
            summary = plain((await thread.call(summarise, run.folder, False)).data)
        except Exception as error:
            cause = str(error) if isinstance(error, OrbitwinError) else f"{type(error).__name__}: {error}"
            return CaseResult(case=number, error=cause[:2000])
    tables = dotted({key: value for key, value in summary.items() if isinstance(value, dict)})
    figures = {key: value for key, value in tables.items() if isinstance(value, int | float | None)}
    error_text = " ".join(summary["report_errors"])
    return CaseResult(case=number, digest=summary["digest"], figures=figures, error=error_text)


async def _record(plan: Plan, writer: RecordingWriter, thread: Worker) -> None:
    """A window at a time, so that the worker can give the case up."""
    stepping = ""

    def step(stepper: Stepper, index: int, inputs: dict[str, bytes]) -> dict[str, bytes]:
        nonlocal stepping
        stepping = stepper.section
        return stepper.step(index, inputs)

    windows = step_through(list(plan.steppers.values()), step)
    try:
        while payloads := await asyncio.wait_for(thread.call(next, windows, None), STALLED_S):
            writer.add_window(payloads)
    except TimeoutError:
        raise RunError(
            f"{label(stepping)} has not finished window {writer.windows} in {STALLED_S:.0f} s"
        ) from None

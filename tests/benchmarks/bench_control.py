"""CPU time of the onboard tube controller over a year of recorded inputs."""

import time

from orbitwin_services.tube_controller.onboard import TubeController
from support.control import LinearRun


def measure() -> list[tuple[str, str, str]]:
    rows = []
    for scenario, law, target in (("alos2", "flown", "3 s"), ("alos2-predictive", "predictive", "60 s")):
        run = LinearRun(scenario)
        controller = TubeController(run.controller.settings, run.controller.context)
        started_s = time.process_time()
        for index, inputs in enumerate(run.inputs):
            controller.step(run.clock.window(index), inputs)
        rows.append((f"A year of the {law} law", f"{time.process_time() - started_s:.1f} s", target))
    return rows

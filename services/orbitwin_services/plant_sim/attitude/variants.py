"""The spacecraft as experiments and faults leave it at each time."""

from collections.abc import Sequence

import numpy as np

from orbitwin.base.errors import InputError
from orbitwin.messages.attitude import ControlDesign
from orbitwin.scenario.faults import ModeShift
from orbitwin_services.plant_sim.attitude.design import control_design
from orbitwin_services.plant_sim.attitude.loop import Spacecraft
from orbitwin_services.plant_sim.attitude.settings import AttitudeSettings, Experiment

_Shifts = tuple[ModeShift, ...]


class Variants:
    """Builds each when it is first wanted. `changes_ns` says when one gives way to another."""

    def __init__(self, settings: AttitudeSettings, shifts: Sequence[ModeShift]) -> None:
        for shift in shifts:
            if shift.mode not in settings.modes:
                names = ", ".join(settings.modes) or "none are given"
                raise InputError(
                    f"a mode_shift fault names '{shift.mode}', which is not one of the modes: {names}"
                )
        self._settings, self._shifts = settings, shifts
        self._spacecraft: dict[tuple[Experiment | None, _Shifts], Spacecraft] = {
            (None, ()): Spacecraft(settings)
        }
        self._designs: dict[_Shifts, ControlDesign] = {}
        changes: list[Experiment | ModeShift] = [*settings.experiments, *shifts]
        self.changes_ns = np.array([ns for one in changes for ns in (one.at, one.end_ns)], dtype=np.int64)

    def spacecraft_at(self, time_ns: int) -> Spacecraft:
        running = (one for one in self._settings.experiments if one.at <= time_ns < one.end_ns)
        return self._built(next(running, None), self._shifts_at(time_ns))

    def design_at(self, time_ns: int) -> ControlDesign:
        shifts = self._shifts_at(time_ns)
        if shifts not in self._designs:
            self._designs[shifts] = control_design(self._built(None, shifts))
        return self._designs[shifts]

    def _shifts_at(self, time_ns: int) -> _Shifts:
        return tuple(shift for shift in self._shifts if shift.covers(time_ns))

    def _built(self, experiment: Experiment | None, shifts: _Shifts) -> Spacecraft:
        if (experiment, shifts) not in self._spacecraft:
            commanded = _during(experiment, self._settings) if experiment else self._settings
            modes = dict(commanded.modes)
            for shift in shifts:
                mode = modes[shift.mode]
                modes[shift.mode] = mode.model_copy(update={"frequency_hz": mode.frequency_hz * shift.scale})
            truth = commanded.model_copy(update={"modes": modes})
            self._spacecraft[experiment, shifts] = Spacecraft(commanded, truth)
        return self._spacecraft[experiment, shifts]


def _during(experiment: Experiment, settings: AttitudeSettings) -> AttitudeSettings:
    drive, wheels = settings.drive, settings.wheels
    if experiment.drive_law:
        drive = drive.model_copy(update={"law": experiment.drive_law})
    if experiment.wheel_bias_n_m_s is not None:
        wheels = wheels.model_copy(update={"bias_n_m_s": experiment.wheel_bias_n_m_s})
    return settings.model_copy(update={"drive": drive, "wheels": wheels})

"""Where the thruster and the slots give less than the law asks for."""

import math

from orbitwin.astro.time import format_minute
from orbitwin.base.arrays import Floats
from orbitwin.roles.role import Outputs
from orbitwin_services.tube_controller.timing import Slot

_ROUNDING = 1e-6
_SLOTS_AVERAGED = 8
_THRUST_MARGIN = 2.0  # Over drag, for storms and for catching up.
_ALARMS = ("drag_beyond_thrust",)


class Shortfalls:
    """Those of one slot."""

    def __init__(self) -> None:
        self._texts: dict[str, str] = {}

    def commanded(self, what: str, asked_m: float, given_m: float, largest_m: float = math.inf) -> float:
        """Return the step that is commanded, with its sign. A law may have kept to `largest_m` by itself."""
        cut = given_m < abs(asked_m) * (1 - _ROUNDING)
        given_m = math.copysign(given_m, asked_m) if cut else asked_m
        if cut or abs(asked_m) > largest_m * (1 - _ROUNDING):
            wanted = f", of the {asked_m:+.0f} m that the law asks for" if cut else ""
            text = f"A {what} of {given_m:+.0f} m is commanded{wanted}. One burn in this slot can do no more"
            self._texts.setdefault("burn_saturated", text)
        return given_m

    def dropped(self, what: str, asked_m: float, slot: Slot) -> None:
        text = f"A {what} of {asked_m:+.0f} m does not fit the slot of {format_minute(slot.start_ns)}"
        self._texts.setdefault("correction_dropped", f"{text}, so it is not commanded")

    def check_drag(self, drag_m_s_day: float, slot_days: Floats, largest_m_s: float) -> None:
        spacing_days = float(slot_days[: _SLOTS_AVERAGED + 1][-1]) / len(slot_days[1 : _SLOTS_AVERAGED + 1])
        if drag_m_s_day * spacing_days > largest_m_s:
            needed_m_s_day = _THRUST_MARGIN * drag_m_s_day
            self._texts["drag_beyond_thrust"] = (
                f"Drag takes {drag_m_s_day:.3g} m/s a day, and the slots give back at most "
                f"{largest_m_s / spacing_days:.3g}. To hold the orbit, allow burns of "
                f"{needed_m_s_day * spacing_days:.2g} m/s, "
                f"or a slot every {largest_m_s / needed_m_s_day:.2g} days"
            )

    def tell(self, time_ns: int, told: list[str], outputs: Outputs) -> list[str]:
        """Raise those that the slot before did not have, and return the kinds of all."""
        for kind in (kind for kind in self._texts if kind not in told):
            outputs.event(time_ns, kind, self._texts[kind], "alarm" if kind in _ALARMS else "warning")
        return list(self._texts)

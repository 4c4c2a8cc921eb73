"""Where the thruster and the slots give less than the law asks for."""

from orbitwin.astro.time import format_minute
from orbitwin.base.arrays import Floats
from orbitwin.roles.role import Outputs
from orbitwin_services.tube_controller.timing import Slot

_SLOTS_AVERAGED = 8
_THRUST_MARGIN = 2.0  # Over drag, for storms and for catching up.
_ALARMS = ("drag_beyond_thrust", "propellant_spent")


class Shortfalls:
    """Those of one slot."""

    def __init__(self) -> None:
        self._texts: dict[str, str] = {}

    def short(self, what: str, asked_m: float, given_m: float, slot: Slot) -> None:
        """Note a correction that was cut or dropped, or that the law itself kept to the limit."""
        if given_m:
            cut = round(asked_m) != round(given_m)
            wanted = f", of the {asked_m:+.0f} m that the law asks for" if cut else ""
            text = f"A {what} of {given_m:+.0f} m is commanded{wanted}. This slot can give no more"
            self._texts.setdefault("burn_saturated", text)
        else:
            text = f"A {what} of {asked_m:+.0f} m does not fit the slot of {format_minute(slot.start_ns)}"
            self._texts.setdefault("correction_dropped", f"{text}, so it is not commanded")

    def no_propellant(self) -> None:
        self._texts.pop("correction_dropped", None)
        self._texts["propellant_spent"] = "The burns so far use all the propellant, so no more are commanded"

    def check_drag(self, drag_m_s_day: float, slot_days: Floats, burn_m_s: float, burns: int) -> None:
        largest_m_s = burn_m_s * burns
        spacing_days = float(slot_days[: _SLOTS_AVERAGED + 1][-1]) / len(slot_days[1 : _SLOTS_AVERAGED + 1])
        if drag_m_s_day * spacing_days > largest_m_s:
            needed_m_s_day = _THRUST_MARGIN * drag_m_s_day
            self._texts["drag_beyond_thrust"] = (
                f"Drag takes {drag_m_s_day:.3g} m/s a day, and the slots give back at most "
                f"{largest_m_s / spacing_days:.3g}. To hold the orbit, allow burns of "
                f"{needed_m_s_day * spacing_days / burns:.2g} m/s, "
                f"or a slot every {largest_m_s / needed_m_s_day:.2g} days"
            )

    def tell(self, time_ns: int, told: list[str], outputs: Outputs) -> list[str]:
        """Raise those that the slot before did not have, and return the kinds of all."""
        for kind in (kind for kind in self._texts if kind not in told):
            outputs.event(time_ns, kind, self._texts[kind], "alarm" if kind in _ALARMS else "warning")
        return list(self._texts)

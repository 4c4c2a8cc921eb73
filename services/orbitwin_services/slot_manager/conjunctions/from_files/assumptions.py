"""What is assumed of the spacecraft and the rules: an option, else the scenario, else the input files."""

import math
from dataclasses import dataclass
from pathlib import Path

from orbitwin.astro.constants import STANDARD_GRAVITY_M_S2
from orbitwin.astro.time import SECOND_NS
from orbitwin.base.errors import InputError
from orbitwin.formats.orbits.opm import Opm
from orbitwin.roles.loading import load_scenario
from orbitwin.scenario.checking import check_table
from orbitwin.scenario.spacecraft import SpacecraftSettings, inherited_table
from orbitwin_services.slot_manager.conjunctions.avoidance import SMALLEST_BURN_M_S
from orbitwin_services.slot_manager.conjunctions.from_files.own_orbit import Surfaces
from orbitwin_services.slot_manager.conjunctions.from_files.thruster import Thruster
from orbitwin_services.slot_manager.conjunctions.from_files.timetable import Timetable
from orbitwin_services.slot_manager.plan import read_plan
from orbitwin_services.slot_manager.settings import AvoidanceSettings, SlotManagerSettings

TYPICAL = Surfaces(drag_m2_kg=0.022, srp_m2_kg=0.013)
WEAKEST_M_S2, STRONGEST_M_S2 = 1e-8, 100.0


@dataclass(frozen=True)
class AvoidanceSetup:
    spacecraft: SpacecraftSettings
    settings: SlotManagerSettings
    planned_ns: tuple[int, ...] = ()
    """The burns of the scenario's flight plan."""

    @classmethod
    def of(cls, scenario: str | Path | None) -> "AvoidanceSetup":
        if scenario is None:
            return cls(SpacecraftSettings(), SlotManagerSettings())
        loaded = load_scenario(scenario)
        spacecraft = loaded.mission.spacecraft or SpacecraftSettings()
        settings = loaded.sections.get("slot_manager")
        if not isinstance(settings, SlotManagerSettings):
            table = inherited_table(SlotManagerSettings, spacecraft)
            table.pop("avoidance", None)
            settings = check_table(SlotManagerSettings, table, "slot_manager")
        return cls(spacecraft, settings, tuple(burn.at for burn in loaded.mission.burns))

    @property
    def knows_thrust(self) -> bool:
        usual_m_s2 = SlotManagerSettings().acceleration_m_s2
        return self.spacecraft.thrust_n is not None or self.settings.acceleration_m_s2 != usual_m_s2

    @property
    def available_m_s(self) -> float:
        """What the propellant can give."""
        craft = self.spacecraft
        if craft.mass_kg is None or craft.propellant_kg is None or craft.specific_impulse_s is None:
            return math.inf
        return (
            -craft.specific_impulse_s
            * STANDARD_GRAVITY_M_S2
            * math.log1p(-craft.propellant_kg / craft.mass_kg)
        )

    def acceleration_m_s2(self, thrust_n: float | None, mass_kg: float | None) -> float:
        if thrust_n is None and (mass_kg == self.spacecraft.mass_kg or self.spacecraft.thrust_n is None):
            return self.settings.acceleration_m_s2
        if mass_kg is None:
            raise InputError("--thrust-n needs the spacecraft's mass. Give --mass-kg")
        acceleration_m_s2 = (thrust_n or self.spacecraft.thrust_n or 0.0) / mass_kg
        if not WEAKEST_M_S2 <= acceleration_m_s2 <= STRONGEST_M_S2:
            raise InputError(
                f"thrust over mass is {acceleration_m_s2:.3g} m/s2, which no thruster gives. Use N and kg"
            )
        return acceleration_m_s2

    def rules(
        self, pc_limit: float | None, pc_target: float | None, largest_m_s: float | None
    ) -> AvoidanceSettings:
        rules, usual = self.settings.avoidance, AvoidanceSettings()
        if largest_m_s is None:
            # The limit on one firing is no limit on a burn that is flown in several.
            is_inherited = rules.largest_burn_m_s == self.spacecraft.largest_burn_m_s
            largest_m_s = usual.largest_burn_m_s if is_inherited else rules.largest_burn_m_s
        pc_limit = pc_limit or rules.pc_limit
        pc_target = pc_target or min(rules.pc_target, pc_limit / 10 if rules.pc_target >= pc_limit else 1)
        if not pc_target < pc_limit < 1:
            raise InputError(
                f"--pc-target ({pc_target:g}) must be under --pc-limit ({pc_limit:g}), and that under 1"
            )
        if not SMALLEST_BURN_M_S <= largest_m_s <= 100:
            raise InputError(
                f"--largest-burn-m-s must be from {SMALLEST_BURN_M_S} to 100, not {largest_m_s:g}"
            )
        largest_m_s = min(largest_m_s, self.available_m_s)
        changes = {"pc_limit": pc_limit, "pc_target": pc_target, "largest_burn_m_s": largest_m_s}
        return rules.model_copy(update=changes)

    def surfaces(self, opm: Opm | None, stated: tuple[float | None, float | None]) -> Surfaces:
        """`stated` is the message's drag and solar pressure, where zero stands for not estimated."""
        in_file: list[float | None] = [None, None]
        if opm and opm.mass_kg:
            parts = ((opm.drag_area_m2, opm.drag_coefficient), (opm.solar_area_m2, opm.solar_coefficient))
            in_file = [
                None if area is None or factor is None else area * factor / opm.mass_kg
                for area, factor in parts
            ]
        drag = (self.spacecraft.drag_m2_kg, in_file[0], stated[0] or None, TYPICAL.drag_m2_kg)
        srp = (self.spacecraft.srp_m2_kg, in_file[1], stated[1] or None, TYPICAL.srp_m2_kg)
        return Surfaces(*(next(ratio for ratio in ratios if ratio is not None) for ratios in (drag, srp)))

    def timetable(self, acceleration_m_s2: float, period_ns: int, breaks_ns: tuple[int, ...]) -> Timetable:
        """`breaks_ns` is where the orbit file has burns of its own."""
        craft, settings = self.spacecraft, self.settings
        thruster = Thruster(acceleration_m_s2, period_ns, craft.longest_burn_s, craft.specific_impulse_s)
        slew_s = settings.slew_s if craft.slew_180_s is None else craft.slew_180_s
        busy_ns = tuple((time_ns, time_ns) for time_ns in (*self.planned_ns, *breaks_ns))
        return Timetable(thruster, busy_ns, round(settings.margin_s * SECOND_NS), round(slew_s * SECOND_NS))

    def observations_ns(self) -> tuple[tuple[int, int], ...]:
        """Return those of the scenario's own plan. One that a run would generate is nobody's."""
        if self.settings.plan is None:
            return ()
        plan = read_plan(self.settings.plan.path())
        return tuple(zip(plan.start_ns.tolist(), plan.end_ns.tolist(), strict=True))

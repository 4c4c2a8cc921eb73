"""The spacecraft's modes and margins, and its configuration in words, as the report gives them."""

import numpy as np

from orbitwin.messages.attitude import TICK_S, ControlDesign, ExperimentSpan, StructuralMode
from orbitwin_services.plant_sim.attitude.loop import Spacecraft
from orbitwin_services.plant_sim.attitude.margins import loop_margins, mode_phase_margin_deg
from orbitwin_services.plant_sim.attitude.settings import AttitudeSettings


def control_design(spacecraft: Spacecraft) -> ControlDesign:
    settings, law = spacecraft.settings, spacecraft.software.law
    structure = spacecraft.structure
    modes = sorted(
        zip(structure.free_frequencies_hz().tolist(), settings.modes, structure.main_axes(), strict=True)
    )
    return ControlDesign(
        configuration=_in_words(settings),
        modes=tuple(
            StructuralMode(
                name=name,
                frequency_hz=hz,
                phase_margin_deg=mode_phase_margin_deg(law, hz) if hz < 0.5 / TICK_S else None,
                axes=axes,
            )
            for hz, name, axes in modes
        ),
        margin_frequency_hz=settings.feedback.margin_frequency_hz,
        margins=loop_margins(settings, structure, np.array(law.inertia_kg_m2)),
        experiments=tuple(
            ExperimentSpan(name=one.name, start_ns=one.at, end_ns=one.end_ns) for one in settings.experiments
        ),
    )


def _in_words(settings: AttitudeSettings) -> str:
    relay = settings.relay_drive
    switches = {
        "feed-forward": settings.feed_forward.active,
        "full drive model": settings.drive.model == "full",
        "relay drive": relay.active and not relay.torque_n_m,
        "relay drive (empirical)": relay.active and relay.torque_n_m > 0,
        "mirror": settings.mirror.active,
        "roll excitation (empirical)": settings.roll_excitation.active,
    }
    laws = [f"{settings.feedback.law} feedback", f"{settings.drive.law} drive"]
    return ", ".join(laws + [name for name, active in switches.items() if active])

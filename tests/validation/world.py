"""The simulated world beside the real one, and the filters in it."""

import numpy as np
from page_support import markdown

from support.world import (
    FILTER_SEEDS,
    SWARM_SEEDS,
    filter_figures,
    flown_again,
    may_errors,
    scenarios_with_a_filter,
    swarm_in_may,
)


def swarm(flight_data):
    real = swarm_in_may(flight_data)
    flights = {"Flown": real} | {f"Simulated, seed {seed}": flown_again(real, seed) for seed in SWARM_SEEDS}
    rows = [
        [name, *(f"{median_m:,.0f} ({inside:.0%})" for _, median_m, inside, _ in may_errors(orbit))]
        for name, orbit in flights.items()
    ]
    return markdown(["Swarm A, May 2024", "One day ahead (m)", "Three days ahead (m)"], rows)


def filters():
    rows = []
    for name in scenarios_with_a_filter():
        mean_nees, rms_m = np.transpose([filter_figures(name, seed) for seed in FILTER_SEEDS])
        each = " / ".join(f"{value:.1f}" for value in mean_nees)
        rows.append([f"`{name}`", f"{mean_nees.mean():.1f}", each, f"{np.sqrt(np.mean(rms_m**2)):.3g}"])
    return markdown(["Scenario", "Mean NEES", "By seed", "RMS error (m)"], rows)

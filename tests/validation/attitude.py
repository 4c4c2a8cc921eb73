"""The paddle paper's tables beside ours, and its experiments, what our laws add, and Basilisk."""

import functools
import itertools

import numpy as np
from page_support import markdown

from orbitwin.messages.attitude import AXES
from orbitwin.roles.harness import step_scenario
from orbitwin_services.attitude_reference.report import figures, measure, number
from support import basilisk
from support.attitude import OUR_LAWS, reflown, scored, wrong_models


def overrides_for(condition: str) -> tuple[str, ...]:
    """Turn a published row's "updated feedback, randomised drive, relay drive" into settings."""
    if "feedback" not in condition:
        condition = "updated feedback, updated drive"
    feedback, drive, *relay = (words.split()[0] for words in condition.split(", "))
    switches = ("attitude.relay_drive.active=true",) if relay else ()
    return (f"attitude.feedback.law='{feedback}'", f"attitude.drive.law='{drive}'", *switches)


@functools.cache
def base_run():
    return step_scenario("alos-paddle")


@functools.cache
def flown(*overrides):
    return reflown(base_run(), *overrides)


def three(values) -> str:
    return " / ".join(map(number, values))


def requirements():
    settings = base_run().scenario.sections["attitude_reference"]
    total = flown(*overrides_for("updated feedback, updated drive")).total
    lines = [
        ("Largest pointing error (deg)", total.error.largest, settings.pointing_limit_deg),
        (
            "Quiet stability, 3 sigma (deg/5 s)",
            total.quiet_stability.three_sigma,
            settings.stability_limit_deg,
        ),
    ]
    rows = [
        [
            name,
            number(limit),
            *(f"**{number(value)}**" if value > limit else number(value) for value in values),
        ]
        for name, values, limit in lines
    ]
    return markdown(["", "Required", *map(str.capitalize, AXES)], rows)


def published():
    parts = []
    for table in base_run().scenario.sections["attitude_reference"].published:
        rows = [
            [
                row.condition,
                three(row.values),
                three(measure(flown(*overrides_for(row.condition)), table.measure)),
            ]
            for row in table.rows
        ]
        parts.append(markdown([table.title, "Flown", "Simulated"], rows))
    return "\n\n".join(parts)


def drive_laws():
    rows = []
    for law in ("constant", "randomised", "updated", "shaped"):
        score = flown(*overrides_for(f"updated feedback, {law} drive"))
        quiet = score.total.quiet_stability
        off_sun_deg = figures(score)["max_sun_tracking_error_deg"]
        rows.append([law, number(quiet.three_sigma[1]), number(quiet.largest[1]), f"{off_sun_deg:.3f}"])
    header = ["Drive law", "Pitch, 3 sigma (deg/5 s)", "Pitch, worst (deg/5 s)", "Off the Sun (deg)"]
    return markdown(header, rows)


def feed_forward():
    plain = flown(*overrides_for("updated feedback, updated drive")).total
    cases = {"exact": {}}
    for amplitude, time_constant in ((1.2, 0.8), (0.8, 1.2), (1.2, 1.2), (0.8, 0.8)):
        name = f"amplitude x {amplitude}, time constant x {time_constant}"
        cases[name] = {"amplitude_scale": amplitude, "time_constant_scale": time_constant}
    cases |= {f"frequency x {scale}": {"frequency_scale": scale} for scale in (0.95, 1.05)}
    rows = [["no feed-forward", three(plain.transition_stability.largest), "1", "1"]]
    for name, keys in cases.items():
        changes = (
            f"attitude.feed_forward.{key}={value}" for key, value in ({"active": "true"} | keys).items()
        )
        total = flown(*changes).total
        stability = max(total.transition_stability.largest) / max(plain.transition_stability.largest)
        error = max(total.error.largest) / max(plain.error.largest)
        rows.append([name, three(total.transition_stability.largest), f"{stability:.2f}", f"{error:.2f}"])
    header = ["On-board model", "Transition (deg/5 s)", "Stability, share left", "Peak error, share left"]
    return markdown(header, rows)


def experiments():
    found = figures(scored(step_scenario("alos-experiments")))["experiments"]
    usual = found[0]["quiet_stability_deg_5s"]
    rows = [
        [
            one["name"],
            three(one["quiet_stability_deg_5s"]),
            " / ".join(f"{a / b:.2f}" for a, b in zip(one["quiet_stability_deg_5s"], usual, strict=True)),
        ]
        for one in found
    ]
    return markdown(["Experiment", "Stability (deg/5 s, 3 sigma)", "Share of the usual"], rows)


def our_laws():
    """Each of the 16 ways for four on-board models to be a tenth off, on a seed that nothing was tuned on."""
    run = step_scenario("alos-paddle", "run.seed=2")
    plain = scored(run).total
    corners = [wrong_models(*scales) for scales in itertools.product((0.9, 1.1), repeat=4)]
    relay = [(*corner, "attitude.relay_drive.active=true") for corner in (corners[0], corners[-1])]
    cases = {
        "The flown laws": [plain],
        "Ours": [reflown(run, *OUR_LAWS).total],
        "Ours, models 10% off: worst of 16": [reflown(run, *OUR_LAWS, *one).total for one in corners],
        "Likewise with the relay antenna: worst of 2": [reflown(run, *OUR_LAWS, *one).total for one in relay],
    }
    rows = []
    for name, totals in cases.items():
        quiet = np.max([total.quiet_stability.three_sigma for total in totals], axis=0)
        snap = np.max([total.transition_stability.largest for total in totals], axis=0)
        rows.append(
            [name, three(quiet), three(snap), f"{snap.max() / max(plain.transition_stability.largest):.2f}"]
        )
    return markdown(["", "Quiet, 3 sigma (deg/5 s)", "Transition (deg/5 s)", "Share of the snap"], rows)


def beside_basilisk():
    if not basilisk.has_basilisk():
        return "Basilisk is not installed."
    rows = [
        [name, *(f"{miss:.3%}" for miss in basilisk.misses(case))] for name, case in basilisk.CASES.items()
    ]
    return markdown(["Largest difference over the peak, in 120 s", "Hub's rate", "Hinge's rate"], rows)

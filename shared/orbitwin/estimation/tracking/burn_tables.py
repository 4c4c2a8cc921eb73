"""The burns found, and each beside its plan, as tables."""

import math
from collections.abc import Sequence

from orbitwin.astro.time import format_second
from orbitwin.base.result import Table
from orbitwin.estimation.tracking.findings import FoundBurn, PlanCheck

_MM_PER_M = 1000


def burns_table(burns: Sequence[FoundBurn]) -> Table:
    rows = [
        [
            format_second(burn.time_ns),
            f"{burn.sigma_time_s:,.0f}",
            *(
                f"{_MM_PER_M * dv:+,.2f} +- {max(_MM_PER_M * sigma, 0.01):,.2f}"
                for dv, sigma in zip(burn.dv_rtn_m_s, burn.sigma_rtn_m_s, strict=True)
            ),
        ]
        for burn in burns
    ]
    return Table("Burns found (mm/s)", ("Mid-burn (UTC)", "+- s", "Radial", "Along-track", "Normal"), rows)


def plan_table(checks: Sequence[PlanCheck]) -> Table:
    headings = ("Time (UTC)", "Planned (mm/s)", "Flown (mm/s)", "Off by (%)", "Verdict")
    return Table("Burns beside their plan", headings, [_plan_row(check) for check in checks])


def _plan_row(check: PlanCheck) -> list[str]:
    sizes = check.planned_dv_rtn_m_s, check.found and check.found.dv_rtn_m_s
    off = check.percent_off
    return [
        format_second(check.time_ns),
        *("" if dv is None else f"{_MM_PER_M * math.hypot(*dv):,.2f}" for dv in sizes),
        "" if off is None else f"{off[0]:+.1f} +- {off[1]:.1f}",
        check.verdict,
    ]

"""What is known of a real flight: the files of a shadow run, or what a live run recorded."""

import warnings
from dataclasses import dataclass

import numpy as np

from orbitwin.astro.orbits.ephemeris import Ephemeris
from orbitwin.astro.time import DAY_NS, SECOND_NS
from orbitwin.base.errors import DataWarning
from orbitwin.estimation.model.settings import FilterSettings
from orbitwin.estimation.tracking.noise import NOISE_KEYS
from orbitwin.formats.orbit_files import Fixes
from orbitwin.formats.telemetry.logged_burn import LoggedBurn
from orbitwin.messages.attitude import Attitude
from orbitwin.messages.burns import ReportedBurn, amended
from orbitwin.messages.sensors import Accelerations, GpsFixes, Ranges
from orbitwin.messages.subjects import ACCELEROMETER, GPS, RANGING, REPORTED_BURNS
from orbitwin.recording.reader import Recording
from orbitwin.scenario.checking import check_table
from orbitwin.scenario.overrides import Data
from orbitwin.scenario.schema import ScheduledBurn
from orbitwin.scenario.spacecraft import SpacecraftSettings, inherited_table
from orbitwin_services.replay.real_scenario import SHORTEST_FIX_STEP_S
from orbitwin_services.replay.telemetry import FEED, SECTION, Telemetry, TelemetryFileSettings, read_telemetry

LIVE_HINDSIGHT_NS = 30 * DAY_NS


@dataclass(frozen=True)
class Evidence:
    scenario: Data
    telemetry: Telemetry
    planned: list[LoggedBurn]
    """The burns of the log or, with none, of the scenario's flight plan."""

    @classmethod
    def in_files(cls, scenario: Data) -> "Evidence":
        with warnings.catch_warnings(action="ignore", category=DataWarning):  # The run has given them.
            telemetry = read_telemetry(check_table(TelemetryFileSettings, scenario[SECTION], SECTION))
        logged = scenario[SECTION].get("burn_file")
        return cls(scenario, telemetry, telemetry.burns if logged else _plan(scenario, ()))

    @classmethod
    def in_run(cls, recording: Recording, scenario: Data, end_ns: int) -> "Evidence":
        """Of a live run, take only the month before `end_ns`, with its fixes as thin as a filter's."""
        if SECTION in scenario:
            return cls.in_files(scenario)
        clock = recording.clock
        span = (
            max(clock.index_at(end_ns - LIVE_HINDSIGHT_NS), recording.first_window),
            clock.index_at(end_ns - 1) + 1,
        )
        step_ns = round(SHORTEST_FIX_STEP_S * SECOND_NS)
        parts, last = [], -(2**62)
        for _, fixes in recording.messages(GPS, *span):
            if len(rows := np.flatnonzero(np.diff(slots := fixes.time_ns // step_ns, prepend=last))):
                parts.append(fixes.select(rows))
                last = slots[-1]
        felt = Accelerations.join([one for _, one in recording.messages(ACCELEROMETER, *span) if one.rows])
        ranges = Ranges.join([one for _, one in recording.messages(RANGING, *span) if one.rows])
        return cls.of_samples(
            scenario, GpsFixes.join(parts), felt, ranges, recording.read(REPORTED_BURNS).burns
        )

    @classmethod
    def of_samples(
        cls,
        scenario: Data,
        fixes: GpsFixes,
        felt: Accelerations,
        ranges: Ranges,
        reported: tuple[ReportedBurn, ...] = (),
    ) -> "Evidence":
        velocity_m_s = fixes.velocity_itrf_m_s
        whole = len(velocity_m_s) and np.isfinite(velocity_m_s).all()
        read = None
        if fixes.rows:
            orbit = Ephemeris(fixes.time_ns, fixes.position_itrf_m, velocity_m_s if whole else None, "ITRF")
            read = Fixes(orbit, fixes.rows, 0, 0, 0)
        planned = _plan(scenario, reported)
        return cls(scenario, Telemetry(read, planned, Attitude(), felt, ranges), planned)

    @property
    def source(self) -> str:
        """The table of the role that fed the telemetry in."""
        return SECTION if SECTION in self.scenario else FEED

    @property
    def name(self) -> str:
        return str((self.scenario[self.source].get("file") or {}).get("name", "the telemetry"))

    @property
    def filter_settings(self) -> FilterSettings:
        """The keys of `[ekf_od]` that `od` has too. A noise that was only measured is left to it."""
        spacecraft = check_table(SpacecraftSettings, self.scenario.get("spacecraft") or {})
        table = inherited_table(FilterSettings, spacecraft) | self.scenario.get("ekf_od", {})
        measured = NOISE_KEYS if self.scenario[self.source].get("noise_measured") else set()
        wanted = (FilterSettings.model_fields.keys() - measured) & table.keys()
        return check_table(FilterSettings, {key: table[key] for key in wanted})


def _plan(scenario: Data, reported: tuple[ReportedBurn, ...]) -> list[LoggedBurn]:
    scheduled = (check_table(ScheduledBurn, burn) for burn in scenario["burns"])
    plan = amended((ReportedBurn(time_ns=one.at, dv_rtn_m_s=one.dv_rtn_m_s) for one in scheduled), reported)
    burns = (LoggedBurn(one.time_ns, one.duration_s, one.dv_rtn_m_s) for one in plan if any(one.dv_rtn_m_s))
    return sorted(burns, key=lambda burn: burn.time_ns)

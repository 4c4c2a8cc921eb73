"""Steps a role on its run's data tables, whichever others the process has."""

from collections.abc import Mapping, Sequence

from orbitwin.astro.tables.sources import Tables, using
from orbitwin.base.records import Record
from orbitwin.roles.stepper import Stepper
from orbitwin.roles.wiring import Assignment


class TableStepper(Stepper):
    def __init__(self, assignment: Assignment, tables: Tables) -> None:
        self._tables = tables
        with using(tables):
            super().__init__(assignment)

    def step(
        self, index: int, payloads: Mapping[str, bytes], requests: Sequence[Record] = ()
    ) -> dict[str, bytes]:
        with using(self._tables):
            return super().step(index, payloads, requests)


class Briefing(Assignment):
    """An assignment for another process, which may have other tables than the launcher."""

    tables: dict[str, bytes] = {}

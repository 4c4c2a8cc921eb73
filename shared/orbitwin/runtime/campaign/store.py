"""A campaign's folder. Each result is a file of its own, written whole, so that any stop can be resumed."""

import csv
import functools
import json
import warnings
from itertools import takewhile
from pathlib import Path
from typing import Literal

from orbitwin.base.errors import DataWarning, InputError
from orbitwin.base.records import Record
from orbitwin.base.storage import whole_file
from orbitwin.runtime.campaign.cases import Campaign, versions
from orbitwin.runtime.campaign.messages import CaseResult
from orbitwin.runtime.campaign.table import as_text

CASES_FOLDER = "cases"
TABLE_NAME = "cases.csv"


class StoredCase(Record):
    version: Literal[1] = 1
    fingerprint: str
    versions: dict[str, str] | None = None
    """The release and tables that flew it. The first release did not say."""
    result: CaseResult


class Store:
    """Opens with the results already there, less those of cases that failed, which are flown again.

    A fingerprint cannot be checked across releases or data tables. Such a result is kept, with a warning, if
    the folder's table gives its case the same seed and values.
    """

    def __init__(self, folder: Path, campaign: Campaign) -> None:
        self.folder = folder
        self.foreign: set[int] = set()
        """The cases that another release, or other tables, flew."""
        self._campaign = campaign
        self._fingerprints = campaign.fingerprints
        self._cases = folder / CASES_FOLDER
        if folder.exists() and not self._cases.is_dir() and (not folder.is_dir() or any(folder.iterdir())):
            raise InputError(f"{folder} already exists, and is not a campaign's folder; choose another --out")
        found = (self._read(number) for number in range(len(campaign)))
        self.results = {result.case: result for result in found if result and not result.error}
        self.foreign &= self.results.keys()
        if self.foreign:
            warnings.warn(
                f"{len(self.foreign)} cases in {folder} were flown by another release or with other data "
                "tables. They are kept. Their seeds and values are this campaign's, but a change to its "
                "scenario or [set] since then cannot be seen. To fly them anew, choose another --out",
                DataWarning,
                stacklevel=1,
            )

    def _path(self, number: int) -> Path:
        return self._cases / f"{number:05}.json"

    def _read(self, number: int) -> CaseResult | None:
        path = self._path(number)
        try:
            fields = json.loads(path.read_bytes())
        except (FileNotFoundError, ValueError):  # A power cut can leave a file empty.
            return None
        except OSError as error:
            raise InputError(f"{path}: cannot be read: {error.strerror}") from error
        try:
            stored = StoredCase.model_validate(fields)
        except ValueError:
            raise InputError(f"{path}: not a result that this release reads; choose another --out") from None
        if stored.fingerprint != self._fingerprints[number] and stored.versions != versions():
            self.foreign.add(number)
            belongs = self._is_listed(number)
        else:
            belongs = stored.fingerprint == self._fingerprints[number]
        if not belongs or stored.result.case != number:
            raise InputError(
                f"{self.folder} holds the results of another campaign, or unfinished ones of another "
                "release, and results are never overwritten; choose another --out"
            )
        return stored.result

    @functools.cached_property
    def _listed(self) -> list[dict[str, str]]:
        """The seed and values of each case, as the folder's table gives them."""
        if not (self.folder / TABLE_NAME).exists():
            return []
        with (self.folder / TABLE_NAME).open(encoding="utf-8-sig", errors="replace", newline="") as file:
            rows = list(csv.DictReader(file))
        return [dict(takewhile(lambda cell: cell[0] != "outcome", row.items())) for row in rows]

    def _is_listed(self, number: int) -> bool:
        case = self._campaign.case(number)
        cells = {"case": number, "seed": case.seed, **case.values}
        return self._listed[number : number + 1] == [{key: as_text(value) for key, value in cells.items()}]

    def make(self) -> None:
        try:
            self._cases.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"{self.folder}: cannot be made: {error.strerror}") from error

    def add(self, result: CaseResult) -> None:
        stored = StoredCase(fingerprint=self._fingerprints[result.case], versions=versions(), result=result)
        with whole_file(self._path(result.case)) as scratch:
            scratch.write_text(stored.model_dump_json(indent=1), encoding="utf-8")
        self.results[result.case] = result

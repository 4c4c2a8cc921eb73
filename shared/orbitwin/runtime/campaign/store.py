"""A campaign's folder. Each result is a file of its own, written whole, so that any stop can be resumed."""

import json
from pathlib import Path
from typing import Literal

from orbitwin.base.errors import InputError
from orbitwin.base.records import Record
from orbitwin.base.storage import whole_file
from orbitwin.runtime.campaign.cases import Campaign
from orbitwin.runtime.campaign.messages import CaseResult

CASES_FOLDER = "cases"


class StoredCase(Record):
    version: Literal[1] = 1
    fingerprint: str
    result: CaseResult


class Store:
    """Opens with the results already there, less those of cases that failed, which are flown again."""

    def __init__(self, folder: Path, campaign: Campaign) -> None:
        self.folder = folder
        self._fingerprints = campaign.fingerprints
        self._cases = folder / CASES_FOLDER
        if folder.exists() and not self._cases.is_dir() and (not folder.is_dir() or any(folder.iterdir())):
            raise InputError(f"{folder} already exists, and is not a campaign's folder; choose another --out")
        found = (self._read(number) for number in range(len(campaign)))
        self.results = {result.case: result for result in found if result and not result.error}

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
        if stored.fingerprint != self._fingerprints[number] or stored.result.case != number:
            raise InputError(
                f"{self.folder} holds the results of another campaign, or of another release, "
                "and results are never overwritten; choose another --out"
            )
        return stored.result

    def make(self) -> None:
        try:
            self._cases.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"{self.folder}: cannot be made: {error.strerror}") from error

    def add(self, result: CaseResult) -> None:
        stored = StoredCase(fingerprint=self._fingerprints[result.case], result=result)
        with whole_file(self._path(result.case)) as scratch:
            scratch.write_text(stored.model_dump_json(indent=1), encoding="utf-8")
        self.results[result.case] = result

"""Writes a finished campaign's table, summary and report."""

import json
import warnings

from orbitwin.base.errors import DataWarning, nearest
from orbitwin.base.files.tables import write_table
from orbitwin.base.result import Result, Table, plain
from orbitwin.base.storage import whole_file
from orbitwin.runtime.campaign import report
from orbitwin.runtime.campaign.cases import Campaign, versions
from orbitwin.runtime.campaign.store import TABLE_NAME, Store
from orbitwin.runtime.campaign.table import CaseTable, statistics
from orbitwin.runtime.report.page import write_page
from orbitwin.runtime.report.summary import REPORT_NAME, SUMMARY_NAME

SUMMARY_VERSION = 1
MAX_DEFAULT_FIGURES = 6
_TUBE_FIGURES = (
    "inside_percent",
    "requirement_met",
    "rms_total_m",
    "max_m",
    "total_dv_m_s",
    "in_plane_burns",
)


def write_results(campaign: Campaign, store: Store) -> Result:
    table = CaseTable(campaign, store.results)
    file = campaign.file
    write_table(store.folder / TABLE_NAME, table.columns())
    summary = {
        "version": SUMMARY_VERSION,
        "campaign": file.name,
        "scenario": file.scenario,
        "seed": file.seed,
        "cases": len(campaign),
        "failed": [result.case for result in table.failed],
        "versions": versions(),
        "flown_with_other_versions": sorted(store.foreign),
        "statistics": {name: statistics(table.figure(name)) for name in table.figure_names},
    }
    with whole_file(store.folder / SUMMARY_NAME) as scratch:
        scratch.write_text(json.dumps(plain(summary), indent=2) + "\n", encoding="utf-8")
    sections = report.sections(table, _chosen_figures(table))
    lead = [
        file.description,
        f"{len(campaign)} simulated cases of {file.scenario}: {file.samples} samples from seed {file.seed}"
        + (f" at each of {file.points} grid points." if file.grid else "."),
        f"{len(table.failed)} cases failed, and are left out of the figures." if table.failed else "",
        f"{len(store.foreign)} cases were flown by another release or with other data tables."
        if store.foreign
        else "",
    ]
    write_page(store.folder / REPORT_NAME, file.name, [line for line in lead if line], sections)
    paths = {"folder": store.folder, "table": store.folder / TABLE_NAME, "report": store.folder / REPORT_NAME}
    shown: list[str | Table] = [item for section in sections for item in section.headline]
    shown += [f"{name.capitalize():7} {path}" for name, path in paths.items()]
    return Result({**summary, **paths}, shown, exit_code=int(bool(table.failed)))


def _chosen_figures(table: CaseTable) -> list[str]:
    settings = table.campaign.file.report
    names = table.figure_names
    asked = [getattr(settings, key) for key in ("fuel", "accuracy") if key in settings.model_fields_set]
    for name in [*(settings.figures or ()), *asked]:
        if names and name not in names:
            text = f"[report] names '{name}', which no case gave; {nearest(name, names)}"
            warnings.warn(f"{text} Mend it and run again: no case is flown twice", DataWarning, stacklevel=1)
    usual = [f"tube_score.{name}" for name in _TUBE_FIGURES]
    varying = [name for name in names if table.varies(name)]
    chosen = [name for name in settings.figures or usual if name in names]
    return chosen or (varying or names)[:MAX_DEFAULT_FIGURES]

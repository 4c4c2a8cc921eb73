"""From a name or a TOML file to a checked scenario."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from orbitwin.bus.catalog import role_class, services
from orbitwin.errors import InputError, nearest
from orbitwin.formats.toml import read_toml
from orbitwin.scenario.checking import check_table
from orbitwin.scenario.faults import WrongParameter
from orbitwin.scenario.overrides import Data, merged, parse_override, with_value
from orbitwin.scenario.schema import Mission
from orbitwin.scenario.settings import Settings

BUILT_IN_FOLDER = Path(__file__).parent / "builtin"


@dataclass(frozen=True)
class Scenario:
    """A mission, and the table of each role that flies it."""

    mission: Mission
    sections: Mapping[str, Settings]

    def data(self) -> Data:
        """Return it as plain data with every default filled in, so that a later default cannot change it."""
        return self.mission.model_dump() | {name: table.model_dump() for name, table in self.sections.items()}


def built_in_scenarios() -> dict[str, Path]:
    return {path.stem: path for path in sorted(BUILT_IN_FOLDER.glob("*.toml"), key=lambda path: path.stem)}


def load_scenario(source: str | Path, overrides: Sequence[str] = ()) -> Scenario:
    """Load a built-in scenario by name, or a file, with `a.b=v` overrides."""
    data, folders = read_scenario(source)
    try:
        return check_scenario(overridden(data, overrides), folders)
    except InputError as error:
        raise InputError(f"{source}: {error}") from error


def read_scenario(source: str | Path) -> tuple[Data, list[Path]]:
    """Return a scenario's unchecked data, and the folders in which to look for the files that it names."""
    chain = [_locate(str(source), Path())]
    data = {"name": chain[0].stem} | read_toml(chain[0])
    changes = []
    while "extends" in data:
        path = _locate(str(data.pop("extends")), chain[-1].parent)
        if any(path.samefile(earlier) for earlier in chain):
            raise InputError(f"{chain[-1]}: 'extends' leads back to {path}")
        chain.append(path)
        changes.append(data)
        data = read_toml(path)
        data.pop("description", None)
    for change in reversed(changes):
        data = merged(data, change)
    return data, [*(path.parent for path in chain), Path()]


def _locate(source: str, folder: Path) -> Path:
    built_in = built_in_scenarios()
    if source in built_in:
        return built_in[source]
    if not (folder / source).exists() and not Path(source).suffix:
        raise InputError(f"no scenario or file '{source}'; {nearest(source, built_in)}")
    return folder / source


def overridden(data: Data, overrides: Sequence[str]) -> Data:
    """Apply `a.b=v` overrides. Setting a key also ends any scheduled wrong_parameter fault on it."""
    for key, value in map(parse_override, overrides):
        data = with_value(data, key, value)
        if isinstance(data.get("faults"), list | tuple):
            data["faults"] = [f for f in data["faults"] if not (isinstance(f, dict) and f.get("key") == key)]
    return data


def split_mission(data: Data) -> tuple[Data, Data]:
    """Return the keys that belong to no role, and the rest."""
    mission = {key: value for key, value in data.items() if key in Mission.model_fields}
    return mission, {key: value for key, value in data.items() if key not in mission}


def check_scenario(data: Data, folders: Sequence[Path] = ()) -> Scenario:
    mission_data, tables = split_mission(data)
    for key in sorted(tables.keys() - services().keys()):
        raise InputError(f"unknown key '{key}'; {nearest(key, [*Mission.model_fields, *services()])}")
    mission = check_table(Mission, mission_data, folders=folders)
    sections = {}
    for name, table in tables.items():
        fields = _switched_on(name, table)
        if fields is not None:
            sections[name] = check_table(role_class(name).settings_model, fields, name, folders)
    if not sections:
        raise InputError("it switches on no role; add a table such as [plant]")
    for fault in mission.faults:
        section = fault.key.partition(".")[0] if isinstance(fault, WrongParameter) else fault.section
        if section is not None and section not in sections:
            raise InputError(
                f"the {fault.kind} fault needs the table [{section}]; {nearest(section, sections)}"
            )
        if isinstance(fault, WrongParameter):
            with_wrong_parameter(sections[fault.key.partition(".")[0]], fault)
    return Scenario(mission, sections)


def _switched_on(name: str, table: object) -> Data | None:
    if isinstance(table, bool):
        return {} if table else None
    if not isinstance(table, dict):
        raise InputError(f"'{name}' must be a table, or false to switch the role off")
    enabled = table.get("enabled", True)
    if not isinstance(enabled, bool):
        raise InputError(f"{name}.enabled = {enabled!r}: write true or false")
    return {key: value for key, value in table.items() if key != "enabled"} if enabled else None


def with_wrong_parameter(settings: Settings, fault: WrongParameter) -> Settings:
    section = fault.key.partition(".")[0]
    changed = with_value({section: settings.model_dump()}, fault.key, fault.value)
    return check_table(type(settings), changed.get(section), section)

"""From a name or a TOML file to a scenario's data, not yet checked."""

from collections.abc import Sequence
from pathlib import Path

import structlog

from orbitwin.base.errors import InputError, nearest
from orbitwin.base.files.toml import read_toml
from orbitwin.scenario.overrides import Data, merged, parse_override, with_value
from orbitwin.scenario.schema import Mission

BUILT_IN_FOLDER = Path(__file__).parent / "builtin"
_VERSION_1_FOLDER = BUILT_IN_FOLDER / "version1"
_ECCENTRICITY = "eccentricity_vector"
_HEIGHT_AND_PLANE = ("revolutions", "days", "node", "local_time_h", "inclination_deg")

log = structlog.get_logger()


def built_in_scenarios() -> dict[str, Path]:
    return {path.stem: path for path in sorted(BUILT_IN_FOLDER.glob("*.toml"), key=lambda path: path.stem)}


def read_scenario(source: str | Path) -> tuple[Data, list[Path]]:
    """Return a scenario's unchecked data, and the folders in which to look for the files that it names."""
    chain = [_locate(str(source), Path())]
    data = {"name": chain[0].stem} | read_toml(chain[0])
    changes = []
    while "extends" in data:
        path = _base_of(chain[-1], str(data.pop("extends")), data.get("version", 1))
        if "version" not in data and path.parent == _VERSION_1_FOLDER:
            log.warning(
                f"{chain[-1]} has no version, so it extends {path.stem} of version 1, in a kinder world than "
                "today's. Write version = 2 for today's, or version = 1 to keep it"
            )
        if any(path.samefile(earlier) for earlier in chain):
            raise InputError(f"{chain[-1]}: 'extends' leads back to {path}")
        chain.append(path)
        changes.append(data)
        data = read_toml(path)
        data.pop("description", None)
    for change in reversed(changes):
        data = _without_stale_eccentricity(data, merged(data, change))
    return data, [*(path.parent for path in chain), Path()]


def _base_of(path: Path, extends: str, version: object) -> Path:
    """A file of version 1 keeps the world and the reference that the built-in scenarios had then."""
    base = _locate(extends, path.parent)
    is_kept = version == 1 and base.parent == BUILT_IN_FOLDER and path.parent != BUILT_IN_FOLDER
    return kept if is_kept and (kept := _VERSION_1_FOLDER / base.name).exists() else base


def _locate(source: str, folder: Path) -> Path:
    built_in = built_in_scenarios()
    if source in built_in:
        return built_in[source]
    if not (folder / source).exists() and not Path(source).suffix:
        raise InputError(f"no scenario or file '{source}'; {nearest(source, built_in)}")
    return folder / source


def overridden(data: Data, overrides: Sequence[str]) -> Data:
    """Apply `a.b=v` overrides. Setting a key also ends any scheduled wrong_parameter fault on it."""
    base = data
    for key, value in map(parse_override, overrides):
        data = with_value(data, key, value)
        if isinstance(data.get("faults"), list | tuple):
            data["faults"] = [f for f in data["faults"] if not (isinstance(f, dict) and f.get("key") == key)]
    return _without_stale_eccentricity(base, data)


def _repeat(data: Data) -> Data:
    orbit = data.get("orbit")
    repeat = orbit.get("repeat") if isinstance(orbit, dict) else None
    return repeat if isinstance(repeat, dict) else {}


def _frozen(data: Data) -> Data:
    if _ECCENTRICITY not in _repeat(data):
        return data
    repeat = {key: value for key, value in _repeat(data).items() if key != _ECCENTRICITY}
    return data | {"orbit": data["orbit"] | {"repeat": repeat}}


def _without_stale_eccentricity(base: Data, changed: Data) -> Data:
    """A fitted eccentricity vector suits one height and plane, so another orbit does not inherit it."""
    old, new = _repeat(base), _repeat(changed)
    is_inherited = new.get(_ECCENTRICITY) is old.get(_ECCENTRICITY)
    is_another_orbit = any(old.get(key) != new.get(key) for key in _HEIGHT_AND_PLANE)
    return _frozen(changed) if is_inherited and is_another_orbit else changed


def split_mission(data: Data) -> tuple[Data, Data]:
    """Return the keys that belong to no role, and the rest."""
    mission = {key: value for key, value in data.items() if key in Mission.model_fields}
    return mission, {key: value for key, value in data.items() if key not in mission}

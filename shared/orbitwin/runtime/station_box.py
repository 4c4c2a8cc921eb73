"""The geostationary box of a scenario, for displays."""

from orbitwin.scenario.overrides import Data
from orbitwin.transport.control import StationBox


def station_box(scenario: Data) -> StationBox | None:
    """Another package's station keeper may have other keys, and then has no box to show."""
    station = scenario.get("orbit", {}).get("geostationary") or {}
    stated = {
        key: value for key, value in scenario.get("station_keeper_ground", {}).items() if value is not None
    }
    keys = station | stated
    return StationBox.model_validate(keys) if keys.keys() >= StationBox.model_fields.keys() else None

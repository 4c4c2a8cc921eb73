"""`orbitwin scenarios`."""

from typing import Annotated

import typer

from orbitwin.base.result import Result, Table


def scenarios(name: Annotated[str | None, typer.Argument(help="The one to print.")] = None) -> Result:
    """List the built-in scenarios, or print one as commented TOML."""
    from orbitwin.roles.describing import commented_toml
    from orbitwin.roles.loading import check_scenario, load_scenario
    from orbitwin.scenario.reading import built_in_scenarios, read_scenario

    if name is not None:
        # A built-in one draws no objection, and looking for one can take the design of its orbit.
        built_in = name in built_in_scenarios()
        text = commented_toml(check_scenario(*read_scenario(name)) if built_in else load_scenario(name))
        return Result({"name": name, "toml": text}, [text])
    found = {key: read_scenario(key)[0] for key in built_in_scenarios()}
    listed = [
        {"name": key, "days": data["run"]["days"], "description": data["description"]}
        for key, data in found.items()
    ]
    rows = [(item["name"], f"{item['days']:.4g}", item["description"]) for item in listed]
    note = "Fly one with `orbitwin run NAME`. Copy one with `orbitwin scenarios NAME > mine.toml`."
    return Result({"scenarios": listed}, [Table("Built-in scenarios", ("Name", "Days", "What"), rows, note)])

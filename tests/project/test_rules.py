"""The rule on dependencies, and the rule that keeps truth from the roles that fly the spacecraft."""

import ast
import sys
import tomllib
from importlib.metadata import packages_distributions

import pytest

from orbitwin.messages.subjects import TOPICS
from orbitwin.roles.catalog import role_class, services
from orbitwin.roles.loading import load_scenario
from orbitwin.roles.wiring import wire
from orbitwin.scenario.reading import built_in_scenarios
from support.command import ROOT

LIBRARY = ROOT / "shared" / "orbitwin"
SERVICES = ROOT / "services" / "orbitwin_services"


def imports_under(folder):
    """Yield each file with each dotted name that it imports."""
    for path in folder.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                yield from ((path, alias.name) for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                assert node.level == 0, f"{path}: a relative import would hide from these checks"
                yield from ((path, f"{node.module}.{alias.name}") for alias in node.names)


def test_the_source_imports_only_declared_dependencies():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    extras = project["optional-dependencies"]
    declared = " ".join([*project["dependencies"], *extras["parquet"], *extras["pandas"]]).lower()
    modules = {name.split(".")[0] for folder in (LIBRARY, SERVICES) for _, name in imports_under(folder)}
    outside = modules - sys.stdlib_module_names - {"orbitwin", "orbitwin_services", "pydantic_core"}
    owners = packages_distributions()
    assert [
        name
        for name in outside
        if not any(owner.lower().replace("_", "-") in declared for owner in owners[name])
    ] == []


def test_no_onboard_or_ground_role_reads_truth_or_its_score():
    flying = [role for role in map(role_class, services()) if role.side in ("onboard", "ground")]
    assert len(flying) > 10
    assert {topic.segment for role in flying for topic in role.reads}.isdisjoint({"truth", "score"})


def test_every_topic_of_the_table_has_a_publisher():
    assert {topic.name for section in services() for topic in role_class(section).writes} == set(TOPICS)


@pytest.mark.parametrize("name", built_in_scenarios())
def test_a_role_is_told_only_its_own_table(name):
    scenario = load_scenario(name)
    for section, assignment in wire(scenario).assignments.items():
        assert assignment.settings == scenario.sections[section].model_dump()
        assert assignment.side != "onboard" or (assignment.orbit, assignment.burns) == (None, [])
        assert assignment.side == "plant" or all(
            "uplink" in f["kind"] or "key" in f for f in assignment.faults
        )

"""The manual's commands run, its links lead somewhere, and its generated pages are fresh."""

import json
import os
import re
import subprocess
import sys
from pathlib import Path

import jsonschema
import pytest
import yaml

from orbitwin.roles.catalog import role_class, services
from support.command import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
SCRIPTS = {
    page: re.findall(r"^```sh\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE) for page in PAGES
}


@pytest.mark.parametrize("page", [page for page in PAGES if SCRIPTS[page]], ids=lambda page: page.name)
def test_a_pages_commands_run_in_an_empty_folder(page, tmp_path):
    script = re.sub(r"# exits (\d)\b.*", r"&& exit 99 || test $? = \1", "".join(SCRIPTS[page]))
    environment = {
        **os.environ,
        "PATH": os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]]),
    }
    done = subprocess.run(
        ["bash", "-exc", script], cwd=tmp_path, env=environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr[-3000:]
    # A `text` block that follows a command shows its output; "..." stands for whatever is left out.
    printed = " ".join(done.stdout.split())
    for block in re.findall(r"^```\n\n```text\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE):
        for piece in re.split(r"\.\.\.|\n", block):
            assert " ".join(piece.split()) in printed


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target in re.findall(r"\]\((?!https?:)([^)]+)\)", page.read_text()):
        file, _, anchor = target.partition("#")
        path = page.parent / file if file else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", text.lower()).replace(" ", "-") for text in headings], (
                target
            )


def test_generated_pages_are_fresh(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "tools")
    from generate_docs import generated

    assert [name for name, text in generated().items() if (ROOT / "docs" / name).read_text() != text] == [], (
        "run `make docs`"
    )


def test_the_scenario_reference_names_every_value_that_a_role_offers():
    schemas = [role_class(table).settings_model.model_json_schema() for table in services()]
    lists = re.findall(r'"enum": (\[.*?\])', json.dumps(schemas))
    offered = {json.dumps(value) for values in lists for value in json.loads(values)}
    assert '"earth_light"' in offered
    reference = (ROOT / "docs/scenarios.md").read_text()
    assert [value for value in offered if value not in reference] == []


def test_the_asyncapi_document_is_valid():
    schema = ROOT / "examples/node_modules/@asyncapi/specs/schemas/3.0.0-without-$id.json"
    if not schema.exists():
        pytest.skip("needs the AsyncAPI schema: run `npm install` in examples/")
    document = yaml.safe_load((ROOT / "docs/asyncapi.yaml").read_text())
    validator = jsonschema.Draft7Validator(json.loads(schema.read_text()))
    validator.validate(document)
    assert not validator.is_valid({**document, "operations": {"wrong": {"action": "shout"}}})

"""Writes the docs that follow from the code. A test fails if one of them is stale."""

from pathlib import Path

import asyncapi
import scenario_reference
import topic_reference

DOCS = Path(__file__).parents[1] / "docs"


def generated() -> dict[str, str]:
    return {
        "asyncapi.yaml": asyncapi.document(),
        "scenarios.md": scenario_reference.page(),
        "architecture.md": topic_reference.filled((DOCS / "architecture.md").read_text(encoding="utf-8")),
    }


if __name__ == "__main__":
    for name, text in generated().items():
        (DOCS / name).write_text(text, encoding="utf-8")

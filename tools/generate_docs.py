"""Writes the docs that follow from the code. A test fails if one of them is stale."""

from pathlib import Path

import asyncapi
import metric_reference
import scenario_reference
import topic_reference
from blocks import with_block

DOCS = Path(__file__).parents[1] / "docs"


def generated() -> dict[str, str]:
    return {
        "asyncapi.yaml": asyncapi.document(),
        "scenarios.md": scenario_reference.page(),
        "architecture.md": topic_reference.filled((DOCS / "architecture.md").read_text(encoding="utf-8")),
        "live.md": with_block(
            (DOCS / "live.md").read_text(encoding="utf-8"), "metrics", "\n".join(metric_reference.table())
        ),
    }


if __name__ == "__main__":
    for name, text in generated().items():
        (DOCS / name).write_text(text, encoding="utf-8")

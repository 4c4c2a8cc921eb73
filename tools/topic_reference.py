"""The diagram and the table of topics in docs/architecture.md, from the subject table and the roles."""

from collections import defaultdict
from collections.abc import Iterator

from blocks import with_block

from orbitwin.messages.subjects import TOPICS
from orbitwin.messages.topic import PUBLISHES
from orbitwin.roles.catalog import role_class, services

ROLES = {section: role_class(section) for section in sorted(services())}


def filled(page: str) -> str:
    for name, lines in (("diagram", _diagram()), ("topics", _topics())):
        page = with_block(page, name, "\n".join(lines))
    return page


def _diagram() -> Iterator[str]:
    yield "```mermaid\nflowchart LR"
    for side in PUBLISHES:
        members = sorted({services()[section] for section, role in ROLES.items() if role.side == side})
        yield f'    {side}["<b>{side}</b><br>{"<br>".join(members)}"]'
    publishers = {segment: side for side, segments in PUBLISHES.items() for segment in segments}
    crossing: dict[tuple[str, str], set[str]] = defaultdict(set)
    for role in ROLES.values():
        for topic in (topic for topic in role.reads if publishers[topic.segment] != role.side):
            crossing[publishers[topic.segment], role.side].add(topic.name)
    for (source, target), topics in sorted(crossing.items()):
        yield f'    {source} -- "{"<br>".join(sorted(topics))}" --> {target}'
    yield "```"


def _topics() -> Iterator[str]:
    yield "| Topic | Carries | Published by | Read by (lag in windows) |\n|---|---|---|---|"
    for name, topic in TOPICS.items():
        writers = [section for section, role in ROLES.items() if topic in role.writes]
        lags = {section: role.reads[topic] for section, role in ROLES.items() if topic in role.reads}
        readers = [f"{section} ({lag})" for section, lag in lags.items()]
        yield f"| `{name}` | {topic.summary} | {', '.join(writers)} | {', '.join(readers)} |"

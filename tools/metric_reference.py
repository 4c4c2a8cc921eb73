"""The table of Prometheus metrics."""

from collections.abc import Iterator

from orbitwin_services.metrics.families import BUS_CONNECTED, FAMILIES


def table() -> Iterator[str]:
    yield "| Metric | Meaning |\n|---|---|"
    yield f"| `bus_connected` | {BUS_CONNECTED} |"
    for name, (meaning, *labels) in FAMILIES.items():
        yield f"| `{name}{''.join(f'{{{label}}}' for label in labels)}` | {meaning} |"

"""Results go to stdout, and everything else to stderr."""

import json
import logging
import os
import sys
import warnings

from orbitwin.base.result import Result, Table, plain


def show(result: Result, as_json: bool) -> None:
    if as_json:
        print(json.dumps(plain(result.data)))
        return
    for item in result.shown:
        if isinstance(item, Table):
            _show_table(item)
        else:
            print(item)


def _show_table(table: Table) -> None:
    import rich.box
    import rich.console
    import rich.table

    drawn = rich.table.Table(box=rich.box.SIMPLE_HEAD, show_header=any(table.header))
    for heading in table.header:
        drawn.add_column(heading, overflow="fold")
    for row in table.rows:
        drawn.add_row(*row)
    width = None if sys.stdout.isatty() else 200
    console = rich.console.Console(markup=False, highlight=False, emoji=False, width=width)
    console.print(table.title, style="bold")
    console.print(drawn)
    if table.note:
        console.print(table.note + "\n", style="dim")


class _Stderr:
    """Looks up sys.stderr at each write, so that a progress bar can redirect it."""

    def msg(self, message: str) -> None:
        print(message, file=sys.stderr, flush=True)

    debug = info = warning = error = critical = exception = msg


def configure_logs(as_json: bool) -> None:
    """Send structlog lines and warnings to stderr. `ORBITWIN_LOG` sets the level."""
    import structlog

    level = logging.getLevelNamesMapping().get(os.environ.get("ORBITWIN_LOG", "").upper(), logging.INFO)
    text = structlog.dev.ConsoleRenderer(colors=False, pad_event_to=0, pad_level=False, sort_keys=False)
    structlog.configure(
        processors=[
            structlog.processors.add_log_level,
            structlog.processors.TimeStamper(fmt="iso" if as_json else "%H:%M:%S", utc=as_json),
            structlog.processors.JSONRenderer() if as_json else text,
        ],
        wrapper_class=structlog.make_filtering_bound_logger(level),
        logger_factory=lambda *_: _Stderr(),
    )
    warnings.showwarning = lambda message, *_, **__: structlog.get_logger().warning(str(message))

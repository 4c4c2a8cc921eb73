"""Results go to stdout, and everything else to stderr."""

import codecs
import functools
import io
import json
import logging
import os
import sys
import warnings

from orbitwin.base.result import Result, Table, plain


def _escaped(error: UnicodeError) -> tuple[str, int]:
    """Use TOML's escapes, so that a printed scenario reads back the same."""
    assert isinstance(error, UnicodeEncodeError)
    codes = map(ord, error.object[error.start : error.end])
    return "".join(f"\\u{code:04x}" if code < 0x10000 else f"\\U{code:08x}" for code in codes), error.end


def tolerate_narrow_console() -> None:
    """Escape the characters that the console's encoding lacks, rather than fail on them."""
    codecs.register_error("orbitwin.escape", _escaped)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="orbitwin.escape")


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


class _Notes(logging.Handler):
    """Shows what the library logs: things worth knowing that are no warning."""

    def __init__(self) -> None:
        super().__init__()
        self._shown: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        import structlog

        if (message := record.getMessage()) not in self._shown:
            self._shown.add(message)
            structlog.get_logger().info(message)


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
    notes = logging.getLogger("orbitwin")
    notes.handlers = [_Notes()]
    notes.setLevel(logging.INFO)
    notes.propagate = False
    # Python forgets what it has shown whenever any library touches the filters.
    once = functools.lru_cache(maxsize=256)(lambda text: structlog.get_logger().warning(text))
    warnings.showwarning = lambda message, *_, **__: once(str(message))

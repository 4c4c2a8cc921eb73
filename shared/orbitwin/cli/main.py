"""Builds the command line from the `orbitwin.commands` entry points.

A command is a function with typer annotations that returns a `Result`. `--json`, error reporting and
exit codes are added here, and so are the options behind a parameter `reading: Reading`. Its module imports
heavy libraries inside the function, to keep `--help` quick.
"""

import atexit
import functools
import gc
import inspect
import json
import os
import sys
from collections.abc import Callable
from importlib.metadata import version
from typing import Annotated, Any, NoReturn

import typer

from orbitwin.base import plugins
from orbitwin.base.errors import InputError, OrbitwinError
from orbitwin.base.result import Result
from orbitwin.cli.grouped_help import ByTask
from orbitwin.cli.options import reading_of
from orbitwin.cli.output import configure_logs, show, tolerate_narrow_console

INTERRUPTED = 130
GC_ALLOCATIONS = 100_000
_JSON = Annotated[bool, typer.Option("--json", help="Print one JSON object on stdout.")]


def _with_shared_options(command: Callable[..., Result | None]) -> Callable[..., None]:
    signature = inspect.signature(command, eval_str=True)
    reads = "reading" in signature.parameters
    reading_options = inspect.signature(reading_of, eval_str=True).parameters if reads else {}

    @functools.wraps(command)
    def wrapped(*, as_json: bool, **arguments: Any) -> None:
        configure_logs(as_json)
        if reads:
            arguments["reading"] = reading_of(**{name: arguments.pop(name) for name in reading_options})
        result = command(**arguments)
        if result is not None:
            show(result, as_json)
            sys.stdout.flush()
            sys.exit(result.exit_code)

    flag = inspect.Parameter("as_json", inspect.Parameter.KEYWORD_ONLY, default=False, annotation=_JSON)
    own = [parameter for name, parameter in signature.parameters.items() if name != "reading"]
    shared = [parameter.replace(kind=flag.kind) for parameter in reading_options.values()]
    parameters = [*own, *shared, flag]
    wrapped.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
    wrapped.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return wrapped


def _print_version(asked: bool) -> None:
    if asked:
        print(version("orbitwin"))
        raise typer.Exit


def _root(
    _: Annotated[bool, typer.Option("--version", callback=_print_version, help="Print the version.")] = False,
) -> None:
    """A flight-dynamics digital twin. Start with: orbitwin run alos2"""


def build_app(only: str | None = None) -> typer.Typer:
    """Return the application, loading just the command `only` if there is one of that name."""
    app = typer.Typer(
        cls=ByTask,
        callback=_root,
        add_completion=False,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
    )
    commands = plugins.find("orbitwin.commands")
    for name in [only] if only in commands else commands:
        app.command(name)(_with_shared_options(commands[name].load()))
    return app


def main() -> None:
    # One BLAS thread: the matrices are small, and a thread count must not change a run's bytes.
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    # Start-up makes a million objects that live to the end. Searching them for cycles, then and at the
    # exit, takes a fifth of a short command's time.
    gc.set_threshold(GC_ALLOCATIONS)
    atexit.register(gc.freeze)
    tolerate_narrow_console()
    try:
        app = build_app(sys.argv[1] if len(sys.argv) > 1 else None)
        exit_code = app(sys.argv[1:] or ["--help"], prog_name="orbitwin", standalone_mode=False)
    except OrbitwinError as error:
        _fail(str(error), error.exit_code)
    except typer.TyperException as error:
        _fail(f"{error.format_message()} See --help.", InputError.exit_code)
    if exit_code == INTERRUPTED:
        _fail("interrupted", INTERRUPTED)


def _fail(message: str, exit_code: int) -> NoReturn:
    print(f"error: {message}", file=sys.stderr)
    if "--json" in sys.argv:
        print(json.dumps({"error": message}))
    sys.exit(exit_code)

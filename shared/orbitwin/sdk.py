"""Everything that another package needs to add or replace a role or a command. See docs/tools.md."""

from orbitwin.bus.role import COMMAND_LAG, Context, Inputs, Outputs, Role
from orbitwin.cli.result import Result, Table
from orbitwin.clock import Clock, Window
from orbitwin.errors import DataWarning, InputError, RunError
from orbitwin.messages import subjects
from orbitwin.messages.base import (
    BoolColumn,
    FloatArray,
    FloatColumn,
    IntColumn,
    Message,
    Record,
    State,
    VectorColumn,
    array,
)
from orbitwin.messages.topic import Topic
from orbitwin.scenario.settings import InputFile, Instant, Settings

__all__ = [
    "COMMAND_LAG",
    "BoolColumn",
    "Clock",
    "Context",
    "DataWarning",
    "FloatArray",
    "FloatColumn",
    "InputError",
    "InputFile",
    "Inputs",
    "Instant",
    "IntColumn",
    "Message",
    "Outputs",
    "Record",
    "Result",
    "Role",
    "RunError",
    "Settings",
    "State",
    "Table",
    "Topic",
    "VectorColumn",
    "Window",
    "array",
    "subjects",
]

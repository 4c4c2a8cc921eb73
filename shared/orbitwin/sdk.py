"""What another package needs to supply a role, a control law or a command. See docs/plugins.md."""

from orbitwin.astro.repeat.outlook import Outlook
from orbitwin.base.errors import DataWarning, InputError, RunError
from orbitwin.base.records import (
    BoolColumn,
    FloatArray,
    FloatColumn,
    IntColumn,
    Record,
    State,
    VectorColumn,
    array,
)
from orbitwin.base.result import Result, Table
from orbitwin.base.settings import FromSpacecraft, Settings
from orbitwin.messages import subjects
from orbitwin.messages.base import Message
from orbitwin.messages.clock import Clock, Window
from orbitwin.messages.topic import Topic
from orbitwin.roles.harness import RoleHarness, step_scenario
from orbitwin.roles.law import ControlLaw, InPlaneBurn
from orbitwin.roles.role import COMMAND_LAG, Context, Inputs, Outputs, Role
from orbitwin.scenario.fields import InputFile, Instant

__all__ = [
    "COMMAND_LAG",
    "BoolColumn",
    "Clock",
    "Context",
    "ControlLaw",
    "DataWarning",
    "FloatArray",
    "FloatColumn",
    "FromSpacecraft",
    "InPlaneBurn",
    "InputError",
    "InputFile",
    "Inputs",
    "Instant",
    "IntColumn",
    "Message",
    "Outlook",
    "Outputs",
    "Record",
    "Result",
    "Role",
    "RoleHarness",
    "RunError",
    "Settings",
    "State",
    "Table",
    "Topic",
    "VectorColumn",
    "Window",
    "array",
    "step_scenario",
    "subjects",
]

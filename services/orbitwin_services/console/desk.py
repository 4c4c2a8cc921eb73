"""The operator desk: the one place where a person's timing enters a run."""

from orbitwin.base.records import State
from orbitwin.base.settings import Settings
from orbitwin.messages.clock import Window
from orbitwin.messages.commands import Command, Commands
from orbitwin.messages.subjects import GROUND_VERDICTS, REQUESTS
from orbitwin.roles.role import Inputs, Outputs, Role


class OperatorDeskSettings(Settings):
    """Takes commands from `orbitwin command` and the console page during the run. Needs `[console]`."""


class OperatorDeskState(State):
    """The desk remembers nothing."""


class OperatorDesk(Role[OperatorDeskSettings, OperatorDeskState]):
    """Stamps each request into the next window. Replay copies these stamps, so all else follows from them."""

    side = "ground"
    # Read only for its pace: with no input, the desk would stamp windows far ahead of the spacecraft.
    reads = {GROUND_VERDICTS: 1}
    needs = (GROUND_VERDICTS,)
    writes = (REQUESTS,)
    request_model = Command

    def step(self, window: Window, inputs: Inputs) -> Outputs:
        outputs = Outputs()
        commands = tuple(request for request in inputs.requests if isinstance(request, Command))
        outputs[REQUESTS] = Commands(commands=commands)
        return outputs

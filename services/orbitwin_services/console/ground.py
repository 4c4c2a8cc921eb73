"""The console role: checks operators' and scripted commands, and uplinks each until it is answered."""

from typing import Literal, Self

from pydantic import Field, model_validator

from orbitwin.astro.time import SECOND_NS, format_second, format_time
from orbitwin.base.errors import InputError
from orbitwin.base.records import Record, State, Vector
from orbitwin.base.settings import Settings
from orbitwin.messages.burns import BurnPlan
from orbitwin.messages.clock import Window
from orbitwin.messages.commands import Action, Command, Commands, Verdict, Verdicts
from orbitwin.messages.subjects import BURN_PLAN, COMMANDS, GROUND_VERDICTS, ONBOARD_VERDICTS, REQUESTS
from orbitwin.roles.role import Context, Inputs, Outputs, Role
from orbitwin.scenario.fields import Instant

REMEMBERED_IDS = 256
MOST_UNANSWERED = 64
RESERVED_PREFIXES = ("script-", "safety-")
_BURN_KEYS = "burn_at and dv_rtn_m_s"


class ScriptedCommand(Settings):
    """A command that the scenario sends."""

    at: Instant = Field(description="When it is sent (UTC)")
    action: Action = Field(description="What to do")
    burn_id: int | None = Field(default=None, ge=0, description="go, nogo: which burn; the next if absent")
    level: Literal["A", "B", "C"] | None = Field(default=None, description="autonomy: the new level")
    burn_at: Instant | None = Field(default=None, description="burn: mid-burn (UTC)")
    dv_rtn_m_s: Vector | None = Field(default=None, description="burn: radial, along-track, normal")
    reason: str = Field(default="", max_length=500, description="A note for the record")

    def command(self, command_id: str) -> Command:
        given = self.model_dump(exclude={"at", "burn_at"})
        return Command(id=command_id, time_ns=self.burn_at, **given)

    @model_validator(mode="after")
    def _well_formed(self) -> Self:
        if problem := self.command("script").problem():
            raise ValueError(
                problem.replace("time_ns", "burn_at").replace("a time and a delta-v", _BURN_KEYS)
            )
        return self


class ConsoleSettings(Settings):
    """Uplinks commands to the tube controller: the scenario's own, and operators' from `[operator_desk]`."""

    commands: tuple[ScriptedCommand, ...] = Field(
        default=(), description="The script. A go or nogo with no burn_id waits for a burn to be announced"
    )
    retry_s: float = Field(
        default=86400, gt=0, le=1e8, description="How long an unanswered command is resent"
    )


class Unanswered(Record):
    command: Command
    sent_ns: int


class ConsoleState(State):
    seen_ids: list[str] = []
    unanswered: list[Unanswered] = []
    waiting: list[Command] = []
    """Scripted GO and NOGO commands that have no burn to speak of yet."""


class Console(Role[ConsoleSettings, ConsoleState]):
    side = "ground"
    reads = {REQUESTS: 0, BURN_PLAN: 0, ONBOARD_VERDICTS: 0}
    writes = (COMMANDS, GROUND_VERDICTS)

    def __init__(self, settings: ConsoleSettings, context: Context) -> None:
        super().__init__(settings, context)
        self.script: dict[int, list[Command]] = {}
        for number, scripted in sorted(enumerate(settings.commands, 1), key=lambda item: item[1].at):
            if scripted.at < context.clock.start_ns:
                when = format_time(scripted.at)
                raise InputError(f"console.commands: command {number} is sent at {when}, before run.start")
            due = self.script.setdefault(context.clock.index_at(scripted.at), [])
            due.append(scripted.command(f"script-{number}"))

    def step(self, window: Window, inputs: Inputs) -> Outputs:
        outputs = Outputs()
        refused = self._retire(window, inputs[ONBOARD_VERDICTS])
        scripted = self._scripted(window, inputs[BURN_PLAN])
        for command in scripted + self._unseen(inputs[REQUESTS]):
            reason = self._refusal(command, window)
            if command not in scripted and command.id.startswith(RESERVED_PREFIXES):
                reason = f"ids that begin with {' or '.join(RESERVED_PREFIXES)} are reserved"
            if reason:
                refused.append((command, reason))
            else:
                self.state.unanswered.append(Unanswered(command=command, sent_ns=window.end_ns))
                outputs.event(window.end_ns, "command_sent", f"Sent: {command.describe()}")
        verdicts = []
        for command, reason in refused:
            verdicts.append(
                Verdict(command_id=command.id, time_ns=window.end_ns, accepted=False, reason=reason)
            )
            outputs.event(window.end_ns, "command_refused", f"{command.describe()}: {reason}", "warning")
        outputs[COMMANDS] = Commands(commands=tuple(item.command for item in self.state.unanswered))
        outputs[GROUND_VERDICTS] = Verdicts(verdicts=tuple(verdicts))
        return outputs

    def _retire(self, window: Window, answers: Verdicts) -> list[tuple[Command, str]]:
        """Forget the answered commands, and return those that have gone unanswered for too long."""
        answered = {verdict.command_id for verdict in answers.verdicts}
        remaining = [item for item in self.state.unanswered if item.command.id not in answered]
        oldest_ns = window.end_ns - round(self.settings.retry_s * SECOND_NS)
        self.state.unanswered = [item for item in remaining if item.sent_ns > oldest_ns]
        reason = f"no answer from the spacecraft in {self.settings.retry_s:g} s; the uplink may be down"
        return [(item.command, reason) for item in remaining if item.sent_ns <= oldest_ns]

    def _scripted(self, window: Window, plan: BurnPlan) -> list[Command]:
        """Return the script's commands that are due, giving each open GO or NOGO a burn of its own."""
        due, self.state.waiting = self.state.waiting + self.script.get(window.index, []), []
        spoken_for = {item.command.burn_id for item in self.state.unanswered}
        ready = []
        for command in due:
            if command.action in ("go", "nogo") and command.burn_id is None:
                burns = [burn for burn in plan.pending() if burn.id not in spoken_for]
                if command.action == "go":
                    burns = [burn for burn in burns if burn.status == "awaiting-go"]
                if not burns:
                    self.state.waiting.append(command)
                    continue
                command = command.model_copy(update={"burn_id": min(burns, key=lambda burn: burn.time_ns).id})
                spoken_for.add(command.burn_id)
            ready.append(command)
        return ready

    def _unseen(self, requests: Commands) -> list[Command]:
        unseen = []
        for command in requests.commands:
            if command.id not in self.state.seen_ids:
                self.state.seen_ids.append(command.id)
                unseen.append(command)
        del self.state.seen_ids[:-REMEMBERED_IDS]
        return unseen

    def _refusal(self, command: Command, window: Window) -> str | None:
        if problem := command.problem():
            return problem
        if ONBOARD_VERDICTS.name not in self.context.wired:
            return "this scenario has no [tube_controller] to command"
        if window.end_ns >= self.context.clock.end_ns:
            return "the run ends before the spacecraft could read it"
        if command.time_ns is not None and command.time_ns <= window.end_ns:
            return f"the burn's time has passed: it is now {format_second(window.end_ns)}"
        if len(self.state.unanswered) >= MOST_UNANSWERED:
            return f"{MOST_UNANSWERED} commands already await an answer"
        return None

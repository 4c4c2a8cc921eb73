"""`orbitwin --help`: the commands by task, each with its whole first sentence."""

from typing import Any

from typer.core import TyperGroup

TASKS = {
    "for your own data": (
        "init",
        "od",
        "predict",
        "propagate",
        "passes",
        "tube",
        "attitude",
        "convert",
    ),
    "to avoid collisions": ("conjunction", "avoid"),
    "to fly and follow": ("scenarios", "run", "feed", "console", "command", "campaign"),
    "to investigate a run": ("replay", "diff", "export", "tap"),
    "for uploads": ("fit", "geo-table", "evaluate"),
    "to deploy": ("service", "worker", "status", "metrics", "credentials", "tables"),
}
_OTHERS = "from other packages"


class ByTask(TyperGroup):
    def format_commands(self, ctx: Any, formatter: Any) -> None:
        others = sorted(self.commands.keys() - {name for names in TASKS.values() for name in names})
        width = max(map(len, self.commands), default=0)
        for task, names in (TASKS | {_OTHERS: tuple(others)}).items():
            texts = {name: self.commands[name].help or "" for name in names if name in self.commands}
            if texts:
                with formatter.section(f"Commands {task}"):
                    formatter.write_dl(
                        [(name.ljust(width), text.partition("\n\n")[0]) for name, text in texts.items()]
                    )

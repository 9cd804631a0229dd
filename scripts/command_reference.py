"""Remake docs/reference/commands.md from the commands' own help."""

from collections.abc import Iterator
from pathlib import Path

import click

from upest.cli.main import upest

PAGE = Path(__file__).resolve().parent.parent / "docs" / "reference" / "commands.md"
HEADING = """\
# Commands

`upest COMMAND --help` explains each option, and has examples.

Without `STUDY`, a command that needs one takes the current folder, or else the simulated example. An option
that takes one value is refused if given two. The exit status is 0 when done, 2 when the input, the call or a
saved file is at fault, 3 when `--strict` fails, and 130 when interrupted.

The *sampler's options* are {sampler}.

| Command | Does | Options |
|---|---|---|"""
SAMPLER = "`--engine`, `--chains`, `--warmup`, `--draws`, `--thin`, `--seed`, `--jobs`, `--scheduler`"


def commands(parent: click.Context) -> Iterator[click.Context]:
    assert isinstance(parent.command, click.Group)
    for name in parent.command.list_commands(parent):
        command = parent.command.get_command(parent, name)
        assert command is not None
        context = click.Context(command, parent, name)
        yield from commands(context) if isinstance(command, click.Group) else [context]


def row(context: click.Context) -> str:
    command = context.command
    usage = " ".join([context.command_path, *command.collect_usage_pieces(context)[1:]])
    options = ", ".join(f"`{each.opts[-1]}`" for each in command.params if isinstance(each, click.Option))
    options = options.replace(SAMPLER, "the sampler's options")
    return f"| `{usage}` | {command.get_short_help_str(100)} | {options} |"


def reference() -> str:
    rows = map(row, commands(click.Context(upest, info_name="upest")))
    return "\n".join([HEADING.format(sampler=SAMPLER), *rows]) + "\n"


if __name__ == "__main__":
    PAGE.write_text(reference(), encoding="utf-8")

"""What most commands share: the study argument, and messages on stderr."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

if TYPE_CHECKING:
    from upest.pipeline.study import Study

study_argument = click.argument("folder", metavar="[STUDY]", required=False, type=click.Path(path_type=Path))


def say(message: str) -> None:
    click.echo(message, err=True)


def warn(message: str) -> None:
    click.secho(f"Warning: {message}", err=True, fg="yellow")


def find_study(folder: Path | None) -> "Study":
    from upest.pipeline.study import open_study

    study = open_study(folder)
    if study.is_bundled_example:
        say("No study here, so this is the bundled example (simulated data). Outputs go to ./output.")
    return study

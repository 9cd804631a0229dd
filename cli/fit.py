"""`upest fit`"""

from pathlib import Path
from typing import Any

import click

from upest.cli.common import find_study, study_argument
from upest.cli.sampling_options import request_from, run_options, sampler_options
from upest.cli.summarise import summarise_and_print


@click.command("fit")
@study_argument
@sampler_options
@run_options
def command(folder: Path | None, strict: bool, **options: Any) -> None:
    """Build, sample and summarise in one go.

    After an interruption, the same command goes on from the last saved chunk.

    \b
    Examples:
      upest fit my-study
      upest fit my-study --engine nuts --until-converged
      upest fit my-study --resume --draws 4000
    """
    from upest.pipeline.stages import sample

    study = find_study(folder)
    sample(study, request_from(options))
    summarise_and_print(study, strict)

"""`upest report`"""

from pathlib import Path

import click

from upest.cli.common import find_study, study_argument, warn


@click.command("report")
@study_argument
@click.option("--png", is_flag=True, help="Save every figure of estimates as PNG as well as SVG. Slower.")
def command(folder: Path | None, png: bool) -> None:
    """Write web pages, a workbook and figures from a finished fit.

    They go in output/report, which is replaced. The pages open offline, and the folder can be
    zipped and sent.

    \b
    Example:
      upest report my-study
    """
    from tqdm import tqdm

    from upest.pipeline.report import write_report
    from upest.pipeline.report.notices import notices_for
    from upest.pipeline.stages import ensure_summarised
    from upest.pipeline.validate.pages import validation_pages

    study = find_study(folder)
    fit, summary = ensure_summarised(study)
    pages = validation_pages(study.output)
    with tqdm(
        total=len(fit.tables.countries), desc="Report", unit="country", leave=False, disable=None
    ) as bar:
        index = write_report(fit, summary, study.output / "report", pages, png=png, advance=bar.update)
    for notice in notices_for(summary.diagnostics | {"stale": fit.stale}):
        warn(f"{notice.heading}. {notice.detail}")
    if advice := summary.diagnostics["advice"]:
        warn(advice)
    click.echo(f"Open {index} in a browser. Beside it are estimates.xlsx and the figures folder.")

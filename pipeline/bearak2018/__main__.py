"""`python -m upest.pipeline.bearak2018`: simulate a study, or set a fit beside the published tables."""

from pathlib import Path

import click

from upest.pipeline.bearak2018.published import beside_published
from upest.pipeline.bearak2018.simulate import simulate
from upest.pipeline.bearak2018.studies import write_study
from upest.pipeline.core.study import open_study
from upest.pipeline.run.stages import ensure_summarised
from upest.pipeline.support.errors import UpestError
from upest.pipeline.support.files import write_csv
from upest.pipeline.support.lock import output_lock
from upest.pipeline.support.writing import result_file


@click.group()
def main() -> None:
    """Tools for checking the 2018 model."""


@main.command("simulate")
@click.argument("folder", type=click.Path(path_type=Path))
@click.option("--seed", type=click.IntRange(min=0), default=1)
@click.option("--countries", type=click.IntRange(3, 500), default=12)
def simulate_study(folder: Path, seed: int, countries: int) -> None:
    """Write a simulated study to a new FOLDER. The defaults give the bundled example."""
    write_study(folder, *simulate(seed, countries))


@main.command("published")
@click.argument("folder", type=click.Path(path_type=Path))
def compare_with_published(folder: Path) -> None:
    """Write FOLDER/output/beside_published.csv."""
    study = open_study(folder)
    _, summary = ensure_summarised(study)
    flags = {key: summary.diagnostics[key] for key in ("converged", "stale")}
    with output_lock(study.output), result_file(study.output / "beside_published.csv") as path:
        write_csv(path, beside_published(summary).assign(**flags), "%.10g")


if __name__ == "__main__":
    try:
        main()
    except UpestError as error:
        click.echo(f"Error: {error}", err=True)
        raise SystemExit(2) from None

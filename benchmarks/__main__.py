"""Run the benchmarks and print them as Markdown."""

from pathlib import Path

import click

from benchmarks.answers import REPEATS, answers_table
from benchmarks.cold import EDITION, ColdFit, cold_table, fit_baseline, fit_from_cold
from benchmarks.commands import STUDIES, command_rows
from benchmarks.efficiency import efficiency_table, measure_efficiency, world_table
from benchmarks.samplers import CHAINS, JAGS, NUTS, PAPER
from benchmarks.scaling import scaling_table
from benchmarks.survey_to_brief import path_table
from upest.pipeline.classify import classify
from upest.pipeline.core.study import open_study
from upest.pipeline.inputs import read_inputs
from upest.pipeline.support.errors import UpestError

SAMPLERS = {"paper": PAPER, "jags": JAGS, "nuts": NUTS}
WORK = Path(".bench") / "fits"
MINUTES = click.FloatRange(min=0, min_open=True)


def show(title: str, note: str, rows: list[dict[str, str]]) -> None:
    lines = [list(rows[0]), ["---"] * len(rows[0]), *(list(row.values()) for row in rows)]
    click.echo(f"## {title}\n\n{note}\n\n" + "".join(f"| {' | '.join(line)} |\n" for line in lines))


def cold(study: Path, seeds: tuple[int, ...], edition: Path | None, baseline: ColdFit | None) -> None:
    open_study(study)
    fits = {f"Seed {seed}": fit_from_cold(study, WORK / f"seed-{seed}", seed) for seed in seeds}
    if edition:
        fits[EDITION] = fit_from_cold(edition, WORK / "edition", seeds[0])
    show(
        "From cold to convergence",
        "Bulk ESS per CPU-minute of the whole command. Ratios, in brackets, are to the baseline. "
        "Disagreement "
        f"with it is in Monte Carlo errors, as a root mean square: 1 is expected. The fits are in {WORK}.",
        cold_table(fits, baseline),
    )


def efficiency(folder: Path, minutes: dict[str, float], jobs: int) -> None:
    study = open_study(folder)
    tables, results = classify(read_inputs(study), study.settings), {}
    for name, allowed in minutes.items():
        click.echo(f"{SAMPLERS[name].label}: {CHAINS} chains of {allowed:g} CPU-minutes", err=True)
        results[SAMPLERS[name]] = measure_efficiency(SAMPLERS[name], tables, study.settings, allowed, jobs)
    show(
        f"Efficiency on {len(tables.countries)} {'simulated ' * study.settings['simulated']}countries",
        "Bulk ESS per CPU-minute of the three headline indicators, over country-periods, with compiling and "
        "warm-up included. Ratios are to the paper form. An ESS under about 20 is overstated.",
        efficiency_table(results, PAPER),
    )
    show(
        "What each run gives for the world",
        "Medians and 80% intervals in the last period, and the headline estimates that have not converged.",
        world_table(results),
    )


def scaling(names: list[str], countries: int) -> None:
    rows = []
    for name in names:
        click.echo(f"{SAMPLERS[name].label}: scaling", err=True)
        rows += scaling_table(SAMPLERS[name], countries)
    show(
        "Scaling on simulated studies",
        "CPU time per iteration (for nuts, per gradient) without compiling, and one chain's peak memory.",
        rows,
    )


@click.command(context_settings={"show_default": True})
@click.argument("study", default="world", type=click.Path(file_okay=False, path_type=Path))
@click.option(
    "--part",
    type=click.Choice(["answers", "brief", "commands", "cold", "efficiency", "scaling"]),
    help="Run this part alone.",
)
@click.option(
    "--sources",
    type=click.Path(exists=True, resolve_path=True, path_type=Path),
    help="Local copies of the world study's sources.",
)
@click.option("--seed", "seeds", type=int, multiple=True, default=(1, 2, 3), help="Of the fits from cold.")
@click.option(
    "--baseline",
    type=click.Path(exists=True, dir_okay=False, resolve_path=True, path_type=Path),
    help="The upest command of an earlier release, which is timed beside ours.",
)
@click.option(
    "--edition",
    type=click.Path(exists=True, file_okay=False, path_type=Path),
    help="The edition's study, to fit from cold as well.",
)
@click.option(
    "--sampler",
    "chosen",
    type=click.Choice(list(SAMPLERS)),
    multiple=True,
    help="Run only this one; may be repeated. Scaling leaves out paper unless it is named.",
)
@click.option(
    "--on",
    type=click.Choice(STUDIES),
    multiple=True,
    default=STUDIES,
    help="Time the commands on this study.",
)
@click.option(
    "--command", "names", multiple=True, help="Time only this function; most need `fit` to be named too."
)
@click.option("--paper-minutes", type=MINUTES, default=10.0, help="CPU-minutes per chain.")
@click.option("--jags-minutes", type=MINUTES, default=10.0, help="CPU-minutes per chain.")
@click.option("--nuts-minutes", type=MINUTES, default=10.0, help="Likewise; the warm-up always finishes.")
@click.option("--countries", type=click.IntRange(min=4), default=20, help="In scaling's base study.")
@click.option("--jobs", type=click.IntRange(min=1), default=CHAINS, help="Chains at once.")
def main(
    study: Path,
    part: str | None,
    sources: Path | None,
    seeds: tuple[int, ...],
    baseline: Path | None,
    edition: Path | None,
    chosen: tuple[str, ...],
    on: tuple[str, ...],
    names: tuple[str, ...],
    countries: int,
    jobs: int,
    **minutes: float,
) -> None:
    """Time the commands and a fit of STUDY (default: world), and compare the samplers.

    Example: python -m benchmarks world --part efficiency --paper-minutes 20
    """
    try:
        if part in (None, "answers"):
            show("Answers from the shipped fit", f"Medians of {REPEATS} runs, by the clock.", answers_table())
        if part in (None, "brief"):
            rows = path_table(sources, baseline, "nuts" in (chosen or SAMPLERS))
            show("From a new survey to a brief", "Ratios are to the release, by the clock.", rows)
        for each in on if part in (None, "commands") else ():
            note = "One run each, with short chains. Ratios are to the release, by the clock."
            if rows := list(command_rows(each, study, sources, baseline, names)):
                show(f"Every command, on the {each} study", note, rows)
        if part in (None, "cold"):
            earlier = fit_baseline(WORK / "baseline", baseline, sources) if baseline else None
            cold(study, seeds, edition, earlier)
        if part in (None, "efficiency"):
            efficiency(study, {name: minutes[f"{name}_minutes"] for name in chosen or SAMPLERS}, jobs)
        if part in (None, "scaling"):
            scaling(list(chosen or ("jags", "nuts")), countries)
    except UpestError as error:
        raise click.UsageError(str(error)) from error


if __name__ == "__main__":
    main()

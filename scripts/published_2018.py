"""Set a fit of the 2018 paper's study beside that paper's Appendix Tables 2 to 6 (model-transcribed)."""

from pathlib import Path

import click
import pandas as pd

from upest.pipeline.bearak2018.world import CONFIG
from upest.pipeline.core.fit import Summary
from upest.pipeline.core.study import open_study
from upest.pipeline.run.stages import ensure_summarised
from upest.pipeline.summarise.summary import summary_of
from upest.pipeline.support.errors import UpestError
from upest.pipeline.support.files import read_csv, write_csv
from upest.pipeline.support.lock import output_lock
from upest.pipeline.support.writing import result_file

AREAS = {"North America": "Northern America", "Southeastern Asia": "South-Eastern Asia"}
INDICATORS = {
    "pregnancies_unintended": "pct_pregnancies_unintended",
    "births_unintended": "pct_births_unintended",
}
KEYS = ["name", "indicator", "period"]


def beside_published(summary: Summary) -> pd.DataFrame:
    """A row per published level, in our units, with `inside` true if ours is in its 90% interval."""
    table = read_csv(CONFIG / "bearak2018" / "published_2018.csv", ("estimate", "lower_90", "upper_90"))
    table = table[table["statistic"] == "level"]
    scale = table["unit"].map({"millions_per_year": 1e6}).fillna(1)
    theirs = table.assign(
        name=table["area"].replace(AREAS),
        indicator=table["indicator"].replace(INDICATORS),
        published=table["estimate"] * scale,
        published_lower=table["lower_90"] * scale,
        published_upper=table["upper_90"] * scale,
    )[[*KEYS, "published", "published_lower", "published_upper"]]
    # Northern America and Oceania are each both a continent and a subregion.
    ours = summary.estimates[~summary.estimates["area_type"].isin(["country", "region", "cluster"])]
    both = theirs.merge(ours[[*KEYS, "median", "lower", "upper"]].drop_duplicates(KEYS), on=KEYS)
    if len(both) < len(theirs) or summary.diagnostics.get("rate_ages") != "15-44":
        raise UpestError(
            "this is not the 2018 paper's study; make that with `upest import world DIR --bearak2018 STUDY`"
        )
    both = both.dropna(subset=["published", "published_lower", "published_upper"])
    return both.assign(
        inside=both["median"].between(both["published_lower"], both["published_upper"]),
        overlap=(both["lower"] <= both["published_upper"]) & (both["upper"] >= both["published_lower"]),
    )


@click.command()
@click.argument("folder", type=click.Path(path_type=Path))
def main(folder: Path) -> None:
    """Write FOLDER/output/beside_published.csv."""
    try:
        summary = summary_of(ensure_summarised(study := open_study(folder)))
        flags = {key: summary.diagnostics[key] for key in ("converged", "stale")}
        with output_lock(study.output), result_file(study.output / "beside_published.csv") as path:
            write_csv(path, beside_published(summary).assign(**flags), "%.10g")
    except UpestError as error:
        raise click.UsageError(str(error)) from None


if __name__ == "__main__":
    main()

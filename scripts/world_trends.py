"""Forecast with each model of trends: python scripts/world_trends.py FOLDER [SOURCES]

The studies and their refits are kept in FOLDER, so it goes on where it stopped. It prints the table that
docs/method/trust.md quotes.
"""

import logging
import sys
from pathlib import Path

import pandas as pd
import yaml

from upest.pipeline import api
from upest.pipeline.core.settings import PERSISTENT, RANDOM_WALK
from upest.pipeline.core.study import open_study
from upest.pipeline.importers.world.assemble import CURRENT
from upest.pipeline.importers.world.later_observations import add_later_observations
from upest.pipeline.support.files import write_csv, write_text
from upest.pipeline.validate.measures import ALL
from upest.pipeline.validate.wording import CARRIED, FORECAST, OBSERVED

TABLE = Path(__file__).resolve().parent.parent / "docs" / "trends.csv"
# The model was chosen on the first. The second is a check that played no part in the choice, and the only
# one with many intention surveys two periods ahead.
YEARS = ([2009, 2014, 2019], [2004])
FIRST_DRAWS = 400  # a refit takes more if it needs them
FEWEST_CASES = 10
MEASURES = {"within_pct": ".0f", "median_absolute_relative_error_pct": ".1f", "interval_score": ".1f"}


def prepare(folder: Path, trends: str, sources: str | None) -> None:
    api.import_world(folder, revision=CURRENT, sources=Path(sources) if sources else None)
    study = open_study(folder)
    add_later_observations(study)
    settings = yaml.safe_load(study.settings_file.read_bytes()) | {"trends": trends}
    settings["sampling"]["nuts"]["draws"] = FIRST_DRAWS
    write_text(study.settings_file, yaml.safe_dump(settings, sort_keys=False))


def scores(folder: Path, trends: str, years: list[int]) -> pd.DataFrame:
    found = api.validate_forecast(folder, until=years)
    if found.run["unconverged"]:
        sys.exit(" ".join(found.cautions))
    rows = found.tables["summary"]
    rows = rows[(rows["cluster"] == ALL) & ((rows["until"] == ALL) | (len(years) == 1))]
    rows = rows[(rows["periods_ahead"] > 0) & (rows["n"] >= FEWEST_CASES)]
    rows = rows[(rows["candidate"] == FORECAST) | (trends == PERSISTENT)]  # one baseline is enough
    rows = rows.assign(model=rows["candidate"].replace(FORECAST, trends), until=", ".join(map(str, years)))
    return rows[["until", "indicator", "periods_ahead", "n", "model", *MEASURES, "within_se_pct"]]


def main(folder: str, sources: str | None = None) -> None:
    parts = []
    for trends in (PERSISTENT, RANDOM_WALK):
        prepare(study := Path(folder, trends), trends, sources)
        parts += [scores(study, trends, years) for years in YEARS]
    write_csv(TABLE, table := pd.concat(parts), "%.4g")
    keys = ["until", "indicator", "periods_ahead", "n"]
    for (until, indicator, ahead, cases), rows in table.groupby(keys, sort=False):
        rows = rows.set_index("model").loc[[PERSISTENT, RANDOM_WALK, CARRIED]]
        cells = [" / ".join(format(x, style) for x in rows[name]) for name, style in MEASURES.items()]
        print(f"| {until} | {OBSERVED[str(indicator)]} | {ahead} | {cases} | {' | '.join(cells)} |")


if __name__ == "__main__":
    logging.basicConfig(format="%(message)s")
    logging.getLogger("upest").setLevel(logging.INFO)
    main(*sys.argv[1:])

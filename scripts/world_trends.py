"""Forecast the world with persistent trends: python scripts/world_trends.py STUDY [SOURCES]

It imports STUDY, keeps its refits there, and prints the table that docs/method/trust.md quotes.
"""

import logging
import sys
from pathlib import Path

import pandas as pd
import yaml

from upest.pipeline import api
from upest.pipeline.core.settings import PERSISTENT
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
KEYS = ["until", "indicator", "periods_ahead", "n"]
MEASURES = {"within_pct": ".0f", "median_absolute_relative_error_pct": ".1f", "interval_score": ".1f"}


def prepare(folder: Path, sources: Path | None) -> None:
    api.import_world(folder, revision=CURRENT, sources=sources)
    study = open_study(folder)
    add_later_observations(study)
    settings = yaml.safe_load(study.settings_file.read_bytes()) | {"trends": PERSISTENT}
    settings["sampling"]["nuts"]["draws"] = FIRST_DRAWS
    write_text(study.settings_file, yaml.safe_dump(settings, sort_keys=False))


def scores(folder: Path, years: list[int]) -> pd.DataFrame:
    found = api.validate_forecast(folder, until=years)
    if found.run["unconverged"]:
        sys.exit(" ".join(found.cautions))
    rows = found.tables["summary"]
    rows = rows[(rows["cluster"] == ALL) & ((rows["until"] == ALL) | (len(years) == 1))]
    rows = rows[(rows["periods_ahead"] > 0) & (rows["n"] >= FEWEST_CASES)]
    rows = rows.assign(until=", ".join(map(str, years)))
    return rows[[*KEYS, "candidate", *MEASURES, "within_se_pct", "median_relative_error_pct"]]


def main(folder: str, sources: str | None = None) -> None:
    prepare(study := Path(folder), Path(sources) if sources else None)
    write_csv(TABLE, table := pd.concat([scores(study, years) for years in YEARS]), "%.6g")
    for (until, indicator, ahead, cases), rows in table.groupby(KEYS, sort=False):
        model, baseline = rows.set_index("candidate").loc[[FORECAST, CARRIED]].to_dict("records")
        cells = [f"{model[name]:{style}} ({baseline[name]:{style}})" for name, style in MEASURES.items()]
        print(f"| {until} | {OBSERVED[str(indicator)]} | {ahead} | {cases} | {' | '.join(cells)} |")


if __name__ == "__main__":
    logging.basicConfig(format="%(message)s")
    logging.getLogger("upest").setLevel(logging.INFO)
    main(*sys.argv[1:])

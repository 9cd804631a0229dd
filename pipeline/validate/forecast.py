"""How well the model's outlook holds: fit the data up to a year, and score the later ones."""

from collections.abc import Sequence
from dataclasses import asdict

import pandas as pd

from upest.pipeline.core.study import Study
from upest.pipeline.run.refits import run_tasks
from upest.pipeline.run.sampling import Request
from upest.pipeline.support.errors import UpestError
from upest.pipeline.support.lock import output_lock
from upest.pipeline.support.spelling import listed
from upest.pipeline.validate import comparisons as compare
from upest.pipeline.validate.measures import ALL
from upest.pipeline.validate.out_of_sample import Refitter
from upest.pipeline.validate.results import folder_of, save_validation
from upest.pipeline.validate.splits import forecast_split
from upest.pipeline.validate.wording import CARRIED, FORECAST, Validation


def validate_forecast(study: Study, request: Request, years: Sequence[int]) -> Validation:
    """It compares with observations alone, so it needs no fit of all the data."""
    refitter, years, settings = Refitter(study, request, refits_only=True), sorted(set(years)), study.settings
    rows, periods = refitter.rows, refitter.periods
    points = rows[rows["scored"]]
    first, last = max(points["year_end"].min(), periods.start), points["year_start"].max() - 1
    for year in years:
        if not first <= year <= last:
            remedy = (
                f"choose a year from {first} to {last}" if first <= last else "the study has no such year"
            )
            raise UpestError(f"--until {year} must leave points to fit and later ones to score; {remedy}")
    splits = [forecast_split(rows, year) for year in years]

    with output_lock(folder := folder_of(study.output, "forecast")):
        found = run_tasks(refitter.tasks(splits), folder, request, settings)
        both = [found["predictions"].assign(candidate=FORECAST), found["carried"].assign(candidate=CARRIED)]
        parts = []
        for split, year in zip(splits, years, strict=True):
            # A row that began by then is left out, but is no forecast.
            later = rows[rows["year_start"] > year]
            own = compare.with_observations(
                pd.concat(both).loc[lambda x, of=split.name: x["refit"] == of], later
            )
            ahead = own["period"].map(periods.labels.index) - periods.position(year)
            parts.append(own.assign(until=str(year), periods_ahead=ahead, case=own["source_unit"]))
        comparisons = compare.in_clusters(pd.concat(parts), refitter.tables.countries)
        if len(years) > 1:
            comparisons = pd.concat([comparisons, comparisons.assign(until=ALL)], ignore_index=True)
        order = ["indicator", "periods_ahead", "until"]
        run = {
            "basis": refitter.key(settings),
            "interval": settings["interval"],
            "simulated": settings["simulated"],
            "sampling": asdict(refitter.sampling),
            "until": years,
            "design": (
                f"The data up to {listed(years)} were fitted, and the later points predicted. Later births, "
                "women and contraceptive use were taken as known, which in a real outlook they are not. The "
                "baseline carries the estimates of the last fitted period forward, with their intervals. "
                "Each study or country-period counts once in a refit."
            ),
        }
        return save_validation(folder, comparisons.sort_values(order, kind="stable"), found["refits"], run)

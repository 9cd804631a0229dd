"""What is legal in a study's inputs but suspicious. A warning never changes a value."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from math import nan

import pandas as pd

from upest.pipeline.classify.abortions import AnnualCount, Denominators, annual_count
from upest.pipeline.core.periods import Periods, study_periods
from upest.pipeline.core.settings import read_settings
from upest.pipeline.core.study import Study
from upest.pipeline.core.tables import Classified, Inputs, InputWarning, warnings_in, warnings_table
from upest.pipeline.run.check import observations, population
from upest.pipeline.run.models import model_of
from upest.pipeline.support.errors import Problem


@dataclass(frozen=True)
class Checked:
    inputs: Inputs
    tables: Classified
    periods: Periods

    @cached_property
    def warnings(self) -> list[Problem]:
        return warnings_in(self.tables.warnings)


def check_study(study: Study) -> Checked:
    """Read and classify without writing anything. Faults raise InputError; doubts go with the tables."""
    # Not `study.settings`, which would report the faults of upest.yaml ahead of the tables' own.
    model = model_of(read_settings(study.settings_file).values)
    inputs = model.read_inputs(study)
    tables, label = model.classify(inputs, study.settings), inputs.labels
    periods = study_periods(study.settings, inputs.population["year"])
    everyone = inputs.population.assign(row=inputs.population_rows)
    people = everyone[everyone["year"].isin(periods.years)].sort_values(["iso3", "year"])
    people = people.assign(women=people["married_women"] + people["unmarried_women"])

    found = [
        *inputs.warnings,
        *population.doubtful_names(inputs.countries, label["countries"]),
        *population.birth_rates(people, label["population"]),
        *population.shares_of_all_women(people, label["population"]),
        *population.jumps(people, label["population"]),
        *population.gaps(inputs.population, label["population"]),
        *population.covariate_gaps(inputs, study.settings["covariates"], periods, label["covariates"]),
        *_of_intention(inputs.intention, tables.intention, periods, label["intention"]),
        *_of_abortions(inputs, tables.abortions, people, periods, label["abortions"]),
    ]
    owners = {
        (label[name], row): (code,)
        for name, rows in (
            ("population", everyone),
            ("intention", inputs.intention),
            ("abortions", inputs.abortions),
        )
        for row, code in zip(rows["row"], rows["iso3"], strict=True)
    }
    doubts = [
        x
        if isinstance(x, InputWarning)
        else InputWarning(**vars(x), countries=owners.get((x.file, x.row), ()))
        for x in found
    ]
    return Checked(inputs, replace(tables, warnings=warnings_table(doubts, inputs.notes)), periods)


def _used(rows: pd.DataFrame, classified: pd.DataFrame) -> pd.DataFrame:
    used = classified[classified["treatment"] != "excluded"]
    return used.assign(row=used["id"].map(rows.set_index("id")["row"]))


def _of_intention(
    rows: pd.DataFrame, classified: pd.DataFrame, periods: Periods, label: str
) -> Iterator[Problem]:
    used = _used(rows, classified)
    yield from observations.repeats(rows, classified, label)
    yield from observations.overlaps(used, label)
    yield from observations.outside(rows, periods, label)
    yield from (extreme := list(observations.extreme_shares(used, label)))
    shares = rows[rows["row"].isin(set(used["row"]) - {each.row for each in extreme})]
    spread = ((shares["upper"] - shares["lower"]) / 4).where(shares["value"].isna())
    shares = shares.assign(
        level=shares["value"].fillna((shares["lower"] + shares["upper"]) / 2),
        se=shares["se"].fillna(0) + spread.fillna(0),
    )
    yield from observations.odd_shares(shares, label, "unit", "instrument")


def _of_abortions(
    inputs: Inputs, classified: pd.DataFrame, people: pd.DataFrame, periods: Periods, label: str
) -> Iterator[Problem]:
    rows = inputs.abortions
    used = _used(rows, classified)
    yield from observations.repeats(rows, classified, label)
    yield from observations.overlaps(used, label)
    yield from observations.outside(rows, periods, label)
    yield from observations.minima_above_counts(used, label)
    shares = rows[rows["row"].isin(used["row"][used["measure"] == "married_share"])]
    shares = shares.assign(measure="married_share", level=shares["married_share"], se=0.0)
    yield from observations.odd_shares(shares, label, "married_share_is")

    counts = _as_reported(inputs, classified, people, periods)
    doubted = []  # one slip gives one warning, and the one that names a neighbour says more
    for doubt, its_rows in observations.odd_counts(counts, label):
        doubted += its_rows
        yield doubt
    yield from observations.extreme_counts(counts[~counts["row"].isin(doubted)], label)


def _as_reported(
    inputs: Inputs, classified: pd.DataFrame, people: pd.DataFrame, periods: Periods
) -> pd.DataFrame:
    """Return each row's abortions a year, with no miscarriages taken out, beside its births and women."""
    # A slip can itself exclude a row, by leaving fewer abortions than the expected miscarriages.
    is_emptied = classified["rule"].isin(["uninformative_bound", "no_bound_left"])
    is_judged = (classified["measure"] != "married_share") & (
        is_emptied | (classified["treatment"] != "excluded")
    )
    rows = inputs.abortions.merge(classified.loc[is_judged, ["id", "treatment"]], on="id")
    bases = Denominators(inputs, periods, {})
    counts = [annual_count(row, bases) for row in rows.itertuples()]
    rows = rows.assign(
        number=[count.number if isinstance(count, AnnualCount) else nan for count in counts],
        is_minimum=rows["treatment"].isin(["minimum", "excluded"]),
        year=((rows["year_start"] + rows["year_end"]) // 2).clip(periods.start, periods.end),
    )
    rows = rows[(rows["number"] > 0) | (rows["treatment"] != "excluded")]
    return rows.merge(people[["iso3", "year", "women", "births"]], on=["iso3", "year"])

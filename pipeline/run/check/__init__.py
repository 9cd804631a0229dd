"""What is legal in a study's inputs but suspicious. A warning never changes a value."""

from dataclasses import dataclass, replace
from functools import cached_property

from upest.pipeline.core.periods import Periods, study_periods
from upest.pipeline.core.settings import read_settings
from upest.pipeline.core.study import Study
from upest.pipeline.core.tables import Classified, Inputs, InputWarning, warnings_in, warnings_table
from upest.pipeline.run.check.observations import observation_warnings
from upest.pipeline.run.check.population import covariate_gaps, doubtful_names, population_warnings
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
    tables = model.classify(inputs, study.settings)
    periods = study_periods(study.settings, inputs.population["year"])
    numbered = replace(inputs, population=inputs.population.assign(row=inputs.population_rows))
    found = [
        *inputs.warnings,
        *doubtful_names(inputs.countries, inputs.labels["countries"]),
        *population_warnings(numbered.population, periods, inputs.labels["population"]),
        *covariate_gaps(inputs, study.settings["covariates"], periods),
        *observation_warnings(inputs, tables, periods),
    ]
    # A warning about one row is about that row's country.
    owners = {
        (inputs.labels[name], row): (code,)
        for name in ("population", "intention", "abortions")
        for row, code in getattr(numbered, name)[["row", "iso3"]].to_numpy()
    }
    doubts = [InputWarning(**vars(x)) for x in found]
    doubts = [replace(x, countries=owners.get((x.file, x.row), x.countries)) for x in doubts]
    return Checked(inputs, replace(tables, warnings=warnings_table(doubts, inputs.notes)), periods)

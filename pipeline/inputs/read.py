"""Reading all of a study's inputs, with every fault reported at once."""

from collections.abc import Mapping

from upest.pipeline.core.settings import read_settings
from upest.pipeline.core.study import Study
from upest.pipeline.core.tables import Inputs
from upest.pipeline.inputs import agreement, links, rules, separators, surveys
from upest.pipeline.inputs.countries import CountryMatcher
from upest.pipeline.inputs.locate import Location, locate_tables
from upest.pipeline.inputs.schema import Schema
from upest.pipeline.inputs.schemas import SCHEMAS
from upest.pipeline.inputs.table import Table, empty_table, load_table
from upest.pipeline.support.errors import InputError, condense


def read_inputs(study: Study, schemas: Mapping[str, Schema] = SCHEMAS) -> Inputs:
    """Read and check the tables and upest.yaml, or raise InputError with the faults of them all."""
    settings = read_settings(study.settings_file)
    sources, problems, notes = locate_tables(study.inputs)
    tables = [
        _load(schema, sources.get(name), settings.values["encoding"]) for name, schema in schemas.items()
    ]
    countries, population, intention, abortions, covariates = tables

    rules.check_countries(countries)
    matcher = CountryMatcher(countries.frame[countries.sound("iso3") & (countries.frame["iso3"] != "")])
    for table in (population, intention, abortions, covariates):
        links.resolve_countries(table, matcher, countries, spare=table is covariates)
    separators.settle_by_other_rows(population)
    rules.check_population(population)
    implied = agreement.counts_from_rates(abortions, population)
    separators.settle_abortions(abortions, *implied)
    rules.check_intention(intention)
    rules.check_abortions(abortions)
    surveys.fill_recall(intention)
    for table in (intention, abortions):
        surveys.fill_samples(table, matcher)
    covariates.check_unique("iso3", "year")

    links.check_years(population, countries, settings)
    links.check_counts(abortions, population)
    agreement.check_figures(abortions, *implied)
    agreement.check_standard_errors(intention)
    links.check_cluster_names(countries, settings)
    links.check_covariate_names(covariates, settings)

    problems = [*settings.problems, *problems, *(problem for table in tables for problem in table.problems)]
    if problems:
        raise InputError(condense(problems))

    failure_rate = {"modern_failure_rate": settings.values["assumptions"]["modern_failure_rate"]}
    return Inputs(
        countries=countries.finished().drop(columns="row"),
        population=population.finished().drop(columns="row").fillna(failure_rate),
        intention=intention.finished(),
        abortions=abortions.finished(),
        covariates=covariates.finished().drop(columns="row"),
        notes=settings.notes + notes + [note for table in tables for note in table.notes],
        warnings=[warning for table in tables for warning in table.warnings],
        labels={table.schema.name: table.label for table in tables},
        population_rows=list(population.frame.index),
    )


def _load(schema: Schema, source: Location | None, encoding: str | None) -> Table:
    if source is not None:
        return load_table(source.path, schema, sheet=source.sheet, label=source.file_label, encoding=encoding)
    table = empty_table(schema, f"inputs/{schema.name}.csv")
    table.whole = schema.may_be_empty
    return table

"""Finding and reading all of a study's inputs, with every fault reported at once."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from upest.pipeline.core.settings import read_settings
from upest.pipeline.core.study import Study
from upest.pipeline.core.tables import Inputs
from upest.pipeline.inputs import rules, surveys
from upest.pipeline.inputs.countries import CountryMatcher, resolve_countries
from upest.pipeline.inputs.parsed import InputTable
from upest.pipeline.inputs.schemas import SCHEMAS, Schema
from upest.pipeline.inputs.table import check_file, empty_table, load_table
from upest.pipeline.inputs.workbook import read_sheets, sheet_key
from upest.pipeline.support.errors import InputError, Problem, condense
from upest.pipeline.support.spelling import key, nearest

OLDER = (".xls", ".ods")  # often kept beside the copy that was made from them, so they give way to it
WORKBOOKS = (".xlsx", ".xlsm", *OLDER)
READABLE = (".csv", ".tsv", ".txt", *WORKBOOKS)


@dataclass(frozen=True)
class Location:
    path: Path
    sheet: str | None = None

    @property
    def file_label(self) -> str:
        return f"inputs/{self.path.name}"

    def __str__(self) -> str:
        return self.file_label + (f" sheet {self.sheet}" if self.sheet else "")


def input_files(study: Study) -> list[Path]:
    """List the files that `read_inputs` reads, upest.yaml included when present."""
    sources, _, _ = locate_tables(study.inputs)
    settings = [study.settings_file] if study.settings_file.is_file() else []
    return settings + list(dict.fromkeys(source.path for source in sources.values()))


def locate_tables(folder: Path) -> tuple[dict[str, Location], list[Problem], list[str]]:
    """Return the source of each table that has one, with faults and notes."""
    found: dict[str, list[Location]] = {name: [] for name in SCHEMAS}
    unread: list[tuple[Location, str]] = []
    problems, notes = [], []
    for path in sorted(folder.iterdir()) if folder.is_dir() else []:
        if path.name.startswith((".", "~")) or path.is_dir():  # hidden files, and Excel's locks
            continue
        if path.suffix.lower() in READABLE and key(path.stem) in found:
            found[key(path.stem)].append(Location(path))
            continue
        titles: list[str] = []
        if path.suffix.lower() in WORKBOOKS:
            try:
                check_file(path, Location(path).file_label)
                titles, _ = read_sheets(path, Location(path).file_label)
            except InputError as error:
                if path.suffix.lower() not in OLDER:
                    problems += error.problems
                elif not nearest(path.stem, SCHEMAS):
                    notes += [f"{problem}. It is not read" for problem in error.problems]
                    continue
        for title in titles:
            if sheet_key(title) in found:
                found[sheet_key(title)].append(Location(path, title))
            else:
                unread.append((Location(path, title), title))
        if not any(sheet_key(title) in found for title in titles):
            unread.append((Location(path), path.name.partition(".")[0]))

    for name, sources in found.items():
        if newer := [source for source in sources if source.path.suffix.lower() not in OLDER]:
            unread += [(source, name) for source in sources if source not in newer]
            found[name] = newer

    # An optional table under a wrong name would otherwise be left out without a word.
    misnamed = set()
    for source, title in unread:
        meant = nearest(title, SCHEMAS) or next((name for name in SCHEMAS if name[:-1] in key(title)), None)
        if meant and found[meant]:
            notes.append(f"{source}: not read; the {meant} table is {found[meant][0]}")
        elif meant:
            misnamed.add(meant)
            right = f"name the sheet {meant}" if source.sheet else f"save it as {meant}.csv or {meant}.xlsx"
            fault = f"is not read, but looks like the {meant} table"
            if source.path.suffix and source.path.suffix.lower() not in READABLE:
                fault += f", and upest does not read the {source.path.suffix} format"
            problems.append(Problem(str(source), fault, f"{right}, or move it out of inputs"))
        elif source.sheet or source.path.suffix.lower() in (".csv", ".tsv", *OLDER):
            notes.append(f"{source}: not read, as no table has that name")

    for name, sources in found.items():
        if len(sources) > 1:
            fault = f"holds the {name} table, and so does {sources[0]}"
            problems += [Problem(str(other), fault, "keep only one in inputs") for other in sources[1:]]
        elif not sources and not SCHEMAS[name].may_be_empty and name not in misnamed:
            remedy = "add it; `upest init --blank NEW-FOLDER` writes its header and a column guide"
            problems.append(Problem(f"inputs/{name}.csv", "is missing", remedy))
    return {name: sources[0] for name, sources in found.items() if sources}, problems, notes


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
        resolve_countries(table, matcher, countries, spare=table is covariates)
    rules.check_population(population)
    rules.check_figures(abortions, population)
    rules.check_intention(intention)
    rules.check_abortions(abortions)
    surveys.fill_recall(intention)
    for table in (intention, abortions):
        surveys.fill_samples(table, matcher)
    covariates.check_unique("iso3", "year")

    rules.check_years(population, countries, settings)
    rules.check_cluster_names(countries, settings)
    rules.check_covariate_names(covariates, settings)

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


def _load(schema: Schema, source: Location | None, encoding: str | None) -> InputTable:
    if source is not None:
        return load_table(source.path, schema, sheet=source.sheet, label=source.file_label, encoding=encoding)
    table = empty_table(schema, f"inputs/{schema.name}.csv")
    table.is_complete = schema.may_be_empty
    return table

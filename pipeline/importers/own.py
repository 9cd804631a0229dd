"""The tables that a study has already. An import reads only those it needs, so a study may be unfinished."""

import pandas as pd

from upest.pipeline.core.settings import read_settings
from upest.pipeline.core.study import Study
from upest.pipeline.inputs.countries import CountryMatcher
from upest.pipeline.inputs.read import Location, locate_tables
from upest.pipeline.inputs.schemas import SCHEMAS
from upest.pipeline.inputs.table import Table, empty_table, load_table, raise_faults
from upest.pipeline.support.errors import InputError


def find_table(study: Study, name: str) -> Location | None:
    """Where the table is kept, or None. Raises if it is misnamed, kept twice, or required and absent."""
    sources, problems, _ = locate_tables(study.inputs)
    others = {f"inputs/{other}.csv" for other in SCHEMAS if other != name and other not in sources}
    if problems := [problem for problem in problems if problem.file not in others]:
        raise InputError(problems)
    return sources.get(name)


def load_own(study: Study, name: str) -> Table:
    source = find_table(study, name)
    if source is None:
        return empty_table(SCHEMAS[name], f"inputs/{name}.csv")
    encoding = read_settings(study.settings_file).values["encoding"]
    table = load_table(
        source.path, SCHEMAS[name], sheet=source.sheet, label=source.file_label, encoding=encoding
    )
    raise_faults(table)
    return table


def study_matcher(study: Study) -> CountryMatcher:
    return CountryMatcher(load_own(study, "countries").frame)


def with_study_codes(table: Table, matcher: CountryMatcher) -> pd.DataFrame:
    rows = table.finished()
    codes = {text: matcher.match(text) or text for text in rows["iso3"].unique()}
    return rows.assign(iso3=rows["iso3"].map(codes))

"""Starting a study, and the stages before sampling."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Literal

import pandas as pd

from upest.pipeline.api.arguments import Folder, Selection, Sources, command
from upest.pipeline.core.data_list import ModelData
from upest.pipeline.core.study import find_study
from upest.pipeline.core.tables import log_warnings
from upest.pipeline.inputs.scaffold import create_study
from upest.pipeline.run import stages
from upest.pipeline.run.check import Checked, availability, check_study
from upest.pipeline.support.errors import StrictError, UsageError
from upest.pipeline.support.files import require_writable
from upest.pipeline.support.progress import OnProgress


@dataclass(frozen=True)
class Check(Checked):
    """The `inputs` as read, the classified `tables`, the `periods`, `warnings` and `availability`."""

    availability: pd.DataFrame  # a row per area and decade


@command
def init(
    folder: Path,
    *,
    blank: Annotated[bool, "Write only the headers and a column guide, for your own data."] = False,
    country: Annotated[Selection, "Write this real country's part of the world fit's inputs."] = (),
    sources: Sources = None,
    model: Annotated[Literal["bearak2020", "bearak2018"], "The model whose example to write."] = "bearak2020",
    progress: OnProgress = None,
) -> list[Path]:
    """Start a study, by default the simulated example, and return its files. Nothing is overwritten."""
    if model == "bearak2018" and (blank or country):
        raise UsageError("the 2018 model starts only from its example; leave out --blank and --country")
    if blank and country:
        raise UsageError("--blank writes no data and --country writes that country's; give one of them")
    if sources and not country:
        raise UsageError("--sources goes with --country; name the country")
    if country:
        from upest.pipeline.api.imports import start_countries

        return start_countries(folder, country, sources, progress)
    return create_study(folder, blank, model)


@command
def check(
    study: Folder = None,
    *,
    by: Annotated[
        str, "Areas of the availability table: country, region, cluster, world or a grouping's name."
    ] = "region",
    strict: Annotated[bool, "Fail if there is any warning: status 3, or StrictError in Python."] = False,
) -> Check:
    """Check the inputs and count where there are data, writing nothing. `InputError` lists every fault."""
    found = check_study(find_study(study))
    table = availability(found.tables, by, found.periods.years)
    result = Check(found.inputs, found.tables, found.periods, table)
    if strict and result.warnings:
        raise StrictError("\n".join(map(str, result.warnings)), result)
    return result


@command
def classify(study: Folder = None) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the intention and the abortion observations, each with its treatment, rule and reason."""
    tables = stages.ensure_classified(found := find_study(study))
    require_writable(found.output)
    log_warnings(tables.warnings)
    return tables.intention, tables.abortions


@command
def build(study: Folder = None) -> ModelData:
    """Write output/build. Return the JAGS `data` list, the `labels` behind its indices, and its `terms`."""
    built = stages.ensure_built(found := find_study(study))
    require_writable(found.output)
    log_warnings(stages.ensure_classified(found).warnings)
    return built

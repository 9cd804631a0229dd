"""The draws themselves, for Python and for other tools."""

import logging
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import pandas as pd
import xarray as xr

from upest.pipeline.api.answers import askable, flags, question_of, require_out
from upest.pipeline.api.arguments import Fitted, From, Own, Several, command, fit_to_read
from upest.pipeline.api.questions import Ages, Areas, AreaTypes, By, Change, Grouping, Indicators, Periods
from upest.pipeline.core.fit import Fit
from upest.pipeline.fits import open_fit
from upest.pipeline.questions.choices import choose_rows
from upest.pipeline.questions.query import labelled_draws
from upest.pipeline.run.models import MAIN
from upest.pipeline.summarise.indicators import indicator_draws
from upest.pipeline.support.errors import UsageError
from upest.pipeline.support.files import write_csv
from upest.pipeline.support.writing import result_file
from upest.pipeline.voice.caveats import STAMP, at_level, caveats

MOST_ROWS = 20_000_000  # about a gigabyte as CSV

log = logging.getLogger(__name__)


@command
def draws(
    study: Fitted = None,
    indicators: Several[str] = (),
    area_type: AreaTypes = "country",
    *,
    from_: From = None,
    area: Areas = (),
    indicator: Indicators = (),
    period: Periods = (),
    change: Change = None,
    by: By = None,
    ages: Ages = "15-49",
    grouping: Grouping = None,
    supplement: Own = None,
    out: Annotated[Path | None, "The file to write: .csv, .dta for Stata, or .nc. Required."] = None,
) -> xr.Dataset:
    """Give each indicator by (chain, draw, area, period), and with `by`, by `women` too.

    The attributes `converged`, `stale` and `simulated` are 0 or 1. With no `area` or `grouping`, the
    default is every country.
    """
    require_out(out, grouping, supplement, suffixes=(".csv", ".dta", ".nc"))
    fit, names = open_fit(fit_to_read(study, from_), judged=bool(out)), [*indicators, *indicator]
    types = () if area_type == "country" and (area or grouping) else area_type
    types = [types] if isinstance(types, str) else types  # a default is not converted
    is_plain = len(types) == 1 and not any((area, period, change, by, grouping, ages != "15-49"))
    if fit.settings["model"] != MAIN and is_plain:
        found = indicator_draws(fit, names, types[0])
    else:
        fit, question = question_of(askable(fit, "draws"), area, types, names, by, ages, grouping, supplement)
        found = labelled_draws(fit, question, choose_rows(fit.periods, period, change))
    found.attrs |= {name: int(flag) for name, flag in flags(fit).items()} | {"fit": fit.provenance.name}
    if out:
        _write(fit, found, out)
    return found


def _write(fit: Fit, found: xr.Dataset, out: Path) -> None:
    with result_file(out) as path:
        if out.suffix.lower() == ".nc":
            found.to_netcdf(path, engine="h5netcdf")
        elif out.suffix.lower() == ".csv":
            write_csv(path, _long(found), "%.7g")
        else:
            _long(found).to_stata(path, write_index=False, version=118, data_label=found.attrs["fit"][:80])
    for note in dict.fromkeys(x.attrs["note"] for x in found.values() if "note" in x.attrs):
        log.info(f"{note} `countries` says how many each figure is of.")
    for stamp in at_level(caveats(fit), STAMP):
        log.warning(f"{stamp.heading}. {stamp}")


def _long(found: xr.Dataset) -> pd.DataFrame:
    """Draws are numbered from 1 through the chains in turn, so one number is one draw in every row."""
    values = found.to_dataarray("indicator").transpose("area", "period", ..., "chain", "draw")
    if values.size > MOST_ROWS:
        raise UsageError(f"that is {values.size:,} rows; choose fewer areas or indicators, or write a .nc")
    keys: dict[str, Any] = {str(dim): values[dim].to_numpy() for dim in values.dims[:-2]}
    keys["draw"] = np.arange(values.sizes["chain"] * values.sizes["draw"]) + 1
    table = pd.MultiIndex.from_product(list(keys.values()), names=list(keys)).to_frame(index=False)
    sound = {"converged": 1, "stale": 0, "simulated": 0}
    marks = {name: ("no", "yes")[1 - flag] for name, flag in sound.items() if found.attrs[name] != flag}
    table = table.assign(value=values.to_numpy().ravel(), **marks)
    if found.attrs.get("ages", "15-49") != "15-49":
        table["ages"] = found.attrs["ages"]
    if "countries" in found.coords:  # so that a total of some countries does not pass for one of all
        counted = found["countries"].broadcast_like(values).transpose(*values.dims).to_numpy().ravel()
        is_partial = table["indicator"].isin([name for name in found if "note" in found[name].attrs])
        table["countries"] = np.where(is_partial, counted, "all")
    return table

"""Which observations make an estimate."""

from dataclasses import replace
from pathlib import Path
from typing import Unpack

import pandas as pd

from upest.pipeline.api.arguments import Fitted, SamplerOptions, Several, command, fit_to_read
from upest.pipeline.api.asked import FittedStudy
from upest.pipeline.api.targets import require_csv, save_answer
from upest.pipeline.fits import open_fit, open_fit_of
from upest.pipeline.questions.choices import choose_areas
from upest.pipeline.questions.influence import in_order, largest_moves, save_influence, saved_influence
from upest.pipeline.questions.shipped_influence import shipped_influence
from upest.pipeline.report.formats import file_stems
from upest.pipeline.run.sampling import Request
from upest.pipeline.support.errors import UpestError


@command
def influence(
    country: str,
    study: Fitted = None,
    *,
    from_: Fitted = None,
    area_type: Several[str] = (),
    out: Path | None = None,
    **options: Unpack[SamplerOptions],
) -> pd.DataFrame:
    """A country's headline estimates without each of its observations, by period and indicator.

    Of the shipped fit, `country` may be any area, of `area_type` if one is given. `attrs["largest"]` has each
    observation's greatest effect on the rates. A study's report and briefs then name the most influential.
    `out` is a CSV, and the rest is for refits, as in `fit`.
    """
    require_csv(out)
    found, country = open_fit_of(country, fit_to_read(study, from_))
    asked = FittedStudy(found, "influence", None)
    types = area_type if asked.fit.provenance.edition else ["country"]
    [area] = choose_areas(asked.fit.tables.countries, [country], types)
    if asked.fit.provenance.edition:
        if (table := shipped_influence(asked.fit, area)).empty:
            raise UpestError(f"the shipped fit has no observation of {area.name} to leave out")
    else:
        asked, table = _of_study(asked, area.code, Request(**options))

    table = in_order(table).astype({"pareto_k": float, "pct_change": float})
    table = table.assign(simulated=asked.flags["simulated"], fit=asked.name)
    save_answer(out, table)
    warnings = asked.warnings_of_fit(table.assign(area_type=area.type, area=area.code))
    if asked.flags["converged"] and not table["converged"].all():
        warnings.append("Some refits did not converge. Run this again with more `--warmup` and `--thin`.")
    largest = largest_moves(table, asked.fit, area).to_dict("records")
    notes = asked.notes(table)
    table.attrs = {"title": area.name, "largest": largest, "warnings": warnings, "notes": notes}
    return table


def _of_study(asked: FittedStudy, code: str, request: Request) -> tuple[FittedStudy, pd.DataFrame]:
    """With the fit that it is of, which among refits is the country's own."""
    from upest.pipeline.one_country.influence import influence

    if asked.fit.provenance.stale:
        raise UpestError(f"the inputs have changed since the fit; run `{asked.fit_command} --force` first")
    assert asked.study
    if asked.fit.provenance.under and len(codes := asked.fit.tables.countries["iso3"]) > 1:
        asked = FittedStudy(
            open_fit(asked.study.output / "countries" / file_stems(codes)[code]), "influence", None
        )
    fit, owner = asked.fit, asked.study
    assert owner
    if fit.settings["model_file"]:
        raise UpestError("upest.yaml, model_file: influence needs the bundled model's likelihood; remove it")
    request = replace(request, engine=request.engine or fit.run["engine"])
    if (table := saved_influence(owner.output, fit, code, request.chosen)) is None:
        table = influence(owner, fit, code, request)
        save_influence(owner.output, fit, code, table, request.chosen)
    return asked, table

"""Saved refits, read back as one fit of their countries."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from upest.pipeline.bearak2020.definition import MODEL
from upest.pipeline.core.edition import WORLD, Shipped
from upest.pipeline.core.fit import Fit
from upest.pipeline.core.settings import Settings, default_settings, saved_settings
from upest.pipeline.core.study import Study
from upest.pipeline.core.tables import Classified, read_classified
from upest.pipeline.one_country.compatible import MOVED
from upest.pipeline.one_country.conditional import own_data
from upest.pipeline.one_country.global_fit import OURS, RUN_FACTS, GlobalFit, evenly, has_fit, shipped
from upest.pipeline.run.stages import despite_faults, ensure_classified
from upest.pipeline.sample.draws_folder import RUN, read_posterior
from upest.pipeline.summarise import evidence
from upest.pipeline.support.errors import DamageError, UpestError
from upest.pipeline.support.files import read_json
from upest.pipeline.support.records import read_record, reading
from upest.pipeline.support.shell import quoted
from upest.pipeline.support.spelling import listed

DIAGNOSTICS = "diagnostics.json"


def read_refits(study: Study, folders: Sequence[Path], whole: bool) -> tuple[Fit, dict[str, Any]]:
    """The fit, with the diagnostics of the first refit that has not converged, or else of the first.

    If it stands for the `whole` study, it leaves out countries that the study no longer has.
    """
    current, codes, read = None, [], []
    with despite_faults(study):
        current = ensure_classified(study)
        codes = list(current.countries["iso3"])
    for folder in folders:
        try:
            read.append(_read(study, current, folder))
        except DamageError as damage:
            command = refit_command(study, [folder.name], _recorded_source(folder))
            raise damage.with_remedy(f"refit it with `{command} --force`") from None
    if whole:
        by_code = {fit.tables.countries["iso3"].item(): (fit, verdict) for fit, verdict in read}
        read = [by_code[code] for code in codes if code in by_code] or read
    fits, verdicts = zip(*read, strict=True)
    is_short = whole and bool(study.settings["under"]) and len(fits) < len(codes)
    fit = replace(_joined(fits, folders), stale=is_short or any(each.stale for each in fits))
    known = {"stale": fit.stale, "simulated": fit.settings["simulated"]}
    return fit, worst_of(verdicts) | known | {evidence.KEY: evidence.clusters_without_abortion_points(fit)}


def worst_of(verdicts: Iterable[dict[str, Any]]) -> dict[str, Any]:
    return min(verdicts, key=lambda each: (each["converged"], not each["divergence_warning"]))


def is_superseded(folder: Path, whole: GlobalFit) -> bool:
    """Whether the refit in `folder` was made under an earlier world fit of upest's than `whole`."""
    with suppress(DamageError), reading(folder / DIAGNOSTICS):
        then, now = read_json(folder / DIAGNOSTICS)["global_fit"], whole.facts["run"]
        are_ours = then["name"].startswith(OURS) and whole.name.startswith(OURS)
        return are_ours and any(then[name] != now[name] for name in RUN_FACTS)
    return False


def source_setting(study: Study) -> Path | Shipped | None:
    if not (under := study.settings["under"]):
        return None
    return WORLD if under.casefold() == WORLD.value else study.folder / under


def refit_command(study: Study, codes: Iterable[str], source: str | None) -> str:
    """Without --country, a study that is not `under` another fit would be fitted whole."""
    if study.settings["under"]:
        return study.fit_command()
    chosen = "".join(f" --country {quoted(code)}" for code in codes)
    is_default = source in (None, str(study.folder.resolve()) if has_fit(study) else WORLD.value)
    return study.fit_command() + chosen + ("" if is_default else f" --from {quoted(str(source))}")


def _recorded_source(folder: Path) -> str | None:
    with suppress(DamageError):
        return read_record(folder / RUN).get("source")
    return None


def _read(study: Study, current: Classified | None, folder: Path) -> tuple[Fit, dict[str, Any]]:
    run = read_record(folder / RUN)
    posterior = read_posterior(folder, run, default_settings())
    with reading(folder / DIAGNOSTICS):
        verdict = read_json(folder / DIAGNOSTICS)
        then = verdict["global_fit"]
    with reading(folder / "classified"):
        tables = read_classified(folder / "classified")
        (code,), (cluster,) = tables.countries["iso3"], tables.countries["cluster"]
    settings = saved_settings(run.get("settings") or _settings(study, posterior, verdict))
    now = current.of_country(code) if current else tables
    if [*now.countries["region"], *now.countries["cluster"], cluster] == list(MOVED):
        now = replace(now, countries=now.countries.assign(cluster=cluster))
    asked = study.settings | {"trends": study.chosen_trends or settings["trends"]}
    stale = not current or now.countries.empty or own_data(now, asked) != own_data(tables, settings)
    if not stale:  # names and groupings may be new
        tables = now

    # The first release recorded neither its source nor where there are points.
    run = {"source": WORLD.value if then["name"].startswith(OURS) else None} | run
    source = source_setting(study) or (WORLD if run["source"] == WORLD.value else run["source"])
    pooled: dict[str, list[str]] = {table: [cluster] for table in evidence.TABLES}
    latest, newer = then, ""
    if source is WORLD:
        whole = shipped(list(posterior["period"].to_numpy()))
        latest, pooled = whole.facts["run"], whole.clusters_with_points
        newer = whole.title if is_superseded(folder, whole) else ""
    elif source:
        with suppress(DamageError):  # a global fit that has gone has not changed
            latest = read_record(Path(source, "output", "draws", RUN))
    stale |= bool(newer) or latest["posterior_key"] != then["posterior_key"]
    stale |= settings["covariates"] != study.settings["covariates"]
    is_paired = bool(run.get("under_edition")) and all(latest[name] == then[name] for name in RUN_FACTS)
    run = {evidence.POOLED: pooled} | run
    run |= {"under_edition": is_paired, "later_periods": verdict.get("later_periods", [])}
    run |= {"superseded_by": newer}

    settings |= {name: study.settings[name] for name in ("interval", "convergence")}
    settings["simulated"] |= study.settings["simulated"] or tables.has_made_up_rows
    settings["periods"]["outlook_from"] = study.settings["periods"]["outlook_from"]
    fit = Fit(MODEL, posterior, tables, settings, run, study.title, stale, under=then["name"])
    return fit, _held_to(verdict, settings["convergence"])


def _held_to(verdict: dict[str, Any], limits: dict[str, float]) -> dict[str, Any]:
    """The study's limits may have become stricter since the refit was judged."""
    if not verdict["converged"]:
        return verdict
    least = min(verdict["min_ess"], verdict.get("min_ess_tail", verdict["min_ess"]))
    if verdict["max_rhat"] <= limits["max_rhat"] and least >= limits["min_ess"]:
        return verdict
    return verdict | {
        "converged": False,
        "verdict": f"Not converged by the study's present limits (worst R-hat {verdict['max_rhat']:.3f}, "
        f"least ESS {least:,.0f}).",
        "advice": "Do not publish these estimates yet. Refit with more `--draws`, and `--force`.",
    }


def _settings(study: Study, posterior: xr.Dataset, verdict: dict[str, Any]) -> Settings:
    """For a refit of the first release, which kept none: the study's, on the draws' own periods."""
    spans = [tuple(map(int, label.split("-"))) for label in posterior["period"].to_numpy()]
    periods = {"start": spans[0][0], "end": spans[-1][1], "length": spans[0][1] - spans[0][0] + 1}
    return study.settings | {
        "periods": study.settings["periods"] | periods,
        "simulated": verdict["simulated"],
    }


def _joined(fits: Sequence[Fit], folders: Sequence[Path]) -> Fit:
    first, *others = fits
    if not others:
        return first
    alike = ("assumptions", "simulated")
    kinds = [(x.under, x.periods.labels, [x.settings[name] for name in alike]) for x in fits]
    if any(kind != kinds[0] for kind in kinds):
        raise UpestError(
            f"these refits differ in their global fit, periods or assumptions: {listed(folders)}; name one "
            "of those folders in place of the study, or refit them all in one command with --force"
        )
    posteriors = [each.posterior[["omega", "alpha"]] for each in fits]
    drawn = first.posterior["global_draw"]
    together = all(x.run.get("together") and drawn.equals(x.posterior["global_draw"]) for x in fits)
    if not together:
        chains, draws = (min(each.sizes[dim] for each in posteriors) for dim in ("chain", "draw"))
        posteriors = [
            each.isel(chain=slice(chains), draw=evenly(draws, each.sizes["draw"]))
            .drop_vars("global_draw")
            .assign_coords(draw=np.arange(draws))
            for each in posteriors
        ]
    tables = {
        name: pd.concat([getattr(each.tables, name) for each in fits], ignore_index=True)
        for name in vars(first.tables)
    }
    posterior = xr.concat(posteriors, "country", coords="minimal", compat="override", join="exact")
    return replace(
        first, posterior=posterior, tables=Classified(**tables), run=first.run | {"together": together}
    )

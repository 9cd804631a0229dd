"""Saved refits, of this release or an earlier one, read back as one fit of their countries."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, cast

import numpy as np
import pandas as pd
import xarray as xr

from upest.pipeline.bearak2020.definition import MODEL
from upest.pipeline.core.fit import Fit, GlobalFit, Provenance, RunRecord, Verdict
from upest.pipeline.core.settings import default_settings, saved_settings
from upest.pipeline.core.study import WORLD, Shipped, Study
from upest.pipeline.core.tables import Classified, read_classified
from upest.pipeline.one_country.changes import before_and_after, data_changes, new_observations
from upest.pipeline.one_country.global_fit import MOVED, OURS, RUN_FACTS, global_fit_of, own_data
from upest.pipeline.run.edition import evenly, read_edition
from upest.pipeline.run.stages import despite_faults, ensure_classified
from upest.pipeline.sample.draws_folder import read_posterior
from upest.pipeline.sample.saved_runs import RUN, SavedRuns
from upest.pipeline.summarise import evidence
from upest.pipeline.support.errors import DamageError, UpestError
from upest.pipeline.support.files import file_stems, read_json
from upest.pipeline.support.records import Record, read_record, reading
from upest.pipeline.support.shell import quoted
from upest.pipeline.support.spelling import listed
from upest.pipeline.voice.observations import Observation

DIAGNOSTICS = "diagnostics.json"


def record_of(fit: Fit) -> dict[str, Any]:
    """Return a refit's run.json."""
    under = cast(GlobalFit, fit.provenance.under)
    return {
        **fit.run,
        "settings": fit.settings,
        "settling": fit.verdict["settling"],
        "global_draws": fit.verdict["global_fit"]["draws_used"],
        "source": under.source,
        "clusters_with_points": under.clusters_with_points,
        "thin_after": under.thin_after,
        "under_edition": under.is_edition,
        "together": under.is_shared,
    }


def _migrated(run: Record, verdict: Verdict, study: Study, posterior: xr.Dataset, cluster: str) -> Record:
    """The first release recorded no settings and nothing of the global fit, but for its name."""
    is_ours = verdict["global_fit"]["name"].startswith(OURS)
    spans = [tuple(map(int, label.split("-"))) for label in posterior["period"].to_numpy()]
    periods = {"start": spans[0][0], "end": spans[-1][1], "length": spans[0][1] - spans[0][0] + 1}
    settings = {key: x for key, x in study.settings.items() if key != "trends"}
    settings |= {"periods": settings["periods"] | periods, "simulated": verdict["simulated"]}
    with_points = {
        table: evidence.clusters_with_points(read_edition(), table) if is_ours else [cluster]
        for table in evidence.TABLES
    }
    return {
        "settings": settings,
        "source": WORLD.value if is_ours else None,
        "clusters_with_points": with_points,
        **dict.fromkeys(("thin_after", "under_edition", "together")),
        **run,
    }


def read_refits(study: Study, folders: Sequence[Path], whole: bool) -> Fit:
    """The verdict is that of the first refit that has not converged, or else of the first.

    A fit that stands for the `whole` study leaves out countries that the study no longer has.
    """
    current, codes, fits = None, [], []
    with despite_faults(study):
        current = ensure_classified(study)
        codes = list(current.countries["iso3"])
    for folder in folders:
        try:
            fits.append(_read(study, current, folder))
        except DamageError as damage:
            source = None
            with suppress(DamageError):
                source = read_record(folder / RUN).get("source")
            command = _command(study, [folder.name], source)
            raise damage.with_remedy(f"refit it with `{command} --force`") from None
    if whole:
        by_code = {fit.tables.countries["iso3"].item(): fit for fit in fits}
        fits = [by_code[code] for code in codes if code in by_code] or fits
    is_short = whole and bool(study.settings["under"]) and len(fits) < len(codes)
    fit, stale = _joined(fits, folders), is_short or any(each.provenance.stale for each in fits)
    under = cast(GlobalFit, fit.provenance.under)
    verdict = worst_of(each.verdict for each in fits) | {
        "stale": stale,
        "simulated": fit.settings["simulated"],
        evidence.KEY: evidence.clusters_without_abortion_points(fit),
    }
    return replace(fit, verdict=verdict).with_provenance(
        stale=stale,
        command=_command(study, fit.tables.countries["iso3"], under.source),
        folder=study.output if whole else folders[0],
        validated_in=read_edition().provenance.validated_in if under.is_edition else None,
    )


def worst_of(verdicts: Iterable[Verdict]) -> Verdict:
    return min(verdicts, key=lambda each: (each["converged"], not each["divergence_warning"]))


def is_superseded(folder: Path) -> bool:
    """Find whether the refit in `folder` was made under a world fit that upest no longer ships."""
    with suppress(DamageError), reading(folder / DIAGNOSTICS):
        then = read_json(folder / DIAGNOSTICS)["global_fit"]
        return then["name"].startswith(OURS) and any(then[x] != read_edition().run.get(x) for x in RUN_FACTS)
    return False


def source_setting(study: Study) -> Path | Shipped | None:
    if not (under := study.settings["under"]):
        return None
    return WORLD if under.casefold() == WORLD.value else study.folder / under


def _command(study: Study, codes: Iterable[str], source: str | None) -> str:
    """Without --country, a study that is not `under` another fit would be fitted whole."""
    if study.settings["under"]:
        return study.fit_command()
    chosen = "".join(f" --country {quoted(code)}" for code in codes)
    default = str(study.folder.resolve()) if SavedRuns(study.output).has_draws else WORLD.value
    origin = f" --from {quoted(source)}" if source and source != default else ""
    return study.fit_command() + chosen + origin


def _read(study: Study, current: Classified | None, folder: Path) -> Fit:
    run = read_record(folder / RUN)
    posterior = read_posterior(folder, run, default_settings())
    with reading(folder / DIAGNOSTICS):
        verdict = read_json(folder / DIAGNOSTICS)
        then = verdict["global_fit"]
    with reading(folder / "classified"):
        tables = read_classified(folder / "classified")
        (code,), (cluster,) = tables.countries["iso3"], tables.countries["cluster"]
    run = _migrated(run, verdict, study, posterior, cluster)
    settings, now = saved_settings(run["settings"]), current.of_country(code) if current else tables
    if [*now.countries["region"], *now.countries["cluster"], cluster] == list(MOVED):
        now = replace(now, countries=now.countries.assign(cluster=cluster))
    asked = study.settings | {"trends": settings["trends"]}
    stale = not current or now.countries.empty or own_data(now, asked) != own_data(tables, settings)
    if not stale:  # names and groupings may be new
        tables = now

    source = source_setting(study) or (WORLD if run["source"] == WORLD.value else run["source"])
    latest, newer = then, ""
    if source is WORLD:
        latest = (world := read_edition()).run
        newer = world.provenance.name if is_superseded(folder) else ""
    elif source:
        with suppress(DamageError):  # a global fit that has gone has not changed
            latest = read_record(Path(source, "output", "draws", RUN))
    stale |= bool(newer) or latest["posterior_key"] != then["posterior_key"]
    stale |= settings["covariates"] != study.settings["covariates"]
    under = GlobalFit(
        name=then["name"],
        source=run["source"],
        clusters_with_points=run["clusters_with_points"],
        later_periods=verdict.get("later_periods", []),
        thin_after=run["thin_after"],
        is_edition=bool(run["under_edition"]) and not is_superseded(folder),
        superseded_by=newer,
        is_shared=bool(run["together"]),
    )
    settings |= {name: study.settings[name] for name in ("interval", "convergence")}
    settings["simulated"] |= study.settings["simulated"] or tables.has_made_up_rows
    settings["periods"]["outlook_from"] = study.settings["periods"]["outlook_from"]
    provenance = Provenance(study.title, stale, study, under=under)
    verdict = _held_to(verdict, settings["convergence"])
    return Fit(MODEL, posterior, tables, settings, cast(RunRecord, run), provenance, verdict)


def _held_to(verdict: Any, limits: dict[str, float]) -> Verdict:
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


def _joined(fits: Sequence[Fit], folders: Sequence[Path]) -> Fit:
    first, *others = fits
    if not others:
        return first
    unders = [cast(GlobalFit, each.provenance.under) for each in fits]
    alike = ("assumptions", "simulated")
    kinds = [(x.provenance.name, x.periods.labels, [x.settings[k] for k in alike]) for x in fits]
    if any(kind != kinds[0] for kind in kinds):
        raise UpestError(
            f"these refits differ in their global fit, periods or assumptions: {listed(folders)}; name one "
            "of those folders in place of the study, or refit them all in one command with --force"
        )
    posteriors = [each.posterior[["omega", "alpha"]] for each in fits]
    is_paired = all(x["global_draw"].equals(first.posterior["global_draw"]) for x in posteriors)
    together = is_paired and all(x.is_shared for x in unders)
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
    joined = replace(first, posterior=posterior, tables=Classified(**tables))
    return joined.with_provenance(under=replace(unders[0], is_shared=together))


def changes_of(fit: Fit, code: str, interval: float) -> tuple[tuple[Observation, ...], pd.DataFrame | None]:
    """Return a refit's new rows, and its estimates before and after, while its global fit stands."""
    under, study = fit.provenance.under, fit.provenance.study
    if not (under and study) or fit.provenance.stale:
        return (), None
    try:
        world = global_fit_of(study, under)
    except UpestError:  # it has gone, which leaves the refit as it was
        return (), None
    own = replace(fit, tables=fit.tables.of_country(code), settings=fit.settings | {"interval": interval})
    run = read_record(study.output / "countries" / file_stems(fit.tables.countries["iso3"])[code] / RUN)
    baseline = run.get("baseline") if run.get("settings", {}).get("interval") == interval else None
    return tuple(new_observations(own, data_changes(own, world))), before_and_after(own, world, baseline)

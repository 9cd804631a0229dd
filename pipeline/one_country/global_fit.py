"""What one country takes from a global fit, and whether that means the same thing in the country's study."""

import logging
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from upest.pipeline.bearak2020.definition import MODEL
from upest.pipeline.bearak2020.parameters import HYPERPARAMETERS, KEPT
from upest.pipeline.core.data_list import Arrays, ModelData
from upest.pipeline.core.fit import HEADLINE, Fit, GlobalFit
from upest.pipeline.core.periods import Periods, study_periods
from upest.pipeline.core.settings import Settings
from upest.pipeline.core.study import WORLD, Shipped, Study, open_study
from upest.pipeline.core.tables import Classified
from upest.pipeline.run.edition import read_edition
from upest.pipeline.run.models import model_of, require_main_model
from upest.pipeline.run.stages import current_fit, is_intact
from upest.pipeline.sample.draws_folder import borrowed_fit
from upest.pipeline.sample.saved_runs import SavedRuns
from upest.pipeline.summarise.diagnostics import judge
from upest.pipeline.summarise.estimates import estimate
from upest.pipeline.summarise.summary import verdict_on
from upest.pipeline.support.errors import DamageError, InputError, Problem, UpestError
from upest.pipeline.support.files import read_json
from upest.pipeline.support.spelling import did_you_mean, nearest

OURS = "the world fit that comes with upest"
RUN_FACTS = ("engine", "chains", "warmup", "draws", "thin", "seed", "posterior_key")
COVARIATES = ("n_g", "covariate_cpg", "first_e", "last_e")  # in the data list
# These define the rates. The other assumptions only describe data, and may differ.
DEFINING = ("losses_per_birth", "losses_per_abortion", "modern_failure_rate")
OR_REFIT = "or fit the whole study, without --country or the setting `under`"
MOVED = ("Southern Latin America", "High-income", "Latin America and Caribbean")  # a region, from and to

log = logging.getLogger(__name__)


def open_global_fit(study: Study, source: Path | str | Shipped) -> Fit:
    """Read the edition, or a study's finished draws, whatever has become of its inputs since."""
    if source is WORLD:
        return read_edition()
    other = study if source == study.folder else open_study(source)
    if not SavedRuns(other.output).has_draws:
        raise UpestError(
            f"{other.folder} has no finished fit to take hyperparameters from; make one with "
            f"`{other.fit_command()}`, or use `--from world`"
        )
    try:
        fit = borrowed_fit(other, model_of)
    except DamageError:
        if other.output.resolve() != study.output.resolve():
            raise
        current_fit(study)  # mends it, or says what will
        fit = borrowed_fit(other, model_of)
    require_main_model(fit.settings, f"Taking hyperparameters from {other.folder}")
    if fit.settings["model_file"] is not None:
        raise UpestError(
            f"{other.folder} was fitted with its own model_file, and one country can be refitted only with "
            "the bundled model; fit the whole study instead"
        )
    fit = fit.with_provenance(title=other.title, study=other)
    # Judging a world fit takes a while, so diagnostics.json serves if it is of these very draws.
    if is_intact(other.output, "summarise"):
        saved = read_json(other.output / "diagnostics.json")
        if all(saved[x] == fit.run.get(x) for x in ("engine", "draws", "seed", "seconds", "cpu_seconds")):
            return replace(fit, verdict=saved)
    return replace(fit, verdict=verdict_on(fit, estimate(fit, HEADLINE)))


def global_fit_of(study: Study, under: GlobalFit) -> Fit:
    """Open the fit that a saved refit was made under."""
    if under.source is None:
        raise UpestError("this refit does not record its global fit; refit it with `--force`, and try again")
    return open_global_fit(study, WORLD if under.source == WORLD.value else under.source)


def name_of(world: Fit) -> str:
    edition = world.provenance.edition
    return f"{OURS} ({edition.name})" if edition else f"the fit of “{world.provenance.title}”"


def has_converged_in(fit: Fit, region: str) -> bool:
    """Judge the headline estimates of a region and of its countries alone."""
    if fit.verdict.get("converged"):
        return True
    codes = fit.tables.countries.loc[fit.tables.countries["region"] == region, "iso3"]
    table = estimate(fit, HEADLINE).set_index(["area_type", "area"])
    own = table.index.isin([("region", region), *(("country", code) for code in codes)])
    return judge(fit, table[own].reset_index())["converged"]


def later_periods(world: Fit, periods: list[str]) -> list[str]:
    """Name the periods of a compatible study that the global fit lacks. A short last one is among them."""
    return [label for label in periods if label not in world.periods.labels]


def _without_covariates(tables: Classified, settings: Settings) -> ModelData:
    return MODEL.build(tables, settings | {"covariates": {target: [] for target in settings["covariates"]}})


def own_data(tables: Classified, settings: Settings) -> str:
    """Hash all that the country's own tables and the settings give the model."""
    return _without_covariates(tables, settings).fingerprint()


def build_country(tables: Classified, settings: Settings, world: Fit) -> ModelData:
    """Make the data list of `tables`' one country, with its covariates on the global fit's scale."""
    built = _without_covariates(tables, settings)
    if "term" not in world.posterior.dims:
        return built
    whole = MODEL.build(world.tables, world.settings)
    covariates = {name: whole.data[name] for name in COVARIATES}
    country = whole.labels["country"].index(built.labels["country"][0])
    covariates["covariate_cpg"] = covariates["covariate_cpg"][[country]]
    return replace(built, data=built.data | covariates, labels=built.labels | {"term": whole.labels["term"]})


def hyperparameters(world: Fit, built: ModelData, chosen: np.ndarray) -> Arrays:
    """Take the country's hyperparameters from the `chosen` draws, which count through the chains in turn.

    Each is (*chosen.shape, ...). Later periods repeat the last one that the global fit shares.
    """
    given, at = {}, np.divmod(chosen, world.posterior.sizes["draw"])
    for node, dims in HYPERPARAMETERS.items():
        if (name := KEPT[node][0]) not in world.posterior:  # as ρ is not in a random walk
            given[node] = np.empty((*chosen.shape, 0))
            continue
        given[node] = world.posterior[name].to_numpy()[at].astype(float)
        for axis, dim in enumerate(dims, chosen.ndim):
            places = world.posterior.indexes[dim].get_indexer(built.labels.get(dim, []))
            given[node] = given[node].take(np.maximum.accumulate(places) if dim == "period" else places, axis)
    return given


def regrouped(tables: Classified, world: Fit) -> Classified:
    """A study that was written for the shipped fit before a region changed cluster follows the region."""
    (country,) = tables.countries.itertuples()
    if (country.region, country.cluster, _clusters(world).get(str(country.region))) != MOVED:
        return tables
    log.warning(f"{name_of(world)} has {MOVED[0]} in {MOVED[2]}, so this refit takes that as its cluster.")
    return replace(tables, countries=tables.countries.assign(cluster=MOVED[2]))


def _clusters(world: Fit) -> dict[str, str]:
    return dict(world.tables.countries[["region", "cluster"]].to_numpy())


def require_compatible(tables: Classified, settings: Settings, world: Fit) -> None:
    """`tables` hold the one country."""
    (country,), periods = tables.countries.itertuples(), study_periods(settings, tables.population["year"])
    problems = [
        *_place(country, settings, world),
        *_periods(periods, world),
        *_settings(settings, world),
        *_covariates(tables, settings, world),
    ]
    if problems:
        raise InputError(problems)


def _place(country: Any, settings: Settings, world: Fit) -> Iterator[Problem]:
    clusters, name = _clusters(world), name_of(world)
    region = world.tables.countries.set_index("iso3")["region"].get(country.iso3, country.region)
    if region != country.region:
        fault = f"is not the region of {country.iso3} in {name}"
        yield Problem("countries", fault, f"use {region}, {OR_REFIT}", column="region", value=country.region)
    elif region not in clusters:
        choices = f"use one of: {'; '.join(sorted(clusters))}; {OR_REFIT}"
        remedy = did_you_mean(nearest(region, clusters), choices)
        fault = f"({country.iso3}) is not a region of {name}"
        yield Problem("countries", fault, remedy, column="region", value=region)
    elif (cluster := clusters[region]) != country.cluster:
        fault = f"({country.iso3}) is not the cluster of {region} in {name}"
        yield Problem("countries", fault, f"use {cluster}", column="cluster", value=country.cluster)
    else:
        for key in ("high_income_clusters", "survey_bias_clusters"):
            if (listed := cluster in world.settings[key]) != (cluster in settings[key]):
                fault = f"{'lacks' if listed else 'lists'} {cluster}, unlike {name}"
                remedy = f"set `{key}: [{cluster}]`" if listed else "take it out"
                yield Problem("upest.yaml", fault, f"{remedy}, {OR_REFIT}", column=key)


def _periods(own: Periods, world: Fit) -> Iterator[Problem]:
    """A study may end sooner or later, unless it would need covariates on the global fit's scale."""
    theirs = world.periods
    reference = theirs.labels[theirs.reference]
    is_alike = own.start == theirs.start and own.labels[own.reference] == reference
    if is_alike and ("term" not in world.posterior.dims or own.labels == theirs.labels):
        return
    start, end, year = theirs.start, theirs.spans[theirs.latest][1], theirs.spans[theirs.reference][0]
    wanted = f"start: {start}, end: {end}, length: {theirs.length}, reference: {year}"
    remedy = (
        f"give the population for {start}-{end} and set `periods: {{{wanted}}}`; or, as for a county or "
        "province, fit the study on its own, without --country, --from or `under`, which takes any years"
    )
    mine, its = (f"{', '.join(x.labels)} (reference {x.labels[x.reference]})" for x in (own, theirs))
    yield Problem("upest.yaml", f"are {mine}, but {name_of(world)} has {its}", remedy, column="periods")


def _settings(settings: Settings, world: Fit) -> Iterator[Problem]:
    for section in ("priors", "assumptions", "covariates"):
        for name in DEFINING if section == "assumptions" else world.settings[section]:
            if (own := settings[section][name]) != (wanted := world.settings[section][name]):
                fault, key = f"is {own}, but {wanted} in {name_of(world)}", f"{section}.{name}"
                yield Problem("upest.yaml", fault, f"set it to {wanted}, {OR_REFIT}", column=key)


def _covariates(tables: Classified, settings: Settings, world: Fit) -> Iterator[Problem]:
    """Covariates are filled in and standardised over all countries, so only the global fit's can be used."""
    used = sorted({name for names in settings["covariates"].values() for name in names})
    if not used or settings["covariates"] != world.settings["covariates"]:
        return
    code = tables.countries["iso3"].item()
    own, theirs = (
        x.of_country(code).covariates.set_index("year")[used].dropna(how="all").sort_index().reset_index()
        for x in (tables, world.tables)
    )
    if own.shape != theirs.shape or not np.allclose(own, theirs, rtol=1e-9, atol=0, equal_nan=True):
        fault = f"those of {code} are not the ones in {name_of(world)}, which scaled them over all countries"
        yield Problem("covariates", fault, f"restore them, {OR_REFIT}")

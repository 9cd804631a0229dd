"""Sample one country under each of many draws of the hyperparameters, pool the results, and judge them."""

import logging
import math
from collections.abc import Collection
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from upest.pipeline.bearak2020.definition import MODEL
from upest.pipeline.bearak2020.parameters import HYPERPARAMETERS, KEPT
from upest.pipeline.core.data_list import Arrays, ModelData
from upest.pipeline.core.fit import HEADLINE, Fit, GlobalFit, Provenance, RunRecord, Verdict
from upest.pipeline.core.settings import Settings
from upest.pipeline.core.study import WORLD, Study
from upest.pipeline.core.tables import TABLES, Classified
from upest.pipeline.one_country import global_fit
from upest.pipeline.run.edition import evenly
from upest.pipeline.run.refits import Refit, own_stream
from upest.pipeline.sample.chains import Run, UnsavedChains
from upest.pipeline.sample.draws_folder import label_draws, run_record
from upest.pipeline.sample.engine import is_installed
from upest.pipeline.sample.request import LENGTHS, Sampling, choose_sampling, make_job
from upest.pipeline.summarise.diagnostics import MAX_DIVERGENT_SHARE
from upest.pipeline.summarise.estimates import estimate
from upest.pipeline.summarise.evidence import clusters_with_points
from upest.pipeline.summarise.indicators import indicator_draws
from upest.pipeline.summarise.mixing import normal_scores
from upest.pipeline.summarise.summary import verdict_on
from upest.pipeline.support.errors import UpestError
from upest.pipeline.support.files import content_hash
from upest.pipeline.support.records import versions
from upest.pipeline.support.spelling import listed

MONITORS = tuple(node for node in KEPT if node not in HYPERPARAMETERS)
DRAWS_EACH = 10  # kept under each global draw, or more if those run out
# Compiling for a global draw costs JAGS 250 iterations, so past this many it keeps more of each.
JAGS_GLOBAL_DRAWS, JAGS_DRAWS_EACH = 44, 25
FIRST_WARMUP = 10  # times the usual one, for JAGS to leave its rough start behind
LONGER, MOST_LONGER = 2, 8  # times the warm-up and the thinning, where a refit has not converged
NUTS_WARMUP, NUTS_THIN = 120, 4  # in a second try, which has only as many global draws as JAGS
# In standard errors. A fit makes about 50 comparisons, so 1 settled fit in 300 fails by chance.
LIMIT = 4.0
FEWEST = 20  # global draws in each chain; with fewer, even a stuck chain could pass

log = logging.getLogger(__name__)


@dataclass(frozen=True, kw_only=True)
class CountryRefit(Refit):
    """A chain here starts from its hyperparameters. Its draws are (draw, global draw, 1 + kept, ...).

    The extra first entry is where the warm-up began, as that stood under another global draw.
    """

    data_list: ModelData
    under: GlobalFit
    identity: dict[str, Any]  # what tells the global fit from any other
    inherited: Verdict  # what the global fit's faults do to this one
    chosen: np.ndarray  # (chain, global draw): places among the global fit's draws
    given: Arrays  # the hyperparameters, as (chain, global draw, ...)
    key: str
    # Countries that are read together share the global draws, and each needs random numbers of its own.
    stream: tuple[int, ...] = ()
    may_use_nuts: bool = False  # if JAGS does not converge

    @property
    def built(self) -> ModelData:
        return self.data_list

    @property
    def each(self) -> int:
        return math.ceil(self.sampling.draws / self.chosen.shape[1])

    def chains(self, sampling: Sampling) -> UnsavedChains:
        lengths = {"warmup": sampling.warmup, "each": self.each, "thin": sampling.thin}
        job = replace(
            make_job(self.model, self.built, self.settings, sampling),
            monitors=MONITORS,
            thin=self.each * sampling.thin,
            options=sampling.options | lengths | {"later": len(self.under.later_periods)},
            module=f"upest.pipeline.one_country.{sampling.engine}",
        )
        if sampling.engine == "jags":
            job = replace(job, warmup=FIRST_WARMUP * job.warmup, thin=job.warmup + job.thin)
        starts = [{name: x[chain] for name, x in self.given.items()} for chain in range(sampling.chains)]
        return UnsavedChains(job, starts, own_stream(sampling, *self.stream).seed)

    def length(self, sampling: Sampling) -> int:
        """JAGS takes the global draws in turn, and the gradient engine all at once."""
        return self.chosen.shape[1] if sampling.engine == "jags" else 1

    def longer(self, sampling: Sampling, verdict: Verdict) -> Sampling | None:
        """The number of draws stays, so that they still pair with other countries'."""
        if verdict["fault"] not in ("mixing", "unsettled"):
            return None
        # JAGS crawls through some countries' long tails, where nuts is far quicker than a longer run.
        if self.may_use_nuts and sampling.engine == "jags":
            log.info("The refit has not converged with JAGS, so it is run again with nuts.")
            options = choose_sampling(self.settings, engine="nuts").options
            return replace(sampling, engine="nuts", warmup=NUTS_WARMUP, thin=NUTS_THIN, options=options)
        if sampling.thin >= MOST_LONGER * (NUTS_THIN if self.may_use_nuts else self.sampling.thin):
            return None
        log.info(f"The refit has not converged, so it is run again, {LONGER} times as long.")
        return replace(sampling, warmup=LONGER * sampling.warmup, thin=LONGER * sampling.thin)

    def judged(self, run: Run, sampling: Sampling) -> Fit:
        (chains, count), each = self.chosen.shape, self.each
        record = run_record(run, sampling) | {"draws": count * each, "key": self.key, "versions": versions()}
        draws = {name: x.reshape(chains, count * (each + 1), *x.shape[4:]) for name, x in run.draws.items()}
        fit = Fit(MODEL, label_draws(draws, MODEL, self.built), self.tables, self.settings, record)
        headline = indicator_draws(fit, HEADLINE).to_dataarray().transpose(..., "chain", "draw")
        settled = settling(headline.to_numpy().reshape(-1, chains, count, each + 1))
        kept = fit.posterior.drop_isel(draw=np.arange(count) * (each + 1)).assign_coords(
            draw=np.arange(count * each), global_draw=(("chain", "draw"), self.chosen.repeat(each, axis=1))
        )
        return self.with_verdict(kept, record, settled)

    def with_verdict(self, posterior: xr.Dataset, run: RunRecord, settled: dict[str, Any]) -> Fit:
        """The chains must also have settled, and the global fit must have converged in this region."""
        fit = Fit(MODEL, posterior, self.tables, self.settings, run, Provenance(under=self.under))
        used = len(np.unique(posterior["global_draw"]))
        estimates = estimate(fit, HEADLINE).query("area_type == 'country'")
        verdict = verdict_on(fit, estimates) | {
            "settling": settled,
            "global_fit": {"name": self.under.name, "draws_used": used, **self.identity},
            "later_periods": list(self.under.later_periods),
        }
        return replace(fit, verdict=verdict | _own_faults(verdict) | self.inherited)


def plan_refit(
    study: Study, everyone: Classified, code: str, world: Fit, chosen: dict[str, Any], is_shared: bool = False
) -> CountryRefit:
    """Describe a country's refit, or refuse it. `chosen` has the sampling options that the user gave."""
    tables = global_fit.regrouped(everyone.of_country(code), world)
    global_fit.require_compatible(tables, study.settings, world)
    simulated = [x["simulated"] for x in (study.settings, world.settings)]
    simulated += [x.has_made_up_rows for x in (tables, world.tables)]
    settings = study.settings | {"trends": world.settings["trends"], "simulated": any(simulated)}
    built = global_fit.build_country(tables, settings, world)
    terms = int((built.terms["family"] != "b").sum())
    if is_shared:  # one length for all, so that their draws pair up
        used = pd.concat([getattr(everyone, x).query("treatment != 'excluded'")["iso3"] for x in TABLES])
        terms = int(used.value_counts().reindex(everyone.countries["iso3"], fill_value=0).min())
    sampling, stream = _sampling(settings, terms, chosen), tuple(code.encode()) if is_shared else ()
    size, owner = world.posterior.sizes["chain"] * world.posterior.sizes["draw"], world.provenance.study
    under = GlobalFit(
        name=global_fit.name_of(world),
        source=str(Path(owner.folder).resolve()) if owner else WORLD.value,
        clusters_with_points={table: clusters_with_points(world, table) for table in TABLES},
        later_periods=global_fit.later_periods(world, built.labels["period"]),
        thin_after=world.provenance.thin_after,
        is_edition=owner is None,
        is_shared=is_shared,
    )
    identity = {key: world.run.get(key) for key in global_fit.RUN_FACTS}
    identity |= {key: world.verdict.get(key) for key in ("converged", "max_rhat", "min_ess")}
    draws = _global_draws(sampling, size, under.name)
    return CountryRefit(
        MODEL,
        tables,
        settings,
        sampling,
        until_converged=chosen.keys().isdisjoint(LENGTHS),
        data_list=built,
        under=under,
        identity=identity,
        inherited=_inherited_faults(world, tables.countries["region"].item()),
        chosen=draws,
        given=global_fit.hyperparameters(world, built, draws),
        key=content_hash([built.fingerprint(), identity, size, asdict(sampling), *stream]),
        stream=stream,
        may_use_nuts=sampling.engine == "jags" and "engine" not in chosen and is_installed("nuts"),
    )


def without(refit: CountryRefit, rows: Collection[tuple[str, int]], world: Fit) -> CountryRefit:
    """Describe the same refit without some of its observations, each given by its table and index."""
    kept = {x: getattr(refit.tables, x).drop([at for of, at in rows if of == x]) for x in TABLES}
    tables = replace(refit.tables, **{name: x.reset_index(drop=True) for name, x in kept.items()})
    built = global_fit.build_country(tables, refit.settings, world)
    given, key = global_fit.hyperparameters(world, built, refit.chosen), [refit.key, built.fingerprint()]
    return replace(refit, tables=tables, data_list=built, given=given, key=content_hash(key))


def _sampling(settings: Settings, terms: int, chosen: dict[str, Any]) -> Sampling:
    """Take the study's engine, chains and seed, with lengths of our own: the study's suit a global fit."""
    lengths = {"warmup": 80, "draws": 3000, "thin": 1}
    if choose_sampling(settings, **chosen).engine == "jags":
        # Twenty observations double JAGS's time per draw, but also leave less to the hyperparameters.
        lengths = {"warmup": 60, "draws": max(round(30_000 // (20 + terms), -1), 400), "thin": 12}
    return choose_sampling(settings, **lengths | chosen)


def _global_draws(sampling: Sampling, size: int, name: str) -> np.ndarray:
    """Each chain has its own, so R-hat and ESS include the error of using only some."""
    count, chains = min(math.ceil(sampling.draws / DRAWS_EACH), size // sampling.chains), sampling.chains
    if count == 0:
        raise UpestError(f"{name} has only {size} draws for {chains} chains; fit it for longer")
    if sampling.engine == "jags":
        count = min(count, max(JAGS_GLOBAL_DRAWS, math.ceil(sampling.draws / JAGS_DRAWS_EACH)))
    # Shuffled, so that one has nothing to do with the next, which `settling` relies on.
    chosen = evenly(chains * count, size).reshape(chains, count)
    return np.random.default_rng(sampling.seed).permuted(chosen, axis=1)


def _failed(fault: str | None, remedy: str, verdict: str = "") -> Verdict:
    found = Verdict(converged=False, fault=fault, advice=f"Do not publish these estimates yet. {remedy}")
    return found | {"verdict": f"Not converged: {verdict}."} if verdict else found


def _inherited_faults(world: Fit, region: str) -> Verdict:
    found, name = Verdict(), global_fit.name_of(world)
    if not global_fit.has_converged_in(world, region):
        remedy = (
            "In its study's folder, `upest fit --resume --until-converged` extends a global fit; "
            "`--from` picks another."
        )
        found = _failed("global_fit", remedy, f"{name} has not itself converged in {region}")
    if (share := world.verdict.get("divergent_share") or 0) > MAX_DIVERGENT_SHARE:
        warning = f"In {name}, {share:.2%} of transitions diverged, so this refit may be biased too."
        found["divergence_warning"] = warning
    elif stuck := [place["name"] for place in world.verdict.get("places", ()) if place["failing"]]:
        warning = f"In {name}, the sampler often diverged or was stuck in {listed(stuck)}"
        found["divergence_warning"] = f"{warning}, so this refit may be biased too."
    return found


def _own_faults(verdict: Verdict) -> Verdict:
    """Find the faults that a study cannot have, and give remedies that work with --country."""
    found, fault = Verdict(), verdict["fault"]
    warmup, thin = max(LONGER * verdict["warmup"], 60), 2 * verdict["thin"]
    engine = "--engine nuts " * (verdict["engine"] == "nuts")  # a second try's command does not name it
    longer = f"Run the same command with `{engine}--warmup {warmup} --thin {thin} --force`."
    if verdict["engine"] == "jags":
        longer += " `--engine nuts --force` is usually quicker."
    if fault == "one_chain":
        found = _failed(fault, "Run the same command with `--chains 2 --force`.")
    elif fault == "few_draws" or verdict["settling"]["memory"] is None:
        remedy = "Run the same command with `--force`, and without `--draws` or `--chains`."
        found = _failed("few_draws", remedy, "too few draws to judge")
    elif fault:
        found = _failed(fault, longer)
    elif not verdict["settling"]["settled"]:
        unsettled = "the chains had not settled under each global draw before draws were kept"
        found = _failed("unsettled", longer, unsettled)
    if verdict["divergence_warning"]:
        found["divergence_warning"] = (
            f"{verdict['divergent_share']:.2%} of transitions diverged, so the estimates may be biased. "
            "Set sampling.nuts.target_accept to 0.95 or more in upest.yaml, or use `--engine jags`."
        )
    return found


def settling(values: np.ndarray) -> dict[str, Any]:
    """Test whether the country's nodes had settled under each global draw before any draw was kept.

    R-hat and ESS cannot see this, since every chain would be off in the same way. `values` is
    (quantity, chain, global draw, 1 + kept), where the first entry is the warm-up's origin.
    `memory`: the origin owes nothing to these hyperparameters, so the first kept draw is unrelated to it.
    `drift`: the first kept draw and the last have one distribution, so neither lies higher or further out.
    """
    values = values[np.isfinite(values).all(axis=(1, 2, 3))]
    if not len(values) or values.shape[2] < FEWEST:
        return {"settled": False, "memory": None, "drift": None, "limit": LIMIT}
    origin, first = _scores(values[..., 0]), _scores(values[..., 1])
    start, end = np.split(_scores(np.concatenate([values[..., 1], values[..., -1]], axis=-1)), 2, axis=-1)
    memory = _standard_errors(origin * first)
    drift = max(_standard_errors(end - start), _standard_errors(np.abs(end) - np.abs(start)))
    return {"settled": max(memory, drift) <= LIMIT, "memory": memory, "drift": drift, "limit": LIMIT}


def _scores(values: np.ndarray) -> np.ndarray:
    """Take normal scores within each chain, since chains are given different parts of the global fit."""
    return normal_scores(values.reshape(-1, 1, values.shape[-1]))[0].reshape(values.shape)


def _standard_errors(terms: np.ndarray) -> float:
    """Find how many standard errors from 0 the furthest quantity's mean lies."""
    errors = terms.std(axis=(1, 2)) / np.sqrt(terms.shape[1] * terms.shape[2])
    return float((np.abs(terms.mean(axis=(1, 2))) / np.maximum(errors, 1e-9)).max())

"""Studies of one country, and the chains of their refits."""

from dataclasses import replace

import numpy as np
from support.studies import population, write_study

from upest.pipeline.one_country.global_fit import hyperparameters
from upest.pipeline.one_country.refit import plan_refit
from upest.pipeline.run.check import check_study
from upest.pipeline.run.edition import evenly

BRIEF = ("--warmup", 2, "--draws", 10, "--thin", 1, "--jobs", 1)
UGANDA = "iso3,name,region,cluster\nUGA,Uganda,Eastern sub-Saharan Africa,Sub-Saharan Africa\n"


def alone(folder, settings=None, countries=UGANDA, years=range(1990, 2020), **tables):
    code = countries.splitlines()[1].split(",")[0]
    return write_study(folder, settings, countries=countries, population=population([code], years), **tables)


def one_chain(study, code, world, engine, count, warmup, each, thin):
    """Plan a refit that keeps `each` draws under each of `count` draws of `world`."""
    lengths = {"chains": 1, "warmup": warmup, "draws": count * each, "thin": thin}
    refit = plan_refit(study, check_study(study).tables, code, world, {"engine": engine, **lengths})
    chosen = evenly(count, world.posterior.sizes["chain"] * world.posterior.sizes["draw"])[None]
    return replace(refit, chosen=chosen, given=hyperparameters(world, refit.built, chosen))


def without_births(refit):
    """The country's births get so large an error that they say nothing."""
    data = refit.built.data | {"births_sd_c": np.array([1e4])}
    return replace(refit, data_list=replace(refit.built, data=data))


def finish(refit):
    """Return the hyperparameters as (global draw, ...), and the draws as (global draw, kept, ...)."""
    run = refit.chains(refit.sampling).run(refit.length(refit.sampling))
    given = {name: x[0] for name, x in refit.given.items()}
    return given, {name: np.concatenate(x[0])[:, 1:] for name, x in run.draws.items()}

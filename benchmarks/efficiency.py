"""Bulk ESS per CPU-minute of the headline indicators, with compiling and warm-up on the clock."""

import time
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from benchmarks.samplers import CHAINS, Sampler
from upest.pipeline.core.fit import HEADLINE, Fit
from upest.pipeline.core.settings import Settings
from upest.pipeline.core.tables import Classified
from upest.pipeline.run.models import model_of
from upest.pipeline.sample.chains import chain_seed
from upest.pipeline.sample.draws_folder import label_draws
from upest.pipeline.sample.engine import Arrays, Job, open_chain
from upest.pipeline.sample.executors import open_executor
from upest.pipeline.summarise.diagnostics import MIN_DRAWS, convergence
from upest.pipeline.summarise.indicators import indicator_draws

JAGS_WARMUP_SHARE = 0.25  # of the time; NUTS's warm-up follows a schedule, so it is the study's
BATCH = 10  # iterations between looks at the clock
KEPT_BATCH = 50  # longer, since each call for JAGS's draws takes a second to set up


@dataclass(frozen=True)
class Timed:
    warmup: int
    batches: list[Arrays]
    cpu_seconds: list[float]  # at the end of each batch


@dataclass(frozen=True)
class Efficiency:
    warmup: int  # iterations per chain
    draws: int
    cpu_minutes: float  # over all chains
    diagnostics: Mapping[str, Any]
    world: dict[str, list[float]]  # each headline indicator's median and 80% interval, in the last period

    def per_minute(self, figure: str) -> float:
        return (self.diagnostics[figure] or np.nan) / self.cpu_minutes


def run_chain(task: tuple[Job, Arrays, int, float]) -> Timed:
    job, start, seed, seconds = task
    began = time.process_time()
    chain, warmup = open_chain(job, start, seed), 0
    if job.engine == "nuts":
        chain.warm_up(warmup := job.warmup)
    else:
        until = time.process_time() + JAGS_WARMUP_SHARE * seconds
        while time.process_time() < until:
            chain.warm_up(BATCH)
            warmup += BATCH
    timed = Timed(warmup, [], [])
    while KEPT_BATCH * len(timed.batches) < MIN_DRAWS or timed.cpu_seconds[-1] < seconds:
        timed.batches.append({node: x.astype(np.float32) for node, x in chain.sample(KEPT_BATCH).items()})
        timed.cpu_seconds.append(time.process_time() - began)
    return timed


def measure_efficiency(
    sampler: Sampler, tables: Classified, settings: Settings, minutes: float, jobs: int = CHAINS
) -> Efficiency:
    """Give each chain `minutes` of CPU time. Only the chains' common length counts, or is charged."""
    model = model_of(settings)
    built = model.build(tables, settings)
    job, starts = sampler.prepare(built, settings)
    seed = settings["sampling"]["seed"]
    tasks = [(job, start, chain_seed(seed, index), 60 * minutes) for index, start in enumerate(starts)]
    with open_executor(jobs) as executor:
        chains = [timed for _, timed in executor.map(run_chain, tasks)]
    length = min(len(chain.batches) for chain in chains)
    draws = {
        node: np.stack([np.concatenate([each[node] for each in chain.batches[:length]]) for chain in chains])
        for node in chains[0].batches[0]
    }
    fit = Fit(model, label_draws(draws, model, built), tables, settings, {})
    world = indicator_draws(fit, HEADLINE, "world").isel(period=-1)
    return Efficiency(
        warmup=min(chain.warmup for chain in chains),
        draws=KEPT_BATCH * length,
        cpu_minutes=sum(chain.cpu_seconds[length - 1] for chain in chains) / 60,
        diagnostics=convergence(fit),
        world={name: np.quantile(world[name], (0.5, 0.1, 0.9)).tolist() for name in HEADLINE},
    )


def efficiency_table(results: dict[Sampler, Efficiency], baseline: Sampler) -> list[dict[str, str]]:
    rows = []
    for sampler, result in results.items():
        row = {
            "Sampler": sampler.label,
            "Warm-up + draws": f"{result.warmup:,} + {result.draws:,}",
            "CPU-minutes": f"{result.cpu_minutes:.1f}",
        }
        for figure, label in (("median_ess", "Median"), ("p5_ess", "5th percentile")):
            rate = result.per_minute(figure)
            row[f"{label} ESS/min"] = f"{rate:.2f}"
            if baseline in results:
                row[f"{label} ratio"] = f"{rate / results[baseline].per_minute(figure):.1f}"
        row["Least ESS"] = f"{result.diagnostics['min_ess'] or np.nan:.0f}"
        row["Greatest R-hat"] = f"{result.diagnostics['max_rhat'] or np.nan:.2f}"
        rows.append(row)
    return rows


def world_table(results: dict[Sampler, Efficiency]) -> list[dict[str, str]]:
    return [
        {"Sampler": sampler.label}
        | {name: "{:.1f} ({:.1f}–{:.1f})".format(*ends) for name, ends in result.world.items()}
        | {"Failing": "{failing:,} of {checked:,}".format(**result.diagnostics)}
        for sampler, result in results.items()
    ]

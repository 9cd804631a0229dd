"""What one country needs of a global fit, and the compact file that holds it."""

import json
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from upest.pipeline.bearak2020.parameters import ABOVE
from upest.pipeline.build import read_model_data
from upest.pipeline.core.data_list import ModelData
from upest.pipeline.core.fit import Fit
from upest.pipeline.core.periods import Periods
from upest.pipeline.core.results import HEADLINE
from upest.pipeline.core.settings import saved_trends
from upest.pipeline.core.study import Study
from upest.pipeline.core.tables import Classified
from upest.pipeline.one_country.news import observations_by_region, population_marks, row_marks
from upest.pipeline.run import edition
from upest.pipeline.run.manifest import Manifest
from upest.pipeline.run.models import model_of, require_main_model
from upest.pipeline.sample.engine import Arrays
from upest.pipeline.sample.mend import borrowed_fit
from upest.pipeline.sample.saved_runs import SavedRuns
from upest.pipeline.summarise import convergence, evidence, indicator_draws
from upest.pipeline.summarise.diagnostics import judge
from upest.pipeline.summarise.estimates import estimate
from upest.pipeline.summarise.verdict import divergent_share
from upest.pipeline.support.bundled import bundled
from upest.pipeline.support.errors import UpestError
from upest.pipeline.support.files import atomic_path, content_hash, read_json

HYPERPARAMETERS = "hyperparameters.npz"
SHIPPED = bundled("world", HYPERPARAMETERS)  # of the paper's revision, 1990-2019
SHIPPED_DRAWS = 600
OURS = "the world fit that comes with upest"
COMPARED = (*HEADLINE, "pct_births_unintended", "unintended_pregnancies", "abortions")
COVARIATES = ("n_g", "covariate_cpg", "first_e", "last_e")
INTERVALS = (0.5, 0.8, 0.9, 0.95)
SETTINGS = (
    "trends",
    "priors",
    "assumptions",
    "covariates",
    "high_income_clusters",
    "survey_bias_clusters",
    "simulated",
)
RUN_FACTS = ("engine", "chains", "warmup", "draws", "thin", "seed", "posterior_key")
VERDICT = ("converged", "max_rhat", "min_ess")


@dataclass(frozen=True)
class GlobalFit:
    name: str  # as a sentence would put it
    nodes: Arrays  # ABOVE, as (draw, ...), chain after chain
    estimates: np.ndarray  # by (country, indicator, end, period); ends are the quantiles of `facts["ends"]`
    covariates: Arrays  # COVARIATES, from its data list
    facts: dict[str, Any]  # labels, settings, the run and its verdict, and a record per country

    @property
    def size(self) -> int:
        return len(self.nodes["sigma_m_nn"])

    @property
    def title(self) -> str:
        return f"the {self.facts['edition']}" if self.facts.get("edition") else "a later fit of those years"

    @property
    def trends(self) -> str:
        return saved_trends(self.facts["settings"])

    def before(self, code: str, indicator: str, interval: float) -> np.ndarray:
        """The median, lower and upper end, each by period."""
        ends = [self.facts["ends"].index(end) for end in (0.5, *ends_of(interval))]
        country = list(self.facts["countries"]).index(code)
        return self.estimates[country, self.facts["indicators"].index(indicator), ends].astype(float)

    def later(self, periods: list[str]) -> list[str]:
        """Those of a compatible study's periods that lie beyond this fit's."""
        return periods[len(self.facts["labels"]["period"]) :]

    def until(self, count: int) -> "GlobalFit":
        """With its first periods only. Those do not depend on how many a study goes on to."""
        labels = self.facts["labels"] | {"period": self.facts["labels"]["period"][:count]}
        return replace(self, estimates=self.estimates[..., :count], facts=self.facts | {"labels": labels})

    @property
    def clusters_with_points(self) -> dict[str, list[str]]:
        """By table. The paper's revision records only the exceptions, which are all of abortions."""
        clusters = sorted(set(self.facts["cluster_of"].values()))
        with_abortions = [name for name in clusters if name not in self.facts.get(evidence.KEY, ())]
        return self.facts.get(evidence.POOLED, {"intention": clusters, "abortions": with_abortions})

    def has_interval(self, interval: float) -> bool:
        return set(ends_of(interval)) <= set(self.facts["ends"])


def ends_of(interval: float) -> tuple[float, float]:
    return round((1 - interval) / 2, 10), round((1 + interval) / 2, 10)


def evenly(count: int, available: int) -> np.ndarray:
    """Positions spread as widely as they can be, so that the draws are least alike."""
    return np.arange(min(count, available)) * available // min(count, available)


def country_record(tables: Classified, code: str, covariates: dict[str, list[str]]) -> dict[str, Any]:
    """Enough to tell later what has changed for a country, without keeping its data."""
    record: dict[str, Any] = {}
    for name in ("intention", "abortions"):
        table = getattr(tables, name)
        record[name] = int(((table["iso3"] == code) & (table["treatment"] != "excluded")).sum())
    if used := sorted({name for names in covariates.values() for name in names}):
        rows = tables.covariates[tables.covariates["iso3"] == code].set_index("year")[used]
        cells = rows.dropna(how="all").sort_index().reset_index().to_numpy(float)
        record["covariates"] = content_hash([f"{x:.10g}" for x in cells.ravel()])
    return record


def data_record(tables: Classified, code: str, periods: Periods) -> dict[str, Any]:
    """Hashes by which a refit knows its new rows and population."""
    population = tables.population[tables.population["iso3"] == code]
    record: dict[str, Any] = {"population": population_marks(population, periods)}
    rows = {name: (x := getattr(tables, name))[x["iso3"] == code] for name in evidence.TABLES}
    if all((each["reported"] != "").all() for each in rows.values()):  # the first release did not keep it
        record["marks"] = {name: row_marks(each).tolist() for name, each in rows.items()}
    return record


def unconverged_regions(fit: Fit) -> list[str]:
    """Those whose own headline estimates, or any of their countries', miss the limits."""
    table = estimate(fit, HEADLINE, fit.settings["interval"], "eti")
    table = table[table["area_type"].isin(["country", "region"])]
    region_of = fit.tables.countries.set_index("iso3")["region"]
    regions = table["area"].where(table["area_type"] == "region", table["area"].map(region_of))
    return [str(region) for region, rows in table.groupby(regions) if not judge(fit, rows)["converged"]]


def condense(
    fit: Fit,
    built: ModelData,
    verdict: dict[str, Any],
    wanted: str | None = None,
    interval: float = 0.8,
    tables: Classified | None = None,
) -> GlobalFit:
    """All the fit's draws of the upper levels, with the estimates of the `wanted` country or of all.

    `tables` are the data that it was made from, where its own are an edition's outline of them.
    """
    posterior, countries, nodes = fit.posterior, fit.tables.countries, {}
    for node, dims in ABOVE.items():
        shape = [len(built.labels.get(dim, ())) for dim in dims]
        kept = posterior[fit.model.sampled.kept[node][0]].to_numpy() if all(shape) else np.empty(0)
        nodes[node] = kept.reshape(posterior.sizes["chain"] * posterior.sizes["draw"], *shape)

    codes = [code for code in countries["iso3"] if wanted in (None, code)]
    ends = sorted({0.5, *(end for each in (*INTERVALS, interval) for end in ends_of(each))})
    estimates = np.empty((len(codes), len(COMPARED), len(ends), len(fit.periods)), np.float32)
    if codes:
        for index, draws in enumerate(indicator_draws(fit, COMPARED, areas=codes).values()):
            estimates[:, index] = np.quantile(draws, ends, axis=(0, 1)).swapaxes(0, 1)
    facts: dict[str, Any] = {
        "title": fit.title,
        "labels": built.labels,
        "cluster_of": dict(zip(countries["region"], countries["cluster"], strict=True)),
        "region_of": dict(zip(countries["iso3"], countries["region"], strict=True)),
        "reference": fit.periods.labels[fit.periods.reference],
        "settings": {key: fit.settings[key] for key in SETTINGS}
        | {"simulated": fit.settings["simulated"] or fit.tables.has_made_up_rows},
        "run": {key: fit.run.get(key) for key in RUN_FACTS} | {key: verdict[key] for key in VERDICT},
        "unconverged_regions": [] if verdict["converged"] else unconverged_regions(fit),
        "divergent_share": divergent_share(fit, verdict),
        evidence.KEY: evidence.clusters_without_abortion_points(fit),
        evidence.POOLED: {table: evidence.clusters_with_points(fit, table) for table in evidence.TABLES},
        "indicators": list(COMPARED),
        "ends": ends,
        "countries": {code: country_record(fit.tables, code, fit.settings["covariates"]) for code in codes},
        "edition": fit.edition and fit.edition.name,
        "thin_after": fit.edition and fit.edition.thin_after,
    }
    for code in codes:
        facts["countries"][code] |= data_record(tables or fit.tables, code, fit.periods)
    facts["observations"] = observations_by_region(fit.tables)
    covariates = {key: built.data[key] for key in COVARIATES}
    return GlobalFit(f"the fit of “{fit.title}”", nodes, estimates, covariates, facts)


def has_fit(study: Study) -> bool:
    return SavedRuns(study.output).has_draws


def of_study(study: Study, wanted: str | None = None, interval: float = 0.8) -> GlobalFit:
    """From the study's finished draws, whatever has become of its inputs since. Writes nothing there."""
    if not has_fit(study):
        raise UpestError(
            f"{study.folder} has no finished fit to take hyperparameters from; make one with "
            f"`{study.fit_command()}`, or use `--from world`"
        )
    fit = replace(borrowed_fit(study, model_of), title=study.title)
    require_main_model(fit.settings, f"Taking hyperparameters from {study.folder}")
    if fit.settings["model_file"] is not None:
        raise UpestError(
            f"{study.folder} was fitted with its own model_file, and one country can be refitted only with "
            "the bundled model; fit the whole study instead"
        )
    return condense(fit, fitted_data(study), _verdict(study, fit), wanted, interval)


def fitted_data(study: Study) -> ModelData:
    return read_model_data(study.output / "draws" / "made_from" / "build")


def _verdict(study: Study, fit: Fit) -> dict[str, Any]:
    """Judging a world fit takes a while, so use diagnostics.json if it is of these very draws."""
    if Manifest(study.output).is_intact("summarise"):
        saved = read_json(study.output / "diagnostics.json")
        if all(saved[key] == fit.run[key] for key in ("engine", "draws", "seed", "seconds", "cpu_seconds")):
            return saved
    return convergence(fit)


def write_global_fit(whole: GlobalFit, target: Path, draws: int = SHIPPED_DRAWS) -> None:
    """Half precision moves a log rate by 0.002 at most, a fifth of the least standard deviation."""
    chosen = evenly(draws, whole.size)
    with atomic_path(target) as partial:
        arrays: dict[str, Any] = {node: x[chosen].astype(np.float16) for node, x in whole.nodes.items()}
        arrays |= whole.covariates
        facts = np.frombuffer(json.dumps(whole.facts, allow_nan=False).encode(), np.uint8)
        np.savez_compressed(partial, estimates=whole.estimates, facts=facts, **arrays)


def shipped(periods: Sequence[str] = ()) -> GlobalFit:
    """For a study of these periods: the current edition if they go beyond the paper's and are its own."""
    paper = _read(SHIPPED, f"{OURS} for the paper's years")
    if not paper.later(list(periods)):
        return paper
    current = _read(edition.FOLDER / HYPERPARAMETERS, OURS)
    shared = zip(periods, current.facts["labels"]["period"], strict=False)
    return current.until(len(periods)) if all(own == its for own, its in shared) else paper


def _read(path: Path, name: str) -> GlobalFit:
    with np.load(path) as saved:
        facts = json.loads(saved["facts"].tobytes())
        name = f"{name} ({facts.get('edition') or '“{}”'.format(facts['title'])})"
        nodes = {node: saved[node] for node in ABOVE if node in saved}
        nodes.setdefault("rho_t", np.empty((len(nodes["sigma_m_nn"]), 0)))  # a random walk has none
        return GlobalFit(name, nodes, saved["estimates"], {key: saved[key] for key in COVARIATES}, facts)

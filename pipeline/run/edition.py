"""The edition: a thinned, saved fit of the world, which ships without its sources' figures."""

from dataclasses import asdict, replace
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from upest.pipeline.bearak2020.definition import MODEL
from upest.pipeline.bearak2020.parameters import HYPERPARAMETERS, KEPT
from upest.pipeline.classify.rules import RULES
from upest.pipeline.core.fit import Edition, Fit, Provenance, Verdict
from upest.pipeline.core.groups import GROUPS, MARITAL
from upest.pipeline.core.periods import Periods, study_periods
from upest.pipeline.core.settings import default_settings, saved_settings
from upest.pipeline.core.tables import TABLES, Classified, read_observations
from upest.pipeline.summarise.diagnostics import convergence
from upest.pipeline.summarise.indicators import women_by_period
from upest.pipeline.support.errors import UpestError
from upest.pipeline.support.files import (
    atomic_folder,
    bundled,
    content_hash,
    read_csv,
    read_json,
    write_csv,
    write_json,
)

FOLDER = bundled("world", "edition")
STEP = 0.004  # draws are kept to this on the log scale, so each is within 0.2% of the sampler's
LAST_AXIS = {"omega": ("group", GROUPS), "alpha": ("marital", MARITAL)}
COUNTS = ("married_women", "unmarried_women", "women_15_44")
# Each share of the population table, and the columns whose product it is a share of.
SHARES = {
    f"{marital}_{use}": (f"{marital}_women",)
    for marital in MARITAL
    for use in ("modern", "traditional", "unmet")
} | {"modern_failure_rate": ("married_women", "married_modern")}
# What a row says, whatever its id and whichever women turn its rate into a count.
SAID = (
    "year_start", "year_end", "measure", "treatment", "reported", "unit", "se", "recall_years", "method",
    "biased", "representative",
)  # fmt: skip
SHIPPED_DRAWS = 600
STANDARD = {"max_rhat": 1.01, "min_ess": 400}  # of Vehtari et al. (2021), for every headline estimate
LEAST_INDEPENDENT = 400  # the ESS that 95% of countries' headline estimates keep in the shipped draws
MAX_BYTES = 15_000_000


def evenly(count: int, available: int) -> np.ndarray:
    """Spread positions as widely as they can be, so that the draws are least alike."""
    return np.arange(min(count, available)) * available // min(count, available)


def thinned(fit: Fit) -> Fit:
    chosen = evenly(SHIPPED_DRAWS // fit.posterior.sizes["chain"], fit.posterior.sizes["draw"])
    return replace(fit, posterior=fit.posterior.isel(draw=chosen))


def ship(fit: Fit, edition: Edition, folder: Path) -> Verdict:
    """Replace `folder`, unless the fit falls short. Return the verdict on the draws that it keeps."""
    verdict = fit.verdict
    if fit.provenance.stale or fit.settings["simulated"]:
        raise UpestError("only a fit of real, unchanged inputs may ship; fit the study again")
    if warning := verdict["divergence_warning"]:
        raise UpestError(f"a fit ships only with no warning about its sampler. {warning}")
    rhat, ess = verdict["max_rhat"] or np.inf, min(verdict["min_ess"] or 0, verdict["min_ess_tail"] or 0)
    if not (verdict["converged"] and rhat < STANDARD["max_rhat"] and ess > STANDARD["min_ess"]):
        raise UpestError(
            f"a fit ships only with R-hat under {STANDARD['max_rhat']} and ESS over {STANDARD['min_ess']}; "
            f"extend it. {verdict['verdict']}"
        )
    with atomic_folder(folder) as partial:
        write_edition(thinned(fit), edition, partial)
        kept = convergence(read_edition(partial))
        if not (kept["p5_ess"] or 0) >= LEAST_INDEPENDENT:
            raise UpestError(f"the thinned draws are too alike (ESS {kept['p5_ess']}); extend the fit")
        if (size := sum(path.stat().st_size for path in partial.iterdir())) > MAX_BYTES:
            raise UpestError(f"the edition would take {size:,} bytes, above the {MAX_BYTES:,} allowed")
    return kept


def write_edition(fit: Fit, edition: Edition, folder: Path) -> None:
    """Keep the draws of `fit`, and of its sources only what grades, credits and sums them."""
    arrays: dict[str, Any] = _women(fit)
    for name, (axis, labels) in LAST_AXIS.items():
        draws = fit.posterior[name].sel({axis: list(labels)}).transpose("country", "period", axis, ...)
        steps = np.rint(np.log(draws.to_numpy()) / STEP).astype(np.int16)
        arrays[name] = np.diff(steps, axis=1, prepend=np.int16(0))  # small changes pack well
    # Half precision moves a log rate by 0.002 at most, a fifth of the least standard deviation.
    upper = fit.posterior[[KEPT[node][0] for node in HYPERPARAMETERS if KEPT[node][0] in fit.posterior]]
    arrays |= {str(name): x.to_numpy().astype(np.float16) for name, x in upper.items()}
    np.savez_compressed(folder / "draws.npz", **arrays)

    write_csv(folder / "countries.csv", fit.tables.countries)
    write_csv(folder / "intention.csv", fit.tables.intention)  # from a published table that upest bundles
    abortions = fit.tables.abortions
    credited = abortions.assign(
        **dict.fromkeys(("value", "lower", "upper"), np.nan),
        reported="",
        reason=abortions["rule"].map(RULES),  # a row's own may quote its figure
        source=credit(abortions),
    )
    write_csv(folder / "abortions.csv", credited)
    periods = fit.settings["periods"] | {"start": fit.periods.start, "end": fit.periods.end}
    marks = {code: data_marks(fit.tables, code, fit.periods) for code in fit.tables.countries["iso3"]}
    facts = {
        "edition": asdict(replace(edition, marks=marks)),
        "settings": fit.settings | {"periods": periods},
        "run": {key: x for key, x in fit.run.items() if key != "places"},  # the verdict has named them
        "diagnostics": fit.verdict,
        "labels": {
            dim: index.tolist() for dim, index in upper.indexes.items() if dim not in ("chain", "draw")
        },
    }
    write_json(folder / "edition.json", facts)


def data_marks(tables: Classified, code: str, periods: Periods) -> dict[str, list[str]]:
    """Hash a country's population and observations, so that a refit can tell what is new without a copy."""
    own = tables.of_country(code)
    annual = own.population.set_index("year").drop(columns=["iso3", "women_15_44"], errors="ignore")
    annual = annual.sort_index().sort_index(axis=1)
    cells = (annual.loc[first:last].to_numpy(float).ravel().tolist() for first, last in periods.spans)
    marks = {"population": [*map(_mark, cells)]}
    if (own.intention["reported"] != "").all() and (own.abortions["reported"] != "").all():
        marks |= {name: row_marks(getattr(own, name)).tolist() for name in TABLES}  # not in the first release
    return marks


def row_marks(rows: pd.DataFrame) -> pd.Series:
    """Make a short hash of each observation that the model uses."""
    used = rows.loc[rows["treatment"] != "excluded", [name for name in SAID if name in rows]]
    return pd.Series([_mark(row) for row in used.to_numpy().tolist()], used.index, dtype=str)


def _mark(cells: list[Any]) -> str:
    return content_hash([x if isinstance(x, str) else f"{x:.6g}" for x in cells])[:8]  # workbooks round


def credit(rows: pd.DataFrame) -> pd.Series:
    """Give each row's source without the notes of Guttmacher's dataset, which are not ours to pass on."""
    has_notes = rows["id"].str.fullmatch(r"guttmacher-\d+")
    return rows["source"].mask(has_notes, rows["source"].str.replace(r" \(.*", "", regex=True))


def _women(fit: Fit) -> dict[str, np.ndarray]:
    """Take means by (country, period) that give each group of women its size in the annual table."""
    population = fit.tables.population

    def mean(*columns: str) -> np.ndarray:
        return np.array(list(women_by_period(fit, population[list(columns)].prod(axis=1)).values()))

    means = {name: mean(name) for name in COUNTS}
    means |= {name: mean(name, *base) / mean(*base) for name, base in SHARES.items()}
    return {name: values.astype(np.float32) for name, values in means.items()}


def women_by_country() -> dict[str, np.ndarray]:
    """Count each country's women aged 15-49 by period, without the cost of reading the draws."""
    with np.load(FOLDER / "draws.npz") as saved:
        women = saved["married_women"].astype(float) + saved["unmarried_women"]
    return dict(zip(read_csv(FOLDER / "countries.csv")["iso3"], women, strict=True))


def read_edition(folder: Path | None = None) -> Fit:
    """Read the edition, whose verdict is on the whole run from which its draws were thinned."""
    folder = folder or FOLDER
    return _read(folder, (folder / "edition.json").stat().st_mtime_ns)


@lru_cache(maxsize=1)
def _read(folder: Path, written: int) -> Fit:
    facts, countries = read_json(folder / "edition.json"), read_csv(folder / "countries.csv")
    # The run met its own, stricter, limits. Questions to the thinned draws are held to the usual ones.
    settings = saved_settings(facts["settings"]) | {"convergence": default_settings()["convergence"]}
    periods, codes = study_periods(settings, ()), list(countries["iso3"])
    population = pd.MultiIndex.from_product([codes, periods.years], names=["iso3", "year"]).to_frame(False)
    of_year = [periods.position(year) for year in periods.years]
    variables: dict[str, Any] = {}
    coords: dict[str, list[Any]] = {"country": codes, "period": periods.labels}
    with np.load(folder / "draws.npz") as saved:
        for name in (*COUNTS, *SHARES):
            population[name] = saved[name][:, of_year].ravel().astype(float)
        for name, (axis, labels) in LAST_AXIS.items():
            values = np.exp(np.float32(STEP) * saved[name].cumsum(axis=1, dtype=np.int16))
            variables[name], coords[axis] = (
                (("country", "period", axis, "chain", "draw"), values),
                list(labels),
            )
        for name, dims in (KEPT[node] for node in HYPERPARAMETERS if KEPT[node][0] in saved):
            variables[name] = ("chain", "draw", *dims), saved[name].astype(np.float32)
    coords |= facts["labels"] | {
        "chain": list(range(values.shape[-2])),
        "draw": list(range(values.shape[-1])),
    }
    posterior = xr.Dataset(variables, coords).transpose("chain", "draw", ...)
    intention, abortions = (read_observations(folder / f"{name}.csv") for name in ("intention", "abortions"))
    tables = Classified(countries, population, intention, abortions, pd.DataFrame(columns=["iso3", "year"]))
    provenance = Provenance(
        settings["title"], validated_in=FOLDER.parent, edition=Edition(**facts["edition"])
    )
    return Fit(MODEL, posterior, tables, settings, facts["run"], provenance, facts["diagnostics"])

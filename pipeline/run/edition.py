"""The world fit that ships with upest, and how its files are written and read."""

from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from upest.pipeline.bearak2020.definition import MODEL
from upest.pipeline.classify.rules import RULES
from upest.pipeline.core.edition import Edition
from upest.pipeline.core.fit import Fit
from upest.pipeline.core.groups import GROUPS, MARITAL
from upest.pipeline.core.periods import study_periods
from upest.pipeline.core.settings import default_settings, saved_settings
from upest.pipeline.core.tables import Classified, read_observations
from upest.pipeline.summarise.totals import women_by_period
from upest.pipeline.support.bundled import bundled
from upest.pipeline.support.files import read_csv, read_json, write_csv, write_json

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


def write_edition(fit: Fit, diagnostics: dict[str, Any], edition: Edition, folder: Path) -> None:
    """Keep the draws of `fit`, and of its sources only what grades, credits and sums them."""
    arrays: dict[str, Any] = _women(fit)
    for name, (axis, labels) in LAST_AXIS.items():
        draws = fit.posterior[name].sel({axis: list(labels)}).transpose("country", "period", axis, ...)
        steps = np.rint(np.log(draws.to_numpy()) / STEP).astype(np.int16)
        arrays[name] = np.diff(steps, axis=1, prepend=np.int16(0))  # small changes pack well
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
    facts = {"edition": asdict(edition), "settings": fit.settings | {"periods": periods}, "run": fit.run}
    write_json(folder / "edition.json", facts | {"diagnostics": diagnostics})


def credit(rows: pd.DataFrame) -> pd.Series:
    """Each row's source, without the notes of Guttmacher's dataset, which are not ours to pass on."""
    has_notes = rows["id"].str.fullmatch(r"guttmacher-\d+")
    return rows["source"].mask(has_notes, rows["source"].str.replace(r" \(.*", "", regex=True))


def _women(fit: Fit) -> dict[str, np.ndarray]:
    """Means by (country, period) that give each group of women the size that the annual table does."""
    population = fit.tables.population

    def mean(*columns: str) -> np.ndarray:
        return np.array(list(women_by_period(fit, population[list(columns)].prod(axis=1)).values()))

    means = {name: mean(name) for name in COUNTS}
    means |= {name: mean(name, *base) / mean(*base) for name, base in SHARES.items()}
    return {name: values.astype(np.float32) for name, values in means.items()}


def women_by_country() -> dict[str, float]:
    """Aged 15-49, in the edition's last period."""
    with np.load(FOLDER / "draws.npz") as saved:
        women = (saved["married_women"] + saved["unmarried_women"])[:, -1]
    return dict(zip(read_csv(FOLDER / "countries.csv")["iso3"], women.tolist(), strict=True))


def read_edition(folder: Path | None = None) -> tuple[Fit, dict[str, Any]]:
    """The fit, and the diagnostics of the whole run from which its draws were thinned."""
    folder = folder or FOLDER
    facts, countries = read_json(folder / "edition.json"), read_csv(folder / "countries.csv")
    # The run met its own, stricter, limits. Questions to the thinned draws are held to the usual ones.
    settings = saved_settings(facts["settings"]) | {"convergence": default_settings()["convergence"]}
    periods, codes = study_periods(settings, ()), list(countries["iso3"])
    population = pd.MultiIndex.from_product([codes, periods.years], names=["iso3", "year"]).to_frame(False)
    of_year = [periods.position(year) for year in periods.years]
    variables = {}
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
    coords |= {"chain": list(range(values.shape[-2])), "draw": list(range(values.shape[-1]))}
    posterior = xr.Dataset(variables, coords).transpose("chain", "draw", ...)
    intention, abortions = (read_observations(folder / f"{name}.csv") for name in ("intention", "abortions"))
    tables = Classified(countries, population, intention, abortions, pd.DataFrame(columns=["iso3", "year"]))
    edition = Edition(**facts["edition"])
    run = {key: x for key, x in facts["run"].items() if key != "places"}  # the diagnostics have named them
    fit = Fit(MODEL, posterior, tables, settings, run, settings["title"], edition=edition)
    return fit, facts["diagnostics"]

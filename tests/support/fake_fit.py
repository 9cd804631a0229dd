"""A Fit with made-up draws, for testing what comes after sampling."""

import numpy as np
import pandas as pd
import xarray as xr

from upest.pipeline.bearak2020.definition import MODEL
from upest.pipeline.core.fit import Fit, Provenance
from upest.pipeline.core.groups import GROUPS, MARITAL
from upest.pipeline.core.periods import study_periods
from upest.pipeline.core.settings import default_settings, merge_settings
from upest.pipeline.core.tables import ABORTION_COLUMNS, INTENTION_COLUMNS, Classified

OMEGA = np.array([0.3, 0.25, 0.8, 0.2, 0.02, 0.25, 0.08])
NAMES = ("Aland", "Borovia", "Calmera", "Dorland")


def fake_fit(
    countries=4, chains=2, draws=200, seed=0, *, start=1990, end=2019, autocorrelation=0.0, apart=0.0,
    engine="jags", terms=(), settings=None, run=None, stale=False,
):  # fmt: skip
    """Countries are AAA, AAB, ...; the last of several has no data and is in no income group.

    The draws converge unless `autocorrelation` is near 1 or the chains are set `apart` (try 3).
    `terms` adds coefficients. `settings` and `run` override the defaults.
    """
    rng = np.random.default_rng(seed)
    settings = merge_settings(default_settings(), {"simulated": True, **(settings or {})})
    table = fake_countries(countries)
    codes = list(table["iso3"])
    population = fake_population(codes, range(start, end + 1), rng)
    periods = study_periods(settings, population["year"])

    def noise(*shape):
        values = rng.standard_normal((chains, draws, *shape), dtype=np.float32)
        for draw in range(1, draws if autocorrelation else 0):
            values[:, draw] *= (1 - autocorrelation**2) ** 0.5
            values[:, draw] += autocorrelation * values[:, draw - 1]
        values[1:] += apart
        return values

    def paths(kinds):
        steps = rng.normal(-0.02, 0.05, (countries, len(periods), kinds)).cumsum(1)
        centre = (rng.normal(0, 0.2, (countries, 1, kinds)) + steps).astype(np.float32)
        return centre + 0.12 * noise(countries, 1, kinds) + 0.05 * noise(countries, len(periods), kinds)

    sampled = ("chain", "draw")
    posterior = xr.Dataset(
        {
            "omega": ((*sampled, "country", "period", "group"), OMEGA.astype("f4") * np.exp(paths(7))),
            "alpha": ((*sampled, "country", "period", "marital"), 1 / (1.1 + 1.1 * np.exp(2 * paths(2)))),
            "sigma_lambda": (sampled, 0.3 * np.exp(0.2 * noise())),
            "iota_survey": (sampled, 0.2 * np.exp(0.2 * noise())),
        },
        {
            "chain": range(chains), "draw": range(draws), "country": codes, "period": periods.labels,
            "group": list(GROUPS), "marital": list(MARITAL),
        },
    )  # fmt: skip
    if terms:
        posterior["coefficient"] = ((*sampled, "term"), 0.5 + 0.1 * noise(len(terms)))
        posterior = posterior.assign_coords(term=list(terms))

    intention, abortions = fake_observations(codes[:-1] or codes, population, start, end)
    covariates = pd.DataFrame({"iso3": pd.Series(dtype=str), "year": pd.Series(dtype=int)})
    run = {
        "engine": engine, "chains": chains, "warmup": 100, "draws": draws, "thin": 1, "seed": seed,
        "seconds": 60.0, "cpu_seconds": 110.0, "divergences": 0, **(run or {}),
    }  # fmt: skip
    tables = Classified(table, population, intention, abortions, covariates)
    return Fit(MODEL, posterior, tables, settings, run, Provenance("Made-up draws", stale))


def fake_countries(count):
    rows = [
        {
            "iso3": "".join(chr(65 + n // 26**place % 26) for place in (2, 1, 0)),
            "name": NAMES[n] if n < len(NAMES) else f"Country {n + 1}",
            "region": f"Region {n // 2 % 24 + 1}",
            "cluster": f"Cluster {n // 2 % 24 // 4 + 1}",
            "vital_registration": n == 0,
            "group_sdg": ("North", "South")[n % 2],
            "group_income": "" if 0 < n == count - 1 else ("High", "Low", "Low")[n % 3],
        }
        for n in range(count)
    ]
    return pd.DataFrame(rows)


def fake_population(codes, years, rng):
    rows = []
    for code in codes:
        size, modern = rng.uniform(1e6, 9e6), rng.uniform(0.2, 0.5)
        for year in years:
            elapsed = (year - years[0]) / len(years)
            women = round(size * (1 + 0.4 * elapsed), -2)
            rows.append(
                {
                    "iso3": code, "year": year, "births": 0.09 * women,
                    "married_women": 0.6 * women, "unmarried_women": 0.4 * women,
                    "married_modern": modern + 0.1 * elapsed, "married_traditional": 0.08,
                    "married_unmet": 0.2 - 0.05 * elapsed, "unmarried_modern": 0.15,
                    "unmarried_traditional": 0.02, "unmarried_unmet": 0.06,
                    "modern_failure_rate": 0.035, "women_15_44": 0.9 * women,
                }
            )  # fmt: skip
    return pd.DataFrame(rows)


def fake_observations(codes, population, start, end):
    """For each country, one row of every treatment in both tables."""
    shapes = {
        "point": {"value": 1.0},
        "minimum": {"lower": 0.7},
        "maximum": {"upper": 1.4},
        "range": {"lower": 0.8, "upper": 1.25},
        "excluded": {},
    }
    methods = ("official", "survey", "indirect", "official", "survey")
    intention, abortions = [], []
    for code in codes:
        births = population.loc[population["iso3"] == code, "births"].mean()
        for n, (treatment, shape) in enumerate(shapes.items()):
            year = start + (end - start) * (n + 1) // 6
            row = {
                "id": str(len(intention) + 1), "iso3": code, "year_start": year, "year_end": year,
                "treatment": treatment, "rule": f"made_up_{treatment}", "representative": True,
                "reason": f"A made-up row, treated as {treatment}.", "source": "Simulated",
                "reported": f"{n + 1},234",
            }  # fmt: skip
            shares = {column: 0.25 * factor for column, factor in shape.items()}
            counts = {column: round(0.3 * births * factor) for column, factor in shape.items()}
            intention.append(
                row | shares | {"measure": "unintended", "unit": "births", "se": 0.015, "recall_years": 1}
            )
            abortions.append(row | counts | {"measure": "abortions", "method": methods[n], "biased": False})
    return (
        pd.DataFrame(intention, columns=list(INTENTION_COLUMNS)),
        pd.DataFrame(abortions, columns=list(ABORTION_COLUMNS)),
    )

"""Each country against a typical country of its region (section 2.2 of the 2018 supplement)."""

from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import expit

from upest.pipeline.bearak2020.forward import RHO, SPREADS, Level, draw_level
from upest.pipeline.build import prepare_covariate
from upest.pipeline.core.fit import Fit
from upest.pipeline.core.groups import GROUPS
from upest.pipeline.core.study import Study
from upest.pipeline.run.refits import PLACE, estimates
from upest.pipeline.support.errors import UpestError
from upest.pipeline.validate import comparisons as compare
from upest.pipeline.validate.out_of_sample import about, finished_fit, observations
from upest.pipeline.validate.results import save_validation
from upest.pipeline.validate.wording import Validation

MOST_DRAWS = 1000
SHARE = "pct_births_unintended"
BLOCKS = (
    (SHARE, compare.INTENTION),
    ("abortion_rate", compare.ABORTION),
    ("unintended_pregnancy_rate", compare.EITHER),
    ("pct_unintended_aborted", compare.EITHER),
)
WALKS = ("m_nn", "m_unmet", "u_unmod", "m_modfail", "lambda_m")
NEEDED = (*SPREADS, *(f"{term}_ap" for term in WALKS), "u_nn_a", "gamma_a", "lambda_u_a", "m_trad_q")


def typical_fit(fit: Fit, rng: np.random.Generator) -> Fit:
    """Replace each country's rates by those of a new country with its region and covariates, draw by draw."""
    if missing := [name for name in NEEDED if name not in fit.posterior]:
        raise UpestError(
            f"the draws lack {', '.join(missing)}; keep the bundled model's names in your model_file"
        )
    posterior, p0 = fit.posterior, fit.periods.reference

    def pooled(name: str, **place: str) -> np.ndarray:
        values = posterior[name].sel(place).to_numpy().astype(float)
        return values.reshape(-1, *values.shape[2:])

    terms = [str(term).partition(":") for term in posterior.indexes.get("term", ())]
    covariates = {column: prepare_covariate(fit.tables, column, fit.periods).values for _, _, column in terms}
    spreads: dict = {name: pooled(name) for name in SPREADS}
    if "rho" in posterior:
        spreads |= {name: pooled("rho", trend=rate) for rate, name in RHO.items()}
    omega, alpha = (np.empty_like(posterior[name].to_numpy()) for name in ("omega", "alpha"))
    per_abortion = 1 + fit.settings["assumptions"]["losses_per_abortion"]
    for c, country in enumerate(fit.tables.countries.itertuples()):
        area = f"region:{country.region}"
        region: Level = {term: pooled(f"{term}_ap", area=area) for term in WALKS}
        flat = region["m_trad"] = np.zeros_like(region["m_nn"])
        # These are read in the reference period only.
        region |= {term: flat + pooled(f"{term}_a", area=area)[:, None] for term in ("u_nn", "lambda_u")}
        region["u_mod"] = region["u_unmod"] + pooled("gamma_a", area=area)[:, None]
        effects: Level = {}
        for target, colon, column in terms:
            effect = np.outer(pooled("coefficient", term=target + colon + column), covariates[column][c])
            effects[target] = effects.get(target, 0) + effect
        new = draw_level(rng, region, spreads, fit.periods, fit.settings["priors"], True, effects)
        failures = pooled("m_modfail_ap", area=f"cluster:{country.cluster}")[:, p0]
        ratio = pooled("m_trad_q", cluster=str(country.cluster)) - failures
        new["m_trad"] = new["m_modfail"] + ratio[:, None]
        omega[:, :, c].flat = np.exp(np.stack([new[group] for group in GROUPS], axis=-1))
        alpha[:, :, c].flat = expit(np.stack([new["lambda_m"], new["lambda_u"]], axis=-1)) / per_abortion
    drawn = {"omega": posterior["omega"].copy(data=omega), "alpha": posterior["alpha"].copy(data=alpha)}
    return replace(fit, posterior=xr.Dataset(drawn))


def typical_estimates(fit: Fit, typical: Fit, area_type: str) -> pd.DataFrame:
    """As in the supplement, typical unintended births are a share of the area's own births."""
    others = estimates(typical, None, area_type, [name for name, _ in BLOCKS if name != SHARE])
    unintended = estimates(typical, None, area_type, ["unintended_birth_rate"]).assign(indicator=SHARE)
    births = estimates(fit, None, area_type, ["birth_rate"])["median"]
    for name in ("median", "lower", "upper"):
        unintended[name] *= 100 / births
    return pd.concat([unintended, others], ignore_index=True)


def only(fit: Fit, codes: pd.Series) -> Fit:
    """Keep these countries alone, so that each region is the sum of those that it has."""
    countries = fit.tables.countries[fit.tables.countries["iso3"].isin(codes)].reset_index(drop=True)
    return replace(fit, tables=replace(fit.tables, countries=countries))


def typical_comparisons(fit: Fit, seed: int) -> pd.DataFrame:
    rows = observations(fit.tables, fit.periods)
    points = rows[rows["scored"]].rename(columns={"iso3": "area"})
    step = -(-fit.posterior.sizes["chain"] * fit.posterior.sizes["draw"] // MOST_DRAWS)
    thinned = replace(fit, posterior=fit.posterior.isel(draw=slice(None, None, step)))
    typical = typical_fit(thinned, np.random.default_rng(seed))

    countries = typical_estimates(fit, typical, "country")
    paired = compare.with_final_estimates(countries, estimates(fit), points, ["area", "period"], BLOCKS)
    parts = [compare.in_clusters(paired, fit.tables.countries)]
    surveyed = points.loc[points["table"] == "intention", "area"]
    if len(surveyed):  # the supplement's Table 3: each region's countries with intention data, together
        own, typical = only(fit, surveyed), only(typical, surveyed)
        final = estimates(own, None, "region", [SHARE]).set_index(PLACE)["median"].rename("target")
        regions = typical_estimates(own, typical, "region").join(final, PLACE, "inner")
        regions = regions.assign(cluster="", independent=regions["area"])
        parts.append(regions.assign(compared_with="final_estimates", subset="regions"))
    comparisons = pd.concat(parts, ignore_index=True)
    return comparisons.assign(candidate="", refit="", case=comparisons["area"])


def validate_typical(study: Study, seed: int | None = None) -> Validation:
    fit = finished_fit(study)
    comparisons = typical_comparisons(fit, study.settings["sampling"]["seed"] if seed is None else seed)
    design = (
        "Each country is set against a new country of its region that has no data, in the periods "
        "where it has a point. The region was fitted to that point too, so this flatters the model."
    )
    run = about(fit)
    return save_validation(study, "typical", design, comparisons.assign(converged=run["fit_converged"]), run)

"""Assemble the data list of the 2020 model."""

from typing import Any

import numpy as np
import pandas as pd

from upest.pipeline.bearak2020.observations import Observations
from upest.pipeline.bearak2020.parameters import PERSISTING
from upest.pipeline.bearak2020.starts import tuning_data
from upest.pipeline.build import covariate_data, hierarchy_of
from upest.pipeline.core.data_list import ModelData
from upest.pipeline.core.groups import GROUPS, MARITAL, by_country_and_year, group_sizes, sum_by_period
from upest.pipeline.core.periods import Periods, study_periods
from upest.pipeline.core.settings import PERSISTENT, Settings
from upest.pipeline.core.tables import Classified

# What a covariate can act on, in the order of the .bug file's index e.
EFFECTS = ("m_nn", "u_nn", "m_unmet", "u_unmod", "u_mod", "m_modfail", "lambda_m", "lambda_u")


def persistence_data(periods: Periods, rates: int) -> dict[str, Any]:
    """Say which period's step each step follows, and with which sign. Steps run outwards from the reference.

    A step that follows none has the reference period and the sign 0. In a random walk all do, which keeps
    JAGS's graph as small as the paper's.
    """
    p0, follows = periods.reference, np.array(periods.neighbours)
    if 0 < p0 < len(periods) - 1:
        follows[p0 - 1] = p0 + 1
    if not rates:
        follows[:] = p0
    sign = np.sign((follows - p0) * (np.arange(len(periods)) - p0))
    return {"n_t": rates, "follows_p": follows + 1, "sign_p": sign}


def births_sd(countries: pd.DataFrame, settings: Settings) -> np.ndarray:
    """Return the error of each country's log births in a period (section 3.8.1)."""
    registered, other = (settings["assumptions"][f"births_sd_{kind}"] for kind in ("registered", "other"))
    return np.where(countries["vital_registration"], registered, other)


def build_data(tables: Classified, settings: Settings) -> ModelData:
    countries, population, assumptions = tables.countries, tables.population, settings["assumptions"]
    iso3, periods = list(countries["iso3"]), study_periods(settings, population["year"])
    hierarchy = hierarchy_of(countries)
    women = group_sizes(population, iso3, periods)
    births = by_country_and_year(population["births"], population, iso3, periods)
    observations = Observations(tables, women.to_numpy(), periods, settings)
    acting_on = {effect: settings["covariates"][effect] for effect in EFFECTS}
    covariates, terms, notes = covariate_data(tables, acting_on, periods)
    persisting = list(PERSISTING) if settings["trends"] == PERSISTENT else []

    data: dict[str, Any] = {
        "n_c": len(iso3),
        "n_a": len(hierarchy.areas),
        "n_q": len(hierarchy.clusters),
        "n_p": len(periods),
        "p0": periods.reference + 1,
        "from_p": np.array(periods.neighbours) + 1,
        **persistence_data(periods, len(persisting)),
        "parent_a": hierarchy.parent_a,
        "region_c": hierarchy.region_c,
        "cluster_c": hierarchy.cluster_c,
        **{name: float(value) for name, value in (settings["priors"] | settings["persistence"]).items()},
        "losses_per_birth": float(assumptions["losses_per_birth"]),
        "losses_per_abortion": float(assumptions["losses_per_abortion"]),
        "women_cpf": sum_by_period(women, periods),
        "log_births_cp": np.log(sum_by_period(births, periods)),
        "births_sd_c": births_sd(countries, settings),
        **covariates,
        **observations.data,
    }
    labels = {
        "country": iso3,
        "period": periods.labels,
        "area": hierarchy.areas,
        "cluster": hierarchy.clusters,
        "group": list(GROUPS),
        "marital": list(MARITAL),
        **dict(sorted(observations.labels.items())),
        "term": terms,
        "trend": persisting,
    }
    arrays = {name: np.asarray(value) for name, value in data.items()}
    labels = {dim: names for dim, names in labels.items() if names}
    return ModelData(arrays | tuning_data(arrays), labels, observations.terms, notes)

"""What a fit expects of observations: the data models of section 3.8 of the 2020 paper, in NumPy."""

from collections.abc import Iterator
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pandas as pd
import scipy  # which loads a submodule only when it is used

from upest.pipeline.bearak2020.observations import (
    FAMILIES,
    Backend,
    Family,
    Observations,
    births_and_abortions,
)
from upest.pipeline.bearak2020.parameters import KEPT
from upest.pipeline.core.data_list import Arrays
from upest.pipeline.core.distributions import truncated
from upest.pipeline.core.fit import Fit
from upest.pipeline.core.tables import Classified
from upest.pipeline.support.errors import UpestError


def observed_and_modelled(fit: Fit) -> pd.DataFrame:
    """Return each used observation with the median and interval of its expectation, bias included."""
    model = DataModel(fit, fit.tables)
    expected = np.concatenate([as_reported(family, mean) for family, mean, _ in model.moments()])
    tail = (1 - fit.settings["interval"]) / 2
    lower, median, upper = np.quantile(expected, [tail, 0.5, 1 - tail], axis=1).reshape(3, -1)
    return model.rows.assign(modelled=median, modelled_lower=lower, modelled_upper=upper)


def predictive_draws(
    fit: Fit, intention: pd.DataFrame, abortions: pd.DataFrame, rng: np.random.Generator
) -> tuple[pd.DataFrame, np.ndarray]:
    """Return the used ones of these rows, and what each would report as a point, as (row, draw).

    The fit has not seen the rows, so each biased survey draws a bias of its own from the prior.
    """
    model = DataModel(fit, replace(fit.tables, intention=intention, abortions=abortions))
    priors, surveys = fit.settings["priors"], int(model.data["n_v"])
    spread = np.tile(model.parameter("iota_survey_bias"), (surveys, 1))
    bias = truncated(rng, priors["survey_bias_mean"], spread, priors["survey_bias_min"], 1)
    reported = []
    for family, mean, sd in model.moments({"beta_v": bias} if surveys else None):
        if not np.isfinite(mean + sd).all():
            raise UpestError(
                "the draws lack the errors or biases of some observations, so these cannot be predicted; "
                "in your model_file, keep the bundled model's names for them"
            )
        y = truncated(rng, mean, sd, *family.limits) if family.limits else rng.normal(mean, sd)
        reported.append(as_reported(family, y))
    return model.rows, np.concatenate(reported)


def as_reported(family: Family, y: np.ndarray) -> np.ndarray:
    """Return `y` as a share from 0 to 1, or as abortions a year."""
    return np.exp(y) if family.is_log else y


class DataModel:
    """The used rows of `tables` under a fit's draws. Arrays end in the draw, with the chains joined."""

    def __init__(self, fit: Fit, tables: Classified) -> None:
        self._fit, self._size = fit, fit.posterior.sizes["chain"] * fit.posterior.sizes["draw"]
        observations = Observations(tables, fit.women.to_numpy(), fit.periods, fit.settings)
        self.data, self._labels = observations.data, observations.labels
        self._all_terms = observations.terms.query("family != 'b'")
        # The two ends of a range are two terms with one expectation.
        self._terms = self._all_terms.drop_duplicates(["table", "position"])
        self.rows = pd.concat(
            [
                getattr(tables, family.table)
                .iloc[self._terms.loc[self._terms["family"] == letter, "position"]]
                .assign(table=family.table)
                for letter, family in FAMILIES.items()
            ],
            ignore_index=True,
        )

    def parameter(self, node: str) -> np.ndarray:
        """Return a node's draws, or NaN if the fit lacks it, which a study's own .bug file allows."""
        name, dimensions = KEPT[node]
        if name not in self._fit.posterior:
            shape = [max(len(self._labels[dimension]), 1) for dimension in dimensions]
            return np.full((*shape, self._size), np.nan)
        draws = self._fit.posterior[name].to_numpy().astype(float)
        return draws.reshape(self._size, *draws.shape[2:]).T

    def log_likelihood(self) -> pd.DataFrame:
        """Return a row for each observation, by its `table` and `position`, and a column for each draw."""
        parts = []
        for family, mean, sd in self.moments(terms=self._all_terms):
            terms = self._all_terms[self._all_terms["family"] == family.letter]
            own = terms["index"].to_numpy(int) - 1
            y, side = (self.data[f"{name}_{family.letter}"][own, None] for name in ("y", "side"))
            low, high = (scipy.special.ndtr((end - mean) / sd) for end in family.limits or (-np.inf, np.inf))
            as_point = scipy.stats.norm.logpdf(y, mean, sd) - np.log(high - low)
            values = np.where(side == 0, as_point, scipy.special.log_ndtr(side * (mean - y) / sd))
            parts.append(pd.DataFrame(values, pd.MultiIndex.from_frame(terms[["table", "position"]])))
        return pd.concat(parts).groupby(["table", "position"]).sum(skipna=False)

    def moments(
        self, given: Arrays | None = None, terms: pd.DataFrame | None = None
    ) -> Iterator[tuple[Family, np.ndarray, np.ndarray]]:
        """Yield each family's mean and standard deviation, as (row, draw). `given` replaces parameters."""
        totals, terms = self._totals(), self._terms if terms is None else terms
        for letter, family in FAMILIES.items():
            own = terms.loc[terms["family"] == letter, "index"].to_numpy(int) - 1
            columns = family.columns(self.data)
            n = SimpleNamespace(**{node: self.parameter(node) for node in family.errors} | (given or {}))
            row = {name: x[own] if x.dtype.kind == "i" else x[own, None] for name, x in columns.items()}
            modelled = [totals[self.data[f"{k}_{letter}"][own].astype(int) - 1] for k in family.totals]
            yield family, *family.moments(Backend(), n, SimpleNamespace(**row), modelled)

    def _totals(self) -> np.ndarray:
        """Return the .bug file's total_k, as (total, draw)."""
        data, assumptions = self.data, self._fit.settings["assumptions"]
        posterior = [self._fit.posterior[name].to_numpy() for name in ("omega", "alpha")]
        total_s = np.repeat(np.arange(int(data["n_k"])), data["last_k"] - data["first_k"] + 1)
        segments = pd.DataFrame({name: data[f"{name}_s"] - 1 for name in ("country", "period")})
        totals = np.zeros((int(data["n_k"]), self._size))
        for _, members in segments.groupby(["country", "period"]):
            c, p = members.iloc[0]
            omega, alpha = (x[:, :, c, p].reshape(self._size, -1).T.astype(float) for x in posterior)
            rates = (omega, *births_and_abortions(np, omega, alpha, assumptions))  # by outcome
            for s in members.index:
                totals[total_s[s]] += data["women_sf"][s] @ rates[data["outcome_s"][s] - 1]
        return totals

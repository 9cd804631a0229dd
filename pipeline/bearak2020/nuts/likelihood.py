"""Section 3.8 in JAX: the likelihood of each family of observations, by country.

A family is a table of `rows`, with the `segments` that their modelled totals sum. Spare rows fill it up to a
fixed length, so that one compiled program serves many sets of data.
"""

from types import SimpleNamespace

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from upest.pipeline.bearak2020.observations import FAMILIES
from upest.pipeline.bearak2020.observations.family import Backend, Names
from upest.pipeline.bearak2020.outcomes import births_and_abortions
from upest.pipeline.sample.engine import Arrays
from upest.pipeline.sample.hmc.distributions import log_phi, normal, normal_between
from upest.pipeline.sample.hmc.transform import unfused

ERRORS = tuple(name for family in FAMILIES.values() for name in family.errors)


def log_likelihood(d: Names, errors: Names, omega: Array, alpha: Array) -> Array:
    """Return the log likelihood as (country,), from rates that are (group or marital, period, country)."""
    birth_rates, abortions = births_and_abortions(jnp, omega, alpha, vars(d))
    log_births = jnp.log(sum(jnp.unstack(d.women_cpf * birth_rates)))
    by_country = normal(d.log_births_cp, log_births, d.births_sd_c).sum(axis=0)

    rate = unfused(jnp.stack([omega, birth_rates, abortions])).transpose(0, 2, 3, 1).reshape(-1, len(omega))
    for letter, table in d.observations.items():
        family = FAMILIES[letter]
        row, segment = SimpleNamespace(**table["rows"]), SimpleNamespace(**table["segments"])
        rate_sf = rate.at[segment.cell].get(mode="promise_in_bounds")
        totals = [
            jax.ops.segment_sum((women * rate_sf).sum(axis=1), segment.row, len(row.y))
            for women in jnp.unstack(segment.women)
        ]
        totals = [jnp.where(row.real, x, 1) for x in unfused(totals)]
        mean, sd = family.moments(Backend(jnp, unfused), errors, row, *totals)
        point = normal_between(row.y, mean, sd, *family.limits) if family.limits else normal(row.y, mean, sd)
        terms = jnp.where(row.side == 0, point, log_phi(row.side * (mean - row.y) / sd))
        by_country = by_country.at[row.column].add(unfused(jnp.where(row.real, terms, 0)))
    return by_country


class Rows:
    """One family's part of the data list, from which the table for any set of countries is cut."""

    def __init__(self, data: Arrays, d: Names, letter: str) -> None:
        family = FAMILIES[letter]
        self.columns = {name: data[f"{name}_{letter}"] for name in ("y", "side")} | family.columns(data)
        totals = [data[f"{name}_{letter}"].astype(int) - 1 for name in family.totals]
        segments = [
            np.array([s for k in total for s in range(d.first_k[k], d.last_k[k] + 1)], int)
            for total in totals
        ]
        first = totals[0]
        self.country = d.country_s[d.first_k[first]]
        self.row = np.repeat(np.arange(len(first)), d.last_k[first] - d.first_k[first] + 1)
        self.cell = (d.outcome_s * d.n_p + d.period_s)[segments[0]]
        women_sf = d.women_sf.T.reshape(-1, len(d.women_cpf))  # with no segments it has lost an axis
        self.women = np.stack([women_sf[each] for each in segments])
        # Rows and segments, by country.
        self.load = np.stack(
            [np.bincount(x, minlength=d.n_c) for x in (self.country, self.country[self.row])]
        )

    def table(self, countries: np.ndarray, width: int, rows: int, segments: int) -> dict[str, Arrays]:
        """Cut the table for `countries`, the first of `width` columns, and pad its rows and segments."""
        column = np.full(self.load.shape[1], -1)
        column[countries] = np.arange(len(countries))
        own = np.flatnonzero(column[self.country] >= 0)
        parts = np.flatnonzero(column[self.country[self.row]] >= 0)

        def filled(x: np.ndarray, length: int, spare: float = 0) -> np.ndarray:
            return np.concatenate([x, np.full((length - len(x), *x.shape[1:]), spare, x.dtype)])

        # A spare row has values of 1, and a spare segment no women, so neither divides by 0.
        table = {name: filled(x[own], rows, x.dtype.kind == "f") for name, x in self.columns.items()}
        table |= {"real": np.arange(rows) < len(own), "column": filled(column[self.country[own]], rows)}
        cell = self.cell[parts] * width + column[self.country[self.row[parts]]]
        return {
            "rows": table,
            "segments": {
                "row": filled(np.searchsorted(own, self.row[parts]), segments, rows),  # spare ones drop out
                "cell": filled(cell, segments),
                "women": np.stack([filled(x[parts], segments) for x in self.women]),
            },
        }

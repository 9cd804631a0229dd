"""The seven groups of women (Table 3 of the 2020 paper) and their sizes."""

import numpy as np
import pandas as pd
import xarray as xr

from upest.pipeline.core.periods import Periods

GROUPS = ("m_nn", "m_unmet", "m_modfail", "m_trad", "u_nn", "u_unmod", "u_mod")
GROUP_NAMES = {
    "m_nn": "Married, no need",
    "m_unmet": "Married, unmet need",
    "m_modfail": "Married, modern method failed",
    "m_trad": "Married, traditional method",
    "u_nn": "Unmarried, no need",
    "u_unmod": "Unmarried, unmet need for modern methods",
    "u_mod": "Unmarried, modern method",
}
MARITAL = ("married", "unmarried")
MARRIED = np.array([group.startswith("m_") for group in GROUPS])
UNINTENDED = np.array([not group.endswith("_nn") for group in GROUPS])


def by_country_and_year(
    values: pd.Series, population: pd.DataFrame, iso3: list[str], periods: Periods
) -> xr.DataArray:
    """Lay out one value per row of `population` as (country, year)."""
    years = list(periods.years)
    rows, columns = (
        pd.Index(iso3).get_indexer(population["iso3"]),
        pd.Index(years).get_indexer(population["year"]),
    )
    cells, inside = np.full((len(iso3), len(years)), np.nan), (rows >= 0) & (columns >= 0)
    cells[rows[inside], columns[inside]] = values.to_numpy(float)[inside]
    return xr.DataArray(cells, coords={"country": iso3, "year": years}, dims=("country", "year"))


def group_sizes(population: pd.DataFrame, iso3: list[str], periods: Periods) -> xr.DataArray:
    """Count the women by (country, year, group). Married users whose modern method works are in no group."""
    p = population
    sizes = {
        "m_nn": p.married_women * (1 - p.married_modern - p.married_traditional - p.married_unmet),
        "m_unmet": p.married_women * p.married_unmet,
        "m_modfail": p.married_women * p.married_modern * p.modern_failure_rate,
        "m_trad": p.married_women * p.married_traditional,
        "u_nn": p.unmarried_women * (1 - p.unmarried_modern - p.unmarried_traditional - p.unmarried_unmet),
        "u_unmod": p.unmarried_women * (p.unmarried_unmet + p.unmarried_traditional),
        "u_mod": p.unmarried_women * p.unmarried_modern,
    }
    # Shares that sum to 1 can leave a rounding error below 0.
    layers = [by_country_and_year(sizes[group].clip(lower=0), p, iso3, periods) for group in GROUPS]
    return xr.concat(layers, pd.Index(GROUPS, name="group", dtype=object)).transpose(
        "country", "year", "group"
    )


def sum_by_period(annual: xr.DataArray, periods: Periods) -> xr.DataArray:
    """Replace the `year` dimension by `period`, in place, summing over each period's years."""
    parts = [annual.sel(year=slice(first, last)).sum("year", skipna=False) for first, last in periods.spans]
    summed = xr.concat(parts, pd.Index(periods.labels, name="period", dtype=object))
    return summed.transpose(*("period" if dim == "year" else dim for dim in annual.dims))

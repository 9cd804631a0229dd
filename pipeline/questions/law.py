"""Real countries, grouped by the legal status of abortion."""

from dataclasses import replace

import pandas as pd

from upest.pipeline.core.fit import Fit
from upest.pipeline.summarise.areas import iso_codes
from upest.pipeline.support.files import bundled, read_csv

BROADLY_LEGAL = "Broadly legal"
LARGEST, WITHOUT_LARGEST = ("CHN", "IND"), "_without_china_india"  # they outweigh the rest of their group
TYPES = tuple(name + suffix for name in ("law", "law_2017") for suffix in ("", WITHOUT_LARGEST))


def laws() -> pd.DataFrame:
    """Return `law` and `law_2017` by ISO code. One that its source does not list is blank."""
    return read_csv(bundled("world", "supplement", "law.csv")).set_index("iso3")


def with_law(fit: Fit) -> Fit:
    """Add a grouping for each of TYPES, unless the study has its own of that name."""
    countries = fit.tables.countries
    real = countries["iso3"].map(iso_codes(fit))
    groups = {}
    for name, status in laws().items():
        groups[f"group_{name}"] = labels = real.map(status).fillna("")
        groups[f"group_{name}{WITHOUT_LARGEST}"] = labels.mask(real.isin(LARGEST), "")
    added = {name: labels for name, labels in groups.items() if name not in countries and labels.any()}
    return replace(fit, tables=replace(fit.tables, countries=countries.assign(**added)))

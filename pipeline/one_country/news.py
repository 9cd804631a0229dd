"""What a country's study has that the global fit had not, found without a copy of that fit's data."""

from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from upest.pipeline.core.periods import Periods
from upest.pipeline.core.tables import Classified
from upest.pipeline.summarise.evidence import TABLES
from upest.pipeline.support.files import content_hash

# What a row says, whatever its id and whichever women turn its rate into a count.
SAID = (
    "year_start", "year_end", "measure", "treatment", "reported", "unit", "se", "recall_years", "method",
    "biased", "representative",
)  # fmt: skip
LARGE_SHARE = 0.25  # of a region's observations of one kind


def row_marks(rows: pd.DataFrame) -> pd.Series:
    """A short hash of each observation that the model uses."""
    used = rows.loc[rows["treatment"] != "excluded", [name for name in SAID if name in rows]]
    return pd.Series([_mark(row) for row in used.to_numpy().tolist()], used.index, dtype=str)


def population_marks(population: pd.DataFrame, periods: Periods) -> list[str]:
    """One for each period, of one country's births, women and contraceptive use."""
    annual = population.set_index("year").sort_index().drop(columns=["iso3", "women_15_44"], errors="ignore")
    annual = annual.sort_index(axis=1)
    return [_mark(annual.loc[first:last].to_numpy(float).ravel().tolist()) for first, last in periods.spans]


def _mark(cells: list[Any]) -> str:
    return content_hash([x if isinstance(x, str) else f"{x:.6g}" for x in cells])[:8]  # workbooks round


@dataclass(frozen=True)
class News:
    is_known: bool = False  # an earlier release's global fit kept nothing to compare with
    rows: tuple[tuple[str, int], ...] = ()  # the table and index of each observation that is new or changed
    gone: int = 0  # of the global fit's observations, those that are changed or absent
    other_population: bool = False

    @property
    def can_part_population(self) -> bool:
        """Whether the global fit's observations are all here, to be refitted on this population."""
        return self.other_population and self.is_known and not self.gone

    def without(self, tables: Classified) -> Classified:
        kept = {
            name: getattr(tables, name).drop([at for of, at in self.rows if of == name]) for name in TABLES
        }
        return replace(tables, **kept)


def find_news(tables: Classified, periods: Periods, record: dict[str, Any] | None) -> News:
    """`tables` hold one country, and `record` is the global fit's of it."""
    record = {"marks": {}} if record is None else record
    now = population_marks(tables.population, periods)
    differs = any(own != its for own, its in zip(now, record.get("population", ()), strict=False))
    if "marks" not in record:
        return News(other_population=differs)
    rows, gone = [], 0
    for name in TABLES:
        waiting = list(record["marks"].get(name, ()))
        for index, mark in row_marks(getattr(tables, name)).items():
            if mark in waiting:
                waiting.remove(mark)
            else:
                rows.append((name, index))
        gone += len(waiting)
    return News(True, tuple(rows), gone, differs)


def observations_by_region(tables: Classified) -> dict[str, dict[str, int]]:
    """How many the model uses, by table."""
    region_of, counts = tables.countries.set_index("iso3")["region"], {}
    for name in TABLES:
        used = getattr(tables, name).query("treatment != 'excluded'")["iso3"]
        counts[name] = {str(region): int(n) for region, n in used.map(region_of).value_counts().items()}
    return counts


def weighty(news: News, region: str, by_region: dict[str, dict[str, int]]) -> list[str]:
    """A sentence for each kind of data of which the new rows are a large part in the region."""
    said = []
    for name, counts in by_region.items():
        new, kind = sum(of == name for of, _ in news.rows), name.removesuffix("s")
        if new and new >= LARGE_SHARE * (total := new + counts.get(region, 0)):
            said.append(
                f"The new rows are {new} of the {total} {kind} observations in {region}. A refit leaves the "
                "region as it was, so they move the estimates less than in a fit of the whole world."
            )
    return said

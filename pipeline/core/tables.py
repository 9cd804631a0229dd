"""The tables that pass between the first stages. docs/reference/inputs.md gives the inputs' columns."""

import logging
import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd

from upest.pipeline.support.errors import Problem, condense
from upest.pipeline.support.files import read_csv, write_csv

COLUMNS = ("level", "iso3", "file", "row", "column", "value", "finding", "remedy")

log = logging.getLogger(__name__)

INTENTION_COLUMNS = (
    "id", "iso3", "year_start", "year_end", "measure", "treatment", "value", "lower", "upper",
    "rule", "reason", "unit", "se", "recall_years", "representative", "source", "reported",
)  # fmt: skip
ABORTION_COLUMNS = (
    "id", "iso3", "year_start", "year_end", "measure", "treatment", "value", "lower", "upper",
    "rule", "reason", "method", "biased", "representative", "source", "reported",
)  # fmt: skip

TABLES = ("intention", "abortions")
# These split events by marital status, and say nothing of how many there are.
SPLITS = ("married_share", "married_among_unintended")

# A simulated client is a method of real research.
MADE_UP = re.compile(
    r"\b(made[- ]up(?! (of|by|the|about|\d))|ficti(tious|onal|f|ve|ci[oa])|invent(ed|ée?|ad[oa])"
    r"|simulated(?![- ](client|patient)))s?\b",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class InputWarning(Problem):
    """A warning, and the countries whose data it is about."""

    countries: tuple[str, ...] = ()


def warnings_table(doubts: Iterable[InputWarning] = (), notes: Iterable[str] = ()) -> pd.DataFrame:
    """Make a row for each warning and country, then one for each note. Every cell is text."""
    rows = [
        ("warning", code, x.file, str(x.row or ""), x.column or "", x.value or "", x.fault, x.remedy)
        for x in doubts
        for code in x.countries or ("",)
    ]
    rows += [("note", "", "", "", "", "", note, "") for note in notes]
    return pd.DataFrame(rows, columns=list(COLUMNS), dtype=str)


def warnings_in(table: pd.DataFrame, country: str | None = None) -> list[Problem]:
    """Read all the table's warnings, or those about one country."""
    rows = table[(table["level"] == "warning") & (country is None or table["iso3"] == country)]
    return condense(
        [
            Problem(file, finding, remedy, int(row) if row else None, column or None, value or None)
            for file, row, column, value, finding, remedy in rows[list(COLUMNS[2:])]
            .drop_duplicates()
            .to_numpy()
        ]
    )


def notes_in(table: pd.DataFrame) -> list[str]:
    return table.loc[table["level"] == "note", "finding"].unique().tolist()


def log_warnings(table: pd.DataFrame) -> None:
    for line in [*notes_in(table), *warnings_in(table)]:
        log.warning(str(line))


@dataclass(frozen=True)
class Inputs:
    """The user's tables, checked, with every column present and defaults filled in."""

    countries: pd.DataFrame
    population: pd.DataFrame
    intention: pd.DataFrame
    abortions: pd.DataFrame
    covariates: pd.DataFrame
    notes: list[str] = field(default_factory=list)  # what the reader skipped, to tell the user
    warnings: list[Problem] = field(default_factory=list)  # the reader's own; `check_study` adds the rest
    labels: dict[str, str] = field(default_factory=dict)  # each table's file, as messages name it
    population_rows: list[int] = field(default_factory=list)  # as a spreadsheet numbers them


@dataclass(frozen=True)
class Classified:
    """Observations with their treatment, and the cleaned tables that they refer to."""

    countries: pd.DataFrame
    population: pd.DataFrame
    intention: pd.DataFrame
    abortions: pd.DataFrame
    covariates: pd.DataFrame
    # What `upest check` says of the inputs. It is kept here so that it stays with every fit of them.
    warnings: pd.DataFrame = field(default_factory=warnings_table, kw_only=True)

    def of_country(self, code: str) -> "Classified":
        """Keep one country's rows, and the warnings that are about no one country."""
        own = {k: x[x["iso3"].isin([code, ""])].reset_index(drop=True) for k, x in vars(self).items()}
        return Classified(**own)

    def levels(self, table: str) -> pd.DataFrame:
        """Return the rows of a table that tell the model how many events there are."""
        rows = getattr(self, table)
        return rows[(rows["treatment"] != "excluded") & ~rows["measure"].isin(SPLITS)]

    @property
    def has_made_up_rows(self) -> bool:
        """Say whether a source calls itself made up, which marks every result as `simulated` does."""
        used = (rows.loc[rows["treatment"] != "excluded"] for rows in (self.intention, self.abortions))
        return any(MADE_UP.search(source) for rows in used for source in rows.get("source", ()))


def write_classified(tables: Classified, folder: Path) -> None:
    for name, table in vars(tables).items():
        write_csv(folder / f"{name}.csv", table)


def read_observations(path: Path) -> pd.DataFrame:
    numbers = ("year_start", "year_end", "value", "lower", "upper", "se", "recall_years")
    table = read_csv(path, numbers, flags=("representative", "biased"))
    return table if "reported" in table else table.assign(reported="")  # the first release lacks it


def read_classified(folder: Path) -> Classified:
    def annual(name: str) -> pd.DataFrame:
        columns = read_csv(folder / f"{name}.csv", rows=0).columns
        return read_csv(folder / f"{name}.csv", tuple(column for column in columns if column != "iso3"))

    warnings = folder / "warnings.csv"  # upest 0.1.0 kept none
    return Classified(
        countries=read_csv(folder / "countries.csv", flags=("vital_registration",)),
        population=annual("population"),
        intention=read_observations(folder / "intention.csv"),
        abortions=read_observations(folder / "abortions.csv"),
        covariates=annual("covariates"),
        warnings=read_csv(warnings) if warnings.exists() else warnings_table(),
    )

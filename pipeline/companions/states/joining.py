"""Choose the years and ages, join counts to shares, and say what is left out."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import pandas as pd

from upest.pipeline.companions.states import inputs
from upest.pipeline.companions.states.inputs import COUNTS, SE, SHARE, UNDATED
from upest.pipeline.companions.tables import tell
from upest.pipeline.inputs import InputTable, iso, raise_faults
from upest.pipeline.support.errors import UpestError
from upest.pipeline.support.spelling import did_you_mean, listed, nearest, plural, runs

MAX_ROWS = 2000  # of areas times years, whose draws are all held at once


@dataclass(frozen=True)
class StateInputs:
    rows: pd.DataFrame  # by area and year. Rows with the same `survey` have one estimate of the share
    ages: str  # of the women who are the denominator
    notes: list[str]  # that a reader of the results needs


def read_states(
    path: Path, shares: Path | None = None, years: Sequence[str] = (), ages: str = "", percent: bool = False
) -> StateInputs:
    is_public = inputs.is_guttmacher(path)
    if is_public and not shares:
        raise UpestError(
            f"{path} is Guttmacher's file, which has nothing on intention; choose --ages and --year, "
            f"and give --shares: a table with the columns state, {SHARE} and {SE}"
        )
    notes: list[str] = []
    survey = inputs.load_shares(shares, percent) if shares else None
    if survey:
        ages = inputs.keep_ages(survey, ages)
    if is_public:
        counts, ages = inputs.read_guttmacher(path, ages, notes)
    else:
        counts = inputs.load_counts(path, not shares, bool(shares or years), percent)
        ages = inputs.keep_ages(counts, ages)
    inputs.check_counts(counts, ages)
    inputs.check_shares(survey or counts)
    tables = [counts, survey] if survey else [counts]
    raise_faults(*tables)

    rows = counts.frame.astype({"year": int})
    rows[["state", "name"]] = rows.groupby("id")[["state", "name"]].transform("first")
    rows["name"] = rows["name"].where(rows["name"] != "", rows["state"])
    if rows["national"].all():
        raise UpestError(f"{path} has a total and no states; give each state a row")
    given = _identified(survey, rows, notes) if survey else None
    surveyed = set() if given is None else set(given["year"]) - {UNDATED}
    rows = _in_years(rows, surveyed, years, path, is_public, notes)
    if given is None:
        rows["survey"] = rows.index
    else:
        keys = ["id", "year"] if surveyed else ["id"]
        rows = rows.merge(given[[*keys, "survey", SHARE, SE]], on=keys, how="left")
    rows["national_women"] = rows["year"].map(rows[rows["national"]].set_index("year")["women"])
    tell(remark for table in tables for remark in table.remarks)
    return StateInputs(_usable(rows, shares or path, path, notes), ages, notes)


def _identified(survey: InputTable, counts: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    """Return the shares with their state's `id` in `counts`, and a row for each year that they cover."""
    areas = counts.drop_duplicates("id")
    by_name, by_code = (areas[[column, "id"]].to_numpy() for column in ("name", "state"))
    ids = {inputs.spelling(text): code for text, code in (*by_name, *by_code)}
    exact = {iso.code_key(text): code for text, code in by_code}
    nation = next(iter(areas.loc[areas["national"], "id"]), "")

    def identify(text: str) -> str:
        found = exact.get(iso.code_key(text)) or ids.get(inputs.spelling(text))
        return found or (nation if inputs.names_the_nation(text) else "")

    frame = survey.frame.assign(id=survey.frame["state"].map(identify), survey=survey.frame.index)
    unknown = frame.loc[frame["id"] == "", "state"]
    # Short codes are all alike, so only a name can be seen to be misspelt.
    unmatched = [name for name in areas.loc[~areas["id"].isin(frame["id"]), "name"] if len(name) > 3]
    for row, text in unknown.items():
        if len(text) > 3 and (guess := nearest(text, unmatched, 0.8)):
            survey.fault(row, "state", "has no counts", did_you_mean(guess, "delete the row"))
    if "year" in frame:
        spans = frame[["year", "year_end"]].astype(int).to_numpy()
        frame["year"] = [list(range(first, last + 1)) for first, last in spans]
        frame = frame.explode("year").astype({"year": int})
    else:
        frame["year"] = UNDATED
    frame = frame[frame["id"] != ""].dropna(subset=SHARE)
    inputs.check_once(replace(survey, frame=frame))  # which shares the list of faults
    if frame.empty:
        known = listed(areas["state"], 4)
        survey.reject("has no share for any state that has counts", f"name the states as there ({known})")
    raise_faults(survey)
    if len(unknown):
        notes.append(f"shares not used, as there are no counts: {listed(unknown.unique(), 60)}")
    return frame


def _in_years(
    rows: pd.DataFrame, surveyed: set[int], asked: Sequence[str], path: Path, public: bool, notes: list[str]
) -> pd.DataFrame:
    counted = set(rows.loc[~rows["national"], "year"]) - {UNDATED}
    if not counted:
        if asked and not surveyed:
            raise UpestError(f"{path} has no column year; to label its results, use --period and not --year")
        years = inputs.choose_years(asked, surveyed, "the table of shares") or surveyed
        if len(years) > 1:
            raise UpestError(
                f"{path} has no column year, and the shares are for {runs(years)}; say which year its counts "
                "are for with --year"
            )
        return rows.assign(year=min(years, default=UNDATED))
    if asked:
        years = inputs.choose_years(asked, counted, str(path))
    elif surveyed:
        years = counted & surveyed
        if years and surveyed - counted:
            notes.append(f"shares not used, as no state has counts: {runs(surveyed - counted)}")
    elif public:
        years = {max(counted)}
        notes.append(f"the counts are those of {max(counted)}, the file's last year; --year chooses others")
    else:
        years = counted
    if surveyed and not years & surveyed:
        raise UpestError(
            f"the shares are for {runs(surveyed)} and the counts for {runs(years or counted)}; choose a "
            "--year that has both, or delete the shares' column year to use them for any year"
        )
    return rows[rows["year"].isin(years)]


def _usable(rows: pd.DataFrame, of_shares: Path, of_counts: Path, notes: list[str]) -> pd.DataFrame:
    """Return the rows that have both counts and a share, and note those left out."""
    states, count = rows[~rows["national"]], rows["year"].nunique()

    def named(some: pd.DataFrame) -> str:
        years = some.groupby("state", sort=False)["year"]
        return listed((state if len(own) == count else f"{state} ({runs(own)})" for state, own in years), 60)

    no_share, no_counts = states[SHARE].isna(), states[COUNTS].isna().any(axis=1)
    if (no_share | no_counts).all():
        fault = f"{of_shares} has no {SHARE}" if no_share.all() else f"{of_counts} has no counts"
        raise UpestError(f"{fault} for the states chosen; fill them in, or try other --ages or --year")
    if no_share.any():
        notes.append(f"left out, with no share of births unintended: {named(states[no_share])}")
    if (no_counts & ~no_share).any():
        notes.append(f"left out, with counts missing at these ages: {named(states[no_counts & ~no_share])}")
    if rows["national"].any():
        notes.append(f"the row {rows.loc[rows['national'], 'state'].iloc[0]} is a total, so is not ranked")

    usable = rows.dropna(subset=[*COUNTS, SHARE]).sort_values(["national", "year"], kind="stable")
    if "qualified" in usable and usable["qualified"].any():
        notes.append(
            "Guttmacher estimates or adjusts abortions by age, as the file's column notes "
            f"explains, in {listed(usable.loc[usable['qualified'], 'state'].unique(), 60)}; the intervals "
            "leave that error out"
        )
    if usable["survey"].duplicated().any():
        notes.append(
            "where one share serves several years, the change between them is that of the counts alone, "
            "and its interval leaves out any change in intention"
        )
    if len(usable) > MAX_ROWS:
        fault = f"has {plural(len(usable), 'row')} of areas and years, past the limit of {MAX_ROWS:,}"
        raise UpestError(f"{of_counts} {fault}; choose fewer years with --year")
    return usable.reset_index(drop=True)

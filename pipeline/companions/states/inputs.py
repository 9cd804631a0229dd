"""Read, check and join the counts and the shares unintended: the user's own, or Guttmacher's public file."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from statistics import NormalDist

import pandas as pd
import pycountry

from upest.pipeline.companions.tables import ROUGH, allow_gaps, columns_in, load, tell, totals_among
from upest.pipeline.inputs import Column, InputTable, Schema, iso, load_table, raise_faults
from upest.pipeline.inputs.cells import TO, BadCell, parse_years
from upest.pipeline.inputs.rules import check_error_scale, spell_alike
from upest.pipeline.support.errors import UpestError
from upest.pipeline.support.spelling import did_you_mean, key, listed, nearest, plural, runs

OLDEST = 99
ALL_AGES = (0, OLDEST)
NATION = ("national", "nation", "nationwide", "nationaltotal", "nacional", "allstates", "allareas")
UNITED_STATES = ("us", "usa", "unitedstates", "unitedstatesofamerica", "ustotal", "totalus")
# How near a row must be to the sum of the others to be their total. Abortions miss non-residents.
SUM_WITHIN = {"women": 0.005, "births": 0.005, "abortions": 0.05}

MIN_SE = 1e-5  # draws are single precision, so a narrower spread would look like a stuck chain
MAX_SE = 0.5  # no share can vary by more
FEWEST_BIRTHS = 0.002  # a year per woman. No country has had under 0.015 at ages 15-49
MAX_STATES = 1000
UNDATED = 0  # the year of a table that has none

COUNTS = ["births", "abortions", "women"]
SHARE, SE, LOWER, UPPER = (f"births_unintended{end}" for end in ("", "_se", "_lower", "_upper"))
STATE = Column("state", "code", required=True, aliases=("area", "province", "region", "country"))
YEAR = Column("year", "year", required=True, aliases=("years", "period", "survey_year"))
AGES = Column("ages", "code", required=True, aliases=("age", "age_group"))

STATES = Schema(
    "states",
    (
        STATE,
        Column("name", "text"),
        Column("births", "count", required=True),
        Column("abortions", "count", required=True),
        Column("women", "count", required=True, positive=True),
        Column(SHARE, "share", required=True),
        Column(SE, "share", required=True, maximum=MAX_SE),
    ),
)

COUNTS_ALONE = replace(STATES, columns=tuple(x for x in STATES.columns if x.kind != "share"))

SHARES = Schema(
    "shares",
    (
        replace(STATE, aliases=(*STATE.aliases, "name", "site", "location")),
        Column(SHARE, "share", required=True, aliases=("share", "unintended")),
        Column(SE, "share", maximum=MAX_SE, aliases=("se", "standard_error")),
        Column(LOWER, "share", aliases=("lower",)),
        Column(UPPER, "share", aliases=("upper",)),
    ),
)

# The ends of the Guttmacher file's column names, by first and last age. The widest must come first.
BANDS = {
    ALL_AGES: "total", (0, 19): "lt20", (0, 14): "lt15", (15, 19): "1519", (15, 17): "1517", (18, 19): "1819",
    (20, 24): "2024", (25, 29): "2529", (30, 34): "3034", (35, 39): "3539", (40, OLDEST): "40plus",
}  # fmt: skip
AGE_CHOICES = (
    "'under 15', 15-17, 18-19, 15-19, 'under 20', 20-24, 25-29, 30-34, 35-39, 40+, 15-44 (all ages), or "
    "neighbouring groups together, such as 20-29"
)
PUBLIC_KEYS = (Column("state", "code", required=True), Column("year", "year", required=True))

MAX_ROWS = 2000  # of areas times years, whose draws are all held at once


def age_span(text: str) -> tuple[int, int] | None:
    """Return the first and last age of `15-19`, `under 20` or `40+`. By custom, 15-44 means all ages."""
    plain = re.sub(r"^(women )?(ages?|aged) | ?(years|yrs)", "", text.strip().lower())
    if plain in ("all", "all ages", "total"):
        return ALL_AGES
    if under := re.fullmatch(r"(<|lt|under|below|younger than) ?(\d\d)", plain):
        return 0, int(under[2]) - 1
    if up_to := re.fullmatch(r"(≤|<=) ?(\d\d)", plain):
        return 0, int(up_to[2])
    if over := re.fullmatch(r"(\d\d) ?(?:\+|plus|(?:and|or) (?:over|older))|(?:≥|>=) ?(\d\d)", plain):
        low, high = int(over[1] or over[2]), OLDEST
    elif both := re.fullmatch(rf"(\d\d)(?:{TO}|_)?(\d\d)", plain):
        low, high = int(both[1]), OLDEST if both[2] == "44" else int(both[2])
    else:
        return None
    return ALL_AGES if (low, high) == (15, OLDEST) else (low, high) if low <= high else None


def keep_ages(table: InputTable, ages: str) -> str:
    """Keep the rows of one age group, if the table has several, and return its label."""
    if "ages" not in table.frame or not table.sound("ages").all() or table.frame.empty:
        return ages
    groups = {text: age_span(text) or key(text) for text in table.frame["ages"]}
    if not ages and len(set(groups.values())) > 1:
        raise UpestError(
            f"{table.label} has several age groups; choose one with --ages: {listed(groups, 20)}"
        )
    ages = ages or next(iter(groups))
    chosen = [text for text, group in groups.items() if group == (age_span(ages) or key(ages))]
    if not chosen:
        raise UpestError(f"{table.label} has no rows for --ages {ages}; choose from {listed(groups, 20)}")
    table.drop(list(table.frame.index[~table.frame["ages"].isin(chosen)]))
    return ages


def choose_years(asked: Sequence[str], available: Collection[int], source: str) -> set[int]:
    """Each of `asked` is a year, or a span that takes whichever of its years there are."""
    years: set[int] = set()
    for text in asked:
        try:
            first, last = parse_years(text.strip(), Column("year", "year", ends_in="year_end"))
        except BadCell as bad:
            raise UpestError(f"--year {text!r} {bad.fault}; {bad.remedy}") from None
        found = {year for year in available if first <= year <= (last or first)}
        if not found:
            raise UpestError(f"{source} has no states for --year {text}; choose from {runs(available)}")
        years |= found
    return years


@cache
def _us_states() -> dict[str, str]:
    states = pycountry.subdivisions.get(country_code="US")
    names = {key(text): x.name for x in states for text in (x.code, x.code.removeprefix("US-"), x.name)}
    return names | {"washingtondc": names["dc"]}


def _us_state(text: str) -> str:
    """Return the name of the American state that a code or a name stands for, or an empty text."""
    return _us_states().get(key(text), "")


def spelling(text: str) -> str:
    """Return one spelling for `CA`, `ca` and `California`, and one for `04` and `4`."""
    return _us_state(text) or key(iso.code_key(text)) or text


def names_the_nation(text: str, in_us: bool = True) -> bool:
    return iso.is_whole(text) or key(text) in NATION or (in_us and key(text) in UNITED_STATES)


def check_names(table: InputTable) -> None:
    """A code and the name beside it must not be two American states, or two countries."""
    pairs = table.frame[["state", "name"]].drop_duplicates()
    in_us = pairs["name"].map(_us_state).astype(bool).mean() > 0.5
    for row, code, name in pairs.itertuples():
        states, countries = (_us_state(code), _us_state(name)), (iso.by_code(code), iso.by_name(name))
        for applies, (one, other) in ((in_us, states), (len(code) == 3 and code.isupper(), countries)):
            if applies and one and other and one != other:
                table.fault(row, "state", f"is not the code of {name}", "correct the code or the name")


def national_rows(table: InputTable) -> pd.Series:
    """Mark the rows that are called a total, or that equal the sum of the year's other rows."""
    frame = table.frame
    others = [text for text in set(frame["state"]) if not names_the_nation(text)]
    # Among countries, US is one more area, and CA is Canada.
    in_us = key(table.headers.get("state", "")) != "country"
    in_us = in_us and sum(bool(_us_state(text)) for text in others) > len(others) / 2
    named = frame["state"].map(lambda text: names_the_nation(text, in_us)).astype(bool)
    by_year = [totals_among(x["state"], x, SUM_WITHIN) for _, x in frame[~named].groupby("year")]
    sums = frame[pd.concat([named[:0], *by_year]).reindex(frame.index, fill_value=False)]
    # Of a year's sums only the largest can be the nation's, and it holds all the other rows.
    parts = frame[~named & ~frame["id"].isin(sums["id"])].groupby("year")["women"].sum()
    is_whole = sums["women"] > (1 - ROUGH) * sums["year"].map(parts)
    is_subtotal = frame["id"].isin(sums.loc[~is_whole, "id"])
    remedy = "delete it, or the areas in it would count twice"
    table.fault_where(is_subtotal, "state", "is the sum of rows beside it", remedy)
    return named | frame["id"].isin(sums.loc[is_whole, "id"])


def _load_by_year(path: Path, schema: Schema, year: Column, percent: bool) -> InputTable:
    """Read the year and the age group too, if the file has them."""
    found = columns_in(path, replace(schema, columns=(*schema.columns, year, AGES)))
    keys = [column for column in (year, AGES) if column.name in found]
    keys += [Column(column.ends_in, "year") for column in keys if column.ends_in]
    return load(path, replace(schema, columns=(*schema.columns, *keys)), percent)


def load_counts(path: Path, with_shares: bool, by_year: bool, percent: bool) -> InputTable:
    """A table with one row for each state is one ranking, whatever its years, unless read `by_year`."""
    schema = STATES if with_shares else COUNTS_ALONE
    table = load(path, schema, percent)
    has_repeats = table.frame["state"].map(iso.code_key).duplicated().any()
    return _load_by_year(path, schema, YEAR, percent) if by_year or has_repeats else table


def check_counts(table: InputTable, ages: str) -> None:
    """Add each row's `id`, its `year` if there is none, and whether it is `national`."""
    frame = table.frame
    check_names(table)
    spell_alike(table, "state")
    frame["id"] = frame["state"].map(iso.code_key).astype(str)
    if "year" not in frame:
        frame["year"] = UNDATED
    frame["national"] = national_rows(table)
    allow_gaps(table, COUNTS, frame.index[frame["national"]])
    frame.loc[frame["national"], "id"] = "national row"  # in lower case, so no code's
    check_once(table)
    if len(firsts := frame.index[~frame["national"] & ~frame["id"].duplicated()]) > MAX_STATES:
        fault = f"is past the limit of {MAX_STATES:,} areas"
        remedy = "split the table; no area's result depends on another"
        table.fault(firsts[MAX_STATES], "state", fault, remedy)
    table.fault_where(
        frame["births"] + frame["abortions"] > frame["women"],
        "women",
        "is fewer than the births and abortions, so looks like thousands",
        "write the number of women in full, and one year's births and abortions",
    )
    # The youngest and the oldest have very few births, and abortions may be few anywhere. Of those, only a
    # fraction gives a rate away.
    first, last = age_span(ages) or (0, 0) if ages else (15, 49)
    for name, is_rare in (("births", last < 19 or first >= 40), ("abortions", True)):
        is_few = (frame[name] > 0) & (frame[name] < FEWEST_BIRTHS * frame["women"]) & table.sound("births")
        is_few &= (frame[name] % 1 != 0) | (not is_rare)
        remedy = "write one year's number in full" + ", or name a narrow group with --ages" * (not ages)
        table.fault_where(is_few, name, "is too few for the women, so looks like a rate or thousands", remedy)


def check_once(table: InputTable) -> None:
    frame = table.frame
    repeated = frame.duplicated(["id", "year"]) & (frame["id"] != "") & frame["year"].notna()
    fault, remedy = "repeats an earlier row's state", "give each state one row, or one for each `year`"
    table.fault_where(repeated.groupby(level=0).any(), "state", fault, remedy)


def load_shares(path: Path, percent: bool) -> InputTable:
    table = _load_by_year(path, SHARES, replace(YEAR, ends_in="year_end"), percent)  # a survey may pool years
    if lone := [problem for problem in table.problems if problem.fault == "is all that the row holds"]:
        table.problems = [problem for problem in table.problems if problem not in lone]
        table.note(f"no figures beside {listed((problem.value for problem in lone), 60)}")
    frame = table.frame
    outside = (frame[LOWER] > frame[SHARE]) | (frame[UPPER] < frame[SHARE])
    table.fault_where(outside, SHARE, "lies outside its interval", f"correct it, {LOWER} or {UPPER}")
    frame[SE] = frame[SE].fillna((frame[UPPER] - frame[LOWER]).abs() / (2 * NormalDist().inv_cdf(0.975)))
    has_errors = SE in table.typed or {LOWER, UPPER} <= table.typed.keys()
    if table.headers and table.header_is_sound and not has_errors:
        remedy = f"add a column {SE}, or the 95% interval as {LOWER} and {UPPER}"
        table.reject("has no standard errors", remedy)
        table.header_is_sound = False
    return table


def check_shares(table: InputTable) -> None:
    """A state may have no share, but a share must have an error."""
    frame = table.frame
    allow_gaps(table, [SHARE, SE])
    check_error_scale(table, SHARE, SE)
    given = frame[SHARE].notna() & table.sound(SE, LOWER, UPPER) & table.header_is_sound
    remedy = "give the survey's standard error, or 0.01% for a share that is known exactly"
    table.require(given, SE, remedy)
    table.fault_where(given & (frame[SE] < MIN_SE), SE, "claims no error at all", remedy)


def _public_columns(bands: list[str]) -> dict[str, list[str]]:
    """Name the columns of Guttmacher's file that add up to births, abortions and women."""
    return {
        "births": [f"births{band}" for band in bands],
        "abortions": [f"abortions{band}" for band in bands],
        "women": [f"population{'1544' if band == 'total' else band}" for band in bands],
    }


def is_guttmacher(path: Path) -> bool:
    theirs = _public_columns(list(BANDS.values()))["women"]
    found = columns_in(path, Schema("states", (*PUBLIC_KEYS, *map(Column, ["women", *theirs]))))
    return "women" not in found and not found.isdisjoint(theirs)


def read_guttmacher(path: Path, ages: str, notes: list[str]) -> tuple[InputTable, str]:
    """Return the counts, and the ages of the women who are the denominator. Note if the events' differ."""
    low, high = span = age_span(ages) or (0, 0)
    bands, next_age = [], low
    for (first, last), band in BANDS.items():
        if first == next_age and last <= high:
            bands.append(band)
            next_age = last + 1
    if next_age <= high:
        fault = f"has no age group {ages!r}" if ages else "has several age groups"
        raise UpestError(f"{path} {fault}; choose one with --ages: {AGE_CHOICES}")
    sources = _public_columns(bands)
    counts = [
        Column(name, "count", required=True, positive=ours == "women")
        for ours, names in sources.items()
        for name in names
    ]
    # `extra` takes its hundred other columns, which are neither misspelt nor worth a note.
    table = load_table(path, Schema("states", (*PUBLIC_KEYS, *counts, Column("notes")), extra=Column("*")))
    allow_gaps(table, [column.name for column in counts])  # it suppresses small counts
    raise_faults(table)

    frame = table.frame
    codes = frame["state"].map(lambda code: code.upper().rstrip("."))
    names = ["United States" if key(code) in UNITED_STATES else _us_state(code) for code in codes]
    sums = {ours: frame[theirs].sum(axis=1, skipna=False) for ours, theirs in sources.items()}
    # Its notes are about how abortions were divided by age.
    qualified = (frame["notes"] != "") & (span != ALL_AGES)
    frame = frame[["year"]].assign(state=codes, name=names, qualified=qualified, **sums)

    first, last = low or (14 if high < 19 else 15), min(high, 44)
    women = f"{first}-{last}" if first < last else str(first)
    events = "of all ages" if span == ALL_AGES else f"aged {low} and over" if low else f"under {high + 1}"
    note = f"pregnancies are those of women {events}, and rates are per 1,000 aged {women}, as in {path.name}"
    notes += [note] if (first, last) != span else []
    return replace(table, frame=frame), women


@dataclass(frozen=True)
class StateInputs:
    rows: pd.DataFrame  # by area and year. Rows with the same `survey` have one estimate of the share
    ages: str  # of the women who are the denominator
    notes: list[str]  # that a reader of the results needs


def read_states(
    path: Path, shares: Path | None = None, years: Sequence[str] = (), ages: str = "", percent: bool = False
) -> StateInputs:
    is_public = is_guttmacher(path)
    if is_public and not shares:
        raise UpestError(
            f"{path} is Guttmacher's file, which has nothing on intention; choose --ages and --year, "
            f"and give --shares: a table with the columns state, {SHARE} and {SE}"
        )
    notes: list[str] = []
    survey = load_shares(shares, percent) if shares else None
    if survey:
        ages = keep_ages(survey, ages)
    if is_public:
        counts, ages = read_guttmacher(path, ages, notes)
    else:
        counts = load_counts(path, not shares, bool(shares or years), percent)
        ages = keep_ages(counts, ages)
    check_counts(counts, ages)
    check_shares(survey or counts)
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
    ids = {spelling(text): code for text, code in (*by_name, *by_code)}
    exact = {iso.code_key(text): code for text, code in by_code}
    nation = next(iter(areas.loc[areas["national"], "id"]), "")

    def identify(text: str) -> str:
        found = exact.get(iso.code_key(text)) or ids.get(spelling(text))
        return found or (nation if names_the_nation(text) else "")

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
    check_once(replace(survey, frame=frame))  # which shares the list of faults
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
        years = choose_years(asked, surveyed, "the table of shares") or surveyed
        if len(years) > 1:
            raise UpestError(
                f"{path} has no column year, and the shares are for {runs(years)}; say which year its counts "
                "are for with --year"
            )
        return rows.assign(year=min(years, default=UNDATED))
    if asked:
        years = choose_years(asked, counted, str(path))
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

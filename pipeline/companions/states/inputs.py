"""Read a user's table of counts, of shares unintended, or of both, with the rules within each."""

from dataclasses import replace
from pathlib import Path
from statistics import NormalDist

from upest.pipeline.companions.states.choices import age_span
from upest.pipeline.companions.states.places import check_names, national_rows
from upest.pipeline.companions.tables import allow_gaps, columns_in, load
from upest.pipeline.inputs import Column, Schema, Table, iso
from upest.pipeline.inputs.rules import check_error_scale, spell_alike
from upest.pipeline.support.spelling import listed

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


def _with_keys(path: Path, schema: Schema) -> Schema:
    """Add the year and the age group, if the file has them."""
    found = columns_in(path, replace(schema, columns=(*schema.columns, YEAR, AGES)))
    return replace(schema, columns=(*schema.columns, *(x for x in (YEAR, AGES) if x.name in found)))


def load_counts(path: Path, with_shares: bool, by_year: bool, percent: bool) -> Table:
    """A table with one row for each state is one ranking, whatever its years, unless read `by_year`."""
    columns = tuple(x for x in STATES.columns if with_shares or x.name not in (SHARE, SE))
    schema = replace(STATES, columns=columns)
    table = load(path, schema, percent)
    if by_year or table.frame["state"].map(iso.code_key).duplicated().any():
        table = load(path, _with_keys(path, schema), percent)
    return table


def check_counts(table: Table, ages: str) -> None:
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
        table.fault(
            firsts[MAX_STATES], "state", fault, "split the table; no area's result depends on another"
        )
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


def check_once(table: Table) -> None:
    frame = table.frame
    repeated = frame.duplicated(["id", "year"]) & (frame["id"] != "") & frame["year"].notna()
    rows = repeated.groupby(level=0).any()
    if (frame["year"] == UNDATED).all():
        fault, remedy = "repeats an earlier row's state", "give each state one row, or add a column year"
    else:
        fault, remedy = "repeats an earlier row's state and year", "give each state one row for each year"
    table.fault_where(rows, "state", fault, remedy)


def load_shares(path: Path, percent: bool) -> Table:
    schema = _with_keys(path, SHARES)
    if YEAR in schema.columns:  # a survey may pool several years
        columns = [replace(x, ends_in="year_end") if x == YEAR else x for x in schema.columns]
        schema = replace(schema, columns=(*columns, Column("year_end", "year")))
    table = load(path, schema, percent)
    if lone := [problem for problem in table.problems if problem.fault == "is all that the row holds"]:
        table.problems = [problem for problem in table.problems if problem not in lone]
        table.note(f"no figures beside {listed((problem.value for problem in lone), 60)}")
    frame = table.frame
    outside = (frame[LOWER] > frame[SHARE]) | (frame[UPPER] < frame[SHARE])
    table.fault_where(outside, SHARE, "lies outside its interval", f"correct it, {LOWER} or {UPPER}")
    frame[SE] = frame[SE].fillna((frame[UPPER] - frame[LOWER]).abs() / (2 * NormalDist().inv_cdf(0.975)))
    if (
        table.headers
        and table.header_is_sound
        and not (SE in table.typed or {LOWER, UPPER} <= table.typed.keys())
    ):
        remedy = f"add a column {SE}, or the 95% interval as {LOWER} and {UPPER}"
        table.reject("has no standard errors", remedy)
        table.header_is_sound = False
    return table


def check_shares(table: Table) -> None:
    """A state may have no share, but a share must have an error."""
    frame = table.frame
    allow_gaps(table, [SHARE, SE])
    check_error_scale(table, SHARE, SE)
    given = frame[SHARE].notna() & table.sound(SE, LOWER, UPPER) & table.header_is_sound
    remedy = "give the survey's standard error, or 0.01% for a share that is known exactly"
    table.fault_where(given & frame[SE].isna(), SE, "is blank", remedy)
    table.fault_where(given & (frame[SE] < MIN_SE), SE, "claims no error at all", remedy)

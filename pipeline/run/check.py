"""Where a study has data, and what in its inputs is legal but suspicious. A warning changes no value."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations
from math import isclose, log
from operator import attrgetter

import pandas as pd

from upest.pipeline.classify.abortions import annual_counts
from upest.pipeline.classify.rules import Row, repeats_among
from upest.pipeline.core.periods import Periods, study_periods
from upest.pipeline.core.settings import read_settings
from upest.pipeline.core.study import Study
from upest.pipeline.core.tables import (
    SPLITS,
    TABLES,
    Classified,
    Inputs,
    InputWarning,
    warnings_in,
    warnings_table,
)
from upest.pipeline.inputs import iso
from upest.pipeline.run.models import model_of
from upest.pipeline.summarise.areas import grouping_name, select_areas
from upest.pipeline.support.errors import Problem
from upest.pipeline.support.spelling import grouped, key, likewise, listed, rows_named, runs

# Per 1,000 women a year. Since 1990 national birth rates have lain from about 20 to 260.
USUAL_BIRTH_RATES = (15, 300)
JUMP = 1.5  # from one year to the next
SHARE_JUMP = 0.15
FEW_WOMEN = 1000
LEAST_COUNTRIES_FOR_PATTERN = 5
MARRIED = ["married_modern", "married_traditional", "married_unmet"]
UNMARRIED = [f"un{name}" for name in MARRIED]
OWN_GROUP = "each share should be of its own marital group, not of all women"

type YearlyFinding = tuple[str, pd.Series, str]  # what was found, whether in each row, and the remedy

USUAL_SHARES = (0.01, 0.8)  # of births unintended, in national surveys of all women
# Abortions a year. Romania in 1990, the most on record, had 180 per 1,000 women and three for each birth.
HIGH_RATE, HIGH_RATIO = 200, 4
LOW_COMPLETE_RATE = 0.5  # above any real rate that is given in thousands

# A rate may be this many times another of its kind, and more by YEARLY for each year between them.
LIKE, YEARLY = 3.0, 0.3
# Sources of other kinds differ by more, and a minimum may lie anywhere below.
UNLIKE = 6
THOUSANDS = 300  # from here, even a minimum is doubted
STEADY, SPIKE = 2, 6
FEW_ABORTIONS = 100  # smaller counts leap about by chance
SHARE_STEP, SHARE_YEARLY = 0.2, 0.01
COMPLEMENT = 0.07  # how near one less a share must come to its neighbour to look like the opposite share
USUAL_RATE, USUAL_SHARE = 25.0, 0.3  # of two rows that disagree, the one further from this is doubted
MISPLACED = "look for a misplaced decimal point or % sign"
COUNT_SLIPS = (
    "check that both are yearly numbers for the whole country, not in thousands or rates, with no lost or "
    "extra digit, and no 0 for a number that is not known"
)

type Finding = tuple[list[int], str, str]  # the rows, what was found in the first, and the remedy


@dataclass(frozen=True)
class Checked:
    inputs: Inputs
    tables: Classified
    periods: Periods

    @cached_property
    def warnings(self) -> list[Problem]:
        return warnings_in(self.tables.warnings)


def check_study(study: Study) -> Checked:
    """Read and classify without writing anything. Faults raise InputError; doubts go with the tables."""
    # Not `study.settings`, which would report the faults of upest.yaml ahead of the tables' own.
    model = model_of(read_settings(study.settings_file).values)
    inputs = model.read_inputs(study)
    tables = model.classify(inputs, study.settings)
    periods = study_periods(study.settings, inputs.population["year"])
    numbered = replace(inputs, population=inputs.population.assign(row=inputs.population_rows))
    found = [
        *inputs.warnings,
        *doubtful_names(inputs.countries, inputs.labels["countries"]),
        *population_warnings(numbered.population, periods, inputs.labels["population"]),
        *covariate_gaps(inputs, study.settings["covariates"], periods),
        *observation_warnings(inputs, tables, periods),
    ]
    # A warning about one row is about that row's country.
    owners = {
        (inputs.labels[name], row): (code,)
        for name in ("population", "intention", "abortions")
        for row, code in getattr(numbered, name)[["row", "iso3"]].to_numpy()
    }
    doubts = [InputWarning(**vars(x)) for x in found]
    doubts = [replace(x, countries=owners.get((x.file, x.row), x.countries)) for x in doubts]
    return Checked(inputs, replace(tables, warnings=warnings_table(doubts, inputs.notes)), periods)


def availability(tables: Classified, by: str, years: range) -> pd.DataFrame:
    """Return a row per area and decade (`1990s`), counting only the observations that the model uses.

    `by` is country, region, cluster, world or a grouping's name. An observation counts in each decade
    that it touches. `pct_women_covered` is the percentage of the area's women who live in a country
    with an observation of either kind.
    """
    areas = select_areas(tables.countries, grouping_name(by))
    area_of, parts = pd.Series({code: area.code for area in areas for code in area.countries}), []
    population = tables.population[tables.population["year"].isin(years)]
    for decade, people in population.groupby(population["year"] // 10 * 10):
        women = (people["married_women"] + people["unmarried_women"]).groupby(people["iso3"]).sum()
        is_used = f"treatment != 'excluded' and year_start < {decade} + 10 and year_end >= {decade}"
        intention, abortions = (
            rows.query(is_used)["iso3"].value_counts().reindex(area_of.index, fill_value=0)
            for rows in (tables.intention, tables.abortions)
        )
        by_country = {
            "countries": 1,
            "with_intention": intention > 0,
            "with_abortions": abortions > 0,
            "with_both": intention * abortions > 0,
            "observations": intention + abortions,
            "covered": women * (intention + abortions > 0),
        }
        parts.append(
            pd.DataFrame(by_country, area_of.index).assign(area=area_of, decade=f"{decade:.0f}s", women=women)
        )
    table = pd.concat(parts).groupby(["area", "decade"], as_index=False).sum()
    table["pct_women_covered"] = 100 * (table.pop("covered") / table.pop("women")).fillna(0)
    return table


def population_warnings(population: pd.DataFrame, periods: Periods, label: str) -> Iterator[InputWarning]:
    people = population[population["year"].isin(periods.years)].sort_values(["iso3", "year"])
    people = people.assign(women=people["married_women"] + people["unmarried_women"])
    for finding, is_found, remedy in (*levels(people), *jumps(people)):
        if len(rows := people[is_found]):
            yield _warning(label, finding, rows, remedy)
    yield from shares_of_all_women(people, label)


def _warning(
    label: str, finding: str, rows: pd.DataFrame, remedy: str, column: str | None = None
) -> InputWarning:
    places = listed((f"{code} {runs(years)}" for code, years in rows.groupby("iso3")["year"]), 6)
    numbers = f" ({rows_named(rows['row'])})" if "row" in rows else ""
    countries = tuple(rows["iso3"].unique())
    return InputWarning(label, f"{finding} {places}{numbers}", remedy, column=column, countries=countries)


def levels(population: pd.DataFrame) -> Iterator[YearlyFinding]:
    low, high = USUAL_BIRTH_RATES
    rate = 1000 * population["births"] / population["women"]
    remedy = "check that births are for one year and women are all those aged 15-49"
    yield f"has a birth rate under {low} per 1,000 women in", rate < low, remedy
    yield f"has a birth rate over {high} per 1,000 women in", rate > high, remedy
    remedy = "check that the numbers are not in thousands"
    yield f"has fewer than {FEW_WOMEN:,} women in", population["women"] < FEW_WOMEN, remedy
    married = population[MARRIED]
    alike = (married == population[UNMARRIED].to_numpy()).all(axis=1) & married.any(axis=1)
    yield "has the same shares for married and unmarried women in", alike, OWN_GROUP


def shares_of_all_women(population: pd.DataFrame, label: str) -> Iterator[InputWarning]:
    # Shares of all women can never exceed their group's part of all women. True shares do in most
    # countries, so the sign is a whole study, or a stark country, in which they never do.
    part = population["married_women"] / population["women"]
    need, by = population[MARRIED].sum(axis=1), population["iso3"]
    capped = ((need <= part) & (population[UNMARRIED].sum(axis=1) <= 1 - part)).groupby(by).all()
    stark = capped & ((part < 0.65) & (part > 0) & (need < 0.55)).groupby(by).all()
    doubtful = capped if capped.all() and len(capped) >= LEAST_COUNTRIES_FOR_PATTERN else stark
    if doubtful.mean() > 0.5:
        codes = tuple(doubtful.index[doubtful])
        finding = f"has shares so low that they look like shares of all women in {listed(codes)}"
        yield InputWarning(label, finding, OWN_GROUP, countries=codes)


def jumps(population: pd.DataFrame) -> Iterator[YearlyFinding]:
    population = population.assign(married=population["married_women"] / population["women"])
    before = population.groupby("iso3").shift()
    for column in ("births", "women", "women_15_44"):
        ratio = population[column] / before[column]
        if column == "women_15_44":  # only where it parts from all women
            ratio /= population["women"] / before["women"]
        remedy = "look for a lost digit or a change of source"
        yield f"has a jump in {column} from the year before in", (ratio > JUMP) | (ratio < 1 / JUMP), remedy
    shares = ["married", *MARRIED, *UNMARRIED]
    leaps = (population[shares] - before[shares]).abs() > SHARE_JUMP
    names = listed("the share married" if name == "married" else name for name in shares if leaps[name].any())
    remedy = "look for swapped columns, a misplaced decimal point or a change of source"
    yield f"has a jump in {names} from the year before in", leaps.any(axis=1), remedy


def covariate_gaps(inputs: Inputs, chosen: dict[str, list[str]], periods: Periods) -> Iterator[InputWarning]:
    cells = pd.MultiIndex.from_product([inputs.countries["iso3"], periods.years], names=["iso3", "year"])
    table = inputs.covariates.set_index(["iso3", "year"]).reindex(cells).reset_index()
    for name in dict.fromkeys(name for names in chosen.values() for name in names):
        if len(rows := table[table[name].isna()]):
            yield _warning(inputs.labels["covariates"], "has gaps in", rows, "fill them if you can", name)


def doubtful_names(countries: pd.DataFrame, label: str) -> Iterator[InputWarning]:
    for code, name in zip(countries["iso3"], countries["name"], strict=True):
        named = iso.by_name(name)
        if named and iso.by_code(code) == code and named != code:
            fault = f"calls {code} {name}, whose ISO code is {named}"
            yield InputWarning(label, fault, "check which country is meant", countries=(code,))
    for level in ("region", "cluster"):
        for first, second in combinations(list(dict.fromkeys(countries[level]))[:200], 2):
            if _one_slip_apart(key(first), key(second)):
                fault = f"has both {first!r} and {second!r}"
                yield InputWarning(label, fault, f"if they are one {level}, spell them alike", column=level)


def _one_slip_apart(first: str, second: str) -> bool:
    """Recognise a letter left out or two swapped. A changed letter is meant: Zone A and Zone B."""
    short, long = sorted((first, second), key=len)
    slips = {long[:at] + long[at + 1 :] for at in range(len(long) - 1)}
    slips |= {long[:at] + long[at + 1] + long[at] + long[at + 2 :] for at in range(len(long) - 1)}
    return short == long or (len(short) > 5 and long.isalpha() and short in slips)


def observation_warnings(inputs: Inputs, tables: Classified, periods: Periods) -> Iterator[Problem]:
    for name in TABLES:
        rows, label = getattr(inputs, name), inputs.labels[name]
        classified = getattr(tables, name).merge(rows[["id", "row"]])
        used = classified[classified["treatment"] != "excluded"]
        yield from outside(rows, periods, label)
        found = [*repeats(rows, classified), *overlaps(used)]
        if name == "intention":
            found += intention_shares(rows, used)
        else:
            found += minima_above_counts(used)
            shares = rows[rows["row"].isin(used["row"][used["measure"] == "married_share"])]
            shares = shares.assign(measure="married_share", level=shares["married_share"], se=0.0)
            found += odd_shares(shares, "married_share_is")
            found += abortion_counts(annual_counts(inputs, periods), classified)
        for (first, *others), finding, remedy in found:
            yield Problem(label, finding, remedy + likewise(others), first)


def outside(rows: pd.DataFrame, periods: Periods, label: str) -> Iterator[Problem]:
    wholly = (rows["year_end"] < periods.start) | (rows["year_start"] > periods.end)
    partly = ~wholly & ((rows["year_start"] < periods.start) | (rows["year_end"] > periods.end))
    span = f"outside the periods ({periods.start}-{periods.end})"
    for own, finding, remedy in (
        (rows[wholly], f"{span}, and so left out", "check the years, or widen the periods"),
        (rows[partly], f"partly {span}", "only the years within them are used"),
    ):
        if len(own):
            countries = tuple(own["iso3"].unique())
            yield InputWarning(label, f"has {rows_named(own['row'])} {finding}", remedy, countries=countries)


def repeats(rows: pd.DataFrame, classified: pd.DataFrame) -> Iterator[Finding]:
    """Warn of rows that were left out so that one piece of evidence does not count twice."""
    number, kept = rows.set_index("id")["row"], repeats_among(rows.itertuples(index=False))
    remedy = "delete one of the two; if it is another survey, correct its source or its years"
    for own in classified.loc[classified["rule"] == "repeated", "id"].unique():
        fault = f"duplicates row {number[kept[own]]}, in its figures or its survey, so is left out"
        yield [number[own]], fault, remedy


def overlaps(used: pd.DataFrame) -> Iterator[Finding]:
    # Independent studies of one year are welcome; one source or one register told twice is not.
    # Studies of parts of a country may well be of different parts.
    used = used[used["representative"]]
    origin = used["source"]
    if "method" in used:
        origin = origin.mask(used["method"] == "official", "")
    kinds = [name for name in ("iso3", "measure", "treatment", "method", "unit") if name in used]
    found: dict[object, dict[int, int]] = {}
    for (code, *_), alike in used.groupby([*kinds, origin], sort=False, dropna=False):
        began, reach, earlier = 0, 0, 0
        for start, end, row in sorted(alike[["year_start", "year_end", "row"]].values.tolist()):
            abuts = began < reach == start < end  # 1994-1998 and 1998-2003 meet within a year
            if start <= reach and row != earlier and not abuts:
                found.setdefault(code, {})[row] = earlier
            if end > reach:
                began, reach, earlier = start, end, row
    for code, pairs in found.items():
        fault = f"overlaps row {next(iter(pairs.values()))} in years, for {code} and the same kind of figure"
        yield list(pairs), fault, "if both rest on the same data, keep one"


def minima_above_counts(used: pd.DataFrame) -> Iterator[Finding]:
    counts = used[(used["measure"] == "abortions") & used["representative"]]
    complete = counts[counts["method"].isin(["official", "census"]) & (counts["treatment"] != "minimum")]
    complete = complete.assign(most=complete["value"].fillna(complete["upper"]))
    minima = used[(used["measure"] != "married_share") & (used["treatment"] == "minimum")]
    pairs = minima.merge(complete, on="iso3", suffixes=("", "_full"))
    pairs = pairs.query("year_start <= year_end_full and year_end >= year_start_full")
    # A minimum over several years is a mean, so one low year among them is no conflict.
    for pair in pairs.sort_values("most", ascending=False).drop_duplicates("row").itertuples():
        if pair.lower > pair.most:
            fault = f"gives a minimum of {pair.lower:,.0f} abortions a year, above the complete count of"
            remedy = "check both; the count may be incomplete"
            yield [pair.row], f"{fault} {pair.most:,.0f} in row {pair.row_full}", remedy


def intention_shares(rows: pd.DataFrame, used: pd.DataFrame) -> Iterator[Finding]:
    """Warn of shares that are unheard of, and set the others against their country's."""
    low, high = USUAL_SHARES
    national = used[(used["measure"] == "unintended") & (used["unit"] == "births") & used["representative"]]
    shares = national["value"].fillna(national["lower"]).set_axis(national["row"])
    extreme = shares[(shares < low) | (shares > high)]
    for row, share in zip(extreme.index, extreme, strict=True):
        remedy = f"if it is the share wanted then, write {1 - share:.3g}" if share > high else MISPLACED
        yield [row], f"gives a share of {share:.3g} of births unintended, which is unheard of", remedy
    rest = rows[rows["row"].isin(used["row"]) & ~rows["row"].isin(extreme.index)]
    spread = ((rest["upper"] - rest["lower"]) / 4).where(rest["value"].isna())
    level = rest["value"].fillna((rest["lower"] + rest["upper"]) / 2)
    yield from odd_shares(
        rest.assign(level=level, se=rest["se"].fillna(0) + spread.fillna(0)), "unit", "instrument"
    )


def abortion_counts(counts: pd.DataFrame, classified: pd.DataFrame) -> Iterator[Finding]:
    """Judge the `counts` as reported, with no miscarriages taken out."""
    counts = counts.merge(
        classified.loc[classified["measure"] != "married_share", ["id", "treatment", "rule"]]
    )
    # A slip can itself exclude a row, by leaving fewer abortions than the expected miscarriages.
    is_emptied = counts["rule"].isin(["uninformative_bound", "no_bound_left"]) & (counts["number"] > 0)
    counts = counts[is_emptied | (counts["treatment"] != "excluded")]
    counts = counts.assign(is_minimum=counts["treatment"].isin(["minimum", "excluded"]))
    yield from (odd := list(odd_counts(counts)))
    # One slip gives one warning, and the one that names a neighbour says more.
    yield from extreme_counts(counts[~counts["row"].isin([row for rows, _, _ in odd for row in rows])])


def extreme_counts(counts: pd.DataFrame) -> Iterable[Finding]:
    """Set abortions against the women and births of the same years. A country's like rows share a warning."""
    found: dict[tuple[object, str], Finding] = {}
    for row in counts.itertuples():
        rate = 1000 * row.number / row.women
        if rate > HIGH_RATE:
            finding = f"implies {rate:,.0f} abortions per 1,000 women a year"
            remedy = "check that it is for one year, and not per 1,000 births"
        elif row.number > HIGH_RATIO * row.births:
            finding = f"implies {row.number / row.births:.1f} abortions for each birth"
            remedy = "check that it is for one year, and the country's births"
        elif 0 < rate < LOW_COMPLETE_RATE and not row.is_minimum:
            finding = f"implies only {rate:.2g} abortions per 1,000 women a year, and is taken as complete"
            remedy = "check that it is not in thousands, a rate or per woman, or mark it implausible"
        elif row.number == row.births and row.number % 1000:
            finding, remedy = "gives the very number of that year's births", "check that it is not births"
        else:
            continue
        found.setdefault((row.iso3, remedy), ([], finding, remedy))[0].append(row.row)
    return found.values()


def _outliers(
    series: list[Row], usual: Callable[[Row], float], apart: Callable[[Row, Row], bool]
) -> list[tuple[list[Row], Row]]:
    """Find runs of rows that are `apart` from the nearest trusted row, and return each with that row.

    Trust starts at the median and passes from year to year, so that a steady trend is never doubted.
    """
    by_level = sorted(range(len(series)), key=lambda at: series[at].level)
    middle = by_level[(len(series) - 1) // 2 : len(series) // 2 + 1]
    start = min(middle, key=lambda at: usual(series[at]))
    runs: list[tuple[list[Row], Row]] = []
    for onward in (series[start + 1 :], series[:start][::-1]):
        trusted, run = series[start], list[Row]()
        for row in onward:
            if not apart(row, trusted):
                trusted, run = row, []
            elif run and not apart(row, run[-1]):
                run.append(row)
            else:
                runs.append((run := [row], trusted))
    return runs


def _series(rows: pd.DataFrame, *alike: str) -> Iterable[list[Row]]:
    dated = rows.assign(year=(rows["year_start"] + rows["year_end"]) / 2).sort_values(["year", "row"])
    return grouped((attrgetter("iso3", *alike)(row), row) for row in dated.itertuples()).values()


def odd_counts(counts: pd.DataFrame) -> Iterator[Finding]:
    """Set each count against its country's others of the same kind, and then against all."""
    counts = counts[counts["coverage"] == "national"]
    counts = counts.assign(level=1000 * counts["number"].clip(lower=1) / counts["women"])
    doubted: list[int] = []
    kind = ("sample", "method", "legal", "includes_spontaneous", "is_minimum")
    for alike, apart in ((kind, _apart), ((), _apart_across_kinds)):
        for series in _series(counts[~counts["row"].isin(doubted)], *alike):
            for run, near in _outliers(series, lambda row: abs(log(row.level / USUAL_RATE)), apart):
                row = run[0]
                # Incomplete registers do leap, as laws and reporting change.
                if alike and row.is_minimum and _times(row, near) < THOUSANDS and not _is_spike(row, series):
                    continue
                rows = [each.row for each in run]
                doubted += rows
                finding = f"gives {row.number:,.0f} abortions a year, far from the {near.number:,.0f}"
                yield rows, f"{finding} in row {near.row}", COUNT_SLIPS


def _times(row: Row, other: Row) -> float:
    return max(row.level / other.level, other.level / row.level)


def _apart(row: Row, other: Row) -> bool:
    limit = LIKE + YEARLY * abs(row.year - other.year)
    is_far = _times(row, other) > limit or _is_total(row, other) or _is_total(other, row)
    return is_far and max(row.number, other.number) >= FEW_ABORTIONS


def _is_total(row: Row, other: Row) -> bool:
    """The sum of two or three years is within what a rate may otherwise move."""
    years = row.year_end - row.year_start + 1
    is_next = other.year_start == other.year_end and abs(row.year - other.year) <= years + 1
    return years > 1 and is_next and isclose(row.level / other.level, years, rel_tol=0.15)


def _apart_across_kinds(row: Row, other: Row) -> bool:
    lower = min(row, other, key=lambda each: each.level)
    if not lower.legal:  # the few that a ban allows say nothing of the rest
        return False
    return _apart(row, other) and _times(row, other) > (THOUSANDS if lower.is_minimum else UNLIKE)


def _is_spike(row: Row, series: list[Row]) -> bool:
    """Say whether the rows nearest in time agree with each other, and not with this one."""
    at = [each.row for each in series].index(row.row)
    others = series[:at] + series[at + 1 :]
    start = max(min(at - 1, len(others) - 2), 0)
    near = others[start : start + 2]
    return _times(near[0], near[-1]) < STEADY and all(_times(row, each) > SPIKE for each in near)


def odd_shares(shares: pd.DataFrame, *alike: str) -> Iterator[Finding]:
    """Compare rows that are equal in `alike`. `shares` has `measure`, the share as `level`, and its `se`."""

    def is_complement(row: Row, other: Row) -> bool:
        return abs(1 - row.level - other.level) < COMPLEMENT

    def apart(row: Row, other: Row) -> bool:
        limit = SHARE_STEP + SHARE_YEARLY * abs(row.year - other.year)
        if is_complement(row, other):
            limit *= 0.6
        is_fraction = min(row.level, other.level) < max(row.level, other.level) / 8
        return abs(row.level - other.level) > max(0.05 if is_fraction else limit, 2 * max(row.se, other.se))

    for series in _series(shares, "measure", *alike):
        for run, near in _outliers(series, lambda row: abs(row.level - USUAL_SHARE), apart):
            row = run[0]
            remedy = f"{MISPLACED}, and check that both are of the same country, women and measure"
            if is_complement(row, near):
                opposite = "unmarried women's share" if row.measure in SPLITS else "share wanted then"
                remedy = f"if it is the {opposite}, write {1 - row.level:.3g}"
            finding = f"gives a share of {row.level:.3g}, far from the {near.level:.3g} in row {near.row}"
            yield [each.row for each in run], finding, remedy

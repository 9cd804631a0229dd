"""Warnings about the countries' names, and the tables that have a row for each country and year."""

from collections.abc import Iterator
from itertools import combinations

import pandas as pd

from upest.pipeline.core.periods import Periods
from upest.pipeline.core.tables import Inputs, InputWarning
from upest.pipeline.inputs import iso
from upest.pipeline.support.spelling import key, listed, rows_named, runs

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

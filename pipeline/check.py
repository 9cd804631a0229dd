"""What is legal in a study's inputs but suspicious."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations

import pandas as pd

from upest.pipeline.classify import classify
from upest.pipeline.errors import Problem
from upest.pipeline.inputs import iso, read_inputs
from upest.pipeline.inputs.locate import locate_tables
from upest.pipeline.inputs.problems import condense
from upest.pipeline.periods import Periods, study_periods
from upest.pipeline.spelling import key, listed, rows_named, runs
from upest.pipeline.study import Study
from upest.pipeline.tables import Classified, Inputs

# Per 1,000 women a year. Since 1990 national birth rates have lain from about 20 to 260.
USUAL_BIRTH_RATES = (15, 300)
HIGH_ABORTION_RATE = 200
LOW_COMPLETE_RATE = 0.1
JUMP = 1.5  # from one year to the next
FEW_WOMEN = 1000
HIGH_SE = 0.15  # what about a dozen births would give
MISMATCH = 1.25  # between two statements of one figure
LEAST_COUNTRIES_FOR_PATTERN = 5

type Found = Iterator[Problem]


@dataclass(frozen=True)
class Checked:
    inputs: Inputs
    tables: Classified
    periods: Periods
    warnings: list[Problem]


def check_study(study: Study) -> Checked:
    """Read and classify without writing anything. Faults raise InputError; doubts are returned."""
    inputs = read_inputs(study)
    tables = classify(inputs, study.settings)
    periods = study_periods(study.settings, inputs.population["year"])
    label = {name: str(source) for name, source in locate_tables(study.inputs)[0].items()}
    population = inputs.population[inputs.population["year"].isin(periods.years)]
    population = population.assign(women=population["married_women"] + population["unmarried_women"])
    population = population.sort_values(["iso3", "year"])

    warnings = [
        *_doubtful_names(inputs.countries, label["countries"]),
        *_birth_rates(population, label["population"]),
        *_shares_of_all_women(population, label["population"]),
        *_jumps(population, label["population"]),
        *_gaps(inputs.population, label["population"]),
    ]
    if "covariates" in label:
        warnings += _covariate_gaps(inputs, study.settings["covariates"], periods, label["covariates"])
    for name in ("intention", "abortions"):
        if name in label:
            rows = getattr(inputs, name)
            used = getattr(tables, name).query("treatment != 'excluded'")
            used = used.assign(row=used["id"].map(rows.set_index("id")["row"]))
            warnings += [*_repeats(rows, used, label[name]), *_outside(rows, periods, label[name])]
            if name == "intention":
                warnings += _standard_errors(rows, label[name])
            if name == "abortions":
                warnings += _minima_above_counts(used, label[name])
                warnings += _abortion_rates(used, population, label[name])
                warnings += _mismatches(rows, population, label[name])
    return Checked(inputs, tables, periods, condense(warnings))


def _by_country(rows: pd.DataFrame) -> str:
    return listed((f"{code} {runs(years)}" for code, years in rows.groupby("iso3")["year"]), 6)


def _doubtful_names(countries: pd.DataFrame, label: str) -> Found:
    for code, name in zip(countries["iso3"], countries["name"], strict=True):
        named = iso.by_name(name)
        if named and iso.by_code(code) == code and named != code:
            fault = f"calls {code} {name}, whose ISO code is {named}"
            yield Problem(label, fault, "check which country is meant")
    for level in ("region", "cluster"):
        for first, second in combinations(list(dict.fromkeys(countries[level]))[:200], 2):
            if _one_slip_apart(key(first), key(second)):
                fault = f"has both {first!r} and {second!r}"
                yield Problem(label, fault, f"if they are one {level}, spell them alike", column=level)


def _one_slip_apart(first: str, second: str) -> bool:
    """Alike but for a letter left out or two swapped. A changed letter is meant: Zone A and Zone B."""
    short, long = sorted((first, second), key=len)
    slips = {long[:at] + long[at + 1 :] for at in range(len(long) - 1)}
    slips |= {long[:at] + long[at + 1] + long[at] + long[at + 2 :] for at in range(len(long) - 1)}
    return short == long or (len(short) > 5 and long.isalpha() and short in slips)


def _birth_rates(population: pd.DataFrame, label: str) -> Found:
    low, high = USUAL_BIRTH_RATES
    rate = 1000 * population["births"] / population["women"]
    for odd, side in ((rate < low, f"under {low}"), (rate > high, f"over {high}")):
        if odd.any():
            fault = f"has a birth rate {side} per 1,000 women in {_by_country(population[odd])}"
            yield Problem(
                label, fault, "check that births are for one year and women are all those aged 15-49"
            )
    if (few := population["women"] < FEW_WOMEN).any():
        fault = f"has fewer than {FEW_WOMEN:,} women in {_by_country(population[few])}"
        yield Problem(label, fault, "check that the numbers are not in thousands")


def _shares_of_all_women(population: pd.DataFrame, label: str) -> Found:
    remedy = "each share should be of its own marital group, not of all women"
    married, unmarried = (
        population[[f"{marital}_{name}" for name in ("modern", "traditional", "unmet")]].to_numpy()
        for marital in ("married", "unmarried")
    )
    if (alike := (married == unmarried).all(axis=1) & married.any(axis=1)).any():
        fault = f"has the same shares for married and unmarried women in {_by_country(population[alike])}"
        yield Problem(label, fault, remedy)

    # Shares of all women can never exceed their group's part of all women. True shares do in most
    # countries, so the sign is a whole study, or a stark country, in which they never do.
    part = population["married_women"] / population["women"]
    need = pd.Series(married.sum(axis=1), population.index)
    capped = ((need <= part) & (unmarried.sum(axis=1) <= 1 - part)).groupby(population["iso3"]).all()
    stark = capped & ((part < 0.65) & (part > 0) & (need < 0.55)).groupby(population["iso3"]).all()
    doubtful = capped if capped.all() and len(capped) >= LEAST_COUNTRIES_FOR_PATTERN else stark
    if doubtful.mean() > 0.5:
        codes = listed(doubtful.index[doubtful])
        yield Problem(label, f"has shares so low that they look like shares of all women in {codes}", remedy)


def _jumps(population: pd.DataFrame, label: str) -> Found:
    for column in ("births", "women"):
        ratio = population[column] / population.groupby("iso3")[column].shift()
        if (odd := (ratio > JUMP) | (ratio < 1 / JUMP)).any():
            fault = f"has a jump in {column} from the year before in {_by_country(population[odd])}"
            yield Problem(label, fault, "look for a lost digit or a change of source")


def _gaps(population: pd.DataFrame, label: str) -> Found:
    """Inside the periods a gap is a fault, so these lie outside them."""
    gaps = [
        (code, year)
        for code, years in population.groupby("iso3")["year"]
        for year in set(range(years.min(), years.max())) - set(years)
    ]
    if gaps:
        fault = f"has gaps outside the periods: {_by_country(pd.DataFrame(gaps, columns=['iso3', 'year']))}"
        yield Problem(label, fault, "fill them before widening the periods")


def _covariate_gaps(inputs: Inputs, chosen: dict[str, list[str]], periods: Periods, label: str) -> Found:
    cells = pd.MultiIndex.from_product([inputs.countries["iso3"], periods.years], names=["iso3", "year"])
    table = inputs.covariates.set_index(["iso3", "year"]).reindex(cells).reset_index()
    for name in dict.fromkeys(name for names in chosen.values() for name in names):
        if (gaps := table[name].isna()).any():
            yield Problem(
                label, f"has gaps in {_by_country(table[gaps])}", "fill them if you can", column=name
            )


def _repeats(rows: pd.DataFrame, used: pd.DataFrame, label: str) -> Found:
    """Rows that would count one piece of evidence twice."""
    rows = rows[rows["row"].isin(used["row"])]
    content = [name for name in rows if name not in ("id", "source", "row")]
    first: dict[str, int] = {}
    copies = set()
    for row, values in zip(rows["row"], rows[content].itertuples(index=False, name=None), strict=True):
        if (earlier := first.setdefault(repr(values), row)) != row:
            copies.add(row)
            yield Problem(label, f"duplicates row {earlier}, so would count twice", "delete one", row)

    # Independent studies of one year are welcome; one source or one register told twice is not.
    used = used[~used["row"].isin(copies)]
    origin = used["source"]
    if "method" in used:
        origin = origin.mask((used["method"] == "official") & used["representative"], "")
    kinds = [
        name for name in ("iso3", "measure", "treatment", "method", "unit", "representative") if name in used
    ]
    spans: dict[tuple[object, ...], list[tuple[int, int, int]]] = {}
    for start, end, row, *kind in (
        used[["year_start", "year_end", "row", *kinds]].assign(origin=origin).values
    ):
        spans.setdefault(tuple(kind), []).append((start, end, row))
    overlaps = {}
    for alike in spans.values():
        began, reach, earlier = 0, 0, 0
        for start, end, row in sorted(alike):
            abuts = began < reach == start < end  # 1994-1998 and 1998-2003 meet within a year
            if start <= reach and row != earlier and not abuts:
                overlaps[row] = earlier
            if end > reach:
                began, reach, earlier = start, end, row
    for row, earlier in overlaps.items():
        fault = f"overlaps row {earlier} in years, for the same country and kind of figure"
        yield Problem(label, fault, "if both rest on the same data, keep one", row)


def _standard_errors(rows: pd.DataFrame, label: str) -> Found:
    if (wide := rows["se"] > HIGH_SE).any():
        fault = f"has a standard error above {HIGH_SE:.0%} in {rows_named(rows['row'][wide])}"
        yield Problem(label, fault, "if it is in percentage points, add a % sign")


def _outside(rows: pd.DataFrame, periods: Periods, label: str) -> Found:
    wholly = (rows["year_end"] < periods.start) | (rows["year_start"] > periods.end)
    partly = ~wholly & ((rows["year_start"] < periods.start) | (rows["year_end"] > periods.end))
    span = f"the periods ({periods.start}-{periods.end})"
    if wholly.any():
        fault = f"has {rows_named(rows['row'][wholly])} outside {span}, and so left out"
        yield Problem(label, fault, "check the years, or widen the periods")
    if partly.any():
        fault = f"has {rows_named(rows['row'][partly])} partly outside {span}"
        yield Problem(label, fault, "only the years within them are used")


def _minima_above_counts(used: pd.DataFrame, label: str) -> Found:
    counts = used[(used["measure"] == "abortions") & used["representative"]]
    complete = counts[counts["method"].isin(["official", "census"]) & (counts["treatment"] != "minimum")]
    complete = complete.assign(most=complete["value"].fillna(complete["upper"]))
    minima = used[(used["measure"] != "married_share") & (used["treatment"] == "minimum")]
    pairs = minima.merge(complete, on="iso3", suffixes=("", "_full"))
    pairs = pairs[
        (pairs["year_start"] <= pairs["year_end_full"]) & (pairs["year_end"] >= pairs["year_start_full"])
    ]
    # A minimum over several years is a mean, so one low year among them is no conflict.
    for pair in pairs.sort_values("most", ascending=False).drop_duplicates("row").itertuples():
        if pair.lower > pair.most:
            fault = (
                f"gives a minimum of {pair.lower:,.0f} abortions a year, "
                f"above the complete count of {pair.most:,.0f} in row {pair.row_full}"
            )
            yield Problem(label, fault, "check both; the count may be incomplete", pair.row)


def _abortion_rates(used: pd.DataFrame, population: pd.DataFrame, label: str) -> Found:
    counts = used[used["measure"] != "married_share"]
    counts = counts.merge(population, left_on=["iso3", "year_start"], right_on=["iso3", "year"])
    rate = 1000 * counts["value"].fillna(counts["lower"]) / counts["women"]
    for row, each in zip(
        counts["row"][rate > HIGH_ABORTION_RATE], rate[rate > HIGH_ABORTION_RATE], strict=True
    ):
        fault = f"implies {each:,.0f} abortions per 1,000 women a year"
        yield Problem(label, fault, "check that it is for one year, and not per 1,000 births", row)
    low = (counts["treatment"] == "point") & (rate < LOW_COMPLETE_RATE)
    for row, each in zip(counts["row"][low], rate[low], strict=True):
        fault = f"implies only {each:.2g} abortions per 1,000 women a year, and is taken as complete"
        yield Problem(
            label, fault, "check that it is not in thousands or per woman, or mark it implausible", row
        )


def _mismatches(rows: pd.DataFrame, population: pd.DataFrame, label: str) -> Found:
    """Figures given in two ways that disagree."""
    rows = rows.merge(population, left_on=["iso3", "year_start"], right_on=["iso3", "year"])
    whole = (rows["coverage"] == "national") & (rows["sample"] == "all")
    base = rows["women"].where(rows["ages"] == "15-49", rows["women_15_44"].where(rows["ages"] == "15-44"))
    for name, implied in (
        ("rate", (rows["rate"] * base / 1000).where(whole)),
        ("direct_count x multiplier", rows["direct_count"] * rows["multiplier"]),
    ):
        odd = (rows["count"] > MISMATCH * implied) | (implied > MISMATCH * rows["count"])
        for row, count, other in zip(rows["row"][odd], rows["count"][odd], implied[odd], strict=True):
            fault = f"has a count of {count:,.0f}, but its {name} implies {other:,.0f}"
            yield Problem(label, fault, "check that both are for one year, or keep one", row)

"""Rules across a table's columns, between the tables, and between them and the settings."""

from collections import Counter
from collections.abc import Iterable
from statistics import fmean

import numpy as np
import pandas as pd

from upest.pipeline.core.periods import study_periods
from upest.pipeline.core.settings import SettingsFile
from upest.pipeline.inputs import iso, limits
from upest.pipeline.inputs.grid import UNUSED
from upest.pipeline.inputs.parsed import NEAR, InputTable, settle_by_other_rows, settle_within, skip_rows
from upest.pipeline.inputs.surveys import fill_values
from upest.pipeline.support.errors import Problem
from upest.pipeline.support.spelling import (
    did_you_mean,
    grouped,
    key,
    label_key,
    listed,
    nearest,
    rows_named,
    runs,
)

AREA_TYPES = ("country", "region", "cluster", "world")
# Births per woman a year. Real values lie from 0.02 to 0.3, so a slip of 1,000 falls far outside.
FEWEST_BIRTHS, MOST_BIRTHS = 0.0005, 1.0
ROUNDING = 1e-6
# Two figures this far apart cannot both be right. Nearer, their denominators may differ.
MISMATCH, CONTRADICTION = 1.25, 5
HIGH_SE = 0.15  # what about a dozen births would give
UNDER_45 = 0.88  # of women aged 15-49, to within a tenth


def check_countries(table: InputTable) -> None:
    frame = table.frame
    if len(frame) > limits.MAX_COUNTRIES:
        table.drop(list(frame.index))
        table.reject(f"has more than the limit of {limits.MAX_COUNTRIES:,} countries", "split the study")
        return
    totals = [
        row
        for row, code, name, region in frame[["iso3", "name", "region"]].itertuples(name=None)
        if iso.is_whole(code) or iso.is_whole(name) or (not region and iso.is_group(name or code))
    ]
    skip_rows(table, totals, "aggregates")
    frame = table.frame
    if totals and frame.empty:
        table.reject("holds only aggregates", "add a row for each country")
    frame["name"] = frame["name"].where(frame["name"] != "", frame["iso3"])

    for first, *repeats in grouped((iso.code_key(code), row) for row, code in frame["iso3"].items()).values():
        for row in repeats:
            fault = f"repeats the code of row {first}"
            table.fault(row, "iso3", fault, "give each country one row and its own code")

    groupings = [name for name in frame if name.startswith("group_")]
    for name in ("region", "cluster", *groupings):
        spell_alike(table, name)
    for name in groupings:
        if name.removeprefix("group_") in AREA_TYPES:
            fault = "would be confused with the areas that upest itself reports"
            table.problems.append(Problem(table.label, fault, f"rename it, say to {name}_2", column=name))

    placed = frame[(frame["region"] != "") & (frame["cluster"] != "")]
    for region, members in placed.groupby("region", sort=False):
        usual = Counter(members["cluster"]).most_common(1)[0][0]
        others = rows_named(members.index[members["cluster"] == usual])
        fault = f"puts region {region} in a second cluster, beside {usual} ({others})"
        table.fault_where(members["cluster"] != usual, "cluster", fault, "give each region one cluster")


def spell_alike(table: InputTable, column: str, known: Iterable[str] = ()) -> None:
    """`East Africa` and `east-africa` would otherwise be two regions. The `known` spellings come first."""
    usual: dict[str, str] = {}
    for name in (*known, *(name for name, _ in Counter(table.frame[column]).most_common())):
        if (spelling := usual.setdefault(label_key(name), name)) != name:
            table.note(f"{column} {name!r} read as {spelling!r}")
    table.frame[column] = table.frame[column].map(lambda name: usual[label_key(name)]).astype(str)


def check_population(table: InputTable) -> None:
    frame = table.frame
    settle_by_other_rows(table)  # again, now that each country has one spelling
    table.check_unique("iso3", "year")
    for marital in ("married", "unmarried"):
        shares = [f"{marital}_{name}" for name in ("modern", "traditional", "unmet")]
        total = frame[shares].sum(axis=1)
        for row in frame.index[total > 1 + ROUNDING]:
            fault = f"brings {' + '.join(shares)} to {total[row]:.6g}, above 1"
            table.fault(row, shares[-1], fault, "use unmet need for any method, which leaves out all users")

    women = frame["married_women"] + frame["unmarried_women"]
    remedy = "give the number of women aged 15-49"
    table.fault_where(women == 0, "married_women", "and unmarried_women are both 0", remedy)
    per_woman = frame["births"] / women.where(women > 0)
    for row in frame.index[per_woman < FEWEST_BIRTHS]:
        fault = f"is {1000 * per_woman[row]:.2g} births per 1,000 women, so looks like thousands"
        table.fault(row, "births", fault, "write births in full")
    fault = "is more than one birth per woman, so the women look like thousands"
    remedy = "write married_women and unmarried_women in full"
    table.fault_where(per_woman > MOST_BIRTHS, "births", fault, remedy)
    younger = frame["women_15_44"] / women.where(per_woman.between(FEWEST_BIRTHS, MOST_BIRTHS))
    # The two often come from different revisions of the population, so a small excess is no fault.
    is_far = (younger > 1.5) | (younger < 0.1)
    remedy = "write the number of women aged 15-44 in full, or leave it blank"
    table.fault_where(is_far, "women_15_44", "is far from married_women + unmarried_women", remedy)


def check_intention(table: InputTable) -> None:
    _fill_ids(table)
    frame, from_report = table.frame, fill_values(table)
    value, lower, upper = (frame[name] for name in ("value", "lower", "upper"))
    sound = table.sound("value", "lower", "upper") & ~from_report
    has_bound, is_lmup = lower.notna() | upper.notna(), frame["instrument"] == "lmup"
    table.require(sound & ~has_bound, "value", "give value, or lower and upper" + _unused(table))
    outside = ((value < lower) | (value > upper)) & ~(lower > upper)
    remedy = "correct it, or keep only one of the two"
    table.fault_where(outside, "value", "lies outside lower and upper", remedy)
    if (both := value.notna() & has_bound & ~is_lmup).any():
        advice = "a 95% confidence interval goes in se, as its width / 3.92"
        table.note(f"value is used, and not lower and upper, in {rows_named(frame.index[both])}; {advice}")
    is_range = sound & has_bound & (value.isna() | is_lmup)
    table.require(is_range, "upper", "give it with lower; 1 if there is no bound")
    table.require(is_range, "lower", "give it with upper; 0 if there is no bound")
    table.fault_where(lower > upper, "lower", "is above upper", "swap or correct them")

    check_error_scale(table, "value", "se")
    # A survey's design makes its error up to about three times a simple sample's, and hardly less.
    simple = np.sqrt(value * (1 - value) / frame["sample_size"])
    times = frame["se"] / simple.where(simple > 0)
    for row in frame.index[(times > CONTRADICTION) | (times < 1 / CONTRADICTION)]:
        doubt = f"is far from the {simple[row]:.2g} that its sample_size implies"
        table.warn(row, "se", doubt, "check that it is a standard error, on the same scale as value")


def check_error_scale(table: InputTable, share: str, se: str) -> None:
    """A standard error in percentage points, with no % sign, would make its survey count for nothing."""
    remedy = "if it is in percentage points, add a % sign"
    for row in table.frame.index[table.frame[se] > HIGH_SE]:
        error, estimate = (table.typed.get(name, {}).get(row, "") for name in (se, share))
        tell = table.fault if estimate.endswith("%") and error and not error.endswith("%") else table.warn
        tell(row, se, f"is a standard error above {HIGH_SE:.0%}", remedy)


def check_abortions(table: InputTable) -> None:
    _fill_ids(table)
    names = ("count", "rate", "direct_count", "multiplier", "married_share")
    count, rate, direct, multiplier, share = (table.frame[name].notna() for name in names)
    no_total = table.sound(*names) & ~count & ~rate
    remedy = "give count, rate, direct_count and multiplier, or married_share" + _unused(table)
    table.require(no_total & ~(direct | multiplier | share), "count", remedy)
    remedy = "give both direct_count and multiplier, or the published count"
    table.require(no_total & direct, "multiplier", remedy)
    table.require(no_total & multiplier, "direct_count", remedy)
    is_idle = no_total & direct & multiplier & table.frame["method"].isin(["official", "census", "survey"])
    remedy = "give count or rate, or set method to indirect or modified_indirect"
    table.fault_where(is_idle, "method", "has no use for direct_count and multiplier", remedy)


def _unused(table: InputTable) -> str:
    """A figure that seems to be missing is often under a header of the user's own."""
    return "".join(f" ({note.removeprefix(f'{table.label}: ')})" for note in table.notes if UNUSED in note)


def _fill_ids(table: InputTable) -> None:
    table.check_unique("id")
    ids, numbers = table.frame["id"], table.frame.index.to_series().astype(str)
    while (is_taken := numbers.isin(ids)).any():
        numbers = numbers.mask(is_taken, "row-" + numbers)
    table.frame["id"] = ids.mask(ids == "", numbers)


def check_years(population: InputTable, countries: InputTable, settings: SettingsFile) -> None:
    """Check that the population covers the periods, with a row for every country in each year."""
    years = population.frame["year"].dropna().astype(int)
    if not population.is_complete or not settings.is_sound("periods"):
        return
    if years.empty:
        if not population.problems:
            population.reject("holds only aggregates", "add the countries")
        return
    chosen = settings.values["periods"]
    first, last = int(years.min()), int(years.max())
    for name in ("start", "end"):
        if chosen[name] is not None and not first <= chosen[name] <= last:
            fault = f"lies outside the years of {population.label} ({first}-{last})"
            settings.fault(f"periods.{name}", chosen[name], fault, "change it, or add those years")
    if not settings.is_sound("periods"):
        return
    periods = study_periods(settings.values, years)
    given = "periods.reference" in settings.lines  # a default outside the periods gives way to the middle one
    if given and chosen["reference"] is not None and chosen["reference"] not in periods.years:
        fault = f"lies outside the periods ({periods.start}-{periods.end})"
        settings.fault("periods.reference", chosen["reference"], fault, "use one of those years")

    frame, codes = population.frame, countries.frame["iso3"]
    # A row whose year or country is unreadable is probably the one that seems to be missing.
    unplaced = set(frame["year"][~frame["iso3"].isin(codes)])
    undated = set(frame["iso3"][frame["year"].isna()])
    held = frame.groupby("iso3")["year"].agg(set)
    dated = (code for code in codes[countries.sound("iso3")] if code not in undated)
    lacking = grouped((runs(set(periods.years) - held.get(code, set()) - unplaced), code) for code in dated)
    for missing_years, areas in lacking.items():
        fault = f"has no row for {listed(areas, 20)} in {missing_years}"
        remedy = (
            "add the area's own figures, as upest cannot divide a country's among its provinces; or narrow "
            "periods.start and periods.end in upest.yaml, or leave the area out"
        )
        population.reject(fault, remedy)


def check_cluster_names(countries: InputTable, settings: SettingsFile) -> None:
    if not countries.is_complete:
        return
    clusters = [name for name in dict.fromkeys(countries.frame["cluster"]) if name]
    for setting, names in settings.values.items():
        if setting.endswith("_clusters"):
            for name in (name for name in names if name not in clusters):
                remedy = did_you_mean(nearest(name, clusters), f"choose from {listed(clusters, 20)}")
                settings.fault(setting, name, f"is not a cluster in {countries.label}", remedy)


def check_covariate_names(covariates: InputTable, settings: SettingsFile) -> None:
    """Each covariate in the settings is a column, which then takes the settings' spelling."""
    if not covariates.is_complete:
        return
    columns = {key(name): name for name in covariates.frame if name not in ("iso3", "year")}
    spelt: dict[str, str] = {}
    for target, names in settings.values["covariates"].items():
        setting = f"covariates.{target}"
        for name in names:
            if key(name) not in columns:
                choose = f"choose from {listed(columns.values())}" if columns else "add that file and column"
                remedy = did_you_mean(nearest(name, columns.values()), choose)
                settings.fault(setting, name, f"is not a column of {covariates.label}", remedy)
            elif (first := spelt.setdefault(columns[key(name)], name)) != name:
                settings.fault(setting, name, f"is spelt {first} elsewhere", "use one spelling")
    covariates.frame = covariates.frame.rename(columns=spelt)


def with_population(abortions: pd.DataFrame, population: pd.DataFrame) -> pd.DataFrame:
    """Add the country's `women` and `births`, averaged over each row's years.

    `rate_base` is the women that the row's rate is per, and `all_ages` is the same for ages 15-49.
    """
    people = population.assign(women=population["married_women"] + population["unmarried_women"])
    spans = abortions[["iso3", "year_start", "year_end"]].reset_index(names="at").merge(people, on="iso3")
    spans = spans[spans["year"].between(spans["year_start"], spans["year_end"])]
    means = spans.groupby("at")[["women", "married_women", "women_15_44", "births"]].agg(fmean)
    women, married, under_45, births = means.reindex(abortions.index).to_numpy(float).T
    is_married = abortions["sample"] != "all"
    all_ages = np.where(is_married, married, women)
    younger = np.where(is_married, married * under_45 / women, under_45)
    base = np.where(abortions["ages"] == "15-44", younger, all_ages)
    return abortions.assign(women=women, births=births, all_ages=all_ages, rate_base=base)


def check_figures(table: InputTable, population: InputTable) -> None:
    """Set each count of abortions against the row's other figures, and against the country's women."""
    frame, people = table.frame, population.frame[population.sound(*population.frame)]
    rows = with_population(frame[frame["rate"].notna()], people).reindex(frame.index)
    is_whole = (frame["coverage"] == "national") & ~frame["special_population"]
    base = rows["rate_base"].fillna(UNDER_45 * rows["all_ages"]) / 1000
    base = base.where(is_whole & frame["ages"].isin(["15-49", "15-44"]))
    rounding = np.where(frame["rate"] % 1 == 0, 0.5, 0.05)
    least, most = (base * (frame["rate"] + side).clip(lower=0) for side in (-rounding, rounding))
    product = frame["direct_count"] * frame["multiplier"]

    settle_within(table, "count", least / NEAR, most * NEAR, "the row's rate")
    settle_within(table, "count", product / NEAR, product * NEAR, "direct_count x multiplier")
    settle_by_other_rows(table)  # again, now that each country has one spelling

    women = (people["married_women"] + people["unmarried_women"]).groupby(people["iso3"]).max()
    remedy = f"give abortions a year, and check that {population.label} is not in thousands"
    for column in ("count", "direct_count"):
        is_more = frame[column] > women.reindex(frame["iso3"]).to_numpy()
        table.fault_where(is_more, column, "is more than the country's women", remedy)
    for column, said, count, other, low, high in (
        ("count", "is", frame["count"], "rate", least, most),
        ("count", "is", frame["count"], "direct_count x multiplier", product, product),
        ("direct_count", "x multiplier is", product.where(frame["count"].isna()), "rate", least, most),
    ):
        apart = np.maximum(count / high, low / count)[table.sound(column)]
        for row in apart.index[apart > MISMATCH]:
            implied = (low[row] + high[row]) / 2
            fault = f"{said} {count[row]:,.0f} a year, but its {other} implies {implied:,.0f}"
            remedy = "check that they are in full, for one year and the same women, or keep only one of them"
            tell = table.fault if apart[row] > CONTRADICTION else table.warn
            tell(row, column, fault, remedy)

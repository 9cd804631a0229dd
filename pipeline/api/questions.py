"""Questions that a finished fit answers with no refit."""

import logging
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal

import pandas as pd

from upest.pipeline.api.arguments import (
    WORLD,
    Existing,
    Fitted,
    InnerShare,
    Kind,
    Label,
    Positive,
    Selection,
    Several,
    Share,
    command,
    fit_to_read,
)
from upest.pipeline.api.asked import FittedStudy
from upest.pipeline.api.errors import UsageError
from upest.pipeline.api.targets import require_csv, save_answer
from upest.pipeline.core.groups import MARITAL
from upest.pipeline.fits import open_fit, open_fit_of
from upest.pipeline.questions import query as ask
from upest.pipeline.questions.beside import Beside
from upest.pipeline.questions.choices import choose_areas
from upest.pipeline.questions.compare import compare_estimates, compare_settings, largest_moves, unshared
from upest.pipeline.questions.compare_inputs import compare_inputs, fitted_inputs, outlines
from upest.pipeline.questions.grouping import read_grouping
from upest.pipeline.questions.published import read_published
from upest.pipeline.questions.scenario import CAVEAT, Scenario, averted, with_total
from upest.pipeline.summarise.summary import in_order
from upest.pipeline.support.errors import UpestError

LATEST_ROWS = 12

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Profile:
    estimates: pd.DataFrame  # the headline indicators in each period, with the columns of `query`
    change: pd.DataFrame  # from the first period to the last before any outlook; empty if there is only one
    numbers: pd.DataFrame  # unintended pregnancies and abortions in that last period, by group of women
    observations: dict[str, pd.DataFrame]  # a country's classified `intention` and `abortion` rows
    counts: dict[str, tuple[int, int]]  # how many of each kind were used, and excluded
    warnings: list[str]
    # Each is empty where there is none, and otherwise has a sentence or two in `attrs["note"]`.
    context: pd.DataFrame  # a country's two rates, then its region's and its neighbours'
    published: pd.DataFrame  # WHO's figures, and ours for the same period and width of interval


@dataclass(frozen=True)
class Comparison:
    estimates: pd.DataFrame  # a row per estimate that both fits have, with the `difference` of medians
    largest: pd.DataFrame  # for each indicator, the `top` areas that moved most, and the world
    rows: pd.DataFrame  # each input row added, removed or reclassified, and each cell changed
    settings: pd.DataFrame  # those that differ
    unshared: dict[str, list[str]]  # the areas and periods that only "a" has, and only "b"
    warnings: list[str]


@command
def show(
    country: str,
    study: Fitted = None,
    *,
    from_: Fitted = None,
    area_type: Several[str] = (),
    interval: InnerShare | None = None,
    kind: Kind = "eti",
    all_rows: bool = False,
    published: Several[Existing] = (),
) -> Profile:
    """A country's estimates and its latest 12 observations of each kind, or `all_rows`.

    `country` is a code or a name, and may be any other area. With no study named, here or of that name,
    real ones come from the shipped fit. `published` is one or more files from WHO's Global Health
    Observatory, whose figures are set beside ours. The other keywords are as for `query`.
    """
    figures = read_published(published)
    found, country = open_fit_of(country, fit_to_read(study, from_))
    asked = FittedStudy(found, "show", interval)
    fit, periods = asked.fit, asked.fit.periods.labels[: asked.fit.periods.latest + 1]
    [area] = choose_areas(fit.tables.countries, [country], area_type)
    question = ask.Question([area], interval=interval, kind=kind)
    counted = ["unintended_pregnancies", "abortions"]
    # Asked together, since a question costs more to set up than to answer.
    levels = ask.levels(fit, replace(question, indicators=[*question.indicators, *counted]))
    is_count = levels["indicator"].isin(counted)
    estimates = asked.labelled(levels[~is_count].reset_index(drop=True), kind)
    change = ask.change(fit, question, periods[0], periods[-1]) if len(periods) > 1 else pd.DataFrame()
    by_group = ask.levels(fit, replace(question, indicators=counted, by="group"), periods[-1:])
    parts = [by_group, levels[is_count & (levels["period"] == periods[-1])]]
    numbers, observations, counts = pd.concat(parts, ignore_index=True), {}, {}
    if area.type == "country":
        for subject, table in (("intention", fit.tables.intention), ("abortion", fit.tables.abortions)):
            rows = table[table["iso3"] == area.code].sort_values("year_start", kind="stable")
            used = int((rows["treatment"] != "excluded").sum())
            observations[subject] = rows if all_rows else rows.tail(LATEST_ROWS)
            counts[subject] = used, len(rows) - used
    warnings = asked.warnings(pd.concat([estimates, change, numbers]))
    beside = Beside(fit, figures, interval, kind, [area])(area)
    return Profile(estimates, change, numbers, observations, counts, warnings, **beside)


@command
def query(
    study: Fitted = None,
    *,
    from_: Fitted = None,
    area: Selection = (),
    area_type: Several[str] = (),
    indicator: Several[str] = (),
    period: Several[Label] = (),
    change: tuple[Label, Label] | None = None,
    by: Literal["marital", "group"] | None = None,
    ages: Literal["15-49", "15-44"] = "15-49",
    grouping: Existing | None = None,
    interval: InnerShare | None = None,
    kind: Kind = "eti",
    out: Path | None = None,
) -> pd.DataFrame:
    """Medians and intervals, a row per area, period and indicator. `attrs["warnings"]` has any cautions.

    The default is the world's three headline indicators in every period. `area_type` gives every area of a
    type, or says where to look for `area`; `grouping` is a table that adds types. A `period` may be any
    year in it, and `change` is a pair of them. `by` splits the women, and `ages` is the base of rates.
    Intervals have the study's width unless given, and are equal-tailed or highest-density. `out` is a CSV.
    """
    if change and period:
        raise UsageError("--change names its own two periods; leave out --period")
    indicators = ask.choose_indicators(indicator)
    asked = FittedStudy(open_fit(fit_to_read(study, from_)), "query", interval)
    require_csv(out, grouping)
    fit, countries = asked.fit, asked.fit.tables.countries
    added, notes = read_grouping(grouping, countries) if grouping else ([], [])
    for note in notes:
        log.info(note)
    question = ask.Question(asked.areas(area, area_type, added), indicators, by, ages, interval, kind)
    answer = ask.change(fit, question, *change) if change else ask.levels(fit, question, period)
    return asked.labelled(answer, kind, out)


@command
def scenario(
    study: Fitted = None,
    *,
    from_: Fitted = None,
    unmet_met: Share | None = None,
    traditional_to_modern: Share | None = None,
    modern_lost: Share | None = None,
    marital: Literal["married", "unmarried", "both"] = "both",
    area: Selection = (),
    area_type: Several[str] = (),
    period: Several[Label] = (),
    interval: InnerShare | None = None,
    kind: Kind = "eti",
    out: Path | None = None,
) -> pd.DataFrame:
    """The events a year that a change in contraceptive use would avert. This is not a causal estimate.

    Give at least one share, of the `marital` women: with an unmet need who take up a modern method, using
    a traditional one who switch, or using a modern one who stop. The rest is as for `query`, but that the
    default period is the latest before any outlook. `attrs["caveat"]` states the limits.
    """
    shares = (unmet_met, traditional_to_modern, modern_lost)
    if all(share is None for share in shares):
        raise UsageError(
            "say what changes, with --unmet-met, --traditional-to-modern or --modern-lost; "
            "for example `upest scenario --unmet-met 0.5`"
        )
    women = MARITAL if marital == "both" else (marital,)
    what_if = Scenario(unmet_met or 0, traditional_to_modern or 0, modern_lost or 0, women)
    asked = FittedStudy(open_fit(fit_to_read(study, from_)), "scenario", interval)
    require_csv(out)
    areas = with_total(asked.areas(area, area_type))
    answer = averted(asked.fit, what_if, areas, period, interval, kind)
    note = "Group rates held fixed; not a causal estimate"
    table = asked.labelled(answer, kind, out, scenario=str(what_if), note=note)
    table.attrs["caveat"] = CAVEAT
    return table


@command
def compare(
    a: Fitted = None,
    b: Fitted = None,
    *,
    from_: Fitted = None,
    area: Selection = (),
    area_type: Several[str] = (),
    indicator: Several[str] = (),
    interval: InnerShare | None = None,
    top: Positive = 10,
    out: Path | None = None,
    rows_out: Path | None = None,
) -> Comparison:
    """What moved from one fitted study to another: settings, input rows and estimates.

    Areas and indicators are chosen as for `query`, but the default is every area. `out` saves the
    `estimates` as CSV, and `rows_out` the `rows`. `from_` is the first fit, beside one study.
    """
    given = [each for each in (fit_to_read(None, from_), a, b) if each is not None]
    if len(given) != 2:
        raise UsageError("compare takes two fits; name two studies, or one study and `--from world`")
    a, b = given
    if out and rows_out and out.resolve() == rows_out.resolve():
        raise UsageError("--out and --rows-out name the same file; give each its own")
    indicators = ask.choose_indicators(indicator)
    require_csv(out)
    require_csv(rows_out)
    first, second = (FittedStudy(open_fit(each), "compare", interval) for each in given)
    flags: dict[str, bool] = {}
    warnings = []
    for side, folder, asked in (("a", a, first), ("b", b, second)):
        flags |= {f"{side}_{key}": flag for key, flag in asked.flags.items()}
        warnings += [
            f"{'the shipped fit' if folder is WORLD else folder}: {text}" for text in asked.warnings_of_fit()
        ]
    fits = first.fit, second.fit
    areas = choose_areas(second.fit.tables.countries, area, area_type) if area or area_type else None
    if areas is None and any(
        fit.provenance.under for fit in fits
    ):  # a refit's totals are of its few countries
        in_first = set(first.fit.tables.countries["iso3"])
        codes = [code for code in second.fit.tables.countries["iso3"] if code in in_first]
        if not codes:
            raise UpestError("the two fits have no country in common; compare a refit with its global fit")
        areas = choose_areas(second.fit.tables.countries, codes, ["country"])
    warnings += [
        f"{side} was refitted under {fit.provenance.under.name}."
        for side, fit in zip("AB", fits, strict=True)
        if fit.provenance.under
    ]
    moved = compare_estimates(*fits, indicators, areas, interval).assign(interval=first.interval, **flags)
    moved = in_order(moved).assign(a_fit=first.name, b_fit=second.name)
    if first.study and second.study and not any(fit.provenance.under for fit in fits):
        inputs = fitted_inputs(first.study), fitted_inputs(second.study)
    else:
        inputs = outlines(first.fit.tables, second.fit.tables)
        warnings.append(
            "The shipped fit holds no copy of its sources, so only the observations' ids, years and "
            "treatments are compared, and neither their values nor the population."
            if any(fit.provenance.edition for fit in fits)
            else "A refit keeps its observations and not its input files, so only those are compared."
        )
    rows = compare_inputs(*inputs, first.fit.tables, second.fit.tables)
    rows = rows.assign(**{key: flag for key, flag in flags.items() if "converged" not in key})
    for target, table in ((out, moved), (rows_out, rows)):
        save_answer(target, table)
    largest = largest_moves(moved, top)
    return Comparison(moved, largest, rows, compare_settings(*fits), unshared(*fits), warnings)

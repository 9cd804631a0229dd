"""Questions that a finished fit answers."""

import logging
from dataclasses import dataclass, replace
from importlib import import_module
from pathlib import Path
from typing import Annotated, Any, Literal, Unpack

import pandas as pd

from upest.pipeline.api.answers import (
    areas_asked,
    askable,
    flags,
    grouped_as_asked,
    labelled,
    question_of,
    require_free,
    require_out,
    save_answer,
    told,
)
from upest.pipeline.api.arguments import (
    WORLD,
    Existing,
    Fitted,
    From,
    Interval,
    Label,
    Lang,
    Own,
    Positive,
    Published,
    SamplerOptions,
    Selection,
    Several,
    Share,
    command,
    fit_to_read,
)
from upest.pipeline.core.fit import Fit
from upest.pipeline.core.groups import MARITAL
from upest.pipeline.fits import open_fit, open_fit_of
from upest.pipeline.questions import compare as comparing
from upest.pipeline.questions import influence as influential
from upest.pipeline.questions import query as ask
from upest.pipeline.questions.background import Background
from upest.pipeline.questions.choices import choose_areas, choose_period, choose_rows
from upest.pipeline.questions.priorities import ranked_studies
from upest.pipeline.questions.published import read_published
from upest.pipeline.questions.scenario import CAVEAT, Scenario, averted, with_total
from upest.pipeline.questions.supplement import HARMS, Supplement
from upest.pipeline.run.sampling import Request
from upest.pipeline.summarise.areas import all_countries
from upest.pipeline.summarise.estimates import describe
from upest.pipeline.summarise.summary import in_order
from upest.pipeline.support.errors import UpestError, UsageError
from upest.pipeline.support.files import file_stems, write_bytes
from upest.pipeline.voice.caveats import STAMP, WARNING, at_level, caveats, worded
from upest.pipeline.voice.language import Language

LATEST_ROWS = 12
NOT_CAUSAL = "Group rates held fixed; not a causal estimate"
LEADING = ["area", "id", "period", "indicator", "median", "median_without", "pct_change", "method"]
WRITERS = {".docx": "upest.pipeline.brief.word", ".pdf": "upest.pipeline.brief.pdf"}

Areas = Annotated[Selection, "A country, region, cluster or member of a grouping, by code or name."]
AreaTypes = Annotated[
    Several[str],
    "Every area of a type: country, region, cluster, world, law, law_2017, a grouping's name, or all. "
    "With an area, the type to look in.",
]
Indicators = Annotated[
    Several[str],
    "An indicator of estimates.csv, or all of those; unsafe_abortions, unsafe_abortion_rate or "
    "unintended_rate_wanting_to_avoid. [default: the headline three]",
]
Periods = Annotated[Several[Label], "A period, or any year in it. [default: all]"]
Change = Annotated[tuple[Label, Label] | None, "The change between two periods."]
By = Annotated[Literal["marital", "group"] | None, "Split by marital status or by group of women."]
Ages = Annotated[
    Literal["15-49", "15-44", "15-19"],
    "The women that rates refer to. With 15-19, their own births and abortions.",
]
Grouping = Annotated[Existing | None, "A table of iso3 and one column for each new grouping of countries."]
Kind = Annotated[Literal["eti", "hdi"], "Equal-tailed or highest-density intervals."]
Out = Annotated[Path | None, "Write the whole answer to this CSV file."]
Full = Annotated[bool, "Print all that there is to say, and not only the answer."]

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
    stamps: dict[str, list[str]]  # the marks on "a" and on "b", in a word or two each


@command
def show(
    country: str,
    study: Fitted = None,
    *,
    from_: From = None,
    area_type: AreaTypes = (),
    interval: Interval = None,
    kind: Kind = "eti",
    full: Full = False,
    all_rows: Annotated[
        bool, f"List every observation, and not only the latest {LATEST_ROWS} of each kind."
    ] = False,
    published: Published = (),
) -> Profile:
    """Give the estimates of a country, or of any other area, and the data behind them.

    With no study named, here or of that name, real countries come from the shipped fit.
    """
    figures = read_published(published)
    fit, country = open_fit_of(country, fit_to_read(study, from_))
    fit = grouped_as_asked(askable(fit, "show"), area_type)
    periods = fit.periods.labels[: fit.periods.latest + 1]
    [area] = choose_areas(fit.tables.countries, [country], area_type)
    question = ask.Question([area], interval=interval, kind=kind)
    estimates = labelled(fit, question, ask.levels(fit, question), None)
    change = ask.change(fit, question, periods[0], periods[-1]) if len(periods) > 1 else pd.DataFrame()
    counted = replace(question, indicators=["unintended_pregnancies", "abortions"])
    parts = (ask.levels(fit, replace(counted, by=by), periods[-1:]) for by in ("group", None))
    numbers, tables = pd.concat(parts, ignore_index=True), fit.tables.of_country(area.code)
    kinds = {"intention": tables.intention, "abortion": tables.abortions} if area.type == "country" else {}
    observations, counts = {}, {}
    for name, rows in kinds.items():
        used, ordered = sum(rows["treatment"] != "excluded"), rows.sort_values("year_start", kind="stable")
        observations[name] = ordered if all_rows else ordered.tail(LATEST_ROWS)
        counts[name] = used, len(rows) - used
    estimates.attrs.update(told(fit, question, pd.concat([estimates, change, numbers])))
    background = Background(fit, figures, interval, kind)
    beside = background.context(area), background.published(area)
    return Profile(estimates, change, numbers, observations, counts, estimates.attrs["warnings"], *beside)


@command
def query(
    study: Fitted = None,
    *,
    from_: From = None,
    area: Areas = (),
    area_type: AreaTypes = (),
    indicator: Indicators = (),
    period: Periods = (),
    change: Change = None,
    by: By = None,
    ages: Ages = "15-49",
    grouping: Grouping = None,
    supplement: Own = None,
    interval: Interval = None,
    kind: Kind = "eti",
    out: Out = None,
    full: Full = False,
) -> pd.DataFrame:
    """Give medians and intervals, a row per area, period and indicator. The default area is the world.

    `attrs["warnings"]` and `attrs["notes"]` say what a reader should know.
    """
    fit = askable(open_fit(fit_to_read(study, from_)), "query")
    require_out(out, grouping, supplement)
    fit, question = question_of(fit, area, area_type, indicator, by, ages, grouping, supplement)
    question, rows = replace(question, interval=interval, kind=kind), choose_rows(fit.periods, period, change)
    answer = ask.answer(fit, question, rows, ask.describe_change if change else describe)
    return labelled(fit, question, answer, out)


@command
def scenario(
    study: Fitted = None,
    *,
    from_: From = None,
    need_met: Annotated[
        Share | None,
        "Share of the women with an unmet need for a modern method who take one up: both of the next two.",
    ] = None,
    unmet_met: Annotated[
        Share | None, "Share of the non-users with a need who take up a modern method."
    ] = None,
    traditional_to_modern: Annotated[Share | None, "Share of traditional users who switch to modern."] = None,
    modern_lost: Annotated[Share | None, "Share of modern users who stop, and have an unmet need."] = None,
    marital: Annotated[Literal["married", "unmarried", "both"], "Whose use changes."] = "both",
    area: Areas = (),
    area_type: AreaTypes = (),
    period: Annotated[
        Several[Label], "A period, any year in it, or all. [default: the latest before any outlook]"
    ] = (),
    supplement: Own = None,
    interval: Interval = None,
    kind: Kind = "eti",
    out: Out = None,
    full: Full = False,
) -> pd.DataFrame:
    """Give the events a year that a change in contraceptive use would avert.

    This is not a causal estimate, and `attrs["caveat"]` states the limits.
    """
    if need_met is not None:
        if (unmet_met, traditional_to_modern) != (None, None):
            raise UsageError("--need-met sets both --unmet-met and --traditional-to-modern; give it or them")
        unmet_met = traditional_to_modern = need_met
    if (unmet_met, traditional_to_modern, modern_lost) == (None, None, None):
        raise UsageError(
            "say what changes, with --need-met, --unmet-met, --traditional-to-modern or --modern-lost; "
            "for example `upest scenario --need-met 0.5`"
        )
    women = MARITAL if marital == "both" else (marital,)
    what_if = Scenario(unmet_met or 0, traditional_to_modern or 0, modern_lost or 0, women)
    fit = grouped_as_asked(askable(open_fit(fit_to_read(study, from_)), "scenario"), area_type)
    require_out(out, supplement)
    areas = with_total(areas_asked(fit, area, area_type))
    answer = averted(fit, what_if, areas, period, interval, kind, Supplement(fit, supplement))
    notes = [". ".join(filter(None, (NOT_CAUSAL, note))) for note in answer.pop("note")]
    del answer["probability"]
    question = ask.Question(areas, [*HARMS], interval=interval, kind=kind)
    table = labelled(fit, question, answer, out, scenario=str(what_if), note=notes)
    table.attrs["caveat"] = CAVEAT
    return table


@command
def priorities(
    study: Fitted = None,
    *,
    from_: From = None,
    area: Annotated[str | None, "The area whose interval should narrow. [default: the world]"] = None,
    area_type: Annotated[Several[str], "The type of area in which to look for it."] = (),
    indicator: Annotated[
        Literal["abortion_rate", "unintended_pregnancy_rate", "unintended_birth_rate"] | None,
        "The rate to judge by. [default: the first for abortion studies, and the second for surveys]",
    ] = None,
    period: Annotated[Label | None, "That of the study. [default: the latest before any outlook]"] = None,
    out: Out = None,
) -> pd.DataFrame:
    """Rank countries by how far one new abortion study, or intention survey, would narrow the intervals."""
    fit = grouped_as_asked(askable(open_fit(fit_to_read(study, from_)), "priorities"), area_type)
    require_out(out)
    [chosen] = choose_areas(fit.tables.countries, [area], area_type) if area else [all_countries(fit)]
    position = choose_period(fit.periods, period) if period else fit.periods.latest
    table = ranked_studies(fit, chosen, position, indicator).assign(**flags(fit), fit=fit.provenance.name)
    save_answer(out, table)
    table.attrs.update(told(fit, ask.Question([]), table), lead=[worded("priorities").text])
    return table


@command
def compare(
    a: Fitted = None,
    b: Fitted = None,
    *,
    from_: Annotated[
        Fitted, "Compare one study with the world fit that ships, which then comes first."
    ] = None,
    area: Areas = (),
    area_type: AreaTypes = (),
    indicator: Indicators = (),
    interval: Interval = None,
    top: Annotated[Positive, "Lines to print of each list."] = 10,
    out: Out = None,
    rows_out: Annotated[Path | None, "Write every difference in the inputs to this CSV file."] = None,
) -> Comparison:
    """Find what moved from one fitted study to another: settings, input rows and estimates, in every area."""
    given = [each for each in (fit_to_read(None, from_), a, b) if each is not None]
    if len(given) != 2:
        raise UsageError("compare takes two fits; name two studies, or one study and `--from world`")
    if out and rows_out and out.resolve() == rows_out.resolve():
        raise UsageError("--out and --rows-out name the same file; give each its own")
    indicators = ask.choose_indicators(indicator)
    require_out(out)
    require_out(rows_out)
    first, second = fits = [askable(open_fit(each), "compare") for each in given]
    marks, stamps, warnings = dict[str, Any](), {}, []
    for side, folder, fit in zip("ab", given, fits, strict=True):
        marks |= {f"{side}_{key}": flag for key, flag in flags(fit).items()}
        found, name = caveats(fit), "the shipped fit" if folder is WORLD else folder
        stamps[side] = [each.heading for each in at_level(found, STAMP)]
        warnings += [f"{name}: {each}" for each in at_level(found, STAMP, WARNING)]
        if under := fit.provenance.under:
            warnings.append(f"{side.upper()} was refitted under {under.name}.")
    areas = choose_areas(second.tables.countries, area, area_type) if area or area_type else None
    moved = comparing.compare_estimates(first, second, indicators, areas, interval)
    moved = in_order(moved.assign(interval=interval or first.settings["interval"], **marks))
    moved = moved.assign(a_fit=first.provenance.name, b_fit=second.provenance.name)
    rows, limits = comparing.compare_rows(first, second)
    rows = rows.assign(**{key: flag for key, flag in marks.items() if "converged" not in key})
    save_answer(out, moved)
    save_answer(rows_out, rows)
    differences = comparing.compare_settings(first, second), comparing.unshared(first, second)
    return Comparison(
        moved, comparing.largest_moves(moved, top), rows, *differences, warnings + limits, stamps
    )


@command
def influence(
    country: str,
    study: Fitted = None,
    *,
    from_: From = None,
    area_type: AreaTypes = (),
    out: Out = None,
    **options: Unpack[SamplerOptions],
) -> pd.DataFrame:
    """Give a country's headline estimates without each of its observations, by period and indicator.

    Of the shipped fit, `country` may be any area. `attrs["largest"]` has each observation's greatest effect
    on the rates. A study's report and briefs then name the most influential.
    """
    require_out(out)
    fit, country = open_fit_of(country, fit_to_read(study, from_))
    types = ["country"] if askable(fit, "influence").provenance.study else area_type
    [area] = choose_areas(fit.tables.countries, [country], types)
    if fit.provenance.study:
        fit, table = _left_out(fit, area.code, Request(**options))
    elif (table := influential.shipped_influence(fit, area)).empty:
        raise UpestError(f"the shipped fit has no observation of {area.name} to leave out")
    table = table[[*LEADING, *table.columns.drop(LEADING)]].astype({"pareto_k": float, "pct_change": float})
    save_answer(out, table := table.assign(simulated=flags(fit)["simulated"], fit=fit.provenance.name))
    largest = influential.largest_moves(table, fit, area)
    table.attrs = told(fit, ask.Question([area]), largest)
    table.attrs.update(title=area.name, largest=largest.to_dict("records"))
    if fit.verdict["converged"] and not table["converged"].all():
        warning = "Some refits did not converge. Run this again with more `--warmup` and `--thin`."
        table.attrs["warnings"].append(warning)
    return table


def _left_out(fit: Fit, code: str, request: Request) -> tuple[Fit, pd.DataFrame]:
    """Return the table with the fit that it is of, which among refits is the country's own."""
    from upest.pipeline.one_country.influence import influence

    study, codes = fit.provenance.study, fit.tables.countries["iso3"]
    assert study
    if fit.provenance.stale:
        raise UpestError(
            f"the inputs have changed since the fit; run `{fit.provenance.command} --force` first"
        )
    if fit.settings["model_file"]:
        raise UpestError("upest.yaml, model_file: influence needs the bundled model's likelihood; remove it")
    if len(codes) > 1 and not fit.provenance.has_regions:
        fit = open_fit(study.output / "countries" / file_stems(codes)[code])
    request = replace(request, engine=request.engine or fit.run["engine"])
    if (table := influential.saved_influence(study.output, fit, code, request.chosen)) is None:
        table = influence(study, fit, code, request)
        influential.save_influence(study.output, fit, code, table, request.chosen)
    return fit, table


@command
def brief(
    country: str,
    study: Fitted = None,
    *,
    from_: From = None,
    lang: Lang = "en",
    out: Annotated[Path | None, "The file to write: .docx, which can be edited, or .pdf. Required."] = None,
    interval: Interval = None,
    published: Published = (),
) -> Path:
    """Write two pages on a country, and return their path. A brief that was edited is never replaced."""
    if out is None or out.suffix.lower() not in WRITERS:
        fault = "say where the brief goes" if out is None else f"--out {out} is neither .docx nor .pdf"
        raise UsageError(f"{fault}; give a name such as `--out brief.docx` or `--out brief.pdf`")

    from upest.pipeline.brief.compose import compose
    from upest.pipeline.brief.findings import Facts, trend_figure
    from upest.pipeline.one_country.saved import changes_of

    # A brief carries its own checksum, so that it is known on any machine that it is passed to.
    writer = import_module(WRITERS[out.suffix.lower()])
    if out.exists() and (earlier := out.read_bytes()) and not writer.is_untouched(earlier):
        raise UpestError(
            f"{out} has been edited, or is not a brief of upest's, so it is kept; choose another name, or "
            "delete it first"
        )
    figures = read_published(published)
    require_free(out, published)
    fit, country = open_fit_of(country, fit_to_read(study, from_))
    [area] = choose_areas(askable(fit, "brief").tables.countries, [country], ["country"])
    background, language = Background(fit, figures, interval), Language(lang)
    facts = Facts(background, area, *changes_of(fit, area.code, background.interval))
    write_bytes(out, writer.render(compose(facts, language, trend_figure(facts, language))))

    log.info(f"From {fit.provenance.name}.")
    quoted = pd.concat([facts.levels[facts.levels["period"] == facts.period], facts.averted])
    for warning in told(fit, ask.Question([area]), quoted)["warnings"]:
        log.warning(warning)
    return out

"""What a reader must be told of a fit's figures. Each caveat is a code, and is worded here alone."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from importlib.metadata import version
from typing import Any

import numpy as np
import pandas as pd

from upest.pipeline.core.fit import Coverage, Fit
from upest.pipeline.core.settings import PERSISTENT
from upest.pipeline.core.tables import notes_in, warnings_in
from upest.pipeline.summarise.areas import Area
from upest.pipeline.summarise.estimates import poorly_mixed
from upest.pipeline.summarise.evidence import KEY
from upest.pipeline.summarise.indicators import rate_base
from upest.pipeline.support.spelling import listed, shorten
from upest.pipeline.voice.language import ENGLISH, Language, span
from upest.pipeline.voice.observations import COMPLETE, INCOMPLETE, SCALED, latest_reported

STAMP = "stamp"  # marks every page, figure and sheet
WARNING = "warning"  # shows wherever it applies
LEAD = "lead"  # follows the figures
NOTE = "note"  # lies one click, or `--full`, away
SOURCE = "source"  # says whose figures these are
NOT_OFFICIAL = "These are not the official estimates of the UN, WHO or the Guttmacher Institute."
MOST_DOUBTS, LONGEST_TITLE, SHORT_SOURCE = 8, 100, 40


@dataclass(frozen=True)
class Caveat:
    level: str
    heading: str
    text: str = "{text}"
    advice: str = ""  # in English, for whoever ran the fit
    code: str = ""  # its key in CATALOGUE

    def __str__(self) -> str:
        return " ".join(filter(None, (self.text, self.advice)))


CATALOGUE = {
    "simulated": Caveat(
        STAMP,
        "Simulated data",
        "These figures come from simulated data and describe no real place. Do not cite them.",
    ),
    "unconverged": Caveat(
        STAMP, "Not converged", "Another run could give different figures, so do not publish these."
    ),
    "divergent": Caveat(
        STAMP,
        "May be biased",
        "The computation had trouble reaching some of the values that fit the data, so the figures may be "
        "somewhat off, or their intervals too narrow.",
    ),
    "doubtful_inputs": Caveat(STAMP, "Doubtful inputs"),
    "stale": Caveat(
        STAMP,
        "Out of date",
        "The inputs, settings or model have changed since this fit, and these figures do not reflect that.",
    ),
    "superseded": Caveat(
        STAMP, "Earlier edition", "These figures were made under {under}. That has given way to {edition}."
    ),
    "no_points": Caveat(
        WARNING,
        "No abortion counts",
        "No country in {clusters} has full abortion data, so quote those figures with care.",
    ),
    "partial_total": Caveat(WARNING, "Totals", "Totals here are of {countries} alone."),
    "refitted_apart": Caveat(
        WARNING, "Totals", "These countries were refitted apart, so the interval of a total is rough."
    ),
    "poorly_mixed": Caveat(
        WARNING,
        "Rough figures",
        "The fit converged, but for {count} of these {total} figures R-hat is above {rhat} "
        "or ESS below {ess}.",
    ),
    "input": Caveat(WARNING, "Warning about the inputs"),
    "how_sure": Caveat(LEAD, "How sure", "{abortions}, and {intention}; {tested}."),
    "how_sure_of_intention": Caveat(LEAD, "How sure", "{intention}; {tested}."),
    "outlook": Caveat(
        LEAD, "Outlook", "An outlook carries the model’s trends forward, and is not an estimate."
    ),
    "later_periods": Caveat(
        LEAD, "Later periods", "From {year} on, no other country’s data inform the trend."
    ),
    "unsafe": Caveat(
        LEAD,
        "Unsafe abortions",
        "The share that is unsafe (less safe or least safe) is the subregion’s in 2010–2014 (Ganatra et al. "
        "2017), unless you gave your own. It has no published interval, so its uncertainty is our "
        "assumption.",
    ),
    "deaths": Caveat(
        LEAD,
        "Maternal deaths",
        "Deaths are from WHO’s maternal mortality ratio, unless you gave your own. A birth that is only "
        "postponed averts no death.",
    ),
    "adolescents": Caveat(
        LEAD,
        "Adolescents",
        "Adolescents’ births follow the UN’s. Their share of abortions is the country’s own where it has "
        "one, and otherwise comes from a regression on other countries. We have no data on their intentions.",
    ),
    "law": Caveat(
        LEAD,
        "Legal status",
        "A difference between these groups is no effect of the law: their countries differ in income, "
        "contraception and much else. Each country stays in one group for all periods.",
    ),
    "law_source": Caveat(LEAD, "Legal status"),
    "priorities": Caveat(
        LEAD,
        "New studies",
        "Each figure is an approximation, for one study with the model’s usual error. Differences of a few "
        "points are within the noise of the draws. The gains of two studies do not add up.",
    ),
    "no_figure": Caveat(
        WARNING,
        "No figure",
        "There is no figure where we lack {what}. You can give your own, in a table for `--supplement`.",
    ),
    "miscalibrated": Caveat(
        NOTE, "Intervals", "For {data}, that is too far from {share} to be put down to chance."
    ),
    "missed_below": Caveat(NOTE, "Intervals", "Most of the {data} that the intervals missed lay below them."),
    "missed_above": Caveat(NOTE, "Intervals", "Most of the {data} that the intervals missed lay above them."),
    "thin": Caveat(
        NOTE,
        "The latest periods",
        "Few countries have data after {year}, and the UN’s figures on births, women and contraceptive use "
        "are projections for the latest years.",
    ),
    "edition_note": Caveat(NOTE, "The latest periods"),
    "refit": Caveat(
        NOTE,
        "Refit",
        "A refitted country’s new data do not move its region. Where the region has few other data, the "
        "estimates stay closer to its earlier ones than a full fit’s would, with wider intervals.",
    ),
    "cite_edition": Caveat(NOTE, "What to cite", "Cite as: {citation}"),
    "cite_study": Caveat(NOTE, "What to cite", "For the method, cite upest {version} and {paper}."),
    "cite_persistent": Caveat(
        NOTE,
        "What to cite",
        "For the method, cite upest {version} and {paper}, to which it adds trends that persist.",
    ),
    "translated": Caveat(
        NOTE,
        "Translation",
        "This translation is model-labelled: a language model wrote it, and no translator has checked it.",
    ),
    "edition": Caveat(
        SOURCE, "upest, {edition}: not official", "From upest’s {edition} (version {version})."
    ),
    "study": Caveat(SOURCE, "Source", "From the study “{title}”."),
    "refitted_study": Caveat(SOURCE, "Source", "From the study “{title}”, refitted under {under}."),
}
# Each table has clauses for points, for limits alone and for no data: for a country, and for a wider area.
DATA_CLAUSES = {
    ("abortions", True): (
        "our latest full abortion data are from {year}",
        "our abortion data (to {year}) set only upper or lower limits",
        "we have no usable abortion data",
    ),
    ("intention", True): (
        "our latest full data on pregnancy intention are from {year}",
        "our data on pregnancy intention (to {year}) set only upper or lower limits",
        "we have no usable data on pregnancy intention",
    ),
    ("abortions", False): (
        "half or more of these women live in countries with full abortion data from {year} or later",
        "",
        "most of these women live in countries with no full abortion data",
    ),
    ("intention", False): (
        "half or more live in countries with data on pregnancy intention from {year} or later",
        "",
        "most live in countries with no full data on pregnancy intention",
    ),
}
TESTED_DATA = {"abortions": "abortion figures", "intention": "intention figures"}
# None, one or both of those may have been tested at the area's distance from its data.
TESTED_CLAUSES = (
    "how often our intervals hold in such a case has not been tested",
    "in tests of {cases}, our {interval} intervals contained {first} (untested for {data})",
    "in tests of {cases}, our {interval} intervals contained {first} and {second}",
)
# Each kind of reported figure: its name, and why our estimate need not match it.
IS_A_MEAN = "Ours can differ, since it is a yearly average for {period}."
IS_TOO_LOW = "We judge that it misses some abortions, so ours can be much higher."
IS_NOT_USED = "It says too little about the number of abortions, so we do not use it."
REPORTED = {
    COMPLETE: ("a complete count", IS_A_MEAN),
    SCALED: ("a partial count, scaled up", IS_A_MEAN),
    INCOMPLETE: ("an incomplete count", IS_TOO_LOW),
    "study": (
        "a study",
        "Ours can differ, since a study has its own error and ours is an average for {period}.",
    ),
    "survey of women": (
        "a survey of women",
        "Women do not report every abortion, so ours can be much higher.",
    ),
}


def worded(code: str, language: Language = ENGLISH, advice: str = "", **values: str) -> Caveat:
    entry = CATALOGUE[code]
    heading, text = language.text(entry.heading, **values), language.text(entry.text, **values)
    if entry.level == SOURCE:
        text += f" {language.text(NOT_OFFICIAL)}"
    if code.startswith("how_sure"):  # it starts with a clause
        text = text[0].upper() + text[1:]
    return Caveat(entry.level, heading, text, advice, code)


def at_level(found: Sequence[Caveat], *levels: str) -> list[Caveat]:
    return [each for each in found if each.level in levels]


def attribution(found: Sequence[Caveat]) -> list[str]:
    """Pick out whose figures these are, and what to cite."""
    return [x.text for x in found if x.level == SOURCE or x.code.startswith(("cite", "translated"))]


def stamps(verdict: Mapping[str, Any], language: Language = ENGLISH, command: str = "") -> list[Caveat]:
    """Find the stamps of a fit's verdict, or of any mapping with some of its keys."""
    found = [worded("simulated", language)] * bool(verdict.get("simulated"))
    if not verdict.get("converged", True):
        found.append(worded("unconverged", language, f"{verdict.get('verdict')} {verdict.get('advice')}"))
    if warning := verdict.get("divergence_warning"):
        found.append(worded("divergent", language, warning))
    if warning := verdict.get("input_warning"):
        found.append(worded("doubtful_inputs", language, text=warning))
    if verdict.get("stale"):
        found.append(worded("stale", language, f"`{command} --force` fits again." * bool(command)))
    return found


def caveats(
    fit: Fit, areas: Sequence[Area] = (), language: Language = ENGLISH, periods: Sequence[str] = ()
) -> list[Caveat]:
    """Find all that applies to these areas and periods, or with none given, to the fit as a whole."""
    origin, under, shown = fit.provenance, fit.provenance.under, [*periods] or fit.periods.labels
    estimated = [x for x in shown if not fit.periods.projected[fit.periods.labels.index(x)]]
    newer = under.superseded_by if under else ""
    flags = {"simulated": fit.settings["simulated"], "stale": origin.stale and not newer}
    found = stamps({**fit.verdict, **flags}, language, origin.command)
    if under and newer:
        advice = f"`{origin.command}` brings them up to date."
        found.append(worded("superseded", language, advice, under=under.name, edition=newer))
    found += _on_areas(fit, areas, language)
    if len(areas) == 1:
        found += _how_sure(fit, areas[0], language, estimated[-1] if estimated else shown[0])
    if len(estimated) < len(shown):
        found.append(worded("outlook", language))
    if under and (later := [label for label in under.later_periods if label in shown]):
        found.append(worded("later_periods", language, year=later[0][:4]))
    if origin.thin_after and int(shown[-1][-4:]) > origin.thin_after:
        notes = origin.edition.notes if origin.edition and language.code == "en" else []
        thin = worded("thin", language, year=str(origin.thin_after))
        found += [worded("edition_note", text=note) for note in notes] or [thin]
    found += [worded("refit", language)] if under else []
    return [*found, *_source(fit, language)]


def _on_areas(fit: Fit, areas: Sequence[Area], language: Language) -> Iterator[Caveat]:
    countries, has_total = fit.tables.countries, any(area.type != "country" for area in areas)
    if (under := fit.provenance.under) and has_total:
        advice = "`--from world` has whole regions."
        yield worded("partial_total", language, advice, countries=listed(countries["name"]))
        if len(countries) > 1 and not under.is_shared:
            yield worded("refitted_apart", language, "Set `under` in upest.yaml, and fit again with --force.")
    # An area is taken to be in the cluster that holds most of its countries.
    cluster_of = dict(countries[["iso3", "cluster"]].to_numpy())
    members = [[cluster_of[code] for code in area.countries] for area in areas]
    lacking = [
        language.name(cluster)
        for cluster in fit.verdict.get(KEY, ())
        if not areas or any(2 * each.count(cluster) > len(each) for each in members)
    ]
    if lacking:
        yield worded("no_points", language, clusters="; ".join(lacking))
    if len(doubts := fit.tables.warnings):
        if areas and not has_total:
            doubts = doubts[doubts["iso3"].isin(["", *(area.code for area in areas)])]
        said = [*(note for note in notes_in(doubts) if "not read" in note), *map(str, warnings_in(doubts))]
        if (study := fit.provenance.study) and (more := len(said[MOST_DOUBTS:])):
            said[MOST_DOUBTS:] = [f"`{study.command('check')}` lists {more:,} more on the inputs."]
        yield from (worded("input", language, text=text) for text in said)


def _latest_data(fit: Fit, area: Area, table: str) -> int | None:
    """Find the year of a country's latest point, or the latest that half of an area's women have."""
    years = np.array([fit.last_data[table, True].get(code, 0) for code in area.countries])
    if len(years) == 1:
        return int(years[0]) or None
    women = rate_base(fit)
    weights = [women[code][fit.periods.latest] for code in area.countries]
    return int(-np.quantile(-years, 0.5, weights=weights, method="inverted_cdf")) or None


def _how_sure(fit: Fit, area: Area, language: Language, period: str) -> Iterator[Caveat]:
    """Say how old the area's data are, and how well the intervals did in tests at that distance."""
    text, position = language.text, fit.periods.labels.index(period)
    tests = {(each.table, each.periods_ahead): each for each in fit.provenance.coverage}
    clauses, tested = {}, list[Coverage]()
    for table in list(TESTED_DATA)[not fit.model.fits_abortions :]:
        points, limits, nothing = DATA_CLAUSES[table, area.type == "country"]
        year, bound = _latest_data(fit, area, table), limits and fit.last_data[table, False].get(area.code)
        clauses[table] = text(points if year else limits if bound else nothing, year=str(year or bound))
        ahead = None if year is None else max(position - fit.periods.position(year), 0)
        tested += [tests[table, ahead]] if (table, ahead) in tests else []
    known = {"cases": text("similar cases") if area.type == "country" else text("single countries")}
    for place, each in zip(("first", "second"), tested, strict=False):
        data, known["interval"] = text(TESTED_DATA[each.table]), language.share(each.interval)
        known[place] = text("{share} of {data}", share=language.chance(each.share), data=data)
        known["data"] = text(TESTED_DATA["intention" if each.table == "abortions" else "abortions"])
    code = "how_sure" if "abortions" in clauses else "how_sure_of_intention"
    yield worded(code, language, **clauses, tested=text(TESTED_CLAUSES[len(tested)], **known))
    for each in filter(lambda each: each.is_miscalibrated, tested):
        data = text(TESTED_DATA[each.table])
        yield worded("miscalibrated", language, data=data, share=language.share(each.interval))
        yield from [worded(f"missed_{each.side}", language, data=data)] if each.side else ()


def _source(fit: Fit, language: Language) -> Iterator[Caveat]:
    origin, text, is_english = fit.provenance, language.text, language.code == "en"
    if not is_english:
        yield worded("translated", language)
    if edition := origin.edition:
        name = edition.name if is_english else text("{month} edition", month=language.month(edition.date))
        yield worded("edition", language, edition=name, version=edition.version)
        yield worded("cite_edition", language, citation=edition.citation)
        return
    under = origin.under.name if origin.under and is_english else text("an earlier fit of other countries")
    code = "refitted_study" if origin.under else "study"
    yield worded(code, language, title=shorten(origin.title, LONGEST_TITLE), under=under)
    if not fit.settings["simulated"]:
        code = "cite_persistent" if fit.settings["trends"] == PERSISTENT else "cite_study"
        yield worded(code, language, version=version("upest"), paper=fit.model.paper)


def on_mixing(fit: Fit, answer: pd.DataFrame) -> list[Caveat]:
    """A change or a small group can mix more slowly than the headline indicators."""
    limits, origin = fit.settings["convergence"], fit.provenance
    if not (fit.verdict["converged"] and (poor := poorly_mixed(answer, limits).sum())):
        return []
    longer = f"`{origin.command} {'--resume' if origin.has_regions else '--force'} --draws N` extends it."
    advice = f"`upest query --out` gives both. {longer if origin.command else 'Take those as rough.'}"
    known = {"rhat": f"{limits['max_rhat']:g}", "ess": f"{limits['min_ess']:g}"}
    return [worded("poorly_mixed", ENGLISH, advice, count=f"{poor:,}", total=f"{len(answer):,}", **known)]


def reported_beside(fit: Fit, code: str, language: Language = ENGLISH, in_short: bool = False) -> str:
    """Give a country's latest reported abortions, and say why our estimate need not match them."""
    if not (row := latest_reported(fit, code)):
        return ""
    text, number, (kind, why) = language.text, language.number, REPORTED[row["kind"]]
    rows = fit.tables.abortions
    is_alike = (
        (rows["iso3"] == code) & (rows["year_end"] == row["year_end"]) & (rows["measure"] == "abortions")
    )
    treatments = set(rows["treatment"][is_alike])
    if treatments == {"excluded"}:
        why = IS_NOT_USED
    elif treatments == {"minimum"} and row["kind"] == "study":
        why = IS_TOO_LOW
    if "count" not in row:
        rate, ages = number(row["rate"], 1), row["ages"].replace("-", "–")
        figure = text("{rate} abortions per 1,000 women aged {ages}", rate=rate, ages=ages)
    elif row["includes_spontaneous"]:
        figure = text("{count} abortions and miscarriages a year", count=number(row["count"], 0))
    else:
        figure = text("{count} abortions a year", count=number(row["count"], 0))
    years, source = span(row["year_start"], row["year_end"]), language.name(row["source"], "source")
    held = text(
        "Latest we hold: {figure} in {years}, from {kind}", figure=figure, years=years, kind=text(kind)
    )
    if in_short:  # its authors, without its title
        source = shorten(re.split(r"(?<!et al)\. ", source)[0], SHORT_SOURCE)
    period = language.period(fit.periods.labels[fit.periods.latest])
    said = [f"{held} ({source})." if source else f"{held}.", text(why, period=period)]
    if not in_short and (register := fit.provenance.edition and fit.provenance.edition.registers.get(code)):
        said += _beside_register(fit, code, register, language)
    return " ".join(said)


def _beside_register(fit: Fit, code: str, register: dict[str, Any], language: Language) -> Iterator[str]:
    text, number = language.text, language.number
    yield text(
        "In {year} the registered rate was {rate} per 1,000 women, and ours for {period} is {ours}.",
        year=str(register["year"]),
        period=language.period(register["period"]),
        **{name: number(register[name]) for name in ("rate", "ours")},
    )
    if "since" in register:
        theirs, ours = (number(register[f"{x}_change"], 0, True, True) for x in ("their", "our"))
        known = {name: language.period(register[name]) for name in ("since", "period")}
        known |= {"theirs": theirs, "ours": ours}
        yield text("From {since} to {period} the register moved by {theirs}, and ours by {ours}.", **known)
    if (year := fit.last_data["abortions", True].get(code)) is None:
        yield text("With no full figure to go on, ours leans on other countries.")
    elif fit.periods.position(year) < fit.periods.latest:
        yield text("Ours rests on old data: the last full figure is for {year}.", year=str(year))

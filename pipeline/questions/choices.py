"""Turn what a user typed into the study's own areas and periods."""

import logging
from collections.abc import Sequence

import pandas as pd

from upest.pipeline.core.periods import Periods
from upest.pipeline.inputs import iso
from upest.pipeline.inputs.countries import CountryMatcher
from upest.pipeline.summarise.areas import Area, study_areas
from upest.pipeline.support.errors import UpestError, UsageError
from upest.pipeline.support.spelling import did_you_mean, key, nearest, words

log = logging.getLogger(__name__)

MOST_SUGGESTED = 8

type Rows = dict[str, list[int]]  # each row's label, and the positions of its one period or its two


def choose_areas(
    countries: pd.DataFrame, names: Sequence[str] = (), types: Sequence[str] = (), added: Sequence[Area] = ()
) -> list[Area]:
    """Find the named areas, among `types` if any are given. With no names, take every area of `types`.

    The type `all` stands for every type. `added` holds the areas of a new grouping, which are the
    default when there are any. Otherwise the default is the world.
    """
    areas = [*study_areas(countries), *added]
    known = list(dict.fromkeys(area.type for area in areas))
    by_spelling = {spelling.casefold(): name for name in known for spelling in (f"group_{name}", name)}
    for name in types:
        if name != "all" and name.casefold() not in by_spelling:
            raise UpestError(f"this study has no areas of type {name!r}; choose from {', '.join(known)}, all")
    if types and "all" not in types:
        wanted = {by_spelling[name.casefold()] for name in types}
        areas = [area for area in areas if area.type in wanted]
    if names:
        return list(dict.fromkeys(find_area(name, areas, countries) for name in names))
    return areas if types else list(added) or [area for area in areas if area.type == "world"]


def find_area(name: str, areas: Sequence[Area], countries: pd.DataFrame) -> Area:
    matcher, typed = CountryMatcher(countries), key(name)
    found = [area for area in areas if name in (area.code, area.name)]
    found = found or [area for area in areas if typed and typed in (key(area.code), key(area.name))]
    if not found:
        code = matcher.match(name)
        found = [area for area in areas if area.type == "country" and area.code == code]
    if not found:
        types = {area.type for area in areas}
        hint = did_you_mean(_meant(name, areas, matcher), "give its code or its full name")
        real = iso.identify(name) or iso.whose_name_has(name)
        if real and matcher.is_of_countries and "country" in types and not matcher.match(real):
            hint = f"{iso.english_names()[real][0]} is not among its {len(countries):,} countries"
        raise UpestError(f"this study has no {types.pop() if len(types) == 1 else 'area'} {name!r}; {hint}")
    # A region and a cluster of one name are the same question only if they hold the same countries.
    if len({frozenset(area.countries) for area in found}) > 1:
        options = " or ".join(f"the {area.type} {area.code}" for area in found)
        by_code = "give its code, or " if len({area.code for area in found}) > 1 else ""
        raise UpestError(f"{name!r} could be {options}; {by_code}choose with --area-type")
    if found[0].type == "country" and (caution := matcher.caution(name)):
        log.warning(caution)
    return found[0]


def _meant(name: str, areas: Sequence[Area], matcher: CountryMatcher) -> str | None:
    """Africa is short for some regions, and no misspelling of South Africa."""
    wider = list(dict.fromkeys(area.name for area in areas if area.type != "country"))
    if (typed := set(words(name))) and (longer := [each for each in wider if typed < set(words(each))]):
        return " or ".join(longer[:MOST_SUGGESTED])
    if (near := nearest(name, [area.name for area in areas])) in wider:
        return near
    has_countries = any(area.type == "country" for area in areas)
    return (matcher.suggest(name) if has_countries else None) or nearest(name, wider)


def choose_period(periods: Periods, typed: str) -> int:
    """Find the position of a period, given its label or any of its years."""
    text = typed.strip().replace("–", "-")
    if text in periods.labels:
        return periods.labels.index(text)
    if text.isdecimal() and int(text) in periods.years:
        return periods.position(int(text))
    raise UpestError(
        f"this study has no period {typed!r}; give a year from {periods.start} to {periods.end}, "
        f"or one of {', '.join(periods.labels)}"
    )


def choose_rows(periods: Periods, typed: Sequence[str] = (), change: Sequence[str] | None = None) -> Rows:
    """Give a row to each period, in time order, or one to the change. Nothing means `all` periods."""
    if not change:
        chosen = periods.labels if not typed or "all" in typed else typed
        return {periods.labels[at]: [at] for at in sorted(choose_period(periods, text) for text in chosen)}
    if typed:
        raise UsageError("--change names its own two periods; leave out --period")
    positions = [choose_period(periods, each) for each in change]
    label = " to ".join(periods.labels[at] for at in positions)
    if positions[0] >= positions[1]:
        raise UpestError(
            f"a change from {label} does not go forward in time; give an earlier period, then a later one, "
            f"from {', '.join(periods.labels)}"
        )
    return {label: positions}

"""The areas that are reported: countries, and the sets of them that are summed."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import pandas as pd

from upest.pipeline.core.fit import Fit
from upest.pipeline.inputs import iso
from upest.pipeline.support.errors import UpestError
from upest.pipeline.support.spelling import grouped, listed

LEVELS = ("country", "region", "cluster", "world")


@dataclass(frozen=True)
class Area:
    code: str
    name: str
    type: str
    countries: tuple[str, ...]


def grouping_name(column: str) -> str:
    """`group_sdg` reports as `sdg`. `group_region` keeps its prefix, to stay apart from the hierarchy."""
    name = column.removeprefix("group_")
    return column if name in (*LEVELS, "") else name


def grouped_areas(area_type: str, codes: Iterable[str], labels: Iterable[str]) -> list[Area]:
    """Make an area for each label, in alphabetical order. A blank label puts a country in none."""
    members = grouped((label, code) for code, label in zip(codes, labels, strict=True) if pd.notna(label))
    named = sorted(filter(str.strip, members))
    return [Area(label, label, area_type, tuple(members[label])) for label in named]


def study_areas(countries: pd.DataFrame) -> list[Area]:
    """List the countries, regions, clusters, each grouping's members, and then the world."""
    codes = list(countries["iso3"])
    names = zip(codes, countries["name"], strict=True)
    areas = [Area(code, name or code, "country", (code,)) for code, name in names]
    for level in ("region", "cluster"):
        areas += grouped_areas(level, codes, countries[level])
    for column in countries.columns:
        if column.startswith("group_"):
            areas += grouped_areas(grouping_name(column), codes, countries[column])
    return [*areas, Area("world", "World", "world", tuple(codes))]


def select_areas(countries: pd.DataFrame, area_type: str, codes: Iterable[str] | None = None) -> list[Area]:
    """Select the areas of one type: all of them, or those with these codes, in the order given."""
    every = study_areas(countries)
    known = {area.code: area for area in every if area.type == area_type}
    if not known:
        types = ", ".join(dict.fromkeys(area.type for area in every))
        raise UpestError(f"this study has no areas of type {area_type!r}; choose from {types}")
    codes = list(known if codes is None else codes)
    for code in codes:
        if code not in known:
            raise UpestError(f"this study has no {area_type} {code!r}; choose from {', '.join(known)}")
    return [known[code] for code in codes]


def all_countries(fit: Fit) -> Area:
    """A refit's few countries are not the world, so their total goes by their names."""
    [world] = select_areas(fit.tables.countries, "world")
    return world if fit.provenance.has_regions else replace(world, name=listed(fit.tables.countries["name"]))


def real_countries(countries: Sequence[Area]) -> dict[Area, str]:
    """Find the ISO code of each place whose code and name agree. A province coded NOR is not Norway."""
    are_all_iso = all(iso.by_code(area.code) == area.code for area in countries)
    return {
        area: real
        for area in countries
        if (real := iso.by_code(area.code))
        and (are_all_iso if area.name == area.code else iso.by_name(area.name) == real)
    }


def iso_codes(fit: Fit) -> dict[str, str]:
    """Map the codes of a fit's real countries to their ISO codes."""
    if fit.provenance.edition:  # which spares loading the ISO tables
        return {code: code for code in fit.tables.countries["iso3"]}
    return {x.code: iso3 for x, iso3 in real_countries(select_areas(fit.tables.countries, "country")).items()}

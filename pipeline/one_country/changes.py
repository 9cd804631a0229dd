"""What a country's study has that the global fit had not, and how its estimates moved."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from upest.pipeline.core.fit import Fit
from upest.pipeline.core.results import HEADLINE, Summary
from upest.pipeline.core.tables import TABLES, Classified
from upest.pipeline.questions.compare import NOISE_ERRORS, beyond_noise
from upest.pipeline.run.edition import data_marks, row_marks
from upest.pipeline.summarise import INDICATORS, indicator_draws
from upest.pipeline.summarise.areas import select_areas
from upest.pipeline.summarise.estimates import describe
from upest.pipeline.summarise.evidence import Evidence
from upest.pipeline.summarise.intervals import ENDS
from upest.pipeline.support.spelling import plural
from upest.pipeline.voice.blocks import Table
from upest.pipeline.voice.caveats import Caveat
from upest.pipeline.voice.language import ENGLISH
from upest.pipeline.voice.observations import Observation, observations_by_country
from upest.pipeline.voice.terms import GRADES

COMPARED = (*HEADLINE, "pct_births_unintended", "unintended_pregnancies", "abortions")
DESCRIBED = [*ENDS, "ess"]
LARGE_SHARE = 0.25  # of a region's observations of one kind

type Described = dict[str, list[list[float]]]  # by indicator, as (DESCRIBED, period)


@dataclass(frozen=True)
class Refitted:
    folder: Path
    summary: Summary
    compared: pd.DataFrame  # before and after
    data_used: str
    told: tuple[Caveat, ...] = ()  # what applies to its latest period
    new_rows: tuple[str, ...] = ()  # in words, each observation that the global fit did not have
    cautions: tuple[str, ...] = ()  # where those are a large part of the region's evidence


@dataclass(frozen=True)
class DataChanges:
    is_known: bool = False  # a global fit of the first release kept nothing to compare with
    new_rows: tuple[tuple[str, int], ...] = ()  # the table and index of each new or changed observation
    gone: int = 0  # the global fit's observations that are changed or absent
    other_population: bool = False

    @property
    def can_part_population(self) -> bool:
        """The population's part can be shown only if all the global fit's observations are here."""
        return self.other_population and self.is_known and not self.gone


def without(tables: Classified, rows: tuple[tuple[str, int], ...]) -> Classified:
    kept = {name: getattr(tables, name).drop([at for of, at in rows if of == name]) for name in TABLES}
    return replace(tables, **kept)


def data_changes(fit: Fit, world: Fit) -> DataChanges:
    """Compare a refit's one country with what the global fit had of it."""
    code, edition = fit.tables.countries["iso3"].item(), world.provenance.edition
    then: dict[str, list[str]] = {name: [] for name in ("population", *TABLES)}
    if code in world.posterior.indexes["country"]:
        then = edition.marks[code] if edition else data_marks(world.tables, code, world.periods)
    now = data_marks(fit.tables, code, fit.periods)["population"]
    shared = zip(fit.periods.labels, now, then["population"], strict=False)
    differs = any(own != its for label, own, its in shared if label in world.periods.labels)
    if "intention" not in then:
        return DataChanges(other_population=differs)
    rows, gone = [], 0
    for name in TABLES:
        waiting = list(then[name])
        for index, mark in row_marks(getattr(fit.tables, name)).items():
            if mark in waiting:
                waiting.remove(mark)
            else:
                rows.append((name, int(str(index))))
        gone += len(waiting)
    return DataChanges(True, tuple(rows), gone, differs)


def _used(tables: Classified, name: str, codes: pd.Series) -> int:
    rows = getattr(tables, name)
    return int((rows["iso3"].isin(codes) & (rows["treatment"] != "excluded")).sum())


def cautions(fit: Fit, world: Fit, changes: DataChanges) -> list[str]:
    said, (code, region), countries = (
        [],
        fit.tables.countries[["iso3", "region"]].iloc[0],
        world.tables.countries,
    )
    for name in TABLES:
        new, kind = sum(of == name for of, _ in changes.new_rows), name.removesuffix("s")
        total = new + _used(world.tables, name, countries.loc[countries["region"] == region, "iso3"])
        if new and new >= LARGE_SHARE * total:
            said.append(
                f"The new rows are {new} of the {total} {kind} observations in {region}. A refit leaves the "
                "region as it was, so they move the estimates less than in a fit of the whole world."
            )
    if changes.gone and (edition := world.provenance.edition):
        said.append(
            f"This study lacks or has changed {plural(changes.gone, 'observation')} of the {edition.name}. "
            f"`upest init NEW --country {code}` writes them all, to copy from."
        )
    return said


def described(fit: Fit, code: str, interval: float) -> Described:
    draws = indicator_draws(fit, COMPARED, areas=[code]).isel(area=0).transpose("period", ...)
    found = {name: describe(draws[name].to_numpy(), interval, "eti") for name in COMPARED}
    return {name: [columns[end].tolist() for end in DESCRIBED] for name, columns in found.items()}


def before_and_after(fit: Fit, world: Fit, baseline: Described | None) -> pd.DataFrame:
    """Make a row per indicator and period. `before` is blank where the global fit has no estimate.

    A `baseline`, of the global fit's observations on this study's population, takes its place.
    """
    code, interval, periods = (
        fit.tables.countries["iso3"].item(),
        fit.settings["interval"],
        fit.periods.labels,
    )
    then = described(world, code, interval) if code in world.posterior.indexes["country"] else None

    def table_of(found: Described | None, indicator: str, labels: list[str]) -> pd.DataFrame:
        values = np.transpose(found[indicator]) if found else np.nan
        return pd.DataFrame(values, labels, DESCRIBED).reindex(periods).reset_index(drop=True)

    tables, now = [], described(fit, code, interval)
    for indicator in COMPARED:
        after, earlier = table_of(now, indicator, periods), table_of(then, indicator, world.periods.labels)
        before = table_of(baseline, indicator, periods) if baseline else earlier
        columns = {"area": code, "period": periods, "indicator": indicator, "interval": interval}
        for side, values in (("before", before), ("after", after)):
            columns |= {f"{side}_{end}": values[end] for end in ENDS}
        columns["pct_change"] = _pct(before, after)
        added = {
            "beyond_noise": beyond_noise(before, after, interval),
            "global_median": earlier["median"],
            "pct_population": _pct(earlier, before) if baseline else np.nan,
            "pct_narrower": _narrower(before, after),
        }
        tables.append(
            pd.DataFrame(columns | ({"simulated": True} if fit.settings["simulated"] else {}) | added)
        )
    [area] = select_areas(fit.tables.countries, "country")
    grades = Evidence(fit).columns(area, [INDICATORS[name] for name in COMPARED])
    table = pd.concat(tables, ignore_index=True)
    return table.assign(**{name: values.T.ravel() for name, values in grades.items()})


def _narrower(before: pd.DataFrame, after: pd.DataFrame) -> pd.Series:
    """Find how much narrower the interval is, in %. It is 0 where sampling again could give as much."""
    ratio = (after["upper"] - after["lower"]) / (before["upper"] - before["lower"]).where(lambda x: x > 0)
    noise = np.sqrt(1 / before["ess"] + 1 / after["ess"])  # about the relative error of the widths
    return (100 * (1 - ratio)).mask(np.abs(np.log(ratio)) <= NOISE_ERRORS * noise, 0)


def change_table(rows: pd.DataFrame, title: str = "") -> Table:
    """Lay out the rows of one period or, with a `title`, those of one indicator."""
    kinds, number = [INDICATORS[name].kind for name in rows["indicator"]], ENGLISH.number
    periods = [*map(ENGLISH.period, rows["period"], rows["projected"])]
    columns: dict[str, Sequence[str]] = (
        {"Period": periods}
        if title
        else {"Indicator": [INDICATORS[name].label for name in rows["indicator"]]}
    )
    after, note = ENGLISH.cells(rows, kinds, "after_"), ""
    if rows["before_median"].isna().all():
        columns["Estimate"] = after
    else:
        moves = zip(rows["pct_change"], rows["beyond_noise"], strict=True)
        columns |= {"Before": ENGLISH.cells(rows, kinds, "before_"), "After": after}
        columns["Change"] = [
            number(x, 0, True, True) if moved or np.isnan(x) else "none" for x, moved in moves
        ]
        if rows["pct_narrower"].fillna(0).any():
            columns["Interval"] = [
                f"{number(abs(x), 0, True)} {'narrower' if x > 0 else 'wider'}" if abs(x) > 0 else ""
                for x in rows["pct_narrower"]
            ]
        note = (
            ""
            if title
            else "Rates are per 1,000 women aged 15–49, and numbers are per year. "
            "A change of none is no more than sampling again would give."
        )
    if rows["pct_population"].notna().any():
        columns["Population alone"] = [number(x, 0, True, True) for x in rows["pct_population"]]
    columns["Evidence"] = [GRADES[grade].brief for grade in rows["evidence"]]
    return Table.of(title or periods[0], columns, note=note)


def new_observations(fit: Fit, changes: DataChanges) -> list[Observation]:
    (every,) = observations_by_country(fit.tables).values()
    return [each for each in every if (each.table, each.row.Index) in changes.new_rows]


def _pct(start: pd.DataFrame, end: pd.DataFrame) -> pd.Series:
    return 100 * (end["median"] / start["median"].where(lambda x: x > 0) - 1)


def data_used(fit: Fit, world: Fit, changes: DataChanges) -> str:
    """Say what lies behind each side, and behind any later periods."""
    said = [_observations_used(fit, world)]
    if changes.gone:
        said.append(f"Of the global fit’s, {changes.gone:,} are changed or absent here.")
    if changes.can_part_population:
        said.append(
            "This study’s births, women or contraceptive use differ from the global fit’s, so “before” is a "
            "refit of the earlier observations on them. What that alone changes is shown apart."
        )
    elif changes.other_population:
        said.append(
            "This study’s births, women or contraceptive use differ from the global fit’s, and the change "
            "includes that. To show it apart, the study needs every earlier observation as it was."
        )
    if later := fit.verdict["later_periods"]:
        said.append(f"The global fit has no period {later[0]}. From then on, only own data inform the trend.")
    return " ".join(said)


def _observations_used(fit: Fit, world: Fit) -> str:
    codes = fit.tables.countries["iso3"]
    now, then = ([_used(each.tables, name, codes) for name in TABLES] for each in (fit, world))
    used = (
        f"This refit used {plural(now[0], 'observation')} of pregnancy intention and {now[1]:,} of abortion"
    )
    if codes.item() not in world.posterior.indexes["country"]:
        return f"{used}. The global fit has no country {codes.item()}, so there is no earlier estimate."
    return f"{used}; the global fit used {then[0]:,} and {then[1]:,} from this country."

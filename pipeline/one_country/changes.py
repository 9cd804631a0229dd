"""What a country's study has that the global fit had not, and how its estimates moved."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from upest.pipeline.core.fit import HEADLINE, Fit, Summary
from upest.pipeline.core.tables import TABLES, Classified
from upest.pipeline.questions.compare import NOISE_ERRORS, beyond_noise
from upest.pipeline.questions.query import Question, levels
from upest.pipeline.run.edition import data_marks, row_marks
from upest.pipeline.run.refits import PLACE
from upest.pipeline.summarise.areas import select_areas
from upest.pipeline.summarise.evidence import LAST_DATA
from upest.pipeline.summarise.indicators import INDICATORS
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
    said, (code, region) = [], fit.tables.countries[["iso3", "region"]].iloc[0]
    neighbours = world.tables.countries.set_index("region")["iso3"].loc[[region]]
    for name in TABLES:
        new, kind = sum(of == name for of, _ in changes.new_rows), name.removesuffix("s")
        total = new + _used(world.tables, name, neighbours)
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


def _estimates(fit: Fit, code: str, interval: float) -> pd.DataFrame:
    question = Question(select_areas(fit.tables.countries, "country", [code]), COMPARED, interval=interval)
    return levels(fit, question).sort_values("indicator", key=lambda x: x.map(COMPARED.index), kind="stable")


def described(fit: Fit, code: str, interval: float) -> Described:
    """Estimate the compared indicators, in the form in which a refit's record keeps its baseline."""
    by_indicator = _estimates(fit, code, interval).groupby("indicator", sort=False)[DESCRIBED]
    return {str(name): rows.to_numpy().T.tolist() for name, rows in by_indicator}


def before_and_after(fit: Fit, world: Fit, baseline: Described | None) -> pd.DataFrame:
    """Make a row per indicator and period. `before` is blank where the global fit has no estimate.

    A `baseline`, of the global fit's observations on this study's population, takes its place.
    """
    code, interval = fit.tables.countries["iso3"].item(), fit.settings["interval"]
    after = _estimates(fit, code, interval).set_index(PLACE)
    before = earlier = pd.DataFrame(np.nan, after.index, DESCRIBED)
    if code in world.posterior.indexes["country"]:
        before = earlier = _estimates(world, code, interval).set_index(PLACE).reindex(after.index)
    if baseline:
        before = pd.DataFrame(np.hstack([baseline[name] for name in COMPARED]).T, after.index, DESCRIBED)
    sides = {f"{side}_{end}": x[end] for side, x in (("before", before), ("after", after)) for end in ENDS}
    table = pd.DataFrame({"interval": interval, **sides}).assign(
        pct_change=_pct(before, after),
        **({"simulated": True} if fit.settings["simulated"] else {}),
        beyond_noise=beyond_noise(before, after, interval),
        global_median=earlier["median"],
        pct_population=_pct(earlier, before) if baseline else np.nan,
        pct_narrower=_narrower(before, after),
    )
    return table.join(after[["evidence", "projected", *LAST_DATA]]).reset_index()


def _narrower(before: pd.DataFrame, after: pd.DataFrame) -> pd.Series:
    """Find how much narrower the interval is, in %. It is 0 where sampling again could give as much."""
    ratio = (after["upper"] - after["lower"]) / (before["upper"] - before["lower"]).where(lambda x: x > 0)
    noise = np.sqrt(1 / before["ess"] + 1 / after["ess"])  # about the relative error of the widths
    return (100 * (1 - ratio)).mask(np.abs(np.log(ratio)) <= NOISE_ERRORS * noise, 0)


def change_table(rows: pd.DataFrame, title: str = "") -> Table:
    """Lay out the rows of one period or, with a `title`, those of one indicator."""
    indicators, number = [INDICATORS[name] for name in rows["indicator"]], ENGLISH.number
    kinds, periods = [x.kind for x in indicators], [*map(ENGLISH.period, rows["period"], rows["projected"])]
    columns: dict[str, Sequence[str]] = (
        {"Period": periods} if title else {"Indicator": [each.label for each in indicators]}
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
        note = "Rates are per 1,000 women aged 15–49, and numbers are per year. "
        note += "A change of none is no more than sampling again would give."
    if rows["pct_population"].notna().any():
        columns["Population alone"] = [number(x, 0, True, True) for x in rows["pct_population"]]
    columns["Evidence"] = [GRADES[grade].brief for grade in rows["evidence"]]
    return Table.of(title or periods[0], columns, note="" if title else note)


def new_observations(fit: Fit, changes: DataChanges) -> list[Observation]:
    (every,) = observations_by_country(fit.tables).values()
    return [each for each in every if (each.table, each.row.Index) in changes.new_rows]


def _pct(start: pd.DataFrame, end: pd.DataFrame) -> pd.Series:
    return 100 * (end["median"] / start["median"].where(lambda x: x > 0) - 1)


def data_used(fit: Fit, world: Fit, changes: DataChanges) -> str:
    """Say what lies behind each side, and behind any later periods."""
    codes = fit.tables.countries["iso3"]
    now, then = ([_used(each.tables, name, codes) for name in TABLES] for each in (fit, world))
    earlier = f"; the global fit used {then[0]:,} and {then[1]:,} from this country."
    if codes.item() not in world.posterior.indexes["country"]:
        earlier = f". The global fit has no country {codes.item()}, so there is no earlier estimate."
    used = f"{plural(now[0], 'observation')} of pregnancy intention and {now[1]:,} of abortion"
    said = [f"This refit used {used}{earlier}"]
    if changes.gone:
        said.append(f"Of the global fit’s, {changes.gone:,} are changed or absent here.")
    differ = "This study’s births, women or contraceptive use differ from the global fit’s"
    if changes.can_part_population:
        said.append(
            f"{differ}, so “before” is a refit of the earlier observations on them. What that alone changes "
            "is shown apart."
        )
    elif changes.other_population:
        said.append(
            f"{differ}, and the change includes that. To show it apart, the study needs every earlier "
            "observation as it was."
        )
    if later := fit.verdict["later_periods"]:
        said.append(f"The global fit has no period {later[0]}. From then on, only own data inform the trend.")
    return " ".join(said)

"""Draw the shares of jags_models/states.bug, and estimate each state, their totals and their changes."""

import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
import pandas as pd

from upest.pipeline.classify.rules import Row
from upest.pipeline.companions.states.inputs import MAX_SE, MIN_SE, SE, SHARE, UNDATED, StateInputs
from upest.pipeline.core.settings import default_settings
from upest.pipeline.questions.query import describe_change
from upest.pipeline.sample.chains import Run, run_here
from upest.pipeline.sample.engine import Job, bundled_model_text, is_installed
from upest.pipeline.summarise.areas import Area
from upest.pipeline.summarise.diagnostics import number
from upest.pipeline.summarise.estimates import KEYS, NUMBERS, Columns, describe, least_ess, tabulate
from upest.pipeline.summarise.intervals import ENDS
from upest.pipeline.support.errors import UpestError
from upest.pipeline.support.spelling import grouped, plural
from upest.pipeline.voice.blocks import Cell, Table
from upest.pipeline.voice.language import ENGLISH

CHAINS = 2
RATE = "unintended_pregnancy_rate"
INDICATORS = (RATE, "pct_pregnancies_unintended", "unintended_pregnancies")
# The `area` of each total: of the year's states, of those that have every year, and the national row.
TOTAL, CONSTANT, NATIONAL = "total", "constant", "national"
CHANGE_NUMBERS = ("from_median", "to_median", *NUMBERS, *(f"pct_{end}" for end in ENDS), "probability_rise")
SIZES = ["areas", "women", "pct_national_women"]  # the columns that only totals have


@dataclass(frozen=True)
class AbortionShare:
    """A share of abortions follows unintended pregnancies, and it varies between states."""

    mean: float  # the national survey's estimate
    se: float
    spread: float = 0.1  # standard deviation between states

    def __post_init__(self) -> None:
        for option, value in (("--abortions-unintended-se", self.se), ("--spread", self.spread)):
            if not MIN_SE <= value <= MAX_SE:
                raise UpestError(f"{option} is {value:g}; use a share from {MIN_SE:.5f} to {MAX_SE}")


def draw_directly(states: pd.DataFrame, share: AbortionShare, draws: int, seed: int) -> Run:
    """Draw as states.bug does, on systems without JAGS. Nothing is observed, so no sampler is needed."""
    from scipy.stats import truncnorm  # late: slow to load

    began, cpu, random = time.monotonic(), time.process_time(), np.random.default_rng(seed)

    def shares(mean: Any, sd: Any, count: int) -> np.ndarray:
        return truncnorm(-mean / sd, (1 - mean) / sd, mean, sd).rvs((CHAINS, draws, count), random)

    national = shares(share.mean, share.se, 1)
    births = states[SHARE].to_numpy(), states[SE].to_numpy()
    drawn = {
        "birth_share_s": shares(*births, len(states)),
        "abortion_share_s": shares(national, share.spread, len(states)),
        "national_share": national,
    }
    return Run(drawn, time.monotonic() - began, time.process_time() - cpu, [], [])


def sample_shares(states: pd.DataFrame, share: AbortionShare, draws: int, seed: int) -> Run:
    data = {
        "n_s": len(states),
        "birth_mean_s": states[SHARE],
        "birth_se_s": states[SE],
        "national_mean": share.mean,
        "national_se": share.se,
        "spread": share.spread,
    }
    job = Job(
        engine="jags",
        model_text=bundled_model_text("states.bug"),
        data={name: np.asarray(value, dtype=float) for name, value in data.items()},
        monitors=("birth_share_s", "abortion_share_s", "national_share"),
        warmup=0,
    )
    return run_here(job, [{}] * CHAINS, seed, draws)


def side_by_side(estimates: pd.DataFrame) -> pd.DataFrame:
    """Return a row per area and period, with its rate. Other indicators start with `pct_` and `count_`."""
    rows = estimates.set_index(["area", "period"])
    rate, percent, count = (rows[rows["indicator"] == name].drop(columns="indicator") for name in INDICATORS)
    both = pd.concat([rate, percent.add_prefix("pct_"), count.add_prefix("count_")], axis=1)
    return both.reset_index("period")


@dataclass(frozen=True)
class States:
    estimates: pd.DataFrame  # of the states alone
    diagnostics: dict[str, Any]
    totals: pd.DataFrame
    changes: pd.DataFrame  # from each area's first year to its last; empty with one year

    def _latest(self, estimates: pd.DataFrame) -> pd.DataFrame:
        return side_by_side(estimates[estimates["period"] == self.diagnostics["period"]])

    @property
    def ranked(self) -> pd.DataFrame:
        """Return a row per state in the last year, the highest rate first."""
        return self._latest(self.estimates).sort_values("median", ascending=False, kind="stable")

    @property
    def headline(self) -> pd.DataFrame:
        """Return the total of the ranked states, then the nation if it has a share of its own."""
        return self._latest(self.totals).drop(index=CONSTANT, errors="ignore")

    @property
    def trend(self) -> pd.DataFrame:
        """Return the yearly total of the states that have every year, if there are several years."""
        changed = self.changes.loc[self.changes["area_type"] == TOTAL, "area"]
        return side_by_side(self.totals[self.totals["area"].isin(changed)])

    @property
    def women(self) -> str:
        return f"women aged {ages}" if (ages := self.diagnostics["ages"]) else "women"

    @property
    def when(self) -> str:
        """Return the last period, if there is one, as the end of a title."""
        return f", {period}" if (period := self.diagnostics["period"]) else ""

    def lay_out(self, title: str, rows: pd.DataFrame, **keys: str) -> Table:
        """Put rows of `side_by_side` in words. `keys` gives the heading of each column that labels them."""
        columns = {
            f"Per 1,000 {self.women}": ENGLISH.cells(rows, "rate"),
            "Number a year": ENGLISH.cells(rows, "count", "count_"),
            "% of pregnancies": ENGLISH.cells(rows, "rate", "pct_"),
        }
        return Table.of(title, {**{text: [*rows[key]] for key, text in keys.items()}, **columns}, len(keys))

    def lay_out_changes(self, in_full: bool = False) -> Table:
        rows = self.changes[self.changes["indicator"] == RATE]
        columns: dict[str, Sequence[str]] = {
            "Area": list(rows["name"]),
            "Years": list(rows["period"]),
            "From": [ENGLISH.cell([rate]) for rate in rows["from_median"]],
            "To": [ENGLISH.cell([rate]) for rate in rows["to_median"]],
            **({"Change": ENGLISH.cells(rows, "rate", signed=True)} if in_full else {}),
            "Change, %": ENGLISH.cells(rows, "rate", "pct_", signed=True),
            "Chance of a rise": [Cell(ENGLISH.chance(x), value=x) for x in rows["probability_rise"]],
        }
        return Table.of("Change in the rate", columns, 2)


def estimate_states(
    given: StateInputs,
    share: AbortionShare,
    period: str = "",
    interval: float = 0.95,
    draws: int = 10_000,
    seed: int = 1,
    simulated: bool = False,
) -> States:
    """`period` labels a table that has no years, and changes no figure."""
    losses, years = default_settings()["assumptions"], given.rows["year"]
    rows = given.rows.assign(
        period=years.astype(str).mask(years == UNDATED, period),
        # Each birth or abortion stands for the fetal losses that go with it, whatever the intention.
        by_birth=given.rows["births"] * (1 + losses["losses_per_birth"]),
        by_abortion=given.rows["abortions"] * (1 + losses["losses_per_abortion"]),
        survey=pd.factorize(given.rows["survey"])[0],
    )
    if period and (rows["period"] != period).any():
        raise UpestError(f"--period only labels a table that has no years; choose them with --year {period}")
    engine, draw = ("jags", sample_shares) if is_installed("jags") else ("scipy", draw_directly)
    run = draw(rows.drop_duplicates("survey"), share, draws, seed)
    # These are (chain, draw, survey), and the national share of abortions comes last.
    of_births = np.atleast_3d(run.draws["birth_share_s"])
    of_abortions = np.dstack([run.draws["abortion_share_s"], run.draws["national_share"]])
    # Nothing measures a state's share of abortions, so it keeps its first in all years.
    rows["first"] = rows.groupby("id")["survey"].transform("first").mask(rows["national"], -1)

    def unintended(parts: list[Row]) -> np.ndarray:
        """Sum the unintended pregnancies of some rows, as (chain, draw)."""
        total = np.zeros((CHAINS, draws))
        for row in parts:
            total += row.by_birth * of_births[..., row.survey].astype(float)
            total += row.by_abortion * of_abortions[..., row.first].astype(float)
        return total

    areas = list(_areas(list(rows.itertuples())))
    levels = tabulate([(area, _level(x, unintended(x), interval)) for area, x in areas], [""], INDICATORS)
    changes = _changes(areas, unintended, interval)
    if simulated:
        levels["simulated"] = changes["simulated"] = True
    is_state = levels["area_type"] == "state"
    estimates = levels[is_state].drop(columns=SIZES).reset_index(drop=True)
    diagnostics = {
        **_convergence(estimates[estimates["upper"] > 0]),  # with no pregnancies, the draws do not move
        "simulated": simulated,
        "interval": interval,
        "period": estimates["period"].max(),
        "ages": given.ages,
        "notes": given.notes,
        "abortions_unintended": asdict(share),
        "abortions_unintended_median": float(np.median(run.draws["abortion_share_s"])),
        "engine": engine,
        "chains": CHAINS,
        "draws": draws,
        "seed": seed,
        "seconds": run.seconds,
        "cpu_seconds": run.cpu_seconds,
    }
    return States(estimates, diagnostics, levels[~is_state], changes)


def _areas(rows: list[Row]) -> Iterator[tuple[Area, list[Row]]]:
    """Yield the totals, the nation and then the states, year by year, each with the rows that it sums."""
    states = [row for row in rows if not row.national]
    by_year, by_state = grouped((x.year, x) for x in states), grouped((x.id, x) for x in states)
    constant = [row for row in states if len(by_state[row.id]) == len(by_year)]
    for parts in by_year.values():
        yield Area(TOTAL, f"Total of {plural(len(parts), 'area')}", TOTAL, ()), parts
    for parts in grouped((x.year, x) for x in constant).values() if len(constant) < len(states) else ():
        yield Area(CONSTANT, f"Total of {plural(len(parts), 'area')} with every year", TOTAL, ()), parts
    yield from ((Area(NATIONAL, f"{x.name} (national row)", NATIONAL, ()), [x]) for x in rows if x.national)
    yield from ((Area(x.state, x.name, "state", ()), [x]) for own in by_state.values() for x in own)


def _scales(parts: list[Row]) -> np.ndarray:
    """Return the factors that turn the count into each indicator. With no pregnancies, one is NaN."""
    pregnancies = sum(row.by_birth + row.by_abortion for row in parts)
    return np.array([1000 / sum(row.women for row in parts), 100 / (pregnancies or np.nan), 1])


def _level(parts: list[Row], count: np.ndarray, interval: float) -> Columns:
    """The indicators are multiples of the count, so one sorting of its draws serves them all."""
    described, first, women = describe(count[None], interval, "eti"), parts[0], sum(x.women for x in parts)
    sizes = np.nan if first.national else len(parts), women, 100 * women / first.national_women
    columns = {"period": first.period, **described, **dict(zip(SIZES, sizes, strict=True))}
    scales = _scales(parts)
    return {name: x * scales if name in ENDS else np.repeat(x, len(scales)) for name, x in columns.items()}


def _changes(
    areas: list[tuple[Area, list[Row]]], unintended: Callable[[list[Row]], np.ndarray], interval: float
) -> pd.DataFrame:
    described = []
    for years in grouped(((area.type, area.code), (area, parts)) for area, parts in areas).values():
        (_, first), (area, last) = years[0], years[-1]
        # A total over changing states would show a trend that no state had.
        if len(years) > 1 and len({frozenset(row.id for row in parts) for _, parts in years}) == 1:
            ends = np.stack([_scales(parts)[:, None, None] * unintended(parts) for parts in (first, last)])
            period = np.repeat(f"{first[0].year} to {last[0].year}", len(INDICATORS))
            described.append((area, describe_change(ends, interval, "eti") | {"period": period}))
    return (
        tabulate(described, [""], INDICATORS) if described else pd.DataFrame(columns=[*KEYS, *CHANGE_NUMBERS])
    )


def _convergence(estimates: pd.DataFrame) -> dict[str, Any]:
    """The draws are independent, so this fails only when there are too few of them."""
    limits = default_settings()["convergence"]
    passes = (estimates["rhat"] <= limits["max_rhat"]) & (least_ess(estimates) >= limits["min_ess"])
    return {
        "converged": bool(passes.all()),
        "max_rhat": number(estimates["rhat"].max()),
        "min_ess": number(estimates["ess"].min()),
    }

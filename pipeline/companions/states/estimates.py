"""Draw the shares of jags_models/states.bug, and estimate each state, their totals and their changes."""

import time
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
import pandas as pd

from upest.pipeline.companions.states.inputs import MAX_SE, MIN_SE, UNDATED
from upest.pipeline.companions.states.joining import StateInputs
from upest.pipeline.core.settings import default_settings
from upest.pipeline.questions.query import describe_change
from upest.pipeline.sample.chains import Run, run_here
from upest.pipeline.sample.engine import Job, bundled_model_text, is_installed
from upest.pipeline.summarise.areas import Area
from upest.pipeline.summarise.diagnostics import number
from upest.pipeline.summarise.estimates import KEYS, NUMBERS, describe, least_ess, tabulate
from upest.pipeline.summarise.intervals import ENDS
from upest.pipeline.support.errors import UpestError
from upest.pipeline.support.spelling import grouped, plural

CHAINS = 2
RATE, PERCENT, COUNT = INDICATORS = (
    "unintended_pregnancy_rate",
    "pct_pregnancies_unintended",
    "unintended_pregnancies",
)
# The `area` of each total: of the year's states, of those that have every year, and the national row.
TOTAL, CONSTANT, NATIONAL = "total", "constant", "national"
CHANGE_NUMBERS = ("from_median", "to_median", *NUMBERS, *(f"pct_{end}" for end in ENDS), "probability_rise")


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
    births = states["births_unintended"].to_numpy(), states["births_unintended_se"].to_numpy()
    drawn = {
        "birth_share_s": shares(*births, len(states)),
        "abortion_share_s": shares(national, share.spread, len(states)),
        "national_share": national,
    }
    return Run(drawn, time.monotonic() - began, time.process_time() - cpu, [], [])


def sample_shares(states: pd.DataFrame, share: AbortionShare, draws: int, seed: int) -> Run:
    data = {
        "n_s": len(states),
        "birth_mean_s": states["births_unintended"],
        "birth_se_s": states["births_unintended_se"],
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


class Pregnancies:
    """This sums the pregnancies in any rows of the inputs, which are given by position."""

    def __init__(self, rows: pd.DataFrame, run: Run) -> None:
        losses = default_settings()["assumptions"]
        # Each birth or abortion stands for the fetal losses that go with it, whatever the intention.
        self._by_birth = rows["births"].to_numpy() * (1 + losses["losses_per_birth"])
        self._by_abortion = rows["abortions"].to_numpy() * (1 + losses["losses_per_abortion"])
        self.all: np.ndarray = self._by_birth + self._by_abortion
        self._women = rows["women"].to_numpy()
        drawn = {name: values.reshape(CHAINS, run.length, -1) for name, values in run.draws.items()}
        surveys = pd.Series(pd.factorize(rows["survey"])[0], rows.index)
        self._of_births = [drawn["birth_share_s"][..., survey] for survey in surveys]
        # Nothing measures a state's share of abortions, so it keeps one in all years.
        firsts = surveys.groupby(rows["id"]).transform("first")
        self._of_abortions = [
            drawn["national_share"][..., 0] if is_national else drawn["abortion_share_s"][..., first]
            for first, is_national in zip(firsts, rows["national"], strict=True)
        ]

    def unintended(self, rows: list[int]) -> np.ndarray:
        """Return the number of unintended pregnancies, as (chain, draw)."""
        total = np.zeros(self._of_births[0].shape)
        for row in rows:
            total += self._by_birth[row] * self._of_births[row].astype(float)
            total += self._by_abortion[row] * self._of_abortions[row].astype(float)
        return total

    def scales(self, rows: list[int]) -> np.ndarray:
        """Return the factors that turn that number into each indicator. With no pregnancies, one is NaN."""
        return np.array([1000 / self._women[rows].sum(), 100 / (self.all[rows].sum() or np.nan), 1])


def side_by_side(estimates: pd.DataFrame) -> pd.DataFrame:
    """Return a row per area and period, with its rate. Other indicators start with `pct_` and `count_`."""
    rows = estimates.set_index(["area", "period"])
    rate, percent, count = (rows[rows["indicator"] == name].drop(columns="indicator") for name in INDICATORS)
    both = pd.concat([rate, percent.add_prefix("pct_"), count.add_prefix("count_")], axis=1)
    return both.reset_index("period").assign(pct_period=lambda table: table["period"])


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
    def rate_changes(self) -> pd.DataFrame:
        return self.changes[self.changes["indicator"] == RATE]


@dataclass(frozen=True)
class AreaYear:
    """An area's year is one row of the inputs, or several to be summed."""

    area: Area
    year: int
    rows: list[int]


def estimate_states(
    given: StateInputs,
    share: AbortionShare,
    *,
    period: str = "",
    interval: float = 0.95,
    draws: int = 10_000,
    seed: int = 1,
    simulated: bool = False,
) -> States:
    """`period` labels a table that has no years, and changes no figure."""
    rows = given.rows
    labels = {year: period if year == UNDATED else str(year) for year in sorted(set(rows["year"]))}
    if period and list(labels.values()) != [period]:
        raise UpestError(f"--period only labels a table that has no years; choose them with --year {period}")
    engine, draw = ("jags", sample_shares) if is_installed("jags") else ("scipy", draw_directly)
    run = draw(rows.drop_duplicates("survey"), share, draws, seed)
    pregnancies = Pregnancies(rows, run)

    def levels(groups: list[AreaYear]) -> pd.DataFrame:
        described = [(x.area, _describe(pregnancies, x.rows, interval)) for x in groups]
        periods = np.repeat([labels[x.year] for x in groups], len(INDICATORS))
        return tabulate(described, [""], INDICATORS).assign(period=periods)

    states, totals = _states(rows), _totals(rows)
    estimates = levels(states)
    women = [rows["women"][group.rows].sum() for group in totals]
    national = [given.national_women.get(group.year, np.nan) for group in totals]
    areas = [np.nan if group.area.code == NATIONAL else len(group.rows) for group in totals]
    sizes = {"areas": areas, "women": women, "pct_national_women": 100 * np.divide(women, national)}
    summed = levels(totals).assign(**{name: np.repeat(x, len(INDICATORS)) for name, x in sizes.items()})
    # A total over changing states would show a trend that no state had.
    same_states = len({frozenset(rows["id"][x.rows]) for x in totals if x.area.code == TOTAL}) == 1
    comparable = [group for group in totals if same_states or group.area.code != TOTAL]
    changes = _changes([*comparable, *states], pregnancies, interval)

    has_pregnancies = np.repeat([pregnancies.all[group.rows].sum() > 0 for group in states], len(INDICATORS))
    diagnostics = {
        **_convergence(estimates[has_pregnancies]),
        "simulated": simulated,
        "interval": interval,
        "period": labels[max(group.year for group in states)],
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
    if simulated:
        estimates, summed, changes = (table.assign(simulated=True) for table in (estimates, summed, changes))
    return States(estimates, diagnostics, summed, changes)


def _states(rows: pd.DataFrame) -> list[AreaYear]:
    return [
        AreaYear(Area(state, name, "state", ()), year, [row])
        for _, own in rows[~rows["national"]].groupby("id", sort=False)
        for row, state, name, year in own[["state", "name", "year"]].itertuples()
    ]


def _totals(rows: pd.DataFrame) -> list[AreaYear]:
    states = rows[~rows["national"]]
    constant = states[states.groupby("id")["year"].transform("size") == states["year"].nunique()]
    groups = []
    for code, members, words in ((TOTAL, states, ""), (CONSTANT, constant, " with every year")):
        if code == TOTAL or len(constant) < len(states):
            for year, own in members.groupby("year"):
                name = f"Total of {plural(len(own), 'area')}{words}"
                groups.append(AreaYear(Area(code, name, TOTAL, ()), year, list(own.index)))
    for row, name, year in rows.loc[rows["national"], ["name", "year"]].itertuples():
        groups.append(AreaYear(Area(NATIONAL, f"{name} (national row)", NATIONAL, ()), year, [row]))
    return groups


def _describe(pregnancies: Pregnancies, rows: list[int], interval: float) -> dict[str, np.ndarray]:
    """The indicators are multiples of the count, so one sorting of its draws serves them all."""
    scales = pregnancies.scales(rows)
    described = describe(pregnancies.unintended(rows)[None], interval, "eti")
    return {name: x * (scales if name in ENDS else np.ones_like(scales)) for name, x in described.items()}


def _changes(groups: list[AreaYear], pregnancies: Pregnancies, interval: float) -> pd.DataFrame:
    by_area = grouped(((group.area.type, group.area.code), group) for group in groups)
    tables = []
    for first, *_, last in (years for years in by_area.values() if len(years) > 1):
        ends = [
            pregnancies.scales(x.rows)[:, None, None] * pregnancies.unintended(x.rows) for x in (first, last)
        ]
        described = describe_change(np.stack(ends), interval, "eti")
        tables.append(tabulate([(last.area, described)], [f"{first.year} to {last.year}"], INDICATORS))
    return pd.concat(tables, ignore_index=True) if tables else pd.DataFrame(columns=[*KEYS, *CHANGE_NUMBERS])


def _convergence(estimates: pd.DataFrame) -> dict[str, Any]:
    """The draws are independent, so this fails only when there are too few of them."""
    limits = default_settings()["convergence"]
    passes = (estimates["rhat"] <= limits["max_rhat"]) & (least_ess(estimates) >= limits["min_ess"])
    return {
        "converged": bool(passes.all()),
        "max_rhat": number(estimates["rhat"].max()),
        "min_ess": number(estimates["ess"].min()),
    }

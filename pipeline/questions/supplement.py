"""What the model does not estimate but some answers need: unsafe abortions, deaths, and shares by age.

upest has these for real countries, and a user's own table adds to them or replaces them.
"""

import logging
import zlib
from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

from upest.pipeline.core.fit import Events, Fit
from upest.pipeline.inputs import Column, Schema, load_table, raise_faults
from upest.pipeline.inputs.countries import CountryMatcher, resolve_countries
from upest.pipeline.inputs.schemas import COUNTRIES, COUNTRY, YEAR
from upest.pipeline.inputs.table import empty_table
from upest.pipeline.summarise.areas import Area, iso_codes
from upest.pipeline.summarise.indicators import Totals, ratio
from upest.pipeline.support.errors import UpestError
from upest.pipeline.support.files import bundled, read_csv
from upest.pipeline.support.spelling import grouped

FOLDER = bundled("world", "supplement")
OWN_FILE = "supplement.csv"  # in a study's folder
NEAREST_YEARS = 2.5  # a bundled figure is a five-year mean, and stands for no year beyond those five
# Half of unmet need is to stop having children, as in `upest burden`.
CONSTANTS = {"unwanted_share": 0.5}
UNSAFE, DEATHS, ADOLESCENTS = "unsafe", "deaths", "adolescents"  # each is also the code of its caveat
HARMS = {"unsafe_abortions": UNSAFE, "unsafe_abortion_rate": UNSAFE, "maternal_deaths": DEATHS}
# Standard deviations of logits. The sources give no intervals, so the first is our assumption. The second
# is the spread between countries of the share of unmet need that is to stop having children.
SHARE_SPREAD, UNWANTED_SPREAD = 0.5, 0.66
MISTIMED_ABORTED = 0.5  # as often as unwanted pregnancies (Collumbien et al. 2004)
COEFFICIENTS = ("intercept", "births_share", "women_share", "unmarried_share")
SPREADS = ("sigma_country", "sigma_year")
REGRESSION = FOLDER / "adolescent_regression.csv"  # the draws of jags_models/adolescents.bug
LEAST_SHARE = 0.001  # keeps a logit finite
SUPPLEMENT = Schema(
    "supplement",
    columns=(
        COUNTRY,
        replace(YEAR, required=False),
        Column("unsafe_share", "share", "Share of abortions that are less safe or least safe"),
        Column("abortion_share_of_deaths", "share", "Share of maternal deaths that abortion causes"),
        Column("unwanted_share", "share", "Share of unintended pregnancies that are not wanted even later"),
        Column("mmr", "count", "Maternal deaths per 100,000 births", maximum=10_000),
        Column("women_15_19", "count", "Women of that age", positive=True),
        Column("births_15_19", "count", "Their births in the year", positive=True),
        Column("abortions_15_19", "count", "Abortions that one source counts under age 20", positive=True),
        Column("abortions_all_ages", "count", "Those that it counts at all ages", positive=True),
    ),
)

log = logging.getLogger(__name__)


def logit(share: np.ndarray) -> np.ndarray:
    """SciPy has this and its inverse, but loading it would slow every answer."""
    with np.errstate(divide="ignore"):
        return np.log(share) - np.log1p(-share)


def expit(logits: np.ndarray) -> np.ndarray:
    return 1 / (1 + np.exp(-logits))


def read_own(path: Path, fit: Fit) -> pd.DataFrame:
    table, countries = load_table(path, SUPPLEMENT), empty_table(COUNTRIES, "the fit")
    resolve_countries(table, CountryMatcher(fit.tables.countries), countries, spare=True)
    rows = table.frame
    young, everyone = rows["abortions_15_19"], rows["abortions_all_ages"]
    remedy = "give abortions_15_19 and abortions_all_ages together, from one source"
    table.fault_where(young.isna() != everyone.isna(), "abortions_15_19", "is half of a pair", remedy)
    table.fault_where(young >= everyone, "abortions_15_19", "is not below abortions_all_ages", remedy)
    is_outside = rows["year"].notna() & ~rows["year"].isin(fit.periods.years)
    table.fault_where(is_outside, "year", "is outside the fit's years", "correct it, or delete the row")
    is_undated = rows["year"].isna() & rows.filter(like="15_19").notna().any(axis=1)
    table.fault_where(is_undated, "year", "is blank beside a count", "give the year of the count")
    is_repeat = rows.duplicated(["iso3", "year"]) & table.sound("iso3", "year")
    table.fault_where(is_repeat, "iso3", "has a second row for that year", "join the two")
    raise_faults(table)
    for note in table.remarks:
        log.info(note)
    return rows.assign(adolescent_share=young / everyone)


def _by_figure(table: pd.DataFrame) -> dict[tuple[str, str], np.ndarray]:
    """Gather each figure's years and values, by name and country. One that has no year holds for all."""
    rows = table.melt(["iso3", "year"]).dropna(subset="value").to_numpy()
    found = grouped(((name, code), (year, value)) for code, year, name, value in rows)
    return {key: np.array(pairs, float).T for key, pairs in found.items()}


@cache
def _bundled() -> dict[tuple[str, str], np.ndarray]:
    dated = read_csv(FOLDER / "periods.csv", ("year", "women_share", "births_share", "mmr", "mmr_log_sd"))
    safety = read_csv(FOLDER / "abortion_safety.csv", ("safe", "abortion_share_of_maternal_deaths"))
    undated = safety[["iso3"]].assign(
        unsafe_share=1 - safety["safe"], abortion_share_of_deaths=safety["abortion_share_of_maternal_deaths"]
    )
    young = read_csv(FOLDER / "adolescent_shares.csv", ("year", "share"))
    shares = young[["iso3", "year"]].assign(adolescent_share=young["share"])
    return _by_figure(pd.concat([dated, undated, shares]))


@cache
def _regression() -> pd.DataFrame:
    return read_csv(REGRESSION, (*COEFFICIENTS, *SPREADS))


class Supplement:
    """This gives each figure by country and period of one fit, with NaN where there is none."""

    def __init__(self, fit: Fit, path: Path | None = None) -> None:
        if not path and (study := fit.provenance.study) and (study.folder / OWN_FILE).exists():
            path = study.folder / OWN_FILE
        self.fit, self.middles = fit, np.mean(fit.periods.spans, axis=1)
        self.real = {} if fit.settings["simulated"] and fit.provenance.has_regions else iso_codes(fit)
        self.own = _by_figure(read_own(path, fit)) if path else {}
        # By subject and country, this marks the periods that have a figure.
        self.known: dict[tuple[str, str], np.ndarray] = {}

    def period_means(self, years: np.ndarray, values: np.ndarray) -> np.ndarray:
        """Average dated figures within each period. A period that has none gets NaN."""
        within = np.array([(first <= years) & (years <= last) for first, last in self.fit.periods.spans])
        return ratio(within @ values, within.sum(1), per=1)

    def given(self, name: str, code: str) -> np.ndarray:
        """Return the user's figures: each period's mean, or else the one that has no year."""
        years, values = self.own.get((name, code), np.empty((2, 0)))
        means = self.period_means(years, values)
        return np.where(np.isnan(means), next(iter(values[np.isnan(years)]), np.nan), means)

    def dated(self, name: str, code: str) -> np.ndarray:
        """Return the years and the values of the bundled figures."""
        return _bundled().get((name, self.real.get(code, "")), np.empty((2, 0)))

    def values(self, name: str, code: str) -> np.ndarray:
        years, values = self.dated(name, code)
        found: np.ndarray | float = CONSTANTS.get(name, np.nan)
        if len(years) and np.isnan(years[0]):
            found = values[0]
        elif len(years):
            is_near = (years[0] - NEAREST_YEARS <= self.middles) & (self.middles <= years[-1] + NEAREST_YEARS)
            found = np.where(is_near, np.interp(self.middles, years, values), np.nan)
        return np.where(np.isnan(given := self.given(name, code)), found, given)

    def error(self, *key: object) -> np.ndarray:
        """Draw standard normals as (chain, draw). One key gives the same ones in every answer."""
        shape = self.fit.posterior.sizes["chain"], self.fit.posterior.sizes["draw"]
        drawn = np.random.default_rng(zlib.crc32(repr(key).encode())).standard_normal(shape)
        return drawn - np.median(drawn)  # so that a figure's median is the one that was given

    def share(self, name: str, code: str, spread: float) -> np.ndarray:
        """Draw a share as (period, chain, draw), with this standard deviation in its logit.

        Half of the variance is common to the countries that have one figure, as a subregion's do.
        """
        values = self.values(name, code)
        error = (self.error(name, code) + self.error(name, f"{values[-1]:.2f}")) / np.sqrt(2)
        return expit(logit(values)[:, None, None] + spread * (error - np.median(error)))

    def or_zero(self, subject: str, code: str, draws: Sequence[np.ndarray]) -> list[np.ndarray]:
        """Let a period in which any of the draws lack a figure add nothing to a sum, and remember which."""
        self.known[subject, code] = is_known = np.all([np.isfinite(x).all((1, 2)) for x in draws], axis=0)
        return [np.where(is_known[:, None, None], each, 0) for each in draws]

    def counted(self, subject: str, area: Area) -> np.ndarray:
        """Count by period the area's countries that its sum is of."""
        return np.sum([self.known[subject, code] for code in area.countries], axis=0)

    def or_blank(self, subject: str, area: Area, sums: np.ndarray) -> np.ndarray:
        """Blank the periods of an area's sums, as (..., period, chain, draw), that no country added to."""
        return np.where(self.counted(subject, area)[:, None, None], sums, np.nan)

    def unsafe_abortions(self, code: str, totals: Totals) -> np.ndarray:
        return totals.abortions * self.share("unsafe_share", code, SHARE_SPREAD)

    def maternal_deaths(self, code: str, actual: Totals, imagined: Totals) -> list[np.ndarray]:
        """Return the deaths as they are, and as they would be. Each is (period, chain, draw).

        Deaths from abortion move in proportion to abortions. The others move only with births that were not
        wanted at all, since a birth that is postponed carries its risk later.
        """
        spread = np.nan_to_num(self.values("mmr_log_sd", code))[:, None, None]
        per_birth = self.values("mmr", code)[:, None, None] / 100_000
        per_birth = per_birth * np.exp(spread * self.error("mmr", code))
        from_abortion = self.share("abortion_share_of_deaths", code, SHARE_SPREAD)
        losses = 1 + self.fit.settings["assumptions"]["losses_per_abortion"]
        aborted = np.nan_to_num(ratio(losses * actual.abortions, actual.unintended_pregnancies, per=1))
        unwanted = unwanted_share_of_births(self.share("unwanted_share", code, UNWANTED_SPREAD), aborted)

        deaths = per_birth * actual.births
        abortions_averted = np.nan_to_num(1 - ratio(imagined.abortions, actual.abortions, per=1))
        births_averted = unwanted * (actual.unintended_births - imagined.unintended_births)
        averted = (
            deaths * from_abortion * abortions_averted + per_birth * (1 - from_abortion) * births_averted
        )
        return [deaths, deaths - averted]

    def _young_share(self, code: str, what: str, all_ages: np.ndarray) -> np.ndarray:
        """Return adolescents' share of the `women` or `births` by period, from the user's count if any."""
        given = self.given(f"{what}_15_19", code) / np.median(all_ages, axis=(1, 2))
        if (given >= 1).any():
            raise UpestError(f"the supplement's {what}_15_19 for {code} is above all its {what}; correct it")
        return np.where(np.isnan(given), self.values(f"{what}_share", code), given)

    def predictors(self, code: str, events: Events, totals: Totals) -> np.ndarray:
        """Return the predictors of adolescents' share of abortions, as (period, COEFFICIENTS)."""
        unmarried = events.abortions[[group.startswith("u_") for group in events.groups]].sum(0)
        shares = [
            self._young_share(code, "births", totals.births),
            self._young_share(code, "women", totals.women),
            np.median(unmarried / np.maximum(totals.abortions, 1e-9), axis=(1, 2)),
        ]
        logits = logit(np.clip(shares, LEAST_SHARE, 1 - LEAST_SHARE))
        return np.column_stack([np.ones(len(totals.women)), *logits])

    def _young_share_of_abortions(self, code: str, x: np.ndarray) -> np.ndarray:
        """Draw adolescents' share as (period, chain, draw).

        A period with a figure of the country's own has that figure. Other periods keep its gap from the
        regression. A country with none has the regression's error between countries too.
        """
        error, drawn = self.error("adolescents", code), _regression()
        drawn = drawn.iloc[np.arange(error.size) % len(drawn)]
        expected = (x @ drawn[list(COEFFICIENTS)].to_numpy().T).reshape(-1, *error.shape)
        between, within = (drawn[name].to_numpy().reshape(error.shape) for name in SPREADS)

        given = self.given("adolescent_share", code)
        published = self.period_means(*self.dated("adolescent_share", code))
        own = np.where(np.isnan(given), published, given)
        if not (known := np.flatnonzero(np.isfinite(own + x.sum(1)))).size:
            return expit(expected + np.hypot(between, within) * error)
        gaps = logit(own[known])[:, None, None] - expected[known]
        weights = [np.interp(np.arange(len(x)), known, each) for each in np.eye(len(known))]
        # Away from a figure, both its year's error and the period's own count.
        spread = np.where(np.isfinite(own), 1, np.sqrt(2))[:, None, None] * within
        return expit(expected + np.einsum("kp,kcd->pcd", weights, gaps) + spread * error)

    def adolescents(self, code: str, events: Events, totals: Totals) -> Totals:
        """Scale the women, births and abortions to ages 15-19. We have no data on intention by age."""
        x = self.predictors(code, events, totals)
        births, women = expit(x[:, 1:3].T)[..., None, None]
        return replace(
            totals,
            women=women * totals.women,
            intended_births=births * totals.intended_births,
            unintended_births=births * totals.unintended_births,
            abortions=self._young_share_of_abortions(code, x) * totals.abortions,
        )


def unwanted_share_of_births(unwanted: np.ndarray, aborted: np.ndarray) -> np.ndarray:
    """Find it among unintended births, from the shares of such pregnancies that are unwanted and aborted."""
    of_unwanted = np.minimum(aborted / (unwanted + MISTIMED_ABORTED * (1 - unwanted)), 1)
    return np.nan_to_num(ratio(unwanted * (1 - of_unwanted), 1 - aborted, per=1))

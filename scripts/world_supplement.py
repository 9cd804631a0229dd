"""Remake config/world/supplement for the edition: python scripts/world_supplement.py [SOURCES]

It refuses a regression of adolescents' abortions whose intervals do not hold in countries that it left out.
"""

import re
import sys
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import expit, logit
from scipy.stats import norm

from upest.pipeline.core.fit import Fit
from upest.pipeline.importers.world import sources
from upest.pipeline.importers.world.countries import read_codes
from upest.pipeline.inputs import iso
from upest.pipeline.questions.law import BROADLY_LEGAL as LEGAL
from upest.pipeline.questions.supplement import COEFFICIENTS, FOLDER, REGRESSION, SPREADS, Supplement
from upest.pipeline.run.edition import SHIPPED_DRAWS, evenly, read_edition
from upest.pipeline.sample.chains import run_here
from upest.pipeline.sample.engine import Job, bundled_model_text
from upest.pipeline.summarise.areas import select_areas
from upest.pipeline.summarise.indicators import area_sums, rate_base, sum_groups
from upest.pipeline.summarise.mixing import rhat_and_ess
from upest.pipeline.support.files import cache_folder, read_csv, write_csv

KEYS = (
    "codes", "women_by_age_2024", "women_by_age_projected", "fertility_by_age", "law", "law_2017",
    "maternal_deaths", "maternal_deaths_earlier",
)  # fmt: skip
AGES = [f"{age}-{age + 4}" for age in range(10, 55, 5)]
HEALTH, LIFE, NEVER = "To preserve health", "To save life", "Prohibited"
CATEGORIES = {
    "I": LEGAL,
    "II": LEGAL,
    "III": HEALTH,
    "IV": LIFE,
    "V": NEVER,
    "Varies": "Varies within the country",
}
# The columns of the UN's table that give each group, the widest first.
GROUNDS = {LEGAL: [12, 13], HEALTH: [5, 6, 7], LIFE: [4]}
# Both parts of the United Kingdom are in one group. Micronesia is also the name of a region.
NAMES = {"Great Britain": "GBR", "Northern Ireland": "GBR", "Micronesia": "FSM"}
WHO_INTERVAL = 0.8  # the file does not say, but WHO's report gives this one
HELD = (0.7, 0.9)  # of left-out countries, by the 80% intervals


def adolescent_shares(paths: dict[str, Path], years: range) -> pd.DataFrame:
    """Work out their shares of women aged 15-49, and of births, by ISO code and year."""
    columns = ["country_code", "age", "year", "popF"]
    parts = (sources.read_r_table(paths[x], columns) for x in ("women_by_age_2024", "women_by_age_projected"))
    women = pd.concat(parts).astype({"country_code": int, "age": str, "year": int})
    women = women.pivot(index="year", columns=["country_code", "age"], values="popF").astype(float)
    women = women.reindex(range(years[0] - 5, years[-1] + 6)).interpolate().loc[years].T
    fertility = sources.read_delimited(
        paths["fertility_by_age"], ["age"], ["country_code", *map(str, years)], sep="\t"
    ).astype({"country_code": int})
    pattern = fertility.drop_duplicates(["country_code", "age"]).set_index(["country_code", "age"])
    births = women * pattern[[*map(str, years)]].rename(columns=int)

    def share(table: pd.DataFrame, ages: list[str]) -> pd.Series:
        everyone = table[table.index.isin(ages, "age")].groupby("country_code").sum()
        return (table.xs("15-19", level="age") / everyone).stack()

    found = pd.DataFrame({"women_share": share(women, AGES[1:-1]), "births_share": share(births, AGES)})
    return found.rename(index=read_codes(paths["codes"])["iso3"], level=0).rename_axis(["iso3", "year"])


def maternal_mortality(paths: dict[str, Path]) -> pd.DataFrame:
    parts = (pd.read_excel(paths[x], "Data", engine="calamine") for x in KEYS[-2:])
    rows = pd.concat(parts).rename(columns={"Country ISO 3 code": "iso3", "Year": "year"})
    rows = rows[rows["Indicator"].str.startswith("Maternal mortality ratio")].dropna(subset="iso3")
    rows = rows.drop_duplicates(["iso3", "year"]).set_index(["iso3", "year"])
    width = np.log(rows["Value high"] / rows["Value low"]) / (2 * norm.ppf((1 + WHO_INTERVAL) / 2))
    return pd.DataFrame({"mmr": rows["Value Numeric"], "mmr_log_sd": width})


def period_means(fit: Fit, paths: dict[str, Path]) -> pd.DataFrame:
    annual = adolescent_shares(paths, fit.periods.years).join(maternal_mortality(paths)).reset_index()
    middles = {
        year: (first + last) // 2 for first, last in fit.periods.spans for year in range(first, last + 1)
    }
    annual = annual[annual["iso3"].isin(fit.tables.countries["iso3"])]
    return annual.assign(year=annual["year"].map(middles)).groupby(["iso3", "year"], as_index=False).mean()


def laws(fit: Fit, paths: dict[str, Path]) -> pd.DataFrame:
    today = {}
    for name, category in pd.read_excel(paths["law"], engine="calamine")[["Country", "Category"]].to_numpy():
        name = re.sub(r"[WD]\d+$|[°º†]| \(.*", "", name)  # footnote marks
        name = name.replace("Dem.", "Democratic").replace("Rep.", "Republic").replace("Fed.", "Federation")
        if not (code := NAMES.get(name) or iso.by_name(name)):
            sys.exit(f"{name} in {paths['law'].name} is no country's name; add it to NAMES")
        today[code] = CATEGORIES[category]
    table = pd.read_excel(paths["law_2017"], "Table 2", header=None, engine="calamine")
    table = table[table[4].isin(["Yes", "No"])].set_index(2).rename(index=read_codes(paths["codes"])["iso3"])
    allowed = [(table[columns] == "Yes").any(axis=1) for columns in GROUNDS.values()]
    earlier = dict(zip(table.index, np.select(allowed, list(GROUNDS), NEVER), strict=True))
    codes = fit.tables.countries["iso3"]
    return pd.DataFrame({"iso3": codes, "law": codes.map(today), "law_2017": codes.map(earlier)})


def observed_shares(fit: Fit) -> pd.DataFrame:
    """Set each country's figures beside the regression's predictors for their periods."""
    rows, supplement, women = (
        read_csv(FOLDER / "adolescent_shares.csv", ("year", "share")),
        Supplement(fit),
        rate_base(fit),
    )
    areas = select_areas(fit.tables.countries, "country", rows["iso3"].unique())
    found = area_sums(fit, areas, lambda code, x: supplement.predictors(code, x, sum_groups(x, women[code])))
    by_code = {area.code: x for area, x in found}
    x = [by_code[code][fit.periods.position(year)] for code, year in rows[["iso3", "year"]].to_numpy()]
    return pd.concat([rows, pd.DataFrame(x, columns=COEFFICIENTS)], axis=1)


def regress(rows: pd.DataFrame, draws: int) -> pd.DataFrame:
    x, countries = rows[list(COEFFICIENTS)].to_numpy(), pd.factorize(rows["iso3"])[0] + 1
    centre = np.r_[0, x[:, 1:].mean(axis=0)]
    data = {"y_i": logit(rows["share"]), "x_ik": x - centre, "country_i": countries}
    data |= {"n_i": len(x), "n_c": countries.max(), "n_k": len(centre)}
    arrays = {name: np.asarray(value, float) for name, value in data.items()}
    job = Job("jags", bundled_model_text("adolescents.bug"), arrays, ("b_k", *SPREADS), warmup=500, thin=20)
    run = run_here(job, [{}, {}], 1, draws).draws
    values = np.concatenate([run[name].reshape(2, draws, -1) for name in job.monitors], axis=-1)
    rhat, ess = rhat_and_ess(np.moveaxis(values, -1, 0))
    if rhat.max() > 1.05 or ess.min() < 100:
        sys.exit(f"the regression did not converge (R-hat {rhat.max():.3f}, ESS {ess.min():.0f})")
    found = pd.DataFrame(values.reshape(2 * draws, -1), columns=[*COEFFICIENTS, *SPREADS])
    return found.assign(intercept=found["intercept"] - found[list(COEFFICIENTS)] @ centre)


def left_out(rows: pd.DataFrame) -> pd.DataFrame:
    """Predict each country's figures from the others'. Each country counts once."""
    scores, rng = {}, np.random.default_rng(1)
    for code, own in rows.groupby("iso3"):
        drawn = regress(rows[rows["iso3"] != code], 600)
        error = np.hypot(*drawn[list(SPREADS)].to_numpy().T) * rng.standard_normal(len(drawn))
        logits = own[list(COEFFICIENTS)].to_numpy() @ drawn[list(COEFFICIENTS)].to_numpy().T + error
        lower, median, upper = np.quantile(expit(logits), (0.1, 0.5, 0.9), axis=1)
        scores[code] = {
            "basis": own["basis"].iloc[0],
            "held": own["share"].between(lower, upper).mean(),
            "error": np.mean(np.abs(median / own["share"] - 1)),
        }
    return pd.DataFrame.from_dict(scores, orient="index")


def main(folder: str | None = None) -> None:
    fit, needed = read_edition(), [sources.catalogue()[key] for key in KEYS]
    if folder:
        paths = sources.find_in_folder(needed, Path(folder))
    else:
        paths = sources.download_to_cache(needed, cache_folder() / "sources", print)
    write_csv(FOLDER / "periods.csv", period_means(fit, paths), "%.4g")
    write_csv(FOLDER / "law.csv", laws(fit, paths))

    scores = left_out(rows := observed_shares(fit))
    for basis, each in (("all", scores), *scores.groupby("basis")):
        held, error = each["held"].mean(), each["error"].median()
        print(f"{basis}: of {len(each)} left-out countries, {held:.0%} held; median error {error:.0%}")
    if not HELD[0] <= scores["held"].mean() <= HELD[1]:
        sys.exit("the regression's intervals do not hold, so it is not shipped")
    drawn = regress(rows, 3000)
    write_csv(REGRESSION, drawn.iloc[evenly(SHIPPED_DRAWS, len(drawn))], "%.4f")


if __name__ == "__main__":
    main(*sys.argv[1:])

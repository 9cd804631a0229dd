"""How far a new study would narrow an interval, against exact updates and against real fits."""

import numpy as np
import pytest
from support.fake_fit import fake_fit
from support.studies import population, write_study

from upest.pipeline import api
from upest.pipeline.questions.priorities import measured, ranked_studies
from upest.pipeline.run.edition import read_edition
from upest.pipeline.summarise.areas import select_areas
from upest.pipeline.summarise.indicators import area_totals


def width(logs, weights=None):
    return np.ptp(np.quantile(logs, (0.1, 0.9), weights=weights, method="inverted_cdf"))


@pytest.mark.parametrize(
    ("code", "area", "kind"), [("CHN", "World", "world"), ("IRN", "North Africa and Middle East", "cluster")]
)
def test_the_approximation_is_near_the_draws_weighted_by_simulated_studies(code, area, kind):
    fit, rng = read_edition(), np.random.default_rng(1)
    [country] = select_areas(fit.tables.countries, "country", [code])
    [total] = [each for each in select_areas(fit.tables.countries, kind) if each.name == area]
    totals = dict(area_totals(fit, [country, total]))
    seen, error = measured(fit, "abortion", totals[country], fit.periods.latest)
    seen, logs = seen.ravel(), np.log(totals[total].abortions[fit.periods.latest]).ravel()
    studies = seen + np.sqrt(error) * rng.standard_normal(seen.size)
    after = np.mean([width(logs, np.exp(-((y - seen) ** 2) / (2 * error))) for y in studies])
    row = (
        api.priorities(api.WORLD, area=area, area_type=kind)
        .set_index(["area", "study"])
        .loc[code, "abortion"]
    )
    assert row["narrows_area_pct"] == pytest.approx(100 * (1 - after / width(logs)), abs=7)


def test_chance_links_between_independent_countries_count_for_nothing():
    fit = fake_fit(60, draws=300)
    rows = ranked_studies(fit, *select_areas(fit.tables.countries, "country", ["AAA"]), 0)
    own = rows[rows["area"] == "AAA"]
    np.testing.assert_allclose(own["narrows_area_pct"], own["narrows_own_pct"])
    assert list(own.index) == [0, 1] and not rows["narrows_area_pct"][2:].any()


def test_every_country_has_both_studies_and_the_best_is_first():
    rows = api.priorities(api.WORLD)
    assert len(rows) == 2 * 195 and rows["narrows_area_pct"].is_monotonic_decreasing
    assert rows[["narrows_own_pct", "narrows_area_pct"]].stack().between(0, 100).all()
    own = rows.query("study == 'abortion'").set_index("area")["narrows_own_pct"]
    assert own["IRQ"] > 60 and own["SWE"] < 10  # one has no data, and the other counts every year


@pytest.mark.long
@pytest.mark.slow
def test_the_approximation_is_near_real_fits_with_simulated_studies(tmp_path):
    """Namibia has no data. Each simulated study is drawn from what the first fit expects of it."""
    years, counts = range(2010, 2020), "iso3,year_start,year_end,method,count\nKEN,2012,2012,indirect,25000\n"

    def fitted(name, more=""):
        intention = "iso3,year_start,value,se\nKEN,2012,0.35,0.02\nNAM,2013,0.4,0.02\n"
        tables = {"population": population(years=years), "intention": intention, "abortions": counts + more}
        study = write_study(tmp_path / name, "simulated: true\n", **tables).folder
        api.fit(study, until_converged=True, strict=True)
        draws = api.draws(study, "abortions", ["country", "world"], period=2019)["abortions"]
        return study, {area: np.log(draws.sel(area=area).to_numpy().ravel()) for area in ("NAM", "world")}

    (study, before), after = fitted("before"), []
    for at in (0.125, 0.375, 0.625, 0.875):
        count = np.exp(np.quantile(before["NAM"], at))
        after.append(fitted(f"after{at}", f"NAM,2015,2019,indirect,{count:.0f}\n")[1])
    row = api.priorities(study).set_index(["area", "study"]).loc["NAM", "abortion"]
    for area, column in (("NAM", "narrows_own_pct"), ("world", "narrows_area_pct")):
        real = 100 * (1 - np.mean([width(each[area]) for each in after]) / width(before[area]))
        assert row[column] == pytest.approx(real, abs=12)

from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import norm
from support.fake_fit import fake_fit
from support.real_places import EAST, real_fit
from support.saved import run
from support.tiny_fit import tiny_fit

from upest.pipeline import api
from upest.pipeline.core.fit import GlobalFit
from upest.pipeline.questions.background import Background, neighbours
from upest.pipeline.report.maps import atlas
from upest.pipeline.summarise.areas import select_areas
from upest.pipeline.summarise.indicators import indicator_draws

ENDS = ["median", "lower", "upper"]
EVERY = {*atlas().shapes, *atlas().markers}


def context_of(fit, code):
    return Background(fit).context(select_areas(fit.tables.countries, "country", [code])[0])


def rows(context, indicator="abortion_rate"):
    return context[context["indicator"] == indicator].set_index("area")


def test_neighbours_share_a_border_or_else_are_nearest():
    assert set(neighbours("KEN", EVERY)) == {"ETH", "SOM", "SSD", "TZA", "UGA"}
    assert neighbours("LSO", EVERY) == ["ZAF", "SWZ", "MOZ"]
    assert neighbours("CHN", EVERY)[:3] == ["MNG", "RUS", "IND"] and len(neighbours("CHN", EVERY)) == 5
    assert neighbours("TON", {"FJI", "PER", "KEN"}) == ["FJI"]  # across the 180th meridian
    assert "BRA" not in neighbours("FRA", EVERY)
    assert all(len(neighbours(code, EVERY - {code})) >= 3 for code in EVERY)


def test_the_probabilities_are_those_of_a_known_distribution():
    shift = np.array([[0.0, -0.1], [0.0, -0.2]])  # by country and period
    shared, own = np.random.default_rng(1).normal(size=(2, 2, 4000, 2, 2))
    # What both countries share cancels in a comparison, but only one made within each draw.
    fit = tiny_fit(np.exp(shift + 0.3 * shared[:, :, :1, :1] + 0.1 * own), draws=4000)
    found, spread = rows(context_of(fit, "AAA")), 0.1 * 2**0.5
    expected = norm.cdf(0.1 / spread)
    assert found["probability_country_above"].iloc[1:].tolist() == pytest.approx([expected] * 2, abs=0.015)
    assert found.loc[["AAA", "AAB"], "probability_fall"].tolist() == pytest.approx(
        norm.cdf(np.array([0.1, 0.2]) / spread), abs=0.015
    )


def test_a_region_weighs_its_countries_by_their_women_and_a_constant_rate_has_not_fallen():
    found = rows(context_of(tiny_fit([[1.0], [2.0]]), "AAA"))
    assert found["median"].tolist() == pytest.approx([46.5, (46.5 + 3 * 93) / 4, 93])
    assert found["probability_fall"].tolist() == [0, 0, 0]


def test_the_edition_gives_the_figures_that_query_does_and_no_outlook(edition):
    context = context_of(edition, "KEN")
    found = rows(context)
    assert list(found.index) == ["KEN", EAST, "TZA", "SOM", "UGA"] and context.attrs["edition"] is None
    assert list(context)[-3:] == ["probability_fall", "evidence", "since"]
    assert set(found["period"]) == {"2020-2024"} and set(found["since"]) == {"2010-2014"}
    asked = api.query(api.WORLD, area=list(found.index), indicator="abortion_rate", period=2020)
    assert found[ENDS].to_numpy() == pytest.approx(asked[ENDS].to_numpy())
    assert found["evidence"].tolist() == asked["evidence"].tolist()


def test_a_country_that_is_a_region_is_set_beside_its_cluster(edition):
    assert set(context_of(edition, "MNG").query("role == 'region'")["area_type"]) == {"cluster"}


def test_a_refit_is_paired_with_the_draws_that_it_was_made_under(edition):
    under = np.random.default_rng(2).integers(200, size=(2, 30))
    omega, alpha = (edition.posterior[name].sel(country=["KEN"]).to_numpy() for name in ("omega", "alpha"))
    world = GlobalFit("the edition", "world", {"abortions": ["All"], "intention": ["All"]}, is_edition=True)
    refit = real_fit(["KEN"], draws=30).with_provenance(under=world)
    refit.posterior["omega"].values[:] = 1.1 * omega.reshape(200, *omega.shape[2:])[under]
    refit.posterior["alpha"].values[:] = alpha.reshape(200, *alpha.shape[2:])[under]
    refit = replace(refit, posterior=refit.posterior.assign_coords(global_draw=(("chain", "draw"), under)))

    def events_and_women(fit, codes):
        draws = indicator_draws(fit, ["abortions", "abortion_rate"]).sel(area=codes, period="2020-2024")
        women = 1000 * draws["abortions"] / draws["abortion_rate"]
        return np.array([each.sum("area").to_numpy().ravel() for each in (draws["abortions"], women)])

    own = events_and_women(refit, ["KEN"])
    whole = own + events_and_women(edition, ["UGA", "TZA", "MDG", "SOM"])[:, under.ravel()]
    context = context_of(refit, "KEN")
    region = rows(context).loc[EAST]
    assert region["median"] == pytest.approx(np.median(1000 * whole[0] / whole[1]))
    assert region["probability_country_above"] == np.mean(own[0] / own[1] > whole[0] / whole[1])
    assert "February 2001" in context.attrs["note"] and "independent" not in context.attrs["note"]


def test_a_study_of_part_of_a_region_borrows_the_rest_for_the_periods_that_both_have(edition):
    study = real_fit(["KEN", "UGA"], seed=3, start=2000, end=2019)
    context = context_of(study, "KEN")
    found = rows(context)
    assert found[["since", "period"]].iloc[0].tolist() == ["2010-2014", "2015-2019"]
    for fit, code in ((study, "KEN"), (edition, "UGA")):
        draws = indicator_draws(fit, ["abortion_rate"])["abortion_rate"].sel(area=code, period="2015-2019")
        assert found.loc[code, "median"] == pytest.approx(draws.median().item())
    assert "February 2001" in context.attrs["note"] and "independent" in context.attrs["note"]


def test_a_study_of_a_whole_region_is_its_own_context():
    context = context_of(real_fit(["COD", "AGO"], seed=3), "COD")
    assert context.attrs["edition"] is None and list(rows(context).index)[2:] == ["AGO"]


def test_one_period_has_no_fall():
    found = rows(context_of(fake_fit(2, start=2015), "AAA"))
    assert found["probability_fall"].isna().all() and set(found["since"]) == {""}


def test_there_is_none_without_a_region_or_a_shared_period():
    assert context_of(fake_fit(1), "AAA").empty
    assert context_of(real_fit(["KEN"], start=2011), "KEN").empty


def test_show_has_it_for_a_country_alone():
    shown = " ".join(run("show Kenya --full").stdout.split())
    assert "Beside its region and neighbours, 2020-2024" in shown
    assert "Kenya's rate is the higher" in shown and "Africa (5 countries)" in shown
    assert api.show(EAST, api.WORLD).context.empty

"""Unsafe abortions, deaths and adolescents, against figures worked out on paper or published."""

import numpy as np
import pandas as pd
import pytest
from support.tiny_fit import tiny_fit

from upest.pipeline import api
from upest.pipeline.api.answers import grouped_as_asked
from upest.pipeline.core.fit import GlobalFit
from upest.pipeline.questions import query
from upest.pipeline.questions.scenario import Scenario, averted
from upest.pipeline.questions.supplement import Supplement, unwanted_share_of_births
from upest.pipeline.summarise.areas import all_countries, select_areas


@pytest.fixture
def own(tmp_path):
    def write(text):
        (path := tmp_path / "own.csv").write_text(text, encoding="utf-8")
        return path

    return write


def median(indicator, area="Kenya", **options):
    return api.query(api.WORLD, area=area, indicator=indicator, **{"period": 2022} | options)["median"].item()


def test_unsafe_abortions_are_the_published_share_with_a_wider_interval():
    rows = api.query(api.WORLD, area="Kenya", indicator=["abortions", "unsafe_abortions"], period=2012)
    everyone, unsafe = rows.to_dict("records")
    assert unsafe["median"] / everyone["median"] == pytest.approx(0.291 + 0.469, rel=0.03)
    assert unsafe["upper"] / unsafe["lower"] > everyone["upper"] / everyone["lower"]
    assert "2010–2014" in unsafe["note"] and not everyone["note"] and "unsafe" in rows.attrs["caveats"]
    assert (everyone["evidence"], unsafe["evidence"]) == ("observed", "")


def test_where_there_is_no_share_there_is_no_figure_and_a_total_says_what_it_covers():
    rows = api.query(api.WORLD, area=["Germany", "World"], indicator="unsafe_abortions", period=2022)
    assert np.isnan(rows["median"][0]) and "no_figure" in rows.attrs["caveats"]
    assert rows["name"][1] == "World (131 of 195 countries)"
    found = api.scenario(api.WORLD, area="Germany", need_met=1)
    assert len(found) == 3 and "no_figure" in found.attrs["caveats"]


def test_a_users_share_replaces_ours_in_its_own_period(own):
    path = own("Country;Year;Unsafe share\nGermany;;10%\nKenya;2023;20%\n")
    for area, year, share in (("Germany", 2002, 0.1), ("Kenya", 2022, 0.2), ("Kenya", 2012, 0.76)):
        unsafe = median("unsafe_abortions", area, period=year, supplement=path)
        assert unsafe / median("abortions", area, period=year) == pytest.approx(share, rel=0.04)


@pytest.mark.parametrize(
    ("text", "fault"),
    [
        ("iso3,unsafe_share\nKEN,76\n", "above 1"),
        ("iso3,year,abortions_15_19\nKEN,2020,5\n", "half of a pair"),
        ("iso3,year,abortions_15_19,abortions_all_ages\nKEN,2020,5,5\n", "not below"),
        ("iso3,births_15_19\nKEN,5\n", "give the year"),
        ("iso3,year,mmr\nKEN,2090,5\n", "outside the fit's years"),
        ("iso3,mmr\nKEN,5\nKenya,6\n", "second row"),
        ("iso3,mmr\nKenia Republic,5\n", "does not match"),
        ("iso3,year,births_15_19\nKEN,2020,9000000\n", "above all its births"),
    ],
)
def test_a_fault_in_the_users_table_is_named(own, text, fault):
    with pytest.raises(api.UpestError, match=fault):
        api.query(api.WORLD, area="Kenya", ages="15-19", supplement=own(text))


@pytest.mark.parametrize(
    ("unwanted", "aborted", "expected"), [(0.5, 0, 0.5), (0.5, 0.3, 3 / 7), (0.5, 0.8, 0)]
)
def test_mistimed_pregnancies_are_aborted_half_as_often_as_unwanted_ones(unwanted, aborted, expected):
    assert unwanted_share_of_births(np.array(unwanted), np.array(aborted)) == pytest.approx(expected)


@pytest.mark.parametrize(("from_abortion", "unwanted"), [(1, 1), (0, 0), (0, 1)])
def test_deaths_averted_are_those_worked_out_on_paper(own, from_abortion, unwanted):
    fit = tiny_fit()
    text = f"iso3,mmr,abortion_share_of_deaths,unwanted_share\nAAA,1000,{from_abortion},{unwanted}\n"
    areas, supplement = select_areas(fit.tables.countries, "country", ["AAA"]), Supplement(fit, own(text))
    rows = averted(fit, Scenario(1, 1), areas, supplement=supplement).set_index("indicator")
    births, deaths = (190 - 1.1 * 46.5) / 1.2, rows.loc["maternal_deaths"]
    of_abortions, of_births = rows.loc["abortions", "pct_median"], rows.loc["unintended_births", "median"]
    assert deaths["baseline_median"] == pytest.approx(births / 100)
    shares = {1: of_abortions / 100, 0: unwanted * of_births / births}
    assert deaths["median"] == pytest.approx(shares[from_abortion] * births / 100)


def test_burden_gives_the_scenarios_figures(tmp_path):
    found = api.burden(from_="world", out=tmp_path / "out", shift=0.5)
    asked = api.scenario(api.WORLD, area=["World", "Kenya"], need_met=1).query(
        "indicator == 'maternal_deaths'"
    )
    kenya = pd.read_csv(tmp_path / "out" / "attributable.csv").set_index("area").loc["KEN"]
    assert [found.averted["deaths"], kenya["deaths"]] == pytest.approx(asked["median"].tolist())
    assert found.tables["averted"]["deaths"].iloc[0] == pytest.approx(found.averted["deaths"] / 2)
    assert "different figures" in (tmp_path / "out" / "index.html").read_text(encoding="utf-8")


def test_the_worlds_adolescent_birth_rate_is_the_uns():
    # World Population Prospects 2024 has 39 per 1,000 in 2023.
    assert median("birth_rate", "World", ages="15-19") == pytest.approx(39, abs=1.5)


def test_a_country_with_its_own_share_of_abortions_keeps_it(own):
    def share(area, **options):
        return median("abortions", area, ages="15-19", **options) / median("abortions", area)

    assert share("Finland") == pytest.approx(0.1077, rel=0.02)
    path = own("iso3,year,abortions_15_19,abortions_all_ages\nFIN,2021,30,100\n")
    assert share("Finland", supplement=path) == pytest.approx(0.3, rel=0.02)


def test_the_regressions_error_joins_the_national_draws():
    def width(area, **options):
        row = api.query(api.WORLD, area=area, indicator="abortions", period=2022, **options).iloc[0]
        return np.log(row["upper"] / row["lower"])

    assert width("Italy", ages="15-19") > 2 * width("Spain", ages="15-19") > 2 * width("Spain")


def test_adolescents_have_no_rate_of_unintended_pregnancy():
    with pytest.raises(api.UpestError, match="no data on intention"):
        api.query(api.WORLD, ages="15-19", indicator="unintended_pregnancy_rate")


def test_invented_places_have_adolescents_only_with_their_own_counts(own):
    fit = tiny_fit()
    supplement = Supplement(fit, own("iso3,year,women_15_19,births_15_19\nAAA,2007,200,10\n"))
    areas = select_areas(fit.tables.countries, "country")
    rows = query.levels(
        fit, query.Question(areas, ["birth_rate"], ages="15-19", supplement=supplement), ["2007"]
    )
    np.testing.assert_allclose(rows["median"], [50, np.nan])


def test_the_legal_groups_part_the_countries_as_their_sources_do():
    def abortions(kind):
        rows = api.query(api.WORLD, area_type=kind, indicator="abortions", period=2022)
        assert {"law", "law_source"} <= set(rows.attrs["caveats"])
        return rows.set_index("area")["median"]

    today, without = abortions("law"), abortions("law_without_china_india")
    largest = median("abortions", "China") + median("abortions", "India")
    assert (today - without)["Broadly legal"] == pytest.approx(largest, rel=0.05)
    varies = median("abortions", "Mexico") + median("abortions", "USA")
    assert today["Varies within the country"] == pytest.approx(varies, rel=0.02)
    assert abortions("law_2017").sum() == pytest.approx(median("abortions", "World"), rel=0.03)


def test_invented_places_are_told_how_to_add_their_law():
    with pytest.raises(api.UpestError, match="add a column group_law "):
        grouped_as_asked(tiny_fit(), ["law"])


def test_a_refits_total_is_not_called_the_world():
    fit = tiny_fit()
    assert all_countries(fit).name == "World"
    assert all_countries(fit.with_provenance(under=GlobalFit("", None, {}))).name == "Aland, Borovia"

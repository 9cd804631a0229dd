"""Refits under the edition, read by every command. Their populations are made up."""

import json
import shutil

import numpy as np
import openpyxl
import pandas as pd
import pytest
from click.testing import CliRunner
from support.one_country import BRIEF, UGANDA, alone
from support.pages import text_of
from support.studies import population, write_study

from upest.cli.main import upest
from upest.pipeline import api

pytestmark = pytest.mark.slow

TWO = UGANDA + "KEN,Kenya,Eastern sub-Saharan Africa,Sub-Saharan Africa\n"


def run(*words, status=0):
    result = CliRunner().invoke(upest, [*map(str, words)], catch_exceptions=False)
    assert result.exit_code == status, result.output
    return " ".join(result.output.split())


@pytest.fixture(scope="module")
def refitted(tmp_path_factory):
    """Two countries with the same inputs."""
    people = population(["UGA", "KEN"], range(1990, 2020))
    study = write_study(tmp_path_factory.mktemp("two"), "under: world", countries=TWO, population=people)
    assert "Next: upest brief UGA" in run("fit", study.folder, *BRIEF)
    return study.folder


@pytest.fixture
def two(refitted, tmp_path):
    return shutil.copytree(refitted, tmp_path / "two")


def test_every_reader_gives_the_refits_own_estimates_and_says_what_it_is_under(two):
    saved = pd.read_csv(two / "output/countries/KEN/estimates.csv").query("indicator == 'abortion_rate'")
    expected = pytest.approx(saved["median"].tolist())

    def of_kenya(table):
        return table.query("area == 'KEN' and indicator == 'abortion_rate'")["median"].tolist()

    assert of_kenya(api.query(two)) == expected and set(api.query(two)["area"]) == {"UGA", "KEN"}
    assert of_kenya(api.query(two / "output/countries/KEN")) == expected
    assert of_kenya(api.summarise(two)[0]) == expected == of_kenya(pd.read_csv(two / "output/estimates.csv"))
    draws = api.draws(two, "abortion_rate")["abortion_rate"].sel(area="KEN")
    assert np.median(draws, axis=(0, 1)).tolist() == expected
    rows = list(openpyxl.load_workbook(api.report(two).with_name("estimates.xlsx"))["abortion_rate"].values)
    assert [row[0] for row in rows[6:]] == ["All 2 countries", "Countries", "Kenya", "Uganda"]
    assert list(next(row for row in rows if row[1] == "KEN")[2:20:3]) == expected

    assert "efitted under the world fit" in text_of(two / "output/report/countries/KEN.html")
    commands = [["show", "Kenya"], ["query"], ["scenario", "--unmet-met", 1], ["summarise"], ["compare", two]]
    for words in commands:
        said = run(*words, two)
        assert "efitted under the world fit" in said and "not converged" in said, words
    run("brief", "KEN", two, "--out", two / "kenya.docx")


def test_countries_share_the_global_draws_but_not_their_random_numbers(two):
    posterior = api.sample(two, warmup=2, draws=10, thin=1)
    assert "global_draw" in posterior.coords
    assert not np.allclose(*posterior["alpha"].transpose("country", ...).to_numpy())
    (warning,) = [x for x in api.query(two, area="world").attrs["warnings"] if "Totals" in x or "apart" in x]
    assert "Uganda, Kenya alone" in warning


def test_new_data_make_it_stale_and_a_new_name_does_not(two):
    countries = two / "inputs/countries.csv"
    countries.write_text(TWO.replace("Kenya", "Republic of Kenya"))
    answer = api.query(two, area="KEN")
    assert set(answer["name"]) == {"Republic of Kenya"} and not answer["stale"].any()
    (two / "inputs/intention.csv").write_text("iso3,year,value\nKEN,2012,0.4\n")
    assert api.query(two)["stale"].all() and "--force" in run("show", "KEN", two)
    assert not api.query(two / "output/countries/UGA")["stale"].any()
    api.summarise(two)
    assert json.loads((two / "output/diagnostics.json").read_text())["stale"]


def test_another_global_fit_makes_it_stale_and_a_later_mark_of_simulation_holds(two, fitted):
    (two / "upest.yaml").write_text(f"under: {fitted.folder}\nsimulated: true\n")
    assert api.query(two)[["stale", "simulated"]].all(axis=None)


@pytest.mark.parametrize("name", ["posterior.nc", "diagnostics.json", "classified/population.csv"])
def test_a_damaged_refit_is_refused_with_a_command_that_mends_it(two, name):
    path = two / "output/countries/KEN" / name
    path.write_bytes(path.read_bytes()[:-40])
    assert f"`upest fit {two} --force`" in run("query", two, status=2)


def test_it_is_not_validated(two):
    rows = [f"{code},{year},0.4" for code in ("KEN", "UGA") for year in range(2000, 2010)]
    (two / "inputs/intention.csv").write_text("\n".join(["iso3,year,value", *rows]))
    assert "needs a fit of its own" in run("validate", "holdout", two, status=2)


def test_a_population_of_ones_own_is_said_to_be_part_of_the_change(two):
    page = text_of(two / "output/countries/KEN/index.html")
    assert "differ from the global fit’s, and the change includes that" in page
    assert page.index("Unintended pregnancy rate") < page.index("This country alone was refitted")


def test_the_populations_part_is_shown_apart_from_the_new_datas(study):
    """NAM has no observations, so with twice the births its pregnancy rate is about twice as high."""
    table = pd.read_csv(study.inputs / "population.csv")
    table.assign(births=table["births"] * 2).to_csv(study.inputs / "population.csv", index=False)
    _, diagnostics = api.fit(study.folder, country="NAM", warmup=30, draws=100, thin=2, jobs=1)
    rows = pd.DataFrame(diagnostics["refits"]["NAM"]["before_after"])
    assert not rows["beyond_noise"].any() and (rows["before_median"] == rows["after_median"]).all()
    assert (rows.query("indicator == 'unintended_pregnancies'")["pct_population"] > 20).all()

    with (study.inputs / "intention.csv").open("a") as file:
        file.write("NAM,2016,0.3,0.02\n")
    said = run("fit", study.folder, "--country", "NAM", "--force", *BRIEF)
    assert "earlier observations are refitted" in said and "Population alone" in said
    assert "New since the global fit: 2016: Births that were unintended, 30.0%" in said
    assert "1 of the 1 intention observations in South" in said
    assert "refitted under" in run("show", "NAM", study.folder)  # the global fit lacks the new row
    assert "To read the refit, name" in run("query", study.folder, "-a", "NAM")

    refit = study.output / "countries" / "NAM"
    assert api.report(refit).parent == refit / "report"
    (study.inputs / "intention.csv").unlink()
    assert f"`upest fit {study.folder} --country NAM --force`" in run("show", "NAM", refit)


def test_a_county_is_told_to_fit_on_its_own(tmp_path):
    study = alone(tmp_path, countries=UGANDA.replace("UGA,Uganda", "KE047,Nairobi"), years=range(2015, 2023))
    assert "for a county or province, fit the study on its own" in run(
        "fit", study.folder, "--country", "Nairobi", status=2
    )
    assert "borrow nothing" not in run("fit", study.folder, *BRIEF)


def test_a_few_real_countries_are_warned_before_they_are_fitted_alone(tmp_path):
    said = run("fit", alone(tmp_path, years=range(2010, 2015)).folder, *BRIEF)
    assert said.index("refit under the world fit") < said.index("Not converged")

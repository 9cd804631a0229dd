"""The real files against what their authors published. Skipped where the files are absent."""

import pandas as pd
import pytest
from support.shared import shared

from upest.pipeline.bearak2020.definition import MODEL
from upest.pipeline.classify import classify
from upest.pipeline.core.study import open_study
from upest.pipeline.importers.world.sources import catalogue, find_in_folder
from upest.pipeline.importers.world.study import WorldOptions, assemble_world, options_for, save_world
from upest.pipeline.inputs import read_inputs
from upest.pipeline.run.edition import read_edition
from upest.pipeline.sample.request import posterior_key
from upest.pipeline.support.files import file_hash

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def world():
    return assemble_world(WorldOptions(), find_in_folder(WorldOptions().sources(), shared("sources")))


@pytest.fixture(scope="module")
def classified(world, tmp_path_factory):
    folder = tmp_path_factory.mktemp("world")
    save_world(world, folder)
    study = open_study(folder)
    return classify(read_inputs(study), study.settings)


@pytest.fixture(scope="module")
def dataset(world):
    table = pd.read_csv(world.paths["abortions"])
    return table.set_axis([f"guttmacher-{position + 2}" for position in table.index])


def test_the_checksums_are_those_of_the_files():
    pinned = [source for source in catalogue().values() if source.sha256]
    paths = find_in_folder(pinned, shared("sources"))
    assert all(file_hash(paths[source.key]) == source.sha256 for source in pinned)


def test_195_countries_hold_the_papers_number_of_women(classified):
    assert len(classified.countries) == 195
    recent = classified.population[classified.population.year >= 2015]
    # Bearak et al. (2020): 121.0 million unintended pregnancies a year are 64 per 1,000 women.
    assert round(121.0e9 / ((recent.married_women + recent.unmarried_women).sum() / 5)) == 64


def test_every_row_is_accounted_for(world, dataset):
    listed = world.left_out.row[world.left_out.file == world.paths["abortions"].name]
    assert sorted([*world.tables["abortions"].id, *(f"guttmacher-{row}" for row in listed)]) == sorted(
        dataset.index
    )


def test_the_authors_judgement_of_completeness_survives(classified, dataset):
    rows = classified.abortions.join(dataset.complete, on="id").dropna(subset="complete")
    assert set(rows.treatment[rows.complete == "Complete"]) == {"point", "range"}
    assert set(rows.treatment[rows.complete == "Incomplete"]) == {"minimum", "excluded"}


def test_surveys_and_city_studies_are_those_that_the_paper_counts(classified):
    surveys = classified.abortions[classified.abortions.biased]
    assert len(surveys) == 27  # section 2.5
    # Section 2.3's countries with a survey of women, less Taiwan, which is in another cluster.
    assert " ".join(sorted(set(surveys.iso3))) == "ALB ARM AZE GEO KAZ KGZ MDA ROU RUS TJK TKM UKR UZB"
    assert sorted(classified.abortions.iso3[classified.abortions.treatment == "maximum"]) == ["BFA", "COD"]


@pytest.fixture(scope="module")
def points(classified):
    return classified.abortions.query("treatment == 'point'").merge(classified.countries, on="iso3")


def test_published_studies_are_as_many_as_the_paper_counts(points):
    studies = points[points.method == "indirect"]
    assert (len(studies), studies.iso3.nunique()) == (48, 25)  # section 2.5


def test_countries_with_abortion_points_are_where_the_paper_counts_them(points):
    # The authors also had Iceland, French Guiana and Mayotte, which our family-planning source lacks.
    by_sdg, by_cluster = (points.groupby(key).iso3.nunique() for key in ("group_sdg", "cluster"))
    table_1 = {
        "Northern Africa and Western Asia": 3,
        "Eastern and South-Eastern Asia": 6,
        "Australia/New Zealand": 2,
        "Latin America and the Caribbean": 14 - 1,
        "Sub-Saharan Africa": 12 - 1,
    }
    table_7 = {
        "High-income": 19 - 1,
        "Latin America and Caribbean": 14 - 1,
        "Sub-Saharan Africa": 12 - 1,
        "Asia and Oceania": 7,
    }
    assert by_sdg[list(table_1)].to_dict() == table_1
    assert by_cluster[list(table_7)].to_dict() == table_7
    assert "North Africa and Middle East" not in by_cluster
    assert (points.group_sdg == "Northern Africa and Western Asia").sum() == 10


def test_the_ledger_says_how_sure_each_inferred_reading_is(world):
    inferred = world.changed[world.changed.reason.str.contains("Certain: |Likely: |Least certain: ")]
    assert sorted(inferred.row.dropna()) == [1503, 1711, 2173, 2360, 3131]
    assert sorted(inferred.area[inferred.row.isna()]) == ["Argentina", "Chile", "Reunion", "Uruguay"]


def test_cubas_converted_rates_use_the_ministrys_number_of_women(world, dataset):
    cuba = world.tables["abortions"].query("iso3 == 'CUB' and year_start <= 2001").join(dataset, on="id")
    women = (cuba["count"] / cuba.abortionrate).groupby([cuba.complete, cuba.year_start]).first()
    assert women["Complete"].tolist() == pytest.approx(women["Incomplete"].tolist(), rel=0.02)


def test_the_2022_revision_has_the_same_countries(world):
    edition = WorldOptions(2022, range(1990, 2025))
    newer = assemble_world(edition, find_in_folder(edition.sources(), shared("sources")))
    assert newer.tables["countries"].equals(world.tables["countries"])
    assert len(newer.tables["population"].dropna()) == 195 * 35


@pytest.fixture(scope="module")
def current():
    options = options_for(2024, None, False)
    return assemble_world(options, find_in_folder(options.sources(), shared("sources")))


def test_the_2024_revision_has_the_women_of_the_births_revision(current, world):
    assert current.tables["countries"].equals(world.tables["countries"])
    population = current.tables["population"].set_index(["iso3", "year"])
    assert len(population.dropna()) == 195 * 40
    women = population.married_women + population.unmarried_women
    # World Population Prospects 2024, women aged 15-49; the 2020 revision has 1.02 million for Moldova.
    assert women["GLP", 2020] == pytest.approx(87_618, rel=1e-4)
    assert women["MDA", 2020] < 760_000
    assert women["GLP"].pct_change().abs().max() < 0.03


def test_later_counts_agree_with_other_tables_and_none_continues_another_series(current):
    later = current.tables["abortions"].query("id.str.match('(eurostat|guttmacher)-[A-Z]{3}-')")
    assert not set(later.iso3) & {"ALB", "ARM", "BGR", "BLR", "CZE", "FRA", "GEO", "MDA", "ROU"}
    other = pd.read_csv(shared("sources") / "newer" / "abortion_counts_retyped.csv").query(
        "not source.str.startswith('CDC')"
    )
    both = later.merge(other, left_on=["iso3", "year_start"], right_on=["iso3", "year"])
    ratio = both.count_x / both.count_y
    assert len(both) > 15 and ratio[both.iso3 != "USA"].between(0.997, 1.003).all()
    assert ratio[both.iso3 == "USA"].between(0.94, 1).all()  # the publisher has since revised upwards


def test_each_dhs_has_the_sample_that_an_import_gives_it(world):
    rows = world.tables["intention"].set_index("id")
    assert rows.loc["bearak2018-446", "sample"] == "all"  # Turkey 1998
    assert set(rows.query("iso3 in ('EGY', 'PAK') and source.str.contains('DHS')")["sample"]) == {
        "ever_married"
    }


def test_the_edition_was_fitted_to_these_very_data(current, tmp_path):
    save_world(current, tmp_path)
    study = open_study(tmp_path)
    built = MODEL.build(classify(read_inputs(study), study.settings), study.settings)
    assert posterior_key(MODEL, built, study.settings, None) == read_edition().run["posterior_key"]

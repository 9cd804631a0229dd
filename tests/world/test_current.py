"""The 2024 revision, from made-up source files."""

import json

import pytest
from support.world_sources import source_path, write_abortions, write_eurostat

from upest.pipeline import api
from upest.pipeline.importers.world import observations
from upest.pipeline.importers.world.sources import find_in_folder
from upest.pipeline.importers.world.study import WorldOptions, assemble_world, options_for
from upest.pipeline.support.files import file_hash

pytestmark = pytest.mark.slow
CURRENT = WorldOptions(2024, range(1990, 2026))
ARMENIA = {"country": "Armenia", "iso": 51, "numberofabortions": 1000}
CENSUS = {"country": "United States of America", "iso": 840, "datatype": "Study", "complete": ""}


def in_year(year, row, **changes):
    return row | {"yearstart": year, "yearend": year} | changes


def assembled(sources, options=CURRENT):
    return assemble_world(options, find_in_folder(options.sources(), sources))


def counts(world, code):
    rows = world.tables["abortions"].query("iso3 == @code").dropna(subset="count")
    return dict(zip(rows.year_start, rows["count"], strict=True))


def reasons(ledger, area, years):
    return " ".join(ledger.query("area == @area and years == @years").reason)


def test_only_the_2024_revision_runs_to_2029():
    assert [options_for(each, None, False).years[-1] for each in (None, 2022, 2024)] == [2019, 2019, 2029]


def test_women_are_of_one_revision_and_an_absent_country_is_scaled_to_it(sources):
    world = assembled(sources)
    population = world.tables["population"].set_index(["iso3", "year"])
    assert set(population.married_women["CHN"]) == {720_000}
    # By age, Japan has 70 thousand women until 2000 and 80 thousand from 2005; three in five are married.
    assert population.married_women["JPN"][[1990, 2001, 2025]].tolist() == [42_000, 43_200, 48_000]
    assert "scaled to the total" in reasons(world.changed, "Japan", "")
    assert "contraceptive use and need (2022 revision) are projections for 2022-2025" in world.notes[0]


def test_a_series_that_agrees_goes_on_with_its_doubts(sources):
    incomplete = {"complete": "Incomplete", "classification": "Acknowledged incomplete"}
    write_abortions(sources, in_year(2016, ARMENIA, **incomplete))
    write_eurostat(sources, {"AM": {2010: 5, 2016: 1030, 2020: 900, 2021: 0}})
    world = assembled(sources)
    assert counts(world, "ARM") == {2016: 1000, 2020: 900}
    assert set(world.tables["abortions"].query("iso3 == 'ARM'").admitted_incomplete) == {"yes"}
    assert "agrees within a tenth in 2016" in reasons(world.changed, "ARM", "2020")
    assert "count of 0" in reasons(world.left_out, "ARM", "2021")


@pytest.mark.parametrize(
    ("shared", "reason"),
    [({2016: 1200}, "1.20 times"), ({}, "Shares no year"), ({2010: 1500}, "series with miscarriages")],
)
def test_a_series_not_known_to_agree_is_left_out(sources, shared, reason):
    earlier = in_year(2010, ARMENIA, numberofabortions=1500, spontaneous="Yes")
    write_abortions(sources, earlier, in_year(2016, ARMENIA))
    write_eurostat(sources, {"AM": shared | {2020: 1200}})
    world = assembled(sources)
    assert 2020 not in counts(world, "ARM") and reason in reasons(world.left_out, "ARM", "2020")


def test_the_united_states_go_on_and_part_of_a_year_is_scaled_by_its_season(sources):
    write_abortions(sources, in_year(2017, CENSUS, numberofabortions=9000))
    world = assembled(sources)
    assert counts(world, "USA") == {2017: 9000, 2018: 9100, 2023: 7800, 2024: 8580}
    assert world.settings["periods"] == {"outlook_from": 2025}
    assert "trends" not in world.settings


def test_a_period_of_projected_inputs_and_no_data_is_an_outlook(sources):
    assert (
        assembled(sources, WorldOptions(2020, range(1990, 2026))).settings["periods"]["outlook_from"] == 2020
    )
    assert "periods" not in assembled(sources, WorldOptions()).settings


def test_a_dated_reply_is_found_below_the_folder_and_recorded(sources, tmp_path):
    (sources / "newer").mkdir()
    reply = source_path(sources, "eurostat").rename(sources / "newer" / "demo_fabort_2001-02.json")
    api.import_world(tmp_path / "study", sources=sources, revision=2024, years="1990-2025")
    record = json.loads((tmp_path / "study/provenance/import.json").read_text())["sources"][
        "demo_fabort.json"
    ]
    assert (record["updated"], record["sha256"]) == ("2001-02-03", file_hash(reply))
    (sources / "newer" / "demo_fabort.json").write_text("{}")
    with pytest.raises(api.UpestError, match="keep one of them"):
        api.import_world(tmp_path / "other", sources=sources, revision=2024)


def test_the_papers_revision_is_fitted_with_the_papers_model(sources):
    assert assembled(sources, WorldOptions(2020, range(1990, 2020))).settings["trends"] == "random_walk"


@pytest.fixture
def later(sources, tmp_path, monkeypatch):
    """The world with these lines in place of the bundled table's."""

    def assemble(*lines):
        header = "iso3,year_start,year_end,measure,value,method,source,read_from\n"
        (table := tmp_path / "later.csv").write_text(
            header + "".join(f"{x},An office,a copy\n" for x in lines)
        )
        monkeypatch.setattr(observations, "TABLE", table)
        write_abortions(sources, in_year(2016, ARMENIA))
        return assembled(sources)

    return assemble


@pytest.mark.parametrize(
    ("place", "shared", "added"),
    [("ARM", 1020, 1900), ("ARM", 1300, None), ("ARM-A", 950, 2000), ("ARM-A", 500, None)],
)
def test_a_published_series_goes_on_if_it_agrees_and_a_large_part_lends_its_trend(
    later, place, shared, added
):
    world = later(
        f"{place},2016,2016,abortions,{shared},official", f"{place},2025,2025,abortions,1900,official"
    )
    assert counts(world, "ARM").get(2025) == added and world.settings["periods"] == {"outlook_from": 2025}
    assert ("another level" in reasons(world.left_out, place, "2025")) == (added is None)


def test_studies_surveys_and_married_shares_stand_alone_and_say_where_they_were_read(later):
    world = later(
        "ARM,2021,2021,abortions,5000,indirect",
        "ARM,2022,2022,abortion_rate_15_49,4,survey",
        "ARM,2022,2022,percent_abortions_to_married,12.3,official",
        "ARM,2015,2019,share_births_unintended,0.3,survey",
    )
    study, survey, share = world.tables["abortions"].query("id.str.startswith('later-')").to_dict("records")
    assert (study["count"], survey["rate"], survey["ages"]) == (5000, 4, "15-49")
    assert (share["married_share"], share["married_share_is"]) == (0.123, "minimum")
    last = world.tables["intention"].iloc[-1]
    assert (last["value"], last["recall_years"], last["source"]) == (0.3, 5, "An office; via a copy")


def test_a_slip_in_the_bundled_table_is_named(later):
    with pytest.raises(api.UpestError, match="row 2, measure"):
        later("ARM,2021,2021,abortion,5000,indirect")

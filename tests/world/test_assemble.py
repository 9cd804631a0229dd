import math

import pytest
from support.world_sources import source_path, write_abortions

from upest.pipeline.importers.world.sources import find_in_folder
from upest.pipeline.importers.world.study import WorldOptions, assemble_world
from upest.pipeline.support.errors import InputError, UpestError

pytestmark = pytest.mark.slow

SURVEY = {"datatype": "Survey", "complete": "", "numberofabortions": ""}
STUDY = {"datatype": "Study", "complete": ""}


def assemble(folder, **choices):
    edition = WorldOptions(**choices)
    return assemble_world(edition, find_in_folder(edition.sources(), folder))


def abortions(folder, *rows):
    write_abortions(folder, *rows)
    return assemble(folder).tables["abortions"]


@pytest.fixture(scope="module")
def world(made_up_sources):
    return assemble(made_up_sources, covariates=True)


def test_hierarchy_is_gbd_with_the_papers_changes(world):
    countries = world.tables["countries"].set_index("iso3")
    assert countries.region[["ARM", "CHN", "HKG", "IND"]].tolist() == [
        "Caucasus", "China and Viet Nam", "East Asia", "South Asia",
    ]  # fmt: skip
    assert set(countries.cluster[["CHN", "HKG", "IND"]]) == {"Asia and Oceania"}
    assert countries.index[countries.vital_registration].tolist() == ["JPN", "USA"]
    assert world.settings["high_income_clusters"] == [countries.cluster["JPN"]]
    assert world.settings["survey_bias_clusters"] == [countries.cluster["ARM"]]


def test_groupings_skip_the_combined_groups(world):
    countries = world.tables["countries"].set_index("iso3")
    assert set(countries.group_sdg) == {"Made-up region"}
    assert countries.group_income[["JPN", "HKG"]].tolist() == ["Upper middle income", "No income group"]
    assert countries.name["USA"] == "États-Unis"


def test_a_country_without_married_estimates_is_left_out_and_listed(world):
    assert "ISL" not in set(world.tables["countries"].iso3)
    assert "lacks estimates" in world.left_out.set_index("area").reason["Iceland"]


def test_population_has_medians_and_births_in_persons(world):
    population = world.tables["population"].set_index(["iso3", "year"])
    assert len(population) == 9 * 30
    assert population.loc["NAM", 1990].to_dict() == {
        "births": 50_000, "married_women": 600_000, "unmarried_women": 400_000,
        "married_modern": 0.4, "married_traditional": 0.1, "married_unmet": 0.2,
        "unmarried_modern": 0.15, "unmarried_traditional": 0.02, "unmarried_unmet": 0.05,
        "women_15_44": round(1e6 * 6 / 7),
    }  # fmt: skip


def test_women_under_45_are_interpolated_or_taken_from_the_region(world):
    women = world.tables["population"].set_index(["iso3", "year"]).women_15_44
    assert women["JPN", 2002] == round(1e6 * (0.6 * 6 / 7 + 0.4 * 6 / 8))
    assert women["DMA", 2002] == women["CUB", 2002] == 800_000
    assert any("by age for DMA;" in note for note in world.notes)


def test_the_2022_revision_runs_into_projected_years(made_up_sources):
    world = assemble(made_up_sources, revision=2022, years=range(1990, 2025))
    japan = world.tables["population"].set_index(["iso3", "year"]).loc["JPN"]
    assert japan.births[[2023, 2024]].tolist() == [50_000, 45_000]
    assert japan.loc[2024, ["married_modern", "unmarried_unmet", "women_15_44"]].tolist() == [
        0.41,
        0.06,
        750_000,
    ]
    women, births = world.options.projections()
    assert women.endswith("projections for 2022-2024.")
    assert births.endswith("projections for 2024.")
    assert WorldOptions().projections() == []


def test_covariates_keep_their_gaps(world):
    covariates = world.tables["covariates"].set_index(["iso3", "year"])
    assert len(covariates) == 9 * 30
    assert set(covariates.pop("broadly_legal")["JPN"]) == {1}
    assert covariates.loc["JPN", 1990].dropna().to_dict() == pytest.approx(
        {"log_gdp": math.log(1000), "hdi": 0.7, "gender_inequality": 0.2}
    )
    assert covariates.loc["JPN", 1991].dropna().to_dict() == {"hdi": 0.8, "female_literacy": 0.8}
    assert covariates.notna().sum(axis=None) == 5


def test_each_ground_for_incompleteness_sets_its_own_flag(sources):
    grounds = {
        "Abortion restricted": {"legal": "no"},
        "Acknowledged incomplete": {"admitted_incomplete": "yes"},
        "Below survey of women": {"below_survey": "yes"},
        "Outside health sector": {"informal_sector": "yes"},
        "Implausible trend": {"implausible": "yes"},
        "Outlier": {"implausible": "yes"},
    }
    rows = [{"complete": "Incomplete", "classification": ground} for ground in grounds]
    flags = ["legal", "admitted_incomplete", "below_survey", "informal_sector", "implausible"]
    complete, *incomplete = abortions(sources, {}, *rows)[flags].fillna("").to_dict("records")
    assert list(complete.values()) == ["yes", "no", "", "no", "no"]
    assert incomplete == [complete | flag for flag in grounds.values()]


def test_methods_samples_and_coverage(sources):
    table = abortions(
        sources,
        STUDY,
        STUDY | {"country": "United States of America", "iso": 840},
        STUDY | {"abortionrate": 56, "notes": "Only for capital city, Kinshasa"},
        SURVEY | {"abortionrate": 9, "marriedonly": "Married only", "spontaneous": "Yes"},
        {"abortionrate": 14, "notes": "Western Australia only"},
    )
    columns = ["method", "coverage", "sample", "includes_spontaneous", "count", "rate", "ages"]
    assert table[columns].astype(object).fillna("").to_numpy().tolist() == [
        ["indirect", "national", "all", "no", 12000, "", ""],
        ["census", "national", "all", "no", 12000, "", ""],
        ["indirect", "city", "all", "no", "", 56, "15-44"],
        ["survey", "national", "currently_married", "yes", "", 9, "15-44"],
        ["official", "subnational", "all", "no", 12000, "", ""],
    ]


def test_odd_figures_become_counts(sources):
    wide = {
        "iso": 192,
        "numberofabortions": "",
        "abortionrate": 50,
        "notes": "Rate is per 1,000 women ages 12-49",
    }
    write_abortions(sources, wide, SURVEY | {"perc_p_ending_in_a": 20})
    world = assemble(sources)
    # Cuba's made-up ages: 6 thousand aged 12-14 for every 75 thousand aged 15-49.
    assert world.tables["abortions"]["count"].tolist() == [50 * 1000 * 81 / 75, 50_000 / 4]
    assert world.changed[world.changed.file.str.startswith("Global")].row.tolist() == [2, 3]


def test_every_abortion_row_is_kept_or_listed_with_its_reason(sources):
    left_out = {
        "Repeats": {},
        "Not used": {"modelused": ""},
        "United Kingdom": {"country": "Scotland", "iso": ""},
        "Not one of": {"country": "Iceland", "iso": 352},
        "Outside": {"yearstart": 1988, "yearend": 1989},
        "section 2.4": SURVEY | {"datasource": "1996 Russia WRHS", "abortionrate": 80},
        "no count": {"numberofabortions": ""},
    }
    write_abortions(sources, {}, {"yearstart": 1989, "yearend": 1990}, *left_out.values())
    world = assemble(sources)
    assert world.tables["abortions"].id.tolist() == ["guttmacher-2", "guttmacher-3"]
    listed = world.left_out[world.left_out.file.str.startswith("Global")]
    assert listed.row.tolist() == list(range(4, 11))
    assert all(words in reason for words, reason in zip(left_out, listed.reason, strict=True))


def test_every_intention_row_is_kept_or_listed(world):
    assert len(world.tables["intention"]) + (world.left_out.file == "intention_2018.csv").sum() == 457


@pytest.mark.parametrize(
    ("row_id", "expected"),
    [
        (247, {"iso3": "IND", "value": 0.24, "sample": "ever_married", "national": "yes", "recall_years": 1}),
        (249, {"iso3": "IND", "sample": "all", "national": "yes"}),
        (250, {"measure": "married_among_unintended", "lower": 0.951, "instrument": "standard"}),
        (195, {"iso3": "USA", "recall_years": 5}),
        (140, {"iso3": "JPN", "sample": "currently_married"}),
    ],
)
def test_intention_rows(world, row_id, expected):
    row = world.tables["intention"].set_index("id").loc[f"bearak2018-{row_id}"]
    assert row[list(expected)].to_dict() == expected


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ({"numberofabortions": "12,000"}, "row 2, numberofabortions: '12,000' is not a number"),
        ({"numberofabortions": -1}, "row 2, numberofabortions: '-1' is out of range"),
        ({"perc_p_ending_in_a": 100}, "row 2, perc_p_ending_in_a: '100' is out of range"),
        ({"datatype": "Guess"}, "row 2, datatype: 'Guess' is not one of"),
        ({"complete": "Incomplete"}, "row 2, classification: '' is not one of"),
        ({"yearend": ""}, "row 2, yearstart: '2000' starts no span"),
    ],
)
def test_an_unknown_value_is_never_guessed(sources, row, message):
    with pytest.raises(InputError, match=message):
        abortions(sources, row)


@pytest.mark.parametrize("content", [b"", b"<html>Not found</html>", b"\xff\xfe\x00\x01"])
@pytest.mark.parametrize("key", ["codes", "use_2020", "women_2020", "gbd"])
def test_a_file_of_the_wrong_kind_is_named(sources, key, content):
    path = source_path(sources, key)
    path.write_bytes(content)
    with pytest.raises(InputError, match=path.name):
        assemble(sources)


@pytest.mark.parametrize(
    ("key", "start", "message"),
    [
        ("births", "392", "no births for area 392"),
        ("gbd", "JPN", "no row for JPN"),
        ("sdg", "392", "no row for JPN"),
    ],
)
def test_a_country_missing_from_one_file_is_an_error(sources, key, start, message):
    path = source_path(sources, key)
    path.write_text("\n".join(line for line in path.read_text().splitlines() if not line.startswith(start)))
    with pytest.raises(InputError, match=message):
        assemble(sources)


@pytest.mark.parametrize("years", [range(1960, 2020), range(1990, 2040), range(2019, 1991)])
def test_years_beyond_the_estimates_are_refused(years):
    with pytest.raises(UpestError, match="1970-2030"):
        WorldOptions(years=years)

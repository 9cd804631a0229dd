import pytest
from support.shared import shared
from support.tiny_fit import tiny_fit

from upest.pipeline.questions.grouping import read_grouping
from upest.pipeline.questions.query import Question, levels
from upest.pipeline.run.edition import read_edition
from upest.pipeline.support.errors import InputError


def read(tmp_path, text):
    path = tmp_path / "groups.csv"
    path.write_text(text)
    fit = tiny_fit(sizes=(1, 3, 5, 7))
    return fit, *read_grouping(path, fit.tables.countries)


def test_each_column_is_a_grouping_and_what_is_left_out_is_said(tmp_path):
    text = "Country;coast;region\nAAA;Coastal;X\nborovia;;X\nAAC;Coastal;NA\nKenya;Coastal;X\n"
    fit, areas, notes = read(tmp_path, text)
    answer = levels(fit, Question(areas, ["pregnancies"]), ["2000"]).set_index(["area_type", "area"])
    assert (answer["median"] / 190).to_dict() == pytest.approx(
        {("coast", "Coastal"): 6, ("new_region", "NA"): 5, ("new_region", "X"): 4}
    )
    assert "Kenya" in notes[-2] and "AAD" in notes[-1]


@pytest.mark.parametrize("header", ["name", "Country"])
def test_a_column_of_names_is_no_grouping(tmp_path, header):
    _, areas, _ = read(tmp_path, f"iso3,{header},group_coast\nAAA,Aland,Coastal\n")
    assert [(area.type, area.code) for area in areas] == [("coast", "Coastal")]


def test_every_bad_row_is_reported_at_once(tmp_path):
    with pytest.raises(InputError) as raised:
        read(tmp_path, "iso3,coast\nAAA,Coastal\nBorovvia,Inland\nAlandd,Inland\n")
    assert [problem.row for problem in raised.value.problems] == [3, 4]
    assert "did you mean AAB" in str(raised.value)


@pytest.mark.parametrize("text", ["", "iso3\nAAA\n", "iso3,coast\nAAA,\n", "place,coast\nAAA,x\n"])
def test_a_table_with_no_groups_is_refused(tmp_path, text):
    with pytest.raises(InputError, match=r"groups\.csv"):
        read(tmp_path, text)


def members(tmp_path, text):
    (path := tmp_path / "groups.csv").write_text(text, encoding="utf-8")
    areas, notes = read_grouping(path, read_edition().tables.countries)
    return {area.name: " ".join(area.countries) for area in areas}, " ".join(notes)


def test_spellings_of_one_label_are_one_group_but_signs_tell_labels_apart(tmp_path):
    rows = "KEN,Low income\nUGA,low-income\nTZA,Low income\nFRA,<5\nDEU,>5\nITA,1.5\nESP,15\n"
    found, _ = members(tmp_path, f"iso3,band\n{rows}")
    assert found == {"Low income": "KEN UGA TZA", "<5": "FRA", ">5": "DEU", "1.5": "ITA", "15": "ESP"}


def test_aggregates_and_other_places_are_skipped_and_groups_may_overlap(tmp_path):
    rows = "Kenya,KEN,Lakes\nKenya,KEN,Coast\nUganda,UGA,Lakes\nChannel Islands,CHI,Coast\nWorld,WLD,\n"
    found, notes = members(tmp_path, f"Economy,Code,bloc\n{rows}")
    assert found == {"Coast": "KEN", "Lakes": "KEN UGA"}
    assert "WLD" in notes and "CHI" in notes and "overlap: KEN" in notes
    with pytest.raises(InputError, match="did you mean KEN"):
        members(tmp_path, "Economy,Code,bloc\nKenya,KNE,Lakes\n")


def test_the_uns_layout_gives_each_grouping_once(tmp_path):
    header = "Region Code;Region Name;Country or Area;M49 Code;ISO-alpha3 Code;Least Developed\n"
    found, _ = members(
        tmp_path, f"{header}002;Africa;Uganda;800;UGA;x\n150;Europe;Sark;680;;\n002;Africa;Kenya;404;KEN;\n"
    )
    assert found == {"Africa": "UGA KEN", "Least Developed": "UGA"}


@pytest.mark.parametrize(
    ("name", "kind", "group"),
    [
        ("UNSD_Methodology.csv", "Intermediate Region Name", "Eastern Africa"),
        ("WorldBank_income.xlsx", "2024", "LM"),
    ],
)
def test_the_publishers_own_tables_go_straight_in(name, kind, group):
    areas, _ = read_grouping(shared("sources") / name, read_edition().tables.countries)
    assert [area.name for area in areas if area.type == kind and "KEN" in area.countries] == [group]


def test_a_column_named_like_one_of_the_studys_types_is_new_in_any_case(tmp_path):
    _, areas, _ = read(tmp_path, "iso3,Region\nAAA,Coastal\n")
    assert [area.type for area in areas] == ["new_Region"]

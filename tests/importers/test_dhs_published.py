"""STATcompiler exports and saved replies of the DHS API. Every figure is simulated."""

import json
from math import sqrt
from pathlib import Path

import pandas as pd
import pytest
from support.dhs_files import births_recode, save
from support.dhs_published import (
    FIVE,
    NAMES,
    SIMULATED,
    THREE,
    export_rows,
    page,
    printed,
    records,
    save_export,
    save_reply,
)
from support.import_study import run_import, small_study
from support.shared import shared

from upest.pipeline import api
from upest.pipeline.classify import classify
from upest.pipeline.importers.world.observations import intention_table
from upest.pipeline.importers.world.sources import SourceSet
from upest.pipeline.inputs import read_inputs

KENYA = {
    "id": "dhs-KEN-2016-unintended", "iso3": "KEN", "year_start": 2012, "year_end": 2016,
    "measure": "unintended", "value": 0.35, "sample_size": 4900, "sample": "all", "national": "yes",
    "recall_years": 5,
}  # fmt: skip
OTHER = {"THN": 60, "LAT": 30, "NOM": 10, "UNW": 3000}
HEADER = "id,iso3,year_start,year_end,value,recall_years,source\n"


@pytest.fixture(autouse=True)
def away_from_any_study(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def of_reply(data, *options, name="reply.json"):
    return run_import("dhs", save_reply(data, Path(name)), *options)


def of_export(rows, *options, name="export.csv"):
    return run_import("dhs", save_export(rows, Path(name)), *options)


def only_row(result):
    (row,) = printed(result).drop(columns="source").to_dict("records")
    return row


def refusal(result):
    assert result.exit_code == 2, result.stdout
    return result.stderr


def without(*names):
    return {name: value for name, value in SIMULATED.items() if name not in names}


@pytest.mark.parametrize("name", ["reply.json", "reply.csv", "data", "export.xlsx", "export.csv"])
def test_every_layout_gives_the_same_row(name):
    result = of_export(export_rows(), name=name) if "export" in name else of_reply(records(), name=name)
    assert only_row(result) == KENYA
    assert "current pregnancies" in printed(result)["source"][0]
    assert "Warning" not in result.stderr


@pytest.mark.parametrize("shape", [lambda data: data, lambda data: [page(data, 1, 4), page(data, 2, 4)]])
def test_json_may_be_a_list_of_records_or_of_pages_under_any_name(shape):
    Path("reply.txt").write_text(json.dumps(shape(records()), indent=1), encoding="utf-16")
    assert only_row(run_import("dhs", "reply.txt")) == KENYA


def test_an_export_as_a_french_spreadsheet_saves_it():
    rows = [[str(cell).upper().replace(".", ",") for cell in row] for row in export_rows()]
    file = save_export([["Planification des naissances"], [], *rows], Path("a.csv"), ";")
    assert only_row(run_import("dhs", file)) == KENYA


def test_a_column_of_the_users_own_changes_nothing():
    rows = [[*row, *[""] * (9 - len(row)), "checked"] for row in export_rows()]
    assert only_row(of_export(rows)) == KENYA


def test_the_row_is_a_point_of_births_with_an_error_from_the_unweighted_count(tmp_path):
    study = small_study(tmp_path / "s")
    assert "Added 1 row" in of_reply(records(), "s").stderr
    (row,) = classify(read_inputs(study), study.settings).intention.itertuples()
    assert (row.treatment, row.unit, row.recall_years) == ("point", "births", 5)
    assert row.se == pytest.approx(sqrt(1.5 * 0.35 * 0.65 / 4900))


@pytest.mark.parametrize(
    ("data", "size", "remark"),
    [
        (records(values=without("UNW")), 5096, "the weighted one is the sample size"),
        (records(values=without("UNW", "NUM"), DenominatorUnweighted=1000), 980, "current pregnancies"),
        (records(values=without("UNW", "NUM")), 0, "the standard error will be the study's default"),
    ],
)
def test_the_sample_size_without_the_unweighted_indicator(data, size, remark):
    result = of_reply(data)
    assert list(printed(result)["sample_size"].fillna(0)) == [size]
    assert remark in result.stderr


@pytest.mark.parametrize(
    ("values", "share", "warning"),
    [
        (without("MIS"), 0.35, ""),
        (without("THN", "MIS"), 0.343, "missing answers count as wanted"),
        ({"THN": 57, "LAT": 28, "NOM": 10, "UNW": 100}, 0.4, "have no answer"),
    ],
)
def test_births_with_no_answer_are_left_out_where_the_figures_tell(values, share, warning):
    result = of_reply(records(values=values))
    assert only_row(result)["value"] == share
    assert warning in result.stderr and ("Warning" in result.stderr) == bool(warning)


@pytest.mark.parametrize(
    ("preferred", "options", "expected"),
    [
        (FIVE, [], [[2012, 5, 0.35]]),
        (THREE, [], [[2014, 3, 0.4]]),
        (FIVE, ["--recall-years", 3], [[2014, 3, 0.4]]),
        (FIVE, ["--recall"], [[2012, 5, 0.35], [2014, 3, 0.4]]),
    ],
)
def test_of_two_periods_one_is_taken(preferred, options, expected):
    data = records(period=THREE, values=OTHER) + records()
    data = [record | {"IsPreferred": int(record["ByVariableLabel"] == preferred)} for record in data]
    rows = printed(of_reply(data, *options))
    assert rows[["year_start", "recall_years", "value"]].to_numpy().tolist() == expected


def test_an_export_may_head_several_columns_with_one_indicator_and_period():
    rows = [
        ["", "", NAMES["LAT"], "", "", "", NAMES["NOM"], "", "", ""],
        ["", "", *[THREE, "", FIVE, ""] * 2],
        ["Country", "Survey", *["Total", "Urban"] * 4],
        ["Kenya", "2016 DHS", 30, 1, 20, 2, 10, 3, 5, 4],
        ["Kenya", "2021-22 DHS", 22, 1, "", "", 11, 3, "", ""],
    ]
    found = printed(of_export(rows))[["year_start", "year_end", "recall_years", "value"]]
    assert found.to_numpy().tolist() == [[2012, 2016, 5, 0.25], [2019, 2022, 3, 0.33]]


def test_a_period_is_never_assumed_or_overridden():
    assert "give --recall-years 5 or --recall-years 3" in refusal(of_export(export_rows(period="")))
    stated = of_export(export_rows(period=""), "--recall-years", 3)
    assert only_row(stated) == KENYA | {"year_start": 2014, "recall_years": 3}
    other = of_export(export_rows(), "--recall-years", 3)
    assert only_row(other) == KENYA and "Only the other recall period" in other.stderr


@pytest.mark.parametrize(
    "fields",
    [
        {"CharacteristicCategory": "Residence", "CharacteristicLabel": "Urban", "IsTotal": 0},
        {"CharacteristicCategory": "Birth order", "CharacteristicLabel": "1"},
        {"CharacteristicCategory": "Region", "CharacteristicLabel": "Total", "RegionId": "KEDHS2016001"},
        {"ByVariableLabel": "Living children: 2"},
    ],
)
def test_a_breakdown_is_never_taken_for_the_total(fields):
    part = records(values=OTHER, **fields)
    both = of_reply(part + records())
    assert only_row(both) == KENYA and "Only national totals are read" in both.stderr
    assert "for want of national figures" in refusal(of_reply(part))


def test_a_column_headed_none_is_a_subgroup():
    rows = export_rows()
    rows[3][2:] = ["None"] * len(SIMULATED)  # as of education
    assert "for want of national figures" in refusal(of_export(rows))


def test_an_export_with_a_row_for_each_characteristic():
    rows = [
        ["Country", "Survey", "Characteristic", *(f"{NAMES[name]} ({FIVE})" for name in SIMULATED)],
        ["Kenya", "2016 DHS", "Residence : Urban", 50, 30, 20, 0, 100, 900, 800],
        ["Kenya", "2016 DHS", "Total", *SIMULATED.values()],
    ]
    assert only_row(of_export(rows)) == KENYA


@pytest.mark.parametrize(
    ("code", "iso3"), [("NI", "NER"), ("NC", "NIC"), ("IA", "IND"), ("LB", "LBR"), ("MD", "MDG")]
)
def test_a_code_is_the_dhs_programs(code, iso3):
    assert only_row(of_reply(records(code, "")))["iso3"] == iso3


def test_a_code_and_a_name_must_agree():
    assert "row 1: the DHS code NI is Niger, but 'Nicaragua' is" in refusal(
        of_reply(records("NI", "Nicaragua"))
    )


def test_an_unknown_code_goes_by_the_name_and_never_by_iso():
    result = of_reply(records("SO", "Somalia") + records("OS", "Nigeria (Ondo State)") + records("FR", ""))
    assert only_row(result)["iso3"] == "SOM"
    assert "check the country: Somalia (SO)" in result.stderr
    assert "as the study does: Nigeria (Ondo State); FR." in result.stderr


def test_what_the_study_cannot_hold_is_named(tmp_path):
    small_study(tmp_path / "s")
    data = records() + records("GH", "Ghana") + records(years="2025") + records(years="2021")
    result = of_reply(data + records(years="2010", SurveyType="SPA"), "s", "--dry-run")
    assert list(printed(result)["year_end"]) == [2016, 2021]
    for remark in ("study: Ghana.", "years: Kenya 2025 DHS.", "inside: Kenya 2021 DHS.", "Kenya 2010 SPA."):
        assert remark in result.stderr


@pytest.mark.parametrize(
    ("country", "survey", "sample", "is_doubted"),
    [
        ("Pakistan", "2017-18 DHS", "ever_married", False),
        ("PAK", "2017-18 DHS", "ever_married", False),
        ("Egypt", "2021 DHS", "ever_married", True),
        ("India", "1998-99 DHS", "ever_married", False),
        ("India", "2019-21 DHS", "all", False),
    ],
)
def test_the_sample_is_the_one_known_for_the_country_and_year(country, survey, sample, is_doubted):
    result = of_export(export_rows([(country, survey)]))
    assert only_row(result)["sample"] == sample
    assert ("check the report" in result.stderr) == is_doubted


def test_an_ever_married_sample_gives_a_minimum_and_the_marital_share(tmp_path):
    study = small_study(tmp_path / "s", ("JOR",))
    of_reply(records("JO", "Jordan", "2017-18"), "s")
    rows = classify(read_inputs(study), study.settings).intention
    assert rows[["measure", "treatment"]].to_numpy().tolist() == [
        ["unintended", "minimum"],
        ["unintended_among_married", "point"],
    ]


def test_a_stated_sample_is_for_one_country():
    data = records() + records("JO", "Jordan")
    assert "name one with --country" in refusal(of_reply(data, "--sample", "all"))
    row = only_row(of_reply(data, "--sample", "all", "--country", "Jordan"))
    assert (row["iso3"], row["sample"]) == ("JOR", "all")


def test_a_survey_enters_once_whatever_its_layout_or_period(tmp_path):
    study = small_study(tmp_path / "s")
    of_reply(records(), "s")
    before = (study.inputs / "intention.csv").read_bytes()
    assert "Added 0 rows to inputs/intention.csv. Already there: 1." in of_export(export_rows(), "s").stderr
    assert "kept 0.35" in of_reply(records(period=THREE, values=OTHER), "s", "--alongside").stderr
    assert "kept another sample" in of_reply(records(), "s", "--sample", "ever_married").stderr
    assert (study.inputs / "intention.csv").read_bytes() == before


@pytest.mark.parametrize("order", [1, -1])
def test_a_survey_does_not_enter_as_both_microdata_and_published_figures(tmp_path, order):
    study = small_study(tmp_path / "s")
    files = [save(births_recode(), Path("ke.csv")), save_reply(records(years="2015"), Path("a.json"))]
    assert [len(api.import_dhs(file, "s", measure="unintended").rows) for file in files[::order]] == [1, 0]
    assert len(pd.read_csv(study.inputs / "intention.csv")) == 1


@pytest.mark.parametrize(
    ("own", "years", "alongside", "outcome"),
    [
        ("2015,2015,0.4,1,DHS micro-data", "2015-16", False, (0, 1, 0)),
        ("2016,2016,0.4,1,DHS micro-data", "2015", False, (0, 1, 0)),
        ("2015,2015,0.4,1,DHS micro-data", "2015", True, (0, 1, 0)),
        ("2011,2016,0.4,5,DHS report", "2015", False, (0, 0, 1)),
        ("2013,2019,0.35,5,DHS (STATcompiler)", "2017", False, (0, 1, 0)),
        ("2014,2014,0.4,1,DHS micro-data", "2015", False, (1, 0, 0)),
        ("2015,2015,0.4,1,MICS", "2015-16", False, (0, 0, 1)),
        ("2015,2015,0.4,1,MICS", "2015-16", True, (1, 0, 0)),
    ],
)
def test_the_studys_row_of_a_survey_is_recognised(tmp_path, own, years, alongside, outcome):
    small_study(tmp_path / "s", intention=f"{HEADER}mine,KEN,{own}\n")
    done = api.import_dhs(save_reply(records(years=years), Path("a.json")), "s", alongside=alongside)
    assert (len(done.rows), done.present, len(done.conflicts)) == outcome


def test_yearly_surveys_are_told_apart(tmp_path):
    small_study(tmp_path / "s", intention=f"{HEADER}mine,KEN,2016,2016,0.4,1,DHS micro-data\n")
    data = [record for year in ("2015", "2016", "2017") for record in records(years=year)]
    assert list(printed(of_reply(data, "s", "--dry-run"))["year_end"]) == [2015, 2017]


def test_the_world_study_gains_only_the_surveys_that_it_lacks(tmp_path):
    codes = ["KEN", "UGA", "MDG", "MWI", "COD"]
    world = intention_table(SourceSet({}, range(1990, 2020)), pd.DataFrame({"iso3": codes}))
    small_study(tmp_path / "w", codes, intention=world.to_csv(index=False))
    surveys = [
        ("Kenya", "2008-09 DHS"), ("Kenya", "2014 DHS"), ("Kenya", "2022 DHS"), ("Uganda", "1995 DHS"),
        ("Madagascar", "2003-04 DHS"), ("Malawi", "2004 DHS"), ("Congo Democratic Republic", "2013-14 DHS"),
    ]  # fmt: skip
    done = api.import_dhs(save_export(export_rows(surveys), Path("a.xlsx")), "w")
    assert (list(done.rows["id"]), done.present, done.conflicts) == (["dhs-KEN-2022-unintended"], 6, [])


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (records(values=SIMULATED | {"LAT": "24.2a"}), "row 3, Value: '24.2a' is not a number"),
        (records(values=SIMULATED | {"LAT": 242}), "'242' is not a percentage"),
        (records(values=SIMULATED | {"LAT": -24.2}), "'-24.2' is out of range"),
        (records(values=SIMULATED | {"LAT": 42.2}), "Kenya 2016 DHS has percentages that add up to 118"),
        (records(values={"THN": 0.6, "LAT": 0.3, "NOM": 0.1}), "add up to 1 (0.6 + 0.3 + 0.1)"),
        (records() + records(values=OTHER), "has both 63.7 and 60"),
        (records(SurveyYearLabel="2011-12-01"), "a spreadsheet may have made a date"),
        (records(values=without("NOM")), "for want of national figures"),
    ],
)
def test_faulty_figures_are_refused(data, message):
    assert message in refusal(of_reply(data, name="reply.csv"))


def test_every_bad_number_is_named_at_once_and_a_column_of_them_briefly():
    two = refusal(of_reply(records(values=SIMULATED | {"LAT": "x", "NOM": "y"})))
    assert "row 2, Value: 'x'" in two and "row 3, Value: 'y'" in two
    many = [
        x for year in range(1990, 2020) for x in records(years=str(year), values=SIMULATED | {"LAT": "x"})
    ]
    assert "likewise 20 more" in refusal(of_reply(many))


def test_a_reply_may_leave_its_totals_blank():
    Path("a.json").write_text(json.dumps(page(records()) | {"TotalPages": "", "RecordCount": ""}))
    assert only_row(run_import("dhs", "a.json")) == KENYA


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (json.dumps(page(records(), 1, 4)), "holds only 1 of 2 pages"),
        (json.dumps([page(records(), 1, 4)] * 2), "holds only 1 of 2 pages"),
        (json.dumps(page(records()) | {"RecordCount": 9}), "holds only 7 of 9 records"),
        (json.dumps(page(records()))[:-90], "is not whole JSON"),
        ("<html>Service unavailable</html>", "is not whole JSON"),
        ('{"error": "bad request"}', "has no list of records under Data"),
        (json.dumps(page([])), "holds no figures"),
    ],
    ids=["page", "twice", "records", "cut", "html", "error", "empty"],
)
def test_a_part_of_a_reply_is_refused(text, message):
    Path("reply.json").write_text(text, encoding="utf-8")
    assert message in refusal(run_import("dhs", "reply.json"))


def test_a_csv_reply_that_is_cut_or_as_long_as_a_page_is_noticed():
    data = [record for year in range(1990, 2015) for record in records(years=str(year), values=OTHER)]
    assert "may be only one page" in of_reply(data, name="a.csv").stderr
    Path("b.csv").write_bytes(Path("a.csv").read_bytes()[:-40])
    assert "the file is cut short" in refusal(run_import("dhs", "b.csv"))


@pytest.mark.parametrize(
    ("name", "held"),
    [("afg77national.csv", "Total fertility rate"), ("STATcompilerExport202215_16177.xlsx", "modern method")],
)
def test_real_files_of_other_indicators_are_opened_and_explained(name, held):
    message = refusal(run_import("dhs", shared(f"sources/newer/{name}")))
    assert "no figures on the planning status" in message and held in message


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["a.json", "--strata", "v024"], "--strata needs microdata"),
        (["a.json", "--measure", "unintended_among_married"], "--measure needs microdata"),
        (["ke.csv", "--recall-years", 3], "--recall-years is for published figures"),
        (["."], "is a folder"),
        ([], "there is no FILE"),
    ],
)
def test_options_must_suit_the_file(arguments, message):
    save_reply(records(), Path("a.json"))
    save(births_recode(), Path("ke.csv"))
    assert message in refusal(run_import("dhs", *arguments))


def test_shares_with_no_wanted_then_are_not_read_as_tiny_percentages():
    assert "look like shares" in refusal(of_reply(records(values={"LAT": 0.22, "NOM": 0.08})))

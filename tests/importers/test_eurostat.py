"""The counts here are made up."""

import gzip
import json
import logging
from types import SimpleNamespace

import pandas as pd
import pytest
from support.import_study import run_import, small_study
from support.shared import shared

from upest.pipeline.classify import classify
from upest.pipeline.importers.append import ImportJob
from upest.pipeline.importers.eurostat import rows as eurostat
from upest.pipeline.inputs import read_inputs
from upest.pipeline.support.errors import UpestError

pytestmark = pytest.mark.slow

OLD = """"TIME","GEO","AGE","Value","Flag and Footnotes"
"2010","Greece","Total","12,345","ep"
"2010","Greece","From 15 to 19 years","999",""
"2011","Greece","Total",":","c"
"2011","United Kingdom","Total","200,100",""
"2011","European Union (28 countries)","Total","900,000",""
"""
SDMX = """DATAFLOW,LAST UPDATE,freq,unit,age,geo,TIME_PERIOD,OBS_VALUE,OBS_FLAG,CONF_STATUS
ESTAT:DEMO_FABORT(1.0),01/01/25 11:00:00,A,NR,TOTAL,EL,2010,12345,ep,
ESTAT:DEMO_FABORT(1.0),01/01/25 11:00:00,A,NR,Y15-19,EL,2010,999,,
ESTAT:DEMO_FABORT(1.0),01/01/25 11:00:00,A,NR,TOTAL,EL,2011,,,C
ESTAT:DEMO_FABORT(1.0),01/01/25 11:00:00,A,NR,TOTAL,UK,2011,200100,,
ESTAT:DEMO_FABORT(1.0),01/01/25 11:00:00,A,NR,TOTAL,EU27_2020,2011,900000,,
"""
SDMX_WITH_LABELS = """STRUCTURE,STRUCTURE_ID,unit,Unit of measure,age,Age class,geo,Entity,TIME_PERIOD,Time,\
OBS_VALUE,Observation value,OBS_FLAG,Observation status
dataflow,ESTAT:DEMO_FABORT(1.0),NR,Number,TOTAL,Total,EL,Greece,2010,,12345,,ep,"estimated, provisional"
dataflow,ESTAT:DEMO_FABORT(1.0),NR,Number,TOTAL,Total,UK,United Kingdom,2011,,200100,,,
dataflow,ESTAT:DEMO_FABORT(1.0),NR,Number,TOTAL,Total,EFTA,Free Trade Association,2011,,900000,,,
"""
TSV = (
    "freq,unit,age,geo\\TIME_PERIOD\t2010 \t2011 \n"
    "A,NR,TOTAL,EL\t12345 ep\t: @C\n"
    "A,NR,Y15-19,EL\t999 \t: \n"
    "A,NR,TOTAL,UK\t: m\t200100 \n"
    "A,NR,TOTAL,EA19\t: \t900000 e\n"
)
CODES = {"age": ["TOTAL", "Y15-19"], "geo": ["EL", "UK", "EA19"], "time": ["2010", "2011"]}
JSON_STAT = {
    "id": list(CODES),
    "size": [2, 3, 2],
    "dimension": {
        name: {"category": {"index": {code: codes.index(code) for code in reversed(codes)}}}
        for name, codes in CODES.items()
    },
    "value": {"3": 200100.0, "0": 12345, "5": 900000, "6": 999},
    "status": {"0": "ep", "1": "|C"},
}
FORMS = {
    "json-stat": json.dumps(JSON_STAT).encode(),
    "old": OLD.encode(),
    "old with spaces": OLD.replace("12,345", "12\xa0345").encode("cp1252"),
    "sdmx": SDMX.encode(),
    "sdmx, labels beside": SDMX_WITH_LABELS.encode(),
    "sdmx, labels within": SDMX.replace(",EL,", ",EL:Greece,").replace("TOTAL", "TOTAL:Total").encode(),
    "sdmx, labels alone": SDMX.replace(",ep,", ',"estimated, provisional",').replace("NR", "Number").encode(),
    "tsv": TSV.encode(),
    "tsv.gz": gzip.compress(TSV.encode()),
}


def abortion_rows(path, study=None, france=None, any_level=False):
    rows = eurostat.abortion_rows(job := ImportJob(study), path, france, any_level)
    return SimpleNamespace(rows=rows, notes=job.said(logging.INFO), warnings=job.said(logging.WARNING))


@pytest.fixture
def export(tmp_path):
    def write(years, **series):
        lines = ["\t".join(["unit,age,geo\\time", *map(str, years)])]
        lines += ["\t".join([f"NR,TOTAL,{geo}", *map(str, cells)]) for geo, cells in series.items()]
        (tmp_path / "export.tsv").write_text("\n".join(lines) + "\n")
        return tmp_path / "export.tsv"

    return write


@pytest.mark.parametrize(
    "text", [json.dumps(JSON_STAT)[:-9], json.dumps(JSON_STAT | {"size": [2, 2, 2]}), "{}"]
)
def test_json_that_is_not_a_whole_table_is_refused(tmp_path, text):
    (tmp_path / "export.json").write_text(text)
    with pytest.raises(UpestError, match="cut short, or is JSON of another kind"):
        abortion_rows(tmp_path / "export.json")


def treatments(study):
    rows = classify(read_inputs(study), study.settings).abortions
    return dict(zip(rows["year_start"], rows["treatment"], strict=True))


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_rows(tmp_path, form):
    (tmp_path / "export").write_bytes(FORMS[form])
    found = abortion_rows(tmp_path / "export")
    assert found.rows[["iso3", "year_start", "count", "source"]].to_numpy().tolist() == [
        ["GBR", 2011, 200100, "Eurostat demo_fabort"],
        ["GRC", 2010, 12345, "Eurostat demo_fabort (estimated, provisional)"],
    ]
    assert any(note.startswith("Skipped aggregates") for note in found.notes)


def test_what_the_study_cannot_use_is_reported_and_a_second_import_adds_nothing(tmp_path, export):
    study = small_study(tmp_path / "s", ("SE",))
    file = export([1989, 2010, 2011, 2012], SE=[5, 6, "7 f", "0 n"], NO=[1, 2, 3, 4], QQ=[1, 2, 3, 4])
    said = run_import("eurostat", file, study.folder).stderr
    for words in (
        "outside the study: NOR",
        "does not know: QQ",
        "lacks: 1989",
        "applicable: 2",
        "Added 1 row ",
    ):
        assert words in said
    assert "Taken as complete, with no official row" in said
    assert "Added 0 rows" in run_import("eurostat", file, study.folder).stderr
    assert treatments(study) == {2010: "point"}


def test_germany_is_counted_once_and_west_germany_is_partial(export):
    rows = abortion_rows(
        export([1989, 1990, 1991, 2000], DE=[70, 80, 120, 130], DE_TOT=[":", 145, 120, ":"])
    ).rows
    assert list(rows["count"]) == [70, 145, 120, 130]
    assert list(rows["coverage"]) == ["subnational", "national", "national", "national"]


@pytest.mark.parametrize(
    ("codes", "metropolitan", "france", "counts"),
    [
        (("FRA",), [200, ":"], None, [200]),
        (("FRA",), [":", ":"], None, [215, 216]),
        (("FRA", "REU"), [":", ":"], None, []),
        (("FRA", "REU"), [200, ":"], "whole", [215, 216]),
    ],
)
def test_france_has_one_extent(tmp_path, export, codes, metropolitan, france, counts):
    study = small_study(tmp_path / "s", (*codes, "SWE"))
    rows = abortion_rows(export([2010, 2011], FR=[215, 216], FX=metropolitan, SE=[1, 1]), study, france).rows
    assert list(rows["count"][rows["iso3"] == "FRA"]) == counts


@pytest.mark.parametrize(
    ("column", "value"),
    [
        ("legal", "no"),
        ("admitted_incomplete", "yes"),
        ("below_survey", "yes"),
        ("informal_sector", "yes"),
        ("implausible", "yes"),
        ("coverage", "subnational"),
    ],
)
def test_a_count_is_no_more_complete_than_its_neighbours(tmp_path, export, column, value):
    own = f"iso3,year,method,count,{column}\nSweden,2000,official,900,{value}\nSWE,2005,official,900,\n"
    study = small_study(tmp_path / "s", ("SWE",), abortions=own)
    said = run_import("eurostat", export([1999, 2004, 2006], SE=[1, 2, 3]), study.folder).stderr
    assert treatments(study) == {
        1999: "minimum",
        2000: "minimum",
        2004: "minimum",
        2005: "point",
        2006: "point",
    }
    assert "the study doubts other years; check: SWE 2006" in said


def test_with_no_official_row_the_papers_verdict_applies_until_struck_out(tmp_path, export):
    study = small_study(tmp_path / "s", ("POL",))
    for year in (2010, 2011):
        run_import("eurostat", export([year], PL=[600]), study.folder)
    assert treatments(study) == {2010: "minimum", 2011: "minimum"}
    (study.inputs / "abortions.csv").write_text(
        "id,iso3,year,method,count\neurostat-POL-2011,POL,2011,official,9\n"
    )
    run_import("eurostat", export([2012], PL=[600]), study.folder)
    assert treatments(study)[2012] == "point"


def new_years(tmp_path, export, own, cells, column="count", **options):
    """What is kept of `cells`, from 2008 on, beside a study that has `own` for the first years."""
    lines = "".join(f"SWE,{2008 + at},official,{count}\n" for at, count in enumerate(own))
    study = small_study(tmp_path / "s", ("SWE",), abortions=f"iso3,year,method,{column}\n{lines}")
    found = abortion_rows(export(range(2008, 2008 + len(cells)), SE=cells), study, **options)
    return list(found.rows["count"][found.rows["year_start"] >= 2008 + len(own)]), " ".join(found.warnings)


@pytest.mark.parametrize(
    ("own", "cells", "kept", "warning"),
    [
        ([1000, 1000], [1620, 1620, 1600], [], "SWE 2010 left out as a series at another level"),
        ([1000, 1000], [800, 800, 790], [], "0.80 times the study's in 2008-2009"),
        ([1000, 1000, 1000], [1000, 1000, 1500, 1500], [], "1.50 times the study's in 2010"),
        ([1000, 1000, 1250], [1250, 1250, 1250, 1250], [], "1.25 times the study's in 2008-2010"),
        ([9000, 9000], [9630, 9630, 9600], [9600], "may show a change that never happened"),
        ([1000, 1000], [":", ":", 1600], [1600], "jumps from 1,000 in 2009 to 1,600 in 2010"),
        ([1000], [1000, 990, 600], [990, 600], "jumps from 990 in 2009 to 600 in 2010"),
        ([1000], [":", 0], [], "left out as missing"),
        ([1000, 1000], [1030, 980, 1100], [1100], ""),
        ([500, 1000, 1000, 1000], [1000, 1000, 1000, 1000, 950], [950], ""),
        ([5, 6], [7, 8, 3, 0], [3, 0], ""),
    ],
)
def test_new_years_must_continue_the_studys_series(tmp_path, export, own, cells, kept, warning):
    counts, said = new_years(tmp_path, export, own, cells)
    assert counts == kept
    assert warning in said if warning else not said


@pytest.mark.parametrize(("count", "kept"), [(100_000, [100_000]), (150_000, [])])
def test_a_rate_shows_the_level_too(tmp_path, export, count, kept):
    assert new_years(tmp_path, export, [10], [count, count], "rate")[0] == kept  # of 10 million women


def test_another_level_is_added_only_on_request(tmp_path, export):
    counts, said = new_years(tmp_path, export, [1000], [1620, 1600], any_level=True)
    assert counts == [1600]
    assert "1.62 times" in said


@pytest.mark.parametrize("shared", [90_000, 96_000], ids=["the same count", "a count 7% higher"])
def test_a_series_with_miscarriages_does_not_continue_rows_without_them(tmp_path, export, shared):
    own = "iso3,year,method,count,includes_spontaneous\n"
    own += "SWE,2008,official,90000,yes\nSWE,2009,official,60000,no\n"
    found = abortion_rows(
        export([2008, 2010], SE=[shared, 89_000]), small_study(tmp_path / "s", ("SWE",), abortions=own)
    )
    assert 2010 not in set(found.rows["year_start"]) and "series with miscarriages" in " ".join(
        found.warnings
    )


def test_an_import_may_leave_nothing_to_add(tmp_path, export):
    study = small_study(tmp_path / "s", ("SWE",), abortions="iso3,year,method,count\nSWE,2008,official,900\n")
    assert "Added 0 rows" in run_import("eurostat", export([2009], SE=[0]), study.folder).stderr


def test_the_real_series_of_bulgaria_and_czechia_do_not_continue_those_of_the_paper(tmp_path):
    used = pd.read_csv(shared("sources") / "Global Abortion Incidence Dataset (1).csv")
    used = used.query(
        "modelused == 'Yes' and country in ('Bulgaria', 'Czech Republic', 'Hungary') and yearend < 2012"
    )
    own = used[["country", "yearstart", "numberofabortions"]].set_axis(["iso3", "year", "count"], axis=1)
    own = own.assign(method="official").to_csv(index=False)
    study = small_study(tmp_path / "s", ("BGR", "CZE", "HUN"), abortions=own)
    found = abortion_rows(shared("sources") / "demo_fabort_1_Data.csv", study)
    assert list(found.rows.query("year_start == 2012")["iso3"]) == ["HUN"]


def test_low_reliability_makes_a_minimum_of_that_year_only(tmp_path, export):
    study = small_study(tmp_path / "s", ("SWE",))
    run_import("eurostat", export([2010], SE=["600 u"]), study.folder)
    run_import("eurostat", export([2011], SE=[700]), study.folder)
    assert treatments(study) == {2010: "minimum", 2011: "point"}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (SDMX.replace("FABORT", "FASEC"), "is the table ESTAT:DEMO_FASEC"),
        (TSV.replace("freq", "ord_brth"), "another table"),
        (SDMX.replace("TOTAL", "Y20-24"), "no numbers of abortions for all ages"),
        (SDMX.replace("12345", "12.5"), "row 2, 2010: '12.5' is not a number"),
        (SDMX.replace("12345", "-5"), "is not a number"),
        (TSV.replace(" ep", " q"), "'q' is not a flag"),
        (SDMX.replace("UK,2011", "EL,2010"), "rows 2 and 5 give different totals"),
        (TSV[:-12], "row 5: does not have the cells"),
        ("iso3,year,count\n", "has no geo"),
        ("", "has no geo"),
    ],
)
def test_a_wrong_or_damaged_file_is_refused(tmp_path, content, message):
    (tmp_path / "export.csv").write_text(content)
    with pytest.raises(UpestError, match=message):
        abortion_rows(tmp_path / "export.csv")


def test_a_real_export_is_read_whole():
    rows = abortion_rows(shared("sources") / "demo_fabort_1_Data.csv").rows
    assert (rows["year_start"] >= 1990).sum() == 515
    assert rows.set_index("id").loc["eurostat-DEU-2012", "count"] == 106815


@pytest.mark.parametrize("status", ["ep", ["ep"]])
def test_one_status_holds_for_every_value_and_a_lone_category_needs_no_index(tmp_path, status):
    categories = {
        "age": {"label": {"TOTAL": "Total"}},
        "geo": {"index": ["EL"]},
        "time": {"index": ["2010", "2011"]},
    }
    table = {"id": list(categories), "size": [1, 1, 2], "value": [120, 130], "status": status}
    table["dimension"] = {name: {"category": each} for name, each in categories.items()}
    (tmp_path / "export.json").write_text(json.dumps(table))
    sources = abortion_rows(tmp_path / "export.json").rows["source"]
    assert sources.tolist() == ["Eurostat demo_fabort (estimated, provisional)"] * 2

import re
import zipfile

import openpyxl
import pandas as pd
import pytest
from support.import_study import small_study
from support.workbooks import save_ods

from upest.pipeline.core.study import EXAMPLE, open_study
from upest.pipeline.importers.append import ImportJob, add_rows
from upest.pipeline.inputs import read_inputs
from upest.pipeline.support.errors import UpestError

NEW = pd.DataFrame(
    {"id": ["new"], "iso3": "KEN", "year_start": 2014, "year_end": 2015, "value": 0.25, "national": True}
)


@pytest.fixture
def study(tmp_path):
    return small_study(tmp_path / "study")


def test_an_absent_table_is_created_and_a_second_import_adds_nothing(study):
    assert len(add_rows(ImportJob(study), "intention", NEW).rows) == 1
    written = (study.inputs / "intention.csv").read_bytes()
    again = add_rows(ImportJob(study), "intention", NEW)
    assert (len(again.rows), again.present, again.conflicts) == (0, 1, [])
    assert (study.inputs / "intention.csv").read_bytes() == written
    assert list(read_inputs(study).intention["value"]) == [0.25]


@pytest.mark.parametrize(
    ("before", "after"),
    [
        ("", "id,iso3,year_start,year_end,value\nnew,KEN,2014,2015,0.25\n"),
        ("iso3,year,value", "iso3,year,value,id,year_end\nKEN,2014,0.25,new,2015\n"),
        (
            'Enquêtes\r\n\r\nCountry;Year;Value;Notes\r\nKenya;2003;0,4;"a;\r\nb"\r\n\r\nSource: INS\r\n',
            'Enquêtes\r\n\r\nCountry;Year;Value;Notes;id;year_end\r\nKenya;2003;0,4;"a;\r\nb";;\r\n'
            "KEN;2014;0,25;;new;2015\r\n\r\nSource: INS\r\n",
        ),
        (
            "value\tid\tiso3\tyear_end\tyear_start\tnational\n34%\té\tKE\t\t2003\toui",
            "value\tid\tiso3\tyear_end\tyear_start\tnational\n34%\té\tKE\t\t2003\toui\n"
            "0.25\tnew\tKEN\t2015\t2014\tyes\n",
        ),
    ],
)
@pytest.mark.parametrize(("mark", "encoding"), [("", "cp1252"), ("\ufeff", "utf-8"), ("\ufeff", "utf-16-be")])
def test_a_csv_keeps_its_form(study, before, after, mark, encoding):
    path = study.inputs / "intention.csv"
    path.write_bytes((mark + before).encode(encoding))
    add_rows(ImportJob(study), "intention", NEW)
    assert path.read_bytes() == (mark + after).encode(encoding)


def edit_parts(path, edit):
    with zipfile.ZipFile(path) as archive:
        parts = [edit(name, archive.read(name)) for name in archive.namelist()]
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in parts:
            archive.writestr(name, content)


def workbook_with_a_formula(path):
    book = openpyxl.Workbook()
    book.active.title = "Read me"
    sheet = book.create_sheet("Intention")
    for row in (["Our surveys"], ["iso3", "year", "value"], ["KEN", 2003, "=2/5"], [], ["Source: INS"]):
        sheet.append(row)
    sheet.merge_cells("A5:C5")
    book.save(path)
    # The formula gets its result, as it would from a spreadsheet.
    edit_parts(path, lambda name, xml: (name, re.sub(rb"<v />|<v></v>", b"<v>0.4</v>", xml)))
    return path


@pytest.mark.parametrize("name", ["data.xlsx", "intention.xlsx"])
def test_a_workbook_keeps_its_formulas_footnotes_and_other_sheets(study, name):
    path = workbook_with_a_formula(study.inputs / name)
    add_rows(ImportJob(study), "intention", NEW.assign(source="=1+1 <b>"))
    book = openpyxl.load_workbook(path)
    sheet = book["Intention"]
    assert book.sheetnames == ["Read me", "Intention"]
    assert [cell.value for cell in sheet[4]] == ["KEN", 2014, 0.25, "new", 2015, "=1+1 <b>"]
    assert (sheet["C3"].value, sheet["F4"].data_type) == ("=2/5", "s")
    assert (sheet["A6"].value, str(sheet.merged_cells)) == ("Source: INS", "A6:C6")
    with zipfile.ZipFile(path) as archive:
        assert b'<dimension ref="A1:F6"' in archive.read("xl/worksheets/sheet2.xml")
    assert list(read_inputs(study).intention["value"]) == [0.4, 0.25]
    assert add_rows(ImportJob(study), "intention", NEW).present == 1


def test_a_sheet_may_prefix_its_tags_and_leave_out_references_and_its_formats_are_kept(study):
    book = openpyxl.Workbook()
    for row in (["iso3", "year", "value"], ["KEN", 2003, 0.4], ["", "", ""]):
        book.active.append(row)
    book.active["C3"].number_format = "0.0%"
    book.save(path := study.inputs / "intention.xlsx")
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    xml = re.sub(rb' r="\w+"| t="inlineStr"(?= ?/>)', b"", parts[sheet := "xl/worksheets/sheet1.xml"])
    parts[sheet] = re.sub(rb"<(/?)(?=\w)", rb"<\1x:", xml).replace(b"xmlns=", b"xmlns:x=")
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in parts.items():
            archive.writestr(name, content)
    add_rows(ImportJob(study), "intention", NEW)
    added = openpyxl.load_workbook(path).active[3]
    assert [cell.value for cell in added] == ["KEN", 2014, 0.25, "new", 2015]
    assert added[2].number_format == "0.0%"


@pytest.mark.parametrize(
    ("start", "end"),
    [(b'<!DOCTYPE worksheet [<!ENTITY e "text">]>', b"<a>&e;</a>"), (b"", b"<a>" * 300 + b"</a>" * 300)],
    ids=["an entity", "too deep"],
)
def test_a_sheet_of_strange_xml_is_left_alone(study, start, end):
    def edit(name, xml):
        if not name.endswith("sheet2.xml"):
            return name, xml
        return name.replace(".xml", ".XML"), start + xml.replace(b"</worksheet>", end + b"</worksheet>")

    edit_parts(path := workbook_with_a_formula(study.inputs / "intention.xlsx"), edit)
    before = path.read_bytes()
    with pytest.raises(UpestError, match=r"no ordinary workbook|XML cannot be edited"):
        add_rows(ImportJob(study), "intention", NEW)
    assert path.read_bytes() == before


def test_text_is_no_formula_in_a_csv(study):
    (study.inputs / "intention.csv").write_text("iso3,year,value\n")
    add_rows(ImportJob(study), "intention", NEW.assign(source="=1+1"))
    assert ",'=1+1" in (study.inputs / "intention.csv").read_text()


@pytest.mark.parametrize("row", ["mine,Kenya,2015,0.3", "new,KEN,2001,0.3"])
def test_the_users_row_stays_and_the_conflict_is_reported(study, row):
    path = study.inputs / "intention.csv"
    path.write_text(text := f"id,iso3,year,value\n{row}\n")
    outcome = add_rows(ImportJob(study), "intention", NEW)
    assert outcome.conflicts == [
        "KEN 2014-2015 unintended: kept 0.3 in inputs/intention.csv row 2; the import has 0.25."
    ]
    assert path.read_text() == text


def test_another_survey_of_the_same_year_can_go_alongside_once(study):
    (study.inputs / "intention.csv").write_text("iso3,year,value\nKEN,2015,0.3\n")
    assert [len(add_rows(ImportJob(study), "intention", NEW, alongside=True).rows) for _ in range(2)] == [
        1,
        0,
    ]


def test_an_earlier_survey_that_overlaps_is_pointed_out(study):
    (study.inputs / "intention.csv").write_text("iso3,year,value\nKEN,2014,0.3\n")
    outcome = add_rows(ImportJob(study), "intention", NEW)
    assert len(outcome.rows) == 1
    assert "overlaps inputs/intention.csv row 2" in outcome.warnings[0]


@pytest.mark.parametrize(
    ("row", "is_added"),
    [
        ("2010-2014,official,,12,,", False),
        ("2012,official,90,,subnational,", False),
        ("2012,official,90,,city,", True),
        ("2012,survey,90,,,", True),
        ("2012,official,,,,0.5", True),
    ],
)
def test_an_official_count_conflicts_only_with_official_totals(study, row, is_added):
    (study.inputs / "abortions.csv").write_text(
        f"iso3,year,method,count,rate,coverage,married_share\nKEN,{row}\n"
    )
    new = pd.DataFrame({"iso3": ["KEN"], "year_start": 2012, "method": "official", "count": 100})
    assert len(add_rows(ImportJob(study), "abortions", new).rows) == is_added


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"iso3,year,value\nKEN,2003,34\n", "row 2, value"),
        (b"iso3,year,value,source\nKEN,2003,0.4,Enqu\xeate\n", "its encoding has no"),
    ],
)
def test_a_file_that_cannot_take_the_rows_is_unchanged(study, content, message):
    (path := study.inputs / "intention.csv").write_bytes(content)
    with pytest.raises(UpestError, match=message):
        add_rows(ImportJob(study), "intention", NEW.assign(source="Türkiye İstatistik"))
    assert path.read_bytes() == content
    assert len(list(study.inputs.iterdir())) == 3


def test_rows_that_would_not_read_back_are_not_added(study):
    book = openpyxl.Workbook()
    book.active.append(["iso3", "year_start", "value"])
    book.active["C2"].number_format = "yyyy-mm-dd"
    book.save(path := study.inputs / "intention.xlsx")
    before = path.read_bytes()
    with pytest.raises(UpestError, match="--out"):
        add_rows(ImportJob(study), "intention", NEW)
    assert path.read_bytes() == before


def test_the_bundled_example_is_never_written_to():
    with pytest.raises(UpestError, match="bundled example"):
        add_rows(ImportJob(open_study(EXAMPLE / ".." / "example")), "intention", NEW, dry_run=True)


def test_rows_are_added_in_the_code_page_of_the_setting(study):
    study.settings_file.write_text("encoding: cp1251")
    path = study.inputs / "intention.csv"
    path.write_bytes("iso3,year,value,source\nKEN,2003,0.4,Опрос\n".encode("cp1251"))
    add_rows(ImportJob(study), "intention", NEW.assign(source="Перепись"))
    assert "Перепись".encode("cp1251") in path.read_bytes()
    assert list(read_inputs(study).intention["source"]) == ["Опрос", "Перепись"]


def test_a_workbook_that_cannot_be_written_is_left_alone(study):
    path = save_ods(study.inputs / "intention.ods", [["iso3", "year", "value"], ["KEN", 2003, 0.4]])
    before = path.read_bytes()
    with pytest.raises(UpestError, match=r"does not write them.*--out"):
        add_rows(ImportJob(study), "intention", NEW)
    assert path.read_bytes() == before

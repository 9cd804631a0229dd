import csv
import datetime
import shutil
import zipfile
from pathlib import Path

import pytest
from openpyxl.cell.rich_text import CellRichText, TextBlock
from openpyxl.cell.text import InlineFont
from support.shared import shared
from support.studies import COUNTRIES, faults_of, population, write_study
from support.workbooks import ods_cell, save, save_ods

from upest.pipeline.inputs import input_files, limits, load_table, raise_faults, read_inputs, read_table
from upest.pipeline.inputs.schemas import ABORTIONS
from upest.pipeline.inputs.workbook import read_workbook
from upest.pipeline.run.check import check_study
from upest.pipeline.support.errors import InputError

HEADER = ["iso3", "year_start", "method", "count", "married_share", "legal"]
ROW = ["KEN", 2010, "official", 1.234, 0.34, False]
XLS = Path(__file__).with_name("made_up.xls")  # a sound sheet, and one for each fault


def rows(text):
    return list(csv.reader(text.splitlines()))


def test_stored_numbers_and_flags_are_exact(tmp_path):
    table = read_table(
        save(tmp_path / "a.xlsx", Notes=[["Read me"]], Data=[["Title"], HEADER, ROW]), ABORTIONS
    )
    assert table.loc[0, [*HEADER, "row"]].tolist() == [*ROW, 3]


@pytest.mark.parametrize(("number_format", "share"), [("0%", 0.34), ('0.00"%"', 0.0034)])
def test_percentage_means_what_the_cell_shows(tmp_path, number_format, share):
    path = save(
        tmp_path / "a.xlsx", lambda s: setattr(s["E2"], "number_format", number_format), S=[HEADER, ROW]
    )
    assert read_table(path, ABORTIONS)["married_share"].item() == share


def test_merged_cell_speaks_for_each_row(tmp_path):
    path = save(tmp_path / "a.xlsx", lambda sheet: sheet.merge_cells("F2:F3"), S=[HEADER, ROW, ROW, ROW[:5]])
    assert read_table(path, ABORTIONS)["legal"].tolist() == [False, False, True]


def test_hidden_row_is_read_and_noted(tmp_path):
    path = save(
        tmp_path / "a.xlsx", lambda s: setattr(s.row_dimensions[3], "hidden", True), S=[HEADER, ROW, ROW]
    )
    assert len(read_table(path, ABORTIONS)) == 2
    assert "hidden row 3" in load_table(path, ABORTIONS).remarks[0]


@pytest.mark.parametrize(
    ("cell", "value", "message"),
    [
        ("F2", "=1>2", "no saved result"),
        ("B2", datetime.date(2010, 11, 1), "a date"),
        ("D2", "1,234", "ambig"),
    ],
)
def test_doubtful_cell_is_refused(tmp_path, cell, value, message):
    path = save(tmp_path / "a.xlsx", lambda sheet: sheet.__setitem__(cell, value), S=[HEADER, ROW])
    with pytest.raises(InputError, match=message):
        read_table(path, ABORTIONS)


def test_table_on_two_sheets_is_refused(tmp_path):
    with pytest.raises(InputError, match="several sheets"):
        read_table(save(tmp_path / "a.xlsx", A=[HEADER, ROW], B=[HEADER, ROW]), ABORTIONS)


def test_one_workbook_holds_a_study(tmp_path):
    expected = read_inputs(write_study(tmp_path / "csv"))
    study = write_study(tmp_path / "book", countries=None, population=None)
    sheets = {"Countries": rows(COUNTRIES), "population": rows(population()), "abortions": [HEADER, ROW]}
    path = save(study.inputs / "Kenya 2024.xlsx", **sheets)
    (study.inputs / "~$Kenya 2024.xlsx").write_text("lock")
    inputs = read_inputs(study)
    assert inputs.population.equals(expected.population)
    assert inputs.abortions["count"].tolist() == [1.234]
    assert input_files(study) == [path]


def test_rate_without_its_base_is_placed_in_its_own_file(tmp_path):
    study = write_study(tmp_path)
    table = rows("iso3,year,method,rate,ages\nKEN,2010,official,20,15-44")
    save(study.inputs / "data.xlsx", abortions=table)
    with pytest.raises(InputError, match=r"inputs/data\.xlsx row 2, ages: '15-44' needs women_15_44"):
        check_study(study)


def test_misnamed_sheet_is_not_passed_over(tmp_path):
    study = write_study(tmp_path)
    save(study.inputs / "data.xlsx", Abortion=[HEADER, ROW])
    assert "name the sheet abortions" in faults_of(study)[0]


def test_damaged_workbook_is_refused(tmp_path):
    path = save(tmp_path / "a.xlsx", S=[HEADER, ROW])
    path.write_bytes(path.read_bytes()[:2000])
    with pytest.raises(InputError, match="damaged"):
        read_table(path, ABORTIONS)


@pytest.mark.parametrize(
    ("part", "message"),
    [(" " * 2_000_000, "unpacks to more"), ('<!DOCTYPE a [<!ENTITY b "c">]>', "entities")],
    ids=["size", "entities"],
)
def test_small_file_that_would_expand_is_refused(tmp_path, monkeypatch, part, message):
    monkeypatch.setattr(limits, "MAX_UNPACKED_BYTES", 1_000_000)
    path = save(tmp_path / "a.xlsx", S=[HEADER, ROW])
    with zipfile.ZipFile(path, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/more.XML", part)
    with pytest.raises(InputError, match=message):
        read_table(path, ABORTIONS)


def styled(plain, rest, **font):
    return CellRichText(plain, TextBlock(InlineFont(**font), rest))


@pytest.mark.parametrize("place", ["superscript", "subscript"])
@pytest.mark.parametrize(("at", "plain"), [(1, "2010"), (3, "12"), (4, "0.3")])
def test_footnote_mark_on_a_number_is_refused(tmp_path, place, at, plain):
    row = [*ROW[:at], styled(plain, "3", vertAlign=place), *ROW[at + 1 :]]
    with pytest.raises(InputError, match=f"{HEADER[at]}: '{plain}3' is {plain} with a raised"):
        read_table(save(tmp_path / "a.xlsx", S=[HEADER, row]), ABORTIONS)


def test_other_styling_and_marks_on_labels_are_harmless(tmp_path):
    code, method = (styled(text, "2", vertAlign="superscript") for text in ("P1", "official"))
    path = save(tmp_path / "a.xlsx", S=[HEADER, [code, 2010, method, styled("12", "3", b=True)]])
    assert read_table(path, ABORTIONS).loc[0, HEADER[:4]].tolist() == ["P1", 2010, "official", 123]


def test_merged_count_is_refused(tmp_path):
    path = save(tmp_path / "a.xlsx", lambda sheet: sheet.merge_cells("D2:D4"), S=[HEADER, ROW, ROW, ROW])
    with pytest.raises(InputError, match=r"count: '1\.234' is merged over rows 2-4"):
        read_table(path, ABORTIONS)


def test_merged_share_is_read_with_a_warning(tmp_path):
    path = save(tmp_path / "a.xlsx", lambda sheet: sheet.merge_cells("E2:E3"), S=[HEADER, ROW, ROW])
    assert read_table(path, ABORTIONS)["married_share"].tolist() == [0.34, 0.34]
    assert "counts as 2 observations" in load_table(path, ABORTIONS).remarks[0]


def test_xls_is_read():
    table = read_table(XLS, ABORTIONS)[["method", "count", "married_share"]]
    assert table.values.tolist() == [["official", 9000, 0.34], ["official", 9100, 0.25]]


@pytest.mark.parametrize(
    ("sheet", "message"),
    [("raised", "9000 with a raised"), ("merged", "merged over"), ("error", "error mark")],
)
def test_doubtful_xls_is_refused(sheet, message):
    with pytest.raises(InputError, match=message):
        raise_faults(load_table(XLS, ABORTIONS, sheet=sheet))


def test_ods_is_read(tmp_path):
    study = write_study(tmp_path)
    percent = ods_cell(0.34).replace("float", "percentage")
    first = ["KEN", 2010, ods_cell("official", 'table:number-rows-spanned="2"'), 9000, percent]
    save_ods(
        study.inputs / "abortions.ods",
        [HEADER, first, ["KEN", 2011, "<table:covered-table-cell/>", 9100, 0.3]],
    )
    table = read_inputs(study).abortions[["method", "count", "married_share"]]
    assert table.values.tolist() == [["official", 9000, 0.34], ["official", 9100, 0.3]]


@pytest.mark.parametrize(
    ("cell", "message"),
    [
        ('12<text:span text:style-name="up">3</text:span>', "12 with a raised"),
        (ods_cell(9000, 'table:number-rows-spanned="2"'), "merged over"),
        (ods_cell("#DIV/0!", 'table:formula="of:=1/0"'), "error mark"),
    ],
)
def test_doubtful_ods_is_refused(tmp_path, cell, message):
    with pytest.raises(InputError, match=message):
        read_table(save_ods(tmp_path / "a.ods", [HEADER, [*ROW[:3], cell], ROW[:3]]), ABORTIONS)


def test_older_workbook_gives_way_to_the_copy_made_from_it(tmp_path):
    study = write_study(tmp_path, abortions="iso3,year,method,count\nKEN,2010,official,7000\n")
    shutil.copy(XLS, study.inputs / "abortions.xls")
    inputs = read_inputs(study)
    assert inputs.abortions["count"].tolist() == [7000]
    assert "abortions.xls: not read" in inputs.notes[0]


def test_statcompiler_export_opens():
    path = shared("sources/newer/STATcompilerExport202215_16177.xlsx")
    assert read_workbook(path, "export", ABORTIONS).rows[3][:2] == ["Country", "Survey"]

import csv
import datetime
import zipfile

import openpyxl
import pytest
from support.studies import COUNTRIES, faults_of, population, write_study

from upest.pipeline.errors import InputError
from upest.pipeline.inputs import input_files, limits, read_inputs, read_table
from upest.pipeline.inputs.schemas import ABORTIONS

HEADER = ["iso3", "year_start", "method", "count", "married_share", "legal"]
ROW = ["KEN", 2010, "official", 1.234, 0.34, False]


def save(path, change=None, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    if change:
        change(sheet)
    book.save(path)
    return path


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
    notes = []
    assert len(read_table(path, ABORTIONS, notes=notes)) == 2
    assert "hidden row 3" in notes[0]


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
        archive.writestr("xl/more.xml", part)
    with pytest.raises(InputError, match=message):
        read_table(path, ABORTIONS)

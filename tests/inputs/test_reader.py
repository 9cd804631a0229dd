"""Files as people save them give the clean result, or a message that names the cause."""

import math

import pytest

from upest.pipeline.inputs import Column, Schema, limits, load_table, read_table
from upest.pipeline.support.errors import InputError

SCHEMA = Schema(
    "visits",
    (
        Column("iso3", "code", required=True, aliases=("country",)),
        Column("year_start", "year", required=True, ends_in="year_end"),
        Column("year_end", "year"),
        Column("count", "count"),
        Column("share", "share"),
        Column("rate", "number", minimum=0, maximum=1000),
        Column("national", "flag", default=True),
        Column("sample", "choice", default="all", choices=("all", "ever_married")),
        Column("ages", "ages"),
        Column("source"),
    ),
)
CLEAN = "iso3,year_start,count,share,source\nCIV,2010,12345,0.34,Enquête\nNA,2011,7,0.5,\n"
VALUES = [["CIV", 2010, 12345, 0.34, "Enquête"], ["NA", 2011, 7, 0.5, ""]]


@pytest.fixture
def read(tmp_path):
    def read(content):
        path = tmp_path / "visits.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_table(path, SCHEMA)

    return read


def one_cell(column, cell):
    year = "" if column == "year_start" else ("year_start;", "2010;")
    return f"iso3;{year and year[0]}{column}\nKEN;{year and year[1]}{cell}\n"


SAME = {
    "semicolons and decimal commas": CLEAN.replace(",", ";").replace(".", ",").replace("12345", "12.345"),
    "tabs": CLEAN.replace(",", "\t"),
    "sep line": "sep=;\n" + CLEAN.replace(",", ";"),
    "thousands proved by the decimals": CLEAN.replace("12345", '"12,345"'),
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 with no mark": CLEAN.encode("utf-16-be"),
    "windows-1252": CLEAN.replace("\n", "\r\n").encode("cp1252"),
    "old mac line ends": CLEAN.replace("\n", "\r"),
    "separate accents": CLEAN.replace("ê", "e\u0302"),
    "invisible characters": CLEAN.replace("CIV", "\u200b\x1b[32mCIV\x1b[0m\xa0\0"),
    "full-width letters": CLEAN.replace("CIV,2010", "ＣＩＶ,２０１０"),
    "titles": "Table 3; visits; by year\n\n" + CLEAN,
    "footnotes": CLEAN + "\nProvisional figures only, see text\nSource: UN, 2020\n* estimated\n",
    "code fence": f"```csv\n{CLEAN}```\n",
    "blank rows and comments": CLEAN.replace("\nNA", "\n,,,,\n,-,-,..,\n# checked\nNA"),
    "repeated header": CLEAN.replace("\nNA", "\n" + CLEAN.split("\n")[0] + "\nNA"),
    "headers in any case": CLEAN.replace("iso3,year_start", " Country ,Year Start"),
    "padding round quotes": CLEAN.replace("CIV,", ' "CIV" , '),
    "row names": "".join(f"{n or ''},{line}\n" for n, line in enumerate(CLEAN.splitlines())),
    "spreadsheet guards": CLEAN.replace("12345", "'12345").replace("2010", '="2010"'),
    "empty rows to the sheet's end": CLEAN + ",,,,\n" * (limits.MAX_ROWS + 1),
}


@pytest.mark.parametrize("form", SAME)
def test_form_reads_as_the_clean_file(read, form):
    assert read(SAME[form])[["iso3", "year_start", "count", "share", "source"]].values.tolist() == VALUES


@pytest.mark.parametrize(
    ("column", "cell", "value"),
    [
        ("share", "34.1%", 0.341),
        ("share", "34,1 %", 0.341),
        ("share", "1,000", 1),
        ("share", "5e-2", 0.05),
        ("count", "1 234 567", 1234567),
        ("count", "1\u202f234", 1234),
        ("count", "1'234", 1234),
        ("count", "12,34,567", 1234567),
        ("count", "1.234.567,5", 1234567.5),
        ("count", "١٢٣", 123),
        ("rate", "12,345", 12.345),
        ("national", "N", False),
        ("national", "FALSE", False),
        ("national", "Oui", True),
        ("national", "..", True),
        ("sample", "Ever-married", "ever_married"),
        ("ages", "15 – 44", "15-44"),
        ("year_start", "2,010", 2010),
        ("year_start", "2010.0", 2010),
        ("source", "'=1+1", "=1+1"),
    ],
)
def test_cell_has_its_value(read, column, cell, value):
    assert read(one_cell(column, cell))[column].item() == value


@pytest.mark.parametrize("mark", ["", "..", ":", "n/a", "NA", "-", "---", "#N/A", "NaN"])
def test_missing_mark_is_a_gap(read, mark):
    assert math.isnan(read(one_cell("count", mark))["count"].item())


@pytest.mark.parametrize(
    ("cell", "years"),
    [
        ("2010-2014", [2010, 2014]),
        ("2010–14", [2010, 2014]),
        ("1999/00", [1999, 2000]),
        ("2010", [2010, 2010]),
    ],
)
def test_span_fills_both_years(read, cell, years):
    assert read(one_cell("year_start", cell)).loc[0, ["year_start", "year_end"]].tolist() == years


@pytest.mark.parametrize(
    ("column", "cell", "message"),
    [
        ("share", "34", "write 34% or 0.34"),
        ("share", "-0.1", "out of range"),
        ("count", "1,234", "ambiguous"),
        ("count", "1.234", "ambiguous"),
        ("count", "123¹", "not a number"),
        ("count", "1_000", "not a number"),
        ("count", "1,23,4", "not a number"),
        ("count", "inf", "not a number"),
        ("count", "1e999", "out of range"),
        ("count", "#DIV/0!", "error mark"),
        ("rate", "2%", "not a share"),
        ("national", "maybe", "neither yes nor no"),
        ("sample", "ever maried", "did you mean ever_married"),
        ("ages", "44-15", "not an age range"),
        ("year_start", "2010-03", "a month or a span"),
        ("year_start", "01/02/2010", "a date"),
        ("year_start", "2014-2010", "ends before"),
        ("year_start", "10", "not a year"),
        ("year_end", "2009", "before year_start"),
    ],
)
def test_doubtful_cell_is_refused_with_its_place(read, column, cell, message):
    with pytest.raises(InputError, match=message) as caught:
        read(one_cell(column, cell))
    assert [(each.row, each.column, each.value) for each in caught.value.problems] == [(2, column, cell)]


REFUSED = {
    "lone fraction among counts": (CLEAN.replace("12345", "12.345"), "ambiguous"),
    "both decimal marks": (CLEAN.replace("12345", '"12,345"').replace("0.5", '"0,5"'), "ambiguous"),
    "unquoted comma": (CLEAN.replace(",7,", ",7,000,"), "has 6 cells, and the header 5"),
    "misspelt header": (CLEAN.replace("share", "shaer"), "if it is share"),
    "header with a unit": (CLEAN.replace("share", "share (%)"), "give its values unscaled"),
    "shortened header": (CLEAN.replace("source", "nat"), "if it is national"),
    "header twice": (CLEAN.replace("source", "Count"), "second column for count"),
    "unnamed column": (CLEAN.replace("share", ""), "column with no header"),
    "no header": (CLEAN.partition("\n")[2], "no header row"),
    "data above the header": ("KEN,2009,5,0.1,x\n" + CLEAN, "above the header"),
    "title says thousands": ("Visits (thousands)\n" + CLEAN, "scaled"),
    "row of units": (CLEAN.replace("\nCIV", "\n,,people,%,\nCIV"), "row of units"),
    "second table": (CLEAN + "iso3,year_start,share,count\nKEN,2010,0,1\n", "second header"),
    "heading among rows": (CLEAN.replace("\nNA", "\nSurveys\nNA"), "all that the row holds"),
    "unclosed quote": (CLEAN.replace("Enquête", '"Enquête'), "quotation mark"),
    "quotes swallow a row": (CLEAN.replace("Enquête", '"Enquête').replace("0.5,", '0.5,x"'), "swallow"),
    "cut short": (CLEAN.removesuffix(",0.5,\n"), "cut short"),
    "span against year_end": ("iso3,year_start,year_end\nKEN,2010-2014,2012\n", "disagrees"),
    "empty": ("", "is empty"),
    "binary": (bytes(range(256)), "not text"),
    "locked workbook": (b"\xd0\xcf\x11\xe0" + bytes(100), "has a password"),
    "web page": ("<html><table><tr><td>iso3</td></tr></table></html>", "is a web page"),
    "too many columns": (CLEAN.replace("source", "source" + "," * 500), "limit of 500 columns"),
    "huge cell": (CLEAN.replace("Enquête", "x" * 200_000), "10,000 characters"),
}


@pytest.mark.parametrize("form", REFUSED)
def test_doubtful_file_is_refused(read, form):
    content, message = REFUSED[form]
    with pytest.raises(InputError, match=message):
        read(content)


@pytest.mark.parametrize("limit", ["MAX_FILE_BYTES", "MAX_ROWS", "MAX_CELLS"])
def test_limit_is_enforced(read, monkeypatch, limit):
    monkeypatch.setattr(limits, limit, 2)
    with pytest.raises(InputError, match="limit of"):
        read(CLEAN)


def test_all_that_is_skipped_is_noted(read, tmp_path):
    table = read("Title\n" + CLEAN.replace("source", "weather") + "Source: UN\n")
    notes = load_table(tmp_path / "visits.csv", SCHEMA).remarks
    assert table["row"].tolist() == [3, 4]
    assert "columns not used: 'weather'" in notes[0]
    assert "skipped rows 1, 5" in notes[1]


def test_label_that_looks_like_a_comment_is_data(read):
    assert read("source,iso3,year_start\n#12,KEN,2010\nSource: DHS,KEN,2011\n")["row"].tolist() == [2, 3]


def test_total_under_the_labels_is_skipped(read):
    assert read("source,iso3,year_start,count\nDHS,KEN,2010,5\nTotal,,,5\n")["count"].tolist() == [5]


def test_fault_down_a_column_is_shortened_but_names_every_row(read):
    with pytest.raises(InputError, match=r"likewise 90 more: rows 12-101") as caught:
        read("iso3,year_start,share\n" + "KEN,2010,34\n" * 100)
    assert len(caught.value.problems) == 10

"""Words and layouts that change what a table's numbers mean. All figures are made up."""

import pytest
from openpyxl.cell.rich_text import CellRichText, TextBlock
from openpyxl.cell.text import InlineFont
from support.workbooks import save

from upest.pipeline.inputs import load_table, read_table
from upest.pipeline.inputs.layout import states_scale
from upest.pipeline.inputs.schemas import ABORTIONS, INTENTION
from upest.pipeline.support.errors import InputError

TABLE = "iso3,year,method,count,{}\nKEN,2010,official,125,{}\n"


@pytest.fixture
def read(tmp_path):
    def read(text):
        (tmp_path / "a.csv").write_text(text, encoding="utf-8")
        return read_table(tmp_path / "a.csv", ABORTIONS)

    return read


@pytest.mark.parametrize(
    "title",
    [
        "Abortions in 1000s", "x 1,000", "(thousand)", "en miles", "in lakhs", "(000s)", "Abortions ('000)",
        "em milhares", "(mil)", "Unit: 10 000", "Abortions ×10³", "en centaines", "Values divided by 1000",
        "Abortions, 1 000 cases", "Rates per 1,000 women; counts in thousands", "Abortions /1000",
        "Scale: 1000", "000 omitted", "1 000 abortions",
    ],
)  # fmt: skip
def test_scale(title):
    assert states_scale(title)


@pytest.mark.parametrize(
    "title",
    [
        "Abortions per 1,000 women", "pour 1 000 femmes", "por cada mil mujeres", "Rate per thousand",
        "Abortions in the 2000s", "Source: Miles (2012)", "Thousand Islands", "District des Lacs",
        "Rounded to the nearest thousand", "A survey of 10,000 women", "In full, not thousands",
        "1000", "Total,,,1000", "Tasa de aborto x 1.000 mujeres", "Abortion rate (1,000 women)", "Rate /1000",
    ],
)  # fmt: skip
def test_no_scale(title):
    assert not states_scale(title)


@pytest.mark.parametrize(
    "text",
    [
        "Abortions, x 1,000\n" + TABLE.format("source", ""),
        TABLE.format("source", "") + "\nNote: en miles\n",
        TABLE.format("units", "thousands"),
        TABLE.format("Unit", "1000"),
        TABLE.format("Unit", "1000 persons"),
        TABLE.format("units", "thousands of abortions"),
        TABLE.format("UNIT_MULT", "3"),
        TABLE.format("(in thousands)", ""),
        "Abortions in thousands¹\n" + TABLE.format("source", ""),
    ],
)
def test_scale_is_refused_wherever_it_is_stated(read, text):
    with pytest.raises(InputError, match="numbers are scaled"):
        read(text)


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        (TABLE.format("notes", "converted from thousands"), "speaks of a scale"),
        (TABLE.format("notes", "1000 cases"), "speaks of a scale"),
        (TABLE.format("source", "Table 3 (thousands)"), "speaks of a scale"),
        ("Abortions per 1000 live births\n" + TABLE.format("rate", 12), "rate is read as per 1,000 women"),
    ],
)
def test_words_that_may_mean_a_scale_give_a_warning(read, tmp_path, text, warning):
    assert read(text)["count"].tolist() == [125]
    assert warning in load_table(tmp_path / "a.csv", ABORTIONS).remarks[-1]


def test_thousands_of_women_are_a_scale_in_a_table_of_women():
    assert states_scale("Population (1,000 women)", counts_women=True)


@pytest.mark.parametrize(("name", "cell"), [("UNIT_MULT", 0), ("unit", 1), ("women (thousands)", 700)])
def test_other_columns_that_give_counts_no_scale(read, name, cell):
    assert read(TABLE.format(name, cell))["count"].tolist() == [125]


def raised(level, mark, rest=""):
    return CellRichText(level, TextBlock(InlineFont(vertAlign="superscript"), mark), rest)


def test_raised_mark_on_a_header_and_raised_space_are_harmless(tmp_path):
    rows = [[raised("country", "a"), "year", "method", raised("count", "1")]]
    rows += [["KEN", 2010, "official", raised("125", " ")]]
    assert read_table(save(tmp_path / "a.xlsx", S=rows), ABORTIONS)["count"].tolist() == [125]


@pytest.mark.parametrize("title", [raised("Abortions (10", "3", ")"), raised("In thousands", "a")])
def test_scale_with_raised_letters_is_refused(tmp_path, title):
    rows = [[title], ["iso3", "year", "method", "count"], ["KEN", 2010, "official", 125]]
    with pytest.raises(InputError, match="numbers are scaled"):
        read_table(save(tmp_path / "a.xlsx", S=rows), ABORTIONS)


def test_table_with_no_rows_is_noted(read, tmp_path):
    assert read("iso3,year,method,count\n").empty
    assert "has a header and no rows" in load_table(tmp_path / "a.csv", ABORTIONS).remarks[0]


@pytest.mark.parametrize("kept", [0, 23, 42, 45])
def test_rows_lost_to_zero_bytes_are_refused(read, kept):
    with pytest.raises(InputError, match="damaged"):
        read("iso3,year,method,count\nKEN,2010,official,125\n"[:kept].ljust(80, "\0"))


def test_cells_padded_with_zero_bytes_are_read(read):
    text = "iso3,year,method,count\nKEN~,2010,official,125~\nNAM~,2010,official,40~\n"
    assert read(text.replace("~", "\0" * 20))["count"].tolist() == [125, 40]


@pytest.mark.parametrize("years", ["2011,2012,2013", "X2011,X2012,X2013", "2011 [YR2011],2012 [YR2012],note"])
def test_years_as_columns_are_named_as_the_fault(read, years):
    with pytest.raises(InputError, match="years running across"):
        read(f"iso3,method,{years}\nKEN,official,9000,9100,9200\n")


@pytest.mark.parametrize(
    "header",
    [
        [["iso3", "Year", None, "value"], [None, "start", "end", None]],
        [[None, "Year", None, None], ["iso3", "start", "end", "value"]],
        [["iso3", "year", "Estimate", None], [None, None, "value", "se"]],
    ],
)
def test_header_of_two_rows_is_named_as_the_fault(tmp_path, header):
    with pytest.raises(InputError, match=r"takes two rows \(1 and 2\)"):
        read_table(save(tmp_path / "a.xlsx", S=[*header, ["KEN", 2010, 2012, 0.3]]), INTENTION)

"""Words and layouts that change what a table's numbers mean. All figures are made up."""

import pytest
from support.workbooks import save

from upest.pipeline.errors import InputError
from upest.pipeline.inputs import read_table
from upest.pipeline.inputs.scale import states_scale
from upest.pipeline.inputs.schemas import ABORTIONS, INTENTION

TABLE = "iso3,year,method,count,{}\nKEN,2010,official,125,{}\n"


@pytest.fixture
def read(tmp_path):
    def read(text, notes=None):
        (tmp_path / "a.csv").write_text(text, encoding="utf-8")
        return read_table(tmp_path / "a.csv", ABORTIONS, notes=notes)

    return read


@pytest.mark.parametrize(
    "title",
    [
        "Abortions in 1000s", "x 1,000", "(thousand)", "en miles", "in lakhs", "(000s)", "Abortions ('000)",
        "em milhares", "(mil)", "Unit: 10 000", "Abortions ×10³", "en centaines", "Values divided by 1000",
        "Abortions, 1 000 cases", "Rates per 1,000 women; counts in thousands",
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
        "Total,,,1000",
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
    ],
)
def test_scale_is_refused_wherever_it_is_stated(read, text):
    with pytest.raises(InputError, match="numbers are scaled"):
        read(text)


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        (TABLE.format("notes", "converted from thousands"), "speaks of a scale"),
        ("Abortions per 1000 live births\n" + TABLE.format("rate", 12), "rate is read as per 1,000 women"),
    ],
)
def test_words_that_may_mean_a_scale_give_a_warning(read, text, warning):
    notes = []
    assert read(text, notes)["count"].tolist() == [125]
    assert warning in notes[-1]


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

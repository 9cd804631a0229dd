"""Seeded properties of the reader."""

import csv
import io

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from upest.pipeline.core.settings import read_settings
from upest.pipeline.inputs import load_table, read_table
from upest.pipeline.inputs.cells import read_number
from upest.pipeline.inputs.schemas import ABORTIONS

pytestmark = pytest.mark.slow

seeded = settings(derandomize=True, database=None, deadline=None, max_examples=40)
HEADER = ["iso3", "year_start", "method", "count", "married_share", "source"]
ROWS = st.lists(
    st.tuples(
        st.sampled_from(["KEN", "NA", "004"]),
        st.integers(1950, 2030),
        st.sampled_from(["official", "survey"]),
        st.integers(0, 10**8),
        st.integers(0, 1000).map(lambda thousandths: thousandths / 1000),
        st.sampled_from(["", "Enquête, 2e éd.", 'The "blue" book; p. 4', "#7"]),
    ),
    min_size=1,
    max_size=6,
)


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("properties") / "table.csv"


def as_text(rows, delimiter=","):
    text = io.StringIO()
    csv.writer(text, delimiter=delimiter).writerows(rows)
    return text.getvalue()


@seeded
@given(
    ROWS,
    st.sampled_from(",;\t"),
    st.sampled_from([(".", ""), (".", ","), (",", "."), (",", "\xa0")]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    st.permutations(range(len(HEADER))),
    st.booleans(),
)
def test_any_dialect_and_column_order_gives_the_values_written(
    path, rows, delimiter, marks, encoding, order, title
):
    decimal, thousands = marks
    written = [
        (
            code,
            year,
            method,
            f"{count:,}".replace(",", thousands),
            f"{share:.4f}".replace(".", decimal),
            source,
        )
        for code, year, method, count, share, source in rows
    ]
    lines = [["Abortions by year"], []] * title + [[row[at] for at in order] for row in [HEADER, *written]]
    path.write_bytes(as_text(lines, delimiter).encode(encoding))
    assert list(read_table(path, ABORTIONS)[HEADER].itertuples(index=False, name=None)) == rows


@seeded
@given(
    st.data(), st.lists(st.sampled_from(["1,234", "1.234", "0.5", "0,5", "7", "x", "1,234,567"]), min_size=1)
)
def test_row_order_changes_neither_values_nor_faults(path, data, counts):
    def outcome(cells):
        path.write_text(as_text([HEADER[:4], *(("KEN", 2010, "official", cell) for cell in cells)]))
        return sorted(zip(cells, map(repr, load_table(path, ABORTIONS).frame["count"]), strict=True))

    assert outcome(counts) == outcome(data.draw(st.permutations(counts)))


@seeded
@given(st.lists(st.lists(st.text("KEN 201#*,.%-:", max_size=6), max_size=8), max_size=6))
def test_every_row_is_read_refused_or_noted(path, rows):
    path.write_text(as_text([HEADER, *rows]))
    table = load_table(path, ABORTIONS)
    accounted = set(table.frame.index) | {problem.row for problem in table.problems}
    for note in table.notes:
        for span in note.partition("skipped row")[2].lstrip("s").partition("(")[0].replace(",", " ").split():
            accounted |= set(range(int(span.split("-")[0]), int(span.split("-")[-1]) + 1))
    assert accounted == {number for number, row in enumerate(rows, start=2) if "".join(row).strip()}


@seeded
@given(st.integers(0, 90), st.binary(max_size=12))
def test_damage_gives_rows_or_faults_and_never_a_crash(path, at, junk):
    content = as_text([HEADER, ("KEN", 2010, "official", 5, 0.5, "x")]).encode()
    path.write_bytes(content[:at] + junk + content[at:])
    table = load_table(path, ABORTIONS)
    assert table.problems or len(table.finished()) or table.notes


@seeded
@given(st.lists(st.sampled_from([*"[]{}:,-&*!?|'\"\n a1", "interval: ", "periods: ", "leave_out: ", "<<: "])))
def test_any_yaml_leaves_usable_settings(path, pieces):
    path.write_text("".join(pieces))
    assert 0 < read_settings(path).values["interval"] < 1


@seeded
@given(st.floats(allow_nan=False, allow_infinity=False))
def test_numbers_that_programs_write_come_back_exactly(number):
    assert read_number(repr(number))["."] == number

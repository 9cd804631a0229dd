import pandas as pd
import pyreadstat
import pytest
from support.dhs_files import LABELS, births_recode, rows_of, save, womens_recode

from upest.pipeline.importers.dhs.survey import read_survey
from upest.pipeline.support.errors import UpestError


def assert_reads_as_the_plain_file(path):
    plain = save(births_recode(), path.with_name("plain.csv"))
    rows = rows_of(read_survey(path))
    pd.testing.assert_frame_equal(rows, rows_of(read_survey(plain)))
    assert rows["value"][0] == 0.416667


@pytest.mark.parametrize("suffix", [".csv", ".dta", ".sav"])
@pytest.mark.parametrize("layout", [lambda births: births, womens_recode])
def test_every_format_and_layout_agrees(tmp_path, suffix, layout):
    table = layout(births_recode())
    if suffix == ".sav":
        table = table.rename(columns=lambda name: name.upper().replace("_", "$"))
    assert_reads_as_the_plain_file(save(table, tmp_path / f"survey{suffix}"))


@pytest.mark.parametrize("pattern", ["{label}", "{code}. {label}"])
@pytest.mark.parametrize(("separator", "encoding"), [(";", "utf-8-sig"), ("\t", "utf-16"), (",", "cp1252")])
def test_labels_in_a_csv(tmp_path, pattern, separator, encoding):
    table = births_recode().assign(place="Côte")
    for name, labels in LABELS.items():
        table[name] = table[name].map({c: pattern.format(code=c, label=text) for c, text in labels.items()})
    table.to_csv(path := tmp_path / "survey.csv", sep=separator, encoding=encoding, index=False, na_rep="NA")
    assert_reads_as_the_plain_file(path)


def test_labels_outrank_codes_that_r_renumbered(tmp_path):
    table = births_recode().replace({"m10": {9: 4}})
    table[["v020", "v502"]] += 1
    table["m10"] = pd.Series([None if pd.isna(code) else int(code) for code in table["m10"]], dtype=object)
    labels = {name: {code + 1: text for code, text in LABELS[name].items()} for name in ("v020", "v502")}
    labels["m10"] = {1: "then", 2: "later", 3: "no more", 4: "missing"}
    assert_reads_as_the_plain_file(save(table, tmp_path / "survey.dta", labels))


def test_unfamiliar_labels_are_read_by_their_codes_and_reported(tmp_path):
    path = save(births_recode(), tmp_path / "survey.dta", {"m10": {1: "alors", 2: "plus tard", 3: "non"}})
    assert_reads_as_the_plain_file(path)
    assert any("'plus tard'; its code means 'later'" in note for note in read_survey(path).warnings)


@pytest.mark.parametrize(
    ("column", "value", "message"),
    [
        ("m10", "maybe", "row 4, m10: 'maybe' is not an answer"),
        ("m10", 5, "row 4, m10: '5' is not an answer"),
        ("v502", 3, "row 4, v502: '3' is not an answer"),
        ("v005", "1,5", "row 4, v005: '1,5' is not a number"),
        ("v005", 1.7e308, "row 4, v005: '1.7e.308' is too large"),
        ("b3", -1e300, "row 4, b3: '-1e.300' is too large"),
        ("v005", -1, "row 4, v005: '-1' is not a weight"),
        ("v005", None, "row 4, v005: is not a weight"),
        ("v021", None, "row 4, v021: is blank"),
        ("v008", None, "row 4, v008: is blank"),
        ("v008", 2015, "century month codes"),
        ("b3", 1400, "row 4, b3: '1400' is after the interview"),
        ("v000", "TZ7", "several surveys"),
    ],
)
def test_a_bad_cell_is_named(tmp_path, column, value, message):
    table = births_recode().astype(object)
    table.loc[2, column] = value
    with pytest.raises(UpestError, match=message):
        read_survey(save(table, tmp_path / "survey.csv"))


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (births_recode().drop(columns="m10"), "lacks m10"),
        (births_recode().drop(columns="v021"), "v021 or v001"),
        (births_recode().assign(m10=9), "no birth in the year before interview"),
        (births_recode().assign(b19=40), "b19: '40' is not the months"),
        (births_recode().head(0), "no rows"),
        (womens_recode(births_recode()).drop(columns="b3_02"), "b3 column is absent"),
        (pd.DataFrame({"country": ["Kenya"]}), "lacks v005 .*, m10"),
    ],
)
def test_a_file_that_cannot_give_the_share_is_refused(tmp_path, table, message):
    with pytest.raises(UpestError, match=message):
        read_survey(save(table, tmp_path / "survey.csv"))


def edited(tmp_path, edit):
    lines = births_recode().assign(remark=None).to_csv(index=False).splitlines()
    (tmp_path / "survey.csv").write_text("\n".join(edit(lines)), encoding="utf-8")
    return tmp_path / "survey.csv"


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda lines: [*lines[:3], "1," + lines[3], *lines[4:]], "row 4: has 14 cells"),
        (lambda lines: [*lines[:5], lines[5][:-3]], "row 6: has 12 cells"),
        (lambda lines: [lines[0], *(f"{at},{line}x" for at, line in enumerate(lines[1:]))], "row 2: has 14"),
    ],
    ids=["a split cell", "cut short", "R's row names"],
)
def test_a_row_whose_cells_are_out_of_place_is_refused(tmp_path, edit, message):
    with pytest.raises(UpestError, match=message):
        read_survey(edited(tmp_path, edit))


@pytest.mark.parametrize(("end", "notes"), [(",,", 0), ("", 1)])
def test_rows_may_all_end_in_more_blanks_or_fewer(tmp_path, end, notes):
    path = edited(tmp_path, lambda lines: [lines[0], *(line[:-1] + end for line in lines[1:]), "", ""])
    assert_reads_as_the_plain_file(path)
    assert sum("fewer cells" in note for note in read_survey(path).warnings) == notes


def test_empty_rows_are_passed_over(tmp_path):
    assert_reads_as_the_plain_file(edited(tmp_path, lambda lines: [*lines[:3], "", *lines[3:], ",,", "", ""]))


def test_a_stata_file_whose_column_names_are_wiped_is_refused(tmp_path):
    path = save(births_recode(), tmp_path / "survey.dta")
    path.write_bytes(path.read_bytes().replace(b"v502", bytes(4)).replace(b"v503", bytes(4)))
    with pytest.raises(UpestError, match="cannot be read as a Stata file"):
        read_survey(path)


@pytest.mark.parametrize("suffix", [".dta", ".sav"])
def test_a_damaged_count_of_rows_is_refused_before_memory_is_taken_for_them(tmp_path, suffix):
    path = save(births_recode(), tmp_path / f"survey{suffix}")
    content = path.read_bytes()
    at = content.index(b"<N>") + 3 if suffix == ".dta" else 80
    path.write_bytes(content[:at] + (10**6).to_bytes(4, "little") + content[at + 4 :])
    with pytest.raises(UpestError, match="too short for the 1,000,000 rows"):
        read_survey(path)


@pytest.mark.parametrize("suffix", [".csv", ".dta", ".sav"])
def test_a_column_given_twice_is_refused(tmp_path, suffix):
    path = save(births_recode().assign(m11=1), tmp_path / f"survey{suffix}")
    path.write_bytes(path.read_bytes().replace(b"m11", b"m10"))
    with pytest.raises(UpestError, match="has the column m10 twice"):
        read_survey(path)


@pytest.mark.parametrize("compression", ["compress", "row_compress"])
def test_a_compressed_spss_file_is_not_taken_for_a_short_one(tmp_path, compression):
    table = pd.concat([births_recode()] * 100)
    pyreadstat.write_sav(table, str(path := tmp_path / "survey.sav"), **{compression: True})
    assert read_survey(path).shares["births"][0] == 100 * 7


@pytest.mark.parametrize("name", ["a.dta", "a.sav", "a.csv", "a.zip"])
@pytest.mark.parametrize("content", [b"", b"\x00\xff not a survey" * 50])
def test_a_damaged_file_is_refused(tmp_path, name, content):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(UpestError, match=name):
        read_survey(tmp_path / name)

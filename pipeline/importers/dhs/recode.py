"""Read a DHS births or women's recode, and list its births with the mother's answer about each.

A recode may have thousands of columns, so only the few that matter are read.
"""

from __future__ import annotations

import codecs
import csv
import re
import sys
import warnings
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property
from itertools import count, takewhile
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyreadstat

from upest.pipeline.inputs.grid import refuse
from upest.pipeline.support.errors import InputError, Problem, UpestError

OF_WOMEN = (
    "caseid", "v000", "v001", "v002", "v003", "v005", "v008", "v020", "v021", "v022", "v023", "v024", "v025",
    "v502", "v503", "v509",
)  # fmt: skip
NEEDED = {
    "v005": "the weight",
    "v008": "the date of interview",
    "b3": "the date of birth",
    "m10": "whether the birth was wanted",
}
OF_BIRTHS = ("b3", "b19", "m10", "midx")
OF_PREGNANCIES = ("midxp", "m80", "pidxb", "p3", "p32")
SIGNS_OF_PREGNANCIES = ("pidx", "bidxp", "p19", "p30")  # only the first of each is read
BLANKS = re.compile(r"|\.[a-z]?|na|n/a|nan|<na>|#null!", re.IGNORECASE)
LONGEST_HEADER = 2_000_000  # characters; the widest recodes need under a tenth of this
LARGEST = 1e15  # far beyond any weight or date, and safe to add up
CUT_SHORT = "the file is cut short or a cell has split in two, so export or download it again"

NO_ANSWER = ""
NO_ANSWER_CODES = (6, 7, 8, 9)
NO_ANSWER_LABELS = r"missing|dk|do ?n.{0,3}t know.*|inconsistent|refused|undecided|unsure|not sure|other"

# Meaning: (standard code, labels in use across the phases of the DHS).
QUESTIONS = {
    "m10": {
        "then": (1, r"(wanted )?then"),
        "later": (2, r"(wanted )?later"),
        "no more": (3, r"(wanted )?(no more|not at all)"),
    },
    "m80": {
        "last live birth": (1, r"most recent live ?birth"),
        "earlier live birth": (2, r"prior live ?birth"),
        "last stillbirth": (3, r"most recent still ?birth"),
        "earlier stillbirth": (4, r"prior still ?birth"),
        "miscarriage or abortion": (5, r"miscarriage.*abortion"),
    },
    "p32": {
        "live birth": (1, r"live ?birth|born alive"),
        "stillbirth": (2, r"still ?birth|born dead"),
        "miscarriage": (3, r"miscarriage"),
        "abortion": (4, r"(induced )?abortion"),
    },
    "v020": {"all": (0, r"all wom[ae]n.*"), "ever married": (1, r"ever[ -]married.*")},
    "v502": {"never": (0, r"never.*"), "currently": (1, r"currently.*"), "formerly": (2, r"formerly.*")},
    "v503": {"once": (1, r"(only )?once"), "more than once": (2, r"more than once")},
}

NOT_A_BIRTH = 0
LINKS = ("midx", "pidxb", "p32", "m80")
LIVE = {"p32": ("live birth",), "m80": ("last live birth", "earlier live birth")}
LONGEST_RECALL = 72  # months; the five calendar years before that of the interview
EXPORT = "export it again with the midx, pidxb or p32 columns, or use the births recode"

FIRST_MISSING_DATE = 9996  # DHS codes from here up mean inconsistent, not known or missing


@dataclass(frozen=True)
class Recode:
    """A recode holds columns under their Stata names (`b3_1` for `B3$01`), with the file's value labels."""

    name: str
    table: pd.DataFrame  # indexed by row number, from 2 in a CSV, where the header counts
    labels: dict[str, dict[Any, str]] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)  # for the user; each step of the reading adds its own

    @cached_property
    def code(self) -> str:
        """Return v000, the country and then the phase, such as KE7. It is blank if the file has none."""
        cells = self.table["v000"].dropna().unique() if "v000" in self.table else []
        codes = sorted({str(self.labels.get("v000", {}).get(cell, cell)).upper() for cell in cells})
        if len(codes) > 1:
            raise UpestError(
                f"{self.name} holds several surveys (v000 is {', '.join(codes[:5])}); "
                "import them one at a time"
            )
        return "".join(codes)

    @property
    def is_of_births(self) -> bool:
        """A births recode has a row per birth, and a women's recode numbers each birth's columns."""
        return "b3" in self.table

    def has(self, column: str) -> bool:
        return column in self.table and bool(self.table[column].notna().any())

    def places(self, stem: str) -> list[int]:
        """Return the numbers of a women's recode's repeated columns: 1 to 20 for b3, 1 to 6 for m10."""
        return sorted(int(found[1]) for name in self.table if (found := re.fullmatch(rf"{stem}_(\d+)", name)))

    def numbered(self, stem: str) -> dict[int, pd.Series[float]]:
        return {place: self.numbers(f"{stem}_{place}") for place in self.places(stem)}

    def has_any(self, stem: str) -> bool:
        return any(self.has(f"{stem}_{place}") for place in self.places(stem))

    def refuse(self, column: str, bad: pd.Series[bool], fault: str, remedy: str) -> None:
        """Raise on the first of the `bad` rows, if there are any, and say how many are like it."""
        if not bad.any():
            return
        rows = bad.index[bad]
        cell = self.table[column].loc[rows[0]]
        value = None if pd.isna(cell) else f"{cell:.12g}" if isinstance(cell, float) else str(cell)
        others = f" ({len(rows):,} rows in all)" if len(rows) > 1 else ""
        raise InputError([Problem(self.name, fault + others, remedy, rows[0], column, value)])

    def numbers(self, column: str) -> pd.Series[float]:
        if column not in self.table:
            return pd.Series(np.nan, index=self.table.index)
        cells = self.table[column]
        numbers = pd.to_numeric(cells, errors="coerce").astype(float)
        remedy = "use the column as DHS gives it, in plain digits"
        self.refuse(column, cells.notna() & ~np.isfinite(numbers), "is not a number", remedy)
        self.refuse(column, numbers.abs() > LARGEST, "is too large", remedy)
        return numbers


def standard_name(name: str) -> str:
    """Stata has `b3_01` where SPSS has `B3$01` and R makes `B3.01`."""
    return re.sub(r"[_$.]0*(\d+)$", r"_\1", name.strip().lower())


def choose_columns(path: Path, names: Iterable[str], extra: Iterable[str]) -> dict[str, str]:
    """Return the standard name of each column that is to be read."""
    wanted = {*OF_WOMEN, *(f"{stem}_1" for stem in SIGNS_OF_PREGNANCIES), *map(standard_name, extra)}
    chosen: dict[str, str] = {}
    for name in names:
        standard = standard_name(re.sub(r"_duplicated\d+$", "", name))  # pyreadstat's name for a repeat
        if standard in wanted or re.sub(r"_\d+$", "", standard) in OF_BIRTHS + OF_PREGNANCIES:
            if standard in chosen.values():
                raise UpestError(f"{path.name} has the column {standard} twice; keep one of them")
            chosen[name] = standard
    stems = {name.partition("_")[0] for name in chosen.values()}
    if absent := [f"{stem} ({meaning})" for stem, meaning in NEEDED.items() if stem not in stems]:
        raise UpestError(
            f"{path.name} lacks {', '.join(absent)}; give a births (BR) or women's (IR) recode with the "
            "standard names in its first row, a STATcompiler export, or a reply of the DHS API"
        )
    return chosen


def read_recode(path: Path, extra: Iterable[str] = ()) -> Recode:
    suffix = path.suffix.lower()
    if suffix in (".csv", ".tsv", ".txt"):
        return read_text(path, extra)
    if suffix in (".dta", ".sav", ".zsav"):
        return read_labelled(path, extra)
    remedy = "unpack it and give" if suffix == ".zip" else "give"
    raise UpestError(
        f"{path.name} is not a kind of file that upest reads; {remedy} a .dta, .sav or .csv, a STATcompiler "
        "export, or a reply of the DHS API"
    )


def read_labelled(path: Path, extra: Iterable[str]) -> Recode:
    """Codes and labels are read apart, since DHS files often give one label to several codes."""
    is_stata = path.suffix.lower() == ".dta"
    read: Any = pyreadstat.read_dta if is_stata else pyreadstat.read_sav
    # Labels are often not in the encoding that the file claims. Those that matter are ASCII.
    options = {"encoding": "latin1", "disable_datetime_conversion": True}
    try:
        with warnings.catch_warnings(action="ignore", category=UserWarning):  # of repeated names
            about = read(str(path), metadataonly=True, **options)[1]
        names = choose_columns(path, about.column_names, extra)
        # pyreadstat takes the memory for all the rows that the header claims, before it reads one.
        # Each cell takes a byte at least, but zlib can shrink that 1,032 times.
        with path.open("rb") as file:
            most_cells = path.stat().st_size * (1032 if file.read(4) == b"$FL3" else 1)
        if (about.number_rows or 0) * about.number_columns > most_cells:
            raise ValueError(f"it is too short for the {about.number_rows:,} rows that it claims")
        table, about = read(str(path), usecols=list(names), **options)
    except (UpestError, OSError):
        raise
    except Exception as error:  # on a damaged file, pyreadstat fails with Python's errors as well as its own
        raise UpestError(
            f"{path.name} cannot be read as {'a Stata' if is_stata else 'an SPSS'} file ({error}); "
            "download or unpack it again"
        ) from error
    labels = {names[name]: of for name, of in about.variable_value_labels.items() if name in names}
    # Stata's integers arrive as objects when some are missing.
    types = {name: float for name in names if about.readstat_variable_types[name] != "string"}
    table.index += 1
    return Recode(path.name, blanks_to_missing(table.astype(types).rename(columns=names)), labels)


def read_text(path: Path, extra: Iterable[str]) -> Recode:
    # Not the reader of study inputs, which holds every cell in memory: a recode can be gigabytes.
    with path.open("rb") as file:
        is_utf16 = file.read(2) in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)
    encoding = "utf-16" if is_utf16 else "utf-8-sig"
    with path.open(encoding=encoding, errors="replace", newline="") as text:
        first = text.readline(LONGEST_HEADER)
        delimiter = max(",;\t", key=first.count)
        try:
            header = next(csv.reader([first], delimiter=delimiter), [])
            names = choose_columns(path, header, extra)
            places, rows, widths = [header.index(name) for name in names], {}, {}
            for row, cells in enumerate(csv.reader(text, delimiter=delimiter), start=2):
                if any(cells):
                    widths[row] = len(cells), any(cells[len(header) :])
                    rows[row] = [sys.intern(cells[place]) if place < len(cells) else "" for place in places]
        except csv.Error as error:
            raise UpestError(f"{path.name} cannot be read as CSV ({error}); export it again") from error
    table = pd.DataFrame(list(rows.values()), list(rows), list(names.values()), dtype=object)
    notes = check_widths(path.name, len(header), widths)
    return Recode(path.name, blanks_to_missing(table).dropna(how="all"), notes=notes)


def check_widths(name: str, columns: int, widths: dict[int, tuple[int, bool]]) -> list[str]:
    """Some programs add blanks to every row, or leave out its last ones. Other odd rows may have shifted.

    `widths` has each row's number of cells, and whether any beyond the header's is filled.
    """
    least = min(widths.values(), default=(0,))[0]
    short = [row for row, (cells, _) in widths.items() if cells < columns]
    for row, (cells, spills) in widths.items():
        if spills or cells > max(columns, least) or (short == [row] and row == max(widths)):
            refuse(name, f"has {cells} cells, where the header has {columns}", CUT_SHORT, row)
    return [
        f"Rows with fewer cells than the header are taken to end in blanks: {len(short):,}, the first being "
        f"row {row}. Check that the file is whole."
        for row in short[:1]
    ]


def blanks_to_missing(table: pd.DataFrame) -> pd.DataFrame:
    for name, column in table.items():
        if column.dtype.kind not in "iuf":
            cleaned = {cell: str(cell).strip() for cell in column.dropna().unique()}
            table[name] = column.map({old: new for old, new in cleaned.items() if not BLANKS.fullmatch(new)})
    return table


def answers(recode: Recode, column: str) -> pd.Series[str]:
    """Return the meaning of each cell, or NO_ANSWER.

    A label outranks its code, because R renumbers the codes from 1 when it writes a factor.
    """
    if not recode.has(column):
        return pd.Series(NO_ANSWER, index=recode.table.index)
    stem = column.partition("_")[0]
    question, cells, labels = QUESTIONS[stem], recode.table[column], recode.labels.get(column, {})
    by_code = dict.fromkeys(NO_ANSWER_CODES, NO_ANSWER) | {code: word for word, (code, _) in question.items()}

    def by_label(label: str) -> str | None:
        label = re.sub(r"^\[?\d+[\].:]?\s+", "", " ".join(label.lower().split()))  # as in "1. then"
        if re.fullmatch(NO_ANSWER_LABELS, label):
            return NO_ANSWER
        return next((word for word, (_, pattern) in question.items() if re.fullmatch(pattern, label)), None)

    renumbered = any(by_label(label) not in (None, "", by_code.get(code)) for code, label in labels.items())
    meanings = {}
    for cell in cells.dropna().unique():
        label = labels.get(cell)
        meaning = by_label(label or str(cell))
        if meaning is None and not renumbered:
            meaning = by_code.get(pd.to_numeric(cell, errors="coerce"))
            if label and meaning is not None:
                recode.notes.append(
                    f"{stem} has the unfamiliar label {label!r}; its code means {meaning or 'no answer'!r}."
                )
        if meaning is None:
            standard = ", ".join(f"{code} ({word})" for word, (code, _) in question.items())
            fault = (f"({label}) " if label else "") + "is not an answer that upest knows"
            recode.refuse(column, cells == cell, fault, f"recode it to {standard} or 9 (missing)")
        meanings[cell] = meaning
    return cells.map(meanings).fillna(NO_ANSWER)


def born_alive(recode: Recode, column: str) -> pd.Series[float]:
    """Return 1 for a live birth, 0 for a loss, and NaN where the outcome is not given."""
    outcome = answers(recode, column)
    return outcome.isin(LIVE[column.partition("_")[0]]).astype(float).where(outcome != NO_ANSWER)


def birth_places(recode: Recode, asked: dict[int, pd.Series[bool]]) -> dict[int, pd.Series[float]]:
    """Return, for each numbered answer, the place of its birth in the birth history, or NOT_A_BIRTH."""
    stems = [stem for stem in LINKS if recode.has_any(stem)]
    if not stems:
        check_no_pregnancies(recode, asked)
        return {entry: pd.Series(float(entry), index=recode.table.index) for entry in asked}
    if "midx" in stems and not recode.has_any("midxp"):
        stems = ["midx"]  # the others would rest on a guess that no pregnancy was passed over
    links = {stem: places_by(recode, stem) for stem in stems}
    dates = {stem: recode.numbered(stem) for stem in ("p3", "b3")}

    places = {}
    for entry, given in asked.items():
        own = pd.Series(float(entry), index=given.index)
        pregnancy = recode.numbers(f"midxp_{entry}") if f"midxp_{entry}" in recode.table else own
        said = pd.DataFrame({s: pick_column(links[s], own if s[0] == "m" else pregnancy) for s in stems})
        birth, column = said.max(axis=1), f"m10_{entry}"
        fault = f"is tied to different pregnancies by {' and '.join(stems)}"
        recode.refuse(column, given & (said.min(axis=1) < birth), fault, "use the columns as DHS gives them")
        if not {"midx", "pidxb"} & set(stems) or not any(entry in links[stem] for stem in stems):
            recode.refuse(column, given & birth.isna(), "is about a pregnancy of unknown outcome", EXPORT)
        if stems != ["midx"]:
            gap = pick_column(dates["p3"], pregnancy) - pick_column(dates["b3"], birth)
            differ = given & (gap.abs() > 0)
            recode.refuse(column, differ, "is about a birth whose dates in p3 and b3 differ", EXPORT)
        places[entry] = birth.fillna(NOT_A_BIRTH)  # an index may be blank where there was no birth
    return places


def places_by(recode: Recode, stem: str) -> dict[int, pd.Series[float]]:
    """Return the birth that each `stem` column points to. Both histories run from the latest backwards."""
    if stem not in LIVE:
        return recode.numbered(stem)
    births, places = pd.Series(0.0, index=recode.table.index), {}
    for place in takewhile(lambda place: f"{stem}_{place}" in recode.table, count(1)):
        alive = born_alive(recode, f"{stem}_{place}")
        births = births + alive
        places[place] = births.mask(alive == 0, NOT_A_BIRTH)
    return places


def pick_column(columns: dict[int, pd.Series[float]], place: pd.Series[float]) -> pd.Series[float]:
    """Take from each row the cell of the column that `place` numbers."""
    cells = pd.Series(np.nan, index=place.index)
    for number in set(place.unique()) & set(columns):
        cells = cells.mask(place == number, columns[int(number)])
    return cells


def check_no_pregnancies(recode: Recode, asked: dict[int, pd.Series[bool]]) -> None:
    """With nothing to link them by, the answers must follow the births."""
    stems = OF_PREGNANCIES + SIGNS_OF_PREGNANCIES
    sign = next((f"it has {stem} columns" for stem in stems if recode.has_any(stem)), None)
    if not sign and (phase := recode.code[2:]) in ("8", "9"):
        for entry, given in asked.items():
            age = recode.numbers("v008") - recode.numbers(f"b3_{entry}")
            if (given & ~(age < LONGEST_RECALL)).any():
                sign = f"it is of DHS-{phase}, and m10_{entry} has answers with no recent birth"
        recode.notes.append(
            f"DHS-{phase} asks about pregnancies, but this file shows none, so its answers are taken to "
            f"follow its births. To be sure, {EXPORT}."
        )
    if sign:
        raise UpestError(
            f"{recode.name} lists its answers by pregnancy ({sign}), and has no midx or other columns "
            f"to link them to births; {EXPORT}"
        )


def mothers(recode: Recode) -> pd.Series[int]:
    """Number the women. Without identifiers, each row is a woman of its own."""
    if recode.is_of_births:
        for columns in (["caseid"], ["v001", "v002", "v003"]):
            if all(map(recode.has, columns)) and recode.table[columns].notna().all(axis=None):
                return recode.table.groupby(columns).ngroup()
    return recode.table.index.to_series()


def list_births(recode: Recode) -> pd.DataFrame:
    """List births with `born` (month code), `age` (months) and `wanted`, indexed by their row of the file."""
    if recode.is_of_births:
        # DHS-8's pregnancy recodes look the same, but hold losses too.
        lost = (born_alive(recode, "p32") == 0) | (born_alive(recode, "m80") == 0)
        births, losses = dated_births(recode, "", answers(recode, "m10"))[~lost], lost.sum()
    else:
        answered, losses = answers_by_birth(recode)
        births = pd.concat([dated_births(recode, f"_{place}", wanted) for place, wanted in answered.items()])
    if losses:
        recode.notes.append(f"Pregnancies that did not end in a live birth are left out: {losses:,}.")

    undated = births["born"].isna()
    if count := int((undated & (recode.is_of_births | (births["wanted"] != NO_ANSWER))).sum()):
        recode.notes.append(f"Rows or answers with no date of birth (b3) are left out: {count:,}.")
    births = births[~undated]

    # Twins are two births of one pregnancy, and some surveys ask about only one of them.
    pregnancy = [mothers(recode).loc[births.index].to_numpy(), births["born"].to_numpy()]
    given = births["wanted"].where(births["wanted"] != NO_ANSWER)
    of_twin = given.groupby(pregnancy).transform("first").to_numpy()
    return births.assign(wanted=np.where(given.isna(), of_twin, given)).fillna({"wanted": NO_ANSWER})


def answers_by_birth(recode: Recode) -> tuple[dict[int, pd.Series[str]], int]:
    """Return a women's recode's answers by place in the birth history, and how many are about a loss."""
    given = {entry: answers(recode, f"m10_{entry}") for entry in recode.places("m10")}
    asked = {entry: cells != NO_ANSWER for entry, cells in given.items()}
    wanted = {place: pd.Series(NO_ANSWER, index=recode.table.index) for place in recode.places("b3")}
    losses = 0
    for entry, birth in birth_places(recode, asked).items():
        losses += int((asked[entry] & (birth == NOT_A_BIRTH)).sum())
        absent = asked[entry] & ~birth.isin([NOT_A_BIRTH, *wanted])
        remedy = "export the file again with all of the b3 columns"
        recode.refuse(f"m10_{entry}", absent, "is about a birth whose b3 column is absent", remedy)
        for place in map(int, set(birth.unique()) & set(wanted)):
            about = asked[entry] & (birth == place)
            twice = about & (wanted[place] != NO_ANSWER)
            recode.refuse(f"m10_{entry}", twice, "is a second answer about one birth", EXPORT)
            wanted[place] = wanted[place].mask(about, given[entry])
    return wanted, losses


def dated_births(recode: Recode, suffix: str, wanted: pd.Series[str]) -> pd.DataFrame:
    born = recode.numbers(f"b3{suffix}").where(lambda month: month < FIRST_MISSING_DATE)
    by_month = recode.numbers("v008") - born
    remedy = "b3 and v008 must be century month codes of one calendar"
    recode.refuse(f"b3{suffix}", by_month < 0, "is after the interview", remedy)
    # b19 counts from the day of birth, so it can be a month short. Ethiopia's 13th month can add one.
    by_day = recode.numbers(f"b19{suffix}")
    disagrees = ((by_day - by_month).abs() > 2) | (by_day < 0)
    recode.refuse(f"b19{suffix}", disagrees, "is not the months from b3 to v008", remedy)
    return pd.DataFrame({"born": born, "age": by_day.fillna(by_month), "wanted": wanted})


def marital_status(recode: Recode, births: pd.DataFrame) -> np.ndarray:
    """Class the mother at each birth as married, unmarried, or unknown once her first union has ended."""
    union = answers(recode, "v502").loc[births.index].to_numpy()
    unions = answers(recode, "v503").loc[births.index].to_numpy()
    first_union = recode.numbers("v509").where(lambda month: month.between(1, FIRST_MISSING_DATE - 1))
    since_union = births["born"].to_numpy() - first_union.loc[births.index].to_numpy()
    unmarried = (union == "never") | (since_union < 0)
    married = (union == "currently") & (unions == "once") & (since_union >= 0)
    return np.select([unmarried, married], ["unmarried", "married"], "unknown")

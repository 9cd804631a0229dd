"""Telling data from the titles and footnotes around them, and refusing layouts that would be misread."""

import math
import re
from itertools import zip_longest

from upest.pipeline.inputs import limits
from upest.pipeline.inputs.cells import MISSING_SIGN, is_blank, read_number
from upest.pipeline.inputs.grid import Grid, header_score, refuse, unmarked
from upest.pipeline.inputs.parsed import InputTable
from upest.pipeline.inputs.schemas import NUMERIC_KINDS, Column, Schema
from upest.pipeline.support.errors import Problem
from upest.pipeline.support.spelling import key, listed, rows_named, unaccented

FOOTNOTE = re.compile(
    r"(data )?(sources?|notes?|footnotes?)\s*:|[*†‡¹²³]|```|[(\[]\w[)\]] |\w\) ", re.IGNORECASE
)

type Rows = dict[int, list[str]]  # by number

# These need no more to mean a scale. Spanish `miles` is also a distance and a name.
PLURAL = (
    r"thousands|[mb]illions|lakhs|crores|milliers|milliards|millares|millones|milhares|milhoes"
    r"|1?0{2,}'?s|(?<=en )miles|(?<=[(\[,])miles(?![ ,]+\w)|(?<=[,:] )miles\W*$|miles(?= de )|(?<=['(\[])000"
    r"|000(?= omitted)"
)
SINGULAR = (
    r"thousand|[mb]illion|lakh|crore|millier|milhar|millar|millon|milhao|mil|thous|thsd|ths|thds?|tsd|mln"
)
# These mean one only after a cue, as in `x 1,000`.
OTHER = (
    r"10{3,}|10 ?(\^|\*\*) ?[2-9]|1e\+?0?[2-9]|(100?|000|k|m|[mb]n|mio|mill\.?|tens|dozens)(?= ?([)\]]|$))"
    r"|lacs?|mille|hundreds?|dizaines|decenas|dezenas|centaines|cientos|centenas"
)
SIZE = re.compile(rf"(\b|(?<=\bx))((?P<plural>{PLURAL})|(?P<singular>{SINGULAR})|{OTHER})(?![\w%]|[,.]\d)")

# What comes just before a size says what it is.
FACTOR = re.compile(r"((multipl|divi)\w*( \w+){0,3} (by|par|por|entre)( a)?|\b1 ?=) ?$")
NO_SCALE = re.compile(
    r"(\b(per|pour|par|por|cada|every|p\.)( a| one| ten| hundred| cent| cien| cem)?"  # the base of a rate
    r"|\b(rate|taux|tasa|taxa)s?( [\w']+){0,2} \(?[x×/]"
    r"|\b(round|nearest|arrond|redond|arredond)\w*( \w{1,4}){0,3}"
    r"|\b(not|non|pas|no|nao)( in| en| em)?"
    r"|\b\d{1,3} (in|en|em|sur))[ -]?$"
)
QUANTITY = re.compile(r"\b(\d{1,3}|one|two|three|a|un|um) $")  # 5 million women
UNITS = re.compile(
    r"(units?|unit[eé]s?|unidade?s?|unidades|multiples|scale|escala|[eé]chelle|factor)(.mult\w*)?"
)
CUE = re.compile(rf"(\b(in|en|em|x|times|{UNITS.pattern} ?(:|=|of|de))|[×*÷(\[]) ?$")
POWER = re.compile(r"\bunit mult\w*: [1-9]$")  # SDMX's column holds the power of ten
# `(1,000 women)` is the base of a rate or the size of a sample, except in a table of women.
OF_WOMEN = re.compile(r" (of |de )?(women|femmes|mujeres|mulheres)", re.IGNORECASE)
BREAK = re.compile(r"(^|[,;:|\t/–—-]) ?$")
# As statistical offices head a table: `Abortions, 1 000 cases`.
UNIT = re.compile(
    r"(\w(, | [-–—] )|(\w,|^)(?=\d+ \w))10{3,6}( (persons?|cases|abortions|personnes|personas|pessoas))?$"
)
OTHER_BASE = re.compile(
    r"\b(per|pour|par|por|cada) (100|10{4,6}|(1000|thousand|mille|mil) (live )?(births|pregnancies|naissances"
    r"|grossesses|nacid\w+|nacimientos|embarazos|nascid\w+|nascimentos|population|inhabitants|habitant\w+))\b"
)

YEAR = re.compile(r"\D{0,30}(?<![\d.,])((?:19|20)\d\d)(?![\d,]|\.[1-9]).{0,30}")  # 2011, X2011, 2011 [YR2011]
WORDS = re.compile(r"(?![-\d.,% ]*$).{1,200}")
REMARK = re.compile(r".* .* |\d.* ")  # three words, or a number of something


def data_rows(table: InputTable, grid: Grid, header_at: int, columns: dict[int, Column]) -> Rows:
    """Return the rows of data, each as wide as the header. The others are noted or refused."""
    header, schema = grid.rows[header_at], table.schema
    filled = {number: cells for number, cells in enumerate(grid.rows, start=1) if any(cells)}
    remarks = [number for number in filled if number <= header_at]
    title, body = max(remarks, default=0), list(filled)[len(remarks) + 1 :]

    # Below the last empty row, any prose is a footnote.
    apart = next((number for number in reversed(body[1:]) if number - 1 not in filled), math.inf)
    while body and _is_footnote(filled[body[-1]], columns, schema, body[-1] >= apart):
        remarks.append(body.pop())

    rows = {}
    for number in body:
        cells = filled[number]
        if _is_remark(cells, header, columns):
            remarks.append(number)
        elif number == header_at + 2 and _is_units(cells, columns):
            remedy = "delete it, and give every value unscaled"
            table.reject("looks like a row of units", remedy, number, shown(cells, grid))
        elif fault := _misshapen(cells, header, grid, schema):
            table.reject(*fault, number, shown(cells, grid))
        else:
            rows[number] = cells + [""] * (len(header) - len(cells))

    if title and rows and _is_like(filled[title], filled[min(rows)]):
        fault = ("looks like data, but lies above the header", "move the header to the top")
        table.reject(*fault, title, shown(filled[title], grid))
    if remarks:
        table.note(f"skipped {rows_named(remarks)} (titles, comments, totals or footnotes)")
    # People leave off trailing commas, but so does a download that broke off.
    short = [number for number in rows if grid.delimiter and len(filled[number]) < len(header)]
    if short == [len(grid.rows)] and grid.ends_mid_line and len(rows) > 1:
        remedy = "copy the whole file again, or complete the row"
        table.reject("ends in mid-row, as if the file were cut short", remedy, short[0])
    elif 0 < len(short) < len(rows) / 2:
        table.note(f"fewer cells than the header in {rows_named(short)}; the last read as blank")
    is_empty = len(remarks) == len(filled) - 1
    if is_empty and schema.may_be_empty:
        table.note("has a header and no rows")
    elif is_empty:
        table.reject("has no rows of data", "fill it in below the header")
    _check_scale(table, grid, header_at, columns, rows, remarks)
    return rows


def shown(cells: list[str], grid: Grid) -> str:
    return (grid.delimiter or ",").join(cells).strip(grid.delimiter or ",")


def _has_required(cells: list[str], columns: dict[int, Column]) -> bool:
    return all(at < len(cells) and cells[at] for at, column in columns.items() if column.required)


def _leads_with_label(columns: dict[int, Column]) -> bool:
    """Say whether the first cell is free text, so that `#12` or `Source: DHS` may start a row of data."""
    return 0 not in columns or columns[0].kind == "text"


def _is_remark(cells: list[str], header: list[str], columns: dict[int, Column]) -> bool:
    """Recognise a row of gaps, the header again, a comment, or a total under the ids."""
    is_header = key(cells[0]) == key(header[0]) and list(map(key, cells)) == list(map(key, header))
    if is_header or all(map(MISSING_SIGN.fullmatch, cells)):
        return True
    is_comment = cells[0].startswith("#") and not re.fullmatch(r"#(N/A|[A-Z/0]+[!?]|#+)", cells[0])
    if not _leads_with_label(columns):
        return is_comment  # a total under the countries is left to their matcher
    return (is_comment or key(cells[0]) == "total") and not _has_required(cells, columns)


def _is_footnote(cells: list[str], columns: dict[int, Column], schema: Schema, is_apart: bool) -> bool:
    texts = [cell for cell in cells if cell]
    is_prose = len(texts[0].split()) > 2 and not any(map(read_number, texts[1:]))
    is_undated = any(
        column.kind == "year" and column.required and not re.search(r"\d", "".join(cells[at : at + 1]))
        for at, column in columns.items()
    )
    if is_apart and (is_prose or len(texts) == 1) and (is_undated or not _has_required(cells, columns)):
        return True
    if len(texts) == 1 and len(schema.required) > 1 and len(texts[0].split()) > 2:
        return True  # a sentence; a lone code or name is an unfinished row
    if FOOTNOTE.match(texts[0]):  # its commas may have split it into cells
        return not _has_required(cells, columns) or (":" in texts[0] and not _leads_with_label(columns))
    return False


def _is_units(cells: list[str], columns: dict[int, Column]) -> bool:
    numeric = [cells[at] for at, column in columns.items() if column.kind in NUMERIC_KINDS and cells[at:]]
    worded = [cell for cell in numeric if cell and not is_blank(cell, Column("", "number"))]
    return bool(worded) and not _has_required(cells, columns) and not numbers_at(cells)


def numbers_at(cells: list[str]) -> set[int]:
    return {at for at, cell in enumerate(cells) if cell[:1].isdigit()}


def _is_like(cells: list[str], data: list[str]) -> bool:
    is_alike = len(numbers_at(cells) & numbers_at(data)) >= 2 and len(cells) == len(data)
    return is_alike and not cells[0].isdigit()


def _misshapen(cells: list[str], header: list[str], grid: Grid, schema: Schema) -> tuple[str, str] | None:
    quote = f"put quotation marks round any cell that holds {grid.delimiter!r}"
    if grid.delimiter and len(cells) > len(header):
        # Even when the surplus is blank: an unquoted 1,234 pushes every later cell along.
        return f"has {len(cells)} cells, and the header {len(header)}", f"{quote}, or delete the surplus"
    first = next(at for at, name in enumerate(header) if name)  # before it, R and pandas put row names
    if any(cell and not any(header[at : at + 1]) for at, cell in enumerate(cells) if at > first):
        return "has a value in a column with no header", "name the column (notes, if it is your own)"
    if sum(map(bool, cells)) == 1 and len(schema.required) > 1:
        return "is all that the row holds", "complete the row or delete it, or start it with # as a comment"
    if not numbers_at(cells) and header_score(cells, schema) >= max(len(schema.required), 3):
        return "is a second header, unlike the first", "put all rows under one header"
    return None


def _plain(text: str) -> str:
    """Drop accents and separators of thousands."""
    text = re.sub("(?<=10)(?=[²³⁴⁵⁶⁹])", "^", text).replace("’", "'").replace("‘", "'").replace("_", " ")
    grouped = r"\b\d{1,3}([,. ']\d?00)+(?<=000)"
    return re.sub(grouped, lambda number: re.sub(r"\D", "", number[0]), unaccented(text))


def states_scale(text: str, counts_women: bool = False) -> bool:
    """Recognise `in 1000s` and `(mil)`, not `per 1,000 women`, `5 million women` or `Thousand Islands`."""
    cased = _plain(text)
    plain = cased.lower()
    for size in SIZE.finditer(plain):
        before, after = plain[max(size.start() - 60, 0) : size.start()], cased[size.end() :]
        if FACTOR.search(before):
            return True
        if NO_SCALE.search(before) or (QUANTITY.search(before) and size[0] != "thousands"):
            continue
        if OF_WOMEN.match(after) and not counts_women:
            continue
        is_last = not re.match(r"\.? ?\w", after)
        is_name = re.match(r"[ -][A-Z][a-z]", after) and not re.search(r"(\b(in|en|em|x)|×) ?$", before)
        is_apart = size["singular"] and (is_last or BREAK.search(before))
        is_apart = is_apart or (is_last and re.search(r"[a-z] ?/ ?$", before) and size[0].startswith("1000"))
        if size["plural"] or ((CUE.search(before) or is_apart) and not is_name):
            return True
    return bool(UNIT.search(plain) or POWER.search(plain))


def check_years_down(grid: Grid, header_at: int | None, schema: Schema) -> None:
    """Say so if a table whose header does not fit has a column for each year."""
    name = next((column.name for column in schema.columns if column.kind == "year" and column.required), None)
    near = range(limits.MAX_TITLE_ROWS) if header_at is None else range(max(header_at - 1, 0), header_at + 2)
    for at in near if name else ():
        cells = grid.rows[at] if at < len(grid.rows) else []
        years = {year[1]: cell for cell in cells if (year := YEAR.fullmatch(cell))}
        # A row of data holds two years at most, and other numbers besides.
        is_data = at != header_at and any(cell[:1].isdigit() and not YEAR.fullmatch(cell) for cell in cells)
        if len(years) >= (2 if at == header_at else 3) and not is_data:
            fault = f"has its years running across, as columns ({listed(years.values(), 4)})"
            refuse(grid.label, fault, f"give each year a row of its own, with the year under {name}", at + 1)


def check_header_is_one_row(grid: Grid, header_at: int, columns: dict[int, Column], schema: Schema) -> None:
    header = grid.rows[header_at]
    above = grid.rows[header_at - 1] if header_at else []
    below = grid.rows[header_at + 1] if header_at + 1 < len(grid.rows) else []
    score = header_score(header, schema)
    # A second row of headers leaves the first columns blank, or shares their merged cells.
    lead = min((at for at, column in columns.items() if column.required), default=0)
    continues = below[lead : lead + 1] in ([""], header[lead : lead + 1]) and not numbers_at(below)
    fills_gap = any(lower and not upper for upper, lower in zip_longest(header, below))
    if continues and (fills_gap or header_score(_joined(header, below), schema) > score):
        first = header_at + 1
    elif any(above) and header_score(_joined(above, header), schema) > score:
        first = header_at
    else:
        return
    fault = f"has a header that takes two rows ({first} and {first + 1})"
    remedy = "make it one row with no merged cells, in which each column has its whole name"
    refuse(grid.label, fault, f"{remedy} ({listed((column.name for column in schema.columns), 30)})", first)


def _joined(upper: list[str], lower: list[str]) -> list[str]:
    """List every name that two rows may spell: `Year` over `start` gives `Year start`."""
    names, group = [], ""
    for top, bottom in zip_longest(upper, lower, fillvalue=""):
        group = top or group
        names += [f"{group} {bottom}", f"{bottom} {group}", bottom] if bottom else [top]
    return names


def _check_scale(
    table: InputTable, grid: Grid, header_at: int, columns: dict[int, Column], rows: Rows, remarks: list[int]
) -> None:
    """Look for a scale in titles, footnotes, the sheet's name and any column of units."""
    said: list[tuple[int | None, str, bool]] = [(None, grid.sheet, False)]  # row, text, and whether an aside
    said += [(number, shown(list(map(unmarked, grid.rows[number - 1])), grid), False) for number in remarks]
    for at, name in enumerate(grid.rows[header_at]):
        if at in columns and columns[at].name != "source":
            continue
        held = {cells[at]: number for number, cells in reversed(rows.items()) if cells[at]}
        if not held:  # a header over nothing is a title
            said.append((header_at + 1, unmarked(name), False))
        is_units = UNITS.fullmatch(name.lower())
        for text, first in held.items():
            if WORDS.fullmatch(text):
                # `in thousands` is a unit. A source or a remark may tell what the figure once was.
                said.append((first, text, not is_units and (at in columns or bool(REMARK.match(text)))))
            elif is_units:
                said.append((first, f"{name}: {text}", False))

    filled = {column.name: column.kind for at, column in columns.items() if any(x[at] for x in rows.values())}
    counts = [name for name, kind in filled.items() if kind == "count"]
    for number, text, is_aside in said:
        is_scaled = counts and states_scale(text, counts_women=any("women" in name for name in counts))
        if is_scaled and is_aside:
            doubt = ("speaks of a scale", "check that the row's numbers are in full")
            table.warnings.append(Problem(grid.label, *doubt, number, value=text))
        elif is_scaled:
            remedy = "write every number in full, and delete these words"
            table.reject("says that numbers are scaled", remedy, number, text)
        elif "rate" in filled and (base := OTHER_BASE.search(_plain(text).lower())):
            fault = f"speaks of a rate {base[0]}, but rate is read as per 1,000 women"
            table.warnings.append(Problem(grid.label, fault, "convert the rates if they are not", number))


def check_merged_figures(table: InputTable, grid: Grid, columns: dict[int, Column]) -> None:
    """One figure beside several rows may be their total. A merged label is true of each row."""
    for at, spanned in grid.merged:
        first, rows = spanned[0], [number for number in spanned if number in table.frame.index]
        if at not in columns or first not in rows[:-1] or not grid.rows[first - 1][at][:1].isdigit():
            continue
        column, merged = columns[at], f"is merged over {rows_named(rows)}"
        if column.kind == "count":
            remedy = "unmerge it, and give each row its own number"
            table.fault(first, column.name, f"{merged}, so may be their total", remedy)
        elif column.is_observed:
            remedy = (
                "if it is one estimate for all those years, give it one row, with year_start and year_end"
            )
            table.warn(first, column.name, f"{merged}, so counts as {len(rows)} observations", remedy)

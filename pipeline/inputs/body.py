"""Telling rows of data from the titles, comments and footnotes around them."""

import math
import re

from upest.pipeline.inputs.cells import MISSING_SIGN, is_blank, read_number
from upest.pipeline.inputs.grid import Grid
from upest.pipeline.inputs.header import header_score
from upest.pipeline.inputs.parsed import Table
from upest.pipeline.inputs.schema import NUMERIC_KINDS, Column, Schema
from upest.pipeline.support.spelling import key, rows_named

FOOTNOTE = re.compile(
    r"(data )?(sources?|notes?|footnotes?)\s*:|[*†‡¹²³]|```|[(\[]\w[)\]] |\w\) ", re.IGNORECASE
)

type Row = tuple[int, list[str]]


def data_rows(
    table: Table, grid: Grid, header_at: int, columns: dict[int, Column]
) -> tuple[list[Row], list[Row]]:
    """Return the numbered rows of data, each as wide as the header, and the rows skipped."""
    header, schema = grid.rows[header_at], table.schema
    filled = [(number, cells) for number, cells in enumerate(grid.rows, start=1) if any(cells)]
    titles = [row for row in filled if row[0] <= header_at]
    body = filled[len(titles) + 1 :]

    remarks = list(titles)
    # Below the last empty row, any prose is a footnote.
    apart = next((number for number, _ in reversed(body[1:]) if not any(grid.rows[number - 2])), math.inf)
    while body and _is_footnote(body[-1][1], columns, schema, body[-1][0] >= apart):
        remarks.append(body.pop())

    rows: list[Row] = []
    for number, cells in body:
        is_gap = all(map(MISSING_SIGN.fullmatch, cells))
        if is_gap or _is_comment(cells, columns) or _repeats(cells, header) or _is_total(cells, columns):
            remarks.append((number, cells))
        elif number == header_at + 2 and _is_units(cells, columns):
            remedy = "delete it, and give every value unscaled"
            table.reject("looks like a row of units", remedy, number, shown(cells, grid))
        elif fault := _misshapen(cells, header, grid, schema):
            table.reject(*fault, number, shown(cells, grid))
        else:
            rows.append((number, cells))

    if titles and rows and _is_like(titles[-1][1], rows[0][1]):
        fault = ("looks like data, but lies above the header", "move the header to the top")
        table.reject(*fault, titles[-1][0], shown(titles[-1][1], grid))
    if remarks:
        skipped = rows_named(number for number, _ in remarks)
        table.note(f"skipped {skipped} (titles, comments, totals or footnotes)")
    if grid.delimiter:
        _check_short_rows(table, rows, len(header), grid)
    is_empty = len(remarks) == len(filled) - 1
    if is_empty and schema.may_be_empty:
        table.note("has a header and no rows")
    elif is_empty:
        table.reject("has no rows of data", "fill it in below the header")
    return [(number, cells + [""] * (len(header) - len(cells))) for number, cells in rows], remarks


def shown(cells: list[str], grid: Grid) -> str:
    return (grid.delimiter or ",").join(cells).strip(grid.delimiter or ",")


def _has_required(cells: list[str], columns: dict[int, Column]) -> bool:
    return all(at < len(cells) and cells[at] for at, column in columns.items() if column.required)


def _leads_with_label(columns: dict[int, Column]) -> bool:
    """Whether the first cell is free text, so that `#12` or `Source: DHS` may start a row of data."""
    return 0 not in columns or columns[0].kind == "text"


def _is_comment(cells: list[str], columns: dict[int, Column]) -> bool:
    if not cells[0].startswith("#") or re.fullmatch(r"#(N/A|[A-Z/0]+[!?]|#+)", cells[0]):
        return False
    return not (_leads_with_label(columns) and _has_required(cells, columns))


def _is_footnote(cells: list[str], columns: dict[int, Column], schema: Schema, is_apart: bool) -> bool:
    texts = [cell for cell in cells if cell]
    is_prose = len(texts[0].split()) > 2 and not any(read_number(text).readings for text in texts[1:])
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


def _is_total(cells: list[str], columns: dict[int, Column]) -> bool:
    """A total under the ids. One under the countries is left to the country matcher."""
    return _leads_with_label(columns) and key(cells[0]) == "total" and not _has_required(cells, columns)


def _repeats(cells: list[str], header: list[str]) -> bool:
    return key(cells[0]) == key(header[0]) and list(map(key, cells)) == list(map(key, header))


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


def _check_short_rows(table: Table, rows: list[Row], width: int, grid: Grid) -> None:
    """People leave off trailing commas, but so does a download that broke off."""
    short = [number for number, cells in rows if len(cells) < width]
    if short == [len(grid.rows)] and grid.ends_mid_line and len(rows) > 1:
        remedy = "copy the whole file again, or complete the row"
        table.reject("ends in mid-row, as if the file were cut short", remedy, short[0])
    elif 0 < len(short) < len(rows) / 2:
        table.note(f"fewer cells than the header in {rows_named(short)}; the last read as blank")

"""Bring config/languages in step with the English: python scripts/translations.py

New messages are added with no translation, for you to fill in, and those no longer used are dropped.
"""

import ast
import io
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import jinja2
from babel.messages.pofile import read_po, write_po
from jinja2.ext import extract_from_ast

from upest.pipeline.bearak2020.definition import MODEL
from upest.pipeline.brief import compose, findings
from upest.pipeline.classify.rules import RULES
from upest.pipeline.report import maps, overview, results
from upest.pipeline.summarise.indicators import INDICATORS
from upest.pipeline.support.files import bundled
from upest.pipeline.voice import caveats, observations, terms

PIPELINE = Path(__file__).parents[1] / "pipeline"
HEADER = b"""\
# The words of the brief and the site. Model-labelled, as docs/how-to/brief.md explains.
# Keep each {name} as it is. The context "country" replaces CLDR's name where that is far from the UN's.
msgid ""
msgstr "Content-Type: text/plain; charset=utf-8\\n"

"""
PACKAGES = ("voice", "questions", "report", "brief")
# The messages that are looked up, and so are not found in the source.
TABLES = (
    [(each.heading, each.text) for each in caveats.CATALOGUE.values()],
    (
        caveats.DATA_CLAUSES,
        caveats.TESTED_DATA,
        caveats.TESTED_CLAUSES,
        caveats.REPORTED,
        caveats.IS_NOT_USED,
        caveats.NOT_OFFICIAL,
    ),
    (terms.GRADES, terms.MOST_WOMEN, terms.AREA_TYPES, [*terms.READING_NOTES.items()]),
    [(each.title, each.unit) for each in observations.QUANTITIES.values()],
    (observations.COUNTED, observations.TREATMENTS, observations.SOURCES, RULES),
    (results.HEADINGS, results.OUTCOMES, overview.OUTCOME_TITLE, maps.BORDERS, MODEL.group_names),
    ([*findings.NEEDS], findings.SUBJECTS, findings.TRENDS, findings.MOVES),
    (compose.AGAINST_REGION, compose.ADOLESCENTS),
    [each.label for each in INDICATORS.values()],
    ("Input warnings", "Change", "Influence", "Priorities", "Validation"),
)


def texts(table: Any) -> Iterator[str]:
    if isinstance(table, str):
        yield table
    else:
        for each in table.values() if isinstance(table, dict) else table:
            yield from texts(each)


def written_out() -> Iterator[str]:
    """Find the first argument of each `say` and `text` in the source, and of each `_` in the templates."""
    for path in sorted(x for name in PACKAGES for x in (PIPELINE / name).glob("*.py")):
        for node in ast.walk(ast.parse(path.read_bytes())):
            match node:
                case ast.Call(
                    ast.Name("say" | "text") | ast.Attribute(_, "say" | "text"), [ast.Constant(str(x)), *_]
                ):
                    yield x
    for path in sorted(PIPELINE.glob("report/templates/*.html")):
        page = jinja2.Environment().parse(path.read_text(encoding="utf-8"))
        yield from texts([found for *_, found in extract_from_ast(page, ["_"], babel_style=False)])


def messages() -> list[str]:
    return [x for x in dict.fromkeys([*texts(TABLES), *written_out()]) if x not in ("", "{text}")]


if __name__ == "__main__":
    for path in bundled("languages").glob("*.po"):
        catalogue = read_po(io.BytesIO(path.read_bytes()))
        earlier = {str(each.id): each.string for each in catalogue if each.id and not each.context}
        for english in earlier:
            catalogue.delete(english)
        for english in messages():
            catalogue.add(english, earlier.get(english, "")).flags.clear()
        with path.open("wb") as file:
            file.write(HEADER)
            write_po(file, catalogue, width=110, omit_header=True)
        print(f"{path.name}: {sum(not each.string for each in catalogue if each.id):,} to translate")

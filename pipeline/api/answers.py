"""What the questions share: the fit that they ask, the caveats that go with an answer, and its CSV file."""

import logging
from collections.abc import Iterable, Sequence
from dataclasses import replace
from glob import escape
from pathlib import Path
from typing import Any

import pandas as pd

from upest.pipeline.core.fit import Fit
from upest.pipeline.core.study import STAGES, has_tables
from upest.pipeline.fits import refit_folders
from upest.pipeline.questions import law
from upest.pipeline.questions.choices import choose_areas
from upest.pipeline.questions.grouping import read_grouping
from upest.pipeline.questions.query import OF_YOUNG, YOUNG, Question, choose_indicators
from upest.pipeline.questions.supplement import ADOLESCENTS, DEATHS, UNSAFE, Supplement
from upest.pipeline.run.models import require_main_model
from upest.pipeline.summarise.areas import Area
from upest.pipeline.summarise.summary import ARTIFACTS, in_order, write_figures
from upest.pipeline.support.errors import UpestError, UsageError
from upest.pipeline.support.files import require_writable
from upest.pipeline.support.writing import result_file
from upest.pipeline.voice.caveats import (
    LEAD,
    NOTE,
    SOURCE,
    STAMP,
    WARNING,
    at_level,
    caveats,
    on_mixing,
    reported_beside,
    worded,
)
from upest.pipeline.voice.terms import AREA_TYPES

LACKING = {
    UNSAFE: "the share of abortions that are unsafe (unsafe_share)",
    DEATHS: "maternal deaths, or abortion’s share of them (mmr and abortion_share_of_deaths)",
    ADOLESCENTS: "adolescents’ numbers and births (women_15_19 and births_15_19)",
}

log = logging.getLogger(__name__)


def askable(fit: Fit, command: str) -> Fit:
    require_main_model(fit.settings, f"`upest {command}`")
    return fit


def areas_asked(
    fit: Fit, names: Sequence[str], types: Sequence[str], added: Sequence[Area] = ()
) -> list[Area]:
    """A refit holds too little of the world for that to be the default."""
    default = () if fit.provenance.has_regions or names or added else ["country"]
    return choose_areas(fit.tables.countries, names, types or default, added)


def grouped_as_asked(fit: Fit, types: Sequence[str]) -> Fit:
    """The groups by legal status are added only on request, so that `all` stays the study's own."""
    asked = {name.casefold().removeprefix("group_") for name in types}.intersection(law.TYPES)
    fit = law.with_law(fit) if asked else fit
    if lacking := [name for name in sorted(asked) if f"group_{name}" not in fit.tables.countries]:
        raise UpestError(
            f"we know the law of none of these places; add a column group_{lacking[0]} to countries.csv"
        )
    return fit


def question_of(
    fit: Fit,
    names: Sequence[str],
    types: Sequence[str],
    indicators: Sequence[str],
    by: str | None,
    ages: str,
    grouping: Path | None,
    own: Path | None,
) -> tuple[Fit, Question]:
    """Read the options that `query` and `draws` share."""
    fit = grouped_as_asked(fit, types)
    added, notes = read_grouping(grouping, fit.tables.countries) if grouping else ([], [])
    for note in notes:
        log.info(note)
    if ages == YOUNG and set(indicators) <= {"all"}:
        indicators = OF_YOUNG
    question = Question(areas_asked(fit, names, types, added), choose_indicators(indicators), by, ages)
    return fit, replace(question, supplement=Supplement(fit, own) if question.subjects or own else None)


def flags(fit: Fit) -> dict[str, bool]:
    """A fit that has not been judged has no `converged`."""
    judged = {"converged": fit.verdict["converged"]} if fit.verdict else {}
    return judged | {"stale": fit.provenance.stale, "simulated": bool(fit.settings["simulated"])}


def _other_fits(fit: Fit, areas: Sequence[Area]) -> list[str]:
    """Point to a refit that the user may have meant."""
    codes, study = {area.code for area in areas}, fit.provenance.study
    if study and fit.provenance.has_regions:
        refits = [path for path in refit_folders(study) if path.name in codes]
        return [f"This is the global fit. To read the refit, name {path} as the study." for path in refits]
    refits = [*Path().glob(f"*/output/countries/{escape(areas[0].code)}")] if len(codes) == 1 else []
    advice = "This is the edition. To read the refit in {}, name that folder as the study."
    return [] if study else [advice.format(path.parents[2]) for path in refits]


def told(fit: Fit, question: Question, answer: pd.DataFrame) -> dict[Any, Any]:
    """Make an answer's `attrs`. They hold only text, so that any format can save them.

    `lead` always follows the figures on the terminal, and `notes` has that and all else.
    """
    areas, subjects = question.areas, question.subjects
    periods = [label for label in fit.periods.labels if answer["period"].str.endswith(label).any()]
    found = caveats(fit, areas, periods=periods) + (on_mixing(fit, answer) if "rhat" in answer else [])
    for subject in dict.fromkeys(subjects.values()):
        medians = answer.loc[answer["indicator"].map(subjects) == subject, "median"]
        lacking = worded("no_figure", what=LACKING[subject])
        found += [worded(subject)] * bool(medians.notna().any())
        found += [replace(lacking, level=NOTE)] if medians.empty else [lacking] * bool(medians.isna().any())
    if sources := {AREA_TYPES[area.type]: None for area in areas if area.type in law.TYPES}:
        found += [worded("law"), *(worded("law_source", text=text) for text in sources)]
    short, whole = "", ""
    has_abortions = question.ages != YOUNG and answer["indicator"].str.startswith("abortion").any()
    if has_abortions and [area.type for area in areas] == ["country"]:
        short, whole = (reported_beside(fit, areas[0].code, in_short=x) for x in (True, False))
    sure, *others = [each.text for each in at_level(found, LEAD)] or [""]
    return {
        "title": fit.provenance.title,
        "caveats": [each.code for each in found],
        "stamps": [each.heading for each in at_level(found, STAMP)],
        "warnings": [*map(str, at_level(found, STAMP, WARNING)), *_other_fits(fit, areas)],
        "lead": [*filter(None, (sure, short, *others))],
        "notes": [*filter(None, (sure, whole, *others)), *(x.text for x in at_level(found, NOTE, SOURCE))],
        "source": fit.provenance.name,
    }


def labelled(
    fit: Fit, question: Question, answer: pd.DataFrame, out: Path | None, **more: Any
) -> pd.DataFrame:
    """Add the columns that say what a table is once it has left its study, save it, and give it `attrs`."""
    marks = {"interval": question.interval or fit.settings["interval"], "interval_kind": question.kind}
    save_answer(out, table := in_order(answer.assign(**marks, **flags(fit), **more, fit=fit.provenance.name)))
    table.attrs = told(fit, question, table)
    return table


def require_free(target: Path, read: Iterable[Path | None] = ()) -> None:
    """Refuse a place that the command `read`, or that any study's inputs or stages have."""
    place = target.resolve()
    if any(path and place == path.resolve() for path in read):
        raise UpestError(f"a result would overwrite the input {target}; rename it, or choose another --out")
    for part in (place, *place.parents):
        is_input = part.name == "inputs" and has_tables(part.parent)
        is_output = (part.parent / "manifest.json").is_file() and part.parent.name == "output"
        if is_input or (is_output and part.name in (*STAGES, *ARTIFACTS)):
            raise UpestError(
                f"{target} is among the inputs of a study, or the fit's own files; choose another place"
            )


def require_out(target: Path | None, *read: Path | None, suffixes: Sequence[str] = (".csv",)) -> None:
    """Refuse, before any work, a file that the answer could not be written to."""
    if target is None:
        return
    if target.suffix.lower() not in suffixes:
        raise UsageError(
            f"{target} is no format that this writes; give a name that ends in {' or '.join(suffixes)}"
        )
    require_free(target, read)
    require_writable(target.parent)


def save_answer(target: Path | None, table: pd.DataFrame) -> None:
    if target:
        with result_file(target) as path:
            write_figures(path, table)

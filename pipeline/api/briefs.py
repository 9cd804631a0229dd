"""A country's brief."""

import logging
from importlib import import_module
from pathlib import Path
from typing import Literal

import pandas as pd

from upest.pipeline.api.arguments import Existing, Fitted, InnerShare, Several, command, fit_to_read
from upest.pipeline.api.asked import FittedStudy
from upest.pipeline.api.errors import UsageError
from upest.pipeline.api.targets import require_free
from upest.pipeline.fits import open_fit_of
from upest.pipeline.questions.beside import Beside
from upest.pipeline.questions.choices import choose_areas
from upest.pipeline.questions.published import read_published
from upest.pipeline.support.errors import UpestError
from upest.pipeline.support.files import write_bytes

WRITERS = {".docx": "upest.pipeline.brief.word", ".pdf": "upest.pipeline.brief.pdf"}

log = logging.getLogger(__name__)


@command
def brief(
    country: str,
    study: Fitted = None,
    *,
    from_: Fitted = None,
    lang: Literal["en", "fr", "es"] = "en",
    out: Path | None = None,
    interval: InnerShare | None = None,
    published: Several[Existing] = (),
) -> Path:
    """Write two pages on a country to `out`, a .docx or .pdf file, and return its path.

    `out` may replace an earlier brief, but not one that has been edited. The rest is as for `show`.
    """
    if out is None or out.suffix.lower() not in WRITERS:
        fault = "say where the brief goes" if out is None else f"--out {out} is neither .docx nor .pdf"
        raise UsageError(f"{fault}; give a name such as `--out brief.docx` or `--out brief.pdf`")

    from upest.pipeline.brief.compose import compose
    from upest.pipeline.brief.facts import gather
    from upest.pipeline.brief.figure import TrendFigure
    from upest.pipeline.brief.language import Language

    writer = import_module(WRITERS[out.suffix.lower()])
    if out.exists() and (earlier := out.read_bytes()) and not writer.is_untouched(earlier):
        raise UpestError(
            f"{out} has been edited, or is not a brief of upest's, so it is kept; choose another name, or "
            "delete it first"
        )
    figures = read_published(published)
    require_free(out, published)
    found, country = open_fit_of(country, fit_to_read(study, from_))
    asked = FittedStudy(found, "brief", interval)
    output = asked.study.output if asked.study else None
    fit = asked.fit
    [area] = choose_areas(fit.tables.countries, [country], ["country"])
    facts = gather(Beside(fit, figures, interval, areas=[area], output=output), asked.diagnostics, area)
    language = Language(lang)
    write_bytes(out, writer.render(compose(facts, language, TrendFigure(fit.periods).draw(facts, language))))

    quoted = pd.concat([facts.levels[facts.levels["period"] == facts.period], facts.change, facts.averted])
    log.info(f"From {asked.name}.")
    for warning in asked.warnings(quoted):
        log.warning(warning)
    return out

"""HTML pages. Each carries its own styles and script, and escapes all text."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

import jinja2
from markupsafe import Markup

from upest.pipeline.summarise.indicators import INDICATORS
from upest.pipeline.support.files import write_text
from upest.pipeline.support.spelling import plural
from upest.pipeline.voice.language import ENGLISH, Language
from upest.pipeline.voice.terms import GRADES, MOST_WOMEN

TEMPLATES = Path(__file__).parent / "templates"


@dataclass(frozen=True)
class ExtraPage:
    """A page of the report and of its navigation."""

    title: str
    file_name: str
    template: str | Path
    # A function is called in the process that writes the page, with the `Results` and the site's folder.
    context: Mapping[str, Any] | Callable[..., Mapping[str, Any]] = field(default_factory=dict)


def _with_code(text: str) -> Markup:
    """Set what is between backticks as code. All of it is still escaped."""
    parts = enumerate(text.split("`"))
    return Markup("").join(Markup("<code>{}</code>").format(part) if n % 2 else part for n, part in parts)


def _formatter(name: str) -> Callable[..., str]:
    return jinja2.pass_context(lambda page, *values, **how: getattr(page["language"], name)(*values, **how))


@cache
def _environment(*folders: Path) -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(folders),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        auto_reload=False,
    )
    for name in ("number", "period", "rhat", "ess", "chance"):
        environment.filters[name] = _formatter(name)
    environment.filters.update(plural=plural, with_code=_with_code)
    environment.globals.update(
        GRADES=GRADES, MOST_WOMEN=MOST_WOMEN, indicators=INDICATORS, version=version("upest")
    )
    return environment


def render_page(template: str | Path, target: Path, /, language: Language = ENGLISH, **context: Any) -> None:
    """Write a page from a template that extends base.html: a name in templates/, or a file's path.

    base.html reads `title`, and optionally `study` (its title), `stamps`, `navigation` (pairs of
    title and file name), `footer` and `root` (the way up to the top of the site). With figures from
    `style.embed_figure`, the page is one self-contained file.
    """
    path = TEMPLATES / template  # which is `template` itself, if that is an absolute path
    page = _environment(path.parent, TEMPLATES).get_template(path.name)
    defaults = {"study": "", "stamps": [], "navigation": [], "root": "", "footer": "", "here": target.name}
    write_text(target, page.render(defaults | context, language=language, _=language.text))

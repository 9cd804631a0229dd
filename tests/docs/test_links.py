"""Every link in the manual, and every page that the source names, is there."""

import re
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
SOURCE = ("benchmarks", "cli", "config", "jags_models", "pipeline", "scripts", "tests")
TEXT = {".bug", ".css", ".html", ".js", ".md", ".py", ".yaml"}


def prose(page: Path) -> str:
    return re.sub(r"(?ms)^```.*?^```", "", page.read_text(encoding="utf-8"))


def links(page: Path) -> list[str]:
    return [link for link in re.findall(r"\]\(([^)]+)\)", prose(page)) if "://" not in link]


def anchors(page: Path) -> set[str]:
    """The headings, as GitHub spells them in an address."""
    headings = re.findall(r"(?m)^#+ (.+)", prose(page))
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


def resolves(link: str, page: Path) -> bool:
    path, _, anchor = link.partition("#")
    target = page.parent / path if path else page
    return target.exists() and (not anchor or anchor in anchors(target))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.relative_to(ROOT).as_posix())
def test_links_and_anchors_resolve(page):
    assert [link for link in links(page) if not resolves(link, page)] == []


def test_the_readme_links_every_page():
    readme, *others = PAGES
    linked = {ROOT / link.partition("#")[0] for link in links(readme)}
    assert set(others) - linked == set()


def test_pages_named_in_the_source_exist():
    files = [path for folder in SOURCE for path in (ROOT / folder).rglob("*") if path.suffix in TEXT]
    named = {
        (path.relative_to(ROOT).as_posix(), link)
        for path in [*files, ROOT / "Makefile", ROOT / "pyproject.toml"]
        for link in re.findall(r"(?<![\w/])docs/[\w/-]+\.md(?:#[\w-]+)?", path.read_text(encoding="utf-8"))
    }
    assert ("jags_models/bearak2020_paper.bug", "docs/method/model.md") in named
    assert [(name, link) for name, link in sorted(named) if not resolves(link, ROOT / "README.md")] == []

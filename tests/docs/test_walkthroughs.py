"""The walkthroughs' own commands, read from their pages, give what those say."""

import re
import shlex
import shutil
import subprocess
from pathlib import Path

import docx
import pandas as pd
import pytest
from click.testing import CliRunner
from openpyxl import load_workbook
from support.one_country import BRIEF
from support.shared import shared

from upest.cli.main import upest

DOCS = Path(__file__).resolve().parents[2] / "docs"
PAGE = (DOCS / "how-to" / "own-study.md").read_text(encoding="utf-8")
# The page's fit takes a minute. This one passes the same way, under limits that 20 draws can meet.
SHORT = """
sampling: {jobs: 1, jags: {warmup: 20, draws: 20, thin: 1}}
convergence: {max_rhat: 100, min_ess: 1}
"""


def run(line: str, status: int = 0) -> str:
    program, *arguments = shlex.split(line)
    if program != "upest":
        return subprocess.check_output(line, shell=True, text=True)
    result = CliRunner().invoke(upest, arguments, catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result.output


def check_with_the_slip(command: str) -> str:
    typed, cell, sheet = re.findall(r"type `(\d+)` in cell `(\w+)` of `(\w+)`", PAGE)[0]
    path = Path("provinces/inputs/provinces.xlsx")
    sound, workbook = path.read_bytes(), load_workbook(path)
    workbook[sheet][cell] = int(typed)
    workbook.save(path)
    printed = run(command, status=2)
    path.write_bytes(sound)
    return printed


@pytest.mark.slow
def test_a_study_of_ones_own_goes_from_a_spreadsheet_to_a_report(tmp_path, monkeypatch):
    shutil.copytree(DOCS / "how-to", tmp_path / "docs" / "how-to")
    monkeypatch.chdir(tmp_path)
    printed, command = {}, ""
    for language, block in re.findall(r"(?ms)^```(\w*)\n(.*?)\n```", PAGE):
        if language == "sh":
            for command in block.splitlines():
                printed[command] = run(command)
        elif language == "yaml":
            with open("provinces/upest.yaml", "a", encoding="utf-8") as settings:
                settings.write(block + SHORT)
        else:
            assert block in (check_with_the_slip(command) if language == "console" else printed[command])

    assert "\nConverged" in printed["upest fit provinces --until-converged"]
    assert any("Chance of a rise" in text for text in printed.values())
    for path in re.findall(r"`(provinces/[\w./]+)`", PAGE):
        assert Path(path).exists()
    report = Path("provinces/output/report/index.html").read_text(encoding="utf-8")
    assert all(words in report for words in ("Three provinces", "Simulated data", "Hills"))

    # The Python reference's example goes on from this study.
    (example,) = re.findall(r"(?s)```python\n(.*?)```", (DOCS / "reference" / "python.md").read_text("utf-8"))
    names = {}
    exec(example, names)
    assert set(names["change"]["name"]) == {"Capital"}
    assert names["rates"].sizes["area"] == 3


@pytest.mark.slow
def test_the_tutorial_goes_from_a_survey_to_a_brief(tmp_path, monkeypatch, no_workers):
    page = (DOCS / "tutorial.md").read_text(encoding="utf-8")
    init, fit, brief = re.findall(r"(?ms)^```\w+\n(.*?)\n```", page)
    monkeypatch.chdir(tmp_path)
    assert "upest fit kenya" in run(f"{init} --sources {shlex.quote(str(shared('sources')))}")
    survey, table = dict(re.findall(r"(?m)^\| `(\w+)` \| (.+) \|", page)), "kenya/inputs/intention.csv"
    rows = pd.read_csv(table, dtype=str)
    assert set(survey) < set(rows)
    pd.concat([rows, pd.DataFrame([survey])]).to_csv(table, index=False)
    run(" ".join([fit, *map(str, BRIEF)]))
    run(brief)

    assert all(Path(path).exists() for path in re.findall(r"`(kenya[/.][\w./]+)`", page))
    moved = Path("kenya/output/countries/KEN/index.html").read_text(encoding="utf-8")
    assert "28.0% (Made-up survey)</li>" in moved and "differ from the global fit" not in moved
    assert "SIMULATED DATA" in docx.Document("kenya.docx").sections[0].header.paragraphs[0].text

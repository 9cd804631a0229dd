"""Whatever `upest check` says of the inputs stays with the estimates made from them."""

import html

import openpyxl
import pytest
from click.testing import CliRunner
from support.studies import write_study

from upest.cli.main import upest

INTENTION = "Made-up data\niso3,year,value,se\nKEN,2011,0.32,0.02\nKEN,2011,0.32,0.02\nNAM,2012,0.25,0.4\n"


def run(*arguments):
    result = CliRunner().invoke(upest, list(map(str, arguments)))
    assert result.exit_code == 0, result.output
    return result.stderr


@pytest.mark.slow
def test_fit_prints_them_and_the_report_shows_them(tmp_path):
    study = write_study(tmp_path, "simulated: true", intention=INTENTION)
    said = [line.partition(": ")[2] for line in run("check", tmp_path).splitlines()]
    skipped, duplicate, wide = said
    printed = run("fit", tmp_path, "--chains", 1, "--warmup", 10, "--draws", 10, "--thin", 1, "--jobs", 1)
    assert all(printed.count(line) == 1 for line in said)

    # Mended inputs do not mend the draws.
    write_study(tmp_path, intention="iso3,year,value\nKEN,2011,0.32\n")
    assert duplicate in run("report", tmp_path)

    def page(name):
        return html.unescape((study.output / "report" / name).read_text(encoding="utf-8"))

    assert 'id="warnings"' in page("index.html")
    assert all(line in page("inputs.html") for line in said)
    assert (duplicate in page("countries/KEN.html"), wide in page("countries/KEN.html")) == (True, False)
    notes = openpyxl.load_workbook(study.output / "report/estimates.xlsx")["Notes"]
    assert {skipped, wide, duplicate} <= {cell.value for cell in notes["B"]}

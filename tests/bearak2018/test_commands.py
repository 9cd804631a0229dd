"""The usual commands, on the 2018 model's example."""

import json

import pandas as pd
import pytest
from click.testing import CliRunner
from openpyxl import load_workbook

from upest.cli.main import upest
from upest.pipeline.bearak2018.simulate import simulate
from upest.pipeline.inputs.scaffold import write_tables


def run(*words, status=0):
    result = CliRunner().invoke(upest, [str(word) for word in words], catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result.output


def test_init_writes_the_example_and_overwrites_nothing(tmp_path):
    run("init", tmp_path / "try", "--model", "bearak2018")
    write_tables(tmp_path / "simulated", *simulate())
    made, expected = (
        {x.relative_to(folder): x.read_text() for x in folder.rglob("*.*")}
        for folder in (tmp_path / "try", tmp_path / "simulated")
    )
    assert made == expected
    assert "already holds" in run("init", tmp_path / "try", "--model", "bearak2018", status=2)
    assert "only from its example" in run(
        "init", tmp_path / "b", "--model", "bearak2018", "--blank", status=2
    )


@pytest.mark.slow
def test_from_inputs_to_a_report_and_then_stale(tmp_path):
    folder, output = tmp_path / "study", tmp_path / "study" / "output"
    write_tables(folder, *simulate(countries=3, regions=2))
    assert "The inputs are valid" in run("check", folder)
    printed = run("fit", folder, "--warmup", 20, "--draws", 25, "--jobs", 1)
    assert "90% uncertainty intervals" in printed and "simulated" in printed and "--engine nuts" in printed
    assert pd.read_csv(output / "period_changes.csv")["simulated"].eq("yes").all()

    run("report", folder)
    pages = {
        path.name: path.read_text()
        for path in (output / "report").rglob("*")
        if path.suffix in (".html", ".svg")
    }
    assert "15–44" in pages["X0001.html"] and "Married, method failed" in pages["X0001.html"]
    assert "the table abortion_rates.csv" in pages["index.html"] and "Probability" in pages["change.html"]
    assert [name for name, text in pages.items() if "15–49" in text] == []
    assert "15-44" in load_workbook(output / "report" / "estimates.xlsx")["abortion_rate"]["A2"].value

    for words in (["query"], ["show", "X0001"], ["compare", folder], ["scenario", "--unmet-met", "50%"]):
        assert "seven groups" in run(*words, folder, status=2)

    rates = pd.read_csv(folder / "abortion_rates.csv")
    rates.assign(unmet=rates["unmet"] + 1).to_csv(folder / "abortion_rates.csv", index=False)
    assert "have changed" in run("summarise", folder)
    assert json.loads((output / "diagnostics.json").read_text())["stale"]


def test_the_2018_study_needs_a_world_study(study, tmp_path):
    words = "import", "world", tmp_path / "new", "--bearak2018", study.folder
    assert "does not cover" in run(*words, status=2)
    assert "leave out --years" in run(*words, "--years", "1990-2000", status=2)
    assert not (tmp_path / "new").exists()

import re
from pathlib import Path

import pytest
import yaml
from click.testing import CliRunner
from support.studies import faults_of

from upest.cli.main import upest
from upest.pipeline.core.settings import default_settings, flatten, load_settings
from upest.pipeline.core.study import open_study
from upest.pipeline.inputs import limits, read_inputs
from upest.pipeline.inputs.scaffold import column_guide
from upest.pipeline.inputs.schemas import SCHEMAS

DOCS = Path(__file__).resolve().parents[2] / "docs" / "reference"


def init(*arguments):
    return CliRunner().invoke(upest, ["init", *map(str, arguments)])


def test_example_is_valid_and_said_to_be_simulated(tmp_path):
    assert "simulated" in init(tmp_path / "new").stdout
    study = open_study(tmp_path / "new")
    assert study.settings["simulated"] and (study.folder / "truth.csv").exists()
    assert len(read_inputs(study).abortions) > 0


def test_blank_study_lacks_only_rows(tmp_path):
    assert init(tmp_path, "--blank").exit_code == 0
    study = open_study(tmp_path)
    assert ["has no rows" in fault for fault in faults_of(study)] == [True, True]
    assert "`married_unmet`" in (tmp_path / "columns.md").read_text()
    uncommented = re.sub(r"(?m)^#(?=\w|  )", "", study.settings_file.read_text())
    assert "\n  length: 5" in uncommented
    study.settings_file.write_text(uncommented)
    assert load_settings(study.settings_file) == default_settings()


@pytest.mark.parametrize("name", ["upest.yaml", "inputs/mine.xlsx", "inputs"])
def test_nothing_is_overwritten(tmp_path, name):
    (tmp_path / name).parent.mkdir(exist_ok=True)
    (tmp_path / name).write_text("mine")
    assert init(tmp_path).exit_code == 2
    assert [path.read_text() for path in tmp_path.rglob("*") if path.is_file()] == ["mine"]


def test_docs_hold_the_column_guide_and_limits():
    page = (DOCS / "inputs.md").read_text(encoding="utf-8")
    assert column_guide(SCHEMAS.values()) in page, "paste in the tables of columns.md from `upest init`"
    for limit in (limits.MAX_ROWS, limits.MAX_CELLS, limits.MAX_COLUMNS, limits.MAX_COUNTRIES):
        assert f" {limit:,} " in page


def test_docs_give_the_real_defaults():
    page = (DOCS / "settings.md").read_text(encoding="utf-8")
    documented = dict(re.findall(r"(?m)^\| `([\w.]+)` \| `([^`]+)` \|", page))
    defaults = dict(flatten(default_settings()))
    assert "interval" in documented
    assert {name: yaml.safe_load(value) for name, value in documented.items()}.items() <= defaults.items()

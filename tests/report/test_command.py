import pytest
from click.testing import CliRunner
from support.fake_fit import fake_fit
from support.studies import write_study
from support.tiny_fit import stand_in

from upest.cli.main import upest


def test_a_study_without_draws_is_told_to_fit(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    result = CliRunner().invoke(upest, ["report"])
    assert result.exit_code == 2
    assert "upest fit" in result.stderr
    assert not (tmp_path / "output/report").exists()


@pytest.mark.slow
def test_the_command_says_where_the_report_is_and_repeats_its_notices(tmp_path, monkeypatch):
    fit = fake_fit(countries=1, draws=40, start=2015, apart=3, stale=True)
    stand_in(monkeypatch, {tmp_path.name: fit})
    write_study(tmp_path)
    result = CliRunner().invoke(upest, ["report", str(tmp_path), "--png"])
    assert result.exit_code == 0, result.output
    assert str(tmp_path / "output/report/index.html") in result.stdout
    assert all(notice in result.stderr for notice in ("Simulated data", "Not converged", "Out of date"))
    assert (tmp_path / "output/report/figures/countries/AAA/abortion_rate.png").read_bytes()[1:4] == b"PNG"

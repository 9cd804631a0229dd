import pytest
from click.testing import CliRunner
from support.world_sources import source_path

from upest.cli.main import upest
from upest.pipeline.classify import classify
from upest.pipeline.core.study import open_study
from upest.pipeline.importers.world import sources as source_files
from upest.pipeline.inputs import read_inputs
from upest.pipeline.support.files import read_csv

pytestmark = pytest.mark.slow


@pytest.fixture
def folder(tmp_path):
    return tmp_path / "world"


@pytest.fixture
def run(folder, sources):
    def invoke(*options):
        return CliRunner().invoke(
            upest, ["import", "world", str(folder), "--sources", str(sources), *options]
        )

    return invoke


def contents(folder):
    return {
        path.relative_to(folder).as_posix(): path.read_bytes() for path in folder.rglob("*") if path.is_file()
    }


def test_the_study_reads_and_classifies(run, folder):
    result = run("--covariates")
    assert result.exit_code == 0, result.output
    assert "not the pinned copies" in result.stderr
    assert "projections" not in result.stdout
    study = open_study(folder)
    classified = classify(read_inputs(study), study.settings)
    assert classified.abortions[["iso3", "treatment", "value"]].to_numpy().tolist() == [
        ["JPN", "point", 12000]
    ]
    assert list(classified.covariates)[2:] == [
        "log_gdp",
        "hdi",
        "gender_inequality",
        "female_literacy",
        "broadly_legal",
    ]
    assert study.title == "The world, 1990-2019"
    left_out = read_csv(folder / "provenance" / "left_out.csv")
    assert f"Left out {len(left_out)} source rows" in result.stdout
    assert left_out.row[left_out.reason == "Not used by the authors' model"].tolist() == ["3"]


def test_a_plain_fit_uses_the_gradient_engine_until_converged(run, folder):
    assert run().stdout.endswith(f"upest fit {folder}\n")
    sampling = open_study(folder).settings["sampling"]
    assert sampling["engine"] == "nuts" and sampling["until_converged"]


def test_tables_from_before_the_corrections_are_kept_with_a_warning(run, folder):
    assert "too low" not in run().stderr
    record = folder / "provenance" / "import.json"
    record.write_text(record.read_text().replace('"corrected"', '"absent"'))
    for options in ((), ("--covariates",), ()):
        assert "too low" in run(*options).stderr


def test_projected_years_are_named(run, folder):
    result = run("--revision", "2022", "--years", "1990-2024")
    assert "projections for 2022-2024" in " ".join(result.stdout.split())
    assert open_study(folder).title == "The world, 1990-2024 (inputs projected from 2022)"


def test_a_second_import_keeps_the_users_edits_and_adds_only_missing_tables(run, folder):
    run()
    with (folder / "inputs" / "abortions.csv").open("a") as table:
        table.write("mine,NAM,2018,2018,survey,900\n")
    (folder / "upest.yaml").write_text("title: Mine\n")
    (folder / "inputs" / "intention.csv").rename(folder / "inputs" / "Intention.txt")
    before = contents(folder)
    assert run().exit_code == 0
    assert contents(folder) == before
    assert run("--covariates").exit_code == 0
    differing = {name for name, content in contents(folder).items() if before.get(name) != content}
    assert differing == {"inputs/covariates.csv", "provenance/import.json"}


def test_another_revision_is_not_mixed_in(run, folder):
    run()
    before = contents(folder)
    result = run("--revision", "2022")
    assert result.exit_code == 2
    assert "made with --revision 2020 --years 1990-2019" in result.stderr
    assert contents(folder) == before


def test_someone_elses_study_is_refused(run, folder):
    (folder / "inputs").mkdir(parents=True)
    (folder / "inputs" / "abortions.csv").write_bytes(b"mine")
    result = run()
    assert result.exit_code == 2
    assert "new folder" in result.stderr
    assert contents(folder) == {"inputs/abortions.csv": b"mine"}


def test_missing_files_are_listed_with_their_publishers(run, sources, folder):
    for key in ("births", "abortions"):
        source_path(sources, key).unlink()
    result = run()
    assert result.exit_code == 2
    for source in map(source_files.catalogue().get, ("births", "abortions")):
        assert source.file in result.stderr and source.page in result.stderr
    assert not folder.exists()


@pytest.mark.parametrize("years", ["1990", "2019-1990", "1990-2050", "soon"])
def test_bad_years(run, folder, years):
    result = run("--years", years)
    assert result.exit_code == 2
    assert "years" in result.stderr
    assert not folder.exists()


def test_without_sources_the_files_come_through_the_cache(sources, folder, tmp_path, monkeypatch):
    def download(needed, cache, progress):
        assert cache == tmp_path / "cache" / "sources"
        return source_files.find_in_folder(needed, sources)

    monkeypatch.setenv("UPEST_CACHE", str(tmp_path / "cache"))
    monkeypatch.setattr("upest.pipeline.api.imports.download_to_cache", download)
    result = CliRunner().invoke(upest, ["import", "world", str(folder)])
    assert result.exit_code == 0, result.output
    assert len(read_csv(folder / "inputs" / "countries.csv")) == 9

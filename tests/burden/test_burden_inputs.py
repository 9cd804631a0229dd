"""A user's tables: what is refused, and what the command writes."""

import pandas as pd
import pytest
from click.testing import CliRunner
from support.burden import pooled

from upest.cli.main import upest
from upest.pipeline.companions.burden.inputs import read_countries, read_risks
from upest.pipeline.support.errors import InputError
from upest.pipeline.support.files import bundled

TABLES = ("countries", "methods", "future")


def edited(folder, name, **changes):
    """A bundled table with its first row changed."""
    table = pd.read_csv(bundled("burden", f"{name}.csv"), dtype=str, keep_default_na=False)
    for column, value in changes.items():
        table.loc[0, column] = value
    table.to_csv(folder / f"{name}.csv", index=False)
    return folder / f"{name}.csv"


def read(folder, **changes):
    return read_countries(*(edited(folder, name, **changes.get(name, {})) for name in TABLES))


def run(*arguments):
    return CliRunner().invoke(upest, ["burden", *map(str, arguments)])


@pytest.mark.parametrize(
    ("table", "changes", "message"),
    [
        ("countries", {"modern": "12"}, "row 2, modern: '12' is above 1"),
        ("countries", {"modern": "22%"}, "modern + traditional + non_use to 110.0%"),
        ("countries", {"non_use_never": "20%"}, "non_use_never to 110.0%"),
        ("countries", {"fecund": "26%"}, "infecund_or_inactive to 80.0%"),
        ("countries", {"age": "15-49"}, "use 15-29 or 30-44"),
        ("countries", {"modern_later": "88%", "modern_never": "0"}, "leaves modern users with no risk"),
        ("countries", {"traditional_soon": ""}, "traditional_soon: is blank"),
        ("countries", {"subregion": ""}, "subregion: is blank"),
        ("countries", {"subregion": "Elsewhere"}, "give it one subregion"),
        ("countries", {"women": ""}, "women: is blank"),
        ("countries", {"tfr": ""}, "tfr: is blank"),
        ("methods", {"users": "25%"}, "modern methods of Simulated C 15-29 to 80.0%"),
        ("methods", {"year_1": "15%"}, "year_4_plus to 60.0%"),
        ("methods", {"method": "pil"}, "did you mean pill?"),
        ("future", {"country": "Simulated AA"}, "did you mean Simulated A?"),
        ("future", {"year": "2040"}, "repeats the country and age and year of row 2"),
        ("future", {"tfr": "9"}, "no women would want to stop"),
    ],
)
def test_one_slip_gives_one_message(tmp_path, table, changes, message):
    with pytest.raises(InputError) as error:
        read(tmp_path, **{table: changes})
    assert len(error.value.problems) == 1
    assert message in str(error.value)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"subregion": "afr-e"}, "repeats the subregion and age"),
        ({"counterfactual_modern": "53.1%"}, "counterfactual shares to 110.0%"),
    ],
)
def test_faults_in_a_table_of_risks(tmp_path, changes, message):
    with pytest.raises(InputError, match=message):
        read_risks(edited(tmp_path, "subregions", **changes))


def test_a_method_mix_sets_failure_rates_only_where_it_is_given(tmp_path):
    countries = read(tmp_path, methods={"country": "SIMULATED C"}).countries
    pill, iud = (
        0.35 * 5.4 + 0.15 * 6.1 + 0.1 * 4.6 + 0.4 * 4.0,
        0.2 * 1.4 + 0.15 * 1.7 + 0.15 * 1.3 + 0.5 * 1.4,
    )
    sterilisation = 0.1 * 0.1 + 0.7 * 0.2
    assert 100 * countries["modern_failure"][5] == pytest.approx(
        0.25 * pill + 0.2 * iud + 0.55 * sterilisation
    )
    assert countries["modern_failure"].notna().tolist() == [False] * 4 + [True] * 2
    assert countries["traditional_failure"].notna().tolist() == [False] * 5 + [True]


def test_a_failure_rate_given_twice_is_refused(tmp_path):
    countries = edited(tmp_path, "countries", modern_failure="3%")
    methods = tmp_path / "mix.csv"
    methods.write_text(
        "country,age,method,users,year_1,year_2,year_3,year_4_plus\nSimulated A,15-29,pill,1,1,0,0,0\n"
    )
    with pytest.raises(InputError, match="keep one of the two"):
        read_countries(countries, methods)


def test_a_future_year_never_borrows_todays_burden(tmp_path):
    future = read(tmp_path, future={"total_abortion_deaths": ""}).future
    assert future["total_abortion_deaths"].isna().tolist() == [True] + [False] * 5


def test_the_example_is_marked_and_a_later_run_leaves_none_of_its_results(tmp_path):
    result = run("--example-countries", "--intervals", "--out", tmp_path)
    assert "[simulated data]" in result.output
    assert "Simulated data" in (tmp_path / "index.html").read_text(encoding="utf-8")
    avoidable = pd.read_csv(tmp_path / "avoidable.csv")
    assert len(avoidable) == 6 * 4
    assert (avoidable["simulated"] == "yes").all()
    assert (
        (avoidable["deaths_lower"] < avoidable["deaths"]) & (avoidable["deaths"] < avoidable["deaths_upper"])
    ).all()

    pooled(country="=<b>x").dropna(axis=1).to_csv(tmp_path / "mine.csv", index=False)
    assert run(tmp_path / "mine.csv", "--out", tmp_path).exit_code == 0
    assert not (tmp_path / "avoidable.csv").exists()
    assert (tmp_path / "example_countries.csv").exists()
    row = pd.read_csv(tmp_path / "attributable.csv").iloc[0]
    assert row["abortion_rr_non_use"] == pytest.approx(8.7, abs=0.05)
    assert row["country"] == "'=<b>x"
    assert "<b>x" not in (tmp_path / "index.html").read_text(encoding="utf-8")


def test_an_input_is_never_overwritten(tmp_path):
    source = edited(tmp_path, "countries").rename(tmp_path / "totals.csv")
    before = source.read_bytes()
    assert run(source, "--out", tmp_path).exit_code == 2
    assert source.read_bytes() == before


@pytest.mark.parametrize(
    "arguments",
    [
        [],
        ["a.csv", "--example"],
        ["--example", "--shift", "0.5"],
        ["--example", "--future", "f.csv"],
        ["absent.csv"],
    ],
)
def test_a_faulty_call_writes_nothing(tmp_path, arguments):
    assert run(*arguments, "--out", tmp_path / "out").exit_code == 2
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("name", ["subregions", "indicators", "countries", "future"])
def test_a_warning_about_a_table_reaches_the_user(tmp_path, name):
    path = edited(tmp_path, name, note="first printed in thousands")
    before = {"subregions": ["--risks"], "future": [bundled("burden", "countries.csv"), "--future"]}
    result = run(*before.get(name, []), path, "--out", tmp_path / "out")
    assert "row 2: 'first printed in thousands' speaks of a scale" in result.stderr


def test_each_cause_is_named_beside_its_deaths(tmp_path):
    lines = run("--example", "--out", tmp_path).stdout.splitlines()
    assert [line.split()[0] for line in lines if " deaths  " in line] == ["Abortion", "Obstetric"]

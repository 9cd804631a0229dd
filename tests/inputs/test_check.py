import pytest
from click.testing import CliRunner
from support.studies import COUNTRIES, population, write_study

from upest.cli.main import upest
from upest.pipeline.core.study import EXAMPLE, open_study
from upest.pipeline.run.check import availability, check_study

pytestmark = pytest.mark.slow

A = "iso3,year,method,count,rate,coverage,source\n"
OF_ALL_WOMEN = {"married_women": 500_000, "unmarried_women": 500_000, "married_modern": 0.2}
ALIKE = {"unmarried_modern": 0.5, "unmarried_traditional": 0.05, "unmarried_unmet": 0.2}
DOUBTS = {
    "duplicates row 2": {"abortions": A + "KEN,2010,official,5000,,,a\nKEN,2010,official,5000,,,b\n"},
    "overlaps row 2": {"abortions": A + "KEN,2010-2012,official,5000,,,a\nKEN,2011,official,6000,,,b\n"},
    "row 2 outside the periods": {"intention": "iso3,year,value\nKEN,2001,0.3\n"},
    "is a standard error above 15%": {"intention": "iso3,year,value,se\nKEN,2010,0.34,0.4\n"},
    "partly outside": {"intention": "iso3,year,value,recall_years\nKEN,2008-2011,0.3,4\n"},
    "above the complete count of 5,000 in row 2": {
        "abortions": A + "KEN,2010,census,5000,,,\nKEN,2010,modified_indirect,9000,,,\n"
    },
    "implies 300 abortions": {"abortions": A + "KEN,2010,official,,300,,\n"},
    "implies only 0.02": {"abortions": A + "KEN,2010,official,,0.02,,\n"},
    "its rate implies 20,000": {"abortions": A + "KEN,2010,official,5000,20,,\n"},
    "birth rate over 300": {"population": population(births=500_000)},
    "fewer than 1,000 women": {"population": population(births=120, married_women=500, unmarried_women=400)},
    "shares of all women": {"population": population(**OF_ALL_WOMEN)},
    "same shares": {"population": population(**ALIKE)},
    "jump in births from the year before in KEN 2011": {"population": population(first={"births": 40_000})},
    "gaps in KEN 2011-2014, NAM 2010-2014": {
        "covariates": "iso3,year,gdp\nKEN,2010,1\n",
        "settings": "covariates: {m_nn: [gdp]}",
    },
    "whose ISO code is NER": {"countries": COUNTRIES.replace("Namibia", "Niger")},
    "spell them alike": {"countries": COUNTRIES.replace("East", "Eastern").replace("South", "Eastren")},
}


@pytest.mark.parametrize("message", DOUBTS)
def test_doubt_gives_one_warning(tmp_path, message):
    (warning,) = check_study(write_study(tmp_path, **DOUBTS[message])).warnings
    assert message in str(warning)


def test_ordinary_data_give_no_warning(tmp_path):
    study = write_study(
        tmp_path,
        countries=COUNTRIES.replace("East", "Eastern Africa").replace("South", "Western Africa"),
        intention="iso3,year,value,recall_years\nKEN,2010-2012,0.3,3\nKEN,2012-2014,0.35,3\n",
        abortions=A
        + "KEN,2010,official,500,,subnational,Coast\nKEN,2010,official,700,,subnational,Nairobi\n",
    )
    assert check_study(study).warnings == []


def test_availability_counts_used_observations_by_decade(tmp_path):
    years = range(2005, 2015)
    larger = population(["NAM"], years, married_women=2_600_000).partition("\n")[2]
    study = write_study(
        tmp_path,
        population=population(["KEN"], years) + larger,
        intention="iso3,year,value,special_population\nKEN,2009-2010,0.3,\nNAM,2006,0.3,yes\n",
        abortions=A + "KEN,2012,official,5000,,,\nNAM,2012,official,5000,,,\n",
    )
    assert availability(check_study(study).tables, "cluster", years).values.tolist() == [
        ["Africa", "2000s", 2, 1, 0, 0, 1, 25.0],
        ["Africa", "2010s", 2, 1, 2, 1, 3, 100.0],
    ]


def test_command_reports_and_writes_nothing(tmp_path):
    study = write_study(tmp_path, **DOUBTS["partly outside"])
    result = CliRunner().invoke(upest, ["check", str(tmp_path)])
    assert result.exit_code == 0
    assert "East 2010s 1 1 0 0 1 100%" in " ".join(result.stdout.split())
    assert "partly outside" in result.stderr
    assert not study.output.exists()
    assert CliRunner().invoke(upest, ["check", str(tmp_path), "--strict"]).exit_code == 3
    assert "choose from country" in CliRunner().invoke(upest, ["check", str(tmp_path), "--by", "x"]).stderr


def test_command_exits_2_on_bad_input(tmp_path):
    write_study(tmp_path, "intervl: 1", intention="iso3,year,value\nKEN,2010,37\n")
    result = CliRunner().invoke(upest, ["check", str(tmp_path)])
    assert result.exit_code == 2
    assert "2 problems" in result.stderr
    assert "inputs/intention.csv row 2, value: '37' is above 1" in result.stderr


def test_the_example_draws_only_the_warning_that_it_is_meant_to():
    (warning,) = check_study(open_study(EXAMPLE)).warnings
    assert "outside the periods" in str(warning)

"""Counts joined to shares: a simulated file in Guttmacher's layout, and estimates against closed forms."""

from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from support.shared import shared

from upest.cli.main import upest
from upest.pipeline import api
from upest.pipeline.companions.states.estimates import AbortionShare, estimate_states
from upest.pipeline.companions.states.inputs import read_states

BANDS = ("lt15", "1517", "1819", "2024", "2529", "3034", "3539", "40plus")
SUMS = {"1519": BANDS[1:3], "lt20": BANDS[:3], "total": BANDS}
HEADER = "state,births_unintended,births_unintended_se\n"
DATED = "state,year,births_unintended,births_unintended_se\n"
SHARES = HEADER + "CA,0.6,0.04\nTX,0.5,0.03\nVT,0.4,0.05\n"
OWN = "state,births,abortions,women,births_unintended,births_unintended_se\n"
# So far from 0 and 1 that truncation is nothing, and every sum is normal.
ABORTIONS = AbortionShare(0.6, 0.03, 0.02)
Z = np.array([-1.96, 0, 1.96])
ENDS = ["lower", "median", "upper"]


@pytest.fixture(autouse=True)
def counts(tmp_path, monkeypatch):
    """Simulated. The nation also has a year of its own, and one small count is suppressed."""
    monkeypatch.chdir(tmp_path)
    rng = np.random.default_rng(2)
    index = pd.MultiIndex.from_product(
        [["CA", "TX", "VT", "WY"], [2010, 2015, 2020]], names=["state", "year"]
    )
    table = pd.DataFrame(index=index)
    for name, most in (("births", 4000), ("abortions", 2000), ("population", 90_000)):
        for band in BANDS:
            table[name + band] = rng.integers(most // 2, most, len(index))
        for band, parts in SUMS.items():
            parts = parts[1:] if name == "population" and band != "1519" else parts
            table[name + band] = table[[name + part for part in parts]].sum(axis=1)
    nation = table.groupby("year").sum()
    nation.loc[2003] = nation.loc[2010]
    table = pd.concat([table, pd.concat({"US": nation}, names=["state"])]).sort_index().astype("Int64")
    table = table.rename(columns={"populationtotal": "population1544"})
    table.loc[("VT", 2020), "abortionslt15"] = pd.NA
    table.assign(birthrate1519=1.5, notes="").to_csv("public.csv", na_rep="NA")
    return table


def saved(text, name="shares.csv"):
    Path(name).write_text(text, encoding="utf-8")
    return Path(name)


def read(shares=SHARES, years=(), ages="15-19", **options):
    return read_states(Path("public.csv"), saved(shares), years, ages, **options)


def weights(counts, year, states=("CA", "TX", "VT")):
    rows = counts.xs(year, level="year").loc[list(states)].astype(float)
    return 1.2 * rows["births1519"], 1.1 * rows["abortions1519"], rows["population1519"]


@pytest.mark.parametrize(
    ("ages", "events", "women", "label"),
    [
        ("15 to 19", ["1519"], ["1519"], "15-19"),
        ("<20", ["lt20"], ["1519"], "15-19"),
        ("20-29", ["2024", "2529"], ["2024", "2529"], "20-29"),
        ("35+", ["3539", "40plus"], ["3539", "40plus"], "35-44"),
        ("under 25", BANDS[:4], BANDS[1:4], "15-24"),
        ("15-44", BANDS, BANDS[1:], "15-44"),
    ],
)
def test_an_age_group_takes_its_own_columns(counts, ages, events, women, label):
    given, row = read(years=["2015"], ages=ages), counts.loc["TX", 2015]
    texas = given.rows.set_index("name").loc["Texas"]
    assert texas["births"] == sum(row[f"births{band}"] for band in events)
    assert texas["abortions"] == sum(row[f"abortions{band}"] for band in events)
    assert texas["women"] == sum(row[f"population{band}"] for band in women)
    assert given.ages == label


@pytest.mark.parametrize(
    ("shares", "percent"),
    [
        ("Births unintended\n\nState;Share;SE\ncalifornia;0,6;0,04\n\nTexas;0,5;0,03\nvt;40%;5%\n", False),
        ("State,Unintended (%),SE (%)\nCA,60,4\nWyoming,,\nTX,50%,3\nVT,40,5\n", True),
        (
            "state,share,lower,upper\nCA,.6,.5216,.6784\nTX,.5,.4412,.5588\nVT,.4,.302,.498\nWY,NA,NA,NA\n",
            False,
        ),
        (SHARES.replace("\n", ",15–19\n").replace("se,15–19", "se,age") + "CA,0.1,0.01,20-24\n", False),
    ],
)
def test_shares_as_people_save_them(shares, percent):
    expected, given = read(), read(shares, percent=percent)
    pd.testing.assert_frame_equal(
        given.rows.drop(columns="survey"), expected.rows.drop(columns="survey"), rtol=1e-4
    )
    assert given.notes == expected.notes


def test_what_is_left_out_is_noted():
    given = read(SHARES + "Guam,0.5,0.1\n", ages="under 15")
    assert given.rows["state"].tolist() == ["CA", "TX"]
    notes = "\n".join(given.notes)
    for note in (
        "births unintended: WY",
        "at these ages: VT",
        "no counts: Guam",
        "those of 2020",
        "US is a total",
    ):
        assert note in notes


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"ages": ""}, "choose one with --ages"),
        ({"ages": "15-49"}, "has no age group '15-49'"),
        ({"years": ["2003"]}, "choose from 2010, 2015, 2020"),
        ({"years": ["last"]}, "is not a year"),
        (
            {"shares": SHARES + "Wyomming,0.5,0.1\n"},
            "row 5, state: 'Wyomming' has no counts; did you mean Wyoming",
        ),
        ({"shares": SHARES + "Texas,0.5,0.1\n"}, "row 5, state: 'Texas' repeats"),
        ({"shares": DATED + "CA,2010-2015,0.5,0.1\nCA,2015,0.5,0.1\n"}, "row 3, state: 'CA' repeats"),
        ({"shares": DATED + "CA,2012,0.5,0.1\n"}, "the shares are for 2012"),
        ({"shares": HEADER + "CA,0.5,\n"}, "row 2, births_unintended_se: is blank"),
        ({"shares": "state,share\nCA,0.5\n"}, "has no standard errors"),
        ({"shares": HEADER + "XX,0.5,0.1\n"}, "no share for any state"),
        ({"shares": HEADER + "CA,60,4\nTX,50,3\n"}, "add --percent"),
        ({"percent": True}, "leave out --percent"),
        ({"shares": "state,ages,share,se\nCA,20-24,0.5,0.1\n"}, "no rows for --ages 15-19"),
    ],
)
def test_a_fault_is_named(options, message):
    with pytest.raises(api.UpestError, match=message):
        read(**options)


def test_the_public_file_alone_gets_one_message():
    result = CliRunner().invoke(upest, ["states", "public.csv"])
    assert (result.exit_code, result.stderr.count("\n")) == (2, 1)
    assert "give --shares" in result.stderr


@pytest.mark.parametrize(
    ("names", "last", "is_total"),
    [
        ("ABC", "Total,600,,,,", True),
        ("ABC", "Kenya,600,60,6000,0.5,0.1", True),
        ("ABC", "D,600,60,7000,0.5,0.1", False),
        (["CA", "TX", "Ohio"], "US,9000,900,90000,0.5,0.1", True),
        (["CA", "FR", "MX"], "US,9000,900,90000,0.5,0.1", False),
    ],
)
def test_a_national_row_in_a_users_table(names, last, is_total):
    rows = "".join(f"{name},{n}00,{n}0,{n}000,0.5,0.1\n" for n, name in enumerate(names, 1))
    path = saved(OWN + last + "\n" + rows, "own.csv")
    assert (~read_states(path).rows["national"]).sum() == 4 - is_total


def test_a_year_column_divides_a_users_table_only_if_states_repeat():
    once = "year," + OWN + "2018,A,10,5,900,0.5,0.1\n2019,B,10,5,900,0.5,0.1\n2019,C,10,5,900,,\n"
    given = read_states(saved(once))
    assert (given.rows["state"].tolist(), given.rows["year"].nunique()) == (["A", "B"], 1)
    assert read_states(saved(once.replace("B", "a"))).rows["year"].tolist() == [2018, 2019]


@pytest.mark.slow
def test_the_total_carries_the_error_that_states_share(counts):
    found = estimate_states(read(SHARES + "United States,0.55,0.01\n"), ABORTIONS)
    births, abortions, women = weights(counts, 2020)
    mean = births @ [0.6, 0.5, 0.4] + 0.6 * abortions.sum()
    sd = np.linalg.norm([*(births * [0.04, 0.03, 0.05]), *(0.02 * abortions), 0.03 * abortions.sum()])
    total, nation = found.headline.loc["total"], found.headline.loc["national"]
    assert list(total[[f"count_{end}" for end in ENDS]]) == pytest.approx(mean + Z * sd, abs=0.06 * sd)
    assert total["median"] == pytest.approx(1000 * mean / women.sum(), rel=0.002)
    assert sorted(found.ranked.index) == ["CA", "TX", "VT"]

    births, abortions, all_women = (x.item() for x in weights(counts, 2020, ["US"]))
    sd = np.hypot(0.01 * births, 0.03 * abortions)
    expected = 0.55 * births + 0.6 * abortions + Z * sd
    assert list(nation[[f"count_{end}" for end in ENDS]]) == pytest.approx(expected, abs=0.06 * sd)
    assert total["pct_national_women"] == pytest.approx(100 * women.sum() / all_women)


@pytest.mark.slow
def test_a_change_is_taken_within_draws_and_over_the_same_states(counts):
    shares = DATED + "CA,2010,0.6,0.04\nCA,2020,0.5,0.03\nTX,2010-2020,0.5,0.05\nVT,2020,0.4,0.05\n"
    found = estimate_states(read(shares, ["2010", "2020"]), ABORTIONS)
    (b0, a0), (b1, a1) = (
        (1000 * births / women, 1000 * abortions / women)
        for births, abortions, women in (weights(counts, year) for year in (2010, 2020))
    )
    of_abortions, spread = 0.6 * (a1 - a0), np.hypot(0.03, 0.02) * (a1 - a0)
    changes = found.changes.query("indicator == 'unintended_pregnancy_rate'").set_index("area")
    for state, mean, errors in (
        ("CA", 0.5 * b1["CA"] - 0.6 * b0["CA"], [0.03 * b1["CA"], 0.04 * b0["CA"]]),
        ("TX", 0.5 * (b1 - b0)["TX"], [0.05 * (b1 - b0)["TX"]]),  # one survey, so its error mostly cancels
    ):
        sd = np.linalg.norm([*errors, spread[state]])
        assert list(changes.loc[state, ENDS]) == pytest.approx(
            mean + of_abortions[state] + Z * sd, abs=0.06 * sd
        )
    assert list(changes.index) == ["constant", "CA", "TX"]
    assert found.trend["areas"].tolist() == [2, 2]
    assert found.headline["areas"].tolist() == [3]


@pytest.mark.slow
def test_the_command_gives_a_trend_and_a_later_run_leaves_none():
    saved(SHARES)
    options = "--shares shares.csv --ages 15-19 --abortions-unintended 0.9 --abortions-unintended-se 0.01"
    result = CliRunner().invoke(upest, f"states public.csv {options} --year 2005-2020 --draws 500")
    assert result.exit_code == 0, result.output
    assert "Total of 3 areas, by year" in result.stdout and "births unintended: WY" in result.stderr
    page = Path("states/index.html").read_text(encoding="utf-8")
    assert 'class="number" data-value=' in page  # so that figures sort as numbers
    assert "2010 to 2020" in page and "births unintended: WY" in page
    assert set(pd.read_csv("states/estimates.csv")["area"]) == {"CA", "TX", "VT"}
    assert set(pd.read_csv("states/totals.csv")["period"]) == {2010, 2015, 2020}
    assert len(pd.read_csv("states/changes.csv")) == 4 * 3

    keywords = {"shares": "shares.csv", "ages": "15-19", "abortions_unintended": 0.9, "draws": 50}
    with pytest.raises(api.UpestError, match="--year 2015"):
        api.states("public.csv", period=2015, abortions_unintended_se=0.01, **keywords)
    found = api.states("public.csv", year=2015, abortions_unintended_se=0.01, **keywords)
    assert set(found.ranked["period"]) == {"2015"} and found.changes.empty
    assert not any(Path("states", name).exists() for name in ("changes.csv", "trend.svg", "trend.png"))


@pytest.mark.slow
def test_the_trend_shows_an_area_that_has_one_year():
    shares = saved(DATED + "CA,2010-2020,0.6,0.04\nVT,2015,0.4,0.05\n")
    national = {"abortions_unintended": 0.9, "abortions_unintended_se": 0.01}
    api.states("public.csv", shares=shares, ages="15-19", draws=50, **national)
    dots = ElementTree.parse("states/trend.svg").findall(".//*[@id='years']//{*}use")
    assert len(dots) == 3 + 1


@pytest.mark.parametrize(
    ("name", "ages", "band"),
    [
        ("newer/NationalAndStatePregnancy_PublicUse_2020.csv", "under 20", "lt20"),
        ("newer/NationalAndStatePregnancy_PublicUse_2020.csv", "40+", "40plus"),
        ("NationalAndStatePregnancy_PublicUse.csv", "all", "total"),
    ],
)
def test_the_real_files_own_pregnancy_rates_follow_from_the_counts_read(name, ages, band):
    path = shared(f"sources/{name}")
    printed = pd.read_csv(path).set_index(["state", "year"])[f"pregnancyrate{band}"]
    shares = saved(HEADER + "".join(f"{state},0.5,0.1\n" for state in printed.index.levels[0]))
    rows = read_states(path, shares, ["2005-2017"], ages).rows.set_index(["state", "year"])
    rates = 1000 * (1.2 * rows["births"] + 1.1 * rows["abortions"]) / rows["women"]
    assert (len(rows), rows["national"].sum()) == (52 * 13, 13)
    assert rates.to_numpy() == pytest.approx(printed[rates.index].to_numpy(), abs=0.4)

import re
from pathlib import Path

import pandas as pd
import pytest
from support.real_places import real_fit
from support.saved import run
from support.who_file import UNINTENDED, who_file

from upest.pipeline import api
from upest.pipeline.questions.background import Background, published_table
from upest.pipeline.questions.published import FIGURES, read_published
from upest.pipeline.report.site import write_report
from upest.pipeline.summarise.areas import select_areas
from upest.pipeline.summarise.summary import summarise
from upest.pipeline.voice.language import ENGLISH

THEIRS = ["published_median", "published_lower", "published_upper"]
ENDS = ["median", "lower", "upper"]


@pytest.fixture
def saved(tmp_path):
    return who_file(tmp_path / "data.csv", {"KEN": 41.25, "ISL": 12.5})


@pytest.mark.parametrize(
    ("interval", "width", "ends"), [(None, 0.8, [36, 46]), (0.95, 0.95, [32, 50]), (0.5, 0.8, [36, 46])]
)
def test_both_figures_are_of_one_period_and_width(saved, interval, width, ends):
    found = api.show("KEN", published=saved, interval=interval).published
    assert found[["period", "interval", *THEIRS]].to_numpy().tolist() == [["2015-2019", width, 41.25, *ends]]
    ours = api.query(api.WORLD, area="KEN", indicator="abortion_rate", period=2015, interval=width)
    assert found[ENDS].to_numpy() == pytest.approx(ours[ENDS].to_numpy())


def test_show_takes_a_file_for_each_indicator_and_says_why_they_differ(saved):
    who_file(Path("other.csv"), {"KEN": 99.75}, UNINTENDED)
    result = run("show Kenya --published data.csv --published other.csv")
    shown = " ".join(result.stdout.split())
    assert "Unintended pregnancy rate 2015-2019 80% 100 (95-105)" in shown and "80% 41 (36-46)" in shown
    assert "Ours differ because" in shown and "columns not used" not in result.stderr
    assert "has no figure for this country" in run("show Uganda --published data.csv").stdout


def test_a_period_that_the_fit_lacks_is_not_matched_with_another(saved):
    fit = real_fit(["KEN"], start=2011)
    found = Background(fit, read_published([saved])).published(*select_areas(fit.tables.countries, "country"))
    assert found["median"].isna().all() and published_table(found, ENGLISH).rows[0][-1] == "Not estimated"


def test_a_file_saved_again_reads_the_same(saved):
    table = pd.read_csv(saved)
    table.to_csv("french.csv", sep=";", decimal=",", index=False, encoding="utf-8-sig")
    table.iloc[::-1, ::-1].to_excel("book.xlsx", index=False)
    gap = table.iloc[:1].assign(SpatialDimValueCode="TCD", Value="No data", **dict.fromkeys(FIGURES))
    other = table.assign(IndicatorCode="MDG_1", Dim1ValueCode=None, FactValueNumeric=12345)
    pd.concat([table, table, gap, other]).to_csv("mixed.csv", index=False)
    for name in ("french.csv", "book.xlsx", "mixed.csv"):
        pd.testing.assert_frame_equal(read_published([Path(name)]), read_published([saved]))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("41.25", "many", "row 2, FactValueNumeric: 'many' is not a number"),
        (",,,32,", ",,,52,", "row 2, FactValueNumericLow: '52' is above FactValueNumericHigh"),
        ("UI95", "UI90", "row 2, Dim1ValueCode"),
        ("SRH_ABORTION_RATE", "MDG_1", "no figure of either rate, only of MDG_1; save SRH_"),
        ("ISL", "KEN", "gives other figures for KEN than data.csv row 2"),
        ("SpatialDimValueCode", "Place", "cannot be read as WHO's table; save SRH_"),
    ],
)
def test_a_fault_is_named_with_its_place(saved, old, new, message):
    saved.write_text(saved.read_text().replace(old, new))
    assert message in run("show Kenya --published data.csv", status=2).stderr


@pytest.mark.slow
def test_a_report_has_both_on_a_countrys_page(saved):
    fit = real_fit(["KEN", "UGA"], draws=30, start=2010, end=2019)
    site = write_report(fit, summarise(fit), Path("site"), published=read_published([saved])).parent
    kenya, uganda = (
        " ".join(re.sub("<[^>]+>", " ", (site / f"countries/{code}.html").read_text("utf-8")).split())
        for code in ("KEN", "UGA")
    )
    assert "fell since 2010–2014" in kenya and "February 2001" in kenya
    assert "Region: Eastern sub-Saharan Africa" in kenya and "Somalia" in kenya
    assert "Abortion rate 2015–2019 80% 41 (36–46)" in kenya and "no figure for this country" in uganda


SITE = f"IndicatorCode,SpatialDimValueCode,Location,Period,Dim1ValueCode,{','.join(FIGURES)},Value"
API = "IndicatorCode,SpatialDim,Comments,TimeDimensionValue,Dim1,NumericValue,Low,High,Value"


def one_row(header, name, figures):
    row = f"SRH_ABORTION_RATE,KEN,{name},2015-2019,UNCERTAINTY_INTERVAL_UI80,{figures}"
    Path("one.csv").write_text(f"{header}\n{row}\n")
    return read_published([Path("one.csv")])[THEIRS].iloc[0].tolist()


@pytest.mark.parametrize(("header", "figures"), [(SITE, ",,,42 [33-52]"), (API, "42,33,52,42 [33-52]")])
def test_a_figure_is_read_from_its_text_and_under_the_names_of_the_api(header, figures):
    assert one_row(header, "Kenya", figures) == [42, 33, 52]


@pytest.mark.parametrize(
    ("name", "figures", "fault"),
    [
        ("Kenya", "416,33,52,", "lies outside its interval"),
        ("Kenya", "36,33,52,42 [33-52]", "is not the figure under Value"),
        ("Uganda", "42,33,52,", "means Kenya, but Location is 'Uganda'"),
    ],
)
def test_a_row_that_contradicts_itself_is_refused(name, figures, fault):
    with pytest.raises(api.UpestError, match=fault):
        one_row(SITE, name, figures)

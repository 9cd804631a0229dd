"""The total averted, and the way in from a table of indicators."""

import json

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from support.burden import pooled, published

from upest.cli.main import upest
from upest.pipeline import api
from upest.pipeline.companions.burden.inputs import read_countries
from upest.pipeline.companions.burden.model import CONSTANTS, Population
from upest.pipeline.companions.burden.results import from_countries
from upest.pipeline.support.files import bundled

# Simulated.
ROW = {"country": "A", "women": 1_000_000, "births": 150_000, "maternal_deaths": 600}
ROW |= {"pill": 0.1, "implant": 0.1, "withdrawal": 0.05, "unmet_need": 0.2}


@pytest.fixture
def read(tmp_path):
    def read(*more, percent=False, **changes):
        rows = pd.DataFrame([ROW | changes, *(ROW | each for each in more)]).dropna(axis=1, how="all")
        rows.to_csv(tmp_path / "in.csv", index=False)
        return read_countries(tmp_path / "in.csv", percent=percent)

    return read


def averted(inputs):
    return from_countries(inputs.countries).averted


def test_the_command_leads_with_the_chapters_total(tmp_path):
    """Its summary gives 51,000 + 98,000 deaths."""
    result = CliRunner().invoke(upest, ["burden", "--example", "--out", str(tmp_path)])
    assert "149,000" in result.stdout.splitlines()[1]
    total = pd.read_csv(tmp_path / "averted.csv").iloc[0]
    assert total["dalys"] == pytest.approx(4.4e6 + 4.5e6, rel=0.015)
    page = (tmp_path / "index.html").read_text(encoding="utf-8")
    assert page.index("149,000") < page.index("<table")


def test_a_total_with_a_part_missing_is_a_minimum_and_with_all_missing_unknown():
    assert np.isnan(from_countries(pooled()).averted["deaths"])
    found = from_countries(pooled(total_abortion_deaths=200.0))
    assert found.averted["deaths"] == pytest.approx(2 * found.tables["attributable"]["abortion_af_pct"][0])
    assert not found.averted["deaths_complete"]


def test_indicators_give_the_closed_form(read):
    """Every woman with a need ends on a modern method, and fewer births leave fewer women pregnant."""
    births, ratio, modern, traditional, exposed, limiting = 0.15, 0.2, 0.2, 0.05, 0.2 * 0.5, 0.25
    inputs = read(abortions=30_000, abortion_deaths=100, unmet_need_limiting=0.05, unmet_need_exposed=0.5)
    failure, conception, surviving = (0.05 + 0.001) / 2, (0.97 + 0.75) / 2, 1 - (0.17 + 0.27) / 2
    now = surviving * (0.95 * modern * failure + 0.89 * traditional * 0.153 + exposed * conception)
    then = surviving * failure * (0.95 * modern + 0.89 * traditional + exposed)
    aborted = ratio * births / (now * (limiting + (1 - limiting) / 2))
    fewer_births = (now - then) * (1 - ratio * births / now)
    # The population shrinks to n, where n = 1 - G + G x (births after / n) / births.
    pregnant = 1.46 * births
    size = max(np.roots([1, pregnant - 1, -pregnant * (1 - fewer_births / births)]))
    # The fraction keeps modern users' risk as it was, when 5% of them wanted a birth.
    fraction = 1 - surviving * failure * 0.95 * (modern + 0.89 * traditional + exposed) / now / size
    unwanted = now * limiting * (1 - aborted) / births
    assert averted(inputs)["deaths"] == pytest.approx(fraction * (100 + 500 * unwanted), rel=1e-6)


def test_the_chapters_example_is_recovered_from_its_indicators(read):
    """Its printed pregnancies give the births; its printed relative risks are the check."""
    pregnancies = published(5).iloc[-1][["intended_pct", "mistimed_pct", "unwanted_pct"]].sum() / 100
    births = pregnancies * 0.73 / 1.175
    assert CONSTANTS["in_place"]["years_per_birth"] == pytest.approx(0.638 * 0.295 / births, abs=0.01)
    in_need = 0.638 * (0.40 + 0.295)
    inputs = read(
        age="30-44", births=round(1e6 * births), pill=None, implant=None, withdrawal=None, unmet_need=None,
        modern=0.282, traditional=0.081, users_limiting=round((0.282 * 0.76 + 0.081 * 0.64) / 0.363, 4),
        unmet_need_spacing=round(in_need * 0.22, 4), unmet_need_limiting=round(in_need * 0.46, 4),
    )  # fmt: skip
    ours, theirs = (from_countries(x).tables["attributable"].iloc[0] for x in (inputs.countries, pooled()))
    assert ours[["abortion_rr_non_use", "unwanted_birth_rr_non_use"]].tolist() == pytest.approx(
        [8.7, 7.8], abs=0.3
    )
    for name in ("abortion_af_pct", "obstetric_af_pct"):
        assert ours[name] == pytest.approx(theirs[name], abs=1)


def test_the_derived_table_has_the_births_and_burdens_given(read):
    countries = read(maternal_dalys=40_000, female_sterilisation=0.1).countries
    assert Population.of(countries).births == pytest.approx([0.15])
    assert countries.filter(like="_deaths").sum(axis=1).item() == pytest.approx(600)
    assert countries.filter(like="_dalys").sum(axis=1).item() == pytest.approx(40_000)
    assert countries["modern_never"].item() == pytest.approx((0.1 + 0.2 * 0.95 / 2) / 0.3)


def test_the_failure_rates_are_the_chapters():
    printed = published(2).set_index("method")["average_failure_pct"] / 100
    assert CONSTANTS["in_place"]["mean_failure"] == pytest.approx(printed.to_dict())


@pytest.mark.parametrize(
    "changes",
    [
        {"maternal_deaths": None, "MMR": 400},
        {"unmet_need": None, "unmet_need_modern": 0.25},
        {"unmet_need": None, "Unmet need for spacing": 0.1, "Unmet need for limiting": 0.1},
        {"modern": 0.2, "traditional": "5%", "iud": "..", "abortion_ratio": 17.5},
        {"percent": True, "pill": None, "Pill (%)": 10, "implant": 10, "withdrawal": "5%", "unmet_need": 20},
    ],
)
def test_the_same_facts_in_other_words(read, changes):
    assert averted(read(**changes))["deaths"] == pytest.approx(averted(read())["deaths"])


def test_only_the_assumptions_used_are_stated(read):
    assumed = "\n".join(read({"country": "B"}, abortions=30_000).assumptions)
    assert "as in the chapter's example, in B (or give abortions)" in assumed
    assert "give abortions)" not in "\n".join(read(abortions=30_000).assumptions)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"pill": 10, "implant": 10, "withdrawal": 5, "unmet_need": 20}, "add --percent"),
        ({"unmet_need": None}, "has no column unmet_need"),
        ({"maternal_deaths": None}, "has no column maternal_deaths"),
        ({"women": None}, "women: is a required column"),
        ({"pill": None, "implant": None}, "give use of modern methods"),
        ({"modern": 0.1}, "less than the sum of the modern methods"),
        ({"pill": 0.8}, "brings use and unmet need to 115.0%"),
        ({"unmet_need_spacing": 0.1, "unmet_need_limiting": 0.05}, "is not the sum"),
        ({"mmr": 40}, "disagrees with mmr"),
        ({"women": 1000}, "is too few for the births"),
        ({"births": 40_000}, "for the pregnancies that use and unmet need imply"),
        ({"age": "15-29"}, "unmet_need_limiting: is blank"),
        ({"age": "20-24"}, "is not an age group"),
        ({"abortion_deaths": 700}, "exceeds maternal_deaths"),
    ],
)
def test_one_slip_gives_one_message(read, changes, message):
    with pytest.raises(api.InputError, match=message) as error:
        read(**changes)
    assert len(error.value.problems) == 1


def test_no_woman_counts_twice(read):
    with pytest.raises(api.InputError, match="repeats the country of row 2"):
        read({"country": "a"})
    with pytest.raises(api.InputError, match="overlaps"):
        read({"age": "15-29", "unmet_need_limiting": 0.02})


def test_the_assumptions_reach_every_output(tmp_path):
    result = CliRunner().invoke(
        upest, ["burden", "--example-indicators", "--intervals", "--out", str(tmp_path)]
    )
    assert "[simulated data]" in result.stdout.splitlines()[0]
    record = json.loads((tmp_path / "burden.json").read_text(encoding="utf-8"))
    for text in (
        result.stdout,
        (tmp_path / "index.html").read_text(encoding="utf-8"),
        str(record["assumptions"]),
    ):
        assert "Abortion causes 12% of maternal deaths" in text
    total, each = (pd.read_csv(tmp_path / f"{name}.csv") for name in ("averted", "attributable"))
    assert total["deaths"].iloc[-1] == pytest.approx(each["deaths"].sum())
    assert total["deaths"].is_monotonic_increasing and (total["deaths_lower"] < total["deaths"]).all()
    with pytest.raises(api.UpestError, match="is a table of indicators"):
        api.burden(tmp_path / "example_indicators.csv", future=bundled("burden", "future.csv"), out=tmp_path)

"""`--api`, against a loopback server of simulated figures. No test calls the real service."""

from datetime import date

import pandas as pd
import pytest
from support.dhs_published import SIMULATED, mock_api, printed, records, save_reply
from support.import_study import run_import, small_study

from upest.pipeline import api

DATA = records() + records("NI", "Niger", "2012") + records("NC", "Nicaragua", "2001")


@pytest.fixture(autouse=True)
def server(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("no_proxy", "*")
    with mock_api(DATA) as server:
        monkeypatch.setenv("UPEST_DHS_API", server.address)
        yield server


def test_every_page_is_followed(server):
    rows = printed(run_import("dhs", "--api"))
    assert [query["page"] for query in server.asked] == ["1", "2", "3", "4", "5"]
    assert rows[["iso3", "value", "sample_size"]].to_numpy().tolist() == [
        [iso3, 0.35, 4900] for iso3 in ("KEN", "NER", "NIC")
    ]
    assert f"fetched {date.today().year}" in rows["source"][0]


@pytest.mark.parametrize(
    ("codes", "options", "asked", "added"),
    [
        (("KEN", "NER"), [], "KE,NI", ["KEN", "NER"]),
        (("KEN", "NER"), ["--country", "Niger"], "NI", ["NER"]),
        (("NIC", "SOM"), [], None, ["NIC"]),
    ],
)
def test_the_studys_countries_are_asked_for_by_dhs_code(server, tmp_path, codes, options, asked, added):
    study = small_study(tmp_path / "s", codes)
    assert run_import("dhs", "--api", "s", *options).exit_code == 0
    assert {query.get("countryIds") for query in server.asked} == {asked}
    assert list(pd.read_csv(study.inputs / "intention.csv")["iso3"]) == added


def test_the_function_fetches_and_adds_once(tmp_path):
    small_study(tmp_path / "s")
    seen = []
    assert len(api.import_dhs(study="s", api=True, progress=seen.append).rows) == 1
    assert [(at.done, at.total) for at in seen] == [(1, 2), (2, 2)]
    again = api.import_dhs(study="s", api=True)
    assert (len(again.rows), again.present) == (0, 1)


def on_second(answer):
    return lambda page: answer if page["Page"] == 2 else page


@pytest.mark.parametrize(
    ("alter", "message"),
    [
        (on_second(503), "from the DHS API (the server answered 503"),
        (on_second(None), "the connection broke"),
        (on_second(b"<html>Down for maintenance</html>"), "starts '<html>Down for maintenance"),
        (on_second(b'{"Data": [{"Value": 1'), "not a whole page of data"),
        (on_second({"Data": "none"}), "not a whole page of data"),
        (on_second({"Data": [], "TotalPages": 2}), "it sent only 4 of 6 records"),
        (lambda page: {"Data": page["Data"]}, "does not say how many pages"),
        (lambda page: page | {"Data": DATA[:4]}, "it sent only 1 of 2 pages"),
        (lambda page: page | {"TotalPages": 10**6}, "1,000,000 pages"),
        (lambda page: {"Data": [{"DataId": page["Page"]}], "TotalPages": page["Page"] + 1}, "101 pages"),
    ],
)
def test_a_failure_imports_nothing_and_gives_the_address(server, tmp_path, alter, message):
    study, server.alter = small_study(tmp_path / "s"), alter
    result = run_import("dhs", "--api", "s")
    assert result.exit_code == 2
    assert message in result.stderr and f"{server.address}?indicatorIds=" in result.stderr
    assert not (study.inputs / "intention.csv").exists()


def test_one_surveys_faulty_figures_do_not_stop_the_others(server):
    server.data = records() + records("GH", "Ghana", values=SIMULATED | {"THN": 36.7})
    result = run_import("dhs", "--api")
    assert list(printed(result)["iso3"]) == ["KEN"]
    assert "Ghana 2016 DHS has percentages that add up to 73" in result.stderr


@pytest.mark.parametrize(
    ("country", "message"), [("Ghana", "holds no figures"), ("France", "the DHS API's reply has no survey")]
)
def test_a_country_with_no_survey_is_an_error(country, message):
    result = run_import("dhs", "--api", "--country", country)
    assert result.exit_code == 2 and message in result.stderr


def test_a_faulty_call_fetches_nothing(server, tmp_path, monkeypatch):
    assert "leave out either" in run_import("dhs", save_reply(DATA, tmp_path / "a.json"), "--api").stderr
    monkeypatch.setenv("UPEST_DHS_API", server.address.removeprefix("http://"))
    assert "UPEST_DHS_API is '127.0.0.1" in run_import("dhs", "--api").stderr
    assert server.asked == []

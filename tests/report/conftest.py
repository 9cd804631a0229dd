from dataclasses import replace

import pytest
from support.fake_fit import fake_fit
from support.real_places import REPORTED

from upest.pipeline.core.fit import Edition
from upest.pipeline.report.pages import ExtraPage
from upest.pipeline.report.site import write_report
from upest.pipeline.run.edition import read_edition, write_edition
from upest.pipeline.summarise.summary import summarise, summary_of

CODES = {"AAA": "../../escape", "AAB": "nul", "AAC": "CIV", "AAD": "NA"}
NAMES = ["<img src=x onerror=boom()> $x^$ \x07", "=1+1", "Côte d’Ivoire", "Namibia" + "a" * 60]
REAL = {
    "KEN": "Kenya", "VNM": "Viet Nam", "CIV": "Côte d’Ivoire", "COD": "Democratic Republic of the Congo",
    "COG": "Congo", "GBR": "United Kingdom", "USA": "United States of America", "UKR": "Ukraine",
    "TUR": "Türkiye", "KOR": "Republic of Korea", "RUS": "Russian Federation", "MLT": "Malta",
    "ROU": "Romania", "OMN": "Oman",
}  # fmt: skip


@pytest.fixture(scope="session")
def awkward_fit():
    """Simulated, unconverged and stale, with codes and names that must stay text."""
    fit = fake_fit(draws=60, apart=2, stale=True, start=2005, terms=["lambda_m:<b>gdp"])
    tables = {name: table.replace({"iso3": CODES}) for name, table in vars(fit.tables).items()}
    countries = tables["countries"].drop(columns=["group_sdg", "group_income"])
    tables["countries"] = countries.assign(name=NAMES, region=["a/<b>", "a/<b>", "<r>&</r>", "<r>&</r>"])
    tables["abortions"]["source"] = "<b>Ministry</b>"
    posterior = fit.posterior.assign_coords(country=list(CODES.values()))
    return replace(fit, posterior=posterior, tables=replace(fit.tables, **tables)).with_provenance(
        title="<b>Study"
    )


@pytest.fixture(scope="session")
def awkward_summary(awkward_fit):
    return summarise(awkward_fit)


@pytest.fixture(scope="session")
def site(awkward_fit, awkward_summary, tmp_path_factory):
    folder = tmp_path_factory.mktemp("site")
    template = tmp_path_factory.mktemp("templates") / "extra.html"
    template.write_text('{% extends "base.html" %}{% block content %}<h1>{{ word }}</h1>{% endblock %}')
    extra = ExtraPage("Validation", "validation.html", template, {"word": "Held out"})
    write_report(awkward_fit, awkward_summary, folder / "report", [extra])
    return folder / "report"


@pytest.fixture(scope="session")
def world_edition(tmp_path_factory):
    """Made-up draws for real countries, written as an edition and read back. The last has no data."""
    fit = fake_fit(len(REAL), draws=100, start=2015, end=2029, settings={"periods": {"outlook_from": 2025}})
    codes = dict(zip(fit.tables.countries["iso3"], REAL, strict=True))
    tables = {name: table.replace({"iso3": codes}) for name, table in vars(fit.tables).items()}
    incomes = ["Low income"] * 2 + ["High income", "Upper middle income"] * 6
    countries = tables["countries"].drop(columns="group_sdg")
    tables["countries"] = countries.assign(name=list(REAL.values()), group_income=incomes, cluster="All")
    tables["abortions"]["rule"] = "indirect"
    posterior = fit.posterior.assign_coords(country=list(REAL))
    fit = replace(fit, posterior=posterior, tables=replace(fit.tables, **tables))
    folder = tmp_path_factory.mktemp("edition")
    edition = Edition(
        "test edition", "2001.1", "2001-02-03", 2019, ["Thin evidence."], [], reported={"KEN": REPORTED}
    )
    diagnostics = summarise(fit).diagnostics | {"converged": True, "advice": "", "draws": 1000}
    places = {name: [1] * 40 for name in ("moves", "divergences", "standstill")}  # as `nuts` records them
    write_edition(replace(fit, run=fit.run | {"places": places}, verdict=diagnostics), edition, folder)
    return read_edition(folder), summary_of(read_edition(folder), mixing=False)


@pytest.fixture(scope="session")
def world_summary(world_edition):
    return world_edition[1]


@pytest.fixture(scope="session")
def world_site(world_edition, tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:  # the shipped influence is not that of these rows
        patch.setattr("upest.pipeline.questions.influence.FILE", "none.csv")
        return write_report(*world_edition, tmp_path_factory.mktemp("world") / "report").parent

"""Settings, classification, and abortion rates from a table or from a fit."""

import shutil
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from support import studies
from support.tiny_fit import tiny_fit

from upest.pipeline import api
from upest.pipeline.bearak2018.build import classify
from upest.pipeline.bearak2018.inputs import read_inputs
from upest.pipeline.bearak2018.world import country_table
from upest.pipeline.bearak2020.definition import MODEL
from upest.pipeline.core.study import open_study
from upest.pipeline.core.tables import write_classified
from upest.pipeline.inputs.scaffold import write_tables
from upest.pipeline.run.stages import ensure_built, ensure_classified
from upest.pipeline.sample.draws_folder import record_draws, record_sources
from upest.pipeline.sample.request import posterior_key
from upest.pipeline.support.errors import InputError
from upest.pipeline.support.files import write_json

pytestmark = pytest.mark.slow


def edit(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new, 1))


def append(path, text):
    path.write_text(path.read_text() + text)


def test_the_model_has_its_own_defaults_and_the_study_overrides_them(study):
    assert (study.settings["interval"], study.settings["periods"]["reference"]) == (0.9, 2005)
    append(study.settings_file, "interval: 0.8\n")
    assert open_study(study.folder).settings["interval"] == 0.8


def test_rows_are_taken_as_in_2018(study):
    (study.inputs / "intention.csv").write_text(
        "id,iso3,year_start,value,measure,unit,sample,recall_years\n"
        "a,X0001,2000,0.3,unintended,pregnancies,all,5\n"
        "b,X0001,2001,0.3,unintended,births,ever_married,1\n"
        "c,X0001,2002,0.3,unintended_among_married,births,all,1\n"
        "copy of b,X0001,2001,0.3,unintended,births,ever_married,1\n"
    )
    (study.inputs / "abortions.csv").write_text("iso3,year_start,method,count\nX0001,2000,official,900\n")
    tables = classify(read_inputs(study), study.settings)
    rows = tables.intention.sort_values("id")
    assert rows[["id", "treatment", "representative", "recall_years"]].values.tolist() == [
        ["a", "point", True, 1],
        ["b", "point", False, 1],
        ["c", "excluded", True, 1],
        ["copy of b", "excluded", False, 1],
    ]
    assert tables.abortions[["treatment", "rule"]].values.tolist() == [["excluded", "abortions_given"]]


def test_the_main_model_refuses_shares_by_use(study):
    edit(study.settings_file, "bearak2018", "bearak2020")
    with pytest.raises(InputError, match="measure"):
        ensure_classified(open_study(study.folder))


@pytest.mark.parametrize(
    "file, old, new, message",
    [
        ("abortion_rates.csv", "X0001,1995-1999", "X0001,1994-1999", "row 3, year_start.*overlaps row 2"),
        ("abortion_rates.csv", "X0001,1995-1999", "X0001,1997-1999", "no row for X0001 in 1995-1996"),
        ("abortion_rates.csv", "X0001,1995-1999", "X00001,1995-1999", "row 3, iso3"),
        ("abortion_rates.csv", "X0001,1995-1999,", "X0001,1995-1999,-", "row 3, failure"),
        ("upest.yaml", "model:", "bearak2018: {abortion_rates: .}\nmodel:", "is this study"),
        ("inputs/population.csv", "women_15_44", "notes", "women_15_44: has gaps"),
        (
            "upest.yaml",
            "model:",
            "bearak2018: {abortion_rates: none.csv}\nmodel:",
            "'none.csv' does not exist",
        ),
        ("upest.yaml", "model:", "bearak2018: {abortion_rates: inputs}\nmodel:", "no finished fit"),
        (
            "upest.yaml",
            "model:",
            "bearak2018: {covariates: {all: [gdp]}}\nmodel:",
            "'gdp' is not a covariate",
        ),
        ("upest.yaml", "model:", "bearak2018: {birth_ceilings: {unmet: 0.9}}\nmodel:", "do not rise"),
        ("upest.yaml", "model:", "bearak2018: {priors: {sd_min: 0}}\nmodel:", "out of range"),
    ],
)
def test_faults_are_named(study, file, old, new, message):
    edit(study.folder / file, old, new)
    with pytest.raises(InputError, match=message):
        ensure_classified(open_study(study.folder))


def test_rates_of_other_countries_and_of_aggregates_are_skipped(study):
    before = read_inputs(study).given.abortion_rates
    append(study.folder / "abortion_rates.csv", "Kenya,1990-1994,9,9,9\nWorld,1990-1994,9,9,9\n")
    inputs = read_inputs(study)
    pd.testing.assert_frame_equal(inputs.given.abortion_rates, before)
    assert [note.rpartition(": ")[2] for note in inputs.notes if "skipped" in note] == ["World", "Kenya"]


def test_rates_per_woman_are_refused(study):
    path = study.folder / "abortion_rates.csv"
    (pd.read_csv(path, index_col=[0, 1]) / 1000).round(4).to_csv(path)
    with pytest.raises(InputError, match="look like rates per woman"):
        read_inputs(study)


def save(fit, folder, seed=1, key="key"):
    draws = folder / "output" / "draws"
    shutil.rmtree(draws, ignore_errors=True)
    write_classified(fit.tables, draws / "made_from" / "classified")
    write_json(draws / "made_from" / "settings.json", fit.settings)
    record_sources(draws / "made_from", key)
    xr.DataTree.from_dict({"posterior": fit.posterior}).to_netcdf(draws / "posterior.nc", engine="h5netcdf")
    record_draws(draws, fit.run | {"seed": seed, "posterior_key": key}, fit.posterior)


@pytest.fixture
def from_fit(tmp_path):
    """A study whose source has draws at 0.5, 1, 1 and 2 times the round numbers of `tiny_fit`."""
    fit = tiny_fit(np.array([0.5, 1, 1, 2])[:, None, None])
    save(fit, tmp_path / "main")
    tables = {"countries": fit.tables.countries, "population": fit.tables.population.assign(births=200)}
    own = {"abortion_rates": "../main", "traditional_failure_rate": 0.5}
    settings = {"model": "bearak2018", "simulated": True, "bearak2018": own}
    write_tables(
        tmp_path / "study", settings, {f"inputs/{name}.csv": table for name, table in tables.items()}
    )
    return fit, open_study(tmp_path / "study")


def test_a_fit_gives_its_medians_and_its_spread(from_fit, caplog):
    api.classify(from_fit[1].folder)
    tables = ensure_classified(from_fit[1])
    # Abortions over women: (15 + 6) / (30 + 30), 18 / 120 and 7.5 / 400.
    assert tables.rates() == pytest.approx(np.broadcast_to([0.35, 0.15, 0.01875], (2, 2, 3)))
    assert tables.multiples()[1, 1].tolist() == [0.5, 1, 1, 2] * 2
    assert "../main, which has not converged" in caplog.text


@pytest.mark.parametrize(
    "line, is_stale",
    [
        ("title: Renamed", False),
        ("sampling: {nuts: {draws: 50}}", False),
        ("priors: {error_max: 0.3}", True),
        ("no_such_setting: 1", True),
    ],
)
def test_a_source_is_stale_only_if_its_posterior_would_change(from_fit, tmp_path, line, is_stale):
    fit, study = from_fit
    main = studies.write_study(tmp_path / "main", "simulated: true\n")
    save(fit, main.folder, key=posterior_key(MODEL, ensure_built(main), main.settings, None))
    append(main.settings_file, f"{line}\n")
    assert ("is older than" in read_inputs(study).given.abortion_source["doubt"].item()) == is_stale


def test_a_new_fit_of_the_source_changes_the_data(from_fit, tmp_path):
    before = ensure_built(from_fit[1]).fingerprint()
    save(tiny_fit(1.1), tmp_path / "main", seed=2)
    assert ensure_built(from_fit[1]).fingerprint() != before


@pytest.mark.parametrize(
    "other, message",
    [({"sizes": (1,)}, "has no estimates for"), ({"end": 2004}, "no estimates for 2005-2009")],
)
def test_a_source_must_cover_the_study(from_fit, tmp_path, other, message):
    save(tiny_fit(**other), tmp_path / "main")
    with pytest.raises(InputError, match=message):
        read_inputs(from_fit[1])


def test_a_simulated_source_cannot_pass_for_real(from_fit, tmp_path):
    fit, study = from_fit
    save(replace(fit, settings=fit.settings | {"simulated": True}), tmp_path / "main")
    edit(study.settings_file, "simulated: true\n", "")
    with pytest.raises(InputError, match="fit to simulated data"):
        read_inputs(open_study(study.folder))


def test_the_hierarchy_has_the_counts_of_table_1():
    assert sorted(country_table()["region"].value_counts()) == [4, 14, 17, 20, 23, 23, 23, 25, 35]

"""`init --country`, on made-up sources, under a stand-in for the edition that was made from them."""

from dataclasses import replace

import pandas as pd
import pytest
import xarray as xr
from support.world_sources import write_sources

from upest.pipeline import api
from upest.pipeline.core.fit import Fit
from upest.pipeline.core.study import open_study
from upest.pipeline.one_country.changes import DataChanges, data_changes
from upest.pipeline.one_country.global_fit import own_data

pytestmark = pytest.mark.slow


@pytest.fixture
def world(tmp_path, monkeypatch):
    (sources := tmp_path / "sources").mkdir()
    write_sources(sources)
    monkeypatch.setattr("upest.pipeline.importers.world.study.CURRENT_YEARS", range(1990, 2025))
    api.import_world(tmp_path / "world", sources=sources, revision=2024)
    checked, settings = api.check(tmp_path / "world"), open_study(tmp_path / "world").settings
    edition = Fit(
        None,
        xr.Dataset(coords={"country": [*checked.tables.countries["iso3"]]}),
        checked.tables,
        settings,
        {},
    )
    monkeypatch.setattr("upest.pipeline.api.imports.read_edition", lambda: edition)
    return edition


def test_each_country_gives_the_model_what_it_gave_the_world_fit(world, tmp_path):
    countries = world.tables.countries
    api.init(folder := tmp_path / "own", country=countries["name"], sources=tmp_path / "sources")
    # A survey with a standard error of its own must not change those of the earlier ones.
    table = pd.read_csv(folder / "inputs/intention.csv")
    surveyed, *others = dict.fromkeys([*table["iso3"], *countries["iso3"]])
    survey = {"id": "new", "iso3": surveyed, "year_start": 2022, "value": 0.3, "se": 0.04}
    pd.concat([table, pd.DataFrame([survey])]).to_csv(folder / "inputs/intention.csv", index=False)

    own, settings = api.check(folder).tables, open_study(folder).settings
    assert settings["under"] == "world" and others
    assert set(own.intention.query("id != 'new'")["se"]) == set(world.tables.intention["se"])
    for code in others:
        assert own_data(own.of_country(code), settings) == own_data(
            world.tables.of_country(code), world.settings
        )
    changes = {
        code: data_changes(replace(world, tables=own.of_country(code)), world) for code in (surveyed, *others)
    }
    assert len(changes.pop(surveyed).new_rows) == 1 and set(changes.values()) == {DataChanges(is_known=True)}


def test_an_unknown_name_is_refused_before_any_source_is_read(world, tmp_path):
    (empty := tmp_path / "empty").mkdir()
    with pytest.raises(api.UpestError, match="no country 'Atlantis'"):
        api.init(tmp_path / "own", country="Atlantis", sources=empty)
    assert not (tmp_path / "own").exists()

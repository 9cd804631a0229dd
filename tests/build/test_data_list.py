from dataclasses import replace

import numpy as np
import pytest
from support.example import example_tables, tables_of
from support.studies import population, write_study

from upest.pipeline.bearak2020.data_list import build_data
from upest.pipeline.build import read_model_data, write_model_data
from upest.pipeline.run.sampling import errors_in_words
from upest.pipeline.sample.engine import NodeError
from upest.pipeline.support.errors import InputError, UpestError

TEN_YEARS = population(years=range(2010, 2020))
# Worked out from support.studies.YEAR.
WOMEN = np.array([150_000, 120_000, 10_500, 30_000, 284_000, 36_000, 80_000])


def built(folder, settings=None, **tables):
    return build_data(*tables_of(write_study(folder, settings, **{"population": TEN_YEARS} | tables)))


def segments(data, total):
    rows = slice(data["first_k"][total - 1] - 1, data["last_k"][total - 1])
    return data["period_s"][rows].tolist(), data["women_sf"][rows]


def test_groups_births_and_hierarchy(tmp_path):
    model = built(tmp_path)
    np.testing.assert_allclose(model.data["women_cpf"][1, 0], 5 * WOMEN)
    np.testing.assert_allclose(np.exp(model.data["log_births_cp"]), 600_000)
    assert model.labels["area"] == ["world", "cluster:Africa", "region:East", "region:South"]
    assert model.data["parent_a"].tolist() == [1, 1, 2, 2]
    assert model.data["region_c"].tolist() == [3, 4]


def test_a_share_that_spans_two_periods_weighs_each_by_its_years(tmp_path):
    rows = "iso3,year_start,year_end,value,measure\nNAM,2014,2017,0.3,unintended_among_married\n"
    data = built(tmp_path, intention=rows).data
    periods, women = segments(data, data["top_i"][0])
    assert periods == [1, 2]
    np.testing.assert_allclose(women, np.outer([0.25, 0.75], WOMEN * [0, 1, 1, 1, 0, 0, 0]))
    np.testing.assert_allclose(
        segments(data, data["bottom_i"][0])[1].sum(axis=0), WOMEN * [1, 1, 1, 1, 0, 0, 0]
    )


def test_a_range_is_a_minimum_and_a_maximum(tmp_path):
    data = built(
        tmp_path, abortions="iso3,year_start,method,count,includes_spontaneous\nKEN,2012,official,46000,yes\n"
    ).data
    assert data["side_j"].tolist() == [1, -1]
    np.testing.assert_allclose(np.exp(data["y_j"]), [(46_000 - 0.2 * 120_000) / 1.1, 46_000])


def test_a_share_of_no_women_is_refused(tmp_path):
    rows = "id,iso3,year_start,value,measure\nlone,KEN,2012,0.3,unintended_among_unmarried\n"
    with pytest.raises(InputError, match=r"lone.*no women"):
        built(tmp_path, population=population(unmarried_women=0), intention=rows)


def test_the_fingerprint_survives_disk_and_row_order_but_not_a_new_value(tmp_path):
    tables, settings = example_tables()
    model = build_data(tables, settings)
    write_model_data(model, tmp_path)
    assert read_model_data(tmp_path).fingerprint() == model.fingerprint()
    shuffled = replace(tables, intention=tables.intention[::-1], abortions=tables.abortions[::-1])
    assert build_data(shuffled, settings).fingerprint() == model.fingerprint()
    changed = replace(tables, intention=tables.intention.assign(se=0.0123))
    assert build_data(changed, settings).fingerprint() != model.fingerprint()


def test_covariate_gaps_are_filled_and_counted(tmp_path):
    model = built(tmp_path, "covariates: {lambda_m: [x]}", covariates="iso3,year,x\nKEN,2010,0\nKEN,2019,9\n")
    # Kenya's period means are 2 and 7, and Namibia takes its cluster's. The first period is the reference.
    np.testing.assert_allclose(model.data["covariate_cpg"][..., 0], [[-1, 2], [-1, 2]])
    assert model.labels["term"] == ["lambda_m:x"]
    assert "18 of 20 country-years were filled in, 8 from the country's other years and 10" in model.notes[0]


def test_a_constant_covariate_is_refused(tmp_path):
    with pytest.raises(UpestError, match="same everywhere"):
        built(tmp_path, "covariates: {m_nn: [x]}", covariates="iso3,year,x\nKEN,2010,3\n")


@pytest.mark.parametrize(
    ("node", "place"),
    [("zero_b[1]", r"abortions row with id low \(NAM\)"), ("m_nn_cp[2,1]", "country NAM, period 2010-2014")],
)
def test_a_sampler_error_names_the_observation_or_country(tmp_path, node, place):
    model = built(tmp_path, abortions="id,iso3,year_start,method,count,legal\nlow,NAM,2012,official,900,no\n")
    with pytest.raises(UpestError, match=place) as caught, errors_in_words(model):
        raise NodeError(f"Error in node {node} Node inconsistent with parents", node)
    assert node not in str(caught.value)

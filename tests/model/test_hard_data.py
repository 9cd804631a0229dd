"""Hard but real data fit in both engines, for many seeds, and every estimate is a number."""

import numpy as np
import pytest
from support.example import tables_of
from support.studies import population, write_study

from upest.pipeline.sample.in_memory import fit_in_memory
from upest.pipeline.sample.request import choose_sampling
from upest.pipeline.summarise import summarise

pytestmark = pytest.mark.slow
YEARS = range(2011, 2024)  # the last period is short


def rows(codes, **changes):
    return population(codes, YEARS, **changes).split("\n", 1)[1]


STUDIES = {
    "awkward values": {
        "countries": "iso3,region,cluster\n"
        + "".join(f"{code},{'RS'[n % 2]},Q\n" for n, code in enumerate("ABCDEFGH")),
        "population": population("ABCD", YEARS)
        + rows("E", births=60, married_women=600, unmarried_women=400)
        + rows("F", married_traditional=0, unmarried_modern=0)
        + rows("G", unmarried_women=0)
        + rows("H", married_modern=0.7, married_traditional=0.1, married_unmet=0.2),
        "intention": "iso3,year_start,value,se\nA,2012,0,0\nB,2013,1,0\nE,2020,0.3,0\nG,2015,0.2,0.01\n",
        "abortions": "iso3,year_start,method,count,rate,admitted_incomplete\n"
        "A,2012,official,0,,no\nC,2016,official,,200,yes\nD,2018,official,10000,,no\nD,2019,official,40000,,yes\n"
        "E,2021,official,12,,no\nG,2012,official,9000,,no\n",
    },
    "one country, one period, no observations": {
        "countries": "iso3,region,cluster\nA,R,Q\n",
        "population": population("A", range(2015, 2020)),
    },
}


@pytest.mark.parametrize("engine", ["jags", "nuts"])
@pytest.mark.parametrize("name", STUDIES)
def test_hard_data_fit(name, engine, tmp_path):
    tables, settings = tables_of(
        write_study(tmp_path, "sampling: {nuts: {max_tree_depth: 5}}", **STUDIES[name])
    )
    # Each chain has its own seed and start.
    sampling = choose_sampling(
        settings, engine=engine, chains=8, warmup=40 if engine == "jags" else 100, draws=12, thin=1
    )
    fit = fit_in_memory(tables, settings, sampling)
    for node, values in fit.posterior.items():
        assert (np.abs(values) < 1e3).all(), node
    assert (fit.posterior["omega"].std("draw") > 0).all()
    assert np.isfinite(summarise(fit).estimates[["median", "lower", "upper"]]).all(axis=None)

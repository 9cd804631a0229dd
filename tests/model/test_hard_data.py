"""Hard but real data fit in both engines, for many seeds, and every estimate is a number."""

import numpy as np
import pytest
from support.example import example_tables, tables_of
from support.programs import compiled_in
from support.saved import RELEASES, unpack_released
from support.studies import population, write_study

from upest.pipeline.bearak2020.definition import MODEL
from upest.pipeline.core.study import open_study
from upest.pipeline.run.models import model_of
from upest.pipeline.run.refits import Refit
from upest.pipeline.sample.engine import open_chain
from upest.pipeline.sample.hmc.sweep import COMPILER_OPTIONS
from upest.pipeline.sample.request import choose_sampling, make_job
from upest.pipeline.sample.store import read_part
from upest.pipeline.summarise.summary import summarise

pytestmark = pytest.mark.slow
# As many periods, regions and clusters as the example has, so that its compiled program serves.
YEARS = range(1996, 2024)  # the last period is short
PLACES = ("R,O", "S,P", "T,Q", "U,Q")


@pytest.fixture(autouse=True)
def quick_compiling(monkeypatch):
    """These chains are so short that optimising their kernels would double the tests' time."""
    monkeypatch.setitem(COMPILER_OPTIONS, "xla_backend_optimization_level", 0)


def rows(codes, **changes):
    return population(codes, YEARS, **changes).split("\n", 1)[1]


SHALLOW = "sampling: {nuts: {max_tree_depth: 3}}\n"
BARE = "one country, one period, no observations"
STUDIES = {
    "awkward values": {
        "settings": SHALLOW + "periods: {reference: 2006}\nhigh_income_clusters: [O]",
        "countries": "iso3,region,cluster\n"
        + "".join(f"{code},{PLACES[n % 4]}\n" for n, code in enumerate("ABCDEFGH")),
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
    BARE: {
        "settings": SHALLOW,
        "countries": "iso3,region,cluster\nA,R,Q\n",
        "population": population("A", range(2015, 2020)),
    },
}


def prepared(name, engine, folder):
    tables, settings = tables_of(write_study(folder, **STUDIES[name]))
    # Each chain has its own seed and start.
    sampling = choose_sampling(
        settings,
        engine=engine,
        chains=8 if engine == "jags" else 4,
        warmup=40 if engine == "jags" else 100,
        draws=12,
        thin=1,
    )
    return tables, settings, sampling


def test_the_first_study_needs_no_program_of_its_own(tmp_path):
    assert compiled_in(*prepared("awkward values", "nuts", tmp_path)[:2]) == compiled_in(*example_tables())


@pytest.mark.parametrize("release", RELEASES)
def test_a_chain_of_an_earlier_release_warms_up_again_and_then_goes_on_exactly(tmp_path, release):
    study = open_study(unpack_released(tmp_path, "nuts", release=release) / "nuts")
    saved = read_part(max((study.output / "chains" / "chain-1").glob("*.npz")), "state/")
    tables, settings = tables_of(study)
    job = make_job(MODEL, MODEL.build(tables, settings), settings, choose_sampling(settings), None)
    chain = open_chain(job, {}, 3, saved)
    assert chain.restarted and chain.iteration >= job.warmup
    again, drawn = open_chain(job, {}, 3, chain.state()), chain.sample(20)
    assert drawn["stat_acceptance_rate"].mean() > 0.3 and not again.restarted
    np.testing.assert_array_equal(again.sample(20)["omega_cpf"], drawn["omega_cpf"])


def test_a_study_with_no_observations_has_the_usual_tables(tmp_path):
    tables, settings, _ = prepared(BARE, "nuts", tmp_path)
    bare, usual = (compiled_in(*study)[1][2] for study in ((tables, settings), example_tables()))
    assert bare["observations"] == usual["observations"]


@pytest.mark.parametrize(
    ("name", "engine"),
    [
        ("awkward values", "jags"),
        ("awkward values", "nuts"),
        (BARE, "jags"),
        pytest.param(BARE, "nuts", marks=pytest.mark.long),  # it compiles a program of its own
    ],
)
def test_hard_data_fit(name, engine, tmp_path):
    fit = Refit(MODEL, *prepared(name, engine, tmp_path)).fit()
    for node, values in fit.posterior.items():
        assert (np.abs(values) < 1e3).all(), node
    assert (fit.posterior["omega"].std("draw") > 0).all()
    assert np.isfinite(summarise(fit).estimates[["median", "lower", "upper"]]).all(axis=None)


def test_a_resumed_nuts_chain_gives_an_unbroken_ones_draws(tmp_path):
    tables, settings, sampling = prepared("awkward values", "nuts", tmp_path)
    job = make_job(MODEL, model_of(settings).build(tables, settings), settings, sampling, None)
    unbroken, chain = open_chain(job, {}, 3), open_chain(job, {}, 3)
    unbroken.warm_up(job.warmup)
    for iterations in (28, job.warmup - 28):  # the first stop is inside a window of the mass matrix
        chain.warm_up(iterations)
        chain = open_chain(job, {}, 3, chain.state())
    first = chain.sample(4)["omega_cpf"]
    rest = open_chain(job, {}, 3, chain.state()).sample(6)["omega_cpf"]
    np.testing.assert_array_equal(np.concatenate([first, rest]), unbroken.sample(10)["omega_cpf"])

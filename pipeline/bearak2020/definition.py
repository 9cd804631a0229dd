"""The 2020 model, as the stages see it."""

from collections.abc import Iterable, Iterator
from itertools import compress
from operator import methodcaller

import numpy as np

from upest.pipeline.bearak2020.data_list import build_data
from upest.pipeline.bearak2020.observations import SHARES, births_and_abortions
from upest.pipeline.bearak2020.parameters import KEPT
from upest.pipeline.bearak2020.predict import observed_and_modelled
from upest.pipeline.bearak2020.starts import initial_values
from upest.pipeline.classify import classify
from upest.pipeline.core.fit import HEADLINE, PAPER, Events, Fit, Model
from upest.pipeline.core.groups import GROUP_NAMES, GROUPS, UNINTENDED
from upest.pipeline.core.tables import read_classified
from upest.pipeline.inputs import input_files, read_inputs
from upest.pipeline.sample.engine import JAGS
from upest.pipeline.summarise.indicators import period_means
from upest.pipeline.summarise.summary import summarise


def country_events(fit: Fit, countries: Iterable[str]) -> Iterator[Events]:
    omega = fit.posterior["omega"].transpose("country", "group", "period", "chain", "draw")
    alpha = fit.posterior["alpha"].transpose("country", "marital", "period", "chain", "draw")
    # By position, since selecting by label costs more than the sums do.
    drawn, counted = omega.get_index("country"), fit.women.get_index("country")
    for country in countries:
        women = period_means(fit, fit.women.to_numpy()[counted.get_loc(country)].T)
        rates = np.ascontiguousarray(omega.to_numpy()[drawn.get_loc(country)], dtype=float)
        pregnancies = women[..., None, None] * rates
        aborted = alpha.to_numpy()[drawn.get_loc(country)]
        births, abortions = births_and_abortions(np, pregnancies, aborted, fit.settings["assumptions"])
        yield Events(GROUPS, UNINTENDED, pregnancies, abortions, births)


MODEL = Model(
    bug_file="bearak2020.bug",
    revision=1,
    engines={"jags": JAGS, "nuts": "upest.pipeline.bearak2020.nuts.posterior"},
    kept=KEPT,
    required=("omega_cpf", "alpha_cpm"),
    areas=methodcaller("get_index", "area"),
    paper=PAPER,
    judged=HEADLINE,
    rate_ages="15-49",
    fits_abortions=True,
    group_names={group: GROUP_NAMES[group] for group in compress(GROUPS, UNINTENDED)},
    shares=SHARES,
    reading_notes={},
    input_files=input_files,
    read_inputs=read_inputs,
    classify=classify,
    read_classified=read_classified,
    build=build_data,
    initial_values=initial_values,
    events=country_events,
    predict=observed_and_modelled,
    summarise=summarise,
)

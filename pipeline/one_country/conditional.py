"""The country's data list, and the draws of everything above it."""

from dataclasses import replace

import numpy as np

from upest.pipeline.bearak2020.definition import MODEL
from upest.pipeline.bearak2020.parameters import ABOVE
from upest.pipeline.core.data_list import ModelData
from upest.pipeline.core.settings import Settings
from upest.pipeline.core.tables import Classified
from upest.pipeline.one_country.global_fit import GlobalFit
from upest.pipeline.sample.engine import Arrays


def _build(tables: Classified, settings: Settings) -> ModelData:
    return MODEL.build(tables, settings | {"covariates": {target: [] for target in settings["covariates"]}})


def own_data(tables: Classified, settings: Settings) -> str:
    """A hash of all that the country's own tables and the settings give the model."""
    return _build(tables, settings).fingerprint()


def build_country(tables: Classified, settings: Settings, whole: GlobalFit) -> ModelData:
    """The data list for `tables`' one country, with its covariates on the global fit's scale."""
    built, labels = _build(tables, settings), whole.facts["labels"]
    if "term" not in labels:
        return built
    country = labels["country"].index(built.labels["country"][0])
    covariates = {
        name: x[[country]] if name == "covariate_cpg" else x for name, x in whole.covariates.items()
    }
    return replace(built, data=built.data | covariates, labels=built.labels | {"term": labels["term"]})


def given_nodes(whole: GlobalFit, built: ModelData, chosen: np.ndarray) -> Arrays:
    """The `chosen` draws of the nodes above this country. Later periods repeat the global fit's last."""
    given, labels, last = {}, whole.facts["labels"], len(whole.facts["labels"]["period"]) - 1
    for node, dims in ABOVE.items():
        given[node] = whole.nodes[node][chosen].astype(float)
        for axis, dim in enumerate(dims, 1):
            own = built.labels.get(dim, ())
            places = [min(k, last) if dim == "period" else labels[dim].index(x) for k, x in enumerate(own)]
            given[node] = given[node].take(np.array(places, dtype=int), axis)
    return given

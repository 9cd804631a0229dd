"""The 2018 model, as the stages see it."""

import xarray as xr

from upest.pipeline.bearak2018 import inputs, reporting
from upest.pipeline.bearak2018.build import build_data, classify
from upest.pipeline.bearak2018.starts import initial_values
from upest.pipeline.bearak2018.tables import GROUP_NAMES, SHARES, read_tables
from upest.pipeline.core.fit import Model
from upest.pipeline.sample.engine import JAGS

# These replace the report's own notes of the same title, or add to them.
READING_NOTES = {
    "Estimates and intervals": (
        "These come from the model of Bearak et al. (2018). Each figure is worked out from countries’ median "
        "numbers of unintended births and of abortions, and is given with {interval}."
    ),
    "Medians do not add up": (
        "Here the main figures do: an area’s is the sum of its countries’ medians. Its interval comes from "
        "totals within each draw, which run higher, so the figure can lie near its lower end, or below."
    ),
    "Countries without data": (
        "Their estimates come from their abortion rates, marriage and contraceptive use, and from patterns "
        "in other countries. Take care in quoting or ranking them."
    ),
    "Abortions": (
        "They are not estimated here, but taken from {abortion_source}. The intervals include their "
        "uncertainty if they come from a fit, and treat them as exact if they come from a table."
    ),
}


def _areas(posterior: xr.Dataset) -> list[str]:
    return ["world", *("region:" + posterior.indexes["region"])]


MODEL = Model(
    bug_file="bearak2018.bug",
    revision=1,
    engines={"jags": JAGS, "nuts": "upest.pipeline.bearak2018.nuts"},
    kept={
        "omega_cpf": ("births_per_woman", ("country", "period", "group")),
        "psi_cpf": ("pregnancies_per_woman", ("country", "period", "group")),
        "log_psi_rpf": ("log_psi_rpf", ("region", "period", "group")),
        "coefficient_g": ("coefficient", ("term",)),
        **{node: (node, ("group",)) for node in ("psi_world_f", "eta_f", "upsilon_f", "upsilon_region_f")},
        **{node: (node, ()) for node in ("eta_region", "error_nonrepresentative")},
        "error_nonsampling": ("error_nonsampling", ("subgroup",)),
    },
    required=("omega_cpf",),
    areas=_areas,
    paper="Bearak et al. (2018), Lancet Global Health 6: e380",
    judged=("pct_births_unintended",),
    rate_ages="15-44",
    fits_abortions=False,
    group_names=GROUP_NAMES,
    shares=SHARES,
    reading_notes=READING_NOTES,
    input_files=inputs.input_files,
    read_inputs=inputs.read_inputs,
    classify=classify,
    read_classified=read_tables,
    build=build_data,
    initial_values=initial_values,
    events=reporting.country_events,
    predict=reporting.observed_and_modelled,
    summarise=reporting.summarise,
)

"""Every parameter of bearak2020_paper.bug.

Monitors, saved names, starts, the gradient engine's standard deviations and a one-country refit's split
all derive from this table. Saved chains depend on its order, so add rows and never move them.
"""

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class Parameter:
    node: str
    dimensions: tuple[str, ...] = ()
    level: Literal["hyperparameter", "country"] = "hyperparameter"  # a one-country refit is given the first
    kept: bool = True
    saved_as: str = ""  # where that is not `node`


@dataclass(frozen=True, kw_only=True)
class Scale(Parameter):
    """A standard deviation. Each bound is the greatest of some settings in `priors` or earlier nodes."""

    start: float
    lower: tuple[str, ...]
    upper: tuple[str, ...]
    prior: Literal["half_normal", "regional", "uniform"] = "half_normal"  # the first peaks at `lower`


OMEGA, DELTA, LAMBDA = ("sigma_omega_min",), ("sigma_delta_min",), ("sigma_lambda_min",)
ERROR, ERROR_MAX, IOTA_MAX = ("error_min",), ("error_max",), ("iota_max",)
TRENDS = ("m_nn", "m_unmet", "u_unmod", "m_modfail", "lambda_m")  # the rates that change between periods
PERSISTING = ("m_nn", "lambda_m")  # those whose changes go on, in the order of the .bug file's index t
CONSTANT = ("u_nn", "gamma", "lambda_u")

PARAMETERS = (
    # What the estimates are made from, and the effects of covariates
    Parameter("omega_cpf", ("country", "period", "group"), "country", saved_as="omega"),
    Parameter("alpha_cpm", ("country", "period", "marital"), "country", saved_as="alpha"),
    Parameter("coefficient_g", ("term",), saved_as="coefficient"),
    # 3.7.2 Standard deviations
    *(
        Scale(f"sigma_{rate}_region", start=0.5, lower=OMEGA, upper=("sigma_omega_max",), prior="regional")
        for rate in ("m_nn", "u_nn", "m_unmet", "u_unmod")
    ),
    Scale("sigma_m_nn", start=0.25, lower=OMEGA, upper=("sigma_m_nn_region",)),
    Scale("sigma_u_nn", start=0.25, lower=OMEGA, upper=("sigma_u_nn_region",)),
    Scale("sigma_m_unmet", start=0.25, lower=OMEGA, upper=("sigma_m_unmet_region",)),
    Scale("sigma_u_mod", start=0.25, lower=OMEGA, upper=("sigma_u_unmod_region",)),
    Scale("sigma_step_m_nn", start=0.07, lower=DELTA, upper=("sigma_delta_max",)),
    Scale("sigma_step_u_unmod", start=0.07, lower=DELTA, upper=("sigma_delta_max",)),
    Scale("sigma_step_m_modfail", start=0.04, lower=DELTA, upper=("sigma_step_m_nn",)),
    Scale("sigma_lambda_m_region", start=0.7, lower=LAMBDA, upper=("sigma_lambda_max",)),
    Scale("sigma_lambda_u_region", start=0.3, lower=LAMBDA, upper=("sigma_lambda_m_region",)),
    Scale("sigma_step_lambda_region", start=0.2, lower=LAMBDA, upper=("sigma_lambda_m_region",)),
    Scale("sigma_lambda_m", start=0.5, lower=LAMBDA, upper=("sigma_lambda_m_region",)),
    Scale("sigma_lambda_u", start=0.2, lower=LAMBDA, upper=("sigma_lambda_u_region", "sigma_lambda_m")),
    Scale("sigma_step_lambda", start=0.15, lower=LAMBDA, upper=("sigma_step_lambda_region",)),
    # 3.7.1 The world, clusters and regions
    Parameter("m_trad_world"),
    Parameter("propensity_world"),
    *(Parameter(f"{rate}_ap", ("area", "period")) for rate in TRENDS),
    *(Parameter(f"{rate}_a", ("area",)) for rate in CONSTANT),
    Parameter("m_trad_q", ("cluster",)),
    # 3.5 and 3.6 Countries, whose rates omega and alpha already hold
    *(Parameter(f"{rate}_cp", ("country", "period"), "country", kept=False) for rate in TRENDS),
    *(Parameter(f"{rate}_c", ("country",), "country", kept=False) for rate in CONSTANT),
    # 3.8.2 Shares unintended
    Parameter("log_recall_3_q", ("cluster",)),
    Parameter("log_recall_5_q", ("cluster",)),
    Scale("error_nonsampling", ("subgroup",), start=0.08, lower=ERROR, upper=ERROR_MAX),
    Scale("error_nonrepresentative", start=0.1, lower=ERROR, upper=ERROR_MAX),
    # 3.8.3 Abortion counts
    Scale("iota_survey", start=0.2, lower=("iota_survey_min",), upper=IOTA_MAX),
    Scale(
        "eta_indirect",
        start=0.15,
        lower=("eta_indirect_min", "eta_direct_min"),
        upper=("eta_indirect_max",),
        prior="uniform",
    ),
    Scale("eta_direct", start=0.08, lower=("eta_direct_min",), upper=("eta_indirect",), prior="uniform"),
    Scale("iota_official", ("official",), start=0.1, lower=("iota_official_min",), upper=IOTA_MAX),
    Scale("pi_nonrepresentative", start=0.3, lower=ERROR, upper=ERROR_MAX),
    Scale("iota_survey_bias", start=0.2, lower=("survey_bias_sd_min",), upper=IOTA_MAX),
    Parameter("beta_v", ("survey",), "country"),  # a survey's bias belongs to its country
    # 3.8.3 Married shares of abortions
    Scale("iota_married", start=0.1, lower=ERROR, upper=ERROR_MAX),
    # How far changes persist. A random walk has none of these.
    Parameter("rho_t", ("trend",), saved_as="rho"),
)

SCALES = tuple(each for each in PARAMETERS if isinstance(each, Scale))
HYPERPARAMETERS = {each.node: each.dimensions for each in PARAMETERS if each.level == "hyperparameter"}
KEPT = {
    each.node: (each.saved_as or each.node, each.dimensions)
    for dimensions in dict.fromkeys(each.dimensions for each in PARAMETERS)
    for each in PARAMETERS
    if each.kept and each.dimensions == dimensions
}

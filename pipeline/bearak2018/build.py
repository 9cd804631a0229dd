"""How the 2018 model takes each row (section 1.5), and the data list that it makes of them."""

from dataclasses import replace
from typing import Any, cast

import numpy as np
import pandas as pd

from upest.pipeline.bearak2018.tables import (
    GROUPS,
    SHARES,
    Inputs2018,
    Population2018,
    Tables2018,
    known_quantities,
)
from upest.pipeline.build import TERM_COLUMNS, TotalsIndex, covariate_data
from upest.pipeline.classify.intention import MARRIED_SHARE, how_it_was_measured, standard_error
from upest.pipeline.classify.rules import (
    RULES,
    Decision,
    Row,
    as_table,
    married_share,
    observation,
    repeats_among,
    screened_out,
)
from upest.pipeline.core.data_list import ModelData
from upest.pipeline.core.periods import study_periods
from upest.pipeline.core.settings import Settings
from upest.pipeline.core.tables import ABORTION_COLUMNS, INTENTION_COLUMNS, Classified, Inputs
from upest.pipeline.support.errors import InputError, Problem

OWN_RULES = {
    "as_reported": "The 2018 model takes a share as reported, with no bias for recall or under-reporting.",
    "marital_births_unknown": "The 2018 model does not divide all births by marital status.",
    "abortions_given": "The 2018 model takes abortion rates as fixed inputs, and fits no abortion data.",
}
REASONS = RULES | OWN_RULES

# The groups whose rates each list of covariates acts on.
ACTS_ON = {group: (group,) for group in GROUPS} | {"married": ("failure", "unmet"), "all": GROUPS}
TINY = 1e-9  # stands in for no abortions, which have no log, and for no women, who cannot divide


def decide(row: Row) -> Decision:
    if row.measure not in SHARES:
        return Decision(row.measure, "marital_births_unknown")
    decision = how_it_was_measured(row)
    if decision.rule == "births":
        decision = replace(decision, rule="antenatal" if row.unit == "antenatal" else "as_reported")
    if row.measure == MARRIED_SHARE:
        decision = married_share(decision, row.sample)
    return decision.without_empty_bounds(ceiling=1)


def classify(inputs: Inputs, settings: Settings) -> Tables2018:
    periods = study_periods(settings, inputs.population["year"])
    decided, repeats = [], repeats_among(inputs.intention.itertuples(index=False))
    for row in inputs.intention.itertuples(index=False):
        screen = screened_out(row, "intention", periods, settings["leave_out"], repeats)
        decided.append((row, Decision(row.measure, screen) if screen else decide(row)))
    errors = inputs.intention["se"][[decision.used for _, decision in decided]].dropna().sort_values()

    intention = []
    for row, decision in decided:
        se, note = standard_error(row, errors.mean() if len(errors) else None, settings["assumptions"])
        if decision.used and row.sample != "all" and row.national:
            decision = decision.noting("It leaves out unmarried women, so it carries extra error.")
        if decision.used and note:
            decision = decision.noting(note)
        own = {
            "unit": "pregnancies" if row.unit == "pregnancies" else "births",
            "se": se,
            "recall_years": 1,
            "representative": row.national and row.sample == "all",
        }
        intention.append(observation(row, decision, periods, row.national, REASONS) | own)
    unfitted = Decision("abortions", "abortions_given")
    abortions = [
        observation(row, unfitted, periods, row.coverage == "national", REASONS)
        | {"method": row.method, "biased": False}
        for row in inputs.abortions.itertuples(index=False)
    ]
    return Tables2018(
        countries=inputs.countries,
        population=inputs.population,
        intention=as_table(intention, INTENTION_COLUMNS),
        abortions=as_table(abortions, ABORTION_COLUMNS),
        covariates=inputs.covariates,
        **vars(cast(Inputs2018, inputs).given),
    )


def build_data(classified: Classified, settings: Settings) -> ModelData:
    (tables, population), own = known_quantities(classified, settings), settings["bearak2018"]
    periods, regions = population.periods, sorted(set(tables.countries["region"]))
    covariates, terms, notes = covariate_data(tables, {e: own["covariates"][e] for e in ACTS_ON}, periods)
    acts = [np.isin(GROUPS, ACTS_ON[term.partition(":")[0]]) for term in terms]
    rows = tables.intention.assign(position=range(len(tables.intention))).query("treatment != 'excluded'")
    rows = rows.sort_values("treatment", key=lambda treatment: treatment != "point", kind="stable")
    data: dict[str, Any] = {
        "n_c": len(population.codes),
        "n_r": len(regions),
        "n_p": len(periods),
        "p0": periods.reference + 1,
        "from_p": np.array(periods.neighbours) + 1,
        "region_c": [regions.index(region) + 1 for region in tables.countries["region"]],
        **{name: float(value) for name, value in own["priors"].items()},
        "crossed_sd_bounds": int(own["crossed_sd_bounds"]),
        "n_g": covariates["n_g"],
        "covariate_cpg": covariates["covariate_cpg"],
        "acts_fg": np.column_stack([*acts, np.zeros(len(GROUPS))]),
        **bounds_data(population, tables.rates(), settings),
        **observation_data(rows, population, tables.rates(), settings),
    }
    labels = {
        "country": population.codes,
        "period": periods.labels,
        "region": regions,
        "group": list(GROUPS),
        "subgroup": ["all women", "by subgroup"],
        "term": terms,
    }
    return ModelData(
        {name: np.asarray(value) for name, value in data.items()},
        {dim: names for dim, names in labels.items() if names},
        rows.assign(family="i", index=np.arange(1, len(rows) + 1), table="intention")[TERM_COLUMNS],
        notes,
    )


def bounds_data(population: Population2018, abortion_rates: np.ndarray, settings: Settings) -> dict[str, Any]:
    """Return the bounds on each group's rates (section 1.4.1)."""
    losses = settings["assumptions"]
    ceilings = [settings["bearak2018"]["birth_ceilings"][group] for group in GROUPS]
    aborted = np.maximum((1 + losses["losses_per_abortion"]) * abortion_rates, TINY)
    births = population.by_period(population.births, np.min)
    women = np.maximum(population.by_period(population.women, np.max), TINY)
    # No rate exceeds that of failures, so that rate is at least every group's minimum.
    low = aborted.copy()
    low[..., 0] = aborted.max(-1)
    high = (1 + losses["losses_per_birth"]) * ceilings[0] * births / women[..., 0] + aborted[..., 0]
    if problems := [
        Problem(
            "abortion rates",
            f"in {population.codes[c]}, {population.periods.labels[p]}, are so much higher in another group "
            "than among failures that failures alone would give more than all the births",
            "check the rates of that country, and its failure rates",
        )
        for c, p in np.argwhere(low[..., 0] >= high)
    ]:
        raise InputError(problems)
    return {
        "losses_per_birth": float(losses["losses_per_birth"]),
        "ceiling_f": ceilings,
        "aborted_cpf": aborted,
        "low_cpf": np.log(low),
        "fewest_births_cp": births,
        "most_women_cpf": women,
    }


def observation_data(
    rows: pd.DataFrame, population: Population2018, abortion_rates: np.ndarray, settings: Settings
) -> dict[str, Any]:
    """Return the observations' part of the data list (section 1.5.4)."""
    totals = TotalsIndex(population.women, population.periods)
    tops, bottoms, fixed, problems = [], [], [], []
    for row in rows.itertuples():
        span = population.codes.index(row.iso3) + 1, int(row.year_start), int(row.year_end)
        top, bottom = SHARES[row.measure]
        of_all = bottom[-1]
        if not (totals.women(*span, top[:-1]).any() and (of_all or totals.women(*span, ~top[:-1]).any())):
            fault = f"measures {row.measure} in {row.iso3}, where the groups on one side of it have no women"
            remedy = "correct the population's shares, or remove the row"
            problems.append(Problem("intention", fault, remedy, column="id", value=row.id))
        tops.append(totals.number(*span, row.unit, top[:-1]))
        bottoms.append(0 if of_all else totals.number(*span, row.unit, bottom[:-1]))
        fixed.append(population.all_events(row, abortion_rates).mean() if of_all else 0.0)
    if problems:
        raise InputError(problems)

    floor, data = settings["assumptions"]["share_floor"], totals.data()
    lower, upper = (rows[end].fillna(rows["value"]).astype(float) for end in ("lower", "upper"))

    def bernoulli(share: pd.Series) -> pd.Series:
        return share.clip(floor, 1 - floor) * (1 - share.clip(floor, 1 - floor))

    return data | {
        "n_i": len(rows),
        "n_points": int((rows["treatment"] == "point").sum()),
        "top_i": tops,
        "bottom_i": [bottom or int(data["n_k"]) + 1 for bottom in bottoms],
        "known_i": fixed,
        "y_i": rows["value"].dropna().astype(float),
        "has_lower_i": lower.notna().astype(int),
        "has_upper_i": upper.notna().astype(int),
        "lower_i": lower.fillna(0),
        "upper_i": upper.fillna(1),
        "bernoulli_lower_i": bernoulli(lower.fillna(0)),
        "bernoulli_upper_i": bernoulli(upper.fillna(1)),
        "inside_i": np.ones(len(rows), int),
        "se_i": rows["se"].astype(float),
        "subgroup_i": np.where(rows["measure"] == "unintended", 1, 2),
        "nonrepresentative_i": 1 - rows["representative"].to_numpy(int),
    }

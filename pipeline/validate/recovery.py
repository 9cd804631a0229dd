"""Simulation-based calibration: draw studies from the priors, fit each, and see where the truth ranks."""

from dataclasses import asdict, dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from upest.pipeline.bearak2020.definition import MODEL
from upest.pipeline.bearak2020.forward import ERRORS, REGIONAL_SPREADS, RHO, SPREADS, Truth
from upest.pipeline.classify import classify
from upest.pipeline.core.fit import HEADLINE, Fit
from upest.pipeline.core.settings import Settings, saved_trends
from upest.pipeline.core.study import Study
from upest.pipeline.core.tables import TABLES, Classified
from upest.pipeline.run.refits import COMPARED, PLACE, Refit, Task, estimates, outcome, own_stream, run_tasks
from upest.pipeline.run.sampling import Request
from upest.pipeline.sample.executors import Executor
from upest.pipeline.sample.request import Sampling, choose_sampling, own_model_text, until_converged
from upest.pipeline.simulate import simulate_study
from upest.pipeline.summarise.indicators import INDICATORS, indicator_draws
from upest.pipeline.support.errors import UpestError
from upest.pipeline.support.records import Record
from upest.pipeline.validate.calibration import rank_of, rank_table
from upest.pipeline.validate.results import folder_of, persistence_of, prior_key, save_validation
from upest.pipeline.validate.wording import CONTROL, Validation

# The model takes a share's variance from its observed value, which no simulator can copy exactly.
# Under this ceiling on the errors, the difference is slight.
ERROR_MAX = 0.1
MOST_REGIONS, MOST_CLUSTERS = 22, 7
REFERENCE, PERIOD, PERIODS = 2000, 5, 6  # the paper's; a study's periods lie around the reference period
SUBSETS = ("all_countries", "countries_with_data", "countries_without_data", "world")


@dataclass(frozen=True)
class Recovery:
    seed: int
    countries: int
    overrides: Settings
    sampling: Sampling
    own_text: str | None

    def __call__(
        self, periods: int, until_converged: bool, is_control: bool = False, executor: Executor | None = None
    ) -> Record:
        regions = min((self.countries + 1) // 2, MOST_REGIONS)
        clusters = min((regions + 1) // 2, MOST_CLUSTERS)
        start = REFERENCE - PERIOD * ((periods - 1) // 2)
        simulated = simulate_study(
            self.seed,
            self.countries,
            regions,
            clusters,
            (start, start + PERIOD * periods - 1),
            hyperparameters=None,
            bounds="censored",
            overrides=self.overrides | {"trends": saved_trends(self.overrides)},
        )
        tables = classify(simulated.inputs, simulated.settings)
        tables = bounds_as_points(tables) if is_control else tables
        refit = Refit(MODEL, tables, simulated.settings, self.sampling, self.own_text, until_converged)
        fit = refit.fit(executor)
        found = pd.concat([estimates(fit), estimates(fit, area_type="world")])
        paired = found.merge(simulated.truth.table.rename(columns={"value": "target"}), on=PLACE)
        has_data = paired["area"].isin({*tables.intention["iso3"], *tables.abortions["iso3"]})
        subset = has_data.map({True: "countries_with_data", False: "countries_without_data"})
        paired = paired.assign(subset=subset.mask(paired["area"] == "world", "world"))
        return outcome(fit, estimates=paired, ranks=true_ranks(fit, simulated.truth))


def bounds_as_points(tables: Classified) -> Classified:
    def as_points(rows: pd.DataFrame) -> pd.DataFrame:
        value = rows["value"].fillna(rows["lower"]).fillna(rows["upper"])
        treatment = rows["treatment"].where(value.isna(), "point")
        return rows.assign(value=value, lower=np.nan, upper=np.nan, treatment=treatment)

    return replace(tables, **{name: as_points(getattr(tables, name)) for name in TABLES})


def true_ranks(fit: Fit, truth: Truth) -> pd.DataFrame:
    """One for each quantity, so that a quantity's ranks over the studies are independent."""
    true, period, pairs = truth.table.set_index(PLACE)["value"], fit.periods.labels[-1], {}
    for place, area_type, area in (("World", "world", "world"), ("One country", "country", truth.iso3[-1])):
        draws = indicator_draws(fit, HEADLINE, area_type, [area]).sel(period=period)
        for name in HEADLINE:
            pairs[f"{place}: {INDICATORS[name].label.lower()}"] = true[area, period, name], draws[name]
    for name, node in ({x: x for x in (*REGIONAL_SPREADS, *SPREADS)} | ERRORS).items():
        if node in fit.posterior:  # a study's own model file may lack it
            drawn = fit.posterior[node]
            pairs[node] = truth.hyperparameters[name], drawn.isel(dict.fromkeys(drawn.dims[2:], 0))
    if "rho" in fit.posterior:
        pairs |= {x: (truth.hyperparameters[x], fit.posterior["rho"].sel(trend=k)) for k, x in RHO.items()}
    ranks = [float(rank_of(np.asarray(value), drawn.to_numpy().ravel())) for value, drawn in pairs.values()]
    return pd.DataFrame({"quantity": list(pairs), "rank": ranks})


def validate_recovery(
    study: Study, request: Request, studies: int, countries: int, controls: int, periods: int
) -> Validation:
    """Of `study`, only the priors, assumptions, model and sampling play a part."""
    if controls > studies:
        raise UpestError(
            f"--controls {controls} fits some of the {studies} studies again; give no more than that"
        )
    settings, folder = study.settings, folder_of(study.output, "recovery")
    sampling, own_text = choose_sampling(settings, **request.chosen), own_model_text(settings, study.folder)
    overrides = {name: settings[name] for name in ("assumptions", "interval", "convergence")}
    overrides["priors"] = settings["priors"] | {"error_max": min(settings["priors"]["error_max"], ERROR_MAX)}
    overrides |= persistence_of(settings)
    tasks, wrong, open_ended = [], [], until_converged(settings, request.chosen)
    for number in range(1, studies + 1):
        truth_seed = own_stream(sampling, number, 1).seed
        recovery = Recovery(truth_seed, countries, overrides, own_stream(sampling, number, 2), own_text)
        name, key = f"study {number}", [asdict(recovery), True] if open_ended else asdict(recovery)
        key = key if periods == PERIODS else [key, periods]  # the first release saved only these
        # The first release's studies had neither bounds nor ranks. Those that are saved still count.
        task = Task(name, "", key, partial(recovery, periods, open_ended))
        tasks.append(task if task.file_in(folder).exists() else replace(task, depends_on=[key, "bounds"]))
        if number <= controls:
            wrong.append(Task(name, CONTROL, [key, CONTROL], partial(recovery, periods, open_ended, True)))

    tables = run_tasks([*tasks, *wrong], folder, request, settings)
    found = tables["estimates"].query("candidate == ''")
    found = pd.concat([found.query("subset != 'world'").assign(subset="all_countries"), found])
    blocks = (found[(found["indicator"] == x) & (found["subset"] == y)] for x in COMPARED for y in SUBSETS)
    found = pd.concat(blocks, ignore_index=True)
    # Estimates in one study share its hyperparameters, so only whole studies are independent.
    found = found.assign(compared_with="truth", cluster="", case=found["refit"], independent=found["refit"])
    design = (
        f"Studies were simulated from the model’s priors and then fitted (studies: {studies}; countries in "
        f"each: {countries}; periods: {periods}). Results are averaged within each study first."
    )
    run, more = {"basis": prior_key(settings), "simulated": True, "sampling": asdict(sampling)}, {}
    if (ranks := tables.get("ranks")) is not None:
        # Convergence depends on a study's data and not on its truth, so choosing by it biases no rank.
        converged = ranks[ranks["converged"]].assign(case="")
        more = {"ranks": ranks, "calibration": rank_table(converged, independent=True)}
    return save_validation(study, "recovery", design, found, run, tables["refits"], **more)

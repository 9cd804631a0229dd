"""Refitting a study without some of its rows, and the exercises of 4.1 and 4.2 of the 2020 paper."""

from collections.abc import Iterable, Sequence
from dataclasses import asdict
from functools import partial
from typing import Any

import pandas as pd

from upest.pipeline.bearak2020.definition import MODEL
from upest.pipeline.core.fit import Fit
from upest.pipeline.core.periods import study_periods
from upest.pipeline.core.settings import Settings
from upest.pipeline.core.study import Study
from upest.pipeline.core.tables import TABLES, log_warnings
from upest.pipeline.inputs.surveys import WANTED
from upest.pipeline.questions.choices import choose_areas
from upest.pipeline.run.check import check_study
from upest.pipeline.run.refits import OWN, Refit, Task, estimates, own_stream, run_tasks
from upest.pipeline.run.sampling import Request
from upest.pipeline.run.stages import current_fit
from upest.pipeline.sample.request import choose_sampling, own_model_text, posterior_key, until_converged
from upest.pipeline.sample.saved_runs import SavedRuns
from upest.pipeline.summarise import convergence
from upest.pipeline.support.errors import UpestError
from upest.pipeline.support.files import content_hash
from upest.pipeline.support.lock import output_lock
from upest.pipeline.support.spelling import listed
from upest.pipeline.validate import comparisons as compare
from upest.pipeline.validate.candidates import candidate_settings, differences
from upest.pipeline.validate.refit import fit_without
from upest.pipeline.validate.results import folder_of, save_validation
from upest.pipeline.validate.splits import Split, country_splits, holdout_split, observations
from upest.pipeline.validate.wording import Validation

# What classification and a refit's tables read, beyond what the data list holds.
DECIDING = ("assumptions", "leave_out", "survey_bias_clusters", "interval", "convergence")


def finished_fit(study: Study) -> Fit:
    """Open the fit of all the data, which a validation is compared with."""
    if study.settings["under"]:
        raise UpestError(
            f"{study.folder} is refitted under another fit, and validation needs a fit of its own; validate "
            "that one's study, or remove the setting `under` and fit again"
        )
    try:
        fit = current_fit(study)
    except UpestError as error:
        if type(error) is not UpestError:
            raise
        raise UpestError(f"validation compares with the study's own fit, but {error}") from None
    if fit.provenance.stale:
        raise UpestError(
            f"validation compares with the study's own fit, but the inputs in {study.folder} have changed "
            f"since it was made; fit again with `{fit.provenance.command} --force`"
        )
    return fit


def about(fit: Fit) -> dict[str, Any]:
    return {
        "basis": fit.run["posterior_key"],
        "interval": fit.settings["interval"],
        "simulated": fit.settings["simulated"],
        "fit_converged": convergence(fit)["converged"],
    }


def require_points(rows: pd.DataFrame) -> None:
    if not rows["scored"].any():
        raise UpestError(
            "the study has no abortion count and no share of births unintended that is treated as a point, "
            "so there is nothing to validate against; `upest classify` shows how each row is treated"
        )


class Refitter:
    """A study's inputs, ready to be fitted without some rows. `refits_only` makes no tables."""

    def __init__(
        self, study: Study, request: Request, refits_only: bool, candidates: Iterable[str] = ()
    ) -> None:
        checked = check_study(study)
        self.study, self.request, self.inputs, self.tables = study, request, checked.inputs, checked.tables
        self.refits_only, self.own_text = refits_only, own_model_text(study.settings, study.folder)
        log_warnings(self.tables.warnings)
        self.periods = study_periods(study.settings, self.inputs.population["year"])
        self.rows = observations(self.tables, self.periods)
        require_points(self.rows)
        self.candidates = candidate_settings(candidates, study.settings, self.inputs.covariates)
        fitted = SavedRuns(study.output).finished
        engine = request.chosen.get("engine") or (fitted.sampling.engine if fitted else None)
        self.sampling = choose_sampling(study.settings, **request.chosen | {"engine": engine})
        if not refits_only:  # first, so that a missing fit is not found after hours of refits
            fit = finished_fit(study)
            self.final = estimates(fit, sorted(set(self.rows.loc[self.rows["scored"], "iso3"])))
            self.about = about(fit) | {"sampling": asdict(self.sampling)}

    def key(self, settings: Settings) -> str:
        """Return the posterior key that a fit of all the rows would have."""
        return posterior_key(MODEL, MODEL.build(self.tables, settings), settings, self.own_text)

    def tasks(self, splits: list[Split]) -> list[Task]:
        unread = ["row", "source", *WANTED]  # the last are in `value` by now
        typed = [
            getattr(self.inputs, name).drop(columns=unread, errors="ignore").sort_values("id")
            for name in TABLES
        ]
        rows_key = content_hash([table.to_csv(index=False) for table in typed])
        keys = {
            candidate: [self.key(settings), rows_key, [settings[name] for name in DECIDING]]
            for candidate, settings in self.candidates.items()
        }
        tasks, open_ended = [], until_converged(self.study.settings, self.request.chosen)
        for split in splits:
            sampling = own_stream(self.sampling, int(content_hash(split.name)[:8], 16))
            for candidate, settings in self.candidates.items():
                refit = Refit(MODEL, self.tables, settings, sampling, self.own_text, open_ended)
                depends_on = [keys[candidate], split.left_out, asdict(sampling), *[True] * open_ended]
                tasks.append(
                    Task(split.name, candidate, depends_on, partial(fit_without, refit, self.inputs, split))
                )
        return tasks

    def holdout(self, repeats: int, share: float) -> Validation | None:
        rows = self.rows
        splits = [holdout_split(rows, share, self.sampling.seed, repeat) for repeat in range(1, repeats + 1)]
        left_out = {(name, each) for split in splits for name in TABLES for each in split.left_out[name]}
        if left_out.isdisjoint(rows.loc[rows["scored"], ["table", "id"]].itertuples(index=False)):
            raise UpestError(
                "the study has so few points that none was drawn to be left out; raise --repeats or --share"
            )
        tasks = self.tasks(splits)
        with output_lock(folder := folder_of(self.study.output, "holdout")):
            found = run_tasks(tasks, folder, self.request, self.study.settings)
            if self.refits_only:
                return None
            observed = compare.with_observations(found["predictions"], rows)
            # The full-data fit has the study's own covariates, so it would favour them over a candidate's.
            own = found["estimates"].loc[lambda table: table["candidate"] == OWN]
            final = compare.with_final_estimates(
                own, self.final, observed, ["refit", "area", "period"], compare.TABLE_6
            )
            cases = [
                observed.assign(case=observed["source_unit"]),
                final.assign(case=final["area"] + " " + final["period"]),
            ]
            comparisons = compare.in_clusters(pd.concat(cases), self.tables.countries)
            design = (
                f"{100 * share:g}% of each class of data was left out at random, official statistics by "
                f"whole country-period (repeats: {repeats}). Each study or country-period counts once in a "
                "repeat."
            )
            more = {"candidates": differences(comparisons), "coefficients": found["coefficients"]}
            return save_validation(
                folder, comparisons, found["refits"], self.about | {"design": design}, **more
            )

    def countries(self, folds: int | None, names: Sequence[str] = ()) -> Validation | None:
        chosen = self.tables.countries
        if names:
            areas = choose_areas(chosen, names, ["country"])
            scored = set(self.rows.loc[self.rows["scored"], "iso3"])
            if lacking := [area.name for area in areas if area.code not in scored]:
                raise UpestError(
                    f"--country: there is no point to score in {listed(lacking)}; choose a country with an "
                    "abortion count or a share of births unintended that `upest classify` treats as a point"
                )
            chosen = chosen[chosen["iso3"].isin([area.code for area in areas])]
        tasks = self.tasks(country_splits(self.rows, chosen, folds, self.sampling.seed))
        with output_lock(folder := folder_of(self.study.output, "countries")):
            found = run_tasks(tasks, folder, self.request, self.study.settings)
            if self.refits_only:
                return None
            observed = compare.with_observations(found["predictions"], self.rows)
            final = compare.with_final_estimates(
                found["estimates"], self.final, observed, ["area"], compare.TABLE_7
            )
            comparisons = compare.in_clusters(pd.concat([final, observed]), self.tables.countries)
            comparisons["case"], count = comparisons["area"], comparisons["area"].nunique()
            design = (
                f"Each {'chosen country' if names else 'country with a point'} ({count} in all) was left "
                "out, but for its births, "
                f"{'one at a time' if len(tasks) == count else f'in {len(tasks)} groups'}. "
                "Results are averaged within each country first."
            )
            return save_validation(folder, comparisons, found["refits"], self.about | {"design": design})

"""Fitting a study without some of its rows, and predicting those: holdout, countries and forecast."""

from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from upest.pipeline.bearak2020.definition import MODEL
from upest.pipeline.bearak2020.predict import predictive_draws
from upest.pipeline.classify import classify
from upest.pipeline.classify.abortions import ENUMERATIONS
from upest.pipeline.core.fit import Fit
from upest.pipeline.core.periods import Periods, study_periods
from upest.pipeline.core.settings import Settings
from upest.pipeline.core.study import Study
from upest.pipeline.core.tables import TABLES, Classified, Inputs, log_warnings
from upest.pipeline.inputs.surveys import WANTED
from upest.pipeline.questions.choices import choose_areas
from upest.pipeline.run.check import check_study
from upest.pipeline.run.refits import OWN, Refit, Task, estimates, outcome, own_stream, run_tasks
from upest.pipeline.run.sampling import Request
from upest.pipeline.run.stages import current_fit
from upest.pipeline.sample.executors import Executor
from upest.pipeline.sample.request import choose_sampling, own_model_text, posterior_key, until_converged
from upest.pipeline.sample.saved_runs import SavedRuns
from upest.pipeline.summarise.diagnostics import convergence
from upest.pipeline.summarise.estimates import coefficients
from upest.pipeline.summarise.intervals import median_and_interval
from upest.pipeline.support.errors import UpestError
from upest.pipeline.support.files import content_hash
from upest.pipeline.support.records import Record
from upest.pipeline.support.spelling import listed
from upest.pipeline.validate import comparisons as compare
from upest.pipeline.validate.calibration import rank_of
from upest.pipeline.validate.results import folder_of, save_validation
from upest.pipeline.validate.wording import CARRIED, FORECAST, Validation
from upest.pipeline.voice.observations import Scales

# What classification and a refit's tables read, beyond what the data list holds.
DECIDING = ("assumptions", "leave_out", "survey_bias_clusters", "interval", "convergence")

type LeftOut = dict[str, list[str]]  # ids, by table


@dataclass(frozen=True)
class Split:
    name: str
    left_out: LeftOut
    until: int | None = None  # in a forecast, the last year whose data stay


def observations(tables: Classified, periods: Periods) -> pd.DataFrame:
    """Join the two classified tables, with each row's `source_unit`: the rows that go out together.

    That is a country-period of official statistics or censuses, and otherwise one study: the rows of a
    country and method that end in the same year. `scored` marks the points that have an error to measure.
    """
    intention = tables.intention.assign(table="intention", method="intention")
    rows = pd.concat([intention, tables.abortions.assign(table="abortions")], ignore_index=True)
    scored = (rows["treatment"] == "point") & rows["measure"].isin(compare.SCORED)
    if not scored.any():
        raise UpestError(
            "the study has no abortion count and no share of births unintended that is treated as a point, "
            "so there is nothing to validate against; `upest classify` shows how each row is treated"
        )
    first, last = (rows[name].map(periods.position).astype(int) for name in ("year_start", "year_end"))
    used, counted = rows["treatment"] != "excluded", rows["method"].isin(ENUMERATIONS)
    when = rows["year_end"].astype(str).astype(object)
    for _, series in rows[counted].groupby(["iso3", "method"]):
        # A row that spans two periods informs both, so it joins them into one unit.
        joined = {p for i in series.index[used[series.index]] for p in range(first[i] + 1, last[i] + 1)}
        for i in series.index:
            p = first[i]
            while p in joined:
                p -= 1
            when[i] = f"from {periods.start + p * periods.length}"
    middle = (rows["year_start"] + rows["year_end"]) // 2
    return rows.assign(
        source_unit=[" ".join(parts) for parts in zip(rows["iso3"], rows["method"], when, strict=True)],
        period=middle.map(periods.position).map(dict(enumerate(periods.labels))),
        used=used,
        scored=scored,
    )


def ids_of(rows: pd.DataFrame) -> LeftOut:
    return {name: sorted(set(rows.loc[rows["table"] == name, "id"])) for name in TABLES}


def holdout_split(rows: pd.DataFrame, share: float, seed: int, repeat: int) -> Split:
    """Leave out `share` of each class: a method's units with a scored point, or its other units."""
    rng = np.random.default_rng([seed, repeat])
    units = rows[rows["used"]].groupby(["method", "source_unit"])["scored"].any().reset_index()
    chosen: list[str] = []
    for _, members in units.groupby(["method", "scored"]):
        count = int(share * len(members) + rng.random())  # rounded at random, so small classes take part
        chosen += list(rng.permutation(members["source_unit"].to_numpy(object))[:count])
    return Split(f"repeat {repeat}", ids_of(rows[rows["source_unit"].isin(chosen)]))


def country_splits(rows: pd.DataFrame, countries: pd.DataFrame, folds: int | None, seed: int) -> list[Split]:
    """Make a split per country with a scored point, or `folds` of them that each spread over the regions."""
    scored = countries[countries["iso3"].isin(rows.loc[rows["scored"], "iso3"])].sort_values("iso3")
    groups = {code: [code] for code in scored["iso3"]}
    if folds and folds < len(scored):
        luck = np.random.default_rng(seed).random(len(scored))
        dealt = scored.assign(luck=luck).sort_values(["cluster", "region", "luck"])["iso3"].tolist()
        groups = {f"fold {fold + 1}": dealt[fold::folds] for fold in range(folds)}
    return [Split(name, ids_of(rows[rows["iso3"].isin(codes)])) for name, codes in groups.items()]


def finished_fit(study: Study) -> Fit:
    """Open the fit of all the data, which a validation is compared with."""
    if study.settings["under"]:
        raise UpestError(
            f"{study.folder} is refitted under another fit, and validation needs a fit of its own; validate "
            "that one's study, or remove the setting `under` and fit again"
        )
    fit = current_fit(study)
    if fit.provenance.stale:
        raise UpestError(
            f"validation compares with the study's own fit, but the inputs in {study.folder} have changed "
            f"since it was made; fit again with `{fit.provenance.command} --force`"
        )
    return fit


def about(fit: Fit) -> dict[str, Any]:
    """Return what a validation's record says of the fit that it is compared with."""
    facts = {"basis": fit.run["posterior_key"], "simulated": fit.settings["simulated"]}
    return facts | {"fit_converged": convergence(fit)["converged"]}


def candidate_settings(typed: Iterable[str], own: Settings, covariates: pd.DataFrame) -> dict[str, Settings]:
    """Read each NAME=TARGET:COLUMN,... as a whole covariates setting. The study's `own` comes first."""
    chosen, columns = {OWN: own}, [name for name in covariates if name not in ("iso3", "year")]
    for text in typed:
        name, equals, terms = (part.strip() for part in text.partition("="))
        if not (name and equals) or name in chosen:
            raise UpestError(
                f"--candidate {text!r} has no name, or one that is taken; write it as NAME=TARGET:COLUMN, "
                "such as income=lambda_m:log_gdp"
            )
        acting_on: dict[str, list[str]] = {target: [] for target in own["covariates"]}
        for term in terms.split(",") if terms else ():
            target, _, column = (part.strip() for part in term.partition(":"))
            if target not in acting_on or column not in columns or column in acting_on[target]:
                raise UpestError(
                    f"--candidate {text!r} cannot have {term.strip()!r}; give each TARGET:COLUMN once, with "
                    f"a target from {', '.join(acting_on)}, and a column of the covariates table, which has "
                    f"{', '.join(columns) or 'none'}"
                )
            acting_on[target].append(column)
        chosen[name] = own | {"covariates": acting_on}
    return chosen


def fit_without(refit: Refit, inputs: Inputs, split: Split, executor: Executor | None = None) -> Record:
    """Fit all but the split's rows, and predict those. `refit` has the tables of all the rows."""
    kept, points = {}, []
    for name, ids in split.left_out.items():
        typed, classified = getattr(inputs, name), getattr(refit.tables, name)
        kept[name] = typed[~typed["id"].isin(ids)].reset_index(drop=True)
        points.append(classified[classified["id"].isin(ids) & (classified["treatment"] == "point")])
    # The rest are classified afresh, since one row can decide another's treatment or standard error.
    fit = replace(refit, tables=classify(replace(inputs, **kept), refit.settings)).fit(executor)
    tables = {
        "predictions": predictions(fit, refit.sampling.seed, *points),
        "estimates": estimates(fit, sorted({code for rows in points for code in rows["iso3"]})),
        "coefficients": coefficients(fit),
    }
    if (year := split.until) is not None:  # that year's estimates are tried as predictions too
        moved = (rows.assign(year_start=year, year_end=year) for rows in points)
        carried = predictions(fit, refit.sampling.seed, *moved).drop(columns=["target", "rank"])
        tables["carried"] = carried.merge(tables["predictions"][[*compare.ROW, "target"]], on=compare.ROW)
    return outcome(fit, **tables)


def predictions(fit: Fit, seed: int, intention: pd.DataFrame, abortions: pd.DataFrame) -> pd.DataFrame:
    """Predict unseen points, with intervals. Shares are in %, and counts are per 1,000 women."""
    rows, draws = predictive_draws(fit, intention, abortions, np.random.default_rng(seed))
    scale = np.array([*map(Scales(fit.tables.population).factor, rows.itertuples())])
    return rows[compare.ROW].assign(
        target=scale * rows["value"],
        rank=rank_of(rows["value"].to_numpy(float), draws),
        **median_and_interval((scale[:, None] * draws)[:, None], fit.settings["interval"]),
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
        self.candidates = candidate_settings(candidates, study.settings, self.inputs.covariates)
        fitted = SavedRuns(study.output).finished
        engine = request.chosen.get("engine") or (fitted.sampling.engine if fitted else None)
        self.sampling = choose_sampling(study.settings, **request.chosen | {"engine": engine})
        is_simulated = study.settings["simulated"] or self.tables.has_made_up_rows
        self.about = {"simulated": is_simulated, "sampling": asdict(self.sampling)}
        self.scored = sorted(set(self.rows.loc[self.rows["scored"], "iso3"]))
        if not refits_only:  # first, so that a missing fit is not found after hours of refits
            fit = finished_fit(study)
            self.final, self.about = estimates(fit, self.scored), self.about | about(fit)

    def _key(self, settings: Settings) -> str:
        """Return the posterior key that a fit of all the rows would have."""
        return posterior_key(MODEL, MODEL.build(self.tables, settings), settings, self.own_text)

    def _refit(self, exercise: str, splits: list[Split]) -> dict[str, pd.DataFrame]:
        unread = ["row", "source", *WANTED]  # the last are in `value` by now
        typed = [
            getattr(self.inputs, name).drop(columns=unread, errors="ignore").sort_values("id")
            for name in TABLES
        ]
        rows_key = content_hash([table.to_csv(index=False) for table in typed])
        keys = {
            candidate: [self._key(settings), rows_key, [settings[name] for name in DECIDING]]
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
        return run_tasks(tasks, folder_of(self.study.output, exercise), self.request, self.study.settings)

    def holdout(self, repeats: int, share: float) -> Validation | None:
        """Follow section 4.1 of the 2020 paper."""
        rows = self.rows
        splits = [holdout_split(rows, share, self.sampling.seed, repeat) for repeat in range(1, repeats + 1)]
        scored = ids_of(rows[rows["scored"]])
        if not any(set(scored[name]) & set(split.left_out[name]) for split in splits for name in TABLES):
            raise UpestError(
                "the study has so few points that none was drawn to be left out; raise --repeats or --share"
            )
        found = self._refit("holdout", splits)
        if self.refits_only:
            return None
        observed = compare.with_observations(found["predictions"], rows)
        # The full-data fit has the study's own covariates, so it would favour them over a candidate's.
        own, keys = found["estimates"].query(f"candidate == '{OWN}'"), ["refit", "area", "period"]
        final = compare.with_final_estimates(own, self.final, observed, keys, compare.TABLE_6)
        final["case"] = final["area"] + " " + final["period"]
        comparisons = compare.in_clusters(pd.concat([observed, final]), self.tables.countries)
        design = (
            f"{100 * share:g}% of each class of data was left out at random, official statistics by whole "
            f"country-period (repeats: {repeats}). Each study or country-period counts once in a repeat."
        )
        more = {"candidates": compare.differences(comparisons), "coefficients": found["coefficients"]}
        return save_validation(
            self.study, "holdout", design, comparisons, self.about, found["refits"], **more
        )

    def countries(self, folds: int | None, names: Sequence[str] = ()) -> Validation | None:
        """Follow section 4.2 of the 2020 paper."""
        chosen = self.tables.countries
        if names:
            areas = choose_areas(chosen, names, ["country"])
            if lacking := [area.name for area in areas if area.code not in self.scored]:
                raise UpestError(
                    f"--country: there is no point to score in {listed(lacking)}; choose a country with an "
                    "abortion count or a share of births unintended that `upest classify` treats as a point"
                )
            chosen = chosen[chosen["iso3"].isin([area.code for area in areas])]
        splits = country_splits(self.rows, chosen, folds, self.sampling.seed)
        found = self._refit("countries", splits)
        if self.refits_only:
            return None
        observed = compare.with_observations(found["predictions"], self.rows)
        final = compare.with_final_estimates(
            found["estimates"], self.final, observed, ["area"], compare.TABLE_7
        )
        comparisons = compare.in_clusters(pd.concat([final, observed]), self.tables.countries)
        comparisons["case"], count = comparisons["area"], comparisons["area"].nunique()
        design = (
            f"Each {'chosen country' if names else 'country with a point'} ({count} in all) was left out, "
            f"but for its births, {'one at a time' if len(splits) == count else f'in {len(splits)} groups'}. "
            "Results are averaged within each country first."
        )
        return save_validation(self.study, "countries", design, comparisons, self.about, found["refits"])

    def forecast(self, years: list[int]) -> Validation:
        """Fit the data up to each year, and score the later ones. This needs no fit of all the data."""
        rows, periods, points = self.rows, self.periods, self.rows[self.rows["scored"]]
        first, last = max(points["year_end"].min(), periods.start), points["year_start"].max() - 1
        if wrong := [year for year in years if not first <= year <= last]:
            remedy = (
                f"choose a year from {first} to {last}" if first <= last else "the study has no such year"
            )
            raise UpestError(f"--until {wrong[0]} must leave points to fit and later ones to score; {remedy}")
        splits = [Split(f"until {year}", ids_of(rows[rows["year_end"] > year]), year) for year in years]
        found = self._refit("forecast", splits)
        both = [found["predictions"].assign(candidate=FORECAST), found["carried"].assign(candidate=CARRIED)]
        paired = compare.in_clusters(compare.with_observations(pd.concat(both), rows), self.tables.countries)
        until = paired["refit"].map({split.name: split.until for split in splits})
        ahead = paired["period"].map(periods.labels.index) - until.map(periods.position)
        # A row that began by then is left out, but is no forecast.
        paired = paired.assign(until=until.astype(str), periods_ahead=ahead)[paired["year_start"] > until]
        if len(years) > 1:
            pooled = paired.sort_values("until", kind="stable").assign(until=compare.ALL)
            paired = pd.concat([paired, pooled], ignore_index=True)
        comparisons = paired.sort_values(["indicator", "periods_ahead", "until"], kind="stable")
        design = (
            f"The data up to {listed(years)} were fitted, and the later points predicted. Later births, "
            "women and contraceptive use were taken as known, which in a real outlook they are not. The "
            "baseline carries the estimates of the last fitted period forward, with their intervals. "
            "Each study or country-period counts once in a refit."
        )
        run = self.about | {"basis": self._key(self.study.settings), "until": years}
        return save_validation(self.study, "forecast", design, comparisons, run, found["refits"])

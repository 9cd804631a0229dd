"""Whether a global fit's hyperparameters mean the same thing in the country's study."""

import logging
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from upest.pipeline.core.periods import study_periods
from upest.pipeline.core.settings import Settings
from upest.pipeline.core.tables import Classified
from upest.pipeline.one_country.global_fit import GlobalFit, country_record
from upest.pipeline.support.errors import InputError, Problem
from upest.pipeline.support.spelling import did_you_mean, nearest

# These define the rates. The other assumptions only describe data, and may differ.
DEFINING = ("losses_per_birth", "losses_per_abortion", "modern_failure_rate")
OR_REFIT = "or fit the whole study, without --country or the setting `under`"
MOVED = ("Southern Latin America", "High-income", "Latin America and Caribbean")  # a region, from and to

log = logging.getLogger(__name__)


def regrouped(tables: Classified, whole: GlobalFit) -> Classified:
    """A study that was written for the shipped fit before a region changed cluster follows the region."""
    (country,) = tables.countries.itertuples()
    cluster = whole.facts["cluster_of"].get(country.region)
    if (country.region, country.cluster, cluster) != MOVED:
        return tables
    log.warning(f"{whole.name} has {country.region} in {cluster}, so this refit takes that as its cluster.")
    return replace(tables, countries=tables.countries.assign(cluster=cluster))


def require_compatible(tables: Classified, settings: Settings, whole: GlobalFit) -> None:
    """`tables` hold the one country."""
    (country,) = tables.countries.itertuples()
    problems = [
        *_place(country, settings, whole),
        *_periods(tables, settings, whole),
        *_settings(settings, whole),
        *_covariates(tables, str(country.iso3), settings, whole),
    ]
    if problems:
        raise InputError(problems)


def _place(country: Any, settings: Settings, whole: GlobalFit) -> Iterator[Problem]:
    clusters = whole.facts["cluster_of"]
    if (region := whole.facts.get("region_of", {}).get(country.iso3, country.region)) != country.region:
        fault = f"is not the region of {country.iso3} in {whole.name}"
        yield Problem("countries", fault, f"use {region}, {OR_REFIT}", column="region", value=country.region)
        return
    if country.region not in clusters:
        choices = f"use one of: {'; '.join(sorted(clusters))}; {OR_REFIT}"
        remedy = did_you_mean(nearest(country.region, clusters), choices)
        fault = f"({country.iso3}) is not a region of {whole.name}"
        yield Problem("countries", fault, remedy, column="region", value=country.region)
        return
    if (cluster := clusters[country.region]) != country.cluster:
        fault = f"({country.iso3}) is not the cluster of {country.region} in {whole.name}"
        yield Problem("countries", fault, f"use {cluster}", column="cluster", value=country.cluster)
        return
    for key in ("high_income_clusters", "survey_bias_clusters"):
        if (listed := cluster in whole.facts["settings"][key]) != (cluster in settings[key]):
            fault = f"{'lacks' if listed else 'lists'} {cluster}, unlike {whole.name}"
            remedy = f"set `{key}: [{cluster}]`" if listed else "take it out"
            yield Problem("upest.yaml", fault, f"{remedy}, {OR_REFIT}", column=key)


def _periods(tables: Classified, settings: Settings, whole: GlobalFit) -> Iterator[Problem]:
    def described(labels: list[str], reference: str) -> str:
        return f"{', '.join(labels)} (reference {reference})"

    periods, labels = study_periods(settings, tables.population["year"]), whole.facts["labels"]["period"]
    reference, theirs = periods.labels[periods.reference], described(labels, whole.facts["reference"])
    # Later periods are estimated too, unless they would need covariates on the global fit's scale.
    shared = periods.labels if "term" in whole.facts["labels"] else periods.labels[: len(labels)]
    if described(shared, reference) != theirs:
        own = described(periods.labels, reference)
        (start, first_end), end = map(int, labels[0].split("-")), labels[-1].split("-")[1]
        year = whole.facts["reference"].split("-")[0]
        wanted = f"start: {start}, end: {end}, length: {first_end - start + 1}, reference: {year}"
        remedy = f"give the population for {start}-{end} and set `periods: {{{wanted}}}`, {OR_REFIT}"
        if tables.countries["iso3"].item() not in whole.facts["labels"]["country"]:
            remedy = (
                "for a county or province, fit the study on its own, without --country, --from or `under`, "
                "which takes any years in which each area has births, women and contraceptive use; "
                f"for a country, {remedy.removesuffix(f', {OR_REFIT}')}"
            )
        yield Problem("upest.yaml", f"are {own}, but {whole.name} has {theirs}", remedy, column="periods")


def _settings(settings: Settings, whole: GlobalFit) -> Iterator[Problem]:
    theirs = whole.facts["settings"]
    if settings["trends"] != whole.trends:
        fault = f"is {settings['trends']}, but {whole.trends} in {whole.name}"
        yield Problem("upest.yaml", fault, f"remove the setting, {OR_REFIT}", column="trends")
    for section, names in (
        ("priors", theirs["priors"]),
        ("assumptions", DEFINING),
        ("covariates", theirs["covariates"]),
    ):
        for name in names:
            if (own := settings[section][name]) != (wanted := theirs[section][name]):
                fault = f"is {own}, but {wanted} in {whole.name}"
                yield Problem(
                    "upest.yaml", fault, f"set it to {wanted}, {OR_REFIT}", column=f"{section}.{name}"
                )


def _covariates(tables: Classified, code: str, settings: Settings, whole: GlobalFit) -> Iterator[Problem]:
    """Covariates are filled in and standardised over all countries, so only the global fit's can be used."""
    acting = settings["covariates"]
    if not any(acting.values()) or acting != whole.facts["settings"]["covariates"]:
        return
    known = whole.facts["countries"].get(code, {}).get("covariates")
    if known != country_record(tables, code, acting)["covariates"]:
        fault = f"those of {code} are not the ones in {whole.name}, which scaled them over all its countries"
        yield Problem("covariates", fault, f"restore them, {OR_REFIT}")

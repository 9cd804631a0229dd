"""The terms that readers meet, and what each means."""

from collections.abc import Sequence
from typing import NamedTuple

from upest.pipeline.core.fit import Fit
from upest.pipeline.voice.blocks import Table
from upest.pipeline.voice.language import Language


class Grade(NamedTuple):
    brief: str  # beside a number
    label: str  # in a figure's key, and wherever the grade is explained


GRADES = {
    "observed": Grade("Own data", "Own data for the period"),
    "own": Grade("Other periods", "Own data, at least in part for other periods"),
    "partial": Grade("One kind only", "Own data on abortion or intention, not both"),
    "bounds": Grade("Only limits", "Only a minimum or maximum"),
    "region": Grade("No data: region", "No data: from its region or cluster"),
    "world": Grade("No data: world", "No data: from the rest of the world"),
}
MOST_WOMEN = "A total has the best grade that half of its women reach."
LAW_TODAY = (
    "These follow the Center for Reproductive Rights, in an undated copy that has changes up to 2023. "
    "Broadly legal means on request, or on social or economic grounds. A country whose states’ laws differ "
    "widely is set apart."
)
LAW_2017 = (
    "These follow the UN’s World Population Policies 2017. Broadly legal means on request, or on social or "
    "economic grounds. Where the law varied within a country, it has the grounds that the UN lists for it."
)
AREA_TYPES = {
    "law": LAW_TODAY,
    "law_without_china_india": LAW_TODAY,
    "law_2017": LAW_2017,
    "law_2017_without_china_india": LAW_2017,
    "cluster": "A cluster is a set of regions that the model takes to be alike. Where a region has few data, "
    "its estimates lean on the rest of its cluster.",
    "region": "A region is a set of countries that the model takes to be alike. Where a country has few "
    "data, its estimates lean on the rest of its region.",
    "sdg": "These are the regions for which the UN reports on the Sustainable Development Goals (SDGs).",
    "income": "These are the World Bank’s income classes of 2022, as the UN Population Division lists them.",
}
READING_NOTES = {
    "Estimates and intervals": (
        "Each figure is the model’s median estimate. The {interval} are meant to hold the true value that "
        "often. How often they do depends on how recent a country’s data are, as each country’s page says."
    ),
    "Medians do not add up": (
        "Totals are summed within each draw, and the median is taken afterwards. So countries need not sum "
        "to their region, nor outcomes to all pregnancies, nor shares to 100%."
    ),
    "Rates and numbers": (
        "Rates are per 1,000 women aged 15–49 a year, married or not. Numbers are annual averages over the "
        "period. Married women include those living with a partner."
    ),
    "Unintended pregnancy": (
        "A pregnancy that came sooner than wanted, or was not wanted at all. The model counts every "
        "abortion as the end of an unintended pregnancy."
    ),
    "Miscarriages": (
        "These include stillbirths, and are assumed, not measured: {losses_per_birth} for each birth and "
        "{losses_per_abortion} for each abortion."
    ),
    "Outlook": (
        "A period that has not ended, or whose births and women are projected. Its figures carry the "
        "model’s trends forward, and are not estimates. They are set in italics or drawn paler."
    ),
    "Regions and clusters": (
        "The model sorts countries into regions, and regions into clusters, that it takes to be alike. "
        "A country with few data leans on its region, and a region on its cluster."
    ),
    "Countries without data": (
        "Their estimates come from their births, marriage and contraceptive use, and from patterns in other"
        " countries. Take care in quoting or ranking them."
    ),
}


def in_ages(fit: Fit, text: str) -> str:
    """Name the ages of the women that this model's rates are per."""
    ages = fit.model.rate_ages
    return text.replace("15-49", ages).replace("15–49", ages.replace("-", "–"))


def interval_name(language: Language, interval: float, kind: str = "eti") -> str:
    if kind == "hdi":
        return language.text("{share} highest-density intervals", share=language.share(interval))
    return language.text("{share} uncertainty intervals", share=language.share(interval))


def reading_notes(fit: Fit, language: Language, interval: str) -> list[tuple[str, str]]:
    """Explain how to read the estimates, for the overview and the workbook alike."""
    known = {
        x: language.number(value, 2) for x, value in fit.settings["assumptions"].items() if "losses" in x
    }
    known |= {"interval": interval, "abortion_source": fit.verdict.get("abortion_source", "")}
    notes = {**READING_NOTES, **fit.model.reading_notes}
    if not any(fit.periods.projected):
        del notes["Outlook"]
    return [(language.text(term), in_ages(fit, language.text(text, **known))) for term, text in notes.items()]


def coverage_table(fit: Fit, language: Language) -> Table:
    """Give how often the intervals held in tests, by how far the tested figures lay from a country's data."""
    text, tests = language.text, {(x.periods_ahead, x.table): x for x in fit.provenance.coverage}
    latest, position, rows = fit.periods.latest, fit.periods.position, list[Sequence[str]]()
    periods = [*map(language.period, fit.periods.labels[latest::-1])]
    for ahead, period in [*enumerate(periods), (None, text("No full figure"))] if tests else ():
        cells = [period]
        for table in ("abortions", "intention"):
            years = map(fit.last_data[table, True].get, fit.tables.countries["iso3"])
            count = sum((year and max(latest - position(year), 0)) == ahead for year in years)
            found = tests.get((ahead, table))
            cells += [str(count), language.chance(found.share) if found else text("Untested")]
        rows.append(cells)
    first, held = text("A country’s latest data"), text("Held in tests")
    header = first, text("Countries, by abortion data"), held, text("Countries, by intention data"), held
    title = text("How well the intervals hold for {period}", period=periods[0])
    note = text(
        "In each test we left figures out, predicted them from data that were as old, and counted how "
        "often the {share} intervals held them.",
        share=language.share(next(iter(tests.values())).interval if tests else 0),
    )
    return Table(title, header, rows, note=note)

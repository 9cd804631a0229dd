"""The bundled example: ten fictional countries that between them have every kind of row.

Six have one kind of data each and one has none, so a fault in one data model moves one country away
from its truth. The other three hold the rarer kinds of row.
"""

from math import nan
from pathlib import Path

import pandas as pd
import yaml

from upest.pipeline.bearak2020.forward import PLAUSIBLE
from upest.pipeline.simulate import Simulated, simulate, write_study
from upest.pipeline.simulate.observer import Cells, Observer

# Chosen for its truth, not by any fit: see docs/reference/example.md.
SEED = 2092

# ISO 3166 keeps codes that start with X for private use.
COUNTRIES = pd.DataFrame(
    [
        ("XAA", "Tallyland", "Northern Isles", "North", True, "High", "Maritime"),
        ("XAB", "Censora", "Northern Isles", "North", True, "High", "Inland"),
        ("XBA", "Askistan", "Eastern Steppe", "East", False, "Middle", "Inland"),
        ("XBB", "Ledgeria", "Eastern Steppe", "East", True, "Middle", "Maritime"),
        ("XCA", "Intentia", "Southern Coast", "South", False, "Middle", "Maritime"),
        ("XCB", "Multiplia", "Southern Coast", "South", False, "Low", "Maritime"),
        ("XCC", "Terra Incognita", "Southern Coast", "South", False, "Low", "Maritime"),
        ("XDA", "Floorland", "Southern Highlands", "South", False, "Middle", "Inland"),
        ("XDB", "Ceilingia", "Southern Highlands", "South", False, "Low", "Inland"),
        ("XDC", "Miscellania", "Southern Highlands", "South", False, "Low", "Inland"),
    ],
    columns=["iso3", "name", "region", "cluster", "vital_registration", "group_income", "group_geography"],
)

SETTINGS = """\
# Any key of upest's defaults can be set here.
title: Example study

# Marks every output as made from simulated data.
# Set this to false once the files in inputs/ hold your own, real data.
simulated: true

# Names from the cluster column of inputs/countries.csv.
high_income_clusters: [North]   # each of their regions has its own error for official statistics
survey_bias_clusters: [East]    # here a survey of women is a biased point, elsewhere a minimum
"""


def rich_in_statistics(o: Observer) -> None:
    """Abortion became legal in 1996, and the statistics improved in steps."""
    o.abortion_row(1990, "official", count=0, legal=False)
    o.undercount(1993, 0.1, legal=False)
    o.undercount(1997, 0.7, admitted_incomplete=True, includes_spontaneous=True)
    o.undercount(1999, 0.5, implausible=True)
    for year in (2001, 2003):
        o.count_with_miscarriages(year)
    for year in (2006, 2009, 2012, 2015, 2018):
        o.complete_count(year)
    o.complete_count(2010, "census")
    o.undercount(1995, 0.3, coverage="subnational")
    o.abortion_row(2004, "official", rate=o.per_1000(0.8 * o.abortions(2004), 2004), ages="10-54")
    o.married_share(2007)
    o.married_share(2013, "minimum")
    o.married_share(2017, "maximum")

    o.intention_point(
        1994, unit="antenatal", national=False, sample_size=900, source="antenatal clinic study"
    )
    o.pregnancy_survey(2000)
    o.intention_point(2005, se=nan)
    o.intention_range(2011, instrument="lmup")
    o.intention_row(2014, instrument="lmup", value=0.6 * o.share(2014), se=0.02)
    o.intention_point(2017)
    o.intention_point(2017, 0.025, measure="unintended_among_unmarried")
    value = o.rng.normal(o.share(2008, "married_among_unintended", "pregnancies"), 0.025)
    o.intention_row(2008, measure="married_among_unintended", unit="pregnancies", value=value, se=0.02)


def statistics_below_surveys(o: Observer) -> None:
    for year in (1993, 1998, 2004, 2010, 2016):
        o.undercount(year, 0.3)
    o.biased_survey((1997, 1999))
    o.biased_survey((2009, 2011))
    o.biased_survey((2003, 2005), sample="currently_married")
    o.abortion_row(2014, "survey", rate=o.per_1000(1.5 * o.abortions(2014), 2014), ages="20-34")
    o.intention_point((1995, 1999), recall_years=5)
    o.intention_point((2003, 2005), recall_years=3)
    o.intention_point(2011)
    o.intention_range(2011, "married_among_unintended")
    o.abortion_row(1988, "official", count=0.3 * o.abortions(1990))


def surveys_of_married_women(o: Observer) -> None:
    ever: Cells = {"sample": "ever_married"}
    current: Cells = {"sample": "currently_married"}
    o.intention_point((1990, 1992), recall_years=3, **current)
    o.intention_point((1990, 1992), recall_years=3, measure="unintended_among_married", **current)
    o.intention_point(1996, **current)
    o.intention_row(1996, measure="married_among_unintended", value=1, **current)
    o.intention_point(2001, **ever)
    married = o.share(2001, "married_among_unintended")
    o.intention_row(2001, measure="married_among_unintended", value=married + 0.8 * (1 - married), **ever)
    o.intention_row(2005, unit="pregnancies", lower=0, upper=o.share(2005, unit="pregnancies") + 0.1)
    o.intention_point(2009, sample_size=2500)
    o.intention_point(2015)
    o.intention_row(2012, value=0.81, special_population=True, source="survey of students")

    o.undercount(1998, 0.35, "survey")
    o.undercount(2001, 0.4, "survey", **ever)
    o.abortion_row(2001, "survey", married_share=0.9, married_share_is="minimum", **ever)
    o.city_study(2004, 0.9, "survey")
    o.subnational_study(2007)
    o.abortion_row(1993, "indirect", rate=0, coverage="subnational")
    o.undercount(2014, 0.85, "modified_indirect")
    # Women aged 15-44 are about nine in ten of those aged 15-49.
    o.abortion_row(2018, "survey", rate=o.per_1000(0.4 * o.abortions(2018) / 0.9, 2018), ages="15-44")


def observe(o: Observer) -> None:
    match o.country.iso3:
        case "XAA":  # official counts only
            for year in range(1990, 2020, 2):
                o.complete_count(year)
        case "XAB":
            rich_in_statistics(o)
        case "XBA":  # biased surveys only
            for year in range(1991, 2020, 3):
                o.biased_survey((year - 1, year + 1))
        case "XBB":
            statistics_below_surveys(o)
        case "XCA":  # intention points only
            for year in range(1992, 2020, 5):
                o.intention_point(year, 0.008)
        case "XCB":  # indirect studies only
            for year in (1996, 2003, 2010, 2016):
                o.indirect_study(year)
        case "XDA":  # minima only
            for year in range(1992, 2020, 3):
                o.undercount(year, 0.88, informal_sector=True)
        case "XDB":  # maxima only
            for year in (1994, 2002, 2009, 2016):
                o.city_study(year, o.rng.uniform(1.15, 1.3))
        case "XDC":
            surveys_of_married_women(o)


def simulate_example() -> Simulated:
    return simulate(SEED, COUNTRIES.copy(), (1990, 2019), yaml.safe_load(SETTINGS), observe, PLAUSIBLE)


def write_example(folder: Path) -> None:
    write_study(simulate_example(), folder, SETTINGS)

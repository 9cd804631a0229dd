import pandas as pd
from support.studies import write_study

from upest.pipeline.importers.world import later_observations

LATER = """\
iso3,year_start,year_end,measure,value,method,source
KEN-EAST,2012,2012,abortions,500,official,A part's office
KEN-EAST,2013,2013,abortions,600,official,A part's office
NAM,2012,2012,abortions,77,official,An office
NAM,2013,2013,abortions,90,official,An office
NAM,2014,2014,abortions,300,indirect,A study
NAM,2014,2014,abortions,30,survey,A survey
KEN,2010,2012,share_births_unintended,0.31,survey,The same survey
KEN,2012,2014,share_births_unintended,0.25,survey,The next survey
"""
ABORTIONS = """\
id,iso3,year_start,year_end,method,count,admitted_incomplete,source
a,KEN,2012,2012,official,1000,no,Ours
b,NAM,2012,2012,official,80,yes,Ours
"""
INTENTION = "id,iso3,year_start,year_end,value,recall_years,source\nc,KEN,2010,2012,0.3,5,Ours\n"


def test_each_series_is_continued_once_and_a_part_lends_only_its_trend(tmp_path, monkeypatch):
    (table := tmp_path / "later.csv").write_text(LATER, encoding="utf-8")
    monkeypatch.setattr(later_observations, "TABLE", table)
    study = write_study(tmp_path, abortions=ABORTIONS, intention=INTENTION)
    for _ in range(2):
        later_observations.add_later_observations(study)
    counts = pd.read_csv(study.inputs / "abortions.csv", keep_default_na=False)
    assert counts[["iso3", "year_end", "method", "count", "admitted_incomplete"]][2:].values.tolist() == [
        ["KEN", 2013, "official", 1200, "no"],
        ["NAM", 2013, "official", 90, "yes"],
        ["NAM", 2014, "indirect", 300, ""],
    ]
    surveys = pd.read_csv(study.inputs / "intention.csv")
    assert surveys[["year_end", "value", "recall_years"]].values.tolist() == [[2012, 0.3, 5], [2014, 0.25, 5]]

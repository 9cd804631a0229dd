"""DHS-8 files, whose answers follow pregnancies. The women are simulated."""

import numpy as np
import pandas as pd
import pytest
from support.dhs_files import JUNE_2022, pregnancy_recode, recall_shares, save, womens_pregnancy_recode

from upest.pipeline.importers.dhs.survey import read_survey
from upest.pipeline.support.errors import UpestError

PREGNANCIES = pregnancy_recode()
BIRTHS = PREGNANCIES[(PREGNANCIES["p32"] == 1) & (PREGNANCIES["p3"] > JUNE_2022 - 12)]
SHARE = np.average(BIRTHS["m10"] > 1, weights=BIRTHS["v005"])
WOMEN = womens_pregnancy_recode(PREGNANCIES)
HISTORY = ("midx", "midxp", "m80", "p3", "p32", "pidxb")


def keeping(*stems):
    return WOMEN.drop(columns=[name for name in WOMEN if name.partition("_")[0] in set(HISTORY) - set(stems)])


def last_year(tmp_path, table):
    share = recall_shares(read_survey(save(table, tmp_path / "survey.csv")))[0]
    return share.lower, share.births


@pytest.mark.parametrize(
    "table",
    [
        WOMEN,
        keeping("midx"),
        keeping("pidxb"),
        keeping("pidxb").replace({f"pidxb_{place:02}": {0: None} for place in (1, 2, 3)}),
        keeping("p32", "p3"),
        keeping("p32", "midxp"),
        keeping("p32").replace(
            {"p32_01": {1: "Live birth", 2: "Stillbirth", 3: "Miscarriage", 4: "Abortion"}}
        ),
        keeping("m80"),
        keeping("p32").assign(p32_99999999=1),
        PREGNANCIES.assign(b3=PREGNANCIES["p3"]),
    ],
)
def test_each_link_gives_the_share_among_live_births(tmp_path, table):
    assert last_year(tmp_path, table) == (pytest.approx(SHARE), len(BIRTHS))


def test_midxp_finds_a_pregnancy_when_others_were_not_asked_about(tmp_path):
    pregnancies = PREGNANCIES.assign(m10=PREGNANCIES["m10"].where(PREGNANCIES["p32"] < 3))
    women = womens_pregnancy_recode(pregnancies).filter(regex="^(?!midx_|m80)")
    assert (women["midxp_1"] > 1).any()
    assert last_year(tmp_path, women) == (pytest.approx(SHARE), len(BIRTHS))


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (keeping("p3"), "it has p3 columns"),
        (keeping("midxp"), "it has midxp columns"),
        (keeping(), "has answers with no recent birth"),
        (keeping("p32").drop(columns="p32_01"), "m10_1.*unknown outcome"),
        (keeping("pidxb").drop(columns="pidxb_02"), "m10_2.*unknown outcome"),
        (keeping("pidxb", "p32").assign(p32_01=1), "tied to different pregnancies"),
        (keeping("p32", "p3").assign(p32_01=1), "p3 and b3 differ"),
        (keeping("midx").assign(midx_1=1, midx_2=1), "second answer about one birth"),
    ],
)
def test_a_file_that_cannot_be_linked_is_refused(tmp_path, table, message):
    with pytest.raises(UpestError, match=message):
        last_year(tmp_path, table)


def test_a_file_of_births_alone_is_read_with_a_warning(tmp_path):
    women = womens_pregnancy_recode(PREGNANCIES[PREGNANCIES["p32"] == 1])
    women = pd.concat([women.filter(regex="^(v|b3|m10)"), women.filter(regex="^p32") * np.nan], axis=1)
    survey = read_survey(save(women, tmp_path / "survey.csv"))
    assert recall_shares(survey)[0].lower == pytest.approx(SHARE)
    assert "taken to follow its births" in survey.warnings[0]

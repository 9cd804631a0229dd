"""Small made-up DHS recodes, with answers that can be worked out on paper."""

import numpy as np
import pandas as pd
import pyreadstat

from upest.pipeline.importers.dhs.survey import intention_rows

JUNE_2015, JUNE_2022 = 1386, 1470
THEN, LATER, NO_MORE, MISSING = 1, 2, 3, 9
LABELS = {
    "m10": {1: "Wanted then", 2: "Wanted later", 3: "Wanted no more", 8: "Missing", 9: "Missing"},
    "v020": {0: "All woman sample", 1: "Ever married sample"},
    "v502": {0: "Never in union", 1: "Currently in union/living with a man", 2: "Formerly in union"},
    "v503": {1: "Once", 2: "More than once", 9: "Missing"},
}


def births_recode():
    """Ten women in five clusters of two strata. Cluster 5 has no birth in the last year.

    Last year's answered births weigh 12, of which 5 are unintended.
    """
    columns = ["woman", "v022", "v021", "weight", "age", "m10", "v502", "v503", "months_since_union"]
    rows = pd.DataFrame(
        [
            (1, 1, 1, 1, 0, THEN, 1, 1, 100),  # marital
            (1, 1, 1, 1, 30, LATER, 1, 1, 100),
            (2, 1, 1, 2, 11, LATER, 1, 1, 11),  # marital: born in the month of the union
            (3, 1, 2, 1, 5, NO_MORE, 0, None, None),  # non-marital: never in a union
            (4, 1, 2, 3, 6, THEN, 1, 1, 2),  # non-marital: born before the union
            (5, 2, 3, 2, 7, LATER, 1, 2, 90),  # unknown: second union
            (6, 2, 3, 1, 8, THEN, 2, 1, 90),  # unknown: union ended
            (7, 2, 4, 2, 9, THEN, 1, 1, 90),  # marital
            (8, 2, 4, 5, 3, MISSING, 1, 1, 90),
            (9, 2, 5, 3, 12, THEN, 1, 1, 90),
            (10, 2, 5, 4, 59, THEN, 1, 1, 90),
            (10, 2, 5, 4, 60, None, 1, 1, 90),
        ],
        columns=columns,
    )
    return rows.assign(
        caseid=rows["woman"].map("woman {}".format),
        v000="KE7",
        v005=rows["weight"] * 1_000_000,
        v008=JUNE_2015,
        v020=0,
        v509=JUNE_2015 - rows["months_since_union"],
        b3=JUNE_2015 - rows["age"],
    ).drop(columns=["woman", "weight", "age", "months_since_union"])


def womens_recode(births):
    """The same survey with a row per woman."""
    place = births.groupby("caseid").cumcount() + 1
    women = births[place == 1].drop(columns=["b3", "m10"]).set_index("caseid")
    for number, group in births.set_index("caseid").groupby(place.to_numpy()):
        women[f"b3_{number:02}"], women[f"m10_{number}"] = group["b3"], group["m10"]
    return women.reset_index()


def pregnancy_recode():
    """Three pregnancies for each of 40 women, the latest first, with an answer for those of three years."""
    random = np.random.default_rng(8)
    woman = np.repeat(np.arange(40), 3)
    age = (random.integers(0, 12, (40, 3)) + np.array([0, 7, 7])).cumsum(axis=1).ravel()
    table = pd.DataFrame({"caseid": woman, "v000": "KE8", "v005": 1e6 + 1e4 * woman, "v008": JUNE_2022})
    return table.assign(
        v020=0,
        v021=woman // 5,
        v022=woman // 20,
        p3=JUNE_2022 - age,
        p32=random.choice([1, 2, 3, 4], 120, p=[0.6, 0.1, 0.2, 0.1]),
        m10=np.where(age < 36, random.integers(1, 4, 120), np.nan),
    )


def womens_pregnancy_recode(pregnancies):
    """The same with a row per woman, and every column that ties an answer to a birth."""
    women = []
    for _, own in pregnancies.groupby("caseid"):
        woman, births, entries = own.drop(columns=["p3", "p32", "m10"]).iloc[0].to_dict(), 0, 0
        for place, each in enumerate(own.itertuples(), start=1):
            births += each.p32 == 1
            birth = births if each.p32 == 1 else 0
            woman |= {f"p3_{place:02}": each.p3, f"p32_{place:02}": each.p32, f"pidxb_{place:02}": birth}
            if birth:
                woman[f"b3_{birth:02}"] = each.p3
            if each.m10 > 0:
                entries += 1
                outcome = min(birth, 2) or (3 if each.p32 == 2 else 5)
                entry = {"m10": each.m10, "midx": birth, "midxp": place, "m80": outcome}
                woman |= {f"{stem}_{entries}": cell for stem, cell in entry.items()}
        women.append(woman)
    return pd.DataFrame(women)


def save(table, path, labels=LABELS):
    if path.suffix == ".csv":
        table.to_csv(path, index=False)
        return path
    stems = {name: name.lower().replace("$", "_").partition("_")[0] for name in table}
    write = pyreadstat.write_dta if path.suffix == ".dta" else pyreadstat.write_sav
    write(table, str(path), variable_value_labels={n: labels[s] for n, s in stems.items() if s in labels})
    return path


def recall_shares(survey):
    return list(survey.shares.query("measure == 'unintended'").itertuples(index=False))


def marital_shares(survey):
    return list(survey.shares.query("measure != 'unintended'").itertuples(index=False))


def rows_of(survey):
    return intention_rows(survey, survey.shares.query("recall_years == 1"), "KEN", True)

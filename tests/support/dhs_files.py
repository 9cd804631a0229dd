"""Small made-up DHS recodes, with answers that can be worked out on paper."""

import pandas as pd
import pyreadstat

JUNE_2015 = 1386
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


def save(table, path, labels=LABELS):
    if path.suffix == ".csv":
        table.to_csv(path, index=False)
        return path
    stems = {name: name.lower().replace("$", "_").partition("_")[0] for name in table}
    write = pyreadstat.write_dta if path.suffix == ".dta" else pyreadstat.write_sav
    write(table, str(path), variable_value_labels={n: labels[s] for n, s in stems.items() if s in labels})
    return path

"""Leave out each of the edition's observations, and ship the changes: python scripts/world_influence.py STUDY

STUDY is the one that the edition was fitted to. Each country is saved there as it ends.
"""

import sys
from dataclasses import replace

import numpy as np
import pandas as pd

from upest.pipeline.bearak2020.definition import MODEL
from upest.pipeline.bearak2020.nuts.posterior import LANES
from upest.pipeline.bearak2020.predict import DataModel
from upest.pipeline.core.study import open_study
from upest.pipeline.core.tables import TABLES
from upest.pipeline.one_country.influence import influence
from upest.pipeline.questions.influence import save_influence, saved_influence, write_shipped
from upest.pipeline.run.check import check_study
from upest.pipeline.run.edition import read_edition
from upest.pipeline.run.sampling import Request
from upest.pipeline.sample.request import posterior_key


def main(folder: str) -> None:
    study, request, tables = open_study(folder), Request(engine="nuts"), []
    classified = check_study(study).tables
    built = MODEL.build(classified, study.settings)
    fit = replace(read_edition(), tables=classified)  # with no survey's bias, so such a row is refitted
    if posterior_key(MODEL, built, study.settings, None) != fit.run["posterior_key"]:
        sys.exit(f"{folder} does not hold the edition's data; make both with `make edition`")
    log_likelihood = DataModel(fit, classified).log_likelihood()
    # Countries with like numbers of rows share a compiled program.
    used = {x: getattr(classified, x).query("treatment != 'excluded'")["iso3"].value_counts() for x in TABLES}
    sizes = (pd.DataFrame(used).fillna(0) / LANES).apply(np.ceil).sort_values([*TABLES], kind="stable")
    with request.workers(study.settings) as executor:
        for code in sizes.index:
            if (table := saved_influence(study.output, fit, code)) is None or not table["converged"].all():
                table = influence(study, fit, code, request, executor, log_likelihood)
                save_influence(study.output, fit, code, table, request.chosen)
            methods = table.drop_duplicates(["table", "id", "measure"])["method"].value_counts()
            print(code, methods.to_dict(), flush=True)
            tables.append(table.astype({"pareto_k": float}))
    joined = pd.concat(tables)
    if failing := sorted(set(joined.loc[~joined["converged"], "area"])):
        sys.exit(f"refits of {', '.join(failing)} did not converge, so nothing is shipped")
    write_shipped(joined)


if __name__ == "__main__":
    main(sys.argv[1])

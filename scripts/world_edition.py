"""Fit a world study of the 2024 revision to the standard for shipping, and make it the edition."""

import sys
from datetime import date

import yaml

from upest.pipeline.core.edition import Edition
from upest.pipeline.core.fit import Fit
from upest.pipeline.core.study import Study, open_study
from upest.pipeline.importers.world.assemble import CURRENT, options_for
from upest.pipeline.importers.world.save import RECORD
from upest.pipeline.one_country.global_fit import fitted_data
from upest.pipeline.one_country.shipping import STANDARD, ship
from upest.pipeline.run.edition import FOLDER
from upest.pipeline.run.stages import ensure_summarised
from upest.pipeline.summarise.women import women_by_period
from upest.pipeline.support.errors import UpestError
from upest.pipeline.support.files import read_json, write_text

THIN_AFTER = 2019  # the last year of the paper's data
# A long warm-up sees the countries' rare tails, and so tunes for them. Thinning keeps the memory down.
SAMPLING = {"warmup": 600, "draws": 1000, "thin": 2}
INTENTION = {
    "publisher": "Bearak et al. (2018), Lancet Global Health 6: e380, supplement",
    "page": "https://doi.org/10.1016/S2214-109X(18)30029-9",
}


def raise_standard(study: Study) -> None:
    settings = yaml.safe_load(study.settings_file.read_text(encoding="utf-8"))
    settings["sampling"]["nuts"] |= SAMPLING
    settings |= {"title": "The world, 1990-2029", "convergence": STANDARD}
    write_text(study.settings_file, yaml.safe_dump(settings, sort_keys=False))


def thin_evidence(fit: Fit) -> str:
    abortions, intention = (
        rows[rows["treatment"] != "excluded"] for rows in (fit.tables.abortions, fit.tables.intention)
    )
    recent = abortions[abortions["year_end"] > THIN_AFTER]
    points = set(recent.loc[recent["treatment"] == "point", "iso3"])
    women = {code: each[fit.periods.latest] for code, each in women_by_period(fit).items()}
    share = sum(women[code] for code in points) / sum(women.values())
    return (
        f"After {THIN_AFTER} the evidence is very thin outside Europe and the United States. Only "
        f"{len(points)} of {len(women)} countries, with {share:.0%} of the world's women, have a full count "
        f"of abortions, and the data on pregnancy intention end in {intention['year_end'].max():.0f}. "
        "Elsewhere the figures follow from earlier data, births and contraceptive use."
    )


def describe(study: Study, fit: Fit) -> Edition:
    record = read_json(study.folder / RECORD)
    if not record["edition"].startswith(f"--revision {CURRENT}"):
        raise UpestError(f"{study.folder} was made with {record['edition']}; use --revision {CURRENT}")
    credits = {each["page"]: each["publisher"] for each in record["sources"].values()}
    sources = [{"publisher": publisher, "page": page} for page, publisher in credits.items()]
    notes = [thin_evidence(fit), " ".join(options_for(CURRENT, None, False).projections())]
    today = date.today()
    return Edition(f"{today:%B %Y} edition", today.isoformat(), THIN_AFTER, notes, [*sources, INTENTION])


def main(step: str, folder: str) -> None:
    study = open_study(folder)
    if step == "prepare":
        raise_standard(study)
        return
    fit, summary = ensure_summarised(study)
    kept = ship(fit, summary, fitted_data(study), describe(study, fit), FOLDER)
    print(summary.diagnostics["verdict"])
    print("ESS of the shipped draws:", {key: round(kept[f"{key}_ess"]) for key in ("median", "p5", "min")})


if __name__ == "__main__":
    try:
        main(*sys.argv[1:])
    except UpestError as error:
        sys.exit(str(error))

"""Check a fitted world study, and make it the edition: python scripts/world_edition.py STUDY"""

import subprocess
import sys
from dataclasses import replace
from datetime import date

import pandas as pd

from upest.pipeline.core.fit import Edition, Fit
from upest.pipeline.core.study import Study, open_study
from upest.pipeline.importers.world.observations import TABLE
from upest.pipeline.importers.world.study import CHANGED, CURRENT, LEFT_OUT, RECORD, options_for
from upest.pipeline.one_country.global_fit import RUN_FACTS
from upest.pipeline.run.check import check_study
from upest.pipeline.run.edition import FOLDER, read_edition, ship, thinned
from upest.pipeline.run.stages import ensure_summarised
from upest.pipeline.summarise.indicators import women_by_period
from upest.pipeline.support.errors import UpestError
from upest.pipeline.support.files import read_csv, read_json, write_csv
from upest.pipeline.validate import edition as checks

MOVES = FOLDER.parents[2] / "docs" / "edition_moves.csv"
THIN_AFTER = 2019  # the last year of the paper's data
INTENTION = {
    "publisher": "Bearak et al. (2018), Lancet Global Health 6: e380",
    "title": "Data on pregnancy intention, in the supplement",
    "page": "https://doi.org/10.1016/S2214-109X(18)30029-9",
}


def thin_evidence(fit: Fit) -> str:
    abortions, intention = (
        rows[rows["treatment"] != "excluded"] for rows in (fit.tables.abortions, fit.tables.intention)
    )
    recent = abortions[abortions["year_end"] > THIN_AFTER]
    points = set(recent.loc[recent["treatment"] == "point", "iso3"])
    women = {code: each[fit.periods.latest] for code, each in women_by_period(fit).items()}
    share = sum(women[code] for code in points) / sum(women.values())
    return (
        f"After {THIN_AFTER} the evidence is very thin outside high-income countries. Only {len(points)} of "
        f"{len(women)} countries, with {share:.0%} of the world's women, have a full count or a study of "
        f"abortions, and the data on pregnancy intention end in {intention['year_end'].max():.0f}. "
        "Elsewhere the figures follow from earlier data, births and contraceptive use."
    )


def commit() -> str:
    """It ends in a plus sign if anything but the edition's own results has been changed since."""

    def git(*words: str) -> str:
        return subprocess.check_output(["git", *words], cwd=MOVES.parents[1], text=True).strip()

    results = (":!config/world/edition", ":!config/world/validation", ":!docs")
    return git("rev-parse", "HEAD") + "+" * bool(git("status", "--porcelain", "-uno", "--", ".", *results))


def successor(earlier: Edition, today: date) -> str:
    """Versions count the editions of a year."""
    year, number = earlier.version.split(".")
    return f"{today.year}.{int(number) + 1 if int(year) == today.year else 1}"


def describe(study: Study, fit: Fit, earlier: Edition) -> Edition:
    record = read_json(study.folder / RECORD)
    if not record["edition"].startswith(f"--revision {CURRENT}"):
        raise UpestError(f"{study.folder} was made with {record['edition']}; use --revision {CURRENT}")
    options = options_for(CURRENT, None, False)
    credits = {
        x.title: {"publisher": x.publisher, "title": x.title, "page": x.page} for x in options.sources()
    }
    figures, today = checks.national_figures(fit, check_study(study).inputs), date.today()
    checks.require_near_counts(ratios := checks.beside_counts(fit, figures))
    print(f"In {len(ratios)} periods with complete counts, the furthest estimate is", end=" ")
    print(f"{(ratios - 1).abs().max():.1%} from them.")
    # A count that we worked out from a percentage or a rate is nobody's reported figure.
    converted = read_csv(study.folder / CHANGED).query("reason.str.contains('turned into a count')")
    reported = checks.latest_reported(figures[~figures["id"].isin("guttmacher-" + converted["row"])])
    return Edition(
        name=f"{today:%B %Y} edition",
        version=successor(earlier, today),
        date=today.isoformat(),
        thin_after=THIN_AFTER,
        notes=[thin_evidence(fit), " ".join(options.projections())],
        sources=[*credits.values(), INTENTION],
        made={"commit": commit(), "seed": fit.run["seed"], "command": "make edition"},
        reported={str(code): row.dropna().to_dict() for code, row in reported.iterrows()},
        registers=checks.far_from_registers(fit, figures),
    )


def main(folder: str) -> None:
    fit, earlier = ensure_summarised(study := open_study(folder)), read_edition()
    last = earlier.provenance.edition
    assert last
    edition = describe(study, thinned(fit), last)
    if is_same := all(fit.run.get(x) == earlier.run.get(x) for x in RUN_FACTS):  # so it is no new edition
        edition = replace(edition, name=last.name, version=last.version, date=last.date, made=last.made)
    kept = ship(fit, edition, FOLDER)
    if not is_same:
        write_csv(MOVES, checks.moved(read_edition(), earlier).assign(since=last.name).round(1), "%g")

    print(fit.verdict["verdict"])
    print("ESS of the shipped draws:", {key: kept.get(f"{key}_ess") for key in ("median", "p5", "min")})
    left_out = read_csv(study.folder / LEFT_OUT).query("file == @TABLE.name", local_dict={"TABLE": TABLE})
    lists = {
        f"Lines of {TABLE.name} that are left out": left_out[["area", "years", "reason"]],
        "Rates that moved by over a fifth": read_csv(MOVES),
        "Far above an incomplete series, or against it": pd.DataFrame(edition.registers).T,
    }
    with pd.option_context("display.max_colwidth", None):
        for heading, table in lists.items():
            print(f"\n{heading}\n{table.to_string()}")


if __name__ == "__main__":
    try:
        main(*sys.argv[1:])
    except UpestError as error:
        sys.exit(str(error))

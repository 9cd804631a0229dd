"""The report's page of validation results."""

from pathlib import Path

from upest.pipeline.core.settings import RANDOM_WALK, saved_settings, saved_trends
from upest.pipeline.report.notices import notices_for
from upest.pipeline.report.pages import ExtraPage
from upest.pipeline.report.style import Picture, embed_figure, plot_style
from upest.pipeline.sample.draws_folder import SOURCES
from upest.pipeline.sample.saved_runs import SavedRuns
from upest.pipeline.summarise import INDICATORS
from upest.pipeline.support.files import read_csv, read_json
from upest.pipeline.validate import wording
from upest.pipeline.validate.figure import rank_plots
from upest.pipeline.validate.results import CHOICES, SHIPPED, prior_key, read_validation

DASH = "–\u2060"  # after which no line breaks


def validation_pages(output: Path) -> list[ExtraPage]:
    """No page if nothing was validated. Results of other inputs than the fit's are named, not shown."""
    found = [each for exercise in wording.TITLES if (each := read_validation(output, exercise))]
    if not found:
        return []
    current = {each.run["basis"] for each in found} if output == SHIPPED else bases(output)
    sections = [
        {
            "exercise": each.exercise,
            "title": wording.TITLES[each.exercise],
            "current": each.run["basis"] in current,
            "heading": each.heading,
            "run": each.run,
            "cautions": each.cautions,
            "findings": each.findings,
            "pictures": pictures(each),
            "tables": each.printed_tables,
        }
        for each in found
    ]
    # What ships may be of another model than the edition's, until `make validation` has been run again.
    walks = [wording.TITLES[each.exercise] for each in found if output == SHIPPED and _is_of_walk(each)]
    context = {
        "sections": sections,
        "key": wording.KEY,
        "of_random_walk": walks,
        "choices": choices() if output == SHIPPED else None,
    }
    return [ExtraPage("Validation", "validation.html", "validation.html", context)]


def _is_of_walk(validation: wording.Validation) -> bool:
    return saved_trends(read_csv(validation.folder / "refits.csv", rows=1).iloc[0].to_dict()) == RANDOM_WALK


def choices() -> wording.Table:
    """The world's headline, and then its moves under each of our open choices."""
    table = read_csv(CHOICES, ("median", "move"))
    rows: list[tuple[str, ...]] = []
    for choice, part in table.groupby("choice", sort=False):
        cells = [f"{x:+z.1f}" for x in part["move"]] if rows else [f"{x:.1f}" for x in part["median"]]
        rows.append((str(choice), *(cell.replace("-", "−") for cell in cells)))
    shown = table[["indicator", "period"]].drop_duplicates().to_numpy()
    header = [f"{INDICATORS[name].label}, {period.replace('-', DASH)}" for name, period in shown]
    return wording.Table("Our own choices", ("Choice", *header), rows)


def pictures(validation: wording.Validation) -> list[Picture]:
    if "calibration" not in validation.tables:
        return []
    # Recovery ranks only the studies that converged.
    converged = validation.exercise == "recovery" or not validation.run["unconverged"]
    notices = notices_for({"simulated": validation.run["simulated"], "converged": converged})
    parts, title = validation.tables["calibration"].groupby("candidate", sort=False), "Calibration"
    with plot_style():
        return [
            embed_figure(rank_plots(part, f"{title}: {name}" if name and len(parts) > 1 else title, notices))
            for name, part in parts
        ]


def bases(output: Path) -> set[str]:
    saved = SavedRuns(output)
    if saved.finished is None:
        return set()
    settings = saved_settings(read_json(saved.draws / SOURCES / "settings.json"))
    return {saved.finished.key, prior_key(settings)}

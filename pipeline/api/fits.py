"""Finding the fit that a command is to read: the edition, a study's own, or its refits."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from upest.pipeline.api.arguments import WORLD, Fitted, find_study
from upest.pipeline.core.fit import Fit
from upest.pipeline.core.results import Summary
from upest.pipeline.core.study import Study, is_study, open_study
from upest.pipeline.run import stages
from upest.pipeline.run.edition import read_edition
from upest.pipeline.sample.draws_folder import POSTERIOR, RUN
from upest.pipeline.sample.saved_runs import SavedRuns


@dataclass(frozen=True)
class Found:
    study: Study | None  # the edition has none
    fit: Fit
    diagnostics: dict[str, Any]
    saved: Summary | None = None
    named: Path | None = None  # the refit's folder, if that was asked for in place of the study

    @property
    def fit_command(self) -> str:
        """The one that made it."""
        if self.study and self.fit.under:
            from upest.pipeline.one_country.saved import refit_command

            return refit_command(self.study, self.fit.tables.countries["iso3"], self.fit.run["source"])
        return self.study.fit_command(self.fit.run.get("engine")) if self.study else ""

    def summary(self) -> Summary:
        """The diagnostics are those saved with the draws, which know more than the draws alone show."""
        if self.saved:
            return self.saved
        made = self.fit.model.summarise(self.fit)
        return replace(
            made, diagnostics=made.diagnostics | self.diagnostics | {"interval": made.diagnostics["interval"]}
        )


def refit_folders(study: Study) -> list[Path]:
    return sorted(path for path in study.output.glob("countries/[!.]*") if _is_refit(path))


def _is_refit(folder: Path) -> bool:
    return folder.resolve().parent.name == "countries" and any(
        (folder / x).is_file() for x in (RUN, POSTERIOR)
    )


def find_fit(source: Fitted, summarised: bool = True) -> Found:
    """A study stands for its refits if it is `under` another fit, or has begun no fit of its own."""
    if source is WORLD:
        return Found(None, *read_edition())
    if named := source is not None and _is_refit(Path(source)):
        root = next(filter(is_study, Path(source).resolve().parents), None)
        study, folders = open_study(root), [Path(source)]
    else:
        study = find_study(source)
        folders = refit_folders(study)
    saved = SavedRuns(study.output)
    if folders and (named or not (saved.has_draws or saved.begun) or study.settings["under"]):
        from upest.pipeline.one_country.saved import read_refits

        return Found(
            study, *read_refits(study, folders, whole=not named), named=folders[0] if named else None
        )
    if not summarised:
        return Found(study, stages.current_fit(study), {})
    fit, summary = stages.ensure_summarised(study)
    return Found(study, fit, summary.diagnostics, summary)

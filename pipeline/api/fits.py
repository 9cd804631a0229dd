"""Which fit answers: the edition, a study's own, or its refits. It is decided here alone."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from upest.pipeline.api.arguments import WORLD, Fitted, find_study
from upest.pipeline.core.fit import Fit
from upest.pipeline.core.results import Summary
from upest.pipeline.core.study import EXAMPLE, Study, is_study, open_study, study_around
from upest.pipeline.inputs import iso
from upest.pipeline.inputs.countries import CountryMatcher
from upest.pipeline.report.formats import file_stems
from upest.pipeline.run import stages
from upest.pipeline.run.edition import read_edition
from upest.pipeline.sample.draws_folder import POSTERIOR, RUN
from upest.pipeline.sample.saved_runs import SavedRuns
from upest.pipeline.summarise.areas import study_areas
from upest.pipeline.support.files import read_csv
from upest.pipeline.support.spelling import key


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

    @property
    def name(self) -> str:
        """As a sentence would put it. It holds no path, so that it can go into what is published."""
        if edition := self.fit.edition:
            return f"the {edition.name} (version {edition.version})"
        return f"the study “{self.fit.title}”" + f", refitted under {self.fit.under}" * bool(self.fit.under)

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
        study, folders = open_study(study_around(Path(source))), [Path(source)]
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


def find_fit_of(name: str, source: Fitted) -> tuple[Found, str]:
    """The fit to ask about one area, and that area's name. With no `source`, it is the first there is of:

    a fitted study here of that name, the study around the current folder, the example, and the edition.
    """
    if source is None:
        source = _fitted_study_called(name) or study_around(Path())
    if source is None and not _is_of_example(name):
        return find_fit(WORLD), name
    found = find_fit(source)
    countries = found.fit.tables.countries
    code = CountryMatcher(countries).match(name)
    is_folder = found.study and key(name) == key(found.study.folder.name) and not iso.identify(name)
    if is_folder and not code and len(countries) == 1:
        return found, countries["iso3"].item()
    if found.study and found.fit.stale and code and not found.fit.under:  # her new rows may be in a refit
        folder = found.study.output / "countries" / file_stems(countries["iso3"])[code]
        if _is_refit(folder) and not (refit := find_fit(folder)).fit.stale:
            return refit, name
    return found, name


def _fitted_study_called(name: str) -> Path | None:
    alike = [
        path for path in Path().iterdir() if key(name) and key(path.name) == key(name) and is_study(path)
    ]
    for path in sorted(alike, key=lambda path: path.name != name):
        if SavedRuns(path / "output").has_draws or refit_folders(Study(path, path / "output")):
            return path
    return None


def _is_of_example(name: str) -> bool:
    """The example's own places, and its total too once it has been fitted here."""
    is_fitted = SavedRuns(Path("output")).has_draws
    areas = study_areas(read_csv(EXAMPLE / "inputs" / "countries.csv"))
    return any(key(name) in (key(x.code), key(x.name)) for x in areas if x.type == "country" or is_fitted)

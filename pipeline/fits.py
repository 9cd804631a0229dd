"""Opening a fit: the edition, a study's own, or its refits. Which one answers is decided here alone."""

from pathlib import Path

from upest.pipeline.core.fit import Fit
from upest.pipeline.core.study import (
    EXAMPLE,
    WORLD,
    Shipped,
    Study,
    find_study,
    is_study,
    open_study,
    study_around,
)
from upest.pipeline.inputs import iso
from upest.pipeline.inputs.countries import CountryMatcher
from upest.pipeline.run import stages
from upest.pipeline.run.edition import read_edition
from upest.pipeline.sample.saved_runs import POSTERIOR, RUN, SavedRuns
from upest.pipeline.summarise.areas import study_areas
from upest.pipeline.support.files import file_stems, read_csv
from upest.pipeline.support.spelling import key
from upest.pipeline.validate.results import with_coverage

type Source = Path | str | Shipped | None


def refit_folders(study: Study) -> list[Path]:
    return sorted(path for path in study.output.glob("countries/[!.]*") if _is_refit(path))


def _is_refit(folder: Path) -> bool:
    return folder.resolve().parent.name == "countries" and any(
        (folder / x).is_file() for x in (RUN, POSTERIOR)
    )


def open_fit(source: Source, judged: bool = True) -> Fit:
    """A study stands for its refits if it is `under` another fit, or has begun no fit of its own.

    Damage is mended on the way, and what an earlier release saved is migrated.
    """
    if source is WORLD:
        return with_coverage(read_edition())
    if named := source is not None and _is_refit(Path(source)):
        study, folders = open_study(study_around(Path(source))), [Path(source)]
    else:
        study = find_study(source)
        folders = refit_folders(study)
    saved = SavedRuns(study.output)
    if folders and (named or not (saved.has_draws or saved.begun) or study.settings["under"]):
        from upest.pipeline.one_country.saved import read_refits

        return with_coverage(read_refits(study, folders, whole=not named))
    return with_coverage(stages.ensure_summarised(study)) if judged else stages.current_fit(study)


def open_fit_of(name: str, source: Source) -> tuple[Fit, str]:
    """Open the fit to ask about one area, and return that area's name too.

    With no `source`, it is the first there is of: a fitted study here of that name, the study around the
    current folder, the example, and the edition.
    """
    if source is None:
        source = _fitted_study_called(name) or study_around(Path())
    fit = open_fit(WORLD if source is None and not _is_of_example(name) else source)
    if not (study := fit.provenance.study):
        return fit, name
    countries = fit.tables.countries
    code = CountryMatcher(countries).match(name)
    if key(name) == key(study.folder.name) and not iso.identify(name) and not code and len(countries) == 1:
        return fit, countries["iso3"].item()
    if code and fit.provenance.stale and fit.provenance.has_regions:  # the new rows may be in a refit
        folder = study.output / "countries" / file_stems(countries["iso3"])[code]
        if _is_refit(folder) and not (refit := open_fit(folder)).provenance.stale:
            return refit, name
    return fit, name


def _fitted_study_called(name: str) -> Path | None:
    alike = [
        path for path in Path().iterdir() if key(name) and key(path.name) == key(name) and is_study(path)
    ]
    for path in sorted(alike, key=lambda path: path.name != name):
        if SavedRuns(path / "output").has_draws or refit_folders(Study(path, path / "output")):
            return path
    return None


def _is_of_example(name: str) -> bool:
    """Say whether it names one of the example's countries, or any of its areas once it is fitted here."""
    is_fitted = SavedRuns(Path("output")).has_draws
    areas = study_areas(read_csv(EXAMPLE / "inputs" / "countries.csv"))
    return any(key(name) in (key(x.code), key(x.name)) for x in areas if x.type == "country" or is_fitted)

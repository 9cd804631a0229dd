"""What show, query, compare and scenario share: the fit that they ask, its warnings, and their CSV."""

from collections.abc import Sequence
from itertools import compress
from pathlib import Path

import pandas as pd

from upest.pipeline.api.arguments import Fitted
from upest.pipeline.api.errors import UpestError
from upest.pipeline.api.fits import find_fit, refit_folders
from upest.pipeline.api.wording import sampling_warnings
from upest.pipeline.core.edition import NOT_OFFICIAL
from upest.pipeline.questions.choices import choose_areas
from upest.pipeline.report.notices import outlook_note, refit_note, reported_note
from upest.pipeline.run.models import require_main_model
from upest.pipeline.summarise import ARTIFACTS
from upest.pipeline.summarise.areas import Area
from upest.pipeline.summarise.estimates import poorly_mixed
from upest.pipeline.summarise.evidence import main_clusters, no_points_warning
from upest.pipeline.summarise.summary import in_order, write_figures
from upest.pipeline.support.spelling import listed
from upest.pipeline.validate.outlook import with_outlook_checks


class FittedStudy:
    def __init__(self, source: Fitted, command: str, interval: float | None) -> None:
        # The saved diagnostics spare every question judging them again.
        found = find_fit(source)
        self.study, self.fit, diagnostics = found.study, found.fit, found.diagnostics
        self.fit_command = found.fit_command
        require_main_model(self.fit.settings, f"`upest {command}`")
        self.diagnostics = diagnostics | {"stale": self.fit.stale}
        self.flags = {key: self.diagnostics[key] for key in ("converged", "stale", "simulated")}
        self.interval = interval or self.fit.settings["interval"]

    def areas(self, names: Sequence[str], types: Sequence[str], added: Sequence[Area] = ()) -> list[Area]:
        """A refit holds too little of the world for that to be the default."""
        default = ["country"] if self.fit.under and not (names or added) else ()
        return choose_areas(self.fit.tables.countries, names, types or default, added)

    def warnings(self, answer: pd.DataFrame) -> list[str]:
        return self.warnings_of_fit(answer) + self._on_mixing(answer)

    def warnings_of_fit(self, answer: pd.DataFrame | None = None) -> list[str]:
        """All of them, or those that bear on the areas of `answer`."""
        found, command = [], self.fit_command
        if self.flags["simulated"]:
            found.append("These figures come from simulated data, and describe no real place.")
        if newer := self.fit.run.get("superseded_by"):
            found.append(
                f"These figures were made under {self.fit.under}. That has given way to {newer}, and "
                f"`{command}` brings them up to date."
            )
        elif self.flags["stale"]:
            found.append(
                f"The inputs{', global fit' if self.fit.under else ''} or settings have changed since these "
                f"draws were made, and the figures do not reflect that; `{command} --force` "
                "fits again."
            )
        found += [] if answer is None else self._on_refits(answer)
        clusters = None if answer is None else main_clusters(self.fit.tables.countries, answer)
        if lacking := no_points_warning(self.diagnostics, clusters):
            found.append(lacking)
        found += sampling_warnings(self.diagnostics)
        return found

    def _on_mixing(self, answer: pd.DataFrame) -> list[str]:
        """A change or a small group can mix more slowly than the headline indicators."""
        limits, command = self.fit.settings["convergence"], self.fit_command
        if not (self.flags["converged"] and (poor := poorly_mixed(answer, limits).sum())):
            return []
        longer = "--force" if self.fit.under else "--resume"
        remedy = f"extend it with `{command} {longer} --draws N` before relying on them"
        return [
            f"The fit converged, but for {poor:,} of these {len(answer):,} figures R-hat is above "
            f"{limits['max_rhat']:g} or ESS below {limits['min_ess']:g} (--out gives both); "
            f"{remedy if command else 'take those as rough'}."
        ]

    def _on_refits(self, answer: pd.DataFrame) -> list[str]:
        countries, said = self.fit.tables.countries, []
        if self.fit.under and (answer["area_type"] != "country").any():
            said.append(
                f"Totals here are of {listed(countries['name'])} alone; `--from world` has whole regions."
            )
            if len(countries) > 1 and not self.fit.run.get("together"):
                said.append(
                    "These were refitted apart, so a total's interval is rough. Set `under` in upest.yaml, "
                    "and fit again with --force."
                )
        elif self.study and not self.fit.under:
            refitted = [path for path in refit_folders(self.study) if path.name in set(answer["area"])]
            said += [
                f"This is the global fit. To read the refit, name {path} as the study." for path in refitted
            ]
        return said

    def notes(self, answer: pd.DataFrame) -> list[str]:
        return self._on_outlook(answer) + self._on_source(answer)

    def _on_outlook(self, answer: pd.DataFrame) -> list[str]:
        outlook = tuple(compress(self.fit.periods.labels, self.fit.periods.projected))
        if not answer["period"].str.endswith(outlook).any():
            return []
        note = outlook_note(with_outlook_checks(self.fit, self.study.output if self.study else None))
        return [note] if note else []

    def _on_source(self, answer: pd.DataFrame) -> list[str]:
        """What the shipped fit or a refit says of itself, wherever it answers."""
        if self.fit.under:
            return [f"{refit_note(self.fit)} {NOT_OFFICIAL}"]
        if (edition := self.fit.edition) is None:
            return []
        is_recent = answer["period"].str[-9:-5].astype(int).max() > edition.thin_after
        own = reported_note(self.fit, answer["area"].iloc[0]) if answer["area"].nunique() == 1 else ""
        cite = f"{NOT_OFFICIAL} Cite as: {edition.citation}"
        return [*filter(None, [own]), *edition.notes * bool(is_recent), cite]

    def check_target(self, target: Path | None, also_read: Path | None = None) -> None:
        """Refuse to write an answer over what it is made from."""
        if target is None:
            return
        if target.suffix.lower() != ".csv":
            raise UpestError(f"{target}: the answer is written as CSV; give a name that ends in .csv")
        artifacts = ("draws", "as_read", "classified", "build", "report", "countries", *ARTIFACTS)
        kept = [also_read]
        if self.study:
            kept += [self.study.inputs, *(self.study.output / name for name in artifacts)]
        if any(path and target.resolve().is_relative_to(path.resolve()) for path in kept):
            raise UpestError(
                f"{target} is among the inputs or the fit's own files; choose another name or folder"
            )

    def labelled(self, answer: pd.DataFrame, kind: str, out: Path | None = None, **more: str) -> pd.DataFrame:
        """Add the columns that say what a table is once it has left its study, and save it."""
        table = in_order(answer.assign(interval=self.interval, interval_kind=kind, **self.flags, **more))
        if out:
            write_figures(out, table)
        table.attrs = {
            "title": self.fit.title,
            "warnings": self.warnings(answer),
            "notes": self.notes(answer),
        }
        return table

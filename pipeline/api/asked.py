"""What show, query, compare and scenario share: the fit that they ask, its warnings, and their CSV."""

from collections.abc import Sequence
from glob import escape
from itertools import compress
from pathlib import Path

import pandas as pd

from upest.pipeline.api.targets import save_answer
from upest.pipeline.api.wording import sampling_warnings
from upest.pipeline.core.edition import NOT_OFFICIAL
from upest.pipeline.core.fit import Fit
from upest.pipeline.core.tables import notes_in, warnings_in
from upest.pipeline.fits import refit_folders
from upest.pipeline.questions.choices import choose_areas
from upest.pipeline.report.notices import outlook_note, refit_note, reported_note
from upest.pipeline.run.models import require_main_model
from upest.pipeline.summarise.areas import Area
from upest.pipeline.summarise.estimates import poorly_mixed
from upest.pipeline.summarise.evidence import main_clusters, no_points_warning
from upest.pipeline.summarise.summary import in_order
from upest.pipeline.support.spelling import listed

MOST_DOUBTS = 8


class FittedStudy:
    def __init__(self, fit: Fit, command: str, interval: float | None) -> None:
        self.study, self.fit, diagnostics = fit.provenance.study, fit, dict(fit.verdict)
        self.fit_command, self.name = fit.provenance.command, fit.provenance.name
        require_main_model(self.fit.settings, f"`upest {command}`")
        self.diagnostics = diagnostics | {"stale": self.fit.provenance.stale}
        self.flags = {key: self.diagnostics[key] for key in ("converged", "stale", "simulated")}
        self.interval = interval or self.fit.settings["interval"]

    def areas(self, names: Sequence[str], types: Sequence[str], added: Sequence[Area] = ()) -> list[Area]:
        """A refit holds too little of the world for that to be the default."""
        default = ["country"] if self.fit.provenance.under and not (names or added) else ()
        return choose_areas(self.fit.tables.countries, names, types or default, added)

    def warnings(self, answer: pd.DataFrame) -> list[str]:
        return self.warnings_of_fit(answer) + self._on_mixing(answer)

    def warnings_of_fit(self, answer: pd.DataFrame | None = None) -> list[str]:
        """All of them, or those that bear on the areas of `answer`."""
        found, command = [], self.fit_command
        if self.flags["simulated"]:
            found.append("These figures come from simulated data, and describe no real place.")
        if (under := self.fit.provenance.under) and (newer := under.superseded_by):
            found.append(
                f"These figures were made under {under.name}. That has given way to {newer}, and "
                f"`{command}` brings them up to date."
            )
        elif self.flags["stale"]:
            found.append(
                f"The inputs{', global fit' if self.fit.provenance.under else ''} or settings have changed since these "
                f"draws were made, and the figures do not reflect that; `{command} --force` "
                "fits again."
            )
        found += [] if answer is None else self._on_refits(answer)
        clusters = None if answer is None else main_clusters(self.fit.tables.countries, answer)
        if lacking := no_points_warning(self.diagnostics, clusters):
            found.append(lacking)
        return found + sampling_warnings(self.diagnostics) + self._on_inputs(answer)

    def _on_inputs(self, answer: pd.DataFrame | None) -> list[str]:
        """What was left out of the fit, or doubted. Any total is taken to include every country."""
        doubts = self.fit.tables.warnings
        if answer is not None and (answer["area_type"] == "country").all():
            doubts = doubts[doubts["iso3"].isin(["", *answer["area"]])]
        said = [*(note for note in notes_in(doubts) if "not read" in note), *map(str, warnings_in(doubts))]
        if self.study and (more := len(said[MOST_DOUBTS:])):
            said[MOST_DOUBTS:] = [f"`{self.study.command('check')}` lists {more:,} more on the inputs."]
        return said

    def _on_mixing(self, answer: pd.DataFrame) -> list[str]:
        """A change or a small group can mix more slowly than the headline indicators."""
        limits, command = self.fit.settings["convergence"], self.fit_command
        if not (self.flags["converged"] and (poor := poorly_mixed(answer, limits).sum())):
            return []
        longer = "--force" if self.fit.provenance.under else "--resume"
        remedy = f"extend it with `{command} {longer} --draws N` before relying on them"
        return [
            f"The fit converged, but for {poor:,} of these {len(answer):,} figures R-hat is above "
            f"{limits['max_rhat']:g} or ESS below {limits['min_ess']:g} (--out gives both); "
            f"{remedy if command else 'take those as rough'}."
        ]

    def _on_refits(self, answer: pd.DataFrame) -> list[str]:
        countries, said = self.fit.tables.countries, []
        if self.fit.provenance.under and (answer["area_type"] != "country").any():
            said.append(
                f"Totals here are of {listed(countries['name'])} alone; `--from world` has whole regions."
            )
            if len(countries) > 1 and not self.fit.provenance.under.is_shared:
                said.append(
                    "These were refitted apart, so a total's interval is rough. Set `under` in upest.yaml, "
                    "and fit again with --force."
                )
        elif self.fit.provenance.edition:
            refits = (
                x for code in set(answer["area"]) for x in Path().glob(f"*/output/countries/{escape(code)}")
            )
            said += [
                f"This is the edition. To read the refit in {path.parents[2]}, name that folder as the study."
                for path in (refits if answer["area"].nunique() == 1 else ())
            ]
        elif self.study and not self.fit.provenance.under:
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
        note = outlook_note(self.fit)
        return [note] if note else []

    def _on_source(self, answer: pd.DataFrame) -> list[str]:
        """What the fit says of itself, wherever it answers."""
        if (edition := self.fit.provenance.edition) is None:
            under = f" {refit_note(self.fit)} {NOT_OFFICIAL}" if self.fit.provenance.under else ""
            return [f"From the study “{self.fit.provenance.title}”.{under}"]
        is_recent = answer["period"].str[-9:-5].astype(int).max() > edition.thin_after
        own = reported_note(self.fit, answer["area"].iloc[0]) if answer["area"].nunique() == 1 else ""
        cite = f"{NOT_OFFICIAL} Cite as: {edition.citation}"
        return [*filter(None, [own]), *edition.notes * bool(is_recent), cite]

    def labelled(self, answer: pd.DataFrame, kind: str, out: Path | None = None, **more: str) -> pd.DataFrame:
        """Add the columns that say what a table is once it has left its study, and save it."""
        table = in_order(
            answer.assign(interval=self.interval, interval_kind=kind, **self.flags, **more, fit=self.name)
        )
        save_answer(out, table)
        table.attrs = {
            "title": self.fit.provenance.title,
            "warnings": self.warnings(answer),
            "notes": self.notes(answer),
        }
        return table

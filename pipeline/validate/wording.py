"""A finished validation, with its titles, cells and warnings, for the terminal and the report alike."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from upest.pipeline.run.refits import OWN
from upest.pipeline.summarise.diagnostics import MAX_DIVERGENT_SHARE
from upest.pipeline.summarise.indicators import INDICATORS
from upest.pipeline.support.spelling import listed, plural
from upest.pipeline.validate.calibration import uneven
from upest.pipeline.validate.comparisons import ALL, MEDIANS, SHARES
from upest.pipeline.voice.blocks import Table
from upest.pipeline.voice.language import ENGLISH

TITLES = {
    "holdout": "Leaving out data at random",
    "countries": "Leaving out whole countries",
    "typical": "Against a typical country of the region",
    "forecast": "Predicting later data",
    "recovery": "Recovering a simulated truth",
}
TARGETS = {
    "observations": "left-out observations",
    "final_estimates": "full-data estimates",
    "truth": "the truth",
}
SUBSETS = {
    "abortion_points": "where there are abortion points",
    "intention_points": "where there are intention points",
    "abortion_or_intention_points": "where there are abortion or intention points",
    "abortion_and_intention_points": "where there are both kinds of point",
    "regions": "for regions’ countries with intention points, taken together",
}
HEADER = ("n", "ME", "MAE", "MRE %", "MARE %", "Below %", "Within %", "Above %", "SE", "Unconverged")
KEY = (
    "An error is the target less the prediction. ME, MAE: median error and median absolute error, in the "
    "indicator’s unit. MRE, MARE: the same, relative to the prediction. Below, Within, Above: where the "
    "target lies against the interval. SE: the standard error of Within. Unconverged: how many of the "
    "refits behind the row did not converge. Score, in a forecast: the interval’s mean width plus a charge "
    "for each miss, in the indicator’s unit. Lower is better."
)
FORECAST, CARRIED = "model", "carried forward"  # a forecast's candidates
CONTROL = "bounds as points"  # recovery's wrong likelihood
PUBLISHED = {"published_mare_pct": "Paper’s MARE %", "published_within_pct": "Paper’s within %"}
SCORE = {"interval_score": "Score"}
SPREADS = {"sigma": "Spread of", "sigma_step": "Spread of changes in", "rho": "Persistence of"}
RATES = {
    "m_nn": "married women’s intended pregnancies",
    "u_nn": "unmarried women’s intended pregnancies",
    "m_unmet": "pregnancies from married women’s unmet need",
    "u_unmod": "pregnancies from unmarried women’s unmet need",
    "m_modfail": "married users’ pregnancies",
    "u_mod": "unmarried users’ pregnancies",
    "lambda": "the propensity to abort",
    "lambda_m": "married women’s propensity to abort",
    "lambda_u": "unmarried women’s propensity to abort",
}
ERRORS = {"error_nonsampling": "intention surveys", "iota_official": "official counts"}
OBSERVED = {"abortion_rate": "Abortions", "pct_births_unintended": "Births unintended"}


@dataclass(frozen=True)
class Validation:
    exercise: str
    folder: Path  # of its CSV files
    # `design` (a sentence), `interval`, `simulated`, `refits`, `unconverged` (their names), `sampling`,
    # `divergences`, `fit_converged` (of the full-data fit, if any) and `basis`, which dates the results.
    # `divergent_share` and `most_draws` are there if every refit recorded them.
    run: dict[str, Any]
    tables: dict[str, pd.DataFrame]  # summary, comparisons, and any of refits, calibration, ranks, ...
    key: str = KEY  # to the printed tables

    @property
    def printed_tables(self) -> list[Table]:
        summary, tables = self.tables["summary"], dict[str, Table]()
        extra = SCORE if self.exercise == "forecast" else PUBLISHED
        extra = {column: heading for column, heading in extra.items() if column in summary}
        for row in summary.to_dict("records"):
            title = f"{label(row['indicator'])}, against {TARGETS[row['compared_with']]}"
            first, name = "Cluster", row["cluster"]
            if row["compared_with"] == "final_estimates":
                title += f", {SUBSETS[row['subset']]}"
            if self.exercise == "recovery":
                first, name = "Areas", row["subset"].replace("_", " ").capitalize()
            elif self.exercise == "forecast":
                if row["cluster"] != ALL:
                    continue
                title += f", {ahead(row['periods_ahead'])}"
                first, name = "Fitted until", f"{row['until']}: {row['candidate']}"
            elif summary["candidate"].nunique() > 1:
                title += f" [{row['candidate']}]"
            unconverged = f"{row['unconverged_refits']} of {row['refits']}" if row["refits"] else "n/a"
            own, more = figures(row, (*MEDIANS, *SHARES, "within_se_pct"), 1), figures(row, extra, 1)
            table = tables.setdefault(title, Table(title, (first, *HEADER, *extra.values()), []))
            table.rows.append((name, f"{row['n']:,}", *own, unconverged, *more))
        candidates = [candidate_table(self.tables["candidates"])] if "candidates" in self.tables else []
        return [*tables.values(), *candidates]

    @property
    def pooled(self) -> pd.DataFrame:
        """Pick the summary's rows on the study's own model and observations, over all clusters and years."""
        rows = self.tables["summary"]
        is_own = rows["candidate"].isin([OWN, FORECAST]) & (rows["compared_with"] == "observations")
        rows = rows[is_own & (rows["cluster"] == ALL)]
        return rows[rows["until"] == ALL] if len(self.run.get("until", ())) > 1 else rows

    @property
    def findings(self) -> list[str]:
        """State the results in a few sentences."""
        if self.exercise == "recovery":
            return self._ranks_in_words() if "calibration" in self.tables else []
        return [
            f"{OBSERVED[row['indicator']]}{', ' + ahead(row['periods_ahead']) if 'until' in row else ''}: "
            f"the intervals held {row['within_pct']:.0f}% of {plural(int(row['n']), 'case')}; "
            f"{row['below_pct']:.0f}% fell below them and {row['above_pct']:.0f}% above."
            for row in self.pooled.to_dict("records")
        ]

    def _ranks_in_words(self) -> list[str]:
        said = []
        for candidate, table in self.tables["calibration"].groupby("candidate", sort=False):
            failing, count = uneven(table), table["quantity"].nunique()
            studies = f"{table['n'].max():,.0f} converged {'study' if table['n'].max() == 1 else 'studies'}"
            start = "With each bound wrongly fitted as a point, in" if candidate == CONTROL else "In"
            result = f"are uneven for {listed(map(plain_name, failing))}" if failing else "pass for all"
            said.append(
                f"{start} {studies}, the truth’s ranks were tested for {count} quantities, and {result}."
            )
        return said

    @property
    def heading(self) -> str:
        marks = " [simulated data]" if self.run["simulated"] else ""
        if self.run["unconverged"] or self.run["fit_converged"] is False:
            marks += " [not converged]"
        return f"{TITLES[self.exercise]}: {100 * self.run['interval']:g}% intervals{marks}"

    @property
    def cautions(self) -> list[str]:
        run, found = self.run, []
        if names := run["unconverged"]:
            found.append(
                f"{len(names)} of {run['refits']} refits did not converge ({listed(names)}). They are "
                "counted in the tables, which may mislead. Run again with more `--warmup` and `--draws`, and "
                "at least 2 `--chains`."
            )
        if run["fit_converged"] is False:
            found.append(
                "The study’s own fit has not converged, so comparisons with its estimates may mislead."
            )
        share = run.get("divergent_share")
        if share is None and run["divergences"]:
            found.append(f"Divergent transitions in the refits: {run['divergences']:,}.")
        elif share and share > MAX_DIVERGENT_SHARE:
            found.append(
                f"{share:.1%} of the refits’ transitions diverged. Above {MAX_DIVERGENT_SHARE:.1%}, "
                "a fit may be biased."
            )
        return found


def ahead(periods: float) -> str:
    return f"{plural(int(periods), 'period')} ahead" if periods else "later in the same period"


def ranks_among(comparisons: pd.DataFrame) -> pd.DataFrame:
    """The left-out observations that have a rank, each with the `quantity` that it is plotted under."""
    rows = comparisons.reindex(columns=comparisons.columns.union(["rank"])).dropna(subset="rank")
    rows = rows.assign(quantity=rows["indicator"].map(OBSERVED))
    if "until" not in rows:
        return rows
    rows = rows[rows["until"] != ALL]
    return rows.assign(quantity=rows["quantity"] + ", " + rows["periods_ahead"].map(ahead))


def plain_name(quantity: str) -> str:
    """Name a node of the .bug file for readers. Any other quantity keeps its name."""
    if found := re.fullmatch(r"(sigma_step|sigma|rho)_(\w+?)(_region)?", quantity):
        return f"{SPREADS[found[1]]} {RATES.get(found[2], found[2])}{', between regions' * bool(found[3])}"
    return f"Error of {ERRORS[quantity]}" if quantity in ERRORS else quantity


def label(indicator: str) -> str:
    unit = "percentage points" if INDICATORS[indicator].unit == "%" else "per 1,000 women"
    return f"{INDICATORS[indicator].label} ({unit})"


def figures(row: dict[Any, Any], columns: Iterable[str], decimals: int) -> list[str]:
    return [ENGLISH.number(row[column], decimals) for column in columns]


def candidate_table(differences: pd.DataFrame) -> Table:
    title = "Candidates less the study’s own model, on the same rows (below 0 is better)"
    table = Table(title, ("Candidate", "n", "Mean absolute error", "Difference", "SE", "Unconverged"), [])
    for row in differences.to_dict("records"):
        name = f"{row['candidate']}: {label(row['indicator'])}"
        errors = figures(row, ("mean_absolute_error", "difference", "difference_se"), 2)
        table.rows.append((name, f"{row['n']:,}", *errors, str(row["unconverged_refits"])))
    return table

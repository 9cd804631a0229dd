"""What an expert checks before an edition ships: its estimates beside the counts and the last edition."""

from typing import Any

import numpy as np
import pandas as pd

from upest.pipeline.core.fit import Fit
from upest.pipeline.core.tables import TABLES, Inputs
from upest.pipeline.questions.background import RATES
from upest.pipeline.run.edition import credit
from upest.pipeline.summarise.indicators import indicator_draws
from upest.pipeline.support.errors import UpestError
from upest.pipeline.voice.observations import COMPLETE, INCOMPLETE, SCALED, STUDIES, Scales

TENTH, FIFTH = 0.1, 0.2
FAR = 1.5  # times the registered rate
REPORTED = ["year_start", "year_end", "kind", "count", "rate", "ages", "includes_spontaneous", "source"]


def national_figures(fit: Fit, inputs: Inputs) -> pd.DataFrame:
    """List the rows on all of a country's abortions, oldest first, with `kind`, `period` and `per_1000`."""
    decided = fit.tables.abortions.query("measure == 'abortions' and representative")
    rows = inputs.abortions.merge(decided[["id", "measure", "treatment", "value"]], on="id")
    is_complete = rows["treatment"].isin(["point", "range"])
    kind = rows["method"].map(STUDIES).fillna(is_complete.map({True: COMPLETE, False: INCOMPLETE}))
    scales = Scales(fit.tables.population)
    per_1000 = rows["count"] * [*map(scales.factor, rows.itertuples())]
    period = [fit.periods.labels[fit.periods.position(year)] for year in rows["year_end"]]
    rows = rows.assign(kind=kind, period=period, per_1000=per_1000, is_complete=is_complete)
    return rows.sort_values(["iso3", "year_end", "is_complete", "count"], ignore_index=True)


def latest_reported(figures: pd.DataFrame) -> pd.DataFrame:
    """One credited figure for each country that has any, as its source gives it."""
    latest = figures.groupby("iso3").tail(1).set_index("iso3")
    latest["kind"] = latest["kind"].mask(latest["source"].str.contains(r"\(.*scaled"), SCALED)
    is_rate = latest["count"].isna()
    latest = latest.assign(rate=latest["rate"].where(is_rate), ages=latest["ages"].where(is_rate, ""))
    return latest.assign(source=credit(latest))[REPORTED]


def medians(fit: Fit) -> pd.DataFrame:
    """Take the medians of the two rates, by country and period."""
    return indicator_draws(fit, RATES).median(["chain", "draw"]).to_dataframe(["area", "period"])[list(RATES)]


def beside_counts(fit: Fit, figures: pd.DataFrame) -> pd.Series:
    """The estimate over the counted rate, in the periods that have complete counts for most years."""
    counts = figures[(figures["kind"] == COMPLETE) & (figures["treatment"] == "point")]
    by_period = counts.groupby(["iso3", "period"])
    counted = by_period["per_1000"].mean()[by_period["year_end"].nunique() > fit.periods.length / 2].dropna()
    return medians(fit)["abortion_rate"].loc[counted.index] / counted


def require_near_counts(ratios: pd.Series) -> None:
    if len(far := ratios[(ratios - 1).abs() > TENTH]):
        cases = "; ".join(f"{' '.join(place)} {ratio - 1:+.0%}" for place, ratio in far.to_dict().items())
        raise UpestError(f"estimates lie over a tenth from complete counts: {cases}; look for a misread row")


def moved(fit: Fit, earlier: Fit) -> pd.DataFrame:
    """The rates of the latest period that are over a fifth from the `earlier` edition's, and why."""
    period = fit.periods.labels[min(fit.periods.latest, len(earlier.periods) - 1)]
    sides = {"earlier": earlier, "now": fit}
    table = pd.DataFrame({k: medians(x).xs(period, level="period").stack() for k, x in sides.items()})
    table = table.rename_axis(["area", "indicator"]).reset_index().assign(period=period)
    table["pct_change"] = 100 * (table["now"] / table["earlier"] - 1)

    now, then = ({(name, *row) for name in TABLES for row in _used(each, name)} for each in (fit, earlier))
    has_new_rows = table["area"].isin({code for _, code, *_ in now ^ then})
    is_new_model = fit.settings["trends"] != earlier.settings["trends"]
    causes = ("new data and the model", "the model") if is_new_model else ("new data", "other inputs")
    table["cause"] = np.where(has_new_rows, *causes)
    return table[table["pct_change"].abs() > 100 * FIFTH].sort_values(["indicator", "pct_change"])


def _used(fit: Fit, name: str) -> list[tuple]:
    rows = getattr(fit.tables, name).query("treatment != 'excluded'")
    return list(rows[["iso3", "id", "measure", "treatment"]].itertuples(index=False, name=None))


def far_from_registers(fit: Fit, figures: pd.DataFrame) -> dict[str, dict[str, Any]]:
    """Find where an estimate is far above an incomplete series, or moves against it."""
    estimates, found = medians(fit)["abortion_rate"], {}
    counts = figures[figures["kind"].isin([COMPLETE, INCOMPLETE]) & (figures["per_1000"] > 0)]
    for code, rows in counts.groupby("iso3"):
        last, own = rows.iloc[-1], estimates[code]
        if last["kind"] == COMPLETE:
            continue
        # A series that stops counting miscarriages falls for that reason alone.
        alike = rows[rows["includes_spontaneous"] == last["includes_spontaneous"]]
        series = alike.groupby("period")["per_1000"].mean().tail(2)
        theirs, ours = (x.iloc[-1] / x.iloc[0] - 1 for x in (series, own[series.index]))
        is_against = abs(theirs) > TENTH and theirs * ours < 0
        if own[last["period"]] < FAR * last["per_1000"] and not is_against:
            continue
        facts = {
            "year": int(last["year_end"]),
            "rate": round(last["per_1000"], 1),
            "ours": round(own[last["period"]], 1),
        }
        moves = {
            "since": series.index[0],
            "their_change": round(100 * theirs),
            "our_change": round(100 * ours),
        }
        found[str(code)] = facts | {"period": last["period"]} | (moves if is_against else {})
    return found

"""What a fit's readers are told of its outlook, from a forecast's results."""

from upest.pipeline.core.fit import Fit, OutlookCheck
from upest.pipeline.validate.measures import ALL
from upest.pipeline.validate.results import SHIPPED, read_validation
from upest.pipeline.validate.wording import FORECAST

STANDARD_ERRORS = 2  # a coverage further than this from the intervals' width is not put down to chance
LOPSIDED = 3  # times the misses on the other side


def with_outlook_checks(fit: Fit) -> Fit:
    """Take them from converged refits of the fit's own data. The edition's also serve a refit under it."""
    folder = fit.provenance.validated_in
    if not (folder and (found := read_validation(folder, "forecast"))) or found.run["unconverged"]:
        return fit
    if folder != SHIPPED and found.run["basis"] != fit.run.get("posterior_key"):
        return fit
    rows, interval = found.tables["summary"], found.run["interval"]
    pooled = (rows["until"] == ALL) | (len(found.run["until"]) == 1)
    rows = rows[pooled & (rows["cluster"] == ALL) & (rows["candidate"] == FORECAST)]
    rows = rows[rows["periods_ahead"].isin([1, 2])]
    checks = (
        OutlookCheck(
            row["indicator"],
            interval,
            row["within_pct"] / 100,
            abs(row["within_pct"] - 100 * interval) > STANDARD_ERRORS * row["within_se_pct"],
            int(row["periods_ahead"]),
            _side(row["below_pct"], row["above_pct"]),
        )
        for row in rows.to_dict("records")
    )
    return fit.with_provenance(outlook=tuple(checks))


def _side(below: float, above: float) -> str:
    return "below" if below > LOPSIDED * above else "above" if above > LOPSIDED * below else ""

"""What a fit's readers are told of its intervals, from the results of its validation."""

from collections.abc import Iterator
from contextlib import suppress

from upest.pipeline.core.fit import Coverage, Fit
from upest.pipeline.run.refits import OWN
from upest.pipeline.support.errors import DamageError
from upest.pipeline.validate.measures import ALL
from upest.pipeline.validate.results import SHIPPED, read_validation
from upest.pipeline.validate.wording import FORECAST, Validation

STANDARD_ERRORS = 2  # a coverage further than this from the intervals' width is not put down to chance
LOPSIDED = 3  # times the misses on the other side
FEWEST = 20  # cases; with fewer, a coverage says too little to be quoted
# Each exercise, and how far its observations lie from their country's data, unless its table says.
DISTANCES = {"forecast": None, "holdout": 0, "countries": None}


def with_coverage(fit: Fit) -> Fit:
    """Take it from converged refits of the fit's own data. The edition's also serve a refit under it."""
    folder, found = fit.provenance.validated_in, list[Coverage]()
    for exercise in DISTANCES:
        with suppress(DamageError):  # the report refuses damaged results, and a question does without them
            if folder and (each := read_validation(folder, exercise)) and not each.run["unconverged"]:
                is_own = folder == SHIPPED or each.run["basis"] == fit.run.get("posterior_key")
                found += _coverages(each) if is_own else ()
    return fit.with_provenance(coverage=tuple(found))


def _coverages(validation: Validation) -> Iterator[Coverage]:
    interval, is_only = validation.run["interval"], len(validation.run.get("until", "1")) == 1
    for row in validation.tables["summary"].to_dict("records"):
        is_pooled = row["cluster"] == ALL and (is_only or row["until"] == ALL)
        is_own = row["candidate"] in (OWN, FORECAST) and row["compared_with"] == "observations"
        if is_pooled and is_own and row["n"] >= FEWEST:
            below, above = row["below_pct"], row["above_pct"]
            yield Coverage(
                "abortions" if row["indicator"] == "abortion_rate" else "intention",
                int(row["periods_ahead"]) if "until" in row else DISTANCES[validation.exercise],
                interval,
                row["within_pct"] / 100,
                abs(row["within_pct"] - 100 * interval) > STANDARD_ERRORS * row["within_se_pct"],
                "below" if below > LOPSIDED * above else "above" if above > LOPSIDED * below else "",
            )

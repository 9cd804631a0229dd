"""What a fit's readers are told of its intervals, from the results of its validation."""

from contextlib import suppress

from upest.pipeline.core.fit import Coverage, Fit
from upest.pipeline.support.errors import DamageError
from upest.pipeline.validate.results import SHIPPED, read_validation
from upest.pipeline.validate.wording import Validation

STANDARD_ERRORS = 2  # a coverage further than this from the intervals' width is not put down to chance
LOPSIDED = 3  # times the misses on the other side
FEWEST = 20  # cases; with fewer, a coverage says too little to be quoted


def with_coverage(fit: Fit) -> Fit:
    """Take it from converged refits of the fit's own data. The edition's also serve a refit under it."""
    folder, found = fit.provenance.validated_in, list[Coverage]()
    for exercise in ("forecast", "holdout", "countries"):
        with suppress(DamageError):  # the report refuses damaged results, and a question does without them
            if folder and (each := read_validation(folder, exercise)) and not each.run["unconverged"]:
                is_own = folder == SHIPPED or each.run["basis"] == fit.run.get("posterior_key")
                found += _coverages(each) if is_own else ()
    return fit.with_provenance(coverage=tuple(found))


def _coverages(validation: Validation) -> list[Coverage]:
    interval, found = validation.run["interval"], []
    for row in validation.pooled.query(f"n >= {FEWEST}").to_dict("records"):
        table = "abortions" if row["indicator"] == "abortion_rate" else "intention"
        # A country that was left out whole has no data for its observations to lie ahead of.
        ahead = None if validation.exercise == "countries" else int(row.get("periods_ahead", 0))
        below, within, above = row["below_pct"], row["within_pct"], row["above_pct"]
        is_miscalibrated = abs(within - 100 * interval) > STANDARD_ERRORS * row["within_se_pct"]
        side = "below" if below > LOPSIDED * above else "above" if above > LOPSIDED * below else ""
        found.append(Coverage(table, ahead, interval, within / 100, is_miscalibrated, side))
    return found

"""From a fitted world study to the edition that ships, with the hyperparameters for refits under it."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from upest.pipeline.core.data_list import ModelData
from upest.pipeline.core.edition import Edition
from upest.pipeline.core.fit import Fit
from upest.pipeline.core.results import Summary
from upest.pipeline.one_country.global_fit import (
    HYPERPARAMETERS,
    SHIPPED_DRAWS,
    condense,
    evenly,
    write_global_fit,
)
from upest.pipeline.run.edition import read_edition, write_edition
from upest.pipeline.summarise import convergence
from upest.pipeline.support.errors import UpestError
from upest.pipeline.support.files import atomic_folder

# Vehtari et al. (2021), for every headline estimate.
STANDARD = {"max_rhat": 1.01, "min_ess": 400}
LEAST_INDEPENDENT = 400  # the ESS that 95% of countries' headline estimates keep in the shipped draws
MAX_BYTES = 15_000_000


def thinned(fit: Fit) -> Fit:
    chosen = evenly(SHIPPED_DRAWS // fit.posterior.sizes["chain"], fit.posterior.sizes["draw"])
    return replace(fit, posterior=fit.posterior.isel(draw=chosen))


def ship(fit: Fit, summary: Summary, built: ModelData, edition: Edition, folder: Path) -> dict[str, Any]:
    """Replace `folder`, unless the fit falls short. Return the diagnostics of the draws that it keeps."""
    _require_sound(fit, summary.diagnostics)
    few = thinned(fit)
    with atomic_folder(folder) as partial:
        write_edition(few, summary.diagnostics, edition, partial)
        # From the draws as they are read back, so that a refit's "before" is what `show` prints.
        read, _ = read_edition(partial)
        kept = convergence(read)
        if not (kept["p5_ess"] or 0) >= LEAST_INDEPENDENT:
            raise UpestError(f"the thinned draws are too alike (ESS {kept['p5_ess']}); extend the fit")
        above = few.posterior.drop_vars(list(read.posterior)).assign_coords(draw=read.posterior["draw"])
        whole = condense(
            replace(read, posterior=read.posterior.merge(above)),
            built,
            summary.diagnostics,
            tables=fit.tables,
        )
        write_global_fit(whole, partial / HYPERPARAMETERS)
        if (size := sum(path.stat().st_size for path in partial.iterdir())) > MAX_BYTES:
            raise UpestError(f"the edition would take {size:,} bytes, above the {MAX_BYTES:,} allowed")
    return kept


def _require_sound(fit: Fit, diagnostics: dict[str, Any]) -> None:
    if fit.stale or fit.settings["simulated"]:
        raise UpestError("only a fit of real, unchanged inputs may ship; fit the study again")
    if warning := diagnostics["divergence_warning"]:
        raise UpestError(f"a fit ships only with no warning about its sampler. {warning}")
    rhat, ess = diagnostics["max_rhat"], [diagnostics["min_ess"], diagnostics["min_ess_tail"]]
    if not (diagnostics["converged"] and rhat < STANDARD["max_rhat"] and min(ess) > STANDARD["min_ess"]):
        raise UpestError(
            f"a fit ships only with R-hat under {STANDARD['max_rhat']} and ESS over {STANDARD['min_ess']}; "
            f"extend it. {diagnostics['verdict']}"
        )

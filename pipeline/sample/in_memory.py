"""A whole fit in this process, with nothing saved: the unit of validation and of benchmarks."""

from upest.pipeline.fit import Fit
from upest.pipeline.models import model_of
from upest.pipeline.sample.chains import run_here
from upest.pipeline.sample.explain import errors_in_words
from upest.pipeline.sample.netcdf import label_draws, run_record
from upest.pipeline.sample.request import Sampling, make_job, make_starts
from upest.pipeline.settings import Settings
from upest.pipeline.tables import Classified


def fit_in_memory(
    tables: Classified, settings: Settings, sampling: Sampling, own_text: str | None = None
) -> Fit:
    model = model_of(settings)
    built = model.build(tables, settings)
    job, starts = make_job(built, settings, sampling, own_text), make_starts(built, settings, sampling)
    with errors_in_words(built):
        run = run_here(job, starts, sampling.seed, sampling.draws)
    return Fit(label_draws(run.draws, model, built), tables, settings, run_record(run, sampling))

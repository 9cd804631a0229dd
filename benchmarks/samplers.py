"""The samplers that are compared, and the jobs that they run."""

from dataclasses import dataclass, replace

from upest.pipeline.core.data_list import ModelData
from upest.pipeline.core.settings import Settings
from upest.pipeline.run.models import model_of
from upest.pipeline.sample.engine import Arrays, Job, bundled_model_text
from upest.pipeline.sample.request import choose_sampling, make_job, make_starts
from upest.pipeline.support.errors import UpestError

CHAINS = 2


@dataclass(frozen=True)
class Sampler:
    label: str
    engine: str
    bug_file: str | None = None  # in place of the model's default

    def prepare(self, built: ModelData, settings: Settings) -> tuple[Job, list[Arrays]]:
        """A job that keeps every iteration of the rates, and each chain's start."""
        if settings["model"] != "bearak2020":
            raise UpestError(f"upest.yaml, model: {settings['model']} has no benchmark; use bearak2020")
        sampling = choose_sampling(settings, engine=self.engine, chains=CHAINS, thin=1)
        model = model_of(settings)
        job = make_job(model, built, settings, sampling, self.bug_file and bundled_model_text(self.bug_file))
        return replace(job, monitors=model.required), make_starts(model, built, sampling)


PAPER = Sampler("JAGS, paper form", "jags", "bearak2020_paper.bug")
JAGS = Sampler("JAGS, tuned", "jags")
NUTS = Sampler("nuts", "nuts")

"""What a user asks of a run, and the job and starting values that follow from it."""

import math
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from upest.pipeline.core.data_list import ModelData
from upest.pipeline.core.fit import Model, Verdict
from upest.pipeline.core.settings import Settings
from upest.pipeline.sample.engine import Arrays, Job, bundled_model_text
from upest.pipeline.support.encoding import decode
from upest.pipeline.support.errors import UpestError
from upest.pipeline.support.files import content_hash
from upest.pipeline.support.shell import SAMPLER_FLAGS

LENGTHS = ("warmup", "draws", "thin")
MARGIN, LEAST_GROWTH, MOST_GROWTH = 1.1, 1.15, 1.5  # of each round's draws; early diagnostics are rough


@dataclass(frozen=True)
class Sampling:
    engine: str
    chains: int
    warmup: int
    draws: int
    thin: int
    seed: int
    options: dict[str, Any] = field(default_factory=dict)  # the engine's own settings

    def differences(self, other: "Sampling") -> list[str]:
        """List all that keeps `other`'s chains from being continued as these."""
        mine, theirs = asdict(self), asdict(other)
        names = ["engine"] if self.engine != other.engine else [name for name in mine if name != "draws"]
        return [f"{name} {theirs[name]}, not {mine[name]}" for name in names if mine[name] != theirs[name]]


def choose_sampling(settings: Settings, **chosen: Any) -> Sampling:
    """Take the settings, overridden by each of `chosen` that is not None."""
    chosen = {name: value for name, value in chosen.items() if value is not None}
    sampling = settings["sampling"]
    engine = chosen.get("engine", sampling["engine"])
    given, own = sampling | sampling[engine] | chosen, sampling[engine]
    options = {name: own[name] for name in own if name not in LENGTHS}
    return Sampling(**{name: given[name] for name in SAMPLER_FLAGS}, options=options)


def until_converged(settings: Settings, chosen: dict[str, Any]) -> bool:
    """Follow the study's setting, which a length that the user has just asked for outranks."""
    return settings["sampling"]["until_converged"] and chosen.get("draws") is None


def draws_wanted(verdict: Verdict) -> int:
    """Return the next round's draws per chain, or 0 once converged or where more cannot help."""
    if verdict["converged"] or verdict["longer"] is None:
        return 0
    return math.ceil(verdict["draws"] * min(max(MARGIN * verdict["longer"], LEAST_GROWTH), MOST_GROWTH))


def own_model_text(settings: Settings, study_folder: Path) -> str | None:
    """Read the study's own .bug file, if it names one."""
    if settings["model_file"] is None:
        return None
    name = settings["model_file"]
    return decode((study_folder / name).read_bytes(), name, settings["encoding"]).text


def posterior_key(model: Model, built: ModelData, settings: Settings, own_text: str | None) -> str:
    """Draws stay current for as long as this stays the same."""
    revision = model.revision
    name = settings["model"] if revision == 1 else f"{settings['model']}, revision {revision}"
    return content_hash([built.fingerprint(), name, own_text])


def make_job(
    model: Model, built: ModelData, settings: Settings, sampling: Sampling, own_text: str | None = None
) -> Job:
    if sampling.engine == "nuts" and own_text is not None:
        raise UpestError(
            f"upest.yaml, model_file: the nuts engine cannot run {settings['model_file']}, since it has "
            "the bundled model built in; use --engine jags, or remove the setting"
        )
    text = bundled_model_text(model.bug_file) if own_text is None else own_text
    return Job(
        sampling.engine,
        text,
        built.data,
        tuple(model.kept),
        sampling.warmup,
        sampling.thin,
        sampling.options,
        model.engines[sampling.engine],
    )


def make_starts(model: Model, built: ModelData, sampling: Sampling) -> list[Arrays]:
    return [
        model.initial_values(built.data, np.random.default_rng([sampling.seed, chain]))
        for chain in range(sampling.chains)
    ]

"""The models that the stages can run, by their name in the `model` setting."""

from collections.abc import Callable
from dataclasses import dataclass
from importlib import import_module
from importlib.resources import files

import numpy as np

from upest.pipeline.build import ModelData
from upest.pipeline.sample.engine import Arrays
from upest.pipeline.settings import Settings
from upest.pipeline.tables import Classified


@dataclass(frozen=True)
class Model:
    bug_file: str
    engines: tuple[str, ...]
    build: Callable[[Classified, Settings], ModelData]
    initial_values: Callable[[Arrays, np.random.Generator], Arrays]
    # The nodes to keep: each one's name in the posterior, and its dimensions after (chain, draw).
    kept: dict[str, tuple[str, tuple[str, ...]]]
    required: tuple[str, ...]  # the nodes without which nothing can be estimated


def model_of(settings: Settings) -> Model:
    return import_module(f"upest.pipeline.{settings['model']}.definition").MODEL


def bundled_model_text(bug_file: str) -> str:
    return (files("upest.jags_models") / bug_file).read_text(encoding="utf-8")

"""The models that the stages can run, by their name in the `model` setting."""

from importlib import import_module

from upest.pipeline.core.fit import Model
from upest.pipeline.core.settings import MODELS, Settings
from upest.pipeline.support.errors import UpestError

MAIN = MODELS[0]


def model_of(settings: Settings) -> Model:
    return import_module(f"upest.pipeline.{settings['model']}.definition").MODEL


def require_main_model(settings: Settings, what: str) -> None:
    """Refuse `what`, such as "`upest scenario`", for a model that has other groups of women."""
    if settings["model"] != MAIN:
        raise UpestError(
            f"{what} needs the main model's seven groups of women, which {settings['model']} does not have; "
            "read output/estimates.csv or run `upest report`, or fit the study with the main model"
        )

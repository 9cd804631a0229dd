"""A study: a folder of settings and inputs, and the place where its outputs go."""

import logging
from contextlib import suppress
from dataclasses import dataclass
from enum import Enum
from functools import cached_property
from pathlib import Path

from upest.pipeline.core.settings import (
    RANDOM_WALK,
    Settings,
    default_settings,
    has_persistence,
    load_settings,
    read_settings,
    saved_trends,
)
from upest.pipeline.support.errors import DamageError, UpestError
from upest.pipeline.support.lock import sweep
from upest.pipeline.support.records import read_record
from upest.pipeline.support.shell import quoted

EXAMPLE = Path(__file__).resolve().parents[2] / "config" / "example"
STAGES = ("as_read", "classified", "build", "chains", "draws", "countries", "influence", "validation")

log = logging.getLogger(__name__)


class Shipped(Enum):
    """Stands in place of a study. It is no string, since "world" may be a study's folder."""

    WORLD = "world"


WORLD = Shipped.WORLD


@dataclass(frozen=True)
class Study:
    folder: Path
    output: Path
    # The records under `output`, as patterns, of which the first says what trends the saved work has.
    saved_in: tuple[str, ...] = ("chains/request*.json", "draws/run*.json")

    @property
    def settings_file(self) -> Path:
        return self.folder / "upest.yaml"

    @property
    def inputs(self) -> Path:
        return self.folder / "inputs"

    @property
    def is_bundled_example(self) -> bool:
        return self.folder == EXAMPLE

    @cached_property
    def settings(self) -> Settings:
        settings = load_settings(self.settings_file)
        return settings | {"trends": self.trends}

    @cached_property
    def chosen_trends(self) -> str | None:
        """Return the trends that the study names. A model of its own with no ρ can only be a random walk."""
        given = read_settings(self.settings_file)
        own = given.values["model_file"]
        if given.values["model"] != "bearak2020":
            return RANDOM_WALK
        if "trends" in given.lines:
            return given.values["trends"]
        if own and given.is_sound("model_file") and not has_persistence(self.folder / own):
            return RANDOM_WALK
        return None

    @cached_property
    def trends(self) -> str:
        """Where the study names no trends, a saved run keeps those that it began with."""
        if self.chosen_trends:
            return self.chosen_trends
        for pattern in self.saved_in:
            for path in sorted(self.output.glob(pattern)):
                # A request with no chains beside it is that of a run that never began.
                if path.parent.name != "chains" or any(path.parent.glob("*/*.npz")):
                    with suppress(DamageError):
                        return saved_trends(read_record(path))
        return default_settings()["trends"]

    @property
    def title(self) -> str:
        return self.settings["title"] or self.folder.resolve().name

    def command(self, name: str) -> str:
        """Write the command as it can be typed in the current folder."""
        return f"upest {name}" + ("" if self.is_bundled_example else f" {quoted(self.folder)}")

    def fit_command(self, engine: str | None = None) -> str:
        return self.command("fit") + (" --engine nuts" if engine == "nuts" else "")


def is_study(folder: Path) -> bool:
    return (folder / "upest.yaml").is_file() or (folder / "inputs").is_dir()


def has_tables(folder: Path) -> bool:
    """Test a folder that nobody has named more strictly than `is_study`, since any project has inputs."""
    return (folder / "upest.yaml").is_file() or any(folder.glob("inputs/[pP]opulation.*"))


def study_around(folder: Path) -> Path | None:
    """Find the study that `folder` is or lies in, passing over the copies of inputs that a fit keeps."""
    here = folder.resolve()
    for each in (here, *here.parents):
        is_one = is_study(each) if each == here else has_tables(each)
        if is_one and each.name not in ("as_read", "made_from"):
            # A stage may replace the current folder, so no path may lead through it.
            return Path() if each == Path.cwd() else each
    return None


def open_study(folder: Path | str | None = None) -> Study:
    """Open a study folder. With none given: that around the current folder, else the bundled example."""
    if (folder := folder or study_around(Path())) is None:
        study = Study(EXAMPLE, Path("output"))
    elif is_study(Path(folder)):
        study = Study(Path(folder), Path(folder, "output"))
    else:
        raise UpestError(
            f"{folder} is not a study: it has no upest.yaml and no inputs folder; "
            f"check the path, or start one with `upest init {quoted(folder)}`"
        )
    sweep(study.output, study.inputs)
    return study


def find_study(folder: Path | str | None) -> Study:
    """Open a study for a command, and say so if it is the example."""
    study = open_study(folder)
    if study.is_bundled_example:
        log.info("No study here, so this is the bundled example (simulated data). Outputs go to ./output.")
    return study

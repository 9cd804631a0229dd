"""Import the world for one of our own fits: python scripts/world_study.py PURPOSE STUDY [SOURCES]

A STUDY whose inputs are not today's is set aside with its fits, since an import overwrites nothing.
"""

import sys
from datetime import datetime
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import yaml

from upest.pipeline import api
from upest.pipeline.core.settings import PERSISTENT, merge_settings
from upest.pipeline.importers.world.study import CURRENT, WorldOptions
from upest.pipeline.run.edition import STANDARD
from upest.pipeline.support.files import files_in, write_text
from upest.pipeline.support.records import checksums

# Validation speaks of the edition, so it has the edition's trends. A refit takes more draws if it needs them.
VALIDATION = {"trends": PERSISTENT, "sampling": {"nuts": {"draws": 400}}}
# A long warm-up sees the countries' rare tails, and so tunes for them. Short steps get out of those tails
# sooner, and thinning keeps the memory down.
EDITION = {
    "title": "The world, 1990-2029",
    "convergence": STANDARD,
    "sampling": {"nuts": {"warmup": 600, "draws": 1000, "thin": 2, "target_accept": 0.95}},
}
# Each one's revision, and the settings in which it differs from a user's import.
PURPOSES: dict[str, tuple[Any, dict[str, Any]]] = {
    "paper": (WorldOptions.revision, {}),
    "edition": (CURRENT, EDITION),
    "validation": (WorldOptions.revision, VALIDATION),
    "forecast": (CURRENT, VALIDATION),
}


def inputs_of(study: Path) -> object:
    return checksums(study, files_in(study / "inputs"))


def main(purpose: str, name: str, sources: str | None = None) -> None:
    (revision, own), study = PURPOSES[purpose], Path(name)
    study.parent.mkdir(parents=True, exist_ok=True)
    with TemporaryDirectory(dir=study.parent) as scratch:
        api.import_world(
            fresh := Path(scratch, "study"), revision=revision, sources=Path(sources) if sources else None
        )
        if own:
            settings = yaml.safe_load((path := fresh / "upest.yaml").read_bytes())
            write_text(path, yaml.safe_dump(merge_settings(settings, own), sort_keys=False))
        if study.exists() and inputs_of(study) != inputs_of(fresh):
            aside = study.rename(f"{study}-{datetime.now():%Y%m%d-%H%M%S}")
            print(f"{study} had other inputs, and is now {aside}.")
        if not study.exists():
            fresh.rename(study)


if __name__ == "__main__":
    main(*sys.argv[1:])

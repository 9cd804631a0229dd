"""output/manifest.json: what made each artifact, so that a stale or damaged one is noticed."""

from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

from upest.pipeline.support.errors import DamageError
from upest.pipeline.support.records import (
    checksums,
    read_record,
    reading,
    verify,
    versions,
    write_record,
)

ENTRY = {"key": str, "artifacts": dict}


class Manifest:
    def __init__(self, output: Path) -> None:
        self.output, self.path = output, output / "manifest.json"
        self.content: dict[str, Any] = {"stages": {}}
        # Without it the cheap stages run again, and the draws keep their own record.
        with suppress(DamageError), reading(self.path):
            saved = read_record(self.path)
            entries = saved["stages"].values()
            if all(isinstance(entry[name], kind) for entry in entries for name, kind in ENTRY.items()):
                self.content = dict(saved)

    def is_intact(self, stage: str) -> bool:
        """Find whether `stage` has run, and its artifacts are as it left them."""
        with suppress(KeyError, DamageError):
            verify(self.output, self.content["stages"][stage]["artifacts"])
            return True
        return False

    def is_fresh(self, stage: str, key: str) -> bool:
        """Find whether `stage` is intact, and last ran on what `key` hashes."""
        return self.content["stages"].get(stage, {}).get("key") == key and self.is_intact(stage)

    def record(self, stage: str, key: str, artifacts: Iterable[Path], **facts: Any) -> None:
        """Call after the artifacts are written, holding the lock."""
        entry = {"key": key, "artifacts": checksums(self.output, artifacts)}
        latest = Manifest(self.output).content
        self.content = latest | {"versions": versions(), **facts, "stages": latest["stages"] | {stage: entry}}
        write_record(self.path, self.content)

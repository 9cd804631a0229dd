"""output/manifest.json: what made each artifact, so that a stale or damaged one is noticed."""

from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

from upest.pipeline.support.errors import DamageError
from upest.pipeline.support.records import checksums, read_record, reading, verify, versions, write_record


class Manifest:
    def __init__(self, output: Path) -> None:
        self.output, self.path = output, output / "manifest.json"

    def is_intact(self, stage: str, key: str | None = None) -> bool:
        """Find whether `stage` has run, on what any `key` hashes, and its artifacts are as it left them."""
        # Without a sound manifest the cheap stages run again, and the draws keep their own record.
        with suppress(DamageError), reading(self.path):
            entry = read_record(self.path)["stages"][stage]
            if key in (None, entry["key"]):
                verify(self.output, entry["artifacts"])
                return True
        return False

    def record(self, stage: str, key: str, artifacts: Iterable[Path], **facts: Any) -> None:
        """Call after the artifacts are written, holding the lock."""
        stages = {stage: {"key": key, "artifacts": checksums(self.output, artifacts)}}
        content = {"stages": stages, "versions": versions(), **facts}
        with suppress(DamageError), reading(self.path):
            saved = read_record(self.path)
            content = {**saved, **content, "stages": saved["stages"] | stages}
        write_record(self.path, content)

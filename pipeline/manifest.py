"""output/manifest.json: what made each artifact, so that a stale one is noticed."""

import platform
from collections.abc import Iterable
from functools import cache
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import Any

from upest.pipeline.errors import UpestError
from upest.pipeline.files import content_hash, file_hash, read_json, write_json

FORMAT_VERSION = 1
LIBRARIES = ("upest", "numpy", "pandas", "pyjags", "arviz-stats", "jax", "blackjax")


def versions() -> dict[str, str]:
    found = {"python": platform.python_version()}
    for name in LIBRARIES:
        try:
            found[name] = version(name)
        except PackageNotFoundError:
            continue
    return found


@cache
def code_hash() -> str:
    """Changes with any upgrade, even one from a repository that keeps the version number."""
    return content_hash([file_hash(path) for path in sorted(Path(__file__).parent.rglob("*.py"))])


def check_format(record: dict[str, Any], path: Path) -> None:
    if record["format_version"] > FORMAT_VERSION:
        raise UpestError(
            f"{path} has format {record['format_version']}, and this upest reads up to "
            f"{FORMAT_VERSION}; upgrade upest"
        )


class Manifest:
    def __init__(self, output: Path) -> None:
        self.output, self.path = output, output / "manifest.json"
        self.content: dict[str, Any] = {"format_version": FORMAT_VERSION, "stages": {}}
        try:
            saved = read_json(self.path)
            check_format(saved, self.path)
            self.content = saved | {"stages": dict(saved["stages"])}
        except (FileNotFoundError, ValueError, KeyError, TypeError):
            pass  # the cheap stages run again, and the draws keep their own record

    def is_fresh(self, stage: str, key: str) -> bool:
        """Whether `stage` last ran on what `key` hashes, and its artifacts are as it left them."""
        entry = self.content["stages"].get(stage, {})
        return entry.get("key") == key and all(
            (self.output / name).is_file() and file_hash(self.output / name) == digest
            for name, digest in entry["artifacts"].items()
        )

    def notes(self, stage: str) -> list[str]:
        return self.content["stages"][stage].get("notes", [])

    def record(
        self, stage: str, key: str, artifacts: Iterable[Path], notes: Iterable[str] = (), **facts: Any
    ) -> None:
        """Call after the artifacts are written, holding the lock."""
        hashes = {path.relative_to(self.output).as_posix(): file_hash(path) for path in sorted(artifacts)}
        stages = Manifest(self.output).content["stages"]
        stages[stage] = {"key": key, "artifacts": hashes, "notes": list(notes)}
        self.content = Manifest(self.output).content | {"versions": versions(), **facts, "stages": stages}
        write_json(self.path, self.content)

"""Decide what a new request may do with the chains and draws that an earlier one left."""

import shutil
from dataclasses import asdict, dataclass, fields, replace
from pathlib import Path
from typing import Any

from upest.pipeline.errors import UpestError
from upest.pipeline.files import read_json, write_json
from upest.pipeline.manifest import FORMAT_VERSION, check_format
from upest.pipeline.sample.request import Sampling, choose_sampling
from upest.pipeline.sample.store import saved_progress
from upest.pipeline.settings import Settings


@dataclass(frozen=True)
class SavedRun:
    sampling: Sampling
    key: str  # of the posterior that it sampled


def read_run(path: Path) -> SavedRun | None:
    if not path.exists():
        return None
    try:
        record = read_json(path)
        check_format(record, path)
        return SavedRun(
            Sampling(**{f.name: record[f.name] for f in fields(Sampling)}), record["posterior_key"]
        )
    except (ValueError, KeyError, TypeError):
        raise UpestError(f"{path} is damaged; restore it, or move {path.parent} away and fit again") from None


class SavedRuns:
    """output/draws holds the finished run. output/chains holds its chunks, or those of a later run."""

    def __init__(self, output: Path) -> None:
        self.draws, self.chains = output / "draws", output / "chains"
        self.finished = read_run(self.draws / "run.json") if (self.draws / "posterior.nc").exists() else None
        self.begun = read_run(self.chains / "request.json") if saved_progress(self.chains) else None

    def plan(
        self, settings: Settings, key: str, chosen: dict[str, Any], resume: bool, force: bool
    ) -> Sampling:
        """The run to make. Raises rather than lose saved work, unless `force`."""
        asked = choose_sampling(settings, **chosen)
        if resume:
            if force:
                raise UpestError(
                    "--resume keeps the saved draws and --force discards them; give one of the two"
                )
            if self.begun is None:
                raise UpestError(f"{self.chains} holds no chains to resume; fit without --resume")
            asked = replace(self.begun.sampling, **{name: x for name, x in chosen.items() if x is not None})
        if force or (self.continues(asked, key) and self.begun != self.finished):
            return asked  # in the second case, any finished draws were given up when these chains began
        for saved, what in ((self.begun, "saved chains"), (self.finished, "finished draws")):
            if saved is None:
                continue
            what = "finished draws" if saved == self.finished else what
            if saved.key != key:
                raise UpestError(
                    f"the inputs or model have changed since the {what} in {self.draws.parent} were made; "
                    "add --force to fit again and replace them, or copy the study first to compare the two"
                )
            if differences := asked.differences(saved.sampling):
                raise UpestError(
                    f"the {what} in {self.draws.parent} were made with {'; '.join(differences)}; "
                    "--resume goes on with them as they were set up, and --force replaces them"
                )
        if self.finished and self.begun is None and asked.draws > self.finished.sampling.draws:
            raise self.gone()
        return asked

    def gone(self) -> UpestError:
        return UpestError(f"{self.chains} is gone, so the draws cannot be extended; add --force to fit again")

    def continues(self, asked: Sampling, key: str) -> bool:
        return self.begun is not None and self.begun.key == key and not asked.differences(self.begun.sampling)

    def satisfies(self, asked: Sampling, key: str) -> bool:
        done = self.finished
        return bool(
            done
            and done.key == key
            and not asked.differences(done.sampling)
            and done.sampling.draws >= asked.draws
        )

    def clear_chains(self) -> None:
        shutil.rmtree(self.chains, ignore_errors=True)

    def begin(self, asked: Sampling, key: str) -> None:
        write_json(
            self.chains / "request.json",
            {"format_version": FORMAT_VERSION, **asdict(asked), "posterior_key": key},
        )

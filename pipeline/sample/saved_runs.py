"""Decide what a new request may do with the chains and draws that an earlier one left."""

from contextlib import suppress
from dataclasses import asdict, dataclass, fields, replace
from pathlib import Path
from typing import Any

from upest.pipeline.core.settings import Settings
from upest.pipeline.sample.request import Sampling, choose_sampling
from upest.pipeline.sample.store import chunk_files, only_fingerprint, saved_chains
from upest.pipeline.support.errors import DamageError, UpestError
from upest.pipeline.support.records import read_record, reading, spare_of, write_record

POSTERIOR, RUN = "posterior.nc", "run.json"  # in the folder of a finished fit


@dataclass(frozen=True)
class SavedRun:
    sampling: Sampling
    key: str  # of the posterior that it sampled

    def is_of(self, asked: Sampling, key: str) -> bool:
        """Say whether it is the run asked for, whatever its length."""
        return self.key == key and not asked.differences(self.sampling)


def read_run(path: Path) -> SavedRun:
    with reading(path):
        record = read_record(path)
        sampling = Sampling(**{field.name: record[field.name] for field in fields(Sampling)})
        counts = (sampling.chains, sampling.warmup, sampling.draws, sampling.thin, sampling.seed)
        if not all(isinstance(count, int) for count in counts):  # format 1 has no checksum to tell
            raise DamageError(path)
        return SavedRun(sampling, record["posterior_key"])


class SavedRuns:
    """output/draws holds the finished run. output/chains holds its chunks, or those of a later run.

    `finished` and `begun` are None where there is no such run, and also where its record is damaged.
    """

    def __init__(self, output: Path) -> None:
        self.draws, self.chains = output / "draws", output / "chains"
        self.request = self.chains / "request.json"
        self.has_draws = any((self.draws / name).exists() for name in (POSTERIOR, RUN, spare_of(Path(RUN))))
        self.finished: SavedRun | None = None
        self.begun: SavedRun | None = None
        self.lost_request: DamageError | None = None
        with suppress(DamageError):
            self.finished = read_run(self.draws / RUN)
        if saved_chains(self.chains):
            try:
                self.begun = read_run(self.request)
            except DamageError as damage:
                self.lost_request = damage

    def has_chains_of(self, key: str) -> bool:
        return self.begun is not None and self.begun.key == key

    def plan(
        self, settings: Settings, key: str, chosen: dict[str, Any], resume: bool, force: bool
    ) -> Sampling:
        """Choose the run to make. It raises rather than lose saved work, unless `force` is set."""
        asked = choose_sampling(settings, **chosen)
        if resume and force:
            raise UpestError("--resume keeps the saved draws and --force discards them; give one of the two")
        if resume:
            if self.begun is None:
                raise UpestError(f"{self.chains} holds no chains to resume; fit without --resume")
            asked = replace(self.begun.sampling, **chosen)
        if force or (self.continues(asked, key) and self.begun != self.finished):
            return asked  # in the second case, any finished draws were given up when these chains began
        for saved in filter(None, (self.begun, self.finished)):
            what = "finished draws" if saved == self.finished else "saved chains"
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
        return self.begun is not None and self.begun.is_of(asked, key)

    def satisfies(self, asked: Sampling, key: str) -> bool:
        done = self.finished
        return done is not None and done.is_of(asked, key) and done.sampling.draws >= asked.draws

    def clear_chains(self) -> None:
        """The request goes first, so that no chunk that is left is later taken for a part of its run."""
        for path in (spare_of(self.request), self.request):
            path.unlink(missing_ok=True)
        for folder in self.chains.glob("chain-*"):
            for path in chunk_files(folder):
                path.unlink()
            with suppress(OSError):  # it holds a file of the user's
                folder.rmdir()

    def chains_fingerprint(self) -> str | None:
        """Read the fingerprint that the chains began under, which a later .bug file would not give again."""
        # The first two releases kept it only in the chunks.
        return read_record(self.request).get("fingerprint") or only_fingerprint(self.chains)

    def begin(self, asked: Sampling, key: str, trends: str, fingerprint: str) -> None:
        facts = {"posterior_key": key, "trends": trends, "fingerprint": fingerprint}
        write_record(self.request, asdict(asked) | facts, spare=True)

"""Chains on disk: a folder for each chain, and a file for each chunk.

`chain-2/0001000-0000350.npz` holds the draws that brought chain 2 to 1,000 warm-up iterations and
350 kept draws, with the chain's state at that point. Each file appears whole or not at all.
"""

import errno
import hashlib
import json
import logging
import re
import zipfile
import zlib
from contextlib import suppress
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from upest.pipeline.sample.engine import Arrays, Job
from upest.pipeline.support.errors import UpestError
from upest.pipeline.support.files import atomic_path

FORMAT = 1
CHUNK_NAME = re.compile(r"(\d+)-(\d+)\.npz")
DAMAGE = (zipfile.BadZipFile, EOFError, KeyError, ValueError, RuntimeError, zlib.error)

log = logging.getLogger(__name__)


@dataclass(frozen=True, order=True)
class Position:
    """How far a chain has got, and what that took."""

    warmup: int = 0  # iterations
    draws: int = 0
    cpu_seconds: float = 0.0
    restarts: tuple[tuple[int, int], ...] = ()  # (warmup, draws) at each break in the chain's tuning
    untuned: bool = False  # sampling began before the samplers had adapted


@dataclass(frozen=True)
class Chunk:
    """The draws since the last chunk, and the state after them. One with no state only reports progress."""

    position: Position
    draws: Arrays = field(default_factory=dict)
    state: Arrays | None = None


def saved_chains(folder: Path) -> int:
    """Count the chains that were begun in `folder`, which is 0 until one has saved a chunk."""
    numbers = [int(x.name[6:]) for x in folder.glob("chain-*") if x.name[6:].isdecimal()]
    return max(numbers) if any(chunk_files(folder / f"chain-{number}") for number in numbers) else 0


def chunk_files(chain_folder: Path) -> dict[Path, Position]:
    """List a chain's chunks, oldest first, with how far their names say that they reach."""
    names = {path: CHUNK_NAME.fullmatch(path.name) for path in chain_folder.glob("*.npz")}
    found = sorted((Position(int(name[1]), int(name[2])), path) for path, name in names.items() if name)
    return {path: reach for reach, path in found}


def fingerprint(job: Job, seed: int) -> str:
    """Hash all that must stay the same for new draws to join saved ones."""

    def plain(value: Any) -> Any:
        array = np.asarray(value)
        return [array.dtype.str, array.shape, hashlib.sha256(array.tobytes()).hexdigest()]

    fields = {name: x for name, x in vars(job).items() if name != "module"}  # which a release may move
    return hashlib.sha256(json.dumps([fields, seed], sort_keys=True, default=plain).encode()).hexdigest()


class ChainStore:
    """One chain's chunks. Opening it checks them all, and goes back to the last sound one."""

    def __init__(self, folder: Path, index: int) -> None:
        self.folder, self.index = folder / f"chain-{index + 1}", index
        self.position = Position()
        self.seconds = 0.0  # the whole run's wall time when the last chunk was saved
        self.faulty: list[Path] = []
        self.runs: set[str | None] = set()  # the chunks' fingerprints; None for another format or chain
        for path, reach in chunk_files(self.folder).items():
            record = read_record(path)
            is_own = (record.get("format"), record.get("chain")) == (FORMAT, index)
            if record:
                self.runs.add(record["run"] if is_own else None)
            # A chunk is good only if it starts where the sound draws end.
            follows = is_own and record["first_draw"] == self.position.draws
            if follows and Position((at := record["position"])["warmup"], at["draws"]) == reach:
                self.position = Position(**at | {"restarts": tuple(map(tuple, at["restarts"]))})
                self.seconds = record["seconds"]
            else:
                self.faulty.append(path)

    def resume(self, run: str) -> Arrays | None:
        """Delete the faulty chunks, and return the state from which the chain of this `run` goes on."""
        if self.runs - {run}:
            raise UpestError(
                f"{self.folder} holds draws from other data, settings or seed, or from another version "
                "of upest; restore those, or start again with --force"
            )
        self.folder.mkdir(parents=True, exist_ok=True)
        if self.faulty and list(chunk_files(self.folder))[-1] in self.faulty:
            log.warning(
                f"Chain {self.index + 1}: {self.faulty[0]} is damaged or follows a missing chunk, so the "
                f"chain goes on from draw {self.position.draws:,}."
            )
        while self.faulty:
            self.faulty.pop().unlink()
        files = list(chunk_files(self.folder))
        return read_part(files[-1], "state/") if files else None

    def save(self, chunk: Chunk, run: str, seconds: float) -> None:
        at = chunk.position
        record = {
            "format": FORMAT,
            "run": run,
            "chain": self.index,
            "first_draw": self.position.draws,
            "seconds": seconds,
            "position": asdict(at),
        }
        arrays: dict[str, Any] = {f"draws/{name}": value for name, value in chunk.draws.items()}
        arrays |= {f"state/{name}": value for name, value in (chunk.state or {}).items()}
        arrays["record"] = np.array(json.dumps(record))  # last, so that a cut-off listing loses it
        try:
            with atomic_path(self.folder / f"{at.warmup:07d}-{at.draws:07d}.npz") as partial:
                np.savez(partial, **arrays)
        except OSError as error:
            raise UpestError(
                f"cannot save draws in {self.folder}: {error.strerror or error}; earlier chunks are safe, so "
                "check the free space and permissions, then run the same command again"
            ) from error
        self.position, self.seconds = at, seconds
        # Warm-up chunks hold only a state. The one before the last is kept in case of damage.
        for path, reach in list(chunk_files(self.folder).items())[:-2]:
            if reach.draws == 0:
                path.unlink()


def only_fingerprint(folder: Path) -> str | None:
    """Return the fingerprint of the run for which all the chunks in `folder` were drawn, if there is one."""
    runs = {run for index in range(saved_chains(folder)) for run in ChainStore(folder, index).runs}
    return runs.pop() if len(runs) == 1 else None


def read_record(path: Path) -> dict[str, Any]:
    """Return a chunk's record, which is empty if any of the file fails its checksum."""
    with path.open("rb") as file:  # being unable to open it is no sign of damage
        try:
            with suppress(*DAMAGE), zipfile.ZipFile(file) as archive:
                if archive.testzip() is None:
                    return json.loads(np.lib.format.read_array(archive.open("record.npy")).item())
        except OSError as error:
            if error.errno not in (errno.EINVAL, None):  # these are an impossible offset or compression
                raise
    return {}


def read_part(path: Path, prefix: str) -> Arrays:
    with np.load(path) as chunk:
        return {name.removeprefix(prefix): chunk[name] for name in chunk.files if name.startswith(prefix)}


def load_draws(stores: list[ChainStore], length: int) -> Arrays:
    """Return each chain's first `length` draws as (chain, draw, ...), holding only one copy.

    What some chunks lack is 0 there.
    """
    draws: Arrays = {}
    for chain, store in enumerate(stores):
        first = 0
        for path, reach in chunk_files(store.folder).items():
            if first >= length or path in store.faulty:
                continue
            for name, part in read_part(path, "draws/").items():
                if name not in draws:
                    draws[name] = np.zeros((len(stores), length, *part.shape[1:]), part.dtype)
                draws[name][chain, first : reach.draws] = part[: length - first]
            first = reach.draws
    return draws

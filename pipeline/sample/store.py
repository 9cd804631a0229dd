"""Chains on disk: a folder for each chain, and a file for each chunk.

`chain-2/0001000-0000350.npz` holds the draws that brought chain 2 to 1,000 warm-up iterations and
350 kept draws, with the chain's state at that point. Each file appears whole or not at all.
"""

import errno
import hashlib
import json
import re
import zipfile
import zlib
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np

from upest.pipeline.sample.advance import Chunk, Position
from upest.pipeline.sample.engine import Arrays, Job
from upest.pipeline.support.errors import UpestError
from upest.pipeline.support.files import atomic_path

FORMAT = 1
CHUNK_NAME = re.compile(r"(\d+)-(\d+)\.npz")
DAMAGE = (zipfile.BadZipFile, EOFError, KeyError, ValueError, RuntimeError, zlib.error)


@dataclass(frozen=True)
class Saved:
    """How far a chain's chunks reach."""

    warmup: int  # iterations
    draws: int


def saved_progress(folder: Path) -> list[Saved]:
    """Say how far each chain got, from file names alone. With nothing saved, the list is empty."""
    numbers = [re.fullmatch(r"chain-(\d+)", path.name) for path in folder.glob("chain-*")]
    count = max((int(number[1]) for number in numbers if number), default=0)
    reached = [[Saved(0, 0), *chunk_files(folder / f"chain-{i + 1}")][-1] for i in range(count)]
    return reached if any(saved != Saved(0, 0) for saved in reached) else []


def chunk_files(chain_folder: Path) -> dict[Saved, Path]:
    """List a chain's chunks, oldest first."""
    names = [(CHUNK_NAME.fullmatch(path.name), path) for path in chain_folder.glob("*.npz")]
    found = sorted((int(name[1]), int(name[2]), path) for name, path in names if name)
    return {Saved(warmup, draws): path for warmup, draws, path in found}


def fingerprint(job: Job, seed: int) -> str:
    """Hash all that must stay the same for new draws to join saved ones."""

    def plain(value: Any) -> Any:
        array = np.asarray(value)
        if array.dtype.kind == "O":
            return repr(value)
        return [array.dtype.str, array.shape, hashlib.sha256(array.tobytes()).hexdigest()]

    fields = {name: x for name, x in vars(job).items() if name != "module"}  # which a release may move
    return hashlib.sha256(json.dumps([fields, seed], sort_keys=True, default=plain).encode()).hexdigest()


class ChainStore:
    """One chain's chunks. Opening it checks them all, and goes back to the last sound one.

    Given the `run` to go on with, it deletes the faulty ones. Given none, it is only for reading.
    """

    def __init__(self, folder: Path, index: int, run: str | None = None) -> None:
        self.folder, self.index, self.run = folder / f"chain-{index + 1}", index, run
        self.position = Position()
        self.seconds = 0.0  # the whole run's wall time when the last chunk was saved
        self.repairs: list[str] = []
        self.faulty: list[Path] = []
        self.origins: set[tuple[int, str, int]] = set()  # format, run and chain, of the readable chunks
        self._check()
        if run is not None:
            self._repair(run)

    def is_foreign_to(self, run: str) -> bool:
        return bool(self.origins - {(FORMAT, run, self.index)})

    def save(self, chunk: Chunk, seconds: float) -> None:
        at = chunk.position
        record = {
            "format": FORMAT,
            "run": self.run,
            "chain": self.index,
            "first_draw": self.position.draws,
            "seconds": seconds,
            "position": asdict(at),
        }
        arrays: dict[str, Any] = {f"draws/{name}": value for name, value in chunk.draws.items()}
        arrays |= {f"state/{name}": value for name, value in chunk.state.items()}
        arrays["record"] = np.array(json.dumps(record))  # last, so that a cut-off listing loses it
        target = self.folder / f"{at.warmup:07d}-{at.draws:07d}.npz"
        try:
            with atomic_path(target) as partial, partial.open("wb") as file:
                np.savez(file, **arrays)
        except OSError as error:
            raise UpestError(
                f"cannot save draws in {self.folder}: {error.strerror or error}; earlier chunks are safe, so "
                "check the free space and permissions, then run the same command again"
            ) from error
        self.position, self.seconds = at, seconds
        # Warm-up chunks hold only a state. The one before the last is kept in case of damage.
        for saved, path in list(chunk_files(self.folder).items())[:-2]:
            if saved.draws == 0:
                path.unlink()

    def state(self) -> Arrays | None:
        files = list(chunk_files(self.folder).values())
        return read_part(files[-1], "state/") if files else None

    def draw_files(self) -> dict[Saved, Path]:
        files = chunk_files(self.folder).items()
        return {saved: path for saved, path in files if saved.draws and path not in self.faulty}

    def _check(self) -> None:
        for saved, path in chunk_files(self.folder).items():
            if not (record := read_record(path)):
                self.faulty.append(path)
                continue
            self.origins.add((record["format"], record["run"], record["chain"]))
            at = record.get("position", {})
            # A chunk is good only if it starts where the sound draws end.
            follows = record["format"] == FORMAT and record["first_draw"] == self.position.draws
            if follows and Saved(at["warmup"], at["draws"]) == saved:
                self.position = Position(**at | {"restarts": tuple(map(tuple, at["restarts"]))})
                self.seconds = record["seconds"]
            else:
                self.faulty.append(path)

    def _repair(self, run: str) -> None:
        if self.is_foreign_to(run):
            raise UpestError(
                f"{self.folder} holds draws from other data, settings or seed, or from another version "
                "of upest; restore those, or start again with --force"
            )
        self.folder.mkdir(parents=True, exist_ok=True)
        if self.faulty and list(chunk_files(self.folder).values())[-1] in self.faulty:
            self.repairs.append(
                f"Chain {self.index + 1}: {self.faulty[0]} is damaged or follows a missing chunk, so the "
                f"chain goes on from draw {self.position.draws:,}."
            )
        while self.faulty:
            self.faulty.pop().unlink()
        for path in self.folder.glob(".partial-*"):
            path.unlink()


def only_fingerprint(folder: Path) -> str | None:
    """That of the run for which all the chunks in `folder` were drawn, if there is one."""
    stores = [ChainStore(folder, index) for index in range(len(saved_progress(folder)))]
    run = next((run for store in stores for _, run, _ in store.origins), None)
    return None if run is None or any(store.is_foreign_to(run) for store in stores) else run


def read_record(path: Path) -> dict[str, Any] | None:
    """Return a chunk's record, or None if any of the file fails its checksum."""
    with path.open("rb") as file:  # being unable to open it is no sign of damage
        try:
            with zipfile.ZipFile(file) as archive:
                if archive.testzip() is not None:
                    return None
                return json.loads(np.lib.format.read_array(archive.open("record.npy")).item())
        except DAMAGE:
            return None
        except OSError as error:
            if error.errno in (errno.EINVAL, None):  # an impossible offset or compression
                return None
            raise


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
        for saved, path in store.draw_files().items():
            if first >= length:
                break
            for name, part in read_part(path, "draws/").items():
                if name not in draws:
                    draws[name] = np.zeros((len(stores), length, *part.shape[1:]), part.dtype)
                draws[name][chain, first : saved.draws] = part[: length - first]
            first = saved.draws
    return draws

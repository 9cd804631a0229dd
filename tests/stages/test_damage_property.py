"""Cut, zero and delete each saved file in turn: a command gives the same results, or refuses clearly.

A usual run tries one command, and only a sample of the damages in the costlier states. With
UPEST_DAMAGE_SEED set, every damage in every state meets a command chosen at random, for some minutes.
"""

import io
import os
import random
import shutil
from functools import cache
from itertools import product
from pathlib import Path

import pytest
import xarray as xr
from support.saved import REFIT, VALIDATE, advice, make_stale, run, zero

pytestmark = pytest.mark.slow

SEED = os.environ.get("UPEST_DAMAGE_SEED")
OUTPUT = Path("output")
# Each command, and a file of results that it leaves.
RESULTS = {
    "summarise": "estimates.csv",
    "fit": "estimates.csv",
    "scenario --unmet-met 0.5": "estimates.csv",
    "show KEN": "estimates.csv",
    "query --area-type all": "estimates.csv",
    "report": "report/validation.html",
    "compare . .": "estimates.csv",
    VALIDATE: "validation/countries/results/summary.csv",
    REFIT: "countries/KEN/before_after.csv",
}


def cut(path, rng):
    os.truncate(path, rng.randrange(path.stat().st_size or 1))


def blank(path, rng):
    size = path.stat().st_size
    zero(path, rng.randrange(size or 1), rng.choice([64, 512, 4096, size]))


def delete(path, rng):
    path.unlink()


def lose_chains():
    shutil.rmtree(OUTPUT / "chains")


DRAWS = ("draws/**/*",)
FIT = ("*", "as_read/**/*", "classified/*", "build/*", "chains/**/*", *DRAWS)
READERS = [command for command in RESULTS if command not in ("fit", VALIDATE)]  # they work on stale draws
# What is saved, what became of it, the files to damage, the commands, and how many damages a usual run tries.
STATES = {
    "current": ("format_2", [], FIT, list(RESULTS), 1000),
    "stale": ("format_2", [make_stale, lose_chains], DRAWS, READERS, 12),
    "validation": ("format_2", [], ("validation/**/*",), [VALIDATE, "report"], 2),
    "refit": ("format_2", [], ("countries/*/[pr]*.*",), [REFIT], 1),
    "format 1": ("format_1", [], FIT, list(RESULTS), 2),
    "format 1, stale": ("format_1", [make_stale, lose_chains], DRAWS, READERS[:5], 2),
}


@pytest.fixture(autouse=True)
def parse_once(monkeypatch):
    """Parsing NetCDF is most of a command's time here, and the same bytes give the same draws."""
    load = xr.load_dataset
    parse = cache(lambda content, **options: load(io.BytesIO(content), **options))
    monkeypatch.setattr(
        xr, "load_dataset", lambda path, **options: parse(path.read_bytes(), **options).copy()
    )


@pytest.mark.parametrize("state", STATES)
def test_damage_never_gives_other_results(enter, tmp_path, state):
    saved, changes, folders, commands, sample = STATES[state]
    enter(saved)
    for change in changes:
        change()
    if saved == "format_2":
        run("summarise")
    sound = shutil.copytree(OUTPUT, tmp_path / "sound")
    rng = random.Random(SEED or 1)
    files = sorted(path for pattern in folders for path in OUTPUT.glob(pattern) if path.is_file())
    damages = list(product(files, (cut, blank, delete)))
    if not SEED:
        damages, commands = rng.sample(damages, min(sample, len(damages))), commands[:1]
    cases = [(*damage, rng.choice(commands)) for damage in damages]

    def restore():
        shutil.rmtree(OUTPUT)
        shutil.copytree(sound, OUTPUT)

    def shown(command, result):
        path = OUTPUT / RESULTS[command]
        return result.stdout, path.exists() and path.read_bytes()

    expected, followed = {}, set()
    for command in sorted({command for *_, command in cases}):
        expected[command] = shown(command, run(command))
        restore()
    for path, damage, command in cases:
        damage(path, rng)
        result, case = run(command, status=None), f"{damage.__name__} {path}, then {command}"
        if result.exit_code == 0:
            assert shown(command, result) == expected[command], case
        else:
            error = result.stderr.partition("Error: ")[2]
            assert result.exit_code == 2, case
            # Format 1 cannot always tell which file of a folder is at fault.
            assert str(path if saved == "format_2" else Path(*path.parts[:2])) in error, f"{case}: {error}"
            if (advice(result), command) not in followed:
                followed.add((advice(result), command))
                run(advice(result))
                run(command)
        restore()

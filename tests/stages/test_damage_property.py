"""Cut, zero and delete each saved file in turn: a command gives the same results, or refuses clearly.

A usual run tries `summarise` on a finished fit. With UPEST_DAMAGE_SEED set, each damage meets a command
chosen at random, in every state below, which takes some minutes.
"""

import os
import random
import shutil
from functools import partial
from itertools import product
from pathlib import Path

import pytest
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
READERS = [each for each in RESULTS if each not in ("fit", VALIDATE, REFIT)]  # these accept stale draws
# What is saved, what became of it, the files to damage, and the commands to try.
STATES = {
    "current": ("format_2", [], FIT, list(RESULTS)),
    "stale": ("format_2", [make_stale, lose_chains], DRAWS, READERS),
    "validation": ("format_2", [partial(run, VALIDATE)], ("validation/**/*",), [VALIDATE, "report"]),
    "refit": ("format_2", [partial(run, REFIT)], ("countries/**/*",), [REFIT]),
    "format 1": ("format_1", [], FIT, list(RESULTS)),
    # Nothing vouches for its copy of the inputs, which `compare` lists.
    "format 1, stale": ("format_1", [make_stale, lose_chains], DRAWS, READERS[:-1]),
}


@pytest.mark.parametrize("state", STATES if SEED else ["current"])
def test_damage_never_gives_other_results(enter, tmp_path, state):
    saved, changes, folders, commands = STATES[state]
    enter(saved)
    for change in changes:
        change()
    if saved == "format_2":
        run("summarise")
    sound = shutil.copytree(OUTPUT, tmp_path / "sound")
    rng = random.Random(SEED or 1)
    files = sorted(path for pattern in folders for path in OUTPUT.glob(pattern) if path.is_file())
    commands = commands if SEED else commands[:1]
    cases = [(path, damage, rng.choice(commands)) for path, damage in product(files, (cut, blank, delete))]
    assert cases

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

"""A small study with saved work, and ways to damage it.

format1.tar.xz holds made-up data and what upest 99ad9ab saved for them, less the refit's page and
figures, on `upest fit`, `upest validate countries --folds 2` and
`upest fit --country KEN --warmup 2 --draws 10`. It stands for users' old outputs, so never remake it.
"""

import re
import shlex
import tarfile
from pathlib import Path

from click.testing import CliRunner

from upest.cli.main import upest

RELEASES = ("99ad9ab", "3a90a1f")  # of formats 1 and 2
VALIDATE = "validate countries --folds 2"
REFIT = "fit --country KEN --warmup 2 --draws 10"


def unpack_format_1(folder):
    with tarfile.open(Path(__file__).with_name("format1.tar.xz")) as archive:
        archive.extractall(folder, filter="data")
    return folder


def unpack_released(folder, *names, release=RELEASES[0], kind="studies"):
    """The folders of these names, from those that scripts/released_fixtures.py had the release save."""
    with tarfile.open(Path(__file__).parents[1] / "released" / f"{kind}-{release}.tar.xz") as archive:
        wanted = [each for each in archive if each.name.partition("/")[0] in names or not names]
        archive.extractall(folder, wanted, filter="data")
    return folder


def run(command, status=0):
    """Run a command as typed after `upest`. A `status` of None accepts any."""
    result = CliRunner().invoke(upest, shlex.split(command), catch_exceptions=False)
    assert status in (None, result.exit_code), result.output
    return result


def advice(refusal):
    """The last command that a refusal gives."""
    return re.findall(r"`upest ([^`]+)`", refusal.stderr.partition("Error: ")[2])[-1]


def edit(path, old, new):
    text = Path(path).read_text(encoding="utf-8")
    assert old in text
    Path(path).write_text(text.replace(old, new), encoding="utf-8")


def make_stale():
    edit("inputs/abortions.csv", "25000", "26000")


def zero(path, start, size):
    content = bytearray(Path(path).read_bytes())
    content[start : start + size] = bytes(len(content[start : start + size]))
    Path(path).write_bytes(content)

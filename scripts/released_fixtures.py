"""Make tests/released/interface.txt and a release's archive of studies, by running the release itself.

    make released-fixtures RELEASED=3a90a1f

They stand for what users already have. Run this to record more of the release, never to make a test pass.
"""

import io
import json
import runpy
import shlex
import shutil
import signal
import subprocess
import sys
import tarfile
import tempfile
import time
from contextlib import chdir
from pathlib import Path

TESTS = Path(__file__).resolve().parents[1] / "tests"
COMMANDS = runpy.run_path(str(TESTS / "support" / "released.py"))
SAMPLING = {
    "jobs": 1,
    "jags": {"warmup": 10, "draws": 20, "thin": 1},
    "nuts": {"warmup": 30, "draws": 20, "max_tree_depth": 5},
}
SIMULATE = """
import shutil
from importlib.resources import files
from pathlib import Path
from upest.pipeline.simulate import simulate_study, write_study

write_study(simulate_study(2, 4, 2, 2, (2000, 2009), 2, covariate=("lambda_m", 0.5)), Path("jags"))
shutil.copytree(files("upest.config") / "example", "nuts")
shutil.copytree(files("upest.config") / "bearak2018" / "example", "bearak2018")
"""
REGION = "Eastern sub-Saharan Africa"
LEFT_OUT = (".html", ".svg", ".png", ".xlsx", ".lock")  # large, and no command reads them back


def run(*command: str) -> None:
    subprocess.run([sys.executable, *command], check=True)


def upest(command: str) -> list[str]:
    return ["-m", "upest.cli.main", *shlex.split(command)]


def interrupt_fit(study: str) -> None:
    """Press Ctrl-C once the first chain has finished and the second has warmed up."""
    with subprocess.Popen([sys.executable, *upest(f"fit {study}")]) as process:
        while process.poll() is None and not any(Path(study).glob("output/chains/chain-2/0*.npz")):
            time.sleep(0.002)
        process.send_signal(signal.SIGINT)
    if process.returncode != 130 or Path(study, "output/draws").exists():
        sys.exit(f"the fit of {study} ended before it could be interrupted; run this again")


def make_studies() -> None:
    run("-c", SIMULATE)
    for study, engine in {"jags": "jags", "nuts": "nuts", "bearak2018": "jags"}.items():
        with Path(study, "upest.yaml").open("a", encoding="utf-8") as settings:
            settings.write(f"sampling: {json.dumps(SAMPLING | {'engine': engine})}\n")
        for truth in Path(study).glob("tru*.csv"):
            truth.unlink()
    for study in ("jags", "nuts"):
        shutil.copytree(study, f"{study}-unfinished")
        interrupt_fit(f"{study}-unfinished")
    table = shutil.copytree(Path("jags"), Path("edited")) / "inputs" / "intention.csv"
    table.write_text("".join(table.read_text("utf-8").splitlines(keepends=True)[:-1]), "utf-8")
    Path("answers").mkdir()
    for command in (
        *(f"fit {study}" for study in ("jags", "nuts", "bearak2018", "edited")),
        *COMMANDS["REFITS"].values(),
        *COMMANDS["VALIDATIONS"].values(),
        *COMMANDS["QUESTIONS"],
        *COMMANDS["COMPANIONS"],
    ):
        run(*upest(command))


def make_refits() -> None:
    """The first release shipped no edition, so it refits later years under the paper's fit too."""
    studies = runpy.run_path(str(TESTS / "support" / "studies.py"))
    for study, last in COMMANDS["UNDER_SHIPPED"].items():
        studies["write_study"](
            Path(study),
            "simulated: true",
            countries=f"iso3,name,region,cluster\nUGA,Uganda,{REGION},Sub-Saharan Africa\n",
            population=studies["population"](["UGA"], range(1990, last + 1)),
            intention="iso3,year_start,value\nUGA,2012,0.4\n",
        )
        run(*upest(COMMANDS["SHIPPED_REFIT"].format(study)))


def forget_folder() -> None:
    """A refit records where its global fit lies, which must not be a path of this machine."""
    for path in Path().glob("*/output/countries/*/run.json"):
        if "source" in json.loads(path.read_bytes()):
            from upest.pipeline.support.records import read_record, write_record  # the first release had none

            write_record(path, {**read_record(path), "source": path.parts[0]}, spare=True)


def pack(archive: Path) -> None:
    """With no owner, date or path of the machine that made it."""
    files = {
        path.as_posix(): path.read_bytes()
        for path in sorted(Path().rglob("*"))
        if path.is_file() and not path.name.endswith(LEFT_OUT)
    }
    for name, content in files.items():
        if any(str(folder).encode() in content for folder in (Path.cwd(), sys.prefix)):
            sys.exit(f"{name} holds a path of this machine")
    with tarfile.open(archive, "w:xz") as packed:
        for name, content in files.items():
            entry = tarfile.TarInfo(name)
            entry.size = len(content)
            packed.addfile(entry, io.BytesIO(content))


def main(commit: str) -> None:
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        interface = subprocess.check_output([sys.executable, "-P", TESTS / "support" / "interface.py"])
        make_studies()
        forget_folder()
        pack(TESTS / "released" / f"studies-{commit}.tar.xz")
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        make_refits()
        pack(TESTS / "released" / f"refits-{commit}.tar.xz")
    (TESTS / "released" / "interface.txt").write_bytes(interface)


if __name__ == "__main__":
    main(sys.argv[1])

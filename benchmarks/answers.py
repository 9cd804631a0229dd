"""How long the shipped fit takes to answer, as whole processes in an empty folder."""

import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import median

from benchmarks.processes import UPEST

REPEATS = 7
GROUPING = "iso3,bloc\n" + "".join(
    f"{code},East\n" for code in ("BDI", "COD", "KEN", "RWA", "SSD", "TZA", "UGA")
)
LINES = (
    "show Kenya",
    "show Allemagne",
    "query --from world --grouping bloc.csv",
    "query --from world --area-type region --change 1990 2024",
    "scenario --from world --unmet-met 0.5",
)


def answers_table() -> list[dict[str, str]]:
    commands = {"Python, importing pandas": [sys.executable, "-c", "import pandas"]}
    commands |= {f"`upest {line}`": [str(UPEST), *line.split()] for line in LINES}
    seconds: dict[str, list[float]] = {name: [] for name in commands}
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "bloc.csv").write_text(GROUPING, encoding="utf-8")
        for _ in range(REPEATS):  # in turn, so that a busy moment falls on all alike
            for name, command in commands.items():
                began = time.perf_counter()
                subprocess.run(command, cwd=folder, capture_output=True, check=True)
                seconds[name].append(time.perf_counter() - began)
    base = median(next(iter(seconds.values())))
    return [
        {"Command": name, "Seconds": f"{median(each):.2f}", "Ratio": f"{median(each) / base:.1f}"}
        for name, each in seconds.items()
    ]

"""The tutorial's path, from a country's name to its brief, as whole processes."""

import tempfile
from pathlib import Path

import pandas as pd

from benchmarks.processes import UPEST, Timing, cells, timed
from upest.pipeline.support.errors import UpestError
from upest.pipeline.support.files import read_json

MADE_UP = {
    "id": "practice", "iso3": "KEN", "year_start": 2020, "year_end": 2022, "recall_years": 3,
    "wanted_then": 72, "wanted_later": 21, "wanted_no_more": 7, "sample_size": 10_000,
    "source": "Made-up survey",
}  # fmt: skip
TOTAL = "The tutorial's commands"


def follow_tutorial(upest: Path, sources: Path | None, nuts: bool) -> dict[str, tuple[Timing, str]]:
    """Return each step's times, and a fit's least ESS. With `nuts`, fit again: compiling, and then not."""
    steps: dict[str, tuple[Timing, str]] = {}
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)

        def step(line: str, *more: str | Path, note: str = "") -> None:
            cache, verdict = folder / "cache" if "nuts" in line else None, ""
            if not (timing := timed([upest, *line.split(), *more], folder, cache)):
                raise UpestError(f"`{upest} {line}` failed")
            if line.startswith("fit"):
                found = read_json(folder / "kenya" / "output" / "diagnostics.json")
                verdict = f"{found['min_ess']:,.0f}" + " (not converged)" * (not found["converged"])
            steps[f"`upest {line}`{note}"] = timing, verdict

        step("init kenya --country Kenya", *(("--sources", sources) if sources else ()))
        table = folder / "kenya" / "inputs" / "intention.csv"
        rows = pd.concat([pd.read_csv(table, dtype=str), pd.DataFrame([MADE_UP], dtype=str)])
        rows.to_csv(table, index=False)
        step("fit kenya")
        step("brief KEN kenya --out kenya.docx")
        times = [timing for timing, _ in steps.values()]
        steps[TOTAL] = Timing(sum(x.seconds for x in times), sum(x.cpu_seconds for x in times), ""), ""
        for note in (", compiling", ", compiled") if nuts else ():
            step("fit kenya --engine nuts --force", note=note)
    return steps


def path_table(sources: Path | None, baseline: Path | None, nuts: bool) -> list[dict[str, str]]:
    ours = follow_tutorial(UPEST, sources, nuts)
    release = {x: y for x, (y, _) in follow_tutorial(baseline, sources, nuts).items()} if baseline else {}
    return [
        {"Command": name, **cells(timing, release.get(name)), "Least ESS": verdict}
        for name, (timing, verdict) in ours.items()
    ]

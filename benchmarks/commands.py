"""Time every command and its `api` function, on the example, on the world and on a large study."""

import shutil
import sys
import tempfile
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.processes import UPEST, cells, timed
from upest.pipeline.core.study import EXAMPLE
from upest.pipeline.simulate import simulate_study, write_study

STUDIES = ("example", "world", "large")
LARGER = 10  # times the example's countries
RECODE, BIRTHS = "births.csv", 20_000  # about as many as a DHS has in five years
# Chains this short show what a command costs beside its sampling. The other parts time that.
SHORT = {"warmup": 20, "draws": 20, "thin": 1}
# Looking the function up loads its module, so the time that is printed leaves out most imports.
API_CALL = (
    "import time; from upest.pipeline import api; function = api.{}; began = time.perf_counter(); "
    "function(*{!r}, **{!r}); print(time.perf_counter() - began)"
)

type Call = tuple[str, list[str], dict[str, Any]]  # a function's name, its arguments and its keywords


def calls_on_study(country: str, is_world: bool) -> list[Call]:
    """List them in an order in which each finds what it needs. The world is read from the edition."""
    study, source = ([], {"from_": "world"}) if is_world else (["study"], {})
    return [
        ("check", ["study"], {}),
        ("classify", ["study"], {}),
        ("build", ["study"], {}),
        ("sample", ["study"], SHORT),
        ("summarise", ["study"], {}),
        ("fit", ["study"], SHORT | {"force": True}),
        ("show", [country, *study], source),
        ("query", study, source | {"area_type": "all"}),
        ("scenario", study, source | {"unmet_met": 0.5}),
        ("priorities", study, source),
        ("draws", study, source | {"area_type": "region", "out": "draws.csv"}),
        ("compare", ["study", *study], source),
        ("influence", [country, *study], source or SHORT),
        ("brief", [country, *study], source | {"out": "brief.docx"}),
        ("report", study, source | {"out": "site"}),
        ("validate_typical", ["study"], {}),
        ("validate_holdout", ["study"], SHORT | {"repeats": 1}),
        ("validate_countries", ["study"], SHORT | {"country": country}),
        ("validate_forecast", ["study"], SHORT | {"until": 2009}),
        ("validate_recovery", ["study"], SHORT | {"studies": 1}),
    ]


def other_calls(study: str, sources: Path | None) -> list[Call]:
    """List those that need no fit. The importers need local copies of the world study's sources."""
    if study == "example":
        return [
            ("init", ["new"], {}),
            ("states", [], {"example": True, "out": "states"}),
            ("burden", [], {"example": True, "out": "burden"}),
        ]
    if study == "large" or not sources:
        return []
    return [
        ("import_world", ["new"], {"sources": str(sources)}),
        ("import_eurostat", [str(sources / "demo_fabort_1_Data.csv"), "study"], {"dry_run": True}),
        ("import_dhs", [RECODE, "study"], {"dry_run": True}),
    ]


def command_line(name: str, arguments: list[str], keywords: dict[str, Any]) -> list[str]:
    words = [*name.split("_"), *arguments]
    for keyword, value in keywords.items():
        words += [f"--{keyword.strip('_').replace('_', '-')}", *([] if value is True else [str(value)])]
    return words


def write_inputs(study: str, world: Path, folder: Path) -> None:
    if study == "large":
        countries = LARGER * len(pd.read_csv(EXAMPLE / "inputs" / "countries.csv"))
        write_study(simulate_study(1, countries, regions=20, clusters=7), folder)
    else:
        shutil.copytree(
            world if study == "world" else EXAMPLE, folder, ignore=shutil.ignore_patterns("output")
        )


def write_recode(path: Path) -> None:
    """Make up a births recode of Kenya, since a real one may not be passed on."""
    rng, woman, interview = np.random.default_rng(1), np.arange(BIRTHS), 1470
    columns = {
        "caseid": woman, "v000": "KE8", "v005": 1_000_000, "v008": interview, "v020": 0, "v021": woman % 500,
        "v022": woman % 50, "b3": interview - rng.integers(60, size=BIRTHS),
        "m10": rng.integers(1, 4, BIRTHS),
    }  # fmt: skip
    pd.DataFrame(columns).to_csv(path, index=False)


def command_rows(
    study: str, world: Path, sources: Path | None, baseline: Path | None, names: Collection[str]
) -> Iterator[dict[str, str]]:
    """The command, the function and the release each have a copy of the study, and compile for themselves."""
    with tempfile.TemporaryDirectory() as temporary:
        command, function, release = (Path(temporary, x) for x in ("command", "function", "release"))
        for folder in (command, function, release):
            write_inputs(study, world, folder / "study")
            write_recode(folder / RECODE)
        abortions = pd.read_csv(command / "study" / "inputs" / "abortions.csv")
        country = "KEN" if study == "world" else abortions["iso3"].iloc[0]
        for call in (*calls_on_study(country, study == "world"), *other_calls(study, sources)):
            if names and call[0] not in names:
                continue
            words = command_line(*call)
            ours = timed([UPEST, *words], command, command / "cache")
            called = timed([sys.executable, "-c", API_CALL.format(*call)], function, function / "cache")
            theirs = timed([baseline, *words], release, release / "cache") if baseline else None
            row = {"Command": f"`{call[0].replace('_', ' ')}`", **cells(ours, theirs)}
            row["In Python"] = f"{float(called.printed.split()[-1]):.1f}" if called else "failed"
            print(study, *row.values(), file=sys.stderr)
            yield row

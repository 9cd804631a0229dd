"""Where a command may put what `--out` names."""

from collections.abc import Iterable
from pathlib import Path

import pandas as pd

from upest.pipeline.core.study import STAGES, has_tables
from upest.pipeline.summarise.summary import ARTIFACTS, write_figures
from upest.pipeline.support.errors import UpestError
from upest.pipeline.support.files import require_writable
from upest.pipeline.support.writing import result_file


def require_free(target: Path, read: Iterable[Path | None] = ()) -> None:
    """Refuse a place that the command `read`, or that any study's inputs or stages have."""
    place = target.resolve()
    if any(path and place == path.resolve() for path in read):
        raise UpestError(f"a result would overwrite the input {target}; rename it, or choose another --out")
    for part in (place, *place.parents):
        is_input = part.name == "inputs" and has_tables(part.parent)
        is_output = (part.parent / "manifest.json").is_file() and part.parent.name == "output"
        if is_input or (is_output and part.name in (*STAGES, *ARTIFACTS)):
            raise UpestError(
                f"{target} is among the inputs of a study, or the fit's own files; choose another place"
            )


def require_csv(target: Path | None, *read: Path | None) -> None:
    if target is None:
        return
    if target.suffix.lower() != ".csv":
        raise UpestError(f"{target}: the answer is written as CSV; give a name that ends in .csv")
    require_free(target, read)
    require_writable(target.parent)


def save_answer(target: Path | None, table: pd.DataFrame) -> None:
    if target:
        with result_file(target) as path:
            write_figures(path, table)

"""Starting a study folder, from the example or blank."""

import re
from collections.abc import Iterable, Sequence
from pathlib import Path

import pandas as pd
import yaml

from upest.pipeline.core.settings import MODELS, Settings
from upest.pipeline.core.study import EXAMPLE
from upest.pipeline.inputs.schemas import COVARIATES, SCHEMAS, Column, Schema
from upest.pipeline.support.errors import UpestError
from upest.pipeline.support.files import bundled, csv_bytes, write_bytes
from upest.pipeline.support.spelling import listed

GUIDE = "columns.md"
GUIDE_HEADING = """\
# The columns of inputs/

Fill in countries.csv and population.csv, add what you have to intention.csv and abortions.csv, and run
`upest check`. Columns that are not required may be left blank or deleted. A table may be saved as .xlsx.

"""


def column_guide(schemas: Iterable[Schema]) -> str:
    """Describe the tables in Markdown. A column that several have is described under the first."""
    lines, described = ["A share is from 0 to 1, or a percentage with its % sign.", ""], set[Column]()
    for schema in schemas:
        lines += [f"### {schema.name}.csv", "", schema.about]
        if shared := [f"`{each.name}`" for each in schema.columns if each in described]:
            lines.append(f"It has {', '.join(shared)}, as above.")
        own = [each for each in (*schema.columns, schema.extra) if each and each not in described]
        described.update(own)
        lines += ["", "| Column | Meaning | Holds | If blank |", "|---|---|---|---|"]
        for each in own:
            holds = "a share" if each.kind == "share" and each.maximum is None else each.accepts
            lines.append(f"| `{each.name}` | {each.about} | {holds} | {_if_blank(each)} |")
        if aliases := [f"`{each.name}`: {', '.join(each.aliases)}" for each in own if each.aliases]:
            lines += ["", f"Other headers understood. {'. '.join(aliases)}."]
        lines.append("")
    return "\n".join(lines)


def _if_blank(column: Column) -> str:
    if column.required:
        return "**required**"
    if isinstance(column.default, bool):
        return "yes" if column.default else "no"
    return column.if_blank or str(column.default or "")


def create_study(folder: Path, blank: bool = False, model: str = MODELS[0]) -> list[Path]:
    if model != MODELS[0]:  # its tables have other columns than the guide describes
        return _write(folder, _example(bundled(model) / "example"))
    return write_study(folder, _blank() if blank else _example(EXAMPLE))


def write_study(folder: Path, contents: dict[str, bytes]) -> list[Path]:
    """Write a new study, with a guide to its columns, and return its files. Nothing is overwritten."""
    return _write(folder, contents | {GUIDE: (GUIDE_HEADING + column_guide(SCHEMAS.values())).encode()})


def write_tables(folder: Path, settings: Settings, tables: dict[str, pd.DataFrame]) -> list[Path]:
    """Write a new study from its settings, and its tables by their paths in the folder."""
    text = yaml.safe_dump(settings, sort_keys=False, allow_unicode=True)
    return _write(folder, {"upest.yaml": text.encode()} | {name: csv_bytes(x) for name, x in tables.items()})


def _write(folder: Path, contents: dict[str, bytes]) -> list[Path]:
    check_free(folder, list(contents))
    written: list[Path] = []
    try:
        for name, content in contents.items():
            write_bytes(folder / name, content)
            written.append(folder / name)
    except BaseException:  # half a study would block the next attempt
        for path in written:
            path.unlink(missing_ok=True)
        raise
    return written


def check_free(folder: Path, names: Sequence[str] = ("upest.yaml", GUIDE)) -> None:
    for path in (folder, folder / "inputs"):
        if path.exists() and not path.is_dir():
            raise UpestError(f"{path} is a file, not a folder; choose another folder for the study")
    # The user's own workbook in inputs would be mixed with the new tables, so any file there counts.
    inputs = sorted(path for path in (folder / "inputs").glob("*") if not path.name.startswith("."))
    taken = [path for name in names if (path := folder / name).exists(follow_symlinks=False)]
    if held := [path.relative_to(folder).as_posix() for path in dict.fromkeys(taken + inputs)]:
        raise UpestError(f"{folder} already holds {listed(held)}; nothing was written; choose a new folder")


def _example(folder: Path) -> dict[str, bytes]:
    paths = [folder / "upest.yaml", *sorted(folder.glob("inputs/*.csv")), *sorted(folder.glob("*.csv"))]
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in paths}


def _blank() -> dict[str, bytes]:
    # Commented out, so that the study follows the defaults of later versions.
    defaults = bundled("defaults.yaml").read_text(encoding="utf-8").partition("\n\n")[2]
    heading = (
        "# Every setting, at its default. To change one, delete the # before it and before its section.\n\n"
    )
    contents = {"upest.yaml": heading + re.sub(r"(?m)^(?=.)", "#", defaults).replace("\n## ", "\n# ")}
    for schema in SCHEMAS.values():
        if schema is not COVARIATES:
            contents[f"inputs/{schema.name}.csv"] = ",".join(column.name for column in schema.columns) + "\n"
    return {name: text.encode() for name, text in contents.items()}

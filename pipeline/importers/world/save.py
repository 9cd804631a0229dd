"""Write the world study and its provenance, or a few countries' part of it. No user's file is replaced."""

import json
import textwrap
from collections.abc import Sequence
from datetime import date
from pathlib import Path
from typing import Any

import yaml

from upest.pipeline.core.fit import Fit
from upest.pipeline.core.study import Study, is_study
from upest.pipeline.importers.world.assemble import World, WorldOptions
from upest.pipeline.importers.world.countries import cluster_settings
from upest.pipeline.inputs.read import locate_tables
from upest.pipeline.inputs.surveys import WANTED
from upest.pipeline.sample.engine import is_installed
from upest.pipeline.support.errors import UpestError
from upest.pipeline.support.files import csv_bytes, file_hash, read_json, write_csv, write_json, write_text
from upest.pipeline.support.spelling import listed

RECORD = Path("provenance", "import.json")
LEFT_OUT = Path("provenance", "left_out.csv")
CHANGED = Path("provenance", "changed.csv")

HEADING = """\
# Made by `upest init --country`. `under` has `upest fit` refit each country under the world fit that ships,
# which the periods and clusters below match.

"""


def check_destination(folder: Path, options: WorldOptions) -> None:
    """Allow a new study, or one that the same import made. Two sets of population figures do not mix."""
    if not is_study(folder):
        return
    made = _record(folder).get("edition")
    if made == _as_flags(options):
        return
    what = f"the world study made with {made}" if made else "a study that this command did not make"
    raise UpestError(
        f"{folder} holds {what}, and an import overwrites nothing; "
        "import into a new folder, then copy any rows of your own into its inputs"
    )


def save_world(world: World, folder: Path) -> list[str]:
    """Write the tables that the study lacks, and return their names. The others may have been edited."""
    study, is_new = Study(folder, folder / "output"), not is_study(folder)
    present, _, _ = locate_tables(study.inputs)
    lacking = [name for name in world.tables if name not in present]
    # The record goes first, so that an interrupted import is recognised and finished.
    if lacking:
        earlier = {} if is_new else _record(folder)
        corrected = earlier.get("corrected") or {"countries", "abortions"} <= set(lacking)
        sources = source_record(world) | earlier.get("sources", {})
        record = {"edition": _as_flags(world.options), "sources": sources, "corrected": corrected}
        write_json(folder / RECORD, record)
    if "abortions" in lacking:
        write_csv(folder / LEFT_OUT, world.left_out)
        write_csv(folder / CHANGED, world.changed)
    if not study.settings_file.exists():
        write_text(study.settings_file, _settings_text(world))
    for name in lacking:
        write_csv(study.inputs / f"{name}.csv", world.tables[name])
    return lacking


def source_record(world: World) -> dict[str, Any]:
    return {
        source.file: {"publisher": source.publisher, "terms": source.terms, "page": source.page}
        | {"sha256": file_hash(world.paths[source.key])}
        | ({} if source.sha256 else _dates(world.paths[source.key]))
        for source in world.options.sources()
    }


def _dates(reply: Path) -> dict[str, str]:
    """Date a JSON-stat reply, which differs from one download to the next."""
    try:
        updated = str(read_json(reply).get("updated", ""))
    except ValueError:  # another of the publisher's formats, which is undated
        updated = ""
    return {"updated": updated, "read": date.today().isoformat()}


def predates_corrections(folder: Path) -> bool:
    """Say whether its countries or abortions were imported before they followed the paper's counts."""
    return not _record(folder).get("corrected")


def _as_flags(options: WorldOptions) -> str:
    return f"--revision {options.revision} --years {options.years[0]}-{options.years[-1]}"


def _record(folder: Path) -> dict[str, Any]:
    try:
        record = read_json(folder / RECORD)
    except (FileNotFoundError, ValueError):
        return {}
    return record if isinstance(record, dict) else {}


def _settings_text(world: World) -> str:
    notes = [f"Made by `upest import world {_as_flags(world.options)}`.", *world.notes]
    comments = [textwrap.fill(note, 100, initial_indent="# ", subsequent_indent="# ") for note in notes]
    return "\n".join([*comments, "", yaml.safe_dump(world.settings, sort_keys=False, allow_unicode=True)])


def country_study(world: World, codes: Sequence[str], edition: Fit) -> dict[str, bytes]:
    """Return, by name, the files of a study of these countries under the edition."""
    tables = {name: table[table["iso3"].isin(codes)] for name, table in world.tables.items()}
    countries = tables["countries"] = tables["countries"].filter(regex="^(?!group_)")
    # Left blank, these would take the standard error of whichever survey is added.
    errors = tables["intention"]["id"].astype(str).map(edition.tables.intention.groupby("id")["se"].first())
    tables["intention"] = tables["intention"].assign(se=errors, **dict.fromkeys(("sample_size", *WANTED), ""))

    settings: dict[str, Any] = {
        "title": listed(countries["name"], 3),
        "under": "world",
        "periods": {name: x for name, x in edition.settings["periods"].items() if x is not None},
    }
    settings |= {name: own for name, own in cluster_settings(countries, edition.settings).items() if own}
    if not is_installed("jags"):
        settings["sampling"] = {"engine": "nuts"}
    texts = {
        "upest.yaml": HEADING + yaml.safe_dump(settings, sort_keys=False, allow_unicode=True),
        "provenance/sources.json": json.dumps(source_record(world), indent=1),
    }
    files = {f"inputs/{name}.csv": csv_bytes(table) for name, table in tables.items()}
    return files | {name: text.encode() for name, text in texts.items()}

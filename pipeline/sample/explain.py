"""Say which observation or country a sampler's error is about."""

import re
from collections.abc import Iterator
from contextlib import contextmanager

from upest.pipeline.core.data_list import ModelData
from upest.pipeline.sample.engine import NodeError
from upest.pipeline.support.errors import UpestError

# By the letters of a node's suffix.
DIMENSIONS = {"c": "country", "p": "period", "a": "area", "q": "cluster", "f": "group", "m": "marital"}


def place_of(node: str, built: ModelData) -> str | None:
    parsed = re.fullmatch(r"\w+_([a-z]+)\[([\d,: ]+)\]", node)
    if not parsed:
        return None
    places = []
    for letter, text in zip(parsed[1], parsed[2].split(","), strict=False):
        if not text.strip().isdigit():
            continue
        index, names = int(text), built.labels.get(DIMENSIONS.get(letter, ""), [])
        terms = built.terms[(built.terms["family"] == letter) & (built.terms["index"] == index)]
        places += [f"{term.table} row with id {term.id} ({term.iso3})" for term in terms.itertuples()]
        if 0 < index <= len(names):
            places.append(f"{DIMENSIONS[letter]} {names[index - 1]}")
    return ", ".join(places) or None


@contextmanager
def errors_in_words(built: ModelData) -> Iterator[None]:
    try:
        yield
    except NodeError as error:
        place = place_of(error.node, built) if error.node else None
        message = " ".join(error.message.replace(f"Error in node {error.node}", "").split())
        where = f" on {place or error.node}" if error.node else ""
        remedy = "those data with `upest check`" if place else "the priors and any model_file in upest.yaml"
        raise UpestError(f"the sampler failed{where}: {message}; check {remedy}") from error

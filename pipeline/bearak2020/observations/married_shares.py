"""Section 3.8.3: shares of abortions that are to married women."""

from typing import Any

from upest.pipeline.bearak2020.observations.family import Backend, Family, Names
from upest.pipeline.bearak2020.observations.observer import Observer, YearSpan
from upest.pipeline.core.distributions import truncated


def moments(backend: Backend, n: Names, row: Names, top: Any, bottom: Any) -> tuple[Any, Any]:
    return top / bottom, n.iota_married


FAMILY = Family(
    letter="h",
    table="abortions",
    measures=("married_share",),
    data=lambda terms, context: context.shares("h", terms.assign(unit="abortions")),
    totals=("top", "bottom"),
    columns=lambda data: {},
    errors=("iota_married",),
    moments=moments,
)


# Simulation


def share(o: Observer, years: YearSpan, kind: str = "point", **cells: Any) -> None:
    share, gap = o.abortions(years, married=True) / o.abortions(years), o.rng.uniform(0.1, 0.3)
    if kind == "point":
        share = float(truncated(o.rng, share, o.h["iota_married_share"], 0, 1))
    else:
        share += -gap * share if kind == "minimum" else gap * (1 - share)
    o.abortion_row(years, "official", married_share=round(share, 4), married_share_is=kind, **cells)

"""Where one new study would narrow the intervals most, from the draws' covariances."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from upest.pipeline.core.fit import Fit
from upest.pipeline.run.edition import read_edition
from upest.pipeline.summarise.areas import Area, select_areas
from upest.pipeline.summarise.evidence import LAST_DATA
from upest.pipeline.summarise.indicators import INDICATORS, Totals, area_totals
from upest.pipeline.summarise.mixing import rhat_and_ess
from upest.pipeline.voice.blocks import Cell, Table
from upest.pipeline.voice.language import ENGLISH

# Each kind of study, and the rate by which it is judged unless another is named.
STUDIES = {"abortion": "abortion_rate", "intention": "unintended_pregnancy_rate"}
# In standard errors. Among some 400 links with other countries, weaker ones arise by chance in the draws.
CHANCE = 4
TINY = 1e-9


def measured(fit: Fit, study: str, totals: Totals, position: int) -> tuple[np.ndarray, float]:
    """Return the draws of what a new national study would measure, and the variance of its error."""
    # A refit keeps no hyperparameters.
    errors = (fit if "eta_direct" in fit.posterior else read_edition()).posterior
    if study == "abortion":
        direct, indirect = (errors[name].to_numpy() for name in ("eta_direct", "eta_indirect"))
        return np.log(totals.abortions[position] + TINY), float(np.mean(direct**2 + indirect**2))
    share = totals.unintended_births[position] / totals.births[position]
    nonsampling = np.mean(errors["error_nonsampling"].to_numpy()[..., 0] ** 2)
    sampling = fit.settings["assumptions"]["default_se"] ** 2
    return share, float(sampling + nonsampling * np.mean(share * (1 - share)))


def covariance(a: np.ndarray, b: np.ndarray) -> float:
    return float(np.mean((a - a.mean()) * (b - b.mean())))


def narrowing(linked: float, measure: float, target: float) -> float:
    """Give the % by which a normal's interval narrows, from a covariance and the two variances."""
    explained = linked**2 / (measure * target) if measure * target > 0 else 0
    return 100 * (1 - np.sqrt(1 - min(explained, 1)))


def ranked_studies(fit: Fit, area: Area, position: int, indicator: str | None = None) -> pd.DataFrame:
    """Rank each country's two studies by how far they would narrow the area's interval, and then its own."""
    [(_, whole)], rows = area_totals(fit, [area]), []
    for country, totals in area_totals(fit, select_areas(fit.tables.countries, "country")):
        for study, usual in STUDIES.items():
            rate = INDICATORS[indicator or usual]
            own, everyone = (getattr(x, rate.numerator)[position] + TINY for x in (totals, whole))
            seen, error = measured(fit, study, totals, position)
            variance, part = seen.var() + error, own * (country.code in area.countries)
            # On the log scale, the area's total moves with the country's part of it and with the rest.
            logs = np.log(everyone)
            rest = np.log(everyone.mean() + (everyone - part) - (everyone - part).mean())
            by_others = covariance(seen, np.nan_to_num(rest, nan=np.log(everyone.mean())))
            ess = np.nan_to_num(rhat_and_ess(seen[None])[1][0], nan=1)
            is_chance = by_others**2 < CHANCE**2 * seen.var() * np.nanvar(rest) / min(ess, seen.size)
            linked = covariance(seen, logs) - by_others * is_chance
            last_points = fit.last_data[LAST_DATA[f"last_{study}_data"], True]
            rows.append(
                {
                    "area": country.code,
                    "name": country.name,
                    "study": study,
                    "period": fit.periods.labels[position],
                    "indicator": indicator or usual,
                    "narrows_own_pct": narrowing(covariance(seen, np.log(own)), variance, np.log(own).var()),
                    "narrows_area_pct": narrowing(linked, variance, logs.var()),
                    "of_area": area.name,
                    "last_data": float(last_points.get(country.code, np.nan)),
                    "projected": fit.periods.projected[position],
                }
            )
    order = ["narrows_area_pct", "narrows_own_pct"]
    return pd.DataFrame(rows).sort_values(order, ascending=False, ignore_index=True)


def ranking(studies: pd.DataFrame, title: str) -> Table:
    names = [Cell(name, country=code) for name, code in studies[["name", "area"]].to_numpy()]
    columns: dict[str, Sequence[str]] = {
        "Country": names,
        "New study": [*studies["study"].str.capitalize()],
        "Full data": [f"{year:.0f}".replace("nan", "None") for year in studies["last_data"]],
        "Narrows the area’s": [
            ENGLISH.number(x, 0 if x >= 0.95 else 1, True) for x in studies["narrows_area_pct"]
        ],
        "Narrows its own": [ENGLISH.number(x, 0, True) for x in studies["narrows_own_pct"]],
    }
    judged = studies.drop_duplicates("study")[["study", "indicator"]].to_numpy()
    note = " ".join(f"A new {x} study is judged by the {INDICATORS[y].label.lower()}." for x, y in judged)
    return Table.of(title, columns, 2, note)

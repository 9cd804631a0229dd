"""Where the blocked sampler had trouble: divergences and standstills, by country and area."""

from typing import Any

from upest.pipeline.core.fit import Fit

MOST_DIVERGENT_SHARE = 0.05  # of one place's moves
LONGEST_STANDSTILL = 50  # iterations. By chance, the longest of a world fit is about ten


def troubled_places(fit: Fit) -> list[dict[str, Any]]:
    """Each place that ever diverged or stood still too long, the worst first."""
    if not (counts := fit.run.get("places")):
        return []
    names = fit.tables.countries.set_index("iso3")["name"]
    places = [
        (str(code), names[code] or str(code), "country") for code in fit.posterior["country"].to_numpy()
    ]
    for label in fit.model.sampled.areas(fit.posterior):
        area_type, _, name = str(label).partition(":")
        places.append((name or "world", name or "World", area_type))
    rows = [
        {
            "area": area,
            "name": name,
            "area_type": area_type,
            "divergences": diverged,
            "divergent_share": diverged / moves,
            "standstill": still,
            "failing": diverged / moves > MOST_DIVERGENT_SHARE or still > LONGEST_STANDSTILL,
        }
        for (area, name, area_type), moves, diverged, still in zip(
            places, counts["moves"], counts["divergences"], counts["standstill"], strict=True
        )
        if diverged or still > LONGEST_STANDSTILL
    ]
    return sorted(rows, key=lambda row: (not row["failing"], -row["divergent_share"]))


def described(place: dict[str, Any]) -> str:
    name = {"country": "{name}", "world": "the world as a whole"}.get(
        place["area_type"], "the {area_type} {name}"
    )
    faults = [f"{place['divergent_share']:.1%} of moves diverged"] if place["divergences"] else []
    if place["standstill"] > LONGEST_STANDSTILL:
        faults.append(f"stuck for {place['standstill']:,} iterations")
    return f"{name.format(**place)} ({'; '.join(faults)})"

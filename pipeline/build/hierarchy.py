"""Number the areas above the countries: the world, then clusters, then regions."""

from dataclasses import dataclass

import numpy as np
import pandas as pd


@dataclass(frozen=True)
class Hierarchy:
    clusters: list[str]
    regions: list[str]
    parent_a: np.ndarray  # the world is its own parent
    region_c: np.ndarray  # an area
    cluster_c: np.ndarray  # a cluster

    @property
    def areas(self) -> list[str]:
        return ["world", *(f"cluster:{q}" for q in self.clusters), *(f"region:{r}" for r in self.regions)]


def hierarchy_of(countries: pd.DataFrame) -> Hierarchy:
    clusters, regions = sorted(set(countries["cluster"])), sorted(set(countries["region"]))
    q = {name: index for index, name in enumerate(clusters, 1)}
    a = {name: index for index, name in enumerate(regions, len(clusters) + 2)}
    cluster_of = dict(zip(countries["region"], countries["cluster"], strict=True))
    return Hierarchy(
        clusters,
        regions,
        parent_a=np.array([1] * (len(clusters) + 1) + [q[cluster_of[region]] + 1 for region in regions]),
        region_c=countries["region"].map(a).to_numpy(int),
        cluster_c=countries["cluster"].map(q).to_numpy(int),
    )

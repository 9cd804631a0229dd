"""What a sampler reads: the data list, with the names behind its indices."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from upest.pipeline.support.files import content_hash

type Arrays = dict[str, np.ndarray]


@dataclass(frozen=True)
class ModelData:
    data: Arrays  # indices start at 1, as in JAGS
    labels: dict[str, list[str]]  # by dimension: country, period, area, ...
    # A row per likelihood term: `family` is the index letter in the .bug file (i, j, h or b), and
    # `position` the row, from 0, of the classified `table`.
    terms: pd.DataFrame
    notes: list[str] = field(default_factory=list)

    def fingerprint(self) -> str:
        """Equal fingerprints mean equal posteriors, whatever else has changed in the inputs."""
        # A random walk does not read these, and its saved fits were made without them.
        unread = () if "trend" in self.labels else ("n_t", "follows_p", "sign_p", "rho_min", "rho_max")
        # Rounded, since a log can differ in its last digit from one machine to the next.
        rounded = {
            name: [f"{x:.10g}" for x in array.ravel().tolist()]
            for name, array in self.data.items()
            if name not in unread and not name.startswith("tuning_")  # these only steer the sampler
        }
        return content_hash([rounded, self.labels])

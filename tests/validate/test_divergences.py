"""What a validation says of its refits' divergences."""

from pathlib import Path

import pandas as pd
import pytest

from upest.pipeline.validate.results import about_refits
from upest.pipeline.validate.wording import Validation


@pytest.mark.parametrize(
    "counts, said",
    [
        ({"divergences": [1, 3], "transitions": [400, 600]}, []),
        ({"divergences": [5, 15], "transitions": [400, 600]}, ["2.0% of the refits’ transitions diverged"]),
        ({"divergences": [1, 3], "transitions": [None, 600]}, ["Divergent transitions in the refits: 4"]),
        ({"divergences": [None, None]}, []),
    ],
)
def test_divergences_are_judged_as_a_share_where_it_is_known(counts, said):
    refits = pd.DataFrame({"candidate": "study", "refit": ["a", "b"], "converged": True} | counts)
    cautions = Validation("holdout", Path(), about_refits(refits) | {"fit_converged": True}, {}).cautions
    assert len(cautions) == len(said) and all(map(str.startswith, cautions, said))

"""The log density as JAGS computes it, to check a .bug file against SciPy and the NUTS engine."""

import re

import numpy as np

from upest.pipeline.sample.engine import Arrays, NodeError
from upest.pipeline.sample.jags import NAME, RNG_STATE, Compiled, as_floats, seeded, stochastic_names

ALIAS = re.compile(rf"({NAME})\[([\d,:]+)\] is a logical node")


def valid_point(
    model_text: str, data: Arrays, start: Arrays | None = None, seed: int = 1, iterations: int = 20
) -> Arrays:
    """Return every unobserved stochastic node after a short run. Other cells of their arrays are NaN."""
    model = Compiled(model_text, data)
    model.initialise(start or {}, seeded(seed))
    names = stochastic_names(model_text)
    model.trace(sorted(names), iterations)  # nodes with no data below them move only when monitored
    point = {name: value for name, value in model.parameters().items() if name in names}
    # JAGS lists a cell such as `x[1] <- mu` as a parameter, and owns up only when given it as data.
    while True:
        try:
            Compiled(model_text, with_point(data, point))
            return point
        except NodeError as error:
            alias = ALIAS.search(error.message)
            if not alias or alias[1] not in point:
                raise
            spans = [[int(end) for end in span.split(":")] for span in alias[2].split(",")]
            cells = tuple(slice(span[0] - 1, span[-1]) for span in spans)
            if np.isnan(point[alias[1]][cells]).all():
                raise
            point[alias[1]][cells] = np.nan


def with_point(data: Arrays, point: Arrays) -> Arrays:
    known = dict(data)
    for name, value in point.items():
        known[name] = as_floats(value)
        if name in data:  # partly observed
            observed = as_floats(data[name])
            known[name] = np.where(np.isnan(observed), known[name].reshape(observed.shape), observed)
    return known


def log_density(model_text: str, data: Arrays, point: Arrays) -> float:
    """Return the log joint density at `point`, as JAGS computes it, constants and truncation included.

    `point` gives every unobserved stochastic node, as `valid_point` does. Outside the support the
    result is minus infinity.
    """
    model = Compiled(model_text, with_point(data, point))
    model.initialise({}, seeded(1))
    if free := sorted(model.parameters().keys() - {RNG_STATE}):  # their terms would silently drop out
        raise NodeError(f"the point leaves nodes without a value: {', '.join(free)}", free[0])
    return -0.5 * model.trace(["deviance"], 1)["deviance"].item()

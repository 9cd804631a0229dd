"""Independent tasks, run in local processes or on a Dask cluster.

with open_executor(jobs=2) as executor:
    for index, result in executor.map(refit, folds):
        save(folds[index], result)
"""

from importlib.util import find_spec

from upest.pipeline.sample.executors.base import Executor
from upest.pipeline.sample.executors.local import LocalExecutor, usable_cores
from upest.pipeline.support.errors import UpestError

__all__ = ["Executor", "open_executor", "usable_cores"]


def open_executor(jobs: int | None = None, scheduler: str | None = None) -> Executor:
    """Use the Dask `scheduler`'s workers, all of them, or else `jobs` local processes (default: a core each).

    Use the result in a `with` block, which ends every task that still runs.
    """
    if not scheduler:
        return LocalExecutor(jobs or usable_cores())
    if not find_spec("distributed"):
        raise UpestError("--scheduler needs Dask; run `pip install distributed`, here and on the workers")
    from upest.pipeline.sample.executors.cluster import ClusterExecutor

    return ClusterExecutor(scheduler)

"""A real Dask scheduler or worker, on loopback."""

import subprocess
import sys
from contextlib import contextmanager

from support.tasks import script_environment

SERVER = """
import asyncio, sys
from distributed import Scheduler, Worker

async def serve():
    common = dict(host="127.0.0.1", dashboard=False, dashboard_address="127.0.0.1:0")
    server = Worker(sys.argv[1], nthreads=1, **common) if sys.argv[1:] else Scheduler(port=0, **common)
    async with server:
        print(server.address, flush=True)
        await server.finished()

asyncio.run(serve())
"""


@contextmanager
def server(folder, *scheduler):
    """Start a scheduler, or a worker for one."""
    with subprocess.Popen(
        [sys.executable, "-c", SERVER, *scheduler],
        cwd=folder,
        env=script_environment() | {"DASK_TEMPORARY_DIRECTORY": str(folder)},
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        text=True,
    ) as process:
        try:
            yield process, process.stdout.readline().strip()
        finally:
            process.kill()

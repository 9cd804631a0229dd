import subprocess
import sys

import pytest

# ArviZ is installed only along with pyjags.
SCRIPT = """
import importlib, pkgutil, sys
sys.modules.update(dict.fromkeys(["pyjags", "arviz"]))
import upest.cli, upest.pipeline
for package in (upest.cli, upest.pipeline):
    for module in pkgutil.walk_packages(package.__path__, package.__name__ + "."):
        print(importlib.import_module(module.name).__name__)
"""


@pytest.mark.slow
def test_every_module_loads_without_pyjags():
    loaded = subprocess.check_output([sys.executable, "-c", SCRIPT], text=True).split()
    assert {"upest.cli.fit", "upest.pipeline.sample.jags", "upest.pipeline.sample.hmc.chain"} <= set(loaded)

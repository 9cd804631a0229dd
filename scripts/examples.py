"""Remake the two bundled examples, after a change to either model's simulation."""

import shutil
from pathlib import Path
from tempfile import TemporaryDirectory

from upest.pipeline.bearak2018.simulate import simulate
from upest.pipeline.inputs.scaffold import write_tables
from upest.pipeline.simulate.example import write_example

CONFIG = Path(__file__).parents[1] / "config"

if __name__ == "__main__":
    write_example(CONFIG / "example")
    with TemporaryDirectory() as scratch:
        write_tables(made := Path(scratch, "example"), *simulate())
        shutil.copytree(made, CONFIG / "bearak2018" / "example", dirs_exist_ok=True)

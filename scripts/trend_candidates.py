"""Short runs of the candidates of docs/method/trend-candidates.md: STUDY EXERCISE CANDIDATE...

STUDY is an imported world study. Each candidate gets a copy of it beside it.
"""

import logging
import shutil
import sys
from pathlib import Path

import yaml

from upest.pipeline import api

SHORT = {"chains": 1, "warmup": 120, "draws": 200}


def main(study: str, exercise: str, *candidates: str) -> None:
    for candidate in candidates:
        if not (copy := Path(f"{study}-{candidate}")).exists():
            shutil.copytree(study, copy, ignore=shutil.ignore_patterns("output"))
            settings = yaml.safe_load((copy / "upest.yaml").read_bytes()) | {"trends": candidate}
            (copy / "upest.yaml").write_text(yaml.safe_dump(settings))
        if exercise == "forecast":
            api.validate_forecast(copy, until=[2009, 2014, 2019], jobs=1, **SHORT)
        elif exercise == "holdout":
            api.validate_holdout(copy, refits_only=True, jobs=1, **SHORT)
        else:
            api.validate_countries(copy, folds=5, refits_only=True, jobs=1, **SHORT)


if __name__ == "__main__":
    logging.basicConfig(format="%(message)s", level=logging.ERROR)
    main(*sys.argv[1:])

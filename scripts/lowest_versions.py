"""Print each requirement of pyproject.toml pinned to its lower bound, as constraints for pip."""

import re
import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parent.parent / "pyproject.toml").read_text("utf-8"))["project"]
extras = [each for name, extra in project["optional-dependencies"].items() if name != "dev" for each in extra]
pins = set()
for requirement in project["dependencies"] + extras:
    if not (bound := re.match(r"([\w.-]+)>=([\d.]+)", requirement)):
        raise SystemExit(f"pyproject.toml: {requirement} has no lower bound; write it as name>=version")
    pins.add(f"{bound[1]}=={bound[2]}")
print("\n".join(sorted(pins)))

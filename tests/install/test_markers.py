"""What pip is asked to install on each system. It must have a wheel there."""

import tomllib
from pathlib import Path

import pytest
from packaging.requirements import Requirement

PROJECT = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text("utf-8"))["project"]
VENTURA, SONOMA = (f"Darwin Kernel Version {release}.6.0: Mon Jul 29 2024" for release in (22, 23))
NUTS = {"jax"}


@pytest.mark.parametrize(
    ("system", "plain", "with_nuts"),
    [
        (("linux", "x86_64", "#1 SMP", "3.12"), {"pyjags"}, {"pyjags", *NUTS}),
        (("linux", "aarch64", "#1 SMP", "3.14"), {"pyjags"}, {"pyjags", *NUTS}),
        (("win32", "AMD64", "10.0.22631", "3.12"), NUTS, NUTS),
        (("win32", "ARM64", "10.0.22631", "3.13"), set(), set()),
        (("darwin", "arm64", SONOMA, "3.13"), {"pyjags", *NUTS}, {"pyjags", *NUTS}),
        (("darwin", "arm64", SONOMA, "3.14"), NUTS, NUTS),
        (("darwin", "arm64", VENTURA, "3.12"), NUTS, NUTS),
        (("darwin", "x86_64", SONOMA, "3.12"), set(), set()),
    ],
)
def test_each_system_gets_the_engines_that_it_can_run(system, plain, with_nuts):
    names = ("sys_platform", "platform_machine", "platform_version", "python_version")
    environment = dict(zip(names, system, strict=True))

    def engines(lines):
        asked = {r.name for r in map(Requirement, lines) if not r.marker or r.marker.evaluate(environment)}
        return asked & {"pyjags", *NUTS}

    assert engines(PROJECT["dependencies"]) == plain
    assert engines(PROJECT["dependencies"] + PROJECT["optional-dependencies"]["nuts"]) == with_nuts

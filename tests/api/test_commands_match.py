"""Every command is a function, and every option a keyword with the same default and the same range."""

import inspect
import subprocess
import sys

import click
import pytest
from support.saved import run

from upest.cli.main import upest
from upest.pipeline import api


def commands(group, prefix=""):
    for name in group.list_commands(context := click.Context(group)):
        command = group.get_command(context, name)
        if isinstance(command, click.Group):
            yield from commands(command, f"{name}_")
        else:
            yield prefix + name, command


def keyword(option):
    name = max(option.opts, key=len).lstrip("-").replace("-", "_")
    return "from_" if name == "from" else name


COMMANDS = dict(commands(upest))
OPTIONS = [
    pytest.param(name, option, id=f"{name}-{keyword(option)}")
    for name, command in COMMANDS.items()
    for option in command.params
    if isinstance(option, click.Option)
]


@pytest.mark.parametrize("name", COMMANDS)
def test_a_command_is_a_documented_function_of_its_arguments_and_options(name):
    function, given = getattr(api, name), COMMANDS[name].params
    taken = inspect.signature(function).parameters
    positional = [each.name for each in taken.values() if each.kind is not each.KEYWORD_ONLY]
    arguments = [each.name for each in given if isinstance(each, click.Argument)]
    assert arguments == positional[: 1 if name == "draws" else None]  # its others were released as positional
    assert set(taken) - {"progress", "indicators"} == set(map(keyword, given))
    assert function.__doc__ and name in api.__all__


@pytest.mark.parametrize(("name", "option"), OPTIONS)
def test_a_keyword_has_its_options_default(name, option):
    ours = inspect.signature(getattr(api, name)).parameters[keyword(option)].default
    theirs = COMMANDS[name].make_context(name, [], resilient_parsing=True).params[option.name]
    assert (ours or None) == (theirs or None) or (name, ours) == ("draws", "country")  # as released


@pytest.mark.parametrize(
    ("name", "option", "value"),
    [
        ("fit", "chains", 0), ("fit", "seed", -1), ("fit", "engine", "unknown"), ("query", "interval", 1),
        ("query", "interval", 95), ("scenario", "need_met", -0.1), ("scenario", "need_met", float("nan")),
        ("report", "lang", "unknown"), ("query", "grouping", "unknown"),
    ],
)  # fmt: skip
def test_a_function_and_its_command_refuse_the_same_values(name, option, value, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(
        api.UpestError, match=f"^{option} is {value!r}; |^unknown: (No such file|File not found)"
    ):
        getattr(api, name)(**{option: value})
    flag = f"--{option.replace('_', '-')}"
    assert f"Invalid value for '{flag}'" in run(f"{name} {flag} {value}", status=2).stderr


@pytest.mark.slow
def test_the_functions_load_neither_matplotlib_nor_jax():
    script = """
import sys
from upest.pipeline import api
assert "pandas" not in sys.modules
for name in api.__all__:
    getattr(api, name)
assert not {"matplotlib", "jax"} & set(sys.modules)
"""
    subprocess.run([sys.executable, "-c", script], check=True)


@pytest.mark.slow
def test_an_answer_from_the_edition_does_not_load_scipy(tmp_path):
    script = (
        "import sys, upest.pipeline.api as api; api.show('KEN'); assert 'scipy.special' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", script], check=True, cwd=tmp_path)

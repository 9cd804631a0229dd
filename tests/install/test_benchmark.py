import inspect
from importlib import import_module
from pathlib import Path

from upest.pipeline import api


def test_the_benchmark_calls_every_command_with_arguments_that_it_takes(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[2])
    commands = import_module("benchmarks.commands")
    calls = [call for is_world in (True, False) for call in commands.calls_on_study("KEN", is_world)]
    calls += [call for study in commands.STUDIES for call in commands.other_calls(study, Path("sources"))]
    functions = {name for name in api.__all__ if inspect.isfunction(getattr(api, name))}
    assert {name for name, *_ in calls} == functions
    for name, arguments, keywords in calls:
        inspect.signature(getattr(api, name)).bind(*arguments, **keywords)

"""Print what the installed upest offers its users, a fact to a line.

It runs under the release as well as today, so it finds things by what they are and not by where they lie.
"""

import inspect
from importlib import import_module
from pathlib import Path

import click
import yaml

import upest.config
import upest.pipeline
from upest.cli.main import upest as main
from upest.pipeline import api

# The releases exported these, but their user docs never showed them, so they were free to go.
UNDOCUMENTED = (
    "EVIDENCE", "HEADLINE", "INDICATORS", "Refitted", "Summary", "file_error", "no_points_warning",
    "open_study", "sampling_warnings", "tally",
)  # fmt: skip


def command_facts(command, name):
    yield f"{name}: exists"
    context = click.Context(command, **command.context_settings)
    arguments = [each for each in command.params if isinstance(each, click.Argument)]
    for each in command.get_params(context):
        if each in arguments:
            labels, takes = [f"argument {arguments.index(each) + 1}"], "takes a value"
        else:
            labels = [*each.opts, *each.secondary_opts]
            takes = "is a flag" if each.is_flag else f"takes {each.nargs}"
        for label in sorted(labels):
            yield f"{name}: {label} {takes}"
            yield from (f"{name}: {label} may be {choice}" for choice in getattr(each.type, "choices", ()))
            if each.multiple or each.nargs == -1:
                yield f"{name}: {label} may be repeated"
        if each.required:
            yield f"{name}: requires {max(labels, key=len)}"
    if isinstance(command, click.Group):
        for child in command.list_commands(context):
            yield from command_facts(command.get_command(context, child), f"{name} {child}")


def setting_facts(settings, prefix=""):
    for name, value in settings.items():
        if isinstance(value, dict):
            yield from setting_facts(value, f"{prefix}{name}.")
        else:
            yield f"settings: {prefix}{name}"


def schemas():
    """Every table that is declared at the top of a module."""
    root = Path(upest.pipeline.__file__).parent
    for path in sorted(root.rglob("*.py")):
        if " = Schema(" in path.read_text(encoding="utf-8"):
            module = import_module(
                ".".join(["upest.pipeline", *path.relative_to(root).with_suffix("").parts])
            )
            yield from (x for x in vars(module).values() if type(x).__name__ == "Schema")


def input_facts():
    for schema in schemas():
        # Two tables are called `countries`; the burden's is the one without regions and clusters.
        is_burden = schema.name == "countries" and "cluster" not in schema.headers
        name = f"input {'burden ' * is_burden}{schema.name}"
        for column in (*schema.columns, *filter(None, [schema.extra])):
            yield f"{name}: {column.name}"
            yield from (f"{name}: {column.name} may be headed {alias}" for alias in column.aliases)
            yield from (f"{name}: {column.name} may be {choice}" for choice in column.choices)
        yield from (f"{name}: requires {column}" for column in schema.required)


def function_facts():
    for public in api.__all__:
        name, found = f"api.{public}", getattr(api, public)
        if public in UNDOCUMENTED:
            continue
        yield f"{name}: exists"
        if not inspect.isfunction(found):
            continue
        for place, each in enumerate(inspect.signature(found).parameters.values(), 1):
            if each.kind in (each.POSITIONAL_ONLY, each.POSITIONAL_OR_KEYWORD):
                yield f"{name}: argument {place} is {each.name}"
            if each.kind in (each.KEYWORD_ONLY, each.POSITIONAL_OR_KEYWORD):
                yield f"{name}: keyword {each.name}"
            if each.default is not each.empty:
                yield f"{name}: {each.name} defaults to {each.default!r}"
            elif each.kind not in (each.VAR_POSITIONAL, each.VAR_KEYWORD):
                yield f"{name}: requires {each.name}"


def facts():
    found = [*command_facts(main, "upest")]
    defaults = Path(upest.config.__file__).with_name("defaults.yaml").read_text(encoding="utf-8")
    return list(
        dict.fromkeys([*found, *setting_facts(yaml.safe_load(defaults)), *input_facts(), *function_facts()])
    )


if __name__ == "__main__":
    print(*facts(), sep="\n")

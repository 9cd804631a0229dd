"""Make a command of an `api` function, whose signature declares its arguments and options."""

import inspect
from collections.abc import Callable, Sequence
from pathlib import Path
from types import UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

import click
from pydantic import TypeAdapter, ValidationError

from upest.pipeline.api.arguments import complaint, help_of
from upest.pipeline.support.errors import UsageError

PYTHON_ONLY = ("progress", "indicators")
SHORT = {"area": "-a", "area_type": "-t", "indicator": "-i", "period": "-p"}
# What stands for a value in the help, where its type would say too little.
METAVARS = {
    "folder": "DIR", "from_": "world", "change": "FROM TO", "years": "FIRST-LAST", "until": "YEAR",
    "candidate": "NAME=TARGET:COLUMN,...", "measure": "NAME", "scheduler": "ADDRESS",
}  # fmt: skip
TYPE_NAMES = {int: "integer", float: "number", Path: "path"}


class Declared(click.ParamType):
    """Convert a value as the function will, so that a fault is told before any work begins."""

    def __init__(self, annotation: Any, plain: type, is_multiple: bool) -> None:
        self.annotation, self.is_multiple = annotation, is_multiple
        self.name = TYPE_NAMES.get(plain, "text")

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        try:
            found = TypeAdapter(self.annotation).validate_python(value)
        except ValidationError as error:
            self.fail(complaint(error), param, ctx)
        except OSError as error:
            self.fail(f"{value}: {error.strerror}; check the path", param, ctx)
        return found[0] if self.is_multiple else found


def _parameter(each: inspect.Parameter) -> click.Parameter:
    plain, is_multiple = each.annotation, False
    while (origin := get_origin(plain)) in (Annotated, Union, UnionType, Sequence):
        plain, is_multiple = get_args(plain)[0], is_multiple or origin is Sequence
    kind: Any = (
        click.Choice(get_args(plain)) if origin is Literal else Declared(each.annotation, plain, is_multiple)
    )
    metavar = METAVARS.get(each.name)
    if each.kind is not each.KEYWORD_ONLY and not help_of(each):
        return click.Argument([each.name], required=each.default is each.empty, type=kind, metavar=metavar)
    flags = [*filter(None, [SHORT.get(each.name)]), "--" + each.name.strip("_").replace("_", "-"), each.name]
    how: dict[str, Any] = {"type": kind, "metavar": metavar, "multiple": is_multiple}
    if each.default and each.kind is each.KEYWORD_ONLY:
        how |= {"default": each.default, "show_default": True}
    if each.name == "change":
        how |= {"type": str, "nargs": 2}
    text, bracket, default = help_of(each).partition(" [default")
    text += " Repeatable." * is_multiple + bracket + default
    return click.Option(flags, help=text, **{"is_flag": True} if plain is bool else how)


def runs(function: Callable[..., Any]) -> Callable[[Callable[..., None]], click.Command]:
    """The decorated function gets the options that were given or have a default, and prints the result."""
    declared = [x for name, x in inspect.signature(function).parameters.items() if name not in PYTHON_ONLY]
    return click.command(cls=Command, params=[*map(_parameter, declared)])


class Command(click.Command):
    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        """Refuse several values for an option that takes one. Click would keep the last, and say nothing."""
        options = [param for param in self.params if isinstance(param, click.Option)]
        # These are the same options, but keep every value, so that Click itself does the parsing.
        twins: list[click.Parameter] = [
            x if x.is_flag else click.Option([str(x.name), *x.opts], multiple=True, nargs=x.nargs)
            for x in options
        ]
        twin = click.Command(self.name, params=twins)
        parsed = twin.make_context(self.name, list(args), resilient_parsing=True, allow_extra_args=True)
        for option in (x for x in options if not (x.is_flag or x.multiple or ctx.resilient_parsing)):
            given = dict.fromkeys(parsed.params.get(str(option.name)) or ())
            if len(given) > 1 and len({option.type_cast_value(ctx, x) for x in given}) > 1:  # 95% is 0.95
                values = " and ".join(repr(x if isinstance(x, str) else " ".join(x)) for x in given)
                ctx.fail(
                    f"{max(option.opts, key=len)} can be given only once, but is {values}; keep one, or run "
                    "the command once for each"
                )
        return super().parse_args(ctx, args)

    def invoke(self, ctx: click.Context) -> Any:
        """Show the usage too, when the function behind the command refuses its arguments."""
        ctx.params = {name: value for name, value in ctx.params.items() if value not in (None, ())}
        try:
            return super().invoke(ctx)
        except UsageError as error:
            ctx.fail(str(error))

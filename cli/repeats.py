"""Refuse an option that takes one value and is given several. Click would keep the last, and say nothing."""

import click


def refuse_repeats(command: click.Command, name: str | None, args: list[str], parent: click.Context) -> None:
    """`args` are those after the command's name. Other faults in them are left to the command."""
    ctx = click.Context(command, parent, name)
    options = [param for param in command.get_params(ctx) if isinstance(param, click.Option)]
    # The same options, but keeping every value, so that Click itself does the parsing.
    twins: list[click.Parameter] = [
        click.Option([f"n{place}", *option.opts, *option.secondary_opts], count=True)
        if option.is_flag or option.count
        else click.Option([f"n{place}", *option.opts], multiple=True, nargs=option.nargs)
        for place, option in enumerate(options)
    ]
    parsed = click.Command(name, params=twins, add_help_option=False).make_context(
        name,
        list(args),
        resilient_parsing=True,
        allow_extra_args=True,
        allow_interspersed_args=command.allow_interspersed_args,
    )
    for place, option in enumerate(options):
        given = parsed.params.get(f"n{place}")
        if isinstance(given, tuple) and len(given) > 1 and not option.multiple:
            _require_equal(option, given, ctx)
    if isinstance(command, click.Group) and parsed.args:
        word, *rest = parsed.args
        if subcommand := command.get_command(ctx, word):
            refuse_repeats(subcommand, word, rest, ctx)


def _require_equal(
    option: click.Option, given: tuple[str | tuple[str, ...], ...], ctx: click.Context
) -> None:
    first, *others = (option.type_cast_value(ctx, value) for value in given)  # so 95% equals 0.95
    if any(value != first for value in others):
        flag = max(option.opts, key=len)
        values = " and ".join(repr(x if isinstance(x, str) else " ".join(x)) for x in dict.fromkeys(given))
        raise click.UsageError(
            f"{flag} can be given only once, but is {values}; keep one, or run the command once for each", ctx
        )

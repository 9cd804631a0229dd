"""What holds for every command."""

import re
from contextlib import suppress

import click
import pytest
from click.testing import CliRunner
from support.studies import COUNTRIES, write_study

from upest.cli.main import upest


def single_options(group, words=()):
    ctx = click.Context(group)
    for name in group.list_commands(ctx):
        command = group.get_command(ctx, name)
        if isinstance(command, click.Group):
            yield from single_options(command, (*words, name))
        for option in command.params:
            if isinstance(option, click.Option) and not (option.is_flag or option.multiple):
                yield (*words, name), option


def two_values(option):
    """Find two values that the option takes."""
    if isinstance(option.type, click.Choice):
        return list(map(str, option.type.choices))[:2]
    for pair in (["20", "30"], ["0.2", "0.3"], ["2000-2009", "2000-2014"]):
        with suppress(click.BadParameter):
            return [value for value in pair if option.type.convert(value, option, None)]
    raise AssertionError(option.name)


def test_no_option_drops_a_repeat(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for file in ("20", "30"):
        (tmp_path / file).touch()
    options = list(single_options(upest))
    assert len(options) > 60
    for words, option in options:
        flags = (option.opts[0], option.opts[-1])
        given = [[flag, *[x] * option.nargs] for flag, x in zip(flags, two_values(option), strict=True)]
        result = CliRunner().invoke(upest, [*words, *given[0], *given[1]])
        assert result.exit_code == 2 and "can be given only once" in result.stderr, (words, result.output)


def test_the_help_opens_with_a_real_country_and_groups_the_commands():
    text = CliRunner().invoke(upest, ["--help"]).stdout
    assert re.search(r"^ +upest .*", text, re.MULTILINE)[0].strip() == "upest show Kenya"
    assert text.index("Look up estimates:") < text.index("  show ") < text.index("Use your own data:")


@pytest.mark.parametrize(
    "repeated", ["--interval 95% --interval=0.95", "-a KEN -a NAM", "--out --kind --kind hdi"]
)
def test_repeats_that_lose_nothing_are_accepted(tmp_path, repeated):
    result = CliRunner().invoke(upest, ["query", str(tmp_path), *repeated.split()])
    assert "is not a study" in result.stderr


def test_letters_that_the_console_lacks_get_stand_ins(tmp_path):
    write_study(tmp_path, "title: Côte 東山\n", countries=COUNTRIES)
    result = CliRunner(charset="cp1252").invoke(upest, ["check", str(tmp_path)], catch_exceptions=False)
    assert result.exit_code == 0 and "Côte ??" in result.stdout

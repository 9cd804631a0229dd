"""What holds for every command."""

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
    if isinstance(option.type, click.Choice):
        return list(map(str, option.type.choices))[:2]
    if option.type.name == "share":
        return ["0.2", "0.3"]
    return ["20", "30"] if getattr(option.type, "file_okay", True) else ["a", "b"]


def test_no_option_drops_a_repeat(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for file, folder in (("20", "a"), ("30", "b")):
        (tmp_path / file).touch()
        (tmp_path / folder).mkdir()
    options = list(single_options(upest))
    assert len(options) > 60
    for words, option in options:
        flags = (option.opts[0], option.opts[-1])
        given = [[flag, *[x] * option.nargs] for flag, x in zip(flags, two_values(option), strict=True)]
        result = CliRunner().invoke(upest, [*words, *given[0], *given[1]])
        assert result.exit_code == 2 and "can be given only once" in result.stderr, (words, result.output)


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

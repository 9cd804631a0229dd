"""`upest import`: one subcommand per outside source."""

import click

from upest.cli import import_dhs, import_eurostat, import_world


@click.group("import", commands=[import_world.command, import_dhs.command, import_eurostat.command])
def command() -> None:
    """Bring in data from the UN, Guttmacher, DHS or Eurostat.

    \b
    Example:
      upest import world world-study
    """

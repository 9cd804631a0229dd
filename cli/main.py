"""The `upest` command: finds subcommands, and turns errors into messages and exit codes."""

import atexit
import gc
import io
import logging
import signal
import sys
from importlib import import_module
from typing import Any

import click

from upest.cli.printing import Messages, say
from upest.pipeline.support.errors import UpestError, file_error

# By what a user wants to do: each command's module, which is loaded only to run it, and its purpose.
COMMANDS = {
    "Look up estimates": {
        "show": ("questions", "Print a country's estimates, and how sure they are."),
        "query": ("questions", "Ask for any area, indicator, period or change."),
        "scenario": ("questions", "Show what a change in contraceptive use would avert."),
        "influence": ("questions", "Show which observations make an estimate."),
        "priorities": ("questions", "Show where a new study would tell most."),
    },
    "Write for others": {
        "brief": ("questions", "Write two pages on a country, as Word or PDF."),
        "report": ("fit", "Write web pages, a workbook and figures."),
        "draws": ("questions", "Write the draws, for R, Stata or another tool."),
    },
    "Use your own data": {
        "init": ("studies", "Start a study."),
        "import": ("imports", "Bring in data from the UN, Guttmacher, DHS or Eurostat."),
        "check": ("studies", "Check the inputs, and show where there are data."),
        "fit": ("fit", "Estimate a study, or one country anew."),
        "compare": ("questions", "Show what moved between two fits."),
        "validate": ("fit", "Check how often the intervals hold."),
    },
    "Run one stage of a fit": {
        "classify": ("studies", "Decide how each row is used."),
        "build": ("studies", "Write the JAGS data list."),
        "sample": ("fit", "Draw from the posterior."),
        "summarise": ("fit", "Turn draws into medians, intervals and diagnostics."),
    },
    "Use another method": {
        "states": ("companions", "Estimate where births and abortions are counted."),
        "burden": ("companions", "Estimate the deaths that contraception would avert."),
    },
}
MODULES = {name: module for group in COMMANDS.values() for name, (module, _) in group.items()}


class Commands(click.Group):
    def main(self, *args: Any, **options: Any) -> Any:
        if isinstance(sys.stdout, io.TextIOWrapper):  # a legacy encoding lacks some names' letters
            sys.stdout.reconfigure(errors="replace")
        return super().main(*args, **options)

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(MODULES)

    def get_command(self, ctx: click.Context, name: str) -> click.Command | None:
        if (name := "summarise" if name == "summarize" else name) not in MODULES:
            return None
        found = vars(import_module(f"upest.cli.{MODULES[name]}")).values()
        return next(each for each in found if isinstance(each, click.Command) and each.name == name)

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        for purpose, group in COMMANDS.items():
            with formatter.section(purpose):
                formatter.write_dl([(f"{name:<10}", about) for name, (_, about) in group.items()])

    def invoke(self, ctx: click.Context) -> Any:
        log, messages = logging.getLogger("upest"), Messages()
        log.setLevel(logging.INFO)
        log.addHandler(messages)
        ctx.call_on_close(lambda: log.removeHandler(messages))
        try:
            return super().invoke(ctx)
        except BrokenPipeError:
            raise  # Click ends quietly when a pager or `head` stops reading
        except (UpestError, OSError) as error:
            say(f"Error: {file_error(error) if isinstance(error, OSError) else error}")
            ctx.exit(2)
        except KeyboardInterrupt:
            say("\nInterrupted. Finished work is saved; the same command goes on from there.")
            ctx.exit(130)


@click.group(cls=Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="upest")
def upest() -> None:
    """Estimate unintended pregnancy and abortion, with uncertainty intervals.

    \b
    Try:
      upest show Kenya
      upest brief Kenya --out kenya.pdf
      upest init kenya --country Kenya
    """


def main() -> None:
    for name in ("SIGTERM", "SIGBREAK"):  # a scheduler's stop, or Windows' Ctrl-Break, is as safe as Ctrl-C
        if hasattr(signal, name):
            signal.signal(getattr(signal, name), signal.default_int_handler)
    gc.set_threshold(100_000)  # the libraries' many objects never die, so searching them is time lost
    atexit.register(gc.freeze)  # Python would search them once more as it ends
    upest()


if __name__ == "__main__":
    main()

"""`upest states` and `burden`"""

import math
from dataclasses import replace
from pathlib import Path
from typing import Any

import click

from upest.cli.command import runs
from upest.cli.printing import plain, print_heading, print_paragraph, print_table, warn
from upest.pipeline import api
from upest.pipeline.companions.burden.of_fit import shown
from upest.pipeline.companions.burden.results import lay_out
from upest.pipeline.voice.blocks import Table
from upest.pipeline.voice.language import ENGLISH
from upest.pipeline.voice.terms import interval_name

AREAS_PRINTED = 60
COUNTRIES_PRINTED = 10


@runs(api.states)
def states(out: Path, **options: Any) -> None:
    """Estimate unintended pregnancy where births and abortions are counted.

    FILE has a row per state or other area, for any one age group, with the columns state, births,
    abortions, women, births_unintended (a share) and births_unintended_se. Or it is the Guttmacher
    Institute's NationalAndStatePregnancy_PublicUse.csv, with your --shares.

    \b
    Examples:
      upest states --example --out trial
      upest states states.csv --out results \\
        --abortions-unintended 0.98 --abortions-unintended-se 0.005
      upest states NationalAndStatePregnancy_PublicUse.csv \\
        --shares shares.csv --ages 15-19 --year 2010-2020 \\
        --abortions-unintended 0.98 --abortions-unintended-se 0.005
    """
    found = api.states(out=out, **options)
    title = f"Unintended pregnancies{found.when}: medians and {interval_name(ENGLISH, options['interval'])}"
    print_heading(title, stamps=["simulated data"] * options["example"])
    print_table(found.lay_out("", found.headline, name="Total"))
    if (covered := found.headline["pct_national_women"].iloc[0]) < 99.5:
        click.echo(
            f"These areas hold {covered:.1f}% of the nation's women, so their total is not the nation's."
        )
    _print_first(found.lay_out("By area", found.ranked, name="Area"), AREAS_PRINTED)
    if len(trend := found.trend):
        print_table(found.lay_out(f"{trend['name'].iloc[0]}, by year", trend, period="Year"))
    if len(found.changes):
        _print_first(found.lay_out_changes(), AREAS_PRINTED)
    click.echo(f"\nAll estimates: {out / 'estimates.csv'}\nTotals: {out / 'totals.csv'}")
    if len(found.changes):
        click.echo(f"Changes: {out / 'changes.csv'}")
    click.echo(f"Report: {out / 'index.html'}")
    if not found.diagnostics["converged"]:
        warn("the estimates fail the checks on R-hat or ESS, so do not publish them; raise --draws")


def _print_first(table: Table, most: int) -> None:
    more = len(table.rows) - most
    print_table(replace(table, rows=table.rows[:most], note=f"and {more:,} more" if more > 0 else ""))


@runs(api.burden)
def burden(out: Path, **options: Any) -> None:
    """Estimate the maternal deaths and DALYs that contraception would avert.

    For a fitted study or --from world, the figures are those of `upest scenario`. Otherwise the
    method is that of Collumbien, Gerressu and Cleland (2004), and FILE has a row per country, with women,
    births, maternal_deaths, unmet_need and use by method (pill, iud and so on); what is assumed in place
    of the chapter's finer inputs is printed. Or it has those inputs, by country and age group. Each example
    leaves its input tables in the output folder, to use as templates.

    \b
    Examples:
      upest burden --from world --out burden
      upest burden --example --out burden
      upest burden --example-indicators --out trial
      upest burden indicators.csv --percent --out results
      upest burden countries.csv --future future.csv --intervals --out results
    """
    found = api.burden(out=out, **options)
    warn(*found.warnings)
    if found.is_of_fit:
        total, countries = shown(found)
        print_table(total, False, [each.heading for each in found.stamps])
        _print_first(countries, COUNTRIES_PRINTED)
        click.echo()
        print_paragraph(*found.assumptions)
        warn(*map(str, found.stamps))
    else:
        _print_attributable(found)
    click.echo(f"\nEvery {found.area}: {out / 'attributable.csv'}\nReport: {out / 'index.html'}")


def _print_attributable(found: api.Burden) -> None:
    title = "Averted each year if every woman with a need used a modern method"
    intervals = ", with 95% intervals" if found.uncertainty else ""
    print_heading(title + intervals, stamps=[each.heading for each in found.stamps])
    for name, label in (("deaths", "Maternal deaths"), ("dalys", "DALYs")):
        click.echo(f"  {label + ':':<17}{_averted(found.averted, name)}")
    # Its eight results would not fit across the screen, so they run down it.
    totals = lay_out("By cause, all areas together", found.tables["totals"], ["age"])
    print_table(Table.of(totals.title, {row[0]: row[1:] for row in (totals.header, *totals.rows)}))
    shifts, areas, both = found.tables["averted"], found.tables["attributable"], ["deaths", "dalys"]
    if len(shifts) > 1 and shifts["deaths"].notna().all():
        print_table(lay_out("By the share of need that is met", shifts, ["shift"], both))
    if found.assumptions:
        if len(areas) > 1:
            _print_first(lay_out("By country", areas, ["country", "age"], both), AREAS_PRINTED)
        print_heading("Assumed in place of the chapter's finer inputs", spaced=True)
        for assumption in found.assumptions:
            click.echo(click.wrap_text(plain(assumption), initial_indent="- ", subsequent_indent="  "))


def _averted(row: dict[str, Any], name: str) -> str:
    if not math.isfinite(row[name]):
        return f"unknown; give total_abortion_{name} and total_obstetric_{name}"
    count = ENGLISH.cell([row[x] for x in (name, f"{name}_lower", f"{name}_upper") if x in row], "count")
    share = f", or {ENGLISH.number(row[f'{name}_pct'])}% of the table's total" if row[name] else ""
    return f"{'' if row[f'{name}_complete'] else 'at least '}{count.replace('–', '-')}{share}"

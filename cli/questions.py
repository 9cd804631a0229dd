"""The commands that ask questions of a fit, or write its draws or a brief."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import click
import pandas as pd

from upest.cli.command import runs
from upest.cli.printing import print_heading, print_paragraph, print_table, say, warn
from upest.pipeline import api
from upest.pipeline.core.tables import TABLES
from upest.pipeline.questions.background import context_table, influence_table, published_table
from upest.pipeline.questions.priorities import ranking
from upest.pipeline.questions.query import DEFINED
from upest.pipeline.support.spelling import listed, plural
from upest.pipeline.voice.blocks import Table
from upest.pipeline.voice.language import ENGLISH
from upest.pipeline.voice.observations import Observation, observation_table
from upest.pipeline.voice.terms import GRADES, MOST_WOMEN, interval_name

ROWS_BESIDE_FILE = 20  # printed when the whole answer goes to a file
MOST_MOVES = 12

type Columns = dict[str, Sequence[str]]


@runs(api.show)
def show(**options: Any) -> None:
    """Print a country's estimates, how sure they are, and its latest reported figure.

    COUNTRY is a code or a name. A region, a cluster, a member of a grouping or `world` works too.
    Outside a study, the answer comes from the world fit that ships with upest.

    \b
    Examples:
      upest show Kenya
      upest show Kenya --full --published data.csv
      upest show "Viet Nam" my-study --interval 95%
    """
    profile = api.show(**options)
    estimates, numbers, is_full = profile.estimates, profile.numbers, options["full"]
    (code, name), period = estimates[["area", "name"]].iloc[0], periods(numbers)[0]
    latest, totals = estimates[estimates["period"] == numbers["period"].iloc[0]], numbers.tail(2)
    columns: Columns = {
        "": ["Unintended pregnancies", "Abortions"],
        "Rate": cells(latest)[:2],
        "Number a year": cells(totals),
        "Evidence": grades(latest)[:2],
    }
    place = name if name.casefold() == code.casefold() else f"{name} ({code})"
    aborted = f"Of unintended pregnancies, {cells(latest)[2]} ended in abortion."
    print_table(Table.of(titled(f"{place}, {period}", estimates), columns), False, estimates.attrs["stamps"])
    print_paragraph("Rates are per 1,000 women aged 15-49.", aborted)
    click.echo()
    print_paragraph(*estimates.attrs["lead"])

    rows: list[Any] = [
        [periods(x)[0], *cells(x), grades(x)[1]] for _, x in estimates.groupby("period", sort=False)
    ]
    header = "Period", "Unintended", "Abortions", "Aborted", "Abortion data"
    title = "Trend: rates per 1,000 women, and the share of unintended pregnancies aborted"
    print_table(Table(title, header, rows))
    if not (change := profile.change).empty:
        rows = [
            ["Change", *cells(change, signed=True)],
            ["Chance of a rise", *map(ENGLISH.chance, change["probability_rise"])],
        ]
        title = f"From {periods(estimates)[0]} to {period}"
        print_table(Table(title, ("", *header[1:3], "Aborted, points"), rows))
    if is_full:
        rows = [[label, *cells(part)] for label, part in numbers.groupby("women", sort=False)]
        print_table(Table(f"Number a year, {period} (medians do not add up)", ["Women", *columns[""]], rows))
        if len(profile.context):
            print_table(context_table(profile.context, ENGLISH))
            above = profile.context[profile.context["role"] != "country"].groupby("name", sort=False)
            rows = [[label, *map(ENGLISH.chance, x["probability_country_above"])] for label, x in above]
            title = f"The chance that {name}'s rate is the higher"
            print_table(Table(title, ["Against", *columns[""]], rows))
    if profile.published.attrs:
        print_table(published_table(profile.published, ENGLISH))
    if is_full or options["all_rows"]:
        print_data(profile)
    click.echo()
    conclude(estimates, options, said=estimates.attrs["lead"])


def print_data(profile: api.Profile) -> None:
    for (subject, rows), name in zip(profile.observations.items(), TABLES, strict=False):
        (used, excluded), shown = profile.counts[subject], [Observation(name, x) for x in rows.itertuples()]
        title = f"{subject.capitalize()} data: {used} used, {excluded} excluded"
        print_table(observation_table(title, shown, ENGLISH, reasons=False))
        if len(shown) < used + excluded:
            click.echo(f"These are the latest {len(shown)} of {used + excluded}; --all-rows lists them all.")


@runs(api.query)
def query(**options: Any) -> None:
    """Answer a question from the draws, with no refit.

    With no area chosen, the answer is for the world.

    \b
    Examples:
      upest query --from world --area UGA --change 1990-1994 2020-2024
      upest query --area-type region --interval 95% --kind hdi --out regions.csv
      upest query --area Kenya --by marital --period 2019
      upest query --from world -a Kenya --ages 15-19
      upest query --from world -t law -p 2022
      upest query -i unintended_rate_wanting_to_avoid --grouping donors.csv
    """
    answer = api.query(**options)
    for place, (label, part) in enumerate(by_indicator(rows_to_print(answer, options))):
        title = f"{label} ({part['unit'].iloc[0]})"
        title += " at ages 15-19" * (options["ages"] == "15-19" and "15-19" not in title)
        keys: Columns = {"Area": list(part["name"])}
        if "probability_rise" in answer:
            outlook = " (outlook)" * bool(part["projected"].any())
            title = titled(f"{title}, {part['period'].iloc[0]}{outlook}", part)
            figures: Columns = {
                "From": medians(part, "from_median"),
                "To": medians(part, "to_median"),
                "Change, points" if part["unit"].iloc[0] == "%" else "Change": cells(part, signed=True),
                "Change, %": ENGLISH.cells(part, "rate", "pct_", signed=True),
                "Chance of a rise": [*map(ENGLISH.chance, part["probability_rise"])],
            }
        else:
            keys["Period"], figures = periods(part), {median_heading(part): cells(part)}
        keys |= {"Women": list(part["women"])} if "by" in options else {}
        table = Table.of(title, keys | figures | {"Evidence": grades(part)}, len(keys))
        print_table(table, place > 0, answer.attrs["stamps"])
    conclude(answer, options)


@runs(api.scenario)
def scenario(**options: Any) -> None:
    """Show what a change in contraceptive use would avert.

    Women move between groups and each group keeps its rates, so this is not a causal estimate.
    With no area chosen, the change applies to the world.

    \b
    Examples:
      upest scenario --need-met 50%
      upest scenario --traditional-to-modern 1 --marital married -a UGA -a KEN
    """
    answer = api.scenario(**options)
    print_heading(titled("Scenario", answer), stamps=answer.attrs["stamps"])
    print_paragraph(f"What if {answer['scenario'].iloc[0]}?")
    for label, part in by_indicator(rows_to_print(answer, options)):
        columns: Columns = {
            "Area": list(part["name"]),
            "Period": periods(part),
            "Estimated": medians(part, "baseline_median"),
            "Scenario": medians(part, "scenario_median"),
            "Averted": cells(part),
            "Share averted": ENGLISH.cells(part, "percent", "pct_"),
            "Evidence": grades(part),
        }
        print_table(Table.of(f"{label} a year", columns, 2))
    click.echo()
    if "unmet_met" in options and "traditional_to_modern" not in options:
        print_paragraph(
            "This leaves out traditional users, whom the SDGs count as in need; --need-met has both."
        )
    more = "A negative number averted means that there would be more." * bool((answer["lower"] < 0).any())
    print_paragraph(more, answer.attrs["caveat"])
    conclude(answer, options)


@runs(api.priorities)
def priorities(**options: Any) -> None:
    """Show where one new abortion study or intention survey would narrow the intervals most.

    \b
    Examples:
      upest priorities --from world
      upest priorities --from world --area "North Africa and Middle East" --out priorities.csv
    """
    answer = api.priorities(**options)
    title = f"How far one new study would narrow the intervals: {answer['of_area'][0]}, {periods(answer)[0]}"
    print_table(ranking(answer.head(MOST_MOVES), title), False, answer.attrs["stamps"])
    conclude(answer, options)


@runs(api.draws)
def draws(area_type: Sequence[str] = (), **options: Any) -> None:
    """Write the draws behind an answer of `query`, for R, Stata or another tool.

    One draw's number goes with it in every area, period and indicator, so sum or subtract within a draw,
    and take medians last. With no area chosen, the draws are of the world.

    \b
    Examples:
      upest draws --from world -a Kenya -a Uganda -i abortions --out draws.csv
      upest draws my-study -t country -p 2019 --out draws.dta
    """
    if "out" not in options:
        raise api.UsageError("say where the draws go, as in `--out draws.csv`, or .dta or .nc")
    found = api.draws(area_type=area_type, **options)
    count = found.sizes["chain"] * found.sizes["draw"]
    click.echo(f"Wrote {count:,} draws of each figure to {options['out']}, from {found.attrs['fit']}.")


@runs(api.compare)
def compare(**options: Any) -> None:
    """Show what moved between two fitted studies, in inputs and estimates.

    \b
    Examples:
      upest compare last-year this-year
      upest compare my-world --from world
      upest compare last-year this-year --area UGA --out moved.csv --rows-out rows.csv
    """
    found = api.compare(**options)
    given = [f"--from {options['from_']}"] if "from_" in options else []
    for side, name in zip("ab", [*given, *(options[x] for x in "ab" if x in options)], strict=True):
        print_heading(f"{side.upper()}: {name}", stamps=found.stamps[side])
    for side, only in found.unshared.items():
        if only:
            print_paragraph(f"Only in {side.upper()}, so not compared: {listed(only)}.")
    title = "Settings: the same" if found.settings.empty else "Settings that differ"
    print_table(Table(title, ("Setting", "A", "B"), found.settings.fillna("not set").to_numpy().tolist(), ()))
    print_rows(found.rows, options["top"])
    print_moves(found.estimates, found.largest)
    say_written(options.get("out"), found.estimates)
    say_written(options.get("rows_out"), found.rows)
    warn(*found.warnings)


def print_rows(rows: pd.DataFrame, top: int) -> None:
    if rows.empty:
        print_heading("Input rows: the same", spaced=True)
    for table, part in rows.groupby("table", sort=False):
        counts = part.drop_duplicates(["iso3", "year", "change", "row_a", "row_b"])["change"].value_counts()
        changes = ", ".join(f"{count:,} {change}" for change, count in counts.items())
        headers = {
            "iso3": "Country", "year": "Year", "change": "Change", "row_a": "Row in A", "row_b": "Row in B",
            "column": "Column", "a": "A", "b": "B",
        }  # fmt: skip
        texts = part[list(headers)].head(top).astype("string").fillna("")
        columns: Columns = {headers[name]: list(texts[name]) for name in headers if any(texts[name])}
        note = f"and {len(part) - top:,} more; --rows-out FILE writes them all" * (len(part) > top)
        print_table(Table.of(f"Rows of {table}: {changes}", columns, len(headers), note))


def print_moves(moved: pd.DataFrame, largest: pd.DataFrame) -> None:
    print_heading(f"Estimates: medians and {interval_name(ENGLISH, moved['interval'].iloc[0])}", spaced=True)
    print_paragraph(
        f"{int(moved['beyond_noise'].sum()):,} of {len(moved):,} moved by more than sampling noise, and are "
        "marked *. Each table leads with the areas that moved most, in the period when they did."
    )
    for label, part in by_indicator(moved.assign(name=area_labels(moved)).loc[largest.index]):
        pairs = zip(grades(part, "a_evidence"), grades(part, "b_evidence"), strict=True)
        columns: Columns = {
            "Area": list(part["name"].where(part["same_countries"], part["name"] + " [countries differ]")),
            "Period": periods(part),
            "A": cells(part, "a_"),
            "B": cells(part, "b_"),
            "B - A": medians(part, "difference", signed=True),
            "%": [ENGLISH.number(x, signed=True) for x in part["pct_difference"]],
            "": ["*" if beyond else "" for beyond in part["beyond_noise"]],
            "Evidence": [" to ".join(dict.fromkeys(pair)) for pair in pairs],
        }
        print_table(Table.of(f"{label} ({part['unit'].iloc[0]})", columns, 2))


@runs(api.influence)
def influence(**options: Any) -> None:
    """Show a country's estimates without each of its observations.

    The draws are reweighted where that is reliable. Otherwise the country is refitted, once
    for each observation. The study's next report and briefs name those that matter most. The shipped fit
    answers at once, and for a region or the world too.

    \b
    Examples:
      upest influence World --from world
      upest influence KEN kenya --out influence.csv
    """
    answer = api.influence(**options)
    largest = pd.DataFrame(answer.attrs["largest"])
    table = influence_table(shown := largest.head(MOST_MOVES), ENGLISH)
    rows: list[Any] = [
        (move.id, *row, f"{move.method}{', not converged' * (not move.converged)}")
        for move, row in zip(shown.itertuples(), table.rows, strict=True)
    ]
    title = f"{answer.attrs['title']}: medians without each observation"
    header = "Id", *table.header, "Method"
    print_table(Table(title, header, rows, range(3, 6), table.note), False, answer.attrs["stamps"])
    print_paragraph(
        "Each line has whichever rate moves more. Reweighting (psis) is rougher than a refit.",
        "Only the move of the observation's own country is counted, and not its neighbours'."
        * ("country" in answer),
        f"These are the {MOST_MOVES} largest of {len(largest):,}; --out writes them all."
        * (len(largest) > MOST_MOVES),
    )
    conclude(answer, options, said=answer.attrs["lead"])


@runs(api.brief)
def brief(**options: Any) -> None:
    """Write two pages on a country, for readers who are not statisticians.

    COUNTRY is a code or a name. Outside a study, the figures come from the world fit that ships with upest.

    \b
    Examples:
      upest brief Kenya --from world --out kenya.pdf
      upest brief KEN kenya --lang fr --out kenya.docx --published data.csv
    """
    click.echo(f"Wrote {api.brief(**options)}")


def by_indicator(answer: pd.DataFrame) -> list[tuple[str, pd.DataFrame]]:
    return [(DEFINED[str(name)].label, part) for name, part in answer.groupby("indicator", sort=False)]


def titled(subject: str, answer: pd.DataFrame) -> str:
    return f"{subject}: medians and {interval_name(ENGLISH, *answer[['interval', 'interval_kind']].iloc[0])}"


def median_heading(answer: pd.DataFrame) -> str:
    width, kind = answer[["interval", "interval_kind"]].iloc[0]
    return f"Median ({ENGLISH.share(width)} {'HDI' if kind == 'hdi' else 'interval'})"


def cells(table: pd.DataFrame, prefix: str = "", signed: bool = False) -> Sequence[str]:
    """A change in a share is in points, so it has no percent sign."""
    kinds = (DEFINED[name].kind for name in table["indicator"])
    return ENGLISH.cells(table, ["rate" if signed and x == "percent" else x for x in kinds], prefix, signed)


def medians(table: pd.DataFrame, column: str, signed: bool = False) -> list[str]:
    kinds = ("count" if DEFINED[name].kind == "count" else "rate" for name in table["indicator"])
    return [ENGLISH.cell([value], kind, signed) for value, kind in zip(table[column], kinds, strict=True)]


def periods(table: pd.DataFrame) -> list[str]:
    return [*map(ENGLISH.period, table["period"], table["projected"])]


def grades(table: pd.DataFrame, column: str = "evidence") -> list[str]:
    return [grade and GRADES[grade].brief for grade in table[column]]


def conclude(answer: pd.DataFrame, options: dict[str, Any], said: Sequence[str] = ()) -> None:
    """Say how sure the figures are and whose they are, and with --full all else but what was `said` above."""
    told = answer.attrs
    lead, notes = ([text for text in told[name] if text not in said] for name in ("lead", "notes"))
    if options.get("full"):
        print_paragraph(*(f"“{x.brief}” means {x.label.lower()}." for x in GRADES.values()), MOST_WOMEN)
        for note in notes:
            print_paragraph(note)
    else:
        print_paragraph(*lead, f"From {told['source']}; not official.", "See --full." * ("full" in options))
    say_written(options.get("out"), answer)
    warn(*told["warnings"])


def say_written(target: Path | None, table: pd.DataFrame) -> None:
    if target:
        say(f"Wrote {plural(len(table), 'row')} to {target}")


def rows_to_print(answer: pd.DataFrame, options: dict[str, Any]) -> pd.DataFrame:
    if "out" in options and len(answer) > ROWS_BESIDE_FILE:
        say(f"Showing the first {ROWS_BESIDE_FILE} of {len(answer):,} rows.")
        answer = answer.head(ROWS_BESIDE_FILE)
    return answer.assign(name=area_labels(answer))


def area_labels(answer: pd.DataFrame) -> list[str]:
    """Add its type to each area's name, where the answer has more than one type."""
    mixed = answer["area_type"].nunique() > 1
    return [
        f"{name} ({kind})" if mixed and kind not in ("country", "world", "total", name) else name
        for name, kind in zip(answer["name"], answer["area_type"], strict=True)
    ]

"""The answers of show, query, scenario and compare, for the terminal."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from upest.cli.printing import (
    chance,
    estimate_cells,
    figure,
    interval_words,
    marks,
    period_cells,
    print_columns,
    print_heading,
    print_key,
    print_paragraph,
    print_table,
    say,
    warn,
)
from upest.pipeline import api
from upest.pipeline.support.spelling import listed, plural

if TYPE_CHECKING:
    import pandas as pd

ROWS_BESIDE_FILE = 20  # printed when the whole answer goes to a file
PROFILE_HEADER = ("Period", "Unintended pregnancy rate", "Abortion rate", "% of unintended aborted")


def print_query(answer: "pd.DataFrame", split: bool, out: Path | None) -> None:
    print_title(answer.attrs["title"], answer)
    for indicator, part in rows_to_print(answer, out).groupby("indicator", sort=False):
        unit = part["unit"].iloc[0]
        title = f"{api.INDICATORS[str(indicator)].label} ({unit})"
        keys: dict[str, Any] = {"Area": part["name"], "Period": period_cells(part)}
        keys |= {"Women": part["women"]} if split else {}
        figures: dict[str, Any] = {"Estimate": estimate_cells(part)}
        if "probability_rise" in answer:
            title += f", {keys.pop('Period')[0]}"
            figures = {
                "From": map(figure, part["from_median"]),
                "To": map(figure, part["to_median"]),
                "Change, points" if unit == "%" else "Change": estimate_cells(part, signed=True),
                "Change, %": estimate_cells(part, "pct_", signed=True),
                "P(rise)": map(chance, part["probability_rise"]),
            }
        print_heading(title, spaced=True)
        print_columns(keys | figures | {"Evidence": part["evidence"]}, len(keys))
    print_key(answer)
    print_notes(answer)
    say_written(out, answer)
    warn(*answer.attrs["warnings"])


def print_scenario(answer: "pd.DataFrame", out: Path | None) -> None:
    print_title(answer.attrs["title"], answer)
    print_paragraph(f"What if {answer['scenario'].iloc[0]}?")
    for indicator, part in rows_to_print(answer, out).groupby("indicator", sort=False):
        print_heading(f"{api.INDICATORS[str(indicator)].label} a year", spaced=True)
        columns = {
            "Area": part["name"],
            "Period": period_cells(part),
            "Estimated": map(figure, part["baseline_median"]),
            "Scenario": map(figure, part["scenario_median"]),
            "Averted": estimate_cells(part),
            "Averted, %": estimate_cells(part, "pct_"),
            "Evidence": part["evidence"],
        }
        print_columns(columns, text_columns=2)
    print_key(answer)
    click.echo()
    if (answer["lower"] < 0).any():
        print_paragraph("A negative number averted means that there would be more.")
    print_paragraph(answer.attrs["caveat"])
    print_notes(answer)
    say_written(out, answer)
    warn(*answer.attrs["warnings"])


def print_profile(profile: "api.Profile") -> None:
    estimates, period = profile.estimates, period_cells(profile.numbers)[0]
    code, name = estimates[["area", "name"]].iloc[0]
    print_title(name if name.casefold() == code.casefold() else f"{name} ({code})", estimates)
    latest = estimates[estimates["period"] == profile.numbers["period"].iloc[0]]
    print_heading(period, spaced=True)
    names = PROFILE_HEADER[1:]
    print_columns({"Indicator": names, "Estimate": estimate_cells(latest), "Evidence": latest["evidence"]})
    click.echo("Rates are per 1,000 women aged 15-49 a year.\n")

    rows = across(estimates.assign(period=period_cells(estimates)), "period")
    if not profile.change.empty:
        rows.append(["Change", *estimate_cells(profile.change, signed=True), grades(profile.change)])
        rows.append(["P(rise)", *map(chance, profile.change["probability_rise"]), ""])
    print_table((*PROFILE_HEADER, "Evidence"), rows)
    click.echo("Evidence is that of the pregnancy rate, then of abortion.", nl=profile.change.empty)
    if not profile.change.empty:
        click.echo(f" The change is from {profile.change['period'].iloc[0]}.")

    print_heading(f"Number a year, {period} (medians do not add up)", spaced=True)
    labels = (api.INDICATORS[each].label for each in profile.numbers["indicator"].unique())
    print_table(("Women", *labels), [row[:-1] for row in across(profile.numbers, "women")])
    print_context(profile.context)
    print_published(profile.published)
    print_data(profile, name)
    print_key(estimates, also=[*profile.context.get("evidence", ()), *profile.published.get("evidence", ())])
    print_notes(estimates)
    warn(*profile.warnings)


def print_context(context: "pd.DataFrame") -> None:
    if context.empty:
        return
    code, period, since = context[["area", "period", "since"]].iloc[0]
    for indicator, part in context.groupby("indicator", sort=False):
        label = api.INDICATORS[str(indicator)].label
        print_heading(f"{label} beside its region and neighbours, {period}", spaced=True)
        columns: dict[str, Any] = {
            "Area": area_labels(part),
            "Estimate": estimate_cells(part),
            f"P({code} higher)": ["", *map(chance, part["probability_country_above"].iloc[1:])],
        }
        columns |= {f"P(fell since {since})": map(chance, part["probability_fall"])} if since else {}
        print_columns(columns | {"Evidence": part["evidence"]})
    print_paragraph(context.attrs["note"])


def print_published(published: "pd.DataFrame") -> None:
    if not published.attrs:
        return
    print_heading("Beside WHO's figures", spaced=True)
    if not published.empty:
        theirs = published[["published_median", "published_lower", "published_upper"]].to_numpy()
        columns = {
            "Indicator": [api.INDICATORS[name].label for name in published["indicator"]],
            "Period": published["period"],
            "Intervals": map("{:.0%}".format, published["interval"]),
            "WHO": ["{:.0f} ({:.0f}-{:.0f})".format(*each) for each in theirs],  # as WHO rounds them
            "upest": estimate_cells(published),
            "Evidence": published["evidence"],
        }
        print_columns(columns, text_columns=2)
    print_paragraph(published.attrs["note"])


def across(answer: "pd.DataFrame", key: str) -> list[list[str]]:
    """A line for each value of `key`, with the indicators side by side and then their evidence."""
    parts = answer.groupby(key, sort=False)
    return [[str(label), *estimate_cells(part), grades(part)] for label, part in parts]


def grades(part: "pd.DataFrame") -> str:
    return ", ".join(part["evidence"].iloc[:2])


def print_notes(answer: "pd.DataFrame") -> None:
    for note in answer.attrs["notes"]:
        click.echo()
        print_paragraph(note)


def print_data(profile: "api.Profile", name: str) -> None:
    for subject, (used, excluded) in profile.counts.items():
        shown = profile.observations[subject]
        if shown.empty:
            continue
        print_heading(f"{subject.capitalize()} data: {used} used, {excluded} excluded", spaced=True)
        rows = shown.to_dict("records")
        columns = {"Id": shown["id"], "Years": map(years, rows), "Measure": map(measure, rows)}
        columns |= {"Treatment": shown["treatment"], "Rule": shown["rule"]}
        if shown[["value", "lower", "upper"]].notna().any(axis=None):
            print_columns(columns | {"Value": map(observed, rows)}, text_columns=5)
        else:  # the shipped fit credits its abortion data, and holds no copy of them
            print_columns(columns | {"Source": [text[:40] for text in shown["source"]]}, text_columns=6)
        if len(shown) < used + excluded:
            click.echo(f"These are the latest {len(shown)} of {used + excluded}; --all-rows lists them all.")
    if lacking := [subject for subject, (used, _) in profile.counts.items() if not used]:
        click.echo()
        print_paragraph(
            f"No {' or '.join(lacking)} data from {name} inform these estimates. They rest on its births"
            f"{'' if len(lacking) == 2 else ', its other data'} and its contraceptive use, and on other "
            "countries' data, above all its region's."
        )


def years(row: dict[Any, Any]) -> str:
    return "-".join(dict.fromkeys(f"{row[end]:.0f}" for end in ("year_start", "year_end")))


def measure(row: dict[Any, Any]) -> str:
    return f"{row['measure']} ({row['unit'] if 'unit' in row else row['method']})"


def observed(row: dict[Any, Any]) -> str:
    def text(column: str) -> str:
        is_count = row["measure"].startswith("abortions")
        return f"{row[column]:,.0f}" if is_count else f"{figure(100 * row[column])}%"

    match row["treatment"]:
        case "point":
            return text("value")
        case "minimum":
            return f"at least {text('lower')}"
        case "maximum":
            return f"at most {text('upper')}"
        case "range":
            return f"{text('lower')} to {text('upper')}"
    return f"({row['reported']})" if row["reported"] else ""


def print_comparison(found: "api.Comparison", options: dict[str, Any]) -> None:
    flags = found.estimates.iloc[0].to_dict()
    given = [f"--from {options['from_']}"] * bool(options["from_"]) + [options["a"], options["b"]]
    named = dict(zip("ab", given, strict=False))
    for side in "ab":
        print_heading(f"{side.upper()}: {named[side]}{marks(flags, f'{side}_')}")
    for side, only in found.unshared.items():
        if only:
            print_paragraph(f"Only in {side.upper()}, so not compared: {listed(only)}.")
    print_heading("Settings: the same" if found.settings.empty else "Settings that differ", spaced=True)
    if not found.settings.empty:
        print_table(("Setting", "A", "B"), found.settings.fillna("not set").to_numpy(), text_columns=3)
    print_rows(found.rows, options["top"])
    print_moves(found.estimates, found.largest)
    say_written(options["out"], found.estimates)
    say_written(options["rows_out"], found.rows)
    warn(*found.warnings)


def print_rows(rows: "pd.DataFrame", top: int) -> None:
    if rows.empty:
        print_heading("Input rows: the same", spaced=True)
    for table, part in rows.groupby("table", sort=False):
        counts = part.drop_duplicates(["iso3", "year", "change", "row_a", "row_b"])["change"].value_counts()
        changes = ", ".join(f"{count:,} {change}" for change, count in counts.items())
        print_heading(f"Rows of {table}: {changes}", spaced=True)
        headers = {
            "iso3": "Country", "year": "Year", "change": "Change", "row_a": "Row in A", "row_b": "Row in B",
            "column": "Column", "a": "A", "b": "B",
        }  # fmt: skip
        cells = part[list(headers)].head(top).astype("string").fillna("")
        print_columns({headers[name]: cells[name] for name in headers if any(cells[name])}, len(headers))
        if len(part) > top:
            click.echo(f"and {len(part) - top:,} more; --rows-out FILE writes them all")


def print_moves(moved: "pd.DataFrame", largest: "pd.DataFrame") -> None:
    print_heading(f"Estimates: medians and {interval_words(moved['interval'].iloc[0])}", spaced=True)
    print_paragraph(
        f"{int(moved['beyond_noise'].sum()):,} of {len(moved):,} moved by more than sampling noise, and are "
        "marked *. Each table leads with the areas that moved most, in the period when they did."
    )
    named = moved.assign(name=area_labels(moved))
    for indicator, part in named.loc[largest.index].groupby("indicator", sort=False):
        print_heading(f"{api.INDICATORS[str(indicator)].label} ({part['unit'].iloc[0]})", spaced=True)
        columns = {
            "Area": part["name"].where(part["same_countries"], part["name"] + " [countries differ]"),
            "Period": period_cells(part),
            "A": estimate_cells(part, "a_"),
            "B": estimate_cells(part, "b_"),
            "B - A": [figure(x, signed=True) for x in part["difference"]],
            "%": [figure(x, signed=True) for x in part["pct_difference"]],
            "": ["*" if beyond else "" for beyond in part["beyond_noise"]],
            "Evidence": part["b_evidence"].where(
                part["a_evidence"] == part["b_evidence"], part["a_evidence"] + " to " + part["b_evidence"]
            ),
        }
        print_columns(columns, text_columns=2)
    print_key(largest, "a_evidence", "b_evidence")


def print_title(title: str, answer: "pd.DataFrame") -> None:
    row = answer.iloc[0].to_dict()
    print_heading(f"{title}: medians and {interval_words(row['interval'], row['interval_kind'])}{marks(row)}")


def say_written(target: Path | None, table: "pd.DataFrame") -> None:
    if target:
        say(f"Wrote {plural(len(table), 'row')} to {target}")


def rows_to_print(answer: "pd.DataFrame", out: Path | None) -> "pd.DataFrame":
    if out is not None and len(answer) > ROWS_BESIDE_FILE:
        say(f"Showing the first {ROWS_BESIDE_FILE} of {len(answer):,} rows.")
        answer = answer.head(ROWS_BESIDE_FILE)
    return answer.assign(name=area_labels(answer))


def area_labels(answer: "pd.DataFrame") -> list[str]:
    """Names, with the type of area added where there is more than one."""
    mixed = answer["area_type"].nunique() > 1
    return [
        f"{name} ({kind})" if mixed and kind not in ("country", "world", "total", name) else name
        for name, kind in zip(answer["name"], answer["area_type"], strict=True)
    ]

"""The planning status of births, as a survey's report prints it, turned into the share unintended."""

import pandas as pd

from upest.pipeline.inputs.parsed import Table

WANTED = ["wanted_then", "wanted_later", "wanted_no_more"]
ROUNDING = 1.0  # points by which the percentages may miss 100
MOST_MISSING = 10.0  # points; a larger gap that the file does not explain is more likely a slip


def fill_values(table: Table) -> pd.Series:
    """Work out `value` among the births with an answer. Return which rows use these columns."""
    frame, sound = table.frame, table.sound(*WANTED)
    given = frame[WANTED].notna()
    for name in WANTED:
        lacking = sound & given.any(axis=1) & ~given[name]
        table.fault_where(lacking, name, "is blank", "give all three wanted_ columns, or else value")
    for row in frame.index[given.all(axis=1)]:
        then, later, no_more = frame.loc[row, WANTED]
        total = then + later + no_more
        percent = round(total if total > 2 else 100 * total, 6)
        if len({table.typed[name][row].endswith("%") for name in WANTED if frame.loc[row, name]}) > 1:
            table.fault(row, WANTED[0], "and the other two differ in their % signs", "write all three alike")
        elif not 100 - MOST_MISSING <= percent <= 100 + ROUNDING:
            fault = f"adds up with wanted_later and wanted_no_more to {percent:g}%, not 100%"
            table.fault(row, WANTED[0], fault, "copy the three from one line of the report, in one unit")
        elif frame.loc[row, "measure"] == "married_among_unintended":
            table.fault(row, "measure", "is not a share that the wanted_ columns give", "use value")
        elif 100 * abs(frame.loc[row, "value"] - (share := (later + no_more) / total)) > ROUNDING:
            fault = f"disagrees with the wanted_ columns, by which {share:.1%} are unintended"
            table.fault(row, "value", fault, "correct it, or leave it blank")
        elif pd.isna(frame.loc[row, "value"]):
            frame.loc[row, "value"] = round(share, 10)
            if percent < 100 - 2 * ROUNDING:
                doubt = f"adds up with the other two to {percent:g}%, and the rest is taken as unanswered"
                table.warn(row, WANTED[0], doubt, "look for a slip, unless the report says so")
    return given.any(axis=1) | ~sound

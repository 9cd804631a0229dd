"""The column guide, in Markdown, from the schemas."""

from collections.abc import Iterable

from upest.pipeline.inputs.schema import Column, Schema


def column_guide(schemas: Iterable[Schema]) -> str:
    return "\n".join(_section(schema) for schema in schemas)


def _section(schema: Schema) -> str:
    columns = [*schema.columns, *([schema.extra] if schema.extra else [])]
    lines = [f"### {schema.name}.csv", "", schema.about, ""]
    lines += ["| Column | Meaning | Holds | If blank |", "|---|---|---|---|"]
    lines += [f"| `{each.name}` | {each.about} | {each.accepts} | {_if_blank(each)} |" for each in columns]
    if aliases := [f"`{each.name}`: {', '.join(each.aliases)}" for each in columns if each.aliases]:
        lines += ["", f"Other headers understood. {'. '.join(aliases)}."]
    return "\n".join(lines) + "\n"


def _if_blank(column: Column) -> str:
    if column.required:
        return "**required**"
    if column.if_blank:
        return column.if_blank
    if isinstance(column.default, bool):
        return "yes" if column.default else "no"
    if isinstance(column.default, float):
        return f"{column.default:g}"
    return "" if column.default is None else str(column.default)

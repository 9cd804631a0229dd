"""Reading the user's tables: files as people save them in, typed and checked columns out."""

from upest.pipeline.inputs.parsed import InputTable
from upest.pipeline.inputs.read import input_files, read_inputs
from upest.pipeline.inputs.schemas import Column, Schema
from upest.pipeline.inputs.table import load_table, raise_faults, read_table

__all__ = [
    "Column",
    "InputTable",
    "Schema",
    "input_files",
    "load_table",
    "raise_faults",
    "read_inputs",
    "read_table",
]

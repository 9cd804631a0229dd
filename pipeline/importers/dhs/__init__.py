"""Shares of births that were unintended, from the microdata or the published figures of a DHS."""

from upest.pipeline.importers.dhs.shares import intention_rows, marital_shares, recall_rows, recall_shares
from upest.pipeline.importers.dhs.survey import Survey, read_survey

__all__ = ["Survey", "intention_rows", "marital_shares", "read_survey", "recall_rows", "recall_shares"]
